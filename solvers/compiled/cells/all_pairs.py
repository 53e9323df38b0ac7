"""The pairs of `blossom`."""

from typing import Any

import numpy as np

from solvers.compiled.cells.costs import cost_space, fill_costs
from solvers.compiled.cells.inputs import CELLS, HD, PAIRS, RANGE, Cells, one_cell
from solvers.compiled.cells.ranks import rank, rank_space
from solvers.compiled.indexing import item, put
from solvers.compiled.jit import inlined, kernel
from solvers.compiled.lanes import padded
from solvers.compiled.matching.perfect import match, matching_space


@inlined
def _mirror(cost: Any, size: int) -> None:
    width = padded(size)
    for row in range(size):
        for column in range(row):
            put(cost, column * width + row, item(cost, row * width + column))
        cost[row * width + row] = np.inf
        for column in range(size, width):
            cost[row * width + column] = np.inf


@kernel
def match_ranks(cells: Cells, pairs: Any, first: int, last: int) -> bool:
    size = cells.users + cells.users % 2
    ranks, costs, matching = rank_space(cells.users), cost_space(size), matching_space(size)
    user_at, mate = ranks[0], matching[0]
    for number in range(first, last):
        cell = one_cell(cells, number)
        rank(cells.gain, cell.gain, ranks)
        outage = fill_costs(cells, cell, user_at, 0, costs)
        _mirror(costs[0], size)
        match(costs[0], size, matching, outage, cells.mode != HD)
        out = number * size // 2
        for strong in range(size):  # a weak rank's row is written over, which is quicker than a branch
            pairs[out, 0], pairs[out, 1] = user_at[strong], user_at[mate[strong]]
            out += mate[strong] < strong
    return True


choose = match_ranks.compile((CELLS, PAIRS, *RANGE))
