"""The table of candidates: some users of a cell, on a subchannel, with a range of power.

Users sit on numbered seats, as a rule by rank, the weakest first. A slot names some seats and a
subchannel, and is the same in every cell of a batch. A candidate is a slot with a range of power.
"""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from problems.cell import Cell
from problems.checks import Floats, Indices
from problems.subchannels import in_model_order, strength
from solvers.cell.models.contract import Arrays, Groups
from solvers.cell.selection.contract import NOBODY, Resources, Selection


@dataclass(frozen=True)
class Slots:
    """The C groups of seats among which a plan is chosen.

    Attributes:
        seats: How many there are.
        members: (C, M), each slot's seats, the highest first, filled with −1.
        subchannel: (C,), or None if it does not matter which subchannel a slot gets.
        rows: The most slots in a plan.
        slots_per_seat: The most slots of a plan that one seat may be in.
    """

    seats: int
    members: Indices
    subchannel: Indices | None
    rows: int
    slots_per_seat: int = 1

    @cached_property
    def resources(self) -> Resources:
        """The seats, and after them each subchannel, or all as one if they are alike."""
        is_alike = self.subchannel is None
        subchannel = np.zeros(len(self.members), np.intp) if is_alike else self.subchannel
        of_subchannels = [self.rows] if is_alike else [1] * self.rows
        return Resources(
            uses=np.column_stack([self.members, self.seats + np.asarray(subchannel)]),
            capacity=np.array([self.slots_per_seat] * self.seats + of_subchannels),
            rows=self.rows,
            counts_users=self.slots_per_seat == 1,
        )


@dataclass(frozen=True)
class Layout:
    """What may be chosen in a flat batch of B cells, and how.

    Attributes:
        users: (B, seats), the user on each seat, or −1.
        by_rank: Whether each slot lists its seats with the strongest user first, on any subchannel.
        given: (B, K, M), the rows of the plan if they are given. Those left out stay in it.
    """

    cells: Cell
    users: Indices
    slots: Slots
    selection: Selection
    by_rank: bool
    given: Indices | None = None

    @property
    def is_sorted(self) -> bool:
        """Whether the rows are given, and in the order of a plan."""
        return self.by_rank and self.given is not None

    def members(self, cell: Indices, slot: Indices) -> Indices:
        """Give the users of some slots, (G, M), in the model's order."""
        seats = self.slots.members[slot]
        users = self._padded_users[cell[:, None], seats]
        if self.by_rank:
            return users
        return in_model_order(self.cells, cell, users, self.subchannel(slot))

    def pairs(self, slot: Indices) -> Indices:
        """Give the rows of the plans whose slots are `slot`, (B, K), in the same order.

        Where a plan must name every user, those who are in no slot fill the empty places.
        """
        if self.given is not None:
            return self.given
        seats = np.where(slot[..., None] == NOBODY, NOBODY, self.slots.members[slot])
        if self.cells.places_everyone:
            is_spare = np.ones((len(slot), self.slots.seats + 1), bool)
            np.put_along_axis(is_spare, seats.reshape(len(slot), self.slots.seats), False, axis=1)
            seats[seats == NOBODY] = np.nonzero(is_spare[:, :-1])[1]
        return self._padded_users[np.arange(len(slot))[:, None, None], seats]

    def subchannel(self, slot: Indices) -> Indices:
        """Give the subchannels of some slots, or the first if all are alike."""
        if self.slots.subchannel is None:
            return np.zeros(len(slot), np.intp)
        return self.slots.subchannel[slot]

    def sizes(self, cell: Indices, slot: Indices) -> Indices:
        """Count the users of some slots."""
        taken = self._padded_users[cell[..., None], self.slots.members[slot]] >= 0
        return taken.sum(axis=-1, dtype=np.int8)

    @cached_property
    def _padded_users(self) -> Indices:
        """The users on the seats, with a last column for the seat −1."""
        return np.column_stack([self.users, np.full(len(self.users), NOBODY)])


@dataclass
class Candidates(Arrays):
    """C candidates in each of B cells. Indexing takes some of the cells.

    Attributes:
        cell: (B,), each one's number in the layout.
        slot: (B, C), or `NOBODY` for no candidate.
        low, high: (B, C), the range of its share of the power.
    """

    layout: Layout
    cell: Indices
    slot: Indices
    low: Floats
    high: Floats

    @classmethod
    def all_of(cls, layout: Layout, low: float, high: float) -> "Candidates":
        """Make one candidate of each slot."""
        shape = len(layout.users), len(layout.slots.members)
        return cls(
            layout=layout,
            cell=np.arange(shape[0]),
            slot=np.broadcast_to(np.arange(shape[1]), shape),
            low=np.broadcast_to(low, shape),
            high=np.broadcast_to(high, shape),
        )

    def groups(self, cells: Indices, columns: Indices) -> Groups:
        """Give some candidates as the model sees them."""
        cell = self.cell[cells]
        slot = self.slot[cells, columns]
        return Groups(
            cell=cell,
            members=self.layout.members(cell, slot),
            subchannel=self.layout.subchannel(slot),
            low=self.low[cells, columns],
            high=self.high[cells, columns],
        )

    def sizes(self) -> Indices:
        """Count each candidate's users."""
        return self.layout.sizes(self.cell[:, None], self.slot) * (self.slot != NOBODY)

    def picked(self, picks: Indices) -> "Candidates":
        """Keep the candidates of one plan in each cell, (B, K)."""
        at = np.arange(len(picks))[:, None], picks
        slot = np.where(picks == NOBODY, NOBODY, self.slot[at])
        return replace(self, slot=slot, low=self.low[at], high=self.high[at])

    def at_shares(self, share: Floats) -> "Candidates":
        """Fix each candidate's power."""
        return replace(self, low=share, high=share)


def by_rank(cells: Cell) -> Indices:
    """List each cell's users, (B, N), the weakest first. In a tie, the later one ranks higher."""
    keys = np.broadcast_to(strength(cells), (*cells.shape, cells.users))
    return np.argsort(keys, axis=1, kind="stable")


def seated(ranked: Indices, seats: int) -> Indices:
    """Seat the strongest of the ranked users. If they are too few, the lowest seats stay empty."""
    empty = np.full((len(ranked), max(seats - ranked.shape[1], 0)), NOBODY)
    return np.column_stack([empty, ranked[:, max(ranked.shape[1] - seats, 0) :]])


@lru_cache(maxsize=16)
def all_groups(seats: int, size: int) -> Indices:
    """List the groups, (C, size), each with its highest seat first, sorted by that, and so on."""
    groups = list(itertools.combinations(range(seats - 1, -1, -1), size))
    return np.array(groups[::-1], dtype=np.intp).reshape(-1, size)


def group_numbers(seats: Indices) -> Indices:
    """Find where groups of seats, (..., size) in any order, stand among `all_groups`.

    In that order, the group of the rising seats s₁, s₂, … has the number C(s₁, 1) + C(s₂, 2) + ….
    """
    rising = np.sort(seats, axis=-1)
    size = seats.shape[-1]
    choose = [[math.comb(seat, 1 + k) for k in range(size)] for seat in range(seats.max() + 1)]
    return np.array(choose)[rising, np.arange(size)].sum(axis=-1)


def padded(members: Indices, size: int) -> Indices:
    """Fill groups up to `size` with −1."""
    if members.shape[-1] == size:
        return members
    padding = [(0, 0)] * (members.ndim - 1) + [(0, size - members.shape[-1])]
    return np.pad(members, padding, constant_values=NOBODY)
