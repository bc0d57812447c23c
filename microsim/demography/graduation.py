"""Single years of age from age groups, with each group's total kept."""

import numpy as np

from microsim.demography.axes import Floats, Ints


def split_counts(totals: Floats, edges: Ints) -> Floats:
    """Differences of a monotone cubic through the running total, so no count changes sign.

    `totals` is by (series, group), and group `i` runs from `edges[i]` to before `edges[i + 1]`.
    """
    from scipy.interpolate import CubicHermiteSpline, CubicSpline

    running = np.c_[np.zeros(len(totals)), totals.cumsum(axis=1)]
    widths, slopes = np.diff(edges), CubicSpline(edges, running, axis=1)(edges, 1)
    # Hyman's filter: no slope is above three times the mean of a group that it borders.
    steepest = 3 * np.pad(totals / widths, [(0, 0), (1, 1)], mode="edge")
    for bound in (steepest[:, :-1], steepest[:, 1:]):
        slopes = slopes.clip(np.minimum(bound, 0), np.maximum(bound, 0))
    curve = CubicHermiteSpline(edges, running, slopes, axis=1)(np.arange(edges[0], edges[-1] + 1))
    shares = np.abs(np.diff(curve)) + np.finfo(float).tiny
    shares /= np.repeat(np.add.reduceat(shares, edges[:-1] - edges[0], axis=1), widths, axis=1)
    return np.asarray(shares * np.repeat(totals, widths, axis=1))


def split_rates(rates: Floats, edges: Ints) -> Floats:
    """Keeps each group's mean rate, and so total fertility."""
    return split_counts(rates * np.diff(edges), edges)


def split_probabilities(q: Floats, edges: Ints) -> Floats:
    """Keeps the chance of surviving each group."""
    return -np.expm1(-split_counts(-np.log1p(-q.clip(max=1 - 1e-12)), edges))


def split_death_rates(rates: Floats, edges: Ints) -> Floats:
    """Keeps each group's rate in the life table, where its older ages have fewer people."""
    widths, starts = np.diff(edges), edges[:-1] - edges[0]
    means = rates
    for _ in range(8):
        single = split_rates(means, edges)
        hazard = single.cumsum(axis=1) - single / 2
        alive = np.exp(np.repeat(hazard[:, starts], widths, axis=1) - hazard)
        weighted = np.add.reduceat(alive * single, starts, 1) / np.add.reduceat(alive, starts, 1)
        means = means * np.divide(rates, weighted, out=np.ones_like(rates), where=weighted > 0)
    return split_rates(means, edges)
