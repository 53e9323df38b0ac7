"""What the cooperative pair makes of the rows of a plan.

Every `cells` here is a flat batch, and `pairs`, (B, K, 2), has each row's strong user first.
"""

from functools import partial, reduce

import numpy as np

from problems.cell import Cell, model_of, objective_of
from problems.checks import Floats, Indices, Mask, Words
from problems.models.cooperative.pair import InnerProblem, modes_tried, reshaped, take
from problems.models.cooperative.rates import mean_power
from problems.objectives import OBJECTIVES
from problems.subchannels import NOBODY, pairs_on
from solvers.evaluation.alone import fall_back, lone_solution, lone_solution_at_p_bs
from solvers.evaluation.answers import Reals, widened_points
from solvers.evaluation.pairs import (
    Proposal,
    better_of,
    faults,
    judge_in_modes,
    solution_from,
)
from solvers.evaluation.rows import (
    JudgedRows,
    RowDiagnosis,
    chosen,
    is_allowed,
    most_efficient,
    row_numbers,
    sendable,
)
from solvers.results import Plan, Solutions, served_in_rows, stacked

_ROUNDING = 1e-3  # bit/s/Hz: a smaller shortfall may come of an answer with too few digits


def is_allotted(cells: Cell) -> bool:
    """Tell whether the cell allots each pair its power, which then is that pair's `p_bs`.

    That is so under a shared budget, and under "energy-efficiency". Otherwise a pair has the cell's
    `p_bs`, and under "min-power" the power that it uses is part of its point.
    """
    return cells.budget == "shared" or objective_of(cells).is_ratio


def inner_problems(cells: Cell, pairs: Indices, power: Floats | None = None) -> InnerProblem:
    """Make the `InnerProblem` of each row, with `power` as its `p_bs`, or else the cell's.

    `pairs` is (K, 2) for one cell, or (B, K, 2) for a flat batch. Beside a lone user, the weak
    user's numbers are placeholders.
    """
    rows = pairs if cells.shape else pairs[None]
    cell, subchannel = row_numbers(rows)
    p_bs = None if power is None else power.ravel()
    problems = reshaped(
        pairs_on(cells, cell, rows.reshape(-1, 2), subchannel, p_bs), rows.shape[:2]
    )
    return problems if cells.shape else take(problems, 0)


def widened_point(cells: Cell, alpha: Reals, p_relay: Reals) -> Floats:
    """Convert α and the relay's power, (B, K) each, as `widened` does, into one (B, K, 2)."""
    may_relay = cells.mode != "noma"
    relay_budget = np.expand_dims(cells.p_relay_max * may_relay, -1)
    wide_alpha, wide_relay, _ = widened_points(
        [alpha, p_relay], relay_budget, p_bs=0.0, relay=cells.relay
    )
    return stacked(*np.broadcast_arrays(wide_alpha, wide_relay))


def judge_pair_rows(
    cells: Cell,
    pairs: Indices,
    point: Floats,
    power: Floats,
    proposed: Mask | None,
    mode: Words | None,
) -> JudgedRows:
    """Judge each row at its point and its power. The arguments are those of `judge_plan`.

    A lone user's point is ignored. Under the fallback "alone", a pair in outage then gives its
    subchannel to one of its users.
    """
    allotted = is_allotted(cells)
    problems = inner_problems(cells, pairs, sendable(power) if allotted else None)
    alpha = point[..., 0]
    p_relay = point[..., 1]
    if proposed is None:
        proposed = ~(np.isnan(alpha) | np.isnan(p_relay) | np.isnan(power))
    point_has_power = cells.chooses_power and not allotted
    proposal = Proposal(alpha, p_relay, proposed, p_bs_used=power if point_has_power else None)

    alone = lone_solution_at_p_bs if allotted else lone_solution
    is_pair = pairs[..., 1] != NOBODY
    by_mode = [
        solution_from(problems, each, proposal).reshaped(problems.shape)
        for each in modes_tried(cells.mode)
    ]
    alternatives = []
    for solved in _mode_alternatives(cells, by_mode, mode):
        if not is_pair.all():
            solved = solved.replaced(~is_pair, alone(problems))
        strong_served = solved.feasible
        weak_served = solved.feasible & is_pair
        if cells.fallback == "alone":
            in_outage = is_pair & ~solved.feasible
            solved, to_strong, to_weak = fall_back(
                problems, _without_shown_fallbacks(solved), in_outage, alone
            )
            strong_served = strong_served | to_strong
            weak_served = weak_served | to_weak
        served = np.stack([strong_served, weak_served], axis=-1)
        if allotted:
            solved = solved._replace(p_bs_used=power)
            served &= is_allowed(cells, power)[..., None]
        alternatives.append(_as_rows(cells, solved, served))
    return alternatives[0] if len(alternatives) == 1 else _most_efficient(cells, alternatives)


def _mode_alternatives(
    cells: Cell, by_mode: list[Solutions], mode: Words | None
) -> list[Solutions]:
    """Choose each row's duplex mode: the given `mode`, or else the better one.

    The result is then a list of one. But the more efficient mode depends on the whole cell, so
    under "energy-efficiency" it has one entry for each mode. In those, a row that the mode does
    not serve takes the other.
    """
    if mode is not None:
        in_given_mode = by_mode[0]
        for solved in by_mode[1:]:
            in_given_mode = in_given_mode.replaced(solved.mode == mode, solved)
        return [in_given_mode]
    sense = OBJECTIVES[cells.objective].sense
    best = reduce(partial(better_of, sense), by_mode)
    if len(by_mode) == 1 or not objective_of(cells).is_ratio:
        return [best]
    return [best.replaced(solved.feasible, solved) for solved in by_mode]


def _most_efficient(cells: Cell, alternatives: list[JudgedRows]) -> JudgedRows:
    """Give each row the mode that makes the whole cell most efficient."""
    all_modes = JudgedRows._make(np.stack(parts) for parts in zip(*alternatives, strict=True))
    in_use = np.asarray(all_modes.served.any(axis=-1))
    choice = most_efficient(cells, all_modes.value, all_modes.power, in_use)
    return JudgedRows._make(chosen(part, choice) for part in all_modes)


def _as_rows(cells: Cell, solved: Solutions, served: Mask) -> JudgedRows:
    """Turn the pairs' solutions into rows, in which only the users who are `served` count."""
    rates = np.stack([solved.rate_strong, solved.rate_weak], axis=-1)
    return JudgedRows(
        point=stacked(*(getattr(solved, name) for name in model_of(cells).variables)),
        p_bs_used=solved.p_bs_used,
        mode=solved.mode,
        proposed=solved.proposed,
        served=served,
        rates=np.where(served, rates, 0.0),
        value=np.where(served.any(axis=-1), solved.value, 0.0),
        power=mean_power(solved.mode, solved.p_bs_used, solved.p_relay),
    )


def _without_shown_fallbacks(solved: Solutions) -> Solutions:
    """Mark as not proposed the points that only show a fallback, so that none counts as rejected.

    A plan shows a fallback by no relay power and an α of 0 or 1. That is no attempt to serve both.
    """
    is_all_for_one_user = (solved.alpha == 0) | (solved.alpha == 1)
    shows_fallback = ~solved.feasible & (solved.p_relay == 0) & is_all_for_one_user
    return solved._replace(proposed=solved.proposed & ~shows_fallback)


def fell_back(plan: Plan) -> Mask:
    """Mark the rows in which a pair gave its subchannel to one of its users."""
    return (served_in_rows(plan).sum(axis=-1) == 1) & (plan.pairs[..., 1] != NOBODY)


def diagnose_pair_rows(cells: Cell, plan: Plan) -> RowDiagnosis:
    """Say why each rejected point of a judged plan was rejected."""
    allotted_power = sendable(plan.p_bs_used) if is_allotted(cells) else None
    problems = inner_problems(cells, plan.pairs, allotted_power)
    to_one_user = fell_back(plan)
    # The fallback has overwritten the rejected point of such a row, so its shortfall is unknown.
    alpha = np.where(to_one_user, np.nan, plan.alpha)
    found = judge_in_modes(problems, alpha, plan.p_relay, plan.mode, plan.p_bs_used)
    has_point = plan.proposed & (plan.pairs[..., 1] != NOBODY)
    rejected = has_point & ~found.valid
    causes = faults(problems, found).astype(object)
    for at in zip(*np.nonzero(rejected & (found.violation < _ROUNDING)), strict=True):
        causes[at] += f", by only {found.violation[at]:.1e}, which in float32 may be rounding"
    causes[to_one_user] = "it breaks a constraint, and one user was served alone"
    return RowDiagnosis(
        fault=np.where(rejected, causes, "").astype(str),
        shortfall=np.where(has_point, found.violation, np.nan),
    )
