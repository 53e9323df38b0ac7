"""The least power. The base station's is scaled too: `used` is P over its budget, or 2 if the budget will not do.

The candidates for t are tried in turn, and a tie goes to the later: the far end, `inner_candidates`, and 0.
"""

import numpy as np

from problems.checks import Operand
from problems.models.cooperative.threshold import meeting_point, power_needed
from solvers.subchannel.closed_form.formulas.closed_form import EDGE
from solvers.subchannel.closed_form.formulas.points import Scaled, can_serve, share, strong_split


def far_end(pair: Scaled, adaptive: bool) -> tuple[Operand, Operand]:
    """The t at which P_A = P_B, and the largest t worth trying."""
    S, W, d, s, strong, weak, residual = pair
    meet = meeting_point(S, W, d, s, strong, weak, residual)
    return meet, np.fmin(meet, 1.0) if adaptive else 0.0 * S + 1.0


def inner_candidates(pair: Scaled, price: Operand, far: Operand) -> tuple[Operand, Operand]:
    """The t at which `used` + price·t has its minimum, and that at which `used` falls to 1; NaN unless in (0, far)."""
    S, W, d, s, strong, weak, residual = pair
    e, h, g = residual * strong, strong / S, (1.0 + residual * strong) / W
    m0, m1, D = 1.0 - e * weak, e * d, 1.0 + weak
    level = (d * ((1.0 + e) * h + g) - m0 * (h * s * D + price * m0)) / (price * m1 - h * s * d)
    turn = level / (m0 + np.sqrt(m0 * m0 + m1 * level))
    # `used` > 1 is A·t² < B·t + C.
    A, B, C = h * s * d, h * (s * D - d) - g * d - m1, h * D + g * weak - m0
    half = 0.5 * (np.abs(B) + np.sqrt(B * B + 4.0 * A * C))
    spent = np.where(B > 0.0, half, C) / np.where(B > 0.0, A, half)
    return np.where((turn > 0.0) & (turn < far), turn, np.nan), np.where(
        (spent > 0.0) & (spent < far), spent, np.nan
    )


def used_at(pair: Scaled, t: Operand, meet: Operand) -> Operand:
    """Whether the budget will do is asked apart, since P may be steep where it runs out."""
    S, W, d, s, strong, weak, residual = pair
    least = np.fmin(power_needed(S, W, d, s, strong, weak, residual, t, meet * EDGE), 1.0)
    return np.where(can_serve(pair, t), np.where(strong + weak > 0.0, least, 0.0), 2.0)


def cheaper(
    p_bs: Operand, budget: Operand, t: Operand, used: Operand, trial: Operand, needed: Operand
) -> tuple[Operand, Operand]:
    wins = (needed <= 1.0) & (
        (used > 1.0) | (p_bs * needed + budget * trial <= p_bs * used + budget * t)
    )
    return np.where(wins, trial, t), np.where(wins, needed, used)


def point(pair: Scaled, t: Operand, used: Operand) -> tuple[Operand, Operand, Operand]:
    """α, t and `used`, or NaN for an infeasible pair."""
    a, b = strong_split(used * pair.S, 1.0 + pair.s * t, pair.strong, pair.residual)
    alpha, missing = (
        np.where(pair.weak > 0.0, np.fmax(share(a, b), 0.0), 0.0),
        np.where(used > 1.0, np.nan, 0.0),
    )
    return alpha + missing, t + missing, used + missing
