"""Our pair in the units and coordinates that the numerical back-ends search, and their starts."""

import math
from typing import NamedTuple

import numpy as np

from problems.checks import check_count
from problems.models.cooperative.pair import InnerProblem
from problems.models.cooperative.rates import LN2, snrs, time_share
from solvers.subchannel.backend import Unsupported

# The prices of a nat by which the rates fall short, for the solvers that allow it while they search. A low
# one keeps their steps well conditioned, but on a barely feasible pair a small shortfall can be worth paying
# for. So a search that ends with a shortfall within `NEAR_MISS`, in nats, goes on at the next price.
PENALTIES = (1e3, 1e5, 1e7)
NEAR_MISS = (1e-9, 0.05)

# A point as shares of the budgets: u = 1 − α and t = p/P̄. Under "min-power" the shares of `p_bs` that go to the
# strong and to the weak user stand in place of u.
Shares = tuple[float, ...]

SUM_RATE, MAX_MIN, MIN_POWER = _POSED = ("sum-rate", "max-min", "min-power")


class ScaledPair(NamedTuple):
    """The gains times their budgets, the thresholds in nats per use of the link, and the weights over the larger."""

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
    if pair.objective not in _POSED:
        raise Unsupported(
            f"the numerical back-ends have no formulation of the objective {pair.objective}"
        )
    S, W, d, s = map(float, snrs(pair))
    bits, common, top = bits_per_nat(pair.mode), float(pair.r_min), unit_weight or top_weight(pair)
    return ScaledPair(
        S=S,
        W=W,
        d=d,
        s=s,
        need_strong=max(common, float(pair.r_min_strong)) / bits,
        need_weak=max(common, float(pair.r_min_weak)) / bits,
        fixed=pair.relay == "fixed",
        residual=float(pair.sic_residual),
        weight_strong=float(pair.weight_strong) / top,
        weight_weak=float(pair.weight_weak) / top,
        objective=pair.objective,
    )


def top_weight(pair: InnerProblem) -> float:
    return max(float(pair.weight_strong), float(pair.weight_weak))


def bits_per_nat(mode: str) -> float:
    return time_share(mode) / LN2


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
        return cls(
            u_gain,
            t_gain,
            alpha_gain / (1.0 + alpha_gain),
            (0.0, upper[1] if pair.fixed else 0.0),
            upper,
        )

    def at(self, fractions: tuple[float, float]) -> tuple[float, float]:
        """The coordinates that lie these fractions of the way along the two sides."""
        a, b = (
            lo + part * (hi - lo)
            for part, lo, hi in zip(fractions, self.lower, self.upper, strict=True)
        )
        return a, b

    def shares(self, a: float, b: float) -> Shares:
        t = math.expm1(b) / self.t_gain
        if not self.bend:
            return math.expm1(a) / self.u_gain, t
        alpha = self.alpha(a)
        return 1.0 - alpha if alpha < 0.5 else math.expm1(a) / (
            self.u_gain + self.bend * math.exp(a)
        ), t

    def alpha(self, a: float) -> float:
        """1 − u, with all its digits."""
        return (
            -math.expm1(a - self.upper[0])
            * (self.u_gain + 1.0)
            / (self.u_gain + self.bend * math.exp(a))
        )

    def coordinates(self, u: float, t: float) -> tuple[float, float]:
        return math.log1p(u * self.u_gain) - math.log1p(-min(u, 1.0) * self.bend), math.log1p(
            t * self.t_gain
        )


def spread_starts(starts: int, seed: int) -> list[tuple[float, float]]:
    """A Latin hypercube in the unit square: evenly spaced levels on each side, matched at random."""
    check_count("starts", starts)
    check_count("seed", seed, least=0)
    levels = np.linspace(_INSET, 1.0 - _INSET, starts) if starts > 1 else np.array([0.5])
    return list(
        zip(np.random.default_rng(seed).permutation(levels).tolist(), levels.tolist(), strict=True)
    )


# A threshold up to this counts as none. With the next three, it keeps every derivative within a float's range.
NO_NEED = 1e-30
_LEAST_GAIN = 1e-35
_DEAREST = 1e30
# The logarithm of a power that is off.
OFF = -150.0
# Logarithms cannot reach 0. The relay's power goes down to where it moves the SINRs and the cost by this share.
_FAINTEST = 1e-9

Logs = tuple[float, ...]


class PowerPair(NamedTuple):
    """The gains times their budgets, the SINR thresholds, and P̄/`p_bs`. A threshold of 0 is no constraint.

    The least power is sought in x, k and w: the logarithms of the shares of the budgets that go to the strong user's
    signal, to the weak user's, and to the relay. Each constraint holds the logarithm of an SINR above that of its
    threshold, so a tolerance is a share of the power at any scale:

        strong    S·e^x / (1 + s·e^w + ε·S·e^k)     ≥ δs
        decoded   S·e^k / (1 + s·e^w + S·e^x)       ≥ δw
        combined  d·e^w + W·e^k / (1 + W·e^x)       ≥ δw
        budget    e^x + e^k                         ≤ 1
    """

    S: float
    W: float
    d: float
    s: float
    residual: float
    delta_strong: float
    delta_weak: float
    price: float
    lower: Logs
    upper: Logs
    box: Box

    @classmethod
    def of(cls, pair: InnerProblem) -> "PowerPair":
        gains = scaled(pair)
        S, W = max(gains.S, _LEAST_GAIN), max(gains.W, _LEAST_GAIN)
        deltas = [
            math.expm1(need) if need > NO_NEED else 0.0
            for need in (gains.need_strong, gains.need_weak)
        ]
        price = min(float(pair.p_relay_max) / float(pair.p_bs), _DEAREST) if pair.p_bs else _DEAREST
        # No SINR is above its SNR, and a signal that nobody needs is off.
        signals = [
            (min(math.log(delta / S), 0.0) - 1.0, 0.0) if delta else (OFF, OFF) for delta in deltas
        ]
        if gains.fixed:
            relay = 0.0, 0.0
        elif deltas[1] and gains.d:
            reach = max(gains.d / deltas[1], gains.s, price * S / sum(deltas), 1.0)
            relay = math.log(_FAINTEST / reach), 0.0
        else:
            relay = OFF, OFF
        lower, upper = zip(*signals, relay, strict=True)
        return cls(
            S,
            W,
            gains.d,
            gains.s,
            gains.residual,
            deltas[0],
            deltas[1],
            price,
            lower,
            upper,
            Box.around(gains),
        )

    def start(self, fractions: tuple[float, float]) -> Logs:
        """The start of the other objectives, with the whole budget in use."""
        u, t = self.box.shares(*self.box.at(fractions))
        return self.coordinates(u, 1.0 - u, t)

    def coordinates(self, *shares: float) -> Logs:
        return self.clip(*(math.log(share) if share > 0 else -math.inf for share in shares))

    def clip(self, *logs: float) -> Logs:
        return tuple(
            min(max(log, low), high)
            for log, low, high in zip(logs, self.lower, self.upper, strict=True)
        )

    def shares(self, *logs: float) -> Shares:
        sides = zip(logs, self.upper, strict=True)
        strong, weak, t = (0.0 if high == OFF else math.exp(log) for log, high in sides)
        return strong, weak, t if logs[2] > self.lower[2] or self.lower[2] == 0 else 0.0


class Linearised(NamedTuple):
    """The logarithm of the cost and the four constraints (≥ 0) at a point, with their slopes in x, k and w."""

    values: tuple[float, ...]
    slopes: tuple[tuple[float, float, float], ...]


_UNCONSTRAINED = 1.0, (0.0, 0.0, 0.0)


def linearised(pair: PowerPair, x: float, k: float, w: float) -> Linearised:
    strong, weak, t = math.exp(x), math.exp(k), math.exp(w)
    own, other, leaked, spent = pair.S * strong, pair.S * weak, pair.s * t, pair.price * t
    total = strong + weak
    cost = total + spent
    rows = [(math.log(cost), (strong / cost, weak / cost, spent / cost)), *[_UNCONSTRAINED] * 3]
    if pair.delta_strong:
        left = pair.residual * other
        noise = 1.0 + leaked + left
        rows[1] = math.log(own / noise / pair.delta_strong), (1.0, -left / noise, -leaked / noise)
    if pair.delta_weak:
        noise, far = 1.0 + leaked + own, pair.W * strong
        direct, relayed = pair.W * weak / (1.0 + far), pair.d * t
        both = direct + relayed
        rows[2] = math.log(other / noise / pair.delta_weak), (-own / noise, 1.0, -leaked / noise)
        rows[3] = (
            math.log(both / pair.delta_weak),
            (-direct / both * far / (1.0 + far), direct / both, relayed / both),
        )
    rows.append((-math.log(total), (-strong / total, -weak / total, 0.0)))
    return Linearised(*zip(*rows, strict=True))
