"""What each step of a relaxation can give over a box: a range, and an affine form.

The box is scaled so that each variable is some ε in [−1, 1]. A node's form is centre + Σ slope·ε ±
error. Both hold in exact arithmetic, at every valid point of the box. A form is kept only if it
says more than the range. A variable's blame is the part of a form's error that splitting that
variable would remove.
"""

from typing import Any, NamedTuple

import numpy as np

from solvers.jit.compiler import inlined
from solvers.jit.lanes import spread
from solvers.subchannel.branch import curves, intervals
from solvers.subchannel.branch import steps as s
from solvers.subchannel.branch.intervals import Interval
from solvers.subchannel.branch.steps import EPSILON, ROUNDING, UNDERFLOW, get, negated, put, times

# The columns of a step. X and Y are nodes: node 0 is zero, the variables follow, and then each
# step's result. A LINEAR or a SUM has the terms from X up to Y instead. A division has the
# reciprocal of Y as the node INVERSE. FINITE and NOT_NEGATIVE are 1 if every valid point makes the
# result so. CONSTANT is the place of an offset, of a POWER's exponent, or of a limit on the size
# of a finite logarithm.
OPERATION, X, Y, INVERSE, CONSTANT, FINITE, NOT_NEGATIVE = range(7)
# The columns of a term: its node, and the place of its constant.
NODE, FACTOR = range(2)
# The rows of the table of constants: each one's value, and how far that may be from the exact one.
NUMBER, UNCERTAINTY = range(2)
# The columns of a node. RADIUS is Σ|slope|. A slope for each variable follows, and then each
# variable's blame: the part of the error that splitting it would mend. It only guides the search.
LOW, HIGH, CENTRE, ERROR, RADIUS, SLOPES = range(6)

# A form of this size is given up, so that no product of two overflows.
HUGE = 1e150


class Relaxation(NamedTuple):
    """The steps that are enclosed over boxes.

    Attributes:
        steps, terms: With the columns above.
        outputs: (rows, 2), a node and its kind of row in the linear programme. The caps come first.
    """

    steps: Any
    terms: Any
    outputs: Any


class Enclosed(NamedTuple):
    """In which lanes no point of the box is valid, and in which the box meets a singularity.

    In the other lanes every step is defined and finite throughout the box, and within its range.
    """

    is_empty: Any
    is_singular: Any


class _Plane(NamedTuple):
    """A step is within `error` of p·x + q·y + offset. The weights share that error's blame."""

    p: Any
    q: Any
    offset: Any
    error: Any
    x_weight: Any
    y_weight: Any


@inlined
def enclose(relaxation: Relaxation, constants: Any, box: Any, nodes: Any, scratch: Any) -> Enclosed:
    """Write every node's range and form over `box`, (2, variables), to `nodes`."""
    steps = relaxation.steps
    variables = box.shape[1]
    for variable in range(variables):
        low = get(box, 0, variable)
        high = get(box, 1, variable)
        centre = 0.5 * low + 0.5 * high
        radius = np.fmax(high - centre, centre - low) * (1.0 + ROUNDING)
        put(nodes, 1 + variable, LOW, low)
        put(nodes, 1 + variable, HIGH, high)
        put(nodes, 1 + variable, CENTRE, centre)
        put(nodes, 1 + variable, RADIUS, radius)
        put(nodes, 1 + variable, SLOPES + variable, radius)
    is_empty = spread(0.0) > 0.0
    is_regular = spread(1.0) > 0.0
    for step in range(len(steps)):
        node = 1 + variables + step
        if steps[step, OPERATION] in (s.LINEAR, s.SUM):
            ends = _linear(relaxation, step, constants, nodes, variables)
        else:
            ends, plane, y, is_inside = _nonlinear(
                steps, step, constants, nodes, variables, scratch
            )
            ends = _write_form(nodes, node, steps[step, X], y, ends, plane, variables)
            is_regular = is_regular & is_inside
        floor = 0.0 if steps[step, NOT_NEGATIVE] else -np.inf
        is_regular = is_regular & intervals.is_bounded(ends) & (ends.low >= floor)
        low = np.fmax(ends.low, floor)
        put(nodes, node, LOW, low)
        put(nodes, node, HIGH, ends.high)
        is_empty = is_empty | (low > ends.high)
    return Enclosed(is_empty, negated(is_regular))


@inlined
def range_at(nodes: Any, node: int) -> Interval:
    """Read a node's range."""
    return Interval(get(nodes, node, LOW), get(nodes, node, HIGH))


@inlined
def _linear(
    relaxation: Relaxation, step: int, constants: Any, nodes: Any, variables: int
) -> Interval:
    """Write the form of a step that is offset + Σ factor·node, and give its range."""
    steps = relaxation.steps
    node = 1 + variables + step
    blame = SLOPES + variables
    # The share of its size by which a sum of so many products may be off.
    rounding = (steps[step, Y] - steps[step, X] + 2) * EPSILON
    is_sum = steps[step, OPERATION] == s.SUM
    for column in range(2 * variables):
        put(nodes, node, SLOPES + column, spread(0.0))
    centre = get(constants, NUMBER, steps[step, CONSTANT])
    size = np.abs(centre)
    error = get(constants, UNCERTAINTY, steps[step, CONSTANT])
    if not is_sum:
        error = error + rounding * np.fmin(size, s.LARGEST)
    ends = Interval(centre - error, centre + error)
    for term in range(steps[step, X], steps[step, Y]):
        x = relaxation.terms[term, NODE]
        factor = get(constants, NUMBER, relaxation.terms[term, FACTOR])
        weight = np.abs(factor)
        if is_sum:
            at_low = factor * get(nodes, x, LOW)
            at_high = factor * get(nodes, x, HIGH)
            ends = intervals.add(ends, Interval(np.fmin(at_low, at_high), np.fmax(at_low, at_high)))
        else:
            uncertainty = (
                get(constants, UNCERTAINTY, relaxation.terms[term, FACTOR]) + rounding * weight
            )
            part, part_error = _scaled(range_at(nodes, x), factor, uncertainty)
            ends = Interval(ends.low + part.low, ends.high + part.high)
            error = error + part_error
        centre = centre + factor * get(nodes, x, CENTRE)
        error = error + times(weight, get(nodes, x, ERROR))
        size = size + weight * (np.abs(get(nodes, x, CENTRE)) + get(nodes, x, RADIUS))
        if 0 < x <= variables:  # a variable has one slope, and no error to blame
            slope = get(nodes, node, SLOPES + x - 1) + factor * get(nodes, x, RADIUS)
            put(nodes, node, SLOPES + x - 1, slope)
            continue
        weight = np.fmin(weight, HUGE)
        for variable in range(variables):
            slope = factor * get(nodes, x, SLOPES + variable)
            passed = weight * get(nodes, x, blame + variable)
            put(nodes, node, SLOPES + variable, get(nodes, node, SLOPES + variable) + slope)
            put(nodes, node, blame + variable, get(nodes, node, blame + variable) + passed)
    size = size + error
    is_kept = size < HUGE
    radius = spread(0.0)
    for variable in range(variables):
        slope = np.where(is_kept, get(nodes, node, SLOPES + variable), 0.0)
        radius = radius + np.abs(slope)
        put(nodes, node, SLOPES + variable, slope)
        put(nodes, node, blame + variable, np.fmin(get(nodes, node, blame + variable), HUGE))
    error = error + (ROUNDING + rounding) * size + UNDERFLOW
    # A partial sum that overflowed says nothing of the whole, unless that is an exact SUM.
    limit = np.inf if is_sum else s.LARGEST
    ends = Interval(
        np.where(ends.low <= limit, ends.low, -np.inf),
        np.where(ends.high >= -limit, ends.high, np.inf),
    )
    return _write_summary(nodes, node, ends, is_kept, centre, radius, error)


@inlined
def _scaled(x: Interval, factor: Any, uncertainty: Any) -> Any:
    """Give the range of (factor ± uncertainty)·x, and how far that may be from factor·x."""
    at_low = times(factor, x.low)
    at_high = times(factor, x.high)
    floor = np.where(uncertainty + np.abs(factor) > 0.0, UNDERFLOW, 0.0)
    low_error = np.where(x.low == 0.0, 0.0, times(uncertainty, np.abs(x.low)) + floor)
    high_error = np.where(x.high == 0.0, 0.0, times(uncertainty, np.abs(x.high)) + floor)
    # A product that overflowed is still large, unless the factor's sign is in doubt.
    large = np.where(uncertainty <= 0.5 * np.abs(factor), HUGE, -np.inf)
    least = np.fmin(
        np.where(at_low < np.inf, at_low - low_error, large),
        np.where(at_high < np.inf, at_high - high_error, large),
    )
    most = np.fmax(
        np.where(at_low > -np.inf, at_low + low_error, 0.0 - large),
        np.where(at_high > -np.inf, at_high + high_error, 0.0 - large),
    )
    return Interval(least, most), np.fmax(low_error, high_error)


@inlined
def _write_summary(
    nodes: Any, node: int, ends: Interval, is_kept: Any, centre: Any, radius: Any, error: Any
) -> Interval:
    """Write a form's centre, radius and error, and give the range as the form narrows it.

    Where the form is not kept, the range takes its place.
    """
    middle, half = _middle_and_half(ends)
    is_bounded = np.abs(middle) + half < HUGE
    put(nodes, node, CENTRE, np.where(is_kept, centre, np.where(is_bounded, middle, 0.0)))
    put(nodes, node, ERROR, np.where(is_kept, error, np.where(is_bounded, half, np.inf)))
    put(nodes, node, RADIUS, radius)
    return Interval(
        np.where(is_kept, np.fmax(centre - (radius + error), ends.low), ends.low),
        np.where(is_kept, np.fmin(centre + (radius + error), ends.high), ends.high),
    )


@inlined
def _middle_and_half(ends: Interval) -> Any:
    """Give the middle of an interval, and its half-width rounded up."""
    middle = 0.5 * ends.low + 0.5 * ends.high
    return middle, np.fmax(ends.high - middle, middle - ends.low) * (1.0 + ROUNDING)


@inlined
def _nonlinear(
    steps: Any, step: int, constants: Any, nodes: Any, variables: int, scratch: Any
) -> Any:
    """Give a step's range and plane, the plane's node y, and where the step is regular."""
    operation = steps[step, OPERATION]
    is_finite = steps[step, FINITE] == 1
    second = steps[step, Y]
    x = range_at(nodes, steps[step, X])
    y = range_at(nodes, second)
    is_inside = spread(1.0) > 0.0
    if operation == s.MINIMUM:
        ends = Interval(np.fmin(x.low, y.low), np.fmin(x.high, y.high))
        plane = _minimum(nodes, steps[step, X], second, variables)
    elif operation == s.MULTIPLY:
        ends = intervals.multiply(x, y)
        plane = _product(x, y)
    elif operation in (s.DIVIDE, s.TWO_SIDED_DIVIDE):
        ends = intervals.divide(x, y, operation == s.TWO_SIDED_DIVIDE and not is_finite)
        # A quotient that must be finite has no valid point where its divisor is 0.
        ends = _emptied(ends, (y.low == 0.0) & (y.high == 0.0) & is_finite)
        second = steps[step, INVERSE]
        plane = _product(x, range_at(nodes, second))
    elif operation == s.RATE:
        ends, plane = _rate(x, y, scratch)
        is_inside = (x.low >= 0.0) & (y.low > 0.0)
    else:
        number = get(constants, NUMBER, steps[step, CONSTANT])
        uncertainty = get(constants, UNCERTAINTY, steps[step, CONSTANT])
        exponent = number if operation == s.POWER else spread(0.0)
        curve = curves.arc(operation, x, exponent, uncertainty, scratch)
        band = curves.band(operation, curve, exponent, scratch)
        ends = Interval(curve.low, curve.high)
        is_inside = (x.low >= curves.DOMAIN_START[operation]) & intervals.is_bounded(ends)
        if operation in (s.LOG, s.LOG1P) and is_finite:
            # The constant is the limit of `relaxations`, or 0 for none.
            limit = np.where(number > 0.0, number, np.inf)
            ends = Interval(np.fmax(ends.low, 0.0 - limit), np.fmin(ends.high, limit))
            ends = _emptied(ends, x.high <= curves.DOMAIN_START[operation])
        zero = spread(0.0)
        plane = _Plane(band.slope, zero, band.offset, band.error, np.abs(band.slope), zero)
    return ends, plane, second, is_inside


@inlined
def _emptied(ends: Interval, is_empty: Any) -> Interval:
    """Make an interval empty in some lanes, by crossing its ends."""
    return Interval(np.where(is_empty, np.inf, ends.low), np.where(is_empty, -np.inf, ends.high))


@inlined
def _minimum(nodes: Any, x: int, y: int, variables: int) -> _Plane:
    """Fit min(x, y) by (1 − share)·x + share·y − sag, for the nodes x and y.

    `below` and `above` are how far x can be below and above y. The mean is too high by share·below
    at the one extreme, and by (1 − share)·above at the other. `share` makes those equal.
    """
    apart = get(nodes, x, CENTRE) - get(nodes, y, CENTRE)
    reach = get(nodes, x, ERROR) + get(nodes, y, ERROR)
    for variable in range(variables):
        reach = reach + np.abs(get(nodes, x, SLOPES + variable) - get(nodes, y, SLOPES + variable))
    reach = reach + (ROUNDING + variables * EPSILON) * (reach + np.abs(apart))
    below = np.fmax(np.fmin(get(nodes, y, HIGH) - get(nodes, x, LOW), reach - apart), 0.0)
    above = np.fmax(np.fmin(get(nodes, x, HIGH) - get(nodes, y, LOW), reach + apart), 0.0)
    share = np.where(below == 0.0, 1.0, np.where(above == 0.0, 0.0, above / (above + below)))
    sag = 0.5 * np.fmax(times(share, below), times(1.0 - share, above))
    return _Plane(1.0 - share, share, 0.0 - sag, sag, 1.0 - share, share)


@inlined
def _product(x: Interval, y: Interval) -> _Plane:
    """Fit x·y by its tangent plane at the middle, whose error is the product of the half-widths."""
    x_middle, x_half = _middle_and_half(x)
    y_middle, y_half = _middle_and_half(y)
    offset = 0.0 - x_middle * y_middle
    return _Plane(y_middle, x_middle, offset, x_half * y_half, np.abs(y_middle), np.abs(x_middle))


@inlined
def _rate(signal: Interval, noise: Interval, scratch: Any) -> Any:
    """Enclose log(1 + signal/noise), where the noise is positive.

    The range comes from the ratio, which is the bound of mixed monotonic programming. The plane
    comes from log(signal + noise) − log(noise), which is the closer in a small box.
    """
    zero = spread(0.0)
    ratio = intervals.divide(signal, noise, False)
    whole = curves.arc(s.LOG1P, ratio, zero, zero, scratch)
    received = intervals.add(signal, noise)
    top = curves.band(s.LOG, curves.arc(s.LOG, received, zero, zero, scratch), zero, scratch)
    bottom = curves.band(s.LOG, curves.arc(s.LOG, noise, zero, zero, scratch), zero, scratch)
    rounding = ROUNDING * (np.abs(top.slope) * received.high + np.abs(bottom.slope) * noise.high)
    # Each logarithm's error is blamed on its argument, for each unit of that argument's width.
    top_weight = top.error / (received.high - received.low)
    bottom_weight = bottom.error / (noise.high - noise.low)
    plane = _Plane(
        top.slope,
        top.slope - bottom.slope,
        top.offset - bottom.offset,
        top.error + bottom.error + rounding,
        top_weight,
        top_weight + bottom_weight,
    )
    return Interval(whole.low, whole.high), plane


@inlined
def _write_form(
    nodes: Any, node: int, x: int, y: int, ends: Interval, plane: _Plane, variables: int
) -> Interval:
    """Write the form of a step that is not linear, and give its range as that form narrows it.

    The form is `plane` applied to the forms of the nodes x and y, and `ends` is the range so far.
    """
    x_centre = get(nodes, x, CENTRE)
    y_centre = get(nodes, y, CENTRE)
    x_error = get(nodes, x, ERROR)
    y_error = get(nodes, y, ERROR)
    error = times(np.abs(plane.p), x_error) + times(np.abs(plane.q), y_error) + plane.error
    size = np.abs(plane.offset) + error
    size = size + np.abs(plane.p) * (np.abs(x_centre) + get(nodes, x, RADIUS))
    size = size + np.abs(plane.q) * (np.abs(y_centre) + get(nodes, y, RADIUS))
    error = error + (ROUNDING + variables * EPSILON) * size + UNDERFLOW
    centre = plane.p * x_centre + plane.q * y_centre + plane.offset

    # Where the range alone says more than the form, it becomes the form.
    middle, half = _middle_and_half(ends)
    is_kept = (size < HUGE) & (error <= half)
    p = np.where(is_kept, plane.p, 0.0)
    q = np.where(is_kept, plane.q, 0.0)
    range_error = np.where(np.abs(middle) + half < HUGE, half, HUGE)
    new_error = np.where(is_kept, plane.error, range_error)

    # The new error is blamed on the variables that move the arguments, or that leave one unbounded.
    has_weights = (plane.x_weight + plane.y_weight > 0.0) & (size < HUGE)
    x_weight = np.where(has_weights, plane.x_weight, np.where(y_error > x_error + HUGE, 0.0, 1.0))
    y_weight = np.where(has_weights, plane.y_weight, np.where(x_error > y_error + HUGE, 0.0, 1.0))
    blame = SLOPES + variables
    radius = spread(0.0)
    movement = spread(UNDERFLOW)
    for variable in range(variables):
        x_slope = get(nodes, x, SLOPES + variable)
        y_slope = get(nodes, y, SLOPES + variable)
        slope = p * x_slope + q * y_slope
        put(nodes, node, SLOPES + variable, slope)
        radius = radius + np.abs(slope)
        moved = x_weight * (get(nodes, x, blame + variable) + np.abs(x_slope))
        moved = moved + y_weight * (get(nodes, y, blame + variable) + np.abs(y_slope))
        movement = movement + moved
        put(nodes, node, blame + variable, np.fmin(moved, HUGE))
    per_movement = 1.0 / movement
    for variable in range(variables):
        passed = np.abs(p) * get(nodes, x, blame + variable)
        passed = passed + np.abs(q) * get(nodes, y, blame + variable)
        share = get(nodes, node, blame + variable) * per_movement
        put(nodes, node, blame + variable, passed + new_error * share)
    return _write_summary(nodes, node, ends, is_kept, centre, radius, error)
