"""The best plans under one budget: first the most users, and then the best sum rate or the highest floor."""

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


class Allocation(NamedTuple):
    """For B cells: the plans of `powers`, their points, and the users served.

    No plan that serves as many has a value above `bound`, and where `most` holds, none serves more.
    """

    plans: Indices
    points: Points
    users: Indices
    bound: Floats
    most: Mask


def allocate(pool: PairPool, bottleneck: bool) -> Allocation:
    every = np.arange(len(pool.pairs))
    power, piece, covered = cheapest(pool.pairs, every, pool.allowed, np.zeros(len(every)))
    pool = replace(pool, allowed=covered)
    picks, users, most = _most_users(pool, power)
    plans, height, bound = (_highest_floor if bottleneck else best_sum_rate)(
        pool, with_pieces(picks, piece), users
    )
    return Allocation(
        plans, points(pool.pairs, every, plans, height, bottleneck), users, bound, most
    )


def _most_users(pool: PairPool, power: Floats) -> tuple[Indices, Indices, Mask]:
    """Begin with what the budget covers of the cheapest plan for all. Try ever more users, and then bisect."""
    every, lone_users = np.arange(len(power)), np.minimum(pool.lone.sum(axis=1), 1)
    everyone, step = 2 * pool.choices.half - lone_users, 2 - lone_users
    first = pool.cheapest_choice(every, everyone, np.minimum(power, 2.0), np.inf)
    picks, users = _affordable(first.picks, power, pool.lone)
    too_many, most, leap = everyone + step, np.ones(len(every), bool), 1
    while (cell := every[too_many - users > step]).size:
        wanted = users[cell] + step[cell] * np.minimum(
            leap, (too_many - users)[cell] // (2 * step[cell])
        )
        chosen = pool.cheapest_choice(cell, wanted, power[cell], FITS)
        found, served = _affordable(chosen.picks, power[cell], pool.lone[cell])
        more, failed = served > users[cell], served < wanted
        picks[cell[more]], users[cell[more]] = found[more], served[more]
        too_many[cell[failed]], most[cell[failed]] = wanted[failed], chosen.ended[failed]
        leap = min(2 * leap, pool.choices.half)
    return picks, users, most


def _affordable(picks: Indices, power: Floats, lone: Mask) -> tuple[Indices, Indices]:
    """Those of the picks that serve the most within the budget, and how many: the cheapest pairs, then a lone user."""
    needed, alone = picked(power, picks, np.inf), picked(lone, picks, False)
    of_pairs = np.where(alone, np.inf, needed)
    order, kept = np.argsort(of_pairs, axis=1, kind="stable"), np.empty(picks.shape, bool)
    np.put_along_axis(
        kept, order, np.take_along_axis(of_pairs, order, axis=1).cumsum(axis=1) <= FITS, axis=1
    )
    kept |= alone & (needed + needed.sum(axis=1, keepdims=True, where=kept) <= FITS)
    return np.where(kept, picks, NOBODY), (kept * (2 - alone)).sum(axis=1)


def floors_of(pool: PairPool, cell: Indices, plans: Indices) -> tuple[Floats, Floats]:
    """The highest SINR floor that each plan affords, and its least rate there, which is −∞ if it does not fit."""
    floor = filled(pool.pairs, cell, plans, np.ones(len(cell)), bottleneck=True)
    rates = points(pool.pairs, cell, plans, np.nan_to_num(floor), bottleneck=True).least_rate
    least = rates.min(axis=1, where=plans != NOBODY, initial=np.inf)
    return floor, np.where(np.isnan(floor), -np.inf, np.where(least < np.inf, least, 0.0))


def _highest_floor(
    pool: PairPool, plans: Indices, users: Indices
) -> tuple[Indices, Floats, Floats]:
    """Raise the floor to what the plan affords, and look for a plan that fits just above it, until there is none.

    Where a search does not end, or rounding hides so small a step, longer steps still find a bound.
    """
    floor, value = floors_of(pool, np.arange(len(plans)), plans)
    bound = np.where(users > 0, capacity(pool.pairs["gs"].max(axis=1)), 0.0)
    step, trying = np.full(len(plans), _FLOOR_STEP), np.flatnonzero(users)
    for _ in range(_MOST_FLOORS):
        if not trying.size:
            break
        target = value[trying] + step[trying]
        power, piece, _ = cheapest(
            pool.pairs, trying, pool.allowed[trying], np.asarray(sinr_threshold(target, "fd"))
        )
        chosen = pool.cheapest_choice(trying, users[trying], power, FITS)
        found = with_pieces(chosen.picks, piece)
        fits = (found != NOBODY).any(axis=1) & (
            picked(power, chosen.picks, 0.0).sum(axis=1) <= FITS
        )
        higher, reached = floors_of(pool, trying, found)
        better = fits & (reached > value[trying] + 0.5 * step[trying])
        step[trying] = np.where(better, _FLOOR_STEP, 30 * step[trying])
        cells = trying[better]
        plans[cells], floor[cells], value[cells] = found[better], higher[better], reached[better]
        settled = ~fits & chosen.ended
        bound[trying[settled]] = target[settled]
        trying = trying[~settled & (target < bound[trying])]
    return plans, floor, bound
