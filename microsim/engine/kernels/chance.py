"""The pass over everyone at risk, which finds who dies, gives birth, moves or changes."""

import numpy as np
from numba import prange
from numba.cpython.unsafe.numbers import trailing_zeros

from microsim.demography.axes import Floats, Ints
from microsim.engine.kernels.compiler import draw, kernel
from microsim.engine.kernels.pages import Index
from microsim.engine.kernels.prefetch import prefetch
from microsim.engine.kernels.threads import threaded
from microsim.engine.keys import Keys

WORD = 64
AHEAD = 1024
"""How many people ahead to fetch: each hit would otherwise stall the stream from memory."""
IDS_IN_A_LINE = 8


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
    bounds: Ints,
    starts: Ints,
    found: Ints,
    chance: Floats,
    keys: Keys,
    size: Ints,
    pages: Index,
    page_size: int,
    ids: Keys,
    cells: Index,
    slots: Index,
    hit_ids: Keys,
) -> None:
    """Each stretch of cells lists its hits from its own start, and counts them in `found`."""
    for n in prange(len(bounds) - 1):
        a, b = starts[n], starts[n + 1]
        found[n] = scan_cells(
            bounds[n], bounds[n + 1], chance, keys, size, pages, page_size, ids,
            cells[a:b], slots[a:b], hit_ids[a:b],
        )  # fmt: skip


@kernel
def scan_cells(
    first: int,
    last: int,
    chance: Floats,
    keys: Keys,
    size: Ints,
    pages: Index,
    page_size: int,
    ids: Keys,
    found_cells: Index,
    found_slots: Index,
    found_ids: Keys,
) -> int:
    """List who in a stretch of cells draws below its chance. The count may exceed the room."""
    found, cells_per_path = 0, len(size) // len(keys)
    for cell in range(first, last):
        people = size[cell]
        if people == 0 or chance[cell] <= 0:
            continue
        key = keys[cell // cells_per_path]
        limit = ~np.uint64(0) if chance[cell] >= 1 else np.uint64(chance[cell] * 2.0**64)
        for page in range((people + page_size - 1) // page_size):
            top, row = page * page_size, pages[cell, page] * page_size
            filled = min(page_size, people - top)
            next_row = pages[cell, page + (top + page_size < people)] * page_size
            for word in range(0, filled, WORD):
                soon = word + min(AHEAD, page_size)
                soon += row if soon < page_size else next_row - page_size
                for line in range(0, WORD, IDS_IN_A_LINE):
                    prefetch(ids, np.uint64(soon + line))
                hits = hits_in_word(ids, np.uint64(row + word), key, limit)
                while hits:
                    place = word + np.int64(trailing_zeros(hits))
                    hits &= hits - np.uint64(1)
                    if place >= filled:
                        break
                    if found < len(found_ids):
                        found_cells[found] = cell
                        found_slots[found] = top + place
                        found_ids[found] = ids[row + place]
                    found += 1
    return found


@kernel
def deal(
    cells: Index, ids: Keys, shares: Floats, keys: Keys, positions: Index, stride: int
) -> Index:
    """Each person's cell after drawing a position on one axis. `shares` is (position, cell)."""
    dealt = np.empty_like(cells)
    cells_per_path = np.uint32(shares.shape[1] // len(keys))
    for i in range(len(cells)):
        cell = cells[i]
        luck = (draw(ids[i], keys[np.uint32(cell) // cells_per_path]) >> np.uint64(11)) * 2.0**-53
        position = 0
        for passed in range(len(shares) - 1):
            luck -= shares[passed, cell]
            position += luck >= 0
        dealt[i] = cell + (position - positions[cell]) * stride
    return dealt
