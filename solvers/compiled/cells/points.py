"""A block of chosen pairs: their best points, and what the model makes of a point.

The block has one line for each of the names below. Several short loops run faster than one long one.
"""

from typing import Any

import numpy as np

from problems.models.cooperative.rates import BOUND_TOLERANCE, sinrs
from solvers.compiled.cells.inputs import HD
from solvers.compiled.jit import inlined
from solvers.compiled.lanes import WIDTH, load, spread, store
from solvers.compiled.pair_kernel import check_lanes, propose_lanes

BLOCK = 136  # pairs: not a power of two, whose lines would all compete for the same cache sets
LINES = 19
# The problem; a point and its SINRs in the mode in hand; and the best so far.
# `STANDING` is a valid point's sum rate, or else `REJECTED` or `NO_POINT`.
(
    STRONG, WEAK, LINK, LEAK, BUDGET, R_MIN, DELTA_FD, DELTA_HD,
    ALPHA, POWER, INSIDE, SINR_STRONG, SINR_WEAK,
    BEST_ALPHA, BEST_POWER, RATE_STRONG, RATE_WEAK, STANDING, MODE,
) = range(0, LINES * BLOCK, BLOCK)  # fmt: skip
REJECTED, NO_POINT = -1.0, -2.0


@inlined
def propose(block: Any, size: int, mode: int, adaptive: bool) -> None:
    leaks, delta = (0.0, DELTA_HD) if mode == HD else (1.0, DELTA_FD)
    for at in range(0, size, WIDTH):
        S, W, budget = load(block, STRONG + at), load(block, WEAK + at), load(block, BUDGET + at)
        d, s = budget * load(block, LINK + at), leaks * budget * load(block, LEAK + at)
        alpha, t = propose_lanes(S, W, d, s, load(block, delta + at), adaptive)
        store(block, ALPHA + at, alpha)
        store(block, POWER + at, t * budget)
        store(block, INSIDE + at, spread(1.0))


@inlined
def _clipped(value: Any, low: Any, high: Any) -> Any:
    near = np.where(value < low, low, np.minimum(high, value))
    return near, (BOUND_TOLERANCE * high >= value - near) & (BOUND_TOLERANCE * high >= near - value)


@inlined
def hold_to_bounds(block: Any, size: int, adaptive: bool) -> None:
    """Clip the caller's points as `solvers.judging.assessment.assess` does. A point with one NaN is none."""
    for at in range(0, size, WIDTH):
        alpha, power, budget = load(block, ALPHA + at), load(block, POWER + at), load(block, BUDGET + at)
        near_alpha, alpha_inside = _clipped(alpha, spread(0.0), spread(1.0))
        near_power, power_inside = _clipped(power, spread(0.0) if adaptive else budget, budget)
        inside, exists = alpha_inside & power_inside, (alpha == alpha) & (power == power)
        store(block, ALPHA + at, np.where(inside, near_alpha, np.where(exists, alpha, np.nan)))
        store(block, POWER + at, np.where(inside, near_power, np.where(exists, power, np.nan)))
        store(block, INSIDE + at, np.where(inside, 1.0, 0.0))


@inlined
def judge(block: Any, size: int, mode: int, is_first: bool) -> None:
    """Rate the points in one mode, and keep each that is better than the pair's best so far."""
    c, leaks = (0.5, 0.0) if mode == HD else (1.0, 1.0)
    for at in range(0, size, WIDTH):
        S, W, power = load(block, STRONG + at), load(block, WEAK + at), load(block, POWER + at)
        relayed, leaked = power * load(block, LINK + at), leaks * power * load(block, LEAK + at)
        sinr_strong, sinr_weak = sinrs(S, W, relayed, leaked, load(block, ALPHA + at))
        store(block, SINR_STRONG + at, sinr_strong)
        store(block, SINR_WEAK + at, sinr_weak)
    for at in range(0, size, WIDTH):
        alpha, power = load(block, ALPHA + at), load(block, POWER + at)
        judged = np.where(load(block, INSIDE + at) > 0.0, alpha, np.nan)
        valid, strong, weak = check_lanes(
            judged, load(block, SINR_STRONG + at), load(block, SINR_WEAK + at), c, load(block, R_MIN + at)
        )
        standing = np.where(valid, strong + weak, np.where(power == power, REJECTED, NO_POINT))
        found = (alpha, power, strong, weak, standing, spread(mode))
        if is_first:
            for line in range(len(found)):
                store(block, BEST_ALPHA + line * BLOCK + at, found[line])
        else:
            better = standing > load(block, STANDING + at)
            for line in range(len(found)):
                to = BEST_ALPHA + line * BLOCK + at
                store(block, to, np.where(better, found[line], load(block, to)))
