"""Functions that vectorise. Those of the C library take one number at a time, five times slower."""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from microsim.engine.kernels.compiler import draw, kernel

ROUNDER = 1.5 * 2.0**52
"""Adding this leaves a number's nearest integer in its low bits."""
LOG_2_HIGH, LOG_2_LOW = 0.6931471803691238, 1.9082149292705877e-10
EVEN, ODD = (tuple(1 / math.factorial(n) for n in range(last, -1, -2)) for last in (12, 11))
"""Taylor's series, in two halves that the processor can work on at once."""

# Acklam's rational approximation to the normal quantile, with a relative error under 1.2e-9.
TAIL = 0.02425
CENTRE_TOP = (
    -39.69683028665376, 220.9460984245205, -275.9285104469687,
    138.3577518672690, -30.66479806614716, 2.506628277459239,
)  # fmt: skip
CENTRE_BOTTOM = (
    -54.47609879822406, 161.5858368580409, -155.6989798598866,
    66.80131188771972, -13.28068155288572, 1.0,
)  # fmt: skip
TAIL_TOP = (
    -0.007784894002430293, -0.3223964580411365, -2.400758277161838,
    -2.549732539343734, 4.374664141464968, 2.938163982698783,
)  # fmt: skip
TAIL_BOTTOM = (0.007784695709041462, 0.3224671290700398, 2.445134137142996, 3.754408661907416, 1.0)


def _reinterpret(source: Any, target: Any) -> Any:
    def typer(_: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            cast = builder.inttoptr if isinstance(target, types.CPointer) else builder.bitcast
            return cast(arguments[0], context.get_value_type(target))

        return target(source), emit

    return intrinsic(typer)


bits_of = _reinterpret(types.float64, types.uint64)
from_bits = _reinterpret(types.uint64, types.float64)
int8_at, int16_at, int32_at, float32_at, float64_at = (
    _reinterpret(types.int64, types.CPointer(kind))
    for kind in (types.int8, types.int16, types.int32, types.float32, types.float64)
)
"""An address as a pointer. Unlike an array, it needs no count of references when it is passed."""


@intrinsic  # type: ignore[untyped-decorator]
def polynomial(_: Any, coefficients: Any, x: Any) -> Any:
    """Horner's rule, written out, from the highest power down."""

    def emit(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        total, *rest = (builder.extract_value(arguments[0], n) for n in range(len(coefficients)))
        for coefficient in rest:
            product = builder.fmul(total, arguments[1], flags=["contract"])
            total = builder.fadd(product, coefficient, flags=["contract"])
        return total

    return types.float64(coefficients, types.float64), emit


@kernel
def exp(x: float) -> float:
    """To a rounding error, between -708 and 709. Beyond those it is held."""
    x = min(max(x, -708.0), 709.0)
    shifted = x * (1 / math.log(2)) + ROUNDER
    doublings = shifted - ROUNDER
    rest = (x - doublings * LOG_2_HIGH) - doublings * LOG_2_LOW
    scale = from_bits((bits_of(shifted) + np.uint64(1023)) << np.uint64(52))
    return float((polynomial(EVEN, rest * rest) + rest * polynomial(ODD, rest * rest)) * scale)


@kernel
def uniform_draw(person: np.uint64, key: np.uint64) -> float:
    """`keys.uniform` to 52 bits, and never 0. AVX2 cannot turn 64-bit integers into floats."""
    from_one = from_bits((draw(person, key) >> np.uint64(12)) | np.uint64(1023 << 52))
    return float(from_one - (1 - 2.0**-53))


@kernel
def central_normal_quantile(p: float) -> float:
    square = (p - 0.5) ** 2
    return float((p - 0.5) * polynomial(CENTRE_TOP, square) / polynomial(CENTRE_BOTTOM, square))


@kernel
def tail_normal_quantile(p: float) -> float:
    if not 0 < p < 1:
        return math.nan
    root = math.sqrt(-2 * math.log(min(p, 1 - p)))
    return math.copysign(polynomial(TAIL_TOP, root) / polynomial(TAIL_BOTTOM, root), p - 0.5)
