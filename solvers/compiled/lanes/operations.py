"""What can be computed on vectors."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from solvers.compiled.lanes.vector_type import (
    FLOATS,
    INT32,
    INTEGERS,
    LANES,
    MASK,
    WIDTH,
    builtin,
    extend,
    operation,
    shuffle,
)


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *values: Any) -> Any:
        signature = ir.FunctionType(FLOATS, [FLOATS] * len(values))
        function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{WIDTH}f64")
        return builder.call(function, values)

    return emit


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


def _smaller(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _smallest(builder: Any, vector: Any) -> Any:
    for step in (WIDTH >> shift for shift in range(1, WIDTH.bit_length())):
        vector = _smaller(builder, vector, shuffle(builder, vector, [lane ^ step for lane in range(WIDTH)]))
    return builder.extract_element(vector, INT32(0))


def _first_where(builder: Any, flags: Any, vector: Any) -> Any:
    lane = builder.cttz(builder.bitcast(flags, ir.IntType(WIDTH)), cgutils.true_bit)
    return builder.extract_element(vector, lane)


def _any_of(builder: Any, flags: Any) -> Any:
    bits = builder.bitcast(flags, ir.IntType(WIDTH))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


def _exponent(builder: Any, x: Any) -> Any:
    # The exponent's bits become the low digits of 2^52, since AVX2 cannot convert 64-bit integers.
    biased = builder.lshr(builder.bitcast(x, INTEGERS), INTEGERS([52] * WIDTH))
    shifted = builder.bitcast(builder.or_(biased, INTEGERS([0x433 << 52] * WIDTH)), FLOATS)
    return builder.fsub(shifted, FLOATS([2.0**52 + 1023] * WIDTH))


def _octave(builder: Any, top: Any, bottom: Any) -> Any:
    apart = builder.sub(builder.bitcast(top, INTEGERS), builder.bitcast(bottom, INTEGERS))
    rounded = builder.add(apart, INTEGERS([(1023 << 52) + (1 << 51)] * WIDTH))
    return builder.bitcast(builder.and_(rounded, INTEGERS([0x7FF << 52] * WIDTH)), FLOATS)


for _function, _emit in (
    (operator.add, ir.IRBuilder.fadd),
    (operator.sub, ir.IRBuilder.fsub),
    (operator.mul, ir.IRBuilder.fmul),
    (operator.truediv, ir.IRBuilder.fdiv),
    (np.minimum, _smaller),
    (np.fmin, _smaller),  # these two skip a NaN only in their first argument
    (np.fmax, _larger),
):
    extend(_function, LANES, (LANES, LANES), _emit)
for _function, _symbol in ((operator.lt, "<"), (operator.gt, ">"), (operator.ge, ">="), (operator.eq, "==")):
    extend(_function, MASK, (LANES, LANES), _comparison(_symbol))
extend(operator.le, MASK, (LANES, LANES), _comparison("<="))
extend(operator.or_, MASK, (MASK, MASK), ir.IRBuilder.or_)
extend(operator.and_, MASK, (MASK, MASK), ir.IRBuilder.and_)
extend(np.where, LANES, (MASK, LANES, LANES), ir.IRBuilder.select)
extend(np.sqrt, LANES, (LANES,), _llvm("sqrt"))
extend(np.abs, LANES, (LANES,), _llvm("fabs"))

spread = operation(LANES, (LANES,), lambda builder, x: x)
multiply_add = operation(LANES, (LANES, LANES, LANES), _llvm("fmuladd"))
smallest = operation(types.float64, (LANES,), _smallest)
any_of = operation(types.boolean, (MASK,), _any_of)
# The value in the first lane whose flag is set. One must be.
first_where = operation(types.float64, (MASK, LANES), _first_where)
# ⌊log2 x⌋ of a positive x.
exponent = operation(LANES, (LANES,), _exponent)
# A power of two within a factor of 3/2 of top/bottom, which are positive, found without a division.
octave = operation(LANES, (LANES, LANES), _octave)


@builtin
def lane_numbers(typing: Any) -> Any:
    return LANES(), lambda *_: FLOATS([float(lane) for lane in range(WIDTH)])
