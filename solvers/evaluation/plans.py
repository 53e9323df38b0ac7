"""What given pairs, or given pairs and points, are worth. Every plan that comes from outside is judged here."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from problems.cell import Cell, model_of, spread_over
from problems.checks import BadInput, Floats, Indices, common_shape
from problems.user_arrays import advice_on_lone_user
from solvers.cell.kind import flat, flat_parts, in_flat_parts, kind_of
from solvers.evaluation.answers import Reals, WrongAnswer, real_numbers
from solvers.evaluation.pairing_checks import mended, refusal
from solvers.results import Plan, joined
from solvers.subchannel.backend import Backend
from solvers.subchannel.registry import backend_for

# The values of a point, by the names of its variables.
NamedPoint = dict[str, Reals]


def evaluate(
    cells: Cell,
    pairs: ArrayLike,
    alpha: ArrayLike | None = None,
    p_relay: ArrayLike | None = None,
    *,
    p_bs_used: ArrayLike | None = None,
    point: ArrayLike | None = None,
) -> Plan:
    """The plan that given pairs make, at the best powers or at given ones: a search's fitness, or a learner's reward.

    Leading axes broadcast, so one cell may meet a whole population of pairings. K is ⌈N/2⌉, or for a
    model of M users, N/M.

    Args:
        cells: A `Cell` of any shape, with N users.
        pairs: (..., K, 2), with each user once, counted from 0, and −1 beside the odd one out. Rows, and the users
            in a row, may come in any order: the one with the higher gain relays. Where subchannels differ, row k
            is on subchannel k. For a model it is (..., K, M).
        alpha, p_relay: (..., K), for each row the weak user's share of the base station's power, and the relay's
            power as a ratio to the noise. NaN means no point. A point that breaks a constraint leaves its pair in
            outage; under "hybrid" it is judged in the better mode; a lone user's is ignored. Without them, the
            powers are those of the solver "exact".
        p_bs_used: (..., K), the base station's power, for the objective "min-power". Without it, it is `p_bs`.
            Under a shared budget it is `p_bs`/K without it, and may be given alone; more than `p_bs` in all serves
            nobody.
        point: (..., K, V), a model's variables in their order, or those three in one array.

    Returns:
        A `Plan`, with rates in bit/s/Hz. Its rows are sorted by rank, and so may not be in the order of `pairs`.
        The better plan has more `users_served`, and then the higher `value`, or under "min-power" the lower.

    Raises:
        ValueError: If `pairs` is no pairing. It names the cell and the user.

    Example:
        >>> from problems import Cell
        >>> cell = Cell([7, 15], [[0, 1], [1, 0]], [4, 4], p_bs=1, p_relay_max=1, r_min=1)
        >>> round(evaluate(cell, [[0, 1]]).sum_rate, 3), round(evaluate(cell, [[0, 1]], [0.8], [0]).sum_rate, 3)
        (3.893, 3.737)
    """
    check_is_cell("cells", cells)
    variables = named_point(cells, alpha=alpha, p_relay=p_relay, p_bs_used=p_bs_used, point=point)
    return judged(cells, real_numbers("pairs", pairs), variables, backend_for("exact"))


class PairValues(NamedTuple):
    """Both are symmetric, (..., N, N), in the caller's order of users. The diagonal holds each user alone."""

    served: Indices
    value: Floats


def pair_values(cells: Cell) -> PairValues:
    """What every two users of a cell would get as a pair, at the best powers.

    Args:
        cells: A `Cell` of any shape, with N users.

    Returns:
        A table with two symmetric arrays of the shape (..., N, N). `served[i, j]` is how many of i and j are served
        if they are paired. `value[i, j]` is their sum rate in bit/s/Hz, or the value of the cell's objective, and 0
        if neither is served. The diagonal holds each user alone: look a lone user up there, and not at −1.
        Where subchannels differ, the shape is (..., K, N, N). Under a shared budget each pair has `p_bs`/K.
        Under "min-power" a lower value is better, and under "max-min" a plan has its pairs' least, not their sum.

    Example:
        >>> from problems import Cell
        >>> table = pair_values(Cell([7, 15], [[0, 1], [1, 0]], [4, 4], p_bs=1, p_relay_max=1, r_min=1))
        >>> table.served.tolist(), table.value.round(2).tolist()
        ([[1, 2], [2, 1]], [[3.0, 3.89], [3.89, 4.0]])
    """
    check_is_cell("cells", cells)
    if cells.group_size != 2:
        raise BadInput(
            f"pair_values is for pairs, but the model serves groups of {cells.group_size}; use evaluate"
        )
    kind = kind_of(cells)
    if kind.takes_any_shape:
        return PairValues(*kind.pair_values(cells))
    tables = [kind.pair_values(flat(cells, part)) for part in flat_parts(cells) or [slice(0)]]
    served, value = (np.concatenate(parts) for parts in zip(*tables, strict=True))
    return PairValues(
        served.reshape(cells.shape + served.shape[1:]), value.reshape(cells.shape + value.shape[1:])
    )


def check_is_cell(name: str, cells: object) -> None:
    if not isinstance(cells, Cell):
        raise BadInput(f"{name} must be a Cell, not {type(cells).__name__}")


def named_point(
    cells: Cell, point: ArrayLike | None = None, **parts: ArrayLike | None
) -> NamedPoint:
    """From one array with all the variables, or from those of our own model one by one."""
    given = {name: real_numbers(name, part) for name, part in parts.items() if part is not None}
    if given and (point is not None or cells.model is not None):
        raise BadInput(
            f"{next(iter(given))} does not go with a model or a point; give the variables as point alone"
        )
    if point is None:
        if ("alpha" in given) != ("p_relay" in given):
            raise BadInput(
                "a point needs both alpha and p_relay; without any, the powers are the best ones"
            )
        return given
    values, variables = real_numbers("point", point), model_of(cells).variables
    if cells.model is None and values.shape[-1:] == (
        2,
    ):  # the base station's power may be left out
        variables = variables[:2]
    if values.shape[-2:] != (cells.subchannels, len(variables)):
        raise WrongAnswer(
            f"point has the shape {values.shape}, but {cells.users} users need "
            f"(..., {cells.subchannels}, {len(variables)}), for {', '.join(variables) or 'no variables'}"
        )
    return {name: values[..., at] for at, name in enumerate(variables)}


def judged(
    cells: Cell, pairs: Reals, point: NamedPoint, backend: Backend, assign: bool = False
) -> Plan:
    """Those pairs at that point, or without one, at the back-end's. With `assign`, we choose their subchannels."""
    cells, kind = _with_shape_of(cells, pairs, point), kind_of(cells)
    if plan := kind.plan_by_kernel(cells, pairs, point, backend):
        return plan
    rows = (math.prod(cells.shape), cells.subchannels)
    whole = np.broadcast_to(pairs, cells.shape + pairs.shape[-2:])
    users, reasons = mended(whole.reshape(*rows, cells.group_size), cells.users)
    point = {
        name: np.broadcast_to(part, (*cells.shape, rows[1])).reshape(rows)
        for name, part in point.items()
    }

    def plan_part(some: Cell, part: slice) -> Plan:
        if point:
            return kind.plan_at(
                some, users[part], {name: values[part] for name, values in point.items()}
            )
        return kind.plan_for_pairs(
            some, kind.assigned(some, users[part]) if assign else users[part], backend
        )

    plan = in_flat_parts(cells, plan_part)
    if reasons:
        raise refusal(reasons, cells.shape, plan)
    return plan


def rechecked(cells: Cell, plan: Plan) -> Plan:
    """The same pairs and points, with rates from the model. A plan from another process may claim anything."""
    claimed = joined([plan], (math.prod(cells.shape),))
    vars(claimed)["pairs"] = mended(claimed.pairs, cells.users)[0]
    return in_flat_parts(cells, lambda some, part: kind_of(cells).rechecked(some, claimed[part]))


def _with_shape_of(cells: Cell, pairs: Reals, point: NamedPoint) -> Cell:
    rows, size = cells.subchannels, cells.group_size
    if pairs.shape[-2:] != (rows, size):
        needed = f"{cells.users} users need (..., {rows}, {size})"
        raise WrongAnswer(
            f"pairs has the shape {pairs.shape}, but {needed}{advice_on_lone_user(cells.users, size)}"
        )
    leading = {"cells": cells.shape, "pairs": pairs.shape[:-2]}
    for name, part in point.items():
        if part.shape[-1:] not in ((rows,), ()):
            raise WrongAnswer(
                f"{name} has the shape {part.shape}, but {cells.users} users need (..., {rows})"
            )
        leading[name] = part.shape[:-1]
    shapes = set(leading.values()) - {()}
    return spread_over(
        cells, shapes.pop() if len(shapes) == 1 else common_shape(leading, "leading shapes")
    )
