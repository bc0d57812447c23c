"""Whole numbers of people. Similar chances or totals with the same draws give similar counts."""

import numpy as np

from microsim.demography.axes import Floats
from microsim.engine.kernels.compiler import draw, fraction, kernel
from microsim.engine.kernels.elementary import TAIL, central_normal_quantile, tail_normal_quantile
from microsim.engine.keys import Keys

LARGEST_EXACT_MEAN = 100
SMALLEST_DRAW = 2.0**-53


@kernel
def whole_portion(
    totals: Floats, first: float, last: float, strata: Keys, rounding: Keys, parting: Keys
) -> Floats:
    """The people between two fractions of each total, by (path, stratum), as in `whole_people`.

    A total is rounded and then split, so that neither part grows when the total shrinks.
    """
    people = np.empty((len(rounding), len(strata)))
    for path in range(len(people)):
        own = totals[min(path, len(totals) - 1)]
        for at in range(len(strata)):
            whole = np.floor(own[at] + fraction(draw(strata[at], rounding[path])))
            offset = fraction(draw(strata[at], parting[path]))
            people[path, at] = np.floor(whole * last + offset) - np.floor(whole * first + offset)
    return people


def binomial(trials: Floats, chance: Floats, draws: Floats) -> Floats:
    """By inversion: exact for small means; above, a normal corrected for skew (Cornish-Fisher)."""
    given = np.broadcast_arrays(trials, chance, draws)
    return _quantiles(*(one.flatten() for one in given)).reshape(given[0].shape)


@kernel
def _quantiles(trials: Floats, chance: Floats, draws: Floats) -> Floats:
    counts = np.zeros_like(trials)
    for i in range(len(trials)):
        n, p = trials[i], chance[i]
        if n > 0 and p > 0.5:
            counts[i] = n - _quantile(n, 1 - p, 1 - draws[i])
        elif n > 0 and p > 0:
            counts[i] = _quantile(n, p, draws[i])
    return counts


@kernel
def _quantile(n: float, p: float, uniform: float) -> float:
    if n * p > LARGEST_EXACT_MEAN:
        z = _normal_quantile(min(max(uniform, SMALLEST_DRAW), 1 - SMALLEST_DRAW))
        count = n * p + z * np.sqrt(n * p * (1 - p)) + (1 - 2 * p) * (z * z - 1) / 6
        return float(min(max(np.rint(count), 0.0), n))
    count, mass, odds = 0.0, np.exp(n * np.log1p(-p)), p / (1 - p)
    while uniform > mass and mass > 0 and count < n:
        uniform -= mass
        mass *= (n - count) / (count + 1) * odds
        count += 1
    return count


@kernel
def _normal_quantile(p: float) -> float:
    return central_normal_quantile(p) if TAIL <= p <= 1 - TAIL else tail_normal_quantile(p)
