"""Selection among pairs on subchannels that are alike: by an assignment, or by a matching.

A cell has an even number of seats, and a candidate joins two of them. If the users are odd in
number, seat 0 is empty, and a candidate with it is a lone user. `weights` are what the candidates
add to a plan's sum, and `picks` are the candidates of a plan.
"""

from abc import abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np

from problems.checks import Floats, Indices, Mask
from solvers.cell.fast.dispatch import best_columns, best_mates
from solvers.cell.selection.contract import NOBODY, TOLERANCE, Chosen, Selection, picked

_TINIEST_TOLERANCE = 1e-300  # where all weights are 0; the kernels divide by it


class Edges(NamedTuple):
    """The seats of each candidate, sorted by the higher one."""

    high: Indices
    low: Indices


def between_halves(pair_count: int) -> Edges:
    """List the pairs of a seat in the upper half and one in the lower."""
    high, low = np.divmod(np.arange(pair_count * pair_count), pair_count)
    return Edges(pair_count + high, low)


def all_pairs(pair_count: int) -> Edges:
    """List every two of 2·`pair_count` seats."""
    return Edges(*np.nonzero(np.tri(2 * pair_count, k=-1, dtype=bool)))


def symmetric(values: np.ndarray, pair_count: int) -> np.ndarray:
    """Turn values of `all_pairs`, on the last axis, into symmetric matrices with a 0 diagonal."""
    matrix = np.zeros((*values.shape[:-1], 2 * pair_count, 2 * pair_count), dtype=values.dtype)
    high, low = all_pairs(pair_count)
    matrix[..., high, low] = matrix[..., low, high] = values
    return matrix


def edge_indices(pairs: Indices) -> Indices:
    """Find where pairs of seats, (..., K, 2) in either order, stand among `all_pairs`."""
    high = pairs.max(axis=-1)
    return np.sort(high * (high - 1) // 2 + pairs.min(axis=-1))


def picks_of_mates(mates: Indices) -> Indices:
    """Turn each seat's mate into that pair's place in `all_pairs`, given at the higher seat."""
    seat = np.arange(mates.shape[1])
    return np.where((mates >= 0) & (mates < seat), seat * (seat - 1) // 2 + mates, NOBODY)


def with_outage_cost(outage: Indices, weights: Floats, rows: int) -> Floats:
    """Give weights whose sum orders plans by users served, and then by the sum of `weights`.

    A user in outage costs more than any plan's sum, and no more than that needs, so that the
    weights keep their digits.
    """
    span = weights.max(axis=1, keepdims=True, initial=0.0)
    span -= weights.min(axis=1, keepdims=True, initial=0.0)
    # Tiny weights are scaled up, or else the 1 in the cost of an outage would swamp them.
    unit = np.where((span > 0) & (span < 1), span, 1.0)
    return weights / unit - (1.0 + rows * span / unit) * outage


def finite_weights(weights: Floats, pair_count: int) -> tuple[Floats, Floats]:
    """Make weights, (B, C), fit for a matching, which takes no −∞.

    Each cell's weights are shifted so that the least is 0. A forbidden candidate gets a penalty
    that `pair_count` others cannot make up for. Gives the weights, and that penalty, (B, 1).
    """
    least = weights.min(axis=1, keepdims=True, where=weights > -np.inf, initial=np.finfo(float).max)
    above = weights - least
    span = above.max(axis=1, keepdims=True, initial=0.0)
    forbidden = -(pair_count + 1) * np.where(span > 0, span, 1.0)
    return np.maximum(above, forbidden), forbidden


def tolerance_at(largest_sum: Floats) -> Floats:
    """Give the gain that a search may pass over, among sums up to this size."""
    return np.maximum(TOLERANCE * largest_sum, _TINIEST_TOLERANCE)


class Assignment(Selection):
    """Candidate i·K + j puts item j in place i, and each place takes one item.

    `sizes`, (C,), counts the users of each candidate, if they differ.
    """

    def __init__(self, rows: int, sizes: Indices | int = 2) -> None:
        self.rows = rows
        self._sizes = sizes

    def _fullest(self, served: Indices, weights: Floats) -> Chosen:
        """Solve one assignment in each cell, in which a user in outage costs more than any sum."""
        outage = self._sizes - served
        table = with_outage_cost(outage, weights, self.rows).reshape(-1, self.rows, self.rows)
        picks = np.arange(self.rows) * self.rows + best_columns(table)
        return Chosen(picks, picked(weights, picks, 0.0).sum(axis=1), np.ones(len(picks), bool))


class Wanted(NamedTuple):
    """A request for the heaviest `size` pairs in each of B cells.

    Attributes:
        weights: (B, C). The weight −∞ forbids a candidate.
        size: The number of pairs.
        required: (B, seats), the seats that must be used.
        floor: A search may pass over a choice that is not above this,
        tolerance: or that gains no more than this.
        any_will_do: Whether it may stop at its first choice above the floor.
    """

    weights: Floats
    size: Indices
    required: Mask
    floor: Floats
    tolerance: Floats
    any_will_do: bool = False

    def of_cells(self, cells: Indices) -> "Wanted":
        """Take the request of some cells."""
        *arrays, any_will_do = self
        return Wanted._make([*(np.asarray(each)[cells] for each in arrays), any_will_do])


class PairChoices:
    """The candidates among 2·`pair_count` seats, by their two seats and their subchannel."""

    def __init__(self, pair_count: int, high: Indices, low: Indices, subchannel: Indices) -> None:
        self.pair_count = pair_count
        self.high = high
        self.low = low
        self.subchannel = subchannel

    @abstractmethod
    def heaviest(self, wanted: Wanted) -> Chosen:
        """Find the heaviest choice that is wanted, or pick nobody if there is none."""

    @cached_property
    def uses(self) -> Indices:
        """What each candidate uses up: its seats, and any subchannel, numbered after them."""
        return np.stack([self.high, self.low], axis=1)

    @cached_property
    def touching(self) -> Indices:
        """For each seat, the candidates that use it: (seats, as many as each has)."""
        ends = np.argsort(np.concatenate([self.high, self.low]), kind="stable")
        return ends.reshape(2 * self.pair_count, -1) % len(self.low)

    def picks_of(self, candidates: Indices) -> Indices:
        """Put the candidates of one choice on their subchannels."""
        picks = np.full(self.pair_count, NOBODY)
        places = self.subchannel[candidates] if self.subchannel.any() else slice(len(candidates))
        picks[places] = candidates
        return picks

    def completed(self, picks: Indices) -> Edges:
        """Give each subchannel's two seats. Seats in no pick fill the subchannels without one."""
        seats = np.stack([self.low[picks], self.high[picks]], axis=-1)
        used = picks != NOBODY
        spare = np.ones((len(picks), 2 * self.pair_count), bool)
        spare[np.nonzero(used)[0][:, None], seats[used]] = False
        seats[~used] = np.nonzero(spare)[1].reshape(-1, 2)
        return Edges(seats[..., 1], seats[..., 0])

    def _if_as_wanted(self, wanted: Wanted, picks: Indices) -> Chosen:
        """Keep an exact method's picks if they have the size and the seats that are wanted.

        Such a method misses those only if no choice has them, so nobody is picked then.
        """
        used = picks != NOBODY
        covered = sum(
            (np.take_along_axis(wanted.required, ends[picks], axis=1) & used).sum(axis=1)
            for ends in (self.high, self.low)
        )
        kept = (used.sum(axis=1) == wanted.size) & (covered == wanted.required.sum(axis=1))
        bound = np.where(kept, picked(wanted.weights, picks, 0.0).sum(axis=1), -np.inf)
        picks = np.where(bound[:, None] > -np.inf, picks, NOBODY)
        return Chosen(picks, bound, np.ones(len(picks), bool))

    def _largest_sum(self, usable: Mask, weights: Floats) -> Floats:
        """Bound the size of any plan's sum in each cell."""
        return self.pair_count * np.abs(np.where(usable, weights, 0.0)).max(axis=1)

    def _wanted(self, users: Indices, served: Indices, weights: Floats, need: Floats) -> Wanted:
        """Ask for whole pairs that serve `users`. An odd number needs the one lone user."""
        is_odd = users[:, None] % 2 == 1
        required = is_odd & (np.arange(2 * self.pair_count) == 0)
        is_lone = self.low == 0
        usable = ((served == 2) & ~(is_odd & is_lone)) | ((served == 1) & is_odd)
        tolerance = tolerance_at(self._largest_sum(usable, weights))
        weights = np.where(usable, weights, -np.inf)
        any_will_do = bool((need > -np.inf).all())
        return Wanted(weights, (users + 1) // 2, required, need, tolerance, any_will_do)


class GivenPairs(PairChoices):
    """Candidate k is on subchannel k, and joins the seats 2k and 2k + 1."""

    def __init__(self, pair_count: int) -> None:
        rows = np.arange(pair_count)
        super().__init__(pair_count, 2 * rows + 1, 2 * rows, rows)

    def heaviest(self, wanted: Wanted) -> Chosen:
        """Take the required pairs, and then the heaviest others."""
        required = wanted.required[:, self.high] | wanted.required[:, self.low]
        order = np.argsort(np.where(required, -np.inf, -wanted.weights), axis=1, kind="stable")
        taken = np.argsort(order, axis=1) < wanted.size[:, None]
        return self._if_as_wanted(wanted, np.where(taken, self.subchannel, NOBODY))


class Matching(PairChoices, Selection):
    """Every two seats, on `rows` subchannels, which are by default enough for all.

    If the users are odd in number, say so with `is_odd`.
    """

    def __init__(self, pair_count: int, rows: int | None = None, is_odd: bool = False) -> None:
        high, low = all_pairs(pair_count)
        super().__init__(pair_count, high, low, np.broadcast_to(np.intp(0), low.shape))
        self.rows = min(rows or pair_count, pair_count)
        self._counts_empty_seat = is_odd and self.rows == pair_count

    def heaviest(self, wanted: Wanted) -> Chosen:
        """Solve one matching in each cell, for the cells that want the same size at once."""
        weights, forbidden = finite_weights(wanted.weights, self.pair_count)
        picks = np.empty((len(weights), self.pair_count), np.intp)
        for size in np.unique(wanted.size):
            cells = wanted.size == size
            required = wanted.required[cells]
            picks[cells] = self._matched(weights[cells], forbidden[cells], required, size)
        return self._if_as_wanted(wanted, picks)

    def _fullest(self, served: Indices, weights: Floats) -> Chosen:
        """Solve one matching in each cell, in which a user in outage costs more than any sum."""
        sizes = 2 - (self.low == 0) if self._counts_empty_seat else 2
        table = with_outage_cost(sizes - served, weights, self.pair_count)
        if self.rows == self.pair_count:
            picks = self._perfect_matching(table)
        else:
            required = np.zeros((len(table), 2 * self.pair_count), bool)
            table, forbidden = finite_weights(table, self.pair_count)
            picks = self._matched(table, forbidden, required, self.rows)[:, -self.rows :]
        return Chosen(picks, picked(weights, picks, 0.0).sum(axis=1), np.ones(len(picks), bool))

    def _serving(self, users: Indices, served: Indices, weights: Floats, need: Floats) -> Chosen:
        """Pick the heaviest pairs that serve just `users`."""
        chosen = self.heaviest(self._wanted(users, served, weights, need))
        return chosen._replace(picks=chosen.picks[:, -self.rows :])

    def _perfect_matching(self, weights: Floats) -> Indices:
        """Pick the heaviest pairs that use every seat, in rising order."""
        return self._picks_from(best_mates(weights, 2 * self.pair_count))

    def _picks_from(self, mates: Indices) -> Indices:
        """List the pairs that the seats' mates make, rising. `NOBODY` fills the first places."""
        return np.sort(picks_of_mates(mates), axis=1)[:, self.pair_count :]

    def _matched(self, weights: Floats, forbidden: Floats, required: Mask, size: int) -> Indices:
        """Find `size` pairs by a perfect matching, in which dummies take the seats left out.

        The dummies come before the seats. Joining two of them, or one with a `required` seat, has
        the weight `forbidden`.
        """
        dummies = 2 * (self.pair_count - size)
        if dummies:
            high, low = all_pairs(self.pair_count + dummies // 2)
            to_dummy = (low < dummies) & (high >= dummies)
            of_seats = weights
            weights = np.repeat(forbidden, len(low), axis=1)
            weights[:, low >= dummies] = of_seats
            weights[:, to_dummy] = np.where(required, forbidden, 0.0)[:, high[to_dummy] - dummies]
        mates = best_mates(weights, 2 * self.pair_count + dummies)[:, dummies:] - dummies
        return self._picks_from(mates)
