"""A pair in the units that the numerical back-ends work in, and the way back to a point of the model."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from problems.pair import InnerProblem
from problems.rates import LN2, snrs, time_share
from solvers.assessment import assess
from solvers.backend import Point

# In bit/s/Hz. Far below the model's own tolerance, so that no answer gains by leaning on that.
SHORTFALL = 1e-8

# The prices of a nat by which the rates fall short, for the solvers that allow it while they search. A low
# one keeps their steps well conditioned, but on a barely feasible pair a small shortfall can be worth paying
# for. So a search that ends with a shortfall within `NEAR_MISS`, in nats, goes on at the next price.
PENALTIES = (1e3, 1e5, 1e7)
NEAR_MISS = (1e-9, 0.05)

# u = 1 − α and t = p/P̄, both between 0 and 1.
Shares = tuple[float, float]


class ScaledPair(NamedTuple):
    """The gains times their power budgets, and `r_min` in nats per use of the link."""

    S: float
    W: float
    d: float
    s: float
    r_min: float
    fixed: bool


class Found(NamedTuple):
    point: Point
    sum_rate: float


def scaled(pair: InnerProblem) -> ScaledPair:
    S, W, d, s = map(float, snrs(pair))
    return ScaledPair(S, W, d, s, float(pair.r_min) / bits_per_nat(pair.mode), pair.relay == "fixed")


def bits_per_nat(mode: str) -> float:
    return time_share(mode) / LN2


def best_of(pair: InnerProblem, candidates: Sequence[Shares]) -> Found | None:
    """The best candidate that meets `r_min`, by the model's rates. A solver's status plays no part."""
    u, t = np.clip(np.reshape(candidates, (-1, 2)), 0.0, 1.0).T
    alpha = 1.0 - u
    p_relay = pair.p_relay_max * (np.ones_like(t) if pair.relay == "fixed" else t)
    judged = assess(pair, alpha, p_relay)
    meets = judged.violation <= SHORTFALL
    if not np.any(meets):
        return None
    sum_rate = np.where(meets, judged.rate_strong + judged.rate_weak, -np.inf)
    best = sum_rate.argmax()
    return Found((float(alpha[best]), float(p_relay[best])), float(sum_rate[best]))


def best_point(pair: InnerProblem, candidates: Sequence[Shares]) -> Point | None:
    found = best_of(pair, candidates)
    return found.point if found else None
