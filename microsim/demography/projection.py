"""What pension rules and measures are applied to."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from microsim.demography.axes import ReferenceDate
from microsim.demography.conventions import LEVEL, WORKING_FROM

if TYPE_CHECKING:  # a fixed law needs no projection, and so no xarray
    import xarray as xr


@dataclass(frozen=True)
class Projection:
    """One variant's population on a batch of paths, as a rule or a measure is given it.

    Attributes
    ----------
    census
        Real persons by (path, year, origin, sex, age), at ages 0 to 120, and then by each of the
        scenario's attributes.
    death_rates
        Central rates by (path, year, sex, age). They run from the first observed calendar year to
        the last census year, and on for as long as any `years_ahead` asks.
    reference_date
        The day of the year on which people are counted.
    seed
        The scenario's seed, for a measure that draws random numbers.
    sampled
        Whether each path has a sampled economy of its own, and not the central forecast.
    working_from, level
        The scenario's keys of those names.
    group_death_rates
        Given an attribute and one of its values, it gives the `death_rates` of the people who have
        that value. A measure that calls it names the attribute in its `death_rates_by`.

    Examples
    --------
    A made-up population with ten people of each sex and age is enough to try a measure on.

    >>> import microsim
    >>> import numpy as np
    >>> people = microsim.labelled(np.full((1, 1, 2, 121), 10.0), [2030], range(121), paths=[0])
    >>> projection = microsim.Projection(
    ...     census=people.expand_dims(origin=["all"], axis=2),
    ...     death_rates=people * 0 + 0.01,
    ...     reference_date=microsim.ReferenceDate(),
    ... )
    >>> projection.census.sel(age=slice(100, None)).sum().item()
    420.0
    """

    census: "xr.DataArray"
    death_rates: "xr.DataArray"
    reference_date: ReferenceDate
    seed: int = 0
    sampled: bool = False
    working_from: int = WORKING_FROM
    level: int = LEVEL
    group_death_rates: "Callable[[str, str], xr.DataArray] | None" = None
