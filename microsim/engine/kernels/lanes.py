"""The top halves of 64 people's event draws at once, in 32-bit lanes.

It is written as LLVM's vectors, which LLVM splits to suit any processor. Left to itself, the
compiler keeps 64-bit lanes, which only AVX-512 can multiply.
"""

from typing import TYPE_CHECKING, Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from microsim.engine.keys import Keys

LANES = 64
TOP_BIT = -(2**31)


def _near_in_word(_: Any, ids: Any, row: Any, keys: Any, limits: Any, events: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def address(argument: int, row: Any) -> Any:
            array = context.make_array(signature.args[argument])
            return builder.gep(array(context, builder, arguments[argument]).data, [row])

        def halves(wide: Any, narrow: Any) -> tuple[Any, Any]:
            high = builder.lshr(wide, wide.type(32))
            return builder.trunc(wide, narrow), builder.trunc(high, narrow)

        def in_every_lane(value: Any) -> Any:
            first = builder.insert_element(lanes(0), value, half(0))
            return builder.shuffle_vector(first, first, lanes(0))

        half, whole = ir.IntType(32), ir.IntType(64)
        lanes, people = ir.VectorType(half, LANES), ir.VectorType(whole, LANES)
        word = builder.load(builder.bitcast(address(0, arguments[1]), people.as_pointer()), align=8)
        low, high = halves(word, lanes)
        # AVX2 compares only signed numbers, so both sides have their top bit flipped.
        high, missed = builder.xor(high, lanes(TOP_BIT)), cgutils.alloca_once(builder, lanes)
        builder.store(lanes(-1), missed)
        with cgutils.for_range(builder, arguments[4]) as event:
            mask, factor = map(in_every_lane, halves(builder.load(address(2, event.index)), half))
            _, limit = halves(builder.load(address(3, event.index)), half)
            limit = builder.xor(limit, half(TOP_BIT))
            top = builder.add(builder.mul(builder.xor(low, mask), factor), high)
            above = builder.sext(builder.icmp_signed(">", top, in_every_lane(limit)), lanes)
            builder.store(builder.and_(builder.load(missed), above), missed)
        return builder.bitcast(builder.icmp_signed(">=", builder.load(missed), lanes(0)), whole)

    return types.uint64(ids, types.uint64, keys, limits, types.intp), generate


if TYPE_CHECKING:

    def near_in_word(ids: Keys, row: np.uint64, keys: Keys, limits: Keys, events: int) -> np.uint64:
        """A bit for each of 64 people from `row` on: whether the top half of their `event_draw`
        is no more than that of the limit, for any of the first so many `events`."""

else:
    near_in_word = intrinsic(_near_in_word)
