"""Asking for memory before it is needed, through LLVM's hint, which every processor accepts."""

from typing import TYPE_CHECKING, Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic


def _prefetch(_: Any, array: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = arguments[0]
        if isinstance(array, types.Array):
            data = context.make_array(array)(context, builder, data).data
        pointer, number = ir.IntType(8).as_pointer(), ir.IntType(32)
        address = builder.bitcast(builder.gep(data, [arguments[1]]), pointer)
        kind = ir.FunctionType(ir.VoidType(), [pointer, number, number, number])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        for_reading, into_second_cache, of_data = number(0), number(2), number(1)
        builder.call(hint, [address, for_reading, into_second_cache, of_data])

    return types.void(array, types.uint64), generate


if TYPE_CHECKING:

    def prefetch(array: Any, row: Any) -> None:
        """Start fetching a row of an array or a pointer. One beyond the end does no harm."""

else:
    prefetch = intrinsic(_prefetch)
