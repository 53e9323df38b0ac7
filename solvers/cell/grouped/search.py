"""The best grouping under the reference, with no more work on a candidate than the choice needs.

Each candidate gets a short search. The best grouping by the bounds so far has its open candidates refined, and so
on, until all of them are closed. No other grouping can then be better, however rough its own bounds are.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from problems.checks import Floats, Indices, Mask
from problems.group import Group
from solvers.cell.grouped.partition import Packing
from solvers.subchannel.backend import GroupProposal
from solvers.subchannel.branch import GAP
from solvers.subchannel.groups import Branch, assessed

# From which candidates are served and what each is worth, (B, C), the rising numbers of the chosen ones, (B, K).
Select = Callable[[Mask, Floats], Indices]

# The most boxes of each short search of a candidate, before the full one. The first closes most candidates. A rougher
# start saves nothing: half of them are within 1% of a place in the best plan, and each round has its price.
SHORT_SEARCHES = (200, 5000)
# A grouping's bound is within this share of its worth if all its groups' searches ended.
_CLOSED = 1.1 * GAP
# Beside a pole, a worth or a bound can be as large as any float. Sums of those up to this size do not overflow.
_HUGE = 1e150


def summable(worth: Floats) -> Floats:
    return np.clip(worth, -_HUGE, _HUGE)


def _summable_bound(ceiling: Floats) -> Floats:
    """It is only ever raised, and so stays a bound."""
    return np.select([ceiling > _HUGE, ceiling > -np.inf], [np.inf, summable(ceiling)], ceiling)


class Knowledge:
    """What is known of the C candidates of B cells. A worth is a value turned so that more is better."""

    def __init__(self, groups: Group, count: int, reference: Branch, lazily: bool = True) -> None:
        """`groups` is flat, and has the candidates of each of `count` cells in turn."""
        self._groups, self._reference, self._sense = groups, reference, groups.model.objective.sense
        limits = [boxes for boxes in SHORT_SEARCHES if lazily and boxes < reference.boxes]
        self._searches = [*(reference._replace(boxes=boxes) for boxes in limits), reference]
        shape = count, groups.shape[0] // count
        self.point = np.full((*shape, len(groups.model.variables)), np.nan)
        self.served = np.zeros(shape, dtype=bool)
        self.worth, self.scale, self.ceiling = (
            np.zeros(shape),
            np.zeros(shape),
            np.full(shape, np.inf),
        )
        self._stage = np.zeros(shape, dtype=np.intp)
        self.refine(np.arange(count), np.ones(shape, dtype=bool))

    def is_open(self, cells: Indices | int) -> Mask:
        """Whether a further search is left to do."""
        return self._stage[cells] < len(self._searches)

    def hopes(self, cells: Indices | int) -> tuple[Mask, Floats]:
        """Which candidates may be served, and the most that they may be worth, or else more than all others are."""
        ceiling = self.ceiling[cells]
        largest = np.abs(np.where(np.isfinite(ceiling), ceiling, 0.0)).max(axis=-1, keepdims=True)
        possible = ceiling > -np.inf
        beyond = np.where(largest > 0, 2 * ceiling.shape[-1] * largest, 1.0)
        return possible, np.where(possible, np.minimum(ceiling, beyond), 0.0)

    def facts(self, cells: Indices | int) -> tuple[Mask, Floats]:
        return self.served[cells], summable(self.worth[cells])

    def refine(self, cells: Indices, wanted: Mask) -> None:
        """Give the next search to those candidates of `cells` that are wanted and open."""
        rows, columns = np.nonzero(wanted & self.is_open(cells))
        rows, stages = cells[rows], self._stage[cells[rows], columns]
        for stage in np.unique(stages):
            self._search(rows[stages == stage], columns[stages == stage], stage)

    def proposal(self, picks: Indices) -> GroupProposal:
        """The points of `picks`, (B, K), as a flat batch."""
        at = np.repeat(np.arange(len(picks)), picks.shape[1]), picks.ravel()
        return GroupProposal(self.point[at], self.served[at], self._sense * self.ceiling[at])

    def _search(self, rows: Indices, columns: Indices, stage: int) -> None:
        groups, at = self._groups[rows * self.served.shape[1] + columns], (rows, columns)
        found, _, bound = assessed(groups, self._searches[stage].search(groups))
        better = found.valid & (~self.served[at] | (self._sense * found.value >= self.worth[at]))
        improved = rows[better], columns[better]
        self.point[improved], self.served[improved] = found.point[better], True
        self.worth[improved], self.scale[improved] = (
            self._sense * found.value[better],
            found.scale[better],
        )
        served, worth = self.served[at], self.worth[at]
        ceiling = np.fmin(self.ceiling[at], self._sense * bound)
        ceiling = np.where(served, np.maximum(ceiling, worth), ceiling)
        self.ceiling[at] = _summable_bound(ceiling)
        gap = groups.model.objective.gap(self._sense * worth, self._sense * ceiling, self.scale[at])
        closed = np.where(served, gap <= self._reference.gap, ceiling == -np.inf)
        self._stage[at] = np.where(closed, len(self._searches), stage + 1)


class Best(NamedTuple):
    """For each cell: its chosen candidates, a bound on the optimum's worth, and whether none can serve more users."""

    picks: Indices
    ceiling: Floats
    serves_most: Mask


def best_grouping(known: Knowledge, select: Select, packing: Packing | None = None) -> Best:
    """With a `packing`, its relaxation tells what to refine, since each call of `select` is costly then."""
    cells = np.arange(len(known.served))
    if packing:
        picks = np.array([_settled_by_prices(known, cell, packing) for cell in cells.tolist()])
    else:
        picks = _settled(known, cells, select, known.hopes)
    hoped = np.take_along_axis(known.ceiling, picks, axis=1)
    most, ceiling = (hoped > -np.inf).sum(axis=1), np.where(hoped > -np.inf, hoped, 0.0).sum(axis=1)

    # Where a search has stopped at its limit, the best of what is known may be another grouping.
    served, worth = (np.take_along_axis(part, picks, axis=1) for part in known.facts(cells))
    is_far = ceiling - worth.sum(axis=1) > _CLOSED * np.abs(worth).sum(axis=1)
    if (doubtful := cells[(served.sum(axis=1) < most) | is_far]).size:
        picks[doubtful] = _settled(known, doubtful, select, known.facts)
    serves_most = np.take_along_axis(known.served, picks, axis=1).sum(axis=1) == most
    if (
        unsure := cells[~serves_most]
    ).size:  # the bound must then hold for any number of users served
        _, hopes = known.hopes(unsure)
        free = select(np.ones(hopes.shape, dtype=bool), np.maximum(hopes, 0.0))
        ceiling[unsure] = np.maximum(
            np.take_along_axis(known.ceiling[unsure], free, axis=1), 0.0
        ).sum(axis=1)
    return Best(picks, ceiling, serves_most)


def _settled(
    known: Knowledge, cells: Indices, select: Select, view: Callable[[Indices], tuple[Mask, Floats]]
) -> Indices:
    """The best groupings by `view`, once none of their candidates is open."""
    picks, left = select(*view(cells)), np.arange(len(cells))
    while True:
        wanted = np.zeros((len(left), known.served.shape[1]), dtype=bool)
        np.put_along_axis(wanted, picks[left], True, axis=1)
        unsettled = (wanted & known.is_open(cells[left])).any(axis=1)
        if not (left := left[unsettled]).size:
            return picks
        known.refine(cells[left], wanted[unsettled])
        picks[left] = select(*view(cells[left]))


def _settled_by_prices(known: Knowledge, cell: int, packing: Packing) -> Indices:
    """Each round also refines those that lose least by the relaxation's prices, and more of them than the last."""
    width = 2 * packing.users
    while True:
        hopes, is_open = known.hopes(cell), known.is_open(cell)
        relaxed = packing.relaxed(*hopes)
        wanted = relaxed.support.copy()
        if not (wanted & is_open).any():
            picks = packing.best(*hopes, relaxed)
            if not is_open[picks].any():
                return picks
            wanted[picks] = True
        wanted[np.argsort(np.where(is_open, relaxed.loss, np.inf), kind="stable")[:width]] = True
        known.refine(np.array([cell]), wanted[None])
        width += width // 2
