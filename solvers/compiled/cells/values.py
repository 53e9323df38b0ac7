"""The table of `pair_values`."""

import math
from functools import partial
from typing import Any

from problems.cell import Cell
from problems.checks import Floats, Indices
from solvers.compiled.cells.costs import cost_space, fill_costs
from solvers.compiled.cells.inputs import CELLS, Cells, inputs_of, lone_rate, one_cell, rank, rank_space
from solvers.compiled.jit import INDICES, RANGE, REALS, entry
from solvers.compiled.lanes import padded
from solvers.compiled.threads import run_in_parts


@entry(CELLS, INDICES, REALS, *RANGE)
def rate_pairs(cells: Cells, served: Any, value: Any, first: int, last: int) -> None:
    users, odd = cells.users, cells.users % 2
    ranks, costs = rank_space(users), cost_space(users + odd)
    user_at, cost, width = ranks[0], costs[0], padded(users + odd)
    for number in range(first, last):
        cell, start = one_cell(cells, number), number * users * users
        rank(cells.gain, cell.gain, ranks)
        fill_costs(cells, cell, user_at, 0, costs)
        for strong in range(odd, users + odd):
            i = user_at[strong]
            for weak in range(odd, strong):
                j, rate = user_at[weak], 0.0 - cost[strong * width + weak]
                served[start + i * users + j] = served[start + j * users + i] = 2 * (rate >= 0.0)
                value[start + i * users + j] = value[start + j * users + i] = max(rate, 0.0)
            own = start + i * users + i
            value[own], served[own] = lone_rate(cell.p_bs * cells.gain[cell.gain + i], cell.r_min)


def fill_table(cells: Cell, served: Indices, value: Floats) -> bool:
    if code := rate_pairs.for_work(work := value.size // 2):
        run_in_parts(partial(code, inputs_of(cells), served.ravel(), value.ravel()), math.prod(cells.shape), work)
    return code is not None
