"""What each step can give over a box: a range, and an affine form.

The box is scaled so that each variable is some ε in [−1, 1]. A node's form is centre + Σ slope·ε ± error. Both hold
at every point of the box where the node is a number and the model could be valid.

Rounding to nearest is monotone. So for + − × ÷ and √, the same operation on the ends of a range holds what float64
gives inside it, and an exact 0 stays exact. All else is widened by `ROUNDING`, and so are these in a rewritten model.
"""

from typing import Any

import numpy as np

from solvers.jit.compiler import inlined
from solvers.jit.lanes import spread
from solvers.subchannel.branch import steps as s
from solvers.subchannel.branch.steps import LARGEST, ROUNDING, curve, get, put, times

# The columns of a node. RADIUS is Σ|slope|. A slope for each variable follows, and then each variable's blame: the
# part of the error that splitting it would mend. Blame only guides the search.
LOW, HIGH, CENTRE, ERROR, RADIUS, SLOPES = range(6)

_UNDERFLOW = 1e-300
_LEAST = 5e-324  # above 0
# A form of this size is given up, so that no product of two overflows.
HUGE = 1e150


@inlined
def enclose(steps: Any, constants: Any, box: Any, nodes: Any, scratch: Any) -> Any:
    """Fill in `nodes` for `box`, (2, variables). The result is the lanes in which no point can be valid."""
    variables = box.shape[1]
    for variable in range(variables):
        low, high = get(box, 0, variable), get(box, 1, variable)
        centre = 0.5 * low + 0.5 * high
        radius = np.fmax(high - centre, centre - low) * (1.0 + ROUNDING)
        put(nodes, 1 + variable, LOW, low)
        put(nodes, 1 + variable, HIGH, high)
        put(nodes, 1 + variable, CENTRE, centre)
        put(nodes, 1 + variable, RADIUS, radius)
        put(nodes, 1 + variable, SLOPES + variable, radius)
    empty = spread(0.0) > 0.0
    for step in range(len(steps)):
        operation, x, y = steps[step, s.OPERATION], steps[step, s.X], steps[step, s.Y]
        finite = steps[step, s.FINITE] == 1
        if operation in (s.DIVIDE, s.TWO_SIDED_DIVIDE) and finite:
            empty = empty | ((get(nodes, y, LOW) == 0.0) & (get(nodes, y, HIGH) == 0.0))
        if operation == s.LINEAR:
            found = _linear(steps, step, constants, nodes)
        elif operation == s.MINIMUM:
            found = _minimum(nodes, x, y, variables)
        elif operation < s.RECIPROCAL:
            factor = y if operation == s.MULTIPLY else steps[step, s.INVERSE]
            found, y = _product(operation, nodes, x, y, factor, finite), factor
        else:
            found = _bend(operation, nodes, x, get(constants, 0, steps[step, s.P]), finite, scratch)
        low, high, p, q, offset, error = found
        if operation != s.LINEAR:
            widening = get(constants, 0, steps[step, s.P_ERROR])
            low = low * np.where(low > 0.0, 1.0 - widening, 1.0 + widening)
            high = high * np.where(high > 0.0, 1.0 + widening, 1.0 - widening)
        limit = LARGEST if finite else np.inf
        found = (
            np.fmax(low, 0.0 if steps[step, s.NOT_NEGATIVE] else -limit),
            np.fmin(high, limit),
            p,
            q,
            offset,
            error,
        )
        empty = empty | _combine(
            nodes, 1 + variables + step, x, y, found, operation == s.LINEAR, variables
        )
    return empty


# Each of the next four gives a range, and then p, q, an offset and an error for the line p·x + q·y + offset.


@inlined
def _linear(steps: Any, step: int, constants: Any, nodes: Any) -> Any:
    x, y = steps[step, s.X], steps[step, s.Y]
    p, q = get(constants, 0, steps[step, s.P]), get(constants, 0, steps[step, s.Q])
    x_low, x_high, x_doubt = _scaled(nodes, x, p, get(constants, 0, steps[step, s.P_ERROR]))
    y_low, y_high, y_doubt = _scaled(nodes, y, q, get(constants, 0, steps[step, s.Q_ERROR]))
    offset, doubt = (
        get(constants, 0, steps[step, s.OFFSET]),
        get(constants, 0, steps[step, s.OFFSET_ERROR]),
    )
    return (
        x_low + y_low + (offset - doubt),
        x_high + y_high + (offset + doubt),
        p,
        q,
        offset,
        doubt + x_doubt + y_doubt,
    )


@inlined
def _scaled(nodes: Any, x: int, factor: Any, error: Any) -> Any:
    """The range of (factor ± error)·x, and how far that is from factor·x."""
    low, high = get(nodes, x, LOW), get(nodes, x, HIGH)
    at_low, at_high = times(factor, low), times(factor, high)
    low_doubt, high_doubt = times(error, np.abs(low)), times(error, np.abs(high))
    least = np.fmin(np.fmax(at_low - low_doubt, -np.inf), np.fmax(at_high - high_doubt, -np.inf))
    most = np.fmax(np.fmin(at_low + low_doubt, np.inf), np.fmin(at_high + high_doubt, np.inf))
    return least, most, np.fmax(low_doubt, high_doubt)


@inlined
def _minimum(nodes: Any, x: int, y: int, variables: int) -> Any:
    x_low, x_high, y_low, y_high = (
        get(nodes, x, LOW),
        get(nodes, x, HIGH),
        get(nodes, y, LOW),
        get(nodes, y, HIGH),
    )
    apart, reach = (
        get(nodes, x, CENTRE) - get(nodes, y, CENTRE),
        get(nodes, x, ERROR) + get(nodes, y, ERROR),
    )
    for variable in range(variables):
        reach = reach + np.abs(get(nodes, x, SLOPES + variable) - get(nodes, y, SLOPES + variable))
    reach = reach + ROUNDING * (reach + np.abs(apart))
    below = np.fmax(np.fmin(y_high - x_low, reach - apart), 0.0)
    above = np.fmax(np.fmin(x_high - y_low, reach + apart), 0.0)
    share = np.where(below == 0.0, 1.0, np.where(above == 0.0, 0.0, above / (above + below)))
    sag = 0.5 * np.fmax(times(share, below), times(1.0 - share, above))
    return np.fmin(x_low, y_low), np.fmin(x_high, y_high), 1.0 - share, share, 0.0 - sag, sag


@inlined
def _product(operation: int, nodes: Any, x: int, y: int, factor: int, finite: bool) -> Any:
    """x·y, or x/y, where `factor` is y or its reciprocal."""
    x_low, x_high = get(nodes, x, LOW), get(nodes, x, HIGH)
    low, high = get(nodes, factor, LOW), get(nodes, factor, HIGH)
    if operation == s.MULTIPLY:
        a, b, c, d = times(x_low, low), times(x_low, high), times(x_high, low), times(x_high, high)
    else:
        first, last, pole = _divisor(get(nodes, y, LOW), get(nodes, y, HIGH))
        if operation == s.TWO_SIDED_DIVIDE and not finite:
            pole = pole | (first == 0.0) | (last == 0.0)
        first, last = np.where(pole, -0.0, first), np.where(pole, 0.0, last)
        a, b, c, d = x_low / first, x_low / last, x_high / first, x_high / last
        a, b = np.where(a == a, a, 0.0), np.where(b == b, b, 0.0)
        c, d = np.where(c == c, c, 0.0), np.where(d == d, d, 0.0)
    least, most = np.fmin(np.fmin(a, b), np.fmin(c, d)), np.fmax(np.fmax(a, b), np.fmax(c, d))
    x_middle, middle = 0.5 * (x_low + x_high), 0.5 * (low + high)
    error = np.fmax(x_high - x_middle, x_middle - x_low) * np.fmax(high - middle, middle - low)
    return least, most, middle, x_middle, 0.0 - x_middle * middle, error


@inlined
def _divisor(low: Any, high: Any) -> Any:
    """The ends, with a zero signed like the rest of the range, and whether 1/y may take either sign of ∞."""
    above = low >= 0.0
    first, last = (
        np.where(above, np.abs(low), low),
        np.where(above | (high > 0.0), 1.0, -1.0) * np.abs(high),
    )
    return first, last, ((low < 0.0) & (high > 0.0)) | ((low == 0.0) & (high == 0.0))


@inlined
def _bend(operation: int, nodes: Any, x: int, exponent: Any, finite: bool, scratch: Any) -> Any:
    """Chebyshev's line. Whatever its slope, the curve is farthest from it at the ends or where it has that slope."""
    low, high = get(nodes, x, LOW), get(nodes, x, HIGH)
    pole = low > np.inf
    if operation == s.RECIPROCAL:
        low, high, pole = _divisor(low, high)
    elif operation in (s.SQRT, s.LOG, s.LOG1P, s.POWER):
        low = np.fmax(
            low, -1.0 if operation == s.LOG1P else _LEAST if operation == s.LOG and finite else 0.0
        )
        high = high + 0.0  # a power of −0 can be negative
    at_low, at_high = (
        curve(operation, low, exponent, scratch),
        curve(operation, high, exponent, scratch),
    )
    lined = np.abs(exponent) + (high - low) < np.inf
    slope = np.where(pole, np.nan, np.where(lined, (at_high - at_low) / (high - low), np.nan))
    turn = np.fmin(np.fmax(_where_slope_is(operation, slope, low, exponent, scratch), low), high)
    at_turn = curve(operation, turn, exponent, scratch)
    a, b, c = at_low - slope * low, at_high - slope * high, at_turn - slope * turn
    under, over = np.fmin(np.fmin(a, b), c), np.fmax(np.fmax(a, b), c)
    error = 0.5 * (over - under) + ROUNDING * (np.abs(at_low) + np.abs(at_high))
    least, most = np.fmin(at_low, at_high), np.fmax(at_low, at_high)
    if operation >= s.LOG:
        # Every library has exp(0) = 1, and 1 − exp(0) must be exactly 0.
        down = np.where(
            (low == 0.0) & (operation == s.EXP), 0.0, np.where(least > 0.0, -ROUNDING, ROUNDING)
        )
        up = np.where(
            (high == 0.0) & (operation == s.EXP), 0.0, np.where(most > 0.0, ROUNDING, -ROUNDING)
        )
        least, most = least * (1.0 + down), most * (1.0 + up)
    elif operation in (s.ABS, s.SQUARE):
        least = np.where((low < 0.0) & (high > 0.0), 0.0, least)
    least = np.where(low > high, np.inf, np.where(pole, -np.inf, least))
    most = np.where(low > high, -np.inf, np.where(pole, np.inf, most))
    return least, most, slope, spread(0.0), 0.5 * (over + under), error


@inlined
def _where_slope_is(operation: int, slope: Any, low: Any, exponent: Any, scratch: Any) -> Any:
    if operation in (s.LOG, s.LOG1P):
        return 1.0 / slope - (1.0 if operation == s.LOG1P else 0.0)
    if operation == s.RECIPROCAL:
        return np.where(low < 0.0, -1.0, 1.0) / np.sqrt(np.abs(slope))
    if operation == s.ABS:
        return spread(0.0)
    if operation == s.SQUARE:
        return 0.5 * slope
    if operation == s.SQRT:
        return 0.25 / slope / slope
    logarithm = curve(s.LOG, slope / exponent if operation == s.POWER else slope, exponent, scratch)
    return (
        curve(s.EXP, logarithm / (exponent - 1.0), exponent, scratch)
        if operation == s.POWER
        else logarithm
    )


@inlined
def _combine(
    nodes: Any, node: int, x: int, y: int, found: Any, straight: bool, variables: int
) -> Any:
    """Store a node, from its range and its line. The result is the lanes in which its range is empty."""
    low, high, p, q, offset, own_error = found
    x_weight, y_weight = np.abs(p), np.abs(q)
    x_centre, y_centre = get(nodes, x, CENTRE), get(nodes, y, CENTRE)
    x_error, y_error = get(nodes, x, ERROR), get(nodes, y, ERROR)
    error = times(x_weight, x_error) + times(y_weight, y_error) + own_error
    size = x_weight * (np.abs(x_centre) + get(nodes, x, RADIUS)) + y_weight * (
        np.abs(y_centre) + get(nodes, y, RADIUS)
    )
    size = size + np.abs(offset) + error
    error = error + ROUNDING * size + _UNDERFLOW
    centre = p * x_centre + q * y_centre + offset

    # Where the range alone says more than the form, it becomes the form.
    middle = 0.5 * low + 0.5 * high
    half = np.fmax(high - middle, middle - low) * (1.0 + ROUNDING)
    kept = (size < HUGE) & ((error <= half) | straight)
    bounded = np.abs(middle) + half < HUGE
    centre = np.where(kept, centre, np.where(bounded, middle, 0.0))
    error = np.where(kept, error, np.where(bounded, half, np.inf))
    p, q = np.where(kept, p, 0.0), np.where(kept, q, 0.0)

    # The new error is blamed on the variables that move the arguments, or on those that leave one unbounded.
    weighable = (x_weight + y_weight > 0.0) & (size < HUGE)
    x_weight = np.where(weighable, x_weight, np.where(y_error > x_error + HUGE, 0.0, 1.0))
    y_weight = np.where(weighable, y_weight, np.where(x_error > y_error + HUGE, 0.0, 1.0))
    radius, movement, blame = spread(0.0), spread(_UNDERFLOW), SLOPES + variables
    for variable in range(variables):
        x_slope, y_slope = get(nodes, x, SLOPES + variable), get(nodes, y, SLOPES + variable)
        slope = p * x_slope + q * y_slope
        put(nodes, node, SLOPES + variable, slope)
        radius = radius + np.abs(slope)
        moved = x_weight * get(nodes, x, blame + variable) + y_weight * get(
            nodes, y, blame + variable
        )
        if not straight:
            moved = moved + x_weight * np.abs(x_slope) + y_weight * np.abs(y_slope)
            movement = movement + moved
        put(nodes, node, blame + variable, np.fmin(moved, HUGE))
    if not straight:
        share = np.fmin(np.where(kept, own_error, error), HUGE)
        for variable in range(variables):
            passed = np.abs(p) * get(nodes, x, blame + variable) + np.abs(q) * get(
                nodes, y, blame + variable
            )
            put(
                nodes,
                node,
                blame + variable,
                passed + share * (get(nodes, node, blame + variable) / movement),
            )

    low = np.where(kept, np.fmax(centre - (radius + error), low), low)
    high = np.where(kept, np.fmin(centre + (radius + error), high), high)
    put(nodes, node, LOW, low)
    put(nodes, node, HIGH, high)
    put(nodes, node, CENTRE, centre)
    put(nodes, node, ERROR, error)
    put(nodes, node, RADIUS, radius)
    return low > high
