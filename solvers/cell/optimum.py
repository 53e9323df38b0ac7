"""The one way through a cell: a model, a table of candidates, the loops, and the judge.

A slot is a group of users on a subchannel, and a draft is a plan of slots that is not yet judged.
"""

import warnings
from dataclasses import replace

import numpy as np

from problems.cell import Cell, cells_at, gap_tolerance, objective_of
from problems.checks import Floats, Indices, Mask
from problems.objectives import EnergyEfficiency, MinPower, Objective
from solvers.cell.candidates import Candidates, Layout
from solvers.cell.layouts import divides_budget, needs_search
from solvers.cell.loops.contract import Best, CellSearch, Draft
from solvers.cell.loops.ratio import best_ratio
from solvers.cell.loops.separate_budgets import SeparateBudgets
from solvers.cell.loops.shared_budget import SharedBudget
from solvers.cell.models.contract import CellModel, Points, Subproblem
from solvers.cell.models.cooperative import CooperativeModel
from solvers.cell.models.proposed import ProposedGroups, ProposedPairs
from solvers.cell.models.traced import TracedModel
from solvers.cell.selection.contract import NOBODY
from solvers.evaluation.diagnosis import gap_scale
from solvers.evaluation.group_plans import check_model_on_plan, full_model, rows_by_size
from solvers.evaluation.judge import judge_plan
from solvers.results import Plan
from solvers.subchannel.backend import Backend, StoppedEarly, Unsupported
from solvers.subchannel.groups import Branch, reference_of, why_open

# Cells are solved in parts of about this many candidates, so that a batch needs little memory.
_CANDIDATES_AT_ONCE = 100_000
# A plan's gap, where its groups' powers are chosen together, over the gap of one group's search.
_GAP_OF_A_CELL = 1.2
# A bound that is this share above the value differs from it by rounding.
_ROUNDING = 1e-12
_UNDERFLOW = 1e-290
_SUM_OR_WORST = (Objective.total, Objective.cell_value)

STOPPED = (
    "the search for the best plan reached its limit of steps or of precision, so a better one may "
    "exist"
)


def best_plan(layout: Layout, backend: Backend) -> Plan:
    """Find the best plan among a layout's candidates, at the back-end's points.

    Its `bound` and `proven` speak of that layout, and of the back-end's points unless it is exact.
    """
    cells = layout.cells
    model = model_for(cells, backend)
    draft, bound, serves_most = best_drafts(layout, model, divides_budget(cells, backend))
    draft = _on_subchannels(layout, draft)
    point, power, mode = model.answer(draft.points)
    pairs = layout.pairs(draft.slot)
    power_used = power if cells.chooses_power else None
    plan = judge_plan(
        cells,
        pairs,
        point,
        power_used,
        draft.points.proposed,
        mode,
        exact_first=model.chooses_share,
        is_sorted=layout.is_sorted,
    )
    check_model_on_plan(cells, plan)
    # Where a user may hold several subchannels, every user counts as served.
    users = draft.points.served.sum(axis=1) if cells.subchannels_per_user == 1 else cells.users
    return with_proof(cells, plan, users, bound, serves_most)


def model_for(cells: Cell, backend: Backend) -> CellModel:
    """Give the model that finds the points of a flat batch's candidates."""
    if cells.model is not None:
        reference = reference_of(backend)
        if reference:
            return TracedModel(cells, full_model(cells), reference)
        return ProposedGroups(cells, backend)
    if needs_search(cells, backend):
        return CooperativeModel(cells)
    return ProposedPairs(cells, backend)


def best_drafts(layout: Layout, model: CellModel, shares_budget: bool) -> Best:
    """Run the loops that the cells' objective and budget need, on some cells at a time."""
    count = len(layout.users)
    table = Candidates.all_of(layout, _lowest_share(model), 1.0)
    shape = count, layout.selection.rows
    draft = Draft(np.empty(shape, np.intp), Points.none(shape, model.variables))
    best = Best(draft, np.empty(count), np.empty(count, bool))
    step = max(1, _CANDIDATES_AT_ONCE // len(layout.slots.members))
    for start in range(0, count, step):
        part = slice(start, start + step)
        candidates = table[part]
        search = (SharedBudget if shares_budget else SeparateBudgets)(candidates, model)
        found = _best_by_objective(search, candidates, model)
        for whole, some in zip(best, found, strict=True):
            whole[part] = some  # type: ignore[index]
    return best


def best_alone(layout: Layout, model: CellModel, cell: Indices, slot: Indices) -> Points:
    """Find the best point, (G, 1), of each of some groups, as if its cell had no other group."""
    low = np.full((len(cell), 1), _lowest_share(model))
    alone = Candidates(layout, cell, slot[:, None], low, np.ones(low.shape))
    return _best_by_objective(SeparateBudgets(alone, model), alone, model).draft.points


def with_proof(
    cells: Cell, plan: Plan, users: Indices | int, bound: Floats, serves_most: Mask
) -> Plan:
    """Give a plan its bound, and say whether it is proven.

    Args:
        users: The users that the search has served, which the judge may deny.
        bound: For plans that serve as many, and negated if the objective minimises.
        serves_most: Whether no plan serves more.
    """
    objective = objective_of(cells)
    value = objective.sense * plan.value
    # If the judge serves another number of users, the search's bound is not about this plan.
    bound = np.where(plan.users_served == users, bound, np.inf)
    is_value = bound <= value + _ROUNDING * np.abs(value) + _UNDERFLOW
    bound = np.where(is_value, value, bound)
    if isinstance(objective, MinPower):  # no power is negative
        bound = np.maximum(np.minimum(bound, 0.0), value)
    bound = objective.sense * bound + 0.0  # which turns −0 into 0
    is_close = bound == plan.value
    if not is_close.all():  # the scale needs another pass of the judge
        is_close |= objective.gap(plan.value, bound, gap_scale(cells, plan)) <= gap_tolerance(cells)
    return replace(plan, bound=bound, proven=serves_most & is_close)


def without_proof(plan: Plan) -> Plan:
    """Take back the bound of a plan that is the best only among some, or at some points."""
    shape = np.shape(plan.value)
    return replace(plan, bound=np.full(shape, np.nan), proven=np.zeros(shape, bool))


def warn_if_open(cells: Cell, plan: Plan, backend: Backend) -> None:
    """Warn if a search has not closed. One that was asked for a wide gap need not."""
    reference = reference_of(backend)
    if np.all(plan.proven) or (reference and reference.gap > objective_of(cells).tolerance):
        return
    cause = _cause(cells, plan, reference) if cells.model is not None and reference else ""
    warnings.warn(f"{STOPPED}. {cause}" if cause else STOPPED, StoppedEarly, stacklevel=2)


def _lowest_share(model: CellModel) -> float:
    """Give 0 if a candidate's power is to be chosen, and 1 if it takes all that it is given."""
    return 0.0 if model.cells.chooses_power and model.chooses_share else 1.0


def _best_by_objective(search: CellSearch, candidates: Candidates, model: CellModel) -> Best:
    """Run the loop that the objective needs: on a ratio, a floor, or a sum."""
    cells = model.cells
    objective = objective_of(cells)
    gap = model.gap * (_GAP_OF_A_CELL if cells.chooses_power else 1.0)
    if isinstance(objective, EnergyEfficiency):
        p_circuit = np.broadcast_to(cells.p_circuit, cells.shape)[candidates.cell]
        return best_ratio(search, p_circuit, gap, candidates.layout.selection.counts_users)
    if isinstance(objective, MinPower):
        least_power = Subproblem(counts_value=False, power_price=np.ones(len(candidates.cell)))
        return search.best_sum(least_power, gap)
    if (type(objective).total, type(objective).cell_value) != _SUM_OR_WORST:
        raise Unsupported(
            f"the objective {objective.name} is neither a sum over the subchannels nor the worst "
            "of them, so no search is built for it"
        )
    return search.highest_floor(gap) if objective.bottleneck else search.best_sum(Subproblem(), gap)


def _on_subchannels(layout: Layout, draft: Draft) -> Draft:
    """Give the plan a row for each subchannel, and put each slot in that of its subchannel."""
    count, rows = draft.slot.shape
    shape = count, layout.cells.subchannels
    cell, place = np.nonzero(draft.slot != NOBODY)
    row = place if layout.slots.subchannel is None else layout.subchannel(draft.slot[cell, place])
    if rows == shape[1] and np.array_equal(row, place):
        return draft
    placed = Draft(np.full(shape, NOBODY), Points.none(shape, draft.points.point.shape[-1]))
    placed[cell, row] = draft[cell, place]
    return placed


def _cause(cells: Cell, plan: Plan, reference: Branch) -> str:
    """Say why a group of the first open plan stays open at its power, if one does."""
    first = np.argmin(plan.proven, keepdims=True)
    rows = rows_by_size(cells_at(cells, first), plan.pairs[first], plan.p_bs_used[first])
    return next(filter(None, (why_open(sized.groups, reference) for sized in rows)), "")
