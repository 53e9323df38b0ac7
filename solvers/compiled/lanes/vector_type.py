"""The type itself, and the means to give it operations."""

from collections.abc import Callable
from itertools import product
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import config
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable


def _target_features() -> str:
    """Those of the processor that numba compiles for."""
    named = vars(config)["CPU_FEATURES"]
    return get_host_cpu_features() if named is None else named


# Without AVX-512, x86 has too few registers for eight, and short rows lose less to padding with four.
WIDTH = 4 if "-avx512f" in _target_features() else 8

FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_FLAGS = ir.VectorType(ir.IntType(1), WIDTH)
INT32 = ir.IntType(32)
# An intrinsic is called without its first parameter, which a type checker cannot know.
builtin: Any = intrinsic


class _VectorType(types.Type):
    def __init__(self, name: str, element: Any) -> None:
        super().__init__(name)
        self.element = element


LANES, MASK = _VectorType("Lanes", types.float64), _VectorType("Mask", types.boolean)


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: _VectorType) -> None:
        super().__init__(manager, numba_type, FLOATS if numba_type == LANES else _FLAGS)


def shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(INT32, WIDTH), order))


def _spread(context: Any, builder: Any, value: Any, given: Any, wanted: _VectorType) -> Any:
    if given == wanted:
        return value
    scalar = context.cast(builder, value, given, wanted.element)
    empty = ir.Constant(context.get_value_type(wanted), ir.Undefined)
    return shuffle(builder, builder.insert_element(empty, scalar, INT32(0)), [0] * WIDTH)


def _generator(operands: tuple[_VectorType, ...], emit: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = zip(values, signature.args, operands, strict=True)
        return emit(builder, *(_spread(context, builder, *each) for each in given))

    return generate


def operation(result: Any, operands: tuple[_VectorType, ...], emit: Callable[..., Any]) -> Any:
    """A function of one to three vectors, for which `emit(builder, *vectors)` writes the LLVM code."""
    generate = _generator(operands, emit)
    typers = (
        lambda typing, a: (result(a), generate),
        lambda typing, a, b: (result(a, b), generate),
        lambda typing, a, b, c: (result(a, b, c), generate),
    )
    return builtin(typers[len(operands) - 1])


def extend(function: Any, result: Any, operands: tuple[_VectorType, ...], emit: Callable[..., Any]) -> None:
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
