"""A batch of pairs under "sum-rate", with own thresholds, weights or a residual."""

from typing import Any

import numpy as np

from solvers.compiled.calls import called
from solvers.compiled.jit import inlined, kernel
from solvers.compiled.lanes import WIDTH, any_of, load, store
from solvers.compiled.wider import block as b
from solvers.compiled.wider import stages
from solvers.formulas import crossing_peak, sum_rate
from solvers.formulas.points import better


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
            store(block, b.LAST + at, crossing_peak.last_level(pair, t_end))
        b.choose(block, at, free & crossing_peak.may_peak(pair, load(block, b.LAST + at)))


@called
def _try_peaks(block: Any, size: int, some: Any, places: Any) -> None:
    count = b.gather(block, size, b.LOW, some, places)
    for at in range(0, count, WIDTH):
        found = crossing_peak.bracket(b.pair_at(some, at), _weights_at(some, at), load(some, b.LAST + at))
        b.put(some, b.LOW + at, found)
    block[b.CHOSEN : b.CHOSEN + size] = 0.0
    for line in (b.LOW, b.HIGH):
        b.scatter(some, count, line, block, places)
    for at in range(count):
        block[b.CHOSEN + places[at]] = some[b.LOW + at]
    count = b.gather(block, size, b.CHOSEN, some, places)
    for at in range(0, count, WIDTH):
        pair, weights = b.pair_at(some, at), _weights_at(some, at)
        delta = crossing_peak.peak(pair, weights, load(some, b.LOW + at), load(some, b.HIGH + at))
        b.put(some, b.BEST + at, better(b.best_at(some, at), sum_rate.on_crossing(pair, weights, delta)))
    for line in (b.BEST, b.BEST + b.BLOCK):
        b.scatter(some, count, line, block, places)


@kernel
def solve_pairs(inputs: Any, c: float, adaptive: bool, numbers: Any, flags: Any, first: int, last: int) -> None:
    block, some, places = b.new_block(), b.new_block(), np.empty(b.BLOCK, np.uint32)
    row = numbers.shape[1]
    for start in range(first * WIDTH, last * WIDTH, b.BLOCK):
        size = min(b.BLOCK, last * WIDTH - start)
        stages.read(inputs, start, size, c, block, start == first * WIDTH)
        stages.start_on_frontier(block, size, adaptive)
        for at in range(0, size, WIDTH):
            weights = sum_rate.relative(load(block, b.WEIGHT_STRONG + at), load(block, b.WEIGHT_WEAK + at))
            b.put(block, b.WEIGHTS + at, weights)
            b.choose(block, at, sum_rate.may_leave_frontier(b.pair_at(block, at), weights, b.best_at(block, at)))
        if adaptive:
            stages.find_ends(block, size, False, some, places)
        _try_lines(block, size, adaptive)
        if adaptive:
            _try_peaks(block, size, some, places)
        stages.check(block, start, size, c, b.P_BS, numbers, flags)
        for at in range(0, size, WIDTH):
            strong = load(block, b.WEIGHT_STRONG + at) * load(numbers, stages.RATE_STRONG * row + start + at)
            weak = load(block, b.WEIGHT_WEAK + at) * load(numbers, stages.RATE_WEAK * row + start + at)
            store(numbers, stages.VALUE * row + start + at, strong + weak)
