"""Each cell's pairs: those of `hungarian`, of `blossom`, of a rule, or the caller's own."""

from typing import Any

import numpy as np

from solvers.cell.fast.base.costs import cost_space, fill_costs, rank_ahead
from solvers.cell.fast.base.inputs import (
    CELLS,
    HD,
    PAIRS,
    Cells,
    one_cell,
    rank,
    rank_space,
    start_of,
)
from solvers.cell.matching.assignment import assign, workspace
from solvers.cell.matching.perfect import match, matching_space
from solvers.jit.compiler import GIVEN_INDICES, GIVEN_REALS, RANGE, REALS, entry, inlined
from solvers.jit.lanes import WIDTH, gather, item, lane_numbers, load, padded, store


@entry(CELLS, PAIRS, *RANGE)
def assign_halves(cells: Cells, pairs: Any, first: int, last: int) -> bool:
    half = (cells.users + 1) // 2
    ranks, costs, assignment = rank_space(cells.users), cost_space(half), workspace(half)
    user_at, partner = np.empty(2 * half, np.intp), assignment[0]
    rank_ahead(cells, first, last, ranks, user_at)
    for number in range(first, last):
        rank_ahead(cells, number + 1, last, ranks, user_at)
        fill_costs(cells, one_cell(cells, number), user_at, half, costs)
        assign(costs[0], half, assignment, cells.mode != HD)
        for k in range(half):
            out = np.uintp(number * half + k)
            pairs[out, 0], pairs[out, 1] = item(user_at, half + k), item(user_at, partner[k])
    return True


@inlined
def _mirror(cost: Any, size: int, starts: Any) -> None:
    """Copy the costs below the diagonal to above it. `starts` has where each row starts, and is padded."""
    for row in range(size):
        for at in range(row & -WIDTH, len(starts), WIDTH):
            column, place = lane_numbers() + at, row * len(starts) + at
            above = np.where(
                (column > row) & (column < size), gather(cost, row, starts, at), np.inf
            )
            store(cost, place, np.where(column < row, load(cost, place), above))


@entry(CELLS, PAIRS, *RANGE)
def match_ranks(cells: Cells, pairs: Any, first: int, last: int) -> bool:
    size = cells.users + cells.users % 2
    ranks, costs, matching = rank_space(cells.users), cost_space(size), matching_space(size)
    user_at, mate, starts = np.empty(size, np.intp), matching[0], np.empty(padded(size), np.intp)
    for row in range(len(starts)):
        starts[row] = min(row, size - 1) * len(starts)
    rank_ahead(cells, first, last, ranks, user_at)
    for number in range(first, last):
        rank_ahead(cells, number + 1, last, ranks, user_at)
        outage = fill_costs(cells, one_cell(cells, number), user_at, 0, costs)
        _mirror(costs[0], size, starts)
        match(costs[0], size, matching, outage, cells.mode != HD)
        out = number * size // 2
        for strong in range(
            size
        ):  # a weak rank's row is written over, which is quicker than a branch
            pairs[out, 0], pairs[out, 1] = user_at[strong], user_at[mate[strong]]
            out += mate[strong] < strong
    return True


@entry(GIVEN_INDICES, CELLS, PAIRS, *RANGE)
def follow_rule(partners: Any, cells: Cells, pairs: Any, first: int, last: int) -> bool:
    """`partners` holds the weak rank of each of the upper K, for every cell or for one."""
    half, ranks = (cells.users + 1) // 2, rank_space(cells.users)
    user_at = ranks[0]
    for number in range(first, last):
        rank(cells.gain, one_cell(cells, number).gain, ranks)
        for k in range(half):
            out, weak = number * half + k, partners[start_of(partners, number, half) + k]
            pairs[out, 0], pairs[out, 1] = user_at[half + k], user_at[weak]
    return True


@inlined
def _place_rows(
    given: Any, start: int, rank_of: Any, users: int, weak_of: Any, row_of: Any
) -> bool:
    """Note each row under its strong rank, and −1 under its weak one. Gives whether the rows are a pairing."""
    size, odd = len(weak_of), users % 2
    for at in range(size):
        row_of[at] = size
    for row in range(size // 2):
        one, other = item(given, start + 2 * row), item(given, start + 2 * row + 1)
        if min(one, other) < -odd or max(one, other) >= users:
            return False
        one, other = item(rank_of, one + odd), item(rank_of, other + odd)
        strong, weak = np.uintp(max(one, other)), np.uintp(min(one, other))
        weak_of[strong], row_of[strong], row_of[weak] = weak, row, -1
    missed = 0
    for at in range(size):
        missed += row_of[at] == size
    return missed == 0


@entry(GIVEN_INDICES, (GIVEN_REALS,) * 2, (REALS,) * 2, CELLS, PAIRS, *RANGE)
def order_rows(
    given: Any, points: Any, ordered: Any, cells: Cells, pairs: Any, first: int, last: int
) -> bool:
    """Gives whether every cell had a pairing. `given`, and α and p in `points`, are for every cell or for one.

    The points go to the two arrays of `ordered`, unless they are empty.
    """
    odd, half, ranks = cells.users % 2, (cells.users + 1) // 2, rank_space(cells.users)
    whole = np.empty((4, 2 * half), np.intp)
    user_at, rank_of, weak_of, row_of, strong_of, ranked = (
        ranks[0],
        whole[0],
        whole[1],
        whole[2],
        whole[3],
        -1,
    )
    for number in range(first, last):
        start = one_cell(cells, number).gain
        if start != ranked:
            rank(cells.gain, start, ranks)
            for at in range(2 * half):
                rank_of[np.uintp(user_at[at] + odd)] = at
            ranked = start
        if not _place_rows(
            given, start_of(given, number, 2 * half), rank_of, cells.users, weak_of, row_of
        ):
            return False
        count = 0
        for at in range(2 * half):  # a weak rank is written over, which is quicker than a branch
            strong_of[np.uintp(count)] = at
            count += row_of[at] >= 0
        for k in range(half):
            out = np.uintp(number * half + k)
            pairs[out, 0], pairs[out, 1] = (
                item(user_at, strong_of[k]),
                item(user_at, item(weak_of, strong_of[k])),
            )
        for part in range(2 if points[0].size else 0):
            start = start_of(points[part], number, half)
            for k in range(half):
                ordered[part][np.uintp(number * half + k)] = item(
                    points[part], start + item(row_of, strong_of[k])
                )
    return True
