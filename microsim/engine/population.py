"""The few things that a year does to a population. Individuals and cohorts both do them."""

from collections.abc import Callable, Mapping
from typing import Protocol, Self, TypeVar

import numpy as np

from microsim.demography.axes import Floats, Ints
from microsim.engine.assumptions import PersonTemplates
from microsim.engine.keys import Keys
from microsim.engine.layout import Layout, Mask

Group = TypeVar("Group")
"""Some people: a list of them for individuals, counts by cell for cohorts."""


class Population(Protocol[Group]):
    """A picked group is good until the population next changes."""

    layout: Layout
    whole: bool
    """False where counts are expected values."""
    has_persons: bool

    def counts(self) -> Floats: ...

    def panel_counts(self) -> Floats | None:
        """Counts with a panel in place of the one path, if they are kept."""

    def tally(self, group: Group, onto: Floats | None = None) -> Floats:
        """The group's counts by cell, added to an earlier tally if one is given up for that."""

    def copy(self) -> Self: ...

    def grow_older(self, year: int) -> None: ...

    def prescan(self, chances: Mapping[str, Floats], keys: Callable[[str, int], Keys]) -> None:
        """Prepare for events with about these chances. It changes speed, and no result.

        `keys` gives those of an event, so many years from now.
        """

    def pick(self, chance: Floats, keys: Keys, counted: bool = False) -> Group:
        """Each person with their cell's chance. `counted` chances come from `factors`."""

    def expected_events(self, chance: Floats) -> Floats:
        """How many `pick` takes from each cell, on average."""

    def expected_factors(self, chance: Floats, pools: Ints, wanted: Floats) -> Floats:
        """For each pool of cells, the multiple of `chance` that takes `wanted` on average."""

    def factors(self, chance: Floats, pools: Ints, wanted: Floats, keys: Keys) -> Floats:
        """For each pool of cells, the multiple of `chance` at which `pick` takes `wanted`."""

    def count_arrived(self, among: Mask, before: int) -> Floats:
        """By path, the people who arrived before a year or were born in the country."""

    def pick_arrived(
        self, among: Mask, before: int, wanted: Floats, latest_first: bool, keys: Keys
    ) -> Group:
        """`wanted` of those people on each path."""

    def newcomers(self, templates: PersonTemplates, copies: Floats) -> Group:
        """New people; `copies` is by (path, template)."""

    def immigrants(self, counts: Floats, origin: int, year: int, key: np.uint64) -> Group:
        """New residents, by the cells of one origin. They have the first value of any attribute
        that `counts` does not tell apart, and ids that follow from the key."""

    def children(self, mothers: Group, year: int) -> Group:
        """One new person in the cell of each mother."""

    def set_category(self, group: Group, axis: int, position: int) -> Group:
        """The same people at another position along an axis."""

    def assign_category(self, group: Group, axis: int, shares: Floats, keys: Keys) -> Group:
        """The same people at positions drawn from `shares`, by (position, *cells)."""

    def add(self, group: Group) -> None: ...

    def remove(self, picked: Group, died: bool = False) -> None: ...

    def move(self, picked: Group, placed: Group) -> None:
        """Move a picked group to where `set_category` or `assign_category` placed it."""
