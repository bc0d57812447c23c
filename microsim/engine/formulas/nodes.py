"""An expression as a tree of operations on numbers. True and false are 1 and 0.

Whatever cannot be worked out, such as a division by zero, is NaN. It spreads to the result,
unless it lies on a branch that is not taken, and only then is it an error.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from microsim.demography.axes import Floats, Ints

LINKS = ("partner", "mother", "father", "youngest_child", "oldest_child", "children")
"""These operations work out their argument for other people."""


@dataclass(frozen=True)
class Place:
    """Where in a scenario a node was written."""

    key: str
    underlined: str


@dataclass(frozen=True, eq=False)
class Node:
    """An operation on `args`, or a leaf whose `value` says what to read.

    The leaves are `number`, `cells` (a table by cell), `birthday` (a `ByBirthday`), `column` and
    `draw` (by name), `has` (a link), `panel`, and `factor` (an alignment's).
    """

    op: str
    args: tuple["Node", ...] = ()
    value: Any = None
    place: Place | None = field(default=None, compare=False)


@dataclass(frozen=True)
class ByBirthday:
    """A table by cell that also depends, in some cells, on the day of birth."""

    usual: Floats
    row: Ints
    """Which of `rows` a cell takes instead, or -1."""
    days: Ints
    """How many birthdays the cell's year of birth has."""
    rows: Floats
    """By (row, days before the latest birthday)."""


@dataclass(frozen=True)
class Formula:
    """An expression in one year. Parts that are the same throughout a cell are tables already."""

    root: Node
    year: int
    in_full: Callable[[], Node] = field(compare=False)
    """The tree with no part worked out, in which a fault can be traced."""

    @property
    def by_cell(self) -> bool:
        return self.root.op in ("number", "cells")


def number(value: float) -> Node:
    return Node("number", value=float(value))


def rebuilt(root: Node, change: Callable[[Node], Node], into_links: bool = True) -> Node:
    """The tree with `change` applied to each node, after its arguments."""
    new: dict[Node, Node] = {}
    for node in in_order(root, into_links):
        args = tuple(new.get(arg, arg) for arg in node.args)
        new[node] = change(
            node if args == node.args else Node(node.op, args, node.value, node.place)
        )
    return new[root]


def in_order(root: Node, into_links: bool = False) -> list[Node]:
    """Each node once, after its arguments."""
    seen: dict[Node, None] = {}

    def visit(node: Node) -> None:
        if node not in seen:
            for arg in node.args if into_links or node.op not in LINKS else ():
                visit(arg)
            seen[node] = None

    visit(root)
    return list(seen)
