"""From a flat batch of cells to a pool of pairs, and from the pool's allocation to a plan."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from problems.cell import Cell, objective_of
from problems.checks import Floats, Indices, Mask
from solvers.cell.candidates import by_rank, seated
from solvers.cell.optimum import with_proof
from solvers.cell.pair_budget import allocation, exhaustive
from solvers.cell.pair_budget.allocation import Allocation
from solvers.cell.pair_budget.pieces import HALF, PIECES
from solvers.cell.pair_budget.pool import PairPool, alpha_for, pool_of
from solvers.cell.selection.contract import NOBODY, picked
from solvers.cell.selection.pairs import GivenPairs, Matching, PairChoices
from solvers.cell.selection.three_way import ThreeWay
from solvers.evaluation.judge import judge_plan
from solvers.evaluation.rows import budgets, row_order, with_members_in_order
from solvers.results import Plan

# Cells are solved in parts of about this many pairs, so that a batch needs little memory.
_PAIRS_AT_ONCE = 250_000


class _Answer(NamedTuple):
    """The rows of some cells' plans, with powers as shares of their budgets, and what is proven."""

    pairs: Indices
    alpha: Floats
    relay_share: Floats
    share: Floats
    users: Indices
    bound: Floats
    serves_most: Mask


def plan_optimal(cells: Cell, tries_all: bool = False) -> Plan:
    """Find the best pairs and powers: by the price search, or else by trying every plan."""
    choices = (ThreeWay if cells.subchannels_differ else Matching)(cells.subchannels)
    users = seated(by_rank(cells), 2 * cells.subchannels)
    return _plan(cells, choices, users, exhaustive.allocate if tries_all else allocation.allocate)


def plan_for_pairs(cells: Cell, pairs: Indices) -> Plan:
    """Find the best powers of given pairs, (B, K, 2), and whom to leave out."""
    pairs = with_members_in_order(cells, pairs)
    pairs = np.take_along_axis(pairs, row_order(cells, pairs)[..., None], axis=1)
    users = pairs[..., ::-1].reshape(len(pairs), 2 * cells.subchannels)
    return _plan(cells, GivenPairs(cells.subchannels), users, allocation.allocate)


def _plan(
    cells: Cell,
    choices: PairChoices,
    users: Indices,
    allocate: Callable[[PairPool, bool], Allocation],
) -> Plan:
    """Allocate the budget among some choices. `users`, (B, 2K), has the user on each seat."""
    step = max(1, _PAIRS_AT_ONCE // len(choices.low))
    parts = []
    for start in range(0, len(users), step):
        some = np.arange(start, min(start + step, len(users)))
        pool = pool_of(cells, some, users[some], choices)
        parts.append(_answer(pool, users[some], allocate(pool, objective_of(cells).bottleneck)))
    found = _Answer._make(map(np.concatenate, zip(*parts, strict=True)))
    relay_share = found.relay_share
    if cells.relay == "fixed":  # in half duplex, the pieces give the least relay power that ties
        relay_share = np.where(np.isnan(relay_share), np.nan, 1.0)
    p_relay = relay_share * np.expand_dims(cells.p_relay_max, -1) * (cells.mode != "noma")
    # Rounding may take the shares a hair past the budget.
    spent = np.maximum(found.share.sum(axis=1, keepdims=True), 1.0)
    point = np.stack([found.alpha, p_relay], axis=-1)
    plan = judge_plan(cells, found.pairs, point, found.share * budgets(cells) / spent)
    return with_proof(cells, plan, found.users, found.bound, found.serves_most)


def _answer(pool: PairPool, users: Indices, found: Allocation) -> _Answer:
    """Work out each row's users and its α. A pair that is left out has no point, and no power."""
    candidate, piece = np.divmod(found.plans, PIECES)
    seats = pool.choices.completed(candidate)
    pairs = np.stack([np.take_along_axis(users, each, axis=1) for each in seats], axis=-1)
    share, sinr, relay_share, _, _ = found.points
    snr = share * picked(pool.pairs["gs"], candidate, 0.0)
    residual = picked(pool.pairs["residual"], candidate, 0.0)
    leaked = picked(pool.pairs["s"], candidate, 0.0) * relay_share
    noise = np.where(piece == HALF, 1.0, 1.0 + leaked)
    alpha = alpha_for(sinr, snr, noise, residual)
    left_out = found.plans == NOBODY
    return _Answer(
        pairs=pairs,
        alpha=np.where(left_out, np.nan, alpha),
        relay_share=np.where(left_out, np.nan, relay_share),
        share=share,
        users=found.users,
        bound=found.bound,
        serves_most=found.serves_most,
    )
