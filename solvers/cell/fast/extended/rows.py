"""The best value of each pair in one row of a table, under each objective.

A value is negated under "min-power", and is −∞ for a pair in outage. So more is always better.

Each objective has two functions. The first fills a row from closed forms alone, marks the pairs
whose optimum may need a search, and gives whether there are any. The second searches a block of
such pairs, and leaves each one's value as its score. Neither keeps α or a power, which a pairing
does not need. The symbols are those of `closed_form.formulas`, and all of this needs S ≥ W.

A row is one strong user against a column for each weaker user. x is the strong user's SINR, and t
the relay's share of its budget. The frontier's point gives the weak user just its threshold δw.
"""

from typing import Any, NamedTuple

import numpy as np

from problems.models.cooperative.threshold import ScaledPair
from solvers.jit.compiler import allocating, called, inlined
from solvers.jit.lanes import WIDTH, aligned, any_of, load, spread, store
from solvers.jit.logarithm import log2_1p
from solvers.subchannel.closed_form.formulas import max_min, min_power, sum_rate
from solvers.subchannel.closed_form.formulas.base import ROUNDING_SLACK, crossing
from solvers.subchannel.closed_form.formulas.points import can_serve, frontier, weak_split
from solvers.subchannel.closed_form.kernels import lines
from solvers.subchannel.closed_form.kernels.block import best_at, pair_at, store_lines, weights_at
from solvers.subchannel.closed_form.kernels.searches import find_ends, maximise_sum


class Row(NamedTuple):
    """One strong user, in one duplex mode, against the weakest `width` users."""

    width: int
    S: float
    s: float
    delta: float  # the SINR that it needs
    bits: float  # log2(1 + delta)
    weight: float
    residual: float
    p_bs: float
    p_relay_max: float
    c: float
    adaptive: bool


class Columns(NamedTuple):
    """An array for each number of a row's weak users, and for what is found of their pairs."""

    W: Any
    d: Any
    delta: Any
    bits: Any
    weight: Any
    value: Any
    score: Any  # of the point from which a search would start
    needs_search: Any  # 1 or 0


@allocating
def new_columns(width: int) -> Columns:
    rows = aligned(8 * width).reshape(8, width)
    return Columns(rows[0], rows[1], rows[2], rows[3], rows[4], rows[5], rows[6], rows[7])


@inlined
def _pair_in(row: Row, columns: Columns, at: int) -> ScaledPair:
    """Pose the pairs of a row's strong user with a vector of its columns."""
    return ScaledPair(
        S=spread(row.S),
        W=load(columns.W, at),
        d=load(columns.d, at),
        s=spread(row.s),
        delta_strong=spread(row.delta),
        delta_weak=load(columns.delta, at),
        residual=spread(row.residual),
    )


@inlined
def _may_relay_less(row: Row) -> bool:
    """Tell whether less than full relay power can raise a rate. That takes self-interference."""
    return row.adaptive and row.s > 0.0


@inlined
def fill_sum_rates(row: Row, columns: Columns) -> bool:
    """Fill a row with the weighted sum rates at the frontier's points.

    The score is x there: the higher of its values at t = 0 and at t = min(1, t×), or its value at t
    = 1 if less relay power cannot help. It gives whether any pair needs a search.
    """
    if _may_relay_less(row):
        crossings = columns.value  # which is not yet in use
        for at in range(0, row.width, WIDTH):
            pair = _pair_in(row, columns, at)
            store(crossings, at, crossing(pair.S, pair.W, pair.d, pair.s, pair.delta_weak))
            before_crossing = pair.delta_weak > 0.0
            store(columns.score, at, _highest_x(pair, spread(0.0), before_crossing))
        for at in range(0, row.width, WIDTH):
            pair = _pair_in(row, columns, at)
            t_cross = load(crossings, at)
            before_crossing = t_cross * ROUNDING_SLACK > 1.0
            x = _highest_x(pair, np.fmin(t_cross, 1.0), before_crossing)
            store(columns.score, at, np.fmax(x, load(columns.score, at)))
    else:
        for at in range(0, row.width, WIDTH):
            pair = _pair_in(row, columns, at)
            needs_base_station = pair.delta_weak * ROUNDING_SLACK > pair.d  # else u_B is no limit
            x = _highest_x(pair, spread(1.0), needs_base_station)
            store(columns.score, at, x)
    any_needs_search = False
    for at in range(0, row.width, WIDTH):
        x = load(columns.score, at)
        weights = sum_rate.Weights(spread(row.weight), load(columns.weight, at))
        value = row.c * (weights.strong * log2_1p(x) + weights.weak * load(columns.bits, at))
        needs_search = sum_rate.may_leave_frontier(_pair_in(row, columns, at), weights, x)
        store(columns.value, at, np.where(x >= 0.0, value, -np.inf))
        store(columns.needs_search, at, np.where(needs_search, 1.0, 0.0))
        any_needs_search |= any_of(needs_search)
    return any_needs_search


@inlined
def _highest_x(pair: ScaledPair, t: Any, before_crossing: Any) -> Any:
    """Give the strong user's SINR at t where the weak user has just δw, or −∞ if that is too low.

    The weak user's limit u_B is looked at only where `before_crossing` is set. `frontier` takes
    three divisions for this, since it needs α too. Here it takes one.
    """
    to_weak, to_strong = weak_split(pair, t, before_crossing)
    q = 1.0 + pair.s * t
    x = to_strong * pair.S / (pair.residual * to_weak * pair.S + (to_weak + to_strong) * q)
    return np.where(can_serve(pair, t), np.fmax(x, pair.delta_strong), -np.inf)


@called
def search_sum_rates(block: Any, size: int, c: float, adaptive: bool, subsets: Any) -> None:
    """Raise the score of each pair in a block to its best weighted sum rate.

    On entry the score is x at the frontier's point. The search scales the larger weight to 1, in
    the block itself, and `SCORE_UNIT` turns its result back into a rate.
    """
    for at in range(0, size, WIDTH):
        strong, weak = weights_at(block, at)
        store_lines(block, lines.RELATIVE_STRONG + at, sum_rate.normalised(strong, weak))
        store(block, lines.SCORE_UNIT + at, c * np.fmax(strong, weak))
    maximise_sum(block, size, adaptive, subsets[0], subsets[1])
    for at in range(0, size, WIDTH):
        value = load(block, lines.SCORE_UNIT + at) * load(block, lines.BEST_SCORE + at)
        store(block, lines.BEST_SCORE + at, value)


@inlined
def fill_least_rates(row: Row, columns: Columns) -> bool:
    """Fill a row with each pair's highest minimum rate at one relay power.

    That power is t = 0, or t = 1 if less than full power cannot help. The result is the optimum,
    unless some point of the frontier gives both users more. Such a pair can still be served with
    its thresholds raised above the result, and is marked for a search.
    """
    t = spread(0.0 if _may_relay_less(row) else 1.0)
    for at in range(0, row.width, WIDTH):
        store(columns.score, at, max_min.fairest_on_line(_pair_in(row, columns, at), t).score)
    for at in range(0, row.width, WIDTH):
        is_feasible = can_serve(_pair_in(row, columns, at), t)
        rate = _rate_at(load(columns.score, at), row.c)
        store(columns.value, at, np.where(is_feasible, rate, -np.inf))
    any_needs_search = False
    for at in range(0, row.width, WIDTH):
        harder = max_min.with_thresholds_above(_pair_in(row, columns, at), load(columns.score, at))
        needs_search = can_serve(harder, t)
        if _may_relay_less(row):
            t_cross = crossing(harder.S, harder.W, harder.d, harder.s, harder.delta_weak)
            needs_search = needs_search | can_serve(harder, np.fmin(t_cross, 1.0))
        store(columns.needs_search, at, np.where(needs_search, 1.0, 0.0))
        any_needs_search |= any_of(needs_search)
    return any_needs_search


@inlined
def _rate_at(sinr: Any, c: float) -> Any:
    """Turn an SINR into a rate, and leave −∞ as it is."""
    return np.where(sinr >= 0.0, c * log2_1p(sinr), -np.inf)


@called
def search_least_rates(block: Any, size: int, c: float, adaptive: bool, subsets: Any) -> None:
    """Set the score of each pair in a block to a minimum rate that may beat its row's.

    That is the better of the frontier's point and the line t = t_end, the most relay power that
    helps.
    """
    for at in range(0, size, WIDTH):
        store_lines(block, lines.BEST_ALPHA + at, frontier(pair_at(block, at), adaptive))
    is_max_min = True
    find_ends(block, size, is_max_min, adaptive, subsets[0])
    for at in range(0, size, WIDTH):
        start = best_at(block, at)
        t_end = load(block, lines.T_END + at)
        tries_silent_relay = False  # the row has tried t = 0
        found = max_min.fairest(pair_at(block, at), start, t_end, tries_silent_relay)
        store(block, lines.BEST_SCORE + at, np.where(start.score >= 0.0, found.score, -np.inf))
    for at in range(0, size, WIDTH):
        store(block, lines.BEST_SCORE + at, _rate_at(load(block, lines.BEST_SCORE + at), c))


@inlined
def fill_powers(row: Row, columns: Columns) -> bool:
    """Fill a row with minus the least powers. No pair needs a search.

    With perfect SIC the power is concave in t. So an end is best, unless the base station's budget
    cuts off t = 0.
    """
    meeting_points = columns.score  # no search will read these two
    largest_ts = columns.needs_search
    for at in range(0, row.width, WIDTH):
        t_meet, t_max = min_power.useful_range(_pair_in(row, columns, at), row.adaptive)
        store(meeting_points, at, t_meet)
        store(largest_ts, at, t_max)
    for at in range(0, row.width, WIDTH):
        pair = _pair_in(row, columns, at)
        value = _minus_power(row, pair, load(largest_ts, at), load(meeting_points, at))
        store(columns.value, at, value)
    if not row.adaptive:
        return False
    for at in range(0, row.width, WIDTH):
        pair = _pair_in(row, columns, at)
        t_meet = load(meeting_points, at)
        silent = _minus_power(row, pair, spread(0.0), t_meet)
        relaying = load(columns.value, at)
        value = np.fmax(silent, relaying)
        needs_relay = (silent == -np.inf) & (relaying > -np.inf)
        if row.residual > 0.0 or any_of(needs_relay):
            price = spread(row.p_relay_max / row.p_bs)
            t_max = load(largest_ts, at)
            t_stationary, t_at_budget = min_power.inner_candidates(pair, price, t_max)
            value = np.fmax(_minus_power(row, pair, t_at_budget, t_meet), value)
            if row.residual > 0.0:
                value = np.fmax(_minus_power(row, pair, t_stationary, t_meet), value)
        store(columns.value, at, value)
    return False


@inlined
def _minus_power(row: Row, pair: ScaledPair, t: Any, t_meet: Any) -> Any:
    """Give minus the least mean power that serves the pairs at t, or −∞ if none does."""
    used = min_power.used_at(pair, t, t_meet)
    return np.where(used <= 1.0, (row.p_bs * used + row.p_relay_max * t) * -row.c, -np.inf)


@inlined
def search_nothing(block: Any, size: int, c: float, adaptive: bool, subsets: Any) -> None:
    """Do nothing, in the place of a search: under "min-power" the row has the optimum."""
