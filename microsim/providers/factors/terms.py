"""The terms of a factor model: period indices, times the age patterns that they load on."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from microsim.demography.axes import Floats
from microsim.providers.timeseries.shocks import Generators, batch_invariant_product


class TimeSeriesModel(Protocol):
    """Something that is forecast in yearly steps from the last year with data."""

    def central(self, steps: int) -> Floats:
        """By step, then by whatever the model holds."""

    def deviations(self, steps: int, generators: Generators) -> Floats:
        """Departures from `central`, with a leading axis of one path for each generator."""


@dataclass(frozen=True)
class Factors:
    """Indices times their loadings, which are by (index, sex, age)."""

    indices: TimeSeriesModel
    loadings: Floats

    def at(self, indices: Floats) -> Floats:
        count, sexes, ages = self.loadings.shape
        cells = batch_invariant_product(indices, self.loadings.reshape(count, sexes * ages))
        return cells.reshape(*indices.shape[:-1], sexes, ages)

    def central(self, steps: int) -> Floats:
        return self.at(self.indices.central(steps))

    def deviations(self, steps: int, generators: Generators) -> Floats:
        return self.at(self.indices.deviations(steps, generators))


def own_sex_only(patterns: Sequence[Floats]) -> Floats:
    """Loadings from each sex's own patterns by (index, age), which leave the other sex alone."""
    sexes = np.eye(len(patterns))[:, None, :, None]
    return np.concatenate([own[:, None] * sex for own, sex in zip(patterns, sexes, strict=True)])
