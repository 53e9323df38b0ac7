"""The edges among all 2K ranks, for the pairings that may join any two users."""

import numpy as np

from problems.checks import Floats
from solvers.ranking import Ranks


def candidates(half: int) -> tuple[Ranks, Ranks]:
    strong, weak = np.nonzero(np.tri(2 * half, k=-1, dtype=bool))
    return strong, weak


def weight_matrix(weights: Floats, half: int) -> Floats:
    """The candidates' weights as a symmetric matrix."""
    matrix = np.zeros((2 * half, 2 * half))
    matrix[np.tri(2 * half, k=-1, dtype=bool)] = weights
    return matrix + matrix.T


def edge_indices(pairs: Ranks) -> Ranks:
    """Where pairs of ranks (K, 2), each in either order, stand among the candidates."""
    strong, weak = pairs.max(axis=1), pairs.min(axis=1)
    return np.sort(strong * (strong - 1) // 2 + weak)
