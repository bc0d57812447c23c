"""The cohort engine: counts by cell, as expected values or with sampled events."""

import copy
from collections.abc import Sequence
from typing import Self

import numpy as np

from microsim.demography.axes import Floats, Ints
from microsim.demography.cohort_component import a_year_older
from microsim.engine.assumptions import PersonTemplates
from microsim.engine.keys import Keys, digest, numbered, uniform
from microsim.engine.layout import NEVER, Layout, Mask
from microsim.engine.scaling import expected_factors


class Cohorts:
    """Counts, and groups, by (year of arrival, *cells).

    Years of arrival are told apart only while a wave may still need them. Arrays are never
    changed in place, so paths share one row until their rates differ.
    """

    has_persons = False

    def __init__(self, layout: Layout, arrivals: range = range(0), whole: bool = False) -> None:
        self.layout = layout
        self.whole = whole
        self._arrivals = np.array([NEVER, *arrivals])
        self._people = np.zeros((len(self._arrivals), 1, *layout.shape[1:]))

    def counts(self) -> Floats:
        return self.tally(self._people)

    def panel_counts(self) -> None:
        return None

    def tally(self, group: Floats) -> Floats:
        return np.asarray(group[0] if len(group) == 1 else group.sum(axis=0))

    def copy(self) -> Self:
        return copy.copy(self)

    def grow_older(self, year: int) -> None:
        if len(self._arrivals) > 1 and year > self._arrivals[-1]:
            self._arrivals, self._people = self._arrivals[:1], self.counts()[None]
        self._people = a_year_older(self._people)

    def prescan(self, events: Sequence[tuple[Floats, Keys]]) -> None:
        pass

    def pick(self, chance: Floats, keys: Keys, counted: bool = False) -> Floats:
        return self._some_of(self._people, chance.clip(max=1), keys, counted)

    def expected_events(self, chance: Floats) -> Floats:
        return np.asarray(self.counts() * chance.clip(max=1))

    def expected_factors(self, chance: Floats, pools: Ints, wanted: Floats) -> Floats:
        return expected_factors(self.counts(), chance, pools, wanted)

    def factors(self, chance: Floats, pools: Ints, wanted: Floats, keys: Keys) -> Floats:
        return self.expected_factors(chance, pools, wanted)

    def count_arrived(self, among: Mask, before: int) -> Floats:
        return np.asarray(self._by_arrival(self._arrived(among, before)).sum(axis=0))

    def pick_arrived(
        self, among: Mask, before: int, wanted: Floats, latest_first: bool, keys: Keys
    ) -> Floats:
        eligible = self._arrived(among, before)
        ranks = self._by_arrival(eligible)
        if not latest_first:
            ranks = ranks.sum(axis=0, keepdims=True)
        ahead = ranks.sum(axis=0) - ranks.cumsum(axis=0)
        share = (wanted - ahead).clip(0, ranks) / np.where(ranks > 0, ranks, 1)
        share = share.reshape(*share.shape, *[1] * (eligible.ndim - 2))
        return self._some_of(eligible, share, keys, counted=True)

    def newcomers(self, templates: PersonTemplates, copies: Floats) -> Floats:
        shape = (len(self._arrivals), len(copies), self.layout.cells_per_path)
        arrival = np.searchsorted(self._arrivals, templates.columns["arrival"], side="right") - 1
        index = np.ravel_multi_index((arrival, np.c_[: len(copies)], templates.cells), shape)
        group = np.bincount(index.reshape(-1), copies.reshape(-1), np.prod(shape)).astype(float)
        return group.reshape(*shape[:2], *self.layout.shape[1:])

    def children(self, mothers: Floats, year: int) -> Floats:
        return self.set_category(mothers, 0, 0)  # they have no year of arrival

    def set_category(self, group: Floats, axis: int, position: int) -> Floats:
        placed = np.zeros(group.shape)
        np.moveaxis(placed, axis, 0)[position] = group.sum(axis=axis)
        return placed

    def assign_category(self, group: Floats, axis: int, shares: Floats, keys: Keys) -> Floats:
        assigned = []
        for position, share in enumerate(shares):
            left = shares[position:].sum(axis=0)
            chance = share / np.where(left > 0, left, 1)
            part = self._some_of(group, chance, numbered(keys, np.array([position])))
            group = group - part
            assigned.append(part.sum(axis=axis))
        return np.stack(assigned, axis=axis)

    def add(self, group: Floats) -> None:
        self._people = self._people + group

    def remove(self, picked: Floats, died: bool = False) -> None:
        self._people = self._people - picked

    def move(self, picked: Floats, placed: Floats) -> None:
        self.remove(picked)
        self.add(placed)

    def _some_of(self, group: Floats, chance: Floats, keys: Keys, counted: bool = False) -> Floats:
        if not self.whole:
            return group * chance
        from microsim.engine.kernels.binomial import binomial

        cells = np.arange(group[:, 0].size).reshape(group[:, :1].shape)
        draws = uniform(numbered(digest("cell"), cells), keys.reshape(-1, *[1] * (group.ndim - 2)))
        if counted:
            return np.minimum(np.floor(group * chance + draws), group)
        return binomial(group, chance, draws)

    def _arrived(self, among: Mask, before: int) -> Floats:
        early = (self._arrivals < before).reshape(-1, *[1] * among.ndim)
        return self._people * (early & among)

    @staticmethod
    def _by_arrival(group: Floats) -> Floats:
        return np.asarray(group.reshape(*group.shape[:2], -1).sum(axis=2))
