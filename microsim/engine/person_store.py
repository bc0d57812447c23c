"""Where individuals are kept.

People of one cell lie together in pages, so a pass meets one chance at a time, a cell's size is
its census count, and ageing moves no one. A person costs 8 bytes, an id, and their other columns.
"""

import copy
import math
from collections.abc import Iterable, Mapping
from typing import Self

import numpy as np
from numpy.typing import DTypeLike

from microsim.demography.axes import Floats, Ints
from microsim.engine.kernels import pages as kernels
from microsim.engine.kernels import scanning, stretches
from microsim.engine.kernels.pages import Column, Index
from microsim.engine.kernels.stretches import SCANS_IN_A_HIT
from microsim.engine.keys import Keys

RESERVE = 2
"""Room to grow into. It takes no memory until it is written to."""
SCANS_WORTH_A_THREAD = 1_000_000
COPIES_WORTH_A_THREAD = 10_000_000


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
            **{name: np.zeros(0, kind) for name, kind in types.items()},
        }
        self.pages = np.zeros((cells, 1), np.int32)
        self._free = np.zeros(0, np.int32)
        self._spare = 0
        self._foreseen: list[dict[bytes, Floats]] = []
        """For this year and those to come, the highest chances that were prescanned, by keys."""
        self._nothing_foreseen = np.zeros(cells)
        self._untouched = np.zeros(cells, np.int64)
        """How many of each cell's first people meet none of the prescanned events."""
        self._move_to(int(expected * RESERVE))

    def copy(self) -> Self:
        other = copy.copy(self)
        other.size, other.pages = self.size.copy(), self.pages.copy()
        other._free, other._untouched = self._free.copy(), self._untouched.copy()
        other.columns = dict(self.columns)
        other._move_to(len(self.columns["id"]))
        return other

    def grow_older(self) -> None:
        # Age is the last axis. The oldest cells are empty, and roll on to hold the newborn.
        self.size, self.pages = np.roll(self.size, 1), np.roll(self.pages, 1, axis=0)
        self._foreseen, self._untouched = self._foreseen[1:], np.roll(self._untouched, 1)

    @property
    def is_prescanned(self) -> bool:
        return bool(self._foreseen)

    def prescan(self, chances: Floats, keys: Keys) -> None:
        """Gather all who may meet any of several events at the ends of their cells, in one pass.

        `chances` is by (year from now, event, cell), and `keys` by (year from now, event, path).
        A later scan with those keys, and no higher a chance, looks only at the ends. That spares
        a large population most of its trips to memory, and changes no result.
        """
        by_year = zip(keys, chances, strict=True)
        foreseen = [dict(zip(map(bytes, these), own, strict=True)) for these, own in by_year]
        by_age_now = [np.roll(own, -years, axis=1) for years, own in enumerate(chances)]
        chances, keys = np.concatenate(by_age_now), np.concatenate(keys)
        expected = self.size * chances.sum(axis=0).clip(max=1)
        starts, counts = stretches.room_by_cell(expected), np.zeros_like(self.size)
        slots, others = np.empty(starts[-1], np.int32), dict(self.columns)
        bounds = self.share_out(self.size * chances.any(axis=0) + SCANS_IN_A_HIT * expected)
        people = self.size, self.pages, self.shift, others.pop("id")
        scanning.gather_at_ends(bounds, starts, counts, chances, keys, *people, slots)
        self._swap_to_ends(others.values(), starts, counts, slots)
        self._untouched = np.where(counts == scanning.NO_ROOM, 0, self.size - counts)
        self._foreseen = foreseen

    def scan(self, chance: Floats, keys: Keys) -> tuple[Index, Index, Keys, Ints]:
        """Everyone who draws below their cell's chance: their cells, slots and ids, in slot order,
        and their counts by cell."""
        foreseen = next(iter(self._foreseen), {}).get(bytes(keys), self._nothing_foreseen)
        skip, bounds, starts = stretches.plan_scan(
            self.size, chance, foreseen, self._untouched, self.threads, SCANS_WORTH_A_THREAD
        )
        counts = np.zeros(len(skip), np.int64)
        people = self.size, self.pages, self.shift, self.columns["id"]
        totals = np.empty(len(bounds) - 1, np.int64)
        while True:  # again, if the hits ever overflow their room
            lists = [np.empty(starts[-1], kind) for kind in (np.int32, np.int32, np.uint64)]
            scanning.scan(bounds, starts, totals, counts, chance, keys, skip, *people, *lists)
            if scanning.NO_ROOM not in totals.tolist():
                break
            starts = starts * 2
        end = totals[0]
        for start, count in zip(starts[1:-1], totals[1:], strict=True):
            for column in lists:
                column[end : end + count] = column[start : start + count]
            end += count
        return lists[0][:end], lists[1][:end], lists[2][:end], counts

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

    def remove(self, slots: Index, counts: Ints) -> None:
        """`slots` are in the order of cells, and then of slots."""
        starts = kernels.note_gaps(self._untouched, slots, counts)
        self._swap_to_ends(self.columns.values(), starts, counts, slots)
        self._trade_pages(-counts)
        self.size -= counts

    def _swap_to_ends(
        self, columns: Iterable[Column], starts: Ints, counts: Ints, slots: Index
    ) -> None:
        bounds = self.share_out(SCANS_IN_A_HIT * counts.astype(float))
        for column in columns:
            people = column, self.pages, self.shift, self.size
            kernels.swap_to_ends(bounds, *people, starts, counts, slots)

    def share_out(self, work: Floats) -> Ints:
        """Bounds of stretches of cells that hold equal work."""
        return stretches.share_out(work, self.threads, SCANS_WORTH_A_THREAD)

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
