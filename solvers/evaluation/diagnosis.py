"""More about a plan that was judged: its faults, the tolerances that it uses, and its scale.

`cells` and `plan` are flat batches.
"""

from dataclasses import replace

import numpy as np

from problems.cell import Cell, objective_of, unchecked_cell
from problems.checks import Floats, Mask, Numbers, Words
from problems.models.traces import Traces
from problems.models.user_model import UserModel
from problems.objectives import per_power
from solvers.evaluation.certification import certified
from solvers.evaluation.group_plans import (
    diagnose_group_rows,
    full_model,
    judged_by_size,
    rows_by_size,
)
from solvers.evaluation.groups import relaxed_model, relaxed_threshold
from solvers.evaluation.pair_plans import diagnose_pair_rows
from solvers.evaluation.pairs import lowered
from solvers.evaluation.rows import RowDiagnosis, budgets, is_allowed, is_over_budget, total_power
from solvers.results import Plan


def plan_faults(cells: Cell, plan: Plan) -> Words:
    """Say why each row's point or power was rejected, as (B, K), with "" where none was.

    A fault of the power takes the place of one of the point. A shared budget that is overspent is
    the fault of every row of its cell.
    """
    causes = _diagnosis(cells, plan).fault.astype(object)
    if not cells.chooses_power:
        return causes.astype(str)
    power = plan.p_bs_used
    if cells.budget != "shared":
        causes[~is_allowed(cells, power) & plan.proposed] = "p_bs_used is outside [0, p_bs]"
        return causes.astype(str)
    causes[power < 0] = "p_bs_used is negative"
    with np.errstate(divide="ignore", invalid="ignore"):
        excess = (total_power(power) / budgets(cells) - 1)[:, 0]
    for at in np.flatnonzero(is_over_budget(cells, power)):
        causes[at] = f"the sum of p_bs_used is over the budget p_bs, by {excess[at]:.1e} of it"
    return causes.astype(str)


def plan_shortfalls(cells: Cell, plan: Plan) -> Floats:
    """Give how far each row leaves a user below its threshold, as (B, K), or NaN if not known."""
    return _diagnosis(cells, plan).shortfall


def gap_scale(cells: Cell, plan: Plan) -> Numbers:
    """Give the `scale` that the objective's `gap` needs for each cell, if `plan` is the reference.

    For a gap in dB it is the budget, beside which a tiny power counts as none. For a model's gap,
    which is a share of the value, it is the least magnitude that the share is taken of. That is
    built from the rows' magnitudes, so it does not vanish where their values cancel.
    """
    objective = objective_of(cells)
    if cells.model is None:  # the pair's values never cancel, and a gap in rate ignores the scale
        return 0.0 if objective.is_ratio else cells.p_bs
    if objective.chooses_p_bs and not objective.is_ratio:
        return cells.p_bs
    row_scale = np.zeros(plan.proposed.shape)
    row_magnitude = np.zeros(plan.proposed.shape)
    for sized, judged in judged_by_size(cells, plan):
        row_scale[sized.at] = judged.scale
        row_magnitude[sized.at] = np.maximum(np.abs(judged.value), judged.scale)
    if objective.bottleneck:
        return row_scale.max(axis=1, initial=0.0, where=plan.in_use)
    total = row_magnitude.sum(axis=1, where=plan.in_use)
    if objective.is_ratio:
        return per_power(total, plan.power, plan.in_use, cells.p_circuit)
    return total


def relaxed_cells(cells: Cell, plan: Plan) -> Cell | None:
    """Pose the cells again, with constraints loosened by as much as the plan misses them.

    A plan that uses a tolerance may beat the true optimum, but not the optimum of these cells. It
    gives None if the plan uses no tolerance.
    """
    if cells.model is None:
        return _relaxed_pair_cells(cells, plan)
    return _relaxed_model_cells(cells, plan)


def _relaxed_pair_cells(cells: Cell, plan: Plan) -> Cell | None:
    """Lower every threshold by the plan's largest shortfall."""
    shortfall = float(np.nanmax(plan_shortfalls(cells, plan), initial=0.0))
    if not shortfall:
        return None
    r_min = lowered(cells.r_min, shortfall)
    r_min_user = lowered(cells.r_min_user, shortfall)
    if objective_of(cells).is_ratio:  # `Cell` might refuse a threshold that has fallen to 0
        return unchecked_cell(cells, r_min=r_min[()], r_min_user=r_min_user)
    return replace(cells, r_min=r_min, r_min_user=r_min_user)


def _relaxed_model_cells(cells: Cell, plan: Plan) -> Cell | None:
    """Loosen the thresholds and the model's `require` by the most that any valid row misses."""
    shortfall = 0.0
    excess = 0.0
    for _, judged in judged_by_size(cells, plan):
        shortfall = max(shortfall, float(judged.shortfall[judged.valid].max(initial=0.0)))
        excess = max(excess, float(judged.excess[judged.valid].max(initial=0.0)))
    if not (shortfall or excess):
        return None
    return unchecked_cell(  # a model's threshold may fall below 0, which `Cell` refuses
        cells,
        model=_relaxed_model(cells, excess) if excess else cells.model,
        r_min=relaxed_threshold(cells.r_min, shortfall),
        r_min_user=relaxed_threshold(cells.r_min_user, shortfall),
    )


def certified_plans(cells: Cell, plan: Plan) -> Mask:
    """Tell which plans are right in exact arithmetic, as (B,). Only those may beat the reference.

    The cooperative pair's rates neither cancel nor overflow, so all its plans are.
    """
    is_certified = np.ones(plan.proposed.shape, dtype=bool)
    if cells.model is not None:
        for sized in rows_by_size(cells, plan.pairs, plan.p_bs_used):
            is_certified[sized.at] = certified(sized.groups, sized.point_in(plan.point))
    return (is_certified | ~plan.in_use).all(axis=1)


def _relaxed_model(cells: Cell, excess: float) -> UserModel:
    """Let the model's constraints miss by `excess`, at every size that the cells need."""
    model = full_model(cells)
    sizes = {*cells.group_sizes, cells.group_size}
    graphs = [relaxed_model(model.of_size(size), excess).graph for size in sizes]
    return UserModel(Traces(model.traces.declaration, model.settings, graphs=graphs), model.users)


def _diagnosis(cells: Cell, plan: Plan) -> RowDiagnosis:
    diagnose = diagnose_pair_rows if cells.model is None else diagnose_group_rows
    return diagnose(cells, plan)
