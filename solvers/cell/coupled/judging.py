"""What the model makes of a plan's points, and of the sum of its powers."""

from dataclasses import replace

import numpy as np

from problems.cell import Cell
from problems.checks import Floats, Indices, Mask, Words
from problems.models.cooperative.pair import InnerProblem, unchecked
from problems.models.cooperative.rates import BOUND_TOLERANCE, capacity, thresholds
from problems.objectives import OBJECTIVES
from solvers.cell.coupled.placed import Placed, budgets, in_rows
from solvers.cell.independent import causes_of, fell_back, without_shown_fallbacks
from solvers.evaluation import assessment
from solvers.evaluation.alone import lone_solution
from solvers.evaluation.answers import (
    SINGLE_ROUNDING,
    Reals,
    check_budget_kept,
    widened,
    widened_points,
)
from solvers.evaluation.assessment import Assessment, Proposal, is_met, proposal_of, solution_from
from solvers.results import Plan, Solutions, served_in_rows
from solvers.subchannel.backend import Backend, best_over_modes
from solvers.subchannel.registry import backend_for

_DEAR = 2.0**40  # a unit for the relay's power, beside which the base station's costs nothing


def plan_by(cells: Cell, pairs: Indices, backend: Backend) -> Plan:
    """Each pair at the back-end's point for its own budget, or for an equal share."""
    placed = in_rows(cells, pairs)[0]
    return without_idle_power(cells, placed.plan_of(placed.solved(backend)))


def without_idle_power(cells: Cell, plan: Plan) -> Plan:
    """Under a shared budget, a pair that has no point gets no power."""
    if cells.budget != "shared":
        return plan
    power = np.where(plan.proposed, plan.p_bs_used, 0.0)
    return replace(
        plan, p_bs_used=power, point=np.stack([plan.alpha, plan.p_relay, power], axis=-1)
    )


def plan_at(cells: Cell, pairs: Indices, point: dict[str, Reals]) -> Plan:
    """Without α and the relay's power, they are the best at `p_bs_used`."""
    given, power = point.get("p_bs_used"), None
    if cells.budget == "shared":
        power = (
            budgets(cells) / cells.subchannels if given is None else _within_budget(cells, given)
        )
    elif given is not None and not OBJECTIVES[cells.objective].chooses_p_bs:
        check_budget_kept(given, budgets(cells), cells.objective)
    elif given is not None:
        power = widened(given, 0.0, budgets(cells))
    if "alpha" not in point:
        if power is None:
            return plan_by(cells, pairs, backend_for("exact"))
        rounding = (
            BOUND_TOLERANCE if given is None or given.dtype != np.float32 else 2 * SINGLE_ROUNDING
        )
        alpha, p_relay = _best_points(cells, pairs, power, rounding)
    else:
        relay_budget = np.asarray(cells.p_relay_max * (cells.mode != "noma"))[..., None]
        alpha, p_relay, _ = widened_points(
            [point["alpha"], point["p_relay"]], relay_budget, 0.0, cells.relay
        )
    power = None if power is None else np.broadcast_to(power, alpha.shape)
    return judged(cells, pairs, proposal_of(alpha, p_relay, power))


def rechecked(cells: Cell, plan: Plan) -> Plan:
    chosen = cells.budget == "shared" or OBJECTIVES[cells.objective].chooses_p_bs
    alpha = np.where(fell_back(plan), np.nan, plan.alpha)
    return judged(
        cells,
        plan.pairs,
        Proposal(alpha, plan.p_relay, plan.proposed, np.nan, plan.p_bs_used if chosen else None),
    )


def judged(cells: Cell, pairs: Indices, proposal: Proposal) -> Plan:
    """Each of the proposal's arrays is (B, K). A shared budget needs its `p_bs_used`."""
    is_shared = cells.budget == "shared"
    placed, order = in_rows(
        cells, pairs, _counted(np.asarray(proposal.p_bs_used)) if is_shared else None
    )
    proposal = Proposal._make(
        np.take_along_axis(each, order, 1) if isinstance(each, np.ndarray) else each
        for each in proposal
    )
    if is_shared:
        solved = _under_one_budget(placed, proposal)
    else:
        solved = _in_best_mode(placed.problems, proposal).replaced(
            placed.lone, lone_solution(placed.problems)
        )
        if cells.fallback == "alone":
            solved = without_shown_fallbacks(solved)
    return placed.plan_of(placed.settle(placed.problems, placed.weak, solved))


def faults(cells: Cell, plan: Plan) -> Words:
    problems, found = assessed(cells, plan)
    rejected = plan.proposed & ~served_in_rows(plan).all(axis=-1) & (plan.pairs[..., 1] >= 0)
    causes = causes_of(plan, problems, found, rejected)
    if cells.budget == "shared":
        negative, over = (
            plan.p_bs_used < 0,
            np.broadcast_to(_is_over(cells, plan.p_bs_used), rejected.shape),
        )
        causes[negative], causes[over] = (
            "p_bs_used is negative",
            "the sum of p_bs_used is over the budget p_bs",
        )
        rejected = rejected | negative | over
    return np.where(rejected, causes, "").astype(str)


def assessed(cells: Cell, plan: Plan) -> tuple[InnerProblem, Assessment]:
    """Of a plan that was judged, whose rows are therefore in order."""
    problems = in_rows(
        cells, plan.pairs, _counted(plan.p_bs_used) if cells.budget == "shared" else None
    )[0].problems
    alpha = np.where(fell_back(plan), np.nan, plan.alpha)
    return problems, assessment.assess_in_modes(
        problems, alpha, plan.p_relay, plan.mode, plan.p_bs_used
    )


def _counted(power: Floats) -> Floats:
    """A power that is negative or not finite serves nobody."""
    return np.where(np.isfinite(power) & (power > 0), power, 0.0)


def _spent(power: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return power.sum(axis=1, keepdims=True, where=power > 0)


def _is_over(cells: Cell, power: Floats) -> Mask:
    """(B, 1)."""
    return _spent(power) > budgets(cells) * (1.0 + BOUND_TOLERANCE)


def _within_budget(cells: Cell, given: Reals) -> Floats:
    """As float64. Powers in float32 that pass the budget only by their rounding are scaled down to it."""
    power, budget = given.astype(np.float64), budgets(cells)
    if given.dtype != np.float32:
        return power
    by_rounding = _is_over(cells, power) & (
        _spent(power) <= budget * (1.0 + cells.subchannels * SINGLE_ROUNDING)
    )
    return power * np.divide(budget, _spent(power), out=np.ones(budget.shape), where=by_rounding)


def _best_points(
    cells: Cell, pairs: Indices, power: Floats, rounding: float
) -> tuple[Floats, Floats]:
    """α and the relay's power of `exact` at given powers, in the order of `pairs`.

    A pair's least power is worked out with rounding. So one that fails is tried with a trifle more, which the
    tolerance on its rates covers.
    """
    placed, order = in_rows(cells, pairs, np.minimum(_counted(power), budgets(cells)))
    # Under "min-power" only the relay's power can still be saved, so it is put in a unit that makes it dear.
    unit = _DEAR if OBJECTIVES[cells.objective].chooses_p_bs else 1.0

    def in_one_mode(pair: InnerProblem, mode: str) -> Solutions:
        fields = vars(pair) | {"mode": mode, "p_relay_max": pair.p_relay_max * unit}
        fields |= {"gain_d2d": pair.gain_d2d / unit, "gain_si": pair.gain_si / unit}
        at_power, with_more = (
            backend_for("exact").solve(unchecked(**fields | {"p_bs": pair.p_bs * by}))
            for by in (1.0, 1.0 + rounding)
        )
        found = with_more.replaced(at_power.feasible, at_power).reshaped(pair.shape)
        return solution_from(pair, mode, proposal_of(found.alpha, found.p_relay / unit))

    solved, rows = (
        best_over_modes(in_one_mode, placed.problems).reshaped(order.shape),
        np.argsort(order, axis=1),
    )
    return np.take_along_axis(solved.alpha, rows, axis=1), np.take_along_axis(
        solved.p_relay, rows, axis=1
    )


def _in_best_mode(problems: InnerProblem, proposal: Proposal) -> Solutions:
    return best_over_modes(
        lambda pair, mode: solution_from(pair, mode, proposal), problems
    ).reshaped(problems.shape)


def _under_one_budget(placed: Placed, proposal: Proposal) -> Solutions:
    problems, power = placed.problems, np.asarray(proposal.p_bs_used)
    solved = _in_best_mode(problems, proposal._replace(p_bs_used=None))
    if placed.odd:
        # A lone user's power is a choice too, and so has the same tolerance as a pair's point.
        with np.errstate(over="ignore"):
            rate, needed = capacity(problems.p_bs * problems.gain_strong), thresholds(problems)[0]
            alone = lone_solution(unchecked(**vars(problems) | {"r_min": 0.0, "r_min_strong": 0.0}))
        reached = is_met(needed - rate) & ((rate > 0) | (needed == 0))
        solved = solved.replaced(placed.lone, _only(reached, alone)._replace(proposed=reached))
    is_plan = ~_is_over(placed.cell, power)
    return _only(is_plan & (power >= 0), solved)._replace(p_bs_used=power)


def _only(kept: Mask, solved: Solutions) -> Solutions:
    """The others serve nobody."""
    nothing = {
        name: np.where(kept, getattr(solved, name), 0.0)
        for name in ("rate_strong", "rate_weak", "sum_rate", "value")
    }
    return solved._replace(feasible=solved.feasible & kept, **nothing)
