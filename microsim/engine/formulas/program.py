"""A formula as a list of instructions for the interpreter, on a few reused registers."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from microsim.demography.axes import Floats, Ints
from microsim.engine.formulas.arithmetic import Leaves
from microsim.engine.formulas.nodes import LINKS, ByBirthday, Node, in_order, rebuilt
from microsim.engine.kernels.interpreter import STORED_TYPES, STRIDE, SUMMARY, Op, interpret
from microsim.engine.kernels.pages import Column, Index
from microsim.engine.keys import Keys
from microsim.engine.layout import Layout

Instruction = tuple[int, int, int, int, int, int]
"""The operation, the register that it fills, three that it reads, and what else it reads."""

NO_LIST = np.zeros(0, np.int64)


class Rows(NamedTuple):
    """Where each cell's people are in the columns."""

    sizes: Ints
    pages: Index
    shift: int
    ids: Keys
    paths: int


@dataclass
class Program:
    """`per_cell` fills registers that hold for a whole cell. `per_block` then does the rest."""

    per_cell: list[Instruction] = field(default_factory=list)
    per_block: list[Instruction] = field(default_factory=list)
    numbers: list[float] = field(default_factory=list)
    tables: list[NDArray[Any]] = field(default_factory=list)
    arrays: list[NDArray[Any]] = field(default_factory=list)
    keys: list[Keys] = field(default_factory=list)
    registers: int = 0
    result: int = 0

    def run(self, people: Rows, bounds: Ints, out: Column, starts: Ints, checked: bool) -> Ints:
        """Fill `out`, and give the cell and slot of each thread's first fault, or -1."""
        kind = SUMMARY if out.ndim > 1 else STORED_TYPES.index(out.dtype)
        faults = np.empty((len(bounds) - 1, 2), np.int64)
        interpret(
            bounds,
            faults,
            np.zeros((len(faults), (self.registers + 3) * STRIDE)),
            np.array(self.per_cell, np.int64).reshape(-1, 6),
            np.array(self.per_block, np.int64).reshape(-1, 6),
            np.array([self.registers, self.result, out.ctypes.data, kind, checked]),
            starts,
            np.array(self.numbers, float),
            np.array(self.tables, float).reshape(-1, len(people.sizes)),
            np.array([array.ctypes.data for array in self.arrays], np.int64),
            np.array(self.keys, np.uint64).reshape(-1, people.paths),
            people.sizes,
            people.pages,
            people.shift,
            people.ids,
        )
        return faults


def for_each(root: Node, leaves: Leaves, count: int) -> Floats:
    """For people whose leaves are given as arrays. They pass as the columns of a single cell."""
    if root.op == "number":
        return np.full(count, root.value)
    columns: dict[Node, Column] = {}

    def as_column(node: Node) -> Node:
        if node.op == "number" or (node.args and node.op not in LINKS):
            return node
        column = Node("column", value=len(columns))
        columns[column] = np.ascontiguousarray(np.broadcast_to(leaves(node), count), float)
        return column

    program = compiled(rebuilt(root, as_column, False), None, columns.__getitem__)
    one_page = Rows(np.array([count]), np.zeros((1, 1), np.int32), 31, np.zeros(0, np.uint64), 1)
    program.run(one_page, np.array([0, 1]), values := np.empty(count), NO_LIST, checked=False)
    return values


def compiled(root: Node, layout: Layout | None, inputs: Callable[[Node], Any]) -> Program:
    """`inputs` gives a column, a draw's keys, a factor by cell, or a link's values by handle."""
    columns: dict[str, Node] = {}  # so that each is read once
    root = rebuilt(root, lambda n: columns.setdefault(n.value, n) if n.op == "column" else n, False)
    program, nodes = Program(), in_order(root)
    uses = Counter(arg for node in nodes if node.op not in LINKS for arg in node.args)
    register: dict[Node, int] = {}
    lasting: set[int] = set()
    spare: list[int] = []

    def index(items: list[Any], item: Any) -> int:
        items.append(item)
        return len(items) - 1

    def fresh() -> int:
        program.registers += 1
        return program.registers - 1

    def for_cell(table: Any) -> int:
        if layout and np.ndim(table):
            op, source = Op.TABLE, index(program.tables, layout.flat(table))
        else:
            op, source = Op.NUMBER, index(program.numbers, float(table))
        program.per_cell.append((op, out := fresh(), 0, 0, 0, source))
        lasting.add(out)
        return out

    def for_block(op: Op, reads: list[int], source: int = 0) -> int:
        # A result never shares a register with an argument, or the loop would not vectorise.
        out, (a, b, c) = spare.pop() if spare else fresh(), (*reads, 0, 0, 0)[:3]
        program.per_block.append((op, out, a, b, c, source))
        return out

    def read(node: Node) -> int:
        kind = STORED_TYPES.index((column := inputs(node)).dtype)
        return for_block(Op.COLUMN, [kind], index(program.arrays, column))

    def emit(node: Node) -> int:
        """It must not call itself: that cycle would keep the arrays until garbage is collected."""
        if node.op in ("number", "cells", "factor"):
            return for_cell(inputs(node) if node.op == "factor" else node.value)
        if isinstance(table := node.value, ByBirthday):
            reads = [for_cell(part) for part in (table.usual, table.row, table.days)]
            return for_block(Op.BIRTHDAY, reads, index(program.arrays, table.rows))
        if node.op == "draw":
            return for_block(Op.DRAW, [], index(program.keys, inputs(node)))
        if node.op == "column":
            return read(node)
        if node.op in (*LINKS, "has"):
            handles = read(Node("column", value="handle"))
            is_flag = (values := inputs(node)).dtype == np.int8
            out = for_block(Op.BY_HANDLE, [handles, int(is_flag)], index(program.arrays, values))
            spare.append(handles)
            return out
        out = for_block(Op[node.op.upper()], [register[arg] for arg in node.args])
        uses.subtract(node.args)
        spare.extend({register[arg] for arg in node.args if not uses[arg]} - lasting)
        return out

    for node in nodes:
        register[node] = emit(node)
    program.result = register[root]
    return program
