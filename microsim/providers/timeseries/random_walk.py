"""The multivariate random walk with drift."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from microsim.demography.axes import Floats, Ints
from microsim.providers.timeseries.shocks import Generators, correlated_draws


@dataclass(frozen=True)
class RandomWalk:
    """Indices that drift, with correlated shocks, and a drift that is itself uncertain."""

    last: Floats
    drift: Floats
    covariance: Floats
    span: int
    """The years over which the drift was measured."""

    @classmethod
    def fit(cls, years: Ints, indices: Floats) -> Self:
        """`indices` is by (year, index). A step across missing years counts as that many."""
        gaps, span = np.diff(years)[:, None], int(years[-1] - years[0])
        drift = (indices[-1] - indices[0]) / span
        shocks = (np.diff(indices, axis=0) - gaps * drift) / np.sqrt(gaps)
        return cls(indices[-1], drift, shocks.T @ shocks / (len(shocks) - 1), span)

    def central(self, steps: int) -> Floats:
        return self.last + np.outer(np.arange(1, steps + 1), self.drift)

    def deviations(self, steps: int, generators: Generators) -> Floats:
        draws = correlated_draws(generators, 1 + steps, self.covariance)
        drift_error, shocks = draws[:, :1] / np.sqrt(self.span), draws[:, 1:]
        return np.cumsum(drift_error + shocks, axis=1)
