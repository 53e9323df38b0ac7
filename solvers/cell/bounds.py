"""What is known of each candidate, with no more search than the choice of a plan needs.

A candidate's merit is what its subproblem maximises, such as its value less the price of its power.
Each candidate gets a short search, which gives a point and an upper bound on the merit. The best
plan by those bounds has its open candidates searched further, and so on, until all candidates of
the best plan are closed. No other plan can then be better, however rough its bounds are.

Arrays are (B, C), for C candidates in each of B cells. `picks`, (B, K), are a plan's candidates.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from problems.checks import Floats, Indices, Mask
from solvers.cell.candidates import Candidates
from solvers.cell.models.contract import CellModel, Effort, Points, Subproblem
from solvers.cell.selection.contract import NOBODY, Chosen

# Beside a pole, a merit or a bound can be as large as any float. Sums of these do not overflow.
_HUGE = 1e150
# After this many selections, other open candidates are searched along with the best plan's.
_PATIENCE = 8

# Some cells' candidates, as a selection takes them: the users that each serves, and its merit.
Table = tuple[Indices, Floats]
# From the numbers of some cells and their table, to the best plan in each of them.
Select = Callable[[Indices, Indices, Floats], Chosen]


class Bounds:
    """The best known point of each candidate in one subproblem, and a bound on its merit.

    Args:
        efforts: The searches that a candidate gets in turn. The last one's gap closes it.
        points, upper: What is known beforehand. The points must be valid in this subproblem.

    Attributes:
        merit: Of the points, and 0 where they serve nobody.
        upper: The bounds, and −∞ where nobody can be served.
    """

    def __init__(
        self,
        candidates: Candidates,
        model: CellModel,
        subproblem: Subproblem,
        efforts: list[Effort],
        points: Points | None = None,
        upper: Floats | None = None,
    ) -> None:
        self.candidates = candidates
        self.subproblem = subproblem
        self._model = model
        self._efforts = efforts
        shape = candidates.slot.shape
        self.points = Points.none(shape, model.variables) if points is None else points.copy()
        self.merit = np.zeros(shape) if points is None else subproblem.merit(points)
        known_upper = np.inf if upper is None else upper
        self.upper = np.where(candidates.slot == NOBODY, -np.inf, known_upper)
        # How many of the efforts each candidate has had. A closed one counts as having had all.
        self._efforts_used = np.where(self.upper > -np.inf, 0, len(efforts)).astype(np.int8)
        self._knows_nothing = points is None and upper is None
        if not self._knows_nothing:
            self._close_if_tight(*np.nonzero(self.points.served))

    def is_open(self, cells: Indices | slice = slice(None)) -> Mask:
        """Tell which candidates have a further search left."""
        return self._efforts_used[cells] < len(self._efforts)

    def optimistic(self, cells: Indices) -> Table:
        """Give upper bounds on the users that each candidate serves, and on its merit.

        A candidate that has no point yet, but is not ruled out, may serve all its users. A
        selection needs finite numbers, so a bound of ∞ becomes one that outweighs any finite plan.
        """
        upper = self.upper[cells]
        served = self.points.served[cells]
        is_possible = upper > -np.inf
        if (lacks_point := is_possible & (served == 0)).any():
            served = np.where(lacks_point, self._group_sizes[cells], served)
        merit = np.where(is_possible, upper, 0.0)
        if (is_unbounded := merit == np.inf).any():
            largest = np.abs(np.where(is_unbounded, 0.0, merit)).max(axis=1, keepdims=True)
            above_any_plan = np.where(largest > 0, 2 * upper.shape[1] * largest, 1.0)
            merit = np.minimum(merit, above_any_plan)
        return served * is_possible, merit

    def known(self, cells: Indices) -> Table:
        """Give the users served and the merit at each candidate's best known point."""
        is_possible = self.upper[cells] > -np.inf
        return self.points.served[cells] * is_possible, np.clip(self.merit[cells], -_HUGE, _HUGE)

    def picked_points(self, cells: Indices, picks: Indices) -> Points:
        """Give the points, (B, K), of one plan in each of some cells."""
        points = self.points[cells[:, None], picks]
        points[picks == NOBODY] = Points.none((1,), self._model.variables)
        return points

    def search_all(self) -> "Bounds":
        """Give each open candidate its next search."""
        if self._knows_nothing and self.is_open().all():
            self._search_whole_table()
        else:
            self.search(*np.nonzero(self.is_open()))
        return self

    def close_all(self) -> "Bounds":
        """Search every candidate until it is closed, or has no search left."""
        while self.is_open().any():
            self.search_all()
        return self

    def search(self, cells: Indices, columns: Indices) -> None:
        """Give the open candidates at `[cells, columns]` their next search, effort by effort."""
        self._knows_nothing = False
        efforts_used = self._efforts_used[cells, columns]
        for stage in np.unique(efforts_used):
            at_stage = efforts_used == stage
            self._search(cells[at_stage], columns[at_stage], self._efforts[stage])

    def search_picks(self, cells: Indices, picks: Indices, widely: bool = False) -> Mask:
        """Give the open picks of some cells their next search, and tell which cells had any.

        With `widely`, those cells also search their `_promising_rough` candidates.
        """
        is_picked = np.zeros((len(cells), self.upper.shape[1] + 1), bool)  # the last is for NOBODY
        np.put_along_axis(is_picked, picks, True, axis=1)
        to_search = is_picked[:, :-1] & self.is_open(cells)
        has_open_pick = np.asarray(to_search.any(axis=1))
        if widely:
            to_search |= has_open_pick[:, None] & self._promising_rough(cells)
        rows, columns = np.nonzero(to_search)
        self.search(cells[rows], columns)
        return has_open_pick

    def select_until_closed(
        self,
        cells: Indices,
        select: Select,
        table_of: Callable[[Indices], Table],
        enough: Floats | None = None,
    ) -> Chosen:
        """Select each cell's best plan and search its open candidates, until it has none.

        Args:
            table_of: `optimistic` or `known`.
            enough: (B,), a cell is also left alone once its bound is down to this.
        """
        chosen = select(cells, *table_of(cells))
        unfinished = np.arange(len(cells))
        # Each round uses up at least one effort of one candidate, so this limit is never met.
        for rounds in range(1, self._efforts_used.size * len(self._efforts) + 1):
            if enough is not None:
                unfinished = unfinished[chosen.bound[unfinished] > enough[unfinished]]
            widely = rounds >= max(_PATIENCE, self.candidates.layout.slots.rows)
            searched = self.search_picks(cells[unfinished], chosen.picks[unfinished], widely)
            unfinished = unfinished[searched]
            if not unfinished.size:
                break
            again = select(cells[unfinished], *table_of(cells[unfinished]))
            for whole, part in zip(chosen, again, strict=True):
                whole[unfinished] = part
        return chosen

    def is_unbounded(self, cells: Indices, picks: Indices) -> Mask:
        """Tell which plans have a candidate without a finite bound."""
        return ((self.upper[cells[:, None], picks] == np.inf) & (picks != NOBODY)).any(axis=1)

    @cached_property
    def _group_sizes(self) -> Indices:
        return self.candidates.sizes()

    def _promising_rough(self, cells: Indices) -> Mask:
        """Mark, of each cell's least searched candidates, the half with the higher bounds.

        Where many rough bounds are high, searching only the picks would take a round for each few.
        """
        efforts_used = self._efforts_used[cells]
        is_rough = efforts_used == efforts_used.min(axis=1, keepdims=True)
        highest_first = np.where(is_rough, -self.upper[cells], np.inf)
        rank = np.argsort(np.argsort(highest_first, axis=1, kind="stable"), axis=1)
        return is_rough & (2 * rank < is_rough.sum(axis=1, keepdims=True))

    def _search_whole_table(self) -> None:
        """Give all candidates their first search. It is `_search` without its copies and merges."""
        shape = self.upper.shape
        cells, columns = np.indices(shape).reshape(2, -1)
        groups = self.candidates.groups(cells, columns)
        unknown = np.full(len(cells), -np.inf)
        points, upper = self._model.best(groups, self.subproblem[cells], self._efforts[0], unknown)
        self.points = points.reshaped(shape)
        self.merit = self.subproblem.merit(self.points)
        self.upper = upper.reshape(shape)
        self._efforts_used += 1
        self._knows_nothing = False
        if self._model.chooses_share:  # any other model has one effort, so all are closed now
            self._close_if_tight(cells, columns)

    def _search(self, cells: Indices, columns: Indices, effort: Effort) -> None:
        """Search some candidates with one effort, and keep the better points and lower bounds."""
        at = cells, columns
        subproblem = self.subproblem[cells]
        known = np.where(self.points.served[at] > 0, self.merit[at], -np.inf)
        points, upper = self._model.best(self.candidates.groups(*at), subproblem, effort, known)
        merit = subproblem.merit(points)
        # A rejected point is kept if there is no other, so that the plan can show it.
        is_better = np.where(points.served > 0, merit >= known, known == -np.inf)
        improved = cells[is_better], columns[is_better]
        self.points[improved] = points[is_better]
        self.merit[improved] = merit[is_better]
        self.upper[at] = np.fmin(self.upper[at], upper)
        self._efforts_used[at] += 1
        self._close_if_tight(cells, columns)

    def _close_if_tight(self, cells: Indices, columns: Indices) -> None:
        """Close those of some candidates that are ruled out, or whose bound is within the gap.

        Their bounds are first tidied. That only ever raises one, so it stays a bound.
        """
        at = cells, columns
        is_served = self.points.served[at] > 0
        merit = self.merit[at]
        upper = self.upper[at]
        is_ruled_out = upper == -np.inf
        upper = np.where(is_served, np.maximum(upper, merit), upper)  # rounding may leave it below
        upper = np.where(upper > _HUGE, np.inf, np.maximum(upper, -_HUGE))
        upper = np.where(is_ruled_out, -np.inf, upper)
        self.upper[at] = upper
        if self.subproblem.scale is None:
            scale = np.maximum(np.maximum(np.abs(merit), np.abs(upper)), self.points.scale[at])
        else:
            scale = self.subproblem.scale[cells]
        is_tight = is_served & (upper < np.inf) & (upper - merit <= self._efforts[-1].gap * scale)
        closed = is_tight | is_ruled_out
        self._efforts_used[cells[closed], columns[closed]] = len(self._efforts)
