"""A flat batch of cells, seen by rank, and the step from chosen pairs of ranks to a `Plan`."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from problems.cell import Cell, model_of
from problems.checks import Floats, Indices, Mask, Numbers, unravelled
from problems.models.cooperative.pair import InnerProblem, take, unchecked
from problems.objectives import OBJECTIVES
from problems.user_arrays import shared
from solvers.evaluation.alone import fall_back, lone_solution
from solvers.results import Plan, Solutions, stacked

Ranks = Indices

# Cells are solved in parts of about this many pairs, so that a large batch needs little extra memory.
_PAIRS_AT_ONCE = 250_000


class Subchannels(NamedTuple):
    """Solved pairs, after any fallback, and which of each one's two users it serves."""

    solved: Solutions
    strong_served: Mask
    weak_served: Mask

    @property
    def served(self) -> Indices:
        return np.add(self.strong_served, self.weak_served, dtype=np.intp)

    def chosen(self, picks: Indices) -> "Subchannels":
        at = np.arange(len(picks))[:, None], picks
        solved = Solutions._make(part[at] for part in self.solved)
        return Subchannels(solved, self.strong_served[at], self.weak_served[at])


class RankedCells:
    """B cells of 2K ranks, the weakest first. With an odd number of users, rank 0 is a virtual user.

    Arguments named `strong` and `weak` are ranks, of shape (B, M).
    """

    def __init__(self, cell: Cell, part: slice = slice(None)) -> None:
        self.cell, self.part, self.objective = cell, part, OBJECTIVES[cell.objective]
        self.half = (cell.users + 1) // 2
        self.odd = cell.users % 2 == 1
        self._index = unravelled(
            np.arange(*part.indices(math.prod(cell.shape)))[:, None], cell.shape or (1,)
        )
        gain = np.asarray(self._pick(cell.gain, np.arange(cell.users)))
        order = np.argsort(gain, axis=1, kind="stable")
        self.count = len(gain)
        self.gain = np.take_along_axis(gain, order, axis=1)
        # The user at each rank, −1 for the virtual one.
        self.user = np.hstack([np.full((self.count, 1), -1), order]) if self.odd else order

    def pairs(self, strong: Ranks, weak: Ranks) -> InnerProblem:
        """Their inner problems. Those of the virtual user are placeholders."""
        return self.pairs_of_users(self._users(strong), self._users(weak))

    def pairs_of_users(self, relay: Indices, other: Indices) -> InnerProblem:
        """The same, from the users' own numbers."""
        cell = self.cell
        own = {"gain": cell.gain, "r_min": shared(cell.r_min_user), "weight": shared(cell.weight)}
        return unchecked(
            **{f"{name}_strong": self._pick(value, relay) for name, value in own.items()},
            **{f"{name}_weak": self._pick(value, other) for name, value in own.items()},
            gain_d2d=self._pick(cell.gain_d2d, relay, other),
            gain_si=self._pick(cell.gain_si, relay),
            **{
                name: self._pick(getattr(cell, name))
                for name in ("p_bs", "p_relay_max", "r_min", "sic_residual")
            },
            mode=cell.mode,
            relay=cell.relay,
            objective=cell.objective,
            shape=relay.shape,
        )

    def is_lone(self, weak: Ranks) -> Mask:
        return (weak == 0) & self.odd

    def ranks_of(self, pairs: Indices) -> tuple[Ranks, Ranks, Indices]:
        """Pairs of users (B, K, 2), by rising strong rank: that rank, the weak one, and the row that they came from."""
        rank = np.zeros(
            (self.count, self.cell.users + 1), dtype=np.intp
        )  # the last column is the virtual user's
        rows = np.arange(self.count)[:, None]
        rank[rows, self.user] = np.arange(2 * self.half)
        first, second = rank[rows, pairs[..., 0]], rank[rows, pairs[..., 1]]
        strong, weak = np.maximum(first, second), np.minimum(first, second)
        order = np.argsort(strong, axis=1)
        return strong[rows, order], weak[rows, order], order

    def solve(
        self, solve: Callable[[InnerProblem], Solutions], strong: Ranks, weak: Ranks
    ) -> Subchannels:
        """Solve those pairs, as arrays of shape (B, M). `solve` never sees a lone user."""
        pairs = self.pairs(strong, weak)
        if not self.odd:
            return self.settle(pairs, weak, solve(pairs).reshaped(pairs.shape))
        real, merged = ~self.is_lone(weak), lone_solution(pairs)
        for whole, part in zip(merged, solve(take(pairs, real)), strict=True):
            whole[real] = part
        return self.settle(pairs, weak, merged)

    def settle(self, pairs: InnerProblem, weak: Ranks, solved: Solutions) -> Subchannels:
        """Apply the cell's fallback to solved pairs, among which a lone user has its `lone_solution`."""
        real = ~self.is_lone(weak)
        if self.cell.fallback == "none":
            return Subchannels(solved, solved.feasible, solved.feasible & real)
        settled, to_strong, to_weak = fall_back(pairs, solved, real & ~solved.feasible)
        return Subchannels(settled, solved.feasible | to_strong, (solved.feasible & real) | to_weak)

    def plan(self, strong: Ranks, weak: Ranks, found: Subchannels) -> Plan:
        """The plan, with a flat leading axis, of K chosen pairs a cell, listed by rising `strong`."""
        pairs, solved = np.stack([self._users(strong), self._users(weak)], axis=-1), found.solved
        # The last column takes the virtual user's entry.
        rates = np.zeros((self.count, self.cell.users + 1))
        served = np.zeros(rates.shape, dtype=bool)
        rows = np.arange(self.count)[:, None]
        rates[rows, pairs[..., 0]], rates[rows, pairs[..., 1]] = (
            solved.rate_strong,
            solved.rate_weak,
        )
        served[rows, pairs[..., 0]], served[rows, pairs[..., 1]] = (
            found.strong_served,
            found.weak_served,
        )
        rates, served = rates[:, :-1].copy(), served[:, :-1].copy()
        sum_rate = rates.sum(axis=1)
        value = (
            sum_rate.copy()
            if self.cell.is_base
            else self.objective.total(solved.value, solved.feasible)
        )
        per_pair = (solved.alpha, solved.p_relay, np.array(solved.mode), solved.proposed)
        totals = served.sum(axis=1), sum_rate, value
        point = stacked(*(getattr(solved, name) for name in model_of(self.cell).variables))
        return Plan(pairs, *per_pair, rates, served, *totals, np.array(solved.p_bs_used), point)

    def _users(self, ranks: Ranks) -> Indices:
        return np.take_along_axis(self.user, ranks, axis=1)

    def _pick(self, value: Numbers, *users: Indices) -> Numbers:
        """A field of the cell, for our cells and the given users."""
        if isinstance(value, float):
            return value
        shape = (self.cell.shape or (1,)) + (self.cell.users,) * len(users)
        picked: Floats = np.broadcast_to(value, shape)[(*self._index, *users)]
        return picked


def ranked_parts(cell: Cell, pairs_each: int) -> Iterator[RankedCells]:
    """A batch in parts. An empty one has one part."""
    step = max(1, _PAIRS_AT_ONCE // pairs_each)
    return (
        RankedCells(cell, slice(at, at + step))
        for at in range(0, max(math.prod(cell.shape), 1), step)
    )
