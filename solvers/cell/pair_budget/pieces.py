"""One pair's best point on one piece, when power has a price. docs/model.md derives the formulas.

The symbols are those of that page:

- P is the base station's power and t the relay's, each as a share of its budget.
- x and y are the SINRs of the strong and of the weak user, and X = 1 + x and Y = 1 + y.
- q = 1 + s·t is the noise at the strong user, with its self-interference.
- r = max(y − d·t, 0) is the SINR that the weak user still needs on its direct link.

The water level is 1/λ, so at the level 0 a pair takes its least power. Only there may the SIC
residual ε be positive. A lone user is a pair whose weak user has no weight.
"""

import math
from typing import Any

import numpy as np

from problems.models.cooperative.rates import LN2
from solvers.jit.compiler import called, inlined

# In full duplex the lines t = 0 and t = 1, and the crossing, on which the strong user decodes the
# weak one's message just as well as the weak user does. In half duplex, the line t = 1.
SILENT, FULL, CROSSING, HALF = range(4)
PIECES = 4

_FIELDS = [
    # Each gain is multiplied by its sender's budget.
    ("gs", np.float64),  # from the base station to the strong user
    ("gw", np.float64),  # and to the weak one
    ("d", np.float64),  # from the relay to the weak user
    ("s", np.float64),  # and to itself
    ("strong", np.float64),  # the SINR that each user needs in full duplex
    ("weak", np.float64),
    ("weak_rate", np.float64),  # the rate that the weak user needs
    ("ws", np.float64),  # the weights
    ("ww", np.float64),
    ("residual", np.float64),
]
PAIR = np.dtype((np.record, _FIELDS))  # so that its fields are attributes when uncompiled too
_MOST_STEPS = 200
# A root is found once its equation holds to the first share, or its bracket is the second.
_SOLVED = 1e-13
LAST_DIGITS = 1e-15
# A secant can crawl, so every so many steps its bracket is halved.
STEPS_TO_HALVING = 8
_LEAST_TO_SQUARE = 1e-150  # below this a square underflows


@inlined
def cost(sinr: float, gain: float) -> float:
    """Give the power that reaches an SINR. One of 0 costs nothing, even at a gain of 0."""
    if sinr <= 0.0:
        return 0.0
    return sinr / gain if gain > 0.0 else math.inf


@inlined
def next_guess(
    last: float, miss: float, before: float, miss_before: float, low: float, high: float
) -> float:
    """Take a secant's step towards a root, or the middle of its bracket if that would leave it."""
    if math.isfinite(miss - miss_before) and miss != miss_before:
        guess = last - miss * (last - before) / (miss - miss_before)
        if low < guess < high:
            return guess
    return 0.5 * (low + high)


@inlined
def on_line(
    pair: Any, least: float, y: float, q: float, r: float, slope: float
) -> tuple[float, float]:
    """Give the best P and x at a fixed relay power, with x at least `least`.

    P is the larger of two lines in x: what the strong user needs to decode both messages, and what
    the weak user needs. At the best x, dP/d(ln X) is `slope`, or x is at the lines' kink.
    """
    x = least
    if slope > 0.0:
        kink = cost(r * (pair.gs - pair.gw * q) - (y - r) * pair.gw * q, (y - r) * pair.gw * q)
        reach = slope * pair.gs / q
        x = max(min(max(kink, reach / (1.0 + y) - 1.0), reach / (1.0 + r) - 1.0), least)
    leak = pair.residual * x
    for_weak = cost(
        cost((1.0 + leak) * r, pair.gw) + cost(x * (1.0 + r) * q, pair.gs), 1.0 - leak * r
    )
    for_strong = cost((x + y + (x + leak) * y) * q, pair.gs * (1.0 - leak * y))
    return max(for_strong, for_weak), x


@inlined
def _weighted(pair: Any, least: float, weak: float, slope: float) -> tuple[float, float, float]:
    """Give the best P, x and y without a relay, where the weak user has the higher weight.

    There P = XY/gs + Y·(1/gw − 1/gs) − 1/gw, so XY and Y each have their best value at this
    `slope`. If that leaves x below `least`, x is held there and Y is found again.
    """
    ratio = pair.ww / pair.ws
    Y = max(cost((ratio - 1.0) * slope * pair.gw * pair.gs, pair.gs - pair.gw), 1.0 + weak)
    x = slope * pair.gs / Y - 1.0
    if x < least or pair.gs == pair.gw:
        x = least
        Y = ratio * slope / (least / pair.gs + 1.0 / pair.gw)
    y = max(Y - 1.0, weak)
    return x * (1.0 + y) / pair.gs + y / pair.gw, x, y


@inlined
def crossing_at(pair: Any, s: float, x: float, y: float) -> tuple[float, float, float]:
    """Give t on the crossing, and gs·dP/dx and dt/dx there. `s` is 0 in half duplex.

    With β = gw/gs, t is the positive root of β·d·s·x·t² + `linear`·t − `constant`.
    """
    beta = pair.gw / pair.gs
    linear = pair.d * (1.0 + beta * x) + beta * y * s
    constant = y * (1.0 - beta)
    root = linear
    if linear > _LEAST_TO_SQUARE:
        root = math.sqrt(linear * linear + 4.0 * beta * pair.d * s * x * constant)
    t = cost(2.0 * constant, linear + root)
    q = 1.0 + s * t
    rise = q * (1.0 + y - s * beta * t * ((1.0 + y) * x + y) * pair.d / root)
    return t, rise, -q * beta * t * pair.d / root


@inlined
def crossing_start(pair: Any, s: float, y: float) -> float:
    """Give the least x at which the relay's budget reaches the crossing, or ∞ if it never does."""
    if not (pair.gs > pair.gw and pair.d > 0.0):
        return math.inf
    beta = pair.gw / pair.gs
    return cost(y * (1.0 - beta) - pair.d - beta * y * s, beta * pair.d * (1.0 + s))


@inlined
def _on_crossing(pair: Any, least: float, y: float, slope: float) -> tuple[float, float, float]:
    """Give the best P, x and t on the crossing. P is ∞ if the budgets reach no point of it.

    The best x is the least that is allowed, or else the root of dP/d(ln X) = `slope`.
    """
    room = 1.0 - pair.residual * least * y
    start = crossing_start(pair, pair.s, y)
    if not room > 0.0 or start > pair.gs:
        return math.inf, least, 0.0
    # Until the last line, x is the SINR that perfect cancellation would give.
    x = max(least * (1.0 + pair.residual * y) / room, start)
    t, rise, _ = crossing_at(pair, pair.s, x, y)
    target = slope * pair.gs
    low = x
    high = 2.0 * target
    before = -1.0
    miss_before = -target
    for _ in range(_MOST_STEPS):
        miss = (1.0 + x) * rise - target
        if miss < 0.0:
            low = x
        else:
            high = x
        if abs(miss) <= _SOLVED * target or high - low <= LAST_DIGITS * (1.0 + low):
            break
        guess = next_guess(x, miss, before, miss_before, low, high)
        before = x
        miss_before = miss
        x = guess
        t, rise, _ = crossing_at(pair, pair.s, x, y)
    t = min(t, 1.0)
    power = (x + y + x * y) * (1.0 + pair.s * t) / pair.gs
    return power, x / (1.0 + pair.residual * y * (1.0 + x)), t


@inlined
def in_half_time(sinr: float) -> float:
    """Give the SINR that has the same rate in half of the time."""
    return sinr * (sinr + 2.0)


@called
def best_point(
    pair: Any, piece: int, level: float, floor: float
) -> tuple[float, float, float, float]:
    """Give P, x, y and t at a water level. Each user needs the full-duplex SINR `floor` too."""
    least = max(pair.strong, floor)
    y = max(pair.weak, floor) if pair.ww > 0.0 else 0.0
    slope = level * pair.ws / LN2
    if piece == HALF:
        y = in_half_time(y)
        power, x = on_line(pair, in_half_time(least), y, 1.0, max(y - pair.d, 0.0), 0.5 * slope)
        # Of the relay powers that tie, take the least.
        direct = pair.gw * (power * pair.gs - x) / (pair.gs + pair.gw * x) if pair.gs > 0.0 else 0.0
        return power, x, y, 1.0 if pair.residual > 0.0 else min(cost(y - direct, pair.d), 1.0)
    if piece == CROSSING:
        power, x, t = _on_crossing(pair, least, y, slope)
        return power, x, y, t
    if pair.ww > pair.ws and pair.gw > 0.0 and level > 0.0:
        power, x, y = _weighted(pair, least, y, slope)
        return power, x, y, 0.0
    t = 1.0 if piece == FULL else 0.0
    power, x = on_line(pair, least, y, 1.0 + pair.s * t, max(y - pair.d * t, 0.0), slope)
    return power, x, y, t


@inlined
def rate(piece: int, sinr: float) -> float:
    """Turn an SINR on a piece into bit/s/Hz."""
    return math.log1p(sinr) * (0.5 / LN2 if piece == HALF else 1.0 / LN2)


@inlined
def sum_rate(pair: Any, piece: int, x: float, y: float) -> float:
    """Give the weighted sum of both rates, at a point without a floor."""
    weak_rate = rate(piece, y) if pair.ww > pair.ws else pair.weak_rate
    return pair.ws * rate(piece, x) + pair.ww * weak_rate
