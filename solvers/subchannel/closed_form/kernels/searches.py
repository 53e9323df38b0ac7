"""From the frontier's point to the best one, for the chosen pairs of a block. Each step gathers those that need it."""

from typing import Any

import numpy as np

from solvers.cell.fast.extended import block as b
from solvers.jit.compiler import called, inlined
from solvers.jit.lanes import WIDTH, any_of, load, spread, store
from solvers.subchannel.closed_form.formulas import points, sum_rate
from solvers.subchannel.closed_form.formulas.points import Candidate, better


@called
def find_ends(block: Any, size: int, balanced: bool, adaptive: bool, part: b.Part) -> None:
    """Fill the line END with the most relay power that can help a chosen pair."""
    for at in range(0, size, WIDTH):
        store(block, b.END + at, spread(1.0))
    if not adaptive:
        return
    for at in range(0, size, WIDTH):
        b.choose(
            block, at, b.chosen_at(block, at) & points.is_inside(b.pair_at(block, at), balanced)
        )
    some, count = part.block, b.gather(block, size, b.WEIGHTS, part)
    for at in range(0, count, WIDTH):
        store(some, b.END + at, spread(1.0))
    for factor in points.FACTORS:
        for at in range(0, count, WIDTH):
            store(
                some,
                b.END + at,
                points.narrowed(b.pair_at(some, at), load(some, b.END + at), factor, balanced),
            )
    for at in range(0, count, WIDTH):
        store(
            some,
            b.END + at,
            points.interpolated(b.pair_at(some, at), load(some, b.END + at), balanced),
        )
    b.scatter(part, count, b.END, b.CHOSEN, block)


@inlined
def _keep(block: Any, at: int, found: Candidate) -> None:
    """For the chosen pairs."""
    chosen, known = b.chosen_at(block, at), b.best_at(block, at)
    alpha, t = np.where(chosen, found.alpha, known.alpha), np.where(chosen, found.t, known.t)
    b.put(block, b.BEST + at, (alpha, t, np.where(chosen, found.merit, known.merit)))


@inlined
def _try_silence(block: Any, size: int) -> None:
    """Leaves those pairs chosen that may gain by relaying, after two bounds."""
    for at in range(0, size, WIDTH):
        if any_of(b.chosen_at(block, at)):
            _keep(
                block,
                at,
                sum_rate.without_relay(
                    b.pair_at(block, at), b.weights_at(block, at), b.best_at(block, at)
                ),
            )
    _bound_relaying(block, size, b.WEAK_BITS, b.WEAK_DELTA)
    for at in range(0, size, WIDTH):
        if any_of(b.chosen_at(block, at)):
            store(block, b.LOW + at, sum_rate.sinr_of(load(block, b.LEVEL + at)))
    _bound_relaying(block, size, b.LEVEL, b.LOW)


@called
def _bound_relaying(block: Any, size: int, level_line: int, delta_line: int) -> None:
    for at in range(0, size, WIDTH):
        if any_of(b.chosen_at(block, at)):
            may_gain, level = sum_rate.may_gain_by_relay(
                b.pair_at(block, at), b.weights_at(block, at), load(block, b.BEST_MERIT + at),
                load(block, b.STRONG_BITS + at), load(block, level_line + at), load(block, delta_line + at),
            )  # fmt: skip
            store(block, b.LEVEL + at, level)
            b.choose(block, at, b.chosen_at(block, at) & may_gain)


@inlined
def _try_peaks(block: Any, size: int, part: b.Part) -> None:
    for at in range(0, size, WIDTH):
        pair = b.pair_at(block, at)
        last = sum_rate.last_level(pair, load(block, b.END + at))
        store(block, b.LEVEL + at, last)
        store(block, b.LOW + at, spread(0.0))
        b.choose(block, at, sum_rate.may_peak(pair, last))
    some, count = part.block, b.gather(block, size, b.BEST, part)
    for at in range(0, count, WIDTH):
        found = sum_rate.bracket(
            b.pair_at(some, at), b.weights_at(some, at), load(some, b.LEVEL + at)
        )
        b.put(some, b.LOW + at, found)
    b.scatter(part, count, b.LOW, b.END, block)
    for at in range(0, size, WIDTH):
        b.choose(block, at, load(block, b.LOW + at) > 0.0)
    count = b.gather(block, size, b.END, part)
    for _ in range(sum_rate.HALVINGS):
        for at in range(0, count, WIDTH):
            low, high = load(some, b.LOW + at), load(some, b.HIGH + at)
            b.put(
                some,
                b.LOW + at,
                sum_rate.halved(b.pair_at(some, at), b.weights_at(some, at), low, high),
            )
    for at in range(0, count, WIDTH):
        pair, weights, delta = (
            b.pair_at(some, at),
            b.weights_at(some, at),
            load(some, b.HIGH + at) - 1.0,
        )
        b.put(
            some,
            b.BEST + at,
            better(b.best_at(some, at), sum_rate.on_crossing(pair, weights, delta)),
        )
    b.scatter(part, count, b.BEST, b.LOW, block)


@called
def raise_sum(block: Any, size: int, adaptive: bool, relaying: b.Part, few: b.Part) -> None:
    """Before, a chosen pair's merit is x on the frontier. After, it is the highest sum of its `Weights` times bits."""
    for at in range(0, size, WIDTH):
        x, weak_bits = load(block, b.BEST_MERIT + at), load(block, b.WEAK_BITS + at)
        merit = sum_rate.start_merit(b.weights_at(block, at), x, weak_bits)
        store(block, b.BEST_MERIT + at, np.where(b.chosen_at(block, at), merit, x))
    if adaptive:
        _try_silence(block, size)
    some, count = relaying.block, b.gather(block, size, b.LOW, relaying)
    for at in range(0, count, WIDTH):
        store(some, b.CHOSEN + at, spread(1.0))
    find_ends(some, count, False, adaptive, few)
    for at in range(0, count, WIDTH):
        pair, weights = b.pair_at(some, at), b.weights_at(some, at)
        b.put(
            some,
            b.BEST + at,
            sum_rate.with_relay(pair, weights, b.best_at(some, at), load(some, b.END + at)),
        )
    if adaptive:
        _try_peaks(some, count, few)
    b.scatter(relaying, count, b.BEST, b.LOW, block)
