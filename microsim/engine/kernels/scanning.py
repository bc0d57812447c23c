"""The pass over everyone at risk, which finds who dies, gives birth, moves or changes."""

import numpy as np
from numba import prange
from numba.cpython.unsafe.numbers import trailing_zeros

from microsim.demography.axes import Floats, Ints
from microsim.engine.kernels.compiler import draw, kernel
from microsim.engine.kernels.pages import Index, row_of
from microsim.engine.kernels.prefetch import prefetch
from microsim.engine.kernels.threads import threaded
from microsim.engine.keys import Keys

WORD = 64
AHEAD = 1024
"""How many people ahead to fetch: each hit would otherwise stall the stream from memory."""
IDS_IN_A_LINE = 8


@kernel
def limit_for(chance: float) -> np.uint64:
    return ~np.uint64(0) if chance >= 1 else np.uint64(chance * 2.0**64)


@kernel
def hits_in_word(ids: Keys, start: np.uint64, key: np.uint64, limit: np.uint64) -> np.uint64:
    """One bit for each of 64 people. With one limit for all and no branch, this vectorises."""
    hits = np.uint64(0)
    for offset in range(WORD):
        bit = np.uint64(offset)
        hits |= np.uint64(draw(ids[start + bit], key) <= limit) << bit
    return hits


@threaded
def scan(
    bounds: Ints, starts: Ints, found: Ints, chances: Floats, keys: Keys, skip: Ints,
    size: Ints, pages: Index, shift: int, ids: Keys, cells: Index, slots: Index, hit_ids: Keys,
) -> None:  # fmt: skip
    """Each stretch of cells lists its hits from its own start, and counts them in `found`."""
    for n in prange(len(bounds) - 1):
        a, b = starts[n], starts[n + 1]
        found[n] = scan_cells(
            bounds[n], bounds[n + 1], chances, keys, skip,
            size, pages, shift, ids, cells[a:b], slots[a:b], hit_ids[a:b],
        )  # fmt: skip


@kernel
def scan_cells(
    first: int, last: int, chances: Floats, keys: Keys, skip: Ints,
    size: Ints, pages: Index, shift: int, ids: Keys, cells: Index, slots: Index, hit_ids: Keys,
) -> int:  # fmt: skip
    """List who draws below their chance of any event. The count may exceed the room.

    `chances` is by (event, cell) and `keys` by (event, path). `skip` is by cell: so many of its
    first people are known to miss.
    """
    found, cells_per_path = 0, len(size) // keys.shape[1]
    live_keys, limits = np.empty(len(keys), np.uint64), np.empty(len(keys), np.uint64)
    for cell in range(first, last):
        people, live = size[cell], 0
        for event in range(len(keys)):
            chance = chances[event, cell]
            if people and chance > 0:
                live_keys[live] = keys[event, cell // cells_per_path]
                limits[live] = limit_for(chance)
                live += 1
        if not live:
            continue
        for word in range(skip[cell] & -WORD, people, WORD):
            soon, row = (
                row_of(pages, shift, cell, min(word + AHEAD, people - 1)),
                row_of(pages, shift, cell, word),
            )
            for line in range(0, WORD, IDS_IN_A_LINE):
                prefetch(ids, soon + np.uint64(line))
            hits = np.uint64(0)
            for event in range(live):
                hits |= hits_in_word(ids, row, live_keys[event], limits[event])
            while hits:
                place = np.uint64(trailing_zeros(hits))
                hits &= hits - np.uint64(1)
                if word + np.int64(place) >= people:
                    break
                if found < len(hit_ids):
                    cells[found], slots[found] = cell, word + np.int64(place)
                    hit_ids[found] = ids[row + place]
                found += 1
    return found


@kernel
def assign_category(
    cells: Index, ids: Keys, shares: Floats, keys: Keys, positions: Index, stride: int
) -> Index:
    """Each person's cell after drawing a position on one axis. `shares` is (position, cell)."""
    assigned = np.empty_like(cells)
    cells_per_path = np.uint32(shares.shape[1] // len(keys))
    for i in range(len(cells)):
        cell = cells[i]
        left = (draw(ids[i], keys[np.uint32(cell) // cells_per_path]) >> np.uint64(11)) * 2.0**-53
        position = 0
        for passed in range(len(shares) - 1):
            left -= shares[passed, cell]
            position += left >= 0
        assigned[i] = cell + (position - positions[cell]) * stride
    return assigned
