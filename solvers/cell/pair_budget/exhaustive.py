"""The best plans of small cells, by trying all. It uses no price, no bound and no matching."""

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


def allocate(pool: PairPool, bottleneck: bool) -> Allocation:
    """Divide the budget in every plan that serves the most users, and keep the best."""
    count = len(pool.pairs)
    best = np.empty((count, pool.choices.pair_count), np.intp)
    users = np.empty(count, np.intp)
    levels = np.empty(count)
    values = np.empty(count)
    for each in range(count):
        plans, users[each] = _fullest_plans(pool, each)
        cell = np.full(len(plans), each)
        if bottleneck:
            level, value = floors_of(pool, cell, plans)
        else:
            level, value = sum_rates_of(pool, cell, plans, np.ones(len(plans)))
        at = value.argmax()
        best[each] = plans[at]
        levels[each] = level[at]
        values[each] = value[at]
    found = points(pool.pairs, np.arange(count), best, levels, bottleneck)
    return Allocation(best, found, users, values, np.ones(count, bool))


def _fullest_plans(pool: PairPool, cell: int) -> tuple[Indices, int]:
    """List the plans that fit the budget and serve the most users, and give that number.

    It tries every pairing, with each pair on every piece or left out.
    """
    picks = np.arange(pool.allowed.shape[1] * PIECES)
    least = points(pool.pairs, np.array([cell]), picks[None], np.zeros(1), bottleneck=False)
    allowed = pool.allowed[cell, picks // PIECES] >> picks % PIECES & 1 == 1
    # The last entries are those of `NOBODY`.
    share = np.append(np.where(allowed, least.share[0], np.inf), 0.0)
    served = np.append(2 - pool.lone[cell, picks // PIECES], 0)
    pairings = _pairings(pool.choices.pair_count, bool(pool.choices.subchannel.any()))
    most = 0
    fullest: list[Indices] = []
    for pieces in product(
        [NOBODY, *np.unique(picks[allowed] % PIECES)], repeat=pool.choices.pair_count
    ):
        plans = np.where(np.equal(pieces, NOBODY), NOBODY, pairings * PIECES + pieces)
        count = np.where(share[plans].sum(axis=1) <= FITS, served[plans].sum(axis=1), -1)
        if count.max() > most:
            most = count.max()
            fullest = []
        fullest.append(plans[count == most])
    return np.concatenate(fullest), most


@cache
def _pairings(pair_count: int, subchannels_differ: bool) -> Indices:
    """List the candidates, (L, K), of every pairing; if subchannels differ, in every order."""
    rows = list(_ways_to_pair(tuple(range(2 * pair_count))))
    if not subchannels_differ:
        return np.array(rows)
    orders = np.array([order for row in rows for order in permutations(row)])
    pairs_each = pair_count * (2 * pair_count - 1)
    return orders + np.arange(pair_count) * pairs_each


def _ways_to_pair(seats: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    """Yield each pairing of some rising seats, as places among `all_pairs`."""
    if not seats:
        yield ()
        return
    *others, high = seats
    for low in others:
        for rest in _ways_to_pair(tuple(seat for seat in others if seat != low)):
            yield (high * (high - 1) // 2 + low, *rest)
