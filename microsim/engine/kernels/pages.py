"""Moving people in and out of pages. A cell's people fill its slots from 0, without gaps."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from microsim.demography.axes import Floats, Ints
from microsim.engine.kernels.compiler import kernel
from microsim.engine.kernels.prefetch import prefetch
from microsim.engine.kernels.threads import threaded

Index = NDArray[np.int32]
Column = NDArray[Any]
AHEAD = 24
BLOCK = 32


@kernel
def row_of(pages: Index, shift: int, cell: int | np.uint32, slot: int) -> np.uint64:
    page = pages[np.uint64(cell), np.uint64(slot >> shift)]
    return np.uint64((np.int64(page) << shift) | (slot & ((1 << shift) - 1)))


@kernel
def _in_one_cell(cells: Index, first: int) -> bool:
    """Whether a whole block is."""
    mixed = np.int32(0)
    for offset in range(BLOCK):
        mixed |= cells[np.uint64(first + offset)] ^ cells[np.uint64(first)]
    return not mixed


@kernel
def tally(cells: Index, size: int) -> Ints:
    """People come mostly in long runs of one cell, which are counted a block at a time."""
    counts, blocked = np.zeros(size, np.int64), len(cells) - len(cells) % BLOCK
    for first in range(0, blocked, BLOCK):
        if _in_one_cell(cells, first):
            counts[cells[first]] += BLOCK
        else:
            for offset in range(BLOCK):
                counts[np.uint32(cells[np.uint64(first + offset)])] += 1
    for last in range(blocked, len(cells)):
        counts[cells[last]] += 1
    return counts


@kernel
def group_sums(groups: Column, values: Floats, size: int) -> Floats:
    """For each group, the sum of its values and how many there are."""
    sums = np.zeros((size, 2))
    for i in range(len(groups)):
        group = np.uint32(groups[i])
        sums[group, 0] += values[i]
        sums[group, 1] += 1
    return sums


@kernel
def relocate(cells: Index, steps: Index) -> Index:
    moved = np.empty_like(cells)
    for i in range(len(cells)):
        moved[i] = cells[i] + steps[np.uint32(cells[i])]
    return moved


@threaded
def copy_rows(n: int, bounds: Ints, source: Column, target: Column) -> None:
    for row in range(bounds[n], bounds[n + 1]):
        target[np.uint64(row)] = source[np.uint64(row)]


@kernel
def gather(column: Column, pages: Index, shift: int, cells: Index, slots: Index) -> Column:
    values = np.empty(len(cells), column.dtype)
    for i in range(len(cells)):
        if i + AHEAD < len(cells):
            prefetch(column, row_of(pages, shift, cells[i + AHEAD], slots[i + AHEAD]))
        values[i] = column[row_of(pages, shift, cells[i], slots[i])]
    return values


@kernel
def gather_cells(
    column: Column, pages: Index, shift: int, size: Ints, cells: Ints, values: Column
) -> None:
    """Everyone in some cells, a page at a time. The `values` may be of another type."""
    done = np.uint64(0)
    for cell in cells:
        for slot in range(0, size[cell], 1 << shift):
            row = row_of(pages, shift, cell, slot)
            people = np.uint64(min(1 << shift, size[cell] - slot))
            for i in range(people):
                values[done + i] = column[row + i]
            done += people


@kernel
def scatter(
    column: Column, pages: Index, shift: int, cells: Index, slots: Index, values: Column
) -> None:
    for i in range(len(cells)):
        column[row_of(pages, shift, cells[i], slots[i])] = values[i]


@kernel
def append(
    column: Column, pages: Index, shift: int, size: Ints, cells: Index, values: Column
) -> None:
    """A block of people who share a cell and fit on its page is copied at once."""
    filled, first, page = size.copy(), 0, 1 << shift
    while first < len(cells):
        cell, last = np.uint32(cells[first]), min(first + BLOCK, len(cells))
        fits = (filled[cell] & (page - 1)) + BLOCK <= page and last - first == BLOCK
        if fits and _in_one_cell(cells, first):
            row = row_of(pages, shift, cell, filled[cell])
            for offset in range(BLOCK):
                column[row + np.uint64(offset)] = values[np.uint64(first + offset)]
            filled[cell] += BLOCK
        else:
            for i in range(first, last):
                cell = np.uint32(cells[np.uint64(i)])
                column[row_of(pages, shift, cell, filled[cell])] = values[np.uint64(i)]
                filled[cell] += 1
        first = last


@threaded
def swap_to_ends(
    n: int, bounds: Ints, column: Column, pages: Index, shift: int, size: Ints,
    starts: Ints, counts: Ints, slots: Index,
) -> None:  # fmt: skip
    """Each cell has so many slots in the list, from its start."""
    for cell in range(bounds[n], bounds[n + 1]):
        if counts[cell] > 0:
            own = slots[starts[cell] : starts[cell] + counts[cell]]
            swap_in_cell(column, pages, shift, cell, size[cell], own)


@kernel
def swap_in_cell(
    column: Column, pages: Index, shift: int, cell: int, people: int, slots: Index
) -> None:
    """Swap each listed person with the cell's last unlisted one, found by going backwards."""
    for i in range(len(slots) - 1, -1, -1):
        prefetch(column, row_of(pages, shift, cell, slots[np.uint64(max(i - AHEAD, 0))]))
        here = row_of(pages, shift, cell, slots[np.uint64(i)])
        end = row_of(pages, shift, cell, people - len(slots) + i)
        column[here], column[end] = column[end], column[here]


@kernel
def note_gaps(untouched: Ints, slots: Index, counts: Ints) -> Ints:
    """Where each cell's slots start in the list. Its `untouched` people end at its first gap,
    as a gap is filled from the end, where the prescan put its hits."""
    starts, start = np.empty_like(counts), 0
    for cell in range(len(counts)):
        starts[cell] = start
        if counts[cell]:
            untouched[cell] = min(untouched[cell], slots[start])
            start += counts[cell]
    return starts


@kernel
def trade_pages(pages: Index, shift: int, size: Ints, change: Ints, free: Index, spare: int) -> int:
    """Take pages from the free stack, or give them back, and say how many are then spare."""
    round_up = (1 << shift) - 1
    for cell in range(len(size)):
        held = (size[cell] + round_up) >> shift
        needed = (size[cell] + change[cell] + round_up) >> shift
        for page in range(needed, held):
            free[spare] = pages[cell, page]
            spare += 1
        for page in range(held, needed):
            spare -= 1
            pages[cell, page] = free[spare]
    return spare


@kernel
def pages_wanted(shift: int, size: Ints, change: Ints) -> tuple[int, int]:
    """The pages that all cells will hold, and the most that any one will."""
    total = most = 0
    for cell in range(len(size)):
        needed = (size[cell] + change[cell] + (1 << shift) - 1) >> shift
        total += needed
        most = max(most, needed)
    return total, most
