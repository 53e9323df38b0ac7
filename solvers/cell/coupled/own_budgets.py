"""The best plans where subchannels differ but each has a power of its own, so that a candidate has one value."""

from typing import NamedTuple

import numpy as np

from problems.checks import Floats, Indices, Mask
from problems.objectives import Objective
from solvers.cell.selection.pairs import (
    TOLERANCE,
    AnyTriples,
    Chosen,
    Wanted,
    picked,
    picks_of_mates,
)
from solvers.cell.coupled.powers import NOBODY
from solvers.cell.fast.dispatch import best_mates
from solvers.cell.pairings.optimising import TIE

# A least power that is this many times below the scale of its search is searched for again.
_SWAMPED = 100.0


class Offers(NamedTuple):
    """(B, E): the users whom each of `choices` serves, and its value. A `whole` pair serves both or none."""

    choices: AnyTriples
    served: Indices
    value: Floats
    objective: Objective
    odd: bool
    whole: bool


class Selection(NamedTuple):
    """No plan that serves as many `users` as the `picks` beats `bound`. Where `most` holds, none serves more."""

    picks: Indices
    users: Indices
    bound: Floats
    most: Mask


def select(offers: Offers) -> Selection:
    """The most users, counted down from what a matching allows, and then the best value."""
    every, usable, sense = np.arange(len(offers.served)), offers.served > 0, offers.objective.sense
    users, scale = (
        _most_matched(offers, every, usable),
        offers.choices.half * offers.value.max(axis=1),
    )
    picks, bound = np.full((len(every), offers.choices.half), NOBODY), np.zeros(len(every))
    most, trying = np.ones(len(every), bool), every[users > 0]
    while trying.size:
        chosen = _best(
            offers,
            trying,
            usable[trying],
            users[trying],
            scale[trying],
            offers.objective.bottleneck,
        )
        found = _found(chosen)
        picks[trying[found]], bound[trying[found]] = (
            chosen.picks[found],
            sense * chosen.bound[found],
        )
        most[trying] &= found | chosen.ended
        trying = trying[~found]
        users[trying] -= 2 if offers.whole and not offers.odd else 1
        trying = trying[users[trying] > 0]
    selection = Selection(picks, users, bound, most)
    if offers.objective.bottleneck:
        return _with_highest_floor(offers, selection, scale)
    return _with_least_power(offers, selection, scale) if sense < 0 else selection


def _found(chosen: Chosen) -> Mask:
    return np.any(chosen.picks != NOBODY, axis=1)


def _most_matched(offers: Offers, cell: Indices, usable: Mask) -> Indices:
    """The most users that could be served if every pair had its best subchannel.

    It settles at once what the relaxation cannot see: that of an odd number who need each other, one is left over.
    """
    half = offers.choices.half
    served = (offers.served[cell] * usable).reshape(len(cell), half, -1).max(axis=1)
    return picked(served, picks_of_mates(best_mates(served.astype(float), 2 * half)), 0).sum(axis=1)


def _best(
    offers: Offers, cell: Indices, usable: Mask, users: Indices, scale: Floats, any_will_do: bool
) -> Chosen:
    """Among the usable candidates, the best sum of values that serves just so many users."""
    required = np.zeros((len(cell), 2 * offers.choices.half), bool)
    if offers.whole and offers.odd:
        required[:, 0] = users % 2 == 1
        usable = usable & (required[:, :1] | (offers.choices.low > 0))
    weights = np.where(usable, offers.objective.sense * offers.value[cell], -np.inf)
    tolerance = np.maximum(TOLERANCE * scale, 1e-300)
    wanted = Wanted(weights, users, required, np.full(len(cell), -np.inf), tolerance, any_will_do)
    if offers.whole:
        return offers.choices.heaviest(wanted._replace(size=(users + 1) // 2))
    # A matching cannot count the users served, but it can be paid for them.
    served, pay = offers.served[cell] * usable, np.where(scale > 0, 2 * scale, 1.0)
    paid, all_pairs = (
        np.where(usable, weights + pay[:, None] * served, 0.0),
        np.full(len(cell), offers.choices.half),
    )
    picks, bound = offers.choices.suggested(wanted._replace(weights=paid, size=all_pairs))
    enough = picked(served, picks, 0).sum(axis=1) == users
    picks = np.where(enough[:, None] & picked(usable, picks, False), picks, NOBODY)
    weight = np.where(enough, picked(weights, picks, 0.0).sum(axis=1), -np.inf)
    return offers.choices.searched(
        wanted, served.astype(np.uint8), picks, weight, bound - pay * users
    )


def _with_least_power(offers: Offers, selection: Selection, scale: Floats) -> Selection:
    """Powers span many decades. One above the total found is in no best plan, and without it no digit is lost."""
    picks, users, bound, most = selection
    while True:
        total = picked(offers.value, picks, 0.0).sum(axis=1)
        again = np.flatnonzero((total > 0) & (_SWAMPED * total < scale))
        if not again.size:
            return Selection(picks, users, np.maximum(bound, 0.0), most)
        scale[again] = total[again]
        usable = (offers.served[again] > 0) & (offers.value[again] <= total[again, None])
        chosen = _best(offers, again, usable, users[again], scale[again], any_will_do=False)
        better = _found(chosen) & (
            picked(offers.value[again], chosen.picks, 0.0).sum(axis=1) < total[again]
        )
        picks[again[better]], bound[again] = chosen.picks[better], -chosen.bound


def _with_highest_floor(offers: Offers, selection: Selection, scale: Floats) -> Selection:
    """Bisection over each cell's own sorted values, and then the best sum above the floor."""
    picks, users, _, most = selection
    every, used = np.arange(len(picks)), offers.served > 0
    levels = np.sort(np.where(used, offers.value, np.inf), axis=1)

    def least(cell: Indices) -> Floats:
        return picked(offers.value[cell], picks[cell], np.inf).min(axis=1, keepdims=True)

    # The places among the levels of the floor reached, of the first that was not, and of the first that cannot be.
    low, high, refuted = (
        (levels <= least(every)).sum(axis=1) - 1,
        used.sum(axis=1),
        used.sum(axis=1),
    )
    while (cell := every[(high - low > 1) & (users > 0)]).size:
        middle = (low[cell] + high[cell]) // 2
        usable = used[cell] & (offers.value[cell] >= levels[cell, middle][:, None])
        usable &= (_most_matched(offers, cell, usable) >= users[cell])[:, None]
        chosen = _best(offers, cell, usable, users[cell], scale[cell], any_will_do=True)
        found = _found(chosen)
        picks[cell[found]], high[cell[~found]] = chosen.picks[found], middle[~found]
        low[cell] = (levels[cell] <= least(cell)).sum(axis=1) - 1
        refuted[cell] = np.where(~found & chosen.ended, middle, refuted[cell])

    cell = every[users > 0]
    usable = used[cell] & (offers.value[cell] >= least(cell) - TIE)
    chosen = _best(offers, cell, usable, users[cell], scale[cell], any_will_do=False)
    picks[cell[_found(chosen)]] = chosen.picks[_found(chosen)]
    return Selection(picks, users, np.where(users > 0, levels[every, refuted - 1], 0.0), most)
