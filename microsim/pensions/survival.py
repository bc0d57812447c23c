"""Survival from one exact age to another, by period or along a cohort's life."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

import numpy as np

from microsim.demography.axes import Floats

if TYPE_CHECKING:
    import xarray as xr

Basis = Literal["period", "cohort"]


class Survival:
    """Life tables from `first_age` on, with deaths spread evenly over each year of age.

    Rates have age as their last axis, and the last age is open. Ages asked for may be fractional,
    and have one more axis than the tables have apart from age.
    """

    def __init__(self, rates: Floats, first_age: int) -> None:
        self.first_age = first_age
        staying = ((2 - rates) / (2 + rates)).clip(min=0)
        self.alive: Floats = np.ones(rates.shape)
        np.cumprod(staying[..., :-1], axis=-1, out=self.alive[..., 1:])
        lived = self.alive * (1 + staying) / 2
        last = rates[..., -1]
        lived[..., -1] = self.alive[..., -1] / np.where(last > 0, last, np.nan)
        self._to_come = np.cumsum(lived[..., ::-1], axis=-1)[..., ::-1]

    def at(self, ages: Floats) -> tuple[Floats, Floats]:
        """For each person alive at `first_age`: survivors at `ages`, and years lived after them."""
        offset = np.broadcast_to(ages, (*self.alive.shape[:-1], ages.shape[-1])) - self.first_age
        whole = offset.astype(int).clip(0, self.alive.shape[-1] - 2)
        part = offset - whole
        before, after = (np.take_along_axis(self.alive, whole + n, -1) for n in (0, 1))
        alive = before + part * (after - before)
        return alive, np.take_along_axis(self._to_come, whole, -1) - part * (before + alive) / 2

    def years_left(self, ages: Floats) -> Floats:
        alive, to_come = self.at(ages)
        return to_come / np.where(alive > 0, alive, np.inf)


def rates_met(rates: "xr.DataArray", years: Sequence[int], age: int, basis: Basis) -> Floats:
    """Rates by (..., year, sex, age), from `age` on, for those who reach it in each year.

    A cohort meets the mean of two calendar years at each age. The table's first and last years
    stand in for any outside it.
    """
    table = rates.transpose(..., "year", "sex", "age").sel(age=slice(age, None))
    values, rows = table.to_numpy(), np.asarray(years) - int(table["year"][0])
    last = values.shape[-3] - 1
    if basis == "period":
        return values[..., rows.clip(0, last), :, :]
    sexes, ages = np.ogrid[: values.shape[-2], : values.shape[-1]]
    rows = rows[:, None, None] + ages
    met = values[..., rows.clip(0, last), sexes, ages]
    return np.asarray((met + values[..., (rows + 1).clip(0, last), sexes, ages]) / 2)


def years_left(rates: "xr.DataArray", years: Sequence[int], ages: Floats, basis: Basis) -> Floats:
    """Life expectancy of those who reach `ages` in each year, by (..., year, sex, trial age)."""

    def left(first_age: int, years_ago: int) -> Floats:
        met = rates_met(rates, [year - years_ago for year in years], first_age, basis)
        return Survival(met, first_age).years_left(ages)

    if basis == "period":
        return left(int(ages.min()), 0)
    whole, part = np.divmod(ages, 1)
    found: Floats = np.zeros(())
    for age in np.unique(whole).astype(int):
        # Some of those who reach a fractional age had their last birthday in the year before.
        found = np.where(whole == age, (1 - part) * left(age, 0) + part * left(age, 1), found)
    return found
