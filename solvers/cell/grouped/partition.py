"""The best split of N ranks into groups of three or four: set packing with HiGHS, or trying every split.

Candidates are all the groups, in the order of `all_groups`. A `worth` is a value of which more is better.
"""

import itertools
import math
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from problems.checks import Floats, Indices, Mask

# SciPy takes a third of a second to load, and groups of two need none of it.
if TYPE_CHECKING:
    from scipy import sparse

# HiGHS stops at an absolute gap of 1e-6, so a plan's worth is scaled to about this.
_SCALED_TOTAL = 1e3
_LARGEST_COST = 1e9
_INFEASIBLE = 2  # SciPy's status


@lru_cache(maxsize=8)
def all_groups(users: int, size: int) -> Indices:
    """(C, size): ranks, the strongest first, sorted by that one, then by the next, and so on."""
    return np.array(
        list(itertools.combinations(range(users - 1, -1, -1), size))[::-1], dtype=np.intp
    )


def group_numbers(ranks: Indices) -> Indices:
    """Where groups of ranks, (..., size), stand among `all_groups`."""
    rising = np.sort(ranks, axis=-1)
    choose = np.array(
        [
            [math.comb(rank, 1 + k) for k in range(ranks.shape[-1])]
            for rank in range(ranks.max() + 1)
        ]
    )
    return choose[rising, np.arange(ranks.shape[-1])].sum(axis=-1)


def by_trying_all(users: int, size: int, served: Mask, worth: Floats) -> Indices:
    """(B, K), from (B, C) twice."""
    splits = _all_splits(users, size)
    picks = np.empty((len(served), users // size), dtype=np.intp)
    for cell in range(len(served)):
        count = served[cell, splits].sum(axis=1)
        total = np.where(served[cell], worth[cell], 0.0)[splits].sum(axis=1)
        picks[cell] = splits[np.argmax(np.where(count == count.max(), total, -np.inf))]
    return picks


@lru_cache(maxsize=8)
def _all_splits(users: int, size: int) -> Indices:
    def splits(ranks: tuple[int, ...]) -> list[list[tuple[int, ...]]]:
        if not ranks:
            return [[]]
        firsts = [(ranks[0], *others) for others in itertools.combinations(ranks[1:], size - 1)]
        return [
            [first, *rest]
            for first in firsts
            for rest in splits(tuple(r for r in ranks if r not in first))
        ]

    return np.sort(group_numbers(np.array(splits(tuple(range(users))))), axis=1)


class Relaxed(NamedTuple):
    """What the linear relaxation says of choosing so many `groups` that share no user.

    No such choice is worth more than `ceiling` less the `loss` of its candidates. The loss of one that is not served
    is infinite. `support` are those of which the relaxation takes a share.
    """

    groups: int
    ceiling: float
    loss: Floats
    support: Mask


class Packing:
    """For one cell."""

    def __init__(self, users: int, size: int) -> None:
        self.users, self.size, self.members = users, size, all_groups(users, size)

    def relaxed(self, served: Mask, worth: Floats, most: int | None = None) -> Relaxed:
        """For the greatest count, up to `most`, that the relaxation allows."""
        from scipy import optimize

        at = np.flatnonzero(served)
        loss, support = np.full(len(served), np.inf), np.zeros(len(served), dtype=bool)
        most = len(np.unique(self.members[at])) // self.size if most is None else most
        for count in range(most, 0, -1):
            unit = float(np.median(np.abs(worth[at]))) or float(np.abs(worth[at]).max()) or 1.0
            cost = np.clip(-worth[at] / unit, -_LARGEST_COST, _LARGEST_COST)
            rows = self._rows(at)
            found = optimize.linprog(
                cost,
                rows[:-1],
                np.ones(self.users),
                rows[-1:],
                [count],
                options={"presolve": False},
            )
            if found.status == _INFEASIBLE:
                continue
            # Any prices give a true ceiling, so nothing rests on the tolerances of HiGHS, or on its success.
            prices = (
                np.maximum(-found.ineqlin.marginals, 0.0) * unit
                if found.success
                else np.zeros(self.users)
            )
            surplus = worth[at] - prices[self.members[at]].sum(axis=1)
            loss[at], support[at] = surplus.max() - surplus, found.success and found.x > 1e-9
            return Relaxed(count, prices.sum() + count * surplus.max(), loss, support)
        return Relaxed(0, 0.0, loss, support)

    def best(self, served: Mask, worth: Floats, relaxed: Relaxed | None = None) -> Indices:
        """(K): the split that serves the most, and then is worth the most."""
        relaxed = relaxed or self.relaxed(served, worth)
        while (chosen := self._best_of_count(worth, relaxed)) is None:
            relaxed = self.relaxed(served, worth, relaxed.groups - 1)
        left = np.setdiff1d(np.arange(self.users), self.members[chosen]).reshape(-1, self.size)
        return np.sort(np.concatenate([chosen, group_numbers(left)]) if left.size else chosen)

    def _best_of_count(self, worth: Floats, relaxed: Relaxed) -> Indices | None:
        """First among the few candidates that lose least, and then among all that could improve on that."""
        if relaxed.groups == 0:
            return np.empty(0, dtype=np.intp)
        by_loss = np.argsort(relaxed.loss, kind="stable")[: np.isfinite(relaxed.loss).sum()]
        chosen, width = np.flatnonzero(relaxed.support), 4 * self.users
        if (
            len(chosen) == relaxed.groups
            and len(np.unique(self.members[chosen])) == relaxed.groups * self.size
        ):
            if relaxed.ceiling - worth[chosen].sum() <= 1e-9 * np.abs(worth[chosen]).sum():
                return chosen
        else:
            while (
                first := self._solved(
                    by_loss[:width], worth, relaxed.groups, worth[by_loss[:width]]
                )
            ) is None:
                if width >= len(by_loss):
                    return None
                width *= 4
            chosen = first
        while True:
            size = np.abs(worth[chosen]).sum()
            slack = relaxed.ceiling - worth[chosen].sum() + 1e-9 * (size + abs(relaxed.ceiling))
            useful = np.union1d(np.flatnonzero(relaxed.loss <= slack), chosen)
            better = self._solved(useful, worth, relaxed.groups, worth[chosen])
            assert better is not None
            if (
                np.abs(worth[better]).sum() >= size / 10
            ):  # else its digits were lost to the earlier scale
                return better
            chosen = better

    def _solved(self, at: Indices, worth: Floats, count: int, typical: Floats) -> Indices | None:
        from scipy import optimize

        unit = (
            count * float(np.abs(typical).mean()) or float(np.abs(worth[at]).max()) or 1.0
        ) / _SCALED_TOTAL
        limits = optimize.LinearConstraint(
            self._rows(at), [*[0] * self.users, count], [*[1] * self.users, count]
        )
        cost = np.clip(-worth[at] / unit, -_LARGEST_COST, _LARGEST_COST)
        found = optimize.milp(
            cost, constraints=limits, integrality=1, bounds=(0, 1), options={"mip_rel_gap": 1e-9}
        )
        if found.status == _INFEASIBLE:
            return None
        if not found.success:
            raise RuntimeError(f"HiGHS did not finish the set packing: {found.message}")
        return at[found.x > 0.5]

    def _rows(self, at: Indices) -> "sparse.csc_array":
        """A row for each user, and a last one that counts the candidates."""
        from scipy import sparse

        rows = np.column_stack([self.members[at, ::-1], np.full(len(at), self.users)]).astype(
            np.int32
        )
        starts = np.arange(0, rows.size + 1, self.size + 1, dtype=np.int32)
        return sparse.csc_array(
            (np.ones(rows.size), rows.ravel(), starts), shape=(self.users + 1, len(at))
        )
