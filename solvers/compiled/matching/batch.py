"""The heaviest perfect matching, or assignment, of each matrix in a batch."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from problems.checks import BadInput, Floats
from solvers.compiled.assignment import assign, workspace
from solvers.compiled.jit import kernel
from solvers.compiled.lanes import aligned, padded
from solvers.compiled.matching.perfect import match, matching_space
from solvers.compiled.threads import run_in_parts

_MOST_WEIGHT = 1e300  # so that no sum along a path overflows


def best_mates(weights: Floats, size: int) -> NDArray[np.intp]:
    """Each of an even number of vertices' mates (B, size), from the weights (B, M) below the diagonal, row by row."""
    return mates_and_steps(weights, size)[0]


def mates_and_steps(weights: Floats, size: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The mates, and for each matrix (B, 2) how many blossoms were nested and how many were expanded."""
    if size % 2:
        raise BadInput(f"{size} vertices have no perfect matching")
    weights, count = _checked(weights, (size * (size - 1) // 2,)), len(weights)
    mates, steps = np.empty((count, size), np.intp), np.empty((count, 2), np.intp)
    run_in_parts(partial(_match_each, weights, mates, steps), count, 2 * weights.size)
    return mates, steps


def best_columns(weights: Floats) -> NDArray[np.intp]:
    """Each row's column (B, n) in the heaviest assignment of weights (B, n, n)."""
    weights = _checked(weights, 2 * weights.shape[-1:])
    columns = np.empty(weights.shape[:2], np.intp)
    run_in_parts(partial(_assign_each, weights, columns), len(weights), weights.size)
    return columns


def _checked(weights: Floats, shape: tuple[int, ...]) -> Floats:
    """A batch on which the searches are sure to end, laid out for the kernels."""
    weights = np.require(weights, np.float64, ["C", "W"])
    if weights.shape[1:] != shape:
        raise BadInput(f"the weights have the shape {weights.shape}, but each of the batch needs {shape}")
    if not (weights.min(initial=0.0) >= -_MOST_WEIGHT and weights.max(initial=0.0) <= _MOST_WEIGHT):
        raise BadInput(f"the weights must be numbers between {-_MOST_WEIGHT:g} and {_MOST_WEIGHT:g}")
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
    size = mates.shape[1]
    width = padded(size)
    cost, space = aligned(size * width), matching_space(size)
    cost[:] = np.inf
    for each in range(first, last):
        # Weights that differ only in their last digits keep them once their common part is gone.
        least, most = np.inf, -np.inf
        for at in range(weights.shape[1]):
            least, most = min(least, weights[each, at]), max(most, weights[each, at])
        for row in range(size):
            for column in range(row):
                lost = most - weights[each, row * (row - 1) // 2 + column]
                cost[row * width + column] = cost[column * width + row] = lost
        steps[each, 0], steps[each, 1] = match(cost, size, space, most - least, True)
        for vertex in range(size):
            mates[each, vertex] = space[0][vertex]
