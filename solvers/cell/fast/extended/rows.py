"""What each pair of a row is worth, under each objective: its value, or minus a cost, or −∞ in outage.

A rating uses closed forms alone, and gives whether some pairs wait for its objective's search. That works on a block
of such pairs, and leaves each one's worth as its merit. Neither keeps α or a power, which a pairing does not need.
All of this needs S ≥ W.
"""

from typing import Any, NamedTuple

import numpy as np

from solvers.cell.fast.extended import block as b
from solvers.cell.fast.extended.searches import find_ends, raise_sum
from solvers.jit.compiler import called, inlined
from solvers.jit.lanes import WIDTH, any_of, load, spread, store
from solvers.jit.logarithm import log2_1p
from solvers.subchannel.closed_form.formulas import max_min, min_power, sum_rate
from solvers.subchannel.closed_form.formulas.closed_form import EDGE, crossing
from solvers.subchannel.closed_form.formulas.points import Candidate, Scaled, can_serve, frontier

_SCALE = b.P_BS  # a line that no search uses


class TableRow(NamedTuple):
    """One strong user in one duplex mode, against the `columns` weakest."""

    S: float
    s: float
    delta: float
    bits: float
    weight: float
    residual: float
    p_bs: float
    budget: float
    c: float
    adaptive: bool
    columns: int


class WeakUsers(NamedTuple):
    """A row's columns: an array for each of their numbers, and for what a row's rating leaves."""

    W: Any
    d: Any
    delta: Any
    bits: Any
    weight: Any
    worth: Any
    merit: Any  # of the point from which a search starts
    waits: Any  # 1 for a pair that is to be searched, or else 0


@inlined
def pair_at(row: TableRow, of: WeakUsers, at: int) -> Scaled:
    S, s, strong, residual = spread(row.S), spread(row.s), spread(row.delta), spread(row.residual)
    return Scaled(S, load(of.W, at), load(of.d, at), s, strong, load(of.delta, at), residual)


@inlined
def _may_hold_back(row: TableRow) -> bool:
    """Without self-interference, full relay power gives the highest rates."""
    return row.adaptive and row.s > 0.0


@inlined
def _highest_x(pair: Scaled, t: Any, before_crossing: Any) -> Any:
    """The merit of `points.frontier` at t, which takes one division here and three there."""
    S, W, d, s, strong, delta, residual = pair
    q, r = 1.0 + s * t, delta - t * d
    a_A, b_A, a_B, b_B = delta * (S + q), S - delta * q, r * (W + 1.0), W - r
    use_b = before_crossing & (b_B * a_A < b_A * a_B)
    a, u = np.where(use_b, a_B, a_A), np.where(use_b, b_B, b_A)
    return np.where(
        can_serve(pair, t), np.fmax(u * S / (residual * a * S + (a + u) * q), strong), -np.inf
    )


@inlined
def rate_sums(row: TableRow, of: WeakUsers) -> bool:
    """On the frontier."""
    if _may_hold_back(row):
        crossings = of.worth
        for at in range(0, row.columns, WIDTH):
            pair = pair_at(row, of, at)
            store(crossings, at, crossing(pair.S, pair.W, pair.d, pair.s, pair.weak))
            store(of.merit, at, _highest_x(pair, spread(0.0), pair.weak > 0.0))
        for at in range(0, row.columns, WIDTH):
            t_cross = load(crossings, at)
            x = _highest_x(pair_at(row, of, at), np.fmin(t_cross, 1.0), t_cross * EDGE > 1.0)
            store(of.merit, at, np.fmax(x, load(of.merit, at)))
    else:
        for at in range(0, row.columns, WIDTH):
            pair = pair_at(row, of, at)
            store(of.merit, at, _highest_x(pair, spread(1.0), pair.weak * EDGE > pair.d))
    some_wait = False
    for at in range(0, row.columns, WIDTH):
        x, weights = load(of.merit, at), sum_rate.Weights(spread(row.weight), load(of.weight, at))
        worth = row.c * (weights.strong * log2_1p(x) + weights.weak * load(of.bits, at))
        waits = sum_rate.may_leave_frontier(pair_at(row, of, at), weights, Candidate(x, x, x))
        store(of.worth, at, np.where(x >= 0.0, worth, -np.inf))
        store(of.waits, at, np.where(waits, 1.0, 0.0))
        some_wait |= any_of(waits)
    return some_wait


@called
def search_sums(block: Any, size: int, c: float, adaptive: bool, scratch: Any) -> None:
    for at in range(0, size, WIDTH):
        strong, weak = b.weights_at(block, at)
        b.put(block, b.WEIGHTS + at, sum_rate.relative(strong, weak))
        store(block, _SCALE + at, c * np.fmax(strong, weak))
    raise_sum(block, size, adaptive, scratch[0], scratch[1])
    for at in range(0, size, WIDTH):
        store(block, b.BEST_MERIT + at, load(block, _SCALE + at) * load(block, b.BEST_MERIT + at))


@inlined
def _rate(sinr: Any, c: float) -> Any:
    return np.where(sinr >= 0.0, c * log2_1p(sinr), -np.inf)


@inlined
def rate_least_rates(row: TableRow, of: WeakUsers) -> bool:
    """On one line. That is the optimum unless the frontier can serve both users with more."""
    line, some_wait = spread(0.0 if _may_hold_back(row) else 1.0), False
    for at in range(0, row.columns, WIDTH):
        store(of.merit, at, max_min.fairest_on_line(pair_at(row, of, at), line).merit)
    for at in range(0, row.columns, WIDTH):
        store(
            of.worth,
            at,
            np.where(
                can_serve(pair_at(row, of, at), line), _rate(load(of.merit, at), row.c), -np.inf
            ),
        )
    for at in range(0, row.columns, WIDTH):
        pair = max_min.raised(pair_at(row, of, at), load(of.merit, at))
        waits = can_serve(pair, line)
        if _may_hold_back(row):
            waits = waits | can_serve(
                pair, np.fmin(crossing(pair.S, pair.W, pair.d, pair.s, pair.weak), 1.0)
            )
        store(of.waits, at, np.where(waits, 1.0, 0.0))
        some_wait |= any_of(waits)
    return some_wait


@called
def search_least_rates(block: Any, size: int, c: float, adaptive: bool, scratch: Any) -> None:
    for at in range(0, size, WIDTH):
        b.put(block, b.BEST + at, frontier(b.pair_at(block, at), adaptive))
    find_ends(block, size, True, adaptive, scratch[0])
    for at in range(0, size, WIDTH):
        start = b.best_at(block, at)
        merit = max_min.fairest(b.pair_at(block, at), start, load(block, b.END + at), False).merit
        store(block, b.BEST_MERIT + at, np.where(start.merit >= 0.0, merit, -np.inf))
    for at in range(0, size, WIDTH):
        store(block, b.BEST_MERIT + at, _rate(load(block, b.BEST_MERIT + at), c))


@inlined
def _power_at(row: TableRow, of: WeakUsers, at: int, t: Any) -> Any:
    used = min_power.used_at(pair_at(row, of, at), t, load(of.merit, at))
    return np.where(used <= 1.0, (row.p_bs * used + row.budget * t) * -row.c, -np.inf)


@inlined
def rate_powers(row: TableRow, of: WeakUsers) -> bool:
    """Without a residual P is concave, so an end is best, unless the budget cuts it off. No pair waits."""
    meet, far = of.merit, of.waits
    for at in range(0, row.columns, WIDTH):
        ends = min_power.far_end(pair_at(row, of, at), row.adaptive)
        store(meet, at, ends[0])
        store(far, at, ends[1])
    for at in range(0, row.columns, WIDTH):
        store(of.worth, at, _power_at(row, of, at, load(far, at)))
    for at in range(0, row.columns if row.adaptive else 0, WIDTH):
        silent, relaying = _power_at(row, of, at, spread(0.0)), load(of.worth, at)
        worth = np.fmax(silent, relaying)
        if row.residual > 0.0 or any_of((silent == -np.inf) & (relaying > -np.inf)):
            turn, spent = min_power.inner_candidates(
                pair_at(row, of, at), spread(row.budget / row.p_bs), load(far, at)
            )
            worth = np.fmax(_power_at(row, of, at, spent), worth)
            if row.residual > 0.0:
                worth = np.fmax(_power_at(row, of, at, turn), worth)
        store(of.worth, at, worth)
    return False


@inlined
def search_nothing(block: Any, size: int, c: float, adaptive: bool, scratch: Any) -> None:
    pass
