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
    """Find the life expectancy of those who reach an age in each of some years.

    Parameters
    ----------
    rates
        Central death rates by (..., year, sex, age), whose last age is open.
    years
        The calendar years in which people reach the age.
    age
        It may be fractional, and one for each sex.
    basis
        `cohort` follows people through the rates of later years, and `period` keeps those
        of the year itself.

    Returns
    -------
    The years left, by (..., year, sex).

    Examples
    --------
    These made-up death rates halve in 2030, which only the cohort figure for 2025 takes in.

    >>> import microsim
    >>> import numpy as np
    >>> from microsim.measures.retirement import life_in_retirement
    >>> rates = microsim.labelled(np.full((50, 2, 121), 0.1), range(2025, 2075), range(121))
    >>> rates.loc[2030:] = 0.05
    >>> life_in_retirement(rates, [2025], 65, "period").round(1).values.tolist()
    [[10.0, 10.0]]
    >>> life_in_retirement(rates, [2025], 65, "cohort").round(1).values.tolist()
    [[16.4, 16.4]]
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
