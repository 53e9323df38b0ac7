"""The heaviest perfect matching, or assignment, of each matrix in a batch."""

from functools import partial
from typing import Any

import numpy as np

from problems.checks import BadInput, Floats, Indices
from solvers.cell.matching.assignment import assign, new_assignment
from solvers.cell.matching.perfect import match, new_matching
from solvers.jit.compiler import RANGE, entry
from solvers.jit.lanes import aligned, padded
from solvers.jit.threads import run_in_parts

_MOST_WEIGHT = 1e300  # so that no sum along a path overflows
_INDEX_ROWS = np.empty((0, 0), np.intp)


def best_mates(weights: Floats, size: int) -> Indices:
    """Find each vertex's mate, (B, size), from the weights below each matrix's diagonal, (B, M)."""
    mates, _ = mates_and_steps(weights, size)
    return mates


def mates_and_steps(weights: Floats, size: int) -> tuple[Indices, Indices]:
    """Give `best_mates`, and how many blossoms were nested and expanded for each matrix, (B, 2).

    The counts let a test choose matrices that reach those rare steps.
    """
    if size % 2:
        raise BadInput(f"{size} vertices have no perfect matching")
    weights = _checked(weights, (size * (size - 1) // 2,))
    count = len(weights)
    mates = np.empty((count, size), np.intp)
    steps = np.empty((count, 2), np.intp)
    work = 2 * weights.size
    code = _match_each.for_work(work) or _match_each.uncompiled
    run_in_parts(partial(code, weights, mates, steps), count, work)
    return mates, steps


def best_columns(weights: Floats) -> Indices:
    """Find each row's column, (B, n), in the heaviest assignment of each matrix, (B, n, n)."""
    size = weights.shape[-1]
    weights = _checked(weights, (size, size))
    columns = np.empty(weights.shape[:2], np.intp)
    if code := _assign_each.for_work(weights.size):
        run_in_parts(partial(code, weights, columns), len(weights), weights.size)
    else:
        from scipy.optimize import linear_sum_assignment

        for matrix, found in zip(weights, columns, strict=True):
            found[:] = linear_sum_assignment(matrix, maximize=True)[1]
    return columns


def _checked(weights: Floats, shape: tuple[int, ...]) -> Floats:
    """Make a batch of weights C-ordered, writable float64, as the kernels take it.

    It refuses a wrong shape, and NaN or huge weights, on which a search might not end.
    """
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


@entry(np.empty((0, 0, 0)), _INDEX_ROWS, *RANGE)
def _assign_each(weights: Any, columns: Any, first_matrix: int, end_matrix: int) -> None:
    """Fill `columns` with the heaviest assignment of each matrix in the range."""
    size = weights.shape[1]
    width = padded(size)
    cost = aligned(size * width)
    cost[:] = np.inf
    assignment = new_assignment(size)
    for matrix in range(first_matrix, end_matrix):
        for row in range(size):
            for column in range(size):
                cost[row * width + column] = -weights[matrix, row, column]
        guess_prices = False
        assign(cost, size, assignment, guess_prices)
        for row in range(size):
            columns[matrix, row] = assignment.column_of[row]


@entry(np.empty((0, 0)), _INDEX_ROWS, _INDEX_ROWS, *RANGE)
def _match_each(weights: Any, mates: Any, steps: Any, first_matrix: int, end_matrix: int) -> None:
    """Fill `mates` with the heaviest matching of each matrix in the range.

    `steps` gets the numbers of blossoms that were nested, and that were expanded.
    """
    size = mates.shape[1]
    width = padded(size)
    cost = aligned(size * width)
    cost[:] = np.inf
    matching = new_matching(size)
    for matrix in range(first_matrix, end_matrix):
        lightest = np.inf
        heaviest = -np.inf
        for at in range(weights.shape[1]):
            lightest = min(lightest, weights[matrix, at])
            heaviest = max(heaviest, weights[matrix, at])
        # Weights that differ only in their last digits keep them once their common part is gone.
        for row in range(size):
            for column in range(row):
                loss = heaviest - weights[matrix, row * (row - 1) // 2 + column]
                cost[row * width + column] = cost[column * width + row] = loss
        outage_cost = heaviest - lightest  # the lightest edges play the part of pairs in outage
        guess_prices = True
        nested, expanded = match(cost, size, matching, outage_cost, guess_prices)
        steps[matrix, 0] = nested
        steps[matrix, 1] = expanded
        for vertex in range(size):
            mates[matrix, vertex] = matching.mate[vertex]
