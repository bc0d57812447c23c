"""Who is whose mother, father and partner.

People move about in the store, so each holds a handle: a fixed row in these arrays. The last row
is nobody's, so that the handle -1, for no link, can be looked up like any other.
"""

import copy
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from microsim.demography.axes import Floats
from microsim.engine.kernels.linking import add_to_parents, cut_links, look_up
from microsim.engine.keys import Keys
from microsim.engine.layout import RESIDENT, Mask

Handles = NDArray[np.int32]
FREE, DEAD, LEFT = 2, 3, 4
"""A handle's `state`, if it is not the `RESIDENT` or `ABROAD` of its holder."""
GROWTH = 1.1
KINDS = ("mother", "father", "partner")
_EMPTY: dict[str, Any] = {"state": FREE, "ids": 0, "male": False, "widowed": False}
_EMPTY |= dict.fromkeys(KINDS, -1)


class Links:
    def __init__(self, expected: float) -> None:
        self.state, self.ids = np.zeros(0, np.int8), np.zeros(0, np.uint64)
        self.male = self.widowed = np.zeros(0, bool)
        self.mother = self.father = self.partner = np.zeros(0, np.int32)
        self._free = np.zeros(0, np.int32)
        self._grow(int(expected * GROWTH))

    def copy(self) -> Self:
        return copy.deepcopy(self)

    def new_handles(self, ids: Keys, male: Mask) -> Handles:
        if len(ids) > len(self._free):
            self._grow(int((len(self.state) + len(ids)) * GROWTH))
        handles, self._free = np.split(self._free, [len(ids)])
        self.state[handles], self.ids[handles], self.male[handles] = RESIDENT, ids, male
        self.widowed[handles] = False
        return handles

    def is_resident(self, handles: Handles) -> Mask:
        return np.equal(look_up(self.state, handles), RESIDENT)

    def pair(self, one: Handles, other: Handles) -> None:
        self.partner[one], self.partner[other] = other, one
        self.widowed[one] = self.widowed[other] = False

    def part(self, handles: Handles) -> None:
        self.partner[self.partner[handles]] = -1
        self.partner[handles] = -1

    def father_of_child(self, mothers: Handles) -> Handles:
        """The mother's partner, if he is a man and lives here."""
        partners = self.partner[mothers]
        return np.where(self.male[partners] & self.is_resident(partners), partners, -1)

    def forget_the_gone(self) -> None:
        """Cut every link to or from those who have died or left, and free their handles."""
        gone = self.state > FREE
        for link in (self.mother, self.father, self.partner):
            cut_links(link, gone)
        self.state[gone] = FREE
        self._free = np.concatenate([np.flatnonzero(gone).astype(np.int32), self._free])

    def sum_over_children(self, children: Handles, values: Floats) -> Floats:
        """For each parent, the values of those who are theirs."""
        totals = np.zeros(len(self.state))
        for parent in (self.mother, self.father):
            add_to_parents(totals, parent, children, values)
        return totals

    def first_child(self, ages: Floats) -> Handles:
        """For each parent, the resident child with the lowest of `ages`. Ids settle ties."""
        first, lowest = np.full(len(ages), -1, np.int32), np.full(len(ages), np.inf)
        for children, parents in self._children():
            rank = ages[children] + (self.ids[children] & np.uint64(2**40 - 1)) * 2.0**-41
            np.minimum.at(lowest, parents, rank)
            is_first = rank == lowest[parents]
            first[parents[is_first]] = children[is_first]
        return first

    def _children(self) -> list[tuple[NDArray[np.intp], Handles]]:
        here = self.state == RESIDENT
        found = [(np.flatnonzero(here & (link >= 0)), link) for link in (self.mother, self.father)]
        return [(children, link[children]) for children, link in found]

    def _grow(self, rows: int) -> None:
        before = max(len(self.state) - 1, 0)
        for name, empty in _EMPTY.items():
            old = getattr(self, name)[:before]
            setattr(self, name, np.pad(old, (0, rows + 1 - before), constant_values=empty))
        self._free = np.concatenate([self._free, np.arange(before, rows, dtype=np.int32)])
