"""Logarithms and powers of two on vector registers, where the C library's take one number.

They are right to a few units in the last place.
"""

import math
from typing import Any

import numpy as np

from solvers.jit.compiler import inlined
from solvers.jit.lanes import exponent, multiply_add, octave, spread

# The series of log2(m) = 2/ln 2 · atanh(z), with z = (m − 1)/(m + 1).
# For m in [2/3, 3/2], the first term that is left out is 2e-17 of the sum.
_SERIES = tuple(2 / math.log(2) / power for power in range(1, 22, 2))


@inlined
def add_series(whole: Any, z: Any) -> Any:
    """Work out `whole` + log2(m) from z = (m − 1)/(m + 1).

    Terms are summed in pairs, which halves the chain of dependent operations.
    """
    c0, c1, c2, c3, c4, c5, c6, c7, c8, c9, c10 = _SERIES
    z2 = z * z
    z4 = z2 * z2
    series = multiply_add(z4, c10, multiply_add(z2, c9, c8))
    series = multiply_add(series, z4, multiply_add(z2, c7, c6))
    series = multiply_add(series, z4, multiply_add(z2, c5, c4))
    series = multiply_add(series, z4, multiply_add(z2, c3, c2))
    series = multiply_add(series, z4, multiply_add(z2, c1, c0))
    return multiply_add(series, z, whole)


@inlined
def log2_1p(x: Any) -> Any:
    """Work out log2(1 + x) for finite x ≥ 0. Any other lane gives a meaningless number."""
    near = octave(1.0 + x, 1.0)
    # A small x keeps the digits that 1 + x loses.
    return add_series(exponent(near), (x - (near - 1.0)) / (x + (near + 1.0)))


@inlined
def reduced(top: Any, bottom: Any) -> Any:
    """Give the arguments of `add_series` for log2(top/bottom), with one division in all."""
    near = octave(top, bottom)
    return exponent(near), (top - near * bottom) / (top + near * bottom)


# The series of (2^f − 1)/f, the highest power first. For |f| ≤ ½, the next term is 1e-17.
_EXP_SERIES = tuple(math.log(2) ** power / math.factorial(power) for power in range(13, 0, -1))
_DIGITS = tuple((float(bits), 2.0**bits) for bits in (16, 8, 4, 2, 1))
_ROUNDER = 2.0**52  # adding it rounds a number to a whole one


@inlined
def exp2_m1(bits: Any) -> Any:
    """Work out 2^bits − 1 for 0 ≤ bits ≤ 31.

    Like `rates.sinr_threshold`, it keeps the digits of a small result, and is exact for whole bits.
    """
    whole = (bits + _ROUNDER) - _ROUNDER
    fraction = bits - whole
    series = spread(0.0)
    for term in _EXP_SERIES:
        series = multiply_add(series, fraction, term)
    # 2^whole, from the binary digits of `whole`.
    power = spread(1.0)
    for digit, factor in _DIGITS:
        has = whole >= digit
        whole = np.where(has, whole - digit, whole)
        power = np.where(has, power * factor, power)
    return power * series * fraction + (power - 1.0)
