"""The exact Gaussian likelihood of short series, from the Cholesky factor of their covariance.

A study fits some 400 candidate models to series of under 100 years. On those, statsmodels'
state-space filter takes several times as long; the tests hold the two to the same likelihood.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from math import exp, gamma, isfinite

import numpy as np
from scipy.linalg import lapack, solve_triangular
from scipy.optimize import leastsq

from microsim.demography.axes import Floats, Ints

LAGS_OF_SHORT_MEMORY = 2000
"""After so many lags, a model whose roots lie beyond 1.01 has forgotten all but 1e-8."""


def autocovariances(ar: Floats, ma: Floats, count: int, memory: float = 0) -> Floats:
    """At lags 0 to count - 1, of ARFIMA(p, memory, q) with shocks of unit variance."""
    if memory:
        short = autocovariances(ar, ma, LAGS_OF_SHORT_MEMORY)
        long = _fractional_noise(memory, LAGS_OF_SHORT_MEMORY + count - 1)
        both_ways = np.concatenate([long[LAGS_OF_SHORT_MEMORY - 1 : 0 : -1], long])
        return np.correlate(both_ways, np.concatenate([short[:0:-1], short]))
    p, q = len(ar), len(ma)
    left, right = np.concatenate([[1], -ar]), np.concatenate([[1], ma])
    forcing = np.zeros(max(count, p + 1, q + 1))
    forcing[: q + 1] = np.correlate(right, _recur(left, right), "full")[q:]
    if p:
        first = lapack.dgesv(_folding(p) @ left, forcing[: p + 1])[2]
        forcing[: p + 1] = np.convolve(left, first)[: p + 1]
    return _recur(left, forcing)[:count]


def _recur(polynomial: Floats, forcing: Floats) -> Floats:
    """The series x for which polynomial(B) x = forcing. SciPy's `lfilter` takes twice as long."""
    if len(polynomial) == 1:
        return forcing
    band = polynomial[None].repeat(len(forcing), axis=0).T
    return np.asarray(lapack.dtbtrs(band, forcing, uplo="L")[0])


@lru_cache(maxsize=8)
def _folding(p: int) -> Floats:
    """Turns an AR polynomial into the matrix of the Yule-Walker equations for lags 0 to p."""
    return np.eye(p + 1)[_lags(p + 1)].transpose(0, 2, 1)


@lru_cache(maxsize=16)
def _lags(size: int) -> Ints:
    """Indexing with this builds a Toeplitz matrix in a third of the time of SciPy's."""
    return np.asarray(np.abs(np.subtract.outer(np.arange(size), np.arange(size))))


def _fractional_noise(memory: float, count: int) -> Floats:
    lag = np.arange(1, count)
    variance = gamma(1 - 2 * memory) / gamma(1 - memory) ** 2
    return np.cumprod(np.concatenate([[variance], (lag - 1 + memory) / (lag - memory)]))


def difference_weights(d: float, count: int) -> Floats:
    """The coefficients of (1 - B)^d. SciPy's `binom` has none for a negative whole d."""
    lag = np.arange(1, count)
    return np.concatenate([[1], np.cumprod((lag - 1 - d) / lag)])


@lru_cache(maxsize=8)
def _summing(d: int, size: int) -> Floats:
    return np.tril(difference_weights(-d, size)[_lags(size)])


@dataclass(frozen=True)
class Differences:
    """What the known values of a series tell of its d-th differences.

    After a gap, one value holds a weighted sum of several differences.
    """

    values: Floats
    """One for each known value. The first d only start the series off."""
    d: int
    summing: Floats
    """Turns `values` back into the known values."""
    weights: Floats | None
    """By (value after the first d, difference). None where there are no gaps."""

    @classmethod
    def of(cls, series: Floats, d: int) -> "Differences":
        known, size = ~np.isnan(series), len(series)
        summing = every_year = _summing(d, size)
        weights = None
        if not known.all():
            summing = every_year[known][:, known]
            weights = solve_triangular(summing, every_year[known], lower=True)[d:, d:]
        return cls(solve_triangular(summing, series[known], lower=True), d, summing, weights)

    @property
    def count(self) -> int:
        return len(self.values) - self.d

    @property
    def unit_mean(self) -> Floats:
        """The expected values where each difference has a mean of 1."""
        return np.ones(self.count) if self.weights is None else self.weights.sum(axis=1)

    def cholesky(self, ar: Floats, ma: Floats, memory: float = 0) -> Floats | None:
        """None where the coefficients describe no stationary series."""
        size = self.count if self.weights is None else self.weights.shape[1]
        covariance = autocovariances(ar, ma, size, memory).take(_lags(size))
        if self.weights is not None:
            covariance = self.weights @ covariance @ self.weights.T
        factor, failed = lapack.dpotrf(covariance.T, lower=True, overwrite_a=True)
        return None if failed or not np.isfinite(factor[-1, -1]) else factor

    def scaled_errors(
        self, ar: Floats, ma: Floats, constant: bool, memory: float = 0
    ) -> Floats | None:
        """Their sum of squares is least where the likelihood is highest."""
        if (factor := self.cholesky(ar, ma, memory)) is None:
            return None
        innovations = Innovations.of(self, factor, constant)
        return innovations.errors * innovations.scale


@dataclass(frozen=True)
class Innovations:
    """One-step errors, scaled to have the variance of the shocks, with the best mean taken out."""

    errors: Floats
    mean: float
    scale: float
    """The geometric mean of what the errors were divided by."""

    @classmethod
    def of(cls, data: Differences, factor: Floats, constant: bool) -> "Innovations":
        errors, mean = lapack.dtrtrs(factor, data.values[data.d :], lower=True)[0], 0.0
        if constant:
            unit = lapack.dtrtrs(factor, data.unit_mean, lower=True)[0]
            mean = float(unit @ errors / (unit @ unit))
            errors -= mean * unit
        return cls(errors, mean, exp(np.log(factor.diagonal()).sum() / len(errors)))

    @property
    def log_likelihood(self) -> float:
        variance = max(np.mean(self.errors**2) * self.scale**2, 1e-300)
        return float(-len(self.errors) / 2 * (np.log(2 * np.pi * variance) + 1))


def most_likely(
    data: Differences, errors_for: Callable[[Floats], Floats | None], start: Floats
) -> Floats:
    """With the mean and variance solved for, the likelihood is a sum of squares to minimise."""
    impossible = np.full(data.count, 1e6 * np.abs(data.values).max())

    def residuals(shifted: Floats) -> Floats:
        errors = errors_for(shifted - 1)
        return errors if errors is not None and isfinite(errors[-1]) else impossible

    if not len(start):
        return start
    # MINPACK's steps are relative to each parameter, so they vanish for one that is near zero.
    limits = {"ftol": 1e-6, "maxfev": 40 * (len(start) + 1), "factor": 0.2, "epsfcn": 1e-13}
    with np.errstate(all="ignore"):
        found = leastsq(residuals, start + 1, full_output=True, **limits)[0]
    return np.asarray(found - 1)
