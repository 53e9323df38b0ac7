"""Our pair under "min-power", in the logarithms of its three powers."""

import math
from typing import NamedTuple

from problems.models.cooperative.pair import InnerProblem
from solvers.subchannel.numerical.pair.scaled import Box, Fractions, Shares, scaled

# A threshold up to this counts as none. With the next three, it keeps every derivative finite.
NO_NEED = 1e-30
_LEAST_GAIN = 1e-35
_HIGHEST_PRICE = 1e30
# The logarithm of a power that is off.
OFF = -150.0
# Logarithms cannot reach 0. The relay's power goes down to where it moves the SINRs and the cost
# by this share.
_FAINTEST = 1e-9

Logs = tuple[float, ...]


class PowerPair(NamedTuple):
    """A pair whose least power is sought in x, k and w, from `lower` to `upper`.

    Those are the logarithms of the shares of the budgets that go to the strong user's signal, to
    the weak user's, and to the relay. Each constraint holds the logarithm of an SINR above that of
    its threshold δ, so a tolerance is a share of the power at any scale:

        strong    S·e^x / (1 + s·e^w + ε·S·e^k)     ≥ δ_strong
        decoded   S·e^k / (1 + s·e^w + S·e^x)       ≥ δ_weak
        combined  d·e^w + W·e^k / (1 + W·e^x)       ≥ δ_weak
        budget    e^x + e^k                         ≤ 1

    A δ of 0 is no constraint. The cost is e^x + e^k + `price`·e^w, where `price` is the relay's
    budget over the base station's. The other symbols are those of `ScaledPair`.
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
        """Scale one "fd" or "hd" pair, and bound its logarithms."""
        gains = scaled(pair)
        S = max(gains.S, _LEAST_GAIN)
        needs = gains.need_strong, gains.need_weak
        deltas = [math.expm1(need) if need > NO_NEED else 0.0 for need in needs]
        delta_strong, delta_weak = deltas
        price = float(pair.p_relay_max) / float(pair.p_bs) if pair.p_bs else math.inf
        price = min(price, _HIGHEST_PRICE)
        # No SINR is above its SNR, and a signal that nobody needs is off.
        signals = [
            (min(math.log(delta / S), 0.0) - 1.0, 0.0) if delta else (OFF, OFF) for delta in deltas
        ]
        if gains.fixed:
            relay = 0.0, 0.0
        elif delta_weak and gains.d:
            # The most that the relay's whole power changes: the SINR, the noise, or the cost.
            reach = max(gains.d / delta_weak, gains.s, price * S / sum(deltas), 1.0)
            relay = math.log(_FAINTEST / reach), 0.0
        else:
            relay = OFF, OFF
        lower, upper = zip(*signals, relay, strict=True)
        return cls(
            S=S,
            W=max(gains.W, _LEAST_GAIN),
            d=gains.d,
            s=gains.s,
            residual=gains.residual,
            delta_strong=delta_strong,
            delta_weak=delta_weak,
            price=price,
            lower=lower,
            upper=upper,
            box=Box.around(gains),
        )

    def start(self, fractions: Fractions) -> Logs:
        """Start where the other objectives do, with the whole budget in use."""
        u, t = self.box.shares(*self.box.at(fractions))
        return self.coordinates(u, 1.0 - u, t)

    def coordinates(self, *shares: float) -> Logs:
        """Turn the three shares into logarithms within the bounds."""
        return self.clip(*(math.log(share) if share > 0 else -math.inf for share in shares))

    def clip(self, *logs: float) -> Logs:
        sides = zip(logs, self.lower, self.upper, strict=True)
        return tuple(min(max(log, low), high) for log, low, high in sides)

    def shares(self, *logs: float) -> Shares:
        """Turn logarithms into shares. A relay at its floor is off."""
        sides = zip(logs, self.upper, strict=True)
        strong, weak, t = (0.0 if high == OFF else math.exp(log) for log, high in sides)
        is_relay_on = logs[2] > self.lower[2] or self.lower[2] == 0  # the latter if it is fixed
        return strong, weak, t if is_relay_on else 0.0


class Linearised(NamedTuple):
    """The logarithm of the cost and the four constraints (≥ 0), with their slopes in x, k and w."""

    values: tuple[float, ...]
    slopes: tuple[tuple[float, float, float], ...]


_UNCONSTRAINED = 1.0, (0.0, 0.0, 0.0)


def linearised(pair: PowerPair, x: float, k: float, w: float) -> Linearised:
    """Evaluate the cost and the constraints. The slope of a sum's logarithm is a term's share."""
    for_strong = math.exp(x)
    for_weak = math.exp(k)
    t = math.exp(w)
    total = for_strong + for_weak
    relay_cost = pair.price * t
    cost = total + relay_cost
    objective = math.log(cost), (for_strong / cost, for_weak / cost, relay_cost / cost)
    budget = -math.log(total), (-for_strong / total, -for_weak / total, 0.0)

    # What the strong user hears.
    strong_signal = pair.S * for_strong
    weak_signal = pair.S * for_weak
    leaked = pair.s * t
    strong = decoded = combined = _UNCONSTRAINED
    if pair.delta_strong:
        left = pair.residual * weak_signal
        noise = 1.0 + leaked + left
        margin = math.log(strong_signal / noise / pair.delta_strong)
        strong = margin, (1.0, -left / noise, -leaked / noise)
    if pair.delta_weak:
        noise = 1.0 + leaked + strong_signal
        margin = math.log(weak_signal / noise / pair.delta_weak)
        decoded = margin, (-strong_signal / noise, 1.0, -leaked / noise)

        # What the weak user hears.
        interference = pair.W * for_strong
        direct = pair.W * for_weak / (1.0 + interference)
        relayed = pair.d * t
        both = direct + relayed
        slope_x = -direct / both * interference / (1.0 + interference)
        combined = math.log(both / pair.delta_weak), (slope_x, direct / both, relayed / both)
    rows = [objective, strong, decoded, combined, budget]
    return Linearised(*zip(*rows, strict=True))
