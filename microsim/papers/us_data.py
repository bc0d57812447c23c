"""Births and cohort survival in the United States, as Lau and Tsui put them together."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from microsim.demography.axes import Floats
from microsim.demography.life_table import central_from_q, survivors
from microsim.demography.rates import History, labelled
from microsim.errors import MicrosimError, notify
from microsim.measures.life_cycle import LAST_AGE
from microsim.papers.inputs import locate, read_columns
from microsim.providers.factors.surface import prepare
from microsim.providers.lee_carter import LeeCarter
from microsim.readers.series.tidy_tables import read_table
from microsim.readers.source import Source

FIRST_COHORT, LAST_FITTED, LAST_REGISTERED = 1900, 2000, 2014
FITTED_COHORTS = range(FIRST_COHORT, LAST_FITTED + 1)
BOYS_PER_GIRL = 1.05
SSA = "the Social Security Administration's cohort life tables, ssa.gov/oact"
FILES = {
    "usa/CohLifeTables_F_Alt2_TR2025.csv": SSA,
    "usa/CohLifeTables_M_Alt2_TR2025.csv": SSA,
    "usa/nchs_births_1909_2018.csv": "NCHS, Births and General Fertility Rates, data.cdc.gov",
    "usa/np2014_d2.csv": "the Census Bureau's 2014 National Projections, census.gov",
}
SOURCES = (
    "Method: Lau and Tsui, the economic-demographic dependency ratio.",
    "Cohort life tables: US Social Security Administration, 2025 Trustees Report.",
    "Births: National Center for Health Statistics; US Census Bureau, 2014 National Projections.",
)


@dataclass(frozen=True)
class BirthCohorts:
    """Both sexes together, by year of birth."""

    born: range
    births: Floats
    rates: xr.DataArray
    """Lee-Carter's central death rates by (year of birth, one sex, age to 110)."""
    files: tuple[Path, ...]


def read_cohorts(data: Path | None, last: int) -> BirthCohorts:
    women, men, registered, projected = files = tuple(
        locate(data, FILES, "us-economic-dependency").values()
    )
    born = range(FIRST_COHORT, last + 1)
    alive = _read_survivors(women) + BOYS_PER_GIRL * _read_survivors(men)
    q = 1 - alive[:, 1:] / alive[:, :-1]
    observed = central_from_q(labelled(q[:, None], FITTED_COHORTS, range(LAST_AGE + 1), ["total"]))
    history = History("mortality", observed, xr.full_like(observed, 1e9), name=str(women))
    model = LeeCarter(adjust="e0", oldest_age=LAST_AGE)
    fitted = observed.copy(data=np.exp(model.decompose(prepare(history, LAST_AGE)).fitted))
    rates = xr.concat([fitted, model.fit(history).forecast(last).values], "year")
    return BirthCohorts(born, _births(registered, projected, born), rates, files)


def _read_survivors(path: Path) -> Floats:
    """By (cohort, exact age 0 to 111). The file's own survivors are rounded to whole people."""
    frame = read_table(Source(file=path, measure="qx")).frame
    if "cohort" not in frame:
        raise MicrosimError(f"{path}: it is not a cohort life table. Get one from {SSA}.")
    q = frame.pivot_table("value", "cohort", "age").reindex(
        index=FITTED_COHORTS, columns=range(LAST_AGE + 1)
    )
    if q.isna().any(axis=None):
        raise MicrosimError(
            f"{path}: it must cover those born from {FIRST_COHORT} to {LAST_FITTED}, at ages 0 to "
            f"{LAST_AGE}. Get the whole file."
        )
    return survivors(1 - q.to_numpy(float))


def _births(registered: Path, projected: Path, born: range) -> Floats:
    past = read_columns(registered, ["year"], ["year", "birth_number"]).set_index("year")
    future = read_columns(projected, ["race_hisp", "sex", "year"], ["year", "births"])
    future = future.query("race_hisp == 0 and sex == 0 and year > @LAST_REGISTERED")
    births = pd.concat(
        [
            past["birth_number"].sort_index().loc[:LAST_REGISTERED],
            future.set_index("year")["births"],
        ]
    ).reindex(born)
    counted_from = births.first_valid_index()
    births = births.fillna(births.bfill(limit_area="outside"))
    if births.isna().any():
        raise MicrosimError(
            f"{registered} and {projected} have no births for {births.isna().idxmax()}. "
            "Add them, or end earlier."
        )
    if counted_from != born[0]:
        notify(f"{registered}: births before {counted_from} are taken to equal that year's.")
    return np.asarray(births, float)
