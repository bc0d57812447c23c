"""How wrong forecasts turn out to be, as a process from which to draw.

An error has two parts. The trend goes astray: its yearly error is autoregressive, adds up over
the years, and is shared between ages and sexes. Each year also has noise of its own, whose size
depends on the population, and so is taken from that population's history.
"""

from dataclasses import dataclass

import numpy as np

from mortality_rnn.population import DeathRates, Floats, Ints

NOISE_YEARS = 20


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

    def trend_errors(self, shocks: Floats, ages: Ints) -> Floats:
        """From standard normals by (..., 1 + years, pattern) to errors by (..., year, sex, age).

        This is `accumulation @ shocks @ patterns` without BLAS, whose rounding of a path would
        depend on the number of paths and of years.
        """
        yearly, fresh = shocks[..., 1:, :].copy(), np.sqrt(1 - self.persistence**2)
        for year in range(1, yearly.shape[-2]):
            carried = self.persistence * yearly[..., year - 1, :]
            yearly[..., year, :] = carried + fresh * yearly[..., year, :]
        scores = self.jump_off * shocks[..., :1, :] + yearly.cumsum(axis=-2)
        patterns = np.ascontiguousarray(self.patterns[..., ages], float)
        return np.asarray(np.einsum("...k,ksa->...sa", scores, patterns))


def accumulation(years: int, persistence: float, jump_off: float) -> Floats:
    """The matrix from shocks, the first of them at the jump-off, to each year's summed error."""
    lag = np.subtract.outer(np.arange(years), np.arange(years))
    yearly = np.tril(persistence ** np.abs(lag).astype(float))
    yearly[:, 1:] *= np.sqrt(1 - persistence**2)
    return np.asarray(np.c_[np.full(years, jump_off), yearly.cumsum(axis=0)])


def yearly_noise(population: DeathRates) -> Floats:
    """Recent years' departures from their neighbours, with both signs, by (year, sex, age).

    A second difference removes the trend, and has six times the variance of the noise.
    """
    recent = population.log_rates[-NOISE_YEARS:]
    noise = np.diff(recent, n=2, axis=0) / np.sqrt(6) if len(recent) > 2 else 0 * recent
    return np.concatenate([noise, -noise])
