"""Counting and ranking people by their year of arrival, for waves."""

import numpy as np

from microsim.demography.axes import Floats, Ints
from microsim.engine.kernels.compiler import draw, fraction, kernel
from microsim.engine.kernels.pages import Column, Index, row_of
from microsim.engine.keys import Keys


@kernel
def count_by_arrival(
    arrival: Column, pages: Index, shift: int, sizes: Ints, paths: int, before: int
) -> Ints:
    """By (path, year of arrival), of the first so many people of each cell."""
    counts = np.zeros((paths, before + 1), np.int64)
    for cell in range(len(sizes)):
        path = cell // (len(sizes) // paths)
        for slot in range(sizes[cell]):
            counts[path, min(arrival[row_of(pages, shift, cell, slot)], before)] += 1
    return counts[:, :before]


@kernel
def list_ranked(
    ids: Keys, arrival: Column, pages: Index, shift: int, sizes: Ints, before: int,
    latest_first: bool, keys: Keys, bounds: Floats, cells: Index, slots: Index, ranks: Floats,
) -> int:  # fmt: skip
    """List those who arrived before a year and rank below their path's bound, and count them.

    A rank is a draw, less the year of arrival if the latest go first.
    """
    found = 0
    for cell in range(len(sizes)):
        path = cell // (len(sizes) // len(keys))
        for slot in range(sizes[cell]):
            row = row_of(pages, shift, cell, slot)
            rank = fraction(draw(ids[row], keys[path])) - arrival[row] * latest_first
            cells[found], slots[found], ranks[found] = cell, slot, rank
            found += (arrival[row] < before) & (rank < bounds[path])
    return found
