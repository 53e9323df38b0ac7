"""The fast path for our pair on independent subchannels: the kernels of `fast`.

They rank, solve, choose and judge in one pass, for cells of any shape. A plan is None where no
kernel has been built for it, and the cells then go the general way.
"""

from collections.abc import Sequence

import numpy as np

from problems.cell import Cell
from problems.checks import Floats, Indices
from solvers.cell.fast import dispatch
from solvers.evaluation.answers import Reals, check_budget_kept, widened_points
from solvers.results import Plan
from solvers.subchannel.backend import Backend


def accepts(cells: Cell, backend: Backend) -> bool:
    """Tell whether the kernels hold the back-end's solution, and cover the cells."""
    return backend.fused and dispatch.accepts(cells)


def plan_optimal(cells: Cell) -> Plan | None:
    """Plan the best of all pairings."""
    return _finished(cells, dispatch.plan_blossom(cells), is_optimum=True)


def plan_hungarian(cells: Cell) -> Plan | None:
    """Plan the best pairing of the upper half of the ranks with the lower."""
    return _finished(cells, dispatch.plan_hungarian(cells))


def plan_by_rule(cells: Cell, partners: Indices) -> Plan | None:
    """Plan fixed pairs. `partners`, (B or 1, K), has the lower rank that joins each upper one."""
    return _finished(cells, dispatch.plan_by_rule(cells, np.array(partners, np.intp, order="C")))


def plan_given(
    cells: Cell, pairs: Reals, point: dict[str, Reals] | None = None, is_optimum: bool = False
) -> Plan | None:
    """Judge given pairs at the best points, or at the `point`'s "alpha" and "p_relay"."""
    if not dispatch.accepts_given(cells):
        return None
    points: Sequence[Floats] = ()
    if point:
        p_bs = np.asarray(cells.p_bs)[..., None]
        if "p_bs_used" in point:
            check_budget_kept(point["p_bs_used"], p_bs, cells.objective)
        relay_budget = np.asarray(cells.p_relay_max * (cells.mode != "noma"))[..., None]
        given = [point["alpha"], point["p_relay"]]
        points = widened_points(given, relay_budget, p_bs, cells.relay)[:2]
    return _finished(cells, dispatch.plan_given(cells, pairs, points), is_optimum)


def _finished(cells: Cell, plan: Plan | None, is_optimum: bool = False) -> Plan | None:
    """Fill in the bound of a plan that was just made. That of the exact optimum is its value."""
    if plan is not None and cells.shape:
        bound = np.array(plan.value) if is_optimum else np.full(cells.shape, np.nan)
        vars(plan).update(bound=bound, proven=np.full(cells.shape, is_optimum))
    elif plan is not None and is_optimum:
        vars(plan).update(bound=plan.value, proven=True)
    return plan
