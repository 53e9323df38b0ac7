"""The numba type behind `lanes`, and the LLVM code of its operations.

The code is written in place. An `overload` would be compiled apart for each mix of types, which
takes seconds.
"""

import operator
from collections.abc import Callable
from functools import wraps
from itertools import product
from typing import Any

import numba
import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable


def _target_has(feature: str) -> bool:
    """Tell whether numba's x86 target has a feature. Any other kind is taken to have its like."""
    if not binding.get_process_triple().startswith("x86"):
        return True
    features = getattr(numba.config, "CPU_FEATURES", None)
    if features is None:
        features = binding.get_host_cpu_features().flatten()
    return f"+{feature}" in features.split(",")


# Without AVX-512, x86 has too few registers for eight lanes.
WIDTH = 8 if _target_has("avx512f") else 4
FUSES = _target_has("fma")

_FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_FLAGS = ir.VectorType(ir.IntType(1), WIDTH)
_INT32 = ir.IntType(32)


class _VectorType(types.Type):
    def __init__(self, name: str, element: Any) -> None:
        super().__init__(name)
        self.element = element


_LANES = _VectorType("Lanes", types.float64)
_MASK = _VectorType("Mask", types.boolean)
# Operands that keep the type that they are given in. An array stands for its first value's address.
_ARRAY = types.Array
_VECTOR = _VectorType
# numba reads a function's number of arguments from its signature. Item n of these has n.
_SIGNATURES: tuple[Any, ...] = (
    lambda: 0,
    lambda a: 0,
    lambda a, b: 0,
    lambda a, b, c: 0,
    lambda a, b, c, d: 0,
)


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: _VectorType) -> None:
        super().__init__(manager, numba_type, _FLOATS if numba_type == _LANES else _FLAGS)


def _teach(
    function: Any, result: Any, operands: tuple[Any, ...], emit: Callable[..., Any], is_ours: bool
) -> None:
    """Tell numba the types of a function on vectors, and its code.

    Args:
        function: A function of `lanes` if `is_ours`. Otherwise it is an operator or one of NumPy's,
            which keeps its usual meaning where no operand is a vector.
        result: The type of its result.
        operands: The type of each operand.
        emit: `emit(builder, *values)` writes its LLVM code.
    """

    def typer(*given: Any) -> Any:
        if is_ours or any(isinstance(each, _VectorType) for each in given):
            return result(*map(_taken_as, given, operands))
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = zip(values, signature.args, operands, strict=True)
        return emit(builder, *(_prepared(context, builder, *each) for each in given))

    typer = wraps(_SIGNATURES[len(operands)])(typer)
    type_callable(function)(lambda context: typer)
    if is_ours:
        lower_builtin(function, *[types.Any] * len(operands))(generate)
        return
    for kinds in product((_VectorType, types.Float, types.Boolean), repeat=len(operands)):
        if _VectorType in kinds:
            lower_builtin(function, *kinds)(generate)


def _taken_as(given: Any, wanted: Any) -> Any:
    """Give the type to which numba should convert an operand. A scalar stays a scalar."""
    if wanted in (_ARRAY, _VECTOR) or given == wanted:
        return given
    return wanted.element if isinstance(wanted, _VectorType) else wanted


def _prepared(context: Any, builder: Any, value: Any, given: Any, wanted: Any) -> Any:
    """Turn an array into its address, and a scalar into a vector where one is wanted."""
    if wanted is _ARRAY:
        return cgutils.create_struct_proxy(given)(context, builder, value=value).data
    if isinstance(wanted, _VectorType) and given != wanted:
        empty = ir.Constant(ir.VectorType(value.type, WIDTH), ir.Undefined)
        return _shuffle(builder, builder.insert_element(empty, value, _INT32(0)), [0] * WIDTH)
    return value


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INT32, WIDTH), order))


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    """Call one of LLVM's intrinsics, and declare it first if need be."""
    declared = ir.FunctionType(result, [value.type for value in values])
    function = builder.module.globals.get(name) or ir.Function(builder.module, declared, name)
    return builder.call(function, values)


def _llvm(name: str) -> Callable[..., Any]:
    return lambda builder, *values: _call(builder, f"llvm.{name}.v{WIDTH}f64", _FLOATS, *values)


def _address(builder: Any, array: Any, start: Any, kind: Any) -> Any:
    return builder.bitcast(builder.gep(array, [start]), kind.as_pointer())


def _load(builder: Any, array: Any, start: Any) -> Any:
    return builder.load(_address(builder, array, start, _FLOATS), align=8, typ=_FLOATS)


def _gather(builder: Any, array: Any, start: Any, places: Any, at: Any) -> Any:
    row = builder.gep(array, [start])
    first = builder.gep(places, [at])
    vector = ir.Constant(_FLOATS, ir.Undefined)
    for lane in map(_INT32, range(WIDTH)):
        value = builder.load(builder.gep(row, [builder.load(builder.gep(first, [lane]))]))
        vector = builder.insert_element(vector, value, lane)
    return vector


class _WholeStore(ir.StoreInstr):
    """A volatile store, which writes every lane.

    LLVM masks any other store where some lanes keep their values. AMD's AVX2 is very slow at that.
    """

    def descr(self, text: list[str]) -> None:
        super().descr(text)
        text[-1] = text[-1].replace("store", "store volatile", 1)


def _store(builder: Any, array: Any, start: Any, vector: Any) -> None:
    if vector.type == _FLAGS:  # a boolean array has a byte for each flag
        vector = builder.zext(vector, ir.VectorType(ir.IntType(8), WIDTH))
    stored = builder.store(vector, _address(builder, array, start, vector.type), align=1)
    if WIDTH == 4:
        stored.__class__ = _WholeStore


def _prefetch(builder: Any, array: Any, start: Any) -> None:
    to_read = _INT32(0)
    keep_near = _INT32(3)
    data = _INT32(1)
    address = _address(builder, array, start, ir.IntType(8))
    _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, to_read, keep_near, data)


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


def _smaller(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _smallest(builder: Any, vector: Any) -> Any:
    """Compare lanes that are half the width apart, then a quarter, and so on."""
    for step in (WIDTH >> shift for shift in range(1, WIDTH.bit_length())):
        partners = _shuffle(builder, vector, [lane ^ step for lane in range(WIDTH)])
        vector = _smaller(builder, vector, partners)
    return builder.extract_element(vector, _INT32(0))


def _four_apart(builder: Any, vector: Any) -> Any:
    return _shuffle(builder, vector, [(lane + 4) % WIDTH for lane in range(WIDTH)])


def _first_where(builder: Any, flags: Any, vector: Any) -> Any:
    bits = builder.bitcast(flags, ir.IntType(WIDTH))
    if WIDTH > 4:
        bits = builder.or_(bits, builder.lshr(bits, bits.type(4)))
        vector = builder.select(flags, vector, _FLOATS([np.inf] * WIDTH))
        vector = _smaller(builder, vector, _four_apart(builder, vector))
    return builder.extract_element(vector, builder.cttz(bits, ir.IntType(1)(1)))


def _any_of(builder: Any, flags: Any) -> Any:
    bits = builder.bitcast(flags, ir.IntType(WIDTH))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


def _exponent(builder: Any, x: Any) -> Any:
    # The exponent's bits become the low digits of 2^52, since AVX2 cannot convert 64-bit integers.
    biased = builder.lshr(builder.bitcast(x, _INTEGERS), _INTEGERS([52] * WIDTH))
    shifted = builder.bitcast(builder.or_(biased, _INTEGERS([0x433 << 52] * WIDTH)), _FLOATS)
    return builder.fsub(shifted, _FLOATS([2.0**52 + 1023] * WIDTH))


def _octave(builder: Any, top: Any, bottom: Any) -> Any:
    apart = builder.sub(builder.bitcast(top, _INTEGERS), builder.bitcast(bottom, _INTEGERS))
    rounded = builder.add(apart, _INTEGERS([(1023 << 52) + (1 << 51)] * WIDTH))
    return builder.bitcast(builder.and_(rounded, _INTEGERS([0x7FF << 52] * WIDTH)), _FLOATS)


_ONE = (_LANES,)
_TWO = (_LANES, _LANES)
_PLACE = (_ARRAY, types.intp)
# The result, the operands and the code of each function in `lanes`.
_OURS: dict[str, tuple[Any, tuple[Any, ...], Callable[..., Any]]] = {
    "load": (_LANES, _PLACE, _load),
    "gather": (_LANES, (*_PLACE, *_PLACE), _gather),
    "store": (types.none, (*_PLACE, _VECTOR), _store),
    "prefetch": (types.none, _PLACE, _prefetch),
    "spread": (_LANES, _ONE, lambda builder, x: x),
    "lane_numbers": (_LANES, (), lambda builder: _FLOATS([float(lane) for lane in range(WIDTH)])),
    "multiply_add": (_LANES, (*_TWO, _LANES), _llvm("fmuladd")),
    "smallest": (types.float64, _ONE, _smallest),
    "any_of": (types.boolean, (_MASK,), _any_of),
    "first_where": (types.float64, (_MASK, _LANES), _first_where),
    "four_apart": (_LANES, _ONE, _four_apart),
    "exponent": (_LANES, _ONE, _exponent),
    "octave": (_LANES, _TWO, _octave),
}
# The same for the operators, and the functions of NumPy, that take vectors.
_BORROWED: dict[Any, tuple[Any, tuple[Any, ...], Callable[..., Any]]] = {
    operator.add: (_LANES, _TWO, ir.IRBuilder.fadd),
    operator.sub: (_LANES, _TWO, ir.IRBuilder.fsub),
    operator.mul: (_LANES, _TWO, ir.IRBuilder.fmul),
    operator.truediv: (_LANES, _TWO, ir.IRBuilder.fdiv),
    operator.lt: (_MASK, _TWO, _comparison("<")),
    operator.le: (_MASK, _TWO, _comparison("<=")),
    operator.eq: (_MASK, _TWO, _comparison("==")),
    operator.ge: (_MASK, _TWO, _comparison(">=")),
    operator.gt: (_MASK, _TWO, _comparison(">")),
    operator.or_: (_MASK, (_MASK, _MASK), ir.IRBuilder.or_),
    operator.and_: (_MASK, (_MASK, _MASK), ir.IRBuilder.and_),
    np.minimum: (_LANES, _TWO, _smaller),
    np.fmin: (_LANES, _TWO, _smaller),
    np.fmax: (_LANES, _TWO, _larger),
    np.where: (_LANES, (_MASK, *_TWO), ir.IRBuilder.select),
    np.sqrt: (_LANES, _ONE, _llvm("sqrt")),
    np.abs: (_LANES, _ONE, _llvm("fabs")),
}
for _function, _meaning in _BORROWED.items():
    _teach(_function, *_meaning, is_ours=False)


def implement(function: Callable[..., Any]) -> None:
    """Give kernels the code of that name for a function of `lanes`."""
    _teach(function, *_OURS[function.__name__], is_ours=True)
