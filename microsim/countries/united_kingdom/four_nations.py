"""The United Kingdom from 2014, straight from the official files or fitted to them.

Few files cover all four nations by age, so England and Wales lend their patterns to the rest.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from microsim.countries.england_wales import national
from microsim.countries.england_wales.from_files import COARSE_KNOTS, FERTILITY, FINE_KNOTS
from microsim.countries.england_wales.published_flows import COMPONENTS
from microsim.countries.fitted import FittedCountry, fit_country, with_errors, with_origins
from microsim.countries.official import by_age, require, table
from microsim.countries.united_kingdom import migrants_of_the_uk
from microsim.countries.united_kingdom.migrants_of_the_uk import YEARS, estimate_uk_origins
from microsim.demography.axes import Floats
from microsim.demography.country import Country
from microsim.demography.rates import History, labelled
from microsim.readers.source import Source

NAME, AREA = "United Kingdom", "K02000001"
NEIGHBOUR = "england-wales"
"""The folder beside this country's, which holds the files on population."""
DEATHS = "hmd_GBR_NP_Deaths_1x1.txt"
NEIGHBOURS_FILES = (*national.FILES, COMPONENTS, DEATHS, *migrants_of_the_uk.FILES)
FILES = tuple(f"../{NEIGHBOUR}/{name}" for name in NEIGHBOURS_FILES)
SOURCES = (
    "Office for National Statistics: population estimates, births and migration. Crown copyright, "
    "Open Government Licence v3.0.",
    "Human Mortality Database (mortality.org) and Human Fertility Database (humanfertility.org). "
    "CC BY 4.0.",
    "United Nations, Population Division: international migrant stock, 2017 revision. "
    "CC BY 3.0 IGO.",
    "The ages of Scotland and Northern Ireland before 2024, fertility by age, deaths from 2023 and "
    "all migration are microsim's estimates, not official figures.",
)
# Close together round those born just after the second world war.
POPULATION_KNOTS = (
    *(0, 5, 6, 12, 13, 22, 33, 34, 36, 43, 44, 50),
    *(54, 55, 65, 66, 67, 68, 70, 72, 75, 77, 86, 105),
)
CENSUSES = range(YEARS.start, YEARS.stop + 1)


def read(folder: Path) -> Country:
    whole = _read_whole(files := folder.resolve().parent / NEIGHBOUR)
    return estimate_uk_origins(files, whole, whole, FINE_KNOTS).divide(whole)


def calibrate(folder: Path) -> FittedCountry:
    """Migration is estimated anew for the fitted rates, so that their errors do not pile up."""
    files = folder.resolve().parent / NEIGHBOUR
    whole = _read_whole(files)
    official = estimate_uk_origins(files, whole, whole, FINE_KNOTS).divide(whole)
    fitted = fit_country(whole, FERTILITY, {YEARS.start: POPULATION_KNOTS})
    origins = estimate_uk_origins(files, fitted.country(), whole, COARSE_KNOTS)
    return with_errors(with_origins(fitted, origins, official), official)


def _read_whole(folder: Path) -> Country:
    files = require(folder, NEIGHBOURS_FILES)
    part = national.read_national(folder)
    assert part.mortality and part.fertility
    population = _population(folder, part.population.sum("origin"))
    return replace(
        part,
        name=NAME,
        population=population.expand_dims(origin=["all"], axis=1),
        mortality=_mortality(folder, part.mortality),
        fertility=_fertility(folder, part.fertility, population),
        sources=SOURCES,
        files=files,
    )


def _population(folder: Path, part: xr.DataArray) -> xr.DataArray:
    """Each cohort has the multiple of England and Wales's that it has in 2024."""
    file, last = folder / national.ESTIMATES_2024, CENSUSES[-1]
    counted = by_age(Source(file=file, country=AREA), "population", CENSUSES[-1:], range(91))[0]
    people = part.sel(year=list(CENSUSES)).to_numpy()
    multiple = counted / np.add.reduceat(people[-1], np.arange(91), axis=-1)
    columns = [f"mid-{year}" for year in CENSUSES]
    with table(file, ["code"], columns, sheet="MYE4") as totals:
        wanted = totals.loc[AREA].to_numpy(float)
    ages = np.arange(people.shape[-1])
    rest = people * [multiple[:, (ages + last - year).clip(max=90)] - 1 for year in CENSUSES]
    rest *= ((wanted - people.sum(axis=(1, 2))) / rest.sum(axis=(1, 2)))[:, None, None]
    return labelled(people + rest, CENSUSES, range(len(ages)))


def _mortality(folder: Path, part: History) -> History:
    """After 2022 the rates keep their usual multiple of England and Wales's."""

    def counts(file: str, measure: str) -> Floats:
        source = Source(file=folder / file, measure=measure)
        by_year = by_age(source, measure, national.WITH_DEATHS, range(111))
        return np.add.reduceat(by_year, np.arange(101), axis=-1)

    assert part.exposure is not None
    deaths, exposure = counts(DEATHS, "deaths"), counts(national.UK_EXPOSURES, "exposure")
    usual, known = np.subtract(national.USUAL_YEARS, national.YEARS.start), len(deaths)
    theirs, their_exposure = part.values.to_numpy(), part.exposure.to_numpy()
    multiple = deaths[usual].sum(axis=0) / (theirs[usual] * exposure[usual]).sum(axis=0)
    rates = part.values.copy(data=np.concatenate([deaths / exposure, theirs[known:] * multiple]))
    later = their_exposure[known:] * exposure[-1] / their_exposure[known - 1]
    exposed = rates.copy(data=np.concatenate([exposure, later]))
    return History("mortality", rates, exposed, name=f"{NAME} mortality")


def _fertility(folder: Path, part: History, population: xr.DataArray) -> History:
    """England and Wales's rates, at the level that gives the births of the year to mid-2024."""
    assert part.exposure is not None
    with table(folder / national.ESTIMATES_2024, ["code"], ["births"], sheet="MYE3") as births:
        more_births = births["births"].loc[AREA] / births["births"].loc[national.AREA]
    rates, women = part.values.sel(year=CENSUSES[-1]), part.exposure.sel(year=CENSUSES[-1])
    more_women = float((rates * population.sel(year=CENSUSES[-1])).sum() / (rates * women).sum())
    level = more_births / more_women
    return History(
        "fertility", part.values * level, part.exposure * more_women, name=f"{NAME} fertility"
    )
