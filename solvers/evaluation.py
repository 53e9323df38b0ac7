"""What given pairs, or given pairs and points, are worth."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from problems.cell import Cell, spread_over
from problems.checks import BadInput, Floats, Indices, common_shape
from problems.models.cooperative.pair import InnerProblem
from problems.objectives import OBJECTIVES
from solvers.backend import Backend, best_over_modes
from solvers.judging.alone import lone_solution
from solvers.judging.answers import Reals, WrongAnswer, check_budget_kept, real_numbers, widened_points
from solvers.judging.assessment import proposal_of, solution_from
from solvers.judging.pairing_checks import mended, refusal
from solvers.libraries import kernels
from solvers.ranking import RankedCells, ranked_parts
from solvers.registry import backend_for
from solvers.results import Plan, Solutions, joined

_POINT = ("alpha", "p_relay", "p_bs_used")


def evaluate(
    cells: Cell,
    pairs: ArrayLike,
    alpha: ArrayLike | None = None,
    p_relay: ArrayLike | None = None,
    *,
    p_bs_used: ArrayLike | None = None,
) -> Plan:
    """The plan that given pairs make, at the best powers or at given ones: a search's fitness, or a learner's reward.

    Leading axes broadcast, so one cell may meet a whole population of pairings. K is ⌈N/2⌉.

    Args:
        cells: A `Cell` of any shape, with N users.
        pairs: (..., K, 2), with each user once, counted from 0, and −1 beside the odd one out. Rows, and the users
            in a row, may come in any order: the one with the higher gain relays.
        alpha, p_relay: (..., K), for each row the weak user's share of the base station's power, and the relay's
            power as a ratio to the noise. NaN means no point. A point that breaks a constraint leaves its pair in
            outage; under "hybrid" it is judged in the better mode; a lone user's is ignored. Without them, the
            powers are those of the solver "exact".
        p_bs_used: (..., K), the base station's power, for the objective "min-power". Without it, it is `p_bs`.

    Returns:
        A `Plan`, with rates in bit/s/Hz. Its rows are sorted by rank, and so may not be in the order of `pairs`.
        The better plan has more `users_served`, and then the higher `value`, or under "min-power" the lower.

    Raises:
        ValueError: If `pairs` is no pairing. It names the cell and the user.

    Example:
        >>> from problems import Cell
        >>> cell = Cell([7, 15], [[0, 1], [1, 0]], [4, 4], p_bs=1, p_relay_max=1, r_min=1)
        >>> round(evaluate(cell, [[0, 1]]).sum_rate, 3), round(evaluate(cell, [[0, 1]], [0.8], [0]).sum_rate, 3)
        (3.893, 3.737)
    """
    if not isinstance(cells, Cell):
        raise BadInput(f"cells must be a Cell, not {type(cells).__name__}")
    given = [part for part in (alpha, p_relay, p_bs_used) if part is not None]
    if not given:
        return plan_for_pairs(cells, real_numbers("pairs", pairs), backend_for("exact"))
    if alpha is None or p_relay is None:
        raise BadInput("a point needs both alpha and p_relay; without any, the powers are the best ones")
    rows, parts = real_numbers("pairs", pairs), list(map(real_numbers, _POINT, given))
    cells = _with_shape_of(cells, rows, parts)
    p_relay_max, p_bs = (
        np.asarray(budget)[..., None] for budget in (cells.p_relay_max * (cells.mode != "noma"), cells.p_bs)
    )
    wide = [part for part in widened_points(parts, p_relay_max, p_bs, cells.relay) if part is not None]
    if p_bs_used is not None and not OBJECTIVES[cells.objective].chooses_p_bs:
        check_budget_kept(wide.pop(), p_bs, cells.objective)
    if cells.is_plain and (plan := kernels("fused").plan_given(cells, rows, wide)):
        return plan
    shape = (*cells.shape, rows.shape[-2])
    points = [np.broadcast_to(part, shape).reshape(-1, shape[-1]) for part in wide]
    return _checked(cells, rows, partial(_at_points, points))


def plan_for_pairs(cells: Cell, pairs: Reals, backend: Backend) -> Plan:
    """Those pairs, at the back-end's points. The kernels leave it to the general path to word a refusal."""
    cells = _with_shape_of(cells, pairs, [])
    if backend.fused and cells.is_plain and (plan := kernels("fused").plan_given(cells, pairs)):
        return plan
    return _checked(cells, pairs, partial(_solved, backend))


def _with_shape_of(cells: Cell, pairs: Reals, points: list[Reals]) -> Cell:
    half = (cells.users + 1) // 2
    if pairs.shape[-2:] != (half, 2):
        raise WrongAnswer(f"pairs has the shape {pairs.shape}, but {cells.users} users need (..., {half}, 2)")
    for name, part in zip(_POINT, points, strict=False):
        if part.shape[-1:] not in ((half,), ()):
            raise WrongAnswer(f"{name} has the shape {part.shape}, but {cells.users} users need (..., {half})")
    leading = {"cells": cells.shape, "pairs": pairs.shape[:-2]}
    leading |= {name: part.shape[:-1] for name, part in zip(_POINT, points, strict=False)}
    shapes = set(leading.values()) - {()}
    return spread_over(cells, shapes.pop() if len(shapes) == 1 else common_shape(leading, "leading shapes"))


def _checked(cells: Cell, pairs: Reals, plan_part: Callable[[RankedCells, Indices], Plan]) -> Plan:
    flat = np.broadcast_to(pairs, cells.shape + pairs.shape[-2:]).reshape(-1, *pairs.shape[-2:])
    users, reasons = mended(flat, cells.users)
    plan = joined((plan_part(ranked, users[ranked.part]) for ranked in ranked_parts(cells, cells.users)), cells.shape)
    if reasons:
        raise refusal(reasons, cells.shape, plan)
    return plan


def _solved(backend: Backend, ranked: RankedCells, pairs: Indices) -> Plan:
    strong, weak, _ = ranked.ranks_of(pairs)
    return ranked.plan(strong, weak, ranked.solve(backend.solve, strong, weak))


def _at_points(points: list[Floats], ranked: RankedCells, pairs: Indices) -> Plan:
    strong, weak, order = ranked.ranks_of(pairs)
    problems = ranked.pairs(strong, weak)
    proposal = proposal_of(*(np.take_along_axis(part[ranked.part], order, axis=1) for part in points))

    def judge(pair: InnerProblem, mode: str) -> Solutions:
        return solution_from(pair, mode, proposal)

    solved = best_over_modes(judge, problems).reshaped(problems.shape)
    if ranked.cell.fallback == "alone":  # as a plan shows a fallback, so that is no attempt to serve both
        to_one = ~solved.feasible & (solved.p_relay == 0) & ((solved.alpha == 0) | (solved.alpha == 1))
        solved = solved._replace(proposed=solved.proposed & ~to_one)
    if ranked.odd:
        solved = solved.replaced(ranked.is_lone(weak), lone_solution(problems))
    return ranked.plan(strong, weak, ranked.settle(problems, weak, solved))
