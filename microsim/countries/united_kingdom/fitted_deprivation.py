"""Death rates and ages in the fifths of England's Index of Multiple Deprivation."""

from pathlib import Path

import numpy as np

from microsim.countries.official import table
from microsim.countries.united_kingdom.lines import fitted, for_each_sex, line
from microsim.demography.axes import Floats

DEATHS = "deprivation/ons_deaths_population_by_imd_decile_england_2001_2019.csv"
YEARS = [2017, 2018, 2019]
FIFTHS = np.arange(1, 6)
AGES = np.append(np.arange(90), 93)
"""The open group stands at about its mean age."""
KNOTS = (0, 20, 42, 60, 75, 93)
ALIKE_FROM = 105
"""Assumed: the age at which the fifths' death rates meet."""
BANDS = ((45, 59), (60, 74), (75, 119))


def deaths_and_people(folder: Path) -> tuple[Floats, Floats]:
    """Each by (sex, fifth, age), with the most deprived first."""
    with table(folder / DEATHS, ["year", "sex", "dimd", "age"], ["deaths", "pop_size"]) as counts:
        rows = counts.loc[YEARS].reset_index()
        rows["fifth"] = (rows["dimd"].astype(str).str.split().str[0].astype(int) + 1) // 2
        sums = rows.groupby(["sex", "fifth", "age"])[["deaths", "pop_size"]].sum()
        deaths, people = sums.loc[["women", "men"]].to_numpy().T.reshape(2, 2, len(FIFTHS), -1)
    return deaths, people


def death_risk(deaths: Floats, people: Floats) -> str:
    """In logs, a gradient by age times a score for each fifth, from 1 down to 0."""
    return for_each_sex([_risk_of_one_sex(*counts) for counts in zip(deaths, people, strict=True)])


def _risk_of_one_sex(deaths: Floats, people: Floats) -> str:
    def parts(parameters: Floats) -> tuple[Floats, Floats]:
        return parameters[:-3], np.r_[1, parameters[-3:], 0]

    def misses(parameters: Floats) -> Floats:
        gradient, scores = parts(parameters)
        risks = people * np.exp(np.outer(scores, np.interp(AGES, KNOTS, gradient)))
        expected = risks * deaths.sum(axis=0) / risks.sum(axis=0)
        return np.asarray(np.sqrt(deaths) - np.sqrt(expected)).ravel()  # even, for Poisson counts

    gradient, scores = parts(fitted(misses, [*np.full(len(KNOTS), 0.7), 0.7, 0.4, 0.2]))
    by_age = line("age", (*KNOTS, ALIKE_FROM), np.append(gradient, 0))
    return f"exp({line('fifth', FIFTHS.tolist(), scores)}\n    * {by_age})"


def starting_shares(people: Floats) -> dict[tuple[int, int], Floats]:
    """Older people live in less deprived areas. Each band has one slope over the fifths."""
    shares = {}
    for first, last in BANDS:
        counted = people[..., first : last + 1].sum(axis=(0, 2))
        slope = np.polyfit(FIFTHS, counted / counted.sum(), 1)[0].round(3)
        shares[first, last] = 0.2 + slope * (FIFTHS - 3)
    return shares
