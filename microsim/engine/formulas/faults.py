"""Finding the part of an expression that could not be worked out for someone, and saying why."""

from typing import NoReturn

import numpy as np

from microsim.demography.axes import FEMALE, Floats
from microsim.engine.formulas.arithmetic import Leaves, every_value
from microsim.engine.formulas.nodes import LINKS, Formula, Node
from microsim.engine.layout import AGE, SEX, Layout
from microsim.errors import MicrosimError

NOT_A_CHANCE = "the chance is {0:.6g}, outside 0 to 1{who}. Bound it with inv_logit or clip."
CAUSES = {
    "divide": "this divides by zero{who}. Guard it with `if`.",
    "power": "{0:.6g} has no power {1:.6g} that a number can hold{who}.",
    "exp": "exp({0:.6g}) is too large for a number{who}. Is a logarithm missing?",
    "log": "{0:.6g} has no logarithm{who}. Guard it with `if` or max.",
    "sqrt": "{0:.6g} has no square root{who}. Guard it with `if` or max.",
    "normal_quantile": "{0:.6g} is not strictly between 0 and 1{who}.",
    "chance": NOT_A_CHANCE,
    "odds_needed": NOT_A_CHANCE,
    "cells": "this table has no value{who}. Add a row, or narrow the expression.",
}


def refuse(formula: Formula, leaves: Leaves, layout: Layout, cell: int) -> NoReturn:
    """`leaves` are those of one person, in `cell`, for whom the result is no number."""
    node = formula.in_full()
    values, place = every_value(node, leaves), node.place
    while inner := _faulty_argument(node, values):
        node, place = inner, inner.place or place
    sex, age = (layout.position_of(np.array(cell), axis) for axis in (SEX, AGE))
    who = f", for a {'woman' if sex == FEMALE else 'man'} aged {age} in {formula.year}"
    if node.op in LINKS:
        cause = _missing_relative(node, leaves, who)
    else:
        wording = node.value if node.op == "require" else CAUSES.get(node.op)
        given = (values[arg].item() for arg in node.args)
        cause = (wording or "the result is too large for a number{who}.").format(*given, who=who)
    raise MicrosimError(f"{place.key}: {cause}{place.underlined}" if place else cause)


def require_sound_table(formula: Formula, layout: Layout, people: Floats) -> Floats:
    """A formula's value in each cell. Where `people` is 0 it need have none, and is 0."""
    table = np.broadcast_to(formula.root.value, np.broadcast(formula.root.value, people).shape)
    if (faulty := ~np.isfinite(table) & (people > 0)).any():
        cell = int(layout.flat(faulty).argmax())
        refuse(formula, lambda leaf: layout.flat(np.asarray(leaf.value))[cell], layout, cell)
    return np.where(np.isfinite(table), table, 0.0)


def _faulty_argument(node: Node, values: dict[Node, Floats]) -> Node | None:
    live = () if node.op in LINKS else node.args
    if node.op == "if":
        live = live[0], live[1 if values[live[0]] else 2]
    return next((arg for arg in live if not np.isfinite(values[arg])), None)


def _missing_relative(node: Node, leaves: Leaves, who: str) -> str:
    relative = node.op.replace("_", " ")
    if node.op == "children" or leaves(Node("has", value=node.op)):
        return f"this cannot be worked out for the {relative}{who}. Guard what is inside with `if`."
    return f"there is no {relative}{who}. Give a second argument for that case, such as 0."
