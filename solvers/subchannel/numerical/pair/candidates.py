"""The way back from a search's shares to a point of the model. A solver's status plays no part."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from problems.checks import Floats
from problems.models.cooperative.pair import InnerProblem
from problems.models.cooperative.rates import thresholds
from problems.objectives import OBJECTIVES
from solvers.evaluation.pairs import judge_pair
from solvers.subchannel.backend import Point
from solvers.subchannel.numerical.pair.scaled import NO_NEED, Shares
from solvers.subchannel.numerical.validity import SHARE_SHORT, SHORTFALL

# Below this u, the rounding of α = 1 − u can cost the strong user its threshold.
_FEW_DIGITS = 1e-7


class Found(NamedTuple):
    point: Point
    value: float


def best_of(pair: InnerProblem, candidates: Sequence[Shares]) -> Found | None:
    """The best candidate that meets the thresholds, by the model's rates."""
    objective = OBJECTIVES[pair.objective]
    if not candidates:
        return None
    shares = np.clip(candidates, 0.0, 1.0)
    alpha, p_relay, *power = point = _points(pair, shares)
    judged = judge_pair(pair, alpha, p_relay, *power)
    meets = judged.violation <= SHORTFALL
    if objective.chooses_p_bs:
        for rate, need in zip(
            (judged.rate_strong, judged.rate_weak), thresholds(pair), strict=True
        ):
            meets &= rate >= need * (1.0 - SHARE_SHORT) - NO_NEED
    if not np.any(meets):
        return None
    best = np.where(meets, objective.sense * judged.value, -np.inf).argmax()
    return Found(tuple(float(part[best]) for part in point), float(np.asarray(judged.value)[best]))


def best_point(pair: InnerProblem, candidates: Sequence[Shares]) -> Point | None:
    found = best_of(pair, candidates)
    return found.point if found else None


def _points(pair: InnerProblem, shares: Floats) -> list[Floats]:
    """α and the powers. A candidate whose α is rounded up by much also stands with α rounded down."""
    t = np.ones(len(shares)) if pair.relay == "fixed" else shares[:, -1]
    if OBJECTIVES[pair.objective].chooses_p_bs:
        total = shares[:, 0] + shares[:, 1]
        u, alpha = shares.T[:2] / np.where(total > 0, total, 1.0)
        point = [alpha, pair.p_relay_max * t, pair.p_bs * np.minimum(total, 1.0)]
    else:
        u = shares[:, 0]
        point = [1.0 - u, pair.p_relay_max * t]
    if (rounded := (u < _FEW_DIGITS) & (1.0 - point[0] < u)).any():
        more = [np.nextafter(1.0 - u[rounded], 0.0), *(part[rounded] for part in point[1:])]
        point = [np.concatenate(parts) for parts in zip(point, more, strict=True)]
    return point
