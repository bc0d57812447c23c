"""What pension rules and measures are applied to."""

from dataclasses import dataclass

import xarray as xr

from microsim.demography.axes import ReferenceDate


@dataclass(frozen=True)
class Projection:
    """One variant's population on a batch of paths, in real persons, at ages 0 to 120."""

    census: xr.DataArray
    """By (path, year, origin, sex, age), then one dimension for each of the user's attributes."""
    death_rates: xr.DataArray
    """Central rates by (path, year, sex, age), from the first observed calendar year.

    They run to the last census year, and on for as long as a measure's `years_ahead` asks.
    """
    reference_date: ReferenceDate
    seed: int = 0
    sampled: bool = False
    """Whether the paths are sampled futures, not the central forecast."""
