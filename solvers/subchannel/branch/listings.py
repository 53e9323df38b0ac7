"""A graph's arithmetic step by step: in float64, as the judge does it, and in intervals around it.

A listing is an array of such steps. Its table has the rows VALUE, LOW and HIGH. A place is a column
of that table: first come the leaves, which the caller fills in, and then each step's result.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from problems.checks import Indices
from problems.models.graph import Graph
from solvers.jit.compiler import called, inlined, kernel
from solvers.jit.lanes import WIDTH, aligned, load, spread, store
from solvers.subchannel.branch import curves, intervals
from solvers.subchannel.branch import steps as s
from solvers.subchannel.branch.intervals import Interval
from solvers.subchannel.branch.steps import get, negated, new_table, put

VALUE, LOW, HIGH = range(3)
# The columns of a step: its operation, and the places of up to three arguments.
_OPERATION, _X, _Y, _Z = range(4)
_SMALLEST = 5e-324
# Every float from this on is a whole number, so adding it rounds a smaller one.
_ALL_WHOLE = 2.0**52


class Listing:
    """A listing that is being written, whose table begins with so many `leaves`."""

    def __init__(self, leaves: int) -> None:
        self._leaves = leaves
        self._places: dict[tuple[int, ...], int] = {}

    def step(self, operation: int, *args: int) -> int:
        """Add a step, unless it is there already, and give the place of its result."""
        # Unused arguments repeat the first, so that the kernel can read them all.
        row = (operation, *args, args[0], args[0])[:4]
        return self._places.setdefault(row, self._leaves + len(self._places))

    def copy(self, graph: Graph, nodes: Iterable[int], places: dict[int, int]) -> None:
        """Add a step for each of a graph's `nodes` that is not in `places`, and enter it there."""
        for node in nodes:
            if node not in places:
                op, args, _ = graph.nodes[node]
                places[node] = self.step(s.CODES[op], *(places[arg] for arg in args))

    def steps(self) -> Indices:
        """Give the steps so far as the kernels read them, (steps, 4)."""
        return np.array(list(self._places), np.int64).reshape(-1, 4)


def nodes_below(graph: Graph, tops: Iterable[int], is_leaf: Callable[[int], bool]) -> list[int]:
    """List some nodes and all that they are made of, down to the leaves, in the graph's order."""
    found = set(tops)
    waiting = list(found)
    while waiting:
        node = waiting.pop()
        unseen = set() if is_leaf(node) else set(graph.nodes[node].args) - found
        found |= unseen
        waiting += unseen
    return sorted(found)


@called
def evaluate(steps: Any, table: Any, scratch: Any) -> None:
    """Fill in the row VALUE, from its leaves."""
    first_result = table.shape[1] - len(steps)
    for step in range(len(steps)):
        operation = steps[step, _OPERATION]
        x = get(table, VALUE, steps[step, _X])
        y = get(table, VALUE, steps[step, _Y])
        if operation == s.MULTIPLY:
            result = x * y
        elif operation == s.ADD:
            result = x + y
        elif operation == s.SUBTRACT:
            result = x - y
        elif operation == s.DIVIDE:
            result = x / y
        elif operation == s.NEGATE:
            result = x * -1.0
        elif operation == s.MINIMUM:  # a NaN in either argument is the result, as in NumPy
            result = np.where(x == x, np.fmin(x, y), x)
        elif operation == s.MAXIMUM:
            result = np.where(x == x, np.fmax(x, y), x)
        elif operation == s.WHERE:
            result = np.where(x == 0.0, get(table, VALUE, steps[step, _Z]), y)
        else:
            result = curves.value(operation, x, y, scratch)
        put(table, VALUE, first_result + step, result)


@called
def enclose(steps: Any, count: int, table: Any, scratch: Any) -> Any:
    """Fill in LOW and HIGH for the first `count` steps, from their leaves and from VALUE.

    The bounds hold wherever the step is defined. Return a mask of the vector's lanes in which some
    step may be undefined, as in 0/0 or log(−1).
    """
    first_result = table.shape[1] - len(steps)
    may_be_undefined = spread(0.0) > 0.0
    for step in range(count):
        operation = steps[step, _OPERATION]
        x = interval_at(table, steps[step, _X])
        y = interval_at(table, steps[step, _Y])
        if operation == s.MULTIPLY:
            result = intervals.multiply(x, y)
        elif operation == s.ADD:
            result = intervals.add(x, y)
        elif operation == s.SUBTRACT:
            result = intervals.add(x, intervals.negative(y))
        elif operation == s.DIVIDE:
            result, may_fail = _quotient(x, y)
            may_be_undefined = may_be_undefined | may_fail
        elif operation == s.NEGATE:
            result = intervals.negative(x)
        elif operation == s.MINIMUM:
            result = Interval(np.fmin(x.low, y.low), np.fmin(x.high, y.high))
        elif operation == s.MAXIMUM:
            result = Interval(np.fmax(x.low, y.low), np.fmax(x.high, y.high))
        elif operation == s.WHERE:
            is_false = get(table, VALUE, steps[step, _X]) == 0.0
            z = interval_at(table, steps[step, _Z])
            result = Interval(np.where(is_false, z.low, y.low), np.where(is_false, z.high, y.high))
        else:
            result, may_fail = _curve(operation, x, y, get(table, VALUE, steps[step, _Y]), scratch)
            may_be_undefined = may_be_undefined | may_fail
        put(table, LOW, first_result + step, result.low)
        put(table, HIGH, first_result + step, result.high)
    return may_be_undefined


@inlined
def interval_at(table: Any, place: int) -> Interval:
    """Read the enclosure at a place."""
    return Interval(get(table, LOW, place), get(table, HIGH, place))


@inlined
def _quotient(x: Interval, y: Interval) -> Any:
    """Enclose x/y, and tell in which lanes it may be undefined.

    A divisor that is exactly 0 counts as +0, so a dividend with a sure sign gives a sure infinity.
    """
    is_zero = (y.low == 0.0) & (y.high == 0.0)
    divisor = Interval(y.low, np.where(is_zero, _SMALLEST, y.high))
    may_be_undefined = (y.low <= 0.0) & (y.high >= 0.0)
    may_be_undefined = may_be_undefined & negated(is_zero & ((x.low > 0.0) | (x.high < 0.0)))
    return intervals.divide(x, divisor, True), may_be_undefined


@inlined
def _curve(operation: int, x: Interval, y: Interval, exponent: Any, scratch: Any) -> Any:
    """Enclose a function of one argument, and tell in which lanes x may leave its domain.

    For a POWER, `exponent` is the exponent in float64, and y is its enclosure.
    """
    argument = x
    exponent_error = spread(0.0)
    may_be_undefined = x.low < curves.DOMAIN_START[operation]
    if operation == s.POWER:
        argument = Interval(np.fmax(np.fmax(x.low, 0.0 - x.high), 0.0), intervals.magnitude(x))
        exponent_error = np.where(np.abs(exponent) < np.inf, y.high - y.low, 0.0)
        may_be_undefined = may_be_undefined & negated(_is_whole(exponent) & (exponent_error == 0.0))
    curve = curves.arc(operation, argument, exponent, exponent_error, scratch)
    is_outside = curve.low > curve.high
    low = np.where(is_outside, -np.inf, curve.low)
    high = np.where(is_outside, np.inf, curve.high)
    if operation == s.POWER:
        # The curve was taken of |x|. An odd power has the sign of x.
        flips = (x.low < 0.0) & negated(_is_whole(0.5 * exponent))
        is_negative = flips & (x.high < 0.0)
        signed = Interval(np.where(flips, 0.0 - high, low), np.where(is_negative, 0.0 - low, high))
        return signed, may_be_undefined
    return Interval(low, high), may_be_undefined


@inlined
def _is_whole(x: Any) -> Any:
    """Tell where x is a whole number, or infinite."""
    size = np.abs(x)
    return (size >= _ALL_WHOLE) | ((size + _ALL_WHOLE) - _ALL_WHOLE == size)


@kernel
def enclose_batch(
    steps: Any,
    literals: Any,
    given: Any,
    leaves: Any,
    groups: Any,
    uncertain: bool,
    wanted: Any,
    found: Any,
) -> None:
    """Work out a listing that holds no variable, for many groups.

    Args:
        steps: The listing, whose leaves are the `literals`, (3, count), and then rows of `given`.
        given: (3, rows, B); or (1, rows, B) if the numbers are exact.
        leaves, groups: Which rows and which columns of `given` are read. The groups rise.
        uncertain: Whether a leaf that is no whole number may be off in its last digit.
        wanted: The places of the results.
        found: (3, len(wanted), len(groups)), which is filled in.
    """
    first_given = literals.shape[1]
    table = new_table(3, first_given + len(leaves) + len(steps))
    scratch = aligned(2 * WIDTH)
    for row in range(3):
        for place in range(first_given):
            put(table, row, place, spread(literals[row, place]))
    for start in range(0, len(groups), WIDTH):
        lanes = min(WIDTH, len(groups) - start)
        # Adjacent groups are copied as one vector, and the others lane by lane.
        are_adjacent = lanes == WIDTH and groups[start + WIDTH - 1] - groups[start] == WIDTH - 1
        for leaf in range(len(leaves)):
            for row in range(3):
                at = (min(row, len(given) - 1) * given.shape[1] + leaves[leaf]) * given.shape[2]
                if are_adjacent:
                    put(table, row, first_given + leaf, load(given, at + groups[start]))
                    continue
                for lane in range(lanes):
                    table[row, first_given + leaf, lane] = given.flat[at + groups[start + lane]]
            _widen_leaf(table, first_given + leaf, uncertain)
        evaluate(steps, table, scratch)
        enclose(steps, len(steps), table, scratch)
        for row in range(3):
            for result in range(len(wanted)):
                if lanes == WIDTH:
                    at = (row * len(wanted) + result) * len(groups) + start
                    store(found, at, get(table, row, wanted[result]))
                    continue
                for lane in range(lanes):
                    found[row, result, start + lane] = table[row, wanted[result], lane]


@inlined
def _widen_leaf(table: Any, place: int, uncertain: bool) -> None:
    """Widen a leaf's interval by its last digit, if it is `uncertain` and no whole number.

    In any case, LOW is kept below +∞ and HIGH above −∞.
    """
    value = get(table, VALUE, place)
    is_exact = (_is_whole(value) & (np.abs(value) <= 2.0 * _ALL_WHOLE)) | (not uncertain)
    share = np.where(is_exact, 0.0, s.EPSILON)
    put(table, LOW, place, intervals.lowered(get(table, LOW, place), share))
    put(table, HIGH, place, intervals.raised(get(table, HIGH, place), share))
