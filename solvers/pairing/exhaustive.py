"""The best of all pairings, by visiting each of the (2K − 1)!! in turn, in constant memory."""

import numpy as np

from problems.checks import Floats
from solvers.compiled.enumeration import best_matching
from solvers.pairing.complete_graph import candidates, edge_indices, weight_matrix
from solvers.ranking import Ranks

__all__ = ["MAX_USERS", "candidates", "select"]

MAX_USERS = 20


def select(weights: Floats, half: int) -> Ranks:
    order, _ = best_matching(weight_matrix(weights, half))
    return edge_indices(np.reshape(order, (half, 2)))
