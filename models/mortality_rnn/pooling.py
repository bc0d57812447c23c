"""What a pooled net is told about neighbouring ages and the other sex, and how sexes cohere."""

from typing import Any

import numpy as np

from mortality_rnn.cell import Array, anchor
from mortality_rnn.death_rates import Floats, Ints

AGE_BANDWIDTH = 2.0
NEIGHBOURS = (-15, -7, 7)
"""The younger ages hold the cohorts that will reach an age during the forecast."""
GAP_DAMPING = 0.95
SMALLEST_GAP_SHARE = 0.5


def age_smoother(ages: Ints, bandwidth: float = AGE_BANDWIDTH) -> Floats:
    """A Gaussian average over ages, as a matrix. Infants are like nobody else, and stand alone."""
    weights = np.exp(-0.5 * (np.subtract.outer(ages, ages) / bandwidth) ** 2)
    weights *= np.equal.outer(ages == 0, ages == 0)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def pooled_inputs(xp: Any, windows: Array, ages: Ints) -> tuple[Array, Array]:
    """Windows by (sex, age, year) with their changes smoothed over age, and each one's context."""
    level = anchor(windows)
    changes = xp.asarray(age_smoother(ages), dtype=windows.dtype) @ (windows - level)
    trend = 5 * (changes[..., -3:].mean(-1) - changes[..., -13:-10].mean(-1))
    youngest = min(int(ages[0] == 0), len(ages) - 1)
    nearby = [np.clip(np.arange(len(ages)) + gap, youngest, len(ages) - 1) for gap in NEIGHBOURS]
    of_age = xp.asarray(np.tile([[ages / 50 - 1], [ages == 0]], (1, 2, 1)), dtype=windows.dtype)
    context = [*of_age, trend[[1, 0]], *(trend[:, others.tolist()] for others in nearby)]
    return level + changes, xp.stack(context, axis=-1)


def cohere(xp: Any, forecasts: Array, gap_now: Array) -> Array:
    """Let changes in the gap between the sexes fade. Forecasts are by (..., year, sex, age).

    The gap is men's log rate less women's. The mean of the two stays as it was forecast.
    """
    gap = forecasts[..., 1, :] - forecasts[..., 0, :] - gap_now
    changes = xp.concatenate([gap[..., :1, :], gap[..., 1:, :] - gap[..., :-1, :]], axis=-2)
    fading = xp.asarray(GAP_DAMPING ** np.arange(gap.shape[-2])[:, None], dtype=gap.dtype)
    damped = gap_now + (fading * changes).cumsum(-2)
    middle, half = forecasts.mean(-2), xp.maximum(damped, smallest_gap(xp, gap_now)) / 2
    return xp.stack([middle - half, middle + half], axis=-2)


def present_gap(windows: Array) -> Array:
    women, men = anchor(windows)[..., 0]
    return men - women


def smallest_gap(xp: Any, gap_now: Array) -> Array:
    """Women keep half their lead at each age. Where men lead, their lead does not grow."""
    return xp.minimum(gap_now, SMALLEST_GAP_SHARE * gap_now)
