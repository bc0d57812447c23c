"""The cohort engine: counts by cell, as expected values or with sampled events."""

import copy
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from microsim.demography.axes import Floats, Ints
from microsim.demography.cohort_component import a_year_older
from microsim.engine.assumptions import PersonTemplates
from microsim.engine.keys import Keys, numbered, series, uniform
from microsim.engine.layout import ORIGIN, PLACE, RESIDENT, Layout, Mask
from microsim.engine.scaling import expected_factors

ARRIVAL, EVERY = 0, slice(None)
Home = tuple[int, int]
"""A place and an origin."""


@dataclass(frozen=True)
class CohortBlock:
    """People of one place and origin, in a window of the counts by (year of arrival, *cells)."""

    counts: Floats
    window: tuple[slice, ...]

    @property
    def home(self) -> Home:
        return self.window[PLACE].start, self.window[ORIGIN].start

    def at(self, axis: int, part: slice, counts: Floats) -> "CohortBlock":
        window = list(self.window)
        window[axis] = part
        return CohortBlock(counts, tuple(window))

    def of(self, table: NDArray[Any]) -> NDArray[Any]:
        """The part of a table that concerns them. It broadcasts against their counts."""
        parts = self.window[len(self.window) - table.ndim :]
        return table[*[one if n > 1 else EVERY for one, n in zip(parts, table.shape, strict=True)]]


CohortGroup = Sequence[CohortBlock]


class Cohorts:
    """Each place and origin has counts of its own, since a flow concerns only one of them.

    They have one row for all paths until their rates differ. They also have one row for each of
    their origin's `arrivals` so far, after one for everyone else, while a wave may need them.
    """

    has_persons = False

    def __init__(
        self, layout: Layout, arrivals: Mapping[int, range] | None = None, whole: bool = False
    ) -> None:
        self.layout = layout
        self.whole = whole
        self._arrivals = dict(arrivals or {})
        self._people: dict[Home, Floats] = {}
        self._totals: Floats | None = None
        """What `counts` gave, until anyone comes or goes."""

    def counts(self) -> Floats:
        if self._totals is None:
            self._totals = self.tally([self._block(*home) for home in self._people])
        return self._totals

    def panel_counts(self) -> None:
        return None

    def tally(self, group: CohortGroup, onto: Floats | None = None) -> Floats:
        paths = max((block.counts.shape[1] for block in group), default=1)
        if onto is None:
            onto = np.zeros((paths, *self.layout.shape[1:]))
        elif paths > len(onto):
            onto = np.repeat(onto, paths, axis=0)
        for block in group:
            onto[block.window[1:]] += _over_arrivals(block.counts)
        return onto

    def copy(self) -> Self:
        other = copy.copy(self)
        other._people = {home: people.copy() for home, people in self._people.items()}
        return other

    def grow_older(self, year: int) -> None:
        self._arrivals = {key: years for key, years in self._arrivals.items() if year < years.stop}
        for (place, origin), people in self._people.items():
            kept = people if origin in self._arrivals else _over_arrivals(people)[None]
            self._people[place, origin] = a_year_older(kept)
        self._totals = None

    def prescan(self, chances: Mapping[str, Floats], keys: Callable[[str, int], Keys]) -> None:
        pass

    def pick(self, chance: Floats, keys: Keys, counted: bool = False) -> CohortGroup:
        return [
            self._some_of(block, np.minimum(own, 1), keys, counted)
            for block, own in self._where(chance)
        ]

    def expected_events(self, chance: Floats) -> Floats:
        return np.asarray(self.counts() * np.minimum(chance, 1))

    def expected_factors(self, chance: Floats, pools: Ints, wanted: Floats) -> Floats:
        return expected_factors(self.counts(), chance, pools, wanted)

    def factors(self, chance: Floats, pools: Ints, wanted: Floats, keys: Keys) -> Floats:
        return self.expected_factors(chance, pools, wanted)

    def count_arrived(self, among: Mask, before: int) -> Floats:
        by_arrival = (_by_arrival(*one) for one in self._arrived(among, before))
        return sum((counts.sum(axis=0) for counts in by_arrival), np.zeros(1))

    def pick_arrived(
        self, among: Mask, before: int, wanted: Floats, latest_first: bool, keys: Keys
    ) -> CohortGroup:
        for block, eligible in self._arrived(among, before):  # a wave is of one place and origin
            ranks = _by_arrival(block, eligible)
            if not latest_first:
                ranks = ranks.sum(axis=0, keepdims=True)
            ahead = ranks.sum(axis=0) - ranks.cumsum(axis=0)
            share = (wanted - ahead).clip(0, ranks) / np.where(ranks > 0, ranks, 1)
            share = share.reshape(*share.shape, *[1] * (block.counts.ndim - 2))
            return [self._some_of(block, share * eligible, keys, counted=True)]
        return []

    def newcomers(self, templates: PersonTemplates, copies: Floats) -> CohortGroup:
        per_home, shape = self.layout.stride(ORIGIN), self.layout.shape
        rest, sex_and_age = np.divmod(templates.cells, per_home)
        attributes, homes = np.divmod(rest, shape[PLACE] * shape[ORIGIN])
        cells, blocks = attributes * per_home + sex_and_age, []
        for number in np.flatnonzero(np.bincount(homes)).tolist():
            (place, origin), own = divmod(number, shape[ORIGIN]), np.flatnonzero(homes == number)
            rows = self._rows_of(templates.columns["arrival"][own], origin)
            first, last = int(rows.min()), int(rows.max())
            size = self._shape(last + 1 - first, len(copies))
            by_path = np.arange(len(copies))[:, None] * math.prod(size[2:])
            index = by_path + ((rows - first) * math.prod(size[1:]) + cells[own])
            counts = np.bincount(index.ravel(), copies.take(own, axis=1).ravel(), math.prod(size))
            window = self._window(slice(first, last + 1), place, origin)
            blocks.append(CohortBlock(np.asarray(counts, float).reshape(size), window))
        return blocks

    def immigrants(self, counts: Floats, origin: int, year: int, key: np.uint64) -> CohortGroup:
        row = int(self._rows_of(year, origin))
        home = self._window(slice(row, row + 1), RESIDENT, origin)
        attributes = [slice(0, size) for size in counts.shape[1:PLACE]]
        return [CohortBlock(counts[None], (*home[:2], *attributes, *home[PLACE:]))]

    def children(self, mothers: CohortGroup, year: int) -> CohortGroup:
        return self.set_category(mothers, ARRIVAL, 0)  # they have no year of arrival

    def set_category(self, group: CohortGroup, axis: int, position: int) -> CohortGroup:
        there = slice(position, position + 1)
        return _joined(one.at(axis, there, one.counts.sum(axis, keepdims=True)) for one in group)

    def assign_category(
        self, group: CohortGroup, axis: int, shares: Floats, keys: Keys
    ) -> CohortGroup:
        return [self._assigned(block, axis, shares, keys) for block in group]

    def add(self, group: CohortGroup) -> None:
        self._change(np.add, group)

    def remove(self, picked: CohortGroup, died: bool = False) -> None:
        self._change(np.subtract, picked)

    def move(self, picked: CohortGroup, placed: CohortGroup) -> None:
        self.remove(picked)
        self.add(placed)

    def _change(self, operation: np.ufunc, group: CohortGroup) -> None:
        for block in group:
            people = self._with_room_for(block)
            changed = people[*block.window[:PLACE], EVERY, EVERY, *block.window[ORIGIN + 1 :]]
            operation(changed, block.counts, out=changed)
        self._totals = None

    def _with_room_for(self, block: CohortBlock) -> Floats:
        home, needed = block.home, (block.window[ARRIVAL].stop, block.counts.shape[1])
        people = self._people.get(home)
        if people is None:
            self._people[home] = np.zeros(self._shape(*needed))
        elif needed[0] > len(people) or needed[1] > people.shape[1]:
            self._people[home] = np.zeros(self._shape(*map(max, needed, people.shape)))
            self._people[home][: len(people)] = people
        return self._people[home]

    def _shape(self, arrivals: int, paths: int) -> tuple[int, ...]:
        shape = self.layout.shape
        return arrivals, paths, *shape[1:PLACE], 1, 1, *shape[ORIGIN + 1 :]

    def _window(self, arrivals: slice, place: int, origin: int) -> tuple[slice, ...]:
        home = slice(place, place + 1), slice(origin, origin + 1)
        return arrivals, *[EVERY] * (len(self.layout.shape) + PLACE), *home, EVERY, EVERY

    def _block(self, place: int, origin: int) -> CohortBlock:
        people = self._people[place, origin]
        return CohortBlock(people, self._window(slice(0, len(people)), place, origin))

    def _rows_of(self, years: Ints | int, origin: int) -> Ints:
        apart = self._arrivals.get(origin, range(0))
        return np.asarray(np.arange(apart.start, apart.stop).searchsorted(years, side="right"))

    def _where(self, table: NDArray[Any]) -> Iterator[tuple[CohortBlock, NDArray[Any]]]:
        """The places and origins for which a table has anything, each with its part of that."""
        has_any = np.asarray(table.any(axis=(*range(table.ndim + PLACE), -2, -1)))
        places, origins = has_any.shape
        for place, origin in self._people:
            if has_any[place % places, origin % origins]:
                block = self._block(place, origin)
                yield block, block.of(table)

    def _arrived(self, among: Mask, before: int) -> Iterator[tuple[CohortBlock, Mask]]:
        for block, eligible in self._where(among):
            early = block.counts[: 1 + self._rows_of(before - 1, block.home[1])]
            yield block.at(ARRIVAL, slice(0, len(early)), early), eligible

    def _assigned(self, block: CohortBlock, axis: int, shares: Floats, keys: Keys) -> CohortBlock:
        assigned = []
        for position, share in enumerate(shares):
            left = shares[position:].sum(axis=0)
            chance = block.of(np.asarray(share / np.where(left > 0, left, 1)))
            part = self._some_of(block, chance, numbered(keys, np.array([position]))).counts
            block = CohortBlock(block.counts - part, block.window)
            assigned.append(part.sum(axis=axis))
        return block.at(axis, EVERY, np.stack(assigned, axis=axis))

    def _some_of(
        self, block: CohortBlock, chance: Floats, keys: Keys, counted: bool = False
    ) -> CohortBlock:
        people = block.counts
        if not self.whole:
            return CohortBlock(people * chance, block.window)
        from microsim.engine.kernels.counts import binomial

        rows = 1 + max(map(len, self._arrivals.values()), default=0)
        cells = series("cell", rows * self.layout.cells_per_path)
        cells = cells.reshape(rows, 1, *self.layout.shape[1:])[block.window]
        draws = uniform(cells, keys.reshape(-1, *[1] * (people.ndim - 2)))
        if counted:
            return CohortBlock(np.minimum(np.floor(people * chance + draws), people), block.window)
        return CohortBlock(binomial(people, chance, draws), block.window)


def _joined(blocks: Iterable[CohortBlock]) -> CohortGroup:
    """Blocks that came to one home become one, or they would share their random draws."""
    by_home: dict[Home, CohortBlock] = {}
    for block in blocks:
        if other := by_home.get(block.home):
            block = CohortBlock(other.counts + block.counts, block.window)
        by_home[block.home] = block
    return list(by_home.values())


def _over_arrivals(counts: Floats) -> Floats:
    return np.asarray(counts[0] if len(counts) == 1 else counts.sum(axis=0))


def _by_arrival(block: CohortBlock, eligible: Mask) -> Floats:
    """By (year of arrival, path)."""
    weights = np.broadcast_to(eligible, (1, 1, *block.counts.shape[2:])).reshape(-1)
    return np.asarray(block.counts.reshape(*block.counts.shape[:2], -1) @ weights.astype(float))
