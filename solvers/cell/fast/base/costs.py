"""A cell's matrix of costs: minus each pair's best sum rate, by its strong and its weak rank.

This is the closed form of `formulas.base`, in its symbols, rearranged for speed. A pairing needs no
α and no power. So the strong user's SINR x is kept as a fraction, top/bottom, and a pair takes one
division where the closed form has five. It needs S ≥ W, which the ranks ensure.

A rank is a user's place by gain, from 0 for the weakest, and `user_at` has the user at each rank.
`at` is the place of the first of the `WIDTH` columns in a vector.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from solvers.cell.fast.base.inputs import (
    CELLS,
    HD,
    HYBRID,
    Cells,
    OneCell,
    Ranking,
    lone_rate,
    new_ranking,
    one_cell,
    rank,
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
from solvers.subchannel.closed_form.formulas import base
from solvers.subchannel.closed_form.formulas.base import (
    crossing_terms,
    reaches,
    share_without_relay,
)

inlined_module(base)

# The D2D gains of a row are fetched from memory so many rows before they are needed.
_ROWS_AHEAD = 6
# A user is ruled out only if its SNR is below this share of what it needs, and so not by rounding.
DECODING_MARGIN = 0.999


class Costs(NamedTuple):
    """The matrix, which is flat and has padded rows, and arrays with a number for each column."""

    matrix: Any
    user_in: Any  # the column's weak user
    W: Any
    u_silent: Any  # the largest u at which that user needs no relay, in full duplex
    d: Any  # the SNR of the D2D link from the strong user of the row in hand
    first_scratch: Any
    second_scratch: Any


class _Row(NamedTuple):
    """One strong user, in one duplex mode, against the weakest `columns`."""

    start: int  # its place in the matrix
    columns: int
    S: float  # its SNR
    s: float  # its self-interference at full relay power, over the noise
    c: float  # the base station's share of the time
    delta: float  # the SINR that both users need


@allocating
def new_costs(size: int) -> Costs:
    """Make room for `size` rows and columns."""
    width = padded(size)
    rows = aligned(5 * width).reshape(5, width)
    matrix = aligned(size * width)
    return Costs(matrix, np.empty(width, np.intp), rows[0], rows[1], rows[2], rows[3], rows[4])


@inlined
def fill_costs(cells: Cells, cell: OneCell, user_at: Any, lowest_rank: int, costs: Costs) -> float:
    """Fill `costs.matrix` with minus each pair's best sum rate, and give the cost of an outage.

    Its rows are the ranks from `lowest_rank` up, and its columns the ranks from 0 up. Only the
    entries whose column has the lower rank mean anything.

    Each user who is not served costs more than the sum rate of the whole cell can reach. So the
    cheapest pairing serves the most users first.
    """
    size = len(user_at) - lowest_rank
    width = costs.W.size
    highest_snr = cell.p_bs * cells.gain[cell.gain_start + user_at[-1]]
    unserved_cost = 1.0 + len(user_at) // 2 * math.log2(1.0 + highest_snr)
    for column in range(width):
        # Real users fill the padding and the virtual user's column, so that every gain can be read.
        costs.user_in[column] = max(user_at[min(column, size - 1)], 0)
    for at in range(0, width, WIDTH):
        W = cell.p_bs * gather(cells.gain, cell.gain_start, costs.user_in, at)
        store(costs.W, at, W)
        store(costs.u_silent, at, share_without_relay(W, spread(cell.delta_fd)))
    for at in range(0, costs.matrix.size, WIDTH):
        store(costs.matrix, at, spread(2 * unserved_cost))
    first_row = 0 if lowest_rank else 1  # rank 0 is nobody's strong user
    for row in range(size - 1, first_row - 1, -1):
        strong = user_at[lowest_rank + row]
        columns = min(size, lowest_rank + row)
        S = cell.p_bs * cells.gain[cell.gain_start + strong]
        s = cell.p_relay_max * cells.gain_si[cell.si_start + strong]
        tries_fd = cells.mode != HD and _may_decode(S, cell.delta_fd)
        tries_hd = cells.mode in (HD, HYBRID) and _may_decode(S, cell.delta_hd)
        if not (tries_fd or tries_hd):
            break  # the rows that are left have weaker users still
        if row >= _ROWS_AHEAD:
            _prefetch_links(cells, cell, user_at[lowest_rank + row - _ROWS_AHEAD])
        links = cell.d2d_start + strong * cells.users
        for at in range(0, columns, WIDTH):
            store(costs.d, at, cell.p_relay_max * gather(cells.gain_d2d, links, costs.user_in, at))
        if tries_fd:
            in_fd = _Row(start=row * width, columns=columns, S=S, s=s, c=1.0, delta=cell.delta_fd)
            _lower_costs(costs, in_fd, cell.r_min, cells.adaptive)
        if tries_hd:
            in_hd = _Row(start=row * width, columns=columns, S=S, s=0.0, c=0.5, delta=cell.delta_hd)
            _lower_costs(costs, in_hd, cell.r_min, cells.adaptive)
    if cells.users % 2:  # column 0 is the virtual user's
        for row in range(first_row, size):
            snr = cell.p_bs * cells.gain[cell.gain_start + user_at[lowest_rank + row]]
            rate, is_served = lone_rate(snr, cell.r_min)
            costs.matrix[row * width] = -rate if is_served else unserved_cost
    return 2 * unserved_cost


@inlined
def _may_decode(S: float, delta: float) -> bool:
    """Tell whether a strong user may decode both messages. Below δ(δ + 2) no partner lets it."""
    return DECODING_MARGIN * delta * (delta + 2.0) <= S


@inlined
def _lower_costs(costs: Costs, row: _Row, r_min: float, adaptive: bool) -> None:
    """Lower each cost of a row to minus the pair's sum rate in one mode, if the pair is feasible.

    That sum rate is r_min + c·log2(1 + x). Three short loops run faster than one long one.
    """
    tops = whole_parts = costs.first_scratch
    bottoms = remainders = costs.second_scratch
    for at in range(0, row.columns, WIDTH):
        W = load(costs.W, at)
        d = load(costs.d, at)
        if adaptive and row.s > 0.0:  # without self-interference, full power is always optimal
            top, bottom = _x_at_best_power(row.S, W, d, row.s, row.delta, load(costs.u_silent, at))
        else:
            top, bottom = _x_at_full_power(row.S, W, d, row.s, row.delta)
        store(tops, at, top)
        store(bottoms, at, bottom)
    for at in range(0, row.columns, WIDTH):
        top = load(tops, at)
        bottom = load(bottoms, at)
        # 1 + x = (top + bottom)/bottom. Its logarithm is begun here, and ended in the next loop.
        whole_part, remainder = reduced(top + bottom, bottom)
        is_feasible = reaches(top, row.delta * bottom)
        store(whole_parts, at, np.where(is_feasible, whole_part, np.nan))  # a NaN lowers no cost
        store(remainders, at, remainder)
    for at in range(0, row.columns, WIDTH):
        strong_bits = add_series(load(whole_parts, at), load(remainders, at))
        cost = multiply_add(strong_bits, -row.c, -r_min)
        store(costs.matrix, row.start + at, np.minimum(cost, load(costs.matrix, row.start + at)))


@inlined
def _x_at_full_power(S: float, W: Any, d: Any, s: float, delta: float) -> Any:
    """Give the strong user's SINR at full relay power, t = 1, as a fraction (top, bottom).

    That is x = S·min(u_A, u_B)/q, where the weak user has just δ. If r ≤ 0, the relay alone serves
    the weak user, so u_B is no limit.
    """
    q = 1.0 + s
    r = delta - d
    top_A = S - delta * q
    bottom_A = q * (1.0 + delta)
    top_B = S * (W - r)
    bottom_B = q * W * (1.0 + r)
    B_binds = (r > 0.0) & (top_B * bottom_A < top_A * bottom_B)
    return np.where(B_binds, top_B, top_A), np.where(B_binds, bottom_B, bottom_A)


@inlined
def _x_at_best_power(S: float, W: Any, d: Any, s: float, delta: float, u_silent: Any) -> Any:
    """Give the strong user's SINR x at the best relay power, as a fraction (top, bottom).

    That power is the better of t = min(1, t×) and t = 0. At t×, x = (S − δq)/((1 + δ)q), and at t =
    0 it is S·`u_silent`.
    """
    top, bottom = _x_at_full_power(S, W, d, s, delta)
    t_top, t_bottom, _ = crossing_terms(S, W, d, s, delta)
    q_top = t_bottom + s * t_top  # q at t× is this over t_bottom
    crosses = t_top < t_bottom  # t× < 1
    top = np.where(crosses, S * t_bottom - delta * q_top, top)
    bottom = np.where(crosses, (1.0 + delta) * q_top, bottom)
    silent = S * u_silent * bottom >= top
    return np.where(silent, S * u_silent, top), np.where(silent, 1.0, bottom)


@inlined
def rank_ahead(cells: Cells, next_cell: int, end_cell: int, ranking: Ranking, user_at: Any) -> None:
    """Copy the finished `ranking` to `user_at`, and rank `next_cell` unless the range has ended.

    Ranking one cell ahead gives that cell's first D2D gains time to come from memory.
    """
    for at in range(len(user_at)):
        user_at[at] = ranking.user_at[at]
    if next_cell == end_cell:
        return
    cell = one_cell(cells, next_cell)
    rank(cells.gain, cell.gain_start, ranking)
    for at in range(max(len(user_at) - _ROWS_AHEAD, 0), len(user_at)):
        _prefetch_links(cells, cell, ranking.user_at[at])


@inlined
def _prefetch_links(cells: Cells, cell: OneCell, strong: int) -> None:
    """Start to fetch the D2D gains from one user to all others."""
    start = cell.d2d_start + max(strong, 0) * cells.users
    for at in range(start, start + cells.users, LINE):
        prefetch(cells.gain_d2d, at)


@entry(CELLS, INDICES, REALS, *RANGE)
def tabulate_pairs(cells: Cells, served: Any, value: Any, first_cell: int, end_cell: int) -> None:
    """Fill the flat tables of `pair_values`: the users served and the sum rate of each pair.

    Both are indexed by user, and symmetric. The diagonal has each user alone.
    """
    users = cells.users
    odd = users % 2
    width = padded(users + odd)
    ranking = new_ranking(users)
    costs = new_costs(users + odd)
    user_at = np.empty(users + odd, np.intp)
    rank_ahead(cells, first_cell, end_cell, ranking, user_at)
    for cell_id in range(first_cell, end_cell):
        cell = one_cell(cells, cell_id)
        start = cell_id * users * users
        rank_ahead(cells, cell_id + 1, end_cell, ranking, user_at)
        fill_costs(cells, cell, user_at, 0, costs)
        for row in range(odd, users + odd):
            strong = user_at[row]
            for column in range(odd, row):
                weak = user_at[column]
                rate = 0.0 - costs.matrix[row * width + column]  # negative in outage
                place = start + strong * users + weak
                mirrored = start + weak * users + strong
                served[place] = served[mirrored] = 2 * (rate >= 0.0)
                value[place] = value[mirrored] = max(rate, 0.0)
            diagonal = start + strong * users + strong
            snr = cell.p_bs * cells.gain[cell.gain_start + strong]
            value[diagonal], served[diagonal] = lone_rate(snr, cell.r_min)
