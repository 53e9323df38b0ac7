"""Answers from outside the project: checked, and then judged at their points or at the best."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from problems.cell import Cell, model_of, objective_of, spread_over
from problems.checks import BadInput, Floats, Indices, common_shape
from problems.subchannels import NOBODY
from problems.user_arrays import advice_on_lone_user
from solvers.cell import fused
from solvers.cell.at_powers import plan_at_powers
from solvers.cell.given import assigned, pair_table, plan_for_pairs
from solvers.evaluation.answers import (
    Reals,
    WrongAnswer,
    check_budget_kept,
    real_numbers,
    rows_of_users,
)
from solvers.evaluation.batches import in_flat_parts
from solvers.evaluation.group_plans import check_model_on_plan
from solvers.evaluation.judge import judge_plan
from solvers.evaluation.pair_plans import fell_back, widened_point
from solvers.evaluation.pairing_checks import mended, refusal
from solvers.evaluation.rows import budgets
from solvers.results import Plan, joined, stacked
from solvers.subchannel.backend import Backend
from solvers.subchannel.registry import backend_for

# What an answer gives beside its pairs, each in its author's precision: "alpha" and "p_relay",
# (..., K), or a model's "point", (..., K, V); and "p_bs_used", (..., K).
NamedPoint = dict[str, Reals]

_NEEDS_BOTH = "a point needs both alpha and p_relay; without any, the powers are the best ones"


def evaluate(
    cells: Cell,
    pairs: ArrayLike,
    alpha: ArrayLike | None = None,
    p_relay: ArrayLike | None = None,
    *,
    p_bs_used: ArrayLike | None = None,
    point: ArrayLike | None = None,
) -> Plan:
    """Work out the plan that given pairs make: a search's fitness, or a learner's reward.

    Leading axes broadcast, so one cell may meet a whole population of pairings.

    Args:
        cells: A `Cell` of any shape, with N users and K subchannels for up to M users each.
        pairs: (..., K, M), with users counted from 0 and −1 in each empty place. Rows, and the
            users in a row, may come in any order. Where subchannels differ, row k is on subchannel
            k. The cooperative pair needs each user once, and so does a model of one size that has
            exactly one place for each. Elsewhere users may be left out, and rows may be lists of
            different lengths.
        alpha, p_relay: (..., K), for each row the weak user's share of the base station's power,
            and the relay's power as a ratio to the noise. NaN means no point. A point that breaks
            a constraint leaves its pair in outage. Under "hybrid" it is judged in the better mode.
            A lone user's is ignored.
        p_bs_used: (..., K), the base station's power, where a plan chooses it: under a shared
            budget, "min-power" or "energy-efficiency". Beside a point, its default is `p_bs`, or
            `p_bs`/K if that is shared. More than a shared `p_bs` in all serves nobody. Given
            alone, it asks for the best points at those powers.
        point: (..., K, V), a model's variables in their order, laid out for M users with the
            strongest first. For the cooperative pair it is those three arguments in one array.

    With none of the last four, the points and the powers are those of the solver "exact".

    Returns:
        A `Plan`. Its rows are sorted, and so may not be in the order of `pairs`. The better plan
        has more `users_served`, and then the better `value`.

    Raises:
        ValueError: If `pairs` is no pairing. It names the cell and the user.

    Example:
        >>> from problems import Cell
        >>> cell = Cell([7, 15], [[0, 1], [1, 0]], [4, 4], p_bs=1, p_relay_max=1, r_min=1)
        >>> round(evaluate(cell, [[0, 1]]).sum_rate, 3)
        3.893
        >>> round(evaluate(cell, [[0, 1]], alpha=[0.8], p_relay=[0]).sum_rate, 3)
        3.737
    """
    check_is_cell("cells", cells)
    variables = named_point(cells, alpha=alpha, p_relay=p_relay, p_bs_used=p_bs_used, point=point)
    rows = rows_of_users("pairs", pairs, cells)
    return evaluate_answer(cells, rows, variables, backend_for("exact"))


class PairValues(NamedTuple):
    """Two symmetric tables, (..., N, N). The diagonal holds each user alone."""

    served: Indices
    value: Floats


def pair_values(cells: Cell) -> PairValues:
    """Work out what every two users of a cell would get as a pair, at the best point.

    Args:
        cells: A `Cell` of any shape, with N users.

    Returns:
        A table with two symmetric arrays of the shape (..., N, N). `served[i, j]` is how many of i
        and j are served if they are paired. `value[i, j]` is their sum rate in bit/s/Hz, or their
        value under the cell's objective, and 0 if neither is served. The diagonal holds each user
        alone: look a lone user up there, and not at −1.

        Where subchannels differ, the shape is (..., K, N, N). Under a shared budget each pair has
        `p_bs`/K. Under "min-power" a lower value is better. Under "max-min" a plan has the least
        of its pairs' values, and not their sum. Under "energy-efficiency" each value is that of
        one subchannel at its best power, and a plan's does not follow from them.

    Example:
        >>> from problems import Cell
        >>> cell = Cell([7, 15], [[0, 1], [1, 0]], [4, 4], p_bs=1, p_relay_max=1, r_min=1)
        >>> table = pair_values(cell)
        >>> table.served.tolist(), table.value.round(2).tolist()
        ([[1, 2], [2, 1]], [[3.0, 3.89], [3.89, 4.0]])
    """
    check_is_cell("cells", cells)
    if cells.group_size != 2:
        raise BadInput(
            f"pair_values is for pairs, but the cell has groups of {cells.group_size}; use evaluate"
        )
    return PairValues(*pair_table(cells))


def check_is_cell(name: str, cells: object) -> None:
    """Check the cell that a public function is given, and bring its model up to date."""
    if not isinstance(cells, Cell):
        raise BadInput(f"{name} must be a Cell, not {type(cells).__name__}")
    if cells.model is not None:
        cells.model.refresh()


def named_point(
    cells: Cell, point: ArrayLike | None = None, **parts: ArrayLike | None
) -> NamedPoint:
    """Read and check what an answer gives beside its pairs, and return the arrays by name.

    The cooperative pair's `point` is split into "alpha", "p_relay" and perhaps "p_bs_used". A
    model's stays whole. `parts` are those three arguments of `evaluate`.
    """
    given = {name: real_numbers(name, part) for name, part in parts.items() if part is not None}
    pair_variables = [name for name in given if name != "p_bs_used"]
    if pair_variables and (point is not None or cells.model is not None):
        raise BadInput(
            f"{pair_variables[0]} does not go with a model or a point; give the variables as "
            "point alone"
        )
    if point is None:
        if ("alpha" in given) != ("p_relay" in given):
            raise BadInput(_NEEDS_BOTH)
        return given
    values = real_numbers("point", point)
    variables = model_of(cells).variables
    if cells.model is None and values.shape[-1:] == (2,):  # the power may be left out
        variables = variables[:2]
    if values.shape[-2:] != (cells.subchannels, len(variables)):
        names = ", ".join(variables) or "no variables"
        raise WrongAnswer(
            f"point has the shape {values.shape}, but {cells.users} users need "
            f"(..., {cells.subchannels}, {len(variables)}), for {names:.200}"
        )
    if cells.model is not None:
        return {"point": values, **given}
    if given and "p_bs_used" in variables:
        raise BadInput("p_bs_used is given twice: by itself, and as the last column of point")
    return {name: values[..., at] for at, name in enumerate(variables)} | given


def evaluate_answer(
    cells: Cell, pairs: Reals, point: NamedPoint, backend: Backend, assign: bool = False
) -> Plan:
    """Work out the plan of pairs that are not yet checked, in cells of any shape.

    Args:
        point: What the answer gives beside its pairs. If it is empty, `backend` chooses.
        assign: Whether we then choose the rows' subchannels too.

    Raises:
        NoPairing: If the rows of some cells are no pairing. It holds the plan of the others.
    """
    cells = _broadcast_to_answer(cells, pairs, point)
    lacks_alpha = bool(point) and "alpha" not in point
    if lacks_alpha and not takes_powers_alone(cells):
        raise BadInput(_NEEDS_BOTH)
    if fused.accepts(cells, backend):
        by_kernel = fused.plan_given(cells, pairs, point)
        if by_kernel:
            return by_kernel

    def in_flat_batch(values: Reals, last_axes: tuple[int, ...]) -> Reals:
        """Broadcast a part of the answer over all the cells, with one leading axis."""
        whole = np.broadcast_to(values, cells.shape + last_axes)
        return whole.reshape(math.prod(cells.shape), *last_axes)

    checked_pairs, reasons = mended(in_flat_batch(pairs, pairs.shape[-2:]), cells)
    flat_point = {
        name: in_flat_batch(part, part.shape[-2:] if name == "point" else (cells.subchannels,))
        for name, part in point.items()
    }

    def plan_part(some: Cell, part: slice) -> Plan:
        """Judge these cells' rows at the answer's points, or have the back-end choose points."""
        rows = checked_pairs[part]
        if point:
            plan = _plan_at(some, rows, {name: each[part] for name, each in flat_point.items()})
            check_model_on_plan(some, plan)
            return plan
        return plan_for_pairs(some, assigned(some, rows) if assign else rows, backend)

    plan = in_flat_parts(cells, plan_part)
    if reasons:
        raise refusal(reasons, cells.shape, plan)
    return plan


def takes_powers_alone(cells: Cell) -> bool:
    """Tell whether an answer may give its powers alone, and leave its points to us."""
    return cells.model is not None or cells.is_coupled or objective_of(cells).is_ratio


def rechecked(cells: Cell, plan: Plan) -> Plan:
    """Judge a plan's pairs and points again, since one from another process may claim anything.

    Rows that are no pairing are silently replaced by an arbitrary one.
    """
    claimed = joined([plan], (math.prod(cells.shape),))
    safe_pairs, _ = mended(claimed.pairs, cells)
    vars(claimed)["pairs"] = safe_pairs  # a `Plan` is frozen, but this one is ours

    def plan_part(some: Cell, part: slice) -> Plan:
        rows = claimed[part]
        point = rows.point
        if cells.model is None:  # a fallback's α of 0 or 1 only shows who got the subchannel
            point = stacked(np.where(fell_back(rows), np.nan, rows.alpha), rows.p_relay)
        return judge_plan(some, rows.pairs, point, rows.p_bs_used, rows.proposed, rows.mode)

    return in_flat_parts(cells, plan_part)


def _plan_at(cells: Cell, pairs: Indices, point: NamedPoint) -> Plan:
    """Judge a flat batch's rows at the points given, or else at the best for the powers given."""
    power = point.get("p_bs_used")
    if power is not None and not cells.chooses_power:
        is_empty = (pairs == NOBODY).all(axis=-1)
        if is_empty.any():  # an empty row may give any power, and NaN passes the check
            power = np.where(is_empty, np.nan, power)
        check_budget_kept(power, budgets(cells), cells.objective)
    if "point" in point:
        return judge_plan(cells, pairs, point["point"], power)
    if "alpha" in point:
        wide = widened_point(cells, point["alpha"], point["p_relay"])
        return judge_plan(cells, pairs, wide, power)
    return plan_at_powers(cells, pairs, power)


def _broadcast_to_answer(cells: Cell, pairs: Reals, point: NamedPoint) -> Cell:
    """Check the shapes of an answer, and spread the cells over its leading axes."""
    subchannels = cells.subchannels
    group_size = cells.group_size
    if pairs.shape[-2:] != (subchannels, group_size):
        advice = advice_on_lone_user(cells.users, group_size) if cells.model is None else ""
        raise WrongAnswer(
            f"pairs has the shape {pairs.shape}, but {cells.users} users need "
            f"(..., {subchannels}, {group_size}){advice}"
        )
    leading = {"cells": cells.shape, "pairs": pairs.shape[:-2]}
    for name, part in point.items():
        shape = part.shape[:-1] if name == "point" else part.shape
        if shape[-1:] not in ((subchannels,), ()):
            raise WrongAnswer(
                f"{name} has the shape {part.shape}, but {cells.users} users need "
                f"(..., {subchannels})"
            )
        leading[name] = shape[:-1]
    shapes = set(leading.values()) - {()}  # usually there is one, and nothing to broadcast
    shape = shapes.pop() if len(shapes) == 1 else common_shape(leading, "leading shapes")
    return spread_over(cells, shape)
