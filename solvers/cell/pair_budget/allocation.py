"""The best plans from a pool: first the most users, and then the best sum rate or floor.

A share is a pair's part of the budget. Plans and their levels are as `powers` describes them.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from problems.checks import Floats, Indices, Mask
from problems.models.cooperative.rates import capacity, sinr_threshold
from solvers.cell.pair_budget.pool import PairPool, with_pieces
from solvers.cell.pair_budget.powers import ROUNDING, Points, cheapest, filled, points
from solvers.cell.pair_budget.price_search import best_sum_rate
from solvers.cell.selection.contract import NOBODY, picked

FITS = 1.0 + ROUNDING
# In bit/s/Hz: a floor is the highest if this much more does not fit.
_FLOOR_STEP = 1e-8
_MOST_FLOORS = 60
_LONGER_STEP = 30
_OVER_ANY_BUDGET = 2.0  # in place of an infinite share, so that every user can be paired


class Allocation(NamedTuple):
    """For B cells: the plans, as `powers` writes them, their points, and the users served.

    No plan that serves as many has a value above `bound`. Where `serves_most`, none serves more.
    """

    plans: Indices
    points: Points
    users: Indices
    bound: Floats
    serves_most: Mask


def allocate(pool: PairPool, bottleneck: bool) -> Allocation:
    """Find each cell's best plan: for the least rate if `bottleneck`, and else for the sum."""
    every = np.arange(len(pool.pairs))
    least = cheapest(pool.pairs, every, pool.allowed, np.zeros(len(every)))
    pool = replace(pool, allowed=least.covered)
    picks, users, serves_most = _most_users(pool, least.share)
    improve = _highest_floor if bottleneck else best_sum_rate
    plans, level, bound = improve(pool, with_pieces(picks, least.piece), users)
    found = points(pool.pairs, every, plans, level, bottleneck)
    return Allocation(plans, found, users, bound, serves_most)


def floors_of(pool: PairPool, cell: Indices, plans: Indices) -> tuple[Floats, Floats]:
    """Give the highest SINR floor that each plan affords, and its least rate there.

    That rate is −∞ if the plan does not fit.
    """
    floor = filled(pool.pairs, cell, plans, np.ones(len(cell)), bottleneck=True)
    rates = points(pool.pairs, cell, plans, np.nan_to_num(floor), bottleneck=True).least_rate
    least = rates.min(axis=1, where=plans != NOBODY, initial=np.inf)
    return floor, np.where(np.isnan(floor), -np.inf, np.where(least < np.inf, least, 0.0))


def _most_users(pool: PairPool, share: Floats) -> tuple[Indices, Indices, Mask]:
    """Give picks that fit the budget, the users that they serve, and whether none serve more.

    It begins with what the budget covers of the cheapest plan for all, tries ever more users, and
    then bisects. `share` is each candidate's least.
    """
    every = np.arange(len(share))
    lone_users = np.minimum(pool.lone.sum(axis=1), 1)
    everyone = 2 * pool.choices.pair_count - lone_users
    step = 2 - lone_users  # without a lone user, only even numbers can be served
    first = pool.cheapest_choice(every, everyone, np.minimum(share, _OVER_ANY_BUDGET), np.inf)
    picks, users = _affordable(first.picks, share, pool.lone)
    too_many = everyone + step
    serves_most = np.ones(len(every), bool)
    leap = 1
    while (cell := every[too_many - users > step]).size:
        halfway = (too_many - users)[cell] // (2 * step[cell])
        wanted = users[cell] + step[cell] * np.minimum(leap, halfway)
        chosen = pool.cheapest_choice(cell, wanted, share[cell], FITS)
        found, served = _affordable(chosen.picks, share[cell], pool.lone[cell])
        more = served > users[cell]
        picks[cell[more]] = found[more]
        users[cell[more]] = served[more]
        failed = served < wanted
        too_many[cell[failed]] = wanted[failed]
        serves_most[cell[failed]] = chosen.ended[failed]
        leap = min(2 * leap, pool.choices.pair_count)
    return picks, users, serves_most


def _affordable(picks: Indices, share: Floats, lone: Mask) -> tuple[Indices, Indices]:
    """Keep the cheapest pairs within the budget, and then a lone user. Also counts the users."""
    needed = picked(share, picks, np.inf)
    alone = picked(lone, picks, False)
    of_pairs = np.where(alone, np.inf, needed)
    order = np.argsort(of_pairs, axis=1, kind="stable")
    fits_in_order = np.take_along_axis(of_pairs, order, axis=1).cumsum(axis=1) <= FITS
    kept = np.empty(picks.shape, bool)
    np.put_along_axis(kept, order, fits_in_order, axis=1)
    kept |= alone & (needed + needed.sum(axis=1, keepdims=True, where=kept) <= FITS)
    return np.where(kept, picks, NOBODY), (kept * (2 - alone)).sum(axis=1)


def _highest_floor(
    pool: PairPool, plans: Indices, users: Indices
) -> tuple[Indices, Floats, Floats]:
    """Give the plans with the highest least rate, their SINR floors, and a bound on that rate.

    The floor is raised to what the plan affords. Then a plan is sought that fits just above it,
    until there is none. Where a search does not end, or rounding hides so small a step, longer
    steps still find a bound.
    """
    floor, value = floors_of(pool, np.arange(len(plans)), plans)
    bound = np.where(users > 0, capacity(pool.pairs["gs"].max(axis=1)), 0.0)
    step = np.full(len(plans), _FLOOR_STEP)
    trying = np.flatnonzero(users)
    for _ in range(_MOST_FLOORS):
        if not trying.size:
            break
        target = value[trying] + step[trying]
        target_sinr = np.asarray(sinr_threshold(target, "fd"))
        least = cheapest(pool.pairs, trying, pool.allowed[trying], target_sinr)
        chosen = pool.cheapest_choice(trying, users[trying], least.share, FITS)
        found = with_pieces(chosen.picks, least.piece)
        fits = (found != NOBODY).any(axis=1)
        fits &= picked(least.share, chosen.picks, 0.0).sum(axis=1) <= FITS
        higher, reached = floors_of(pool, trying, found)
        better = fits & (reached > value[trying] + 0.5 * step[trying])
        step[trying] = np.where(better, _FLOOR_STEP, _LONGER_STEP * step[trying])
        plans[trying[better]] = found[better]
        floor[trying[better]] = higher[better]
        value[trying[better]] = reached[better]
        settled = ~fits & chosen.ended
        bound[trying[settled]] = target[settled]
        trying = trying[~settled & (target < bound[trying])]
    return plans, floor, bound
