"""What is known of a model's numbers before any search: the kinds of its constants, and signs."""

import math
from enum import IntEnum

from problems.models.operations import OPERATIONS

Range = tuple[float, float]

_EVERYTHING: Range = (-math.inf, math.inf)
_LEAST = math.ulp(0.0)
_POLE: Range = (1e300, math.inf)  # holds 1/+0
# Each of these has the sign of its argument.
_ODD = ("log1p", "expm1", "tanh", "erf")


class Known(IntEnum):
    """The kind of a constant in exact arithmetic: all that a task knows of it.

    Only an exponent is EVEN or ODD. A constant of which not even the sign is sure is UNSURE.
    """

    NEGATIVE = 0
    UNSURE = 1
    ZERO = 2
    NOT_NEGATIVE = 3
    POSITIVE = 4
    INFINITE = 5
    UNDEFINED = 6
    EVEN = 7
    ODD = 8
    NEGATIVE_EVEN = 9
    NEGATIVE_ODD = 10


RANGES: dict[int, Range] = {
    **dict.fromkeys(
        (Known.NEGATIVE, Known.NEGATIVE_EVEN, Known.NEGATIVE_ODD), (-math.inf, -_LEAST)
    ),
    **dict.fromkeys((Known.POSITIVE, Known.EVEN, Known.ODD), (_LEAST, math.inf)),
    **dict.fromkeys((Known.UNSURE, Known.INFINITE, Known.UNDEFINED), _EVERYTHING),
    Known.NOT_NEGATIVE: (0.0, math.inf),
    Known.ZERO: (0.0, 0.0),
}


def range_of(op: str, args: list[Range]) -> Range:
    """Enclose an operation on ranges. A divisor that reaches 0 from above counts as +0 there."""
    low, high = args[0]
    other_low, other_high = args[-1]
    match op:
        case "add":
            return _sum(low, other_low, -math.inf), _sum(high, other_high, math.inf)
        case "sub":
            return _sum(low, -other_high, -math.inf), _sum(high, -other_low, math.inf)
        case "neg":
            return -high, -low
        case "mul":
            return _product(args[0], args[1])
        case "div" if other_low <= 0 <= other_high and not other_low == 0 < other_high:
            return _EVERYTHING
        case "div":
            ends = [_rounded(1 / end, end, abs(end) == 1) if end else _POLE for end in args[1]]
            return _product(args[0], _hull(ends))
        case "min":
            return min(low, other_low), min(high, other_high)
        case "max":
            return max(low, other_low), max(high, other_high)
        case "log":
            return 0.0 if low >= 1 else -math.inf, 0.0 if high <= 1 else math.inf
        case "exp":
            return 1.0 if low >= 0 else 0.0, 1.0 if high <= 0 else math.inf
        case "pow":
            return 0.0, math.inf
    least, most = OPERATIONS[op].image
    if op in _ODD:
        return 0.0 if low >= 0 else least, 0.0 if high <= 0 else most
    return least, most


def _sum(a: float, b: float, towards: float) -> float:
    """Add, and round towards an infinity unless the sum is exact."""
    total = a + b
    return total if total - a == b and total - b == a else math.nextafter(total, towards)


def _product(x: Range, y: Range) -> Range:
    """Enclose the product of two ranges, with 0·∞ = 0."""
    corners = [
        _rounded(a * b, a * math.copysign(1, b), 1 in (abs(a), abs(b))) if a and b else (0.0, 0.0)
        for a in x
        for b in y
    ]
    return _hull(corners)


def _rounded(result: float, sign: float, is_exact: bool) -> Range:
    """Enclose a number from its nearest float, `result`, without crossing 0.

    The number has the sign of `sign`, which matters if `result` has underflowed.
    """
    if is_exact:
        return result, result
    low = math.nextafter(result, -math.inf)
    high = math.nextafter(result, math.inf)
    return (max(low, 0.0), high) if sign > 0 else (low, min(high, 0.0))


def _hull(ranges: list[Range]) -> Range:
    """Give the least range that holds some ranges."""
    return min(low for low, _ in ranges), max(high for _, high in ranges)
