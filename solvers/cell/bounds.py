"""What is known of each candidate, with no more search than the choice of a plan needs.

Each candidate gets a short search. The best plan by the bounds so far has its open candidates
searched further, and so on, until all of them are closed. No other plan can then be better,
however rough its bounds are.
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
# After this many rounds, other open candidates are searched along with the best plan's.
_PATIENCE = 8

# Some cells' candidates, as a selection takes them: the users served, and the weights.
Table = tuple[Indices, Floats]
# From the numbers of some cells and their table.
Select = Callable[[Indices, Indices, Floats], Chosen]


class Bounds:
    """The best known point of each candidate in one subproblem, and a bound on its merit.

    Args:
        efforts: The searches that a candidate gets in turn. The last one's gap closes it.
        points, upper: What is known beforehand. The points must be valid in this subproblem.

    Attributes:
        merit: (B, C), of the points, and 0 where they serve nobody.
        upper: (B, C), the bounds; −∞ where nobody can be served.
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
        self.upper = np.where(
            candidates.slot == NOBODY, -np.inf, np.inf if upper is None else upper
        )
        self._searches = np.where(self.upper > -np.inf, 0, len(efforts)).astype(np.int8)
        self._is_blank = points is None and upper is None
        if not self._is_blank:
            self._close(*np.nonzero(self.points.served))

    def is_open(self, cells: Indices | slice = slice(None)) -> Mask:
        """Tell which candidates have a further search left."""
        return self._searches[cells] < len(self._efforts)

    def optimistic(self, cells: Indices) -> Table:
        """Give upper bounds on each candidate's users and merit. ∞ becomes a large number."""
        upper = self.upper[cells]
        served = self.points.served[cells]
        is_possible = upper > -np.inf
        if (is_unknown := is_possible & (served == 0)).any():
            served = np.where(is_unknown, self._sizes[cells], served)
        weights = np.where(is_possible, upper, 0.0)
        if (is_unbounded := weights == np.inf).any():
            largest = np.abs(np.where(is_unbounded, 0.0, weights)).max(axis=1, keepdims=True)
            beyond = np.where(largest > 0, 2 * upper.shape[1] * largest, 1.0)
            weights = np.minimum(weights, beyond)
        return served * is_possible, weights

    def known(self, cells: Indices) -> Table:
        """Give the users and the merit of each candidate's best known point."""
        is_possible = self.upper[cells] > -np.inf
        return self.points.served[cells] * is_possible, np.clip(self.merit[cells], -_HUGE, _HUGE)

    def picked_points(self, cells: Indices, picks: Indices) -> Points:
        """Give the points of one plan in each of some cells."""
        points = self.points[cells[:, None], picks]
        points[picks == NOBODY] = Points.none((1,), self._model.variables)
        return points

    def search_all(self) -> "Bounds":
        """Give each open candidate its next search."""
        if self._is_blank and self.is_open().all():
            self._search_blank()
        else:
            self.search(*np.nonzero(self.is_open()))
        return self

    def close_all(self) -> "Bounds":
        """Search every candidate until it is closed, or has no search left."""
        while self.is_open().any():
            self.search_all()
        return self

    def search(self, cells: Indices, columns: Indices) -> None:
        """Give some open candidates their next search."""
        self._is_blank = False
        stages = self._searches[cells, columns]
        for stage in np.unique(stages):
            self._search(cells[stages == stage], columns[stages == stage], self._efforts[stage])

    def search_picks(self, cells: Indices, picks: Indices, widely: bool = False) -> Mask:
        """Give the open picks of some cells their next search, and tell which cells had any.

        `widely` adds more in those cells: of the candidates that have had the fewest searches, the
        half with the higher bounds.
        """
        wanted = np.zeros((len(cells), self.upper.shape[1] + 1), bool)  # the last is for NOBODY
        np.put_along_axis(wanted, picks, True, axis=1)
        wanted = wanted[:, :-1] & self.is_open(cells)
        had_any = wanted.any(axis=1)
        if widely:
            searches = self._searches[cells]
            is_rough = had_any[:, None] & (searches == searches.min(axis=1, keepdims=True))
            order = np.argsort(
                np.where(is_rough, -self.upper[cells], np.inf), axis=1, kind="stable"
            )
            place = np.argsort(order, axis=1)
            wanted |= is_rough & (2 * place < is_rough.sum(axis=1, keepdims=True))
        rows, columns = np.nonzero(wanted)
        self.search(cells[rows], columns)
        return had_any

    def settle(
        self,
        cells: Indices,
        select: Select,
        view: Callable[[Indices], Table],
        enough: Floats | None = None,
    ) -> Chosen:
        """Find the best plans by a view of the table, once none of their candidates is open.

        A cell is also left alone once its bound is down to `enough`.
        """
        chosen = select(cells, *view(cells))
        left = np.arange(len(cells))
        for rounds in range(1, self._searches.size * len(self._efforts) + 1):
            if enough is not None:
                left = left[chosen.bound[left] > enough[left]]
            widely = rounds >= max(_PATIENCE, self.candidates.layout.slots.rows)
            left = left[self.search_picks(cells[left], chosen.picks[left], widely)]
            if not left.size:
                break
            for whole, part in zip(chosen, select(cells[left], *view(cells[left])), strict=True):
                whole[left] = part
        return chosen

    def is_unbounded(self, cells: Indices, picks: Indices) -> Mask:
        """Tell which plans have a candidate without a finite bound."""
        return ((self.upper[cells[:, None], picks] == np.inf) & (picks != NOBODY)).any(axis=1)

    @cached_property
    def _sizes(self) -> Indices:
        return self.candidates.sizes()

    def _search_blank(self) -> None:
        """Search the whole table for the first time, without copying what is found."""
        shape = self.upper.shape
        cells, columns = np.indices(shape).reshape(2, -1)
        groups = self.candidates.groups(cells, columns)
        unknown = np.full(len(cells), -np.inf)
        points, upper = self._model.best(groups, self.subproblem[cells], self._efforts[0], unknown)
        self.points = points.reshaped(shape)
        self.merit = self.subproblem.merit(self.points)
        self.upper = upper.reshape(shape)
        self._searches += 1
        self._is_blank = False
        if self._model.chooses_share:
            self._close(cells, columns)

    def _search(self, cells: Indices, columns: Indices, effort: Effort) -> None:
        """Search some candidates with one effort, and keep what improves on what is known."""
        at = cells, columns
        subproblem = self.subproblem[cells]
        known = np.where(self.points.served[at] > 0, self.merit[at], -np.inf)
        points, upper = self._model.best(self.candidates.groups(*at), subproblem, effort, known)
        merit = subproblem.merit(points)
        better = np.where(points.served > 0, merit >= known, known == -np.inf)
        improved = cells[better], columns[better]
        self.points[improved] = points[better]
        self.merit[improved] = merit[better]
        self.upper[at] = np.fmin(self.upper[at], upper)
        self._searches[at] += 1
        self._close(cells, columns)

    def _close(self, cells: Indices, columns: Indices) -> None:
        """End the searches of those candidates whose bounds are close enough."""
        at = cells, columns
        is_served = self.points.served[at] > 0
        merit = self.merit[at]
        upper = self.upper[at]
        upper = np.where(is_served & (upper > -np.inf), np.maximum(upper, merit), upper)
        # A bound is only ever raised, and so stays one.
        finite = np.where(upper > _HUGE, np.inf, np.maximum(upper, -_HUGE))
        self.upper[at] = upper = np.where(upper > -np.inf, finite, upper)
        if self.subproblem.scale is None:
            scale = np.maximum(np.maximum(np.abs(merit), np.abs(upper)), self.points.scale[at])
        else:
            scale = self.subproblem.scale[cells]
        is_close = is_served & (upper < np.inf) & (upper - merit <= self._efforts[-1].gap * scale)
        closed = is_close | (upper == -np.inf)
        self._searches[cells[closed], columns[closed]] = len(self._efforts)
