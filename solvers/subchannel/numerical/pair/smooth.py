"""Our pair as a smooth programme for SLSQP, with analytic gradients."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import partial

import numpy as np

from problems.checks import Floats
from problems.models.cooperative.pair import InnerProblem
from solvers.subchannel.numerical.pair.candidates import Found, best_of
from solvers.subchannel.numerical.pair.least_power import PowerPair, linearised
from solvers.subchannel.numerical.pair.scaled import (
    MAX_MIN,
    MIN_POWER,
    Box,
    Fractions,
    ScaledPair,
    Shares,
    scaled,
    spread_starts,
)
from solvers.subchannel.numerical.sqp import Problem, minimise

# SLSQP's first model has unit curvature, and the objective is often nearly flat. Without this
# weight, the first steps are so short that it takes them for convergence.
_WEIGHT = 100.0
# SLSQP can stall just outside a constraint, where its merit function is flat. After a shortfall in
# this range, in nats, a second run with no objective steps inside.
_STALLED = (1e-9, 1e-4)
# A rate that falls short, with a slope below this share of the shortfall, ends a search. No step
# could mend it, and while SciPy's NNLS looks for one, it can write outside its arrays.
_FLAT = 1e-6
# These starts give a point when SCIP has none, and can refute a wrong bound.
_OTHER_STARTS = spread_starts(3, seed=0)


class Smooth(ABC):
    """A pair under one objective, in variables x from `lower` to `upper`."""

    lower: Sequence[float]
    upper: Sequence[float]
    constraints: int

    @abstractmethod
    def start(self, fractions: Fractions) -> Sequence[float]:
        """Give the x of one of `spread_starts`."""

    @abstractmethod
    def start_at(self, shares: Shares) -> Sequence[float]:
        """Give the x of a point."""

    @abstractmethod
    def shares(self, x: list[float]) -> Shares:
        """Give the point of an x."""

    @abstractmethod
    def evaluate(
        self, x: list[float], values: Floats, slopes: Floats, weight: float = _WEIGHT
    ) -> bool:
        """Act as `sqp.Evaluate`, with the objective multiplied by `weight`."""

    def descend(self, start: Sequence[float]) -> Shares:
        """Run SLSQP from `start`, and return where it ends, feasible or not."""
        problem = Problem(self.evaluate, self.lower, self.upper, self.constraints)
        x = minimise(problem, start)
        values = np.empty(1 + self.constraints)
        self.evaluate(x, values, np.empty((len(values), len(x))))
        shortfall = -min(values.tolist()[1:])
        if _STALLED[0] < shortfall < _STALLED[1]:
            x = minimise(problem._replace(evaluate=partial(self.evaluate, weight=0.0)), x)
        return self.shares(x)


def smooth_form(pair: InnerProblem) -> Smooth:
    """Pose one "fd" or "hd" pair under its objective."""
    if pair.objective == MIN_POWER:
        return SmoothLeastPower(PowerPair.of(pair))
    return (SmoothLeastRate if pair.objective == MAX_MIN else SmoothSumRate)(scaled(pair))


def polished(pair: InnerProblem, rough: Shares | None) -> Found | None:
    """Find the best of SCIP's `rough` point, a search from it, and searches from other starts.

    SCIP meets the thresholds only to its tolerance.
    """
    smooth = smooth_form(pair)
    given = [] if rough is None else [rough]
    starts = [*map(smooth.start_at, given), *map(smooth.start, _OTHER_STARTS)]
    return best_of(pair, given + [smooth.descend(start) for start in starts])


class SmoothSumRate(Smooth):
    """The sum rate, in the coordinates a and b of a `Box`, and the weak user's rate y.

    y lies below the rate at which the strong user decodes that message, and below the rate at which
    the weak user combines its two copies. The third constraint is the strong user's threshold.
    """

    constraints = 3

    def __init__(self, pair: ScaledPair) -> None:
        self.pair = pair
        self.box = Box.around(pair)
        self.lower = (*self.box.lower, pair.need_weak)
        self.upper = (*self.box.upper, pair.need_weak + self.box.upper[0])

    def start(self, fractions: Fractions) -> Sequence[float]:
        return *self.box.at(fractions), *self.lower[2:]

    def start_at(self, shares: Shares) -> Sequence[float]:
        return *self.box.coordinates(*shares), *self.lower[2:]

    def shares(self, x: list[float]) -> Shares:
        return self.box.shares(x[0], x[1])

    def evaluate(
        self, x: list[float], values: Floats, slopes: Floats, weight: float = _WEIGHT
    ) -> bool:
        """Evaluate the three rates. A name that ends in `_a` or `_b` is a slope in a or b."""
        pair = self.pair
        box = self.box
        S, W, d, s = pair[:4]
        a, b, y = x
        u, t = box.shares(a, b)
        u_a = u + 1.0 / box.u_gain
        t_b = t + 1.0 / box.t_gain
        if box.bend:
            u_a *= box.u_gain / (box.u_gain + box.bend * math.exp(a))

        # decoded = ln((q + S)/(q + u·S)), where q is the noise with the self-interference.
        q = 1.0 + s * t
        heard = q + u * S
        decoded = math.log((S + q) / heard)
        decoded_a = -S * u_a / heard
        decoded_b = s * t_b * (1.0 / (S + q) - 1.0 / heard)

        # combined = ln(d·t + (1 + W)/(1 + u·W))
        direct = (W + 1.0) / (u * W + 1.0)
        both = d * t + direct
        combined = math.log(both)
        combined_a = -direct * W * u_a / ((u * W + 1.0) * both)
        combined_b = d * t_b / both

        # strong = ln(1 + u·S/(q + ε·α·S))
        residual = pair.residual
        noise = q + residual * S * box.alpha(a) if residual else q
        kept = noise + u * S
        strong = math.log(kept / noise)
        strong_a = (
            S * u_a * ((1.0 - residual) / kept + residual / noise) if residual else -decoded_a
        )
        strong_b = s * t_b * (1.0 / kept - 1.0 / noise)

        factor = -weight * pair.weight_strong
        values[:] = (
            -weight * (pair.weight_strong * strong + pair.weight_weak * y),
            strong - pair.need_strong,
            decoded - y,
            combined - y,
        )
        slopes.flat[:] = (
            factor * strong_a, factor * strong_b, -weight * pair.weight_weak,
            strong_a, strong_b, 0.0,
            decoded_a, decoded_b, -1.0,
            combined_a, combined_b, -1.0,
        )  # fmt: skip
        # It is a dead end if a rate falls short, and no move of a or b would raise it.
        b_is_free = 0.0 if pair.fixed else 1.0
        return (
            strong_a - b_is_free * strong_b < _FLAT * (pair.need_strong - strong)
            or -decoded_a - b_is_free * decoded_b < _FLAT * (pair.need_weak - decoded)
            or b_is_free * combined_b - combined_a < _FLAT * (pair.need_weak - combined)
        )


class SmoothLeastRate(SmoothSumRate):
    """The least rate: a fourth variable lies below both users' rates, and is maximised."""

    constraints = 5

    def __init__(self, pair: ScaledPair) -> None:
        super().__init__(pair)
        self.lower = (*self.lower, 0.0)
        self.upper = (*self.upper, self.upper[2])

    def evaluate(
        self, x: list[float], values: Floats, slopes: Floats, weight: float = _WEIGHT
    ) -> bool:
        is_dead_end = super().evaluate(x[:3], values[:4], slopes[:4, :3])
        y, least = x[2:]
        # Row 0 becomes −least. The new rows 4 and 5 keep it below the strong rate, and below y.
        values[0] = -weight * least
        values[4] = values[1] + self.pair.need_strong - least
        values[5] = y - least
        slopes[0, :3] = 0.0
        slopes[4, :3] = slopes[1, :3]
        slopes[5, :3] = 0.0, 0.0, 1.0
        slopes[:, 3] = -weight, 0.0, 0.0, 0.0, -1.0, -1.0
        return is_dead_end


class SmoothLeastPower(Smooth):
    """The least power, in the logarithms of a `PowerPair`."""

    constraints = 4

    def __init__(self, pair: PowerPair) -> None:
        self.pair = pair
        self.lower = pair.lower
        self.upper = pair.upper

    def start(self, fractions: Fractions) -> Sequence[float]:
        return self.pair.start(fractions)

    def start_at(self, shares: Shares) -> Sequence[float]:
        return self.pair.coordinates(*shares)

    def shares(self, x: list[float]) -> Shares:
        return self.pair.shares(*x)

    def evaluate(
        self, x: list[float], values: Floats, slopes: Floats, weight: float = _WEIGHT
    ) -> bool:
        here = linearised(self.pair, *x)
        values[:], slopes[:] = here
        values[0] *= weight
        slopes[0] *= weight
        # Only the combined SINR can be flat. The other rows have a slope of 1 in a free power.
        slope_x, slope_k, slope_w = here.slopes[3]
        slope = slope_k - slope_x + (slope_w if self.lower[2] < self.upper[2] else 0.0)
        return slope < -_FLAT * here.values[3]
