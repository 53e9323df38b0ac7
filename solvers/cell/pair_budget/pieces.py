"""One pair's best point on one piece, when power has a price. The kernels of `powers` compile these formulas.

Powers are shares of their budgets: P of the cell's, and t of the relay's. The `level` is 1/λ, so that at the level 0
a pair takes its least power. Only there may ε be positive. A lone user is a pair whose weak user has no weight.
"""

import math
from typing import Any

import numpy as np

from problems.models.cooperative.rates import LN2
from solvers.jit.compiler import called, inlined

# In full duplex the lines t = 0 and t = 1, and the crossing; and the line t = 1 in half duplex.
SILENT, FULL, CROSSING, HALF = range(4)
PIECES = 4

_FIELDS = [
    ("gs", np.float64),  # the gains, each times its budget
    ("gw", np.float64),
    ("d", np.float64),
    ("s", np.float64),
    ("strong", np.float64),  # δs and δw, for c = 1
    ("weak", np.float64),
    ("weak_rate", np.float64),  # the threshold behind δw
    ("ws", np.float64),
    ("ww", np.float64),
    ("residual", np.float64),
]
PAIR = np.dtype((np.record, _FIELDS))  # so that its fields are attributes in plain Python too
_MOST_STEPS = 200


@inlined
def _cost(sinr: float, gain: float) -> float:
    """An SINR of 0 costs nothing, even at a gain of 0."""
    if sinr <= 0.0:
        return 0.0
    return sinr / gain if gain > 0.0 else math.inf


@inlined
def next_guess(
    last: float, miss: float, before: float, miss_before: float, low: float, high: float
) -> float:
    """A secant's step towards a root, or the middle of its bracket if that step would leave it."""
    if math.isfinite(miss - miss_before) and miss != miss_before:
        guess = last - miss * (last - before) / (miss - miss_before)
        if low < guess < high:
            return guess
    return 0.5 * (low + high)


@inlined
def _on_line(
    pair: Any, least: float, y: float, q: float, r: float, slope: float
) -> tuple[float, float]:
    """P and x, where P is the larger of two lines in x, and should rise with ln X by `slope`."""
    x = least
    if slope > 0.0:
        kink = _cost(r * (pair.gs - pair.gw * q) - (y - r) * pair.gw * q, (y - r) * pair.gw * q)
        reach = slope * pair.gs / q
        x = max(min(max(kink, reach / (1.0 + y) - 1.0), reach / (1.0 + r) - 1.0), least)
    leak = pair.residual * x
    for_weak = _cost(
        _cost((1.0 + leak) * r, pair.gw) + _cost(x * (1.0 + r) * q, pair.gs), 1.0 - leak * r
    )
    for_strong = _cost((x + y + (x + leak) * y) * q, pair.gs * (1.0 - leak * y))
    return max(for_strong, for_weak), x


@inlined
def _weighted(pair: Any, least: float, weak: float, slope: float) -> tuple[float, float, float]:
    """P and both SINRs without a relay, where the weak user has the higher weight."""
    ratio = pair.ww / pair.ws
    Y = max(_cost((ratio - 1.0) * slope * pair.gw * pair.gs, pair.gs - pair.gw), 1.0 + weak)
    x = slope * pair.gs / Y - 1.0
    if x < least or pair.gs == pair.gw:
        x, Y = least, ratio * slope / (least / pair.gs + 1.0 / pair.gw)
    y = max(Y - 1.0, weak)
    return x * (1.0 + y) / pair.gs + y / pair.gw, x, y


@inlined
def _crossing_at(pair: Any, x: float, y: float) -> tuple[float, float]:
    """t on the crossing, and gs·dP/dX there."""
    beta, d, s = pair.gw / pair.gs, pair.d, pair.s
    B, c = d * (1.0 + beta * x) + beta * y * s, y * (1.0 - beta)
    root = math.sqrt(B * B + 4.0 * beta * d * s * x * c) if B > 1e-150 else B
    t = _cost(2.0 * c, B + root)
    return t, (1.0 + s * t) * (1.0 + y - s * beta * t * ((1.0 + y) * x + y) * d / root)


@inlined
def _on_crossing(pair: Any, least: float, y: float, slope: float) -> tuple[float, float, float]:
    """P, x and t. P is infinite if the relay's budget reaches no point of the crossing."""
    room = 1.0 - pair.residual * least * y
    if not (pair.gs > pair.gw and pair.d > 0.0 and room > 0.0):
        return math.inf, least, 0.0
    beta = pair.gw / pair.gs
    start = _cost(
        y * (1.0 - beta) - pair.d - beta * y * pair.s, beta * pair.d * (1.0 + pair.s)
    )  # where t = 1
    if start > pair.gs:
        return math.inf, least, 0.0
    x = max(
        least * (1.0 + pair.residual * y) / room, start
    )  # until the end, as if cancellation were perfect
    t, rise = _crossing_at(pair, x, y)
    target = slope * pair.gs
    low, high, before, miss_before = x, 2.0 * target, -1.0, -target
    for _ in range(_MOST_STEPS):
        miss = (1.0 + x) * rise - target
        if miss < 0.0:
            low = x
        else:
            high = x
        if abs(miss) <= 1e-13 * target or high - low <= 1e-15 * (1.0 + low):
            break
        x, before, miss_before = next_guess(x, miss, before, miss_before, low, high), x, miss
        t, rise = _crossing_at(pair, x, y)
    t = min(t, 1.0)
    return (
        (x + y + x * y) * (1.0 + pair.s * t) / pair.gs,
        x / (1.0 + pair.residual * y * (1.0 + x)),
        t,
    )


@called
def best_point(
    pair: Any, piece: int, level: float, floor: float
) -> tuple[float, float, float, float]:
    """P, the strong and the weak user's SINR, and t. Each user needs at least the SINR `floor`, as for c = 1."""
    least, y = max(pair.strong, floor), max(pair.weak, floor) if pair.ww > 0.0 else 0.0
    slope = level * pair.ws / LN2
    if piece == HALF:
        least, y = least * (least + 2.0), y * (y + 2.0)
        power, x = _on_line(pair, least, y, 1.0, max(y - pair.d, 0.0), 0.5 * slope)
        # Of the relay powers that tie, the least.
        direct = pair.gw * (power * pair.gs - x) / (pair.gs + pair.gw * x) if pair.gs > 0.0 else 0.0
        return power, x, y, 1.0 if pair.residual > 0.0 else min(_cost(y - direct, pair.d), 1.0)
    if piece == CROSSING:
        power, x, t = _on_crossing(pair, least, y, slope)
        return power, x, y, t
    if pair.ww > pair.ws and pair.gw > 0.0 and level > 0.0:
        power, x, y = _weighted(pair, least, y, slope)
        return power, x, y, 0.0
    t = 1.0 if piece == FULL else 0.0
    power, x = _on_line(pair, least, y, 1.0 + pair.s * t, max(y - pair.d * t, 0.0), slope)
    return power, x, y, t


@inlined
def rate(piece: int, sinr: float) -> float:
    return math.log1p(sinr) * (0.5 / LN2 if piece == HALF else 1.0 / LN2)


@inlined
def sum_rate(pair: Any, piece: int, x: float, y: float) -> float:
    """The weighted sum of both rates, at a point without a floor."""
    return pair.ws * rate(piece, x) + pair.ww * (
        rate(piece, y) if pair.ww > pair.ws else pair.weak_rate
    )
