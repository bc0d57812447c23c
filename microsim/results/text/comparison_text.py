"""Comparisons as text."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from microsim.measures.titles import label
from microsim.pensions.who_pays import split_by
from microsim.results.comparison import ComparedRuns
from microsim.results.text.costs_text import SOME_COHORTS, some_cohorts
from microsim.results.text.money import is_money, money, money_in_table
from microsim.results.text.plain_table import plain_table


def comparison_text(comparison: ComparedRuns, years: Sequence[int], only: str | None) -> str:
    blocks = []
    differences, split = (
        frame[frame["year"].isin(years)]
        for frame in (comparison.differences, comparison.decomposition)
    )
    if only != "decomposition":
        against = differences["variant"].map(
            lambda name: comparison.pension if name == comparison.baseline else comparison.baseline
        )
        for (measure, other), rows in differences.groupby(["measure", against], sort=False):
            cells = rows.apply(_difference, axis=1, args=_forms(rows, comparison.currency))
            title = f"{label(str(measure)).title}: difference from {other}"
            blocks.append(f"{title}\n{_table(rows, cells, ['variant', 'pension'], 'year')}")
    if only != "differences" and len(split):
        split = split if only else split[split["year"] == split["year"].max()]
        cells = split["difference"].map("{:+.4f}".format)
        title = f"Change in the ratio from {comparison.baseline} under {comparison.pension}"
        blocks.append(f"{title}\n{_table(split, cells, ['variant', 'pension', 'year'], 'part')}")
    if not blocks:
        whole = comparison.decomposition if only == "decomposition" else comparison.differences
        if len(whole):
            first, last = whole["year"].min(), whole["year"].max()
            return f"There are no figures for these years. Give --year from {first} to {last}."
        return "Nothing differs. Add a variant, a pension rule or a second run."
    if only != "decomposition" and (differences["error"] > 0).any():
        limits = f", and brackets hold {comparison.level:g}% of the paths"
        limits *= bool(differences["lower"].notna().any())
        blocks.append(f"+/- is the paired Monte Carlo standard error{limits}.")
    return "\n\n".join(blocks)


def who_pays_text(gains: pd.DataFrame, rules: int) -> str:
    """Every fifth cohort and those that matter most, with the origins together."""
    if rules == 1:
        return "The run has one pension rule, so nobody gains or loses. List a second."
    if gains.empty:
        return "The run settles no cohort's pension age under two rules. Give it a later `end`."
    down = ["pension", "cohort", *split_by(gains)]
    gains = gains.assign(share_dying_before=gains["people"] * gains["share_dying_before"])
    totals = gains.groupby([*down, "sex"], sort=False)[
        ["people", "person_years", "share_dying_before"]
    ].sum()
    totals = totals[totals["people"] > 0]
    # A cohort counts by its most affected group, as gains and losses within it could cancel.
    years = (totals["person_years"] / totals["people"]).rename("pension_years")
    cohorts = years.sort_values(key=np.abs).groupby(["pension", "cohort"]).last()
    sized = pd.concat([cohorts, totals["people"].groupby(["pension", "cohort"]).sum()], axis=1)
    shown = some_cohorts(sized.reset_index(), step=5).set_index(["pension", "cohort"]).index
    totals = totals[totals.reset_index().set_index(["pension", "cohort"]).index.isin(shown)]
    if totals.empty:
        return "The rules give the same to every cohort that they both settle."
    means = totals.div(totals["people"], axis=0).reset_index()
    cells = means.apply(
        lambda row: (
            f"{row['person_years']:+.2f} years, {100 * row['share_dying_before']:+.1f} points"
        ),
        axis=1,
    )
    title = "Years of pension gained, and change in the share who die before pension age"
    note = f"\n{SOME_COHORTS} For all, add --format csv." * (len(shown) < len(cohorts))
    return f"{title}\n{_table(means, cells, down, 'sex')}{note}"


def _forms(rows: pd.DataFrame, currency: str) -> tuple[Callable[[float], str], ...]:
    """How one measure's differences are written, and how their standard errors are."""
    if is_money(rows["measure"].iloc[0]):
        change = money_in_table(rows["difference"], currency, signed=True)
        return change, partial(money, currency=currency)
    size = max(float(rows["value"].abs().max()), 1e-9)
    digits = int(np.clip(3 - np.floor(np.log10(size)), 0, 6))
    return f"{{:+,.{digits}f}}".format, f"{{:,.{digits + (digits > 0)}f}}".format


def _difference(row: Any, change: Callable[[float], str], error: Callable[[float], str]) -> str:
    text = change(row["difference"])
    if row["error"] > 0:
        text += f" +/-{error(row['error'])}"
    if pd.notna(row["lower"]):
        text += f" [{change(row['lower'])}, {change(row['upper'])}]"
    return text


def _table(rows: pd.DataFrame, cells: "pd.Series[str]", down: list[str], across: str) -> str:
    headings = list(rows[across].unique())
    lines = [[*down, *map(str, headings)]]
    for key, group in rows.groupby(down, sort=False):
        shown = dict(zip(group[across], cells[group.index], strict=True))
        lines.append([*map(str, key), *(shown.get(heading, "") for heading in headings)])
    return plain_table(lines)
