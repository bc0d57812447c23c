"""The cohort engine: counts by cell, as expected values or with sampled events."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from microsim.demography.axes import Floats, Ints
from microsim.demography.cohort_component import a_year_older
from microsim.engine.assumptions import PersonTemplates
from microsim.engine.keys import Keys, numbered, series, uniform
from microsim.engine.layout import NEVER, ORIGIN, PLACE, Layout, Mask
from microsim.engine.scaling import expected_factors

ARRIVAL, EVERY = 0, slice(None)
FEW_CELLS = 10_000
"""With no more than these, finding a window takes longer than it saves."""
Window = tuple[slice, ...]


@dataclass(frozen=True)
class CohortGroup:
    """Some people, who all lie in one window of the counts by (year of arrival, *cells).

    A flow concerns one origin and one place, so it need not pass over the others.
    """

    counts: Floats
    window: Window

    def at(self, axis: int, part: slice, counts: Floats) -> "CohortGroup":
        window = list(self.window)
        window[axis] = part
        return CohortGroup(counts, tuple(window))

    def of(self, table: NDArray[Any]) -> NDArray[Any]:
        """The part of a table that concerns them. It broadcasts against their counts."""
        parts = self.window[len(self.window) - table.ndim :]
        own = tuple(part if n > 1 else EVERY for part, n in zip(parts, table.shape, strict=True))
        return np.asarray(table[own])


class Cohorts:
    """Years of arrival are told apart only while a wave may still need them.

    Paths share one row until their rates differ.
    """

    has_persons = False

    def __init__(self, layout: Layout, arrivals: range = range(0), whole: bool = False) -> None:
        self.layout = layout
        self.whole = whole
        self._arrivals = np.array([NEVER, *arrivals])
        self._people = np.zeros((len(self._arrivals), 1, *layout.shape[1:]))
        self._arrived_so_far = 1
        """How many of the years of arrival have anyone yet. No pass looks at the others."""
        self._totals: Floats | None = None
        """What `counts` gave, until anyone comes or goes."""

    def counts(self) -> Floats:
        if self._totals is None:
            self._totals = self._people[: self._arrived_so_far].sum(axis=ARRIVAL)
        return self._totals

    def panel_counts(self) -> None:
        return None

    def tally(self, group: CohortGroup, onto: Floats | None = None) -> Floats:
        paths = group.counts.shape[1]
        if onto is None:
            onto = np.zeros((paths, *self.layout.shape[1:]))
        elif paths > len(onto):
            onto = np.repeat(onto, paths, axis=0)
        onto[group.window[1:]] += _over_arrivals(group.counts)
        return onto

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin._people = self._people.copy()
        return twin

    def grow_older(self, year: int) -> None:
        if len(self._arrivals) > 1 and year > self._arrivals[-1]:
            self._people, self._arrivals = self.counts()[None].copy(), self._arrivals[:1]
            self._arrived_so_far = 1
        people = self._people[: self._arrived_so_far]
        people[:], self._totals = a_year_older(people), None

    def prescan(self, events: Sequence[tuple[Floats, Keys]]) -> None:
        pass

    def pick(self, chance: Floats, keys: Keys, counted: bool = False) -> CohortGroup:
        at_risk = self._where(chance)
        return self._some_of(at_risk, at_risk.of(chance).clip(max=1), keys, counted)

    def expected_events(self, chance: Floats) -> Floats:
        return np.asarray(self.counts() * chance.clip(max=1))

    def expected_factors(self, chance: Floats, pools: Ints, wanted: Floats) -> Floats:
        return expected_factors(self.counts(), chance, pools, wanted)

    def factors(self, chance: Floats, pools: Ints, wanted: Floats, keys: Keys) -> Floats:
        return self.expected_factors(chance, pools, wanted)

    def count_arrived(self, among: Mask, before: int) -> Floats:
        return np.asarray(_by_arrival(self._arrived(among, before)).sum(axis=0))

    def pick_arrived(
        self, among: Mask, before: int, wanted: Floats, latest_first: bool, keys: Keys
    ) -> CohortGroup:
        eligible = self._arrived(among, before)
        ranks = _by_arrival(eligible)
        if not latest_first:
            ranks = ranks.sum(axis=0, keepdims=True)
        ahead = ranks.sum(axis=0) - ranks.cumsum(axis=0)
        share = (wanted - ahead).clip(0, ranks) / np.where(ranks > 0, ranks, 1)
        share = share.reshape(*share.shape, *[1] * (eligible.counts.ndim - 2))
        return self._some_of(eligible, share, keys, counted=True)

    def newcomers(self, templates: PersonTemplates, copies: Floats) -> CohortGroup:
        arrival = np.searchsorted(self._arrivals, templates.columns["arrival"], side="right") - 1
        first, last = (int(arrival.min()), int(arrival.max())) if len(arrival) else (0, 0)
        # They mostly share an origin, and so fill only a small window.
        at = np.unravel_index(templates.cells, self.layout.shape[1:])
        window = [slice(first, last + 1), *[EVERY] * len(self.layout.shape)]
        shape = [last + 1 - first, len(copies), *self.layout.shape[1:]]
        positions = [arrival - first, np.zeros(1, int), *at]
        for axis in (PLACE, ORIGIN) if len(arrival) else ():
            low, high = int(at[axis].min()), int(at[axis].max()) + 1
            window[axis], shape[axis] = slice(low, high), high - low
            positions[axis] = at[axis] - low
        path_starts = np.arange(len(copies))[:, None] * math.prod(shape[2:])
        index = (np.ravel_multi_index(positions, shape) + path_starts).reshape(-1)
        counts = np.bincount(index, copies.reshape(-1), math.prod(shape)).astype(float, copy=False)
        return CohortGroup(counts.reshape(shape), tuple(window))

    def children(self, mothers: CohortGroup, year: int) -> CohortGroup:
        return self.set_category(mothers, ARRIVAL, 0)  # they have no year of arrival

    def set_category(self, group: CohortGroup, axis: int, position: int) -> CohortGroup:
        counts = group.counts.sum(axis=axis, keepdims=True)
        return group.at(axis, slice(position, position + 1), counts)

    def assign_category(
        self, group: CohortGroup, axis: int, shares: Floats, keys: Keys
    ) -> CohortGroup:
        assigned = []
        for position, share in enumerate(shares):
            left = shares[position:].sum(axis=0)
            chance = group.of(np.asarray(share / np.where(left > 0, left, 1)))
            part = self._some_of(group, chance, numbered(keys, np.array([position]))).counts
            group = CohortGroup(group.counts - part, group.window)
            assigned.append(part.sum(axis=axis))
        return group.at(axis, EVERY, np.stack(assigned, axis=axis))

    def add(self, group: CohortGroup) -> None:
        self._change(np.add, group)

    def remove(self, picked: CohortGroup, died: bool = False) -> None:
        self._change(np.subtract, picked)

    def move(self, picked: CohortGroup, placed: CohortGroup) -> None:
        self.remove(picked)
        self.add(placed)

    def _change(self, operation: np.ufunc, group: CohortGroup) -> None:
        if (paths := group.counts.shape[1]) > self._people.shape[1]:
            self._people = np.repeat(self._people, paths, axis=1)
        changed = self._people[group.window]
        operation(changed, group.counts, out=changed)
        self._arrived_so_far = max(self._arrived_so_far, group.window[ARRIVAL].stop)
        self._totals = None

    def _where(self, table: NDArray[Any]) -> CohortGroup:
        """Everyone in the places and origins for which a table has anything."""
        window = [slice(0, self._arrived_so_far), *[EVERY] * len(self.layout.shape)]
        if self._people.size > FEW_CELLS and table.ndim >= -PLACE:
            has_any = np.asarray(table.any(axis=(*range(table.ndim + PLACE), -2, -1)))
            for axis, other in ((PLACE, 1), (ORIGIN, 0)):
                own = np.asarray(has_any.any(axis=other))
                if len(own) > 1:
                    window[axis] = slice(own.argmax(), len(own) - own[::-1].argmax())
        return CohortGroup(self._people[*window], tuple(window))

    def _some_of(
        self, group: CohortGroup, chance: Floats, keys: Keys, counted: bool = False
    ) -> CohortGroup:
        people = group.counts
        if not self.whole:
            return CohortGroup(people * chance, group.window)
        from microsim.engine.kernels.binomial import binomial

        every = self._people[:, :1]
        cells = series("cell", every.size).reshape(every.shape)[group.window]
        draws = uniform(cells, keys.reshape(-1, *[1] * (people.ndim - 2)))
        if counted:
            return CohortGroup(np.minimum(np.floor(people * chance + draws), people), group.window)
        return CohortGroup(binomial(people, chance, draws), group.window)

    def _arrived(self, among: Mask, before: int) -> CohortGroup:
        people, early = self._where(among), self._arrivals[: self._arrived_so_far] < before
        chosen = early.reshape(-1, *[1] * among.ndim) & people.of(among)
        return CohortGroup(people.counts * chosen, people.window)


def _over_arrivals(counts: Floats) -> Floats:
    return np.asarray(counts[0] if len(counts) == 1 else counts.sum(axis=0))


def _by_arrival(group: CohortGroup) -> Floats:
    return np.asarray(group.counts.reshape(*group.counts.shape[:2], -1).sum(axis=2))
