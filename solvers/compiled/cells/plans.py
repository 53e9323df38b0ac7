"""From each cell's pairs to its plan. Pairs are solved in blocks that run across cells, so no lane is idle."""

from typing import Any

import numpy as np
from numba import types

from problems.models.cooperative.pair import MODES
from solvers.compiled.cells import points
from solvers.compiled.cells.alone import lone_rate
from solvers.compiled.cells.inputs import CELLS, FLAGS, HYBRID, NOMA, PAIRS, RANGE, REALS, Cells, one_cell
from solvers.compiled.indexing import item, put
from solvers.compiled.jit import inlined, kernel
from solvers.compiled.lanes import aligned, padded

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
            put(block, points.STRONG + at, cell.p_bs * item(cells.gain, cell.gain + strong))
            put(block, points.WEAK + at, cell.p_bs * item(cells.gain, cell.gain + weak))
            put(block, points.LINK + at, item(cells.gain_d2d, cell.gain_d2d + strong * cells.users + weak))
            put(block, points.LEAK + at, item(cells.gain_si, cell.gain_si + strong))
            put(block, points.BUDGET + at, cell.budget)
            put(block, points.R_MIN + at, cell.r_min)
            put(block, points.DELTA_FD + at, cell.delta_fd)
            put(block, points.DELTA_HD + at, cell.delta_hd)
    for at in range(size, padded(size)):  # what memory held before could be slow to compute with
        for line in range(0, points.INSIDE, points.BLOCK):
            block[line + at] = 1.0


@inlined
def _write(block: Any, start: int, size: int, users: int, plan: Any) -> None:
    pairs, alphas, powers, mode_words, proposed, rates, served, totals = plan
    half = (users + 1) // 2
    for number in range(start // half, (start + size - 1) // half + 1):
        count, total = (0, 0.0) if number * half >= start else (int(totals[2 * number]), totals[2 * number + 1])
        for out in range(max(number * half, start), min((number + 1) * half, start + size)):
            at, strong, weak = out - start, pairs[np.uintp(out), 0], pairs[np.uintp(out), 1]
            alpha, power = item(block, points.BEST_ALPHA + at), item(block, points.BEST_POWER + at)
            rate, standing = item(block, points.RATE_STRONG + at), item(block, points.STANDING + at)
            valid, has_point, mode = standing >= 0.0, standing > points.NO_POINT, int(item(block, points.MODE + at))
            if weak < 0:
                rate, valid = lone_rate(block[points.STRONG + at], block[points.R_MIN + at])
                alpha, power, has_point, mode = 0.0, 0.0, valid, NOMA
            else:
                put(rates, number * users + weak, item(block, points.RATE_WEAK + at))
                put(served, number * users + weak, valid)
                count, total = count + valid, total + item(block, points.RATE_WEAK + at)
            put(rates, number * users + strong, rate)
            put(served, number * users + strong, valid)
            count, total = count + valid, total + rate
            put(alphas, out, alpha)
            put(powers, out, power)
            put(proposed, out, has_point)
            put(mode_words, 2 * out, item(_MODE_WORDS, 2 * mode))
            put(mode_words, 2 * out + 1, item(_MODE_WORDS, 2 * mode + 1))
        totals[2 * number], totals[2 * number + 1] = count, total


@kernel
def plan_cells(cells: Cells, plan: Any, has_points: bool, first: int, last: int) -> None:
    """`plan` holds the flat fields of a `Plan` up to `served`, and then each cell's users served and sum rate.

    Its pairs are there already, and its points may be.
    """
    half, block = (cells.users + 1) // 2, aligned(points.LINES * points.BLOCK)
    pairs, alphas, powers = plan[0], plan[1], plan[2]
    fields = (pairs, alphas, powers, plan[3].view(np.uint64), plan[4], plan[5], plan[6], plan[7])
    for start in range(first * half, last * half, points.BLOCK):
        size = min(points.BLOCK, last * half - start)
        _fetch(cells, pairs, start, size, block)
        if has_points:
            for at in range(size):
                put(block, points.ALPHA + at, item(alphas, start + at))
                put(block, points.POWER + at, item(powers, start + at))
            points.hold_to_bounds(block, size, cells.adaptive)
        for turn in range(2 if cells.mode == HYBRID else 1):
            mode = turn if cells.mode == HYBRID else cells.mode
            if not has_points:
                points.propose(block, size, mode, cells.adaptive)
            points.judge(block, size, mode, turn == 0)
        _write(block, start, size, cells.users, fields)


_PLAN = types.Tuple((PAIRS, REALS, REALS, types.Array(types.UnicodeCharSeq(4), 1, "C"), FLAGS, REALS, FLAGS, REALS))
finish = plan_cells.compile((CELLS, _PLAN, types.boolean, *RANGE))
