"""From each cell's pairs to its plan. Pairs are solved in blocks that run across cells, so no lane is idle.

The block has one line for each of the names below. Several short loops run faster than one long one.
"""

from typing import Any

import numpy as np

from problems.models.cooperative.pair import MODES
from problems.models.cooperative.rates import BOUND_TOLERANCE, sinrs
from solvers.cell.fast.base.inputs import CELLS, HD, HYBRID, NOMA, PAIRS, Cells, lone_rate, one_cell
from solvers.jit.compiler import FLAGS, RANGE, REALS, entry, inlined
from solvers.jit.lanes import WIDTH, aligned, item, load, padded, put, spread, store
from solvers.subchannel.closed_form.pair_kernels import judged, propose_lanes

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
    """Clip the caller's points as `solvers.evaluation.pairs.judge_pair` does. A point with one NaN is none."""
    for at in range(0, size, WIDTH):
        alpha, power, budget = (
            load(block, ALPHA + at),
            load(block, POWER + at),
            load(block, BUDGET + at),
        )
        near_alpha, alpha_inside = _clipped(alpha, spread(0.0), spread(1.0))
        near_power, power_inside = _clipped(power, spread(0.0) if adaptive else budget, budget)
        inside, exists = alpha_inside & power_inside, (alpha == alpha) & (power == power)
        store(block, ALPHA + at, np.where(inside, near_alpha, np.where(exists, alpha, np.nan)))
        store(block, POWER + at, np.where(inside, near_power, np.where(exists, power, np.nan)))
        store(block, INSIDE + at, np.where(inside, 1.0, 0.0))


@inlined
def keep_better(block: Any, size: int, mode: int, is_first: bool) -> None:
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
        inside, needs = (
            np.where(load(block, INSIDE + at) > 0.0, alpha, np.nan),
            load(block, R_MIN + at),
        )
        own, relayed = load(block, SINR_STRONG + at), load(block, SINR_WEAK + at)
        valid, strong, weak = judged(inside, own, relayed, c, needs, needs)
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


# Each mode's name as the two words that it fills in an array of dtype U4.
_MODE_WORDS = np.array(MODES[:HYBRID], dtype="U4").view(np.uint64)


@inlined
def _fetch(cells: Cells, pairs: Any, start: int, size: int, block: Any) -> None:
    """The problems of `size` pairs, which are counted through the batch."""
    half = (cells.users + 1) // 2
    for number in range(start // half, (start + size - 1) // half + 1):
        cell = one_cell(cells, number)
        for at in range(max(number * half - start, 0), min((number + 1) * half - start, size)):
            strong, weak = pairs[np.uintp(start + at), 0], max(pairs[np.uintp(start + at), 1], 0)
            put(block, STRONG + at, cell.p_bs * item(cells.gain, cell.gain + strong))
            put(block, WEAK + at, cell.p_bs * item(cells.gain, cell.gain + weak))
            put(block, LINK + at, item(cells.gain_d2d, cell.gain_d2d + strong * cells.users + weak))
            put(block, LEAK + at, item(cells.gain_si, cell.gain_si + strong))
            put(block, BUDGET + at, cell.budget)
            put(block, R_MIN + at, cell.r_min)
            put(block, DELTA_FD + at, cell.delta_fd)
            put(block, DELTA_HD + at, cell.delta_hd)
    for at in range(size, padded(size)):  # what memory held before could be slow to compute with
        for line in range(0, INSIDE, BLOCK):
            block[line + at] = 1.0


@inlined
def _write(block: Any, start: int, size: int, users: int, plan: Any) -> None:
    pairs, alphas, powers, mode_words, proposed, rates, served, totals = plan
    half = (users + 1) // 2
    for number in range(start // half, (start + size - 1) // half + 1):
        count, total = (
            (0, 0.0)
            if number * half >= start
            else (int(totals[2 * number]), totals[2 * number + 1])
        )
        for out in range(max(number * half, start), min((number + 1) * half, start + size)):
            at, strong, weak = out - start, pairs[np.uintp(out), 0], pairs[np.uintp(out), 1]
            alpha, power = item(block, BEST_ALPHA + at), item(block, BEST_POWER + at)
            rate, standing = item(block, RATE_STRONG + at), item(block, STANDING + at)
            valid, has_point, mode = (
                standing >= 0.0,
                standing > NO_POINT,
                int(item(block, MODE + at)),
            )
            if weak < 0:
                rate, valid = lone_rate(block[STRONG + at], block[R_MIN + at])
                alpha, power, has_point, mode = 0.0, 0.0, valid, NOMA
            else:
                put(rates, number * users + weak, item(block, RATE_WEAK + at))
                put(served, number * users + weak, valid)
                count, total = count + valid, total + item(block, RATE_WEAK + at)
            put(rates, number * users + strong, rate)
            put(served, number * users + strong, valid)
            count, total = count + valid, total + rate
            put(alphas, out, alpha)
            put(powers, out, power)
            put(proposed, out, has_point)
            put(mode_words, 2 * out, item(_MODE_WORDS, 2 * mode))
            put(mode_words, 2 * out + 1, item(_MODE_WORDS, 2 * mode + 1))
        totals[2 * number], totals[2 * number + 1] = count, total


@entry(CELLS, (PAIRS, REALS, REALS, np.empty(0, "U4"), FLAGS, REALS, FLAGS, REALS), True, *RANGE)
def plan_cells(cells: Cells, plan: Any, has_points: bool, first: int, last: int) -> None:
    """`plan` holds the flat fields of a `Plan` up to `served`, and then each cell's users served and sum rate.

    Its pairs are there already, and its points may be.
    """
    half, block = (cells.users + 1) // 2, aligned(LINES * BLOCK)
    pairs, alphas, powers = plan[0], plan[1], plan[2]
    fields = (pairs, alphas, powers, plan[3].view(np.uint64), plan[4], plan[5], plan[6], plan[7])
    for start in range(first * half, last * half, BLOCK):
        size = min(BLOCK, last * half - start)
        _fetch(cells, pairs, start, size, block)
        if has_points:
            for at in range(size):
                put(block, ALPHA + at, item(alphas, start + at))
                put(block, POWER + at, item(powers, start + at))
            hold_to_bounds(block, size, cells.adaptive)
        for turn in range(2 if cells.mode == HYBRID else 1):
            mode = turn if cells.mode == HYBRID else cells.mode
            if not has_points:
                propose(block, size, mode, cells.adaptive)
            keep_better(block, size, mode, turn == 0)
        _write(block, start, size, cells.users, fields)
