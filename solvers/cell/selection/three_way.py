"""Selection among pairs on subchannels that differ: a three-way assignment.

A matching suggests a plan and a bound. The kernel in `triples` closes the gap between them, and
HiGHS settles the cells with so many ties that the kernel stops.

`weights` are what the candidates add to a plan's sum, and `picks` are the candidates of a plan.
"""

from functools import cached_property

import numpy as np

from problems.checks import Floats, Indices
from solvers.cell.fast.dispatch import best_columns, best_mates
from solvers.cell.selection import highs
from solvers.cell.selection.contract import (
    NOBODY,
    TOLERANCE,
    Chosen,
    Resources,
    Selection,
    picked,
)
from solvers.cell.selection.pairs import (
    Matching,
    PairChoices,
    Wanted,
    all_pairs,
    finite_weights,
    picks_of_mates,
    tolerance_at,
)

# HiGHS's tolerances are absolute, so the largest sum of weights is scaled to this.
_LARGEST_SUM = 100.0
_TINY = 1e-200


class ThreeWay(PairChoices, Selection):
    """Every two of 2K seats, on each of K subchannels.

    Args:
        pair_count: K.
        whole_pairs: Whether a pair serves both of its users or neither.
    """

    def __init__(self, pair_count: int, whole_pairs: bool = True) -> None:
        high, low = all_pairs(pair_count)
        subchannel = np.repeat(np.arange(pair_count), len(low))
        super().__init__(
            pair_count, np.tile(high, pair_count), np.tile(low, pair_count), subchannel
        )
        self.rows = pair_count
        self._whole_pairs = whole_pairs
        self._alike = Matching(pair_count)

    @cached_property
    def uses(self) -> Indices:
        """What each candidate uses up: its two seats, and its subchannel, numbered after them."""
        return np.stack([self.high, self.low, 2 * self.pair_count + self.subchannel], axis=1)

    def heaviest(self, wanted: Wanted) -> Chosen:
        """Take the choice that a matching suggests, and search for a better one."""
        picks, bound = self._suggested(wanted)
        picks, weight, _ = self._if_as_wanted(wanted, picks)
        return self._improved(wanted, np.ones(wanted.weights.shape, np.uint8), picks, weight, bound)

    def _fullest(self, served: Indices, weights: Floats) -> Chosen:
        """Find the fullest plan, counting down from the users that a matching allows."""
        users = self._most_matched(served)
        has_lone_user = (served == 1).any(axis=1)
        picks = np.full((len(served), self.pair_count), NOBODY)
        bound = np.zeros(len(served))
        serves_most = np.ones(len(served), bool)
        cells = np.flatnonzero(users)
        while cells.size:
            no_need = np.full(len(cells), -np.inf)
            chosen = self._serving(users[cells], served[cells], weights[cells], no_need)
            found = (chosen.picks != NOBODY).any(axis=1)
            picks[cells[found]] = chosen.picks[found]
            bound[cells[found]] = chosen.bound[found]
            serves_most[cells] &= found | chosen.ended
            cells = cells[~found]
            users[cells] -= 2 - has_lone_user[cells]
            cells = cells[users[cells] > 0]
        # The users who are not served are paired on the empty subchannels, as a plan lists them.
        high, low = self.completed(picks)
        filled = np.arange(self.pair_count) * len(self._alike.low) + high * (high - 1) // 2 + low
        return Chosen(filled, bound, serves_most)

    def _any_serving(self, users: Indices, served: Indices, values: Floats) -> Chosen:
        """Find any plan that serves `users`. A cell in which no matching does is not searched."""
        served = served * (self._most_matched(served) >= users)[:, None]
        below_any_sum = -2 * self._largest_sum(served > 0, values) - _TINY
        return self._serving(users, served, values, need=below_any_sum)

    def _serving(self, users: Indices, served: Indices, weights: Floats, need: Floats) -> Chosen:
        """Pick the heaviest plan that serves just `users`.

        If a pair may serve one of its users, the users are counted, and not the pairs.
        """
        wanted = self._wanted(users, served, weights, need)
        if self._whole_pairs:
            return self.heaviest(wanted)
        usable = served > 0
        scale = self._largest_sum(usable, weights)
        wanted = wanted._replace(
            weights=np.where(usable, weights, -np.inf),
            size=users,
            required=np.zeros_like(wanted.required),
            tolerance=tolerance_at(scale),
        )
        # A matching cannot count the users served, but it can be paid for them.
        pay = np.where(scale > 0, 2 * scale, 1.0)
        paid = np.where(usable, weights + pay[:, None] * served, 0.0)
        all_rows = np.full(len(users), self.pair_count)
        picks, bound = self._suggested(wanted._replace(weights=paid, size=all_rows))
        enough = picked(served, picks, 0).sum(axis=1) == users
        picks = np.where(enough[:, None] & picked(usable, picks, False), picks, NOBODY)
        weight = np.where(enough, picked(weights, picks, 0.0).sum(axis=1), -np.inf)
        return self._improved(wanted, served.astype(np.uint8), picks, weight, bound - pay * users)

    def _most_matched(self, served: Indices) -> Indices:
        """Count the users that could be served if every pair had its best subchannel.

        It settles at once what the relaxation cannot see: that of an odd number who need each
        other, one is left over.
        """
        at_best = served.reshape(len(served), self.pair_count, len(self._alike.low)).max(axis=1)
        mates = best_mates(at_best.astype(float), 2 * self.pair_count)
        return picked(at_best, picks_of_mates(mates), 0).sum(axis=1, dtype=np.intp)

    def _suggested(self, wanted: Wanted) -> tuple[Indices, Floats]:
        """Give good picks, and a bound on all, by a matching and an assignment.

        The matching lets each pair have its best subchannel, so its sum is a bound. The assignment
        then gives its pairs different subchannels.
        """
        count = len(wanted.weights)
        pairs_each = len(self._alike.low)
        by_subchannel = wanted.weights.reshape(count, self.pair_count, pairs_each)
        pairs, bound, _ = self._alike.heaviest(wanted._replace(weights=by_subchannel.max(axis=1)))
        table = np.take_along_axis(by_subchannel, pairs[:, None], axis=2)
        table = np.where(pairs[:, None] == NOBODY, 0.0, table)
        shifted, _ = finite_weights(table.reshape(count, self.pair_count**2), self.pair_count)
        pairs = np.take_along_axis(pairs, best_columns(shifted.reshape(table.shape)), axis=1)
        on_subchannels = np.arange(self.pair_count) * pairs_each + pairs
        return np.where(pairs == NOBODY, NOBODY, on_subchannels), bound

    def _improved(
        self, wanted: Wanted, sizes: np.ndarray, picks: Indices, weight: Floats, bound: Floats
    ) -> Chosen:
        """Search for a better choice than `picks`, whose sum is `weight`, and lower the `bound`.

        The size that is wanted is the sum of the picks' `sizes`, (B, C).
        """
        from solvers.cell.selection.triples import heaviest_triples  # it loads numba

        floor = np.maximum(wanted.floor, weight + 0.5 * wanted.tolerance)
        ended = (bound <= floor) | (wanted.any_will_do & (weight > wanted.floor))
        cells = np.flatnonzero(~ended)
        above = wanted._replace(floor=floor).of_cells(cells)
        found = heaviest_triples(self.uses, sizes[cells], above)
        better = (found.picks != NOBODY).any(axis=1)
        picks[cells[better]] = found.picks[better]
        bound[cells] = np.minimum(bound[cells], np.maximum(found.bound, weight[cells]))
        ended[cells] = found.ended
        for cell in np.flatnonzero(~ended).tolist():
            picks[cell], its_bound, ended[cell] = self._by_highs(wanted, sizes, cell, picks[cell])
            bound[cell] = min(bound[cell], its_bound)
        return Chosen(picks, bound, ended)

    def _by_highs(
        self, wanted: Wanted, sizes: np.ndarray, cell: int, picks: Indices
    ) -> tuple[Indices, float, bool]:
        """For one cell, give the better of `picks` and HiGHS's, its bound, and whether it ended."""
        weights = wanted.weights[cell]
        floor = wanted.floor[cell]
        columns = np.flatnonzero(weights > -np.inf)
        if len(columns) > highs.MOST_COLUMNS:
            return picks, np.inf, False
        resources = Resources(
            self.uses[columns], np.ones(3 * self.pair_count, np.intp), self.pair_count
        )
        required = np.flatnonzero(wanted.required[cell])
        program = highs.Program(resources, sizes[cell, columns], wanted.size[cell], required)
        unit = wanted.tolerance[cell] / TOLERANCE / _LARGEST_SUM
        program.maximise(weights[columns] / unit)
        if floor > -np.inf:
            program.limit(-weights[columns] / unit, -floor / unit)
        taken, bound, ended = program.solve()
        known = picks[picks != NOBODY]
        known_weight = weights[known].sum() if known.size else -np.inf
        if taken is not None and weights[columns[taken]].sum() > known_weight:
            picks = self.picks_of(columns[taken])
        return picks, max(bound * unit, floor), ended
