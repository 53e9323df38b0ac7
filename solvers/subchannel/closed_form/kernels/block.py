"""A block of pairs, with a line of `BLOCK` values for each quantity, and the stages that all objectives share.

A block goes through many short loops, whose steps the processor can overlap. A search runs on a second block, into
which only the pairs that need it are gathered.
"""

from typing import Any, NamedTuple

import numpy as np

from problems.models.cooperative.rates import sinrs
from solvers.jit.compiler import allocating, called, inlined
from solvers.jit.lanes import WIDTH, aligned, load, store
from solvers.jit.logarithm import exp2_m1
from solvers.subchannel.closed_form.formulas.points import Candidate, Scaled
from solvers.subchannel.closed_form.formulas.sum_rate import Weights
from solvers.subchannel.closed_form.pair_kernels import (
    ALPHA,
    FEASIBLE,
    P_RELAY,
    PROPOSED,
    RATE_STRONG,
    RATE_WEAK,
    SUM_RATE,
    judged,
)

BLOCK = 520  # not a power of two, whose lines would all compete for the same cache sets
_LINES = 32

# Where each line starts: the fields of a `Scaled`; the `Weights`, and a level of the weak user; the best `Candidate`;
# what the searches keep; log2(1 + δ) of both users; and the inputs, in the order of `ALL_NUMBERS`, with δ of `r_min`
# last.
(
    STRONG_SNR, WEAK_SNR, LINK, LEAK, STRONG_DELTA, WEAK_DELTA, EPSILON,
    WEIGHTS, _WEAK_WEIGHT, LEVEL,
    BEST, BEST_T, BEST_MERIT,
    LOW, HIGH, END, CHOSEN, STRONG_BITS, WEAK_BITS,
    GAIN_STRONG, GAIN_WEAK, GAIN_D2D, GAIN_SI, P_BS, BUDGET, R_MIN,
    R_MIN_STRONG, R_MIN_WEAK, WEIGHT_STRONG, WEIGHT_WEAK, RESIDUAL, DELTA,
) = range(0, _LINES * BLOCK, BLOCK)  # fmt: skip


class Part(NamedTuple):
    """A block of gathered pairs, and where each came from."""

    block: Any
    places: Any


@allocating
def new_block() -> Any:
    return aligned(_LINES * BLOCK)


@allocating
def new_part() -> Part:
    return Part(new_block(), np.empty(BLOCK, np.uintp))


@inlined
def pair_at(block: Any, at: int) -> Scaled:
    return Scaled(
        load(block, STRONG_SNR + at), load(block, WEAK_SNR + at), load(block, LINK + at), load(block, LEAK + at),
        load(block, STRONG_DELTA + at), load(block, WEAK_DELTA + at), load(block, EPSILON + at),
    )  # fmt: skip


@inlined
def weights_at(block: Any, at: int) -> Weights:
    return Weights(load(block, WEIGHTS + at), load(block, _WEAK_WEIGHT + at))


@inlined
def best_at(block: Any, at: int) -> Candidate:
    return Candidate(load(block, BEST + at), load(block, BEST_T + at), load(block, BEST_MERIT + at))


@inlined
def put(block: Any, start: int, values: Any) -> None:
    """Store a tuple of vectors in successive lines."""
    for line in range(len(values)):
        store(block, start + line * BLOCK, values[line])


@inlined
def choose(block: Any, at: int, flags: Any) -> None:
    """Mark pairs for `gather`."""
    store(block, CHOSEN + at, np.where(flags, 1.0, 0.0))


@inlined
def chosen_at(block: Any, at: int) -> Any:
    return load(block, CHOSEN + at) > 0.0


@called
def gather(block: Any, size: int, stop: int, part: Part) -> int:
    """Copy the lines before `stop` of the chosen pairs, and count them. The last pads the end."""
    (into, places), count = part, 0
    for at in range(size):
        places[count] = at
        count += block[np.uintp(CHOSEN + at)] > 0.0
    padded = count
    while padded % WIDTH:
        places[padded] = places[count - 1]
        padded += 1
    for line in range(0, stop, BLOCK):
        source, target = block[line:], into[line:]
        for at in range(padded):
            target[at] = source[places[at]]
    return count


@called
def scatter(part: Part, count: int, start: int, stop: int, block: Any) -> None:
    """Copy the lines from `start` and before `stop` back."""
    for line in range(start, stop, BLOCK):
        source, target = part.block[line:], block[line:]
        for at in range(count):
            target[part.places[at]] = source[at]


@inlined
def _varies(inputs: Any, line: int) -> bool:
    return inputs[(line - GAIN_STRONG) // BLOCK].size > 1


@called
def read(inputs: Any, start: int, size: int, c: float, block: Any, is_first: bool) -> None:
    """Fill the lines of the inputs and of the scaled pair. A single value stands for all, and is read once."""
    for field in range(len(inputs)):
        values, line = inputs[field], GAIN_STRONG + field * BLOCK
        if start + size <= values.size:
            for at in range(0, size, WIDTH):
                store(block, line + at, load(values, start + at))
        elif values.size > 1 or is_first:
            for at in range(size):
                block[line + at] = values[min(start + at, values.size - 1)]
    for at in range(0, size, WIDTH):
        power, most = load(block, P_BS + at), load(block, BUDGET + at)
        S, W = power * load(block, GAIN_STRONG + at), power * load(block, GAIN_WEAK + at)
        put(
            block,
            STRONG_SNR + at,
            (S, W, most * load(block, GAIN_D2D + at), most * load(block, GAIN_SI + at)),
        )
        store(block, EPSILON + at, load(block, RESIDUAL + at))
    for own, bits, delta in (
        (R_MIN_STRONG, STRONG_BITS, STRONG_DELTA),
        (R_MIN_WEAK, WEAK_BITS, WEAK_DELTA),
    ):
        if is_first or _varies(inputs, R_MIN) or _varies(inputs, own):
            for at in range(0, size, WIDTH):
                store(block, bits + at, _needs(block, own, at) * (1.0 / c))
                store(block, delta + at, exp2_m1(load(block, bits + at)))


@inlined
def _needs(block: Any, own: int, at: int) -> Any:
    return np.fmax(load(block, R_MIN + at), load(block, own + at))


@called
def check(
    block: Any, start: int, size: int, c: float, power_line: int, numbers: Any, flags: Any
) -> None:
    """Hold the best points against the model's rates, and write all but value and P."""
    row = numbers.shape[1]
    for at in range(0, size, WIDTH):
        alpha, t, merit = best_at(block, at)
        proposed, power = merit >= 0.0, load(block, power_line + at)
        alpha, p = (
            np.where(proposed, alpha, np.nan),
            np.where(proposed, t * load(block, BUDGET + at), np.nan),
        )
        S, W = power * load(block, GAIN_STRONG + at), power * load(block, GAIN_WEAK + at)
        relayed, leaked = p * load(block, GAIN_D2D + at), p * load(block, GAIN_SI + at)
        put(block, LOW + at, sinrs(S, W, relayed, leaked, alpha, load(block, RESIDUAL + at)))
        store(numbers, ALPHA * row + start + at, alpha)
        store(numbers, P_RELAY * row + start + at, p)
        store(flags, PROPOSED * row + start + at, proposed)
    for at in range(0, size, WIDTH):
        alpha, own, relayed = (
            load(numbers, ALPHA * row + start + at),
            load(block, LOW + at),
            load(block, HIGH + at),
        )
        needs = _needs(block, R_MIN_STRONG, at), _needs(block, R_MIN_WEAK, at)
        valid, strong, weak = judged(alpha, own, relayed, c, needs[0], needs[1])
        store(numbers, RATE_STRONG * row + start + at, strong)
        store(numbers, RATE_WEAK * row + start + at, weak)
        store(numbers, SUM_RATE * row + start + at, strong + weak)
        store(flags, FEASIBLE * row + start + at, valid)
        choose(block, at, valid)
