"""The fast path for our pair under one budget, where closed forms give each pair's best point.

It is the method of `solvers.cell.loops`, with the ranges of power on which a pair's value is
concave known beforehand. docs/model.md derives them.

- `pieces`: one pair's best point on each such piece, and `powers`: the kernels around that.
- `pool`: the pairs among which a cell chooses, in the kernels' units.
- `allocation`: the most users, and then the highest floor or the best sum rate.
- `price_search`, with `branching`: that sum rate.
- `exhaustive`: the same by trying every plan.
- `plans`: from cells to a pool, and from an allocation to a plan. It loads numba.
- `priced_relay`: one pair's best point when the relay's power costs too, for the general way.
"""

import numpy as np

from problems.cell import Cell, objective_of
from problems.objectives import MaxMin, MaxSumRate
from solvers.subchannel.backend import Backend


def accepts(cells: Cell, backend: Backend) -> bool:
    """Tell whether the back-end is the closed form, and its pieces cover the cells."""
    if not (backend.fused and backend.divides_budget) or cells.model is not None:
        return False
    if cells.budget != "shared" or cells.fallback != "none":
        return False
    objective = type(objective_of(cells))
    if objective is not MaxSumRate:
        return objective is MaxMin
    has_equal_weights = bool(np.all(cells.weight == cells.weight[..., :1]))
    return not np.any(cells.sic_residual) and (cells.mode == "noma" or has_equal_weights)
