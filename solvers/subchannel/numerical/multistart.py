"""The search that the local solvers share for a model: starts, rounds of descent, and levels."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import product
from typing import NamedTuple

import numpy as np

from problems.checks import Floats, Mask
from problems.group import Group, input_matrix
from problems.models.graph import Graph
from solvers.subchannel.backend import Point
from solvers.subchannel.numerical import levels
from solvers.subchannel.numerical.algebra import Intractable
from solvers.subchannel.numerical.local import Local, Smoothed
from solvers.subchannel.numerical.posing import programmes
from solvers.subchannel.numerical.programme import Programme
from solvers.subchannel.numerical.refining import refined
from solvers.subchannel.numerical.starts import Ranking, drawn_inside, far_apart, hypercube, samples
from solvers.subchannel.numerical.validity import Incumbent, best_point

# A local solver: from a problem to the coordinates at which it ends, feasible or not.
Descend = Callable[[Local], Floats]

# Each round scales the problem anew where the last one ended. A near miss raises the penalty.
_ROUNDS = 5
_PENALTIES = (1e2, 1e4, 1e6)
_NEAR_MISS = 0.05
# A round that moves no coordinate by more than this has nothing new to scale.
_SAME_SCALE = 0.02
# Nor has one that gains less than this share of the objective.
_NO_GAIN = 1e-7
# Two searches that end this near to each other have met.
_SAME_END = 1e-4
# Two objectives that differ by this share of their size agree.
_SAME_VALUE = 1e-6
# Up to so many variables, every corner of their ranges is a candidate.
_MOST_FOR_CORNERS = 6
# Up to so many combinations of levels are all evaluated.
_MOST_COMBINATIONS = 4096
# A dive holds the discrete variables in so many stages, at most.
_STAGES = 6
# A relaxed variable is on a level if it is within this share of the gap to the next.
_ON_LEVEL = 1e-6
# A scaled constraint that misses by no more than this is met, but for rounding.
_MET = 1e-10
_ALL = slice(None)


class _End(NamedTuple):
    """Where a round ended: in its problem's `coordinates`, and as a `place` that rounds share."""

    local: Local
    coordinates: Floats
    place: Floats


class Search:
    """Local searches of one programme. `points` collects whatever might be its best point.

    Args:
        programme: What is searched. It has at least one variable.
        descend: The local solver.
        starts: How many starts `run` takes.
        seed: For the samples from which those are picked.
    """

    def __init__(self, programme: Programme, descend: Descend, starts: int, seed: int) -> None:
        self.programme = programme
        self.points = _corners(programme.bounds)
        self.discrete = levels.discrete(programme.levels)
        self._descend = descend
        self._starts = starts
        self._smoothed = Smoothed(programme)
        self.axes = self._smoothed.axes
        self._samples = samples(programme, self.axes, starts, seed)
        self.ranking = Ranking(programme, self._samples)
        self._ends: list[Floats] = []
        self._reached: list[Floats] = []
        self._tried: set[bytes] = set()

    def run(self, enough: float = math.inf) -> "Search":
        """Search from each start, and then among the levels next to the best point's.

        It skips the other starts if the first `enough` of them all lead to one objective.
        """
        with np.errstate(all="ignore"):
            pool = self.feasible_samples(self._samples)
            for start in far_apart(self.ranking.ordered(pool), self.axes, self._starts):
                self.search_from(start)
                if len(self._reached) == enough and self.agreeing:
                    break
            if self.discrete.any():
                self.climb_levels(descents=2 * self._starts)
        return self

    @property
    def agreeing(self) -> int:
        """How many starts were searched from, if all led to one objective. Otherwise it is 0."""
        if not self._reached or self.incumbent() is None:
            return 0
        objectives = self.ranking.scores(np.array(self._reached))[1]
        return len(objectives) if np.ptp(objectives) <= _SAME_VALUE * abs(objectives[0]) else 0

    def feasible_samples(self, points: Floats) -> Floats:
        """If too few samples are feasible, add some that meet the linear constraints.

        Where those are all the constraints, no other sample is kept.
        """
        if (self.ranking.scores(points)[0] == 0).sum() >= self._starts:
            return points
        inside = drawn_inside(self.programme, points)
        if self._smoothed.is_linear and len(inside) and not self.discrete.any():
            return inside
        return np.vstack([points, inside])

    def search_from(self, start: Floats) -> None:
        """Search from one point: at its nearest levels, and with the levels relaxed."""
        with np.errstate(all="ignore"):
            end = self.descend_at_levels(levels.rounded(self.programme.levels, start))
            self._reached.append(end)
            if self.discrete.any():
                self._dive(start)

    def descend_at_levels(self, start: Floats) -> Floats:
        """Move the real variables from `start` to a local optimum, and return that."""
        self.points.append(start)
        found = [levels.rounded(self.programme.levels, each) for each in self._rounds(start)]
        self.points += found
        self._tried.add(start[self.discrete].tobytes())
        if len(found) > 1 and self.discrete.any():  # a climb among levels needs the very best
            return next(iter(self.ranking.ordered(np.array(found))), start)
        return found[-1] if found else start

    def best(self, among: Mask | slice = _ALL) -> Floats | None:
        """Find the best of `points`, feasible or not, at which the programme is defined."""
        ordered = self.ranking.ordered(np.array(self.points)[among])
        return ordered[0] if len(ordered) else None

    def incumbent(self, among: Mask | slice = _ALL) -> Incumbent | None:
        """Give the best point so far with its objective, if it meets the constraints."""
        point = self.best(among)
        if point is None:
            return None
        [miss], [objective] = self.ranking.scores(point[None])
        return None if miss else Incumbent(point, float(objective))

    def climb_levels(self, descents: int) -> None:
        """Move the best point to other levels while that pays, within so many local searches.

        If the combinations of levels are few, all are evaluated first. Then the next levels up and
        down are tried, the most promising first.
        """
        all_levels = self.programme.levels
        best = self.best()
        if best is None:
            return
        if levels.count_combinations(all_levels) <= _MOST_COMBINATIONS:
            self.points += list(self.ranking.ordered(levels.combinations(all_levels, best))[:1])
            self.descend_at_levels(self.points[-1])
            best = self.best()
        while best is not None:
            nearby = levels.neighbours(best, *levels.next_levels(all_levels, best))
            for start in self.ranking.ordered(nearby):
                if not self.discrete.all():  # a descent costs time only if some variable is real
                    if start[self.discrete].tobytes() in self._tried:
                        continue
                    if not descents:
                        return
                    descents -= 1
                if self.ranking.is_better(self.descend_at_levels(start), best):
                    break
                if self.discrete.all():  # the later ones are worse still
                    return
            else:
                return
            best = self.best()

    def _dive(self, point: Floats) -> None:
        """Solve with the levels relaxed, hold those nearest to a level there, and solve again."""
        all_levels = self.programme.levels
        held = np.zeros_like(self.discrete)
        for stages_left in range(_STAGES, 0, -1):
            found = list(self._rounds(point, held))
            if not found:
                return
            point = found[-1]
            loose = np.flatnonzero(self.discrete & ~held)
            distances = np.array(
                [levels.distance_from_level(all_levels[at], point[at]) for at in loose.tolist()]
            )
            on_level = int((distances < _ON_LEVEL).sum())
            # Hold those that are on a level, and an even part of the others.
            count = on_level + math.ceil((len(loose) - on_level) / stages_left)
            held[loose[distances.argsort(kind="stable")[:count]]] = True
            point = np.where(held, levels.rounded(all_levels, point), point)
            if held[self.discrete].all():
                break
        self.descend_at_levels(point)

    def _rounds(self, point: Floats, held: Mask | None = None) -> Iterator[Floats]:
        """Run the local solver again and again, each time scaled anew, and yield where it ends.

        The last end is also yielded with its digits refined. `held` says which variables stay, by
        default the discrete ones. It stops early on reaching the end of an earlier search.
        """
        held = self.discrete if held is None else held
        if held.all():
            return
        penalties = iter(_PENALTIES)
        penalty = next(penalties)
        last = None
        for turn in range(_ROUNDS):
            # Where a round ends on a kink, the next one tries its other side.
            local = self._smoothed.around(point, held, penalty, tie=turn % 2 - 1)
            if local is None:
                break
            end = self._descend(local)
            found = local.rows_at(end)
            point = local.point(end)
            yield point
            if found is None or local.violation(found[0]) > _NEAR_MISS:
                break
            # Two searches have met only if they hold the same variables too.
            place: Floats = np.append(self.axes.coordinates(point), held.astype(float))
            if any(abs(place - other).max() < _SAME_END for other in self._ends):
                return
            last = _End(local, end, place)
            if local.shortfall(found[0]) > local.room + _MET:
                penalty = next(penalties, penalty)
            elif abs(end - local.start)[: len(point)].max() < _SAME_SCALE or _gained_nothing(
                local, found[0]
            ):
                break
        if last:
            self._ends.append(last.place)
            yield from refined(last.local, last.coordinates)


def _gained_nothing(local: Local, at_end: Floats) -> bool:
    """Say whether a round from a feasible start gained nothing, with no kink left to cross."""
    at_start = local.rows_at(local.start)
    if at_start is None or local.kept or local.violation(at_start[0]) > _MET:
        return False
    return bool(at_end[0] - at_start[0][0] < _NO_GAIN * abs(at_end[0]))


def _corners(bounds: Floats) -> list[Floats]:
    """List the corners of the variables' ranges, or with many variables the two extreme ones."""
    if bounds.shape[1] > _MOST_FOR_CORNERS:
        return list(bounds)
    return list(np.array(list(product(*bounds.T.tolist()))))


def searches(
    graph: Graph, inputs: Floats, descend: Descend, starts: int, seed: int
) -> list[Search]:
    """Prepare a search of each outcome of a group. There is none for intractable formulas."""
    with suppress(Intractable):
        posed = programmes(graph, inputs) if graph.variables else []
        return [Search(each, descend, starts, seed) for each in posed]
    return []


def candidates(graph: Graph, found: list[Search], starts: int, seed: int) -> Floats:
    """Gather the points of searches, (P, V). Without any search, plain samples stand in."""
    if found:
        return np.array([point for search in found for point in search.points])
    low, high = np.reshape(graph.bounds, (-1, 2)).T
    return levels.rounded(graph.levels, low + (high - low) * hypercube(len(low), starts, seed))


def search_group(descend: Descend, starts: int, seed: int, group: Group) -> Point | None:
    """Find a group's best valid point by a local solver, from so many starts."""
    graph = group.model.graph
    inputs = input_matrix(group)
    found = [each.run() for each in searches(graph, inputs, descend, starts, seed)]
    best = best_point(graph, inputs, candidates(graph, found, starts, seed))
    return tuple(best.point.tolist()) if best else None
