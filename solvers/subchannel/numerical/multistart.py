"""The search that the local solvers share for a user's model: starts, rounds of descent, and the best valid point."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import product

import numpy as np

from problems.checks import Floats
from problems.group import Group, input_matrix
from solvers.subchannel.backend import Point
from solvers.subchannel.numerical.algebra import Intractable
from solvers.subchannel.numerical.local import ROOM, Local, Smoothed, shortfall
from solvers.subchannel.numerical.pair.candidates import best_in_group
from solvers.subchannel.numerical.programme import Programme, programmes
from solvers.subchannel.numerical.sqp import minimise

# From a problem to the variables at which a solver ends, feasible or not.
Descend = Callable[[Local], Sequence[float]]

# The starts are picked from this many points for each start and variable.
_SAMPLES = 16
# Each round scales the problem anew where the last one ended. A small shortfall raises its price.
_ROUNDS = 5
_FIRST_PENALTY, _DEARER, _NEAR_MISS = 1e2, 1e2, 0.05
# A round that moves no coordinate by more than this has nothing new to scale.
_SAME_PLACE = 0.02
_AT_BOUND = 1e-6
# SLSQP's first model has unit curvature. Without this weight it takes its short first steps for convergence.
_WEIGHT = 10.0


def search_group(descend: Descend, starts: int, seed: int, group: Group) -> Point | None:
    graph = group.model.graph
    low, high = np.reshape(graph.bounds, (-1, 2)).T
    # These alone remain if the formulas are intractable.
    candidates = [low + (high - low) * _spread(len(low), starts, seed)]
    with suppress(Intractable):
        for programme in programmes(graph, input_matrix(group)):
            candidates.append(search(programme, descend, starts, seed))
    found = best_in_group(group, np.vstack(candidates))
    return found.point if found else None


def search(
    programme: Programme, descend: Descend, starts: int, seed: int, given: Sequence[Floats] = ()
) -> Floats:
    """(P, V): where searches begin and end, from the `given` points and from `starts` others; and the corners."""
    if not programme.variables:
        return np.empty((1, 0))
    smoothed = Smoothed(programme)
    firsts = [
        *map(smoothed.axes.coordinates, given),
        *(_starts(smoothed, starts, seed) if starts else ()),
    ]
    ends: list[Floats] = []
    for first in firsts:
        ends += list(_rounds(smoothed, descend, first, ends))
    axes, reached = smoothed.axes, np.reshape([*firsts, *ends], (-1, programme.variables))
    points = axes.points(reached)
    # An interior-point method stops just short of a bound, and so would miss a best value of 0.
    at_ends = np.where(
        reached < _AT_BOUND, axes.low, np.where(reached > axes.upper - _AT_BOUND, axes.high, points)
    )
    return np.vstack([at_ends, points, list(product(*zip(axes.low, axes.high, strict=True)))])


def _rounds(
    smoothed: Smoothed, descend: Descend, at: Floats, earlier: list[Floats]
) -> Iterator[Floats]:
    penalty = _FIRST_PENALTY
    for turn in range(_ROUNDS):
        # Where a search ends on a kink, the next one tries its other side.
        if (local := smoothed.around(at, penalty, tie=1e-6 if turn % 2 else -1e-6)) is None:
            return
        end = descend(local)
        before, at = at, np.array(end[: len(at)])
        yield at
        if (found := local.rows_at(end)) is None or (
            missed := shortfall(found[0]) - ROOM
        ) > _NEAR_MISS:
            return
        if any(abs(at - other).max() < 1e-4 for other in earlier):
            return
        if missed > 1e-10:
            penalty = min(penalty * _DEARER, _FIRST_PENALTY * _DEARER**2)
        elif abs(at - before).max() < _SAME_PLACE:
            return


def _starts(smoothed: Smoothed, starts: int, seed: int) -> Floats:
    """Among points where the model is defined: the most promising, and in turn the farthest from those taken."""
    programme, axes = smoothed.programme, smoothed.axes
    spread = _spread(programme.variables, starts, seed)
    half = len(spread) // 2
    samples = np.vstack(
        [spread[:half] * axes.upper, axes.coordinates(axes.at_shares(spread[half:]))]
    )
    rows = programme.at(axes.points(samples), [programme.aim, *programme.margins])
    if not (defined := np.isfinite(rows).all(axis=0)).any():
        return samples[:0]
    samples, rows = samples[defined], rows[:, defined]
    usual = np.maximum(np.median(abs(rows[1:]), axis=1, keepdims=True), 1e-300)
    ranked = samples[np.lexsort((-rows[0], (np.maximum(-rows[1:], 0.0) / usual).sum(axis=0)))]
    taken, distance = [], np.full(len(ranked), np.inf)
    for count in range(1, starts + 1):
        # The first is the best, and each later one comes from a wider share of the ranking.
        taken.append(ranked[distance[: math.ceil(len(ranked) * (count / starts) ** 2)].argmax()])
        distance = np.minimum(
            distance, (abs(ranked - taken[-1]) / np.maximum(axes.upper, 1.0)).sum(axis=1)
        )
    return np.array(taken)


@lru_cache(maxsize=32)
def _spread(variables: int, starts: int, seed: int) -> Floats:
    """A Latin hypercube in the unit cube."""
    count = _SAMPLES * starts * max(variables, 1)
    levels = np.tile(np.linspace(1e-4, 1 - 1e-4, count), (variables, 1))
    return np.random.default_rng(seed).permuted(levels, axis=1).T


def descend_by_slsqp(local: Local) -> list[float]:
    def evaluate(x: list[float], values: Floats, slopes: Floats) -> bool:
        if (found := local.rows_at(x)) is None:
            values[:], slopes[:] = 0.0, 0.0
            values[0] = 1e10  # the line search steps back from this
            return True
        values[:], slopes[:, :-1], slopes[:, -1] = *found, 1.0
        values[1:] += x[-1] - ROOM
        values[0] = _WEIGHT * (local.penalty * x[-1] - values[0])
        slopes[0] *= -_WEIGHT
        slopes[0, -1] = _WEIGHT * local.penalty
        return False

    first = local.rows_at(local.start)
    start = [*local.start, shortfall(first[0]) if first else 0.0]
    return minimise(
        evaluate, start, [*local.lower, 0.0], [*local.upper, 2.0], len(local.factors) - 1
    )[:-1]
