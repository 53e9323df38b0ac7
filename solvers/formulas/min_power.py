"""The least power. The base station's is scaled too: `used` is P over its budget."""

import numpy as np

from problems.checks import Operand
from problems.threshold import meeting_point, power_needed
from solvers.formulas.points import EDGE, Scaled, can_serve, share, strong_split


def cheapest(pair: Scaled, p_bs: Operand, budget: Operand, adaptive: bool) -> tuple[Operand, Operand, Operand]:
    """α, t and `used`, or NaN for an infeasible pair. A tie goes to t = 0."""
    S, W, d, s, strong, weak, residual = pair
    meet = meeting_point(S, W, d, s, strong, weak, residual)
    t = np.fmin(meet, 1.0) if adaptive else 0.0 * S + 1.0
    used = _needed(pair, t, meet)
    if adaptive:
        turn, spent = _inner_candidates(pair, budget / p_bs)
        for trial in (np.fmax(np.fmin(turn, t), 0.0), np.fmax(np.fmin(spent, t), 0.0), 0.0 * t):
            needed = _needed(pair, trial, meet)
            wins = (needed <= 1.0) & ((used > 1.0) | (p_bs * needed + budget * trial <= p_bs * used + budget * t))
            t, used = np.where(wins, trial, t), np.where(wins, needed, used)
    a, b = strong_split(used * S, 1.0 + s * t, strong, residual)
    alpha = np.where(weak > 0.0, np.fmax(share(a, b), 0.0), 0.0)
    missing = np.where(used > 1.0, np.nan, 0.0)
    return alpha + missing, t + missing, used + missing


def _needed(pair: Scaled, t: Operand, meet: Operand) -> Operand:
    """`used` at t, or 2 if the budget will not do. That is asked apart, since P may be steep where it runs out."""
    S, W, d, s, strong, weak, residual = pair
    least = np.where(
        strong + weak > 0.0, np.fmin(power_needed(S, W, d, s, strong, weak, residual, t, meet * EDGE), 1.0), 0.0
    )
    return np.where(can_serve(pair, t), least, 2.0)


def _inner_candidates(pair: Scaled, price: Operand) -> tuple[Operand, Operand]:
    """While z binds: the t at which `used` + price·t has its minimum, and that at which `used` falls to 1."""
    S, W, d, s, strong, weak, residual = pair
    e, h, far = residual * strong, strong / S, (1.0 + residual * strong) / W
    m0, m1, D = 1.0 - e * weak, e * d, 1.0 + weak
    level = (d * ((1.0 + e) * h + far) - m0 * (h * s * D + price * m0)) / (price * m1 - h * s * d)
    turn = level / (m0 + np.sqrt(m0 * m0 + m1 * level))
    # `used` > 1 is A·t² < B·t + C.
    A, B, C = h * s * d, h * (s * D - d) - far * d - m1, h * D + far * weak - m0
    half = 0.5 * (np.abs(B) + np.sqrt(B * B + 4.0 * A * C))
    return turn, np.where(B > 0.0, half, C) / np.where(B > 0.0, A, half)
