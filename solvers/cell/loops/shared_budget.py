"""The best plans under one budget: first the most users, and then the best sum or floor.

A share is a group's part of the budget, and a merit is what its subproblem maximises.
"""

import copy
from dataclasses import replace
from typing import Self

import numpy as np

from problems.checks import Floats, Indices
from solvers.cell.bounds import Bounds
from solvers.cell.candidates import Candidates
from solvers.cell.loops.contract import Best, CellSearch, Draft
from solvers.cell.loops.division import divided
from solvers.cell.loops.floor import highest_floor
from solvers.cell.loops.price import PriceSearch
from solvers.cell.loops.users import FITS, least_shares, most_users
from solvers.cell.models.contract import CellModel, Subproblem
from solvers.cell.selection.contract import NOBODY

_ROUGH_GAP = 0.01  # of points that only give a first plan, or the size of one
_FIRST_GAP = 1e-3  # of the division that only finds the first price


class SharedBudget(CellSearch):
    """It finds the most users when it is made, for they are the same under every objective."""

    def __init__(self, candidates: Candidates, model: CellModel) -> None:
        self._candidates = candidates
        self._model = model
        self._selection = candidates.layout.selection
        self._least_shares = least = least_shares(candidates, model)
        picks, self._users, self._serves_most = most_users(least)
        if not self._selection.counts_users:  # even the empty plan counts as serving everyone
            picks = np.full(picks.shape, NOBODY)
            self._serves_most[:] = True
        self._cheapest = Draft(picks, least.picked_points(np.arange(len(picks)), picks))
        # A lower bound on each candidate's share, and ∞ if the whole budget does not serve it.
        self._least = np.where(least.upper >= -FITS, np.maximum(-least.upper, 0.0), np.inf)
        # The price at which each cell's last plan spent the budget. `of_cells` shares the array.
        self._prices = np.zeros(len(picks))
        self._numbers = np.arange(len(picks))

    def of_cells(self, cells: Indices) -> Self:
        """Give the same search for some of its cells."""
        some = copy.copy(self)
        some._candidates = self._candidates[cells]
        some._users = self._users[cells]
        some._serves_most = self._serves_most[cells]
        some._cheapest = self._cheapest[cells]
        some._least = self._least[cells]
        some._numbers = self._numbers[cells]
        return some

    def first_draft(self) -> Draft:
        """Give a plan that serves the most users: as a rule, the one with the least powers."""
        if self._selection.counts_users:
            return self._cheapest
        # The cheapest plan is empty then, so take the best one at equal shares.
        shares = np.full(self._least.shape, 1.0 / self._selection.rows)
        table = self._candidates.at_shares(shares)
        efforts = self._model.efforts(_ROUGH_GAP)
        bounds = Bounds(table, self._model, Subproblem(), efforts).search_all()
        cells = np.arange(len(shares))
        served, merit = bounds.known(cells)
        picks = self._selection.fullest(served, merit).picks
        points = bounds.picked_points(cells, picks)
        return Draft(np.where(points.served > 0, picks, NOBODY), points)

    def retuned(self, draft: Draft, subproblem: Subproblem, gap: float) -> Draft:
        """Divide the budget anew among a plan's groups, and remember the price that spends it."""
        plan = self._candidates.picked(draft.slot)
        no_limit = np.full(len(plan.cell), -np.inf)
        price = self._prices[self._numbers]
        found = divided(
            plan, self._model, self._with_scale(subproblem, draft), gap, price, no_limit
        )
        self._prices[self._numbers] = np.nan_to_num(found.price)
        better = found.total > subproblem.merit(draft.points).sum(axis=1)
        draft = draft.copy()
        draft.points[better] = found.points[better]
        return draft

    def best_sum(
        self,
        subproblem: Subproblem,
        gap: float,
        start: Draft | None = None,
        enough: Floats | None = None,
    ) -> Best:
        """Run the price search. A cell that can serve nobody keeps its empty plan."""
        if start is None:
            start = self.retuned(self.first_draft(), subproblem, _FIRST_GAP)
        draft = start.copy()
        bound = np.zeros(len(self._users))
        cells = np.flatnonzero((self._users > 0) | (not self._selection.counts_users))
        if cells.size:
            search = PriceSearch(
                self._candidates[cells],
                self._model,
                least=self._least[cells],
                users=self._users[cells],
                subproblem=self._with_scale(subproblem, draft)[cells],
                gap=gap,
                start=draft[cells],
                price=self._prices[self._numbers[cells]],
                enough=np.full(len(cells), -np.inf) if enough is None else enough[cells],
            )
            draft[cells], bound[cells] = search.run()
        return Best(draft, bound, self._serves_most)

    def highest_floor(self, gap: float) -> Best:
        """Raise a floor under the values, from the plan with the least powers."""
        draft, bound = highest_floor(
            self._least_shares, self._model, self._cheapest, self._users, gap
        )
        return Best(draft, bound, self._serves_most)

    def _with_scale(self, subproblem: Subproblem, draft: Draft) -> Subproblem:
        """Measure each candidate's gap against the mean size of a row of this plan.

        A plan at its least powers may have no value at all, so its size is taken at equal shares.
        """
        size = subproblem.size(draft.points)
        if draft is self._cheapest and subproblem.counts_value:
            plan = self._candidates.picked(draft.slot)
            plan = plan.at_shares(np.maximum(draft.points.share, 1.0 / self._selection.rows))
            efforts = self._model.efforts(_ROUGH_GAP)
            points = Bounds(plan, self._model, Subproblem(), efforts).search_all().points
            size = np.maximum(size, subproblem.size(points))
        return replace(subproblem, scale=size / self._selection.rows)
