"""The exact solution of one pair, as docs/model.md derives it.

The relay power is scaled, t = p/P̄, so `d` and `s` stand for d·P̄ and s·P̄. These functions have no
branches: `paper` runs them on NumPy arrays, and `exact` compiles them for vector registers.
"""

import numpy as np

from problems.checks import Operand

# A pair exactly on the edge of feasibility must not fall off it by rounding.
EDGE = 1.0 - 1e-13


def crossing_terms(
    S: Operand, W: Operand, d: Operand, s: Operand, delta: Operand
) -> tuple[Operand, Operand, Operand]:
    """The numerator of t×, its denominator, and the square root in that, for S > W and δ > 0."""
    G = d * (S * (W + 1.0) + delta * (S - W))
    H = (1.0 + delta) * delta * s * W
    root = np.sqrt((G - H) * (G - H) + 4.0 * d * H * (S * (W + 1.0)))
    return 2.0 * (1.0 + delta) * delta * (S - W), G + H + root, root


def crossing(S: Operand, W: Operand, d: Operand, s: Operand, delta: Operand) -> Operand:
    """t×, where u_A = u_B; infinite if they never meet."""
    top, bottom, _ = crossing_terms(S, W, d, s, delta)
    return np.where(top > 0.0, top / bottom, 0.0)


def share_without_relay(snr: Operand, delta: Operand) -> Operand:
    """At t = 0, u_A is this function of S and u_B is the same function of W."""
    return np.where(delta > 0.0, (snr - delta) / (snr * (1.0 + delta)), 1.0)


def largest_share(
    S: Operand, W: Operand, d: Operand, s: Operand, delta: Operand, t: Operand, t_cross: Operand
) -> Operand:
    """u = min(u_A, u_B) at t. From t× on it is u_A, for u_B cancels badly there when W is small."""
    r = delta - t * d
    top_a, bottom_a = S - delta * (1.0 + s * t), S * (1.0 + delta)
    top_b, bottom_b = W - r, W * (1.0 + r)
    use_b = (t < t_cross) & (top_b * bottom_a < top_a * bottom_b)
    u = np.where(use_b, top_b, top_a) / np.where(use_b, bottom_b, bottom_a)
    return np.where(delta > 0.0, u, 1.0)


def optimum(
    S: Operand, W: Operand, d: Operand, s: Operand, delta: Operand, adaptive: bool
) -> tuple[Operand, Operand, Operand]:
    """The best u and t, and the strong user's SINR x there: the better of t = 0 and t = min(1, t×)."""
    t_cross = crossing(S, W, d, s, delta)
    t = np.where(adaptive & (t_cross < 1.0), t_cross, 1.0)
    u = largest_share(S, W, d, s, delta, t, t_cross)
    x = u * S / (1.0 + s * t)
    u_silent = share_without_relay(np.minimum(S, W), delta)
    x_silent = u_silent * S
    silent = adaptive & (x_silent >= x)
    return np.where(silent, u_silent, u), np.where(silent, 0.0, t), np.where(silent, x_silent, x)


def reaches(x: Operand, delta: Operand) -> Operand:
    """Whether the strong user's SINR meets the threshold, which makes the pair feasible."""
    return x >= delta * EDGE


def weak_share(u: Operand) -> Operand:
    """α = 1 − u, rounded down where rounding up would take a visible part of a tiny u."""
    alpha = 1.0 - u
    return np.where(1.0 - alpha < u * (1.0 - 1e-7), alpha - 2.0**-53, alpha)
