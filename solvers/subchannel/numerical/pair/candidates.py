"""The way back from a search's shares to a point of our pair. A solver's status plays no part."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from problems.checks import Floats
from problems.models.cooperative.pair import InnerProblem
from problems.models.cooperative.rates import thresholds
from problems.objectives import OBJECTIVES
from solvers.evaluation.pairs import judge_pair
from solvers.subchannel.backend import Point
from solvers.subchannel.numerical.pair.least_power import NO_NEED
from solvers.subchannel.numerical.pair.scaled import Shares
from solvers.subchannel.numerical.validity import SHARE_SHORT, SHORTFALL

# Below this u, the rounding of α = 1 − u can cost the strong user its threshold.
_FEW_DIGITS = 1e-7


class Found(NamedTuple):
    point: Point
    value: float


def best_of(pair: InnerProblem, candidates: Sequence[Shares]) -> Found | None:
    """Pick the best candidate that meets the thresholds, by the model's rates."""
    if not candidates:
        return None
    objective = OBJECTIVES[pair.objective]
    points = _points(pair, np.clip(candidates, 0.0, 1.0))
    judged = judge_pair(pair, *points)
    meets = judged.violation <= SHORTFALL
    if objective.chooses_p_bs:
        rates = judged.rate_strong, judged.rate_weak
        for rate, need in zip(rates, thresholds(pair), strict=True):
            meets &= rate >= need * (1.0 - SHARE_SHORT) - NO_NEED
    if not np.any(meets):
        return None
    best = np.where(meets, objective.sense * judged.value, -np.inf).argmax()
    return Found(tuple(float(part[best]) for part in points), float(np.asarray(judged.value)[best]))


def best_point(pair: InnerProblem, candidates: Sequence[Shares]) -> Point | None:
    """Give the point of `best_of`, if there is one."""
    found = best_of(pair, candidates)
    return found.point if found else None


def _points(pair: InnerProblem, shares: Floats) -> list[Floats]:
    """Turn shares into columns of α and of the powers.

    A candidate whose α is rounded up by much stands a second time, with α rounded down.
    """
    t = np.ones(len(shares)) if pair.relay == "fixed" else shares[:, -1]
    powers = [pair.p_relay_max * t]
    if OBJECTIVES[pair.objective].chooses_p_bs:
        total = shares[:, 0] + shares[:, 1]
        u, alpha = shares.T[:2] / np.where(total > 0, total, 1.0)
        powers.append(pair.p_bs * np.minimum(total, 1.0))
    else:
        u = shares[:, 0]
        alpha = 1.0 - u
    is_rounded_up = (u < _FEW_DIGITS) & (1.0 - alpha < u)
    if not is_rounded_up.any():
        return [alpha, *powers]
    rounded_down = np.nextafter(1.0 - u[is_rounded_up], 0.0)
    return [
        np.append(alpha, rounded_down),
        *(np.append(each, each[is_rounded_up]) for each in powers),
    ]
