"""The cell in which a method did worst: as text for a row, so that a report needs no channel."""

import json
from collections.abc import Iterable
from typing import Any

import numpy as np

from bench.sweep.methods import Block, Played
from problems.checks import Floats
from problems.units import to_db

Snapshot = dict[str, Any]

_LOWEST_DB = -400.0


def snapshot(
    block: Block, measures: dict[str, Floats], own: Played, best: Played
) -> Snapshot | None:
    """Among the cells that got a plan: the most users lost, and then the largest gap."""
    planned = np.flatnonzero(measures["failed"] + measures["skipped"] == 0)
    if not planned.size:
        return None
    lost, gap = measures["users_lost"], np.nan_to_num(measures["gap"])
    at = planned[np.lexsort((-gap[planned], -lost[planned]))[0]]
    shot: Snapshot = {
        "trial": block.first + int(at),
        "users_lost": int(lost[at]),
        "gap": float(gap[at]),
    }
    shot["tolerance"] = float(measures["tolerance"][at])
    for name, played in (("own", own), ("best", best)):
        assert played.answers
        service, plan = played.service, played.answers.plan
        served = plan.served[at] & ((service.rates[at] > 0) | (plan.rates[at] == 0))
        totals = {"users_served": int(service.users_served[at]), "value": float(service.value[at])}
        shot[name] = {
            "pairs": plan.pairs[at].tolist(),
            "served": served.astype(int).tolist(),
            **totals,
        }
    if block.true.position is not None and np.isfinite(block.true.position[at]).all():
        return shot | {"position": block.true.position[at].round(1).tolist()}
    return shot | {
        "gain_db": np.maximum(to_db(block.true[int(at)].gain), _LOWEST_DB).round(2).tolist()
    }


def worst_of(shots: Iterable[Snapshot | None]) -> Snapshot | None:
    return max(
        filter(None, shots),
        key=lambda shot: (shot["users_lost"], shot["gap"], -shot["trial"]),
        default=None,
    )


def as_text(shot: Snapshot | None) -> str:
    return json.dumps(shot, separators=(",", ":")) if shot else ""


def from_text(text: str) -> Snapshot | None:
    return json.loads(text) if text else None
