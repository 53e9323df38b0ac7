"""Which trial points may become the incumbent, the best point so far.

None may be good only by rounding or by a tolerance. So a point must first be valid in float64, as
the judge computes it. Then it is enclosed in intervals, with the last digits of the constants taken
as uncertain. Its value must be narrow, and its constraints must hold. Where they leave no room, it
may be nearly feasible: a tiny box around it may hold a feasible point, has no pole, and has nearly
one value throughout.

A `table` is that of the checks' listing, with a column, or place, for each node.
"""

from typing import Any, NamedTuple

import numpy as np

from problems.models.cooperative.rates import RATE_TOLERANCE
from problems.models.graph import INEQUALITY_TOLERANCE, MOST_SCALE, SCALE_FLOOR, Choice, Graph
from solvers.jit.compiler import called, inlined
from solvers.jit.lanes import any_of, spread
from solvers.subchannel.branch import intervals, listings
from solvers.subchannel.branch import steps as s
from solvers.subchannel.branch.listings import HIGH, LOW, VALUE, Listing, interval_at, nodes_below
from solvers.subchannel.branch.steps import get, negated, put

# The columns of a constraint. SMALLER ≤ GREATER are places. Its terms are those from FIRST_TERM up
# to LAST_TERM, and a threshold has none. IS_SQUARED is 1 for the likes of (a + b − 1)² ≤ 0.
SMALLER, GREATER, FIRST_TERM, LAST_TERM, IS_SQUARED = range(5)

DEFERRED = -1.0

# A value's enclosure may be this wide, as a share of the value.
_ACCURACY = 5e-7
# Beside a pole the search would go on to the largest float, and a cell's sum would overflow.
_LARGEST_VALUE = 1e300
# A value under this size has underflowed, and is as good as 0.
_NEGLIGIBLE = 1e-290
# The square of a few roundings.
_SQUARED_ROUNDING = 1e-24
# The half-widths of the boxes around a point, as shares of its numbers.
_RADII = (0.0, 1e-15, 1e-14, 1e-13, 1e-12, 1e-11)


class Checks(NamedTuple):
    """One outcome as a listing, whose leaves are the variables and then some fixed nodes.

    Attributes:
        steps: The listing. Those after the first `enclosed` only make terms.
        leaves: The fixed nodes' rows among `FixedNodes.read`.
        value: The place of the value, negated if the model minimises.
        constraints: With the columns above. An equation is two.
        terms: Places. The first `value_terms` are those of the value.
        finite: The places that must be finite.
        samples: (3, V), the ordinary points by whose terms the judge caps the scale of a gap.
        is_real: (V,), 1 for a real variable and 0 for a discrete one.
    """

    steps: Any
    enclosed: int
    leaves: Any
    value: int
    constraints: Any
    terms: Any
    value_terms: int
    finite: Any
    samples: Any
    is_real: Any


class Incumbent(NamedTuple):
    """The best point so far, in each lane.

    Attributes:
        value: In float64.
        exact_low: What the exact value is at least.
        scale: The least size of which its gap is a share.
        certain: 1 if its constraints hold in exact arithmetic, and its value is right to 1e-6.
            It is `DEFERRED` if that was not looked into, and otherwise 0.
    """

    value: Any
    exact_low: Any
    scale: Any
    certain: Any


class Leeway(NamedTuple):
    """What a point may get away with, in each lane.

    Attributes:
        is_deferred: Whether it is taken on its float64 numbers, to be certified later.
        may_be_inexact: Whether it may be only nearly feasible, if it beats `prune_level`.
        may_miss: Whether it may use the constraints' tolerance in float64.
    """

    is_deferred: Any
    may_be_inexact: Any
    may_miss: Any
    prune_level: Any


def checks_of(graph: Graph, choice: Choice, rows: dict[int, int]) -> Checks:
    """List the steps and the constraints by which the kernel tries a point of one outcome.

    `rows` gives the row in `FixedValues` of each node that holds no variable.
    """
    # The smaller node of each constraint, the greater one, and its terms.
    sides: list[tuple[int, int, tuple[int, ...]]] = []
    sides += [(user, rate, ()) for user, rate in enumerate(choice.rates)]
    for each in choice.require:
        sides.append((each.low, each.high, each.terms))
        if each.equation:
            sides.append((each.high, each.low, each.terms))
    finite = {choice.value, *(node for side in sides for node in side[:2])}
    finite.update(() if choice.power is None else [choice.power])
    terms = [*choice.terms, *(term for *_, of_side in sides for term in of_side)]

    def is_fixed(node: int) -> bool:
        return node < graph.fixed

    nodes = nodes_below(graph, [*finite, *terms], is_fixed)
    fixed = list(filter(is_fixed, nodes))
    leaves = [*range(graph.fixed, graph.fixed + len(graph.variables)), *fixed]
    places = {node: place for place, node in enumerate(leaves)}
    listing = Listing(len(leaves))
    listing.copy(graph, nodes_below(graph, finite, is_fixed), places)
    value = listing.step(s.NEGATE, places[choice.value]) if graph.minimize else places[choice.value]
    enclosed = len(listing.steps())
    listing.copy(graph, nodes, places)
    constraints = []
    start = len(choice.terms)
    for low, high, of_side in sides:
        is_squared = any(graph.nodes[term].op in ("square", "pow") for term in of_side)
        constraints.append((places[low], places[high], start, start + len(of_side), is_squared))
        start += len(of_side)
    return Checks(
        steps=listing.steps(),
        enclosed=enclosed,
        leaves=np.array([rows[node] for node in fixed], np.int64),
        value=value,
        constraints=np.array(constraints, np.int64).reshape(-1, IS_SQUARED + 1),
        terms=np.array([places[term] for term in terms], np.int64),
        value_terms=len(choice.terms),
        finite=np.array([places[node] for node in sorted(finite)], np.int64),
        samples=graph.sample_points[-3:].copy(),
        is_real=np.array([not levels for levels in graph.levels], float),
    )


@called
def try_point(
    checks: Checks, point: Any, table: Any, best: Incumbent, leeway: Leeway, scratch: Any
) -> Incumbent:
    """Try each lane's `point`, (1, V), and give it as an incumbent.

    Its value is NaN unless it is accepted and is at least as good as `best`.
    """
    _evaluate_at(checks, point, table, scratch)
    value = get(table, VALUE, checks.value)
    scale = SCALE_FLOOR * _largest_term(checks, table, 0, checks.value_terms)
    size = np.abs(value)
    # The same value is tried again only if its terms are larger, which allows a wider gap.
    is_new = negated(value == best.value) | ((scale > size) & (scale > best.scale))
    is_candidate = (value >= best.exact_low) & is_new & (size < _LARGEST_VALUE)
    if any_of(is_candidate):
        is_candidate = is_candidate & _is_valid(checks, table, leeway.may_miss)
    # Where the terms cancel, the gap depends on them, so the point is certified at once.
    is_deferred = is_candidate & leeway.is_deferred & (scale <= size)
    deferred = Incumbent(np.where(is_deferred, value, np.nan), value, scale, spread(DEFERRED))
    is_candidate = is_candidate & negated(is_deferred)
    if not any_of(is_candidate):
        return deferred
    if any_of(is_candidate & (scale > size)):
        # As the judge does, so that huge terms beside a pole do not make any value pass.
        capped = np.fmin(scale, MOST_SCALE * _usual_largest_term(checks, table, scratch))
        scale = np.where(scale > size, capped, scale)
        _evaluate_at(checks, point, table, scratch)
    certified = _certify(checks, table, is_candidate, scale, best.exact_low, leeway, scratch)
    return Incumbent(
        np.where(is_deferred, deferred.value, certified.value),
        np.where(is_deferred, deferred.exact_low, certified.exact_low),
        scale,
        np.where(is_deferred, deferred.certain, certified.certain),
    )


@inlined
def _certify(
    checks: Checks,
    table: Any,
    is_candidate: Any,
    scale: Any,
    best_low: Any,
    leeway: Leeway,
    scratch: Any,
) -> Incumbent:
    """Enclose the point that was last evaluated, and give it as an incumbent, or NaN if refused.

    Only the lanes of `is_candidate` can be accepted, and only if the exact value is surely at least
    `best_low`.
    """
    value = get(table, VALUE, checks.value)
    size = np.abs(value)
    may_be_undefined = _enclose_around(checks, table, 0.0, scratch)
    exact = interval_at(table, checks.value)
    # The float64 value lies outside the enclosure if it rests on the sign of a zero.
    width = np.fmax(value, exact.high) - np.fmin(value, exact.low)
    is_negligible = (value == 0.0) & (width < _NEGLIGIBLE)
    exact_low = np.where(is_negligible, value, exact.low)
    allowed_width = np.where(is_negligible, _NEGLIGIBLE, _ACCURACY * np.fmax(size, scale))
    is_candidate = is_candidate & (width <= allowed_width) & (exact_low >= best_low)
    is_feasible = _is_finite(checks, table) & negated(may_be_undefined)
    for row in range(len(checks.constraints)):
        is_feasible = is_feasible & (_slack(checks, table, row).low >= 0.0)
    is_taken = is_candidate & is_feasible
    is_near = (
        is_candidate & negated(is_feasible) & leeway.may_be_inexact & (value > leeway.prune_level)
    )
    if any_of(is_near):
        is_taken = is_taken | _is_nearly_feasible(checks, table, is_near, allowed_width, scratch)
    certain = np.where(is_feasible & (width <= _ACCURACY * size), 1.0, 0.0)
    return Incumbent(np.where(is_taken, value, np.nan), exact_low, scale, certain)


@inlined
def _evaluate_at(checks: Checks, point: Any, table: Any, scratch: Any) -> None:
    """Fill in the float64 values of `table` at a point."""
    for variable in range(point.shape[1]):
        put(table, VALUE, variable, get(point, 0, variable))
    listings.evaluate(checks.steps, table, scratch)


@inlined
def _enclose_around(checks: Checks, table: Any, radius: float, scratch: Any) -> Any:
    """Fill in the intervals of `table`, and tell in which lanes a step may be undefined.

    The box is the last point that was evaluated, give or take `radius` of each real variable.
    """
    for variable in range(len(checks.is_real)):
        x = get(table, VALUE, variable)
        half_width = radius * checks.is_real[variable] * np.abs(x)
        put(table, LOW, variable, x - half_width)
        put(table, HIGH, variable, x + half_width)
    return listings.enclose(checks.steps, checks.enclosed, table, scratch)


@inlined
def _largest_term(checks: Checks, table: Any, start: int, stop: int) -> Any:
    """Give the greatest absolute value of `checks.terms[start:stop]`, or −1 if all are NaN."""
    largest = spread(-1.0)
    for term in range(start, stop):
        largest = np.fmax(np.abs(get(table, VALUE, checks.terms[term])), largest)
    return largest


@inlined
def _usual_largest_term(checks: Checks, table: Any, scratch: Any) -> Any:
    """Give the median size of the value's largest term at three ordinary points.

    That overwrites the float64 values of `table`. A point with no term that is a number counts as
    ∞.
    """
    least = spread(np.inf)
    median = spread(np.inf)
    for sample in range(len(checks.samples)):
        for variable in range(len(checks.is_real)):
            put(table, VALUE, variable, spread(checks.samples[sample, variable]))
        listings.evaluate(checks.steps, table, scratch)
        largest = _largest_term(checks, table, 0, checks.value_terms)
        largest = np.where(largest < 0.0, np.inf, largest)
        # The median of three numbers is the second least.
        median = np.fmin(median, np.fmax(least, largest))
        least = np.fmin(least, largest)
    return median


@inlined
def _tolerance(checks: Checks, table: Any, row: int) -> Any:
    """Give half of what the judge lets a constraint miss by."""
    start = checks.constraints[row, FIRST_TERM]
    stop = checks.constraints[row, LAST_TERM]
    if start == stop:  # a threshold has no terms, and an absolute tolerance
        return spread(0.5 * RATE_TOLERANCE)
    return 0.5 * INEQUALITY_TOLERANCE * _largest_term(checks, table, start, stop)


@inlined
def _is_valid(checks: Checks, table: Any, may_miss: Any) -> Any:
    """Tell where the evaluated point is finite and feasible in float64.

    In the lanes of `may_miss`, a constraint may use its tolerance.
    """
    is_valid = spread(1.0) > 0.0
    for place in checks.finite:
        is_valid = is_valid & (np.abs(get(table, VALUE, place)) < np.inf)
    for row in range(len(checks.constraints)):
        slack = get(table, VALUE, checks.constraints[row, GREATER])
        slack = slack - get(table, VALUE, checks.constraints[row, SMALLER])
        if any_of(may_miss):
            slack = slack + np.where(may_miss, _tolerance(checks, table, row), 0.0)
        is_valid = is_valid & (slack >= 0.0)
    return is_valid


@inlined
def _is_finite(checks: Checks, table: Any) -> Any:
    """Tell where the enclosures of the value and of the constraints' sides are all bounded."""
    is_finite = spread(1.0) > 0.0
    for place in checks.finite:
        is_finite = is_finite & intervals.is_bounded(interval_at(table, place))
    return is_finite


@inlined
def _slack(checks: Checks, table: Any, row: int) -> intervals.Interval:
    """Enclose by how much a constraint holds. Rounding does not change the signs of the ends."""
    smaller = interval_at(table, checks.constraints[row, SMALLER])
    greater = interval_at(table, checks.constraints[row, GREATER])
    return intervals.Interval(greater.low - smaller.high, greater.high - smaller.low)


@inlined
def _is_nearly_feasible(
    checks: Checks, table: Any, is_undecided: Any, allowed_width: Any, scratch: Any
) -> Any:
    """Tell in which lanes of `is_undecided` the point is as good as a feasible one beside it.

    The point must be within the tolerances for certain. A box then grows around it until it may
    hold a feasible point. Over the next larger box, the model must be finite, and its value must
    stay within `allowed_width` either way. `table` comes with the enclosure at the point, and is
    overwritten.
    """
    for row in range(len(checks.constraints)):
        squared_rounding = _SQUARED_ROUNDING * checks.constraints[row, IS_SQUARED]
        tolerance = np.fmax(_tolerance(checks, table, row), squared_rounding)
        is_undecided = is_undecided & (_slack(checks, table, row).low + tolerance >= 0.0)
    is_near = spread(0.0) > 0.0
    for step in range(1, len(_RADII)):
        if not any_of(is_undecided):
            break
        may_hold = is_undecided
        for row in range(len(checks.constraints)):
            may_hold = may_hold & (_slack(checks, table, row).high >= 0.0)
        _enclose_around(checks, table, _RADII[step], scratch)
        value = interval_at(table, checks.value)
        is_level = _is_finite(checks, table) & (value.high - value.low <= 2.0 * allowed_width)
        is_near = is_near | (may_hold & is_level)
        is_undecided = is_undecided & negated(may_hold)
    return is_near
