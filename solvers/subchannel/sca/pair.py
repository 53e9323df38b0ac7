"""SCA for our pair, in logarithms of the powers. In v = ln u and w = ln t, each rate is a difference:

    R_strong = ln(1 + ε·S + s·t + (1 − ε)·S·u)   − ln(1 + ε·S·(1 − u) + s·t)
    decoded  = ln(1 + S + s·t)                   − ln(1 + s·t + S·u)
    combined = ln(1 + W + d·t + d·t·W·u)         − ln(1 + W·u)

The first term is convex, and a tangent takes its place. So is the second, once a tangent also stands for the concave
ln(1 + ε·S·(1 − u)). That gives a concave lower bound that touches the rate at the current point.

For the least power, all is convex but the combined SINR, ln(d·t·z + W·e^k) − ln z with z = 1 + W·e^x. A tangent takes
the place of its first term.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import cvxpy as cp

from solvers.subchannel.numerical.pair.scaled import (
    MAX_MIN,
    NEAR_MISS,
    PENALTIES,
    Box,
    Logs,
    PowerPair,
    ScaledPair,
    Shares,
    linearised,
)
from solvers.subchannel.sca.conic import CompiledProblem

# The longest convex step in a logarithm, which keeps the exponential cones well scaled.
_REACH = 5.0
# Logarithms cannot reach 0. A power this far below the noise changes no rate that matters.
_FAINTEST = 1e-10
# In nats: the least progress that is worth another step.
_PROGRESS = 1e-8
# The line search goes in strides of at most this, in a logarithm, so as not to leap over a narrow peak.
_STRIDE = 0.5
_STRIDES = 30


class Ascent(ABC):
    @abstractmethod
    def start(self, fractions: tuple[float, float]) -> Logs: ...

    @abstractmethod
    def advance(self, penalty: float, *at: float) -> Logs | None:
        """The next iterate, unless the convex solver fails."""

    @abstractmethod
    def merit(self, penalty: float, *at: float) -> float:
        """The true value of what a step maximises: the objective, less the price of any shortfall."""

    @abstractmethod
    def shares(self, *at: float) -> Shares: ...

    def iterates(self, fractions: tuple[float, float]) -> Iterator[Shares]:
        at = self.start(fractions)
        for penalty in PENALTIES:
            before, after = -math.inf, self.merit(penalty, *at)
            while after - before >= _PROGRESS:
                if (further := self.advance(penalty, *at)) is None:
                    return
                at, before, after = further, after, self.merit(penalty, *further)
                yield self.shares(*at)
            shortfall = (self.merit(0.0, *at) - after) / penalty
            if not NEAR_MISS[0] < shortfall < NEAR_MISS[1]:
                return


class RateAscent(Ascent):
    """In v = ln u and w = ln t."""

    def __init__(self, problem: CompiledProblem, pair: ScaledPair) -> None:
        self.problem, self.pair, self.box = problem, pair, Box.around(pair)
        self.least_v = math.log(_FAINTEST / self.box.u_gain)
        self.least_w = 0.0 if pair.fixed else math.log(_FAINTEST / self.box.t_gain)

    def start(self, fractions: tuple[float, float]) -> Logs:
        return self._clip(*map(math.log, self.box.shares(*self.box.at(fractions))))

    def merit(self, penalty: float, *at: float) -> float:
        return merit(self.pair, penalty, *at)

    def shares(self, *at: float) -> Shares:
        return math.exp(at[0]), math.exp(at[1])

    def advance(self, penalty: float, *at: float) -> Logs | None:
        (v, w), (dv, dw) = at, self.convex_step(penalty, *at)
        return (
            self._extend(penalty, *self._clip(v + dv, w + dw), dv, dw)
            if math.isfinite(dv + dw)
            else None
        )

    def convex_step(self, penalty: float, v: float, w: float) -> list[float]:
        pair, here = self.pair, tangent(self.pair, v, w)
        strong, decoded, combined = rates_at(pair, v, w)
        return self.problem.solve(
            margins=(
                strong - pair.need_strong,
                decoded - pair.need_weak,
                combined - pair.need_weak,
            ),
            needs=(pair.need_strong, pair.need_weak),
            weights=(pair.weight_strong, pair.weight_weak),
            weighted_slopes=(
                pair.weight_strong * here.slope_v[0],
                pair.weight_strong * here.slope_w[0],
            ),
            penalty=[penalty],
            lower=(max(self.least_v - v, -_REACH), max(self.least_w - w, -_REACH)),
            upper=(min(-v, _REACH), min(-w, _REACH)),
            **here._asdict(),
        ).tolist()

    def _extend(self, penalty: float, v: float, w: float, dv: float, dw: float) -> Logs:
        """Lower bounds make cautious steps. Go on along this one, or along one of its axes, while it pays."""
        best = merit(self.pair, penalty, v, w)
        for _ in range(_STRIDES):
            shrink = _STRIDE / max(abs(dv), abs(dw), _STRIDE)
            dv, dw = shrink * dv, shrink * dw
            for along_v, along_w in ((dv, dw), (0.0, dw), (dv, 0.0)):
                further = self._clip(v + along_v, w + along_w)
                if (value := merit(self.pair, penalty, *further)) > best:
                    (v, w), best, dv, dw = further, value, 2 * along_v, 2 * along_w
                    break
            else:
                break
        return v, w

    def _clip(self, v: float, w: float) -> tuple[float, float]:
        return min(max(v, self.least_v), 0.0), min(max(w, self.least_w), 0.0)


class PowerAscent(Ascent):
    """In the logarithms of a `PowerPair`."""

    def __init__(self, problem: CompiledProblem, pair: PowerPair) -> None:
        self.problem, self.pair = problem, pair

    def start(self, fractions: tuple[float, float]) -> Logs:
        return self.pair.start(fractions)

    def merit(self, penalty: float, *at: float) -> float:
        cost, *margins = linearised(self.pair, *at).values
        return -cost + penalty * min(0.0, *margins)

    def shares(self, *at: float) -> Shares:
        return self.pair.shares(*at)

    def advance(self, penalty: float, *at: float) -> Logs | None:
        step = self.problem.solve(
            penalty=[penalty],
            lower=[max(low - here, -_REACH) for low, here in zip(self.pair.lower, at, strict=True)],
            upper=[
                min(high - here, _REACH) for high, here in zip(self.pair.upper, at, strict=True)
            ],
            **power_tangent(self.pair, *at),
        )
        return self.pair.clip(*(step + at).tolist()) if math.isfinite(step.sum()) else None


class Tangent(NamedTuple):
    """The slopes of the three rates' first terms, and the shares in their second terms.

    `fall` is minus the slope of ln(1 + ε·S·(1 − u)), and `residual_shares` are those of R_strong's second term.
    """

    slope_v: tuple[float, float, float]
    slope_w: tuple[float, float, float]
    shares: tuple[float, ...]
    residual_shares: tuple[float, float]
    fall: tuple[float]


def rates_at(pair: ScaledPair, v: float, w: float) -> tuple[float, float, float]:
    u, t = math.exp(v), math.exp(w)
    own, q, z = pair.S * u, 1 + pair.s * t, 1 + pair.W * u
    noise = q - pair.residual * pair.S * math.expm1(v)
    return (
        math.log((noise + own) / noise),
        math.log((q + pair.S) / (q + own)),
        math.log((1 + pair.W + pair.d * t * z) / z),
    )


def tangent(pair: ScaledPair, v: float, w: float) -> Tangent:
    u, t = math.exp(v), math.exp(w)
    own, other, relayed, leaked = pair.S * u, pair.W * u, pair.d * t, pair.s * t
    q, z, left = 1 + leaked, 1 + other, -pair.residual * pair.S * math.expm1(v)
    heard, total, combined, noise = q + own, q + pair.S, 1 + pair.W + relayed * z, q + left
    return Tangent(
        ((1 - pair.residual) * own / (noise + own), 0.0, relayed * other / combined),
        (leaked / (noise + own), leaked / total, relayed * z / combined),
        (1 / q, leaked / q, q / heard, own / heard, 1 / z, other / z),
        ((1 + left) / noise, leaked / noise),
        (pair.residual * own / (1 + left),),
    )


def merit(pair: ScaledPair, penalty: float, v: float, w: float) -> float:
    """The true value of what a step maximises: the objective, less the price of any shortfall."""
    strong, decoded, combined = rates_at(pair, v, w)
    weak = min(decoded, combined)
    value = (
        min(strong, weak)
        if pair.objective == MAX_MIN
        else pair.weight_strong * strong + pair.weight_weak * weak
    )
    return value - penalty * max(0.0, pair.need_strong - strong, pair.need_weak - weak)


def step_problem(residual: bool = False, least: bool = False) -> CompiledProblem:
    """The best step in (v, w). Written in changes and shares, its data stay small whatever the gains are."""
    step, rise, weak, shortfall = cp.Variable(2), cp.Variable(3), cp.Variable(), cp.Variable()
    margins, slope_v, slope_w = (
        cp.Parameter(3, name=name) for name in ("margins", "slope_v", "slope_w")
    )
    lower, upper = cp.Parameter(2, name="lower"), cp.Parameter(2, name="upper")
    shares = cp.Parameter(6, name="shares", nonneg=True)
    # A priced shortfall lets a step start from an infeasible point.
    penalty = cp.Parameter(1, name="penalty")
    dv, dw = step[0], step[1]
    # `rise` bounds the growth of the second terms. The second of them contains the first.
    exponents = cp.hstack(
        [-rise[0], dw - rise[0], rise[0] - rise[1], dv - rise[1], -rise[2], dv - rise[2]]
    )
    terms = cp.multiply(shares, cp.exp(exponents))
    constraints = [terms[::2] + terms[1::2] <= 1]
    rises: cp.Expression = rise
    if residual:
        own, change = cp.Variable(), cp.Variable()
        parts = cp.Parameter(2, name="residual_shares", nonneg=True)
        constraints += [parts @ cp.exp(cp.hstack([change - own, dw - own])) <= 1]
        constraints += [change >= -cp.Parameter(1, name="fall")[0] * dv]
        rises = cp.hstack([own, rise[1], rise[2]])
    strong, decoded, combined = margins + slope_v * dv + slope_w * dw - rises
    constraints += [
        weak <= decoded,
        weak <= combined,
        strong + shortfall >= 0,
        weak + shortfall >= 0,
        shortfall >= 0,
    ]
    constraints += [step >= lower, step <= upper]
    if least:
        needs = cp.Parameter(2, name="needs")
        value = cp.minimum(strong + needs[0], weak + needs[1])
    else:
        # The slopes come weighted already, for a product of two parameters is not DPP.
        weights, weighted = cp.Parameter(2, name="weights"), cp.Parameter(2, name="weighted_slopes")
        value = weighted @ step - weights[0] * rises[0] + weights[1] * weak
    return CompiledProblem(
        cp.Problem(cp.Maximize(value - penalty[0] * shortfall), constraints), step
    )


def power_tangent(pair: PowerPair, x: float, k: float, w: float) -> dict[str, Sequence[float]]:
    """The constraints' values, the shares in each sum, and the slopes of the tangent."""
    values, (cost, strong, decoded, combined, budget) = linearised(pair, x, k, w)
    far = pair.W * math.exp(x)
    near = far / (1 + far)
    # The slope of the logarithm of a sum is a term's share in it.
    noises = [(max(1 + a + b, 0.0), -a, -b) for a, b in (strong[1:], decoded[::2])]
    # Far above anything that one step could use up.
    idle = [
        0.0 if delta else 100.0
        for delta in (pair.delta_strong, pair.delta_weak, pair.delta_weak, 1.0)
    ]
    return {
        "margins": [value + extra for value, extra in zip(values[1:], idle, strict=True)],
        "shares": (*cost, *noises[0], *noises[1], 1 / (1 + far), near, -budget[0], -budget[1]),
        "slopes": (near * combined[2], combined[1], combined[2]),
    }


def power_step_problem() -> CompiledProblem:
    """The best step in (x, k, w). `rise` bounds the growth of the cost, of three noises and of the budget's use."""
    step, rise, shortfall = cp.Variable(3), cp.Variable(5), cp.Variable()
    lower, upper, slopes = (cp.Parameter(3, name=name) for name in ("lower", "upper", "slopes"))
    margins, penalty = cp.Parameter(4, name="margins"), cp.Parameter(1, name="penalty")
    dx, dk, dw = step[0], step[1], step[2]
    sums = [(dx, dk, dw), (0, dk, dw), (0, dx, dw), (0, dx), (dx, dk)]
    exponents = cp.hstack(
        [change - rise[at] for at, changes in enumerate(sums) for change in changes]
    )
    terms = cp.multiply(cp.Parameter(13, name="shares", nonneg=True), cp.exp(exponents))
    constraints = [cp.sum(terms[at]) <= 1 for at in map(slice, (0, 3, 6, 9, 11), (3, 6, 9, 11, 13))]
    constraints += [margins[:3] + cp.hstack([dx, dk, slopes @ step]) - rise[1:4] + shortfall >= 0]
    constraints += [rise[4] <= margins[3], shortfall >= 0, step >= lower, step <= upper]
    return CompiledProblem(
        cp.Problem(cp.Minimize(rise[0] + penalty[0] * shortfall), constraints), step
    )
