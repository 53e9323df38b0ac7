"""The highest least rate."""

import numpy as np

from problems.checks import Operand
from solvers.subchannel.closed_form.formulas.points import (
    Candidate,
    Scaled,
    better,
    even_split,
    highest_share,
    share,
    sinrs_at,
)


def fairest(pair: Scaled, start: Candidate, t_end: Operand, adaptive: bool) -> Candidate:
    """The best of the frontier's point `start`, and of the lines t = 0 and t = `t_end`."""
    best = Candidate(start.alpha, start.t, np.fmin(start.merit, pair.weak))
    if adaptive:
        best = better(best, fairest_on_line(pair, 0.0 * t_end))
    return better(best, fairest_on_line(pair, t_end))


def raised(pair: Scaled, merit: Operand) -> Scaled:
    """The pair with thresholds that only a point clearly better than `merit` can meet."""
    S, W, d, s, strong, weak, residual = pair
    least = merit * (1.0 + 1e-12)
    return Scaled(S, W, d, s, np.fmax(least, strong), np.fmax(least, weak), residual)


def fairest_on_line(pair: Scaled, t: Operand) -> Candidate:
    """Where x = min(y, z), or as near to it as δs allows."""
    S, W, d, s, _, _, residual = pair
    q, k = 1.0 + s * t, t * d
    E = residual * S + q
    # x = z is A·b² + B·a·b = C·a². Without a positive A, z is above x everywhere.
    A, B, C = (W + 1.0) * np.fmax(S - k * q, 0.0), S - k * (W + 1.0) * E - (k + W) * q, (k + W) * E
    half = 0.5 * (np.abs(B) + np.sqrt(B * B + 4.0 * A * C))
    a_z, b_z = np.where(B > 0.0, half, A), np.where(B > 0.0, C, half)
    a_y, b_y = even_split(S, q, residual)
    z_binds = b_z * a_y < b_y * a_z
    alpha, most = (
        share(np.where(z_binds, a_z, a_y), np.where(z_binds, b_z, b_y)),
        highest_share(pair, t),
    )
    # Where 1 − α has few digits, `share` has rounded α down, and the next float may be the better one.
    return better(
        _fairness(pair, np.fmin(alpha, most), t),
        _fairness(pair, np.fmin(alpha + 2.0**-53, most), t),
    )


def _fairness(pair: Scaled, alpha: Operand, t: Operand) -> Candidate:
    x, relayed = sinrs_at(pair, alpha, t)
    return Candidate(
        alpha, t, np.where((alpha >= 0.0) & (relayed >= pair.weak), np.fmin(x, relayed), -np.inf)
    )
