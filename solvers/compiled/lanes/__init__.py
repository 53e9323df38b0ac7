"""A numba type for `WIDTH` float64 values in vector registers.

LLVM's own vectoriser gives up on short rows and on a search for a minimum's index. With this type the
vector code is certain, and LLVM still fits it to the processor. Arithmetic, comparisons, `&`, `np.where`, `np.sqrt`
and `np.minimum` work lane by lane, and a scalar stands for a copy in each, so formulas written for NumPy compile
unchanged.
"""

from solvers.compiled.lanes.memory import LINE, aligned, gather, load, padded, prefetch, store
from solvers.compiled.lanes.operations import (
    any_of,
    exponent,
    first_where,
    lane_numbers,
    multiply_add,
    octave,
    smallest,
    spread,
)
from solvers.compiled.lanes.vector_type import WIDTH

__all__ = [
    "LINE",
    "WIDTH",
    "aligned",
    "any_of",
    "exponent",
    "first_where",
    "gather",
    "lane_numbers",
    "load",
    "multiply_add",
    "octave",
    "padded",
    "prefetch",
    "smallest",
    "spread",
    "store",
]
