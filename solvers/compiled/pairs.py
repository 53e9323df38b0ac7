"""The exact solution of a batch of pairs, checked against the model's rates in the same pass."""

from typing import Any

import numpy as np

from problems.models.cooperative.rates import RATE_TOLERANCE, sinrs
from solvers.compiled.jit import inlined, kernel
from solvers.compiled.lanes import WIDTH, aligned, load, spread, store
from solvers.compiled.logarithm import log2_1p
from solvers.formulas.closed_form import optimum, reaches, weak_share

_BLOCK = 136  # not a power of two, whose lines would all compete for the same cache sets


@inlined
def propose_lanes(S: Any, W: Any, d: Any, s: Any, delta: Any, adaptive: bool) -> Any:
    """α and t, or NaN where there is no point."""
    u, t, x = optimum(S, W, d, s, delta, adaptive)
    proposed = reaches(x, delta)
    return np.where(proposed, weak_share(u), np.nan), np.where(proposed, t, np.nan)


@inlined
def check_lanes(alpha: Any, sinr_strong: Any, sinr_weak: Any, c: float, r_min: Any) -> Any:
    """Whether the point is valid, and both rates, which are 0 if it is not."""
    strong, weak = c * log2_1p(sinr_strong), c * log2_1p(sinr_weak)
    valid = (alpha >= 0.0) & (1.0 - alpha >= 0.0) & (np.minimum(strong, weak) >= r_min - RATE_TOLERANCE)
    return valid, np.where(valid, strong, 0.0), np.where(valid, weak, 0.0)


@inlined
def _fetch(values: Any, start: int, block: Any, line: int) -> None:
    """Copy values from `start` into a line of `block`. A single one stands for all; the last pads the end."""
    if start + _BLOCK <= values.size:
        for at in range(0, _BLOCK, WIDTH):
            store(block, line * _BLOCK + at, load(values, start + at))
    else:
        for at in range(0, _BLOCK, WIDTH):
            store(block, line * _BLOCK + at, spread(values[-1]))
        for at in range(values.size - start):
            block[line * _BLOCK + at] = values[start + at]


@kernel
def solve_pairs(inputs: Any, c: float, adaptive: bool, numbers: Any, flags: Any, first: int, last: int) -> None:
    """Solve the groups of `WIDTH` "fd" or "hd" pairs from `first` up to `last`.

    `inputs` holds the problem's seven numbers, with no self-interference in half duplex, and then δ. The rows of
    `numbers` get α, p, both rates and their sum; those of `flags`, feasible and proposed. Rows are padded to a
    multiple of that. A block goes through three short loops, whose steps the processor can overlap.
    """
    row = numbers.shape[1]
    block = aligned(12 * _BLOCK)
    strong_gain, weak_gain, d2d, si, p_bs, budget, r_min, delta, alpha, t, own, relayed = np.arange(12) * _BLOCK
    for start in range(first * WIDTH, last * WIDTH, _BLOCK):
        size = min(_BLOCK, last * WIDTH - start)
        for line in range(len(inputs)):
            if inputs[line].size > 1 or start == first * WIDTH:
                _fetch(inputs[line], start, block, line)
        for at in range(0, size, WIDTH):
            power, most = load(block, p_bs + at), load(block, budget + at)
            S, W = power * load(block, strong_gain + at), power * load(block, weak_gain + at)
            d, s = most * load(block, d2d + at), most * load(block, si + at)
            point = propose_lanes(S, W, d, s, load(block, delta + at), adaptive)
            store(block, alpha + at, point[0])
            store(block, t + at, point[1])
        for at in range(0, size, WIDTH):
            power, p = load(block, p_bs + at), load(block, t + at) * load(block, budget + at)
            S, W = power * load(block, strong_gain + at), power * load(block, weak_gain + at)
            found = sinrs(S, W, p * load(block, d2d + at), p * load(block, si + at), load(block, alpha + at))
            store(block, own + at, found[0])
            store(block, relayed + at, found[1])
            store(numbers, start + at, load(block, alpha + at))
            store(numbers, row + start + at, p)
            store(flags, row + start + at, p >= 0.0)
        for at in range(0, size, WIDTH):
            valid, strong, weak = check_lanes(
                load(block, alpha + at), load(block, own + at), load(block, relayed + at), c, load(block, r_min + at)
            )
            store(numbers, 2 * row + start + at, strong)
            store(numbers, 3 * row + start + at, weak)
            store(numbers, 4 * row + start + at, strong + weak)
            store(flags, start + at, valid)
