"""A population of individuals, each with an id and random draws of their own."""

import copy
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import DTypeLike

from microsim.demography.axes import MALE, Floats, Ints
from microsim.engine.assumptions import PersonTemplates
from microsim.engine.families.links import DEAD, LEFT, Links
from microsim.engine.kernels import ranking, scanning
from microsim.engine.kernels.lineage import child_ids, count_in_panels, queue_ids
from microsim.engine.kernels.pages import Column, Index, relocate, tally
from microsim.engine.keys import PANELS, Keys, digest, event_draw, fraction, numbered, uniform
from microsim.engine.layout import NEVER, ORIGIN, PLACE, SEX, Layout, Mask
from microsim.engine.person_store import PersonStore
from microsim.engine.scaling import expected_factors, per_cell

WORTH_PRESCANNING = 1_000
"""People in the mean cell. With fewer, the ends of cells are not much shorter than the whole."""
YEARS_PRESCANNED = 3
MARGIN, LEEWAY = 1.1, 3e-4
"""By what factor, and how much more, a chance may rise in a year and still be prescanned."""


@dataclass(frozen=True)
class PersonGroup:
    """People picked from their `slots`, or new people with the `columns` that they bring."""

    layout: Layout
    cells: Index
    ids: Keys
    slots: Index = field(default_factory=lambda: np.zeros(0, np.int32))
    columns: Mapping[str, Column] = field(default_factory=dict)
    mothers: Keys | None = None

    @cached_property
    def counts(self) -> Ints:
        return tally(self.cells, self.layout.cells)

    def draws(self, keys: Keys) -> Floats:
        return uniform(self.ids, self._of_each(keys))

    def event_draws(self, keys: Keys) -> Floats:
        """Those that `pick` compares with the chance."""
        return np.asarray(fraction(event_draw(self.ids, self._of_each(keys))))

    def _of_each(self, keys: Keys) -> Keys:
        return keys[self.cells // self.layout.cells_per_path] if len(keys) > 1 else keys

    def among(self, chosen: Mask) -> "PersonGroup":
        return self.at(np.flatnonzero(chosen))

    def at(self, rows: Ints | list[int]) -> "PersonGroup":
        slots = self.slots[rows] if len(self.slots) else self.slots
        columns = {name: column[rows] for name, column in self.columns.items()}
        return PersonGroup(self.layout, self.cells[rows], self.ids[rows], slots, columns)


class Individuals:
    whole = has_persons = True

    def __init__(
        self,
        layout: Layout,
        expected: float,
        variables: Mapping[str, DTypeLike],
        threads: int = 1,
        panels: bool = False,
        linked: bool = False,
        arrivals_until: float = math.inf,
    ) -> None:
        """`expected` is roughly how many people a path holds. Their years of arrival are kept
        only as long as anything reads them, which is to the year `arrivals_until`."""
        self.layout, self._arrivals_until = layout, arrivals_until
        everyone, types = expected * len(layout.paths), dict(variables)
        if arrivals_until > NEVER:
            types["arrival"] = np.int16
        self.links = Links(everyone) if linked else None
        if linked:
            types["handle"] = np.int32
        self.store = PersonStore(layout.cells, everyone, types, threads)
        self._panels = np.zeros((layout.cells, PANELS), np.int64) if panels else None
        self._positions: dict[int, Index] = {}

    @property
    def family_links(self) -> Links:
        """For code that is planned only where people are linked."""
        assert self.links is not None
        return self.links

    def counts(self) -> Floats:
        return self.store.size.reshape(self.layout.shape).astype(float)

    def panel_counts(self) -> Floats | None:
        if self._panels is None:
            return None
        return self._panels.T.reshape(PANELS, *self.layout.shape[1:]).astype(float)

    def tally(self, group: PersonGroup, onto: Floats | None = None) -> Floats:
        return np.add(group.counts.reshape(self.layout.shape), 0.0 if onto is None else onto)

    def copy(self) -> Self:
        other = copy.copy(self)
        other.store, other._panels = self.store.copy(), copy.copy(self._panels)
        other.links = self.links and self.links.copy()
        return other

    def grow_older(self, year: int) -> None:
        self.store.grow_older()
        if year > self._arrivals_until:
            self.store.columns.pop("arrival", None)
        if self._panels is not None:
            self._panels = np.roll(self._panels, 1, axis=0)  # the oldest cells are empty

    def prescan(self, chances: Mapping[str, Floats], keys: Callable[[str, int], Keys]) -> None:
        # It spares a pass for each event, but moves people in every column.
        store, years = self.store, range(YEARS_PRESCANNED)
        pays = len(chances) > len(store.columns) and store.size.mean() > WORTH_PRESCANNING
        if pays and not store.is_prescanned:
            last = np.stack([self.layout.flat(chance) for chance in chances.values()])
            store.prescan(
                np.stack([last * MARGIN ** (1 + ahead) + (last > 0) * LEEWAY for ahead in years]),
                np.array([[keys(event, ahead) for event in chances] for ahead in years]),
            )

    def pick(self, chance: Floats, keys: Keys, counted: bool = False) -> PersonGroup:
        cells, slots, ids, counts = self.store.scan(self.layout.flat(chance), keys)
        picked = PersonGroup(self.layout, cells, ids, slots)
        vars(picked)["counts"] = counts  # the scan has counted them
        return picked

    def everyone(self, among: Mask) -> PersonGroup:
        return self.pick(among.astype(float), np.zeros(len(self.layout.paths), np.uint64))

    def chances(self, picked: PersonGroup, chance: Floats) -> Floats:
        """Each one's own, from that of their cell."""
        return self.layout.flat(chance)[picked.cells]

    def expected_events(self, chance: Floats) -> Floats:
        return np.asarray(self.counts() * chance.clip(max=1))

    def expected_factors(self, chance: Floats, pools: Ints, wanted: Floats) -> Floats:
        return expected_factors(self.counts(), chance, pools, wanted)

    def factors(self, chance: Floats, pools: Ints, wanted: Floats, keys: Keys) -> Floats:
        """Rank people by draw over chance, and cut between the last taken and the next."""
        chance = chance * (pools >= 0)
        ample = self.expected_factors(chance, pools, _ample(wanted))
        near = self.pick(chance * per_cell(ample, pools), keys)
        pool = self.layout.flat(pools)[near.cells].astype(np.int64)
        rank = near.event_draws(keys) / self.chances(near, chance)
        rank = np.append(rank[np.lexsort((rank, pool))], 0)
        found = np.bincount(pool, minlength=len(wanted))
        taken = np.minimum(wanted.astype(np.int64), found)
        cut = found.cumsum() - found + taken
        factors = np.where(taken < found, (rank[cut - 1] + rank[cut]) / 2, ample)
        return np.where(wanted > 0, factors, 0.0)

    def count_arrived(self, among: Mask, before: int) -> Floats:
        counts = ranking.count_by_arrival(*self._arrivals(among), len(self.layout.paths), before)
        return np.asarray(counts.sum(axis=1), float)

    def pick_arrived(
        self, among: Mask, before: int, wanted: Floats, latest_first: bool, keys: Keys
    ) -> PersonGroup:
        people, ids = self._arrivals(among), self.store.columns["id"]
        counts = ranking.count_by_arrival(*people, len(keys), before)
        numbers = np.minimum(wanted, counts.sum(axis=1)).astype(int)
        cells, slots = np.empty((2, counts.sum() + 1), np.int32)
        lists = cells, slots, (rank := np.empty(len(cells)))
        firsts = np.arange(len(keys) + 1, dtype=np.int32) * self.layout.cells_per_path
        enough, edges = _ample(wanted), np.zeros(len(firsts), int)
        while (np.diff(edges) < numbers).any():  # the lowest draws may have gone earlier this year
            by_path = zip(counts, enough, strict=True)
            bounds = np.array([_rank_reached(*one, latest_first) for one in by_path])
            found = ranking.list_ranked(ids, *people, before, latest_first, keys, bounds, *lists)
            enough, edges = enough * 3, cells[:found].searchsorted(firsts)
        chosen = np.zeros(edges[-1], bool)
        for first, last, number in zip(edges[:-1], edges[1:], numbers, strict=True):
            if number:
                chosen[first + np.argpartition(rank[first:last], number - 1)[:number]] = True
        cells, slots = cells[: len(chosen)][chosen], slots[: len(chosen)][chosen]
        return PersonGroup(self.layout, cells, self.store.read("id", cells, slots), slots)

    def _arrivals(self, among: Mask) -> tuple[Column, Index, int, Ints]:
        store = self.store
        sizes = np.where(self.layout.flat(among), store.size, 0)
        return store.columns["arrival"], store.pages, store.shift, sizes

    def newcomers(self, templates: PersonTemplates, copies: Floats) -> PersonGroup:
        paths, lengths = len(self.layout.paths), copies.astype(np.int64).reshape(-1)
        cells = np.add.outer(np.arange(paths) * self.layout.cells_per_path, templates.cells)
        return PersonGroup(
            self.layout,
            np.repeat(cells.astype(np.int32), lengths),
            queue_ids(np.tile(templates.id_seeds, paths), lengths),
            columns={
                name: np.repeat(np.tile(values, paths), lengths)
                for name, values in templates.columns.items()
            },
        )

    def immigrants(self, counts: Floats, origin: int, year: int, key: np.uint64) -> PersonGroup:
        every_cell = np.arange(self.layout.cells_per_path).reshape(self.layout.shape[1:])
        cells = every_cell[*map(slice, counts.shape[1:])].reshape(-1)
        templates = PersonTemplates(
            cells + origin * self.layout.stride(ORIGIN),
            numbered(key, np.arange(cells.size)),
            {"arrival": np.full(cells.size, year, np.int16)},
        )
        return self.newcomers(templates, counts)

    def children(self, mothers: PersonGroup, year: int) -> PersonGroup:
        ids = child_ids(mothers.ids, digest("child", year))
        return PersonGroup(self.layout, mothers.cells, ids, mothers=mothers.ids)

    def set_category(self, group: PersonGroup, axis: int, position: int) -> PersonGroup:
        if self.layout.shape[axis] == 1:
            return group
        steps = (position - self._along(axis)) * self.layout.stride(axis)
        return replace(group, cells=relocate(group.cells, steps))

    def assign_category(
        self, group: PersonGroup, axis: int, shares: Floats, keys: Keys
    ) -> PersonGroup:
        table = np.stack([self.layout.flat(share) for share in shares])
        where = self._along(axis), self.layout.stride(axis)
        return replace(
            group, cells=scanning.assign_category(group.cells, group.ids, table, keys, *where)
        )

    def with_handles(self, group: PersonGroup) -> PersonGroup:
        """New people, ready to be linked if anyone is."""
        if self.links is None or "handle" in group.columns:
            return group
        handles = self.links.new_handles(group.ids, self._along(SEX)[group.cells] == MALE)
        return replace(group, columns={**group.columns, "handle": handles})

    def add(self, group: PersonGroup) -> None:
        arrivals = self.with_handles(group)
        columns = {name: self.read(name, arrivals) for name in self.store.columns}
        self.store.add(group.cells, group.counts, columns)
        self._update_panels(group, 1)
        if self.links:
            self.links.state[columns["handle"]] = self._along(PLACE)[group.cells]

    def remove(self, picked: PersonGroup, died: bool = False) -> None:
        if self.links:
            self.links.state[self.read("handle", picked)] = DEAD if died else LEFT
        self.store.remove(picked.slots, picked.counts)
        self._update_panels(picked, -1)

    def move(self, picked: PersonGroup, placed: PersonGroup) -> None:
        columns = {name: self.read(name, picked) for name in self.store.columns}
        self.remove(picked)
        self.add(replace(placed, columns=columns))

    def read(self, name: str, group: PersonGroup) -> Column:
        """New people have 0 in a column that they do not bring, which for `arrival` is `NEVER`."""
        if name == "id":
            return group.ids
        if len(group.slots) and name not in group.columns:
            return self.store.read(name, group.cells, group.slots)
        kind = self.store.columns[name].dtype
        given = group.columns.get(name)
        return np.zeros(len(group.ids), kind) if given is None else given.astype(kind, copy=False)

    def _update_panels(self, group: PersonGroup, sign: int) -> None:
        if self._panels is not None:
            count_in_panels(self._panels, group.cells, group.ids, sign)

    def _along(self, axis: int) -> Index:
        if axis not in self._positions:
            self._positions[axis] = self.layout.flat(self.layout.positions(axis)).astype(np.int32)
        return self._positions[axis]


def _ample(wanted: Floats) -> Floats:
    """Only the lowest draws need ranking: the number wanted, and eight standard deviations more."""
    return np.asarray(wanted + 8 * np.sqrt(wanted) + 40)


def _rank_reached(by_arrival: Ints, number: float, latest_first: bool) -> float:
    """The rank below which so many people are expected."""
    counts = by_arrival[::-1] if latest_first else by_arrival.sum(keepdims=True)
    edges = np.arange(1 - len(counts), 2)
    return float(np.interp(number, np.append(0, counts.cumsum()), edges, right=np.inf))
