"""The optimum of a small cell, by trying every plan. It uses no price on the cell, no bound and no matching."""

from collections.abc import Iterator
from functools import cache
from itertools import permutations, product

import numpy as np

from problems.checks import Indices
from solvers.cell.pair_budget.allocation import FITS, Allocation, floors_of
from solvers.cell.pair_budget.pieces import PIECES
from solvers.cell.pair_budget.pool import PairPool
from solvers.cell.pair_budget.powers import points
from solvers.cell.pair_budget.price_search import sum_rates_of
from solvers.cell.selection.contract import NOBODY
from solvers.cell.selection.pairs import PairChoices
from solvers.cell.selection.three_way import ThreeWay


def allocate(pool: PairPool, bottleneck: bool) -> Allocation:
    """Like `shared_budget.allocate`."""
    count = len(pool.pairs)
    best, users = np.empty((count, pool.choices.half), np.intp), np.empty(count, np.intp)
    heights, values = np.empty(count), np.empty(count)
    for each in range(count):
        plans, users[each] = _fullest_plans(pool, each)
        cell = np.full(len(plans), each)
        if bottleneck:
            height, value = floors_of(pool, cell, plans)
        else:
            height, value = sum_rates_of(pool, cell, plans, np.ones(len(plans)))
        at = value.argmax()
        best[each], heights[each], values[each] = plans[at], height[at], value[at]
    found = points(pool.pairs, np.arange(count), best, heights, bottleneck)
    return Allocation(best, found, users, values, np.ones(count, bool))


def _fullest_plans(pool: PairPool, cell: int) -> tuple[Indices, int]:
    """Every pairing, with each pair on every piece or left out, that fits and serves the most users; and how many."""
    picks = np.arange(pool.allowed.shape[1] * PIECES)
    least = points(pool.pairs, np.array([cell]), picks[None], np.zeros(1), bottleneck=False).power[
        0
    ]
    allowed = pool.allowed[cell, picks // PIECES] >> picks % PIECES & 1 == 1
    # The last entries are those of `NOBODY`.
    power = np.append(np.where(allowed, least, np.inf), 0.0)
    served = np.append(2 - pool.lone[cell, picks // PIECES], 0)
    pairings, most = _pairings_among(pool.choices), 0
    fullest: list[Indices] = []
    for pieces in product([NOBODY, *np.unique(picks[allowed] % PIECES)], repeat=pool.choices.half):
        plans = np.where(np.equal(pieces, NOBODY), NOBODY, pairings * PIECES + pieces)
        count = np.where(power[plans].sum(axis=1) <= FITS, served[plans].sum(axis=1), -1)
        if count.max() > most:
            most, fullest = count.max(), []
        fullest.append(plans[count == most])
    return np.concatenate(fullest), most


def _pairings_among(choices: PairChoices) -> Indices:
    return _pairings(choices.half, isinstance(choices, ThreeWay))


@cache
def _pairings(half: int, selective: bool) -> Indices:
    """The candidates, (L, K), of every pairing; if subchannels differ, in every order."""
    rows = list(_ways_to_pair(tuple(range(2 * half))))
    if not selective:
        return np.array(rows)
    return np.array([order for row in rows for order in permutations(row)]) + np.arange(
        half
    ) * half * (2 * half - 1)


def _ways_to_pair(ranks: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    if not ranks:
        yield ()
        return
    *others, high = ranks
    for low in others:
        for rest in _ways_to_pair(tuple(rank for rank in others if rank != low)):
            yield (high * (high - 1) // 2 + low, *rest)
