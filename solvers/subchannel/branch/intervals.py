"""Interval arithmetic in lanes, rounded outward: a result holds the exact value.

An exact 0 stays exact, so that a value of 0 can be proven. An end that overflowed is truly finite,
so a lower end is never +∞. In lanes, `fmin` and `fmax` give their second argument if either is NaN.
"""

from typing import Any, NamedTuple

import numpy as np

from solvers.jit.compiler import inlined
from solvers.subchannel.branch.steps import EPSILON, LARGEST, UNDERFLOW, times


class Interval(NamedTuple):
    low: Any
    high: Any


@inlined
def lowered(x: Any, share: Any) -> Any:
    """Lower a number by a share of its size."""
    return np.fmin(LARGEST, x * np.where(x > 0.0, 1.0 - share, 1.0 + share))


@inlined
def raised(x: Any, share: Any) -> Any:
    """Raise a number by a share of its size."""
    return np.fmax(-LARGEST, x * np.where(x > 0.0, 1.0 + share, 1.0 - share))


@inlined
def magnitude(x: Interval) -> Any:
    """Give the greatest absolute value."""
    return np.fmax(np.abs(x.low), np.abs(x.high))


@inlined
def is_bounded(x: Interval) -> Any:
    """Tell where both ends are finite."""
    return (x.low > -np.inf) & (x.high < np.inf)


@inlined
def negative(x: Interval) -> Interval:
    return Interval(0.0 - x.high, 0.0 - x.low)


@inlined
def add(x: Interval, y: Interval) -> Interval:
    """Add. An end moves only if it was rounded inward, which the two differences tell exactly."""
    low = x.low + y.low
    high = x.high + y.high
    is_low_enough = (low - x.low <= y.low) & (low - y.low <= x.low)
    is_high_enough = (high - x.high >= y.high) & (high - y.high >= x.high)
    return Interval(
        np.where(is_low_enough, low, lowered(low, EPSILON)),
        np.where(is_high_enough, high, raised(high, EPSILON)),
    )


@inlined
def multiply(x: Interval, y: Interval) -> Interval:
    """Enclose x·y, from the products of the ends."""
    corners = times(x.low, y.low), times(x.low, y.high), times(x.high, y.low), times(x.high, y.high)
    return _from_corners(corners, x, y, (magnitude(x) <= 1.0) & (magnitude(y) <= 1.0))


@inlined
def divide(x: Interval, y: Interval, two_sided: bool) -> Interval:
    """Enclose x/y wherever it is not 0/0.

    A y that ends at 0 from below normally gives −∞·x there. If `two_sided`, y may be exactly 0,
    which counts as +0 and gives the other infinity.
    """
    divisor_low, divisor_high, has_pole = as_divisor(y)
    if two_sided:
        has_pole = has_pole | (divisor_high == 0.0)
    divisor_low = np.where(has_pole, -0.0, divisor_low)
    divisor_high = np.where(has_pole, 0.0, divisor_high)
    corners = (
        _quotient(x.low, divisor_low),
        _quotient(x.low, divisor_high),
        _quotient(x.high, divisor_low),
        _quotient(x.high, divisor_high),
    )
    return _from_corners(
        corners, x, y, magnitude(x) < np.fmin(np.abs(divisor_low), np.abs(divisor_high))
    )


@inlined
def as_divisor(y: Interval) -> Any:
    """Give a divisor's two ends, and whether 1/y may be an infinity of either sign.

    An end that is 0 gets the sign of the rest of the interval, so that dividing by it gives the
    limit.
    """
    is_above = y.low >= 0.0
    divisor_low = np.where(is_above, np.abs(y.low), y.low)
    divisor_high = np.where(is_above | (y.high > 0.0), 1.0, -1.0) * np.abs(y.high)
    return (
        divisor_low,
        divisor_high,
        ((y.low < 0.0) & (y.high > 0.0)) | ((y.low == 0.0) & (y.high == 0.0)),
    )


@inlined
def _quotient(a: Any, b: Any) -> Any:
    """Divide, with 0 for 0/0 and ∞/∞. The other corners cover what those can be."""
    quotient = a / b
    return np.where(quotient == quotient, quotient, 0.0)


@inlined
def _from_corners(corners: Any, x: Interval, y: Interval, is_within_one: Any) -> Interval:
    """Enclose a product or a quotient of x and y, from its four rounded values at their ends.

    A result that may have underflowed is widened only towards the signs that it can have. Where
    `is_within_one`, the result is not widened past ±1, so that 1 − x·y ≥ 0 for two shares.
    """
    a, b, c, d = corners
    least = np.fmin(np.fmin(a, b), np.fmin(c, d))
    most = np.fmax(np.fmax(a, b), np.fmax(c, d))
    may_be_negative = ((x.low < 0.0) & (y.high > 0.0)) | ((x.high > 0.0) & (y.low < 0.0))
    may_be_positive = ((x.high > 0.0) & (y.high > 0.0)) | ((x.low < 0.0) & (y.low < 0.0))
    low = np.where(
        np.abs(least) < UNDERFLOW,
        np.where(may_be_negative, -UNDERFLOW, 0.0),
        lowered(least, EPSILON),
    )
    high = np.where(
        np.abs(most) < UNDERFLOW, np.where(may_be_positive, UNDERFLOW, 0.0), raised(most, EPSILON)
    )
    limit = np.where(is_within_one, 1.0, np.inf)
    return Interval(np.fmax(low, 0.0 - limit), np.fmin(high, limit))
