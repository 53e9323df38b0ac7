"""The pairs of `hungarian`."""

from typing import Any

import numpy as np

from solvers.compiled.assignment import assign, workspace
from solvers.compiled.cells.costs import cost_space, fill_costs
from solvers.compiled.cells.inputs import CELLS, HD, PAIRS, RANGE, Cells, one_cell
from solvers.compiled.cells.ranks import rank, rank_space
from solvers.compiled.indexing import item
from solvers.compiled.jit import kernel


@kernel
def assign_halves(cells: Cells, pairs: Any, first: int, last: int) -> bool:
    half = (cells.users + 1) // 2
    ranks, costs, assignment = rank_space(cells.users), cost_space(half), workspace(half)
    user_at, partner = ranks[0], assignment[0]
    for number in range(first, last):
        cell = one_cell(cells, number)
        rank(cells.gain, cell.gain, ranks)
        fill_costs(cells, cell, user_at, half, costs)
        assign(costs[0], half, assignment, cells.mode != HD)
        for k in range(half):
            out = np.uintp(number * half + k)
            pairs[out, 0], pairs[out, 1] = item(user_at, half + k), item(user_at, partner[k])
    return True


choose = assign_halves.compile((CELLS, PAIRS, *RANGE))
