"""The exact solution of a batch of the paper's pairs, and what the kernels of all pairs share: whether a point is
valid, and the way from an `InnerProblem` to its `Solutions`.
"""

import math
from functools import partial
from typing import Any

import numpy as np

from problems.checks import Floats, Numbers
from problems.models.cooperative.pair import NUMBER_FIELDS, InnerProblem, in_mode
from problems.models.cooperative.rates import RATE_TOLERANCE, sinr_threshold, sinrs, time_share
from problems.objectives import OBJECTIVES
from solvers.jit.compiler import (
    GIVEN_REALS,
    RANGE,
    Entry,
    entry,
    inlined,
    inlined_module,
    read_only,
)
from solvers.jit.lanes import WIDTH, aligned, load, spread, store
from solvers.jit.logarithm import log2_1p
from solvers.jit.threads import run_in_parts
from solvers.results import Solutions
from solvers.subchannel.closed_form.formulas import closed_form
from solvers.subchannel.closed_form.formulas.closed_form import optimum, reaches, weak_share

inlined(sinrs)
inlined_module(closed_form)

# The rows of a kernel's `numbers`, of which it fills the first five or more, and of its `flags`.
ALPHA, P_RELAY, RATE_STRONG, RATE_WEAK, SUM_RATE, VALUE, POWER = range(7)
FEASIBLE, PROPOSED = range(2)
# Examples of its arguments after `inputs`: c, whether the relay is adaptive, those two arrays, and groups of `WIDTH`.
AFTER_INPUTS = (1.0, True, np.empty((0, 0)), np.empty((0, 0), bool), *RANGE)
_BLOCK = 136  # not a power of two, whose lines would all compete for the same cache sets
_LINES = tuple(range(0, 12 * _BLOCK, _BLOCK))


@inlined
def propose_lanes(S: Any, W: Any, d: Any, s: Any, delta: Any, adaptive: bool) -> Any:
    """α and t, or NaN where there is no point."""
    u, t, x = optimum(S, W, d, s, delta, adaptive)
    proposed = reaches(x, delta)
    return np.where(proposed, weak_share(u), np.nan), np.where(proposed, t, np.nan)


@inlined
def judged(
    alpha: Any, sinr_strong: Any, sinr_weak: Any, c: float, strong_needs: Any, weak_needs: Any
) -> Any:
    """Whether a point is valid, by the rule of `evaluation.pairs.judge_pair`, and both rates, which are 0 if not."""
    strong, weak = c * log2_1p(sinr_strong), c * log2_1p(sinr_weak)
    enough = (strong_needs - strong <= RATE_TOLERANCE) & (weak_needs - weak <= RATE_TOLERANCE)
    valid = (alpha >= 0.0) & (alpha <= 1.0) & enough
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


@entry((GIVEN_REALS,) * 8, *AFTER_INPUTS)
def solve_pairs(
    inputs: Any, c: float, adaptive: bool, numbers: Any, flags: Any, first: int, last: int
) -> None:
    """`inputs` holds the seven numbers of "fd" or "hd" pairs, and then δ.

    A block goes through three short loops, whose steps the processor can overlap.
    """
    row = numbers.shape[1]
    block = aligned(len(_LINES) * _BLOCK)
    strong_gain, weak_gain, d2d, si, p_bs, budget, r_min, delta, alpha, t, own, relayed = _LINES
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
            found = sinrs(
                S, W, p * load(block, d2d + at), p * load(block, si + at), load(block, alpha + at)
            )
            store(block, own + at, found[0])
            store(block, relayed + at, found[1])
            store(numbers, ALPHA * row + start + at, load(block, alpha + at))
            store(numbers, P_RELAY * row + start + at, p)
            store(flags, PROPOSED * row + start + at, p >= 0.0)
        for at in range(0, size, WIDTH):
            found, needs = (
                (load(block, own + at), load(block, relayed + at)),
                load(block, r_min + at),
            )
            valid, strong, weak = judged(
                load(block, alpha + at), found[0], found[1], c, needs, needs
            )
            store(numbers, RATE_STRONG * row + start + at, strong)
            store(numbers, RATE_WEAK * row + start + at, weak)
            store(numbers, SUM_RATE * row + start + at, strong + weak)
            store(flags, FEASIBLE * row + start + at, valid)


def solve(pairs: InnerProblem, mode: str) -> Solutions | None:
    return run(
        solve_pairs,
        1,
        pairs,
        mode,
        NUMBER_FIELDS,
        sinr_threshold(pairs.r_min, mode),
        value_row=SUM_RATE,
    )


def run(
    kernel: Entry,
    cost: int,
    pairs: InnerProblem,
    mode: str,
    names: tuple[str, ...],
    *more: Numbers,
    value_row: int,
) -> Solutions | None:
    """The kernel's `inputs` are the fields of those `names`, and `more`. A pair takes it `cost` pair solves."""
    count, chooses_p_bs = math.prod(pairs.shape), OBJECTIVES[pairs.objective].chooses_p_bs
    groups = -(-count // WIDTH)
    if not (code := kernel.for_work(groups * WIDTH * cost)):
        return None
    fields = vars(in_mode(pairs, mode)) | ({"gain_si": 0.0} if mode == "hd" else {})
    inputs = tuple(
        _flat(value, pairs.shape) for value in (*(fields[name] for name in names), *more)
    )
    rows = 1 + (POWER if chooses_p_bs else value_row)
    numbers, flags = np.empty((rows, groups * WIDTH)), np.empty((2, groups * WIDTH), dtype=bool)
    run_in_parts(
        partial(code, inputs, time_share(mode), pairs.relay == "adaptive", numbers, flags),
        groups,
        count * cost,
    )
    numbers, flags = numbers[:, :count], flags[:, :count]
    power = numbers[POWER] if chooses_p_bs else inputs[names.index("p_bs")]
    power = power if power.size == count else _repeated(power, count)
    modes, no_bound = (
        _repeated(np.array(mode, dtype="U4"), count),
        _repeated(np.array(np.nan), count),
    )
    alpha, p_relay, strong, weak, total = numbers[:VALUE]
    value, (feasible, proposed) = numbers[value_row], flags
    return Solutions(
        feasible, alpha, p_relay, modes, strong, weak, total, proposed, no_bound, value, power
    )


def _flat(value: Numbers, shape: tuple[int, ...]) -> Floats:
    """One value, or all of them."""
    array = np.asarray(value)
    return read_only(
        (
            array if array.size == 1 or array.shape == shape else np.broadcast_to(array, shape)
        ).ravel()
    )


def _repeated(value: np.ndarray, count: int) -> np.ndarray:
    """What `np.broadcast_to` gives, in a fifth of its time."""
    return np.ndarray(count, value.dtype, read_only(value), strides=(0,))
