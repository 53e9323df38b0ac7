"""SCA for our pair: convex steps from each start, in the logarithms of the powers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from itertools import islice, product

from problems.models.cooperative.pair import InnerProblem
from solvers.subchannel.backend import Point
from solvers.subchannel.numerical.pair.candidates import best_point
from solvers.subchannel.numerical.pair.least_power import Logs, PowerPair, linearised
from solvers.subchannel.numerical.pair.scaled import (
    MAX_MIN,
    MIN_POWER,
    NEAR_MISS,
    PENALTIES,
    Box,
    Fractions,
    ScaledPair,
    Shares,
    scaled,
)
from solvers.subchannel.sca.conic import CompiledProblem
from solvers.subchannel.sca.power_step import power_parameters, power_step_problem
from solvers.subchannel.sca.rate_step import rate_parameters, rate_step_problem, rates_at

# The longest convex step in a logarithm, which keeps the exponential cones well scaled.
_REACH = 5.0
# Logarithms cannot reach 0. A power this far below the noise changes no rate that matters.
_FAINTEST = 1e-10
# A search ends once a step gains fewer nats than this.
_PROGRESS = 1e-8
# The line search goes in strides of at most this, so as not to leap over a narrow peak.
_STRIDE = 0.5
_STRIDES = 30


class PairSolver:
    """Compiles the convex problems once, and then solves any pair from the given starts."""

    def __init__(self, starts: list[Fractions], steps: int) -> None:
        self._starts = starts
        self._steps = steps
        self._for_power = power_step_problem()
        self._for_rates = {
            (has_residual, is_max_min): rate_step_problem(has_residual, is_max_min)
            for has_residual, is_max_min in product((False, True), repeat=2)
        }

    def propose(self, pair: InnerProblem) -> Point | None:
        """Find the best valid iterate of one "fd" or "hd" pair."""
        ascent = self._ascent(pair)
        iterates = [islice(ascent.iterates(start), self._steps) for start in self._starts]
        return best_point(pair, [point for each in iterates for point in each])

    def _ascent(self, pair: InnerProblem) -> "Ascent":
        """Pose a pair under its objective, with the convex problem that fits it."""
        if pair.objective == MIN_POWER:
            return PowerAscent(self._for_power, PowerPair.of(pair))
        gains = scaled(pair)
        return RateAscent(self._for_rates[gains.residual > 0, gains.objective == MAX_MIN], gains)


class Ascent(ABC):
    """SCA on one pair. A point is given as `at`, the logarithms of its shares of the budgets."""

    @abstractmethod
    def start(self, fractions: Fractions) -> Logs:
        """Give the logarithms of one of `spread_starts`."""

    @abstractmethod
    def advance(self, penalty: float, *at: float) -> Logs | None:
        """Find the next iterate, unless the convex solver fails."""

    @abstractmethod
    def merit(self, penalty: float, *at: float) -> float:
        """Evaluate what a step maximises: the objective, less the price of any shortfall."""

    @abstractmethod
    def shares(self, *at: float) -> Shares:
        """Turn logarithms into a point."""

    def iterates(self, fractions: Fractions) -> Iterator[Shares]:
        """Yield the iterates from one start. A near miss goes on at a higher penalty."""
        at = self.start(fractions)
        for penalty in PENALTIES:
            before = -math.inf
            after = self.merit(penalty, *at)
            while after - before >= _PROGRESS:
                further = self.advance(penalty, *at)
                if further is None:
                    return
                at = further
                before = after
                after = self.merit(penalty, *at)
                yield self.shares(*at)
            shortfall = (self.merit(0.0, *at) - after) / penalty
            if not NEAR_MISS[0] < shortfall < NEAR_MISS[1]:
                return


class RateAscent(Ascent):
    """SCA on the rates, in v = ln u and w = ln t."""

    def __init__(self, problem: CompiledProblem, pair: ScaledPair) -> None:
        self._problem = problem
        self._pair = pair
        self._box = Box.around(pair)
        self._least_v = math.log(_FAINTEST / self._box.u_gain)
        self._least_w = 0.0 if pair.fixed else math.log(_FAINTEST / self._box.t_gain)

    def start(self, fractions: Fractions) -> Logs:
        return self._clip(*map(math.log, self._box.shares(*self._box.at(fractions))))

    def merit(self, penalty: float, *at: float) -> float:
        pair = self._pair
        strong, decoded, combined = rates_at(pair, *at)
        weak = min(decoded, combined)
        if pair.objective == MAX_MIN:
            value = min(strong, weak)
        else:
            value = pair.weight_strong * strong + pair.weight_weak * weak
        return value - penalty * max(0.0, pair.need_strong - strong, pair.need_weak - weak)

    def shares(self, *at: float) -> Shares:
        return math.exp(at[0]), math.exp(at[1])

    def advance(self, penalty: float, *at: float) -> Logs | None:
        v, w = at
        dv, dw = self.convex_step(penalty, v, w)
        if not math.isfinite(dv + dw):
            return None
        return self._extend(penalty, *self._clip(v + dv, w + dw), dv, dw)

    def convex_step(self, penalty: float, v: float, w: float) -> list[float]:
        """Solve the convex approximation at a point, and return its changes in v and w."""
        return self._problem.solve(
            penalty=[penalty],
            lower=(max(self._least_v - v, -_REACH), max(self._least_w - w, -_REACH)),
            upper=(min(-v, _REACH), min(-w, _REACH)),
            **rate_parameters(self._pair, v, w),
        ).tolist()

    def _extend(self, penalty: float, v: float, w: float, dv: float, dw: float) -> Logs:
        """Go on along a step, or along one of its axes, while that pays.

        Lower bounds on the rates make cautious steps.
        """
        best = self.merit(penalty, v, w)
        for _ in range(_STRIDES):
            shrink = _STRIDE / max(abs(dv), abs(dw), _STRIDE)
            dv *= shrink
            dw *= shrink
            for along_v, along_w in ((dv, dw), (0.0, dw), (dv, 0.0)):
                further = self._clip(v + along_v, w + along_w)
                merit = self.merit(penalty, *further)
                if merit > best:
                    v, w = further
                    best = merit
                    dv = 2 * along_v
                    dw = 2 * along_w
                    break
            else:
                break
        return v, w

    def _clip(self, v: float, w: float) -> tuple[float, float]:
        return min(max(v, self._least_v), 0.0), min(max(w, self._least_w), 0.0)


class PowerAscent(Ascent):
    """SCA on the least power, in the logarithms of a `PowerPair`."""

    def __init__(self, problem: CompiledProblem, pair: PowerPair) -> None:
        self._problem = problem
        self._pair = pair

    def start(self, fractions: Fractions) -> Logs:
        return self._pair.start(fractions)

    def merit(self, penalty: float, *at: float) -> float:
        log_cost, *margins = linearised(self._pair, *at).values
        return -log_cost + penalty * min(0.0, *margins)

    def shares(self, *at: float) -> Shares:
        return self._pair.shares(*at)

    def advance(self, penalty: float, *at: float) -> Logs | None:
        pair = self._pair
        step = self._problem.solve(
            penalty=[penalty],
            lower=[max(low - here, -_REACH) for low, here in zip(pair.lower, at, strict=True)],
            upper=[min(high - here, _REACH) for high, here in zip(pair.upper, at, strict=True)],
            **power_parameters(pair, *at),
        )
        return pair.clip(*(step + at).tolist()) if math.isfinite(step.sum()) else None
