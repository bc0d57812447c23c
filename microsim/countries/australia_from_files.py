"""Australia in the setting of Hyndman, Zeng and Shang (2021), from the official files."""

from pathlib import Path

import numpy as np

from microsim.countries.fitted import FittedCountry, fit_country, with_errors
from microsim.countries.fitted_tables import Detail, FittedHistory
from microsim.countries.official import by_age, require, table
from microsim.demography.axes import SEXES, Floats, ReferenceDate
from microsim.demography.country import DERIVED_MIGRATION, Country, FlowHistory
from microsim.demography.growth_balance import net_migration
from microsim.demography.rates import History, labelled
from microsim.readers.source import Source

FILES = (
    "hmd_2020/AUS.Mx_1x1.txt",
    "hmd_2020/AUS.Deaths_1x1.txt",
    "hmd_2020/AUS.Population.txt",
    "abs_fertility_1921_2006.csv",
    "abs_fertility_1975_2022.csv",
)
SOURCES = (
    "Human Mortality Database (mortality.org), release of April 2020: deaths, death rates and "
    "population. CC BY 4.0.",
    "Australian Bureau of Statistics: fertility by age. CC BY 4.0.",
    DERIVED_MIGRATION,
)
NAME = "Australia"
YEARS = range(1950, 2019)
FERTILITY_YEARS = range(1921, YEARS.stop)
NEWER_FERTILITY = 1975
AGES, MOTHERS = range(101), range(15, 50)

FERTILITY = Detail((16, 18, 21, 25, 29, 33, 38, 43, 48), rank=5)
MIGRATION = Detail((1, 5, 10, 14, 17, 20, 23, 27, 32, 38, 46, 54, 62, 70, 80, 90, 99), rank=12)
POPULATION_KNOTS = (0, 7, 12, 13, 24, 29, 39, 42, 47, 51, 54, 68, 72, 75, 77, 87, 91, 94, 99, 100)


def read(folder: Path) -> Country:
    rates, deaths, counts, older, newer = files = require(folder, FILES)
    censuses = range(YEARS.start, YEARS.stop + 1)
    counted = by_age(Source(file=counts), "population", censuses, range(111))
    population = labelled(np.add.reduceat(counted, AGES, axis=-1), censuses, AGES)

    # As in the paper, the rate at 100 stands for all who are older.
    central = by_age(Source(file=rates), "mx", YEARS, AGES)
    between_censuses = (counted[:-1, :, : len(AGES)] + counted[1:, :, : len(AGES)]) / 2
    died = by_age(Source(file=deaths), "deaths", YEARS, AGES)
    exposure = np.divide(died, central, out=between_censuses, where=central > 0)
    values = labelled(central, YEARS, AGES)
    mortality = History("mortality", values, values.copy(data=exposure), name=f"{NAME} mortality")

    fertility = _fertility(older, newer, exposure[NEWER_FERTILITY - YEARS.start :, 0, MOTHERS])
    migration = net_migration(population, mortality, fertility, ReferenceDate())
    return Country(
        name=NAME,
        reference_date=ReferenceDate(),
        population=population.expand_dims(origin=["all"], axis=1),
        mortality=mortality,
        fertility=fertility,
        flows={"net-migration": FlowHistory("net", "all", migration)},
        sources=SOURCES,
        files=files,
    )


def _fertility(older: Path, newer: Path, newer_women: Floats) -> History:
    def cells(file: Path, column: str, years: range) -> Floats:
        with table(file, ["year", "age"], [column]) as counts:
            wanted = [(year, age) for year in years for age in MOTHERS]
            return counts.loc[wanted].to_numpy().reshape(len(years), len(MOTHERS))

    early, late = range(FERTILITY_YEARS.start, NEWER_FERTILITY), range(NEWER_FERTILITY, YEARS.stop)
    rate = "births_per_1000_women"
    rates = np.concatenate([cells(older, rate, early), cells(newer, rate, late)]) / 1000
    women = np.concatenate([cells(older, "female_population", early), newer_women])
    values = labelled(rates[:, None], FERTILITY_YEARS, MOTHERS, SEXES[:1])
    return History("fertility", values, values.copy(data=women[:, None]), name=f"{NAME} fertility")


def calibrate(folder: Path) -> FittedCountry:
    official = read(folder)
    fitted = fit_country(official, FERTILITY, {YEARS.stop: POPULATION_KNOTS})
    migration = FittedHistory.fit(official.flows["net-migration"].history, MIGRATION)
    return with_errors(fitted.model_copy(update={"net_migration": migration}), official)
