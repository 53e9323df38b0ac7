"""A kernel for each objective, for pairs with any thresholds, weights and residual.

`batch` explains the kernels' arguments. Each kernel reads a block of pairs, finds their best
points, checks those, and writes their values.

A block has a line of values for each quantity, as `lines` lists them. `at` is the place of the
first of the `WIDTH` pairs in a vector. The frontier's point gives the weak user just its threshold.
"""

from typing import Any

import numpy as np

from problems.models.cooperative.pair import ALL_NUMBERS, InnerProblem
from problems.models.cooperative.rates import sinr_threshold
from solvers.jit.compiler import called, inlined
from solvers.jit.lanes import WIDTH, any_of, load, spread, store
from solvers.results import Solutions
from solvers.subchannel.closed_form.formulas import max_min, min_power, sum_rate
from solvers.subchannel.closed_form.formulas.points import Point, frontier
from solvers.subchannel.closed_form.kernels import lines
from solvers.subchannel.closed_form.kernels.base import best_point
from solvers.subchannel.closed_form.kernels.batch import (
    P_BS_USED,
    P_RELAY,
    RATE_STRONG,
    RATE_WEAK,
    VALUE,
    PairKernel,
    pair_entry,
    solve_batch,
)
from solvers.subchannel.closed_form.kernels.block import (
    best_at,
    new_block,
    new_subset,
    pair_at,
    read_pairs,
    select,
    selected_at,
    store_lines,
    write_checked,
)
from solvers.subchannel.closed_form.kernels.lines import BLOCK
from solvers.subchannel.closed_form.kernels.searches import find_ends, maximise_sum

# Under "min-power", the line of the score holds the share of the base station's budget in use.
_BEST_USED = lines.BEST_SCORE


@pair_entry(ALL_NUMBERS)
def solve_sum_rate(
    inputs: Any,
    c: float,
    adaptive: bool,
    numbers: Any,
    flags: Any,
    first_vector: int,
    end_vector: int,
) -> None:
    """Maximise each pair's weighted sum rate."""
    block = new_block()
    relaying = new_subset()
    spare = new_subset()
    row_length = numbers.shape[1]
    for start in range(first_vector * WIDTH, end_vector * WIDTH, BLOCK):
        size = min(BLOCK, end_vector * WIDTH - start)
        read_pairs(inputs, start, size, c, block, start == first_vector * WIDTH)
        if _start_on_frontier(block, size, adaptive):
            maximise_sum(block, size, adaptive, relaying, spare)
        write_checked(block, start, size, c, lines.P_BS, numbers, flags)
        for at in range(0, size, WIDTH):
            rate_strong = load(numbers, RATE_STRONG * row_length + start + at)
            rate_weak = load(numbers, RATE_WEAK * row_length + start + at)
            strong = load(block, lines.WEIGHT_STRONG + at) * rate_strong
            weak = load(block, lines.WEIGHT_WEAK + at) * rate_weak
            store(numbers, VALUE * row_length + start + at, strong + weak)


@inlined
def _start_on_frontier(block: Any, size: int, adaptive: bool) -> bool:
    """Put each pair at the frontier's point, and select those that may do better off it.

    It gives whether any is selected. A pair that poses the paper's problem gets the point of that
    problem's kernel, so that not even the last digit of an answer depends on the rest of the batch.
    """
    any_selected = False
    for at in range(0, size, WIDTH):
        pair = pair_at(block, at)
        weight_strong = load(block, lines.WEIGHT_STRONG + at)
        weight_weak = load(block, lines.WEIGHT_WEAK + at)
        per_user = np.fmax(load(block, lines.R_MIN_STRONG + at), load(block, lines.R_MIN_WEAK + at))
        is_unweighted = (weight_strong == 1.0) & (weight_weak == 1.0)
        is_base = (per_user <= load(block, lines.R_MIN + at)) & is_unweighted
        is_base = is_base & (pair.residual == 0.0)
        best = Point(spread(0.0), spread(0.0), spread(0.0))
        is_extended = np.where(is_base, 0.0, 1.0) > 0.0
        if any_of(is_extended):
            best = frontier(pair, adaptive)
        if any_of(is_base):
            delta = load(block, lines.DELTA + at)
            alpha, t = best_point(pair.S, pair.W, pair.d, pair.s, delta, adaptive)
            best = Point(
                np.where(is_base, alpha, best.alpha),
                np.where(is_base, t, best.t),
                # Such a pair is never searched, so its score need only tell if it is feasible.
                np.where(is_base, np.where(t >= 0.0, 0.0, -np.inf), best.score),
            )
        weights = sum_rate.normalised(weight_strong, weight_weak)
        may_improve = sum_rate.may_leave_frontier(pair, weights, best.score)
        store_lines(block, lines.BEST_ALPHA + at, best)
        store_lines(block, lines.RELATIVE_STRONG + at, weights)
        select(block, at, may_improve)
        any_selected |= any_of(may_improve)
    return any_selected


@pair_entry(ALL_NUMBERS)
def solve_max_min(
    inputs: Any,
    c: float,
    adaptive: bool,
    numbers: Any,
    flags: Any,
    first_vector: int,
    end_vector: int,
) -> None:
    """Maximise the lesser of each pair's two rates."""
    block = new_block()
    subset = new_subset()
    row_length = numbers.shape[1]
    for start in range(first_vector * WIDTH, end_vector * WIDTH, BLOCK):
        size = min(BLOCK, end_vector * WIDTH - start)
        read_pairs(inputs, start, size, c, block, start == first_vector * WIDTH)
        for at in range(0, size, WIDTH):
            best = frontier(pair_at(block, at), adaptive)
            store_lines(block, lines.BEST_ALPHA + at, best)
            select(block, at, best.score >= 0.0)
        is_max_min = True
        find_ends(block, size, is_max_min, adaptive, subset)
        for at in range(0, size, WIDTH):
            best = best_at(block, at)
            if any_of(best.score >= 0.0):
                t_end = load(block, lines.T_END + at)
                found = max_min.fairest(pair_at(block, at), best, t_end, adaptive)
                # The frontier's score stays, since it is what tells a feasible pair.
                store_lines(block, lines.BEST_ALPHA + at, (found.alpha, found.t))
        write_checked(block, start, size, c, lines.P_BS, numbers, flags)
        for at in range(start, start + size, WIDTH):
            rate_strong = load(numbers, RATE_STRONG * row_length + at)
            rate_weak = load(numbers, RATE_WEAK * row_length + at)
            store(numbers, VALUE * row_length + at, np.fmin(rate_strong, rate_weak))


@pair_entry(ALL_NUMBERS)
def solve_min_power(
    inputs: Any,
    c: float,
    adaptive: bool,
    numbers: Any,
    flags: Any,
    first_vector: int,
    end_vector: int,
) -> None:
    """Minimise the power with which each pair meets its thresholds.

    It starts at the largest relay power that can save any, and then tries less.
    """
    block = new_block()
    row_length = numbers.shape[1]
    for start in range(first_vector * WIDTH, end_vector * WIDTH, BLOCK):
        size = min(BLOCK, end_vector * WIDTH - start)
        read_pairs(inputs, start, size, c, block, start == first_vector * WIDTH)
        for at in range(0, size, WIDTH):
            t_meet, t_max = min_power.useful_range(pair_at(block, at), adaptive)
            store(block, lines.T_MEET + at, t_meet)
            store(block, lines.BEST_T + at, t_max)
        for at in range(0, size, WIDTH):
            t = load(block, lines.BEST_T + at)
            used = min_power.used_at(pair_at(block, at), t, load(block, lines.T_MEET + at))
            store(block, _BEST_USED + at, used)
        if adaptive:
            _try_less_relaying(block, size)
        for at in range(0, size, WIDTH):
            t = load(block, lines.BEST_T + at)
            alpha, t, used = min_power.point(pair_at(block, at), t, load(block, _BEST_USED + at))
            store_lines(block, lines.BEST_ALPHA + at, (alpha, t, used))
            store(block, lines.P_BS_USED + at, used * load(block, lines.P_BS + at))
        write_checked(block, start, size, c, lines.P_BS_USED, numbers, flags)
        for at in range(0, size, WIDTH):
            p_bs_used = load(block, lines.P_BS_USED + at)
            p_relay = load(numbers, P_RELAY * row_length + start + at)
            value = np.where(selected_at(block, at), c * (p_bs_used + p_relay), 0.0)
            store(numbers, VALUE * row_length + start + at, value)
            store(numbers, P_BS_USED * row_length + start + at, p_bs_used)


@called
def _try_less_relaying(block: Any, size: int) -> None:
    """Move each pair from the largest useful t to a smaller one, where that takes no more power.

    It tries the stationary point of the total power, the t at which the base station's budget just
    suffices, and a silent relay. A candidate that a pair does not have is NaN.
    """
    for at in range(0, size, WIDTH):
        price = load(block, lines.P_RELAY_MAX + at) / load(block, lines.P_BS + at)
        t_max = load(block, lines.BEST_T + at)
        candidates = min_power.inner_candidates(pair_at(block, at), price, t_max)
        store_lines(block, lines.T_STATIONARY + at, candidates)
    for line in (lines.T_STATIONARY, lines.T_AT_BUDGET):
        for at in range(0, size, WIDTH):
            if any_of(load(block, line + at) > 0.0):
                _keep_if_cheaper(block, at, load(block, line + at))
    for at in range(0, size, WIDTH):
        _keep_if_cheaper(block, at, spread(0.0))


@inlined
def _keep_if_cheaper(block: Any, at: int, t: Any) -> None:
    """Move the pairs to the relay power t, where that takes no more power in all."""
    candidate = t, min_power.used_at(pair_at(block, at), t, load(block, lines.T_MEET + at))
    best = load(block, lines.BEST_T + at), load(block, _BEST_USED + at)
    p_bs = load(block, lines.P_BS + at)
    p_relay_max = load(block, lines.P_RELAY_MAX + at)
    store_lines(block, lines.BEST_T + at, min_power.cheaper(p_bs, p_relay_max, best, candidate))


KERNELS = {
    "sum-rate": PairKernel(solve_sum_rate, ALL_NUMBERS, rows=VALUE + 1, cost=12),
    "max-min": PairKernel(solve_max_min, ALL_NUMBERS, rows=VALUE + 1, cost=6),
    "min-power": PairKernel(solve_min_power, ALL_NUMBERS, rows=P_BS_USED + 1, cost=3),
}


def solve(pairs: InnerProblem, mode: str) -> Solutions | None:
    """Solve pairs under an objective of `KERNELS`. It gives None if nothing can be compiled."""
    kernel = KERNELS[pairs.objective]
    reads_delta = kernel.code is solve_sum_rate  # for the pairs that pose the paper's problem
    delta = sinr_threshold(pairs.r_min, mode) if reads_delta else 0.0
    return solve_batch(kernel, pairs, mode, delta)
