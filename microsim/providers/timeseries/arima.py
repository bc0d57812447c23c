"""ARIMA models of one yearly series. It may have gaps (NaN), but starts and ends with a value."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Self

import numpy as np

from microsim.demography.axes import Floats, Ints
from microsim.providers.timeseries.arma import Differences, Innovations, most_likely
from microsim.providers.timeseries.shocks import Generators, correlated_draws

SHORTEST_HORIZON = 128


@dataclass(frozen=True, eq=False)
class Arima:
    """ar(B) (1 - B)^memory [(1 - B)^d series - mean] = ma(B) shocks. MA terms have a plus sign."""

    series: Floats
    ar: Floats
    d: int
    ma: Floats
    memory: float
    constant: bool
    mean: float
    errors: Floats
    """One for each known value after the first d."""
    log_likelihood: float

    @property
    def order(self) -> tuple[int, int, int]:
        return len(self.ar), self.d, len(self.ma)

    @property
    def coefficients(self) -> int:
        return len(self.ar) + len(self.ma) + self.constant

    @property
    def variance(self) -> float:
        return float(self.errors @ self.errors / (len(self.errors) - self.coefficients))

    @property
    def aicc(self) -> float:
        n, k = len(self.errors), self.coefficients + 1
        return -2 * self.log_likelihood + 2 * k * n / (n - k - 1) if n > k + 1 else np.inf

    @property
    def smallest_root(self) -> float:
        return min(_smallest_root(-self.ar), _smallest_root(self.ma))

    def predict(self, steps: int) -> tuple[Floats, Floats]:
        """The mean of each step, and by (step, shock) its response to standard normal shocks.

        LAPACK's rounding depends on a matrix's size. So whatever `steps` is, each step comes from
        the first of the horizons 128, 256, 512, ... that reaches it.
        """
        mean, response = _first_prediction(self)
        while (known := len(mean)) < steps:
            longer_mean, longer_response = self._predict(2 * known)
            longer_mean[:known], longer_response[:known, :known] = mean, response
            mean, response = longer_mean, longer_response
        return mean[:steps].copy(), response[:steps, :steps].copy()

    def _predict(self, steps: int) -> tuple[Floats, Floats]:
        data = Differences.of(np.concatenate([self.series, np.zeros(steps)]), self.d)
        factor = data.cholesky(self.ar, self.ma, self.memory)
        assert factor is not None
        past, values = len(self.errors), data.values.copy()
        values[-steps:] = self.mean * data.unit_mean[past:] + factor[past:, :past] @ self.errors
        response = data.summing[-steps:, -steps:] @ factor[past:, past:]
        return data.summing[-steps:] @ values, response * np.sqrt(self.variance)


@lru_cache(maxsize=128)
def _first_prediction(model: Arima) -> tuple[Floats, Floats]:
    """Remembered, since every batch of paths needs it, but not sent to workers with the fit."""
    return model._predict(SHORTEST_HORIZON)


def with_coefficients(
    series: Floats, ar: Floats, d: int, ma: Floats, constant: bool, memory: float = 0
) -> Arima | None:
    """None where they describe no stationary series."""
    data, ma = Differences.of(series, d), _invertible(ma)
    factor = data.cholesky(ar, ma, memory)
    if factor is None or _smallest_root(-ar) <= 1:
        return None
    found = Innovations.of(data, factor, constant)
    return Arima(
        series, ar, d, ma, memory, constant, found.mean, found.errors, found.log_likelihood
    )


def _smallest_root(coefficients: Floats) -> float:
    inverses = np.roots([1, *coefficients]) if len(coefficients) > 1 else coefficients
    return float(1 / np.abs(inverses).max(initial=1e-12))


def _invertible(ma: Floats) -> Floats:
    """The coefficients of equal likelihood whose roots all lie outside the unit circle."""
    if _smallest_root(ma) >= 1:
        return ma
    inverses = np.roots([1, *ma])
    inverses[np.abs(inverses) > 1] **= -1
    return np.asarray(np.poly(inverses).real[1:])


def fit_arima(
    series: Floats, order: tuple[int, int, int], constant: bool, *, one_of_many: bool = False
) -> Arima:
    """By exact maximum likelihood. With d = 1 the constant is a drift.

    For `one_of_many` candidates, it pays to load a compiled likelihood.
    """
    p, d, q = order
    data = Differences.of(series, d)
    errors: Callable[[Floats, Floats, bool], Floats | None] = data.scaled_errors
    if one_of_many and data.weights is None:
        from microsim.providers.timeseries.compiled_errors import scaled_errors

        errors = partial(scaled_errors, data.values[d:])
    found = most_likely(data, lambda x: errors(x[:p], x[p:], constant), np.zeros(p + q))
    model = with_coefficients(series, found[:p], d, found[p:], constant)
    return model or fit_arima(series, (0, d, 0), constant)


def yearly(years: Ints, values: Floats) -> Floats:
    """A series with NaN in the years that were left out, so that the rest keep their place."""
    series = np.full(years[-1] - years[0] + 1, np.nan)
    series[years - years[0]] = values
    return series


@dataclass(frozen=True)
class Arimas:
    """Several series of the same years, whose shocks are correlated as their past errors were."""

    models: tuple[Arima, ...]
    correlation: Floats

    @classmethod
    def of(cls, *models: Arima) -> Self:
        common = min(len(model.errors) for model in models)
        errors = np.stack([model.errors[-common:] for model in models])
        errors /= np.linalg.norm(errors, axis=1, keepdims=True) + 1e-300
        return cls(models, errors @ errors.T)

    def central(self, steps: int) -> Floats:
        return np.stack([model.predict(steps)[0] for model in self.models], axis=1)

    def deviations(self, steps: int, generators: Generators) -> Floats:
        shocks = correlated_draws(generators, steps, self.correlation)
        deviations = np.zeros((len(self.models), steps, len(generators)))
        for model, own_shocks, own in zip(self.models, shocks.T.copy(), deviations, strict=True):
            response = model.predict(steps)[1]
            for step in range(steps):  # one at a time, so the order of each sum is fixed
                own[step:] += response[step:, step, None] * own_shocks[step]
        return deviations.T
