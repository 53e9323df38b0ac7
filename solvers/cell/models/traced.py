"""A traced model in a cell. The reference finds each group's best point, with a bound."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from problems.cell import Cell, model_of
from problems.checks import Floats, Indices
from problems.group import Group, input_matrix
from problems.models.graph import Graph, Input
from problems.models.user_model import UserModel
from problems.subchannels import groups_on
from solvers.cell.models import priced_graph as priced
from solvers.cell.models.contract import Aim, CellModel, Effort, Found, Groups, Points
from solvers.evaluation.groups import Judged, judge_inputs
from solvers.libraries import import_part
from solvers.subchannel.groups import Branch

# The most boxes of each short search of a candidate, before the full one. The first closes most.
SHORT_SEARCHES = (200, 4999)
# Where power is chosen, a candidate is searched at many prices. Once so many of a cell's longer
# searches have stayed open, it gets only the shortest, for its bound will stay open anyway.
MOST_OPEN_SEARCHES = 40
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


def points_of(judged: Judged, model: UserModel, full: UserModel, share: Floats) -> Points:
    """Take the judged points of groups of `model`'s size, and lay them out for `full`'s."""
    point = np.full((len(share), len(full.variables)), np.nan)
    point[:, model.layout.positions_in(full.layout)] = judged.point
    return Points(
        served=(model.users * judged.valid).astype(np.int8),
        proposed=judged.valid,
        point=point,
        share=share,
        value=model.objective.sense * judged.value,
        power=np.nan_to_num(judged.power),
        scale=judged.scale,
    )


class TracedModel(CellModel):
    """A user's model, searched by the reference with the settings `reference`."""

    def __init__(self, cells: Cell, reference: Branch) -> None:
        self.cells = cells
        self.gap = reference.gap
        self._boxes = reference.boxes
        self._model = self._full_model()
        self.variables = len(self._model.variables)
        self.chooses_share = True
        self._open_searches = np.zeros(cells.shape, np.intp)

    def efforts(self, gap: float) -> list[Effort]:
        short = [boxes for boxes in SHORT_SEARCHES if boxes < self._boxes]
        return [Effort(gap, boxes) for boxes in (*short, self._boxes)]

    def best(self, groups: Groups, aim: Aim, effort: Effort, known: Floats) -> Found:
        points = Points.none(known.shape, self.variables)
        bound = np.full(known.shape, -np.inf)
        for size, at in parts_by_size(self._model, groups.members):
            found = self._best_of_size(size, groups[at], aim[at], effort, known[at])
            points[at] = found.points
            bound[at] = found.bound
        return Found(points, bound)

    def _full_model(self) -> UserModel:
        model = model_of(self.cells)
        assert isinstance(model, UserModel)
        return model

    def _posed(self, size: int, groups: Groups, power: Floats) -> Group:
        return groups_on(
            self.cells, groups.cell, groups.members[:, :size], groups.subchannel, power
        )

    def _best_of_size(
        self, size: int, groups: Groups, aim: Aim, effort: Effort, known: Floats
    ) -> Found:
        model = self._model.of_size(size)
        graph = model.graph
        budget = self.budgets(groups.cell)
        inputs = input_matrix(self._posed(size, groups, budget * groups.high))
        varies = priced.BUDGET in graph.inputs and bool((groups.low < groups.high).any())
        terms = priced.Terms(
            varies=varies,
            counts_value=aim.counts_value,
            prices_power=aim.power_price is not None,
            prices_share=varies and aim.price is not None,
            has_floor=aim.floor is not None,
        )
        # A gap is a share of the merit. The offset keeps that from 0, where no gap can be closed.
        offset = np.zeros(len(budget)) if aim.scale is None else 2.0 * aim.scale
        if terms == priced.Terms(False, True, False, False, False):
            searched = graph
            offset = np.zeros(len(budget))
            searched_inputs = inputs
        else:
            searched = priced.priced_graph(graph, terms)
            added = {
                priced.BUDGET: budget if varies else budget * groups.high,
                priced.LOW: groups.low,
                priced.WIDTH: groups.high - groups.low,
                priced.PRICE: aim.price,
                priced.POWER_PRICE: aim.power_price,
                priced.FLOOR: aim.floor,
                priced.OFFSET: offset,
            }
            searched_inputs = _inputs_of(searched, graph, inputs, added)
        # What the searched value has beyond the merit.
        extra = offset if aim.fixed_cost is None else offset + aim.fixed_cost
        if aim.price is not None and not varies:
            extra = extra + aim.price * groups.high
        sense = -1.0 if searched.minimize else 1.0
        widest = np.inf
        cutoff = None
        if aim.scale is not None:
            widest = np.where(aim.scale > 0, effort.gap * aim.scale, np.inf)
            cutoff = sense * (known + extra + 0.9 * effort.gap * aim.scale)
        boxes = self._boxes_for(groups.cell, effort)
        search = import_part("solvers.subchannel.reference").search
        found = search(searched, searched_inputs, effort.gap, cutoff, boxes, widest)

        share = groups.high
        point = np.where(found.proposed[:, None], found.point, np.nan)
        if varies:
            position = np.where(found.proposed, point[:, -1], 1.0)
            share = groups.low + (groups.high - groups.low) * position
            inputs[:, graph.inputs.index(priced.BUDGET)] = budget * share
            point = point[:, :-1]
        points = self._judged(model, inputs, point, found.proposed, share, aim)
        bound = sense * found.bound - extra
        if self.cells.chooses_power and effort.boxes > SHORT_SEARCHES[0]:
            reached = np.where(points.served > 0, np.maximum(aim.merit(points), known), known)
            with np.errstate(invalid="ignore"):
                is_open = bound - reached > 100 * effort.gap * (np.abs(bound) + offset)
            np.add.at(self._open_searches, groups.cell, is_open | (bound == np.inf))
        return Found(points, bound)

    def _boxes_for(self, cell: Indices, effort: Effort) -> Indices:
        is_spent = self._open_searches[cell] >= MOST_OPEN_SEARCHES
        return np.where(is_spent, min(effort.boxes, SHORT_SEARCHES[0]), effort.boxes)

    def _judged(
        self,
        model: UserModel,
        inputs: Floats,
        point: Floats,
        proposed: np.ndarray,
        share: Floats,
        aim: Aim,
    ) -> Points:
        """Evaluate points in the model itself, each under the outcome that is best for the aim."""
        graphs = (model.graph,) if aim.power_price is None else _each_outcome(model.graph)
        best = Points.none(share.shape, self.variables)
        for graph in graphs:
            points = points_of(judge_inputs(graph, inputs, point), model, self._model, share)
            is_better = (best.served == 0) | (aim.merit(points) > aim.merit(best))
            is_better &= proposed & (points.served > 0)
            best[is_better] = points[is_better]
        return best


@lru_cache(maxsize=256)
def _each_outcome(graph: Graph) -> tuple[Graph, ...]:
    return tuple(replace(graph, outcomes=(outcome,)) for outcome in graph.outcomes)


def _inputs_of(
    searched: Graph, graph: Graph, inputs: Floats, added: dict[Input, Floats | None]
) -> Floats:
    """Gather the inputs of the searched graph, from the model's own and the added ones."""
    column = {source: place for place, source in enumerate(graph.inputs)}
    matrix = inputs[:, [column.get(source, 0) for source in searched.inputs]]
    for place, source in enumerate(searched.inputs):
        if source in added:
            matrix[:, place] = added[source]
    return matrix
