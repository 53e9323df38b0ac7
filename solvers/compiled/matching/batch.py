"""The heaviest perfect matching of each matrix in a batch."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from problems.checks import Floats
from solvers.compiled.assignment import checked_weights
from solvers.compiled.jit import kernel
from solvers.compiled.lanes import aligned, padded
from solvers.compiled.matching.perfect import match, matching_space
from solvers.compiled.threads import run_in_parts


def best_mates(weights: Floats) -> NDArray[np.intp]:
    """Each vertex's mate (B, n), from weights (B, n, n) with an even n. Only the part below the diagonal counts."""
    return mates_and_steps(weights)[0]


def mates_and_steps(weights: Floats) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The mates, and for each matrix (B, 2) how many blossoms were nested and how many were expanded."""
    weights = checked_weights(weights)
    count, size = weights.shape[:2]
    if size % 2:
        raise ValueError(f"{size} vertices have no perfect matching")
    mates, steps = np.empty((count, size), np.intp), np.empty((count, 2), np.intp)
    run_in_parts(partial(_match_each, weights, mates, steps), count, weights.size)
    return mates, steps


@kernel
def _match_each(weights: Any, mates: Any, steps: Any, first: int, last: int) -> None:
    size = weights.shape[1]
    width = padded(size)
    cost, space = aligned(size * width), matching_space(size)
    cost[:] = np.inf
    for each in range(first, last):
        # Weights that differ only in their last digits keep them once their common part is gone.
        most = -np.inf
        for row in range(size):
            for column in range(row):
                most = max(most, weights[each, row, column])
        for row in range(size):
            for column in range(row):
                cost[row * width + column] = cost[column * width + row] = most - weights[each, row, column]
        steps[each, 0], steps[each, 1] = match(cost, size, space)
        for vertex in range(size):
            mates[each, vertex] = space[0][vertex]
