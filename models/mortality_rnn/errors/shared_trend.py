"""The error that all ages and both sexes share, which decides the limits of life expectancy."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from mortality_rnn.death_rates import OLDEST_AGE, Floats, Ints
from mortality_rnn.pooling import age_smoother

COVERAGE = 0.8
LIMIT = NormalDist().inv_cdf(0.5 + COVERAGE / 2)
"""In standard deviations."""


@dataclass(frozen=True)
class SharedTrend:
    """A random walk whose drift is drawn once for each path, so that a wrong trend stays wrong."""

    by_age: Floats
    """For ages 0 to 100: the effect on log rates of a unit of the walk."""
    drift: float
    shock: float
    """Both are standard deviations, by the year."""

    def errors(self, shocks: Floats, ages: Ints) -> Floats:
        """From standard normals by (..., 1 + years) to errors by (..., year, 1, age)."""
        walk = (self.drift * shocks[..., :1] + self.shock * shocks[..., 1:]).cumsum(axis=-1)
        return np.asarray(walk[..., None, None] * self.by_age[ages])

    def variance(self, years: int) -> Floats:
        ahead = np.arange(1, years + 1)
        return np.asarray((self.drift * ahead) ** 2 + self.shock**2 * ahead)


def life_table_weights(log_rates: Floats) -> Floats:
    """Each age's part in a change of life expectancy, when all rates change in proportion."""
    rates = np.exp(log_rates)
    alive = np.exp(rates / 2 - rates.cumsum(axis=-1))
    weights = rates * alive[..., ::-1].cumsum(axis=-1)[..., ::-1]
    return np.asarray(weights / weights.sum(axis=-1, keepdims=True))


def age_profile(errors: Floats, shared: Floats) -> Floats:
    """How far each age's errors go with the shared one, which is by (forecast, years ahead).

    Only its sign is used, so that a few crises do not decide the profile.
    """
    known = np.isfinite(errors)
    along = np.nansum(errors * np.sign(shared)[..., None, None], axis=(0, 1, 2))
    size = np.nansum(known * np.abs(shared)[..., None, None], axis=(0, 1, 2))
    smoother = age_smoother(np.arange(OLDEST_AGE + 1), 4)
    return np.asarray((smoother @ along) / (smoother @ size + 1e-300))


def fit_shared_trend(overall: Floats, other_variance: Floats, by_age: Floats) -> SharedTrend:
    """The one whose 80% limits have the best interval score on the overall errors.

    These are by (forecast, years ahead, sex), as is the variance that they have without it.
    """
    from scipy.optimize import minimize  # slow to import, and a forecast does not need it

    def trend(logs: Floats) -> SharedTrend:
        return SharedTrend(by_age, *np.exp(logs).tolist())

    def interval_score(logs: Floats) -> float:
        limit = LIMIT * np.sqrt(trend(logs).variance(overall.shape[1])[:, None] + other_variance)
        missed_by = (np.abs(overall) - limit).clip(min=0)
        return float(np.nanmean(limit + missed_by / (1 - COVERAGE)))

    return trend(minimize(interval_score, np.log([0.005, 0.01]), method="Nelder-Mead").x)
