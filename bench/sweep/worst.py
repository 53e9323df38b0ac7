"""The cell in which a method did worst. It is stored as text, so that a report needs no channel."""

import json
from collections.abc import Iterable
from typing import Any

import numpy as np

from bench.sweep.methods import Block, MethodRun
from bench.sweep.reference import Metrics
from problems.units import to_db

# One cell for JSON: its `trial`, the loss, the users' places, the method's plan under the key
# "own", and the optimum's under "best".
Snapshot = dict[str, Any]

_LOWEST_DB = -400.0  # for a gain of 0, since JSON has no infinity


def take_snapshot(
    block: Block, metrics: Metrics, run: MethodRun, best: MethodRun
) -> Snapshot | None:
    """Describe the worst cell that got a plan: the most users lost, and then the largest gap."""
    planned = np.flatnonzero(metrics["failed"] + metrics["skipped"] == 0)
    if not planned.size:
        return None
    lost = metrics["users_lost"]
    gap = np.nan_to_num(metrics["gap"])
    worst_first = np.lexsort((-gap[planned], -lost[planned]))
    at = int(planned[worst_first[0]])
    snapshot: Snapshot = {
        "trial": block.first + at,
        "users_lost": int(lost[at]),
        "gap": float(gap[at]),
        "tolerance": float(metrics["tolerance"][at]),
        "own": _plan_at(run, at),
        "best": _plan_at(best, at),
    }
    cell = block.true[at]
    if cell.position is not None and np.isfinite(cell.position).all():
        return snapshot | {"position": cell.position.round(1).tolist()}
    return snapshot | {"gain_db": np.maximum(to_db(cell.gain), _LOWEST_DB).round(2).tolist()}


def _plan_at(run: MethodRun, at: int) -> dict[str, Any]:
    """Describe one cell's plan, with the users that it really serves."""
    assert run.answers
    plan = run.answers.plan
    lost_to_channel_errors = (run.service.rates[at] == 0) & (plan.rates[at] > 0)
    return {
        "pairs": plan.pairs[at].tolist(),
        "served": (plan.served[at] & ~lost_to_channel_errors).astype(int).tolist(),
        "users_served": int(run.service.users_served[at]),
        "value": float(run.service.value[at]),
    }


def worst_of(snapshots: Iterable[Snapshot | None]) -> Snapshot | None:
    """Pick the worst of some cells, and of equal ones the earliest."""
    return max(
        filter(None, snapshots),
        key=lambda snapshot: (snapshot["users_lost"], snapshot["gap"], -snapshot["trial"]),
        default=None,
    )


def as_text(snapshot: Snapshot | None) -> str:
    return json.dumps(snapshot, separators=(",", ":")) if snapshot else ""


def from_text(text: str) -> Snapshot | None:
    return json.loads(text) if text else None
