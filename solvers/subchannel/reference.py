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
from solvers.subchannel.backend import GroupProposal
from solvers.subchannel.branch import BOXES, GAP
from solvers.subchannel.branch import solve as branch
from solvers.subchannel.chain import solve as chain

# `widest_gap` narrows a gap down to this share of the value.
_NARROWEST_GAP = 1e-9


class _Limits(NamedTuple):
    """Where the search of each group may stop. The fields are the arguments of `search`."""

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
    """Find each group's best point, and a bound. The arguments are those of `branch`'s search."""
    if not chain.accepts(graph):
        return branch.search(graph, inputs, gap, cutoff, boxes, widest_gap)
    given = (gap, np.nan if cutoff is None else cutoff, boxes, widest_gap)
    limits = _Limits._make(np.broadcast_to(np.asarray(each, float), len(inputs)) for each in given)
    best = _Best(graph, inputs)
    everyone = np.arange(len(inputs))
    chain_gap = np.where(limits.widest_gap < np.inf, _NARROWEST_GAP, np.inf)
    best.take(everyone, chain.search(graph, inputs, np.minimum(limits.gap, chain_gap)))
    left = np.flatnonzero(best.is_open(limits))
    if len(left):
        best.take(left, branch.search(graph, inputs[left], *limits.at(left)))
    return best.proposal()


class _Best:
    """Each group's best certified point so far, and its tightest bound.

    `value` and `bound` are negated for a model that minimises, so that higher is always better.
    """

    def __init__(self, graph: Graph, inputs: Floats) -> None:
        self._graph = graph
        self._inputs = inputs
        self._sense = -1.0 if graph.minimize else 1.0
        self.point = np.full((len(inputs), len(graph.variables)), np.nan)
        self.value = np.full(len(inputs), -np.inf)
        self.scale = np.zeros(len(inputs))
        self.bound = np.full(len(inputs), np.inf)

    def take(self, groups: Indices, found: GroupProposal) -> None:
        """Keep a search's bounds for some groups, and those of its points that are better."""
        self.bound[groups] = np.fmin(self.bound[groups], self._sense * found.bound)
        groups = groups[found.proposed]
        inputs = self._inputs[groups]
        judged = judge_inputs(self._graph, inputs, found.point[found.proposed], exact_first=True)
        value = self._sense * judged.value
        is_certified = standing(self._graph, inputs, judged) >= Feasibility.BY_A_HAIR
        is_better = is_certified & (value > self.value[groups])
        self.point[groups[is_better]] = judged.point[is_better]
        self.value[groups[is_better]] = value[is_better]
        self.scale[groups[is_better]] = judged.scale[is_better]

    def is_open(self, limits: _Limits) -> Mask:
        """Tell which groups' bounds are still beyond both their gap and their cutoff."""
        has_point = self.value > -np.inf
        size = np.where(has_point, np.maximum(np.abs(self.value), self.scale), 0.0)
        slack = np.minimum(limits.gap * size, np.maximum(limits.widest_gap, _NARROWEST_GAP * size))
        return self.bound > np.fmax(self.value + slack, self._sense * limits.cutoff)

    def proposal(self) -> GroupProposal:
        bound = np.maximum(self.bound, self.value)
        return GroupProposal(self.point, self.value > -np.inf, self._sense * bound)
