"""The tables `pensioners` and `lifetime_pensions`, from sums over simulated people."""

import numpy as np
import pandas as pd

from microsim.demography.axes import AGES, SEXES, Floats
from microsim.planning.plan import Plan

FIFTHS = 5


def cohorts(plan: Plan) -> range:
    return range(plan.start - len(AGES) - 1, plan.census_years.stop)


def _pensioners_axes(plan: Plan) -> dict[str, list[object]]:
    places, systems = ["resident", "abroad"], ["basic", "new"]
    axes = plan.census_years, places, systems, SEXES, AGES.tolist()
    return dict(zip(["year", "status", "system", "sex", "age"], map(list, axes), strict=True))


def _lifetimes_axes(plan: Plan) -> dict[str, list[object]]:
    """The fifth 0 holds those who were never counted."""
    by = plan.scenario.who_pays_by
    return {
        "cohort": [*cohorts(plan)],
        "sex": [*SEXES],
        "origin": [*plan.layout.origins],
        by or "": [*plan.layout.attributes.get(by or "", [""])],
        "lifetime_earnings": [*range(FIFTHS + 1)],
    }


def pensioners_shape(plan: Plan) -> tuple[int, ...]:
    return 3, *map(len, _pensioners_axes(plan).values())


def lifetimes_shape(plan: Plan) -> tuple[int, ...]:
    return 4, *map(len, _lifetimes_axes(plan).values())


def pensioners(plan: Plan, sums: Floats) -> pd.DataFrame:
    means = ["mean_weekly", "share_below_full_rate"]
    return _means(plan, sums, _pensioners_axes(plan), ["recipients", *means])


def lifetime_pensions(plan: Plan, sums: Floats) -> pd.DataFrame:
    figures = ["people", "share_dying_before", "pension_years", "lifetime_pension"]
    rows = _means(plan, sums, _lifetimes_axes(plan), figures)
    rows["share_dying_before"] = 1 - rows["share_dying_before"]
    return rows.drop(columns="", errors="ignore")


def _means(
    plan: Plan, sums: Floats, axes: dict[str, list[object]], figures: list[str]
) -> pd.DataFrame:
    """The first figure counts people, and the others become means over them."""
    index = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
    people, *others = sums.reshape(len(figures), -1)
    kept = people > 0
    columns = [
        people / plan.scale / len(plan.paths),
        *(x / np.where(kept, people, 1) for x in others),
    ]
    return pd.DataFrame(dict(zip(figures, columns, strict=True)), index)[kept].reset_index()
