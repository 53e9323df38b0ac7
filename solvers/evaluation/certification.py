"""Whether a judged point is feasible in exact arithmetic, and what its value is there.

float64 can flatter a point: a difference cancels, a number overflows, or the point slips past a
pole within a constraint's tolerance. So a point that is to refute anyone is examined again. Its
numbers are enclosed in intervals, and worked out with mpmath where those are too wide to tell.

A model is a graph, whose nodes are the steps of its arithmetic. `inputs`, (B, I), are the numbers
that it reads of B groups, and begin with the users' thresholds. It may offer several outcomes, such
as decoding orders; a `Choice` has the nodes of one. An enclosure is an interval that is sure to
hold a node's exact value.
"""

import math
from collections.abc import Iterator
from enum import IntEnum
from typing import Any

import mpmath
import numpy as np

from problems.checks import Floats, Indices, Mask
from problems.group import Group, input_matrix
from problems.models.cooperative.rates import RATE_TOLERANCE
from problems.models.enclosures import enclose, precise_values
from problems.models.graph import INEQUALITY_TOLERANCE, Choice, Graph, Inequality
from problems.models.intervals import Interval
from solvers.evaluation.groups import Judged, finite_nodes, judge_inputs

# A value is right if it is within this share of the exact one. That is a tenth of the default gap.
ACCURACY = 1e-6
# Half-widths of boxes around a point, as shares of its numbers.
_RADII = (1e-15, 1e-13, 1e-11, 1e-9, 1e-7, 1e-5)
_HAIR_RADIUS = 1e-11  # a point this near to a feasible one is off only in its last digits
# An enclosure is wider than the true range, so a feasible point may lie beyond the first box that
# might hold one. The box that is examined is so many times as wide.
_BOX_MARGIN = 10
_SPARE_DIGITS = 50  # mpmath's precision, before the digits that cancellation may cost are added
_MOST_DIGITS = 1500  # constraints are worked out to at most so many, and a value to twice as many
_PERTURBED_RUNS = 3  # of a value, with the last digits of its constants and inputs changed
_UNIT_ROUNDOFF = 2.0**-53  # of float64
_EDGE_MARGIN = 1.001  # for a point on the very edge of a tolerance, which float64 has let pass
_NUMBERS_AT_ONCE = 2_000_000  # nodes times points, so that memory does not grow with the batch


class Feasibility(IntEnum):
    """How a point meets its thresholds and constraints in exact arithmetic, the worst first."""

    BROKEN = 0  # not even within their tolerances
    PAST_A_POLE = 1  # within them, but a divisor changes its sign on the way to meeting them
    BY_TOLERANCE = 2  # only within their tolerances
    WITHOUT_GAIN = 3  # by the tolerance too, but the value stays the same on the way to them
    BY_A_HAIR = 4  # but for the last digits of the point, which do not matter to its value
    EXACT = 5


def certified(groups: Group, point: Floats) -> Mask:
    """Tell which points, (B, V), of a flat batch are valid in exact arithmetic, with a right value.

    Only such a point may beat the reference, or take its place.
    """
    graph = groups.model.graph
    inputs = input_matrix(groups)
    return standing(graph, inputs, judge_inputs(graph, inputs, point)) >= Feasibility.BY_A_HAIR


def standing(graph: Graph, inputs: Floats, found: Judged) -> Indices:
    """Give each point's `Feasibility`, and `BROKEN` if it is invalid or its value is wrong."""
    grades = np.full(len(inputs), Feasibility.BROKEN)
    valid = np.flatnonzero(found.valid)
    for choice, block, nodes in _enclosed_by_outcome(graph, inputs[valid], found.at(valid)):
        at = valid[block]
        exact = _exact_value(graph, choice, inputs[at], found.at(at), nodes)
        has_right_value = is_right(found.at(at), exact)
        right = at[has_right_value]
        is_sure = _surely_holds(choice, nodes, inputs[at])[has_right_value]
        grades[right] = _feasibility(graph, choice, inputs[right], found.at(right), is_sure)
    return grades


def is_right(found: Judged, exact: Floats) -> Mask:
    """Tell which judged values agree with the exact ones."""
    return np.abs(found.value - exact) <= ACCURACY * np.maximum(np.abs(exact), found.scale)


def exact_value(graph: Graph, inputs: Floats, found: Judged) -> Floats:
    """Give each point's value under its outcome, to `ACCURACY`, whether it is feasible or not.

    It is NaN where the value is undefined, or rests on the last digits of a constant or an input.
    """
    value = np.full(len(inputs), np.nan)
    for choice, at, nodes in _enclosed_by_outcome(graph, inputs, found):
        value[at] = _exact_value(graph, choice, inputs[at], found.at(at), nodes)
    return value


def feasibility(graph: Graph, inputs: Floats, found: Judged) -> Indices:
    """Give each point's `Feasibility` under its outcome."""
    grades = np.full(len(inputs), Feasibility.EXACT)
    for choice, at, nodes in _enclosed_by_outcome(graph, inputs, found):
        is_sure = _surely_holds(choice, nodes, inputs[at])
        grades[at] = _feasibility(graph, choice, inputs[at], found.at(at), is_sure)
    return grades


def _enclosed_by_outcome(
    graph: Graph, inputs: Floats, found: Judged
) -> Iterator[tuple[Choice, Indices, Interval]]:
    """Yield each outcome, the points that were judged under it, and their enclosures, in blocks."""
    block = max(_NUMBERS_AT_ONCE // len(graph.nodes), 1)
    for outcome in np.unique(found.outcome).tolist():
        of_outcome = np.flatnonzero(found.outcome == outcome)
        for start in range(0, len(of_outcome), block):
            at = of_outcome[start : start + block]
            yield graph.outcomes[outcome], at, enclose(graph, inputs[at], found.point[at])


def _exact_value(
    graph: Graph, choice: Choice, inputs: Floats, found: Judged, nodes: Interval
) -> Floats:
    """Give the middle of each value's enclosure if that is narrow, and otherwise ask mpmath."""
    low = nodes.low[choice.value]
    high = nodes.high[choice.value]
    with np.errstate(invalid="ignore"):
        magnitude = np.maximum(np.minimum(np.abs(low), np.abs(high)), found.scale)
        is_narrow = (high - low <= ACCURACY / 2 * magnitude) & np.isfinite(magnitude)
        value: Floats = low + (high - low) / 2
    for each in np.flatnonzero(~is_narrow).tolist():
        value[each] = _precise_value(
            graph, choice, inputs[each], found.point[each], found.scale[each]
        )
    return value


def _feasibility(
    graph: Graph, choice: Choice, inputs: Floats, found: Judged, is_sure: Mask
) -> Indices:
    """Grade points under one outcome. `is_sure` marks those that enclosures have proven feasible.

    mpmath decides the rest. A point that needs a tolerance is then graded by its surroundings. So
    is any point under an equation, which always has a tolerance.
    """
    grades = np.full(len(inputs), Feasibility.EXACT)
    for each in np.flatnonzero(~is_sure).tolist():
        grades[each] = _precise_feasibility(graph, choice, inputs[each], found.point[each])
    has_equation = any(each.equation for each in choice.require)
    may_use_tolerance = (grades == Feasibility.BY_TOLERANCE) | has_equation
    inexact = np.flatnonzero(may_use_tolerance & (grades > Feasibility.BROKEN))
    around = _feasibility_from_surroundings(graph, choice, inputs[inexact], found.at(inexact))
    # An equation leaves no room, so a point that is near enough to it meets it.
    meets_equation = (grades[inexact] == Feasibility.EXACT) & (around == Feasibility.BY_A_HAIR)
    grades[inexact] = np.where(meets_equation, Feasibility.EXACT, around)
    return grades


def _surely_holds(choice: Choice, nodes: Interval, inputs: Floats) -> Mask:
    """Tell at which points the enclosures `nodes` prove an outcome finite and feasible.

    Each constraint is taken at the worst ends of its intervals. Only an equation has a tolerance.
    """
    finite = finite_nodes(choice)
    holds = (np.isfinite(nodes.low[finite]) & np.isfinite(nodes.high[finite])).all(axis=0)
    for user, rate in enumerate(choice.rates):
        holds &= nodes.low[rate] >= inputs[:, user]
    with np.errstate(invalid="ignore"):
        for each in choice.require:
            shortage = nodes.high[each.low] - nodes.low[each.high]
            if each.equation:
                shortage = np.maximum(shortage, nodes.high[each.high] - nodes.low[each.low])
                largest_term = np.abs(nodes.low[list(each.terms)]).max(axis=0)
                shortage = shortage - INEQUALITY_TOLERANCE * largest_term
            holds &= shortage <= 0
    return np.asarray(holds)


def _may_hold(choice: Choice, nodes: Interval, inputs: Floats) -> Mask:
    """Tell where enclosures do not rule out any threshold or constraint of an outcome."""
    fails = np.zeros(len(inputs), dtype=bool)
    for user, rate in enumerate(choice.rates):
        fails |= nodes.high[rate] < inputs[:, user]
    for each in choice.require:
        fails |= nodes.low[each.low] > nodes.high[each.high]
        if each.equation:
            fails |= nodes.low[each.high] > nodes.high[each.low]
    return ~fails


def _feasibility_from_surroundings(
    graph: Graph, choice: Choice, inputs: Floats, found: Judged
) -> Indices:
    """Grade points that need a tolerance, by what lies between each and the feasible set.

    A box around each point grows until it may hold a feasible one. If the value is the same all
    over that box, the tolerance has gained nothing. If a divisor may change its sign in the box,
    the point may lie past a pole. Any other point stays `BY_TOLERANCE`.
    """
    grades = np.full(len(inputs), Feasibility.BY_TOLERANCE)
    remaining = np.arange(len(inputs))
    for radius in _RADII:
        if not len(remaining):
            break
        box = _box_around(graph, found.point[remaining], radius)
        nodes = enclose(graph, inputs[remaining], *box)
        may_be_feasible = _may_hold(choice, nodes, inputs[remaining])
        reached = remaining[may_be_feasible]
        remaining = remaining[~may_be_feasible]
        if not len(reached):
            continue
        box = _box_around(graph, found.point[reached], _BOX_MARGIN * radius)
        nodes = enclose(graph, inputs[reached], *box)
        with np.errstate(invalid="ignore"):
            spread = nodes.high[choice.value] - nodes.low[choice.value]
        magnitude = np.maximum(np.abs(found.value[reached]), found.scale[reached])
        is_constant = spread <= ACCURACY * magnitude
        grades[reached[is_constant]] = (
            Feasibility.BY_A_HAIR if radius <= _HAIR_RADIUS else Feasibility.WITHOUT_GAIN
        )
        grades[reached[_may_contain_pole(graph, choice, nodes)]] = Feasibility.PAST_A_POLE
    return grades


def _box_around(graph: Graph, point: Floats, radius: float) -> tuple[Floats, Floats]:
    """Give the lower and upper corners of a box around each point, within the variables' bounds.

    Its half-width is `radius` times each number, or for a 0, times the variable's range. A discrete
    variable stays at its level.
    """
    low, high = np.reshape(graph.bounds, (-1, 2)).T
    half_width = radius * np.where(point == 0, high - low, np.abs(point))
    if graph.is_discrete:
        half_width[:, [bool(levels) for levels in graph.levels]] = 0
    return np.maximum(point - half_width, low), np.minimum(point + half_width, high)


def _may_contain_pole(graph: Graph, choice: Choice, nodes: Interval) -> Mask:
    """Tell in which boxes a divisor of the outcome may take both signs.

    The base of a negative power is a divisor too.
    """
    used = set(finite_nodes(choice))
    has_pole = np.zeros(nodes.low.shape[1], dtype=bool)
    # A node comes after its arguments, so one pass backwards finds all that the outcome uses. The
    # first `graph.fixed` nodes depend on no variable.
    for node in reversed(range(graph.fixed, len(graph.nodes))):
        op, arguments, _ = graph.nodes[node]
        if node not in used:
            continue
        used.update(arguments)
        if op in ("div", "pow"):
            divisor = arguments[1] if op == "div" else arguments[0]
            divides = op == "div" or nodes.high[arguments[1]] < 0
            has_pole |= divides & (nodes.low[divisor] < 0) & (nodes.high[divisor] > 0)
    return has_pole


def _enough_digits(graph: Graph, inputs: Floats, point: Floats) -> int:
    """Count the decimal digits with which a point's smallest node shows beside its largest."""
    rough = precise_values(graph, inputs, point, _SPARE_DIGITS)
    # The binary exponent of each node that is finite and not 0, and that of the number 1.
    exponents = [0, *(mpmath.mag(each) for each in rough if each and mpmath.isfinite(each))]
    most_bits = 10 * _MOST_DIGITS  # already more than any caller takes
    span_in_bits = min(max(exponents) - min(exponents), most_bits)
    # Twice the span, for what is left of a function once its tangent has been subtracted.
    return _SPARE_DIGITS + 2 * int(span_in_bits * math.log10(2))


def _precise_value(
    graph: Graph, choice: Choice, inputs: Floats, point: Floats, scale: float
) -> float:
    """Work out one point's value with mpmath, or give NaN if it cannot be known.

    The constants and inputs were rounded to float64 before we saw them. So they are shifted at
    random by that much, and a value that moves with them is not known.
    """
    digits = _enough_digits(graph, inputs, point)
    if digits > 2 * _MOST_DIGITS:
        return math.nan
    value = float(precise_values(graph, inputs, point, digits)[choice.value])
    rng = np.random.default_rng(0)
    for _ in range(_PERTURBED_RUNS):
        signs = rng.choice([-1, 1], graph.fixed)
        nudges = signs * rng.uniform(0.5, 1, graph.fixed) * _UNIT_ROUNDOFF
        nudged = float(precise_values(graph, inputs, point, digits, nudges)[choice.value])
        if not abs(nudged - value) <= ACCURACY / 2 * max(abs(value), scale):
            return math.nan
    return value


def _precise_feasibility(
    graph: Graph, choice: Choice, inputs: Floats, point: Floats
) -> Feasibility:
    """Work out one point's constraints with mpmath. An equation counts within its tolerance."""
    digits = min(_enough_digits(graph, inputs, point), _MOST_DIGITS)
    values = precise_values(graph, inputs, point, digits)
    if not all(mpmath.isfinite(values[node]) for node in finite_nodes(choice)):
        return Feasibility.BROKEN
    grades = [Feasibility.EXACT]
    for user, rate in enumerate(choice.rates):
        threshold = values[user]  # the first M nodes are the thresholds
        grades.append(_feasibility_of_shortage(threshold - values[rate], RATE_TOLERANCE))
    grades += [_feasibility_of_constraint(each, values) for each in choice.require]
    return min(grades)


def _feasibility_of_constraint(inequality: Inequality, values: list[Any]) -> Feasibility:
    """Grade one item of `require`, from mpmath's `values` of all the nodes."""
    shortage = values[inequality.low] - values[inequality.high]
    # Twice the judge's, so that a point is not broken for standing on the tolerance's very edge.
    tolerance = 2 * INEQUALITY_TOLERANCE * max(abs(values[term]) for term in inequality.terms)
    if inequality.equation:
        return Feasibility.EXACT if abs(shortage) <= tolerance else Feasibility.BROKEN
    # In (a + b − 1)² ≤ 0 the only term is the miss itself, so a share of it allows nothing. A miss
    # as small as rounding squared passes here, and is left to the point's surroundings.
    least_tolerance = _RADII[0] ** 2
    return _feasibility_of_shortage(shortage, max(tolerance, least_tolerance))


def _feasibility_of_shortage(shortage: Any, tolerance: Any) -> Feasibility:
    """Grade a constraint that misses by `shortage`, which is at most 0 if it holds."""
    if shortage <= 0:
        return Feasibility.EXACT
    return Feasibility.BY_TOLERANCE if shortage <= tolerance * _EDGE_MARGIN else Feasibility.BROKEN
