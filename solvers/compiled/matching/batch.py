"""The heaviest perfect matching, or assignment, of each matrix in a batch."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from problems.checks import Floats
from solvers.compiled.assignment import assign, workspace
from solvers.compiled.jit import kernel
from solvers.compiled.lanes import aligned, padded
from solvers.compiled.matching.perfect import match, matching_space
from solvers.compiled.threads import run_in_parts

_MOST_WEIGHT = 1e300  # so that no sum along a path overflows


def best_mates(weights: Floats) -> NDArray[np.intp]:
    """Each vertex's mate (B, n), from weights (B, n, n) with an even n. Only the part below the diagonal counts."""
    return mates_and_steps(weights)[0]


def mates_and_steps(weights: Floats) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The mates, and for each matrix (B, 2) how many blossoms were nested and how many were expanded."""
    weights = _checked(weights)
    count, size = weights.shape[:2]
    if size % 2:
        raise ValueError(f"{size} vertices have no perfect matching")
    mates, steps = np.empty((count, size), np.intp), np.empty((count, 2), np.intp)
    run_in_parts(partial(_match_each, weights, mates, steps), count, weights.size)
    return mates, steps


def best_columns(weights: Floats) -> NDArray[np.intp]:
    """Each row's column (B, n) in the heaviest assignment of weights (B, n, n)."""
    weights = _checked(weights)
    columns = np.empty(weights.shape[:2], np.intp)
    run_in_parts(partial(_assign_each, weights, columns), len(weights), weights.size)
    return columns


def _checked(weights: Floats) -> Floats:
    """Square matrices (B, n, n) on which the searches are sure to end, laid out for the kernels."""
    weights = np.require(weights, np.float64, ["C", "W"])
    if weights.ndim != 3 or weights.shape[1] != weights.shape[2]:
        raise ValueError(f"the weights have the shape {weights.shape}, but they need (B, n, n)")
    if not (weights.min(initial=0.0) >= -_MOST_WEIGHT and weights.max(initial=0.0) <= _MOST_WEIGHT):
        raise ValueError(f"the weights must be numbers between {-_MOST_WEIGHT:g} and {_MOST_WEIGHT:g}")
    return weights


@kernel
def _assign_each(weights: Any, columns: Any, first: int, last: int) -> None:
    size = weights.shape[1]
    width = padded(size)
    cost, space = aligned(size * width), workspace(size)
    cost[:] = np.inf
    for each in range(first, last):
        for row in range(size):
            for column in range(size):
                cost[row * width + column] = -weights[each, row, column]
        assign(cost, size, space, False)
        for row in range(size):
            columns[each, row] = space[0][row]


@kernel
def _match_each(weights: Any, mates: Any, steps: Any, first: int, last: int) -> None:
    size = weights.shape[1]
    width = padded(size)
    cost, space = aligned(size * width), matching_space(size)
    cost[:] = np.inf
    for each in range(first, last):
        # Weights that differ only in their last digits keep them once their common part is gone.
        least, most = np.inf, -np.inf
        for row in range(size):
            for column in range(row):
                least, most = min(least, weights[each, row, column]), max(most, weights[each, row, column])
        for row in range(size):
            for column in range(row):
                cost[row * width + column] = cost[column * width + row] = most - weights[each, row, column]
        steps[each, 0], steps[each, 1] = match(cost, size, space, most - least, True)
        for vertex in range(size):
            mates[each, vertex] = space[0][vertex]
