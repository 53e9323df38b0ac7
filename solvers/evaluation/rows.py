"""The rows of a plan: their order, their powers, and what a model makes of them.

Every `cells` here is a flat batch of B cells with K subchannels, and `pairs` is (B, K, M).
"""

from typing import NamedTuple

import numpy as np

from problems.cell import Cell
from problems.checks import Floats, Indices, Mask, Words
from problems.models.cooperative.rates import BOUND_TOLERANCE
from problems.objectives import per_power
from problems.subchannels import NOBODY, in_model_order, strength
from solvers.evaluation.answers import SINGLE_ROUNDING, Reals, widened

# Powers that pass a shared budget by no more than this share are scaled down to it.
BUDGET_SLACK = 1e-6
_MOST_ROUNDS = 50  # of Dinkelbach's method


class JudgedRows(NamedTuple):
    """What each row of a plan gets. Each array begins with the axes (B, K)."""

    point: Floats  # (B, K, V)
    p_bs_used: Floats
    mode: Words
    proposed: Mask
    served: Mask  # (B, K, M)
    rates: Floats  # (B, K, M), 0 unless served
    value: Floats  # 0 unless someone is served
    power: Floats  # what the objectives of power count; it means nothing unless someone is served


class RowDiagnosis(NamedTuple):
    """Why the rows' points were rejected, or how close they came. Each array is (B, K)."""

    fault: Words  # "" unless a point was proposed and rejected
    shortfall: Floats  # the most by which a rate misses its threshold; NaN where none is known


def row_numbers(pairs: Indices) -> tuple[Indices, Indices]:
    """Give the index of each row's cell, and that of its subchannel, as two arrays of (B·K,)."""
    cell, subchannel = np.indices(pairs.shape[:2])
    return cell.ravel(), subchannel.ravel()


def with_members_in_order(cells: Cell, pairs: Indices) -> Indices:
    """Put the strongest user of each row first, and its empty places last."""
    cell, subchannel = row_numbers(pairs)
    members = pairs.reshape(-1, pairs.shape[2])
    return in_model_order(cells, cell, members, subchannel).reshape(pairs.shape)


def row_order(cells: Cell, pairs: Indices) -> Indices:
    """Give the indices, (B, K), that put rows in a plan's order. Their members must be sorted.

    Where subchannels differ, row k stays on subchannel k. Elsewhere the rows go by the rising rank
    of their strongest user, with empty ones last.
    """
    if cells.subchannels_differ:
        return np.broadcast_to(np.arange(cells.subchannels), pairs.shape[:2])
    strengths = np.broadcast_to(strength(cells), (len(pairs), cells.users))
    user_rank = np.argsort(np.argsort(strengths, axis=1, kind="stable"), axis=1)
    strongest = pairs[..., 0]
    row_rank = np.where(
        strongest == NOBODY, cells.users, np.take_along_axis(user_rank, strongest, axis=1)
    )
    return np.argsort(row_rank, axis=1, kind="stable")


def budgets(cells: Cell) -> Floats:
    """Give `p_bs` with the shape (B, 1)."""
    return np.broadcast_to(cells.p_bs, cells.shape)[:, None]


def row_powers(cells: Cell, given: Reals | None) -> Floats:
    """Give each row's power in float64, as (B, K): the `given` one, or else an equal share.

    Powers that pass their budget by no more than rounding are brought down to it. A larger excess
    is kept, for the judge to reject.
    """
    rows = (*cells.shape, cells.subchannels)
    if given is None or not cells.chooses_power:
        return np.full(rows, np.expand_dims(cells.equal_share, -1))
    given = np.broadcast_to(given, rows)
    budget = budgets(cells)
    if cells.budget != "shared":
        power = widened(given, 0.0, budget)
        is_just_over = (power > budget) & (power <= budget * (1 + BUDGET_SLACK))
        return np.where(is_just_over, budget, power)
    power = given.astype(np.float64)
    slack = BUDGET_SLACK
    if given.dtype == np.float32:  # the rounding of a sum grows with its terms
        slack = max(slack, cells.subchannels * SINGLE_ROUNDING)
    spent = total_power(power)
    is_just_over = is_over_budget(cells, power) & (spent <= budget * (1 + slack))
    return power * np.divide(budget, spent, out=np.ones(budget.shape), where=is_just_over)


def total_power(power: Floats) -> Floats:
    """Sum each cell's powers, into (B, 1). A negative one is left out, and so makes no room."""
    with np.errstate(over="ignore"):
        return power.sum(axis=1, keepdims=True, where=power > 0)


def is_over_budget(cells: Cell, power: Floats) -> Mask:
    """Tell whether each cell's powers add up to more than a shared budget, as (B, 1)."""
    if cells.budget != "shared":
        return np.zeros((len(power), 1), dtype=bool)
    return total_power(power) > budgets(cells) * (1 + BOUND_TOLERANCE)


def is_allowed(cells: Cell, power: Floats) -> Mask:
    """Tell which rows' powers are within the budget, as (B, K). Over a shared one, none is."""
    in_range = (power >= 0) & (power <= budgets(cells) * (1 + BOUND_TOLERANCE))
    return in_range & ~is_over_budget(cells, power)


def sendable(power: Floats) -> Floats:
    """Put 0 for a power that is negative or not finite, so that a model can be asked at it."""
    return np.where(np.isfinite(power) & (power > 0), power, 0.0)


def most_efficient(cells: Cell, values: Floats, power: Floats, valid: Mask) -> Indices:
    """Choose one alternative in each row, so that the cell's energy efficiency is highest.

    The arguments are (A, B, K), for A alternatives, and the result is (B, K). This is Dinkelbach's
    method: at the cell's efficiency η, each row takes its highest value − η · power. That gives the
    next η, until no choice changes.
    """
    in_use = np.asarray(valid.any(axis=0))
    values = np.where(valid, values, -np.inf)
    power = np.where(valid, power, 0.0)
    choice = np.argmax(values, axis=0)
    for _ in range(_MOST_ROUNDS):
        total = np.where(in_use, chosen(values, choice), 0.0).sum(axis=1)
        efficiency = per_power(total, chosen(power, choice), in_use, cells.p_circuit)[:, None]
        # A cell that draws no power has an infinite efficiency, and keeps its choice.
        is_finite = np.isfinite(efficiency)
        price = np.where(is_finite, efficiency, 0.0)
        next_choice = np.where(is_finite, np.argmax(values - price * power, axis=0), choice)
        if np.array_equal(next_choice, choice):
            break
        choice = next_choice
    return choice


def chosen(alternatives: np.ndarray, choice: Indices) -> np.ndarray:
    """Pick one of A alternatives for each row: from (A, B, K, ...), by a `choice` of (B, K)."""
    return alternatives[(choice, *np.indices(choice.shape, sparse=True))]
