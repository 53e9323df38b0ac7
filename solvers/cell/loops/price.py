"""The best sum of merits under one budget, for a given number of users.

A merit is what a group adds to the sum, and a share is its part of the budget. At a price λ, λ plus
the best sum of merit − λ·share over all plans is a bound.

Each round bounds the candidates at a price, chooses a promising plan, and divides the budget among
its groups. That gives a valid plan, and the next price. At first the plan is the best at that one
price, which a selection finds quickly, and which mostly ends the search. Later HiGHS weighs all
the prices so far, and a candidate whose merit is not concave in its share is split in two.
"""

from dataclasses import dataclass

import numpy as np

from problems.checks import Floats, Indices, Mask
from solvers.cell.bounds import Bounds
from solvers.cell.candidates import Candidates
from solvers.cell.loops.contract import Draft
from solvers.cell.loops.cuts import Cuts, most_promising
from solvers.cell.loops.division import GAP_OF_DIVISION, GAP_OF_GROUPS, divided
from solvers.cell.loops.splitting import rows_to_split, split_ranges
from solvers.cell.models.contract import Arrays, CellModel, Points, Subproblem
from solvers.cell.selection.contract import NOBODY, Chosen
from solvers.cell.selection.packing import among, relaxed

# A cell's limit. It is counted, so that no answer depends on the load or on the batch.
MOST_ROUNDS = 60
_ROUNDS_WITHOUT_HIGHS = 3
# Bounds that stay open cannot be closed by more rounds, which then only look for a better plan.
_ROUNDS_WITH_OPEN_BOUNDS = 6
# A plan that does not fit the budget gives no price. A higher one favours plans that do.
_PRICE_RISE = 1.1
# Where subchannels differ, few candidates come near the best plan, and this gap rules out the rest.
# On equal subchannels most candidates nearly tie, so a rough search would only be repeated.
_ROUGH_GAP = 0.01


@dataclass
class _OpenCells(Arrays):
    """The cells that are still searched. `PriceSearch` explains the fields that are its arguments.

    Attributes:
        number: Each one's place among all the cells.
        cuts: The candidates' bounds at the prices so far.
        points: (B, C), the best known of each candidate.
        draft, total: The best plan so far, and its sum of merits.
        bound: On the sum of any plan that has not been `tried`.
        tried: For each cell, a list of the plans whose budget has been divided, and that HiGHS is
            not to choose again.
        bound_of_tried: On the sums of those, and of the plans with a candidate that was ruled out.
        needs_highs: Whether single prices have failed to close it.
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
    needs_highs: Mask


class PriceSearch:
    """The search of a batch of cells, which takes them through the rounds together.

    Args:
        least: (B, C), a lower bound on each candidate's share, and ∞ if it cannot be served.
        users: (B,), the most users that the budget serves.
        subproblem: What a merit is. It must have its `scale`.
        start, price: A plan that serves as many users, and the price at which it spends the budget.
        enough: (B,), a bound that is low enough to stop at, whatever the best plan.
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
        tried = np.empty(count, object)  # an array of lists, so that it is indexed with the rest
        for cell in range(count):
            tried[cell] = []
        self._open = _OpenCells(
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
            needs_highs=np.zeros(count, bool),
        )
        self._final_draft = start.copy()
        self._final_bound = np.full(count, np.inf)

    def run(self) -> tuple[Draft, Floats]:
        """Give the best plans, and a bound on each one's sum of merits."""
        for rounds in range(MOST_ROUNDS):
            if rounds == _ROUNDS_WITHOUT_HIGHS:
                self._open.needs_highs[:] = True
            bounds = self._bounds_at_price(is_first=rounds == 0)
            picks = self._choose_at_price(bounds)
            self._add_cut(bounds)
            gives_up = self._choose_by_highs(picks)
            if rounds >= _ROUNDS_WITH_OPEN_BOUNDS:
                gives_up |= self._open.bound_of_tried > self._sum_to_beat()
            picks = picks[self._drop_finished_cells(gives_up)]
            if len(picks):
                self._divide_budget(picks)
                self._drop_finished_cells()
            if not len(self._open.number):
                break
        self._drop_finished_cells(gives_up=True)
        return self._final_draft, self._final_bound

    def _tolerance(self) -> Floats:
        """Give the gap in each open cell's sum of merits that counts as none."""
        assert self._open.subproblem.scale is not None
        return self._gap * self._open.subproblem.scale * self._selection.rows

    def _sum_to_beat(self) -> Floats:
        """Give the sum that a plan's bound must pass, for the plan to be of interest."""
        return np.maximum(self._open.total + self._tolerance(), self._open.enough)

    def _drop_finished_cells(self, gives_up: Mask | bool = False) -> Mask:
        """Store the answers of the cells that are closed or given up, and take them off the list.

        Tells which of the cells that were on the list stay on it.
        """
        cells = self._open
        is_finished = gives_up | (cells.bound <= self._sum_to_beat())
        # Every plan is untried, or tried, or the best so far.
        bound = np.maximum(np.maximum(cells.bound, cells.bound_of_tried), cells.total)
        self._final_draft[cells.number[is_finished]] = cells.draft[is_finished]
        self._final_bound[cells.number[is_finished]] = bound[is_finished]
        self._open = cells[~is_finished]
        return ~is_finished

    def _bounds_at_price(self, is_first: bool) -> Bounds:
        """Bound the candidates at the price, searching those that earlier prices leave open."""
        cells = self._open
        upper = cells.cuts.bound_at(cells.price, cells.candidates.high)
        efforts = self._model.efforts(GAP_OF_GROUPS * self._gap)
        subchannels_differ = cells.candidates.layout.slots.subchannel is not None
        if is_first and subchannels_differ and len(efforts) > 1:
            efforts[0] = efforts[0]._replace(gap=max(_ROUGH_GAP, efforts[0].gap))
        priced = cells.subproblem.at(cells.price)
        bounds = Bounds(cells.candidates, self._model, priced, efforts, cells.points, upper)
        return bounds.search_all()

    def _choose_at_price(self, bounds: Bounds) -> Indices:
        """Select the best plans, (B, K), at the price, and lower their cells' bounds by them.

        A cell that `needs_highs` gets `NOBODY` in every row.
        """
        cells = self._open
        picks = np.full((len(cells.number), self._selection.rows), NOBODY)
        some = np.flatnonzero(~cells.needs_highs)
        if not some.size:
            return picks
        # Later columns come of splits, which only the cells that need HiGHS have.
        unsplit = slice(len(self._resources.uses))

        def select(at: Indices, served: Indices, merit: Floats) -> Chosen:
            return self._selection.serving(cells.users[at], served[:, unsplit], merit[:, unsplit])

        enough = (self._sum_to_beat() - cells.price)[some]
        chosen = bounds.select_until_closed(some, select, bounds.optimistic, enough)
        priced_sum = np.where(bounds.is_unbounded(some, chosen.picks), np.inf, chosen.bound)
        cells.bound[some] = np.minimum(cells.bound[some], cells.price[some] + priced_sum)
        picks[some] = chosen.picks

        # If a pick has no point or no bound, select again among the points that are known.
        served, _ = bounds.known(some)
        lacks_point = self._selection.users_in(served, chosen.picks) < cells.users[some]
        again = some[lacks_point | (priced_sum == np.inf)]
        if again.size:
            picks[again] = select(again, *bounds.known(again)).picks
        return picks

    def _add_cut(self, bounds: Bounds) -> None:
        """Rule out the candidates that this price can, and keep the others' bounds as a cut."""
        cells = self._open
        to_beat = self._sum_to_beat()
        sizes = cells.candidates.sizes()
        # Ruling out takes longer than pricing a cell by closed forms, but it also helps HiGHS.
        pays = cells.needs_highs | self._model.is_slow
        for cell in np.flatnonzero(pays & (cells.bound > to_beat)).tolist():
            self._rule_out(cell, bounds.upper[cell], sizes[cell], to_beat[cell])
        # HiGHS reads all bounds at once, so it needs them closed.
        while (to_search := bounds.is_open() & cells.needs_highs[:, None]).any():
            bounds.search(*np.nonzero(to_search))
        cells.cuts.least[bounds.upper == -np.inf] = np.inf
        cells.cuts.add(cells.price, bounds.upper)
        cells.points = bounds.points

    def _rule_out(self, cell: int, upper: Floats, sizes: Indices, to_beat: float) -> None:
        """Set `upper` to −∞ for those of one cell's candidates that are in no plan above `to_beat`.

        The linear relaxation bounds all plans, and says how much of that each candidate loses.
        """
        cells = self._open
        left = np.flatnonzero(upper > -np.inf)
        if (upper[left] == np.inf).any():
            return
        resources = among(self._resources, cells.candidates.slot[cell, left])
        relaxation = relaxed(resources, sizes[left], upper[left], int(cells.users[cell]))
        if relaxation is None:  # no plan is left at all
            upper[left] = -np.inf
            return
        bound = cells.price[cell] + relaxation.bound
        upper[left[bound - relaxation.loss <= to_beat]] = -np.inf
        cells.bound_of_tried[cell] = max(cells.bound_of_tried[cell], min(bound, to_beat))

    def _choose_by_highs(self, picks: Indices) -> Mask:
        """Fill in the `picks` of the cells that need HiGHS, and lower those cells' bounds.

        Tells which of all the open cells have no new plan left to try.
        """
        cells = self._open
        to_beat = self._sum_to_beat()
        tolerance = self._tolerance()
        sizes = cells.candidates.sizes()
        has_no_plan = ~cells.needs_highs & (picks == NOBODY).all(axis=1) & (cells.users > 0)
        for cell in np.flatnonzero(cells.needs_highs & (cells.bound > to_beat)).tolist():
            resources = among(self._resources, cells.candidates.slot[cell])
            # Leaving a plan out also leaves out those that contain it. They exist, and may be
            # better, if plans need not serve a fixed number of users.
            left_out = cells.tried[cell] if resources.counts_users else []
            taken, bound = most_promising(
                cells.cuts[cell],
                resources,
                sizes[cell],
                int(cells.users[cell]),
                to_beat[cell],
                tolerance[cell],
                left_out,
            )
            cells.bound[cell] = min(cells.bound[cell], bound)
            if taken is None:
                has_no_plan[cell] = True
            else:
                has_no_plan[cell] = any(np.array_equal(taken, plan) for plan in cells.tried[cell])
                picks[cell, : len(taken)] = taken
        return has_no_plan

    def _divide_budget(self, picks: Indices) -> None:
        """Divide the budget in one plan of each open cell, and prepare the next round.

        That updates the best plan and the price. The plan is then marked as tried, or has its
        candidates split where their merits are not concave.
        """
        cells = self._open
        plan = cells.candidates.picked(picks)
        enough = self._sum_to_beat() - (1 - GAP_OF_DIVISION) * self._tolerance()
        found = divided(plan, self._model, cells.subproblem, self._gap, cells.price, enough)
        is_better = found.total > cells.total
        cells.draft[is_better] = Draft(plan.slot, found.points)[is_better]
        cells.total[is_better] = found.total[is_better]
        # The gap is a share of the best plan's size, which may have changed.
        assert cells.subproblem.scale is not None
        row_size = cells.subproblem.size(cells.draft.points) / self._selection.rows
        cells.subproblem.scale = np.where(row_size > 0, row_size, cells.subproblem.scale)
        cells.price = np.where(np.isnan(found.price), _PRICE_RISE * cells.price, found.price)

        is_open = found.bound > self._sum_to_beat()
        to_split = rows_to_split(plan, found.split) & is_open[:, None]
        has_split = to_split.any(axis=1)
        cells.needs_highs |= ~is_better | has_split
        for cell in np.flatnonzero(cells.needs_highs & ~has_split).tolist():
            cells.tried[cell].append(np.sort(picks[cell, picks[cell] != NOBODY]))
            cells.bound_of_tried[cell] = max(cells.bound_of_tried[cell], found.bound[cell])
        if to_split.any():
            cells.candidates, cells.cuts, cells.points = split_ranges(
                cells.candidates, cells.cuts, cells.points, picks, to_split, found.split
            )
