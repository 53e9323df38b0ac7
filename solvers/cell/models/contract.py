"""What a cell asks of a model: the best points of groups, at a price on power or above a floor.

Two conventions hold in all of `solvers.cell`. A `value` is what a group adds to the objective,
negated if that is minimised, so more is always better. A `share` is a subchannel's power divided by
the cell's `p_bs`.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from problems.cell import Cell, objective_of
from problems.checks import Floats, Indices, Mask, Words


class Arrays:
    """A dataclass whose arrays have the same leading axes, and are indexed together."""

    def __getitem__(self, index: Any) -> Self:
        """Index every array, and keep the other fields as they are."""
        taken = object.__new__(type(self))
        for name, field in vars(self).items():
            vars(taken)[name] = field[index] if isinstance(field, np.ndarray | Arrays) else field
        return taken

    def __setitem__(self, index: Any, other: Self) -> None:
        for name, field in vars(self).items():
            if isinstance(field, np.ndarray | Arrays):
                field[index] = vars(other)[name]


@dataclass
class Points(Arrays):
    """A point for each of some groups, and what it gives.

    Attributes:
        served: The users that it serves. If there are none, `value` and `power` are 0.
        proposed: Whether there is a point, which may have been rejected.
        point: (..., V), laid out for a full subchannel, or NaN.
        share: The base station's power.
        value: What it adds to the objective.
        power: All that the group draws, without `p_circuit`.
        scale: The least size of which a gap in its value is a share.
    """

    served: Indices
    proposed: Mask
    point: Floats
    share: Floats
    value: Floats
    power: Floats
    scale: Floats

    @classmethod
    def none(cls, shape: tuple[int, ...], variables: int) -> "Points":
        """Make points that serve nobody."""
        return cls(
            served=np.zeros(shape, np.int8),
            proposed=np.zeros(shape, bool),
            point=np.full((*shape, variables), np.nan),
            share=np.zeros(shape),
            value=np.zeros(shape),
            power=np.zeros(shape),
            scale=np.zeros(shape),
        )

    def copy(self) -> "Points":
        return Points(**{name: field.copy() for name, field in vars(self).items()})

    def reshaped(self, shape: tuple[int, ...]) -> "Points":
        """Give a flat batch other leading axes."""
        fields = vars(self).items()
        return Points(**{name: each.reshape(shape + each.shape[1:]) for name, each in fields})


@dataclass
class Subproblem(Arrays):
    """What a point is to maximise: value − `power_price`·power − `price`·share − `fixed_cost`.

    That is its `merit`. Each array has one entry for each cell, or for each group, and a term that
    is None is left out.

    Attributes:
        counts_value: Whether the value is a term.
        floor: The least value that is allowed.
        scale: The size of which a gap in the merit is a share. By default it is the merit itself.
    """

    counts_value: bool = True
    power_price: Floats | None = None
    price: Floats | None = None
    fixed_cost: Floats | None = None
    floor: Floats | None = None
    scale: Floats | None = None

    @classmethod
    def least_share(cls, count: int, floor: Floats | None = None) -> "Subproblem":
        """Ask for the least power, with gaps that are shares of the budget."""
        return cls(counts_value=False, price=np.ones(count), floor=floor, scale=np.ones(count))

    def at(self, price: Floats) -> "Subproblem":
        """Put a price on the share of the budget."""
        return replace(self, price=price)

    def merit(self, points: Points) -> Floats:
        """Work out the merit of points, (B,) or (B, C). It is 0 where they serve nobody."""
        each = (slice(None),) + (None,) * (points.value.ndim - 1)
        merit = points.value if self.counts_value else np.zeros(points.value.shape)
        if self.power_price is not None:
            merit = merit - self.power_price[each] * points.power
        if self.price is not None:
            merit = merit - self.price[each] * points.share
        if self.fixed_cost is not None:
            merit = merit - self.fixed_cost[each]
        return np.where(points.served > 0, merit, 0.0)

    def size(self, plans: Points) -> Floats:
        """Give the size of which each plan's gap is a share, from its points, (B, K)."""
        terms = np.maximum(np.abs(plans.value), plans.scale) if self.counts_value else plans.power
        return np.abs(terms).sum(axis=1)


@dataclass
class Groups(Arrays):
    """G groups of users, each in a cell, on a subchannel, and with a share from `low` to `high`.

    `members`, (G, M), is in the model's order and filled with −1.
    """

    cell: Indices
    members: Indices
    subchannel: Indices
    low: Floats
    high: Floats


class Effort(NamedTuple):
    """How far a search goes: to this gap, or to this many boxes."""

    gap: float
    boxes: int


class Found(NamedTuple):
    """The best points that were found, and a bound on each merit: −∞ if nobody can be served."""

    points: Points
    bound: Floats

    @classmethod
    def none(cls, shape: tuple[int, ...], variables: int) -> "Found":
        """Make the answer for groups that cannot be served."""
        return cls(Points.none(shape, variables), np.full(shape, -np.inf))

    def put(self, at: Indices | Mask, found: "Found") -> None:
        """Fill in the answer for some of the groups."""
        self.points[at] = found.points
        self.bound[at] = found.bound


class Answer(NamedTuple):
    """What a planner gives for each row, (B, K). Without a `mode`, a pair takes its better one."""

    point: Floats
    p_bs_used: Floats
    mode: Words | None = None


class CellModel(ABC):
    """The model of a flat batch of cells.

    Attributes:
        variables: V, the numbers in a point.
        gap: The share of its value to which a plan is wanted.
        chooses_share: Whether it chooses a group's share. If not, it is always `high`, and the
            points are the same for every subproblem.
        is_slow: Whether its groups need searches, so that it pays to rule some out beforehand.
    """

    cells: Cell
    variables: int
    gap: float
    chooses_share: bool
    is_slow = True

    @abstractmethod
    def efforts(self, gap: float) -> list[Effort]:
        """List the searches to try in turn, until a group's bound is within `gap`."""

    @abstractmethod
    def best(self, groups: Groups, subproblem: Subproblem, effort: Effort, known: Floats) -> Found:
        """Find each group's best point. `known` is a merit that it is known to reach, or −∞."""

    def answer(self, points: Points) -> Answer:
        """Turn the points of a plan in each cell into what a planner gives."""
        budgets = self.budgets(np.arange(len(points.share)))[:, None]
        return Answer(points.point, np.where(points.served > 0, budgets * points.share, 0.0))

    def signed_value(self, value: Floats, power: Floats, is_served: Mask) -> Floats:
        """Turn the values that the model gives into those of `Points`."""
        objective = objective_of(self.cells)
        with np.errstate(all="ignore"):
            return np.where(is_served, objective.sense * objective.term(value, power), 0.0)

    def budgets(self, cell: Indices) -> Floats:
        """Give the `p_bs` of some cells."""
        return np.broadcast_to(self.cells.p_bs, self.cells.shape)[cell]
