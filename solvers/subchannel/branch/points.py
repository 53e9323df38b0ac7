"""Which trial points may become incumbents. None may be good only by rounding or by a tolerance.

A point must be valid in float64, as the judge computes it. Then it is enclosed in intervals, with
the last digits of the constants in doubt. Its value must be narrow, and its constraints must hold.
Where they leave no room, it may miss them by a hair: a feasible point may lie in a tiny box around
it, which has no pole and over which the value is level.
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

TRUSTED = -1.0

# A value's enclosure may be this wide, as a share of the value.
_ACCURACY = 5e-7
# Beside a pole the search would go on to the largest float, and a cell's sum would overflow.
_LARGEST_VALUE = 1e300
# A value under this size has underflowed, and is as good as 0.
_NEGLIGIBLE = 1e-290
# The square of a few roundings.
_SQUARED_HAIR = 1e-24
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
        moves: (V,), 1 for a real variable and 0 for a discrete one.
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
    moves: Any


class Incumbent(NamedTuple):
    """The best point so far, in each lane.

    Attributes:
        value: In float64.
        assured: What the exact value is at least.
        scale: The least size of which its gap is a share.
        certain: 1 if its constraints hold in exact arithmetic, and its value is right to 1e-6.
            It is `TRUSTED` if that was not looked into, and otherwise 0.
    """

    value: Any
    assured: Any
    scale: Any
    certain: Any


class Leeway(NamedTuple):
    """What a point may get away with, in each lane.

    Attributes:
        is_trusted: Whether it is taken on its float64 numbers, to be certified later.
        may_be_doubtful: Whether its constraints need not hold for certain, if it beats `cut`.
        may_miss: Whether they need not even hold in float64.
    """

    is_trusted: Any
    may_be_doubtful: Any
    may_miss: Any
    cut: Any


def checks_of(graph: Graph, choice: Choice, rows: dict[int, int]) -> Checks:
    """Write an outcome's checks. `rows` gives each fixed node's row."""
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
    first = len(choice.terms)
    for low, high, of_side in sides:
        is_squared = any(graph.nodes[term].op in ("square", "pow") for term in of_side)
        constraints.append((places[low], places[high], first, first + len(of_side), is_squared))
        first += len(of_side)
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
        moves=np.array([not levels for levels in graph.levels], float),
    )


@called
def try_point(
    checks: Checks, point: Any, table: Any, best: Incumbent, leeway: Leeway, scratch: Any
) -> Incumbent:
    """Give what `point`, (1, V), achieves. Its value is NaN unless it takes the place of `best`."""
    _evaluate_at(checks, point, table, scratch)
    value = get(table, VALUE, checks.value)
    scale = SCALE_FLOOR * _largest(checks, table, 0, checks.value_terms)
    size = np.abs(value)
    is_new = negated(value == best.value) | ((scale > size) & (scale > best.scale))
    is_wanted = (value >= best.assured) & is_new & (size < _LARGEST_VALUE)
    if any_of(is_wanted):
        is_wanted = is_wanted & _is_valid(checks, table, leeway.may_miss)
    is_trusted = is_wanted & leeway.is_trusted & (scale <= size)
    trusted = Incumbent(np.where(is_trusted, value, np.nan), value, scale, spread(TRUSTED))
    is_wanted = is_wanted & negated(is_trusted)
    if not any_of(is_wanted):
        return trusted
    if any_of(is_wanted & (scale > size)):
        capped = np.fmin(scale, MOST_SCALE * _usual_term(checks, table, scratch))
        scale = np.where(scale > size, capped, scale)
        _evaluate_at(checks, point, table, scratch)
    certified = _certify(checks, table, is_wanted, scale, best.assured, leeway, scratch)
    return Incumbent(
        np.where(is_trusted, trusted.value, certified.value),
        np.where(is_trusted, trusted.assured, certified.assured),
        scale,
        np.where(is_trusted, trusted.certain, certified.certain),
    )


@inlined
def _certify(
    checks: Checks, table: Any, is_wanted: Any, scale: Any, floor: Any, leeway: Leeway, scratch: Any
) -> Incumbent:
    """Examine the point that was last evaluated, whose exact value must surely reach `floor`."""
    value = get(table, VALUE, checks.value)
    size = np.abs(value)
    is_doubtful = _enclose_around(checks, table, 0.0, scratch)
    exact = interval_at(table, checks.value)
    # The float64 value lies outside the enclosure if it rests on the sign of a zero.
    width = np.fmax(value, exact.high) - np.fmin(value, exact.low)
    is_negligible = (value == 0.0) & (width < _NEGLIGIBLE)
    assured = np.where(is_negligible, value, exact.low)
    allowed = np.where(is_negligible, _NEGLIGIBLE, _ACCURACY * np.fmax(size, scale))
    is_wanted = is_wanted & (width <= allowed) & (assured >= floor)
    is_feasible = _is_finite(checks, table) & negated(is_doubtful)
    for row in range(len(checks.constraints)):
        is_feasible = is_feasible & (_room(checks, table, row).low >= 0.0)
    is_taken = is_wanted & is_feasible
    is_near = is_wanted & negated(is_feasible) & leeway.may_be_doubtful & (value > leeway.cut)
    if any_of(is_near):
        is_taken = is_taken | _misses_by_a_hair(checks, table, is_near, allowed, scratch)
    certain = np.where(is_feasible & (width <= _ACCURACY * size), 1.0, 0.0)
    return Incumbent(np.where(is_taken, value, np.nan), assured, scale, certain)


@inlined
def _evaluate_at(checks: Checks, point: Any, table: Any, scratch: Any) -> None:
    for variable in range(point.shape[1]):
        put(table, VALUE, variable, get(point, 0, variable))
    listings.evaluate(checks.steps, table, scratch)


@inlined
def _enclose_around(checks: Checks, table: Any, radius: float, scratch: Any) -> Any:
    """Enclose a box around the last point that was evaluated. Tell where it may be undefined."""
    for variable in range(len(checks.moves)):
        x = get(table, VALUE, variable)
        reach = radius * checks.moves[variable] * np.abs(x)
        put(table, LOW, variable, x - reach)
        put(table, HIGH, variable, x + reach)
    return listings.enclose(checks.steps, checks.enclosed, table, scratch)


@inlined
def _largest(checks: Checks, table: Any, first: int, last: int) -> Any:
    """Give the size of the largest of some terms that are numbers, or −1 if none is."""
    largest = spread(-1.0)
    for term in range(first, last):
        largest = np.fmax(np.abs(get(table, VALUE, checks.terms[term])), largest)
    return largest


@inlined
def _usual_term(checks: Checks, table: Any, scratch: Any) -> Any:
    """Give the median size of the value's largest term at three ordinary points."""
    least = spread(np.inf)
    median = spread(np.inf)
    for sample in range(len(checks.samples)):
        for variable in range(len(checks.moves)):
            put(table, VALUE, variable, spread(checks.samples[sample, variable]))
        listings.evaluate(checks.steps, table, scratch)
        largest = _largest(checks, table, 0, checks.value_terms)
        largest = np.where(largest < 0.0, np.inf, largest)
        median = np.fmin(median, np.fmax(least, largest))
        least = np.fmin(least, largest)
    return median


@inlined
def _tolerance(checks: Checks, table: Any, row: int) -> Any:
    """Give half of what the judge lets a constraint miss by."""
    first = checks.constraints[row, FIRST_TERM]
    last = checks.constraints[row, LAST_TERM]
    if first == last:
        return spread(0.5 * RATE_TOLERANCE)
    return 0.5 * INEQUALITY_TOLERANCE * _largest(checks, table, first, last)


@inlined
def _is_valid(checks: Checks, table: Any, may_miss: Any) -> Any:
    """Tell where a point is finite and feasible in float64."""
    is_valid = spread(1.0) > 0.0
    for place in checks.finite:
        is_valid = is_valid & (np.abs(get(table, VALUE, place)) < np.inf)
    for row in range(len(checks.constraints)):
        room = get(table, VALUE, checks.constraints[row, GREATER])
        room = room - get(table, VALUE, checks.constraints[row, SMALLER])
        if any_of(may_miss):
            room = room + np.where(may_miss, _tolerance(checks, table, row), 0.0)
        is_valid = is_valid & (room >= 0.0)
    return is_valid


@inlined
def _is_finite(checks: Checks, table: Any) -> Any:
    is_finite = spread(1.0) > 0.0
    for place in checks.finite:
        is_finite = is_finite & intervals.is_bounded(interval_at(table, place))
    return is_finite


@inlined
def _room(checks: Checks, table: Any, row: int) -> intervals.Interval:
    """Enclose by how much a constraint holds. Rounding does not change the signs of the ends."""
    smaller = interval_at(table, checks.constraints[row, SMALLER])
    greater = interval_at(table, checks.constraints[row, GREATER])
    return intervals.Interval(greater.low - smaller.high, greater.high - smaller.low)


@inlined
def _misses_by_a_hair(checks: Checks, table: Any, is_open: Any, allowed: Any, scratch: Any) -> Any:
    """Grow a box around each point until it may hold a feasible one, and look into the next box.

    The table holds the enclosure at the point. `allowed` is how far the value may vary.
    """
    for row in range(len(checks.constraints)):
        hair = _SQUARED_HAIR * checks.constraints[row, IS_SQUARED]
        tolerance = np.fmax(_tolerance(checks, table, row), hair)
        is_open = is_open & (_room(checks, table, row).low + tolerance >= 0.0)
    is_near = allowed < 0.0
    for size in range(1, len(_RADII)):
        if not any_of(is_open):
            break
        may_hold = is_open
        for row in range(len(checks.constraints)):
            may_hold = may_hold & (_room(checks, table, row).high >= 0.0)
        _enclose_around(checks, table, _RADII[size], scratch)
        value = interval_at(table, checks.value)
        is_level = _is_finite(checks, table) & (value.high - value.low <= 2.0 * allowed)
        is_near = is_near | (may_hold & is_level)
        is_open = is_open & negated(may_hold)
    return is_near
