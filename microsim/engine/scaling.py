"""Scaling chances so that an expected number of events is met."""

import numpy as np

from microsim.demography.axes import Floats, Ints
from microsim.engine.layout import Layout


def pooled(values: Floats, pools: Ints, size: int) -> Floats:
    """Sums by pool. Cells of pool -1 count to none."""
    values, pools = np.broadcast_arrays(values, pools)
    return np.bincount(pools.reshape(-1) + 1, values.reshape(-1), size + 1)[1:].astype(float)


def on_every_path(layout: Layout, pools: Ints, size: int) -> Ints:
    return np.where(pools >= 0, pools + layout.positions(0) * size, -1)


def per_cell(factors: Floats, pools: Ints) -> Floats:
    return np.append(factors, 1.0)[pools]


def expected_factors(counts: Floats, chance: Floats, pools: Ints, wanted: Floats) -> Floats:
    """The factors at which `counts * min(1, factor * chance)` sums to `wanted` in each pool.

    Where that is more than there are, everyone with any chance is taken. Cells that reach
    certainty are set aside, and the rest share what remains.
    """
    size = len(wanted)
    factors = (wanted > 0).astype(float)
    certain = np.zeros(np.broadcast_shapes(counts.shape, chance.shape, pools.shape), bool)
    taken = np.zeros(size)
    while True:
        room = pooled(counts * chance * ~certain, pools, size)
        with np.errstate(over="ignore"):
            np.divide((wanted - taken).clip(min=0), room, out=factors, where=room > 0)
        factors = factors.clip(max=1e300)
        capped = (per_cell(factors, pools) * chance > 1) & (counts > 0) & (pools >= 0) & ~certain
        if not capped.any():
            return factors
        certain |= capped
        taken = pooled(counts * certain, pools, size)
