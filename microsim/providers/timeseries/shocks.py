"""Normal shocks for each path, from its own generator, the same in any batch of paths."""

from collections.abc import Callable, Sequence

import numpy as np

from microsim.demography.axes import Floats

Generators = Sequence[np.random.Generator]
Streams = Callable[[int], Generators]
"""Gives each path's generator of one of its independent streams."""


def normal_draws(generators: Generators, *shape: int) -> Floats:
    draws = np.empty((len(generators), *shape))
    for generator, path in zip(generators, draws, strict=True):
        generator.standard_normal(out=path)
    return draws


def batch_invariant_product(rows: Floats, matrix: Floats) -> Floats:
    """`rows @ matrix`, where a row's last bits do not depend on how many rows there are.

    BLAS rounds a row differently according to its place in a block. NumPy's own loops do not.
    """
    flat = np.ascontiguousarray(rows).reshape(-1, len(matrix))
    product: Floats = np.einsum("rk,kc->rc", flat, matrix)
    return product.reshape(*rows.shape[:-1], matrix.shape[1])


def correlated_draws(generators: Generators, steps: int, covariance: Floats) -> Floats:
    """By (path, step, series), through the symmetric square root of the covariance.

    Where series move as one, Cholesky's factor does not exist and SciPy's `sqrtm` is complex.
    """
    variances, axes = np.linalg.eigh(covariance)
    root = axes * np.sqrt(variances.clip(min=0)) @ axes.T
    return batch_invariant_product(normal_draws(generators, steps, len(covariance)), root)
