"""The kernels that write each cell's pairs: by `hungarian`, by `blossom`, by a rule, or as given.

Each gives whether every cell has a pairing, which only given pairs can fail to be.

A rank is a user's place by gain, from 0 for the weakest. A cell has 2K ranks for its K subchannels,
with a virtual user at rank 0 if the users are odd in number. `pairs` gets a row [strong, weak] of
users for each subchannel of each cell.
"""

from typing import Any, NamedTuple

import numpy as np

from solvers.cell.fast.base.costs import fill_costs, new_costs, rank_ahead
from solvers.cell.fast.base.inputs import (
    CELLS,
    HD,
    PAIRS,
    Cells,
    new_ranking,
    one_cell,
    rank,
    start_of,
)
from solvers.cell.matching.assignment import assign, new_assignment
from solvers.cell.matching.perfect import match, new_matching
from solvers.jit.compiler import GIVEN_INDICES, GIVEN_REALS, RANGE, REALS, entry, inlined
from solvers.jit.lanes import WIDTH, gather, item, lane_numbers, load, padded, put, store


@entry(CELLS, PAIRS, *RANGE)
def assign_halves(cells: Cells, pairs: Any, first_cell: int, end_cell: int) -> bool:
    """Pair the upper K ranks with the lower K, by the cheapest assignment."""
    subchannels = (cells.users + 1) // 2
    ranking = new_ranking(cells.users)
    costs = new_costs(subchannels)
    assignment = new_assignment(subchannels)
    user_at = np.empty(2 * subchannels, np.intp)
    rank_ahead(cells, first_cell, end_cell, ranking, user_at)
    for cell_id in range(first_cell, end_cell):
        rank_ahead(cells, cell_id + 1, end_cell, ranking, user_at)
        fill_costs(cells, one_cell(cells, cell_id), user_at, subchannels, costs)
        guess_prices = cells.mode != HD  # a guess would spoil the exact ties of half duplex
        assign(costs.matrix, subchannels, assignment, guess_prices)
        for k in range(subchannels):
            row = np.uintp(cell_id * subchannels + k)
            pairs[row, 0] = item(user_at, subchannels + k)
            pairs[row, 1] = item(user_at, assignment.column_of[k])
    return True


@entry(CELLS, PAIRS, *RANGE)
def match_ranks(cells: Cells, pairs: Any, first_cell: int, end_cell: int) -> bool:
    """Pair any ranks, by the cheapest perfect matching."""
    size = cells.users + cells.users % 2
    width = padded(size)
    ranking = new_ranking(cells.users)
    costs = new_costs(size)
    matching = new_matching(size)
    user_at = np.empty(size, np.intp)
    row_starts = np.empty(width, np.intp)
    for row in range(width):
        row_starts[row] = min(row, size - 1) * width
    rank_ahead(cells, first_cell, end_cell, ranking, user_at)
    for cell_id in range(first_cell, end_cell):
        rank_ahead(cells, cell_id + 1, end_cell, ranking, user_at)
        outage_cost = fill_costs(cells, one_cell(cells, cell_id), user_at, 0, costs)
        _make_symmetric(costs.matrix, size, row_starts)
        guess_prices = cells.mode != HD  # a guess would spoil the exact ties of half duplex
        match(costs.matrix, size, matching, outage_cost, guess_prices)
        write_matched_pairs(matching.mate, user_at, pairs, cell_id * size // 2)
    return True


@inlined
def _make_symmetric(cost: Any, size: int, row_starts: Any) -> None:
    """Copy the costs below the diagonal to above it, and put ∞ on it and in the padding.

    `row_starts` is as long as a padded row, and repeats the last row's start.
    """
    width = len(row_starts)
    for row in range(size):
        # `row & -WIDTH` rounds down to the start of the vector that holds the diagonal.
        for at in range(row & -WIDTH, width, WIDTH):
            column = lane_numbers() + at
            is_above = (column > row) & (column < size)
            mirrored = np.where(is_above, gather(cost, row, row_starts, at), np.inf)
            place = row * width + at
            store(cost, place, np.where(column < row, load(cost, place), mirrored))


@inlined
def write_matched_pairs(mate: Any, user_at: Any, pairs: Any, row: int) -> None:
    """Write one cell's pairs from this row on, given each rank's mate."""
    for strong in range(len(mate)):
        pairs[row, 0] = user_at[strong]
        pairs[row, 1] = user_at[mate[strong]]
        # The next rank writes over the row of a weak one, which is quicker than a branch.
        row += mate[strong] < strong


@entry(GIVEN_INDICES, CELLS, PAIRS, *RANGE)
def follow_rule(partners: Any, cells: Cells, pairs: Any, first_cell: int, end_cell: int) -> bool:
    """Pair each of the upper K ranks with the rank in `partners`, which is per cell or for all."""
    subchannels = (cells.users + 1) // 2
    ranking = new_ranking(cells.users)
    for cell_id in range(first_cell, end_cell):
        rank(cells.gain, one_cell(cells, cell_id).gain_start, ranking)
        start = start_of(partners, cell_id, subchannels)
        for k in range(subchannels):
            row = cell_id * subchannels + k
            pairs[row, 0] = ranking.user_at[subchannels + k]
            pairs[row, 1] = ranking.user_at[partners[start + k]]
    return True


class _GivenRows(NamedTuple):
    """What `order_rows` knows of one cell's given rows."""

    rank_of: Any  # for each user, from the virtual one on if there is one
    partner_of: Any  # for each strong rank, its weak rank
    row_of: Any  # for each strong rank, its given row; −1 for a weak rank
    strong_ranks: Any  # in rising order


@entry(GIVEN_INDICES, (GIVEN_REALS,) * 2, (REALS,) * 2, CELLS, PAIRS, *RANGE)
def order_rows(
    given: Any,
    points: Any,
    ordered_points: Any,
    cells: Cells,
    pairs: Any,
    first_cell: int,
    end_cell: int,
) -> bool:
    """Write given pairs in a plan's order, and their points along with them.

    Each pair has its strong user first, and the pairs are sorted by that user's rank. Return False
    unless each cell's pairs hold every user once.

    Args:
        given: Two users for each pair, flattened: a pairing for each cell, or one for all cells.
        points: α and the relay's power of those rows, likewise; or two empty arrays.
        ordered_points: The plan's two arrays for them.
    """
    odd = cells.users % 2
    subchannels = (cells.users + 1) // 2
    ranking = new_ranking(cells.users)
    user_at = ranking.user_at
    scratch = np.empty((4, 2 * subchannels), np.intp)
    rows = _GivenRows(scratch[0], scratch[1], scratch[2], scratch[3])
    ranked_start = -1
    for cell_id in range(first_cell, end_cell):
        gain_start = one_cell(cells, cell_id).gain_start
        if gain_start != ranked_start:  # many pairings of one cell need one ranking
            rank(cells.gain, gain_start, ranking)
            for at in range(2 * subchannels):
                put(rows.rank_of, user_at[at] + odd, at)
            ranked_start = gain_start
        if not _read_rows(given, start_of(given, cell_id, 2 * subchannels), cells.users, rows):
            return False
        for k in range(subchannels):
            row = np.uintp(cell_id * subchannels + k)
            pairs[row, 0] = item(user_at, rows.strong_ranks[k])
            pairs[row, 1] = item(user_at, item(rows.partner_of, rows.strong_ranks[k]))
        for variable in range(2 if points[0].size else 0):
            start = start_of(points[variable], cell_id, subchannels)
            for k in range(subchannels):
                value = item(points[variable], start + item(rows.row_of, rows.strong_ranks[k]))
                put(ordered_points[variable], cell_id * subchannels + k, value)
    return True


@inlined
def _read_rows(given: Any, start: int, users: int, rows: _GivenRows) -> bool:
    """Fill `rows` from one cell's given users, and tell whether each user stands there once."""
    size = len(rows.row_of)
    odd = users % 2
    unseen = size  # no row has this number
    for at in range(size):
        rows.row_of[at] = unseen
    for row in range(size // 2):
        one = item(given, start + 2 * row)
        other = item(given, start + 2 * row + 1)
        if min(one, other) < -odd or max(one, other) >= users:  # −1 is valid only if N is odd
            return False
        ranks = item(rows.rank_of, one + odd), item(rows.rank_of, other + odd)
        put(rows.partner_of, max(ranks), min(ranks))
        put(rows.row_of, max(ranks), row)
        put(rows.row_of, min(ranks), -1)
    missing = 0
    for at in range(size):
        missing += rows.row_of[at] == unseen
    if missing:
        return False
    count = 0
    for at in range(size):
        # The next rank writes over a weak one, which is quicker than a branch.
        put(rows.strong_ranks, count, at)
        count += rows.row_of[at] >= 0
    return True
