"""Our pair in the units and coordinates that the numerical back-ends search, and their starts."""

import math
from typing import NamedTuple

import numpy as np

from problems.checks import check_count
from problems.models.cooperative.pair import InnerProblem
from problems.models.cooperative.rates import LN2, snrs, time_share
from solvers.subchannel.backend import Unsupported

SUM_RATE = "sum-rate"
MAX_MIN = "max-min"
MIN_POWER = "min-power"

# The prices of a nat by which the rates fall short, for the solvers that allow that as they search.
# A low one keeps their steps well conditioned, but a barely feasible pair may gain by paying it. So
# a search that ends with a shortfall within `NEAR_MISS`, in nats, goes on at the next price.
PENALTIES = (1e3, 1e5, 1e7)
NEAR_MISS = (1e-9, 0.05)
# The outermost starts lie this share of a side inside the box, since Ipopt cannot start on a bound.
_INSET = 1e-4
# A smaller α is lost in u = 1 − α.
_LEAST_ALPHA = 1e-15

# A point as shares of the budgets: u = 1 − α, and the relay's share t. Under "min-power", the
# shares of `p_bs` that go to the strong user and to the weak one stand in place of u.
Shares = tuple[float, ...]
# A start, as the fractions of the way along the two sides of a `Box`.
Fractions = tuple[float, float]


class ScaledPair(NamedTuple):
    """A pair in one mode, with each gain multiplied by its budget.

    Attributes:
        S, W: The SNRs of the strong and the weak user, at the base station's whole budget.
        d, s: The SNRs of the relay's link and of its self-interference, at its whole budget.
        need_strong, need_weak: The thresholds, in nats per use of the link.
        fixed: Whether the relay must spend its whole budget.
        residual: ε, the share of the weak user's signal that SIC leaves.
        weight_strong, weight_weak: The weights, scaled so that none is above 1.
    """

    S: float
    W: float
    d: float
    s: float
    need_strong: float
    need_weak: float
    fixed: bool = False
    residual: float = 0.0
    weight_strong: float = 1.0
    weight_weak: float = 1.0
    objective: str = SUM_RATE


def scaled(pair: InnerProblem, unit_weight: float | None = None) -> ScaledPair:
    """Scale one "fd" or "hd" pair. Its weights are divided by `unit_weight`, or by the larger."""
    if pair.objective not in (SUM_RATE, MAX_MIN, MIN_POWER):
        raise Unsupported(
            f"the numerical back-ends have no formulation of the objective {pair.objective}"
        )
    S, W, d, s = map(float, snrs(pair))
    bits = bits_per_nat(pair.mode)
    unit_weight = unit_weight or top_weight(pair)
    return ScaledPair(
        S=S,
        W=W,
        d=d,
        s=s,
        need_strong=max(float(pair.r_min), float(pair.r_min_strong)) / bits,
        need_weak=max(float(pair.r_min), float(pair.r_min_weak)) / bits,
        fixed=pair.relay == "fixed",
        residual=float(pair.sic_residual),
        weight_strong=float(pair.weight_strong) / unit_weight,
        weight_weak=float(pair.weight_weak) / unit_weight,
        objective=pair.objective,
    )


def top_weight(pair: InnerProblem) -> float:
    return max(float(pair.weight_strong), float(pair.weight_weak))


def bits_per_nat(mode: str) -> float:
    """Give the bit/s/Hz that one nat per use of the link makes in a mode."""
    return time_share(mode) / LN2


class Box(NamedTuple):
    """The coordinates a = ln(1 + u·`u_gain`) and b = ln(1 + t·`t_gain`), with their bounds.

    Each is linear while its power is below the noise, and logarithmic above it. So the rates have
    slopes of order 1 whatever the gains are, and a power of exactly 0 stays within reach.

    With a residual, the sum rate may peak at a small α. Then a also has the term −ln(1 − u·`bend`),
    which does the same for α.
    """

    u_gain: float
    t_gain: float
    bend: float
    lower: tuple[float, float]
    upper: tuple[float, float]

    @classmethod
    def around(cls, pair: ScaledPair) -> "Box":
        """Fit the coordinates to a pair's gains."""
        # Below an SNR of 1, a linear coordinate is well scaled already.
        u_gain = max(pair.S, pair.W, 1.0)
        t_gain = max(pair.d, pair.s, 1.0)
        # The residual's SNR sets α's scale, down to the least α that the weak user needs.
        left = pair.residual * pair.S if pair.objective == SUM_RATE else 0.0
        alpha_gain = left / (1.0 + left * max(pair.need_weak, _LEAST_ALPHA))
        most_a = math.log1p(u_gain) + math.log1p(alpha_gain)
        most_b = math.log1p(t_gain)
        return cls(
            u_gain=u_gain,
            t_gain=t_gain,
            bend=alpha_gain / (1.0 + alpha_gain),
            lower=(0.0, most_b if pair.fixed else 0.0),
            upper=(most_a, most_b),
        )

    def at(self, fractions: Fractions) -> tuple[float, float]:
        """Find the coordinates that lie these fractions of the way along the two sides."""
        sides = zip(fractions, self.lower, self.upper, strict=True)
        a, b = [low + fraction * (high - low) for fraction, low, high in sides]
        return a, b

    def shares(self, a: float, b: float) -> Shares:
        """Turn coordinates into u and t."""
        t = math.expm1(b) / self.t_gain
        if not self.bend:
            return math.expm1(a) / self.u_gain, t
        alpha = self.alpha(a)
        if alpha < 0.5:  # the smaller of the two is worked out with more digits
            return 1.0 - alpha, t
        return math.expm1(a) / (self.u_gain + self.bend * math.exp(a)), t

    def alpha(self, a: float) -> float:
        """Work out 1 − u, with all its digits."""
        divisor = self.u_gain + self.bend * math.exp(a)
        return -math.expm1(a - self.upper[0]) * (self.u_gain + 1.0) / divisor

    def coordinates(self, u: float, t: float) -> tuple[float, float]:
        """Turn u and t into coordinates."""
        a = math.log1p(u * self.u_gain) - math.log1p(-min(u, 1.0) * self.bend)
        return a, math.log1p(t * self.t_gain)


def spread_starts(starts: int, seed: int) -> list[Fractions]:
    """Draw a Latin hypercube in the unit square: even steps along each side, matched at random."""
    check_count("starts", starts)
    check_count("seed", seed, least=0)
    steps = np.linspace(_INSET, 1.0 - _INSET, starts) if starts > 1 else np.array([0.5])
    shuffled = np.random.default_rng(seed).permutation(steps)
    return list(zip(shuffled.tolist(), steps.tolist(), strict=True))
