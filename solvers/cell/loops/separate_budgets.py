"""The best plans where each subchannel has a budget, so that one selection is enough.

A candidate's merit is what its subproblem maximises: its value, perhaps less a price on its power.
"""

import copy
from dataclasses import replace
from typing import Self

import numpy as np

from problems.checks import Floats, Indices, Mask
from solvers.cell.bounds import Bounds, Select
from solvers.cell.candidates import Candidates
from solvers.cell.loops.contract import Best, CellSearch, Draft
from solvers.cell.models.contract import CellModel, Points, Subproblem
from solvers.cell.selection.contract import NOBODY, TIE, Chosen, least_picked, picked

_ROUGH_GAP = 0.03  # of a first plan, which need only serve the most users
# A plan of closed candidates is within one gap of its bound. This many allow for rounding.
_GAPS_IF_CLOSED = 1.1


class SeparateBudgets(CellSearch):
    """It searches the candidates as far as one selection among them needs."""

    def __init__(self, candidates: Candidates, model: CellModel) -> None:
        self._candidates = candidates
        self._model = model
        self._selection = candidates.layout.selection
        # A back-end's points are the same for every subproblem, so they are found once.
        self._final_points: Points | None = None

    def of_cells(self, cells: Indices) -> Self:
        """Give the same search for some of its cells."""
        some = copy.copy(self)
        some._candidates = self._candidates[cells]
        some._final_points = None if self._final_points is None else self._final_points[cells]
        return some

    def first_draft(self) -> Draft:
        """Select among rough points at full power, which are cheap to find."""
        at_full_power = self._candidates.at_shares(self._candidates.high)
        bounds = self._first_bounds(at_full_power, Subproblem(), _ROUGH_GAP)
        cells = np.arange(len(at_full_power.cell))
        picks = self._selection.fullest(*bounds.known(cells)).picks
        return Draft(picks, bounds.picked_points(cells, picks))

    def retuned(self, draft: Draft, subproblem: Subproblem, gap: float) -> Draft:
        """Keep the groups that a plan serves, and search each once more in another subproblem."""
        if not self._model.chooses_share:
            return draft
        plan = self._candidates.picked(np.where(draft.points.served > 0, draft.slot, NOBODY))
        subproblem = self._with_scale(subproblem, draft)
        bounds = Bounds(plan, self._model, subproblem, self._model.efforts(gap), draft.points)
        return Draft(draft.slot, bounds.search_all().points)

    def best_sum(
        self,
        subproblem: Subproblem,
        gap: float,
        start: Draft | None = None,
        enough: Floats | None = None,
    ) -> Best:
        """Select the highest sum of merits. `start` only gives the scale of the `gap`."""
        subproblem = subproblem if start is None else self._with_scale(subproblem, start)
        bounds = self._first_bounds(self._candidates, subproblem, gap)

        def select(cells: Indices, served: Indices, merit: Floats) -> Chosen:
            return self._selection.fullest(served, merit)

        best = self._best_plans(bounds, select, gap)
        # If another plan may serve more users, the selection's bound is for the wrong number. The
        # sum of the K highest positive bounds holds for any number.
        may_serve_more = ~best.serves_most
        rising = np.sort(np.maximum(bounds.upper[may_serve_more], 0.0), axis=1)
        best.bound[may_serve_more] = rising[:, -self._selection.rows :].sum(axis=1)
        return best

    def highest_floor(self, gap: float) -> Best:
        """Select the plan whose least value is highest."""
        bounds = self._first_bounds(self._candidates, Subproblem(), gap)
        tie = TIE if self._model.cells.model is None else 0.0  # a model's values have no fixed unit

        def select(cells: Indices, served: Indices, values: Floats) -> Chosen:
            return self._selection.fairest(served, values, tie)

        best = self._best_plans(bounds, select, gap, is_floor=True)
        # As in `best_sum`, the highest of all bounds holds for any number of users.
        best.bound[~best.serves_most] = bounds.upper[~best.serves_most].max(axis=1)
        return best

    def _with_scale(self, subproblem: Subproblem, draft: Draft) -> Subproblem:
        """Measure each candidate's gap against the mean size of a row of this plan."""
        return replace(subproblem, scale=subproblem.size(draft.points) / self._selection.rows)

    def _first_bounds(self, candidates: Candidates, subproblem: Subproblem, gap: float) -> Bounds:
        """Give every candidate its first search, or all its searches if the selection needs that.

        A back-end's points are kept for the next call.
        """
        efforts = self._model.efforts(gap)
        if (points := self._final_points) is not None:
            upper = np.where(points.served > 0, subproblem.merit(points), -np.inf)
            return Bounds(candidates, self._model, subproblem, efforts, points, upper)
        bounds = Bounds(candidates, self._model, subproblem, efforts).search_all()
        if not self._model.chooses_share:
            self._final_points = bounds.points
        elif self._selection.reads_every_candidate:
            bounds.close_all()
        return bounds

    def _best_plans(
        self, bounds: Bounds, select: Select, gap: float, is_floor: bool = False
    ) -> Best:
        """Find each cell's best plan, and a bound on its sum, or if `is_floor` on its least value.

        The bound comes from selecting by the candidates' upper bounds. That plan is also the best,
        unless the search of one of its candidates stopped at its limit. The plan is then selected
        again, by the points that are known.
        """
        cells = np.arange(len(bounds.upper))
        if self._selection.is_heuristic or not self._model.chooses_share:  # all are closed already
            picks, bound, ended = select(cells, *bounds.known(cells))
            return Best(Draft(picks, bounds.picked_points(cells, picks)), bound, ended)

        picks, bound, ended = bounds.select_until_closed(cells, select, bounds.optimistic)
        may_serve, finite_upper = bounds.optimistic(cells)
        most_users = self._selection.users_in(may_serve, picks)
        # The selection saw large numbers in place of ∞. A bound that rests on one is none.
        if is_floor:
            in_place_of_infinity = np.where(bounds.upper == np.inf, finite_upper, np.inf)
            bound[bound >= in_place_of_infinity.min(axis=1)] = np.inf
        else:
            bound[bounds.is_unbounded(cells, picks)] = np.inf

        serves_fewer = self._selection.users_in(bounds.points.served, picks) < most_users
        falls_short = self._falls_short(bounds, picks, bound, gap, is_floor)
        stopped = cells[serves_fewer | (falls_short & (may_serve > 0).any(axis=1))]
        if stopped.size:
            picks[stopped] = bounds.select_until_closed(stopped, select, bounds.known).picks
        users = self._selection.users_in(bounds.points.served, picks)
        serves_most = (ended | (not self._selection.counts_users)) & (users == most_users)
        return Best(Draft(picks, bounds.picked_points(cells, picks)), bound, serves_most)

    def _falls_short(
        self, bounds: Bounds, picks: Indices, bound: Floats, gap: float, is_floor: bool
    ) -> Mask:
        """Tell which plans, at their known points, are further below their bound than the gap."""
        served, merit = bounds.known(np.arange(len(picks)))
        if is_floor:
            reached = least_picked(served, merit, picks)
            size = np.abs(reached)
        else:
            merit_of_rows = picked(merit, picks, otherwise=0.0)
            reached = merit_of_rows.sum(axis=1)
            size = np.abs(merit_of_rows).sum(axis=1)
        if bounds.subproblem.scale is not None:
            size = bounds.subproblem.scale * self._selection.rows
        return bound > reached + _GAPS_IF_CLOSED * gap * size
