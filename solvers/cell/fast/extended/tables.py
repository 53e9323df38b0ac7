"""The best value of every pair of some cells: a kernel for each objective, for one duplex mode.

A table has a row for each strong rank and a column for each weak one, without the virtual user. It
starts at −∞, and a kernel only raises it, so "hybrid" takes two calls. The pairs that need a search
queue in a block, until that is full.

A rank is a user's place by gain, from 0 for the weakest. A kernel takes the cells from `first_cell`
up to `end_cell`, and table 0 is that of `first_cell`.
"""

from typing import Any, NamedTuple

import numpy as np

from problems.models.cooperative.threshold import ScaledPair
from solvers.cell.fast.base.costs import DECODING_MARGIN
from solvers.cell.fast.base.inputs import CELLS, PAIRS, Cells, new_ranking, one_cell, rank, start_of
from solvers.cell.fast.extended import rows
from solvers.cell.fast.extended.inputs import EXTENSIONS, Extensions
from solvers.cell.fast.extended.rows import Columns, Row, new_columns
from solvers.jit.compiler import RANGE, allocating, called, entry, inlined
from solvers.jit.lanes import WIDTH, gather, item, load, put, smallest, spread, store
from solvers.jit.logarithm import exp2_m1
from solvers.subchannel.closed_form.kernels import lines
from solvers.subchannel.closed_form.kernels.block import Subset, new_subset, store_lines


class Tables(NamedTuple):
    """The tables of a few cells."""

    user_at: Any  # (cells, 2K): the user at each rank, or −1 for the virtual one
    values: Any  # (cells, N, N padded), with the signs of `rows`
    between_halves: bool  # whether a pair must join one of the upper K ranks to one of the lower


# An example of a kernel's argument.
TABLES = Tables(PAIRS, np.empty((0, 0, 0)), True)
_table_entry = entry(CELLS, EXTENSIONS, 1.0, TABLES, *RANGE)


@_table_entry
def tabulate_sum_rate(
    cells: Cells, extensions: Extensions, c: float, tables: Tables, first_cell: int, end_cell: int
) -> None:
    fill_row = rows.fill_sum_rates
    search = rows.search_sum_rates
    _tabulate(fill_row, search, cells, extensions, c, tables, first_cell, end_cell)


@_table_entry
def tabulate_max_min(
    cells: Cells, extensions: Extensions, c: float, tables: Tables, first_cell: int, end_cell: int
) -> None:
    fill_row = rows.fill_least_rates
    search = rows.search_least_rates
    _tabulate(fill_row, search, cells, extensions, c, tables, first_cell, end_cell)


@_table_entry
def tabulate_min_power(
    cells: Cells, extensions: Extensions, c: float, tables: Tables, first_cell: int, end_cell: int
) -> None:
    fill_row = rows.fill_powers
    search = rows.search_nothing
    _tabulate(fill_row, search, cells, extensions, c, tables, first_cell, end_cell)


TABLE_KERNELS = {
    "sum-rate": tabulate_sum_rate,
    "max-min": tabulate_max_min,
    "min-power": tabulate_min_power,
}


@allocating
def _tabulate(
    fill_row: Any,
    search: Any,
    cells: Cells,
    extensions: Extensions,
    c: float,
    tables: Tables,
    first_cell: int,
    end_cell: int,
) -> None:
    """Raise the tables to each pair's best value, in full duplex if `c` is 1 and else in half.

    `fill_row` and `search` are an objective's two functions from `rows`. The first gives a row's
    values by closed forms. The pairs that it marks wait in a queue, across rows and cells, so that
    `search` gets full blocks of them.
    """
    users = cells.users
    odd = users % 2
    width = tables.values.shape[2]
    values = tables.values.reshape(tables.values.size)
    ranking = new_ranking(users)
    columns = new_columns(width)
    user_in = np.empty(width, np.intp)  # each column's user; the strongest fills the padding
    listed = np.empty(width + WIDTH, np.intp)  # the columns of a row that need a search
    queue = new_subset()
    queued = 0
    subsets = new_subset(), new_subset()
    for cell_id in range(first_cell, end_cell):
        cell = one_cell(cells, cell_id)
        residual = extensions.sic_residual[start_of(extensions.sic_residual, cell_id, 1)]
        rank(cells.gain, cell.gain_start, ranking)
        for at in range(users + odd):
            tables.user_at[cell_id - first_cell, at] = ranking.user_at[at]
        for at in range(width):
            user_in[at] = ranking.user_at[odd + min(at, users - 1)]
        least_delta = _fill_columns(cells, extensions, cell_id, c, user_in, columns)
        for strong in range(users // 2 if tables.between_halves else 1, users):
            delta = columns.delta[strong]
            # To decode both messages it needs an SNR of (1 + δs)(1 + δw) − 1, whoever its partner.
            least_snr = delta + least_delta + delta * least_delta
            if DECODING_MARGIN * least_snr > columns.W[strong]:
                continue
            user = user_in[strong]
            row = Row(
                width=users // 2 if tables.between_halves else strong,
                S=columns.W[strong],
                s=cell.p_relay_max * cells.gain_si[cell.si_start + user] if c == 1.0 else 0.0,
                delta=delta,
                bits=columns.bits[strong],
                weight=columns.weight[strong],
                residual=residual,
                p_bs=cell.p_bs,
                p_relay_max=cell.p_relay_max,
                c=c,
                adaptive=cells.adaptive,
            )
            links = cell.d2d_start + user * users
            for at in range(0, row.width, WIDTH):
                store(columns.d, at, cell.p_relay_max * gather(cells.gain_d2d, links, user_in, at))
            to_search = _list_for_search(row, columns, listed) if fill_row(row, columns) else 0
            start = ((cell_id - first_cell) * users + strong) * width
            for at in range(0, row.width, WIDTH):
                higher = np.fmax(load(columns.value, at), load(values, start + at))
                store(values, start + at, higher)
            for at in range(0, to_search, WIDTH):
                if queued + WIDTH > lines.BLOCK:
                    _search_queue(search, queue, queued, c, cells.adaptive, subsets, values)
                    queued = 0
                _enqueue(row, columns, listed, at, start, queue, queued)
                queued += min(to_search - at, WIDTH)
    _search_queue(search, queue, queued, c, cells.adaptive, subsets, values)


@called
def _fill_columns(
    cells: Cells, extensions: Extensions, cell_id: int, c: float, user_in: Any, columns: Columns
) -> float:
    """Fill in each user's SNR, weight and threshold, in order of rank.

    It gives the least of the users' SINR thresholds δ = 2^(r_min/c) − 1.
    """
    cell = one_cell(cells, cell_id)
    r_min_start = start_of(extensions.r_min_user, cell_id, cells.users)
    weight_start = start_of(extensions.weight, cell_id, cells.users)
    least_delta = spread(np.inf)
    for at in range(0, cells.users, WIDTH):
        r_min = np.fmax(gather(extensions.r_min_user, r_min_start, user_in, at), cell.r_min)
        bits = r_min * (1.0 / c)
        delta = exp2_m1(bits)
        store(columns.W, at, cell.p_bs * gather(cells.gain, cell.gain_start, user_in, at))
        store(columns.weight, at, gather(extensions.weight, weight_start, user_in, at))
        store(columns.bits, at, bits)
        store(columns.delta, at, delta)
        least_delta = np.minimum(delta, least_delta)
    return smallest(least_delta)


@inlined
def _list_for_search(row: Row, columns: Columns, listed: Any) -> int:
    """List the columns whose pairs need a search, and count them. Column 0 pads the list."""
    count = 0
    for column in range(row.width):
        # The next column writes over one that needs none, which is quicker than a branch.
        put(listed, count, column)
        count += item(columns.needs_search, column) > 0.0
    for at in range(count, count + WIDTH):
        put(listed, at, 0)
    return count


@inlined
def _enqueue(
    row: Row, columns: Columns, listed: Any, at: int, row_start: int, queue: Subset, queued: int
) -> None:
    """Add the pairs of one vector of `listed` columns to the queue, after those that are `queued`.

    Each keeps its place in the tables, where its row begins at `row_start`.
    """
    block = queue.block
    pair = ScaledPair(
        S=spread(row.S),
        W=gather(columns.W, 0, listed, at),
        d=gather(columns.d, 0, listed, at),
        s=spread(row.s),
        delta_strong=spread(row.delta),
        delta_weak=gather(columns.delta, 0, listed, at),
        residual=spread(row.residual),
    )
    store_lines(block, lines.SNR_STRONG + queued, pair)
    store(block, lines.BITS_STRONG + queued, spread(row.bits))
    store(block, lines.BITS_WEAK + queued, gather(columns.bits, 0, listed, at))
    store(block, lines.RELATIVE_STRONG + queued, spread(row.weight))
    store(block, lines.RELATIVE_WEAK + queued, gather(columns.weight, 0, listed, at))
    store(block, lines.BEST_SCORE + queued, gather(columns.score, 0, listed, at))
    for lane in range(WIDTH):
        put(queue.places, queued + lane, row_start + item(listed, at + lane))


@inlined
def _search_queue(
    search: Any, queue: Subset, queued: int, c: float, adaptive: bool, subsets: Any, values: Any
) -> None:
    """Search the queued pairs, and raise their `values` in the tables to what is found."""
    for at in range(0, queued, WIDTH):
        store_lines(queue.block, lines.BEST_ALPHA + at, (spread(0.0), spread(0.0)))
        store(queue.block, lines.SELECTED + at, spread(1.0))
    # In half duplex, full relay power gives the highest rates.
    search(queue.block, queued, c, adaptive and c == 1.0, subsets)
    for at in range(queued):
        place = queue.places[at]
        values[place] = max(values[place], item(queue.block, lines.BEST_SCORE + at))
