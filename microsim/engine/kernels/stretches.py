"""Dividing the cells among threads, and their lists of hits among the cells."""

import numpy as np

from microsim.demography.axes import Floats, Ints
from microsim.engine.kernels.compiler import kernel
from microsim.engine.kernels.lanes import LANES

SCANS_IN_A_HIT = 20


@kernel
def share_out(work: Floats, threads: int, least: int) -> Ints:
    """Bounds of stretches of cells that hold equal work, and at `least` so much."""
    total, done = 0.0, 0.0
    for cell in range(len(work)):
        total += work[cell]
    bounds, cut = np.zeros(max(1, min(threads, int(total) // least)) + 1, np.int64), 1
    for cell in range(len(work)):
        while cut < len(bounds) - 1 and done + work[cell] / 2 > total * cut / (len(bounds) - 1):
            bounds[cut] = cell
            cut += 1
        done += work[cell]
    for last in range(cut, len(bounds)):
        bounds[last] = len(work)
    return bounds


@kernel
def room_for(expected: float) -> int:
    """For far more hits than are expected."""
    return int(expected + 6 * np.sqrt(expected)) + 2 * LANES


@kernel
def room_by_cell(expected: Floats) -> Ints:
    """Where each cell's list starts, and where the last ends."""
    starts = np.zeros(len(expected) + 1, np.int64)
    for cell in range(len(expected)):
        starts[cell + 1] = starts[cell] + (room_for(expected[cell]) if expected[cell] > 0 else 0)
    return starts


@kernel
def plan_scan(
    size: Ints, chance: Floats, foreseen: Floats, untouched: Ints, threads: int, least: int
) -> tuple[Ints, Ints, Ints]:
    """How many of each cell to skip, the bounds of the stretches, and where their lists start.

    A cell's `untouched` people are skipped if its chance is no more than was `foreseen`.
    """
    skip, work = np.zeros(len(size), np.int64), np.zeros(len(size))
    for cell in range(len(size)):
        if chance[cell] > 0:
            skip[cell] = untouched[cell] if chance[cell] <= foreseen[cell] else 0
            work[cell] = size[cell] * (1 + SCANS_IN_A_HIT * min(chance[cell], 1.0)) - skip[cell]
    bounds = share_out(work, threads, least)
    starts = np.zeros(len(bounds), np.int64)
    for n in range(len(bounds) - 1):
        expected = 0.0
        for cell in range(bounds[n], bounds[n + 1]):
            expected += size[cell] * min(chance[cell], 1.0) if chance[cell] > 0 else 0.0
        starts[n + 1] = starts[n] + room_for(expected)
    return skip, bounds, starts
