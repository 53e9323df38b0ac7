"""The steps that the kernel interprets, and what they give at a point.

The kernel's tables are (rows, columns, WIDTH). Each lane holds a box of its own, most often of another group.
"""

import math
import sys
from typing import Any

import numpy as np

from solvers.jit.compiler import inlined
from solvers.jit.lanes import WIDTH, load, spread, store
from solvers.jit.logarithm import add_series, reduced

# LINEAR is p·x + q·y + offset. The divisor of a TWO_SIDED_DIVIDE may be a zero of either sign at an end of its range.
# From RECIPROCAL on, a step has one argument, and is convex or concave.
LINEAR, MINIMUM, MULTIPLY, DIVIDE, TWO_SIDED_DIVIDE = range(5)
RECIPROCAL, ABS, SQUARE, SQRT, LOG, LOG1P, EXP, EXPM1, POWER = range(5, 14)

# The columns of a step. X and Y are nodes: node 0 is zero, the variables follow, and then each step's result.
# A division has the reciprocal of Y as the node INVERSE. FINITE and NOT_NEGATIVE are 1 if all valid points make it so.
# The rest are places among the constants. P is also the exponent of a POWER. An error is that of its constant, but the
# P_ERROR of a step that is not LINEAR is a share by which its range is widened.
OPERATION, X, Y, INVERSE, FINITE, NOT_NEGATIVE, P, Q, OFFSET, P_ERROR, Q_ERROR, OFFSET_ERROR = (
    range(12)
)

# Sixteen roundings, which is more than any one step makes, and more than two libraries' logarithms differ by.
ROUNDING = 2.0**-49
LARGEST = sys.float_info.max
_LN2 = math.log(2)


@inlined
def get(table: Any, row: int, column: int) -> Any:
    return load(table, (row * table.shape[1] + column) * WIDTH)


@inlined
def put(table: Any, row: int, column: int, lanes: Any) -> None:
    store(table, (row * table.shape[1] + column) * WIDTH, lanes)


@inlined
def times(a: Any, b: Any) -> Any:
    """A product in which zero beats infinity, as it must among the ends of two ranges."""
    product = a * b
    return np.where(product == product, product, 0.0)


@inlined
def _log(x: Any) -> Any:
    shift = np.where(x < 1e-290, 200.0, np.where(x > 1e290, -200.0, 0.0))
    scale = np.where(x < 1e-290, 2.0**200, np.where(x > 1e290, 2.0**-200, 1.0))
    octaves, rest = reduced(x * scale, spread(1.0))
    result = np.where(
        x > 0.0, add_series(octaves - shift, rest) * _LN2, np.where(x == 0.0, -np.inf, np.nan)
    )
    return np.where(x > LARGEST, x, result)


@inlined
def curve(operation: int, x: Any, exponent: Any, scratch: Any) -> Any:
    """A step of one argument."""
    if operation in (LOG, LOG1P):
        whole = x if operation == LOG else x + 1.0
        result = _log(whole)
        if operation == LOG1P:
            result = np.where(np.abs(result) < np.inf, result + (x - (whole - 1.0)) / whole, result)
        return result
    if operation == RECIPROCAL:
        return 1.0 / x
    if operation == ABS:
        return np.abs(x)
    if operation == SQUARE:
        return x * x
    if operation == SQRT:
        return np.sqrt(x)
    store(scratch, 0, x)
    store(scratch, WIDTH, exponent)
    for lane in range(WIDTH):
        if operation == EXP:
            scratch[lane] = np.exp(scratch[lane])
        elif operation == EXPM1:
            scratch[lane] = np.expm1(scratch[lane])
        else:
            scratch[lane] = scratch[lane] ** scratch[WIDTH + lane]
    return load(scratch, 0)


@inlined
def evaluate(steps: Any, constants: Any, values: Any, scratch: Any) -> None:
    """Fill in `values`, (1, nodes), from the variables among them."""
    first = values.shape[1] - len(steps)
    for step in range(len(steps)):
        operation = steps[step, OPERATION]
        x, y, p = (
            get(values, 0, steps[step, X]),
            get(values, 0, steps[step, Y]),
            get(constants, 0, steps[step, P]),
        )
        if operation == LINEAR:
            result = (
                p * x
                + get(constants, 0, steps[step, Q]) * y
                + get(constants, 0, steps[step, OFFSET])
            )
        elif operation == MULTIPLY:
            result = x * y
        elif operation in (DIVIDE, TWO_SIDED_DIVIDE):
            result = x / y
        elif operation == MINIMUM:
            result = np.where(x == x, np.fmin(x, y), x)
        else:
            result = curve(operation, x, p, scratch)
        put(values, 0, first + step, result)
