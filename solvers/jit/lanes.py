"""`WIDTH` float64 values in vector registers.

LLVM's own vectoriser gives up on short rows and on a search for a minimum's index. With these the vector code is
certain, and LLVM still fits it to the processor. Arithmetic, comparisons, `&`, `|`, `np.where`, `np.sqrt`, `np.abs`,
`np.minimum`, `np.fmin` and `np.fmax` work lane by lane, and a scalar stands for a copy in each, so formulas written
for NumPy compile unchanged.

Here each operation is plain Python. `vector_code` has the machine's form of it, which gives the same bits.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from solvers.jit import compiler
from solvers.jit.compiler import allocating, inlined

LINE = 8  # the values in a cache line
WIDTH, _FUSES = 8, False
with compiler.giving_up_on_failure():
    from solvers.jit import vector_code

    WIDTH, _FUSES = vector_code.WIDTH, vector_code.FUSES


def _smaller(a: Any, b: Any) -> Any:
    return np.where(a < b, a, b)


# As the processor does, these give the second argument if either is NaN.
_AS_THE_PROCESSOR = {
    np.minimum: _smaller,
    np.fmin: _smaller,
    np.fmax: lambda a, b: np.where(a > b, a, b),
}


class Lanes(NDArrayOperatorsMixin):
    """A vector of numbers or of flags, outside compiled code."""

    def __init__(self, values: np.ndarray) -> None:
        self.values = values

    def __array_ufunc__(self, function: Any, method: str, *operands: Any, **unused: Any) -> "Lanes":
        return Lanes(_AS_THE_PROCESSOR.get(function, function)(*map(_values, operands)))

    def __array_function__(self, function: Any, types: Any, operands: Any, named: Any) -> "Lanes":
        return Lanes(function(*map(_values, operands)))


def _values(operand: Any) -> Any:
    return operand.values if isinstance(operand, Lanes) else operand


def _built_in(function: Callable[..., Any]) -> Any:
    if not compiler.failure:
        with compiler.giving_up_on_failure():
            vector_code.implement(function)
    return function


@_built_in
def load(array: Any, start: int) -> Any:
    """`WIDTH` values of a contiguous float64 array, from a flat index. The caller keeps them in bounds."""
    return Lanes(array.flat[start : start + WIDTH])


@_built_in
def gather(array: Any, start: int, places: Any, at: int) -> Any:
    return Lanes(array[start + places[at : at + WIDTH]])


@_built_in
def store(array: Any, start: int, vector: Any) -> None:
    """The inverse of `load`. Flags go into a boolean array."""
    array.reshape(-1)[start : start + WIDTH] = vector.values


@_built_in
def prefetch(array: Any, start: int) -> None:
    """Start bringing the cache line at a flat index in from memory."""


@_built_in
def spread(x: Any) -> Any:
    return Lanes(np.full(WIDTH, _values(x), float))


@_built_in
def lane_numbers() -> Any:
    return Lanes(np.arange(WIDTH, dtype=float))


@_built_in
def multiply_add(a: Any, b: Any, c: Any) -> Any:
    """a·b + c, rounded once if the processor can do that."""
    if not _FUSES:
        return spread(a) * b + c
    return Lanes(
        np.array(list(map(_rounded_once, *(spread(each).values.tolist() for each in (a, b, c)))))
    )


def _rounded_once(a: float, b: float, c: float) -> float:
    if a == 0 or b == 0 or not abs(a * b + c) < 1e308:
        return a * b + c
    (a_top, a_bottom), (b_top, b_bottom), (c_top, c_bottom) = map(float.as_integer_ratio, (a, b, c))
    return (a_top * b_top * c_bottom + c_top * a_bottom * b_bottom) / (
        a_bottom * b_bottom * c_bottom
    )


@_built_in
def smallest(vector: Any) -> Any:
    """No lane may be NaN."""
    return vector.values.min()


@_built_in
def any_of(flags: Any) -> Any:
    return flags.values.any()


@_built_in
def first_where(flags: Any, vector: Any) -> Any:
    """The value in the first lane whose flag is set. One must be.

    Lanes four apart count as one, with the smaller value, so that ties go the same way at any `WIDTH`.
    """
    lane = flags.values.reshape(-1, 4).any(axis=0).argmax()
    return vector.values[lane::4][flags.values[lane::4]].min()


@_built_in
def four_apart(vector: Any) -> Any:
    return Lanes(np.roll(vector.values, 4))


@_built_in
def exponent(x: Any) -> Any:
    """⌊log2 x⌋ of a positive x."""
    return Lanes((_bits(x) >> 52) - 1023.0)


@_built_in
def octave(top: Any, bottom: Any) -> Any:
    """A power of two within a factor of 3/2 of top/bottom, which are positive, found without a division."""
    return Lanes(
        ((_bits(top) - _bits(bottom) + (1023 << 52) + (1 << 51)) & (0x7FF << 52)).view(float)
    )


def _bits(x: Any) -> Any:
    return spread(x).values.view(np.uint64)


@inlined
def item(values: Any, at: int) -> Any:
    """For inner loops, where numba's test for an index that counts from the end would show."""
    return values[np.uintp(at)]


@inlined
def put(values: Any, at: int, value: Any) -> None:
    values[np.uintp(at)] = value


@inlined
def padded(count: int) -> int:
    return (count + WIDTH - 1) // WIDTH * WIDTH


@allocating
def aligned(size: int) -> Any:
    """Scratch space that starts on a cache line, so that no vector straddles two."""
    space = np.empty(size + LINE)
    start = -np.intp(space.ctypes.data) // 8 % LINE
    return space[start : start + size]
