"""The kernel for pairs that pose the paper's problem, and the check that all kernels share.

`load` and `store` move a vector of `WIDTH` pairs, and `at` is the place of the first of them.
"""

from itertools import count
from typing import Any

import numpy as np

from problems.models.cooperative.pair import NUMBER_FIELDS, InnerProblem
from problems.models.cooperative.rates import RATE_TOLERANCE, sinr_threshold, sinrs
from solvers.jit.compiler import inlined
from solvers.jit.lanes import WIDTH, aligned, load, spread, store
from solvers.jit.logarithm import log2_1p
from solvers.results import Solutions
from solvers.subchannel.closed_form.formulas.base import optimum, reaches, weak_share
from solvers.subchannel.closed_form.kernels.batch import (
    ALPHA,
    FEASIBLE,
    P_RELAY,
    PROPOSED,
    RATE_STRONG,
    RATE_WEAK,
    SUM_RATE,
    PairKernel,
    pair_entry,
    solve_batch,
)

# Pairs are solved in blocks of so many. With a power of two, the lines would share cache sets.
_BLOCK = 136
# A block is one flat array, with a line for each quantity. These say where each line starts.
_starts = count(0, _BLOCK)
_GAIN_STRONG = next(_starts)  # the inputs, in their order
_GAIN_WEAK = next(_starts)
_GAIN_D2D = next(_starts)
_GAIN_SI = next(_starts)
_P_BS = next(_starts)
_P_RELAY_MAX = next(_starts)
_R_MIN = next(_starts)
_DELTA = next(_starts)
_ALPHA = next(_starts)  # the best point, and its SINRs
_T = next(_starts)
_SINR_STRONG = next(_starts)
_SINR_WEAK = next(_starts)
_BLOCK_LENGTH = next(_starts)


@inlined
def best_point(S: Any, W: Any, d: Any, s: Any, delta: Any, adaptive: bool) -> Any:
    """Give the best α and t of the paper's problem. Both are NaN for an infeasible pair."""
    u, t, x = optimum(S, W, d, s, delta, adaptive)
    is_feasible = reaches(x, delta)
    return np.where(is_feasible, weak_share(u), np.nan), np.where(is_feasible, t, np.nan)


@inlined
def checked_rates(
    alpha: Any, sinr_strong: Any, sinr_weak: Any, c: float, r_min_strong: Any, r_min_weak: Any
) -> Any:
    """Give whether a point is valid, and both rates, which are 0 if it is not.

    The rule is that of `solvers.evaluation`, which judges every other solver's points.
    """
    strong = c * log2_1p(sinr_strong)
    weak = c * log2_1p(sinr_weak)
    is_enough = (r_min_strong - strong <= RATE_TOLERANCE) & (r_min_weak - weak <= RATE_TOLERANCE)
    is_valid = (alpha >= 0.0) & (alpha <= 1.0) & is_enough
    return is_valid, np.where(is_valid, strong, 0.0), np.where(is_valid, weak, 0.0)


@inlined
def _read_line(values: Any, start: int, block: Any, line: int) -> None:
    """Fill a line with the values from `start` on. Past their end, the last value is repeated."""
    if start + _BLOCK <= values.size:
        for at in range(0, _BLOCK, WIDTH):
            store(block, line + at, load(values, start + at))
    else:
        for at in range(0, _BLOCK, WIDTH):
            store(block, line + at, spread(values[-1]))
        for at in range(values.size - start):
            block[line + at] = values[start + at]


@pair_entry(NUMBER_FIELDS)
def solve_pairs(
    inputs: Any,
    c: float,
    adaptive: bool,
    numbers: Any,
    flags: Any,
    first_vector: int,
    end_vector: int,
) -> None:
    """Solve pairs of the paper's problem. `batch` explains the arguments.

    A block goes through three short loops: for the points, their SINRs, and their rates. The
    processor can overlap the turns of a short loop, so that is quicker than one long loop.
    """
    row_length = numbers.shape[1]
    block = aligned(_BLOCK_LENGTH)
    for start in range(first_vector * WIDTH, end_vector * WIDTH, _BLOCK):
        size = min(_BLOCK, end_vector * WIDTH - start)
        for field in range(len(inputs)):
            # A value that all pairs share is read only for the first block.
            if inputs[field].size > 1 or start == first_vector * WIDTH:
                _read_line(inputs[field], start, block, field * _BLOCK)
        for at in range(0, size, WIDTH):
            p_bs = load(block, _P_BS + at)
            p_relay_max = load(block, _P_RELAY_MAX + at)
            S = p_bs * load(block, _GAIN_STRONG + at)
            W = p_bs * load(block, _GAIN_WEAK + at)
            d = p_relay_max * load(block, _GAIN_D2D + at)
            s = p_relay_max * load(block, _GAIN_SI + at)
            alpha, t = best_point(S, W, d, s, load(block, _DELTA + at), adaptive)
            store(block, _ALPHA + at, alpha)
            store(block, _T + at, t)
        for at in range(0, size, WIDTH):
            p_bs = load(block, _P_BS + at)
            p_relay = load(block, _T + at) * load(block, _P_RELAY_MAX + at)
            alpha = load(block, _ALPHA + at)
            S = p_bs * load(block, _GAIN_STRONG + at)
            W = p_bs * load(block, _GAIN_WEAK + at)
            relayed = p_relay * load(block, _GAIN_D2D + at)
            leaked = p_relay * load(block, _GAIN_SI + at)
            sinr_strong, sinr_weak = sinrs(S, W, relayed, leaked, alpha)
            store(block, _SINR_STRONG + at, sinr_strong)
            store(block, _SINR_WEAK + at, sinr_weak)
            store(numbers, ALPHA * row_length + start + at, alpha)
            store(numbers, P_RELAY * row_length + start + at, p_relay)
            store(flags, PROPOSED * row_length + start + at, p_relay >= 0.0)  # false for NaN
        for at in range(0, size, WIDTH):
            alpha = load(block, _ALPHA + at)
            sinr_strong = load(block, _SINR_STRONG + at)
            sinr_weak = load(block, _SINR_WEAK + at)
            r_min = load(block, _R_MIN + at)
            is_valid, strong, weak = checked_rates(alpha, sinr_strong, sinr_weak, c, r_min, r_min)
            store(numbers, RATE_STRONG * row_length + start + at, strong)
            store(numbers, RATE_WEAK * row_length + start + at, weak)
            store(numbers, SUM_RATE * row_length + start + at, strong + weak)
            store(flags, FEASIBLE * row_length + start + at, is_valid)


_KERNEL = PairKernel(solve_pairs, NUMBER_FIELDS, rows=SUM_RATE + 1, cost=1)


def solve(pairs: InnerProblem, mode: str) -> Solutions | None:
    """Solve pairs that all pose the paper's problem. It gives None if nothing can be compiled."""
    return solve_batch(_KERNEL, pairs, mode, sinr_threshold(pairs.r_min, mode))
