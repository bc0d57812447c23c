"""The costs of policies, and who pays, as text."""

from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from microsim.results.policy_costs import NEGLIGIBLE, policy_costs
from microsim.results.run_folder import RunFolder
from microsim.results.text.plain_table import plain_table

GROUPS = {"lifetime_earnings": "earnings fifth"}
MOST_COHORTS = 12


def spending_text(run: RunFolder, variant: str, baseline: str, years: Sequence[int]) -> str:
    costs = policy_costs(run, variant, baseline)
    costs = costs[costs["year"].isin(years)]
    largest = costs["value"][costs["measure"] == "spending_real"].max()
    unit, size = next(
        one
        for one in [("billion", 1e9), ("million", 1e6), ("", 1)]
        if largest >= one[1] or not one[0]
    )
    money = f"{run.currency} {unit}".strip()
    prices = f"at the prices of {run.manifest.get('base_year') or 'the base year'}"
    titles = {
        "spending_real": (f"Spending, {money} a year {prices}", size, 1),
        "spending_share_of_gdp": ("Spending, % of GDP", 0.01, 2),
        "spending_present_value": (f"Present value of spending up to each year, {money}", size, 0),
    }
    blocks = [
        f"{title}\n{_by_year(costs[costs['measure'] == measure], baseline, *form)}"
        for measure, (title, *form) in titles.items()
        if (costs["measure"] == measure).any()
    ]
    notes = [f"The other rules are shown as differences from {baseline}, in the variant {variant}."]
    if costs["lower"].notna().any():
        notes.append(f"Brackets hold {run.level}% of the {run.manifest['paths']:,} paths.")
    if "spending_share_of_gdp" not in set(costs["measure"]):
        notes.append("For shares of GDP, give the measure its `gdp`.")
    return "\n\n".join([*blocks, " ".join(notes)])


def _by_year(rows: pd.DataFrame, baseline: str, size: float, digits: float) -> str:
    def cell(row: Any) -> str:
        own = row["pension"] == baseline
        names = ("value", "value_lower", "value_upper") if own else ("difference", "lower", "upper")
        mean, *limits = (f"{row[name] / size:{'+' * (not own)}z,.{digits}f}" for name in names)
        return mean + (f" [{', '.join(limits)}]" if pd.notna(row["lower"]) else "")

    cells = rows.assign(cell=rows.apply(cell, axis=1))
    table = cells.pivot(index="pension", columns="year", values="cell").fillna("")
    order = dict.fromkeys([baseline, *rows["pension"]])
    lines = [[rule, *table.loc[rule]] for rule in order]
    return plain_table([["pension", *map(str, table.columns)], *lines], numbers_from=1)


def some_cohorts(changes: pd.DataFrame) -> pd.DataFrame:
    """Those that a rule touches: all of them if they are few, and otherwise every tenth."""
    sizes = changes.reindex(columns=["lifetime_pension_share", "pension_years"]).abs().max(axis=1)
    touched = changes[sizes > NEGLIGIBLE]
    few = touched.groupby("pension")["cohort"].transform("size") <= MOST_COHORTS
    return touched[few | (touched["cohort"] % 10 == 5)]


def who_pays_table(changes: pd.DataFrame, by: Sequence[str], currency: str) -> str:
    forms: dict[str, tuple[str, Callable[[float], str]]] = {
        "lifetime_pension": (f"lifetime pension, {currency}", "{:+z,.0f}".format),
        "lifetime_pension_share": ("%", lambda share: f"{100 * share:+z.1f}"),
        "pension_years": ("years of pension", "{:+z.2f}".format),
        "share_dying_before": ("die first, points", lambda share: f"{100 * share:+z.1f}"),
    }
    shown = {name: form for name, form in forms.items() if name in changes}
    if "born_from" in changes:
        changes = changes.assign(
            born=changes["born_from"].astype(str) + "-" + changes["born_to"].astype(str)
        )
    keys = ["pension", *["born"] * ("born" in changes), *by]
    lines = [
        [*(str(row[key]) for key in keys), *(form(row[name]) for name, (_, form) in shown.items())]
        for row in changes.to_dict("records")
    ]
    headings = [*(GROUPS.get(key, key) for key in keys), *(title for title, _ in shown.values())]
    return plain_table([headings, *lines], numbers_from=len(keys))
