"""The caller's own pairs and points, checked and put in the order of a plan."""

from typing import Any

import numpy as np
from numba import types

from solvers.compiled.cells.inputs import (
    CELLS,
    GIVEN_INDICES,
    GIVEN_REALS,
    PAIRS,
    RANGE,
    REALS,
    Cells,
    one_cell,
    start_of,
)
from solvers.compiled.cells.ranks import rank, rank_space
from solvers.compiled.indexing import item
from solvers.compiled.jit import inlined, kernel


@inlined
def _place_rows(given: Any, start: int, rank_of: Any, users: int, weak_of: Any, row_of: Any) -> bool:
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


@kernel
def order_rows(given: Any, points: Any, ordered: Any, cells: Cells, pairs: Any, first: int, last: int) -> bool:
    """Gives whether every cell had a pairing. `given`, and α and p in `points`, are for every cell or for one.

    The points go to the two arrays of `ordered`, unless they are empty.
    """
    odd, half, ranks = cells.users % 2, (cells.users + 1) // 2, rank_space(cells.users)
    whole = np.empty((4, 2 * half), np.intp)
    user_at, rank_of, weak_of, row_of, strong_of, ranked = ranks[0], whole[0], whole[1], whole[2], whole[3], -1
    for number in range(first, last):
        start = one_cell(cells, number).gain
        if start != ranked:
            rank(cells.gain, start, ranks)
            for at in range(2 * half):
                rank_of[np.uintp(user_at[at] + odd)] = at
            ranked = start
        if not _place_rows(given, start_of(given, number, 2 * half), rank_of, cells.users, weak_of, row_of):
            return False
        count = 0
        for at in range(2 * half):  # a weak rank is written over, which is quicker than a branch
            strong_of[np.uintp(count)] = at
            count += row_of[at] >= 0
        for k in range(half):
            out = np.uintp(number * half + k)
            pairs[out, 0], pairs[out, 1] = item(user_at, strong_of[k]), item(user_at, item(weak_of, strong_of[k]))
        for part in range(2 if points[0].size else 0):
            start = start_of(points[part], number, half)
            for k in range(half):
                ordered[part][np.uintp(number * half + k)] = item(points[part], start + item(row_of, strong_of[k]))
    return True


_POINTS = types.UniTuple(GIVEN_REALS, 2), types.UniTuple(REALS, 2)
choose = order_rows.compile((GIVEN_INDICES, *_POINTS, CELLS, PAIRS, *RANGE))
