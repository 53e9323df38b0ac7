"""Selection where candidates do not compete for users: the groups are given, or only one fits.

`contract` says what each method gives. `weights` are what the candidates add to a plan's sum.
"""

import numpy as np

from problems.checks import Floats, Indices
from solvers.cell.selection.contract import NOBODY, Chosen, Selection, least_picked


class GivenRows(Selection):
    """Candidate k is the group of row k."""

    def __init__(self, rows: int, counts_users: bool = True) -> None:
        self.rows = rows
        self.counts_users = counts_users

    def fullest(self, served: Indices, weights: Floats) -> Chosen:
        """Take every row. Nothing is searched, so no weight can blur another."""
        return self._fullest(served, np.where(served > 0, weights, 0.0))

    def fairest(self, served: Indices, values: Floats, tie: float) -> Chosen:
        """Take every row, and bound the plan by its least value."""
        chosen = self.fullest(served, values)
        least = least_picked(served, values, chosen.picks)
        return chosen._replace(bound=np.where(least < np.inf, least, 0.0))

    def _fullest(self, served: Indices, weights: Floats) -> Chosen:
        """Take every row, or where users are not counted, those that add to the sum."""
        kept = self.counts_users | (weights >= 0)
        picks = np.where(kept, np.arange(self.rows), NOBODY)
        return Chosen(picks, weights.sum(axis=1, where=kept), np.ones(len(served), bool))

    def _serving(self, users: Indices, served: Indices, weights: Floats, need: Floats) -> Chosen:
        """Choose the rows that serve just `users`: a knapsack, by dynamic programming.

        `best[b, n]` is the highest sum of the rows so far that serve n users in cell b.
        """
        weights = np.where(served > 0, weights, -np.inf)
        if not self.counts_users:
            return self._fullest(served, weights)
        cells = np.arange(len(served))
        counts = np.arange(users.max(initial=0) + 1)
        best = np.where(counts == 0, 0.0, np.full((len(served), 1), -np.inf))
        takes_row = np.empty((self.rows, *best.shape), bool)
        for row in range(self.rows):
            before = counts - served[:, row, None]
            with_row = np.take_along_axis(best, np.maximum(before, 0), axis=1)
            with_row = np.where(before >= 0, with_row + weights[:, row, None], -np.inf)
            takes_row[row] = with_row > best
            best = np.maximum(best, with_row)
        picks = np.empty((len(served), self.rows), np.intp)
        left = users.copy()
        for row in reversed(range(self.rows)):
            taken = takes_row[row, cells, left]
            picks[:, row] = np.where(taken, row, NOBODY)
            left -= taken * served[:, row]
        return Chosen(picks, best[cells, users], np.ones(len(served), bool))


class OneRow(Selection):
    """There is one subchannel, so the plan is the best candidate."""

    rows = 1

    def _fullest(self, served: Indices, weights: Floats) -> Chosen:
        """Take the heaviest of the candidates that serve the most users."""
        return self._serving(served.max(axis=1), served, weights, np.empty(0))

    def _serving(self, users: Indices, served: Indices, weights: Floats, need: Floats) -> Chosen:
        """Take the heaviest of the candidates that serve just `users`."""
        weights = np.where(served == users[:, None], weights, -np.inf)
        bound = weights.max(axis=1)
        picks = np.where(bound > -np.inf, weights.argmax(axis=1), NOBODY)
        return Chosen(picks[:, None], bound, np.ones(len(served), bool))
