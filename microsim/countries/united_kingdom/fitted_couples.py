"""Who lives in a couple, with whom, and who is widowed."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from microsim.countries.cohort_accounts import to_oldest_age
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
FORMING_KNOTS = (18, 28, 38, 52, 63, 85)
STARTING_KNOTS = (18, 24, 33, 45, 58, 74, 95)
WIDOWED_KNOTS = (60, 90)
FROM_AGE, USUAL_GAP = 18, 2
SEPARATING = {25: 0.06, 40: 0.02, 60: 0.005, 75: 0.001}
"""Assumed: a couple's yearly chance of parting, by age."""


def living_in_couples(folder: Path) -> "pd.Series[float]":
    """By sex and band of age."""
    with table(folder / ARRANGEMENTS, ["sex", "age"], [*COUPLES, *SINGLES]) as counts:
        return counts[COUPLES].sum(axis=1) / counts.sum(axis=1)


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


def couple_chances(shares: "pd.Series[float]", country: Country) -> dict[str, str]:
    """The chances with which a cohort of each sex passes through these shares in couples."""
    wanted = [pd.Series(shares[sex]).to_dict() for sex in SEXES]
    starting, forming = zip(*map(partial(_chances, country), wanted, (FEMALE, MALE)), strict=True)
    return {
        "start": for_each_sex([line("age", STARTING_KNOTS, own.clip(0, 1)) for own in starting]),
        "form": for_each_sex([f"inv_logit({line('age', FORMING_KNOTS, own)})" for own in forming]),
        "separate": line("age", [*SEPARATING], np.array([*SEPARATING.values()])),
    }


def _chances(country: Country, wanted: dict[Any, float], sex: int) -> tuple[Floats, Floats]:
    people = country.population.isel(year=-1).sum("origin").to_numpy()[sex]
    lost, arriving = _turnover(country, sex)

    def cohort(points: Floats) -> Floats:
        forming, shares = expit(np.interp(AGES, FORMING_KNOTS, points)), np.zeros(len(AGES))
        for age in AGES[FROM_AGE:]:
            paired = shares[age - 1] * (1 - arriving[age])
            shares[age] = paired * (1 - lost[age]) + (1 - paired) * forming[age]
        return shares

    def misses(points: Floats) -> Floats:
        shares = cohort(points)
        found = [np.average(shares[ages], weights=people[ages]) for ages in map(ages_in, wanted)]
        return np.append(np.subtract(found, [*wanted.values()]), np.diff(points) / 1000)

    forming = fitted(misses, np.full(len(FORMING_KNOTS), -3))
    shares = cohort(forming)
    starting = fitted(
        lambda points: (np.interp(AGES, STARTING_KNOTS, points) - shares)[FROM_AGE:100],
        np.zeros(len(STARTING_KNOTS)),
    )
    return starting, forming


def _turnover(country: Country, sex: int) -> tuple[Floats, Floats]:
    """By age: the share of couples that end in a year, and that of people who have just arrived.

    Couples end by separation, or by the other's death or emigration. Immigrants arrive single.
    """
    assert country.mortality is not None
    people, other = country.population.isel(year=-1), 1 - sex
    everyone = people.sum("origin").to_numpy().clip(min=1)
    leaving, arriving = np.zeros((2, *everyone.shape))
    for flow in country.flows.values():
        usual = to_oldest_age(flow.history.values.mean("year").to_numpy())
        if flow.kind == "emigration":
            leaving += usual * people.sel(origin=flow.origin).to_numpy() / everyone
        elif flow.kind == "immigration":
            arriving += usual / everyone
    dying = country.mortality.values.isel(year=-1).to_numpy()[other]
    others_age = AGES + (USUAL_GAP if sex == FEMALE else -USUAL_GAP)
    lost = np.interp(AGES, [*SEPARATING], [*SEPARATING.values()])
    for chances in (dying, leaving[other]):
        lost += np.interp(others_age, np.arange(len(chances)), chances)
    return lost, arriving[sex]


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
