"""The costs of policies, and who pays, as text."""

from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from microsim.demography.axes import SEXES
from microsim.results.policy_costs import NEGLIGIBLE, policy_costs
from microsim.results.run_folder import RunFolder
from microsim.results.text.money import money_in_table, prices
from microsim.results.text.plain_table import plain_table
from microsim.scenario.wording import spaced

GROUPS = {"lifetime_earnings": "earnings fifth"}
MOST_COHORTS, FIRST_COHORTS = 12, 5
SMALL_COHORT = 0.1
"""As a share of the largest. The very old are too few for their means to be singled out."""
SOME_COHORTS = (
    "The cohorts shown include the first to gain, the first to lose and the worst hit, unless "
    "those are very small."
)
Number = Callable[[float], str]


def spending_text(run: RunFolder, variant: str, baseline: str, years: Sequence[int]) -> str:
    costs = policy_costs(run, variant, baseline)
    costs = costs[costs["year"].isin(years)]
    titles = {
        "spending_real": f"Spending a year, at {prices(run)}",
        "spending_share_of_gdp": "Spending, % of GDP",
        "spending_present_value": f"Present value of spending up to each year, at {prices(run)}",
    }
    blocks = []
    for measure, title in titles.items():
        if (rows := costs[costs["measure"] == measure]).empty:
            continue
        level = money_in_table(rows["value"], run.currency)
        change = money_in_table(rows["difference"], run.currency, signed=True)
        if measure == "spending_share_of_gdp":
            level, change = (lambda x: f"{100 * x:.2f}"), (lambda x: f"{100 * x:+z.2f}")
        blocks.append(f"{title}\n{_by_year(rows, baseline, level, change)}")
    notes = [f"The other rules are shown as differences from {baseline}, in the variant {variant}."]
    if costs["lower"].notna().any():
        notes.append(f"Brackets hold {run.level}% of the {run.manifest['paths']:,} paths.")
    if "spending_share_of_gdp" not in set(costs["measure"]):
        notes.append("For shares of GDP, give the measure its `gdp`.")
    return "\n\n".join([*blocks, " ".join(notes)])


def _by_year(rows: pd.DataFrame, baseline: str, level: Number, change: Number) -> str:
    def cell(row: Any) -> str:
        own = row["pension"] == baseline
        names = ("value", "value_lower", "value_upper") if own else ("difference", "lower", "upper")
        mean, *limits = ((level if own else change)(row[name]) for name in names)
        return mean + (f" [{', '.join(limits)}]" if pd.notna(row["lower"]) else "")

    cells = rows.assign(cell=rows.apply(cell, axis=1))
    table = cells.pivot(index="pension", columns="year", values="cell").fillna("")
    order = dict.fromkeys([baseline, *rows["pension"]])
    lines = [[rule, *table.loc[rule]] for rule in order]
    return plain_table([["pension", *map(str, table.columns)], *lines], numbers_from=1)


def some_cohorts(changes: pd.DataFrame, step: int = 10) -> pd.DataFrame:
    """Of the cohorts that a rule touches, all if they are few, and otherwise one in `step`.

    Those are joined by the first few to gain and to lose, in years and in money, by the worst
    hit, and by the last, unless those are small. The rows are one for each rule and cohort.
    """
    people = changes.reindex(columns=["people"])["people"]
    small = people.lt(SMALL_COHORT * people.max())
    sizes = changes.reindex(columns=["lifetime_pension_share", "pension_years"])
    touched = sizes.abs().max(axis=1) > NEGLIGIBLE
    changes, sizes, small = changes[touched], sizes[touched], small[touched]
    rule, cohort = changes["pension"], changes["cohort"]
    kept = (cohort % step == 5 % step) | (cohort == cohort.groupby(rule).transform("max"))
    for _, size in sizes.items():
        gains, loses = size > NEGLIGIBLE, size < -NEGLIGIBLE
        for hit in (gains, loses):
            kept |= cohort.where(hit).groupby(rule).rank() <= FIRST_COHORTS
        kept |= size.where(loses & ~small).groupby(rule).rank(method="first") == 1
    kept &= ~small
    kept |= cohort.groupby(rule).transform("size") <= MOST_COHORTS
    shown: pd.DataFrame = changes[kept]
    return shown


def about_groups(run: RunFolder, by: str) -> str:
    """What tells an attribute's values apart: the caveats that name it, and who lives longest."""
    scenario, name = run.manifest["scenario"], spaced(by)
    if by != scenario.get("who_pays_by") or by not in run.manifest["labels"]:
        return ""
    sentences = [caveat for caveat in run.caveats if name.lower() in caveat.lower()]
    if {"name": "life-expectancy", "by": by} in scenario["measures"]:
        groups = {f"e0_{sex}:{one}": one for sex in SEXES for one in run.manifest["labels"][by]}
        rows = run.table("summary", measure=[*groups], variant=run.variants[0])
        years = rows["mean"].groupby(rows["measure"].map(groups)).mean()
        if years.max() - years.min() >= 1:
            sentences.append(
                f"Lives are shortest in {name} {years.idxmin()}, and longest in {name} "
                f"{years.idxmax()}."
            )
    return " ".join(sentences)


def who_pays_table(changes: pd.DataFrame, by: Sequence[str], currency: str) -> str:
    amount = money_in_table(changes.get("lifetime_pension", ()), currency, signed=True)
    forms: dict[str, tuple[str, Number]] = {
        "lifetime_pension": ("lifetime pension", amount),
        "lifetime_pension_share": ("%", lambda share: f"{100 * share:+z.1f}"),
        "pension_years": ("years of pension", "{:+z.2f}".format),
        "share_dying_before": (
            "dying before pension age, % points",
            lambda share: f"{100 * share:+z.1f}",
        ),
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
