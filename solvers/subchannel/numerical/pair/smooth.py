"""The pair as a smooth programme for SLSQP, with analytic gradients."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import partial

import numpy as np

from problems.checks import Floats
from problems.models.cooperative.pair import InnerProblem
from solvers.subchannel.numerical.pair.candidates import Found, best_of
from solvers.subchannel.numerical.pair.scaled import (
    MAX_MIN,
    MIN_POWER,
    Box,
    PowerPair,
    ScaledPair,
    Shares,
    linearised,
    scaled,
    spread_starts,
)
from solvers.subchannel.numerical.sqp import Problem, minimise

# SLSQP's first model has unit curvature, and the objective is often nearly flat. Without this weight
# the first steps are so short that it takes them for convergence.
_WEIGHT = 100.0
# SLSQP can stall just outside a constraint, where its merit function is flat. After a shortfall in this
# range, in nats, a second run with no objective steps inside.
_STALLED = (1e-9, 1e-4)
# A rate that falls short, with a slope below this share of the shortfall, ends a search. No step could mend it,
# and while it looks for one, SciPy's NNLS can empty its active set and then write outside its arrays.
_FLAT = 1e-6


class Smooth(ABC):
    lower: Sequence[float]
    upper: Sequence[float]
    constraints: int

    @abstractmethod
    def start(self, fractions: tuple[float, float]) -> Sequence[float]: ...

    @abstractmethod
    def start_at(self, shares: Shares) -> Sequence[float]: ...

    @abstractmethod
    def shares(self, x: list[float]) -> Shares: ...

    @abstractmethod
    def evaluate(
        self, x: list[float], values: Floats, slopes: Floats, weight: float = _WEIGHT
    ) -> bool:
        """An `Evaluate`, whose objective is multiplied by `weight`."""

    def descend(self, start: Sequence[float]) -> Shares:
        """Where a local search ends, feasible or not."""
        problem = Problem(self.evaluate, self.lower, self.upper, self.constraints)
        x = minimise(problem, start)
        values = np.empty(1 + self.constraints)
        self.evaluate(x, values, np.empty((len(values), len(x))))
        if _STALLED[0] < -min(values.tolist()[1:]) < _STALLED[1]:
            x = minimise(problem._replace(evaluate=partial(self.evaluate, weight=0.0)), x)
        return self.shares(x)


def smooth_form(pair: InnerProblem) -> Smooth:
    if pair.objective == MIN_POWER:
        return SmoothLeastPower(PowerPair.of(pair))
    return (SmoothLeastRate if pair.objective == MAX_MIN else SmoothSumRate)(scaled(pair))


class SmoothSumRate(Smooth):
    """In the coordinates a and b of a `Box`, and the weak user's rate y, which lies below both terms of its minimum."""

    constraints = 3

    def __init__(self, pair: ScaledPair) -> None:
        self.pair, self.box = pair, Box.around(pair)
        self.lower = (*self.box.lower, pair.need_weak)
        self.upper = (*self.box.upper, pair.need_weak + self.box.upper[0])

    def start(self, fractions: tuple[float, float]) -> Sequence[float]:
        return *self.box.at(fractions), *self.lower[2:]

    def start_at(self, shares: Shares) -> Sequence[float]:
        return *self.box.coordinates(*shares), *self.lower[2:]

    def shares(self, x: list[float]) -> Shares:
        return self.box.shares(x[0], x[1])

    def evaluate(
        self, x: list[float], values: Floats, slopes: Floats, weight: float = _WEIGHT
    ) -> bool:
        S, W, d, s, need_strong, need_weak, fixed, residual, for_strong, for_weak, _ = self.pair
        a, b, y = x
        box = self.box
        u, t = box.shares(a, b)
        du, dt = u + 1.0 / box.u_gain, t + 1.0 / box.t_gain
        if box.bend:
            du *= box.u_gain / (box.u_gain + box.bend * math.exp(a))
        q = 1.0 + s * t
        heard = q + u * S
        direct = (W + 1.0) / (u * W + 1.0)
        both = d * t + direct
        decoded, combined = math.log((S + q) / heard), math.log(both)
        decoded_a, decoded_b = -S * du / heard, s * dt * (1.0 / (S + q) - 1.0 / heard)
        combined_a, combined_b = -direct * W * du / ((u * W + 1.0) * both), d * dt / both
        if residual:
            noise = q + residual * S * box.alpha(a)
            kept = noise + u * S
            strong, strong_a = (
                math.log(kept / noise),
                S * du * ((1.0 - residual) / kept + residual / noise),
            )
            strong_b = s * dt * (1.0 / kept - 1.0 / noise)
        else:
            strong, strong_a, strong_b = (
                math.log(heard / q),
                -decoded_a,
                s * dt * (1.0 / heard - 1.0 / q),
            )
        gain = -weight * for_strong
        values[:] = (
            -weight * (for_strong * strong + for_weak * y),
            strong - need_strong,
            decoded - y,
            combined - y,
        )
        slopes.flat[:] = (
            gain * strong_a, gain * strong_b, -weight * for_weak,
            strong_a, strong_b, 0.0,
            decoded_a, decoded_b, -1.0,
            combined_a, combined_b, -1.0,
        )  # fmt: skip
        free = 0.0 if fixed else 1.0
        return (
            strong_a - free * strong_b < _FLAT * (need_strong - strong)
            or -decoded_a - free * decoded_b < _FLAT * (need_weak - decoded)
            or free * combined_b - combined_a < _FLAT * (need_weak - combined)
        )


class SmoothLeastRate(SmoothSumRate):
    """A fourth variable lies below R_strong and y, and is maximised."""

    constraints = 5

    def __init__(self, pair: ScaledPair) -> None:
        super().__init__(pair)
        self.lower, self.upper = (*self.lower, 0.0), (*self.upper, self.upper[2])

    def evaluate(
        self, x: list[float], values: Floats, slopes: Floats, weight: float = _WEIGHT
    ) -> bool:
        dead_end = super().evaluate(x[:3], values[:4], slopes[:4, :3])
        y, least = x[2:]
        values[0], values[4], values[5] = (
            -weight * least,
            values[1] + self.pair.need_strong - least,
            y - least,
        )
        slopes[0, :3], slopes[4, :3], slopes[5, :3] = 0.0, slopes[1, :3], (0.0, 0.0, 1.0)
        slopes[:, 3] = -weight, 0.0, 0.0, 0.0, -1.0, -1.0
        return dead_end


class SmoothLeastPower(Smooth):
    """In the logarithms of a `PowerPair`."""

    constraints = 4

    def __init__(self, pair: PowerPair) -> None:
        self.pair, self.lower, self.upper = pair, pair.lower, pair.upper

    def start(self, fractions: tuple[float, float]) -> Sequence[float]:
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
        # The other rows have a slope of 1 in a power that is free.
        across, down, relayed = here.slopes[3]
        slope = down - across + (relayed if self.lower[2] < self.upper[2] else 0.0)
        return slope < -_FLAT * here.values[3]


# These give a point when SCIP has none, and can refute a wrong bound.
_OTHER_STARTS = spread_starts(3, seed=0)


def polished(pair: InnerProblem, rough: Shares | None) -> Found | None:
    """SCIP meets the rates only to its tolerance. The best of its point, a search from it, and a few others."""
    smooth = smooth_form(pair)
    given = [] if rough is None else [rough]
    starts = [*map(smooth.start_at, given), *map(smooth.start, _OTHER_STARTS)]
    return best_of(pair, given + [smooth.descend(start) for start in starts])
