"""An expression in one year: whatever it can know of a cell is worked out once, as a table.

So variants and pension rules part in the first year in which their tables differ, and no sooner.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from microsim.demography.axes import Floats, ReferenceDate
from microsim.engine.formulas.arithmetic import OPERATIONS, apply
from microsim.engine.formulas.nodes import ByBirthday, Formula, Node, in_order, number, rebuilt
from microsim.engine.layout import AGE, ORIGIN, PLACE, SEX, Layout, Mask
from microsim.planning.life_course.birthdays import PensionAges, birthdays, exact_ages
from microsim.planning.life_course.functions import BY_BIRTHDAY, joined

BY_FLAG = "by flag"
_TIMELESS: WeakKeyDictionary[Node, dict[object, Node]] = WeakKeyDictionary()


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
    flags: Collection[str] = ()
    """The variables that are true or false."""

    def formula(self, root: Node) -> Formula:
        in_full = partial(self._bound, root, folding=False)
        return Formula(self._bound(self._timeless(root), folding=True), self.year, in_full)

    def _timeless(self, root: Node) -> Node:
        """With the parts that are the same in every year worked out, which is done only once."""
        known = _TIMELESS.setdefault(root, {})
        if (key := (self.layout.shape[1:], *self.layout.attributes, *self.flags)) not in known:
            folded = self._folded(
                root, True, {"age", "sex", "origin", "place", *self.layout.attributes}
            )
            known[key] = replace(folded)  # a copy, or the root would keep its own entry alive
        return known[key]

    def _bound(self, root: Node, folding: bool) -> Node:
        return rebuilt(self._folded(root, folding), self._leaf)

    def _folded(self, root: Node, folding: bool, only: Collection[str] | None = None) -> Node:
        """Until the end, a table has a last axis for the birthday, which is mostly of length 1."""

        def bind(node: Node) -> Node:
            if node.op == "name" and (only is None or node.value in only):
                usual = Node("table", value=self._table(node.value), place=node.place)
                return self._or_early(usual) if node.value == "pension_age" else usual
            if not (folding and node.args and node.op in OPERATIONS) or node.value is BY_FLAG:
                return node
            if (table := _worked_out(node.op, node.args)) is not None:
                return table
            # An expression of one true-or-false variable is two tables, and a choice between them.
            flags = {arg.value: arg for arg in map(self._flag_of, node.args) if arg}
            if len(flags) == 1 and node.op not in ("and", "if"):  # `narrowed` looks for those
                cases = [
                    _worked_out(node.op, [self._given(arg, x) for arg in node.args]) for x in (1, 0)
                ]
                if cases[0] and cases[1]:
                    return Node("if", (*flags.values(), cases[0], cases[1]), BY_FLAG)
            return node

        return rebuilt(root, bind)

    def _or_early(self, pension_age: Node) -> Node:
        early = self.pension_ages and self.pension_ages.early
        if not early or self.census < early.first_year:
            return pension_age
        table = replace(self, pension_ages=early.ages)._table("pension_age")
        choice = Node("column", value=early.variable), Node("table", value=table), pension_age
        return Node("if", choice, BY_FLAG)

    def _flag_of(self, node: Node) -> Node | None:
        column = node.args[0] if node.value is BY_FLAG else node
        return column if column.op == "column" and column.value in self.flags else None

    def _given(self, node: Node, flag: int) -> Node:
        if node.value is BY_FLAG:
            return node.args[2 - flag]
        return number(flag) if self._flag_of(node) else node

    def _table(self, name: str) -> Floats:
        layout = self.layout
        axes = {"age": AGE, "sex": SEX, "origin": ORIGIN, "place": PLACE}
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
        if table.shape[-1] == 1:
            return replace(node, op="cells", value=usual)
        varies = (
            (table != usual[..., None]) & ~(np.isnan(table) & np.isnan(usual)[..., None])
        ).any(-1)
        if not varies.any():
            return replace(node, op="cells", value=usual)
        row = np.where(varies, varies.cumsum().reshape(varies.shape) - 1, -1)
        days = birthdays(self.census, self.reference)[1]
        return replace(node, op="birthday", value=ByBirthday(usual, row, days, table[varies]))


def _worked_out(op: str, args: Sequence[Node]) -> Node | None:
    """Unless it would be by birthday and also by origin or attribute, which is too large."""
    if all(arg.op in ("number", "table") for arg in args):
        shape = np.broadcast_shapes(*(np.shape(arg.value) for arg in args))
        if shape[-1:] in ((), (1,)) or max(shape[1:-3]) == 1:
            return Node("table", value=apply(op, *(arg.value for arg in args)))
    return None


def narrowed(formula: Formula, among: Mask) -> tuple[Formula, Mask]:
    """Of `A if WHEN else B`: the cells in which WHEN can hold, and the formula for just those."""
    if formula.root.op != "if" or formula.root.value is BY_FLAG:
        return formula, among
    when, value, otherwise = formula.root.args
    conditions = list(_conditions(when))
    for table in (one.value for one in conditions if one.op in ("number", "cells")):
        among = among & np.not_equal(table, 0)
    # A table with gaps stays in, so that a gap is an error if anyone meets it.
    left = [
        one for one in conditions if one.op not in ("number", "cells") or np.isnan(one.value).any()
    ]
    root = Node("if", (joined("and", left), value, otherwise)) if left else value
    return replace(formula, root=root), among


def _conditions(node: Node) -> Iterator[Node]:
    if node.op == "and":
        for arg in node.args:
            yield from _conditions(arg)
    else:
        yield node


def needs_persons(root: Node) -> bool:
    """Whether it can differ within a cell."""
    return any(
        node.op in ("column", "draw", "has") or (node.op == "name" and node.value in BY_BIRTHDAY)
        if not node.args
        else node.op not in OPERATIONS
        for node in in_order(root)
    )
