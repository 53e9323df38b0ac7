"""A model at a back-end's points. Each group has a fixed power, and its point is final."""

from abc import abstractmethod

import numpy as np

from problems.cell import Cell
from problems.checks import Floats, Indices, Mask
from problems.models.cooperative.pair import InnerProblem, take
from problems.subchannels import pairs_on
from solvers.cell.models.contract import (
    Answer,
    CellModel,
    Effort,
    Found,
    Groups,
    Points,
    Subproblem,
)
from solvers.cell.models.traced import GroupModel, parts_by_size
from solvers.evaluation.alone import fall_back, lone_solution
from solvers.evaluation.group_plans import full_model
from solvers.results import Solutions
from solvers.subchannel.backend import Backend
from solvers.subchannel.groups import solved

# Nothing is searched, so a plan can be chosen as closely as rounding allows.
_GAP = 1e-9


class _Proposed(CellModel):
    """A model whose bound on a group is the merit of the back-end's point."""

    gap = _GAP
    chooses_share = False

    def __init__(self, cells: Cell, backend: Backend) -> None:
        self.cells = cells
        self._backend = backend

    def efforts(self, gap: float) -> list[Effort]:
        return [Effort(gap, boxes=0)]

    def best(self, groups: Groups, subproblem: Subproblem, effort: Effort, known: Floats) -> Found:
        """Ask the back-end. Its point is final, so the point's merit is also the bound."""
        points = self._points(groups)
        return Found(points, np.where(points.served > 0, subproblem.merit(points), -np.inf))

    def answer(self, points: Points) -> Answer:
        """Give each row its equal share. Under a shared budget, a row without a point gets none."""
        is_idle = (self.cells.budget == "shared") & ~points.proposed & (points.served == 0)
        power = np.where(is_idle, 0.0, np.expand_dims(self.cells.equal_share, -1))
        return Answer(points.point, power)

    @abstractmethod
    def _points(self, groups: Groups) -> Points:
        """Ask the back-end for the groups' points, and judge them."""

    def _powers(self, groups: Groups) -> Floats | float:
        """Give each group the budget of its subchannel, or an equal share of the cell's."""
        share = self.cells.equal_share
        if isinstance(share, float):
            return share
        return np.broadcast_to(share, self.cells.shape)[groups.cell]


class ProposedGroups(_Proposed, GroupModel):
    """A user's model at a back-end's points."""

    def __init__(self, cells: Cell, backend: Backend) -> None:
        GroupModel.__init__(self, cells, full_model(cells))
        self._backend = backend

    def _points(self, groups: Groups) -> Points:
        """Let the back-end solve the groups of each size, and judge its points."""
        points = Points.none(groups.cell.shape, self.variables)
        for size, at in parts_by_size(self.full, groups.members):
            some = groups[at]
            found = solved(self.as_group(size, some, self._powers(some)), self._backend)
            of_size = self.points_of(found.judged, size, some.high)
            of_size.proposed = found.proposed
            points[at] = of_size
        return points


class ProposedPairs(_Proposed):
    """Our pair. A lone user needs no back-end, and nor does a fallback.

    A point is α, the relay's power, the base station's, which "min-power" may lower, and 1 if the
    mode is half duplex.
    """

    variables = 4

    def answer(self, points: Points) -> Answer:
        """Split the four numbers of each point into the judge's point, power and mode."""
        point, equal_share, _ = super().answer(points)
        _, _, p_bs_used, is_half = np.moveaxis(point, -1, 0)
        is_chosen = points.proposed & ~np.isnan(p_bs_used)
        mode = np.where(is_half == 1, "hd", "fd") if self.cells.mode == "hybrid" else None
        return Answer(point[..., :2], np.where(is_chosen, p_bs_used, equal_share), mode)

    def _points(self, groups: Groups) -> Points:
        """Let the back-end solve the pairs, and apply the cell's fallback to those in outage."""
        power = self._powers(groups)
        pairs = pairs_on(self.cells, groups.cell, groups.members, groups.subchannel, power)
        is_pair = groups.members[:, 1] >= 0
        proposal = result = self._solved(pairs, is_pair)
        served: Indices = np.where(result.feasible, 1 + is_pair, 0).astype(np.int8)
        if self.cells.fallback == "alone":
            result, to_strong, to_weak = fall_back(pairs, proposal, is_pair & ~proposal.feasible)
            served += to_strong | to_weak
        is_half = np.zeros(len(served), bool)
        if self.cells.mode in ("hd", "hybrid"):
            is_half = result.mode == "hd"
        # In half duplex, the base station and the relay each send for half of the time.
        drawn = (result.p_bs_used + result.p_relay) * np.where(is_half, 0.5, 1.0)
        return Points(
            served=served,
            proposed=proposal.proposed,
            point=np.stack([proposal.alpha, proposal.p_relay, proposal.p_bs_used, is_half], axis=1),
            share=groups.high,
            value=self.signed_value(result.value, drawn, served > 0),
            power=np.where(served > 0, drawn, 0.0),
            scale=np.zeros(len(served)),
        )

    def _solved(self, pairs: InnerProblem, is_pair: Mask) -> Solutions:
        """Let the back-end solve the pairs. It never sees a lone user."""
        if is_pair.all():
            return self._backend.solve(pairs)
        merged = lone_solution(pairs)
        for whole, part in zip(merged, self._backend.solve(take(pairs, is_pair)), strict=True):
            whole[is_pair] = part
        return merged
