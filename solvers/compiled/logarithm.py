"""Logarithms on vector registers, to a few units in the last place. libm's are scalar."""

import math
from typing import Any

import numpy as np

from solvers.compiled.jit import inlined
from solvers.compiled.lanes import exponent, mantissa, multiply_add

# log2(m) = 2/ln 2 · atanh(z) with z = (m − 1)/(m + 1). For m in [1/√2, √2], the first term left out is 1e-17.
_SERIES = tuple(2 / math.log(2) / power for power in range(1, 20, 2))
_ROOT_TWO = math.sqrt(2)


@inlined
def _add_series(whole: Any, z: Any) -> Any:
    """Terms are summed in pairs, which halves the chain of dependent operations."""
    c0, c1, c2, c3, c4, c5, c6, c7, c8, c9 = _SERIES
    z2 = z * z
    z4 = z2 * z2
    series = multiply_add(multiply_add(z2, c9, c8), z4, multiply_add(z2, c7, c6))
    series = multiply_add(series, z4, multiply_add(z2, c5, c4))
    series = multiply_add(series, z4, multiply_add(z2, c3, c2))
    series = multiply_add(series, z4, multiply_add(z2, c1, c0))
    return multiply_add(series, z, whole)


@inlined
def log2_1p(x: Any) -> Any:
    """log2(1 + x) for finite x ≥ 0. Any other lane gives a meaningless number."""
    y = 1.0 + x
    m, e = mantissa(y), exponent(y)
    high = m > _ROOT_TWO
    # Below √2 the mantissa less 1 is x itself, with the digits that 1 + x lost.
    f = np.where(y < _ROOT_TWO, x, np.where(high, 0.5 * m, m) - 1.0)
    return _add_series(np.where(high, e + 1.0, e), f / (2.0 + f))


@inlined
def log2_ratio(top: Any, bottom: Any) -> Any:
    """log2(top/bottom) for positive numbers, with one division in all."""
    a, b, e = mantissa(top), mantissa(bottom), exponent(top) - exponent(bottom)
    high, low = a > _ROOT_TWO * b, b > _ROOT_TWO * a
    a, b = np.where(low, a + a, a), np.where(high, b + b, b)
    return _add_series(np.where(high, e + 1.0, np.where(low, e - 1.0, e)), (a - b) / (a + b))
