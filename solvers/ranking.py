"""A flat batch of cells, seen by rank, and the step from chosen pairs of ranks to a `Plan`."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from problems.cell import Cell
from problems.checks import Floats
from problems.pair import InnerProblem, take, unchecked
from problems.rates import capacity, lone_user_served
from solvers.backend import Backend
from solvers.results import InnerSolution, Plan

Ranks = NDArray[np.intp]


class RankedCells:
    """B cells of 2K ranks, the weakest first. With an odd number of users, rank 0 is a virtual user.

    Arguments named `strong` and `weak` are ranks, of shape (B, M).
    """

    def __init__(self, cell: Cell, part: slice = slice(None)) -> None:
        self.cell = cell
        self.half = (cell.users + 1) // 2
        self.odd = cell.users % 2 == 1
        self._index = np.unravel_index(np.arange(*part.indices(math.prod(cell.shape)))[:, None], cell.shape or 1)
        gain = self._pick(cell.gain, np.arange(cell.users))
        order = np.argsort(gain, axis=1, kind="stable")
        self.count = len(gain)
        self.gain = np.take_along_axis(gain, order, axis=1)
        # The user at each rank, −1 for the virtual one.
        self.user = np.hstack([np.full((self.count, 1), -1), order]) if self.odd else order

    def pairs(self, strong: Ranks, weak: Ranks) -> InnerProblem:
        """Their inner problems. Those of the virtual user are placeholders."""
        cell, relay, other = self.cell, self._users(strong), self._users(weak)
        return unchecked(
            gain_strong=self._pick(cell.gain, relay),
            gain_weak=self._pick(cell.gain, other),
            gain_d2d=self._pick(cell.gain_d2d, relay, other),
            gain_si=self._pick(cell.gain_si, relay),
            **{name: self._pick(getattr(cell, name)) for name in ("p_bs", "p_relay_max", "r_min")},
            mode=cell.mode,
            relay=cell.relay,
            shape=relay.shape,
        )

    def is_lone(self, weak: Ranks) -> NDArray[np.bool_]:
        return (weak == 0) & self.odd

    def solve(self, backend: Backend, strong: Ranks, weak: Ranks) -> InnerSolution:
        """Solve those pairs, as arrays of shape (B, M). The back-end never sees a lone user."""
        pairs = self.pairs(strong, weak)
        if not self.odd:
            return InnerSolution(*(value.reshape(pairs.shape) for value in vars(backend.solve(pairs)).values()))
        real = ~self.is_lone(weak)
        merged = lone_solution(pairs)
        for name, value in vars(backend.solve(take(pairs, real))).items():
            getattr(merged, name)[real] = value
        return merged

    def weights(self, weak: Ranks, solved: InnerSolution) -> Floats:
        """Weights whose sum orders pairings by users served, and then by sum rate.

        A user in outage costs more than any pairing's sum rate, and no more than that needs, so that the
        rates keep their digits.
        """
        outage = 1.0 + self.half * solved.sum_rate.max(axis=1, keepdims=True)
        return np.where(solved.feasible, solved.sum_rate, -outage * np.where(self.is_lone(weak), 1, 2))

    def plan(self, strong: Ranks, weak: Ranks, solved: InnerSolution) -> Plan:
        """The plan, with a flat leading axis, of K chosen pairs a cell, listed by rising `strong`."""
        pairs = np.stack([self._users(strong), self._users(weak)], axis=-1)
        # The last column takes the virtual user's entry.
        rates = np.zeros((self.count, self.cell.users + 1))
        served = np.zeros(rates.shape, dtype=bool)
        rows = np.arange(self.count)[:, None]
        for side, rate in enumerate((solved.rate_strong, solved.rate_weak)):
            rates[rows, pairs[..., side]] = rate
            served[rows, pairs[..., side]] = solved.feasible
        rates, served = rates[:, :-1].copy(), served[:, :-1].copy()
        per_pair = (solved.alpha, solved.p_relay, np.array(solved.mode), solved.proposed)
        return Plan(pairs, *per_pair, rates, served, served.sum(axis=1), rates.sum(axis=1))

    def _users(self, ranks: Ranks) -> Ranks:
        return np.take_along_axis(self.user, ranks, axis=1)

    def _pick(self, value: Any, *users: Ranks) -> Any:
        """A field of the cell, for our cells and the given users."""
        if isinstance(value, float):
            return value
        shape = (self.cell.shape or (1,)) + (self.cell.users,) * len(users)
        return np.broadcast_to(value, shape)[(*self._index, *users)]


def lone_solution(pairs: InnerProblem) -> InnerSolution:
    """What each strong user gets with the subchannel to itself."""
    rate = capacity(pairs.p_bs * pairs.gain_strong)
    served = lone_user_served(rate, pairs.r_min)
    rate = np.where(served, rate, 0.0)
    alpha, p_relay, rate_weak = np.zeros((3, *pairs.shape))
    mode, bound = np.full(pairs.shape, "noma"), np.full(pairs.shape, np.nan)
    return InnerSolution(served, alpha, p_relay, mode, rate, rate_weak, rate.copy(), served.copy(), bound)
