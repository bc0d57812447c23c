"""Where individuals are kept.

People of one cell lie together in pages, so a pass meets one chance at a time, a cell's size is
its census count, and ageing moves no one. A person costs 10 bytes: an id and a year of arrival.
"""

import copy
import math
from collections.abc import Iterable, Mapping
from typing import Self

import numpy as np

from microsim.demography.axes import Floats, Ints
from microsim.engine.kernels import chance as chance_kernels
from microsim.engine.kernels import pages as kernels
from microsim.engine.kernels.compiler import in_threads
from microsim.engine.kernels.pages import Column, Index
from microsim.engine.keys import Keys

RESERVE = 1.5
"""Room to grow into. It takes no memory until it is written to."""
SCANS_WORTH_A_THREAD = 200_000
REMOVALS_WORTH_A_THREAD = 5_000


class People:
    def __init__(self, cells: int, expected: float, numeric: Iterable[str], threads: int) -> None:
        # Long pages stream best; short ones waste least in thin cells.
        self.shift = int(np.clip(math.log2(1 + expected / cells) - 2, 6, 11))
        self.threads = threads
        self.size = np.zeros(cells, np.int64)
        self.columns: dict[str, Column] = {
            "id": np.zeros(0, np.uint64),
            "arrival": np.zeros(0, np.int16),
            **{name: np.zeros(0) for name in numeric},
        }
        self._pages = np.zeros((cells, 1), np.int32)
        self._free = np.zeros(0, np.int32)
        self._spare = 0
        self._move_to(int(expected * RESERVE))

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin.size, twin._pages, twin._free = self.size.copy(), self._pages.copy(), self._free.copy()
        twin.columns = dict(self.columns)
        twin._move_to(len(self.columns["id"]))
        return twin

    def grow_older(self) -> None:
        # Age is the last axis. The oldest cells are empty, and roll on to hold the newborn.
        self.size, self._pages = np.roll(self.size, 1), np.roll(self._pages, 1, axis=0)

    def scan(self, chance: Floats, keys: Keys) -> tuple[Index, Index, Keys]:
        """The cell, slot and id of everyone who draws below their cell's chance, in slot order."""

        def stretch(first: int, last: int) -> tuple[Index, Index, Keys]:
            expected = float((self.size[first:last] * chance[first:last].clip(max=1)).sum())
            found = int(expected + 6 * math.sqrt(expected)) + 16
            while True:
                room = found
                cells, slots = np.empty((2, room), np.int32)
                ids = np.empty(room, np.uint64)
                store = self.size, self._pages, 1 << self.shift, self.columns["id"]
                found = chance_kernels.scan(first, last, chance, keys, *store, cells, slots, ids)
                if found <= room:
                    return cells[:found], slots[:found], ids[:found]

        parts = in_threads(stretch, self._share_out(chance))
        if len(parts) == 1:
            return parts[0]
        cells, slots, ids = map(np.concatenate, zip(*parts, strict=True))
        return cells, slots, ids

    def read(self, name: str, cells: Index, slots: Index) -> Column:
        return kernels.gather(self.columns[name], self._pages, self.shift, cells, slots)

    def write(self, name: str, cells: Index, slots: Index, values: Column) -> None:
        kernels.scatter(self.columns[name], self._pages, self.shift, cells, slots, values)

    def add(self, cells: Index, counts: Ints, columns: Mapping[str, Column]) -> None:
        self._make_room(*kernels.pages_wanted(self.shift, self.size, counts))
        self._trade_pages(counts)
        for name, column in self.columns.items():
            kernels.append(column, self._pages, self.shift, self.size, cells, columns[name])
        self.size += counts

    def remove(self, cells: Index, slots: Index, counts: Ints) -> None:
        def stretch(first: int, last: int) -> None:
            leaving = cells[first:last], slots[first:last]
            for column in self.columns.values():
                kernels.close_gaps(column, self._pages, self.shift, self.size, *leaving)

        threads = min(self.threads, len(cells) // REMOVALS_WORTH_A_THREAD)
        cuts = [
            int(cells.searchsorted(cells[len(cells) * i // threads])) for i in range(1, threads)
        ]
        in_threads(stretch, [0, *cuts, len(cells)])
        self._trade_pages(-counts)
        self.size -= counts

    def _share_out(self, chance: Floats) -> list[int]:
        """Bounds of stretches of cells that take equally long to scan."""
        if self.threads == 1:
            return [0, len(chance)]
        work = np.cumsum(self.size * ((chance > 0) + 20 * chance.clip(max=1)))
        threads = min(self.threads, int(work[-1]) // SCANS_WORTH_A_THREAD)
        cuts = [int(work.searchsorted(work[-1] * i / threads)) for i in range(1, threads)]
        return [0, *cuts, len(chance)]

    def _trade_pages(self, change: Ints) -> None:
        self._spare = kernels.trade_pages(
            self._pages, self.shift, self.size, change, self._free, self._spare
        )

    def _make_room(self, total: int, most: int) -> None:
        if most > self._pages.shape[1]:
            self._pages = np.pad(
                self._pages, ((0, 0), (0, most + most // 4 - self._pages.shape[1]))
            )
        if total > self._used:
            if total << self.shift > len(self.columns["id"]):
                self._move_to(int(total * RESERVE) << self.shift)
            fresh = np.arange(total - 1, self._used - 1, -1, dtype=np.int32)
            self._free = np.concatenate([fresh, self._free])
            self._spare += len(fresh)

    def _move_to(self, rows: int) -> None:
        used = self._used << self.shift
        for name, column in self.columns.items():
            self.columns[name] = np.empty(rows, column.dtype)
            self.columns[name][:used] = column[:used]

    @property
    def _used(self) -> int:
        """The pages that have ever held anyone."""
        return len(self._free)
