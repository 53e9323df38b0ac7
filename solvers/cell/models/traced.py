"""A traced model in a cell. The reference finds each group's best point, with a bound.

A share is a group's power as a part of `p_bs`, and a merit is what its `Subproblem` maximises.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from problems.cell import Cell, objective_of
from problems.checks import Floats, Indices, Mask, Numbers
from problems.group import Group, check_model, input_matrix
from problems.models.graph import Graph, Input
from problems.models.user_model import UserModel
from problems.subchannels import groups_on
from solvers.cell.models import priced_graph as priced
from solvers.cell.models.contract import CellModel, Effort, Found, Groups, Points, Subproblem
from solvers.evaluation.groups import Judged, judge_inputs
from solvers.libraries import import_part
from solvers.subchannel.groups import Branch

# The most boxes of each short search of a candidate, before the full one. The first closes most.
SHORT_SEARCHES = (200, 4999)
# Where power is chosen, a candidate is searched at many prices. Once so many of a cell's longer
# searches have stayed open, it gets only the shortest, for its bound will stay open anyway.
MOST_OPEN_SEARCHES = 40
_FAR_OPEN = 100  # times the gap that was asked for
# A search may stop once its bound is within this share of the gap of the merit that is known.
_CUTOFF = 0.9
_OFFSET = 2.0  # times the scale of the merits
# Groups are searched in parts whose graphs have about this many nodes in all.
_NODES_AT_ONCE = 8_000_000


def parts_by_size(model: UserModel, members: Indices) -> Iterator[tuple[int, Indices]]:
    """Sort groups by the sizes that the model takes, in parts that need little memory."""
    sizes = (members >= 0).sum(axis=1)
    for size in np.unique(sizes).tolist():
        if size in model.sizes:
            alike = np.flatnonzero(sizes == size)
            step = max(1, _NODES_AT_ONCE // len(model.of_size(size).graph.nodes))
            for start in range(0, len(alike), step):
                yield size, alike[start : start + step]


class GroupModel(CellModel):
    """A model whose groups are judged by a graph. `full` is that of a full subchannel."""

    def __init__(self, cells: Cell, full: UserModel) -> None:
        self.cells = cells
        self.full = full
        self.variables = len(full.variables)
        self._checked_sizes: set[int] = set()

    def as_group(self, size: int, groups: Groups, power: Numbers) -> Group:
        """Give groups of one size as the model's function sees them.

        The first of each size are used to check that the graph is still that function.
        """
        members = groups.members[:, :size]
        group = groups_on(self.cells, groups.cell, members, groups.subchannel, power)
        if size not in self._checked_sizes:
            check_model(group)
            self._checked_sizes.add(size)
        return group

    def points_of(self, judged: Judged, size: int, share: Floats) -> Points:
        """Take the judged points of groups of one size, and lay them out for a full subchannel."""
        point = np.full((len(share), self.variables), np.nan)
        point[:, self.full.of_size(size).layout.positions_in(self.full.layout)] = judged.point
        power = np.nan_to_num(judged.power)
        return Points(
            served=(size * judged.valid).astype(np.int8),
            proposed=judged.valid,
            point=point,
            share=share,
            value=self.signed_value(judged.value, power, judged.valid),
            power=power,
            scale=judged.scale,
        )


class _Posed(NamedTuple):
    """A subproblem of G groups, as the reference takes it.

    Attributes:
        varies: Whether the share is the graph's last variable.
        offset: (G,), what was added to keep the graph's value from 0.
        extra: (G,), all that the graph's value, taken with its sense, has beyond the merit.
    """

    graph: Graph
    inputs: Floats
    varies: bool
    offset: Floats
    extra: Floats


class TracedModel(GroupModel):
    """A model whose groups are searched by the reference, with the settings `reference`."""

    chooses_share = True

    def __init__(self, cells: Cell, full: UserModel, reference: Branch) -> None:
        super().__init__(cells, full)
        self.gap = reference.gap
        self._boxes = reference.boxes
        self._open_searches = np.zeros(cells.shape, np.intp)

    def efforts(self, gap: float) -> list[Effort]:
        short = [boxes for boxes in SHORT_SEARCHES if boxes < self._boxes]
        return [Effort(gap, boxes) for boxes in (*short, self._boxes)]

    def best(self, groups: Groups, subproblem: Subproblem, effort: Effort, known: Floats) -> Found:
        """Search the groups of each size. One of a size that the model lacks serves nobody."""
        found = Found.none(known.shape, self.variables)
        for size, at in parts_by_size(self.full, groups.members):
            found.put(at, self._best_of_size(size, groups[at], subproblem[at], effort, known[at]))
        return found

    def _best_of_size(
        self, size: int, groups: Groups, subproblem: Subproblem, effort: Effort, known: Floats
    ) -> Found:
        """Search groups of one size, and judge their points in the model itself."""
        budget = self.budgets(groups.cell)
        inputs = input_matrix(self.as_group(size, groups, budget * groups.high))
        graph = self.full.of_size(size).graph
        posed = self._posed(graph, inputs, groups, subproblem)
        sense = -1.0 if posed.graph.minimize else 1.0
        widest_gap: Floats | float = np.inf
        cutoff = None
        if subproblem.scale is not None:
            widest_gap = np.where(subproblem.scale > 0, effort.gap * subproblem.scale, np.inf)
            cutoff = sense * (known + posed.extra + _CUTOFF * effort.gap * subproblem.scale)
        boxes = self._boxes_for(groups.cell, effort)
        search = import_part("solvers.subchannel.reference").search
        found = search(posed.graph, posed.inputs, effort.gap, cutoff, boxes, widest_gap)

        share = groups.high
        point = np.where(found.proposed[:, None], found.point, np.nan)
        if posed.varies:  # the last variable says where the share lies in its range
            position = np.where(found.proposed, point[:, -1], 1.0)
            share = groups.low + (groups.high - groups.low) * position
            inputs[:, graph.inputs.index(priced.BUDGET)] = budget * share
            point = point[:, :-1]
        points = self._judged(size, inputs, point, found.proposed, share, subproblem)
        bound = sense * found.bound - posed.extra
        # Count the long searches that stay open, for `_boxes_for`.
        if self.cells.chooses_power and effort.boxes > SHORT_SEARCHES[0]:
            merit = np.where(points.served > 0, subproblem.merit(points), -np.inf)
            with np.errstate(invalid="ignore"):
                left = bound - np.maximum(merit, known)
                is_open = left > _FAR_OPEN * effort.gap * (np.abs(bound) + posed.offset)
            np.add.at(self._open_searches, groups.cell, is_open | (bound == np.inf))
        return Found(points, bound)

    def _posed(
        self, graph: Graph, inputs: Floats, groups: Groups, subproblem: Subproblem
    ) -> _Posed:
        """Make the graph whose value is the merit. Without any price, it is the model's."""
        objective = objective_of(self.cells)
        varies = priced.BUDGET in graph.inputs and bool((groups.low < groups.high).any())
        terms = priced.Terms(
            varies=varies,
            counts_value=subproblem.counts_value,
            prices_power=subproblem.power_price is not None,
            prices_share=varies and subproblem.price is not None,
            has_floor=subproblem.floor is not None,
            sense=objective.sense,
            term=objective.term,
        )
        constant = np.zeros(len(inputs))
        if subproblem.fixed_cost is not None:
            constant += subproblem.fixed_cost
        if subproblem.price is not None and not varies:
            constant += subproblem.price * groups.high
        offset = np.zeros(len(inputs))
        if terms == priced.Terms(sense=-1 if graph.minimize else 1):
            return _Posed(graph, inputs, varies, offset, constant)
        # A gap is a share of the value. The offset keeps that from 0, where no gap can be closed.
        if subproblem.scale is not None:
            offset = _OFFSET * subproblem.scale
        budget = self.budgets(groups.cell)
        added = {
            priced.BUDGET: budget if varies else budget * groups.high,
            priced.LOW: groups.low,
            priced.WIDTH: groups.high - groups.low,
            priced.PRICE: subproblem.price,
            priced.POWER_PRICE: subproblem.power_price,
            priced.FLOOR: subproblem.floor,
            priced.OFFSET: offset,
        }
        searched = priced.priced_graph(graph, terms)
        inputs = _inputs_of(searched, graph, inputs, added)
        return _Posed(searched, inputs, varies, offset, offset + constant)

    def _boxes_for(self, cell: Indices, effort: Effort) -> Indices:
        """Give each group's limit, which is low in a cell whose bound will stay open anyway."""
        is_spent = self._open_searches[cell] >= MOST_OPEN_SEARCHES
        return np.where(is_spent, min(effort.boxes, SHORT_SEARCHES[0]), effort.boxes)

    def _judged(
        self,
        size: int,
        inputs: Floats,
        point: Floats,
        proposed: Mask,
        share: Floats,
        subproblem: Subproblem,
    ) -> Points:
        """Judge points in the model itself, each under the outcome that has the best merit."""
        whole = self.full.of_size(size).graph
        best = Points.none(share.shape, self.variables)
        for graph in (whole,) if subproblem.power_price is None else _each_outcome(whole):
            judged = judge_inputs(graph, inputs, point, exact_first=True)
            points = self.points_of(judged, size, share)
            is_better = (best.served == 0) | (subproblem.merit(points) > subproblem.merit(best))
            is_better &= proposed & (points.served > 0)
            best[is_better] = points[is_better]
        return best


@lru_cache(maxsize=256)
def _each_outcome(graph: Graph) -> tuple[Graph, ...]:
    return tuple(replace(graph, outcomes=(outcome,)) for outcome in graph.outcomes)


def _inputs_of(
    searched: Graph, graph: Graph, inputs: Floats, added: dict[Input, Floats | None]
) -> Floats:
    """Gather the inputs of the searched graph, from those of the model and the added ones."""
    column = {source: place for place, source in enumerate(graph.inputs)}
    matrix = np.empty((len(inputs), len(searched.inputs)))
    for place, source in enumerate(searched.inputs):
        matrix[:, place] = added[source] if source in added else inputs[:, column[source]]
    return matrix
