"""What a selection does, and the steps that all selections share.

A table has C candidates in each of B cells. `served`, (B, C), is the number of users that each
candidate serves, and a candidate that serves nobody cannot be part of a plan's value. `weights`
are what the candidates add to a plan's sum, as in a maximum-weight matching, and not the users'
weights. They are finite, and more is better.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from problems.checks import Floats, Indices, Mask

NOBODY = -1
# The share of a plan's value that a search may pass over: far under any gap that counts, and far
# over the rounding.
TOLERANCE = 1e-9
# A sum that is this many times below the largest weight has lost digits to it.
_SWAMPED = 100.0
# No search errs by this share of the span of all sums.
_SAFETY_MARGIN = 1e-5
# In bit/s/Hz. Our pair's least rates that differ by less are tied, for they may be one rate that
# was worked out in two ways.
TIE = 1e-10


class Chosen(NamedTuple):
    """One plan for each of B cells.

    Attributes:
        picks: (B, K), a candidate or `NOBODY` for each subchannel. A pick may serve nobody.
        bound: No plan that serves as many users is better.
        ended: Whether the search ended, so that no plan that was asked for is overlooked.
    """

    picks: Indices
    bound: Floats
    ended: Mask


class Resources(NamedTuple):
    """What candidates compete for: their users, and their subchannels.

    Attributes:
        uses: (C, M + 1), the resources that each candidate takes one unit of, filled with −1.
        capacity: (R,), the units of each resource.
        rows: K, the most candidates in a plan.
        counts_users: Whether plans are compared by the users served. They are not if a user may
            hold several subchannels.
    """

    uses: Indices
    capacity: Indices
    rows: int
    counts_users: bool = True


def picked(values: np.ndarray, picks: Indices, otherwise: float) -> np.ndarray:
    """Take the entries of the picks, (B, K), from those of the candidates, (B, C)."""
    taken = np.take_along_axis(values, np.maximum(picks, 0), axis=1)
    return np.where(picks == NOBODY, otherwise, taken)


def least_picked(served: Indices, values: Floats, picks: Indices) -> Floats:
    """Find the least value among the picks that serve someone, or ∞ if none does."""
    return picked(np.where(served > 0, values, np.inf), picks, np.inf).min(axis=1)


class Selection(ABC):
    """A way to choose up to `rows` candidates that share no user and no subchannel.

    Attributes:
        counts_users: As in `Resources`.
        reads_every_candidate: Whether it needs each one's true weight, and not only a bound on it.
        is_heuristic: Whether its plan may not be the best, so that it gives no bound.
    """

    rows: int
    counts_users = True
    reads_every_candidate = False
    is_heuristic = False

    @abstractmethod
    def _fullest(self, served: Indices, weights: Floats) -> Chosen:
        """Do the work of `fullest`, to a precision that is a share of the largest weight."""

    def _serving(self, users: Indices, served: Indices, weights: Floats, need: Floats) -> Chosen:
        """Do the work of `serving`. Only a selection that is used under one budget needs it."""
        raise NotImplementedError

    def fullest(self, served: Indices, weights: Floats) -> Chosen:
        """Choose the plan that serves the most users, and then has the highest sum of weights."""

        def choose(cells: Indices, usable: Indices) -> Chosen:
            return self._fullest(usable, np.where(usable > 0, weights[cells], 0.0))

        return self._without_outliers(choose, served, weights)

    def serving(
        self, users: Indices, served: Indices, weights: Floats, need: Floats | None = None
    ) -> Chosen:
        """Choose the plan with the highest sum of weights among those that serve just `users`.

        If there is none, nobody is picked. With `need`, any plan whose sum is above it will do,
        and no other need be found.
        """
        if need is not None:
            return self._serving(users, served, weights, need)

        def choose(cells: Indices, usable: Indices) -> Chosen:
            no_need = np.full(len(cells), -np.inf)
            return self._serving(users[cells], usable, weights[cells], no_need)

        return self._without_outliers(choose, served, weights)

    def fairest(self, served: Indices, values: Floats, tie: float) -> Chosen:
        """Choose the plan that serves the most users, and then has the highest least value.

        Least values within `tie` count as equal, and the sum then decides. The bound is on the
        least value. It is found by bisection over each cell's sorted values.
        """
        used = served > 0
        rising = np.sort(np.where(used, values, np.inf), axis=1)
        picks, _, serves_most = self.fullest(served, values)
        users = self.users_in(served, picks)
        every = np.arange(len(picks))

        def place_reached(cells: Indices) -> Indices:
            """Find where the least value of each cell's plan stands in `rising`."""
            least = least_picked(served[cells], values[cells], picks[cells])
            return (rising[cells] <= least[:, None]).sum(axis=1) - 1

        reached = place_reached(every)
        missed = used.sum(axis=1)  # the first place for which no plan was found
        refuted = missed.copy()  # the first for which there is none
        while (cells := every[(missed - reached > 1) & (users > 0)]).size:
            middle = (reached[cells] + missed[cells]) // 2
            above = served[cells] * (values[cells] >= rising[cells, middle][:, None])
            chosen = self._any_serving(users[cells], above, values[cells])
            found = self.users_in(above, chosen.picks) >= users[cells]
            picks[cells[found]] = chosen.picks[found]
            reached[cells] = place_reached(cells)
            missed[cells[~found]] = middle[~found]
            refuted[cells] = np.where(~found & chosen.ended, middle, refuted[cells])

        # Among the plans that reach the floor, take the best sum.
        floor = least_picked(served, values, picks)
        above = served * (values >= floor[:, None] - tie)
        best = self.fullest(above, values).picks
        is_as_full = self.users_in(above, best) >= users
        bound = np.where(users > 0, rising[every, refuted - 1], 0.0)
        return Chosen(np.where(is_as_full[:, None], best, picks), bound, serves_most)

    def users_in(self, served: Indices, picks: Indices) -> Indices:
        """Count the users by which each plan is compared."""
        return picked(served, picks, 0).sum(axis=1, dtype=np.intp) * self.counts_users

    def _any_serving(self, users: Indices, served: Indices, values: Floats) -> Chosen:
        """Find any plan that serves `users`, where it is known that no plan serves more."""
        return self._fullest(served, np.zeros(served.shape))

    def _without_outliers(
        self, choose: Callable[[Indices, Indices], Chosen], served: Indices, weights: Floats
    ) -> Chosen:
        """Choose again without the weights that dwarf the plan's and can be in no best plan.

        Weights may span many decades, and a search is precise only to a share of the largest. A
        hugely negative weight loses to the plan that was found. A hugely positive one would have
        been taken, had it fitted any plan. `choose` selects in some cells, among the candidates
        that it is told serve someone.
        """
        cells = np.arange(len(served))
        chosen = found = choose(cells, served)
        while True:
            weights_left = np.where(served > 0, weights[cells], 0.0)
            taken = picked(weights_left, found.picks, 0.0)
            is_outlier = np.abs(weights_left) > _SWAMPED * np.abs(taken).sum(axis=1, keepdims=True)
            is_outlier &= (found.picks != NOBODY).any(axis=1, keepdims=True)
            if not is_outlier.any():
                return chosen
            # What the other rows of a plan can add to one candidate, at most and at least.
            highest_rest = self.rows * weights_left.max(axis=1, keepdims=True, initial=0.0)
            lowest_rest = self.rows * weights_left.min(axis=1, keepdims=True, initial=0.0)
            margin = _SAFETY_MARGIN * (highest_rest - lowest_rest)
            loses_anyway = weights_left + highest_rest < taken.sum(axis=1, keepdims=True)
            fits_no_plan = weights_left + lowest_rest > found.bound[:, None] + margin
            dropped = is_outlier & (loses_anyway | fits_no_plan)
            again = dropped.any(axis=1)
            if not again.any():
                return chosen
            cells = cells[again]
            served = (served * ~dropped)[again]
            found = choose(cells, served)
            # A search that has reached its limit may have lost the plan.
            kept = self.users_in(served, found.picks) >= self.users_in(served, chosen.picks[cells])
            cells = cells[kept]
            served = served[kept]
            found = Chosen._make(part[kept] for part in found)
            chosen.picks[cells] = found.picks
            chosen.bound[cells] = found.bound
