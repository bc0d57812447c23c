"""Working out formulas for individuals: for whole cells, or for a group."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from microsim.demography.axes import Floats, Ints
from microsim.engine.formulas.arithmetic import every_value
from microsim.engine.formulas.faults import refuse
from microsim.engine.formulas.nodes import LINKS, ByBirthday, Formula, Node
from microsim.engine.formulas.program import NO_LIST, Rows, compiled, for_each
from microsim.engine.individuals import Individuals, PersonGroup
from microsim.engine.kernels.linking import look_up, put_at
from microsim.engine.kernels.pages import Column
from microsim.engine.keys import BIRTHDAY_KEY, Keys
from microsim.engine.layout import AGE, PLACE, RESIDENT, Mask


@dataclass(frozen=True)
class PersonValues:
    """A value for everyone in some cells, in the order of `Individuals.everyone`."""

    values: Column
    sizes: Ints
    """How many of them each cell has."""

    @cached_property
    def starts(self) -> Ints:
        return np.asarray(self.sizes.cumsum() - self.sizes)

    def people(self, population: Individuals, rows: Ints) -> PersonGroup:
        """`rows` are in rising order."""
        counts = np.diff(rows.searchsorted(self.starts), append=len(rows))
        cells = np.arange(len(counts), dtype=np.int32).repeat(counts)
        slots = (rows - self.starts.repeat(counts)).astype(np.int32)
        return PersonGroup(
            population.layout, cells, population.store.read("id", cells, slots), slots
        )


@dataclass(frozen=True)
class Evaluator:
    population: Individuals
    keys: Callable[[str], Keys]
    """For each path, the key of this year's draws of that name."""
    factor: Floats | None = None
    """An alignment's, by cell."""

    def values(self, formula: Formula, among: Mask) -> PersonValues:
        return self._listed(formula.root, among, formula)

    def sum_and_highest(self, formula: Formula, among: Mask) -> tuple[Floats, Floats]:
        """By cell, of results that are not negative."""
        summary = np.zeros((self.population.layout.cells, 2))
        self._run(formula.root, self._sizes(among), summary, NO_LIST, formula)
        return summary[:, 0], summary[:, 1]

    def assign(self, name: str, formula: Formula, among: Mask) -> None:
        """Store the result in a column. What it reads of other people is read beforehand."""
        column = self.population.store.columns[name]
        self._run(formula.root, self._sizes(among), column, NO_LIST, formula)

    def for_group(
        self, formula: Formula, group: PersonGroup, mothers: PersonGroup | None = None
    ) -> Floats:
        """For people who may not be in the store yet. The newborn come with their `mothers`."""
        values = for_each(formula.root, partial(self._leaf, group, mothers), len(group.ids))
        for row in np.flatnonzero(~np.isfinite(values))[:1]:
            self._refuse(formula, group.at([row]), mothers and mothers.at([row]))
        return values

    def by_handle(self, root: Node) -> Floats:
        """For residents, with NaN for others, and last of all for the handle -1."""
        residents = self.population.layout.only(PLACE, RESIDENT)
        values = np.full(len(self.population.family_links.state), np.nan)
        put_at(values, self.handles(residents).values, self._listed(root, residents).values)
        return values

    def handles(self, among: Mask) -> PersonValues:
        return self._listed(Node("column", value="handle"), among, kind=np.int32)

    def _sum_over_children(self, root: Node) -> Floats:
        counted = self.population.layout.only(PLACE, RESIDENT)
        if root.op == "cells":  # such as `age < 12`, which most people need not be asked
            counted = counted & (root.value != 0)
        children, values = self.handles(counted).values, self._listed(root, counted).values
        return self.population.family_links.sum_over_children(children, values)

    def _sizes(self, among: Mask) -> Ints:
        return np.where(self.population.layout.flat(among), self.population.store.size, 0)

    def _listed(
        self, root: Node, among: Mask, checked: Formula | None = None, kind: DTypeLike = float
    ) -> PersonValues:
        sizes = self._sizes(among)
        listed = PersonValues(np.empty(sizes.sum(), kind), sizes)
        self._run(root, sizes, listed.values, listed.starts, checked)
        return listed

    def _run(
        self, root: Node, sizes: Ints, out: Column, starts: Ints, checked: Formula | None
    ) -> None:
        layout, store = self.population.layout, self.population.store
        program = compiled(root, layout, self._input)
        bounds = store.share_out(sizes.astype(float) * (1 + len(program.per_block)))
        people = Rows(sizes, store.pages, store.shift, store.columns["id"], len(layout.paths))
        faults = program.run(people, bounds, out, starts, bool(checked))
        if checked and (found := faults[faults[:, 0] >= 0][:1].astype(np.int32)).size:
            cells, slots = found.T.copy()
            self._refuse(checked, PersonGroup(layout, cells, store.read("id", cells, slots), slots))

    def _refuse(
        self, formula: Formula, one: PersonGroup, mother: PersonGroup | None = None
    ) -> None:
        refuse(formula, partial(self._leaf, one, mother), one.layout, int(one.cells[0]))

    def _input(self, node: Node) -> Any:
        """What a leaf reads, for everyone."""
        if node.op == "column":
            return self.population.store.columns[node.value]
        if node.op == "draw":
            return self.keys(node.value)
        if node.op == "factor":
            return self.factor
        links = self.population.family_links
        if node.op == "children":
            return self._sum_over_children(node.args[0])
        link = node.value if node.op == "has" else node.op
        if link == "late partner":
            return links.widowed.view(np.int8)
        if link.endswith("_child"):
            ages = self.by_handle(Node("cells", value=self.population.layout.positions(AGE)))
            relative = links.first_child(ages if link == "youngest_child" else -ages)
        else:
            relative = getattr(links, link)
        if node.op == "has":
            return links.is_resident(relative).view(np.int8)
        return look_up(self.by_handle(node.args[0]), relative)

    def _leaf(self, group: PersonGroup, mothers: PersonGroup | None, node: Node) -> Any:
        """What a leaf reads, for a group."""

        def in_cells(table: Any) -> Floats:
            return group.layout.flat(np.asarray(table))[group.cells]

        if node.op == "number":
            return node.value
        if node.op in ("cells", "factor"):
            return in_cells(self.factor if node.op == "factor" else node.value)
        if isinstance(table := node.value, ByBirthday):
            row = in_cells(table.row).astype(int)
            day = group.draws(np.array([BIRTHDAY_KEY])) * in_cells(table.days)
            return np.where(row < 0, in_cells(table.usual), table.rows[row, day.astype(int)])
        if node.op == "draw":
            return group.draws(self.keys(node.value))
        if node.op == "column":
            return self.population.read(node.value, group)
        if mothers and node.op == "mother":
            return every_value(node.args[0], partial(self._leaf, mothers, None))[node.args[0]]
        if mothers and (node.op, node.value) == ("has", "mother"):
            return 1
        assert node.op in (*LINKS, "has")
        return self._input(node)[self.population.read("handle", group)].astype(float)
