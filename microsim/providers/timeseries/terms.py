"""The moving parts of a forecast: indices over time, and the age patterns that they drive."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from microsim.demography.axes import Floats, Ints

Generators = Sequence[np.random.Generator]


class Process(Protocol):
    """Something that is forecast in yearly steps from the last year with data."""

    def central(self, steps: int) -> Floats:
        """By step, then by whatever the process holds."""

    def deviations(self, steps: int, generators: Generators) -> Floats:
        """Departures from `central`, with a leading axis of one path for each generator."""


def normal_draws(generators: Generators, *shape: int) -> Floats:
    draws = np.empty((len(generators), *shape))
    for generator, path in zip(generators, draws, strict=True):
        generator.standard_normal(out=path)
    return draws


def times(rows: Floats, matrix: Floats) -> Floats:
    """`rows @ matrix`, where a row's last bits do not depend on how many rows there are.

    BLAS rounds a row differently according to its place in a block. NumPy's own loops do not.
    """
    flat = np.ascontiguousarray(rows).reshape(-1, len(matrix))
    return np.asarray(np.einsum("rk,kc->rc", flat, matrix)).reshape(
        *rows.shape[:-1], matrix.shape[1]
    )


def correlated_draws(generators: Generators, steps: int, covariance: Floats) -> Floats:
    """By (path, step, series)."""
    return times(normal_draws(generators, steps, len(covariance)), matrix_root(covariance))


def matrix_root(covariance: Floats) -> Floats:
    """The symmetric square root, which exists where series move as one and Cholesky's fails."""
    variances, axes = np.linalg.eigh(covariance)
    return np.asarray(axes * np.sqrt(variances.clip(min=0)) @ axes.T)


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


@dataclass(frozen=True)
class Factors:
    """Indices times their loadings, which are by (index, sex, age)."""

    indices: Process
    loadings: Floats

    def at(self, indices: Floats) -> Floats:
        count, sexes, ages = self.loadings.shape
        cells = times(indices, self.loadings.reshape(count, sexes * ages))
        return cells.reshape(*indices.shape[:-1], sexes, ages)

    def central(self, steps: int) -> Floats:
        return self.at(self.indices.central(steps))

    def deviations(self, steps: int, generators: Generators) -> Floats:
        return self.at(self.indices.deviations(steps, generators))


def own_sex_only(patterns: Sequence[Floats]) -> Floats:
    """Loadings from each sex's own patterns by (index, age), which leave the other sex alone."""
    sexes = np.eye(len(patterns))[:, None, :, None]
    return np.concatenate([own[:, None] * sex for own, sex in zip(patterns, sexes, strict=True)])
