"""The best points of given rows at given powers, for an answer that leaves its points to us.

Every `cells` here is a flat batch, and `power`, (B, K), is what each row gets of the base station.
"""

import numpy as np

from problems.cell import Cell, objective_of, unchecked_cell
from problems.checks import Floats, Indices
from problems.models.cooperative.pair import InnerProblem, unchecked
from problems.models.cooperative.rates import BOUND_TOLERANCE
from problems.objectives import OBJECTIVES
from solvers.cell.layouts import given_rows
from solvers.cell.models.contract import CellModel, Effort, Found, Groups, Subproblem
from solvers.cell.optimum import best_drafts, model_for
from solvers.cell.selection.contract import NOBODY
from solvers.evaluation.answers import SINGLE_ROUNDING, Reals
from solvers.evaluation.judge import judge_plan
from solvers.evaluation.pair_plans import inner_problems
from solvers.evaluation.pairs import proposal_of, solution_from
from solvers.evaluation.rows import budgets, row_powers, sendable, with_members_in_order
from solvers.results import Plan, Solutions, stacked
from solvers.subchannel.backend import best_over_modes
from solvers.subchannel.registry import backend_for

# With the relay's power scaled up by this, the base station's is next to nothing in their sum.
_RELAY_SCALE = 2.0**40


def plan_at_powers(cells: Cell, pairs: Indices, p_bs_used: Reals | None) -> Plan:
    """Judge rows at their powers, by default equal shares, each at the point that `exact` finds."""
    pairs = with_members_in_order(cells, pairs)
    power = row_powers(cells, p_bs_used)
    usable = np.minimum(sendable(power), budgets(cells))
    if cells.model is None and not objective_of(cells).is_ratio:
        is_single = p_bs_used is not None and p_bs_used.dtype == np.float32
        rounding = 2 * SINGLE_ROUNDING if is_single else BOUND_TOLERANCE
        point = _closed_form_points(inner_problems(cells, pairs, usable), rounding)
    else:
        point = _searched_points(cells, pairs, usable)
    return judge_plan(cells, pairs, point, power, exact_first=True)


class _AtFixedShares(CellModel):
    """A model that may choose each row's point, but not its `share`, (B, K), of the power."""

    def __init__(self, model: CellModel, share: Floats) -> None:
        self.cells = model.cells
        self.variables = model.variables
        self.gap = model.gap
        self.chooses_share = model.chooses_share
        self._model = model
        self._share = share

    def efforts(self, gap: float) -> list[Effort]:
        return self._model.efforts(gap)

    def best(self, groups: Groups, subproblem: Subproblem, effort: Effort, known: Floats) -> Found:
        share = self._share[groups.cell, groups.subchannel]
        fixed = Groups(groups.cell, groups.members, groups.subchannel, low=share, high=share)
        return self._model.best(fixed, subproblem, effort, known)


def _searched_points(cells: Cell, pairs: Indices, power: Floats) -> Floats:
    """(B, K, V): find the points by the loops of the cells' objective, with every power held."""
    exact = backend_for("exact")
    separate = unchecked_cell(cells, budget="own")  # the budget has been divided already
    budget = budgets(cells)
    share = np.divide(power, budget, out=np.zeros(power.shape), where=budget > 0)
    model = model_for(separate, exact)
    layout = given_rows(separate, pairs, exact)
    draft = best_drafts(layout, _AtFixedShares(model, share), shares_budget=False).draft
    point = model.answer(draft.points).point
    return np.where((draft.slot != NOBODY)[..., None], point, np.nan)


def _closed_form_points(problems: InnerProblem, rounding: float) -> Floats:
    """Find α and the relay's power of our pairs, with the base station at exactly `p_bs`.

    A pair's least power is worked out with rounding. So one that fails is tried with a share
    `rounding` more, which the tolerance on its rates covers.
    """
    solve = backend_for("exact").solve
    # Under "min-power", only the relay's power can still be saved.
    scale = _RELAY_SCALE if OBJECTIVES[problems.objective].chooses_p_bs else 1.0

    def in_one_mode(pair: InnerProblem, mode: str) -> Solutions:
        fields = vars(pair) | {
            "mode": mode,
            "p_relay_max": pair.p_relay_max * scale,
            "gain_d2d": pair.gain_d2d / scale,
            "gain_si": pair.gain_si / scale,
        }
        at_power = solve(unchecked(**fields))
        with_more = solve(unchecked(**fields | {"p_bs": pair.p_bs * (1.0 + rounding)}))
        found = with_more.replaced(at_power.feasible, at_power).reshaped(pair.shape)
        return solution_from(pair, mode, proposal_of(found.alpha, found.p_relay / scale))

    best = best_over_modes(in_one_mode, problems).reshaped(problems.shape)
    return stacked(best.alpha, best.p_relay)
