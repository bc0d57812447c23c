"""England and Wales as a whole: population, mortality and fertility, 1961-2024."""

from pathlib import Path

import numpy as np
import xarray as xr

from microsim.countries.cohort_accounts import to_oldest_age
from microsim.countries.england_wales.published_flows import age_profiles
from microsim.countries.official import by_age, table
from microsim.demography.axes import FEMALE, SEXES, Floats, ReferenceDate
from microsim.demography.cohort_component import a_year_older
from microsim.demography.country import Country
from microsim.demography.rates import History, labelled
from microsim.readers.source import Source

ESTIMATES = "ons_population_estimates_1838_2022.xlsx"
ESTIMATES_2023 = "ons_mid_year_estimates_ew_2023.xlsx"
ESTIMATES_2024 = "ons_mid_year_estimates_uk_2024.xlsx"
DEATHS = "hmd_GBRTENW_Deaths_1x1.txt"
UK_EXPOSURES = "hmd_GBR_NP_Exposures_1x1.txt"
FERTILITY = "hfd_GBRTENW_asfrRR.txt"
PARITY = "ons_fertility_by_parity_ew_1934_2020.xlsx"
BIRTHS = "ons_live_births_ew_1938_2024.csv"
FILES = (ESTIMATES, ESTIMATES_2023, ESTIMATES_2024, DEATHS, UK_EXPOSURES, FERTILITY, PARITY, BIRTHS)

NAME = "England and Wales"
AREA = "K04000001"
YEARS = range(1961, 2025)
WITH_DEATHS = range(YEARS.start, 2023)
USUAL_YEARS = [2018, 2019, 2022]
"""The last with deaths by age, outside the pandemic."""
MOTHERS = range(15, 50)
BOYS_PER_GIRL = 1.052  # ONS, births in 2023


def read_national(folder: Path) -> Country:
    population = _population(folder)
    return Country(
        name=NAME,
        reference_date=ReferenceDate(6, 30),
        population=population.expand_dims(origin=["all"], axis=1),
        mortality=_mortality(folder, population),
        fertility=_fertility(folder, population),
        boys_per_girl=BOYS_PER_GIRL,
    )


def _population(folder: Path) -> xr.DataArray:
    """Mid-year estimates at ages 0 to 110. Open groups take the ages of the United Kingdom's."""
    editions = [
        (Source(file=folder / ESTIMATES, sheet="Table 9"), range(YEARS.start, 2023)),
        (Source(file=folder / ESTIMATES_2023, country=AREA), range(2023, 2024)),
        (Source(file=folder / ESTIMATES_2024, country=AREA), range(2024, 2025)),
    ]
    pattern = by_age(Source(file=folder / UK_EXPOSURES), "exposure", WITH_DEATHS, range(111))
    people: list[Floats] = []
    for source, years in editions:
        for year, counts in zip(years, by_age(source, "population", years, range(91)), strict=True):
            if year in WITH_DEATHS:
                shape = pattern[year - YEARS.start]
            else:  # the cohorts survive as they did the year before
                survival = people[-1] / a_year_older(people[-2]).clip(min=1)
                shape = a_year_older(people[-1]) * survival
            first = 85 if year <= 1970 else 90
            oldest = shape[:, first:] / shape[:, first:].sum(axis=1, keepdims=True)
            people.append(np.c_[counts[:, :first], oldest * counts[:, first : first + 1]])
    population = labelled(people, YEARS, range(111))

    # The 2024 edition revised migration, and gives the totals of 2022 and 2023 without their ages.
    arrivals = to_oldest_age(age_profiles(folder)[0])[:, :111]
    columns = {2022: "mid-2022", 2023: "mid-2023"}
    with table(folder / ESTIMATES_2024, ["code"], [*columns.values()], sheet="MYE4") as totals:
        for year, column in columns.items():
            revision = totals[column].loc[AREA] - population.loc[year].to_numpy().sum()
            population.loc[year] += revision * arrivals / arrivals.sum()
    return population


def _mortality(folder: Path, population: xr.DataArray) -> History:
    """Deaths over mid-year populations. In 2023 and 2024 only the total of deaths is known."""
    exposure = _open_at_100(population.to_numpy())
    deaths = _open_at_100(
        by_age(Source(file=folder / DEATHS, measure="deaths"), "deaths", WITH_DEATHS, range(111))
    )
    usual = np.subtract(USUAL_YEARS, YEARS.start)
    expected = exposure[len(deaths) :] * deaths[usual].sum(axis=0) / exposure[usual].sum(axis=0)
    to_midyear = []
    for name in (ESTIMATES_2023, ESTIMATES_2024):
        with table(folder / name, ["code"], ["deaths"], sheet="MYE3") as components:
            to_midyear.append(components["deaths"].loc[AREA])
    totals = np.array([np.mean(to_midyear), to_midyear[-1]])
    late = expected * (totals / expected.sum(axis=(1, 2)))[:, None, None]
    rates = labelled(np.concatenate([deaths, late]) / exposure, YEARS, range(101))
    return History("mortality", rates, rates.copy(data=exposure), name=f"{NAME} mortality")


def _open_at_100(counts: Floats) -> Floats:
    return np.add.reduceat(counts, np.arange(101), axis=-1)


def _fertility(folder: Path, population: xr.DataArray) -> History:
    """Published age patterns, scaled to give each year's registered births from these women.

    The Human Fertility Database ends in 2018. The ONS's rates carry it to 2020, and from then
    on each age keeps its trend of 2015-2020 relative to the others.
    """
    source, ages = Source(file=folder / FERTILITY), range(12, 56)
    published = by_age(source, "asfr", range(YEARS.start, 2019), ages, sexes=SEXES[:1])[:, FEMALE]
    rates = np.add.reduceat(published, [0, *np.subtract(MOTHERS[1:], ages.start)], axis=-1)
    born, at_risk = (
        by_age(Source(file=folder / PARITY), measure, range(2015, 2021), range(15, 46), SEXES[:1])
        for measure in ("births", "exposure")
    )
    recent = np.pad((born / at_risk)[:, FEMALE], [(0, 0), (0, MOTHERS[-1] - 45)], mode="edge")
    change = recent / recent[2018 - 2015]
    trend = (change[-1] / change[0]) ** (np.c_[1 : YEARS.stop - 2020] / (len(change) - 1))
    rates = np.concatenate([rates, rates[-1] * change[-2:], rates[-1] * change[-1] * trend])

    women = population.sel(sex=["female"], age=list(MOTHERS))
    with table(folder / BIRTHS, ["year"], ["number of live births"]) as registered:
        births = registered.loc[list(YEARS)].to_numpy()
    rates *= births / (rates * women.to_numpy()[:, FEMALE]).sum(axis=1, keepdims=True)
    return History("fertility", women.copy(data=rates[:, None]), women, name=f"{NAME} fertility")
