"""The reference for a model's groups: the best point that is known, and a bound on the optimum."""

import numpy as np
from numpy.typing import ArrayLike

from problems.checks import Floats
from problems.models.graph import Graph
from solvers.subchannel.backend import GroupProposal
from solvers.subchannel.branch import BOXES, GAP, solve


def search(
    graph: Graph,
    inputs: Floats,
    gap: ArrayLike = GAP,
    cutoff: ArrayLike | None = None,
    boxes: ArrayLike = BOXES,
    widest_gap: ArrayLike = np.inf,
) -> GroupProposal:
    """Find each group's best point, and a bound. The arguments are those of `branch`'s search."""
    return solve.search(graph, inputs, gap, cutoff, boxes, widest_gap)
