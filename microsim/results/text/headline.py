"""A run's main results as text."""

from collections.abc import Callable, Sequence
from itertools import product

import pandas as pd

from microsim.measures.titles import NO_PENSION, RATIO, Label, label
from microsim.results.columns import limit_columns
from microsim.results.manifest import states_a_rule
from microsim.results.policy_costs import spending_years
from microsim.results.run_folder import RunFolder
from microsim.results.text.leading import figures_like, leading_measure, split_unit
from microsim.results.text.money import is_money, money_in_table, prices
from microsim.results.text.plain_table import plain_table
from microsim.results.text.stated_statistics import measure_label, stated_statistics

SPENDING, SHARE = "spending_real", "spending_share_of_gdp"
SCIENTIFIC_FROM = 1e6
"""Where pandas would begin to print 6.2e+07."""


class Headline(pd.DataFrame):
    """A frame of numbers that prints as its `text`. Frames made from it are plain ones."""

    _metadata = ["_text", "_described"]  # noqa: RUF012

    def __init__(self, table: pd.DataFrame, text: str) -> None:
        super().__init__(table)  # type: ignore[call-arg]
        self._text, self._described = text, table.copy()

    def __repr__(self) -> str:
        """After a change in place, the text would no longer be true."""
        return self._text if self._described.equals(self) else super().__repr__()

    def _repr_html_(self) -> None:
        """A notebook then shows the text."""


def printed_with_money(run: RunFolder, measure: str, table: pd.DataFrame) -> pd.DataFrame:
    """An amount prints as money, and a count in full. The ratio is followed by any spending."""
    if is_money(measure):
        amount = money_in_table(table.to_numpy().flat, run.currency)
        return Headline(table, f"{_money_title(run, measure)}\n{table.map(amount).to_string()}")
    if measure == RATIO and (spending := _spending(run, [*map(int, table.columns)])):
        return Headline(table, f"{label(RATIO).title}\n{table.to_string()}\n\n{spending}")
    if (table.abs() >= SCIENTIFIC_FROM).any(axis=None):
        number = figures_like(run, _label(run, measure), table.to_numpy().flat)
        return Headline(table, table.map(number, na_action="ignore").to_string())
    return table


def headline_text(run: RunFolder) -> str:
    if sentences := run.manifest.get("summary"):
        return "\n".join([run.title, "", *sentences])
    years = run.manifest["headline_years"]
    blocks, leading = [run.title], leading_measure(run)
    if leading not in (None, RATIO):
        blocks.append(_spending(run, years) if leading == SPENDING else _leading(run, str(leading)))
    if leading == RATIO or states_a_rule(run.manifest) or "headline_measure" not in run.manifest:
        blocks.append(_block(run, RATIO, "{:.4f}".format, run.pensions))
    ages = run.table("summary", measure=["pension_age_lower", "pension_age_upper"])
    if searched := list(ages["pension"].unique()):
        blocks.append(_block(run, "pension_age", "{:.2f}".format, searched))
    return "\n\n".join(filter(None, dict.fromkeys([*blocks, _spending(run, years)])))


def _label(run: RunFolder, measure: str) -> Label:
    return measure_label(run, stated_statistics(run.manifest["scenario"]), measure)


def _leading(run: RunFolder, measure: str) -> str:
    rows, named = run.table("summary", measure=measure), _label(run, measure)
    known = pd.Index(rows["year"].unique()).sort_values()
    nearest = known.get_indexer(pd.Index(run.manifest["headline_years"]), method="nearest")
    rows = _indexed(rows[rows["year"].isin(known[nearest])])
    title = ", ".join(filter(None, [named.title, split_unit(run, named.unit)[1]]))
    cells = _cells(run, rows, measure, figures_like(run, named, rows["mean"]))
    return f"{title}{_limits(run)}\n{_table(run, cells)}"


def _block(run: RunFolder, measure: str, number: Callable[[float], str], rules: list[str]) -> str:
    rows = _indexed(run.table("summary", year=run.manifest["headline_years"], pension=rules))
    title = label(measure).title
    if measure not in rows.index:
        return f"{title}: undefined, as nobody is of working age."
    return f"{title}{_limits(run)}\n{_table(run, _cells(run, rows, measure, number))}"


def _spending(run: RunFolder, years: Sequence[int]) -> str:
    rows = run.table("summary", measure=[SPENDING, SHARE])
    if SPENDING not in set(rows["measure"]):
        return ""
    rows = _indexed(rows[rows["year"].isin(spending_years(rows, years))])
    title = _money_title(run, SPENDING) + _limits(run)
    cells = _cells(run, rows, SPENDING, money_in_table(rows.xs(SPENDING)["mean"], run.currency))
    if SHARE in rows.index:
        title += ", and its share of GDP"
        cells += rows.xs(SHARE)["mean"].map(", {:.1%}".format).reindex(cells.index, fill_value="")
    return f"{title}\n{_table(run, cells)}"


def _money_title(run: RunFolder, measure: str) -> str:
    title, unit = label(measure)
    period = unit.partition(",")[0].removeprefix("£")
    return title + period + f", at {prices(run)}" * ("prices" in unit)


def _indexed(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.set_index(["measure", "variant", "pension", "year"]).sort_index()


def _limits(run: RunFolder) -> str:
    paths = run.manifest["paths"]
    return f" ({run.level}% limits over {paths:,} paths)" if paths > 1 else ""


def _cells(
    run: RunFolder, rows: pd.DataFrame, measure: str, number: Callable[[float], str]
) -> "pd.Series[str]":
    cells = rows.xs(measure)["mean"].map(number)
    if run.manifest["paths"] == 1:
        return cells
    banded = f"{measure}_lower" in rows.index
    low, high = (
        rows.xs(f"{measure}_{side}" if banded else measure)[column].map(number)
        for side, column in zip(("lower", "upper"), limit_columns(run.level), strict=True)
    )
    return cells + " (" + low + (" to " if low.str.startswith("-").any() else "-") + high + ")"


def _table(run: RunFolder, cells: "pd.Series[str]") -> str:
    table = cells.unstack("year").fillna("")
    every = product(run.variants, [*run.pensions, NO_PENSION])
    cases = [case for case in every if case in table.index]
    lines = [[*case, *line] for case, line in zip(cases, table.loc[cases].to_numpy(), strict=True)]
    lines.insert(0, ["variant", "pension", *map(str, table.columns)])
    if all(rule == NO_PENSION for _, rule in cases):
        return plain_table([[variant, *rest] for variant, _, *rest in lines], numbers_from=1)
    return plain_table(lines, numbers_from=2)
