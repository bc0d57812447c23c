"""Migration that reverts to a long-run rate, with a smooth age pattern."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from microsim.demography.axes import Floats, Ints
from microsim.demography.migrant_ages import usual_shares
from microsim.demography.rates import History

LEVEL_YEARS = 20
AGE_PATTERN_YEARS = 10
AGE_BANDWIDTH = 1.5


@dataclass(frozen=True)
class MigrationTrend:
    persistence: float
    """The part of the gap to the long-run rate that is left after a year."""
    gain_kept: float
    loss_kept: float
    """The long-run net rate, as a part of the mean gain or loss of the last twenty years."""

    def long_run(self, mean: Floats) -> Floats:
        return np.asarray(mean * np.where(mean > 0, self.gain_kept, self.loss_kept))

    def levels(self, last: Floats, long_run: Floats, years: int) -> Floats:
        """By (..., year)."""
        left = self.persistence ** np.arange(1, years + 1)
        return np.asarray(long_run[..., None] + (last - long_run)[..., None] * left)


def is_net(history: History) -> bool:
    return history.kind == "net" if history.kind else bool((history.values < 0).any())


def population_until(population: xr.DataArray, last: int) -> xr.DataArray | None:
    """The counts up to a year. That year takes the nearest count, if it has none of its own."""
    known = population.where(population > 0).dropna("year")
    if not known.size:
        return None
    latest = known.reindex(year=[last], method="nearest")
    return xr.concat([known.sel(year=slice(None, last - 1)), latest], "year")


def per_thousand(values: xr.DataArray, population: xr.DataArray | None) -> xr.DataArray:
    """A year whose population is unknown takes the nearest one's. With none, persons stay."""
    if population is None:
        return values
    return 1000 * values / population.reindex(year=values["year"], method="nearest")


def recent(values: xr.DataArray, span: int) -> xr.DataArray:
    return values.sel(year=slice(int(values["year"][-1]) - span + 1, None))


def smoothed(values: Floats, ages: Ints) -> Floats:
    """Over age, keeping the total. The newborn, who have had half a year to move, stand alone."""
    weights = np.exp(-0.5 * (np.subtract.outer(ages, ages) / AGE_BANDWIDTH) ** 2)
    weights *= np.equal.outer(ages == 0, ages == 0)
    return np.asarray(values @ (weights / weights.sum(axis=1, keepdims=True)))


def spread(totals: Floats, pattern: Floats, ages: Ints, net: bool) -> Floats:
    """By (year, sex, age). What a net flow's own pattern cannot give has the usual ages."""
    own = np.divide(totals, pattern.sum(), out=np.zeros_like(totals), where=pattern.sum() != 0)
    own = own.clip(0, 1 if net else None)[:, None, None]
    rest = totals[:, None, None] - own * pattern.sum()
    values = own * pattern + rest * usual_shares(len(pattern), ages)
    return np.asarray(values if net else values.clip(min=0))
