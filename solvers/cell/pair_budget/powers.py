"""The kernels that price candidate pairs, and that divide a budget among the pairs of a plan.

`pairs`, (B, E), holds the candidates of B cells as `pieces.PAIR`. Each function works on M rows, and `cell` says which
cell each row is about. A plan is a row of K picks: candidate × `PIECES` + piece, or `NOBODY`.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from problems.checks import Floats, Indices
from solvers.cell.pair_budget.pieces import PIECES, best_point, next_guess, rate, sum_rate
from solvers.cell.selection.contract import NOBODY
from solvers.jit.compiler import called, kernel
from solvers.jit.threads import run_in_parts

# The share by which rounding may take a plan's powers past the budget, so that a budget that just fits does.
ROUNDING = 1e-12
_HIGHEST_LEVEL = 1e100  # it is reached only where no user can take more power
_MOST_STEPS = 600
# About how many solves of the paper's pair, the unit of `run_in_parts`, take as long as one of these.
_WORK = 20

# For each candidate, a bit for each piece that it may use.
Allowed = NDArray[np.uint8]


class Points(NamedTuple):
    """(M, K) each, and 0 for nobody. `x` is the strong user's SINR, and `t` the share of the relay's budget."""

    power: Floats
    x: Floats
    t: Floats
    sum_rate: Floats
    least_rate: Floats


def cheapest(
    pairs: np.ndarray, cell: Indices, allowed: Allowed, floor: Floats
) -> tuple[Floats, Allowed, Allowed]:
    """Each candidate's least power above an SINR floor, the piece that has it, and all pieces that the budget covers.

    The power is infinite if there is none.
    """
    power, piece, covered = np.empty(allowed.shape), np.empty_like(allowed), np.empty_like(allowed)
    run_in_parts(
        partial(_cheapest, pairs, cell, allowed, floor, power, piece, covered),
        len(cell),
        _WORK * power.size,
    )
    return power, piece, covered


def priced(
    pairs: np.ndarray, cell: Indices, allowed: Allowed, price: Floats
) -> tuple[Floats, Allowed]:
    """Each candidate's highest value − λP, or −∞, and the piece that has it."""
    worth, piece = np.empty(allowed.shape), np.empty_like(allowed)
    run_in_parts(
        partial(_priced, pairs, cell, allowed, price, worth, piece), len(cell), _WORK * worth.size
    )
    return worth, piece


def filled(
    pairs: np.ndarray, cell: Indices, plans: Indices, start: Floats, bottleneck: bool
) -> Floats:
    """The level at which each plan spends the budget, or for a `bottleneck` the floor; NaN if the plan does not fit.

    The search begins at `start`, which is positive.
    """
    height = np.empty(len(cell))
    run_in_parts(
        partial(_filled, pairs, cell, plans, start, bottleneck, height),
        len(cell),
        4 * _WORK * plans.size,
    )
    return height


def points(
    pairs: np.ndarray, cell: Indices, plans: Indices, height: Floats, bottleneck: bool
) -> Points:
    """The plans' points at a level, or for a `bottleneck` at a floor."""
    found = np.zeros((len(Points._fields), *plans.shape))
    run_in_parts(
        partial(_points, pairs, cell, plans, height, bottleneck, found),
        len(cell),
        _WORK * plans.size,
    )
    return Points(*found)


@kernel
def _cheapest(
    pairs: Any,
    cell: Any,
    allowed: Any,
    floor: Any,
    power: Any,
    piece: Any,
    covered: Any,
    first: int,
    last: int,
) -> None:
    for row in range(first, last):
        for at in range(allowed.shape[1]):
            least, best, bits = math.inf, 0, 0
            for each in range(PIECES):
                if allowed[row, at] >> each & 1:
                    needed = best_point(pairs[cell[row], at], each, 0.0, floor[row])[0]
                    if needed <= 1.0 + ROUNDING:
                        bits |= 1 << each
                        if needed < least:
                            least, best = needed, each
            power[row, at], piece[row, at], covered[row, at] = least, best, bits


@kernel
def _priced(
    pairs: Any, cell: Any, allowed: Any, price: Any, worth: Any, piece: Any, first: int, last: int
) -> None:
    for row in range(first, last):
        level = 1.0 / price[row]
        for at in range(allowed.shape[1]):
            pair, most, best = pairs[cell[row], at], -math.inf, 0
            for each in range(PIECES):
                if allowed[row, at] >> each & 1:
                    power, x, y, _ = best_point(pair, each, level, 0.0)
                    value = sum_rate(pair, each, x, y) - price[row] * power
                    if value > most:
                        most, best = value, each
            worth[row, at], piece[row, at] = most, best


@called
def _point_of(
    pairs: Any, pick: int, height: float, bottleneck: bool
) -> tuple[float, float, float, float]:
    level, floor = (0.0, height) if bottleneck else (height, 0.0)
    return best_point(pairs[pick // PIECES], pick % PIECES, level, floor)


@called
def _excess(pairs: Any, plan: Any, height: float, bottleneck: bool) -> float:
    excess = -1.0
    for pick in plan:
        if pick != NOBODY:
            excess += _point_of(pairs, pick, height, bottleneck)[0]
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
    for row in range(first, last):
        low, high, height, before = 0.0, math.inf, start[row], 0.0
        miss_before = _excess(pairs[cell[row]], plans[row], before, bottleneck)
        if (
            miss_before > 2.0 * ROUNDING
        ):  # twice, for whoever found that it fits added in another order
            found[row] = math.nan
            continue
        if (
            miss_before >= -2.0 * ROUNDING
        ):  # any low level fits, but a secant would give one whose price is vast
            miss_before = math.nan
        for step in range(_MOST_STEPS):
            miss = _excess(pairs[cell[row]], plans[row], height, bottleneck)
            if miss <= 2.0 * ROUNDING:
                low = height
            else:
                high = height
            if abs(miss) <= 2.0 * ROUNDING or low >= min(high * (1.0 - 1e-15), _HIGHEST_LEVEL):
                break
            if step % 8 == 7:  # a secant can crawl along a kink
                miss_before = math.nan
            guess = next_guess(height, miss, before, miss_before, low, min(high, 16.0 * height))
            height, before, miss_before = guess, height, miss
        found[row] = low


@kernel
def _points(
    pairs: Any,
    cell: Any,
    plans: Any,
    height: Any,
    bottleneck: bool,
    found: Any,
    first: int,
    last: int,
) -> None:
    for row in range(first, last):
        for at in range(plans.shape[1]):
            pick = plans[row, at]
            if pick != NOBODY:
                pair, piece = pairs[cell[row], pick // PIECES], pick % PIECES
                power, x, y, t = _point_of(pairs[cell[row]], pick, height[row], bottleneck)
                found[0, row, at], found[1, row, at], found[2, row, at] = power, x, t
                found[3, row, at] = sum_rate(pair, piece, x, y)
                found[4, row, at] = rate(piece, min(x, y) if pair.ww > 0.0 else x)
