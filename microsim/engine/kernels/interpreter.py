"""The pass that works out a formula for everyone. `formulas/arithmetic.py` says what it must give.

Each instruction runs over a block of one cell's people, in registers that stay in the processor's
cache. So every loop vectorises, and no scenario has to wait for a compiler.
"""

import math
from enum import IntEnum
from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from microsim.demography.axes import Floats, Ints
from microsim.engine.kernels import elementary
from microsim.engine.kernels.compiler import kernel
from microsim.engine.kernels.elementary import (
    TAIL,
    float32_at,
    float64_at,
    int8_at,
    int16_at,
    int32_at,
    uniform_draw,
)
from microsim.engine.kernels.pages import Index, row_of
from microsim.engine.kernels.prefetch import prefetch
from microsim.engine.kernels.threads import threaded
from microsim.engine.keys import BIRTHDAY_KEY, FAMILY_SHIFT, PANELS, Keys

BLOCK, WORD, LINE = 128, 64, 64
AHEAD = 4 * BLOCK
"""How many people ahead to fetch, so that memory is read while a block is worked on."""
STRIDE = BLOCK + 8
"""Registers a power of two apart would compete for the same lines of the cache."""
SLACK, HUGE, DAYS = 1e-9, 1e300, 366
SUMMARY = -1
"""As the kind of a target: two floats for each cell, the sum and the maximum of its results."""
STORED_TYPES = tuple(map(np.dtype, ("int8", "int16", "int32", "float32", "float64")))
BYTES = tuple(kind.itemsize for kind in STORED_TYPES)

Op = IntEnum(
    "Op",
    "NUMBER TABLE COLUMN DRAW PANEL BIRTHDAY BY_HANDLE ADD SUBTRACT MULTIPLY DIVIDE POWER LESS "
    "AT_MOST EQUAL MIN MAX AND OR IF REQUIRE ABS FLOOR EXP LOG SQRT INV_LOGIT NORMAL_CDF "
    "NORMAL_QUANTILE CHANCE ODDS_NEEDED",
)
Pointer = Any
unsigned = np.uint64  # so that numba does not test each index for a negative


@threaded
def interpret(
    n: int, bounds: Ints, faults: Ints, scratch: Floats,
    per_cell: Ints, per_block: Ints, target: Ints, starts: Ints,
    numbers: Floats, tables: Floats, addresses: Ints, keys: Keys,
    size: Ints, pages: Index, shift: int, ids: Keys,
) -> None:  # fmt: skip
    """Each stretch of cells stops at its first fault, and puts the cell and slot in `faults`.

    `scratch` has a row of zeros for each, with room for its registers and three more.
    """
    faults[n, 0], faults[n, 1] = _interpret_cells(
        bounds[n], bounds[n + 1], _on_a_line(scratch[n].ctypes.data),
        per_cell, per_block, target, starts,
        numbers, tables, addresses, keys, size, pages, shift, ids,
    )  # fmt: skip


@kernel
def _on_a_line(address: int) -> Pointer:
    """A vector that straddles two lines of the cache costs double."""
    return float64_at((np.int64(address) + LINE - 1) & -LINE)


@kernel
def _interpret_cells(
    first: int, last: int, registers: Pointer,
    per_cell: Ints, per_block: Ints, target: Ints, starts: Ints,
    numbers: Floats, tables: Floats, addresses: Ints, keys: Keys,
    size: Ints, pages: Index, shift: int, ids: Keys,
) -> tuple[int, int]:  # fmt: skip
    """Results go to a column of the store, or to a list in which cells have their `starts`."""
    count, result, address, kind, checked = target[0], target[1], target[2], target[3], target[4]
    cells_per_path = len(size) // keys.shape[1]
    longest, out = min(BLOCK, 1 << shift), unsigned(result * STRIDE)
    sums, highest = unsigned(count * STRIDE), unsigned((count + 1) * STRIDE)
    for cell in range(first, last):
        if not size[cell]:
            continue
        path = cell // cells_per_path
        for step in range(len(per_cell)):
            op, start, source = per_cell[step, 0], per_cell[step, 1] * STRIDE, per_cell[step, 5]
            value = numbers[source] if op == Op.NUMBER else tables[source, cell]
            for i in range(min(longest, size[cell])):
                registers[unsigned(start + i)] = value
        for slot in range(0, size[cell], longest):
            people, row = min(longest, size[cell] - slot), row_of(pages, shift, cell, slot)
            n = unsigned(people)
            soon = row_of(pages, shift, cell, min(slot + AHEAD, size[cell] - 1))
            _run_block(per_block, registers, n, row, soon, ids, addresses, keys, path)
            fault = _first_fault(registers, out, n) if checked else -1
            if fault >= 0:
                return cell, slot + fault
            if len(starts):
                row = unsigned(starts[cell] + slot)
            if kind == SUMMARY:
                _accumulate(registers, out, sums, highest, n)
            else:
                _store(registers, out, n, address, kind, row)
        if kind == SUMMARY:
            _summarise(registers, sums, highest, unsigned(min(longest, size[cell])), address, cell)
    return -1, -1


@kernel
def _accumulate(
    r: Pointer, a: np.uint64, sums: np.uint64, highest: np.uint64, n: np.uint64
) -> None:
    for i in range(n):
        r[sums + i] += r[a + i]
    for i in range(n):
        x, y = r[a + i], r[highest + i]
        r[highest + i] = x if x > y else y


@kernel
def _summarise(
    r: Pointer, sums: np.uint64, highest: np.uint64, n: np.uint64, address: int, cell: int
) -> None:
    summary = float64_at(address + 16 * cell)
    for i in range(n):
        summary[0], summary[1] = summary[0] + r[sums + i], max(summary[1], r[highest + i])
        r[sums + i] = r[highest + i] = 0


@kernel
def _first_fault(r: Pointer, a: np.uint64, n: np.uint64) -> int:
    faults = 0
    for i in range(n):
        faults += r[a + i] * 0 != 0
    for i in range(n if faults else unsigned(0)):
        if not math.isfinite(r[a + i]):
            return int(np.int64(i))
    return -1


@kernel
def _fetch(address: int, size: int, row: np.uint64) -> None:
    for offset in range(0, BLOCK * size, LINE):
        prefetch(int8_at(address), row * unsigned(size) + unsigned(offset))


@kernel
def _copy(source: Pointer, a: np.uint64, target: Pointer, out: np.uint64, n: np.uint64) -> None:
    for i in range(n):
        target[out + i] = source[a + i]


@kernel
def _gather(values: Pointer, r: Pointer, out: np.uint64, a: np.uint64, n: np.uint64) -> None:
    for i in range(n):
        r[out + i] = values[np.uint32(r[a + i])]


@kernel
def _load(
    r: Pointer, out: np.uint64, n: np.uint64, address: int, kind: int, row: np.uint64
) -> None:
    if kind == 0:
        _copy(int8_at(address), row, r, out, n)
    elif kind == 1:
        _copy(int16_at(address), row, r, out, n)
    elif kind == 2:
        _copy(int32_at(address), row, r, out, n)
    elif kind == 3:
        _copy(float32_at(address), row, r, out, n)
    else:
        _copy(float64_at(address), row, r, out, n)


@kernel
def _store(r: Pointer, a: np.uint64, n: np.uint64, address: int, kind: int, row: np.uint64) -> None:
    if kind == 0:
        _copy(r, a, int8_at(address), row, n)
    elif kind == 1:
        _copy(r, a, int16_at(address), row, n)
    elif kind == 2:
        _copy(r, a, int32_at(address), row, n)
    elif kind == 3:
        _copy(r, a, float32_at(address), row, n)
    else:
        _copy(r, a, float64_at(address), row, n)


@kernel
def _run_block(
    code: Ints, r: Pointer, n: np.uint64, row: np.uint64, soon: np.uint64, ids: Keys,
    addresses: Ints, keys: Keys, path: int,
) -> None:  # fmt: skip
    for step in range(len(code)):
        op, source = code[step, 0], code[step, 5]
        out, a = unsigned(code[step, 1] * STRIDE), unsigned(code[step, 2] * STRIDE)
        b, c = unsigned(code[step, 3] * STRIDE), unsigned(code[step, 4] * STRIDE)
        if op == Op.COLUMN:
            _fetch(addresses[source], BYTES[code[step, 2]], soon)
            _load(r, out, n, addresses[source], code[step, 2], row)
        elif op == Op.DRAW:
            _fetch(ids.ctypes.data, 8, soon)
            key = keys[source, path]
            for i in range(n):
                r[out + i] = uniform_draw(ids[row + i], key)
        elif op == Op.PANEL:
            for i in range(n):
                r[out + i] = (ids[row + i] >> FAMILY_SHIFT) & unsigned(PANELS - 1)
        elif op == Op.BIRTHDAY and r[b] < 0:
            _copy(r, a, r, out, n)
        elif op == Op.BIRTHDAY:
            days = float64_at(addresses[source] + 8 * DAYS * int(r[b]))
            for i in range(n):
                r[out + i] = days[unsigned(uniform_draw(ids[row + i], BIRTHDAY_KEY) * r[c])]
        elif op == Op.BY_HANDLE and code[step, 3]:
            _gather(int8_at(addresses[source]), r, out, a, n)
        elif op == Op.BY_HANDLE:
            _gather(float64_at(addresses[source]), r, out, a, n)
        elif op < Op.ABS:
            _combine(op, r, out, a, b, c, n)
        else:
            _function(op, r, out, a, b, n)


@kernel
def _combine(
    op: int, r: Pointer, out: np.uint64, a: np.uint64, b: np.uint64, c: np.uint64, n: np.uint64
) -> None:
    if op == Op.ADD:
        for i in range(n):
            r[out + i] = r[a + i] + r[b + i]
    elif op == Op.SUBTRACT:
        for i in range(n):
            r[out + i] = r[a + i] - r[b + i]
    elif op == Op.MULTIPLY:
        for i in range(n):
            r[out + i] = r[a + i] * r[b + i]
    elif op == Op.DIVIDE:
        for i in range(n):
            x, y = r[a + i], r[b + i]
            r[out + i] = x / y + (0 * y if y != 0 else math.nan)
    elif op == Op.POWER:
        for i in range(n):
            power = r[a + i] ** r[b + i]
            r[out + i] = power + 0 * (power + r[a + i] + r[b + i])
    elif op == Op.LESS:
        for i in range(n):
            x, y = r[a + i], r[b + i]
            r[out + i] = (1.0 if x < y else 0.0) + 0 * (x - y)
    elif op == Op.AT_MOST:
        for i in range(n):
            x, y = r[a + i], r[b + i]
            r[out + i] = (1.0 if x <= y else 0.0) + 0 * (x - y)
    elif op == Op.EQUAL:
        for i in range(n):
            x, y = r[a + i], r[b + i]
            r[out + i] = (1.0 if x == y else 0.0) + 0 * (x - y)
    elif op == Op.MIN:
        for i in range(n):
            x, y = r[a + i], r[b + i]
            r[out + i] = (x if x < y else y) + 0 * (x - y)
    elif op == Op.MAX:
        for i in range(n):
            x, y = r[a + i], r[b + i]
            r[out + i] = (x if x > y else y) + 0 * (x - y)
    elif op == Op.AND:
        for i in range(n):
            x, y = r[a + i], r[b + i]
            both = (1.0 if y != 0 else 0.0) + 0 * (x + y)
            r[out + i] = both if x != 0 else 0.0
    elif op == Op.OR:
        for i in range(n):
            x, y = r[a + i], r[b + i]
            first, second = 1 + 0 * x, (1.0 if y != 0 else 0.0) + 0 * y
            r[out + i] = first if x != 0 else second
    elif op == Op.IF:
        for i in range(n):
            condition, x, y = r[a + i], r[b + i], r[c + i]
            r[out + i] = (x if condition != 0 else y) + 0 * condition
    else:
        for i in range(n):
            value = r[a + i]
            r[out + i] = value if r[b + i] == 1 else math.nan


@kernel
def _mend_tails(r: Pointer, out: np.uint64, a: np.uint64, n: np.uint64) -> None:
    """The few normal quantiles that lie far out are found by a mask, as a branch would be slow."""
    for word in range(unsigned(0), n, unsigned(WORD)):
        far = unsigned(0)
        for offset in range(WORD):
            bit = unsigned(offset)
            far |= unsigned(abs(r[a + word + bit] - 0.5) > 0.5 - TAIL) << bit
        while far:
            i = word + unsigned(trailing_zeros(far))
            far &= far - unsigned(1)
            if i < n:
                r[out + i] = elementary.tail_normal_quantile(r[a + i])


@kernel
def _function(
    op: int, r: Pointer, out: np.uint64, a: np.uint64, b: np.uint64, n: np.uint64
) -> None:
    if op == Op.ABS:
        for i in range(n):
            r[out + i] = abs(r[a + i])
    elif op == Op.FLOOR:
        for i in range(n):
            r[out + i] = np.floor(r[a + i])
    elif op == Op.EXP:
        for i in range(n):
            x = r[a + i]
            r[out + i] = elementary.exp(x) + (0 * x if x < 709 else math.nan)
    elif op == Op.LOG:
        for i in range(n):
            r[out + i] = math.log(r[a + i]) if r[a + i] > 0 else math.nan
    elif op == Op.SQRT:
        for i in range(n):
            r[out + i] = np.sqrt(r[a + i])
    elif op == Op.INV_LOGIT:
        for i in range(n):
            x = r[a + i]
            r[out + i] = 1 / (1 + elementary.exp(-x)) + 0 * x
    elif op == Op.NORMAL_CDF:
        for i in range(n):
            r[out + i] = math.erfc(-r[a + i] / math.sqrt(2)) / 2 + 0 * r[a + i]
    elif op == Op.NORMAL_QUANTILE:
        for i in range(n):
            r[out + i] = elementary.central_normal_quantile(r[a + i])
        _mend_tails(r, out, a, n)
    elif op == Op.CHANCE:
        for i in range(n):
            p, happens = r[a + i], 1.0 if r[b + i] < r[a + i] else 0.0
            r[out + i] = happens if abs(p - 0.5) <= 0.5 + SLACK else math.nan
    else:
        for i in range(n):
            p, u = r[a + i], r[b + i]
            odds = min(u * max(1 - p, 0.0) / ((1 - u) * p), HUGE)
            odds = odds if p > 0 else HUGE
            r[out + i] = odds if abs(p - 0.5) <= 0.5 + SLACK else math.nan
