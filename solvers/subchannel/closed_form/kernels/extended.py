"""A kernel for a batch of pairs under each objective.

Each has the arguments of `pairs.solve_pairs`, but `inputs` holds all twelve numbers of the problem before δ.
"""

from typing import Any

import numpy as np

from problems.models.cooperative.pair import ALL_NUMBERS, InnerProblem
from problems.models.cooperative.rates import sinr_threshold
from solvers.cell.fast.extended import block as b
from solvers.cell.fast.extended.searches import find_ends, raise_sum
from solvers.jit.compiler import GIVEN_REALS, called, entry, inlined
from solvers.jit.lanes import WIDTH, any_of, load, spread, store
from solvers.results import Solutions
from solvers.subchannel.closed_form.formulas import min_power, sum_rate
from solvers.subchannel.closed_form.formulas.max_min import fairest
from solvers.subchannel.closed_form.formulas.points import Candidate, frontier
from solvers.subchannel.closed_form.pair_kernels import (
    AFTER_INPUTS,
    P_RELAY,
    POWER,
    RATE_STRONG,
    RATE_WEAK,
    VALUE,
    propose_lanes,
    run,
)

_pair_kernel = entry((GIVEN_REALS,) * (len(ALL_NUMBERS) + 1), *AFTER_INPUTS)


@inlined
def _start(block: Any, size: int, adaptive: bool) -> bool:
    """On the frontier. Chooses the pairs that may do better off it, and gives whether there are any."""
    some_chosen = False
    for at in range(0, size, WIDTH):
        pair, r_min = b.pair_at(block, at), load(block, b.R_MIN + at)
        strong, weak = load(block, b.WEIGHT_STRONG + at), load(block, b.WEIGHT_WEAK + at)
        own = np.fmax(load(block, b.R_MIN_STRONG + at), load(block, b.R_MIN_WEAK + at))
        is_papers = (own <= r_min) & (strong == 1.0) & (weak == 1.0) & (pair.residual == 0.0)
        known = Candidate(own, own, own)
        if any_of(np.where(is_papers, 0.0, 1.0) > 0.0):
            known = frontier(pair, adaptive)
        if any_of(
            is_papers
        ):  # a pair's answer must not depend on its batch, even in the last digit
            alpha, t = propose_lanes(
                pair.S, pair.W, pair.d, pair.s, load(block, b.DELTA + at), adaptive
            )
            merit = np.where(is_papers, np.where(t >= 0.0, 0.0, -np.inf), known.merit)
            known = Candidate(
                np.where(is_papers, alpha, known.alpha), np.where(is_papers, t, known.t), merit
            )
        weights = sum_rate.relative(strong, weak)
        free = sum_rate.may_leave_frontier(pair, weights, known)
        b.put(block, b.BEST + at, known)
        b.put(block, b.WEIGHTS + at, weights)
        b.choose(block, at, free)
        some_chosen |= any_of(free)
    return some_chosen


@_pair_kernel
def solve_sum_rate(
    inputs: Any, c: float, adaptive: bool, numbers: Any, flags: Any, first: int, last: int
) -> None:
    block, relaying, few = b.new_block(), b.new_part(), b.new_part()
    row = numbers.shape[1]
    for start in range(first * WIDTH, last * WIDTH, b.BLOCK):
        size = min(b.BLOCK, last * WIDTH - start)
        b.read(inputs, start, size, c, block, start == first * WIDTH)
        if _start(block, size, adaptive):
            raise_sum(block, size, adaptive, relaying, few)
        b.check(block, start, size, c, b.P_BS, numbers, flags)
        for at in range(0, size, WIDTH):
            strong = load(block, b.WEIGHT_STRONG + at) * load(
                numbers, RATE_STRONG * row + start + at
            )
            weak = load(block, b.WEIGHT_WEAK + at) * load(numbers, RATE_WEAK * row + start + at)
            store(numbers, VALUE * row + start + at, strong + weak)


@_pair_kernel
def solve_max_min(
    inputs: Any, c: float, adaptive: bool, numbers: Any, flags: Any, first: int, last: int
) -> None:
    block, part = b.new_block(), b.new_part()
    row = numbers.shape[1]
    for start in range(first * WIDTH, last * WIDTH, b.BLOCK):
        size = min(b.BLOCK, last * WIDTH - start)
        b.read(inputs, start, size, c, block, start == first * WIDTH)
        for at in range(0, size, WIDTH):
            known = frontier(b.pair_at(block, at), adaptive)
            b.put(block, b.BEST + at, known)
            b.choose(block, at, known.merit >= 0.0)
        find_ends(block, size, True, adaptive, part)
        for at in range(0, size, WIDTH):
            known = b.best_at(block, at)
            if any_of(known.merit >= 0.0):
                alpha, t, _ = fairest(
                    b.pair_at(block, at), known, load(block, b.END + at), adaptive
                )
                b.put(block, b.BEST + at, (alpha, t))
        b.check(block, start, size, c, b.P_BS, numbers, flags)
        for at in range(start, start + size, WIDTH):
            strong, weak = (
                load(numbers, RATE_STRONG * row + at),
                load(numbers, RATE_WEAK * row + at),
            )
            store(numbers, VALUE * row + at, np.fmin(strong, weak))


# The lines of the other objectives' searches. `put` fills two in a row, and `check` overwrites LOW and HIGH.
_MEET, _POWER, _TURN, _SPENT = b.WEIGHTS, b.LEVEL, b.LOW, b.HIGH
_T, _USED = b.BEST_T, b.BEST_MERIT


@inlined
def _try(block: Any, at: int, trial: Any) -> None:
    needed = min_power.used_at(b.pair_at(block, at), trial, load(block, _MEET + at))
    p_bs, budget = load(block, b.P_BS + at), load(block, b.BUDGET + at)
    t, used = load(block, _T + at), load(block, _USED + at)
    b.put(block, _T + at, min_power.cheaper(p_bs, budget, t, used, trial, needed))


@called
def _try_less_relaying(block: Any, size: int) -> None:
    for at in range(0, size, WIDTH):
        price = load(block, b.BUDGET + at) / load(block, b.P_BS + at)
        b.put(
            block,
            _TURN + at,
            min_power.inner_candidates(b.pair_at(block, at), price, load(block, _T + at)),
        )
    for line in (_TURN, _SPENT):
        for at in range(0, size, WIDTH):
            if any_of(load(block, line + at) > 0.0):
                _try(block, at, load(block, line + at))
    for at in range(0, size, WIDTH):
        _try(block, at, spread(0.0))


@_pair_kernel
def solve_min_power(
    inputs: Any, c: float, adaptive: bool, numbers: Any, flags: Any, first: int, last: int
) -> None:
    block, row = b.new_block(), numbers.shape[1]
    for start in range(first * WIDTH, last * WIDTH, b.BLOCK):
        size = min(b.BLOCK, last * WIDTH - start)
        b.read(inputs, start, size, c, block, start == first * WIDTH)
        for at in range(0, size, WIDTH):
            meet, far = min_power.far_end(b.pair_at(block, at), adaptive)
            store(block, _MEET + at, meet)
            store(block, _T + at, far)
        for at in range(0, size, WIDTH):
            pair, t = b.pair_at(block, at), load(block, _T + at)
            store(block, _USED + at, min_power.used_at(pair, t, load(block, _MEET + at)))
        if adaptive:
            _try_less_relaying(block, size)
        for at in range(0, size, WIDTH):
            found = min_power.point(
                b.pair_at(block, at), load(block, _T + at), load(block, _USED + at)
            )
            b.put(block, b.BEST + at, found)
            store(block, _POWER + at, found[2] * load(block, b.P_BS + at))
        b.check(block, start, size, c, _POWER, numbers, flags)
        for at in range(0, size, WIDTH):
            power, p = load(block, _POWER + at), load(numbers, P_RELAY * row + start + at)
            value = np.where(b.chosen_at(block, at), c * (power + p), 0.0)
            store(numbers, VALUE * row + start + at, value)
            store(numbers, POWER * row + start + at, power)


# Each objective's kernel, and about how many of the paper's pairs take as long as one of its own.
KERNELS = {
    "sum-rate": (solve_sum_rate, 12),
    "max-min": (solve_max_min, 6),
    "min-power": (solve_min_power, 3),
}


def solve(pairs: InnerProblem, mode: str) -> Solutions | None:
    delta = (
        sinr_threshold(pairs.r_min, mode) if pairs.objective == "sum-rate" else 0.0
    )  # no other kernel reads it
    return run(*KERNELS[pairs.objective], pairs, mode, ALL_NUMBERS, delta, value_row=VALUE)
