"""The problem of least power, in the logarithms x, k and w of three shares of the budgets.

They are the strong user's signal, the weak user's, and the relay's power. Each constraint holds the logarithm of
an SINR above that of its threshold, so a tolerance is a share of the power at any scale:

    strong    S·e^x / (1 + s·e^w + ε·S·e^k)     ≥ δs
    decoded   S·e^k / (1 + s·e^w + S·e^x)       ≥ δw
    combined  d·e^w + W·e^k / (1 + W·e^x)       ≥ δw
    budget    e^x + e^k                         ≤ 1
"""

import math
from typing import NamedTuple

from problems.models.cooperative.pair import InnerProblem
from solvers.numerical.box import Box
from solvers.numerical.scaled import Shares, scaled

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
    """The gains times their budgets, the SINR thresholds, and P̄/`p_bs`. A threshold of 0 is no constraint."""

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
        plain = scaled(pair)
        S, W = max(plain.S, _LEAST_GAIN), max(plain.W, _LEAST_GAIN)
        deltas = [math.expm1(need) if need > NO_NEED else 0.0 for need in (plain.need_strong, plain.need_weak)]
        price = min(float(pair.p_relay_max) / float(pair.p_bs), _DEAREST) if pair.p_bs else _DEAREST
        # No SINR is above its SNR, and a signal that nobody needs is off.
        signals = [(min(math.log(delta / S), 0.0) - 1.0, 0.0) if delta else (OFF, OFF) for delta in deltas]
        if plain.fixed:
            relay = 0.0, 0.0
        elif deltas[1] and plain.d:
            reach = max(plain.d / deltas[1], plain.s, price * S / sum(deltas), 1.0)
            relay = math.log(_FAINTEST / reach), 0.0
        else:
            relay = OFF, OFF
        lower, upper = zip(*signals, relay, strict=True)
        return cls(S, W, plain.d, plain.s, plain.residual, deltas[0], deltas[1], price, lower, upper, Box.around(plain))

    def start(self, fractions: tuple[float, float]) -> Logs:
        """The start of the other objectives, with the whole budget in use."""
        u, t = self.box.shares(*self.box.at(fractions))
        return self.coordinates(u, 1.0 - u, t)

    def coordinates(self, *shares: float) -> Logs:
        return self.clip(*(math.log(share) if share > 0 else -math.inf for share in shares))

    def clip(self, *logs: float) -> Logs:
        return tuple(min(max(log, low), high) for log, low, high in zip(logs, self.lower, self.upper, strict=True))

    def shares(self, *logs: float) -> Shares:
        sides = zip(logs, self.upper, strict=True)
        strong, weak, t = (0.0 if high == OFF else math.exp(log) for log, high in sides)
        return strong, weak, t if logs[2] > self.lower[2] or self.lower[2] == 0 else 0.0


class Local(NamedTuple):
    """The logarithm of the cost and the four constraints (≥ 0) at a point, with their slopes in x, k and w."""

    values: tuple[float, ...]
    slopes: tuple[tuple[float, float, float], ...]


_UNCONSTRAINED = 1.0, (0.0, 0.0, 0.0)


def local(pair: PowerPair, x: float, k: float, w: float) -> Local:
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
        rows[3] = math.log(both / pair.delta_weak), (-direct / both * far / (1.0 + far), direct / both, relayed / both)
    rows.append((-math.log(total), (-strong / total, -weak / total, 0.0)))
    return Local(*zip(*rows, strict=True))
