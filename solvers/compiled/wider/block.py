"""The scratch space of a kernel: one line for each quantity, of `BLOCK` pairs.

A block goes through many short loops, whose steps the processor can overlap. A search runs on a second block, into
which only the pairs that need it are gathered.
"""

from typing import Any

import numpy as np

from solvers.compiled.calls import called
from solvers.compiled.jit import allocating, inlined
from solvers.compiled.lanes import WIDTH, aligned, load, store
from solvers.formulas.points import Candidate, Scaled

BLOCK = 520  # not a power of two, whose lines would all compete for the same cache sets
_LINES = 29

# Where each line starts. A `Scaled` takes seven lines, a `Candidate` three, and the inputs twelve.
PAIR, WEIGHTS, LAST, LOW, HIGH, END, BEST, CHOSEN = (line * BLOCK for line in (0, 7, 9, 10, 11, 12, 13, 16))
GAIN_STRONG, GAIN_WEAK, GAIN_D2D, GAIN_SI, P_BS, BUDGET, R_MIN = (line * BLOCK for line in range(17, 24))
R_MIN_STRONG, R_MIN_WEAK, WEIGHT_STRONG, WEIGHT_WEAK, RESIDUAL = (line * BLOCK for line in range(24, _LINES))


@allocating
def new_block() -> Any:
    return aligned(_LINES * BLOCK)


@inlined
def pair_at(block: Any, at: int) -> Scaled:
    return Scaled(
        load(block, at),
        load(block, at + BLOCK),
        load(block, at + 2 * BLOCK),
        load(block, at + 3 * BLOCK),
        load(block, at + 4 * BLOCK),
        load(block, at + 5 * BLOCK),
        load(block, at + 6 * BLOCK),
    )


@inlined
def best_at(block: Any, at: int) -> Candidate:
    return Candidate(load(block, BEST + at), load(block, BEST + BLOCK + at), load(block, BEST + 2 * BLOCK + at))


@inlined
def put(block: Any, start: int, values: Any) -> None:
    """Store a tuple of vectors in successive lines."""
    for line in range(len(values)):
        store(block, start + line * BLOCK, values[line])


@inlined
def choose(block: Any, at: int, flags: Any) -> None:
    """Mark pairs for `gather`."""
    store(block, CHOSEN + at, np.where(flags, 1.0, 0.0))


@called
def gather(block: Any, size: int, stop: int, into: Any, places: Any) -> int:
    """Copy the lines before `stop` of the chosen pairs, note their `places`, and count them. The last pads the end."""
    count = 0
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
def scatter(gathered: Any, count: int, line: int, block: Any, places: Any) -> None:
    """Copy one line back."""
    source, target = gathered[line:], block[line:]
    for at in range(count):
        target[places[at]] = source[at]
