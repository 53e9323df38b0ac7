"""From the groups that SCIP chose to a judged plan. Every `cell` here is a flat batch of one."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from problems.cell import Cell, model_of
from problems.checks import Floats
from problems.subchannels import NOBODY, strength
from solvers.evaluation.judge import judge_plan
from solvers.results import Plan
from solvers.subchannel.backend import StoppedEarly
from solvers.subchannel.scip.spatial import Limits


class Row(NamedTuple):
    """One subchannel's users, with their point and the base station's power.

    `subchannel` is None where any will do. `point` is laid out as in a plan, and None for none.
    """

    members: tuple[int, ...]
    subchannel: int | None = None
    point: Sequence[float] | Floats | None = None
    power: float = 0.0


def by_rank(cell: Cell) -> list[int]:
    """List a cell's users, the weakest first."""
    return list(np.argsort(strength(cell).ravel(), kind="stable").tolist())


def completed(cell: Cell, chosen: Sequence[Row]) -> list[Row]:
    """Give each subchannel a row. If a plan must name everyone, the other users fill the places.

    The stronger of those come first in their rows, so that the two halves of a cell stay apart.
    """
    placed = {
        at if row.subchannel is None else row.subchannel: row for at, row in enumerate(chosen)
    }
    rows = [placed.get(at, Row(()))._replace(subchannel=at) for at in range(cell.subchannels)]
    seated = {user for row in rows for user in row.members}
    waiting = [user for user in by_rank(cell) if user not in seated and cell.places_everyone]
    for place in range(cell.group_size):
        for at, row in enumerate(rows):
            if len(row.members) == place:
                user = waiting.pop() if waiting else NOBODY
                rows[at] = row._replace(members=(*row.members, user))
    return rows


def judged(cell: Cell, chosen: Sequence[Row]) -> Plan:
    """Work out the plan that the chosen rows make, with the other users in outage."""
    rows = completed(cell, chosen)
    size = 2 if cell.model is None else len(model_of(cell).variables)
    point = np.full((1, len(rows), size), np.nan)
    for at, row in enumerate(rows):
        if row.point is not None:
            point[0, at] = row.point
    pairs = np.array([[row.members for row in rows]])
    return judge_plan(cell, pairs, point, np.array([[row.power for row in rows]]))


def warn_of_stop(status: str, limits: Limits) -> None:
    """Say that a plan is not confirmed, from the status with which SCIP stopped."""
    option = {"totalnodelimit": "node_limit", "timelimit": "time_limit"}.get(status)
    if option:
        value = getattr(limits, option)
        message = (
            f"joint stopped at {option}={value}, so its plan may not be the best. "
            f"Raise the limit, as in scip[{option}={max(10 * value, 100)}]"
        )
    else:
        message = (
            "joint met numerical trouble in SCIP, as it can at SNRs above 70 dB, so its plan may "
            "not be the best. Use the pairing optimal"
        )
    warnings.warn(message, StoppedEarly, stacklevel=2)
