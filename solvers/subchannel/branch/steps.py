"""The steps that the kernels interpret, and the tables that they work on.

A table is (rows, columns, WIDTH), so that one entry is a vector register. Each of its WIDTH lanes
holds another box, most often of another group.
"""

import sys
from typing import Any

import numpy as np

from solvers.jit.compiler import allocating, inlined
from solvers.jit.lanes import WIDTH, aligned, load, store

# Steps that are found only in a `Listing`, which follows the graph node by node.
ADD, SUBTRACT, NEGATE, MAXIMUM, WHERE = range(5)
# Steps that are found only in a `Relaxation`. LINEAR is an offset plus terms, each a constant
# times a node. In a SUM those constants are ±1, so an exact result stays exact. RATE is
# log(1 + x/y). A TWO_SIDED_DIVIDE may divide by 0, which counts as +0 even where its divisor
# comes from below.
LINEAR, SUM, RATE, TWO_SIDED_DIVIDE = range(5, 9)
MINIMUM, MULTIPLY, DIVIDE = range(9, 12)
# The rest are curves: functions of one argument. Up to EXPM1 they are convex or concave.
RECIPROCAL, ABS, SQUARE, SQRT, POWER, LOG, LOG1P, EXP, EXPM1 = range(12, 21)
TANH, ERF, ERFC, SIN, COS, EXP1 = range(21, 27)

# The step for each operation of a graph.
CODES = {
    "add": ADD,
    "sub": SUBTRACT,
    "neg": NEGATE,
    "max": MAXIMUM,
    "where": WHERE,
    "min": MINIMUM,
    "mul": MULTIPLY,
    "div": DIVIDE,
    "abs": ABS,
    "square": SQUARE,
    "sqrt": SQRT,
    "pow": POWER,
    "log": LOG,
    "log1p": LOG1P,
    "exp": EXP,
    "expm1": EXPM1,
    "tanh": TANH,
    "erf": ERF,
    "erfc": ERFC,
    "sin": SIN,
    "cos": COS,
    "exp1": EXP1,
}

EPSILON = 2.0**-52
# Sixteen roundings, which is more than any step makes, or two libraries' logarithms differ by.
ROUNDING = 2.0**-49
LARGEST = sys.float_info.max
# A result under this size may have lost digits, or have been flushed to 0.
UNDERFLOW = 1e-300


@allocating
def new_table(rows: int, columns: int) -> Any:
    """Make a table of zeros."""
    table = aligned(rows * columns * WIDTH)
    for place in range(len(table)):
        table[place] = 0.0
    return table.reshape(rows, columns, WIDTH)


@inlined
def get(table: Any, row: int, column: int) -> Any:
    """Read one entry of a table, in all lanes."""
    return load(table, (row * table.shape[1] + column) * WIDTH)


@inlined
def put(table: Any, row: int, column: int, lanes: Any) -> None:
    """Write one entry of a table, in all lanes."""
    store(table, (row * table.shape[1] + column) * WIDTH, lanes)


@inlined
def times(a: Any, b: Any) -> Any:
    """Multiply, with 0·∞ = 0. An infinite end of an interval stands for finite numbers."""
    product = a * b
    return np.where(product == product, product, 0.0)


@inlined
def negated(flags: Any) -> Any:
    """Turn each lane's flag over."""
    return np.where(flags, 0.0, 1.0) > 0.0
