"""The inputs of Parr, Li and Tickle's projections, from the publishers' files."""

from collections.abc import Iterable
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from microsim.demography.axes import AGES, SEXES, Floats
from microsim.demography.rates import History, labelled
from microsim.errors import MicrosimError
from microsim.measures.support import by_age
from microsim.papers.inputs import locate, read_columns
from microsim.readers.series.histories import read_history
from microsim.readers.series.tidy_tables import read_table
from microsim.readers.source import Source
from microsim.settings import located

BASE_YEAR = 2010
AVERAGED = range(2006, BASE_YEAR + 1)
HMD = "the Human Mortality Database, mortality.org"
HMD_CODES = {"GBR": "GBR_NP"}
POPULATION = "countries/wpp2024_population_1july.csv.gz"
PARTICIPATION = "countries/oecd_participation_2000_2021.csv"
UNEMPLOYMENT = "countries/ilo_unemployment_rate.csv"
FERTILITY = "countries/hfd_asfrRR.txt.gz"
AUSTRALIAN_FERTILITY = "australia/abs_fertility_1975_2022.csv"
COLUMNS = {PARTICIPATION: "participation_rate", UNEMPLOYMENT: "unemployment_percent"}
ORIGINS = {
    POPULATION: "UN World Population Prospects, population.un.org/wpp, with the columns country, "
    "year, sex, age, population",
    PARTICIPATION: "OECD Labour Force Statistics, with the columns country, year, sex, age_group, "
    "participation_rate",
    UNEMPLOYMENT: "ILOSTAT, with the columns country, year, sex, age_group, unemployment_percent",
    FERTILITY: "the Human Fertility Database, humanfertility.org",
    AUSTRALIAN_FERTILITY: "the Australian Bureau of Statistics, with the columns year, age, "
    "births_per_1000_women",
}
SOURCES = (
    "Method, mean hours and migration totals: Parr, Li and Tickle (2015).",
    "Mortality: Human Mortality Database. Fertility: Human Fertility Database and the Australian "
    "Bureau of Statistics. Population: UN World Population Prospects 2024.",
    "Participation: OECD Labour Force Statistics. Unemployment: ILOSTAT.",
)


def _mortality_files(code: str) -> list[str]:
    """Canada's exposures follow from its deaths and rates."""
    kinds = ("Deaths", "Mx" if code == "CAN" else "Exposures")
    return [f"countries/hmd/{HMD_CODES.get(code, code)}.{kind}_1x1.txt.gz" for kind in kinds]


def _fertility_file(code: str) -> str:
    return AUSTRALIAN_FERTILITY if code == "AUS" else FERTILITY


class SupportInputs:
    def __init__(self, data: Path | None, codes: Iterable[str]) -> None:
        names = [POPULATION, PARTICIPATION, UNEMPLOYMENT]
        for code in codes:
            names += [_fertility_file(code), *_mortality_files(code)]
        self.paths = locate(data, {one: ORIGINS.get(one, HMD) for one in names}, "support-ratios")

    def mortality(self, code: str) -> History:
        history = read_history([self.paths[name] for name in _mortality_files(code)], "mortality")
        return _through_base_year(history)

    def fertility(self, code: str) -> History:
        country = None if code == "AUS" else HMD_CODES.get(code, code)
        source = Source(file=self.paths[_fertility_file(code)], country=country)
        return _through_base_year(read_history(source, "fertility"))

    def population(self, code: str) -> xr.DataArray:
        """On 1 July, from the year before those that are averaged."""
        years = range(AVERAGED[0] - 1, BASE_YEAR + 1)
        rows = self._population[self._population["country"] == code]
        cells = pd.MultiIndex.from_product([years, SEXES, range(101)])
        people = rows.set_index(["year", "sex", "age"])["value"].reindex(cells)
        if people.isna().any():
            raise MicrosimError(
                f"{self.paths[POPULATION]}: {code} has no population for {people.isna().idxmax()}. "
                "Add it."
            )
        return labelled(people.to_numpy().reshape(len(years), 2, -1), years, range(101))

    @cached_property
    def _population(self) -> pd.DataFrame:
        return read_table(self.paths[POPULATION]).frame

    def employed(self, code: str) -> Floats:
        """The share of each sex and age that is in work."""
        taking_part = self._mean(PARTICIPATION, code, 1)
        return taking_part * (1 - self._mean(UNEMPLOYMENT, code, 100) / 100)

    def _mean(self, name: str, code: str, most: float) -> Floats:
        rows, column = self._labour[name], COLUMNS[name]
        rows = rows[(rows["country"] == code) & rows["year"].isin(AVERAGED)]
        rows = rows[rows["age_group"] != "15+"]
        counts = rows.groupby(["sex", "age_group"]).size().unstack().reindex(list(SEXES))
        if counts.empty or (counts != len(AVERAGED)).any(axis=None):
            raise MicrosimError(
                f"{self.paths[name]}: {code} needs both sexes and every age group in each year "
                f"from {AVERAGED[0]} to {AVERAGED[-1]}. Add the missing rows."
            )
        means = rows.groupby(["sex", rows["age_group"].str[:2]])[column].mean()
        with located(str(self.paths[name])):
            return by_age({sex: means.loc[sex].to_dict() for sex in SEXES}, column, most)

    @cached_property
    def _labour(self) -> dict[str, pd.DataFrame]:
        labels = ["country", "year", "sex", "age_group"]
        return {name: read_columns(self.paths[name], labels, [c]) for name, c in COLUMNS.items()}


def _through_base_year(history: History) -> History:
    if not {AVERAGED[0] - 1, BASE_YEAR} <= set(history.years):
        raise MicrosimError(f"{history.name}: it must cover {AVERAGED[0] - 1} to {BASE_YEAR}.")
    return history.between(None, BASE_YEAR)


def migration_profile(net: xr.DataArray) -> Floats:
    """Shares by sex and age, from net migration by cohort. Only its main direction is kept.

    Residuals are noisy, so they are smoothed over five ages and dropped from 75 on.
    """
    mean = net.mean("year").sel(age=slice(74)).rolling(age=5, center=True, min_periods=1).mean()
    flow = (mean * np.sign(mean.sum())).clip(min=0).reindex(age=AGES, fill_value=0).to_numpy()
    return np.asarray(flow / flow.sum())
