"""Life expectancy in retirement, and the share of life that it makes up."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from microsim.demography.axes import OLDEST_AGE
from microsim.demography.lexis import death_rates
from microsim.demography.projection import Projection
from microsim.demography.rates import Rates
from microsim.errors import MicrosimError, notify
from microsim.measures.measure import Measure, MeasureValues, by_sex, required, series
from microsim.pensions.rule import HIGHEST_AGE, LOWEST_AGE, census_axes
from microsim.pensions.schedule import Schedule
from microsim.pensions.survival import LifeTableBasis, years_left

OLDEST_THAT_MATTERS = 105


def life_in_retirement(
    rates: xr.DataArray, years: Sequence[int], age: ArrayLike, basis: LifeTableBasis = "cohort"
) -> xr.DataArray:
    """The years left to those who reach `age` in each of `years`, by (..., year, sex).

    `rates` are central death rates by (..., year, sex, age), whose last age is open. `age` may be
    fractional, and one for each sex.
    """
    ages, first, last = np.asarray(age, float), int(rates["year"][0]), int(rates["year"][-1])
    if not ((ages >= int(rates["age"][0])) & (ages <= HIGHEST_AGE)).all():
        raise MicrosimError(
            f"age {ages} is out of range. Give one in the table, {HIGHEST_AGE} at most."
        )
    if min(years) < first or max(years) > last:
        raise MicrosimError(f"the death rates cover {first} to {last}. Ask for years among these.")
    if basis == "cohort" and max(years) + OLDEST_THAT_MATTERS - ages.min() > last:
        notify(
            f"the death rates of {last} stand in for later years, which some cohorts live to see."
        )
    older = rates.sel(age=slice(int(ages.min()), None))
    rates = death_rates(Rates(older)) if rates["age"][-1] < OLDEST_AGE else older
    labels = rates.transpose(..., "year", "sex", "age").sel(year=list(years)).isel(age=0, drop=True)
    return labels.copy(data=years_left(rates, years, ages[..., None], basis)[..., 0])


class Retirement(Measure):
    """For those who reach pension age in each year. The share is of their whole life."""

    by_pension = True

    @property
    def years_ahead(self) -> int:
        """To the end of every cohort's life, so that no figure depends on the run's end."""
        return OLDEST_AGE + 1 - LOWEST_AGE

    def compute(self, projection: Projection, schedule: Schedule | None = None) -> MeasureValues:
        years, reference, paths = census_axes(projection)
        ages = required(schedule, "retirement").census_ages(years, reference, paths)
        known = np.isin(years, projection.death_rates["year"])[:, None]
        values: dict[str, ArrayLike] = {}
        for basis in ("period", "cohort"):
            left = years_left(projection.death_rates, years, ages[..., None], basis)
            left = np.where(known, left[..., 0], np.nan)
            values |= by_sex(f"retirement_years_{basis}", left)
            values |= by_sex(f"retirement_share_{basis}", left / (ages + left))
        return series(projection, values)
