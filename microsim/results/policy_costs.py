"""What each policy costs beside the baseline, and who pays."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from microsim.demography.conventions import tails
from microsim.errors import MicrosimError, notify
from microsim.results.filters import Selection
from microsim.results.run_folder import RunFolder, require_known

COST_MEASURES = [
    "spending_real",
    "spending_nominal",
    "spending_share_of_gdp",
    "spending_present_value",
]
LIFETIMES = "lifetime_pensions"
MEANS = ("lifetime_pension", "pension_years", "share_dying_before")
NEGLIGIBLE = 1e-4
"""A change in a cohort's years of pension, or in its lifetime pension as a share."""


def chosen_cases(run: RunFolder, variant: str | None, pension: str | None) -> tuple[str, str]:
    variant, pension = variant or run.variants[0], pension or run.pensions[0]
    require_known(run, "variant", variant, run.variants)
    require_known(run, "pension", pension, run.pensions)
    return variant, pension


def has_spending(run: RunFolder) -> bool:
    rows = run.table("summary", measure=["spending_real"], variant=run.variants[0])
    return "study" not in run.manifest and not rows.empty


def policy_costs(
    run: RunFolder, variant: str | None, pension: str | None, years: Selection = None
) -> pd.DataFrame:
    if not has_spending(run):
        raise MicrosimError(
            f"{run.folder}: has no spending. Add the measure `spending` or `state-pension`."
        )
    variant, baseline = chosen_cases(run, variant, pension)
    levels, changes = _paired(run, "measures", "path", variant, baseline, years)
    costs = pd.DataFrame({"value": levels.mean(axis=1), "difference": changes.mean(axis=1)})
    replicates = (
        _paired(run, "panels", "panel", variant, baseline, years)[1]
        if "panels" in run.tables
        else changes
    )
    costs["error"] = replicates.std(axis=1) / np.sqrt(replicates.count(axis=1))
    for side, tail in zip(("lower", "upper"), tails(run.level), strict=True):
        for name, by_path in {side: changes, f"value_{side}": levels}.items():
            costs[name] = by_path.quantile(tail, axis=1) if levels.shape[1] > 1 else np.nan
    order = [(rule, measure) for rule in run.pensions for measure in COST_MEASURES]
    rank = pd.MultiIndex.from_tuples(order).get_indexer(costs.droplevel("year").index)
    return costs.iloc[rank.argsort(kind="stable")].reset_index()


def spending_years(rows: pd.DataFrame, wanted: Sequence[int]) -> list[int]:
    """Spending may start after the first census. Its first year stands in for any before it."""
    first = int(rows["year"][rows["measure"] == "spending_real"].min())
    return sorted({max(year, first) for year in wanted})


def present_value_years(run: RunFolder) -> tuple[int, int]:
    """The first year that it adds up, and the last headline year, or else the end of the run."""
    rows = run.table("summary", measure="spending_present_value", variant=run.variants[0])
    years = rows["year"][rows["mean"].notna()]
    first, end = int(years.min()), int(years.max())
    ahead = [year for year in run.manifest["headline_years"] if year > first]
    return first, min(max(ahead, default=end), end)


def _paired(
    run: RunFolder, table: str, replicate: str, variant: str, baseline: str, years: Selection
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """By (pension, measure, year), with a column for each path or panel."""
    rows = run.table(table, variant=variant, measure=COST_MEASURES, year=years)
    rows = rows.astype({"pension": str, "measure": str})
    levels = rows.pivot(index=["pension", "measure", "year"], columns=replicate, values="value")
    before = levels.xs(baseline).reindex(levels.droplevel("pension").index)
    return levels, levels - before.to_numpy()


def groupings(run: RunFolder) -> list[str]:
    """What who pays can be split by."""
    split = run.manifest["scenario"].get("who_pays_by")
    by_person = ["lifetime_earnings"] * (LIFETIMES in run.tables)
    return ["cohort", "sex", *filter(None, [split]), "origin", *by_person]


def settles_a_cohort(run: RunFolder) -> bool:
    """Whether the baseline can say who pays."""
    has_table = not {LIFETIMES, "who_pays"}.isdisjoint(run.tables)
    return has_table and bool(_cohorts(run, run.variants[0])[1].any())


def _cohorts(run: RunFolder, variant: str) -> tuple[pd.DataFrame, "pd.Series[bool]"]:
    """The rows of who pays, and whether each cohort has them under every rule."""
    rows = run.table(LIFETIMES if LIFETIMES in run.tables else "who_pays", variant=variant)
    rows = rows.astype({"pension": str})
    return rows, rows.groupby("cohort")["pension"].nunique() == len(run.pensions)


def who_pays_in_groups(
    run: RunFolder, by: Sequence[str], variant: str | None, pension: str | None, born: range | None
) -> pd.DataFrame:
    """Each other rule's mean changes. Cohorts that it leaves alone would only dilute them."""
    variant, baseline = chosen_cases(run, variant, pension)
    for name in by:
        require_known(run, "grouping", name, groupings(run))
    rows, settled = _cohorts(run, variant)
    if not settled.any():
        raise MicrosimError(
            f"{run.folder}: settles no cohort's pension age. Give it a later `end`."
        )
    first, last = settled.index[settled][[0, -1]]
    if born and (born[0] > last or born[-1] < first):
        raise MicrosimError(f"{run.folder}: who pays covers those born from {first} to {last}.")
    if born and last < born[-1] < 9999:
        notify(f"who pays: the run settles only the cohorts born up to {last}.")
    rows = rows[rows["cohort"].map(settled) & (rows["cohort"].isin(born) if born else True)]
    rows, keys = rows[rows["people"] > 0], list(dict.fromkeys(by))
    by_cohort, tables = _changes(rows, ["cohort"], baseline), []
    sizes = by_cohort.reindex(columns=["lifetime_pension_share", "pension_years"]).abs()
    touched = by_cohort[sizes.max(axis=1) > NEGLIGIBLE]
    for rule in (rule for rule in run.pensions if rule != baseline):
        cohorts = touched["cohort"][touched["pension"] == rule]
        own = rows[rows["pension"].isin([rule, baseline])]
        if not (born or "cohort" in keys or cohorts.empty):
            own = own[own["cohort"].between(cohorts.min(), cohorts.max())]
        span = {"born_from": own["cohort"].min(), "born_to": own["cohort"].max()}
        tables.append(_changes(own, keys, baseline).assign(**{} if "cohort" in keys else span))
    return pd.concat(tables or [_changes(rows, keys, baseline)], ignore_index=True)


def _changes(rows: pd.DataFrame, keys: list[str], baseline: str) -> pd.DataFrame:
    means = [name for name in MEANS if name in rows]
    totals = rows.assign(**{name: rows[name] * rows["people"] for name in means}, everyone=0)
    sums = totals.groupby(["pension", "everyone", *keys], observed=True)[["people", *means]].sum()
    levels = sums[means].div(sums["people"], axis=0)
    before = levels.xs(baseline).reindex(levels.droplevel("pension").index).set_axis(levels.index)
    changes = pd.concat([sums["people"], levels - before], axis=1)
    if "lifetime_pension" in means:
        share = changes["lifetime_pension"] / before["lifetime_pension"].replace(0, np.nan)
        changes.insert(2, "lifetime_pension_share", share)
    changes["person_years"] = changes["people"] * changes["pension_years"]
    return changes.drop(baseline).reset_index().drop(columns="everyone")
