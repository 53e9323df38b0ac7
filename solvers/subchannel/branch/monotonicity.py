"""The monotonicity test: a variable that only helps, throughout a box, is fixed at its better end.

The value is the least of the relaxation's caps. The test encloses the gradient of a weighted sum of
the rows, by one sweep back through the steps. One cap has the weight 1. Every other row that may be
active has any weight from 0 to ∞, so a variable passes only if it harms none. A node's adjoint is
the derivative of that sum by the node.
"""

from typing import Any

import numpy as np

from solvers.jit.compiler import called, inlined
from solvers.jit.lanes import spread
from solvers.subchannel.branch import curves, intervals
from solvers.subchannel.branch import enclosure as e
from solvers.subchannel.branch import steps as s
from solvers.subchannel.branch.enclosure import Relaxation, range_at
from solvers.subchannel.branch.intervals import Interval
from solvers.subchannel.branch.simplex import CAP
from solvers.subchannel.branch.steps import ROUNDING, get, negated, put

# A derivative is widened by this against underflow. A smaller one would make slow subnormals.
_FLOOR = 1e-100


@called
def fix_variables(
    relaxation: Relaxation, constants: Any, nodes: Any, gradients: Any, box: Any, is_regular: Any
) -> None:
    """Shrink each side of `box` to one end, where moving towards that end harms nothing.

    `nodes` has the enclosures over the box. Only the lanes of `is_regular` are changed, in which
    every step is defined and finite throughout. `gradients`, (2, nodes), is scratch space for the
    adjoints.
    """
    steps = relaxation.steps
    variables = box.shape[1]
    _weigh_rows(relaxation.outputs, nodes, gradients)
    for step in range(len(steps) - 1, -1, -1):
        node = 1 + variables + step
        adjoint = _gradient(gradients, node)
        if steps[step, e.OPERATION] in (s.LINEAR, s.SUM):
            for term in range(steps[step, e.X], steps[step, e.Y]):
                factor = _constant(constants, relaxation.terms[term, e.FACTOR])
                _pass_back(gradients, relaxation.terms[term, e.NODE], adjoint, factor)
        else:
            by_x, y, by_y = _derivatives(steps, step, constants, nodes, node)
            _pass_back(gradients, steps[step, e.X], adjoint, _widened(by_x))
            _pass_back(gradients, y, adjoint, _widened(by_y))
    for variable in range(variables):
        gradient = _gradient(gradients, 1 + variable)
        high = get(box, 1, variable)
        low = np.where(is_regular & (gradient.low >= 0.0), high, get(box, 0, variable))
        put(box, 0, variable, low)
        put(box, 1, variable, np.where(is_regular & (gradient.high <= 0.0), low, high))


@inlined
def _weigh_rows(outputs: Any, nodes: Any, gradients: Any) -> None:
    """Start the sweep: give each row's node its weight as its adjoint, and all other nodes 0.

    A cap that lies above another throughout has no weight, nor has a constraint that holds
    throughout.
    """
    for node in range(gradients.shape[1]):
        put(gradients, 0, node, spread(0.0))
        put(gradients, 1, node, spread(0.0))
    top = spread(np.inf)
    for row in range(len(outputs)):
        if outputs[row, 1] == CAP:
            top = np.fmin(top, get(nodes, outputs[row, 0], e.HIGH))
    has_first = top < -np.inf
    for row in range(len(outputs)):
        node = outputs[row, 0]
        low = get(nodes, node, e.LOW)
        is_active = low <= top if outputs[row, 1] == CAP else low < 0.0
        is_first = is_active & negated(has_first)
        has_first = has_first | is_active
        most = np.where(is_first, 1.0, np.where(is_active, np.inf, 0.0))
        put(gradients, 0, node, get(gradients, 0, node) + np.where(is_first, 1.0, 0.0))
        put(gradients, 1, node, get(gradients, 1, node) + most)


@inlined
def _gradient(gradients: Any, node: int) -> Interval:
    """Read a node's adjoint."""
    return Interval(get(gradients, 0, node), get(gradients, 1, node))


@inlined
def _constant(constants: Any, place: int) -> Interval:
    """Read a constant of the relaxation as an interval."""
    number = get(constants, e.NUMBER, place)
    uncertainty = get(constants, e.UNCERTAINTY, place)
    return Interval(number - uncertainty, number + uncertainty)


@inlined
def _pass_back(gradients: Any, node: int, adjoint: Interval, derivative: Interval) -> None:
    """Apply the chain rule: add a step's `adjoint` times its `derivative` to an argument's."""
    total = intervals.add(_gradient(gradients, node), intervals.multiply(adjoint, derivative))
    put(gradients, 0, node, total.low)
    put(gradients, 1, node, total.high)


@inlined
def _widened(derivative: Interval) -> Interval:
    """Cover the few roundings that made a derivative. NaN, as of 0/0, stands for any number."""
    return Interval(
        np.fmax(intervals.lowered(derivative.low, ROUNDING) - _FLOOR, -np.inf),
        np.fmin(intervals.raised(derivative.high, ROUNDING) + _FLOOR, np.inf),
    )


@inlined
def _derivatives(steps: Any, step: int, constants: Any, nodes: Any, node: int) -> Any:
    """Give a step's derivative by x, its second argument, and its derivative by that."""
    operation = steps[step, e.OPERATION]
    is_division = operation in (s.DIVIDE, s.TWO_SIDED_DIVIDE)
    second = steps[step, e.INVERSE if is_division else e.Y]
    x = range_at(nodes, steps[step, e.X])
    y = range_at(nodes, second)
    if is_division or operation == s.MULTIPLY:
        return y, second, x
    if operation == s.MINIMUM:
        by_x = Interval(np.where(x.high < y.low, 1.0, 0.0), np.where(x.low > y.high, 0.0, 1.0))
        return by_x, second, Interval(1.0 - by_x.high, 1.0 - by_x.low)
    if operation == s.RATE:
        # By the noise y it is −(share of the signal in x + y)/y.
        by_x = Interval(1.0 / (x.high + y.high), 1.0 / (x.low + y.low))
        least = 1.0 / (1.0 + y.high / (x.low + 0.0)) / y.high
        most = 1.0 / (1.0 + y.low / (x.high + 0.0)) / y.low
        return by_x, second, Interval(0.0 - most, 0.0 - least)
    exponent = _constant(constants, steps[step, e.CONSTANT])
    return _slope(operation, x, range_at(nodes, node), exponent), second, y


@inlined
def _slope(operation: int, x: Interval, result: Interval, exponent: Interval) -> Interval:
    """Enclose a curve's derivative from its argument and its result, some only by their signs."""
    if operation in (s.LOG, s.LOG1P):
        shift = 1.0 if operation == s.LOG1P else 0.0
        return Interval(1.0 / (x.high + shift), 1.0 / (x.low + shift))
    if operation == s.RECIPROCAL:
        least = np.fmin(np.abs(result.low), np.abs(result.high))
        most = intervals.magnitude(result)
        return Interval(0.0 - most * most, 0.0 - least * least)
    if operation == s.ABS:
        return Interval(np.where(x.low >= 0.0, 1.0, -1.0), np.where(x.high < 0.0, -1.0, 1.0))
    if operation == s.SQUARE:
        return Interval(2.0 * x.low, 2.0 * x.high)
    if operation == s.SQRT:
        return Interval(0.5 / np.abs(result.high), 0.5 / np.abs(result.low))
    if operation == s.POWER:
        most = np.fmin(result.high / np.abs(x.low), np.inf)
        return intervals.multiply(exponent, Interval(np.fmax(result.low / x.high, 0.0), most))
    if operation in (s.EXP, s.EXPM1):
        shift = 1.0 if operation == s.EXPM1 else 0.0
        return Interval(result.low + shift, result.high + shift)
    if operation in (s.SIN, s.COS):
        return Interval(spread(-1.0), spread(1.0))
    if operation == s.EXP1:
        return Interval(-1.0 / np.abs(x.low), spread(0.0))
    if operation == s.ERFC:
        return Interval(spread(-curves.ERF_SLOPE), spread(0.0))
    return Interval(spread(0.0), spread(curves.ERF_SLOPE))
