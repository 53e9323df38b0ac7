"""log2(1 + x) on vector registers, to a few units in the last place. libm's is scalar."""

import math
from typing import Any

import numpy as np

from solvers.compiled.jit import inlined
from solvers.compiled.lanes import exponent, mantissa, multiply_add, spread

# log2(m) = 2/ln 2 · atanh(z) with z = (m − 1)/(m + 1). For m in [1/√2, √2], the first term left out is 2e-17.
_SERIES = tuple(2 / math.log(2) / power for power in range(19, 0, -2))
_ROOT_TWO = math.sqrt(2)


@inlined
def log2_1p(x: Any) -> Any:
    """For finite x ≥ 0; any other lane gives a meaningless number."""
    y = 1.0 + x
    m, e = mantissa(y), exponent(y)
    high = m > _ROOT_TWO
    # Below √2 the mantissa less 1 is x itself, with the digits that 1 + x lost.
    f = np.where(y < _ROOT_TWO, x, np.where(high, 0.5 * m, m) - 1.0)
    z = f / (2.0 + f)
    square = z * z
    series = spread(_SERIES[0])
    for coefficient in _SERIES[1:]:
        series = multiply_add(series, square, coefficient)
    return multiply_add(series, z, np.where(high, e + 1.0, e))
