"""The heaviest perfect matching, or assignment, of each matrix in a batch."""

from functools import partial
from typing import Any

import numpy as np

from problems.checks import BadInput, Floats, Indices
from solvers.cell.matching.assignment import assign, workspace
from solvers.cell.matching.perfect import match, matching_space
from solvers.jit.compiler import RANGE, entry
from solvers.jit.lanes import aligned, padded
from solvers.jit.threads import run_in_parts

_MOST_WEIGHT = 1e300  # so that no sum along a path overflows
_ROWS = np.empty((0, 0), np.intp)


def best_mates(weights: Floats, size: int) -> Indices:
    return mates_and_steps(weights, size)[0]


def mates_and_steps(weights: Floats, size: int) -> tuple[Indices, Indices]:
    """The mates, and for each matrix (B, 2) how many blossoms were nested and how many were expanded."""
    if size % 2:
        raise BadInput(f"{size} vertices have no perfect matching")
    weights, count = _checked(weights, (size * (size - 1) // 2,)), len(weights)
    mates, steps = np.empty((count, size), np.intp), np.empty((count, 2), np.intp)
    code = _match_each.for_work(work := 2 * weights.size) or _match_each.uncompiled
    run_in_parts(partial(code, weights, mates, steps), count, work)
    return mates, steps


def best_columns(weights: Floats) -> Indices:
    weights = _checked(weights, 2 * weights.shape[-1:])
    columns = np.empty(weights.shape[:2], np.intp)
    if code := _assign_each.for_work(weights.size):
        run_in_parts(partial(code, weights, columns), len(weights), weights.size)
    else:
        from scipy.optimize import linear_sum_assignment

        for matrix, found in zip(weights, columns, strict=True):
            found[:] = linear_sum_assignment(matrix, maximize=True)[1]
    return columns


def _checked(weights: Floats, shape: tuple[int, ...]) -> Floats:
    """A batch on which the searches are sure to end, laid out for the kernels."""
    weights = np.require(weights, np.float64, ["C", "W"])
    if weights.shape[1:] != shape:
        raise BadInput(
            f"the weights have the shape {weights.shape}, but each of the batch needs {shape}"
        )
    if not (weights.min(initial=0.0) >= -_MOST_WEIGHT and weights.max(initial=0.0) <= _MOST_WEIGHT):
        raise BadInput(
            f"the weights must be numbers between {-_MOST_WEIGHT:g} and {_MOST_WEIGHT:g}"
        )
    return weights


@entry(np.empty((0, 0, 0)), _ROWS, *RANGE)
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


@entry(np.empty((0, 0)), _ROWS, _ROWS, *RANGE)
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
