"""Smooth curves over age, each year and sex on its own.

SciPy has no loess, and its smoothing splines cannot be held monotone or concave.
"""

import numpy as np
from scipy.linalg import eigh, null_space
from scipy.optimize import nnls

from microsim.demography.axes import Floats, Ints
from microsim.providers.factors.surface import ROUNDING, Surface

BASIS_SIZE = 30
RISING_FROM_AGE = 65
LOESS_SPAN = 0.2
FEWEST_AGES = 6
FEW_EVENTS = 25
_PENALTIES = np.geomspace(1e-3, 1e10, 131)[:, None]


def smooth(surface: Surface) -> Floats:
    """Death rates do not fall from age 65, and log birth rates are concave."""
    ages = surface.ages
    if len(ages) < FEWEST_AGES:
        return surface.values
    if surface.component == "migration":
        return surface.values @ loess_matrix(ages, LOESS_SPAN).T
    if surface.component == "mortality":
        x = ages.astype(float) ** 0.4  # spreads out childhood, where the curve bends most
        shape = np.diff(np.eye(len(ages))[ages >= RISING_FROM_AGE], axis=0)
    else:
        x, shape = ages.astype(float), -np.diff(np.eye(len(ages)), n=2, axis=0)
    basis, penalty = spline_basis(x)

    def through(log_rates: Floats, weights: Floats) -> Floats:
        curves = np.empty_like(log_rates)
        for cell in np.ndindex(curves.shape[:2]):
            curves[cell] = penalised_spline(log_rates[cell], weights[cell], basis, penalty, shape)
        return curves

    events = surface.events
    curves = through(np.log(surface.values), events)
    # Weights from small counts favour the cells that chance made high. Poisson's steps undo that.
    for _ in range(2 if np.median(events) < FEW_EVENTS - ROUNDING else 0):
        expected = np.exp(curves) * surface.exposure
        curves = through(curves + np.minimum(events / expected - 1, 5), expected)
    return np.exp(curves)


def spline_basis(x: Floats) -> tuple[Floats, Floats]:
    """Wood's (2003) thin-plate regression spline: an orthonormal basis, and its roughness."""
    x = (x - x.min()) / np.ptp(x)
    sizes, shapes = np.linalg.eigh(np.abs(np.subtract.outer(x, x)) ** 3)
    largest = np.argsort(-np.abs(sizes))[:BASIS_SIZE]
    sizes, shapes = sizes[largest], shapes[:, largest]
    line = np.column_stack([np.ones_like(x), x])
    curved = null_space(line.T @ shapes)
    basis, triangle = np.linalg.qr(np.column_stack([line, shapes * sizes @ curved]))
    coefficients = curved @ np.linalg.inv(triangle)[2:]
    penalty = coefficients.T * sizes @ coefficients
    return basis, penalty / np.abs(penalty).max()


def penalised_spline(
    y: Floats, weights: Floats, basis: Floats, penalty: Floats, shape: Floats
) -> Floats:
    """The curve for which `shape @ curve >= 0`, with the penalty that cross-validates best."""
    weights = np.maximum(weights / weights.mean(), 1e-8)
    roughness, rotation = eigh(penalty, basis.T * weights @ basis)
    basis = basis @ rotation
    unpenalised = basis.T @ (weights * y)
    kept = 1 / (1 + _PENALTIES * roughness.clip(min=0))
    squares = weights @ (y - basis @ unpenalised) ** 2 + (1 - kept) ** 2 @ unpenalised**2
    root = np.sqrt(kept[np.argmin(squares / (len(y) - kept.sum(axis=1)) ** 2)])
    # In these coordinates the answer is the nearest point that has the shape.
    basis, point = basis * root, unpenalised * root
    limits = shape @ basis
    if (limits @ point < 0).any():
        point = point + limits.T @ nnls(limits.T, -point, maxiter=100 * len(limits))[0]
    return np.asarray(basis @ point)


def loess_matrix(x: Ints, span: float) -> Floats:
    """Row i gives the value at x[i] of a quadratic, fitted near it with tricube weights."""
    offsets = np.subtract.outer(x, x).astype(float)
    reach = np.sort(np.abs(offsets), axis=1)[:, [max(int(span * len(x)), FEWEST_AGES) - 1]]
    roots = np.sqrt((1 - np.abs(offsets / reach) ** 3).clip(min=0) ** 3)
    design = roots[..., None] * (offsets / reach)[..., None] ** np.arange(3)
    return np.asarray(np.linalg.pinv(design)[:, 0] * roots)
