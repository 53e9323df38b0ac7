"""Cells of our own model in which each pair has a budget of its own, so that pairs are solved one by one."""

from functools import partial, reduce
from typing import TYPE_CHECKING

import numpy as np

from problems.cell import Cell
from problems.checks import BadInput, Floats, Indices, Mask, Words
from problems.models.cooperative.pair import InnerProblem, modes_tried, take
from problems.objectives import OBJECTIVES
from solvers.cell.fast import dispatch
from solvers.cell.kind import CellKind
from solvers.cell.ranking import RankedCells, ranked_parts
from solvers.evaluation.alone import lone_solution
from solvers.evaluation.answers import Reals, check_budget_kept, widened_points
from solvers.evaluation.assessment import (
    Assessment,
    Proposal,
    assess_in_modes,
    faults,
    proposal_of,
    solution_from,
)
from solvers.results import Plan, Solutions, joined, served_in_rows
from solvers.subchannel.backend import Backend, best_over_modes
from solvers.subchannel.registry import backend_for

if TYPE_CHECKING:
    from solvers.cell.pairings.contract import Pairing

_ROUNDING = 1e-3  # bit/s/Hz: a smaller shortfall may come of an answer with too few digits


class Independent(CellKind):
    takes_any_shape = True

    def plan(self, cells: Cell, backend: Backend, pairing: "Pairing", seed: int) -> Plan:
        return _with_bound(
            cells, pairing.plan(cells, backend, seed), pairing.optimal and backend.fused
        )

    def plan_by_kernel(
        self, cells: Cell, pairs: Reals, point: dict[str, np.ndarray], backend: Backend
    ) -> Plan | None:
        if not backend.fused:
            return None
        plan = dispatch.plan_given(cells, pairs, _widened(cells, point) if point else ())
        return plan and _with_bound(cells, plan, is_optimum=False)

    def plan_for_pairs(self, cells: Cell, pairs: Indices, backend: Backend) -> Plan:
        def part(ranked: RankedCells) -> Plan:
            strong, weak, _ = ranked.ranks_of(pairs[ranked.part])
            return ranked.plan(strong, weak, ranked.solve(backend.solve, strong, weak))

        return joined(map(part, ranked_parts(cells, cells.users)), cells.shape)

    def plan_at(self, cells: Cell, pairs: Indices, point: dict[str, np.ndarray]) -> Plan:
        points = _widened(cells, point)
        return joined(
            map(partial(_at_points, pairs, points), ranked_parts(cells, cells.users)), cells.shape
        )

    def rechecked(self, cells: Cell, plan: Plan) -> Plan:
        ranked = RankedCells(cells)
        strong, weak, order = ranked.ranks_of(plan.pairs)
        parts: list[np.ndarray] = [
            plan.alpha,
            plan.p_relay,
            plan.proposed,
            plan.mode,
            plan.p_bs_used,
            fell_back(plan),
        ]
        alpha, p_relay, proposed, mode, p_bs_used, shows_one = (
            np.take_along_axis(each, order, 1) for each in parts
        )
        problems, power = (
            ranked.pairs(strong, weak),
            p_bs_used if ranked.objective.chooses_p_bs else None,
        )
        proposal = Proposal(np.where(shows_one, np.nan, alpha), p_relay, proposed, np.nan, power)

        def where_chosen(first: Solutions, other: Solutions) -> Solutions:
            return first.replaced(other.mode == mode, other)

        tried = (
            solution_from(problems, each, proposal).reshaped(problems.shape)
            for each in modes_tried(cells.mode)
        )
        solved = reduce(where_chosen, tried).replaced(ranked.is_lone(weak), lone_solution(problems))
        return joined(
            [ranked.plan(strong, weak, ranked.settle(problems, weak, solved))], cells.shape
        )

    def faults(self, cells: Cell, plan: Plan) -> Words:
        pairs, found = _assessed(cells, plan)
        rejected = plan.proposed & ~found.valid & (plan.pairs[..., 1] >= 0)
        return np.where(rejected, causes_of(plan, pairs, found, rejected), "").astype(str)

    def shortfalls(self, cells: Cell, plan: Plan) -> Floats:
        return np.where(
            plan.proposed & (plan.pairs[..., 1] >= 0), _assessed(cells, plan)[1].violation, np.nan
        )

    def pair_values(self, cells: Cell) -> tuple[Indices, Floats]:
        shape = (*cells.shape, cells.users, cells.users)
        served, value = np.empty(shape, np.intp), np.empty(shape)
        if not dispatch.fill_table(cells, served, value):
            _fill_table(cells, served, value)
        return served, value


def inner_problems(cell: Cell, pairs: Indices) -> InnerProblem:
    """Of [strong, weak] rows (K, 2) of one cell, or (B, K, 2) of a flat batch. A lone user's weak one is made up."""
    rows = pairs if cell.shape else pairs[None]
    problems = RankedCells(cell).pairs_of_users(rows[..., 0], rows[..., 1])
    return problems if cell.shape else take(problems, 0)


def fell_back(plan: Plan) -> Mask:
    """The rows in which a pair gave its subchannel to one of its users."""
    return (served_in_rows(plan).sum(axis=-1) == 1) & (plan.pairs[..., 1] >= 0)


def causes_of(plan: Plan, pairs: InnerProblem, found: Assessment, rejected: Mask) -> np.ndarray:
    """Why each row's point would be rejected, as Python strings. Those that are `rejected` say if it was close."""
    causes = faults(pairs, found).astype(object)
    for at in zip(*np.nonzero(rejected & (found.violation < _ROUNDING)), strict=True):
        causes[at] += f", by only {found.violation[at]:.1e}, which in float32 may be rounding"
    causes[fell_back(plan)] = "it breaks a constraint, and one user was served alone"
    return causes


def without_shown_fallbacks(solved: Solutions) -> Solutions:
    """A plan shows a fallback as no relay power and an α of 0 or 1, so such a point is no attempt to serve both."""
    to_one = ~solved.feasible & (solved.p_relay == 0) & ((solved.alpha == 0) | (solved.alpha == 1))
    return solved._replace(proposed=solved.proposed & ~to_one)


def _with_bound(cells: Cell, plan: Plan, is_optimum: bool) -> Plan:
    """Fill in a plan that was just made. The exact optimum is its own bound."""
    if cells.shape:
        bound = np.array(plan.value) if is_optimum else np.full(cells.shape, np.nan)
        vars(plan).update(bound=bound, proven=np.full(cells.shape, is_optimum))
    elif is_optimum:
        vars(plan).update(bound=plan.value, proven=True)
    return plan


def _assessed(cells: Cell, plan: Plan) -> tuple[InnerProblem, Assessment]:
    pairs, alpha = inner_problems(cells, plan.pairs), np.where(fell_back(plan), np.nan, plan.alpha)
    return pairs, assess_in_modes(pairs, alpha, plan.p_relay, plan.mode, plan.p_bs_used)


def _widened(cells: Cell, point: dict[str, np.ndarray]) -> list[Floats]:
    """α, the relay's power, and the base station's if it is given and chosen."""
    if "alpha" not in point:
        raise BadInput(
            "a point needs both alpha and p_relay; without any, the powers are the best ones"
        )
    relay_budget = cells.p_relay_max * (cells.mode != "noma")
    p_relay_max, p_bs = np.asarray(relay_budget)[..., None], np.asarray(cells.p_bs)[..., None]
    wide = [
        part
        for part in widened_points(list(point.values()), p_relay_max, p_bs, cells.relay)
        if part is not None
    ]
    if "p_bs_used" in point and not OBJECTIVES[cells.objective].chooses_p_bs:
        wide.pop()
        check_budget_kept(point["p_bs_used"], p_bs, cells.objective)
    return wide


def _at_points(pairs: Indices, points: list[Floats], ranked: RankedCells) -> Plan:
    strong, weak, order = ranked.ranks_of(pairs[ranked.part])
    problems = ranked.pairs(strong, weak)
    proposal = proposal_of(
        *(np.take_along_axis(part[ranked.part], order, axis=1) for part in points)
    )

    def judge(pair: InnerProblem, mode: str) -> Solutions:
        return solution_from(pair, mode, proposal)

    solved = best_over_modes(judge, problems).reshaped(problems.shape)
    if ranked.cell.fallback == "alone":
        solved = without_shown_fallbacks(solved)
    if ranked.odd:
        solved = solved.replaced(ranked.is_lone(weak), lone_solution(problems))
    return ranked.plan(strong, weak, ranked.settle(problems, weak, solved))


def _fill_table(cells: Cell, *table: np.ndarray) -> None:
    users, solve = cells.users, backend_for("exact").solve
    served, value = (part.reshape(-1, users, users) for part in table)
    edges = np.array(np.tril_indices(users, -1)) + users % 2
    for ranked in ranked_parts(cells, users**2):
        strong, weak = (np.broadcast_to(ranks, (ranked.count, len(ranks))) for ranks in edges)
        found = ranked.solve(solve, strong, weak)
        each = np.broadcast_to(np.arange(users) + users % 2, (ranked.count, users))
        alone = lone_solution(ranked.pairs(each, each))
        rows = np.arange(ranked.count)[:, None]
        i, j, own = (ranked.user[rows, ranks] for ranks in (strong, weak, each))
        for whole, of_pairs, of_users in (
            (served, found.served, alone.feasible),
            (value, found.solved.value, alone.value),
        ):
            part = whole[ranked.part]
            part[rows, i, j] = part[rows, j, i] = of_pairs
            part[rows, own, own] = of_users
