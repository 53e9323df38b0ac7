"""The iteration of SCA for one pair, in logarithms of the powers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator

from solvers.numerical.box import Box
from solvers.numerical.conic import CompiledProblem
from solvers.numerical.power import Logs, PowerPair, local
from solvers.numerical.power_surrogate import power_tangent
from solvers.numerical.scaled import NEAR_MISS, PENALTIES, ScaledPair, Shares
from solvers.numerical.surrogate import merit, rates_at, tangent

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
        return self._extend(penalty, *self._clip(v + dv, w + dw), dv, dw) if math.isfinite(dv + dw) else None

    def convex_step(self, penalty: float, v: float, w: float) -> list[float]:
        pair, here = self.pair, tangent(self.pair, v, w)
        strong, decoded, combined = rates_at(pair, v, w)
        return self.problem.solve(
            margins=(strong - pair.need_strong, decoded - pair.need_weak, combined - pair.need_weak),
            needs=(pair.need_strong, pair.need_weak),
            weights=(pair.weight_strong, pair.weight_weak),
            weighted_slopes=(pair.weight_strong * here.slope_v[0], pair.weight_strong * here.slope_w[0]),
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
        cost, *margins = local(self.pair, *at).values
        return -cost + penalty * min(0.0, *margins)

    def shares(self, *at: float) -> Shares:
        return self.pair.shares(*at)

    def advance(self, penalty: float, *at: float) -> Logs | None:
        step = self.problem.solve(
            penalty=[penalty],
            lower=[max(low - here, -_REACH) for low, here in zip(self.pair.lower, at, strict=True)],
            upper=[min(high - here, _REACH) for high, here in zip(self.pair.upper, at, strict=True)],
            **power_tangent(self.pair, *at),
        )
        return self.pair.clip(*(step + at).tolist()) if math.isfinite(step.sum()) else None
