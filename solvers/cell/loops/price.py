"""The best sum of merits under one budget, for a given number of users.

Each round bounds the candidates at a price, chooses a promising plan, and divides the budget among
its groups. That gives a valid plan, and the next price. At first the plan is the best at that one
price, which a selection finds quickly, and which mostly ends the search. Later HiGHS weighs all
the prices so far, and a candidate whose merit is not concave in its power is split in two.
"""

from dataclasses import dataclass, replace

import numpy as np

from problems.checks import Floats, Indices, Mask
from solvers.cell.bounds import Bounds
from solvers.cell.candidates import Candidates
from solvers.cell.loops.contract import Draft
from solvers.cell.loops.cuts import Cuts, most_promising
from solvers.cell.loops.division import GAP_OF_GROUPS, Division, divided
from solvers.cell.models.contract import Arrays, CellModel, Points, Subproblem
from solvers.cell.selection.contract import NOBODY, Chosen
from solvers.cell.selection.packing import among, relaxed

# A cell's limit. It is counted, so that no answer depends on the load or on the batch.
MOST_ROUNDS = 60
_ROUNDS_AT_ONE_PRICE = 3
# Bounds that stay open cannot be closed by more rounds, which then only look for a better plan.
_ROUNDS_WITH_OPEN_BOUNDS = 6


@dataclass
class _Cells(Arrays):
    """The cells that are still searched.

    Attributes:
        number: Each one's place among all the cells.
        points: (B, C), the best known of each candidate.
        draft, total: The best plan so far, and its sum of merits.
        bound: On the sum of any plan that has not been `tried`.
        tried: For each cell, a list of the plans that need no second look.
        bound_of_tried: On the sums of those.
        by_cuts: Whether one price has failed to settle it.
    """

    number: Indices
    candidates: Candidates
    subproblem: Subproblem
    users: Indices
    enough: Floats
    cuts: Cuts
    points: Points
    price: Floats
    draft: Draft
    total: Floats
    bound: Floats
    tried: np.ndarray
    bound_of_tried: Floats
    by_cuts: Mask


class PriceSearch:
    """The search of a batch of cells, which takes them through the rounds together.

    Args:
        least: (B, C), a lower bound on each candidate's share, and ∞ if it cannot be served.
        users: (B,), the most that the budget serves.
        subproblem: With its `scale`.
        start, price: A plan that serves as many, and the price at which it spends the budget.
        enough: A bound that is low enough, whatever the best plan.
    """

    def __init__(
        self,
        candidates: Candidates,
        model: CellModel,
        least: Floats,
        users: Indices,
        subproblem: Subproblem,
        gap: float,
        start: Draft,
        price: Floats,
        enough: Floats,
    ) -> None:
        count, columns = least.shape
        self._model = model
        self._gap = gap
        self._selection = candidates.layout.selection
        self._resources = candidates.layout.slots.resources
        tried = np.empty(count, object)
        for cell in range(count):
            tried[cell] = []
        self._open = _Cells(
            number=np.arange(count),
            candidates=candidates,
            subproblem=subproblem,
            users=users,
            enough=enough,
            cuts=Cuts(np.empty((count, 0)), np.empty((count, 0, columns)), least.copy()),
            points=Points.none(least.shape, model.variables),
            price=price,
            draft=start.copy(),
            total=subproblem.merit(start.points).sum(axis=1),
            bound=np.full(count, np.inf),
            tried=tried,
            bound_of_tried=np.full(count, -np.inf),
            by_cuts=np.zeros(count, bool),
        )
        self._draft = start.copy()
        self._bound = np.full(count, np.inf)

    def run(self) -> tuple[Draft, Floats]:
        """Give the best plans, and a bound on each one's sum of merits."""
        for rounds in range(MOST_ROUNDS):
            if rounds == _ROUNDS_AT_ONE_PRICE:
                self._open.by_cuts[:] = True
            bounds = self._priced()
            picks = self._best_at_price(bounds)
            is_stuck = self._rule_out_and_choose(bounds, picks)
            if rounds >= _ROUNDS_WITH_OPEN_BOUNDS:
                is_stuck |= self._open.bound_of_tried > self._needed()
            picks = picks[self._retire(is_stuck)]
            if len(picks):
                self._try(picks)
                self._retire()
            if not len(self._open.number):
                break
        self._retire(is_stuck=True)
        return self._draft, self._bound

    def _tolerance(self) -> Floats:
        """Give the gap in each cell's sum of merits that counts as none."""
        assert self._open.subproblem.scale is not None
        return self._gap * self._open.subproblem.scale * self._selection.rows

    def _needed(self) -> Floats:
        """Give the sum that a plan must be able to pass, to be of interest."""
        return np.maximum(self._open.total + self._tolerance(), self._open.enough)

    def _retire(self, is_stuck: Mask | bool = False) -> Mask:
        """Record the cells that are closed or stuck, and tell which go on."""
        cells = self._open
        ended = is_stuck | (cells.bound <= self._needed())
        bound = np.maximum(np.maximum(cells.bound, cells.bound_of_tried), cells.total)
        self._draft[cells.number[ended]] = cells.draft[ended]
        self._bound[cells.number[ended]] = bound[ended]
        self._open = cells[~ended]
        return ~ended

    def _priced(self) -> Bounds:
        """Bound the candidates at the price, searching those that earlier prices leave open."""
        cells = self._open
        upper = cells.cuts.bound_at(cells.price, cells.candidates.high)
        efforts = self._model.efforts(GAP_OF_GROUPS * self._gap)
        subproblem = cells.subproblem.at(cells.price)
        return Bounds(
            cells.candidates, self._model, subproblem, efforts, cells.points, upper
        ).search_all()

    def _best_at_price(self, bounds: Bounds) -> Indices:
        """Choose by the selection, in the cells where one price may still be enough."""
        cells = self._open
        picks = np.full((len(cells.number), self._selection.rows), NOBODY)
        some = np.flatnonzero(~cells.by_cuts)
        if not some.size:
            return picks
        slots = len(self._resources.uses)  # a cell has other candidates only once it is `by_cuts`

        def select(rows: Indices, served: Indices, weights: Floats) -> Chosen:
            return self._selection.serving(cells.users[rows], served[:, :slots], weights[:, :slots])

        enough = (self._needed() - cells.price)[some]
        chosen = bounds.settle(some, select, bounds.optimistic, enough)
        bound = np.where(bounds.is_unbounded(some, chosen.picks), np.inf, chosen.bound)
        cells.bound[some] = np.minimum(cells.bound[some], cells.price[some] + bound)
        # Where a bound stays open, the best of what is known may be another plan.
        served, _ = bounds.known(some)
        doubtful = self._selection.users_in(served, chosen.picks) < cells.users[some]
        doubtful |= bound == np.inf
        picks[some] = chosen.picks
        if doubtful.any():
            picks[some[doubtful]] = select(some[doubtful], *bounds.known(some[doubtful])).picks
        return picks

    def _rule_out_and_choose(self, bounds: Bounds, picks: Indices) -> Mask:
        """Keep the price as a cut, and fill in the picks by all the cuts where one has failed.

        Tells which cells have no plan left to try.
        """
        cells = self._open
        needed = self._needed()
        tolerance = self._tolerance()
        sizes = cells.candidates.sizes()
        unsettled = np.flatnonzero(cells.bound > needed)
        # A relaxation takes longer than pricing a cell by closed forms, but it also helps HiGHS.
        for cell in unsettled[cells.by_cuts[unsettled] | self._model.is_slow].tolist():
            self._rule_out(cell, bounds.upper[cell], sizes[cell], needed[cell])
        while (wanted := bounds.is_open() & cells.by_cuts[:, None]).any():
            bounds.search(*np.nonzero(wanted))
        cells.cuts.least[bounds.upper == -np.inf] = np.inf
        cells.cuts.add(cells.price, bounds.upper)
        cells.points = bounds.points
        is_stuck = ~cells.by_cuts & (picks == NOBODY).all(axis=1) & (cells.users > 0)
        for cell in unsettled[cells.by_cuts[unsettled]].tolist():
            resources = among(self._resources, cells.candidates.slot[cell])
            taken, bound = most_promising(
                cells.cuts[cell],
                resources,
                sizes[cell],
                int(cells.users[cell]),
                needed[cell],
                tolerance[cell],
                cells.tried[cell] if resources.counts_users else [],
            )
            cells.bound[cell] = min(cells.bound[cell], bound)
            is_stuck[cell] = taken is None or any(
                np.array_equal(taken, plan) for plan in cells.tried[cell]
            )
            if taken is not None:
                picks[cell, : len(taken)] = taken
        return is_stuck

    def _rule_out(self, cell: int, upper: Floats, sizes: Indices, needed: float) -> None:
        """Close the candidates that, by the relaxation at this price, are in no better plan."""
        cells = self._open
        at = np.flatnonzero(upper > -np.inf)
        if (upper[at] == np.inf).any():
            return
        resources = among(self._resources, cells.candidates.slot[cell, at])
        relaxation = relaxed(resources, sizes[at], upper[at], int(cells.users[cell]))
        bound = -np.inf if relaxation is None else cells.price[cell] + relaxation.bound
        best_with = bound if relaxation is None else bound - relaxation.loss
        upper[at[np.broadcast_to(best_with <= needed, at.shape)]] = -np.inf
        cells.bound_of_tried[cell] = max(cells.bound_of_tried[cell], min(bound, needed))

    def _try(self, picks: Indices) -> None:
        """Divide the budget in one plan of each cell."""
        cells = self._open
        plan = cells.candidates.picked(picks)
        enough = self._needed() - 0.3 * self._tolerance()
        found = divided(plan, self._model, cells.subproblem, self._gap, cells.price, enough)
        better = found.total > cells.total
        cells.draft[better] = Draft(plan.slot, found.points)[better]
        cells.total[better] = found.total[better]
        assert cells.subproblem.scale is not None
        size = cells.subproblem.size(cells.draft.points) / self._selection.rows
        cells.subproblem.scale = np.where(size > 0, size, cells.subproblem.scale)

        splits = self._useful_splits(plan, found)
        cells.by_cuts |= ~better | splits.any(axis=1)
        for cell in np.flatnonzero(cells.by_cuts & ~splits.any(axis=1)).tolist():
            cells.tried[cell].append(np.sort(picks[cell, picks[cell] != NOBODY]))
            cells.bound_of_tried[cell] = max(cells.bound_of_tried[cell], found.bound[cell])
        cells.price = np.where(np.isnan(found.price), 1.1 * cells.price, found.price)
        self._split(picks, splits, found.split)

    def _useful_splits(self, plan: Candidates, found: Division) -> Mask:
        """Tell which candidates to split: each once, well inside its range, in an open plan."""
        splits = (plan.low + 1e-12 < found.split) & (found.split < plan.high - 1e-12)
        splits &= (found.bound > self._needed())[:, None]
        is_same = (plan.slot[:, :, None] == plan.slot[:, None]) & splits[:, None]
        return splits & ~np.tril(is_same, k=-1).any(axis=2)

    def _split(self, picks: Indices, splits: Mask, share: Floats) -> None:
        """Cut some picks' ranges at a share. The upper parts become new candidates."""
        if not splits.any():
            return
        cells = self._open
        rows, places = np.nonzero(splits)
        old = rows, picks[rows, places]
        share = share[rows, places]
        columns = cells.candidates.slot.shape[1]
        new = rows, columns + splits.cumsum(axis=1)[rows, places] - 1
        # Each new column is a copy of a candidate: of the one that is split, if there is one.
        source = np.zeros((len(picks), new[1].max() + 1), np.intp)
        source[:, :columns] = np.arange(columns)
        source[new] = old[1]
        copied = np.arange(len(picks))[:, None], source
        table = cells.candidates
        table = replace(
            table, slot=table.slot[copied], low=table.low[copied], high=table.high[copied]
        )
        table.high[old] = table.low[new] = share
        least = cells.cuts.least[copied]
        above = np.maximum(least[new], share)
        least[:, columns:] = np.inf
        least[new] = above
        least[least > table.high] = np.inf
        upper = np.take_along_axis(cells.cuts.upper, source[:, None], axis=2)
        points = cells.points[copied]
        points.served[(points.share < table.low) | (points.share > table.high)] = 0
        cells.candidates = table
        cells.cuts = Cuts(cells.cuts.prices, upper, least)
        cells.points = points
