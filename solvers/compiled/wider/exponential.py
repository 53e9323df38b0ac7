"""SINR thresholds on vector registers. In NumPy, users' own would cost more than the rest of a solve."""

import math
from typing import Any

import numpy as np

from solvers.compiled.jit import inlined
from solvers.compiled.lanes import multiply_add, spread

# Of (2^f − 1)/f, the highest first. For |f| ≤ ½, the first term left out is 1e-17.
_SERIES = tuple(math.log(2) ** power / math.factorial(power) for power in range(13, 0, -1))
_DIGITS = tuple((float(bits), 2.0**bits) for bits in (16, 8, 4, 2, 1))
_ROUNDER = 2.0**52


@inlined
def exp2_m1(bits: Any) -> Any:
    """2^bits − 1 for 0 ≤ bits ≤ 31. As in `rates.sinr_threshold`, it keeps small digits, and is exact if whole."""
    whole = (bits + _ROUNDER) - _ROUNDER
    fraction, series, power = bits - whole, spread(0.0), spread(1.0)
    for term in _SERIES:
        series = multiply_add(series, fraction, term)
    for digit, factor in _DIGITS:
        has = whole >= digit
        whole, power = np.where(has, whole - digit, whole), np.where(has, power * factor, power)
    return power * series * fraction + (power - 1.0)
