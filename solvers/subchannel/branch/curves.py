"""Curves, or functions of one argument: their values, their ranges, and the lines nearest to them.

Everything works on a vector of lanes. An `operation` is a code of `steps`. `scratch` is room for
two vectors, through which the C library's functions get one lane at a time.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from problems.models.operations import OPERATIONS
from solvers.jit.compiler import called, inlined
from solvers.jit.lanes import WIDTH, load, spread, store
from solvers.jit.logarithm import add_series, reduced
from solvers.subchannel.branch import steps as s
from solvers.subchannel.branch.intervals import Interval, as_divisor, lowered, raised
from solvers.subchannel.branch.steps import LARGEST, ROUNDING, UNDERFLOW

_LN2 = math.log(2)
_EULER = 0.5772156649015329
ERF_SLOPE = 2 / math.sqrt(math.pi)  # at 0
# The relative error that we allow erfc and exp1, ours and SciPy's.
_SPECIAL_ERROR = 2e-12
# Past `_EXTREME` or its inverse, a logarithm's argument is scaled by 2^±_SHIFT.
_EXTREME = 1e290
_SHIFT = 200.0
_SCALE = 2.0**_SHIFT
# Twice the largest size of a float's logarithm.
_LOG_RANGE = 1500.0
# A curve leaves its chord by at most width²/8 times its second derivative. This is 1/8, rounded up.
_SAG = 0.126
# Adding this rounds a number to a whole one.
_ROUNDER = 1.5 * 2.0**52

_DOMAINS = {code: OPERATIONS[op].domain for op, code in s.CODES.items()} | {s.POWER: (0, math.inf)}
_IMAGES = {code: OPERATIONS[op].image for op, code in s.CODES.items()} | {s.POWER: (0, math.inf)}


def _ends_by_code(ranges: dict[int, Any], end: int) -> np.ndarray:
    """Tabulate one end of each step's range by the step's code, since a kernel can read no dict."""
    everything = (-math.inf, math.inf)
    return np.array([ranges.get(code, everything)[end] for code in range(max(ranges) + 1)], float)


# A POWER takes no negative number here. Its callers deal with signs.
DOMAIN_START = _ends_by_code(_DOMAINS, 0)
_IMAGE_START = _ends_by_code(_IMAGES, 0)
_IMAGE_END = _ends_by_code(_IMAGES, 1)


class Arc(NamedTuple):
    """A curve over the part of an interval that is in its domain.

    Attributes:
        start, end: The ends of that part. `start` is the greater if that part is empty.
        at_start, at_end: The curve's values there. They are NaN across a pole.
        error: The share by which a computed value may be off.
        low, high: The curve's range.
    """

    start: Any
    end: Any
    at_start: Any
    at_end: Any
    error: Any
    low: Any
    high: Any


class Band(NamedTuple):
    """A curve lies within `error` of slope·x + offset, but for the roundings of that sum."""

    slope: Any
    offset: Any
    error: Any


@inlined
def value(operation: int, x: Any, exponent: Any, scratch: Any) -> Any:
    """Evaluate a curve. Only a POWER reads `exponent`."""
    if operation in (s.LOG, s.LOG1P):
        whole = x if operation == s.LOG else x + 1.0
        result = _log(whole)
        if operation == s.LOG1P:
            # Add back what rounding 1 + x has lost.
            result = np.where(np.abs(result) < np.inf, result + (x - (whole - 1.0)) / whole, result)
        return result
    if operation == s.RECIPROCAL:
        return 1.0 / x
    if operation == s.ABS:
        return np.abs(x)
    if operation == s.SQUARE:
        return x * x
    if operation == s.SQRT:
        return np.sqrt(x)
    store(scratch, 0, x)
    store(scratch, WIDTH, exponent)
    _lane_by_lane(operation, scratch)
    return load(scratch, 0)


@inlined
def _log(x: Any) -> Any:
    """Work out the natural logarithm in all lanes, with NumPy's results at 0, below 0 and at ∞."""
    # `reduced` needs a normal number that is far from overflow, so extreme ones are scaled first.
    shift = np.where(x < 1 / _EXTREME, _SHIFT, np.where(x > _EXTREME, -_SHIFT, 0.0))
    scale = np.where(x < 1 / _EXTREME, _SCALE, np.where(x > _EXTREME, 1 / _SCALE, 1.0))
    octaves, rest = reduced(x * scale, spread(1.0))
    result = np.where(
        x > 0.0, add_series(octaves - shift, rest) * _LN2, np.where(x == 0.0, -np.inf, np.nan)
    )
    return np.where(x > LARGEST, x, result)


@called
def _lane_by_lane(operation: int, scratch: Any) -> None:
    """Replace the first vector of `scratch` by a curve's values. The second holds exponents."""
    for lane in range(WIDTH):
        x = scratch[lane]
        if operation == s.EXP:
            scratch[lane] = np.exp(x)
        elif operation == s.POWER:
            scratch[lane] = x ** scratch[WIDTH + lane]
        elif operation == s.EXPM1:
            scratch[lane] = np.expm1(x)
        elif operation == s.TANH:
            scratch[lane] = np.tanh(x)
        elif operation == s.ERF:
            scratch[lane] = math.erf(x)
        elif operation == s.ERFC:
            scratch[lane] = math.erfc(x)
        elif operation == s.SIN:
            scratch[lane] = np.sin(x)
        elif operation == s.COS:
            scratch[lane] = np.cos(x)
        else:
            scratch[lane] = _exp1(x)


@inlined
def _exp1(x: Any) -> Any:
    """Work out the exponential integral E1: by its series up to 1, then by a continued fraction."""
    # The counts of terms give the full precision of float64.
    if x > 1.0:
        tail = 0.0
        for k in range(10 + int(110.0 / x), 0, -1):
            tail = k / (1.0 + k / (x + tail))
        return np.exp(-x) / (x + tail)
    series = 0.0
    for k in range(20, 0, -1):
        series = x / k * (1.0 / k - series)
    return series - _EULER - np.log(x)


@inlined
def arc(operation: int, x: Interval, exponent: Any, exponent_error: Any, scratch: Any) -> Arc:
    """Find a curve's range over an interval. A POWER's exponent may be off by `exponent_error`."""
    start = np.fmax(x.low, DOMAIN_START[operation])
    end = x.high + 0.0  # a power of −0 can be negative
    is_unbounded = spread(0.0) > 0.0
    error = spread(_SPECIAL_ERROR if operation in (s.ERFC, s.EXP1) else ROUNDING)
    if operation == s.RECIPROCAL:
        start, end, is_unbounded = as_divisor(x)
    elif operation == s.POWER:
        # x^(e ± δ) = x^e·exp(±δ·log x). Nearer to 0 than any float, x^e·|log x| adds 1/e.
        drift = exponent_error * (_LOG_RANGE + 2.0 / np.abs(exponent))
        error = error + np.where(exponent_error == 0.0, 0.0, drift)
        is_unbounded = s.negated(error < 0.5)
    at_start = np.where(is_unbounded, np.nan, value(operation, start, exponent, scratch))
    at_end = np.where(is_unbounded, np.nan, value(operation, end, exponent, scratch))
    one = _around_value(operation, start, at_start, error)
    other = _around_value(operation, end, at_end, error)
    low = np.fmin(one.low, other.low)
    high = np.fmax(one.high, other.high)
    if operation in (s.ABS, s.SQUARE):
        low = np.where((start < 0.0) & (end > 0.0), 0.0, low)
    elif operation in (s.SIN, s.COS):
        crest = 0.25 if operation == s.SIN else 0.0
        low = np.where(_surely_misses(crest + 0.5, x), low, -1.0)
        high = np.where(_surely_misses(crest, x), high, 1.0)
    low = np.where(start > end, np.inf, np.fmax(low, _IMAGE_START[operation]))
    high = np.where(start > end, -np.inf, np.fmin(high, _IMAGE_END[operation]))
    return Arc(start, end, at_start, at_end, error, low, high)


@inlined
def _around_value(operation: int, x: Any, result: Any, error: Any) -> Interval:
    """Enclose a curve's exact value at x, from its computed `result` and relative `error`.

    Every curve is computed exactly at 0, and those up to LOG also at ±1. Those results are not
    widened, so that 1 − exp(0) is exactly 0.
    """
    is_exact = (x == 0.0) | ((np.abs(x) == 1.0) & (operation <= s.LOG)) | (operation == s.ABS)
    share = np.where(is_exact, 0.0, error)
    floor = np.where(is_exact, 0.0, UNDERFLOW)
    return Interval(lowered(result, share) - floor, raised(result, share) + floor)


@inlined
def _surely_misses(turns: float, x: Interval) -> Any:
    """Tell where x surely holds no angle 2π·(turns + k), for any whole k."""
    start = x.low / (2.0 * np.pi) - turns
    end = x.high / (2.0 * np.pi) - turns
    middle = 0.5 * start + 0.5 * end
    nearest = (middle + _ROUNDER) - _ROUNDER
    reach = 0.5 * (end - start) + ROUNDING * (1.0 + np.abs(start) + np.abs(end))
    return (np.abs(nearest - middle) > reach) & (reach < 0.5)


@inlined
def band(operation: int, curve: Arc, exponent: Any, scratch: Any) -> Band:
    """Fit Chebyshev's line to a curve: it is parallel to the chord, midway between the extremes.

    The curve is farthest from it at the ends, or where the curve has the same slope. The result is
    NaN if the range is one point, or is not finite.
    """
    width = curve.end - curve.start
    is_finite = np.abs(exponent) + width < np.inf
    slope = np.where(is_finite, (curve.at_end - curve.at_start) / width, np.nan)
    start_offset = curve.at_start - slope * curve.start
    end_offset = curve.at_end - slope * curve.end
    under = np.fmin(start_offset, end_offset)
    over = np.fmax(start_offset, end_offset)
    size = np.abs(curve.at_start) + np.abs(curve.at_end)
    if operation >= s.SIN:
        bend = _second_derivative(operation, curve, scratch)
        under = under - _SAG * width * (width * np.fmax(0.0, bend.high))
        over = over - _SAG * width * (width * np.fmin(0.0, bend.low))
    else:
        turn = _where_slope_is(operation, slope, curve.start, exponent, scratch)
        for _ in range(2 if operation >= s.TANH else 1):
            place = np.fmin(np.fmax(turn, curve.start), curve.end)
            offset = value(operation, place, exponent, scratch) - slope * place
            under = np.fmin(under, offset)
            over = np.fmax(over, offset)
            turn = 0.0 - turn
    return Band(slope, 0.5 * (over + under), 0.5 * (over - under) + curve.error * size)


@inlined
def _second_derivative(operation: int, curve: Arc, scratch: Any) -> Interval:
    """Enclose the second derivative of SIN, COS or EXP1."""
    if operation == s.EXP1:
        x = curve.start
        decay = value(s.EXP, 0.0 - x, x, scratch) + UNDERFLOW
        return Interval(spread(0.0), decay * ((1.0 + x) / x / x) + UNDERFLOW)
    return Interval(0.0 - curve.high, 0.0 - curve.low)


@inlined
def _where_slope_is(operation: int, slope: Any, start: Any, exponent: Any, scratch: Any) -> Any:
    """Solve f′(x) = slope. TANH, ERF and ERFC have that slope at −x too."""
    if operation in (s.LOG, s.LOG1P):
        return 1.0 / slope - (1.0 if operation == s.LOG1P else 0.0)
    if operation == s.RECIPROCAL:
        return np.where(start < 0.0, -1.0, 1.0) / np.sqrt(np.abs(slope))
    if operation == s.ABS:
        return spread(0.0)
    if operation == s.SQUARE:
        return 0.5 * slope
    if operation == s.SQRT:
        return 0.25 / slope / slope
    argument = slope
    if operation == s.POWER:
        argument = slope / exponent
    elif operation == s.TANH:
        argument = (1.0 + np.sqrt(1.0 - slope)) / np.sqrt(slope)
    elif operation in (s.ERF, s.ERFC):
        argument = np.abs(slope) / ERF_SLOPE
    logarithm = _log(argument)
    if operation == s.POWER:
        return value(s.EXP, logarithm / (exponent - 1.0), exponent, scratch)
    return np.sqrt(0.0 - logarithm) if operation in (s.ERF, s.ERFC) else logarithm
