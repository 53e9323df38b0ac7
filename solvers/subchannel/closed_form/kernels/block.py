"""A block of pairs, laid out as in `lines`, and the first and last step of every extended kernel.

A block goes through many short loops, whose turns the processor can overlap. A search that few
pairs need runs on a second block, into which only those pairs are gathered.

A line of a block holds one quantity for each pair, and `size` is the number of pairs in use. `at`
is the place of the first of the `WIDTH` pairs in a vector.
"""

from typing import Any, NamedTuple

import numpy as np

from problems.models.cooperative.rates import sinrs
from problems.models.cooperative.threshold import ScaledPair
from solvers.jit.compiler import allocating, called, inlined
from solvers.jit.lanes import WIDTH, aligned, load, store
from solvers.jit.logarithm import exp2_m1
from solvers.subchannel.closed_form.formulas.points import Point
from solvers.subchannel.closed_form.formulas.sum_rate import Weights
from solvers.subchannel.closed_form.kernels import batch, lines
from solvers.subchannel.closed_form.kernels.base import checked_rates
from solvers.subchannel.closed_form.kernels.lines import BLOCK


class Subset(NamedTuple):
    """A block of pairs that were gathered from elsewhere, and the place that each came from."""

    block: Any
    places: Any


@allocating
def new_block() -> Any:
    return aligned(lines.LENGTH)


@allocating
def new_subset() -> Subset:
    return Subset(new_block(), np.empty(BLOCK, np.uintp))


@inlined
def pair_at(block: Any, at: int) -> ScaledPair:
    return ScaledPair(
        load(block, lines.SNR_STRONG + at),
        load(block, lines.SNR_WEAK + at),
        load(block, lines.SNR_D2D + at),
        load(block, lines.SNR_SI + at),
        load(block, lines.DELTA_STRONG + at),
        load(block, lines.DELTA_WEAK + at),
        load(block, lines.RESIDUAL + at),
    )


@inlined
def weights_at(block: Any, at: int) -> Weights:
    return Weights(load(block, lines.RELATIVE_STRONG + at), load(block, lines.RELATIVE_WEAK + at))


@inlined
def best_at(block: Any, at: int) -> Point:
    return Point(
        load(block, lines.BEST_ALPHA + at),
        load(block, lines.BEST_T + at),
        load(block, lines.BEST_SCORE + at),
    )


@inlined
def store_lines(block: Any, start: int, vectors: Any) -> None:
    """Store a tuple of vectors: the first at `start`, and each other one a line further on."""
    for line in range(len(vectors)):
        store(block, start + line * BLOCK, vectors[line])


@inlined
def select(block: Any, at: int, flags: Any) -> None:
    """Say which pairs the next step works on."""
    store(block, lines.SELECTED + at, np.where(flags, 1.0, 0.0))


@inlined
def selected_at(block: Any, at: int) -> Any:
    return load(block, lines.SELECTED + at) > 0.0


@called
def gather_selected(block: Any, size: int, last_line: int, subset: Subset) -> int:
    """Copy the selected pairs' lines, up to `last_line`, into a subset, and count those pairs.

    The last pair is repeated to fill a whole vector.
    """
    places = subset.places
    count = 0
    for at in range(size):
        # The next pair writes over one that is not selected, which is quicker than a branch.
        places[count] = at
        count += block[np.uintp(lines.SELECTED + at)] > 0.0
    padded_count = count
    while padded_count % WIDTH:
        places[padded_count] = places[count - 1]
        padded_count += 1
    for line in range(0, last_line + BLOCK, BLOCK):
        source = block[line:]
        target = subset.block[line:]
        for at in range(padded_count):
            target[at] = source[places[at]]
    return count


@called
def scatter_back(subset: Subset, count: int, first_line: int, last_line: int, block: Any) -> None:
    """Copy a subset's lines, from `first_line` to `last_line`, to the places of its pairs."""
    for line in range(first_line, last_line + BLOCK, BLOCK):
        source = subset.block[line:]
        target = block[line:]
        for at in range(count):
            target[subset.places[at]] = source[at]


@called
def read_pairs(inputs: Any, start: int, size: int, c: float, block: Any, is_first: bool) -> None:
    """Fill the lines of the inputs, the scaled pair and the thresholds, for pairs from `start` on.

    What all pairs share is filled only for the first block.
    """
    for field in range(len(inputs)):
        values = inputs[field]
        line = lines.GAIN_STRONG + field * BLOCK
        if start + size <= values.size:
            for at in range(0, size, WIDTH):
                store(block, line + at, load(values, start + at))
        elif values.size > 1 or is_first:  # repeat the last value, which may be the only one
            for at in range(size):
                block[line + at] = values[min(start + at, values.size - 1)]
    for at in range(0, size, WIDTH):
        p_bs = load(block, lines.P_BS + at)
        p_relay_max = load(block, lines.P_RELAY_MAX + at)
        store(block, lines.SNR_STRONG + at, p_bs * load(block, lines.GAIN_STRONG + at))
        store(block, lines.SNR_WEAK + at, p_bs * load(block, lines.GAIN_WEAK + at))
        store(block, lines.SNR_D2D + at, p_relay_max * load(block, lines.GAIN_D2D + at))
        store(block, lines.SNR_SI + at, p_relay_max * load(block, lines.GAIN_SI + at))
        store(block, lines.RESIDUAL + at, load(block, lines.SIC_RESIDUAL + at))
    # Each user's threshold, as the bits log2(1 + δ) = rate/c, and as the SINR δ.
    for r_min_line, bits_line, delta_line in (
        (lines.R_MIN_STRONG, lines.BITS_STRONG, lines.DELTA_STRONG),
        (lines.R_MIN_WEAK, lines.BITS_WEAK, lines.DELTA_WEAK),
    ):
        if is_first or _varies(inputs, lines.R_MIN) or _varies(inputs, r_min_line):
            for at in range(0, size, WIDTH):
                bits = _threshold_at(block, r_min_line, at) * (1.0 / c)
                store(block, bits_line + at, bits)
                store(block, delta_line + at, exp2_m1(bits))


@called
def write_checked(
    block: Any, start: int, size: int, c: float, p_bs_line: int, numbers: Any, flags: Any
) -> None:
    """Check the best points by the model's rates, and write the results for pairs from `start` on.

    `p_bs_line` has the base station's power. The rows VALUE and P_BS_USED are left to the caller,
    and the valid pairs are left selected.
    """
    row_length = numbers.shape[1]
    for at in range(0, size, WIDTH):
        best = best_at(block, at)
        has_point = best.score >= 0.0  # an infeasible pair has −∞ or NaN
        alpha = np.where(has_point, best.alpha, np.nan)
        p_relay = np.where(has_point, best.t * load(block, lines.P_RELAY_MAX + at), np.nan)
        p_bs = load(block, p_bs_line + at)
        S = p_bs * load(block, lines.GAIN_STRONG + at)
        W = p_bs * load(block, lines.GAIN_WEAK + at)
        relayed = p_relay * load(block, lines.GAIN_D2D + at)
        leaked = p_relay * load(block, lines.GAIN_SI + at)
        residual = load(block, lines.SIC_RESIDUAL + at)
        store_lines(block, lines.SINR_STRONG + at, sinrs(S, W, relayed, leaked, alpha, residual))
        store(numbers, batch.ALPHA * row_length + start + at, alpha)
        store(numbers, batch.P_RELAY * row_length + start + at, p_relay)
        store(flags, batch.PROPOSED * row_length + start + at, has_point)
    for at in range(0, size, WIDTH):
        is_valid, strong, weak = checked_rates(
            load(numbers, batch.ALPHA * row_length + start + at),
            load(block, lines.SINR_STRONG + at),
            load(block, lines.SINR_WEAK + at),
            c,
            _threshold_at(block, lines.R_MIN_STRONG, at),
            _threshold_at(block, lines.R_MIN_WEAK, at),
        )
        store(numbers, batch.RATE_STRONG * row_length + start + at, strong)
        store(numbers, batch.RATE_WEAK * row_length + start + at, weak)
        store(numbers, batch.SUM_RATE * row_length + start + at, strong + weak)
        store(flags, batch.FEASIBLE * row_length + start + at, is_valid)
        select(block, at, is_valid)


@inlined
def _varies(inputs: Any, line: int) -> bool:
    """Tell whether the input that fills this line differs from pair to pair."""
    return inputs[(line - lines.GAIN_STRONG) // BLOCK].size > 1


@inlined
def _threshold_at(block: Any, r_min_line: int, at: int) -> Any:
    """Give the rate that a user needs: the larger of `r_min` and its per-user threshold."""
    return np.fmax(load(block, lines.R_MIN + at), load(block, r_min_line + at))
