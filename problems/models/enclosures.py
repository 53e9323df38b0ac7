"""A graph in exact arithmetic: enclosed by intervals, or worked out to many digits.

An operation that takes no variable, such as a comparison or `scipy.special.ndtri`, keeps its
float64 result. That is what the user's function computes, and it counts as one more input.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from problems.checks import Floats
from problems.models.graph import Graph, Step, with_leading_axes
from problems.models.intervals import Interval, outward
from problems.models.operations import operation

# Up to here, float64 holds every whole number.
_LARGEST_EXACT_INTEGER = 2.0**53


def enclose(
    graph: Graph, inputs: Floats, low: Floats, high: Floats | None = None, uncertain: bool = True
) -> Interval:
    """Enclose every node's exact value over a box, or at a point.

    Args:
        graph: The model.
        inputs: (..., I), the graph's inputs.
        low, high: (..., V), the corners of the box. Without `high` it is the point `low`.
        uncertain: Whether inputs and constants that are no whole numbers may be off by an ulp.

    Returns:
        Two arrays of (nodes, ...). NaN means that a node may be undefined somewhere in the box.
    """
    high = low if high is None else high
    shape = np.broadcast_shapes(inputs.shape[:-1], low.shape[:-1], high.shape[:-1])
    ends = Interval(*np.empty((2, len(graph.nodes), *shape)))
    variables = slice(graph.fixed, graph.fixed + len(graph.variables))
    with np.errstate(all="ignore"):
        floats = graph.fixed_values(with_leading_axes(inputs, len(shape)))
        fixed = _widened_by_an_ulp(floats) if uncertain else Interval(floats.copy(), floats.copy())
        _enclose_steps(fixed, graph.steps(floats[0].size, varying=False), floats)
        for end, fixed_end, corner in zip(ends, fixed, (low, high), strict=True):
            end[: graph.fixed] = fixed_end
            end[variables] = np.moveaxis(with_leading_axes(corner, len(shape)), -1, 0)
        _enclose_steps(ends, graph.steps(math.prod(shape), varying=True), floats)
    return ends


def precise_values(
    graph: Graph,
    inputs: Floats,
    point: Floats | Sequence[Any],
    digits: int = 50,
    nudges: Floats | None = None,
) -> list[Any]:
    """Work out every node at one point, as mpmath's numbers. An undefined one is NaN.

    Args:
        graph: The model.
        inputs, point: (I,) and (V,).
        digits: The working precision.
        nudges: (fixed,), by what share to shift each input and constant that is no whole number.
    """
    import mpmath

    floats = graph.fixed_values(inputs).tolist()
    values: list[Any] = []
    with mpmath.workdps(digits), np.errstate(all="ignore"):
        for node, (op, args, _) in enumerate(graph.nodes):
            if op == "variable":
                value = mpmath.mpf(point[node - graph.fixed])
            elif op == "where":
                condition, if_true, if_false = args
                value = values[if_true if floats[condition] else if_false]
            elif args and operation(op).takes_variables:
                value = _precise_step(op, [values[arg] for arg in args])
            else:  # an input, a constant, or an operation that keeps its float64 result
                value = mpmath.mpf(floats[node])
                if nudges is not None and not floats[node].is_integer():
                    value *= 1 + mpmath.mpf(float(nudges[node]))
            values.append(value)
    return values


def _widened_by_an_ulp(floats: Floats) -> Interval:
    """Widen each number by a unit in its last place, unless it is an exact integer or infinite."""
    is_exact_integer = (floats == np.round(floats)) & (np.abs(floats) <= _LARGEST_EXACT_INTEGER)
    is_exact = is_exact_integer | np.isinf(floats)
    low, high = outward(floats, floats)
    return Interval(np.where(is_exact, floats, low), np.where(is_exact, floats, high))


def _enclose_steps(ends: Interval, steps: list[Step], floats: Floats) -> None:
    """Enclose the result of each step, in place in `ends`, which has an interval for each node.

    `floats` has the nodes that hold no variable, in float64. They decide the condition of a
    "where".
    """
    for op, nodes, args in steps:
        if op == "where":
            condition, if_true, if_false = args
            for end in ends:
                end[nodes] = np.where(floats[condition], end[if_true], end[if_false])
        elif operation(op).takes_variables:
            arguments = [Interval(ends.low[arg], ends.high[arg]) for arg in args]
            ends.low[nodes], ends.high[nodes] = operation(op).enclose(*arguments)


def _precise_step(op: str, args: list[Any]) -> Any:
    """Apply an operation to mpmath's numbers, with NumPy's results at poles and off its domain."""
    import mpmath

    stated = operation(op)
    if any(mpmath.isnan(arg) for arg in args) or not stated.domain[0] <= args[0]:
        return mpmath.nan
    try:
        value = stated.precise(*args)
    except ZeroDivisionError:
        return mpmath.inf if op == "pow" else mpmath.sign(args[0]) * mpmath.inf
    except OverflowError:  # too far out for mpmath, so the limit at infinity stands in
        return mpmath.mpf(float(stated.value(*map(float, args))))
    # mpmath gives a complex number where NumPy gives NaN, as for a root of a negative number.
    return value if isinstance(value, mpmath.mpf) else mpmath.nan
