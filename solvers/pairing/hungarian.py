"""The best assignment of the upper half to the lower: the paper's Algorithm 1."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from problems.checks import Floats
from solvers.ranking import Ranks


def candidates(half: int) -> tuple[Ranks, Ranks]:
    strong, weak = np.divmod(np.arange(half * half), half)
    return half + strong, weak


def select(weights: Floats, half: int) -> Ranks:
    strong, weak = linear_sum_assignment(weights.reshape(half, half), maximize=True)
    return strong * half + weak
