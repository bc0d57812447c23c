"""What forecasts from past years got wrong."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from mortality_rnn.death_rates import OLDEST_AGE, DeathRates, Floats
from mortality_rnn.errors.shared_trend import life_table_weights

LONGEST_TEST = 20
NOISE_YEARS = 20


@dataclass(frozen=True)
class PastErrors:
    """Arrays by (forecast, years ahead or 1, sex, age 0 to 100)."""

    errors: Floats
    """Observed less forecast log rates. NaN is unknown."""
    noise_variances: Floats
    """Of the history from which each forecast started."""
    weights: Floats
    """Each age's part in life expectancy, when the forecast started."""
    overall_noise: Floats
    """The variance of the weighted noise. It has no axis of age."""

    @classmethod
    def of(cls, trials: Iterable[tuple[DeathRates, Floats]]) -> Self:
        """From each history, and the errors of the forecast from it by (year, sex, age)."""
        rows = []
        for past, own in trials:
            errors = np.full((LONGEST_TEST, 2, OLDEST_AGE + 1), np.nan)
            errors[: len(own), :, past.ages] = own
            variances, weights = np.zeros((2, 1, *errors.shape[1:]))
            noise, by_age = yearly_noise(past), life_table_weights(past.log_rates[-1])
            variances[..., past.ages], weights[..., past.ages] = np.mean(noise**2, axis=0), by_age
            overall = np.mean((noise * by_age).sum(axis=-1) ** 2, axis=0, keepdims=True)
            rows.append((errors, variances, weights, overall))
        return cls(*map(np.stack, zip(*rows, strict=True)))

    @property
    def overall(self) -> Floats:
        """By (forecast, years ahead, sex): the error at all ages that would miss e0 by as much."""
        known = np.isfinite(self.errors).any(axis=-1)
        return np.where(known, np.nansum(self.errors * self.weights, axis=-1), np.nan)


def yearly_noise(rates: DeathRates) -> Floats:
    """Recent years' departures from their neighbours, with both signs, by (year, sex, age).

    A second difference removes the trend, and has six times the variance of the noise.
    """
    recent = rates.log_rates[-NOISE_YEARS:]
    noise = np.diff(recent, n=2, axis=0) / np.sqrt(6) if len(recent) > 2 else 0 * recent
    return np.concatenate([noise, -noise])
