"""Where individuals are kept.

People of one cell lie together in pages, so a pass meets one chance at a time, a cell's size is
its census count, and ageing moves no one. A person costs 10 bytes: an id and a year of arrival.
"""

import copy
import math
from collections.abc import Mapping
from typing import Self

import numpy as np
from numpy.typing import DTypeLike

from microsim.demography.axes import Floats, Ints
from microsim.engine.kernels import pages as kernels
from microsim.engine.kernels import scanning
from microsim.engine.kernels.pages import Column, Index
from microsim.engine.keys import Keys

RESERVE = 1.5
"""Room to grow into. It takes no memory until it is written to."""
SCANS_IN_A_HIT = 20
SCANS_WORTH_A_THREAD = 200_000
COPIES_WORTH_A_THREAD = 10_000_000
SWAPS_WORTH_A_THREAD = 5_000


class PersonStore:
    def __init__(
        self, cells: int, expected: float, types: Mapping[str, DTypeLike], threads: int
    ) -> None:
        # Long pages stream best; short ones waste least in thin cells.
        self.shift = int(np.clip(math.log2(1 + expected / cells) - 2, 6, 11))
        self.threads = threads
        self.size = np.zeros(cells, np.int64)
        self.columns: dict[str, Column] = {
            "id": np.zeros(0, np.uint64),
            "arrival": np.zeros(0, np.int16),
            **{name: np.zeros(0, kind) for name, kind in types.items()},
        }
        self.pages = np.zeros((cells, 1), np.int32)
        self._free = np.zeros(0, np.int32)
        self._spare = 0
        self._prescanned: dict[bytes, Floats] = {}
        self._untouched = np.zeros(cells, np.int64)
        """How many of each cell's first people meet none of the prescanned events."""
        self._move_to(int(expected * RESERVE))

    def copy(self) -> Self:
        other = copy.copy(self)
        other.size, other.pages, other._free = (
            self.size.copy(),
            self.pages.copy(),
            self._free.copy(),
        )
        other.columns, other._prescanned = dict(self.columns), {}
        other._move_to(len(self.columns["id"]))
        return other

    def grow_older(self) -> None:
        self._prescanned = {}
        # Age is the last axis. The oldest cells are empty, and roll on to hold the newborn.
        self.size, self.pages = np.roll(self.size, 1), np.roll(self.pages, 1, axis=0)

    def prescan(self, chances: Floats, keys: Keys) -> None:
        """Gather all who may meet any of several events at the ends of their cells, in one pass.

        A later scan with those keys, and no higher a chance, looks only at the ends. That spares
        a large population most of its trips to memory, and changes no result.
        """
        cells, slots, _ = self._scan(chances, keys, np.zeros_like(self.size))
        self._swap_to_end(cells, slots)
        self._untouched = self.size - kernels.tally(cells, len(self.size))
        self._prescanned = dict(zip(map(bytes, keys), chances, strict=True))

    def scan(self, chance: Floats, keys: Keys) -> tuple[Index, Index, Keys]:
        """The cell, slot and id of everyone who draws below their cell's chance, in slot order."""
        prescanned = chance <= self._prescanned.get(bytes(keys), -1.0)
        return self._scan(chance[None], keys[None], self._untouched * prescanned)

    def _scan(self, chances: Floats, keys: Keys, skip: Ints) -> tuple[Index, Index, Keys]:
        expected = self.size * chances.sum(axis=0).clip(max=1)
        bounds = self.share_out(
            (self.size - skip) * (chances > 0).sum(axis=0) + SCANS_IN_A_HIT * expected
        )
        due = np.add.reduceat(expected, bounds[:-1])
        found = (due + 6 * np.sqrt(due) + 16).astype(np.int64)
        store = self.size, self.pages, self.shift, self.columns["id"]
        while True:  # twice, if the hits ever overflow their room
            starts = np.append(0, found.cumsum())
            cells, slots = np.empty((2, starts[-1]), np.int32)
            ids = np.empty(starts[-1], np.uint64)
            scanning.scan(bounds, starts, found, chances, keys, skip, *store, cells, slots, ids)
            if (found <= np.diff(starts)).all():
                break
        end = found[0]
        for start, count in zip(starts[1:-1], found[1:], strict=True):
            for column in (cells, slots, ids):
                column[end : end + count] = column[start : start + count]
            end += count
        return cells[:end], slots[:end], ids[:end]

    def read(self, name: str, cells: Index, slots: Index) -> Column:
        return kernels.gather(self.columns[name], self.pages, self.shift, cells, slots)

    def write(self, name: str, cells: Index, slots: Index, values: Column) -> None:
        kernels.scatter(self.columns[name], self.pages, self.shift, cells, slots, values)

    def add(self, cells: Index, counts: Ints, columns: Mapping[str, Column]) -> None:
        self._make_room(*kernels.pages_wanted(self.shift, self.size, counts))
        self._trade_pages(counts)
        for name, column in self.columns.items():
            kernels.append(column, self.pages, self.shift, self.size, cells, columns[name])
        self.size += counts

    def remove(self, cells: Index, slots: Index, counts: Ints) -> None:
        self._swap_to_end(cells, slots)
        self._trade_pages(-counts)
        self.size -= counts
        if self._prescanned:  # a gap is filled from the end, where the prescan put its hits
            losing = np.flatnonzero(counts)
            first_gaps = slots[counts.cumsum()[losing] - counts[losing]]
            self._untouched[losing] = np.minimum(self._untouched[losing], first_gaps)

    def _swap_to_end(self, cells: Index, slots: Index) -> None:
        threads = min(self.threads, len(cells) // SWAPS_WORTH_A_THREAD)
        cuts = [cells.searchsorted(cells[len(cells) * n // threads]) for n in range(1, threads)]
        bounds = np.array([0, *cuts, len(cells)], np.int64)
        for column in self.columns.values():
            kernels.swap_to_end(bounds, column, self.pages, self.shift, self.size, cells, slots)

    def share_out(self, work: Floats) -> Ints:
        """Bounds of stretches of cells that hold equal work."""
        cuts: set[int] = set()
        if (threads := min(self.threads, int(work.sum()) // SCANS_WORTH_A_THREAD)) > 1:
            done = work.cumsum()
            cuts = {int(done.searchsorted(done[-1] * n / threads)) for n in range(1, threads)}
        return np.array(sorted({0, *cuts, len(work)}), np.int64)

    def _trade_pages(self, change: Ints) -> None:
        self._spare = kernels.trade_pages(
            self.pages, self.shift, self.size, change, self._free, self._spare
        )

    def _make_room(self, total: int, most: int) -> None:
        if most > self.pages.shape[1]:
            self.pages = np.pad(self.pages, ((0, 0), (0, most + most // 4 - self.pages.shape[1])))
        if total > self._used:
            if total << self.shift > len(self.columns["id"]):
                self._move_to(int(total * RESERVE) << self.shift)
            fresh = np.arange(total - 1, self._used - 1, -1, dtype=np.int32)
            self._free = np.concatenate([fresh, self._free])
            self._spare += len(fresh)

    def _move_to(self, rows: int) -> None:
        used = self._used << self.shift
        threads = max(1, min(self.threads, used // COPIES_WORTH_A_THREAD))
        for name, column in self.columns.items():
            self.columns[name] = np.empty(rows, column.dtype)
            kernels.copy_rows(np.arange(threads + 1) * used // threads, column, self.columns[name])

    @property
    def _used(self) -> int:
        """The pages that have ever held anyone."""
        return len(self._free)
