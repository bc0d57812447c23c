"""Binomial counts by inversion, so that similar chances with the same draws give similar counts."""

import numpy as np
from scipy.special import ndtri

from microsim.demography.axes import Floats
from microsim.engine.kernels.compiler import kernel

LARGEST_EXACT_MEAN = 100


def binomial(trials: Floats, chance: Floats, draws: Floats) -> Floats:
    """Exact for small means; above, the normal with a correction for skew (Cornish-Fisher)."""
    trials, chance, draws = np.broadcast_arrays(trials, chance, draws)
    counts = np.zeros(trials.shape)
    live = (trials > 0) & (chance > 0)
    counts[live] = _quantiles(trials[live], chance[live], draws[live], ndtri(draws[live]))
    return counts


@kernel
def _quantiles(trials: Floats, chance: Floats, draws: Floats, normal: Floats) -> Floats:
    counts = np.empty_like(trials)
    for i in range(len(trials)):
        n, p = trials[i], chance[i]
        if p > 0.5:
            counts[i] = n - _quantile(n, 1 - p, 1 - draws[i], -normal[i])
        else:
            counts[i] = _quantile(n, p, draws[i], normal[i])
    return counts


@kernel
def _quantile(n: float, p: float, draw: float, z: float) -> float:
    if n * p > LARGEST_EXACT_MEAN:
        count = n * p + z * np.sqrt(n * p * (1 - p)) + (1 - 2 * p) * (z * z - 1) / 6
        return float(min(max(np.rint(count), 0.0), n))
    count, mass = 0.0, np.exp(n * np.log1p(-p))
    while draw > mass and mass > 0 and count < n:
        draw -= mass
        mass *= (n - count) / (count + 1) * p / (1 - p)
        count += 1
    return count
