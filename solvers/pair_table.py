"""What each possible pair of a cell is worth."""

from typing import NamedTuple

import numpy as np

from problems.cell import Cell
from problems.checks import BadInput, Floats, Indices
from solvers.judging.alone import lone_solution
from solvers.libraries import kernels
from solvers.ranking import ranked_parts
from solvers.registry import backend_for


class PairValues(NamedTuple):
    """Both are symmetric, (..., N, N), in the caller's order of users. The diagonal holds each user alone."""

    served: Indices
    value: Floats


def pair_values(cells: Cell) -> PairValues:
    """What every two users of a cell would get as a pair, at the best powers.

    Args:
        cells: A `Cell` of any shape, with N users.

    Returns:
        A table with two symmetric arrays of the shape (..., N, N). `served[i, j]` is how many of i and j are served
        if they are paired. `value[i, j]` is their sum rate in bit/s/Hz, or the value of the cell's objective, and 0
        if neither is served. The diagonal holds each user alone: look a lone user up there, and not at −1.
        Under "min-power" a lower value is better, and under "max-min" a plan has its pairs' least, not their sum.

    Example:
        >>> from problems import Cell
        >>> table = pair_values(Cell([7, 15], [[0, 1], [1, 0]], [4, 4], p_bs=1, p_relay_max=1, r_min=1))
        >>> table.served.tolist(), table.value.round(2).tolist()
        ([[1, 2], [2, 1]], [[3.0, 3.89], [3.89, 4.0]])
    """
    if not isinstance(cells, Cell):
        raise BadInput(f"cells must be a Cell, not {type(cells).__name__}")
    users = cells.users
    table = PairValues(np.empty((*cells.shape, users, users), np.intp), np.empty((*cells.shape, users, users)))
    (kernels("cells.values").fill_table if cells.is_plain else _fill_table)(cells, *table)
    return table


def _fill_table(cells: Cell, *table: np.ndarray) -> None:
    users, solve = cells.users, backend_for("exact").solve
    served, value = (part.reshape(-1, users, users) for part in table)
    edges = np.array(np.tril_indices(users, -1)) + users % 2
    for ranked in ranked_parts(cells, users**2):
        strong, weak = (np.broadcast_to(ranks, (ranked.count, len(ranks))) for ranks in edges)
        found = ranked.solve(solve, strong, weak)
        each = np.broadcast_to(np.arange(users) + users % 2, (ranked.count, users))
        alone = lone_solution(ranked.pairs(each, each))
        rows = np.arange(ranked.count)[:, None]
        i, j, own = (ranked.user[rows, ranks] for ranks in (strong, weak, each))
        for whole, of_pairs, of_users in (
            (served, found.served, alone.feasible),
            (value, found.solved.value, alone.value),
        ):
            part = whole[ranked.part]
            part[rows, i, j] = part[rows, j, i] = of_pairs
            part[rows, own, own] = of_users
