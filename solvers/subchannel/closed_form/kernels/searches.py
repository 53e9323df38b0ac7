"""The searches that lead from the frontier's point to the best one, for a block's selected pairs.

They take the same steps as `formulas.vectorised`. Each step gathers the pairs that need it into a
`Subset`, so that no lane of a vector is idle.

The frontier's point gives the weak user just its threshold, and the crossing is the curve y = z of
docs/model.md. `size` is the number of pairs in a block, and `at` the place of the first in a
vector. Each search changes which pairs are selected.
"""

from typing import Any

import numpy as np

from solvers.jit.compiler import called, inlined
from solvers.jit.lanes import WIDTH, any_of, load, spread, store
from solvers.subchannel.closed_form.formulas import points, sum_rate
from solvers.subchannel.closed_form.formulas.points import better
from solvers.subchannel.closed_form.kernels import lines
from solvers.subchannel.closed_form.kernels.block import (
    Subset,
    best_at,
    gather_selected,
    pair_at,
    scatter_back,
    select,
    selected_at,
    store_lines,
    weights_at,
)


@called
def find_ends(block: Any, size: int, is_max_min: bool, adaptive: bool, subset: Subset) -> None:
    """Fill the line T_END with the most relay power that can help each selected pair.

    That is the whole budget, t = 1, unless the crossing ends before it. Those pairs are gathered
    into `subset` for a bisection, and only they stay selected.
    """
    for at in range(0, size, WIDTH):
        store(block, lines.T_END + at, spread(1.0))
    if not adaptive:
        return
    for at in range(0, size, WIDTH):
        needs_search = points.ends_within_budget(pair_at(block, at), is_max_min)
        select(block, at, selected_at(block, at) & needs_search)
    count = gather_selected(block, size, lines.RESIDUAL, subset)
    gathered = subset.block
    for at in range(0, count, WIDTH):
        store(gathered, lines.T_END + at, spread(1.0))
    for factor in points.BISECTION_FACTORS:
        for at in range(0, count, WIDTH):
            above = load(gathered, lines.T_END + at)
            above = points.bisect_end(pair_at(gathered, at), above, factor, is_max_min)
            store(gathered, lines.T_END + at, above)
    for at in range(0, count, WIDTH):
        above = load(gathered, lines.T_END + at)
        t_end = points.interpolate_end(pair_at(gathered, at), above, is_max_min)
        store(gathered, lines.T_END + at, t_end)
    scatter_back(subset, count, lines.T_END, lines.T_END, block)


@called
def maximise_sum(block: Any, size: int, adaptive: bool, relaying: Subset, spare: Subset) -> None:
    """Move each selected pair from the frontier's point to the highest weighted sum rate.

    On entry a pair's score is the strong user's SINR x. On return it is the weighted sum of both
    users' bits, log2(1 + SINR). The two subsets are scratch.
    """
    for at in range(0, size, WIDTH):
        x = load(block, lines.BEST_SCORE + at)
        score = sum_rate.frontier_score(weights_at(block, at), x, load(block, lines.BITS_WEAK + at))
        store(block, lines.BEST_SCORE + at, np.where(selected_at(block, at), score, x))
    if adaptive:
        _try_silent_relay(block, size)
        _select_may_gain_by_relay(block, size)
    count = gather_selected(block, size, lines.BEST_SCORE, relaying)
    gathered = relaying.block
    for at in range(0, count, WIDTH):
        store(gathered, lines.SELECTED + at, spread(1.0))
    is_max_min = False
    find_ends(gathered, count, is_max_min, adaptive, spare)
    for at in range(0, count, WIDTH):
        pair = pair_at(gathered, at)
        t_end = load(gathered, lines.T_END + at)
        best = sum_rate.with_relay(pair, weights_at(gathered, at), best_at(gathered, at), t_end)
        store_lines(gathered, lines.BEST_ALPHA + at, best)
    if adaptive:
        _bracket_peaks(gathered, count, spare)
        _try_peaks(gathered, count, spare)
    scatter_back(relaying, count, lines.BEST_ALPHA, lines.BEST_SCORE, block)


@inlined
def _try_silent_relay(block: Any, size: int) -> None:
    """Move each selected pair to the best point on the line t = 0, if that is better."""
    for at in range(0, size, WIDTH):
        selected = selected_at(block, at)
        if any_of(selected):
            best = best_at(block, at)
            found = sum_rate.without_relay(pair_at(block, at), weights_at(block, at), best)
            store(block, lines.BEST_ALPHA + at, np.where(selected, found.alpha, best.alpha))
            store(block, lines.BEST_T + at, np.where(selected, found.t, best.t))
            store(block, lines.BEST_SCORE + at, np.where(selected, found.score, best.score))


@inlined
def _select_may_gain_by_relay(block: Any, size: int) -> None:
    """Keep selected only the pairs that may gain by relaying, by a bound and then a tighter one."""
    _bound_relaying(block, size, lines.BITS_WEAK, lines.DELTA_WEAK)
    for at in range(0, size, WIDTH):
        if any_of(selected_at(block, at)):
            delta = sum_rate.sinr_of(load(block, lines.BREAK_EVEN_BITS + at))
            store(block, lines.BREAK_EVEN_DELTA + at, delta)
    _bound_relaying(block, size, lines.BREAK_EVEN_BITS, lines.BREAK_EVEN_DELTA)


@called
def _bound_relaying(block: Any, size: int, bits_line: int, delta_line: int) -> None:
    """Deselect the pairs that cannot gain by relaying, and fill the line BREAK_EVEN_BITS.

    It applies `may_gain_by_relay`, from the weak user's bits and SINR that these two lines hold.
    """
    for at in range(0, size, WIDTH):
        if any_of(selected_at(block, at)):
            may_gain, break_even = sum_rate.may_gain_by_relay(
                pair_at(block, at),
                weights_at(block, at),
                load(block, lines.BEST_SCORE + at),
                load(block, lines.BITS_STRONG + at),
                load(block, bits_line + at),
                load(block, delta_line + at),
            )
            store(block, lines.BREAK_EVEN_BITS + at, break_even)
            select(block, at, selected_at(block, at) & may_gain)


@inlined
def _bracket_peaks(block: Any, size: int, subset: Subset) -> None:
    """Fill the bracket around each pair's peak inside the crossing. Its low end is 0 for none."""
    for at in range(0, size, WIDTH):
        pair = pair_at(block, at)
        D_end = sum_rate.crossing_end(pair, load(block, lines.T_END + at))
        store(block, lines.D_END + at, D_end)
        store(block, lines.PEAK_LOW + at, spread(0.0))
        select(block, at, sum_rate.may_peak(pair, D_end))
    count = gather_selected(block, size, lines.D_END, subset)
    gathered = subset.block
    for at in range(0, count, WIDTH):
        D_end = load(gathered, lines.D_END + at)
        bracket = sum_rate.bracket_peak(pair_at(gathered, at), weights_at(gathered, at), D_end)
        store_lines(gathered, lines.PEAK_LOW + at, bracket)
    scatter_back(subset, count, lines.PEAK_LOW, lines.PEAK_HIGH, block)


@inlined
def _try_peaks(block: Any, size: int, subset: Subset) -> None:
    """Narrow each bracket down to its peak, and move the pair there if that is better."""
    for at in range(0, size, WIDTH):
        select(block, at, load(block, lines.PEAK_LOW + at) > 0.0)
    count = gather_selected(block, size, lines.PEAK_HIGH, subset)
    gathered = subset.block
    for _ in range(sum_rate.HALVINGS):
        for at in range(0, count, WIDTH):
            low = load(gathered, lines.PEAK_LOW + at)
            high = load(gathered, lines.PEAK_HIGH + at)
            half = sum_rate.halve_bracket(
                pair_at(gathered, at), weights_at(gathered, at), low, high
            )
            store_lines(gathered, lines.PEAK_LOW + at, half)
    for at in range(0, count, WIDTH):
        delta = load(gathered, lines.PEAK_HIGH + at) - 1.0
        peak = sum_rate.on_crossing(pair_at(gathered, at), weights_at(gathered, at), delta)
        store_lines(gathered, lines.BEST_ALPHA + at, better(best_at(gathered, at), peak))
    scatter_back(subset, count, lines.BEST_ALPHA, lines.BEST_SCORE, block)
