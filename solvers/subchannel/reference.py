"""The reference for a model's groups: the best point that is known, and a bound on the optimum.

Up to three searches take turns, each on the groups that those before it left open: dynamic
programming if the model is a chain, branch and bound, and a strong local search. A point counts
only once it is certified in exact arithmetic.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from problems.checks import Floats, Indices, Mask
from problems.models.graph import Graph
from solvers.evaluation.certification import Feasibility, standing
from solvers.evaluation.groups import judge_inputs
from solvers.libraries import import_part
from solvers.subchannel.backend import GroupProposal
from solvers.subchannel.branch import BOXES, GAP
from solvers.subchannel.branch import solve as branch
from solvers.subchannel.branch.reasons import NO_NODE, Reason
from solvers.subchannel.branch.solve import Found
from solvers.subchannel.chain import solve as chain

# `widest_gap` narrows a gap down to this share of the value.
_NARROWEST_GAP = 1e-9
# A caller that allows fewer boxes wants only a first look, and gets no local search.
_BOXES_FOR_LOCAL_SEARCH = 5000
# So many of the local search's points are examined at once, the best first.
_POINTS_AT_ONCE = 4


class _Limits(NamedTuple):
    """Where the search of each group may stop. The fields are the arguments of `find`."""

    gap: Floats
    cutoff: Floats
    boxes: Floats
    widest_gap: Floats

    def at(self, groups: Indices) -> "_Limits":
        return _Limits._make(part[groups] for part in self)


def search(
    graph: Graph,
    inputs: Floats,
    gap: ArrayLike = GAP,
    cutoff: ArrayLike | None = None,
    boxes: ArrayLike = BOXES,
    widest_gap: ArrayLike = np.inf,
) -> GroupProposal:
    """Give only the points and the bounds that `find` finds."""
    found = find(graph, inputs, gap, cutoff, boxes, widest_gap)
    return GroupProposal(found.point, found.proposed, found.bound)


def find(
    graph: Graph,
    inputs: Floats,
    gap: ArrayLike = GAP,
    cutoff: ArrayLike | None = None,
    boxes: ArrayLike = BOXES,
    widest_gap: ArrayLike = np.inf,
) -> Found:
    """Find each group's best certified point, and a bound. The arguments are `branch`'s."""
    by_branch = None
    if not chain.accepts(graph):
        by_branch = branch.find(graph, inputs, gap, cutoff, boxes, widest_gap)
        if _needs_no_second_look(by_branch).all():
            return by_branch
    given = (gap, np.nan if cutoff is None else cutoff, boxes, widest_gap)
    limits = _Limits._make(np.broadcast_to(np.asarray(each, float), len(inputs)) for each in given)
    best = _Best(graph, inputs, limits)
    if by_branch is None:
        best.search_chains()
        left = best.open_groups()
        if len(left):
            best.take(left, branch.find(graph, inputs[left], *limits.at(left)))
    else:
        best.take(np.arange(len(inputs)), by_branch)
    left = best.open_groups()
    for group in left[limits.boxes[left] >= _BOXES_FOR_LOCAL_SEARCH].tolist():
        best.search_locally(group)
    return best.found()


def _needs_no_second_look(found: Found) -> Mask:
    """Tell which groups `branch` has closed, with no point or with one that it has certified."""
    return (found.reason == Reason.CLOSED) & (found.certain | ~found.proposed)


class _Best:
    """Each group's best certified point so far, and its tightest bound.

    Values and bounds are negated for a model that minimises, so that higher is always better.
    """

    def __init__(self, graph: Graph, inputs: Floats, limits: _Limits) -> None:
        count = len(inputs)
        self._graph = graph
        self._inputs = inputs
        self._limits = limits
        self._sense = -1.0 if graph.minimize else 1.0
        self._point = np.full((count, len(graph.variables)), np.nan)
        self._value = np.full(count, -np.inf)
        self._scale = np.zeros(count)
        self._bound = np.full(count, np.inf)
        # `branch`'s points, certified or not. The local search starts from them.
        self._start = self._point.copy()
        self._reason = np.full(count, Reason.CLOSED.value)
        self._node = np.full(count, NO_NODE)

    def search_chains(self) -> None:
        gap = np.where(self._limits.widest_gap < np.inf, _NARROWEST_GAP, self._limits.gap)
        found = chain.search(self._graph, self._inputs, gap)
        self._bound = np.fmin(self._bound, self._sense * found.bound)
        self._offer(np.flatnonzero(found.proposed), found.point[found.proposed])

    def take(self, groups: Indices, found: Found) -> None:
        """Keep what `branch` found for some groups."""
        self._bound[groups] = np.fmin(self._bound[groups], self._sense * found.bound)
        self._start[groups] = found.point
        self._reason[groups] = found.reason
        self._node[groups] = found.node
        is_sure = found.proposed & found.certain
        value = self._sense * found.value[is_sure]
        self._keep(groups[is_sure], found.point[is_sure], value, np.zeros(len(value)))
        # `branch` turns to the constraints' tolerance only where it finds no room without it.
        is_unsure = found.proposed & ~found.certain
        self._offer(groups[is_unsure], found.point[is_unsure], Feasibility.WITHOUT_GAIN)

    def search_locally(self, group: int) -> None:
        """Take the first certified point of those that the local search ranks."""
        ranked_points = import_part("solvers.subchannel.numerical.improve").ranked_points
        starts = np.stack([self._point[group], self._start[group]])
        points = ranked_points(self._graph, self._inputs[group], starts)
        for first in range(0, len(points), _POINTS_AT_ONCE):
            some = points[first : first + _POINTS_AT_ONCE]
            if self._offer(np.full(len(some), group), some):
                return

    def open_groups(self) -> Indices:
        """List the groups whose bounds are still beyond both their gap and their cutoff."""
        limits = self._limits
        size = np.where(self._value > -np.inf, np.maximum(np.abs(self._value), self._scale), 0.0)
        slack = np.minimum(limits.gap * size, np.maximum(limits.widest_gap, _NARROWEST_GAP * size))
        # The searches measure their gaps from values that differ from these in the last digits.
        reach = np.fmax(self._value + 1.5 * slack, self._sense * limits.cutoff)
        return np.flatnonzero(self._bound > reach)

    def found(self) -> Found:
        has_point = self._value > -np.inf
        reason = np.full(len(has_point), Reason.CLOSED.value)
        left = self.open_groups()
        # If `branch` saw its search as closed, it was by a point that rounding had flattered.
        was_closed = self._reason[left] == Reason.CLOSED
        reason[left] = np.where(was_closed, Reason.PRECISION, self._reason[left])
        return Found(
            point=self._point,
            proposed=has_point,
            bound=self._sense * np.maximum(self._bound, self._value),
            certain=has_point,
            reason=reason,
            node=np.where(reason == Reason.CLOSED, NO_NODE, self._node),
            value=np.where(has_point, self._sense * self._value, np.nan),
        )

    def _offer(
        self, groups: Indices, points: Floats, least: Feasibility = Feasibility.BY_A_HAIR
    ) -> bool:
        """Certify a point for each of some groups, keep the better ones, and tell if any passed."""
        if not len(groups):
            return False
        inputs = self._inputs[groups]
        judged = judge_inputs(self._graph, inputs, points, exact_first=True)
        passes = standing(self._graph, inputs, judged) >= least
        value = self._sense * judged.value
        # In rising order, so that of several points for one group the best is written last.
        at = np.flatnonzero(passes)[np.argsort(value[passes])]
        self._keep(groups[at], judged.point[at], value[at], judged.scale[at])
        return bool(passes.any())

    def _keep(self, groups: Indices, points: Floats, value: Floats, scale: Floats) -> None:
        is_better = value > self._value[groups]
        self._point[groups[is_better]] = points[is_better]
        self._value[groups[is_better]] = value[is_better]
        self._scale[groups[is_better]] = scale[is_better]
