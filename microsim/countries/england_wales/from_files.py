"""England and Wales, straight from the official files or fitted to them."""

from dataclasses import replace
from pathlib import Path

from microsim.countries.england_wales import national, published_flows, stocks
from microsim.countries.england_wales.migration_by_origin import YEARS, estimate_origins
from microsim.countries.fitted import FittedCountry, fit_country, with_errors, with_origins
from microsim.countries.fitted_tables import Detail
from microsim.countries.official import require
from microsim.countries.origins import Origins
from microsim.demography.country import Country

FILES = (*national.FILES, *published_flows.FILES, *stocks.FILES)
SOURCES = (
    "Office for National Statistics: population estimates, births, long-term international "
    "migration, the Annual Population Survey and the censuses. Crown copyright, Open Government "
    "Licence v3.0.",
    "Human Mortality Database (mortality.org): deaths in England and Wales, and the ages of the "
    "United Kingdom's oldest people. CC BY 4.0.",
    "Human Fertility Database (humanfertility.org): fertility by age. CC BY 4.0.",
    "United Nations, Population Division: international migrant stock, 2017 revision. "
    "CC BY 3.0 IGO.",
    "Migration by origin, sex and age, and the ages of deaths from 2023 and of mothers from 2021, "
    "are microsim's estimates, not official figures.",
)

FINE_KNOTS = (0, 2, 4, 7, 10, 13, *range(16, 31, 2), *range(33, 73, 3), 78, 89)
COARSE_KNOTS = (0, 9, 16, 21, 26, 33, 46, 66, 89)
FERTILITY = Detail((16, 18, 21, 25, 29, 33, 38, 43, 48), rank=4)
# Close together round those born just after each world war.
POPULATION_KNOTS = (
    *(0, 5, 11, 13, 19, 24, 26, 32, 41, 43, 44, 45, 47),
    *(50, 52, 54, 60, 68, 70, 71, 72, 74, 77, 105),
)


def read(folder: Path) -> Country:
    whole = _read_whole(folder)
    return _origins(folder, whole, whole, FINE_KNOTS).divide(whole)


def calibrate(folder: Path) -> FittedCountry:
    """Migration is estimated anew for the fitted rates, so that their errors do not pile up."""
    whole = _read_whole(folder)
    official = _origins(folder, whole, whole, FINE_KNOTS).divide(whole)
    fitted = fit_country(whole, FERTILITY, {YEARS.start: POPULATION_KNOTS})
    origins = _origins(folder, fitted.country(), whole, COARSE_KNOTS)
    return with_errors(with_origins(fitted, origins, official), official)


def _read_whole(folder: Path) -> Country:
    files = require(folder, FILES)
    return replace(national.read_national(folder), sources=SOURCES, files=files)


def _origins(folder: Path, start: Country, official: Country, knots: tuple[int, ...]) -> Origins:
    estimates = official.population.sel(year=slice(YEARS.start, YEARS.stop)).sum("origin")
    return estimate_origins(folder, start, estimates.to_numpy(), knots)
