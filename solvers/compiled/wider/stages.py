"""What the kernels share: reading a block, the frontier, the end of the crossing, and the check of the points."""

from typing import Any

import numpy as np

from problems.models.cooperative.rates import RATE_TOLERANCE, sinrs
from solvers.compiled.calls import called
from solvers.compiled.lanes import WIDTH, load, spread, store
from solvers.compiled.logarithm import log2_1p
from solvers.compiled.wider import block as b
from solvers.compiled.wider.exponential import exp2_m1
from solvers.formulas import crossing_end
from solvers.formulas.points import frontier

# The rows of `numbers`.
ALPHA, P_RELAY, RATE_STRONG, RATE_WEAK, SUM_RATE, VALUE, POWER = range(7)


@called
def read(inputs: Any, start: int, size: int, c: float, block: Any, is_first: bool) -> None:
    """Fill the lines of the inputs and of the scaled pair. A single value stands for all, and is read once."""
    for field in range(len(inputs)):
        values, line = inputs[field], b.GAIN_STRONG + field * b.BLOCK
        if start + size <= values.size:
            for at in range(0, size, WIDTH):
                store(block, line + at, load(values, start + at))
        elif values.size > 1 or is_first:
            for at in range(size):
                block[line + at] = values[min(start + at, values.size - 1)]
    for at in range(0, size, WIDTH):
        power, most = load(block, b.P_BS + at), load(block, b.BUDGET + at)
        S, W = power * load(block, b.GAIN_STRONG + at), power * load(block, b.GAIN_WEAK + at)
        b.put(block, at, (S, W, most * load(block, b.GAIN_D2D + at), most * load(block, b.GAIN_SI + at)))
        store(block, 6 * b.BLOCK + at, load(block, b.RESIDUAL + at))
    for user in range(2):
        if is_first or inputs[6].size > 1 or inputs[7 + user].size > 1:
            for at in range(0, size, WIDTH):
                rate = np.fmax(load(block, b.R_MIN + at), load(block, b.R_MIN_STRONG + user * b.BLOCK + at))
                store(block, (4 + user) * b.BLOCK + at, exp2_m1(rate * (1.0 / c)))


@called
def start_on_frontier(block: Any, size: int, adaptive: bool) -> None:
    for at in range(0, size, WIDTH):
        b.put(block, b.BEST + at, frontier(b.pair_at(block, at), adaptive))
        store(block, b.END + at, spread(1.0))


@called
def find_ends(block: Any, size: int, balanced: bool, some: Any, places: Any) -> None:
    """Fill the line END of the chosen pairs."""
    for at in range(0, size, WIDTH):
        b.choose(block, at, (load(block, b.CHOSEN + at) > 0.0) & crossing_end.is_inside(b.pair_at(block, at), balanced))
    count = b.gather(block, size, b.WEIGHTS, some, places)
    for at in range(0, count, WIDTH):
        store(some, b.END + at, spread(1.0))
    for factor in crossing_end.FACTORS:
        for at in range(0, count, WIDTH):
            store(
                some, b.END + at, crossing_end.narrowed(b.pair_at(some, at), load(some, b.END + at), factor, balanced)
            )
    for at in range(0, count, WIDTH):
        store(some, b.END + at, crossing_end.interpolated(b.pair_at(some, at), load(some, b.END + at), balanced))
    b.scatter(some, count, b.END, block, places)


@called
def check(block: Any, start: int, size: int, c: float, power_line: int, numbers: Any, flags: Any) -> None:
    """Hold the best points against the model's rates, as `assessment.assess` does, and write all but value and P."""
    row = numbers.shape[1]
    for at in range(0, size, WIDTH):
        alpha, t, merit = b.best_at(block, at)
        proposed, power = merit >= 0.0, load(block, power_line + at)
        alpha, p = np.where(proposed, alpha, np.nan), np.where(proposed, t * load(block, b.BUDGET + at), np.nan)
        S, W = power * load(block, b.GAIN_STRONG + at), power * load(block, b.GAIN_WEAK + at)
        relayed, leaked = p * load(block, b.GAIN_D2D + at), p * load(block, b.GAIN_SI + at)
        b.put(block, b.LOW + at, sinrs(S, W, relayed, leaked, alpha, load(block, b.RESIDUAL + at)))
        store(numbers, ALPHA * row + start + at, alpha)
        store(numbers, P_RELAY * row + start + at, p)
        store(flags, row + start + at, proposed)
    for at in range(0, size, WIDTH):
        alpha, r_min = load(numbers, ALPHA * row + start + at), load(block, b.R_MIN + at)
        strong, weak = c * log2_1p(load(block, b.LOW + at)), c * log2_1p(load(block, b.HIGH + at))
        valid = (alpha >= 0.0) & (alpha <= 1.0)
        valid = valid & (np.fmax(r_min, load(block, b.R_MIN_STRONG + at)) - strong <= RATE_TOLERANCE)
        valid = valid & (np.fmax(r_min, load(block, b.R_MIN_WEAK + at)) - weak <= RATE_TOLERANCE)
        strong, weak = np.where(valid, strong, 0.0), np.where(valid, weak, 0.0)
        store(numbers, RATE_STRONG * row + start + at, strong)
        store(numbers, RATE_WEAK * row + start + at, weak)
        store(numbers, SUM_RATE * row + start + at, strong + weak)
        store(flags, start + at, valid)
        b.choose(block, at, valid)
