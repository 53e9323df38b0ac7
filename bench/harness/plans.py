"""Reading a plan: its score, the inner problems of its pairs, and what the model makes of its points."""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from problems import Cell, InnerProblem
from problems.checks import Floats, Indices, Mask, Numbers
from problems.models.cooperative.pair import modes_tried, take
from problems.objectives import OBJECTIVES
from solvers import Plan, evaluate, solve_cell
from solvers.judging.alone import lone_solution
from solvers.judging.assessment import Proposal, solution_from
from solvers.judging.pairing_checks import mended
from solvers.pairing.registry import pairing_for
from solvers.ranking import RankedCells
from solvers.results import Solutions, joined

BEST_PAIRING = "blossom"


class Score(NamedTuple):
    """Plans are compared by users served, and then by the objective's value."""

    users_served: int
    sum_rate: float
    value: float

    @classmethod
    def of(cls, plan: Plan) -> "Score":
        return cls(int(plan.users_served), float(plan.sum_rate), float(plan.value))

    def gap_to(self, best: "Score", cell: Cell) -> float | None:
        """There is one only between plans that serve equally many."""
        gap = OBJECTIVES[cell.objective].gap(self.value, best.value, cell.p_bs)
        return float(gap) if best.users_served == self.users_served else None

    def beats(self, other: "Score", cell: Cell) -> bool:
        gap = other.gap_to(self, cell)
        return self.users_served > other.users_served if gap is None else gap > OBJECTIVES[cell.objective].tolerance


def best_score(cell: Cell, pairing: str, seed: int = 0, pairs: Indices | None = None) -> Score:
    """What `exact` reaches under a pairing, or for a user's own, under the best of all.

    Under a heuristic, it is what `exact` reaches on the `pairs` that another back-end was led to, if they are given.
    """
    traits = pairing_for(pairing)
    if traits.heuristic and pairs is not None:
        return Score.of(evaluate(cell, pairs))
    return Score.of(
        solve_cell(cell, "exact", BEST_PAIRING if traits.foreign else traits.equal_to or pairing, seed=seed)
    )


def inner_problems(cell: Cell, pairs: Indices) -> InnerProblem:
    """Of [strong, weak] rows (M, 2) of one cell, or (B, M, 2) of a flat batch. A lone user's weak one is made up."""
    rows = pairs if cell.shape else pairs[None]
    problems = RankedCells(cell).pairs_of_users(rows[..., 0], rows[..., 1])
    return problems if cell.shape else take(problems, 0)


def served_in_pairs(plan: Plan) -> tuple[Mask, Mask]:
    """Whether each row's strong user is served, and whether its weak one is."""
    strong, weak = (np.take_along_axis(plan.served, plan.pairs[..., role], axis=-1) for role in (0, 1))
    return strong, weak & (plan.pairs[..., 1] >= 0)


def fell_back(plan: Plan) -> Mask:
    """The rows in which a pair gave its subchannel to one of its users."""
    strong, weak = served_in_pairs(plan)
    return (strong != weak) & (plan.pairs[..., 1] >= 0)


def mean_p_bs(cell: Cell, plan: Plan) -> Numbers:
    """The base station's power, over the subchannels that serve someone."""
    if not OBJECTIVES[cell.objective].chooses_p_bs:
        return cell.p_bs
    used = np.logical_or(*served_in_pairs(plan))
    with np.errstate(invalid="ignore"):
        mean: Floats = np.where(used, plan.p_bs_used, 0.0).sum(axis=-1) / used.sum(axis=-1)
    return mean


def blank_plan(cells: Cell) -> Plan:
    """Of a flat batch: some pairing, with no point. Its arrays are there to be filled."""
    count, users, half = math.prod(cells.shape), cells.users, (cells.users + 1) // 2
    pairs = np.tile(np.arange(-(users % 2), users).reshape(half, 2)[:, ::-1], (count, 1, 1))
    alpha, p_relay, p_bs_used = np.full((3, count, half), np.nan)
    rows = alpha, p_relay, np.full((count, half), "noma"), np.zeros((count, half), bool)
    totals = np.zeros(count, np.intp), np.zeros(count), np.zeros(count)
    return Plan(pairs, *rows, np.zeros((count, users)), np.zeros((count, users), bool), *totals, p_bs_used)


def rechecked(cells: Cell, plan: Plan) -> Plan:
    """The same pairs, modes and points, with rates from the model. A plan from another process may claim anything."""
    flat, ranked = joined([plan], (math.prod(cells.shape),)), RankedCells(cells)
    strong, weak, order = ranked.ranks_of(mended(flat.pairs, cells.users)[0])
    parts: list[np.ndarray] = [flat.alpha, flat.p_relay, flat.proposed, flat.mode, flat.p_bs_used, fell_back(flat)]
    alpha, p_relay, proposed, mode, p_bs_used, shows_one = (np.take_along_axis(part, order, axis=1) for part in parts)
    problems, power = ranked.pairs(strong, weak), p_bs_used if ranked.objective.chooses_p_bs else None
    proposal = Proposal(np.where(shows_one, np.nan, alpha), p_relay, proposed, np.nan, power)

    def where_chosen(first: Solutions, other: Solutions) -> Solutions:
        return first.replaced(other.mode == mode, other)

    in_modes = (solution_from(problems, each, proposal).reshaped(problems.shape) for each in modes_tried(cells.mode))
    solved = reduce(where_chosen, in_modes).replaced(ranked.is_lone(weak), lone_solution(problems))
    return joined([ranked.plan(strong, weak, ranked.settle(problems, weak, solved))], cells.shape)
