"""The optimum of the paper's problem, in which both users need the SINR δ and SIC is perfect.

S and W are the users' SNRs, t is the relay's share of its budget, and u = 1 − α is the strong
user's share of the base station's power. The weak user's message can be decoded by the strong user
while u ≤ u_A, and by the weak user while u ≤ u_B. The package's docstring lists all symbols.
"""

import numpy as np

from problems.checks import Operand

# Thresholds are multiplied by this, so that a pair on the edge of feasibility survives rounding.
ROUNDING_SLACK = 1.0 - 1e-13
# The distance from 1 to the next float64 below it, and so the least positive u that an α can leave.
LEAST_U = 2.0**-53
# The share of u that the rounding of α may take away.
_U_TOLERANCE = 1e-7


def crossing_terms(
    S: Operand, W: Operand, d: Operand, s: Operand, delta: Operand
) -> tuple[Operand, Operand, Operand]:
    """Give the numerator of t×, its denominator, and the square root in that. It needs S > W.

    t× is the smaller root of the quadratic u_A = u_B, in step 3 of docs/model.md.
    """
    G = d * (S * (W + 1.0) + delta * (S - W))
    H = (1.0 + delta) * delta * s * W
    root = np.sqrt((G - H) * (G - H) + 4.0 * d * H * (S * (W + 1.0)))
    return 2.0 * (1.0 + delta) * delta * (S - W), G + H + root, root


def crossing(S: Operand, W: Operand, d: Operand, s: Operand, delta: Operand) -> Operand:
    """Find t×, where u_A = u_B. It is 0 if u_A is the smaller from the start, and ∞ if never."""
    top, bottom, _ = crossing_terms(S, W, d, s, delta)
    return np.where(top > 0.0, top / bottom, 0.0)


def share_without_relay(snr: Operand, delta: Operand) -> Operand:
    """Give the largest u at which a receiver with this SNR decodes the weak user's message alone.

    For S that is u_A at t = 0, and for W it is u_B.
    """
    return np.where(delta > 0.0, (snr - delta) / (snr * (1.0 + delta)), 1.0)


def largest_share(
    S: Operand, W: Operand, d: Operand, s: Operand, delta: Operand, t: Operand, t_cross: Operand
) -> Operand:
    """Give u = min(u_A, u_B) at t, with one division.

    u_A = (S − δq)/(S(1 + δ)) and u_B = (W − r)/(W(1 + r)) are compared by cross-multiplying. From
    t× on, u is taken to be u_A, since u_B loses its digits there if W is small.
    """
    r = delta - t * d
    top_A = S - delta * (1.0 + s * t)
    bottom_A = S * (1.0 + delta)
    top_B = W - r
    bottom_B = W * (1.0 + r)
    B_binds = (t < t_cross) & (top_B * bottom_A < top_A * bottom_B)
    u = np.where(B_binds, top_B, top_A) / np.where(B_binds, bottom_B, bottom_A)
    return np.where(delta > 0.0, u, 1.0)


def optimum(
    S: Operand, W: Operand, d: Operand, s: Operand, delta: Operand, adaptive: bool
) -> tuple[Operand, Operand, Operand]:
    """Give the best u and t, and the strong user's SINR x there.

    That is the better of t = min(1, t×) and a silent relay, which wins a tie. A relay that is not
    `adaptive` has t = 1.
    """
    t_cross = crossing(S, W, d, s, delta)
    t = np.where(adaptive & (t_cross < 1.0), t_cross, 1.0)
    u = largest_share(S, W, d, s, delta, t, t_cross)
    x = u * S / (1.0 + s * t)
    # Without the relay, the user with the lower SNR is the one who limits u.
    u_silent = share_without_relay(np.minimum(S, W), delta)
    x_silent = u_silent * S
    silent = adaptive & (x_silent >= x)
    return np.where(silent, u_silent, u), np.where(silent, 0.0, t), np.where(silent, x_silent, x)


def reaches(x: Operand, delta: Operand) -> Operand:
    """Tell whether the pair is feasible: whether the strong user's best SINR reaches δ."""
    return x >= delta * ROUNDING_SLACK


def weak_share(u: Operand) -> Operand:
    """Give α = 1 − u, rounded down where rounding up would take a visible part of a tiny u."""
    alpha = 1.0 - u
    return np.where(1.0 - alpha < u * (1.0 - _U_TOLERANCE), alpha - LEAST_U, alpha)
