"""The optimum under "max-min". A point's score is the lesser of the two users' SINRs.

The strong user has the SINR x, and the weak user min(y, z). A line is the set of points with one
relay power t, and t_end is the most that can help. The package's docstring lists all symbols.
"""

import numpy as np

from problems.checks import Operand
from problems.models.cooperative.threshold import ScaledPair
from solvers.subchannel.closed_form.formulas.base import LEAST_U
from solvers.subchannel.closed_form.formulas.points import (
    Point,
    alpha_of,
    better,
    even_split,
    highest_alpha,
    sinrs_at,
)

# An SINR is clearly beaten by one that is higher by this share, which is more than rounding.
_CLEAR_GAIN = 1e-12


def fairest(pair: ScaledPair, frontier: Point, t_end: Operand, adaptive: bool) -> Point:
    """Take the best of the frontier's point, and of the lines t = 0 and t = `t_end`."""
    # The frontier's score is x, and the weak user has just δw there.
    best = Point(frontier.alpha, frontier.t, np.fmin(frontier.score, pair.delta_weak))
    if adaptive:
        best = better(best, fairest_on_line(pair, 0.0 * t_end))
    return better(best, fairest_on_line(pair, t_end))


def with_thresholds_above(pair: ScaledPair, sinr: Operand) -> ScaledPair:
    """Raise both thresholds, so that only a point that clearly beats this least SINR meets them."""
    S, W, d, s, delta_strong, delta_weak, residual = pair
    least = sinr * (1.0 + _CLEAR_GAIN)
    return ScaledPair(
        S, W, d, s, np.fmax(least, delta_strong), np.fmax(least, delta_weak), residual
    )


def fairest_on_line(pair: ScaledPair, t: Operand) -> Point:
    """Find the point at t where x = min(y, z), or the nearest to it that leaves x ≥ δs."""
    S, W, d, s, _, _, residual = pair
    q = 1.0 + s * t
    relayed = t * d
    interference = residual * S + q
    # x = z where A·u² + B·α·u = C·α². Without a positive A, z is above x everywhere.
    A = (W + 1.0) * np.fmax(S - relayed * q, 0.0)
    B = S - relayed * (W + 1.0) * interference - (relayed + W) * q
    C = (relayed + W) * interference
    # Of the root's two forms, take the one in which nothing cancels.
    root_term = 0.5 * (np.abs(B) + np.sqrt(B * B + 4.0 * A * C))
    to_weak_z = np.where(B > 0.0, root_term, A)
    to_strong_z = np.where(B > 0.0, C, root_term)
    to_weak_y, to_strong_y = even_split(S, q, residual)
    # x rises with u while y and z fall, so x meets min(y, z) at the smaller of the two u.
    z_binds = to_strong_z * to_weak_y < to_strong_y * to_weak_z
    alpha = alpha_of(
        np.where(z_binds, to_weak_z, to_weak_y), np.where(z_binds, to_strong_z, to_strong_y)
    )
    highest = highest_alpha(pair, t)
    # Where 1 − α has few digits, α was rounded down, and the next float may be the better one.
    return better(
        _scored(pair, np.fmin(alpha, highest), t),
        _scored(pair, np.fmin(alpha + LEAST_U, highest), t),
    )


def _scored(pair: ScaledPair, alpha: Operand, t: Operand) -> Point:
    """Score a point that is known to keep x ≥ δs, unless its α is negative."""
    sinr_strong, sinr_weak = sinrs_at(pair, alpha, t)
    is_feasible = (alpha >= 0.0) & (sinr_weak >= pair.delta_weak)
    return Point(alpha, t, np.where(is_feasible, np.fmin(sinr_strong, sinr_weak), -np.inf))
