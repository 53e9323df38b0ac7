"""A strong local search, for groups whose optimum is not proven.

It first does what the default `slsqp` does. It then searches from the caller's points and from more
samples, and jumps from its best point to other local optima. With many variables a search is slow,
so there it stops early if several starts in a row lead to the same value.
"""

import math

import numpy as np

from problems.checks import Floats
from problems.models.graph import Graph
from solvers.subchannel.numerical import levels
from solvers.subchannel.numerical.descent import DEFAULT_STARTS, descend_by_slsqp
from solvers.subchannel.numerical.multistart import Search, candidates, searches
from solvers.subchannel.numerical.starts import far_apart, samples
from solvers.subchannel.numerical.validity import valid_points, with_retreats

_MORE_STARTS = 6
# With more variables than the first, so many starts that agree are enough.
_MANY_VARIABLES = 30
_AGREEING = 4
# So many samples jump from corner to corner first, and the best few of those are searched from.
_JUMPERS = 24
_BEST_JUMPERS = 4
# The best point's most promising jumps are searched from, in so many rounds at most.
_JUMPS = 4
_ROUNDS = 5
# Up to so many combinations of levels each get a search of the real variables.
_MOST_COMBINATIONS = 64


def improve(graph: Graph, inputs: Floats, starts: Floats | None = None) -> Floats:
    """Find a good point for each group.

    Args:
        graph: The model.
        inputs: (B, I), the groups' numbers.
        starts: (B, S, V), points to search from too. One that holds a NaN is skipped.

    Returns:
        (B, V): each group's first of `ranked_points`, or NaN if no valid point was found.
    """
    points = np.full((len(inputs), len(graph.variables)), np.nan)
    for at, numbers in enumerate(inputs):
        found = ranked_points(graph, numbers, None if starts is None else starts[at])
        if len(found):
            points[at] = found[0]
    return points


def ranked_points(graph: Graph, inputs: Floats, starts: Floats | None = None) -> Floats:
    """List valid points of one group, (P, V), the best first, from `inputs`, (I,).

    Those that meet every inequality in floating point come before any that need a tolerance. Among
    them are points ever farther from the best, for a caller that cannot trust the best one's value.
    """
    given = np.empty((0, len(graph.variables))) if starts is None else starts
    low, high = np.reshape(graph.bounds, (-1, 2)).T
    given = np.clip(given[~np.isnan(given).any(axis=1)], low, high)
    found = searches(graph, inputs, descend_by_slsqp, DEFAULT_STARTS, seed=0)
    enough = _AGREEING if len(low) > _MANY_VARIABLES else math.inf
    for search in found:
        has_one_optimum = search.run(enough).agreeing >= enough
        for start in given:
            search.search_from(start)
        if not has_one_optimum:
            with np.errstate(all="ignore"):
                _search_further(search)
    points = candidates(graph, found, DEFAULT_STARTS, seed=0)
    points = np.vstack([points, levels.rounded(graph.levels, given)])
    valid = valid_points(graph, inputs, points).points
    return valid_points(graph, inputs, with_retreats(graph, valid)).points if len(valid) else valid


def _search_further(search: Search) -> None:
    """Search from more samples, then at other levels, and then from jumps of the best point."""
    programme = search.programme
    # The seed is not that of `slsqp`, so that these samples are new.
    pool = search.feasible_samples(samples(programme, search.axes, _JUMPERS, seed=1))
    ordered = search.ranking.ordered(pool)
    jumped = [_after_jumps(search, each) for each in far_apart(ordered, search.axes, _JUMPERS)]
    if not jumped:
        return
    peaks = search.ranking.ordered(np.unique(jumped, axis=0))[:_BEST_JUMPERS]
    tries_all_levels = levels.count_combinations(programme.levels) <= _MOST_COMBINATIONS
    for start in [*peaks, *far_apart(ordered, search.axes, _MORE_STARTS)]:
        if tries_all_levels:
            search.descend_at_levels(levels.rounded(programme.levels, start))
        else:
            search.search_from(start)
    best = search.best()
    if best is not None and search.discrete.any():
        for start in levels.combinations(programme.levels, best) if tries_all_levels else ():
            search.descend_at_levels(start)
        search.climb_levels(descents=_MOST_COMBINATIONS)
    for _ in range(_ROUNDS):
        if not _jump_from_best(search):
            break


def _jumps(search: Search, point: Floats) -> Floats:
    """Rank the points that one or two variables reach by jumping to an end of their range.

    Where users interfere, local optima differ in who is silent.
    """
    return search.ranking.ordered(levels.neighbours(point, *search.programme.bounds))


def _after_jumps(search: Search, point: Floats) -> Floats:
    """Move one variable to an end of its range at a time, while the best such jump pays."""
    ends = search.programme.bounds
    moves = np.eye(len(point), dtype=bool)
    for _ in range(2 * len(point)):  # enough for each variable to jump there and back
        jumps = np.where(moves, ends[:, None], point).reshape(-1, len(point))
        ordered = search.ranking.ordered(jumps)
        if not len(ordered) or not search.ranking.is_better(ordered[0], point):
            break
        point = ordered[0]
    return point


def _jump_from_best(search: Search) -> bool:
    """Search from the best point's most promising jumps, and say whether that gained anything."""
    best = search.best()
    if best is None:
        return False
    ends = [search.descend_at_levels(start) for start in _jumps(search, best)[:_JUMPS]]
    return any(search.ranking.is_better(end, best) for end in ends)
