"""Whether a judged point is feasible in exact arithmetic, and what its value is there.

float64 can flatter a point: a difference cancels, a number overflows, or the point slips past a
pole within a constraint's tolerance. So a point that is to refute anyone is examined again. Its
numbers are enclosed in intervals, and worked out with mpmath where those are too wide to tell.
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
_HAIR = 1e-11
_SPARE_DIGITS = 50
_MOST_DIGITS = 1500
_NUDGES = 3
_BLOCK = 2_000_000  # nodes times points, so that memory does not grow with the batch


class Feasibility(IntEnum):
    """How a point meets its thresholds and constraints in exact arithmetic, the worst first."""

    BROKEN = 0  # not even within their tolerances
    PAST_A_POLE = 1  # within them, but a divisor changes its sign on the way to meeting them
    BY_TOLERANCE = 2
    WITHOUT_GAIN = 3  # by the tolerance too, but the value is level all the way to meeting them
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
    levels = np.full(len(inputs), Feasibility.BROKEN)
    at = np.flatnonzero(found.valid)
    at = at[is_right(found.at(at), exact_value(graph, inputs[at], found.at(at)))]
    levels[at] = feasibility(graph, inputs[at], found.at(at))
    return levels


def is_right(found: Judged, exact: Floats) -> Mask:
    """Tell which judged values agree with the exact ones."""
    return np.abs(found.value - exact) <= ACCURACY * np.maximum(np.abs(exact), found.scale)


def exact_value(graph: Graph, inputs: Floats, found: Judged) -> Floats:
    """Give each point's value under its outcome, to `ACCURACY`, whether it is feasible or not.

    It is NaN where the value is undefined, or rests on the last digits of a constant or an input.
    """
    value = np.full(len(inputs), np.nan)
    for choice, at in _by_outcome(graph, found):
        nodes = enclose(graph, inputs[at], found.point[at])
        low = nodes.low[choice.value]
        high = nodes.high[choice.value]
        with np.errstate(invalid="ignore"):
            size = np.maximum(np.minimum(np.abs(low), np.abs(high)), found.scale[at])
            is_narrow = (high - low <= ACCURACY / 2 * size) & np.isfinite(size)
            value[at] = low + (high - low) / 2
        for each in at[~is_narrow].tolist():
            value[each] = _precise_value(
                graph, choice, inputs[each], found.point[each], found.scale[each]
            )
    return value


def feasibility(graph: Graph, inputs: Floats, found: Judged) -> Indices:
    """Give each point's `Feasibility` under its outcome."""
    levels = np.full(len(inputs), Feasibility.EXACT)
    for choice, at in _by_outcome(graph, found):
        nodes = enclose(graph, inputs[at], found.point[at])
        is_sure = _holds_throughout(choice, nodes, inputs[at])
        for each in at[~is_sure].tolist():
            levels[each] = _precise_feasibility(graph, choice, inputs[each], found.point[each])
        has_equation = any(each.equation for each in choice.require)
        to_look_around = (levels[at] == Feasibility.BY_TOLERANCE) | has_equation
        near = at[to_look_around & (levels[at] > Feasibility.BROKEN)]
        around = _surroundings(graph, choice, inputs[near], found.at(near))
        # An equation leaves no room, so a point that is near enough to it meets it.
        meets = (levels[near] == Feasibility.EXACT) & (around == Feasibility.BY_A_HAIR)
        levels[near] = np.where(meets, Feasibility.EXACT, around)
    return levels


def _by_outcome(graph: Graph, found: Judged) -> Iterator[tuple[Choice, Indices]]:
    """Yield each outcome with the places of its points, in blocks."""
    block = max(_BLOCK // len(graph.nodes), 1)
    for outcome in np.unique(found.outcome).tolist():
        at = np.flatnonzero(found.outcome == outcome)
        for start in range(0, len(at), block):
            yield graph.outcomes[outcome], at[start : start + block]


def _holds_throughout(choice: Choice, nodes: Interval, inputs: Floats) -> Mask:
    """Tell where enclosures show an outcome to be finite and feasible."""
    finite = finite_nodes(choice)
    holds = (np.isfinite(nodes.low[finite]) & np.isfinite(nodes.high[finite])).all(axis=0)
    for user, rate in enumerate(choice.rates):
        holds &= nodes.low[rate] >= inputs[:, user]
    with np.errstate(invalid="ignore"):
        for each in choice.require:
            shortage = nodes.high[each.low] - nodes.low[each.high]
            if each.equation:
                shortage = np.maximum(shortage, nodes.high[each.high] - nodes.low[each.low])
                largest = np.abs(nodes.low[list(each.terms)]).max(axis=0)
                shortage = shortage - INEQUALITY_TOLERANCE * largest
            holds &= shortage <= 0
    return holds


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


def _surroundings(graph: Graph, choice: Choice, inputs: Floats, found: Judged) -> Indices:
    """Grow a box around each point until it may hold a feasible one, and see what lies in it."""
    levels = np.full(len(inputs), Feasibility.BY_TOLERANCE)
    left = np.arange(len(inputs))
    for radius in _RADII:
        if not len(left):
            break
        nodes = enclose(graph, inputs[left], *_box(graph, found.point[left], radius))
        reached = _may_hold(choice, nodes, inputs[left])
        at = left[reached]
        left = left[~reached]
        if not len(at):
            continue
        # An enclosure is wider than the true range, so the feasible point may lie further out.
        nodes = enclose(graph, inputs[at], *_box(graph, found.point[at], 10 * radius))
        with np.errstate(invalid="ignore"):
            spread = nodes.high[choice.value] - nodes.low[choice.value]
        is_level = spread <= ACCURACY * np.maximum(np.abs(found.value[at]), found.scale[at])
        levels[at[is_level]] = (
            Feasibility.BY_A_HAIR if radius <= _HAIR else Feasibility.WITHOUT_GAIN
        )
        levels[at[_holds_a_pole(graph, choice, nodes)]] = Feasibility.PAST_A_POLE
    return levels


def _box(graph: Graph, point: Floats, radius: float) -> tuple[Floats, Floats]:
    low, high = np.reshape(graph.bounds, (-1, 2)).T
    reach = radius * np.where(point == 0, high - low, np.abs(point))
    if graph.is_discrete:
        reach[:, [bool(levels) for levels in graph.levels]] = 0
    return np.maximum(point - reach, low), np.minimum(point + reach, high)


def _holds_a_pole(graph: Graph, choice: Choice, nodes: Interval) -> Mask:
    """Tell in which boxes a divisor of the outcome may take both signs."""
    used = set(finite_nodes(choice))
    has_pole = np.zeros(nodes.low.shape[1], dtype=bool)
    for node in range(len(graph.nodes) - 1, graph.fixed - 1, -1):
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
    """Count the digits with which the least number at a point still shows beside the greatest."""
    rough = precise_values(graph, inputs, point, _SPARE_DIGITS)
    bits = [mpmath.mag(each) for each in rough if each and mpmath.isfinite(each)]
    span = min(max([0, *bits]) - min([0, *bits]), 10 * _MOST_DIGITS)
    # Twice the span, for what is left of a function once its tangent has been subtracted.
    return _SPARE_DIGITS + 2 * int(span * math.log10(2))


def _precise_value(
    graph: Graph, choice: Choice, inputs: Floats, point: Floats, scale: float
) -> float:
    """Work out one value with mpmath, and again with the last digits of its constants changed."""
    digits = _enough_digits(graph, inputs, point)
    if digits > 2 * _MOST_DIGITS:
        return math.nan
    value = float(precise_values(graph, inputs, point, digits)[choice.value])
    rng = np.random.default_rng(0)
    for _ in range(_NUDGES):
        nudges = rng.choice([-1, 1], graph.fixed) * rng.uniform(0.5, 1, graph.fixed) * 2.0**-53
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
    levels = [Feasibility.EXACT]
    for user, rate in enumerate(choice.rates):
        levels.append(_level(values[user] - values[rate], RATE_TOLERANCE))
    levels += [_level_of(each, values) for each in choice.require]
    return min(levels)


def _level_of(inequality: Inequality, values: list[Any]) -> Feasibility:
    shortage = values[inequality.low] - values[inequality.high]
    # Twice the judge's, so that a point is not broken for standing on the tolerance's very edge.
    tolerance = 2 * INEQUALITY_TOLERANCE * max(abs(values[term]) for term in inequality.terms)
    if inequality.equation:
        return Feasibility.EXACT if abs(shortage) <= tolerance else Feasibility.BROKEN
    # As in (a + b − 1)² ≤ 0, whose only term is its miss: the point's surroundings will tell.
    return _level(shortage, max(tolerance, _RADII[0] ** 2))


def _level(shortage: Any, tolerance: Any) -> Feasibility:
    if shortage <= 0:
        return Feasibility.EXACT
    return Feasibility.BY_TOLERANCE if shortage <= tolerance * 1.001 else Feasibility.BROKEN
