"""Interval arithmetic on arrays, rounded outward: a result holds the exact value at every point.

NaN at both ends means that the value may be undefined somewhere in the interval. The callers
silence NumPy's warnings.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from problems.checks import Floats, Mask

EPSILON = float(np.finfo(float).eps)
_LARGEST = float(np.finfo(float).max)
_SMALLEST = 5e-324
# Below this a library's result may have lost digits, or have been flushed to 0.
_UNDERFLOW = 1e-300
# The relative error that we allow NumPy's elementary functions, which promise 4 ulps at most.
LIBRARY_ERROR = 8 * EPSILON


class Interval(NamedTuple):
    """The numbers from `low` to `high`, item by item."""

    low: Floats
    high: Floats

    def holds(self, number: float) -> Mask:
        return (self.low <= number) & (number <= self.high)


def outward(low: Floats, high: Floats, error: float = EPSILON, floor: Any = _SMALLEST) -> Interval:
    """Widen each end by the share `error` of itself, plus `floor`.

    A lower end of +∞ or an upper end of −∞ comes from an overflow, so it becomes the largest float
    of its sign.
    """
    low = np.minimum(low, _LARGEST)
    high = np.maximum(high, -_LARGEST)
    return Interval(low - (np.abs(low) * error + floor), high + (np.abs(high) * error + floor))


def undefined_where(undefined: Mask | np.bool_, x: Interval) -> Interval:
    """Put NaN at both ends where `undefined` says so, or where either end has one."""
    undefined = undefined | np.isnan(x.low) | np.isnan(x.high)
    return Interval(np.where(undefined, np.nan, x.low), np.where(undefined, np.nan, x.high))


def negative(x: Interval) -> Interval:
    return Interval(-x.high, -x.low)


def add(x: Interval, y: Interval) -> Interval:
    """Add. An exact sum is not widened, so that 1 − x is 0 at x = 1."""
    low = _sum_rounded_down(x.low, y.low)
    high = -_sum_rounded_down(-x.high, -y.high)
    return undefined_where(np.False_, Interval(low, high))


def subtract(x: Interval, y: Interval) -> Interval:
    return add(x, negative(y))


def multiply(x: Interval, y: Interval) -> Interval:
    return _over_corners(np.multiply, x, y)


def divide(x: Interval, y: Interval) -> Interval:
    """Divide. Across a pole the result is any number, and 0/0 is undefined."""
    quotient = _over_corners(np.divide, x, y)
    pole = y.holds(0) & ~np.isnan(x.low)
    low = np.where(pole, -np.inf, quotient.low)
    high = np.where(pole, np.inf, quotient.high)
    return undefined_where(pole & x.holds(0), Interval(low, high))


def minimum(x: Interval, y: Interval) -> Interval:
    return Interval(np.minimum(x.low, y.low), np.minimum(x.high, y.high))


def maximum(x: Interval, y: Interval) -> Interval:
    return Interval(np.maximum(x.low, y.low), np.maximum(x.high, y.high))


def absolute(x: Interval) -> Interval:
    return Interval(np.maximum(np.maximum(x.low, -x.high), 0.0), np.maximum(-x.low, x.high))


def square(x: Interval) -> Interval:
    magnitude = absolute(x)
    low, high = multiply(magnitude, magnitude)
    return Interval(np.maximum(low, 0.0), high)


def power(x: Interval, y: Interval) -> Interval:
    """Raise x to the power y. A negative x needs one whole number as y.

    |x|^y is monotone in |x| and in y, so its extremes are at the four corners. An odd exponent then
    gives the negative part of x its sign back.
    """
    magnitude = absolute(x)
    corners = [np.power(base, exponent) for base in magnitude for exponent in y]
    low, high = outward(np.min(corners, 0), np.max(corners, 0), LIBRARY_ERROR, _UNDERFLOW)
    low = np.maximum(low, 0.0)
    high = np.where((magnitude.high == 0) & (y.low > 0), 0.0, high)
    is_whole = (y.low == y.high) & (y.low == np.round(y.low))
    has_negatives = x.low < 0
    may_be_negative = has_negatives & is_whole & (y.low % 2 == 1)
    is_negative = may_be_negative & (x.high < 0)
    signed = Interval(np.where(may_be_negative, -high, low), np.where(is_negative, -low, high))
    undefined = (has_negatives & ~is_whole) | np.isnan(x.low) | np.isnan(y.low)
    return undefined_where(undefined, signed)


def monotone(
    function: Callable[[Floats], Floats],
    direction: int,
    domain: tuple[float, float],
    image: tuple[float, float],
    error: float,
    root: float,
    x: Interval,
) -> Interval:
    """Enclose a function that only rises (`direction` 1) or falls (−1).

    Its values lie in `image`, and it is undefined outside `domain`. It is computed to the relative
    `error`, and is exactly 0 at `root`.
    """
    argmin, argmax = x if direction > 0 else x[::-1]
    low, high = outward(function(argmin), function(argmax), error, _UNDERFLOW)
    low = np.where(argmin == root, 0.0, np.maximum(low, image[0]))
    high = np.where(argmax == root, 0.0, np.minimum(high, image[1]))
    return undefined_where((x.low < domain[0]) | (x.high > domain[1]), Interval(low, high))


def wave(function: Callable[[Floats], Floats], crest: float, x: Interval) -> Interval:
    """Enclose the sine or the cosine, which is 1 at `crest` and repeats every 2π.

    Its extremes are at the ends of x, unless x passes a crest or a trough.
    """
    at_ends = function(x.low), function(x.high)
    floor = np.where((x.low == 0) & (x.high == 0), 0.0, _UNDERFLOW)  # sin 0 stays exactly 0
    low, high = outward(np.minimum(*at_ends), np.maximum(*at_ends), LIBRARY_ERROR, floor)
    low = np.where(_may_pass(crest + np.pi, x), -1.0, np.maximum(low, -1.0))
    high = np.where(_may_pass(crest, x), 1.0, np.minimum(high, 1.0))
    return undefined_where(~np.isfinite(x.low) | ~np.isfinite(x.high), Interval(low, high))


def _may_pass(angle: float, x: Interval) -> Mask:
    """Tell whether x may hold `angle` plus a whole number of turns, other than as its one point."""
    low_turns, high_turns = ((end - angle) / (2 * np.pi) for end in x)
    turns = outward(low_turns, high_turns, error=LIBRARY_ERROR, floor=LIBRARY_ERROR)
    holds_whole_turn = np.floor(turns.high) >= turns.low
    return holds_whole_turn & (x.low < x.high)


def _sum_rounded_down(a: Floats, b: Floats) -> Floats:
    """Give a + b, rounded towards −∞.

    Knuth's two-sum finds exactly what the rounding `lost`. If that is negative, or NaN after an
    overflow, the sum steps down to the next float.
    """
    total = a + b
    b_share = total - a
    lost = (a - (total - b_share)) + (b - b_share)
    return np.where(lost >= 0, total, np.nextafter(total, -np.inf))


def _over_corners(function: np.ufunc, x: Interval, y: Interval) -> Interval:
    """Enclose a product or a quotient by its values at the four corners.

    Rounding outward must not carry an end across 0 where the signs of x and y rule that out. A
    factor of exactly 0 gives exactly 0.
    """
    corners = [function(first, second) for first in x for second in y]
    low, high = outward(reduce(np.minimum, corners), reduce(np.maximum, corners))
    is_zero = (x.low == 0) & (x.high == 0) | (y.low == 0) & (y.high == 0)
    same_signs = (x.low >= 0) & (y.low >= 0) | (x.high <= 0) & (y.high <= 0) | is_zero
    other_signs = (x.low >= 0) & (y.high <= 0) | (x.high <= 0) & (y.low >= 0) | is_zero
    return Interval(
        np.where(same_signs, np.maximum(low, 0.0), low),
        np.where(other_signs, np.minimum(high, 0.0), high),
    )
