"""How wrong forecasts turn out to be, as a process to fit and to draw from.

An error has three parts. All ages share an error in the trend. Each age's trend also has a yearly
error, which is autoregressive, adds up over the years, and is correlated with its neighbours'. And
each year has noise, whose size depends on the population, and so is taken from its history.
"""

from dataclasses import dataclass, replace

import numpy as np

from mortality_rnn.death_rates import OLDEST_AGE, Floats, Ints
from mortality_rnn.errors.past_errors import PastErrors
from mortality_rnn.errors.shared_trend import (
    COVERAGE,
    LIMIT,
    SharedTrend,
    age_profile,
    fit_shared_trend,
)
from mortality_rnn.pooling import age_smoother

PATTERNS = 12
KNOTS = (0, 1, 15, 30, 45, 60, 70, 80, 90, 100)
MOST_PERSISTENCE = 0.95
"""Twenty years of errors cannot show that a wrong trend stays wrong for a century."""
_AGES = np.arange(OLDEST_AGE + 1)


@dataclass(frozen=True)
class ErrorModel:
    patterns: Floats
    """By (pattern, sex, age 0 to 100): the effect on log rates of a unit of each trend error."""
    persistence: float
    """The correlation between the trend's errors in successive years."""
    jump_off: float
    """The error that is there from the start, in units of one year's trend error."""
    noise_factor: float
    """What a history's `yearly_noise` is multiplied by."""
    shared: SharedTrend | None = None
    """Weights of format 1 have none."""

    @property
    def shocks_a_year(self) -> int:
        return len(self.patterns) + bool(self.shared)

    def trend_errors(self, shocks: Floats, ages: Ints) -> Floats:
        """From standard normals by (..., 1 + years, shock) to errors by (..., year, sex, age).

        This is `accumulation @ shocks @ patterns` without BLAS, whose rounding of a path would
        depend on the number of paths and of years.
        """
        if self.shared:
            own = replace(self, shared=None).trend_errors(shocks[..., :-1], ages)
            return own + self.shared.errors(shocks[..., -1], ages)
        yearly, fresh = shocks[..., 1:, :].copy(), np.sqrt(1 - self.persistence**2)
        for year in range(1, yearly.shape[-2]):
            carried = self.persistence * yearly[..., year - 1, :]
            yearly[..., year, :] = carried + fresh * yearly[..., year, :]
        scores = self.jump_off * shocks[..., :1, :] + yearly.cumsum(axis=-2)
        patterns = np.ascontiguousarray(self.patterns[..., ages], float)
        return np.asarray(np.einsum("...k,ksa->...sa", scores, patterns))

    def overall_variance(self, past: PastErrors) -> Floats:
        """What it expects of `past.overall`."""
        years = past.errors.shape[1]
        growth = (accumulation(years, self.persistence, self.jump_off) ** 2).sum(axis=1)
        loadings = (self.patterns * past.weights).sum(axis=-1)
        variance = growth[:, None] * (loadings**2).sum(axis=1, keepdims=True)
        if self.shared:
            variance = variance + self.shared.variance(years)[:, None]
        return np.asarray(variance + self.noise_factor**2 * past.overall_noise)


def accumulation(years: int, persistence: float, jump_off: float) -> Floats:
    """The matrix from shocks, the first of them at the jump-off, to each year's summed error."""
    lag = np.subtract.outer(np.arange(years), np.arange(years))
    yearly = np.tril(persistence ** np.abs(lag).astype(float))
    yearly[:, 1:] *= np.sqrt(1 - persistence**2)
    return np.asarray(np.c_[np.full(years, jump_off), yearly.cumsum(axis=0)])


def calibrate(past: PastErrors) -> ErrorModel:
    """Fit the ages' own errors to what the shared one leaves, and then size the shared one."""
    shared = past.overall.mean(axis=-1)
    by_age = age_profile(past.errors, shared)
    own = fit_error_model(past.errors - shared[..., None, None] * by_age, past.noise_variances)
    return replace(own, shared=fit_shared_trend(past.overall, own.overall_variance(past), by_age))


def fit_error_model(errors: Floats, noise_variances: Floats) -> ErrorModel:
    """Variances by maximum likelihood, then one factor so that 80% limits hold 80% of the errors.

    Errors are not centred: a bias is an error too.
    """
    from scipy.optimize import minimize  # slow to import, and a forecast does not need it

    known = np.isfinite(errors)
    squares = errors[known] ** 2

    def spread_by_age(guess: Floats) -> Floats:
        return np.asarray(np.exp(np.interp(_AGES, KNOTS, guess[3:])))

    def growth(guess: Floats) -> Floats:
        weights = accumulation(errors.shape[1], guess[0], guess[1])
        return np.asarray((weights**2).sum(axis=1)[:, None, None])

    def variances(guess: Floats) -> Floats:
        both = growth(guess) * spread_by_age(guess) ** 2 + guess[2] ** 2 * noise_variances
        return np.asarray(both[known])

    def deviance(guess: Floats) -> float:
        variance = variances(guess)
        return float(np.mean(np.log(variance) + squares / variance))

    start = [0.7, 1.0, 1.0, *[np.log(0.01)] * len(KNOTS)]
    bounds = [(0, MOST_PERSISTENCE), (0, 20), (0.5, 3), *[(-10, 0)] * len(KNOTS)]
    best = minimize(deviance, start, bounds=bounds, method="L-BFGS-B").x
    factor = np.quantile(np.sqrt(squares / variances(best)), COVERAGE) / LIMIT
    patterns = _patterns(errors / np.sqrt(growth(best)) / spread_by_age(best))
    return ErrorModel(
        patterns=factor * spread_by_age(best) * patterns,
        persistence=float(best[0]),
        jump_off=float(best[1]),
        noise_factor=float(factor * best[2]),
    )


def _patterns(standardised: Floats) -> Floats:
    """Principal components of the later errors, smoothed over age, with unit variance in all."""
    years_known = int(np.isfinite(standardised).any(axis=(0, 2, 3)).sum())
    late = standardised[:, years_known // 4 :].reshape(-1, 2, len(_AGES))
    ages = _AGES[np.isfinite(late).any(axis=(0, 1))]
    smooth = (np.nan_to_num(late[..., ages]) @ age_smoother(ages, 4).T).reshape(len(late), -1)
    _, sizes, directions = np.linalg.svd(smooth, full_matrices=False)
    patterns = (sizes[:, None] * directions)[:PATTERNS].reshape(-1, 2, len(ages))
    patterns *= np.where(patterns.sum(axis=(1, 2), keepdims=True) < 0, -1, 1)
    nearest = np.abs(np.subtract.outer(_AGES, ages)).argmin(axis=1)
    return np.asarray((patterns / np.sqrt((patterns**2).sum(axis=0) + 1e-300))[..., nearest])
