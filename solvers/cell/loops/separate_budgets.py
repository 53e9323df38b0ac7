"""The best plans where no budget joins the subchannels, so that each candidate has one merit."""

import copy
from dataclasses import replace
from typing import Self

import numpy as np

from problems.checks import Floats, Indices
from solvers.cell.bounds import Bounds, Select
from solvers.cell.candidates import Candidates
from solvers.cell.loops.contract import Best, CellSearch, Draft
from solvers.cell.models.contract import CellModel, Points, Subproblem
from solvers.cell.selection.contract import TIE, Chosen, least_picked, picked

_ROUGH_GAP = 0.03


class SeparateBudgets(CellSearch):
    """It searches the candidates as far as one selection among them needs."""

    def __init__(self, candidates: Candidates, model: CellModel) -> None:
        self._candidates = candidates
        self._model = model
        self._selection = candidates.layout.selection
        # A back-end's points are the same for every subproblem, so they are found once.
        self._points: Points | None = None

    def of_cells(self, cells: Indices) -> Self:
        some = copy.copy(self)
        some._candidates = self._candidates[cells]
        some._points = None if self._points is None else self._points[cells]
        return some

    def first_draft(self) -> Draft:
        fixed = self._candidates.at_shares(self._candidates.high)
        bounds = self._bounds(fixed, Subproblem(), _ROUGH_GAP)
        cells = np.arange(len(fixed.cell))
        picks = self._selection.fullest(*bounds.known(cells)).picks
        return Draft(picks, bounds.picked_points(cells, picks))

    def retuned(self, draft: Draft, subproblem: Subproblem, gap: float) -> Draft:
        if not self._model.chooses_share:
            return draft
        plan = self._candidates.picked(np.where(draft.points.served > 0, draft.slot, -1))
        subproblem = self._scaled(subproblem, draft)
        bounds = Bounds(plan, self._model, subproblem, self._model.efforts(gap), draft.points)
        return Draft(draft.slot, bounds.search_all().points)

    def best_sum(
        self,
        subproblem: Subproblem,
        gap: float,
        start: Draft | None = None,
        enough: Floats | None = None,
    ) -> Best:
        subproblem = subproblem if start is None else self._scaled(subproblem, start)
        bounds = self._bounds(self._candidates, subproblem, gap)

        def select(cells: Indices, served: Indices, weights: Floats) -> Chosen:
            return self._selection.fullest(served, weights)

        best = self._settled(bounds, select, gap)
        unsure = ~best.serves_most
        # The bound must then hold for any number of users served.
        gains = np.sort(np.maximum(bounds.upper[unsure], 0.0), axis=1)
        best.bound[unsure] = gains[:, -self._selection.rows :].sum(axis=1)
        return best

    def highest_floor(self, gap: float) -> Best:
        bounds = self._bounds(self._candidates, Subproblem(), gap)
        tie = TIE if self._model.cells.model is None else 0.0

        def select(cells: Indices, served: Indices, values: Floats) -> Chosen:
            return self._selection.fairest(served, values, tie)

        best = self._settled(bounds, select, gap, is_floor=True)
        best.bound[~best.serves_most] = bounds.upper[~best.serves_most].max(axis=1)
        return best

    def _scaled(self, subproblem: Subproblem, draft: Draft) -> Subproblem:
        """Let each row have an equal part of the plan's gap."""
        return replace(subproblem, scale=subproblem.size(draft.points) / self._selection.rows)

    def _bounds(self, candidates: Candidates, subproblem: Subproblem, gap: float) -> Bounds:
        """Give every candidate its first search, or all if the selection needs that."""
        efforts = self._model.efforts(gap)
        if self._points is not None:
            upper = np.where(self._points.served > 0, subproblem.merit(self._points), -np.inf)
            return Bounds(candidates, self._model, subproblem, efforts, self._points, upper)
        bounds = Bounds(candidates, self._model, subproblem, efforts).search_all()
        if not self._model.chooses_share:
            self._points = bounds.points
        elif self._selection.reads_every_candidate:
            bounds.close_all()
        return bounds

    def _settled(self, bounds: Bounds, select: Select, gap: float, is_floor: bool = False) -> Best:
        """Select by the bounds, and search on until the best plan's candidates are closed."""
        cells = np.arange(len(bounds.upper))
        if self._selection.is_heuristic or not self._model.chooses_share:
            picks, bound, ended = select(cells, *bounds.known(cells))
            return Best(Draft(picks, bounds.picked_points(cells, picks)), bound, ended)
        picks, bound, ended = bounds.settle(cells, select, bounds.optimistic)
        possible, weights = bounds.optimistic(cells)
        most = self._selection.users_in(possible, picks)
        if is_floor:
            is_unbounded = bound >= np.where(bounds.upper == np.inf, weights, np.inf).min(axis=1)
        else:
            is_unbounded = bounds.is_unbounded(cells, picks)
        bound[is_unbounded] = np.inf

        # Where a search has stopped at its limit, the best of what is known may be another plan.
        served, merit = bounds.known(cells)
        taken = picked(merit, picks, 0.0)
        reached = least_picked(served, merit, picks) if is_floor else taken.sum(axis=1)
        size = np.abs(reached) if is_floor else np.abs(taken).sum(axis=1)
        if bounds.subproblem.scale is not None:
            size = bounds.subproblem.scale * self._selection.rows
        is_far = (bound > reached + 1.1 * gap * size) & (possible > 0).any(axis=1)
        doubtful = cells[is_far | (self._selection.users_in(served, picks) < most)]
        if doubtful.size:
            picks[doubtful] = bounds.settle(doubtful, select, bounds.known).picks
        users = self._selection.users_in(bounds.points.served, picks)
        serves_most = (ended | (not self._selection.counts_users)) & (users == most)
        return Best(Draft(picks, bounds.picked_points(cells, picks)), bound, serves_most)
