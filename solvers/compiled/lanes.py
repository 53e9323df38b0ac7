"""A numba type for `WIDTH` float64 values in vector registers.

LLVM's own vectoriser gives up on short rows and on a search for a minimum's index. With this type the
vector code is certain, and LLVM still fits it to the processor. Arithmetic, comparisons, `&`, `np.where`, `np.sqrt`
and `np.minimum` work lane by lane, and a scalar stands for a copy in each, so formulas written for NumPy compile
unchanged.
"""

import operator
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, config
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from solvers.compiled.jit import allocating, inlined

LINE = 8  # the values in a cache line


def _target_features() -> str:
    """Those of the processor that numba compiles for."""
    named = vars(config)["CPU_FEATURES"]
    return get_host_cpu_features() if named is None else named


# Without AVX-512, x86 has too few registers for eight, and short rows lose less to padding with four.
WIDTH = 4 if "-avx512f" in _target_features() else 8

_FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_FLAGS = ir.VectorType(ir.IntType(1), WIDTH)
_INT32 = ir.IntType(32)
# An intrinsic is called without its first parameter, which a type checker cannot know.
_builtin: Any = intrinsic


class _VectorType(types.Type):
    def __init__(self, name: str, element: Any) -> None:
        super().__init__(name)
        self.element = element


_lanes, _mask = _VectorType("Lanes", types.float64), _VectorType("Mask", types.boolean)


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: _VectorType) -> None:
        super().__init__(manager, numba_type, _FLOATS if numba_type == _lanes else _FLAGS)


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INT32, WIDTH), order))


def _spread(context: Any, builder: Any, value: Any, given: Any, wanted: _VectorType) -> Any:
    if given == wanted:
        return value
    scalar = context.cast(builder, value, given, wanted.element)
    empty = ir.Constant(context.get_value_type(wanted), ir.Undefined)
    return _shuffle(builder, builder.insert_element(empty, scalar, _INT32(0)), [0] * WIDTH)


def _generator(operands: tuple[_VectorType, ...], emit: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = zip(values, signature.args, operands, strict=True)
        return emit(builder, *(_spread(context, builder, *each) for each in given))

    return generate


def _operation(result: Any, operands: tuple[_VectorType, ...], emit: Callable[..., Any]) -> Any:
    """A function of one to three vectors, for which `emit(builder, *vectors)` writes the LLVM code."""
    generate = _generator(operands, emit)
    typers = (
        lambda typing, a: (result(a), generate),
        lambda typing, a, b: (result(a, b), generate),
        lambda typing, a, b, c: (result(a, b, c), generate),
    )
    return _builtin(typers[len(operands) - 1])


def _extend(function: Any, result: Any, operands: tuple[_VectorType, ...], emit: Callable[..., Any]) -> None:
    """Teach numba what `function` does when one of its arguments is a vector.

    The code is written in place. An `overload` would be compiled apart for each mix of types, which takes seconds.
    """

    def typer(*given: Any) -> Any:
        fits = len(given) == len(operands) and any(isinstance(each, _VectorType) for each in given)
        return result if fits else None

    typers = (lambda a: typer(a), lambda a, b: typer(a, b), lambda a, b, c: typer(a, b, c))
    type_callable(function)(lambda context: typers[len(operands) - 1])
    for kinds in product((_VectorType, types.Number, types.Boolean), repeat=len(operands)):
        if _VectorType in kinds:
            lower_builtin(function, *kinds)(_generator(operands, emit))


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *values: Any) -> Any:
        signature = ir.FunctionType(_FLOATS, [_FLOATS] * len(values))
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
        vector = _smaller(builder, vector, _shuffle(builder, vector, [lane ^ step for lane in range(WIDTH)]))
    return builder.extract_element(vector, _INT32(0))


def _first_where(builder: Any, flags: Any, vector: Any) -> Any:
    lane = builder.cttz(builder.bitcast(flags, ir.IntType(WIDTH)), cgutils.true_bit)
    return builder.extract_element(vector, lane)


def _exponent(builder: Any, x: Any) -> Any:
    # The exponent's bits become the low digits of 2^52, since AVX2 cannot convert 64-bit integers.
    biased = builder.lshr(builder.bitcast(x, _INTEGERS), _INTEGERS([52] * WIDTH))
    shifted = builder.bitcast(builder.or_(biased, _INTEGERS([0x433 << 52] * WIDTH)), _FLOATS)
    return builder.fsub(shifted, _FLOATS([2.0**52 + 1023] * WIDTH))


def _octave(builder: Any, top: Any, bottom: Any) -> Any:
    apart = builder.sub(builder.bitcast(top, _INTEGERS), builder.bitcast(bottom, _INTEGERS))
    rounded = builder.add(apart, _INTEGERS([(1023 << 52) + (1 << 51)] * WIDTH))
    return builder.bitcast(builder.and_(rounded, _INTEGERS([0x7FF << 52] * WIDTH)), _FLOATS)


for _function, _emit in (
    (operator.add, ir.IRBuilder.fadd),
    (operator.sub, ir.IRBuilder.fsub),
    (operator.mul, ir.IRBuilder.fmul),
    (operator.truediv, ir.IRBuilder.fdiv),
    (np.minimum, _smaller),
    (np.fmin, _smaller),  # these two skip a NaN only in their first argument
    (np.fmax, _larger),
):
    _extend(_function, _lanes, (_lanes, _lanes), _emit)
for _function, _symbol in ((operator.lt, "<"), (operator.gt, ">"), (operator.ge, ">="), (operator.eq, "==")):
    _extend(_function, _mask, (_lanes, _lanes), _comparison(_symbol))
_extend(operator.le, _mask, (_lanes, _lanes), _comparison("<="))
_extend(operator.or_, _mask, (_mask, _mask), ir.IRBuilder.or_)
_extend(operator.and_, _mask, (_mask, _mask), ir.IRBuilder.and_)
_extend(np.where, _lanes, (_mask, _lanes, _lanes), ir.IRBuilder.select)
_extend(np.sqrt, _lanes, (_lanes,), _llvm("sqrt"))
_extend(np.abs, _lanes, (_lanes,), _llvm("fabs"))

spread = _operation(_lanes, (_lanes,), lambda builder, x: x)
multiply_add = _operation(_lanes, (_lanes, _lanes, _lanes), _llvm("fmuladd"))
smallest = _operation(types.float64, (_lanes,), _smallest)
# The value in the first lane whose flag is set. One must be.
first_where = _operation(types.float64, (_mask, _lanes), _first_where)
# ⌊log2 x⌋ of a positive x.
exponent = _operation(_lanes, (_lanes,), _exponent)
# A power of two within a factor of 3/2 of top/bottom, which are positive, found without a division.
octave = _operation(_lanes, (_lanes, _lanes), _octave)


@_builtin
def lane_numbers(typing: Any) -> Any:
    return _lanes(), lambda *_: _FLOATS([float(lane) for lane in range(WIDTH)])


def _address(context: Any, builder: Any, signature: Any, values: Any, vector: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), vector.as_pointer())


@_builtin
def load(typing: Any, array: Any, start: Any) -> Any:
    """`WIDTH` values of a contiguous float64 array, from a flat index. The caller keeps them in bounds."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values, _FLOATS), align=8, typ=_FLOATS)

    return _lanes(array, types.intp), generate


class _WholeStore(ir.StoreInstr):
    """Unless a store is volatile, LLVM masks it where some lanes keep their values. AMD's AVX2 is very slow at that."""

    def descr(self, text: list[str]) -> None:
        super().descr(text)
        text[-1] = text[-1].replace("store", "store volatile", 1)


@_builtin
def gather(typing: Any, array: Any, start: Any, places: Any, at: Any) -> Any:
    """`array[start + places[at + lane]]` in each lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        row = _address(context, builder, signature, values, _FLOATS.element)
        first = builder.gep(context.make_array(places)(context, builder, values[2]).data, [values[3]])
        vector = ir.Constant(_FLOATS, ir.Undefined)
        for lane in map(_INT32, range(WIDTH)):
            value = builder.load(builder.gep(row, [builder.load(builder.gep(first, [lane]))]))
            vector = builder.insert_element(vector, value, lane)
        return vector

    return _lanes(array, types.intp, places, types.intp), generate


@_builtin
def store(typing: Any, array: Any, start: Any, vector: Any) -> Any:
    """The inverse of `load`. A mask goes into a boolean array."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        value = values[2] if vector == _lanes else builder.zext(values[2], ir.VectorType(ir.IntType(8), WIDTH))
        stored = builder.store(value, _address(context, builder, signature, values, value.type), align=1)
        if WIDTH == 4:
            stored.__class__ = _WholeStore

    return types.none(array, types.intp, vector), generate


@_builtin
def prefetch(typing: Any, array: Any, start: Any) -> Any:
    """Start bringing the cache line at a flat index in from memory."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, signature, values, ir.IntType(8))
        declared = ir.FunctionType(ir.VoidType(), [address.type, _INT32, _INT32, _INT32])
        function = cgutils.get_or_insert_function(builder.module, declared, "llvm.prefetch.p0")
        builder.call(function, [address, _INT32(0), _INT32(3), _INT32(1)])  # to read; keep it near; data

    return types.none(array, types.intp), generate


@inlined
def padded(count: int) -> int:
    return (count + WIDTH - 1) // WIDTH * WIDTH


@allocating
def aligned(size: int) -> Any:
    """Scratch space that starts on a cache line, so that no vector straddles two."""
    space = np.empty(size + LINE)
    start = -np.intp(space.ctypes.data) // 8 % LINE
    return space[start : start + size]
