"""The best points of given rows at given powers, for an answer that leaves its points to us.

Every `cells` here is a flat batch.
"""

import numpy as np

from problems.cell import Cell, objective_of
from problems.checks import Floats, Indices
from problems.models.cooperative.pair import InnerProblem, unchecked
from problems.models.cooperative.rates import BOUND_TOLERANCE
from problems.objectives import OBJECTIVES
from solvers.evaluation.answers import SINGLE_ROUNDING, Reals
from solvers.evaluation.group_plans import full_model, rows_by_size
from solvers.evaluation.judge import judge_plan
from solvers.evaluation.pair_plans import inner_problems
from solvers.evaluation.pairs import proposal_of, solution_from
from solvers.evaluation.rows import budgets, row_powers, sendable, with_members_in_order
from solvers.results import Plan, Solutions, stacked
from solvers.subchannel.backend import best_over_modes
from solvers.subchannel.groups import proposer
from solvers.subchannel.registry import backend_for

_DEAR = 2.0**40  # a unit for the relay's power, beside which the base station's costs nothing


def has_price_on_point(cells: Cell) -> bool:
    """Tell whether a row's best point depends on what its power costs the cell.

    `plan_at_best_points` does not take such cells.
    """
    objective = objective_of(cells)
    if cells.model is None:
        return objective.is_ratio
    return objective.chooses_p_bs and cells.model.gives_power


def plan_at_best_points(cells: Cell, pairs: Indices, p_bs_used: Reals | None) -> Plan:
    """Judge rows at their powers, (B, K), each at the point that `exact` finds for it."""
    pairs = with_members_in_order(cells, pairs)
    power = row_powers(cells, p_bs_used)
    usable = np.minimum(sendable(power), budgets(cells))
    if cells.model is None:
        is_single = p_bs_used is not None and p_bs_used.dtype == np.float32
        rounding = 2 * SINGLE_ROUNDING if is_single else BOUND_TOLERANCE
        point = _pair_points(inner_problems(cells, pairs, usable), rounding)
    else:
        point = _group_points(cells, pairs, usable)
    return judge_plan(cells, pairs, point, power, exact_first=True)


def _group_points(cells: Cell, pairs: Indices, power: Floats) -> Floats:
    point = np.full((*power.shape, len(full_model(cells).variables)), np.nan)
    search = proposer(backend_for("exact"))
    for sized in rows_by_size(cells, pairs, power):
        found = search(sized.groups)
        sized.put_point(point, np.where(found.proposed[:, None], found.point, np.nan))
    return point


def _pair_points(problems: InnerProblem, rounding: float) -> Floats:
    """Find α and the relay's power, with the base station at exactly `p_bs`.

    A pair's least power is worked out with rounding. So one that fails is tried with a share
    `rounding` more, which the tolerance on its rates covers.
    """
    solve = backend_for("exact").solve
    # Under "min-power" only the relay's power can still be saved, so its unit makes it dear.
    unit = _DEAR if OBJECTIVES[problems.objective].chooses_p_bs else 1.0

    def in_one_mode(pair: InnerProblem, mode: str) -> Solutions:
        fields = vars(pair) | {
            "mode": mode,
            "p_relay_max": pair.p_relay_max * unit,
            "gain_d2d": pair.gain_d2d / unit,
            "gain_si": pair.gain_si / unit,
        }
        at_power = solve(unchecked(**fields))
        with_more = solve(unchecked(**fields | {"p_bs": pair.p_bs * (1.0 + rounding)}))
        found = with_more.replaced(at_power.feasible, at_power).reshaped(pair.shape)
        return solution_from(pair, mode, proposal_of(found.alpha, found.p_relay / unit))

    best = best_over_modes(in_one_mode, problems).reshaped(problems.shape)
    return stacked(best.alpha, best.p_relay)
