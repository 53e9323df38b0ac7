"""From cells to the searches' units, and from what those find to a plan with its bound."""

import warnings
from dataclasses import replace

import numpy as np

from problems.cell import Cell, gap_tolerance
from problems.checks import Floats, Indices, Mask
from problems.objectives import OBJECTIVES
from solvers.cell.coupled import exhaustive, own_budgets, shared_budget
from solvers.cell.selection.pairs import AnyPairs, AnyTriples, GivenPairs, picked
from solvers.cell.coupled.judging import judged, plan_by
from solvers.cell.coupled.pieces import HALF, PIECES
from solvers.cell.coupled.placed import Placed, budgets, each_placed, in_rows, users_at
from solvers.cell.coupled.pool import PairPool, pool_of
from solvers.cell.coupled.powers import NOBODY
from solvers.evaluation.assessment import proposal_of
from solvers.results import Plan
from solvers.subchannel.backend import Backend, StoppedEarly


def under_one_budget(cells: Cell, try_all: bool) -> Plan:
    choices = (AnyPairs if cells.gain_subchannel is None else AnyTriples)(cells.subchannels)
    allocate, parts = exhaustive.allocate if try_all else shared_budget.allocate, []
    for placed in each_placed(
        cells, choices.high, choices.low, choices.subchannel, whole_budget=True
    ):
        pool = pool_of(choices, placed.problems, placed.lone, placed.swapped)
        found = allocate(pool, placed.objective.bottleneck)
        pairs = users_at(placed, *choices.completed(found.plans // PIECES))
        parts.append((pairs, *_points(placed, pool, found), found.users, found.bound, found.most))
    pairs, alpha, p_relay, power, *proof = map(np.concatenate, zip(*parts, strict=True))
    return _with_proof(cells, judged(cells, pairs, proposal_of(alpha, p_relay, power)), *proof)


def for_given_pairs(cells: Cell, pairs: Indices) -> Plan:
    """Under one budget, the best powers, and whom to leave out. That is not the optimum, and so has no bound."""
    placed = in_rows(cells, pairs, budgets(cells))[0]
    pool = pool_of(GivenPairs(cells.subchannels), placed.problems, placed.lone, placed.swapped)
    found = shared_budget.allocate(pool, placed.objective.bottleneck)
    plan = judged(
        cells,
        users_at(placed, placed.strong, placed.weak),
        proposal_of(*_points(placed, pool, found)),
    )
    _with_proof(cells, plan, found.users, found.bound, found.most)  # only for its warning
    return plan


def at_fixed_powers(cells: Cell, backend: Backend, try_all: bool) -> Plan:
    """Where subchannels differ, the best choice among the back-end's points for own budgets, or for equal shares."""
    choices, parts = AnyTriples(cells.subchannels), []
    for placed in each_placed(
        cells, choices.high, choices.low, choices.subchannel, whole_budget=False
    ):
        table = placed.solved(backend)
        offers = own_budgets.Offers(
            choices,
            table.served,
            table.solved.value,
            placed.objective,
            placed.odd,
            whole=cells.fallback == "none",
        )
        found = (exhaustive.select if try_all else own_budgets.select)(offers)
        parts.append(
            (
                users_at(placed, *choices.completed(found.picks)),
                found.users,
                found.bound,
                found.most,
            )
        )
    pairs, *proof = map(np.concatenate, zip(*parts, strict=True))
    plan = plan_by(cells, pairs, backend)
    with_proof = _with_proof(cells, plan, *proof)
    # Other points, or equal shares of one budget, are not the best, so the bound on them is none on the optimum.
    return with_proof if backend.fused and cells.budget == "own" else plan


def _points(
    placed: Placed, pool: PairPool, found: shared_budget.Allocation
) -> tuple[Floats, Floats, Floats]:
    """α, the relay's power and the base station's, (B, K). A pair that is left out has no point, and no power."""
    (power, x, t, _, _), (at, piece) = found.points, np.divmod(found.plans, PIECES)
    gain, s, residual = (picked(pool.pairs[name], at, 0.0) for name in ("gs", "s", "residual"))
    S, q = power * gain, np.where(piece == HALF, 1.0, 1.0 + s * t)
    u = np.minimum(
        np.divide(
            x * (residual * S + q), S * (1.0 + residual * x), out=np.ones(S.shape), where=S > 0
        ),
        1.0,
    )
    # A tiny u is rounded up, for the strong user's rate hangs on it.
    alpha = np.where(1.0 - (1.0 - u) < u, np.nextafter(1.0 - u, 0.0), 1.0 - u)
    if placed.cell.relay == "fixed":
        t = np.ones(t.shape)
    p_relay = t * placed.problems.p_relay_max * (placed.cell.mode != "noma")
    spent = (
        power
        * budgets(placed.cell)[placed.part]
        / np.maximum(power.sum(axis=1, keepdims=True), 1.0)
    )
    left_out = found.plans == NOBODY
    return np.where(left_out, np.nan, alpha), np.where(left_out, np.nan, p_relay), spent


def _with_proof(cells: Cell, plan: Plan, users: Indices, bound: Floats, most: Mask) -> Plan:
    """The search's bound is for its own count of `users`. It warns of any cell that is left open."""
    objective = OBJECTIVES[cells.objective]
    bound = np.where(plan.users_served == users, objective.sense * bound, np.inf)
    bound = objective.sense * np.maximum(bound, objective.sense * plan.value)
    bound = np.maximum(bound, 0.0)
    proven = most & (objective.gap(plan.value, bound, cells.p_bs) <= gap_tolerance(cells))
    if not proven.all():
        message = "the search for the best plan reached its limit of steps or of precision, so a better one may exist"
        warnings.warn(message, StoppedEarly, stacklevel=2)
    return replace(plan, bound=bound, proven=proven)
