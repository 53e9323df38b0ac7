"""Which of a search's points the model's graph accepts. A solver's status plays no part."""

from typing import NamedTuple

import numpy as np

from problems.checks import Floats, Mask
from problems.models.graph import INEQUALITY_TOLERANCE, Choice, Graph
from solvers.evaluation.certification import exact_value, is_right
from solvers.evaluation.groups import judge_inputs

# By how much a rate may fall short. It is far below the model's tolerance, so that only a
# barely feasible group gains by it.
SHORTFALL = 1e-8
# The least power is about proportional to a small threshold, so a shortfall is also at most this
# share of the threshold.
SHARE_SHORT = 1e-6
# The shares of the way from one point to another at which a retreat stops.
_RETREATS = np.logspace(-13, -1, 25)[:, None]
# Higher precision is slow, so the points examined in it, times the graph's nodes, stay under the
# first number. But at least the second number of points are examined.
_MOST_EXAMINED = 20_000
_LEAST_EXAMINED = 3


class Valid(NamedTuple):
    """Valid points, (P, V), with their values, negated if the model minimises.

    Those that meet every inequality come first, from the best down. Then come those that need a
    tolerance, which may be past a pole.
    """

    points: Floats
    objectives: Floats


class Incumbent(NamedTuple):
    """The best point that is known, and its value, negated if the model minimises."""

    point: Floats
    objective: float


def valid_points(graph: Graph, inputs: Floats, points: Floats) -> Valid:
    """Keep and rank the valid ones among `points`, for the group with these `inputs`."""
    strict, tolerated = _objectives(graph, inputs, points)
    if tolerated.max() > strict.max() > -np.inf:
        # The best point needs a tolerance, but one just short of it may not.
        more = _retreats(graph, points[tolerated.argmax()], points[strict.argmax()])
        points = np.vstack([points, more])
        strict, tolerated = np.hstack([[strict, tolerated], _objectives(graph, inputs, more)])
    order = np.lexsort((-tolerated, -strict))
    order = order[tolerated[order] > -np.inf]
    return Valid(points[order], tolerated[order])


def best_point(graph: Graph, inputs: Floats, points: Floats) -> Incumbent | None:
    """Pick the best valid one among `points`, but none that is good only by a rounding error.

    A search for the least (2^x − 1)/x ends where nothing is left of that difference. The best point
    then lies on the way back from there.
    """
    valid = valid_points(graph, inputs, points)
    if not len(valid.points):
        return None
    if not _has_right_value(graph, inputs, valid.points[0]):
        valid = valid_points(graph, inputs, with_retreats(graph, valid.points))
        affordable = max(_MOST_EXAMINED // len(graph.nodes), _LEAST_EXAMINED)
        tried = range(min(len(valid.points), affordable))
        first = next((at for at in tried if _has_right_value(graph, inputs, valid.points[at])), 0)
        return Incumbent(valid.points[first], valid.objectives[first])
    return Incumbent(valid.points[0], valid.objectives[0])


def with_retreats(graph: Graph, ranked: Floats) -> Floats:
    """Add retreats to ranked points, and drop repetitions.

    A retreat lies on the way from the best point towards the middle one, or towards the worst.
    """
    ways_back = [_retreats(graph, ranked[0], ranked[at]) for at in (len(ranked) // 2, -1)]
    return np.unique(np.vstack([ranked, *ways_back]), axis=0) if ranked.size else ranked


def _has_right_value(graph: Graph, inputs: Floats, point: Floats) -> bool:
    """Say whether a point's value in float64 agrees with its value in exact arithmetic."""
    judged = judge_inputs(graph, inputs[None], point[None])
    return bool(is_right(judged, exact_value(graph, inputs[None], judged))[0])


def _retreats(graph: Graph, point: Floats, towards: Floats) -> Floats:
    """List points on the way from `point` towards another, from very near it. Levels stay."""
    is_real = np.array([not levels for levels in graph.levels], dtype=bool)
    return point + _RETREATS * (towards - point) * is_real


def _objectives(graph: Graph, inputs: Floats, points: Floats) -> Floats:
    """Find each point's objective under its best outcome, and −∞ where it is invalid.

    The result is (2, P): without the inequalities' tolerances, and with them.
    """
    nodes = sorted({node for outcome in graph.outcomes for node in _nodes_of(outcome)})
    values = dict(zip(nodes, graph.values_at(nodes, inputs, points), strict=True))
    best = np.full((2, len(points)), -np.inf)
    for outcome in graph.outcomes:
        with np.errstate(all="ignore"):
            holds = _holds(outcome, values, inputs)
        objective = values[outcome.value] * (-1 if graph.minimize else 1)
        best = np.maximum(best, np.where(holds & np.isfinite(objective), objective, -np.inf))
    return best


def _holds(outcome: Choice, values: dict[int, Floats], inputs: Floats) -> Mask:
    """Say where an outcome's constraints hold, (2, P): without the tolerances, and with them."""
    holds = np.ones((2, len(values[outcome.value])), dtype=bool)
    for rate, threshold in zip(outcome.rates, inputs.tolist(), strict=False):
        allowed = min(SHORTFALL, SHARE_SHORT * abs(threshold))
        holds &= np.isfinite(values[rate]) & (values[rate] >= [[threshold], [threshold - allowed]])
    for each in outcome.require:
        miss = values[each.low] - values[each.high]
        allowed = INEQUALITY_TOLERANCE * np.abs([values[term] for term in each.terms]).max(axis=0)
        holds &= np.isfinite(miss) & ((abs(miss) if each.equation else miss) <= allowed)
        holds[0] &= each.equation | (miss <= 0)
    return holds


def _nodes_of(outcome: Choice) -> list[int]:
    constraints = [node for each in outcome.require for node in (each.low, each.high, *each.terms)]
    return [outcome.value, *outcome.rates, *constraints]
