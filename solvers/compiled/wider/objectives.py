"""A kernel for a batch of pairs under each objective.

Each has the arguments of `pairs.solve_pairs`, but `inputs` holds all twelve numbers of the problem.
"""

from typing import Any

import numpy as np

from problems.models.cooperative.pair import ALL_NUMBERS, InnerProblem
from solvers.compiled.jit import GIVEN_REALS, called, entry, inlined
from solvers.compiled.lanes import WIDTH, any_of, load, spread, store
from solvers.compiled.pairs import AFTER_INPUTS, P_RELAY, POWER, RATE_STRONG, RATE_WEAK, VALUE, run
from solvers.compiled.wider import block as b
from solvers.formulas import min_power, sum_rate
from solvers.formulas.max_min import fairest
from solvers.formulas.points import better
from solvers.results import Solutions

_pair_kernel = entry((GIVEN_REALS,) * len(ALL_NUMBERS), *AFTER_INPUTS)


@inlined
def _weights_at(block: Any, at: int) -> sum_rate.Weights:
    return sum_rate.Weights(load(block, b.WEIGHTS + at), load(block, b.WEIGHTS + b.BLOCK + at))


@called
def _try_lines(block: Any, size: int, adaptive: bool) -> None:
    """Also chooses the pairs whose crossing is to be scanned."""
    for at in range(0, size, WIDTH):
        pair, weights, known = b.pair_at(block, at), _weights_at(block, at), b.best_at(block, at)
        free, t_end = sum_rate.may_leave_frontier(pair, weights, known), load(block, b.END + at)
        if any_of(free):
            found = sum_rate.best_on_lines(pair, weights, known, t_end, adaptive)
            alpha, t = np.where(free, found.alpha, known.alpha), np.where(free, found.t, known.t)
            b.put(block, b.BEST + at, (alpha, t, np.where(free, found.merit, known.merit)))
            store(block, b.LAST + at, sum_rate.last_level(pair, t_end))
        b.choose(block, at, free & sum_rate.may_peak(pair, load(block, b.LAST + at)))


@called
def _try_peaks(block: Any, size: int, some: Any, places: Any) -> None:
    count = b.gather(block, size, b.LOW, some, places)
    for at in range(0, count, WIDTH):
        found = sum_rate.bracket(b.pair_at(some, at), _weights_at(some, at), load(some, b.LAST + at))
        b.put(some, b.LOW + at, found)
    block[b.CHOSEN : b.CHOSEN + size] = 0.0
    for line in (b.LOW, b.HIGH):
        b.scatter(some, count, line, block, places)
    for at in range(count):
        block[b.CHOSEN + places[at]] = some[b.LOW + at]
    count = b.gather(block, size, b.CHOSEN, some, places)
    for at in range(0, count, WIDTH):
        pair, weights = b.pair_at(some, at), _weights_at(some, at)
        delta = sum_rate.peak(pair, weights, load(some, b.LOW + at), load(some, b.HIGH + at))
        b.put(some, b.BEST + at, better(b.best_at(some, at), sum_rate.on_crossing(pair, weights, delta)))
    for line in (b.BEST, b.BEST_T):
        b.scatter(some, count, line, block, places)


@_pair_kernel
def solve_sum_rate(inputs: Any, c: float, adaptive: bool, numbers: Any, flags: Any, first: int, last: int) -> None:
    block, some, places = b.new_block(), b.new_block(), np.empty(b.BLOCK, np.uint32)
    row = numbers.shape[1]
    for start in range(first * WIDTH, last * WIDTH, b.BLOCK):
        size = min(b.BLOCK, last * WIDTH - start)
        b.read(inputs, start, size, c, block, start == first * WIDTH)
        b.start_on_frontier(block, size, adaptive)
        for at in range(0, size, WIDTH):
            weights = sum_rate.relative(load(block, b.WEIGHT_STRONG + at), load(block, b.WEIGHT_WEAK + at))
            b.put(block, b.WEIGHTS + at, weights)
            b.choose(block, at, sum_rate.may_leave_frontier(b.pair_at(block, at), weights, b.best_at(block, at)))
        if adaptive:
            b.find_ends(block, size, False, some, places)
        _try_lines(block, size, adaptive)
        if adaptive:
            _try_peaks(block, size, some, places)
        b.check(block, start, size, c, b.P_BS, numbers, flags)
        for at in range(0, size, WIDTH):
            strong = load(block, b.WEIGHT_STRONG + at) * load(numbers, RATE_STRONG * row + start + at)
            weak = load(block, b.WEIGHT_WEAK + at) * load(numbers, RATE_WEAK * row + start + at)
            store(numbers, VALUE * row + start + at, strong + weak)


@_pair_kernel
def solve_max_min(inputs: Any, c: float, adaptive: bool, numbers: Any, flags: Any, first: int, last: int) -> None:
    block, some, places = b.new_block(), b.new_block(), np.empty(b.BLOCK, np.uint32)
    row = numbers.shape[1]
    for start in range(first * WIDTH, last * WIDTH, b.BLOCK):
        size = min(b.BLOCK, last * WIDTH - start)
        b.read(inputs, start, size, c, block, start == first * WIDTH)
        b.start_on_frontier(block, size, adaptive)
        if adaptive:
            for at in range(0, size, WIDTH):
                b.choose(block, at, b.best_at(block, at).merit >= 0.0)
            b.find_ends(block, size, True, some, places)
        for at in range(0, size, WIDTH):
            known = b.best_at(block, at)
            if any_of(known.merit >= 0.0):
                alpha, t, _ = fairest(b.pair_at(block, at), known, load(block, b.END + at), adaptive)
                b.put(block, b.BEST + at, (alpha, t))
        b.check(block, start, size, c, b.P_BS, numbers, flags)
        for at in range(start, start + size, WIDTH):
            strong, weak = load(numbers, RATE_STRONG * row + at), load(numbers, RATE_WEAK * row + at)
            store(numbers, VALUE * row + at, np.fmin(strong, weak))


# The lines of the other objectives' searches. `put` fills two in a row, and `check` overwrites LOW and HIGH.
_MEET, _POWER, _TURN, _SPENT = b.WEIGHTS, b.LAST, b.LOW, b.HIGH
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
        b.put(block, _TURN + at, min_power.inner_candidates(b.pair_at(block, at), price, load(block, _T + at)))
    for line in (_TURN, _SPENT):
        for at in range(0, size, WIDTH):
            if any_of(load(block, line + at) > 0.0):
                _try(block, at, load(block, line + at))
    for at in range(0, size, WIDTH):
        _try(block, at, spread(0.0))


@_pair_kernel
def solve_min_power(inputs: Any, c: float, adaptive: bool, numbers: Any, flags: Any, first: int, last: int) -> None:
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
            found = min_power.point(b.pair_at(block, at), load(block, _T + at), load(block, _USED + at))
            b.put(block, b.BEST + at, found)
            store(block, _POWER + at, found[2] * load(block, b.P_BS + at))
        b.check(block, start, size, c, _POWER, numbers, flags)
        for at in range(0, size, WIDTH):
            power, p = load(block, _POWER + at), load(numbers, P_RELAY * row + start + at)
            value = np.where(load(block, b.CHOSEN + at) > 0.0, c * (power + p), 0.0)
            store(numbers, VALUE * row + start + at, value)
            store(numbers, POWER * row + start + at, power)


# Each objective's kernel, and about how many of the paper's pairs take as long as one of its own.
KERNELS = {"sum-rate": (solve_sum_rate, 12), "max-min": (solve_max_min, 6), "min-power": (solve_min_power, 3)}


def solve(pairs: InnerProblem, mode: str) -> Solutions | None:
    return run(*KERNELS[pairs.objective], pairs, mode, ALL_NUMBERS, value_row=VALUE)
