"""From each cell's pairs to its plan: their points, their rates, and the cell's totals.

Pairs are solved in blocks that run across cells, so that no lane of a vector is idle. A block goes
through several short loops, which run faster than one long one.

A line of a block holds one quantity for each of its `size` pairs. `at` is a pair's place in the
block, or that of the first of the `WIDTH` pairs in a vector.
"""

from itertools import count
from typing import Any, NamedTuple

import numpy as np

from problems.models.cooperative.pair import MODES
from problems.models.cooperative.rates import BOUND_TOLERANCE, sinrs
from solvers.cell.fast.base.inputs import CELLS, HD, HYBRID, NOMA, PAIRS, Cells, lone_rate, one_cell
from solvers.jit.compiler import FLAGS, RANGE, REALS, entry, inlined
from solvers.jit.lanes import WIDTH, aligned, item, load, padded, put, spread, store
from solvers.subchannel.closed_form.kernels.base import best_point, checked_rates

# The pairs in a block. With a power of two, its lines would compete for the same cache sets.
_BLOCK = 136
# A block is one flat array, with a line for each quantity. These say where each line starts.
_starts = count(0, _BLOCK)
_SNR_STRONG = next(_starts)  # the pair's problem
_SNR_WEAK = next(_starts)
_GAIN_D2D = next(_starts)
_GAIN_SI = next(_starts)
_P_RELAY_MAX = next(_starts)
_R_MIN = next(_starts)
_DELTA_FD = next(_starts)
_DELTA_HD = next(_starts)
_ALPHA = next(_starts)  # its point in the mode in hand
_P_RELAY = next(_starts)
_IN_BOUNDS = next(_starts)  # 1 or 0
_SINR_STRONG = next(_starts)
_SINR_WEAK = next(_starts)
_BEST_ALPHA = next(_starts)  # its best point in any mode so far
_BEST_P_RELAY = next(_starts)
_BEST_RATE_STRONG = next(_starts)
_BEST_RATE_WEAK = next(_starts)
_BEST_SCORE = next(_starts)
_BEST_MODE = next(_starts)
_BLOCK_LENGTH = next(_starts)

# A valid point's score is its sum rate. These are the scores of the others.
_INVALID = -1.0
_NO_POINT = -2.0

# A mode's name in an array of the dtype U4 is two 64-bit words. These are those of each mode.
_MODE_WORDS = np.array(MODES[:HYBRID], dtype="U4").view(np.uint64)


class PlanArrays(NamedTuple):
    """The fields of a `Plan` that the kernel fills. All but `pairs` are flat."""

    pairs: Any
    alpha: Any
    p_relay: Any
    mode: Any
    proposed: Any
    rates: Any
    served: Any
    totals: Any  # for each cell in turn, its users served and its sum rate


_PLAN_ARRAYS = PlanArrays(PAIRS, REALS, REALS, np.empty(0, "U4"), FLAGS, REALS, FLAGS, REALS)


@entry(CELLS, _PLAN_ARRAYS, True, *RANGE)
def plan_cells(
    cells: Cells, plan: PlanArrays, has_points: bool, first_cell: int, end_cell: int
) -> None:
    """Complete a plan that has its pairs, with their points, their rates and each cell's totals.

    If the plan `has_points` already, those are checked, and no others are sought. In the mode
    "hybrid", each pair takes the better of full and half duplex.
    """
    subchannels = (cells.users + 1) // 2
    block = aligned(_BLOCK_LENGTH)
    mode_words = plan.mode.view(np.uint64)
    for start in range(first_cell * subchannels, end_cell * subchannels, _BLOCK):
        size = min(_BLOCK, end_cell * subchannels - start)
        _read_pairs(cells, plan.pairs, start, size, block)
        if has_points:
            for at in range(size):
                put(block, _ALPHA + at, item(plan.alpha, start + at))
                put(block, _P_RELAY + at, item(plan.p_relay, start + at))
            _hold_to_bounds(block, size, cells.adaptive)
        for turn in range(2 if cells.mode == HYBRID else 1):
            mode = turn if cells.mode == HYBRID else cells.mode  # "fd" and "hd" are 0 and 1
            if not has_points:
                _find_points(block, size, mode, cells.adaptive)
            _keep_better(block, size, mode, turn == 0)
        _write_plans(block, start, size, cells.users, plan, mode_words)


@inlined
def _read_pairs(cells: Cells, pairs: Any, start: int, size: int, block: Any) -> None:
    """Fill the lines of the problem, for `size` pairs of the batch from `start` on."""
    subchannels = (cells.users + 1) // 2
    for cell_id in range(start // subchannels, (start + size - 1) // subchannels + 1):
        cell = one_cell(cells, cell_id)
        cell_start = cell_id * subchannels - start
        for at in range(max(cell_start, 0), min(cell_start + subchannels, size)):
            strong = pairs[np.uintp(start + at), 0]
            weak = max(pairs[np.uintp(start + at), 1], 0)  # any user may stand for the virtual one
            link = cell.d2d_start + strong * cells.users + weak
            put(block, _SNR_STRONG + at, cell.p_bs * item(cells.gain, cell.gain_start + strong))
            put(block, _SNR_WEAK + at, cell.p_bs * item(cells.gain, cell.gain_start + weak))
            put(block, _GAIN_D2D + at, item(cells.gain_d2d, link))
            put(block, _GAIN_SI + at, item(cells.gain_si, cell.si_start + strong))
            put(block, _P_RELAY_MAX + at, cell.p_relay_max)
            put(block, _R_MIN + at, cell.r_min)
            put(block, _DELTA_FD + at, cell.delta_fd)
            put(block, _DELTA_HD + at, cell.delta_hd)
    # Fill the spare lanes of the last vector, since arithmetic on leftover bits can be slow.
    for at in range(size, padded(size)):
        for line in range(0, _IN_BOUNDS, _BLOCK):  # the lines of the problem and of the point
            block[line + at] = 1.0


@inlined
def _find_points(block: Any, size: int, mode: int, adaptive: bool) -> None:
    """Give each pair its best point in one mode, or NaN if it has none."""
    si_factor = 0.0 if mode == HD else 1.0
    delta_line = _DELTA_HD if mode == HD else _DELTA_FD
    for at in range(0, size, WIDTH):
        p_relay_max = load(block, _P_RELAY_MAX + at)
        S = load(block, _SNR_STRONG + at)
        W = load(block, _SNR_WEAK + at)
        d = p_relay_max * load(block, _GAIN_D2D + at)
        s = si_factor * p_relay_max * load(block, _GAIN_SI + at)
        alpha, t = best_point(S, W, d, s, load(block, delta_line + at), adaptive)
        store(block, _ALPHA + at, alpha)
        store(block, _P_RELAY + at, t * p_relay_max)
        store(block, _IN_BOUNDS + at, spread(1.0))


@inlined
def _hold_to_bounds(block: Any, size: int, adaptive: bool) -> None:
    """Clip given points that are just outside their bounds, as `solvers.evaluation` does.

    A point further out is marked, and one with a NaN becomes no point at all.
    """
    for at in range(0, size, WIDTH):
        alpha = load(block, _ALPHA + at)
        p_relay = load(block, _P_RELAY + at)
        p_relay_max = load(block, _P_RELAY_MAX + at)
        clipped_alpha, alpha_fits = _clipped(alpha, spread(0.0), spread(1.0))
        p_relay_min = spread(0.0) if adaptive else p_relay_max
        clipped_p_relay, p_relay_fits = _clipped(p_relay, p_relay_min, p_relay_max)
        fits = alpha_fits & p_relay_fits
        has_no_nan = (alpha == alpha) & (p_relay == p_relay)  # only NaN differs from itself
        alpha = np.where(has_no_nan, alpha, np.nan)
        p_relay = np.where(has_no_nan, p_relay, np.nan)
        store(block, _ALPHA + at, np.where(fits, clipped_alpha, alpha))
        store(block, _P_RELAY + at, np.where(fits, clipped_p_relay, p_relay))
        store(block, _IN_BOUNDS + at, np.where(fits, 1.0, 0.0))


@inlined
def _clipped(value: Any, low: Any, high: Any) -> Any:
    """Give the nearest value within the bounds, and whether that is within the tolerance."""
    nearest = np.where(value < low, low, np.minimum(high, value))
    tolerance = BOUND_TOLERANCE * high
    return nearest, (tolerance >= value - nearest) & (tolerance >= nearest - value)


@inlined
def _keep_better(block: Any, size: int, mode: int, is_first: bool) -> None:
    """Work out the points' rates in one mode, and keep each point that beats its pair's best.

    In the first mode tried, every point is kept. So full duplex wins a tie under "hybrid".
    """
    c = 0.5 if mode == HD else 1.0
    si_factor = 0.0 if mode == HD else 1.0
    for at in range(0, size, WIDTH):
        p_relay = load(block, _P_RELAY + at)
        S = load(block, _SNR_STRONG + at)
        W = load(block, _SNR_WEAK + at)
        relayed = p_relay * load(block, _GAIN_D2D + at)
        leaked = si_factor * p_relay * load(block, _GAIN_SI + at)
        sinr_strong, sinr_weak = sinrs(S, W, relayed, leaked, load(block, _ALPHA + at))
        store(block, _SINR_STRONG + at, sinr_strong)
        store(block, _SINR_WEAK + at, sinr_weak)
    for at in range(0, size, WIDTH):
        alpha = load(block, _ALPHA + at)
        p_relay = load(block, _P_RELAY + at)
        r_min = load(block, _R_MIN + at)
        is_valid, strong, weak = checked_rates(
            np.where(load(block, _IN_BOUNDS + at) > 0.0, alpha, np.nan),
            load(block, _SINR_STRONG + at),
            load(block, _SINR_WEAK + at),
            c,
            r_min,
            r_min,
        )
        has_point = p_relay == p_relay  # it is not NaN
        score = np.where(is_valid, strong + weak, np.where(has_point, _INVALID, _NO_POINT))
        found = (alpha, p_relay, strong, weak, score, spread(mode))  # the lines from _BEST_ALPHA on
        if is_first:
            for line in range(len(found)):
                store(block, _BEST_ALPHA + line * _BLOCK + at, found[line])
        else:
            is_better = score > load(block, _BEST_SCORE + at)
            for line in range(len(found)):
                place = _BEST_ALPHA + line * _BLOCK + at
                store(block, place, np.where(is_better, found[line], load(block, place)))


@inlined
def _write_plans(
    block: Any, start: int, size: int, users: int, plan: PlanArrays, mode_words: Any
) -> None:
    """Copy a block's best points and rates into the plan, and add them to each cell's totals.

    A lone user gets its rate here. `mode_words` is the plan's array of modes, as 64-bit words.
    """
    subchannels = (users + 1) // 2
    for cell_id in range(start // subchannels, (start + size - 1) // subchannels + 1):
        first_row = cell_id * subchannels
        users_served = 0
        sum_rate = 0.0
        if first_row < start:  # the block before had the cell's first pairs
            users_served = int(plan.totals[2 * cell_id])
            sum_rate = plan.totals[2 * cell_id + 1]
        for row in range(max(first_row, start), min(first_row + subchannels, start + size)):
            at = row - start
            strong = plan.pairs[np.uintp(row), 0]
            weak = plan.pairs[np.uintp(row), 1]
            alpha = item(block, _BEST_ALPHA + at)
            p_relay = item(block, _BEST_P_RELAY + at)
            rate_strong = item(block, _BEST_RATE_STRONG + at)
            mode = int(item(block, _BEST_MODE + at))
            score = item(block, _BEST_SCORE + at)
            is_served = score >= 0.0
            has_point = score > _NO_POINT
            if weak < 0:  # the virtual user, so the strong one is alone
                rate_strong, is_served = lone_rate(block[_SNR_STRONG + at], block[_R_MIN + at])
                alpha = p_relay = 0.0
                has_point = is_served
                mode = NOMA
            else:
                rate_weak = item(block, _BEST_RATE_WEAK + at)
                put(plan.rates, cell_id * users + weak, rate_weak)
                put(plan.served, cell_id * users + weak, is_served)
                users_served += is_served
                sum_rate += rate_weak
            put(plan.rates, cell_id * users + strong, rate_strong)
            put(plan.served, cell_id * users + strong, is_served)
            users_served += is_served
            sum_rate += rate_strong
            put(plan.alpha, row, alpha)
            put(plan.p_relay, row, p_relay)
            put(plan.proposed, row, has_point)
            put(mode_words, 2 * row, item(_MODE_WORDS, 2 * mode))
            put(mode_words, 2 * row + 1, item(_MODE_WORDS, 2 * mode + 1))
        plan.totals[2 * cell_id] = users_served
        plan.totals[2 * cell_id + 1] = sum_rate
