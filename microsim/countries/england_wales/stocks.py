"""How many were born abroad, by the censuses, and how many Britons live in the EU."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from microsim.countries.cohort_accounts import POOL
from microsim.countries.official import table
from microsim.countries.origins import Opening
from microsim.countries.splines import Curves
from microsim.demography.axes import AGES, SEXES, Floats
from microsim.readers.spellings import parse_ages

CENSUS_2011 = "census2011_non_uk_born_by_age.csv"
CENSUS_2021 = "census2021_country_of_birth_by_sex_age.csv"
COUNTRIES_2021 = "census2021_country_of_birth_190.xlsx"
RESIDENCE_2021 = "census2021_country_of_birth_by_age_residence_length.csv"
POPULATION_SURVEY = "ons_aps_non_uk_born_uk_2004_2018.csv"
UN_STOCKS = "un_migrant_stock_uk_eu_1990_2017.csv"
UN_AGES = "un_migrant_stock_uk_age_percent_1990_2017.csv"
FILES = (
    *(CENSUS_2011, CENSUS_2021, COUNTRIES_2021, RESIDENCE_2021),
    *(POPULATION_SURVEY, UN_STOCKS, UN_AGES),
)

EU, OTHER = 1, 2
EU_CODES = (*range(11, 18), *range(19, 39), 44)
EUROPE = ["Europe: Ireland", "Europe: Other Europe"]
# ONS, International Migrants in England and Wales 2011.
BORN_ABROAD = {1991: 3.6e6, 2001: 4.6e6}
# ONS, Living abroad (2018), for 1 January 2017, and 112,090 in Ireland (ONS, 2017).
BRITONS_IN_EU = 784_900 + 112_090
BRITONS_IN_EU_BY_AGE = {range(15): 59_600, range(15, 65): 518_000, range(65, 101): 207_300}
SHARE_OF_UK = 0.89
"""England and Wales's part of the United Kingdom's population, and so of its emigrants."""

OF_TOTALS, OF_AGE_BANDS = 0.002, 0.05
"""How far the estimate may stray, as standard deviations in logs."""
OPENING_KNOTS = (0, 15, 30, 50, 70, 105)


@dataclass(frozen=True)
class Stock:
    year: int
    rows: list[int]
    persons: float
    tolerance: float = OF_TOTALS
    sexes: slice | int = field(default_factory=lambda: slice(None))
    ages: range = range(len(AGES))

    def among(self, people: Floats) -> float:
        return float(people[self.rows, self.sexes, self.ages.start : self.ages.stop].sum())


@dataclass(frozen=True)
class Stocks:
    counted: list[Stock]
    opening: Opening
    foreign_share_2011: Floats
    """By age."""
    mean_years_since_arrival: dict[str, float]


def read_stocks(folder: Path, residents_1991: Floats) -> Stocks:
    with table(folder / UN_STOCKS, ["origin", "destination", "year"], ["stock"]) as counts:
        coming = counts["stock"].xs("United Kingdom", level="destination").unstack()
        going = counts["stock"].loc["United Kingdom"].unstack().drop("All other countries").sum()
        eu_shares = coming.drop("All other countries").sum() / coming.loc["All other countries"]
        eu_share = {year: eu_shares.to_dict()[year - 1] for year in BORN_ABROAD}
        abroad_1991 = SHARE_OF_UK * BRITONS_IN_EU * going.loc[1990] / going.loc[2017]
    with table(folder / POPULATION_SURVEY, ["year"], ["n_migrants", "n_non_eu_migrants"]) as counts:
        eu_share[2011] = 1 - counts["n_non_eu_migrants"].loc[2011] / counts["n_migrants"].loc[2011]

    with table(folder / CENSUS_2011, ["age_band"], ["n_migrants", "n_census"]) as counts:
        bands_2011 = [_ages(label) for label in counts.index]
        counted = [
            Stock(2011, [EU, OTHER], persons, OF_AGE_BANDS, ages=ages)
            for ages, persons in zip(bands_2011, counts["n_migrants"], strict=True)
        ]
        foreign_share_2011 = _by_age(counts["n_migrants"] / counts["n_census"])
        born_abroad = {**BORN_ABROAD, 2011: counts["n_migrants"].sum()}
    for year in (2001, 2011):
        counted.append(Stock(year, [EU], born_abroad[year] * eu_share[year]))
        counted.append(Stock(year, [OTHER], born_abroad[year] * (1 - eu_share[year])))

    census = _census_2021(folder)
    for row, name in ((EU, "eu"), (OTHER, "other")):
        counted.append(Stock(2021, [row], census[name].sum()))
        for (sex, band), persons in zip(census.index, census[name], strict=True):
            counted.append(Stock(2021, [row], persons, OF_AGE_BANDS, SEXES.index(sex), _ages(band)))
    pool = SHARE_OF_UK * BRITONS_IN_EU
    counted.append(Stock(2017, [POOL], pool))
    for ages, persons in BRITONS_IN_EU_BY_AGE.items():
        share = persons / sum(BRITONS_IN_EU_BY_AGE.values())
        counted.append(Stock(2017, [POOL], share * pool, OF_AGE_BANDS, ages=ages))

    by_band = census.groupby("age").sum()
    eu_share_by_cohort = np.interp(AGES + 30, AGES, _by_age(by_band["eu"] / by_band.sum(axis=1)))
    opening = _opening(folder, residents_1991, eu_share_by_cohort, eu_share[1991], abroad_1991)
    return Stocks(counted, opening, foreign_share_2011, _years_since_arrival(folder))


def _ages(label: str) -> range:
    ages = parse_ages(label)
    if ages is None:
        raise ValueError(f"'{label}' is no group of ages")
    return range(ages.first, min(ages.last + 1, len(AGES)))


def _by_age(by_band: "pd.Series[float]") -> Floats:
    """Join values at the middles of their bands. An open band counts as ten years wide."""
    bands = [_ages(label) for label in by_band.index]
    middles = np.array([band[0] + 5 if AGES[-1] in band else np.mean(band) for band in bands])
    return np.interp(AGES, np.sort(middles), by_band.to_numpy()[middles.argsort()])


def _census_2021(folder: Path) -> pd.DataFrame:
    """The table by age has no EU, so the EU's part of Europe is taken as the same at all ages."""
    code = "country of birth (extended) (190 categories) code"
    with table(folder / COUNTRIES_2021, [code], ["observation"], sheet="Dataset") as counts:
        eu_born = counts["observation"].loc[list(EU_CODES)].sum()
    with table(folder / CENSUS_2021, ["sex", "age", "country_of_birth"], ["count"]) as counts:
        places = counts["count"].unstack().rename(index=str.lower)
        foreign = places.loc[:, ~places.columns.str.contains("United Kingdom")].sum(axis=1)
        ireland, continent = (places[place] for place in EUROPE)
        eu = ireland + continent * (eu_born - ireland.sum()) / continent.sum()
        return pd.DataFrame({"eu": eu, "other": foreign - eu}).loc[list(SEXES)]


def _opening(
    folder: Path, residents: Floats, eu_share_by_age: Floats, eu_share: float, abroad: float
) -> Opening:
    """The UN's ages of the foreign-born, with each cohort about as European as it was in 2021."""
    ages = slice(OPENING_KNOTS[-1] + 1)
    residents = residents[:, ages] + 1

    def spread(persons_by_band: Mapping[range, float], among: Floats) -> Floats:
        spread = np.zeros_like(among)
        for band, persons in persons_by_band.items():
            cells = among[..., band.start : band.stop]
            spread[..., band.start : band.stop] = cells * persons / cells.sum()
        return spread

    with table(folder / UN_AGES, ["year", "sex", "age"], ["percent"]) as counts:
        percent = counts["percent"].loc[1990].loc["persons"]
        foreign = spread({_ages(str(band)): part for band, part in percent.items()}, residents)
    foreign *= BORN_ABROAD[1991] / foreign.sum()
    eu = foreign * eu_share_by_age[ages]
    eu *= eu_share * foreign.sum() / eu.sum()
    pool = spread(BRITONS_IN_EU_BY_AGE, residents)
    return Opening(
        log_per_native=Curves.fit_logs(
            np.array([eu, foreign - eu]), OPENING_KNOTS, residents - foreign
        ),
        log_abroad=Curves.fit_logs(pool * abroad / pool.sum(), OPENING_KNOTS),
    )


def _years_since_arrival(folder: Path) -> dict[str, float]:
    """The mean of an exponential stay that gives Census 2021's share with ten years or more."""
    keys = ["country_of_birth", "length_of_residence"]
    with table(folder / RESIDENCE_2021, keys, ["count"]) as counts:
        stays = counts["count"].groupby(keys).sum().unstack().drop(columns="Born in the UK")
        groups = {"eu": stays.loc[EUROPE].sum(), "other": stays.drop(EUROPE).sum()}
        return {
            origin: round(-10 / np.log(group["10 years or more"] / group.sum()), 1)
            for origin, group in groups.items()
        }
