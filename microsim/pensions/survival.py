"""The death rates and life expectancy of those who reach an age, by period or by cohort."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import xarray as xr

from microsim.demography.axes import Floats
from microsim.demography.life_table import LifeTable

LifeTableBasis = Literal["period", "cohort"]


def rates_met(rates: xr.DataArray, years: Sequence[int], age: int, basis: LifeTableBasis) -> Floats:
    """Rates by (..., year, sex, age), from `age` on, for those who reach it in each year.

    A cohort meets the mean of two calendar years at each age. The table's first and last years
    stand in for any outside it.
    """
    labels = rates.coords.variables
    values = rates.variable.transpose(..., "year", "sex", "age").values
    values = values[..., np.searchsorted(labels["age"].values, age) :]
    rows = np.asarray(years) - int(labels["year"].values[0])
    last = values.shape[-3] - 1
    if basis == "period":
        return values[..., rows.clip(0, last), :, :]
    sexes, ages = np.ogrid[: values.shape[-2], : values.shape[-1]]
    rows = rows[:, None, None] + ages
    met = values[..., rows.clip(0, last), sexes, ages]
    return np.asarray((met + values[..., (rows + 1).clip(0, last), sexes, ages]) / 2)


def years_left(
    rates: xr.DataArray, years: Sequence[int], ages: Floats, basis: LifeTableBasis
) -> Floats:
    """Life expectancy of those who reach `ages` in each year, by (..., year, sex, trial age)."""

    def left(first_age: int, years_ago: int) -> Floats:
        met = rates_met(rates, [year - years_ago for year in years], first_age, basis)
        return LifeTable(met, first_age).years_left(ages)

    if basis == "period":
        return left(int(ages.min()), 0)
    whole, part = np.divmod(ages, 1)
    found: Floats = np.zeros(())
    for age in np.unique(whole).astype(int):
        # Some of those who reach a fractional age had their last birthday in the year before.
        found = np.where(whole == age, (1 - part) * left(age, 0) + part * left(age, 1), found)
    return found
