"""Moving people in and out of pages. A cell's people fill its slots from 0, without gaps."""

from typing import Any

import numpy as np
from numba import prange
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
def tally(cells: Index, size: int) -> Ints:
    """People come mostly in long runs of one cell, which are counted a block at a time."""
    counts, blocked = np.zeros(size, np.int64), len(cells) - len(cells) % BLOCK
    for first in range(0, blocked, BLOCK):
        mixed = 0
        for offset in range(BLOCK):
            mixed |= cells[np.uint64(first + offset)] ^ cells[np.uint64(first)]
        if mixed:
            for offset in range(BLOCK):
                counts[np.uint32(cells[np.uint64(first + offset)])] += 1
        else:
            counts[cells[first]] += BLOCK
    for last in range(blocked, len(cells)):
        counts[cells[last]] += 1
    return counts


@kernel
def group_sums(groups: Floats, values: Floats, size: int) -> Floats:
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
def copy_rows(bounds: Ints, source: Column, target: Column) -> None:
    for n in prange(len(bounds) - 1):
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
def scatter(
    column: Column, pages: Index, shift: int, cells: Index, slots: Index, values: Column
) -> None:
    for i in range(len(cells)):
        column[row_of(pages, shift, cells[i], slots[i])] = values[i]


@kernel
def append(
    column: Column, pages: Index, shift: int, size: Ints, cells: Index, values: Column
) -> None:
    filled = size.copy()
    for i in range(len(cells)):
        cell = np.uint32(cells[i])
        column[row_of(pages, shift, cell, filled[cell])] = values[i]
        filled[cell] += 1


@threaded
def swap_to_end(
    bounds: Ints, column: Column, pages: Index, shift: int, size: Ints, cells: Index, slots: Index
) -> None:
    for n in prange(len(bounds) - 1):
        first, last = bounds[n], bounds[n + 1]
        _swap_to_end(column, pages, shift, size, cells[first:last], slots[first:last])


@kernel
def _swap_to_end(
    column: Column, pages: Index, shift: int, size: Ints, cells: Index, slots: Index
) -> None:
    """Swap each listed person with their cell's last unlisted one, found by going backwards."""
    cell, last = -1, 0
    for i in range(len(cells) - 1, -1, -1):
        if i >= AHEAD:
            prefetch(column, row_of(pages, shift, cells[i - AHEAD], slots[i - AHEAD]))
        if cells[i] != cell:
            cell, last = cells[i], size[cells[i]]
        last -= 1
        here, end = row_of(pages, shift, cell, slots[i]), row_of(pages, shift, cell, last)
        column[here], column[end] = column[end], column[here]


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
