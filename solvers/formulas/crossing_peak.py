"""The search for a maximum of the weighted sum inside the crossing, which has no known closed form.

The crossing is followed by the weak user's D = 1 + δ. The sign of the sum's slope needs no logarithm.
"""

import numpy as np

from problems.checks import Operand
from solvers.formulas.closed_form import crossing
from solvers.formulas.points import Scaled, highest_share, sinrs_at
from solvers.formulas.sum_rate import Weights, crossing_share

# The scan's steps in log D are 1, 2, … 16, … 2, 1 parts in 16² = 2⁸. They are finest at the ends, for a peak too
# narrow to be seen can beat both ends only if it is close to one.
_WIDEST, _ROOTS = 16, 8
HALVINGS = 24


def last_level(pair: Scaled, t_end: Operand) -> Operand:
    """D at the end of the crossing, which is at x = δs if that comes before t = 1."""
    highest = highest_share(pair, t_end)
    alpha = np.where(t_end < 1.0, highest, np.fmin(crossing_share(pair, t_end), highest))
    return 1.0 + sinrs_at(pair, alpha, t_end)[1]


def may_peak(pair: Scaled, last: Operand) -> Operand:
    """Whether some of the crossing is feasible. Without self-interference the sum is convex along it."""
    return (pair.S > pair.W) & (pair.d > 0.0) & (pair.s > 0.0) & (last > 1.0 + pair.weak)


def slope(pair: Scaled, weights: Weights, D: Operand) -> Operand:
    """A positive multiple of the sum's slope along the crossing."""
    S, W, d, s, _, _, residual = pair
    delta = D - 1.0
    t = crossing(S, W, d, s, delta)
    q, spare, kept = 1.0 + s * t, D - t * d, 1.0 + residual * delta
    # dt/dδ = top/bottom.
    top, bottom = (S - q * W) * (spare + delta), d * ((S - delta * q) * W + S * D) + delta * W * s * spare
    gained = weights.weak * (residual * delta * (S + q) + D * q) * kept
    return (gained - weights.strong * D * (residual * S + q)) * (S + q) * bottom - (
        weights.strong * D * D * s * S * kept * top
    )


def bracket(pair: Scaled, weights: Weights, last: Operand) -> tuple[Operand, Operand]:
    """Two levels between which the sum turns from rising to falling, or two zeros."""
    D = 1.0 + pair.weak
    unit = last / D
    for _ in range(_ROOTS):
        unit = np.sqrt(unit)
    inverse, step, low, high = 1.0 / unit, unit, 0.0 * D, 0.0 * D
    before = slope(pair, weights, D)
    for at in range(1, 2 * _WIDEST):
        following = D * step
        after = slope(pair, weights, following)
        turns = (before > 0.0) & (after <= 0.0)
        low, high = np.where(turns, D, low), np.where(turns, following, high)
        D, before, step = following, after, step * (unit if at < _WIDEST else inverse)
    return low, high


def peak(pair: Scaled, weights: Weights, low: Operand, high: Operand) -> Operand:
    """δ at the maximum within a bracket."""
    for _ in range(HALVINGS):
        middle = np.sqrt(low * high)
        rises = slope(pair, weights, middle) > 0.0
        low, high = np.where(rises, middle, low), np.where(rises, high, middle)
    return high - 1.0
