"""The pass over everyone at risk, which finds who dies, gives birth, moves or changes."""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from microsim.demography.axes import Floats, Ints
from microsim.engine.kernels.compiler import draw, event_draw, fraction, kernel
from microsim.engine.kernels.lanes import LANES, near_in_word
from microsim.engine.kernels.pages import Index, row_of, swap_in_cell
from microsim.engine.kernels.prefetch import prefetch
from microsim.engine.kernels.threads import threaded
from microsim.engine.keys import Keys

AHEAD = 1024
"""How many people ahead to fetch, as the processor cannot foresee where the next page lies."""
IDS_IN_A_LINE = 8
USUAL_HITS = 4
"""So many of a word's hits are listed without a branch, which would often be mispredicted."""
NO_ROOM = -1


@kernel
def limit_for(chance: float) -> np.uint64:
    return ~np.uint64(0) if chance >= 1 else np.uint64(chance * 2.0**64)


@kernel
def _list_near(
    ids: Keys, pages: Index, shift: int, cell: int, first: int, people: int,
    keys: Keys, limits: Keys, events: int, slots: Index, found: int,
) -> int:  # fmt: skip
    """After the `found` slots, list those whose draws may be within any limit, and count all."""
    for word in range(first & -LANES, people, LANES):
        if found + LANES > len(slots):
            return NO_ROOM
        soon = row_of(pages, shift, cell, min(word + AHEAD, people - 1))
        for line in range(0, LANES, IDS_IN_A_LINE):
            prefetch(ids, soon + np.uint64(line))
        near = near_in_word(ids, row_of(pages, shift, cell, word), keys, limits, events)
        near &= ~np.uint64(0) >> np.uint64(max(0, word + LANES - people))
        while True:
            for _ in range(USUAL_HITS):
                slots[np.uint64(found)] = word + np.int64(trailing_zeros(near))
                found += near != 0
                near &= near - np.uint64(1)
            if not near:
                break
    return found


@threaded
def scan(
    n: int, bounds: Ints, starts: Ints, totals: Ints, counts: Ints, chance: Floats, keys: Keys,
    skip: Ints, size: Ints, pages: Index, shift: int, ids: Keys,
    cells: Index, slots: Index, hit_ids: Keys,
) -> None:  # fmt: skip
    """List who draws below their cell's chance, and count them by cell and by stretch of cells.

    A stretch lists them from its own start. `keys` is by path, and `skip` by cell: so many of its
    first people are known to miss.
    """
    found, cells_per_path = starts[n], len(size) // len(keys)
    key, limit, room = np.empty(1, np.uint64), np.empty(1, np.uint64), slots[: starts[n + 1]]
    for cell in range(bounds[n], bounds[n + 1]):
        first, people = skip[cell], size[cell]
        if not (chance[cell] > 0 and people > first):
            continue
        own_key, own_limit = keys[cell // cells_per_path], limit_for(chance[cell])
        key[0], limit[0], before = own_key, own_limit, found
        near = _list_near(ids, pages, shift, cell, first, people, key, limit, 1, room, found)
        if near == NO_ROOM:
            totals[n] = NO_ROOM
            return
        for listed in range(before, near):
            slot, at = slots[np.uint64(listed)], np.uint64(found)
            person = ids[row_of(pages, shift, cell, slot)]
            cells[at], slots[at], hit_ids[at] = cell, slot, person
            found += event_draw(person, own_key) <= own_limit
        counts[cell] = found - before
    totals[n] = found - starts[n]


@threaded
def gather_at_ends(
    n: int, bounds: Ints, starts: Ints, counts: Ints, chances: Floats, keys: Keys,
    size: Ints, pages: Index, shift: int, ids: Keys, slots: Index,
) -> None:  # fmt: skip
    """Swap the ids of all who may meet any event to the ends of their cells, and count them.

    `chances` is by (event, cell) and `keys` by (event, path). Each cell lists the slots that
    they had from its own start. One whose list would overflow is left as it is, with `NO_ROOM`.
    """
    cells_per_path = len(size) // keys.shape[1]
    live_keys, limits = np.empty(len(keys), np.uint64), np.empty(len(keys), np.uint64)
    for cell in range(bounds[n], bounds[n + 1]):
        people, live = size[cell], 0
        for event in range(len(keys)):
            if people and chances[event, cell] > 0:
                live_keys[live] = keys[event, cell // cells_per_path]
                limits[live] = limit_for(chances[event, cell])
                live += 1
        if live:
            own = slots[starts[cell] : starts[cell + 1]]
            near = _list_near(ids, pages, shift, cell, 0, people, live_keys, limits, live, own, 0)
            swap_in_cell(ids, pages, shift, cell, people, own[: max(near, 0)])  # while in the cache
            counts[cell] = near


@kernel
def assign_category(
    cells: Index, ids: Keys, shares: Floats, keys: Keys, positions: Index, stride: int
) -> Index:
    """Each person's cell after drawing a position on one axis. `shares` is (position, cell)."""
    assigned = np.empty_like(cells)
    cells_per_path = np.uint32(shares.shape[1] // len(keys))
    for i in range(len(cells)):
        cell = np.uint32(cells[i])
        left = fraction(draw(ids[i], keys[cell // cells_per_path]))
        position = 0
        for passed in range(len(shares) - 1):
            left -= shares[passed, cell]
            position += left >= 0
        assigned[i] = cells[i] + (position - positions[cell]) * stride
    return assigned
