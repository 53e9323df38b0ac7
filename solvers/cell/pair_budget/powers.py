"""The kernels that price candidate pairs, and that divide a budget among the pairs of a plan.

`pairs`, (B, C), holds the candidates of B cells as `pieces.PAIR`. Each function works on R rows,
and `cell`, (R,), says which cell each row is about. A plan is K picks, each of which is
candidate × `PIECES` + piece, or `NOBODY`.

A share is a power as a part of its budget. A piece is one of the curves of `pieces`, on which a
pair's best point may lie. A plan's `level` is its water level, 1/λ at the price λ. Under a
`bottleneck`, which is max-min, it is the SINR that all users reach.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from problems.checks import Floats, Indices
from solvers.cell.pair_budget.pieces import (
    LAST_DIGITS,
    PIECES,
    STEPS_TO_HALVING,
    best_point,
    next_guess,
    rate,
    sum_rate,
)
from solvers.cell.selection.contract import NOBODY
from solvers.jit.compiler import called, kernel
from solvers.jit.threads import run_in_parts

# Rounding may take a plan's powers past the budget by this share, so that one that just fits does.
ROUNDING = 1e-12
# About how many solves of the paper's pair, the unit of `run_in_parts`, take as long as one here.
WORK_OF_A_PAIR = 20
_HIGHEST_LEVEL = 1e100  # it is reached only where no user can take more power
_MOST_STEPS = 600
_LONGEST_RISE = 16.0  # times the level, in one step

# For each candidate, a bit for each piece that it may use.
Allowed = NDArray[np.uint8]


class Points(NamedTuple):
    """The points of R plans, (R, K) each, with 0 for nobody. `sinr` is the strong user's."""

    share: Floats
    sinr: Floats
    relay_share: Floats
    sum_rate: Floats
    least_rate: Floats


class Cheapest(NamedTuple):
    """Each candidate's least share, or ∞; the piece that has it; and all that the budget covers."""

    share: Floats
    piece: Allowed
    covered: Allowed


def cheapest(pairs: np.ndarray, cell: Indices, allowed: Allowed, floor: Floats) -> Cheapest:
    """Find each candidate's least power, where each user needs at least the SINR `floor`."""
    found = Cheapest(np.empty(allowed.shape), np.empty_like(allowed), np.empty_like(allowed))
    run = partial(_cheapest, pairs, cell, allowed, floor, *found)
    run_in_parts(run, len(cell), WORK_OF_A_PAIR * allowed.size)
    return found


def priced(
    pairs: np.ndarray, cell: Indices, allowed: Allowed, price: Floats
) -> tuple[Floats, Allowed]:
    """Find each candidate's highest value − λP, or −∞, and the piece that has it."""
    merit = np.empty(allowed.shape)
    piece = np.empty_like(allowed)
    run = partial(_priced, pairs, cell, allowed, price, merit, piece)
    run_in_parts(run, len(cell), WORK_OF_A_PAIR * merit.size)
    return merit, piece


def filled(
    pairs: np.ndarray, cell: Indices, plans: Indices, start: Floats, bottleneck: bool
) -> Floats:
    """Find the level at which each plan spends the budget, from a positive `start`.

    It is NaN if the plan does not fit.
    """
    level = np.empty(len(cell))
    run = partial(_filled, pairs, cell, plans, start, bottleneck, level)
    run_in_parts(run, len(cell), 4 * WORK_OF_A_PAIR * plans.size)
    return level


def points(
    pairs: np.ndarray, cell: Indices, plans: Indices, level: Floats, bottleneck: bool
) -> Points:
    """Work out the plans' points at their levels."""
    found = np.zeros((len(Points._fields), *plans.shape))
    run = partial(_points, pairs, cell, plans, level, bottleneck, found)
    run_in_parts(run, len(cell), WORK_OF_A_PAIR * plans.size)
    return Points(*found)


@kernel
def _cheapest(
    pairs: Any,
    cell: Any,
    allowed: Any,
    floor: Any,
    share: Any,
    piece: Any,
    covered: Any,
    first: int,
    last: int,
) -> None:
    """Fill in the arrays of `Cheapest`, for the rows from `first` to `last`."""
    for row in range(first, last):
        for at in range(allowed.shape[1]):
            least = math.inf
            best = 0
            bits = 0
            for each in range(PIECES):
                if allowed[row, at] >> each & 1:
                    needed = best_point(pairs[cell[row], at], each, 0.0, floor[row])[0]
                    if needed <= 1.0 + ROUNDING:
                        bits |= 1 << each
                        if needed < least:
                            least = needed
                            best = each
            share[row, at] = least
            piece[row, at] = best
            covered[row, at] = bits


@kernel
def _priced(
    pairs: Any, cell: Any, allowed: Any, price: Any, merit: Any, piece: Any, first: int, last: int
) -> None:
    """Fill in the two arrays of `priced`, for the rows from `first` to `last`."""
    for row in range(first, last):
        level = 1.0 / price[row]
        for at in range(allowed.shape[1]):
            pair = pairs[cell[row], at]
            most = -math.inf
            best = 0
            for each in range(PIECES):
                if allowed[row, at] >> each & 1:
                    share, x, y, _ = best_point(pair, each, level, 0.0)
                    on_piece = sum_rate(pair, each, x, y) - price[row] * share
                    if on_piece > most:
                        most = on_piece
                        best = each
            merit[row, at] = most
            piece[row, at] = best


@called
def _point_of(
    pairs: Any, pick: int, level: float, bottleneck: bool
) -> tuple[float, float, float, float]:
    """Give `best_point` for one pick among a cell's pairs."""
    water_level = 0.0 if bottleneck else level
    floor = level if bottleneck else 0.0
    return best_point(pairs[pick // PIECES], pick % PIECES, water_level, floor)


@called
def _excess(pairs: Any, plan: Any, level: float, bottleneck: bool) -> float:
    """Give the share by which a plan passes the budget at a level."""
    excess = -1.0
    for pick in plan:
        if pick != NOBODY:
            excess += _point_of(pairs, pick, level, bottleneck)[0]
    return excess


@kernel
def _filled(
    pairs: Any,
    cell: Any,
    plans: Any,
    start: Any,
    bottleneck: bool,
    found: Any,
    first: int,
    last: int,
) -> None:
    """Find the levels of `filled` for the rows from `first` to `last`, by a guarded secant.

    The spent power rises with the level. `low` is the highest level that is known to fit.
    """
    # Twice the rounding, for whoever found that a plan fits added its powers in another order.
    slack = 2.0 * ROUNDING
    for row in range(first, last):
        before = 0.0
        miss_before = _excess(pairs[cell[row]], plans[row], before, bottleneck)
        if miss_before > slack:
            found[row] = math.nan
            continue
        if miss_before >= -slack:  # any low level fits, but a secant's would have a vast price
            miss_before = math.nan
        low = 0.0
        high = math.inf
        level = start[row]
        for step in range(_MOST_STEPS):
            miss = _excess(pairs[cell[row]], plans[row], level, bottleneck)
            if miss <= slack:
                low = level
            else:
                high = level
            if abs(miss) <= slack or low >= min(high * (1.0 - LAST_DIGITS), _HIGHEST_LEVEL):
                break
            if step % STEPS_TO_HALVING == STEPS_TO_HALVING - 1:  # a secant can crawl along a kink
                miss_before = math.nan
            guess = next_guess(
                level, miss, before, miss_before, low, min(high, _LONGEST_RISE * level)
            )
            before = level
            miss_before = miss
            level = guess
        found[row] = low


@kernel
def _points(
    pairs: Any,
    cell: Any,
    plans: Any,
    level: Any,
    bottleneck: bool,
    found: Any,
    first: int,
    last: int,
) -> None:
    """Fill in the fields of `Points`, along the first axis of `found`, for some rows."""
    for row in range(first, last):
        for at in range(plans.shape[1]):
            pick = plans[row, at]
            if pick != NOBODY:
                pair = pairs[cell[row], pick // PIECES]
                piece = pick % PIECES
                share, x, y, t = _point_of(pairs[cell[row]], pick, level[row], bottleneck)
                found[0, row, at] = share
                found[1, row, at] = x
                found[2, row, at] = t
                found[3, row, at] = sum_rate(pair, piece, x, y)
                found[4, row, at] = rate(piece, min(x, y) if pair.ww > 0.0 else x)
