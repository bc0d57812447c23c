"""Asking for memory before it is needed, through LLVM's hint, which every processor accepts."""

from typing import TYPE_CHECKING, Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic


def _prefetch(_: Any, array: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        pointer, number = ir.IntType(8).as_pointer(), ir.IntType(32)
        address = builder.bitcast(builder.gep(data, [arguments[1]]), pointer)
        kind = ir.FunctionType(ir.VoidType(), [pointer, number, number, number])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        for_reading, into_second_cache, of_data = number(0), number(2), number(1)
        builder.call(hint, [address, for_reading, into_second_cache, of_data])

    return types.void(array, types.uint64), generate


if TYPE_CHECKING:

    def prefetch(array: Any, row: Any) -> None:
        """Start fetching `array[row]`. A row beyond the array does no harm."""

else:
    prefetch = intrinsic(_prefetch)
