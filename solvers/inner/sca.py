"""Successive convex approximation from seeded starts, through one compiled cvxpy problem."""

import math
from collections.abc import Iterator
from itertools import islice

from problems.checks import check_count
from problems.pair import InnerProblem
from solvers.backend import Backend, Point, pairwise
from solvers.numerical.box import Box, spread_starts
from solvers.numerical.conic import CompiledProblem
from solvers.numerical.scaled import NEAR_MISS, PENALTIES, ScaledPair, Shares, best_point, scaled
from solvers.numerical.surrogate import merit, step_problem, tangent

# The longest convex step in a logarithm, which keeps the exponential cones well scaled.
_REACH = 5.0
# Logarithms cannot reach 0. A power this far below the noise changes no rate that matters.
_FAINTEST = 1e-10
# In nats: the least progress that is worth another step.
_PROGRESS = 1e-8
# The line search goes in strides of at most this, in a logarithm, so as not to leap over a narrow peak.
_STRIDE = 0.5
_STRIDES = 30


def build(starts: int = 6, seed: int = 0, steps: int = 50) -> Backend:
    check_count("steps", steps)
    fractions, problem = spread_starts(starts, seed), step_problem()

    def propose(pair: InnerProblem) -> Point | None:
        ascent = _Ascent(problem, scaled(pair))
        return best_point(pair, [at for start in fractions for at in islice(ascent.iterates(start), steps)])

    return pairwise(propose)


class _Ascent:
    """The iteration for one pair, in v = ln u and w = ln t."""

    def __init__(self, problem: CompiledProblem, pair: ScaledPair) -> None:
        self.problem, self.pair, self.box = problem, pair, Box.around(pair)
        self.least_v = math.log(_FAINTEST / self.box.u_gain)
        self.least_w = 0.0 if pair.fixed else math.log(_FAINTEST / self.box.t_gain)

    def iterates(self, start: tuple[float, float]) -> Iterator[Shares]:
        v, w = self._clip(*map(math.log, self.box.shares(*self.box.at(start))))
        for penalty in PENALTIES:
            before, after = -math.inf, merit(self.pair, penalty, v, w)
            while after - before >= _PROGRESS:
                dv, dw = self._convex_step(penalty, v, w)
                if not math.isfinite(dv + dw):
                    return
                v, w = self._extend(penalty, *self._clip(v + dv, w + dw), dv, dw)
                before, after = after, merit(self.pair, penalty, v, w)
                yield math.exp(v), math.exp(w)
            if not NEAR_MISS[0] < self.pair.r_min - min(tangent(self.pair, v, w).rates) < NEAR_MISS[1]:
                return

    def _convex_step(self, penalty: float, v: float, w: float) -> list[float]:
        here = tangent(self.pair, v, w)
        return self.problem.solve(
            margins=[rate - self.pair.r_min for rate in here.rates],
            penalty=[penalty],
            slope_v=here.slope_v,
            slope_w=here.slope_w,
            shares=here.shares,
            lower=(max(self.least_v - v, -_REACH), max(self.least_w - w, -_REACH)),
            upper=(min(-v, _REACH), min(-w, _REACH)),
        ).tolist()

    def _extend(self, penalty: float, v: float, w: float, dv: float, dw: float) -> tuple[float, float]:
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
