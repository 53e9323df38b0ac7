"""The reference for a model's groups: the best point that is known, and a bound on the optimum.

Up to three searches take turns: dynamic programming if the model is a chain, branch and bound, and
a strong local search. Each gets the groups that are still open, which means that their bound is not
yet within the gap of their best point. A point counts only once it is certified in exact
arithmetic.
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
# A group is closed within so many times its gap. The searches measure their gaps from values that
# differ from the judge's in the last digits.
_GAP_MARGIN = 1.5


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
    """Run `find`, and give only its points and bounds, as a back-end's proposal."""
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
    """Find each group's best certified point, and a bound on its optimum.

    Args:
        graph, inputs: The model, and the numbers that it reads of B groups, (B, I).
        gap: The share of the value by which the bound may exceed it. This and each of the
            following is one number, or B of them.
        cutoff: A value that is of no interest unless it is beaten.
        boxes: The most boxes that branch and bound may take for a group.
        widest_gap: A limit on the gap in the value's unit.
    """
    by_branch = None
    if not chain.accepts(graph):
        by_branch = branch.find(graph, inputs, gap, cutoff, boxes, widest_gap)
        if _needs_no_second_look(by_branch).all():
            return by_branch
    given = (gap, np.nan if cutoff is None else cutoff, boxes, widest_gap)
    limits = _Limits._make(np.broadcast_to(np.asarray(each, float), len(inputs)) for each in given)
    best = _Incumbents(graph, inputs, limits)
    if by_branch is None:
        best.search_chains()
        still_open = best.open_groups()
        if len(still_open):
            best.take(still_open, branch.find(graph, inputs[still_open], *limits.at(still_open)))
    else:
        best.take(np.arange(len(inputs)), by_branch)
    still_open = best.open_groups()
    for group in still_open[limits.boxes[still_open] >= _BOXES_FOR_LOCAL_SEARCH].tolist():
        best.search_locally(group)
    return best.found()


def _needs_no_second_look(found: Found) -> Mask:
    """Tell which groups `branch` has closed, with no point or with one that it has certified."""
    return (found.reason == Reason.CLOSED) & (found.certain | ~found.proposed)


class _Incumbents:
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
        """Search every group by dynamic programming, and keep its bounds and certified points."""
        # That search takes only a relative gap, so a limit in the value's unit gets the narrowest.
        gap = np.where(self._limits.widest_gap < np.inf, _NARROWEST_GAP, self._limits.gap)
        found = chain.search(self._graph, self._inputs, gap)
        self._bound = np.fmin(self._bound, self._sense * found.bound)
        self._certify_and_keep(np.flatnonzero(found.proposed), found.point[found.proposed])

    def take(self, groups: Indices, found: Found) -> None:
        """Keep what `branch` found for some groups."""
        self._bound[groups] = np.fmin(self._bound[groups], self._sense * found.bound)
        self._start[groups] = found.point
        self._reason[groups] = found.reason
        self._node[groups] = found.node
        is_sure = found.proposed & found.certain
        value = self._sense * found.value[is_sure]
        self._keep_if_better(
            groups[is_sure], found.point[is_sure], value, scale=np.zeros(len(value))
        )
        # `branch` turns to the constraints' tolerance only where it finds no room without it.
        is_unsure = found.proposed & ~found.certain
        self._certify_and_keep(
            groups[is_unsure], found.point[is_unsure], required=Feasibility.WITHOUT_GAIN
        )

    def search_locally(self, group: int) -> None:
        """Run the local search on one group, and keep its best point that can be certified."""
        ranked_points = import_part("solvers.subchannel.numerical.improve").ranked_points
        starts = np.stack([self._point[group], self._start[group]])
        points = ranked_points(self._graph, self._inputs[group], starts)
        for first in range(0, len(points), _POINTS_AT_ONCE):
            some = points[first : first + _POINTS_AT_ONCE]
            if self._certify_and_keep(np.full(len(some), group), some):
                return

    def open_groups(self) -> Indices:
        """List the groups whose bounds are still beyond both their gap and their cutoff."""
        limits = self._limits
        has_point = self._value > -np.inf
        magnitude = np.where(has_point, np.maximum(np.abs(self._value), self._scale), 0.0)
        # The gap in the value's unit: the narrower of the relative limit and the absolute one.
        absolute_limit = np.maximum(limits.widest_gap, _NARROWEST_GAP * magnitude)
        allowed_gap = np.minimum(limits.gap * magnitude, absolute_limit)
        # `fmax` passes over the NaN that stands for no cutoff.
        closes_at = np.fmax(self._value + _GAP_MARGIN * allowed_gap, self._sense * limits.cutoff)
        return np.flatnonzero(self._bound > closes_at)

    def found(self) -> Found:
        """Give the results in the model's sign, with the reason why each open group is so."""
        has_point = self._value > -np.inf
        reason = np.full(len(has_point), Reason.CLOSED.value)
        still_open = self.open_groups()
        # If `branch` saw its search as closed, it was by a point that rounding had flattered.
        was_closed = self._reason[still_open] == Reason.CLOSED
        reason[still_open] = np.where(was_closed, Reason.PRECISION, self._reason[still_open])
        return Found(
            point=self._point,
            proposed=has_point,
            bound=self._sense * np.maximum(self._bound, self._value),
            certain=has_point,
            reason=reason,
            node=np.where(reason == Reason.CLOSED, NO_NODE, self._node),
            value=np.where(has_point, self._sense * self._value, np.nan),
        )

    def _certify_and_keep(
        self, groups: Indices, points: Floats, required: Feasibility = Feasibility.BY_A_HAIR
    ) -> bool:
        """Examine `points[i]` for `groups[i]` in exact arithmetic, and keep those that improve.

        It tells whether any point reached the `required` feasibility, be it better or not.
        """
        if not len(groups):
            return False
        inputs = self._inputs[groups]
        judged = judge_inputs(self._graph, inputs, points, exact_first=True)
        passes = standing(self._graph, inputs, judged) >= required
        value = self._sense * judged.value
        # In rising order, so that of several points for one group the best is written last.
        at = np.flatnonzero(passes)[np.argsort(value[passes])]
        self._keep_if_better(groups[at], judged.point[at], value[at], judged.scale[at])
        return bool(passes.any())

    def _keep_if_better(
        self, groups: Indices, points: Floats, value: Floats, scale: Floats
    ) -> None:
        is_better = value > self._value[groups]
        self._point[groups[is_better]] = points[is_better]
        self._value[groups[is_better]] = value[is_better]
        self._scale[groups[is_better]] = scale[is_better]
