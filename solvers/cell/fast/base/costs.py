"""A cell's matrix of costs: minus each pair's sum rate, with a row for each strong rank and a column for each weak.

This is `formulas.closed_form` rearranged for speed. The assignment needs no α and no power, so the strong user's
SINR x is kept as a fraction, and a pair costs one division where the plain form has five. It needs S ≥ W.
"""

import math
from typing import Any

import numpy as np

from solvers.cell.fast.base.inputs import (
    CELLS,
    HD,
    HYBRID,
    Cells,
    OneCell,
    lone_rate,
    one_cell,
    rank,
    rank_space,
)
from solvers.jit.compiler import INDICES, RANGE, REALS, allocating, entry, inlined, inlined_module
from solvers.jit.lanes import (
    LINE,
    WIDTH,
    aligned,
    gather,
    load,
    multiply_add,
    padded,
    prefetch,
    spread,
    store,
)
from solvers.jit.logarithm import add_series, reduced
from solvers.subchannel.closed_form.formulas import closed_form
from solvers.subchannel.closed_form.formulas.closed_form import (
    crossing_terms,
    reaches,
    share_without_relay,
)

inlined_module(closed_form)

_ROWS_AHEAD = 6


@inlined
def can_decode(S: float, delta: float) -> bool:
    """Below δ(δ + 2), a strong user cannot decode both messages, whoever its partner is."""
    return 0.999 * delta * (delta + 2.0) <= S


@inlined
def _at_full_power(S: float, W: Any, d: Any, s: float, delta: float) -> Any:
    q, r = 1.0 + s, delta - d
    top_a, bottom_a = S - delta * q, q * (1.0 + delta)
    top_b, bottom_b = S * (W - r), q * W * (1.0 + r)
    use_b = (r > 0.0) & (top_b * bottom_a < top_a * bottom_b)
    return np.where(use_b, top_b, top_a), np.where(use_b, bottom_b, bottom_a)


@inlined
def _at_best_power(S: float, W: Any, d: Any, s: float, delta: float, u_silent: Any) -> Any:
    top, bottom = _at_full_power(S, W, d, s, delta)
    t_top, t_bottom, _ = crossing_terms(S, W, d, s, delta)
    q_top, crosses = t_bottom + s * t_top, t_top < t_bottom
    top, bottom = (
        np.where(crosses, S * t_bottom - delta * q_top, top),
        np.where(crosses, (1.0 + delta) * q_top, bottom),
    )
    silent = S * u_silent * bottom >= top
    return np.where(silent, S * u_silent, top), np.where(silent, 1.0, bottom)


@inlined
def lower_costs(
    cost: Any,
    start: int,
    columns: int,
    row: Any,
    c: float,
    r_min: float,
    delta: float,
    adaptive: bool,
) -> None:
    """Lower each cost of a row to minus the pair's sum rate in one duplex mode, where the pair is feasible.

    `row` holds S and s, then the arrays W, d and u at p = 0, and two more for scratch. Without self-interference
    full power is always optimal. Three short loops run faster than one long one.
    """
    S, s, W, d, u_silent, tops, bottoms = row
    for at in range(0, columns, WIDTH):
        if adaptive and s > 0.0:
            top, bottom = _at_best_power(S, load(W, at), load(d, at), s, delta, load(u_silent, at))
        else:
            top, bottom = _at_full_power(S, load(W, at), load(d, at), s, delta)
        store(tops, at, top)
        store(bottoms, at, bottom)
    for at in range(0, columns, WIDTH):
        top, bottom = load(tops, at), load(bottoms, at)
        whole, z = reduced(top + bottom, bottom)
        store(
            tops, at, np.where(reaches(top, delta * bottom), whole, np.nan)
        )  # which lowers no cost
        store(bottoms, at, z)
    for at in range(0, columns, WIDTH):
        found = multiply_add(add_series(load(tops, at), load(bottoms, at)), -c, -r_min)
        store(cost, start + at, np.minimum(found, load(cost, start + at)))


@allocating
def cost_space(size: int) -> Any:
    """What `fill_costs` needs for `size` rows and columns. The first array is the flat matrix, with padded rows."""
    width = padded(size)
    lines = aligned(5 * width).reshape(5, width)
    return (
        aligned(size * width),
        np.empty(width, np.intp),
        lines[0],
        lines[1],
        lines[2],
        lines[3],
        lines[4],
    )


@inlined
def _prefetch_links(cells: Cells, cell: OneCell, relay: int) -> None:
    start = cell.gain_d2d + max(relay, 0) * cells.users
    for at in range(start, start + cells.users, LINE):
        prefetch(cells.gain_d2d, at)


@inlined
def rank_ahead(cells: Cells, number: int, last: int, ranks: Any, user_at: Any) -> None:
    """Move the ranks to `user_at`, and rank the cell `number`, whose first links then have time to come from memory."""
    for at in range(len(user_at)):
        user_at[at] = ranks[0][at]
    if number == last:
        return
    cell = one_cell(cells, number)
    rank(cells.gain, cell.gain, ranks)
    for at in range(max(len(user_at) - _ROWS_AHEAD, 0), len(user_at)):
        _prefetch_links(cells, cell, ranks[0][at])


@inlined
def fill_costs(cells: Cells, cell: OneCell, user_at: Any, lowest: int, space: Any) -> float:
    """The rows are the ranks from `lowest` up. Only the entries whose column is the lower rank mean anything.

    Gives the cost of a pair in outage, which is more than any sum rate can make up for.
    """
    cost, user_in, W, d, u_silent, tops, bottoms = space
    size, width, odd, mode = len(user_at) - lowest, W.size, cells.users % 2, cells.mode
    # No pair exceeds log2(1 + S).
    per_user = 1.0 + len(user_at) // 2 * math.log2(
        1.0 + cell.p_bs * cells.gain[cell.gain + user_at[-1]]
    )
    for column in range(width):
        user_in[column] = max(user_at[min(column, size - 1)], 0)
    for at in range(0, width, WIDTH):
        store(W, at, cell.p_bs * gather(cells.gain, cell.gain, user_in, at))
        store(u_silent, at, share_without_relay(load(W, at), spread(cell.delta_fd)))
    for at in range(0, cost.size, WIDTH):
        store(cost, at, spread(2 * per_user))
    for row in range(size - 1, -1 if lowest else 0, -1):
        relay, columns = user_at[lowest + row], min(size, lowest + row)
        S, s = (
            cell.p_bs * cells.gain[cell.gain + relay],
            cell.budget * cells.gain_si[cell.gain_si + relay],
        )
        try_fd = mode != HD and can_decode(S, cell.delta_fd)
        try_hd = mode in (HD, HYBRID) and can_decode(S, cell.delta_hd)
        if not (try_fd or try_hd):
            break
        if row >= _ROWS_AHEAD:
            _prefetch_links(cells, cell, user_at[lowest + row - _ROWS_AHEAD])
        links = cell.gain_d2d + relay * cells.users
        for at in range(0, columns, WIDTH):
            store(d, at, cell.budget * gather(cells.gain_d2d, links, user_in, at))
        if try_fd:
            line = (S, s, W, d, u_silent, tops, bottoms)
            lower_costs(
                cost, row * width, columns, line, 1.0, cell.r_min, cell.delta_fd, cells.adaptive
            )
        if try_hd:
            line = (S, 0.0, W, d, u_silent, tops, bottoms)
            lower_costs(
                cost, row * width, columns, line, 0.5, cell.r_min, cell.delta_hd, cells.adaptive
            )
    for row in range(0 if lowest else 1, size if odd else 0):
        rate, served = lone_rate(
            cell.p_bs * cells.gain[cell.gain + user_at[lowest + row]], cell.r_min
        )
        cost[row * width] = -rate if served else per_user
    return 2 * per_user


@entry(CELLS, INDICES, REALS, *RANGE)
def rate_pairs(cells: Cells, served: Any, value: Any, first: int, last: int) -> None:
    """The table of `pair_values`: the costs, in the users' own order."""
    users, odd = cells.users, cells.users % 2
    ranks, costs = rank_space(users), cost_space(users + odd)
    user_at, cost, width = np.empty(users + odd, np.intp), costs[0], padded(users + odd)
    rank_ahead(cells, first, last, ranks, user_at)
    for number in range(first, last):
        cell, start = one_cell(cells, number), number * users * users
        rank_ahead(cells, number + 1, last, ranks, user_at)
        fill_costs(cells, cell, user_at, 0, costs)
        for strong in range(odd, users + odd):
            i = user_at[strong]
            for weak in range(odd, strong):
                j, rate = user_at[weak], 0.0 - cost[strong * width + weak]
                served[start + i * users + j] = served[start + j * users + i] = 2 * (rate >= 0.0)
                value[start + i * users + j] = value[start + j * users + i] = max(rate, 0.0)
            own = start + i * users + i
            value[own], served[own] = lone_rate(cell.p_bs * cells.gain[cell.gain + i], cell.r_min)
