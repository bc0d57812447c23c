"""Measures of the user's own categorical attributes."""

import numpy as np
import xarray as xr
from pydantic import Field

from microsim.demography.axes import AGES, Floats
from microsim.demography.life_table import from_each_age_on, life_table
from microsim.demography.projection import Projection
from microsim.errors import MicrosimError, suggest
from microsim.measures.measure import Measure, MeasureValues, by_sex, series, yearly_death_rates
from microsim.pensions.headcount import ratio
from microsim.pensions.schedule import Schedule

CELLS = ("path", "year", "sex", "age")


def _by_value(projection: Projection, attribute: str, measure: str) -> xr.DataArray:
    """Persons by (path, year, sex, age, the attribute's value)."""
    census = projection.census
    attributes = [str(axis) for axis in census.dims if axis not in CELLS]
    if attribute not in attributes:
        raise MicrosimError(
            f"measure '{measure}': unknown attribute '{attribute}'. "
            f"{suggest(attribute, attributes)}"
        )
    others = [axis for axis in attributes if axis != attribute]
    return census.sum(others, skipna=False).transpose(*CELLS, attribute)


class AttributeShares(Measure):
    """The share of the population that has each value of an attribute."""

    attribute: str
    from_age: int = Field(0, ge=0, le=119)

    def compute(self, projection: Projection, schedule: Schedule | None = None) -> MeasureValues:
        people = _by_value(projection, self.attribute, "shares")
        totals = people.to_numpy()[:, :, :, self.from_age :].sum(axis=(2, 3))
        shares = ratio(totals, totals.sum(axis=-1, keepdims=True))
        ages = f", aged {self.from_age}+" if self.from_age else ""
        names = [f"share:{self.attribute}={value}{ages}" for value in people[self.attribute].values]
        return series(projection, {name: shares[..., n] for n, name in enumerate(names)})


class HealthyLife(Measure):
    """Healthy life expectancy at birth and at 65, by Sullivan's method."""

    attribute: str
    healthy: tuple[str, ...] = Field(min_length=1)
    """The values that count as healthy."""

    def compute(self, projection: Projection, schedule: Schedule | None = None) -> MeasureValues:
        people = _by_value(projection, self.attribute, "healthy-life")
        known = [str(value) for value in people[self.attribute].values]
        for value in self.healthy:
            if value not in known:
                raise MicrosimError(
                    f"measure 'healthy-life': {self.attribute} has no value '{value}'. "
                    f"{suggest(value, known)}"
                )
        counts = people.to_numpy()
        healthy = ratio(counts[..., np.isin(known, self.healthy)].sum(axis=-1), counts.sum(axis=-1))
        years = sullivan(yearly_death_rates(projection), healthy)
        values = by_sex("healthy_e0", years[..., 0]) | by_sex("healthy_e65", years[..., 65])
        return series(projection, values)


def sullivan(rates: xr.DataArray, healthy: Floats) -> Floats:
    """Find healthy life expectancy by Sullivan's method.

    Parameters
    ----------
    rates
        Central death rates by (..., sex, age), from age 0. The last age is open.
    healthy
        The healthy share of the people, in the same shape. An age with NaN takes the share
        of the nearest younger age that has one, or else the first.

    Returns
    -------
    The healthy years left at each age, by (..., sex, age).

    Examples
    --------
    With a made-up death rate of 0.02, people live 50 years. Here four in five are healthy.

    >>> import microsim
    >>> import numpy as np
    >>> from microsim.measures.by_attribute import sullivan
    >>> rates = microsim.labelled(np.full((1, 2, 101), 0.02), [2025], range(101))
    >>> sullivan(rates, np.full(rates.shape, 0.8))[0, :, 0].round(1).tolist()
    [40.0, 40.0]
    """
    table = life_table(rates)
    known = ~np.isnan(healthy)
    ages = np.where(known, AGES[: known.shape[-1]], known.argmax(axis=-1)[..., None])
    filled = np.take_along_axis(healthy, np.maximum.accumulate(ages, axis=-1), axis=-1)
    to_come = from_each_age_on(table["Lx"].to_numpy() * filled)
    return ratio(np.where(np.isfinite(to_come), to_come, np.nan), table["lx"].to_numpy())
