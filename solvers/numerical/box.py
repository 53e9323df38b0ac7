"""The search space of the local solvers, and their starts in it."""

import math
from typing import NamedTuple

import numpy as np

from problems.checks import check_count
from solvers.numerical.scaled import SUM_RATE, ScaledPair, Shares

# The outermost starts lie this share of a side inside the box, for solvers that cannot start on a bound.
_INSET = 1e-4
# A smaller α is lost in u = 1 − α.
_LEAST_ALPHA = 1e-15


class Box(NamedTuple):
    """The coordinates a = ln(1 + u·`u_gain`) and b = ln(1 + t·`t_gain`).

    Each is linear while its power is below the noise and logarithmic above it, so the rates have slopes of
    order 1 whatever the gains are, and a power of exactly 0 stays within reach. Where the sum rate may peak at a small
    α, because of what cancellation leaves, a also has the term −ln(1 − u·`bend`), which does the same for α.
    """

    u_gain: float
    t_gain: float
    bend: float
    lower: tuple[float, float]
    upper: tuple[float, float]

    @classmethod
    def around(cls, pair: ScaledPair) -> "Box":
        u_gain, t_gain = max(pair.S, pair.W, 1.0), max(pair.d, pair.s, 1.0)
        left = pair.residual * pair.S if pair.objective == SUM_RATE else 0.0
        alpha_gain = left / (1.0 + left * max(pair.need_weak, _LEAST_ALPHA))
        upper = math.log1p(u_gain) + math.log1p(alpha_gain), math.log1p(t_gain)
        return cls(u_gain, t_gain, alpha_gain / (1.0 + alpha_gain), (0.0, upper[1] if pair.fixed else 0.0), upper)

    def at(self, fractions: tuple[float, float]) -> tuple[float, float]:
        """The coordinates that lie these fractions of the way along the two sides."""
        a, b = (lo + part * (hi - lo) for part, lo, hi in zip(fractions, self.lower, self.upper, strict=True))
        return a, b

    def shares(self, a: float, b: float) -> Shares:
        t = math.expm1(b) / self.t_gain
        if not self.bend:
            return math.expm1(a) / self.u_gain, t
        alpha = self.alpha(a)
        return 1.0 - alpha if alpha < 0.5 else math.expm1(a) / (self.u_gain + self.bend * math.exp(a)), t

    def alpha(self, a: float) -> float:
        """1 − u, with all its digits."""
        return -math.expm1(a - self.upper[0]) * (self.u_gain + 1.0) / (self.u_gain + self.bend * math.exp(a))

    def coordinates(self, u: float, t: float) -> tuple[float, float]:
        return math.log1p(u * self.u_gain) - math.log1p(-min(u, 1.0) * self.bend), math.log1p(t * self.t_gain)


def spread_starts(starts: int, seed: int) -> list[tuple[float, float]]:
    """A Latin hypercube in the unit square: evenly spaced levels on each side, matched at random."""
    check_count("starts", starts)
    check_count("seed", seed, least=0)
    levels = np.linspace(_INSET, 1.0 - _INSET, starts) if starts > 1 else np.array([0.5])
    return list(zip(np.random.default_rng(seed).permutation(levels).tolist(), levels.tolist(), strict=True))
