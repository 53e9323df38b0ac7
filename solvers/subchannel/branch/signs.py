"""What is known of a model's numbers before any search: the kinds of its constants, and from those, signs."""

import math
from enum import IntEnum

import numpy as np

from problems.checks import Floats
from problems.models.graph import Graph

Range = tuple[float, float]

_LEAST = math.ulp(0.0)


class Known(IntEnum):
    """The kind of a constant: all that a task knows of it."""

    (
        NEGATIVE,
        NOT_NEGATIVE,
        ZERO,
        POSITIVE,
        INFINITE,
        UNDEFINED,
        EVEN,
        ODD,
        NEGATIVE_EVEN,
        NEGATIVE_ODD,
    ) = range(10)


RANGES: dict[int, Range] = {
    **dict.fromkeys(
        (Known.NEGATIVE, Known.NEGATIVE_EVEN, Known.NEGATIVE_ODD), (-math.inf, -_LEAST)
    ),
    **dict.fromkeys((Known.POSITIVE, Known.EVEN, Known.ODD), (_LEAST, math.inf)),
    **dict.fromkeys((Known.INFINITE, Known.UNDEFINED), (-math.inf, math.inf)),
    Known.NOT_NEGATIVE: (0.0, math.inf),
    Known.ZERO: (0.0, 0.0),
}


def constant_roles(graph: Graph) -> dict[int, str]:
    """The fixed nodes that a task reads, each an "exponent", a "factor" or a "term".

    A factor may be 0 without making another task. Else each pattern of dead links between users would make one.
    """
    many = [each.field in ("r_min", "gain_d2d", "gain_si", "data") for each in graph.inputs]
    for node in graph.nodes[len(many) : graph.fixed]:
        many.append(any(many[arg] for arg in node.args))
    read = set(range(graph.users))
    terms: set[int] = set()
    exponents: set[int] = set()
    for choice in graph.outcomes:
        read.update(
            [choice.value], choice.rates, *((each.low, each.high) for each in choice.require)
        )
    for op, args, _ in graph.nodes[graph.fixed :]:
        read.update(args)
        terms.update(() if op == "mul" else args)
        exponents.update(args[1:] if op == "pow" else ())
    return {
        node: "exponent"
        if node in exponents
        else "factor"
        if many[node] and node not in terms
        else "term"
        for node in sorted(read)
        if node < graph.fixed
    }


def kinds_of(values: Floats, role: str) -> np.ndarray:
    at_least_zero = (
        Known.NOT_NEGATIVE
        if role == "factor"
        else np.where(values == 0, Known.ZERO, Known.POSITIVE)
    )
    kinds = np.where(values < 0, Known.NEGATIVE, at_least_zero)
    if role == "exponent":
        with np.errstate(invalid="ignore"):
            kinds = np.where(
                (values % 1 == 0) & (values != 0), Known.EVEN + values % 2 + 2 * (values < 0), kinds
            )
    if not np.isfinite(values).all():
        kinds = np.select(
            [np.isnan(values), np.isinf(values)], [Known.UNDEFINED, Known.INFINITE], kinds
        )
    return kinds.astype(np.int8)


def range_of(op: str, args: list[Range]) -> Range:
    """Of an operation on these ranges. A divisor that reaches 0 from above is taken to be +0 there."""
    (low, high), (other_low, other_high) = args[0], args[-1]
    if op in ("mul", "div"):
        if op == "div" and other_low <= 0 <= other_high and not other_low == 0 < other_high:
            return -math.inf, math.inf
        if op == "div":
            other_low, other_high = (1 / end if end else math.inf for end in args[1])
        corners = [a * b if a and b else 0.0 for a in (low, high) for b in (other_low, other_high)]
        return min(corners), max(corners)
    ends = {
        "add": (low + other_low, high + other_high),
        "sub": (low - other_high, high - other_low),
        "neg": (-high, -low),
        "min": (min(low, other_low), min(high, other_high)),
        "max": (max(low, other_low), max(high, other_high)),
        "log": (0.0 if low >= 1 else -math.inf, 0.0 if high <= 1 else math.inf),
        "log1p": (0.0 if low >= 0 else -math.inf, 0.0 if high <= 0 else math.inf),
        "expm1": (0.0 if low >= 0 else -1.0, 0.0 if high <= 0 else math.inf),
        "exp": (1.0 if low >= 0 else 0.0, 1.0 if high <= 0 else math.inf),
    }.get(op, (0.0, math.inf))
    return (-math.inf, math.inf) if any(map(math.isnan, ends)) else ends
