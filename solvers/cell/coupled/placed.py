"""Pairs on their subchannels, each at a power: the problems that they pose, and the plan that they make."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from problems.cell import Cell
from problems.checks import Floats, Indices, Numbers
from problems.models.cooperative.pair import InnerProblem, unchecked
from solvers.cell.ranking import RankedCells, Ranks, Subchannels, ranked_parts
from solvers.results import Plan
from solvers.subchannel.backend import Backend


class Placed(RankedCells):
    """M pairs in each cell, from two ranks in either order and a subchannel, which all broadcast to (B, M).

    `power` is each pair's `p_bs`: by default its own budget, or its equal share of the cell's.
    """

    def __init__(
        self,
        ranked: RankedCells,
        one: Ranks,
        other: Ranks,
        subchannel: Indices,
        power: Numbers | None = None,
    ) -> None:
        vars(self).update(vars(ranked))  # the cells are not ranked again
        shape = np.broadcast_shapes((self.count, 1), one.shape, subchannel.shape)
        high, low = (
            np.broadcast_to(np.maximum(one, other), shape),
            np.broadcast_to(np.minimum(one, other), shape),
        )
        self.lone, self.swapped = self.is_lone(low), np.zeros(shape, bool)
        self.strong, self.weak = high, low
        changes = {"p_bs": self._pick(equal_share(self.cell)) if power is None else power}
        if self.cell.gain_subchannel is not None:
            gains = np.take_along_axis(
                self.cell.gain_subchannel[self.part], self.user[:, None], axis=2
            )
            of_high, of_low = (
                gains[np.arange(self.count)[:, None], subchannel, ranks] for ranks in (high, low)
            )
            self.swapped = (of_low > of_high) & ~self.lone
            self.strong, self.weak = (
                np.where(self.swapped, low, high),
                np.where(self.swapped, high, low),
            )
            changes["gain_strong"] = np.where(self.swapped, of_low, of_high)
            changes["gain_weak"] = np.minimum(of_low, of_high)
        self.problems: InnerProblem = unchecked(
            **vars(super().pairs(self.strong, self.weak)) | changes
        )

    def pairs(self, strong: Ranks, weak: Ranks) -> InnerProblem:
        """It is only ever asked for its own pairs, which have their subchannels' gains and their powers."""
        return self.problems

    def solved(self, backend: Backend) -> Subchannels:
        return self.solve(backend.solve, self.strong, self.weak)

    def plan_of(self, found: Subchannels) -> Plan:
        return self.plan(self.strong, self.weak, found)


def equal_share(cells: Cell) -> Numbers:
    return cells.p_bs / cells.subchannels if cells.budget == "shared" else cells.p_bs


def budgets(cells: Cell) -> Floats:
    """(B, 1)."""
    return np.broadcast_to(cells.p_bs, cells.shape)[:, None]


def uncoupled(cells: Cell) -> Cell:
    """As if each subchannel had `gain`, and an equal share of a shared budget."""
    return replace(cells, p_bs=equal_share(cells), budget="own", gain_subchannel=None)


def in_rows(cells: Cell, pairs: Indices, power: Floats | None = None) -> tuple[Placed, Indices]:
    """Pairs of users (B, K, 2) at their powers, in the order of a plan's rows; and the row that each came from."""
    ranked, rows = RankedCells(cells), np.arange(cells.subchannels)
    high, low, order = ranked.ranks_of(pairs)
    if cells.gain_subchannel is not None:  # row k stays on subchannel k
        high, low, order = (
            np.take_along_axis(each, np.argsort(order, axis=1), axis=1)
            for each in (high, low, order)
        )
    if power is not None:
        power = np.take_along_axis(np.broadcast_to(power, order.shape), order, axis=1)
    return Placed(ranked, high, low, rows, power), order


def each_placed(
    cells: Cell, one: Ranks, other: Ranks, subchannel: Indices, whole_budget: bool
) -> Iterator[Placed]:
    """The same candidates in every cell, for some cells at a time."""
    for ranked in ranked_parts(cells, len(subchannel)):
        yield Placed(
            ranked, one, other, subchannel, budgets(cells)[ranked.part] if whole_budget else None
        )


def users_at(ranked: RankedCells, one: Ranks, other: Ranks) -> Indices:
    """(B, K, 2)."""
    return np.stack(
        [np.take_along_axis(ranked.user, ranks, axis=1) for ranks in (one, other)], axis=-1
    )
