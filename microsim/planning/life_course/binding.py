"""An expression in one year: whatever it can know of a cell is worked out once, as a table.

So variants and pension rules part in the first year in which their tables differ, and no sooner.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from microsim.demography.axes import Floats, ReferenceDate
from microsim.engine.formulas.arithmetic import OPERATIONS, apply
from microsim.engine.formulas.nodes import ByBirthday, Formula, Node, in_order, rebuilt
from microsim.engine.layout import AGE, ORIGIN, SEX, Layout, Mask
from microsim.planning.life_course.birthdays import PensionAges, birthdays, exact_ages
from microsim.planning.life_course.functions import BY_BIRTHDAY


@dataclass(frozen=True)
class YearContext:
    layout: Layout
    reference: ReferenceDate
    lookups: Mapping[str, Callable[[int], Floats]]
    pension_ages: PensionAges | None
    census: int
    """The one at which ages are counted."""
    year: int
    """What `year` means: that census, or for a risk the year that leads up to it."""

    def formula(self, root: Node) -> Formula:
        in_full = partial(self._bound, root, folding=False)
        return Formula(self._bound(root, folding=True), self.year, in_full)

    def _bound(self, root: Node, folding: bool) -> Node:
        """Until the end, a table has a last axis for the birthday, which is mostly of length 1."""

        def bind(node: Node) -> Node:
            if node.op == "name":
                return Node("table", value=self._table(node.value), place=node.place)
            known = node.args and all(arg.op in ("number", "table") for arg in node.args)
            if folding and known and node.op in OPERATIONS:
                shape = np.broadcast_shapes(*(np.shape(arg.value) for arg in node.args))
                if shape[-1:] in ((), (1,)) or max(shape[1:-3]) == 1:
                    return Node("table", value=apply(node.op, *(arg.value for arg in node.args)))
            return node

        return rebuilt(rebuilt(root, bind), self._leaf)

    def _table(self, name: str) -> Floats:
        layout = self.layout
        axes = {"age": AGE, "sex": SEX, "origin": ORIGIN}
        if name in layout.attributes or name in axes:
            return layout.positions(axes.get(name) or layout.axis(name))[..., None].astype(float)
        if name in self.lookups:
            return self.lookups[name](self.year)[..., None]
        if name not in BY_BIRTHDAY:
            return np.array(self.year if name == "year" else self.census - 1, float)
        born, _ = birthdays(self.census, self.reference)
        if name == "pension_age":
            assert self.pension_ages is not None
            table = self.pension_ages.of(born)
        elif name == "exact_age":
            table = exact_ages(self.census, self.reference)[None]
        else:
            table = born[None].astype("M8[Y]").astype(float) + 1970
        return table.reshape(
            len(table), *[1] * (len(layout.shape) + 1 - table.ndim), *table.shape[1:]
        )

    def _leaf(self, node: Node) -> Node:
        if node.op != "table":
            return node
        if not (table := node.value).ndim:
            return replace(node, op="number", value=float(table))
        usual = table[..., 0].copy()
        varies = (
            (table != usual[..., None]) & ~(np.isnan(table) & np.isnan(usual)[..., None])
        ).any(-1)
        if not varies.any():
            return replace(node, op="cells", value=usual)
        row = np.where(varies, varies.cumsum().reshape(varies.shape) - 1, -1)
        days = birthdays(self.census, self.reference)[1]
        return replace(node, op="birthday", value=ByBirthday(usual, row, days, table[varies]))


def narrowed(formula: Formula, among: Mask) -> tuple[Formula, Mask]:
    """Of `A if WHEN else B`: the cells in which WHEN can hold, and the formula for just those."""
    if formula.root.op != "if":
        return formula, among
    when, value, _ = formula.root.args
    if when.op in ("number", "cells") and np.isfinite(when.value).all():
        formula = replace(formula, root=value)
    return formula, among & _may_hold(when)


def _may_hold(condition: Node) -> Mask:
    if condition.op == "and":
        return _may_hold(condition.args[0]) & _may_hold(condition.args[1])
    return np.asarray(condition.value != 0 if condition.op in ("number", "cells") else True)


def needs_persons(root: Node) -> bool:
    """Whether it can differ within a cell."""
    return any(
        node.op in ("column", "draw", "has") or (node.op == "name" and node.value in BY_BIRTHDAY)
        if not node.args
        else node.op not in OPERATIONS
        for node in in_order(root)
    )
