"""The optimum of a small cell, by trying every plan. It uses no price on the cell, no bound and no matching."""

from collections.abc import Iterator
from functools import cache
from itertools import permutations, product

import numpy as np

from problems.checks import Indices
from solvers.cell.selection.pairs import AnyTriples, Choices
from solvers.cell.coupled.own_budgets import Offers, Selection
from solvers.cell.coupled.pieces import PIECES
from solvers.cell.coupled.pool import PairPool
from solvers.cell.coupled.powers import NOBODY, points
from solvers.cell.coupled.price_search import sum_rates_of
from solvers.cell.coupled.shared_budget import FITS, Allocation, floors_of
from solvers.cell.pairings.optimising import TIE


def select(offers: Offers) -> Selection:
    """Like `own_budgets.select`."""
    pairings, objective = _pairings_among(offers.choices), offers.objective
    picks, users, bound = [], [], []
    for served, value in zip(offers.served, offers.value, strict=True):
        count, total = (
            served[pairings].sum(axis=1),
            objective.total(value[pairings], served[pairings] > 0),
        )
        merit = np.where(count == count.max(), objective.sense * total, -np.inf)
        best = merit.argmax()
        if objective.bottleneck:
            best = np.where(
                merit >= merit[best] - TIE, value[pairings].sum(axis=1), -np.inf
            ).argmax()
        picks.append(pairings[best])
        users.append(count[best])
        bound.append(objective.sense * merit.max())
    return Selection(np.array(picks), np.array(users), np.array(bound), np.ones(len(picks), bool))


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


def _pairings_among(choices: Choices) -> Indices:
    return _pairings(choices.half, isinstance(choices, AnyTriples))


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
