"""The best of all pairings, by maximum-weight matching."""

import numpy as np
import rustworkx

from problems.checks import Floats
from solvers.pairing.complete_graph import candidates, edge_indices
from solvers.ranking import Ranks


def select(weights: Floats, half: int) -> Ranks:
    strong, weak = candidates(half)
    w = weights - weights.min()
    w = np.rint(w * (2.0**60 / max(w.max(), 1))).astype(np.int64) + 1
    graph = rustworkx.PyGraph()
    graph.extend_from_weighted_edge_list(list(zip(strong.tolist(), weak.tolist(), w.tolist(), strict=True)))
    return edge_indices(np.array(list(rustworkx.max_weight_matching(graph, True, int))))
