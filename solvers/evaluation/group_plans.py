"""What a user's model makes of the rows of a plan.

Every `cells` here is a flat batch, and `pairs`, (B, K, M), has each row in the model's order. A
model may offer several outcomes at one point, such as decoding orders, of which a row takes one.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from problems.cell import Cell, model_of, objective_of
from problems.checks import Floats, Indices, Mask
from problems.group import Group, check_model, input_matrix
from problems.models.graph import Graph
from problems.models.user_model import UserModel
from problems.subchannels import NOBODY, groups_on
from solvers.evaluation.groups import Judged, faults, judge, judge_inputs
from solvers.evaluation.rows import (
    JudgedRows,
    RowDiagnosis,
    chosen,
    is_allowed,
    most_efficient,
    sendable,
)
from solvers.results import Plan


class SizedRows(NamedTuple):
    """The C rows of a batch of plans that hold the same number of users."""

    at: tuple[Indices, Indices]  # their cells and their subchannels
    groups: Group
    positions: Indices  # where their variables lie in a point for M users

    def point_in(self, point: Floats) -> Floats:
        """Pick these rows' points out of a plan's `point`, (B, K, V), without absent users."""
        return point[self.at][:, self.positions]

    def put_point(self, whole: Floats, point: Floats) -> None:
        """Write these rows' points into `whole`, a plan's (B, K, V)."""
        cell, subchannel = self.at
        whole[cell[:, None], subchannel[:, None], self.positions] = point


def full_model(cells: Cell) -> UserModel:
    """Give the cells' model for M users."""
    model = model_of(cells)
    assert isinstance(model, UserModel)
    return model


def rows_by_size(cells: Cell, pairs: Indices, power: Floats) -> Iterator[SizedRows]:
    """Yield the rows of each size that the model takes, as groups at the rows' `power`, (B, K).

    A row of any other size serves nobody, and is left out.
    """
    sizes = (pairs != NOBODY).sum(axis=-1)
    for size in np.intersect1d(sizes, cells.group_sizes).tolist():
        cell, subchannel = np.nonzero(sizes == size)
        members = pairs[cell, subchannel, :size]
        groups = groups_on(cells, cell, members, subchannel, sendable(power[cell, subchannel]))
        positions = groups.model.layout.positions_in(full_model(cells).layout)
        yield SizedRows((cell, subchannel), groups, positions)


def judge_group_rows(
    cells: Cell,
    pairs: Indices,
    point: Floats,
    power: Floats,
    proposed: Mask | None,
    exact_first: bool,
) -> JudgedRows:
    """Judge each row at its point and its power. The arguments are those of `judge_plan`."""
    row_shape = pairs.shape[:2]
    allowed = is_allowed(cells, power)

    # Judge the rows of each size, under each of the model's alternatives.
    shown_point = np.full(point.shape, np.nan)
    has_point = np.zeros(row_shape, dtype=bool)
    by_size: list[tuple[SizedRows, list[Judged]]] = []
    for sized in rows_by_size(cells, pairs, power):
        given = sized.point_in(point)
        if proposed is not None:
            given = np.where(proposed[sized.at][:, None], given, np.nan)
        inputs = input_matrix(sized.groups)
        graphs = _alternative_graphs(cells, sized.groups.model.graph)
        alternatives = [judge_inputs(graph, inputs, given, exact_first) for graph in graphs]
        if proposed is not None:
            has_point[sized.at] = proposed[sized.at]
        elif sized.positions.size:
            has_point[sized.at] = ~np.isnan(given).any(axis=1) & ~np.isnan(power[sized.at])
        else:  # without variables no NaN can say "no point", so only a valid one is proposed
            has_point[sized.at] = np.any([each.valid for each in alternatives], axis=0)
        # The judge moves a point onto its bounds in the same way under every alternative.
        shown = np.where(has_point[sized.at][:, None], alternatives[0].point, np.nan)
        sized.put_point(shown_point, shown)
        by_size.append((sized, alternatives))

    # Gather the results in arrays of (A, B, K), for A alternatives.
    alternative_count = max((len(alternatives) for _, alternatives in by_size), default=1)
    valid = np.zeros((alternative_count, *row_shape), dtype=bool)
    value = np.zeros(valid.shape)
    power_drawn = np.zeros(valid.shape)
    rates = np.zeros((alternative_count, *pairs.shape))
    for sized, alternatives in by_size:
        for number, judged in enumerate(alternatives):
            at = (number, *sized.at)
            valid[at] = judged.valid & has_point[sized.at] & allowed[sized.at]
            value[at] = judged.value
            power_drawn[at] = judged.power
            rates[(*at, slice(sized.groups.users))] = judged.rates

    choice = _best_alternative(cells, value, power_drawn, valid)
    in_use = np.asarray(valid.any(axis=0))
    return JudgedRows(
        point=shown_point,
        p_bs_used=power,
        mode=np.full(row_shape, "", dtype="U4"),
        proposed=has_point,
        served=in_use[..., None] & (pairs != NOBODY),
        rates=np.where(in_use[..., None], chosen(rates, choice), 0.0),
        value=np.where(in_use, chosen(value, choice), 0.0),
        power=chosen(power_drawn, choice),
    )


def _alternative_graphs(cells: Cell, graph: Graph) -> list[Graph]:
    """Give one graph for each outcome if the cell must choose among them, or else the one graph.

    The judge of a group takes the outcome of the best value. That may be the wrong one if the
    outcomes differ in power, and the cell's objective counts power.
    """
    powers = {choice.power for choice in graph.outcomes}
    if len(powers) == 1 or not objective_of(cells).chooses_p_bs:
        return [graph]
    return [replace(graph, outcomes=(choice,)) for choice in graph.outcomes]


def _best_alternative(cells: Cell, value: Floats, power: Floats, valid: Mask) -> Indices:
    """Choose each row's outcome, from arrays of (A, B, K): by efficiency, or by least power."""
    if len(valid) > 1 and objective_of(cells).is_ratio:
        return most_efficient(cells, value, power, valid)
    return np.argmin(np.where(valid, power, np.inf), axis=0)


def judged_by_size(cells: Cell, plan: Plan) -> Iterator[tuple[SizedRows, Judged]]:
    """Judge a plan's points again, size by size, for the details that a `Plan` does not keep."""
    for sized in rows_by_size(cells, plan.pairs, plan.p_bs_used):
        yield sized, judge(sized.groups, sized.point_in(plan.point))


def check_model_on_plan(cells: Cell, plan: Plan) -> None:
    """Check that a model's graph agrees with its function, at some of a plan's points."""
    if cells.model is not None:
        for sized in rows_by_size(cells, plan.pairs, plan.p_bs_used):
            check_model(sized.groups, sized.point_in(plan.point))


def diagnose_group_rows(cells: Cell, plan: Plan) -> RowDiagnosis:
    """Say why each rejected point of a judged plan was rejected."""
    fault = np.full(plan.proposed.shape, "", dtype=object)
    shortfall = np.full(plan.proposed.shape, np.nan)
    for sized, judged in judged_by_size(cells, plan):
        shortfall[sized.at] = judged.shortfall.max(axis=1)
        if (plan.proposed[sized.at] & ~judged.valid).any():
            fault[sized.at] = faults(sized.groups, judged)
    return RowDiagnosis(np.where(plan.proposed, fault, "").astype(str), shortfall)
