"""What every pair of some cells is worth: a kernel for each objective, for one duplex mode.

A table has a row for each strong rank and a column for each weak one, without the virtual user. It starts at −∞, and
a kernel only raises it, so "hybrid" is two calls. The pairs that need a search wait in a block, until that is full.
"""

from typing import Any, NamedTuple

import numpy as np

from solvers.cell.fast.base.inputs import CELLS, PAIRS, Cells, one_cell, rank, rank_space, start_of
from solvers.cell.fast.extended import block as b
from solvers.cell.fast.extended import ratings
from solvers.cell.fast.extended.demands import DEMANDS, Demands
from solvers.cell.fast.extended.ratings import TableRow, WeakUsers
from solvers.jit.compiler import RANGE, allocating, called, entry, inlined
from solvers.jit.lanes import WIDTH, aligned, gather, item, load, put, smallest, spread, store
from solvers.jit.logarithm import exp2_m1


class Tables(NamedTuple):
    """Of a few cells."""

    user_at: Any  # (cells, 2K): the user at each rank, or −1 for the virtual one
    worth: Any  # (cells, N, N padded)
    across: bool  # whether only an upper rank may pair with a lower one


TABLES = Tables(PAIRS, np.empty((0, 0, 0)), True)
_table_kernel = entry(CELLS, DEMANDS, 1.0, TABLES, *RANGE)


@allocating
def _new_columns(width: int) -> WeakUsers:
    lines = aligned(8 * width).reshape(8, width)
    return WeakUsers(lines[0], lines[1], lines[2], lines[3], lines[4], lines[5], lines[6], lines[7])


@called
def _fill_columns(
    cells: Cells, demands: Demands, number: int, c: float, user_in: Any, of: WeakUsers
) -> float:
    """Gives the least δ."""
    cell, users, least = one_cell(cells, number), cells.users, spread(np.inf)
    own, weight = (
        start_of(demands.r_min_user, number, users),
        start_of(demands.weight, number, users),
    )
    for at in range(0, users, WIDTH):
        bits = np.fmax(gather(demands.r_min_user, own, user_in, at), cell.r_min) * (1.0 / c)
        store(of.W, at, cell.p_bs * gather(cells.gain, cell.gain, user_in, at))
        store(of.weight, at, gather(demands.weight, weight, user_in, at))
        store(of.bits, at, bits)
        store(of.delta, at, exp2_m1(bits))
        least = np.minimum(load(of.delta, at), least)
    return smallest(least)


@inlined
def _list_waiting(row: TableRow, of: WeakUsers, listed: Any) -> int:
    """Column 0 pads the end."""
    count = 0
    for column in range(
        row.columns
    ):  # one that does not wait is written over, which is quicker than a branch
        put(listed, count, column)
        count += item(of.waits, column) > 0.0
    for at in range(count, count + WIDTH):
        put(listed, at, 0)
    return count


@inlined
def _put_waiting(
    row: TableRow, of: WeakUsers, listed: Any, at: int, start: int, waiting: b.Part, to: int
) -> None:
    """A vector of the `listed` columns goes `to` a place in the block. The row's place in the table is `start`."""
    block = waiting.block
    W, d, delta = (
        gather(of.W, 0, listed, at),
        gather(of.d, 0, listed, at),
        gather(of.delta, 0, listed, at),
    )
    b.put(
        block,
        b.STRONG_SNR + to,
        (spread(row.S), W, d, spread(row.s), spread(row.delta), delta, spread(row.residual)),
    )
    b.put(block, b.STRONG_BITS + to, (spread(row.bits), gather(of.bits, 0, listed, at)))
    b.put(block, b.WEIGHTS + to, (spread(row.weight), gather(of.weight, 0, listed, at)))
    store(block, b.BEST_MERIT + to, gather(of.merit, 0, listed, at))
    for lane in range(WIDTH):
        put(waiting.places, to + lane, start + item(listed, at + lane))


@inlined
def _settle(
    search: Any, waiting: b.Part, count: int, c: float, adaptive: bool, scratch: Any, table: Any
) -> None:
    for at in range(0, count, WIDTH):
        b.put(waiting.block, b.BEST + at, (spread(0.0), spread(0.0)))
        store(waiting.block, b.CHOSEN + at, spread(1.0))
    # In half duplex, full relay power gives the highest rates.
    search(waiting.block, count, c, adaptive and c == 1.0, scratch)
    for at in range(count):
        place = waiting.places[at]
        table[place] = max(table[place], item(waiting.block, b.BEST_MERIT + at))


@allocating
def _fill(
    rate: Any,
    search: Any,
    cells: Cells,
    demands: Demands,
    c: float,
    tables: Tables,
    first: int,
    last: int,
) -> None:
    users, odd, width = cells.users, cells.users % 2, tables.worth.shape[2]
    table, ranks, of = (
        tables.worth.reshape(tables.worth.size),
        rank_space(users),
        _new_columns(width),
    )
    user_in, listed = np.empty(width, np.intp), np.empty(width + WIDTH, np.intp)
    waiting, scratch, count = b.new_part(), (b.new_part(), b.new_part()), 0
    for number in range(first, last):
        cell, residual = (
            one_cell(cells, number),
            demands.residual[start_of(demands.residual, number, 1)],
        )
        rank(cells.gain, cell.gain, ranks)
        for at in range(users + odd):
            tables.user_at[number - first, at] = ranks[0][at]
        for at in range(width):
            user_in[at] = ranks[0][odd + min(at, users - 1)]
        least = _fill_columns(cells, demands, number, c, user_in, of)
        for strong in range(users // 2 if tables.across else 1, users):
            S, delta, relay = of.W[strong], of.delta[strong], user_in[strong]
            if (
                0.999 * (delta + least + delta * least) > S
            ):  # it cannot decode both messages, whoever its partner is
                continue
            s = cell.budget * cells.gain_si[cell.gain_si + relay] if c == 1.0 else 0.0
            columns, start = (
                users // 2 if tables.across else strong,
                ((number - first) * users + strong) * width,
            )
            row = TableRow(
                S, s, delta, of.bits[strong], of.weight[strong], residual, cell.p_bs, cell.budget, c, cells.adaptive,
                columns,
            )  # fmt: skip
            for at in range(0, columns, WIDTH):
                store(
                    of.d,
                    at,
                    cell.budget
                    * gather(cells.gain_d2d, cell.gain_d2d + relay * users, user_in, at),
                )
            found = _list_waiting(row, of, listed) if rate(row, of) else 0
            for at in range(0, columns, WIDTH):
                store(table, start + at, np.fmax(load(of.worth, at), load(table, start + at)))
            for at in range(0, found, WIDTH):
                if count + WIDTH > b.BLOCK:
                    _settle(search, waiting, count, c, cells.adaptive, scratch, table)
                    count = 0
                _put_waiting(row, of, listed, at, start, waiting, count)
                count += min(found - at, WIDTH)
    _settle(search, waiting, count, c, cells.adaptive, scratch, table)


@_table_kernel
def rate_sum_rate(
    cells: Cells, demands: Demands, c: float, tables: Tables, first: int, last: int
) -> None:
    _fill(ratings.rate_sums, ratings.search_sums, cells, demands, c, tables, first, last)


@_table_kernel
def rate_max_min(
    cells: Cells, demands: Demands, c: float, tables: Tables, first: int, last: int
) -> None:
    _fill(
        ratings.rate_least_rates, ratings.search_least_rates, cells, demands, c, tables, first, last
    )


@_table_kernel
def rate_min_power(
    cells: Cells, demands: Demands, c: float, tables: Tables, first: int, last: int
) -> None:
    _fill(ratings.rate_powers, ratings.search_nothing, cells, demands, c, tables, first, last)


TABLE_KERNELS = {"sum-rate": rate_sum_rate, "max-min": rate_max_min, "min-power": rate_min_power}
