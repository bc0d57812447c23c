"""Who lives in a couple, with whom, and who is widowed."""

from pathlib import Path

import numpy as np
from scipy.special import expit

from microsim.countries.official import table
from microsim.countries.united_kingdom.lines import ages_in, fitted, for_each_sex, line
from microsim.demography.axes import AGES, FEMALE, MALE, SEXES, Floats
from microsim.demography.country import Country

ARRANGEMENTS = "partners/ons_living_arrangements_ew_2025.csv"
AGE_GAPS = "partners/census2021_partner_age_gap.xlsx"
MARITAL_STATUS = "partners/census2021_marital_status_by_age_sex.csv"
COUPLES = ["couple_married", "cohabiting_never_married", "cohabiting_previously_married"]
SINGLES = ["no_partner_never_married", "no_partner_previously_married"]
GAP_KNOTS = (-40, -12, -3, 0, 2, 7, 20, 45)
FORMING_KNOTS = (18, 28, 38, 55, 80)
STARTING_KNOTS = (18, 26, 33, 66, 80, 95)
WIDOWED_KNOTS = (60, 90)
FROM_AGE, USUAL_GAP = 18, 2
SEPARATING = {25: 0.06, 40: 0.02, 60: 0.005, 75: 0.001}
"""Assumed: a couple's yearly chance of parting, by age."""


def living_in_couples(folder: Path, sex: str) -> dict[str, float]:
    with table(folder / ARRANGEMENTS, ["sex", "age"], [*COUPLES, *SINGLES]) as counts:
        own = counts.loc[sex]
        return {
            str(band): share for band, share in (own[COUPLES].sum(axis=1) / own.sum(axis=1)).items()
        }


def age_gaps(folder: Path) -> str:
    """Married and cohabiting couples of 2021, weighted by their numbers."""
    kinds = [f"opposite-sex {kind} couples, 2021" for kind in ("married", "cohabiting")]
    with table(folder / ARRANGEMENTS, ["sex"], COUPLES) as counts:
        married = counts[COUPLES[0]].sum() / counts.sum().sum()
    with table(folder / AGE_GAPS, ["age disparity"], kinds) as percents:
        closed = percents[~percents.index.str.contains("or more")]
        shares = closed.to_numpy() @ [married, 1 - married]
        years = closed.index.str.extract(r"(\d+)", expand=False).fillna("0").astype(int)
        gaps = np.where(closed.index.str.startswith("Female"), -years, years)

    def misses(points: Floats) -> Floats:
        return np.asarray((np.interp(gaps, GAP_KNOTS, points) - np.log(shares)) * np.sqrt(shares))

    points = fitted(misses, np.zeros(len(GAP_KNOTS)))
    return f"exp({line('gap', GAP_KNOTS, points)}) * ({GAP_KNOTS[0]} < gap < {GAP_KNOTS[-1]})"


def couple_chances(folder: Path, country: Country) -> dict[str, str]:
    """A woman's chances, with which a cohort passes through today's shares in couples.

    Couples are lost to separation, a man's death and emigration, and immigrants arrive single.
    """
    assert country.mortality is not None
    people = country.population.isel(year=-1).to_numpy()
    women = people[:, FEMALE].sum(axis=0)
    dying = country.mortality.values.isel(year=-1).to_numpy()[MALE]
    lost = np.interp(AGES, [*SEPARATING], [*SEPARATING.values()])
    lost += np.interp(AGES + USUAL_GAP, np.arange(len(dying)), dying)
    settled = np.ones(len(AGES))
    for flow in country.flows.values():
        usual = np.zeros((len(SEXES), len(AGES)))
        usual[:, :90] = flow.history.values.mean("year")
        of_origin = country.population.isel(year=-1).sel(origin=flow.origin).to_numpy()
        if flow.kind == "emigration":
            moving = (usual * of_origin).sum(axis=0) / people.sum(axis=(0, 1)).clip(min=1)
            lost += moving
        elif flow.kind == "immigration":
            settled -= usual[FEMALE] / women.clip(min=1)

    def cohort(points: Floats) -> Floats:
        forming, shares = expit(np.interp(AGES, FORMING_KNOTS, points)), np.zeros(len(AGES))
        for age in AGES[FROM_AGE:]:
            paired = shares[age - 1] * settled[age]
            shares[age] = paired * (1 - lost[age]) + (1 - paired) * forming[age]
        return shares

    wanted = living_in_couples(folder, "female")

    def misses(points: Floats) -> Floats:
        shares = cohort(points)
        found = [np.average(shares[ages_in(band)], weights=women[ages_in(band)]) for band in wanted]
        return np.append(np.subtract(found, [*wanted.values()]), np.diff(points) / 1000)

    forming = fitted(misses, np.full(len(FORMING_KNOTS), -3))
    starting = fitted(
        lambda points: (np.interp(AGES, STARTING_KNOTS, points) - cohort(forming))[FROM_AGE:100],
        np.zeros(len(STARTING_KNOTS)),
    )
    return {
        "start": line("age", STARTING_KNOTS, starting.clip(0, 1)),
        "form": f"inv_logit({line('age', FORMING_KNOTS, forming)})",
        "separate": line("age", [*SEPARATING], np.array([*SEPARATING.values()])),
    }


def widowed_share(folder: Path) -> str:
    """Among those over 60 who are not married."""
    with table(folder / MARITAL_STATUS, ["sex", "age", "status"], ["persons"]) as counts:
        status = counts["persons"].unstack()
        unmarried = status.loc[:, ~status.columns.str.startswith(("Married", "Does not"))]
        widowed = unmarried.filter(like="Widowed").sum(axis=1) / unmarried.sum(axis=1)
        bands = [band for band in widowed.loc["male"].index if ages_in(band)[0] >= 60]
        shares = [widowed.loc[sex].loc[bands].to_numpy() for sex in SEXES]
    ages = [min(ages_in(band).mean(), WIDOWED_KNOTS[-1]) for band in bands]
    ends = (np.polyval(np.polyfit(ages, own, 1), WIDOWED_KNOTS).clip(0, 1) for own in shares)
    return for_each_sex([line("age", WIDOWED_KNOTS, points) for points in ends])
