"""`WIDTH` float64 values in vector registers.

LLVM's vectoriser gives up on short rows, and on a search for a minimum's index. With these
functions the vector code is certain, and LLVM still fits it to the processor.

Arithmetic, comparisons, `&`, `|`, `np.where`, `np.sqrt`, `np.abs`, `np.minimum`, `np.fmin` and
`np.fmax` work lane by lane, and a scalar stands for a copy in each lane. So formulas that are
written for NumPy compile unchanged.

Here each operation is in Python. `vector_code` has its machine code, which gives the same bits.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from solvers.jit import compiler
from solvers.jit.compiler import allocating, inlined

LINE = 8  # the values in a cache line
WIDTH = 8
_FUSES = False  # whether the processor rounds a·b + c only once
with compiler.giving_up_on_failure():
    from solvers.jit import vector_code

    WIDTH = vector_code.WIDTH
    _FUSES = vector_code.FUSES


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
    """Let kernels call a function, as the machine code that `vector_code` has for it."""
    if not compiler.failure:
        with compiler.giving_up_on_failure():
            vector_code.implement(function)
    return function


@_built_in
def load(array: Any, start: int) -> Any:
    """Read `WIDTH` values of a contiguous float64 array from a flat index, with no bounds check."""
    return Lanes(array.flat[start : start + WIDTH])


@_built_in
def gather(array: Any, start: int, places: Any, at: int) -> Any:
    """Read the values at `start` plus each of the `WIDTH` offsets from `places[at]` on."""
    return Lanes(array[start + places[at : at + WIDTH]])


@_built_in
def store(array: Any, start: int, vector: Any) -> None:
    """Write a vector from a flat index. Flags go into a boolean array."""
    array.reshape(-1)[start : start + WIDTH] = vector.values


@_built_in
def prefetch(array: Any, start: int) -> None:
    """Start bringing the cache line at a flat index in from memory."""


@_built_in
def spread(x: Any) -> Any:
    """Put a number into every lane."""
    return Lanes(np.full(WIDTH, _values(x), float))


@_built_in
def lane_numbers() -> Any:
    """Give the vector 0, 1, 2 and so on."""
    return Lanes(np.arange(WIDTH, dtype=float))


@_built_in
def multiply_add(a: Any, b: Any, c: Any) -> Any:
    """Work out a·b + c, rounded once if the processor can do that."""
    if not _FUSES:
        return spread(a) * b + c
    operands = [spread(each).values.tolist() for each in (a, b, c)]
    return Lanes(np.array(list(map(_rounded_once, *operands))))


def _rounded_once(a: float, b: float, c: float) -> float:
    """Work out a·b + c as an exact fraction, and round that."""
    if a == 0 or b == 0 or not abs(a * b + c) < 1e308:
        return a * b + c
    a_top, a_bottom = a.as_integer_ratio()
    b_top, b_bottom = b.as_integer_ratio()
    c_top, c_bottom = c.as_integer_ratio()
    top = a_top * b_top * c_bottom + c_top * a_bottom * b_bottom
    return top / (a_bottom * b_bottom * c_bottom)


@_built_in
def smallest(vector: Any) -> Any:
    """Give the least value of a vector that holds no NaN."""
    return vector.values.min()


@_built_in
def any_of(flags: Any) -> Any:
    """Tell whether any lane's flag is set."""
    return flags.values.any()


@_built_in
def first_where(flags: Any, vector: Any) -> Any:
    """Give the value in the first lane whose flag is set. One must be.

    Lanes four apart count as one, with the smaller value, so that ties go the same way at any
    `WIDTH`.
    """
    lane = flags.values.reshape(-1, 4).any(axis=0).argmax()
    return vector.values[lane::4][flags.values[lane::4]].min()


@_built_in
def four_apart(vector: Any) -> Any:
    """Swap each lane with the one that is four away, if there is one."""
    return Lanes(np.roll(vector.values, 4))


@_built_in
def exponent(x: Any) -> Any:
    """Give ⌊log2 x⌋ of a positive x."""
    return Lanes((_bits(x) >> 52) - 1023.0)


@_built_in
def octave(top: Any, bottom: Any) -> Any:
    """Find a power of two within a factor of 3/2 of top/bottom, which are positive.

    The difference of two floats' bits is close to the logarithm of their ratio, so this needs no
    division. The bias is added back, half a step rounds it, and the mask keeps the exponent.
    """
    rounded = _bits(top) - _bits(bottom) + (1023 << 52) + (1 << 51)
    return Lanes((rounded & (0x7FF << 52)).view(float))


def _bits(x: Any) -> Any:
    return spread(x).values.view(np.uint64)


@inlined
def item(values: Any, at: int) -> Any:
    """Read `values[at]` without numba's test for a negative index, which slows inner loops."""
    return values[np.uintp(at)]


@inlined
def put(values: Any, at: int, value: Any) -> None:
    """Write `values[at]` without numba's test for a negative index."""
    values[np.uintp(at)] = value


@inlined
def padded(count: int) -> int:
    """Round a count up to whole vectors."""
    return (count + WIDTH - 1) // WIDTH * WIDTH


@allocating
def aligned(size: int) -> Any:
    """Make scratch space that starts on a cache line, so that no vector straddles two."""
    space = np.empty(size + LINE)
    start = -np.intp(space.ctypes.data) // 8 % LINE
    return space[start : start + size]
