"""The points that the objectives share: the frontier's point F, and the end of the crossing.

F gives the strong user its highest SINR x while the weak user has just its threshold δw. The
crossing is the curve y = z, on which both users decode the weak user's message equally well. It
ends at t_end, the most relay power that can be of use. The package's docstring lists all symbols.

A split of the power is kept as a ratio, `to_weak` : `to_strong` = α : u. Either part may then be
tiny and keep its digits, and a comparison needs no division.
"""

from typing import NamedTuple

import numpy as np

from problems.checks import Operand
from problems.models.cooperative.rates import sinrs
from problems.models.cooperative.threshold import ScaledPair
from solvers.subchannel.closed_form.formulas.base import (
    LEAST_U,
    ROUNDING_SLACK,
    crossing,
    weak_share,
)

# The steps of a bisection in log t. From t = 1 they reach down to 2⁻²⁵⁶. They leave a bracket of
# 7e-7 of t, on which a chord is true to 1e-13.
BISECTION_FACTORS = tuple(2.0 ** -(2.0**power) for power in range(7, -21, -1))
# Scores that differ by no more than this share count as a tie.
_TIE = 1e-14


class Point(NamedTuple):
    """A point, and a score that rises with the objective. It is −∞ if the point is infeasible."""

    alpha: Operand
    t: Operand
    score: Operand


def better(first: Point, second: Point) -> Point:
    """Take the point with the higher score. A tie, rounding aside, goes to `first`."""
    wins = second.score > first.score * (1.0 + _TIE)  # no score but −∞ is negative
    return Point(
        np.where(wins, second.alpha, first.alpha),
        np.where(wins, second.t, first.t),
        np.where(wins, second.score, first.score),
    )


def alpha_of(to_weak: Operand, to_strong: Operand) -> Operand:
    """Turn a split into α. The smaller share is worked out, so that it keeps its digits."""
    smaller = np.fmin(to_weak, to_strong) / (to_weak + to_strong)
    return np.where(to_weak < to_strong, smaller, weak_share(smaller))


def sinrs_at(pair: ScaledPair, alpha: Operand, t: Operand) -> tuple[Operand, Operand]:
    """Give the strong and the weak user's SINR at a point."""
    return sinrs(pair.S, pair.W, t * pair.d, t * pair.s, alpha, pair.residual)


def strong_split(
    S: Operand, q: Operand, delta: Operand, residual: Operand
) -> tuple[Operand, Operand]:
    """Give the split at which the strong user has x = δ. With δ = 0 it has u = 0, even if S = 0."""
    return np.where(delta > 0.0, S - delta * q, 1.0), delta * (residual * S + q)


def even_split(S: Operand, q: Operand, residual: Operand) -> tuple[Operand, Operand]:
    """Give the split at which x = y, which is √(S + q) : √(εS + q)."""
    return S + q, np.sqrt((S + q) * (residual * S + q))


def highest_alpha(pair: ScaledPair, t: Operand) -> Operand:
    """Give the α that leaves the strong user just its threshold. It is negative if none does."""
    to_weak, to_strong = strong_split(pair.S, 1.0 + pair.s * t, pair.delta_strong, pair.residual)
    return alpha_of(to_weak, to_strong)


def can_serve(pair: ScaledPair, t: Operand) -> Operand:
    """Tell whether some α serves both users at t: whether y and z reach δw where x = δs.

    Both tests are multiplied out, to need no division. If ε·δs·δw ≥ 1, no α serves both.
    """
    S, W, d, s, delta_strong, delta_weak, residual = pair
    q = 1.0 + s * t
    needed = delta_weak * ROUNDING_SLACK
    to_weak, to_strong = strong_split(S, q, delta_strong * ROUNDING_SLACK, residual)
    total = to_weak + to_strong
    y_reaches = to_weak * S >= needed * (to_strong * S + total * q)
    z_reaches = to_weak * W >= (needed - t * d) * (to_strong * W + total)
    return (to_weak >= 0.0) & y_reaches & z_reaches & (residual * delta_strong * delta_weak < 1.0)


def frontier(pair: ScaledPair, adaptive: bool) -> Point:
    """Find F, the point with the highest x at which the weak user has δw. Its score is that x.

    F is the better of t = 0 and t = min(1, t×). A relay that is not `adaptive` has t = 1.
    """
    t_cross = crossing(pair.S, pair.W, pair.d, pair.s, pair.delta_weak)
    zero = 0.0 * pair.S  # of the pair's own type, which may be a vector
    t = np.fmin(t_cross, 1.0) if adaptive else zero + 1.0
    relaying = _at_weak_threshold(pair, t, t_cross)
    return better(_at_weak_threshold(pair, zero, t_cross), relaying) if adaptive else relaying


def weak_split(pair: ScaledPair, t: Operand, before_crossing: Operand) -> tuple[Operand, Operand]:
    """Give the split at which the weak user has just δw at t, which has u = min(u_A, u_B).

    `before_crossing` tells where t < t×. Elsewhere u is taken to be u_A, since u_B loses its digits
    there if W is small.
    """
    S, W, d, s, _, delta_weak, _ = pair
    q = 1.0 + s * t
    r = delta_weak - t * d
    to_weak_A = delta_weak * (S + q)
    to_strong_A = S - delta_weak * q
    to_weak_B = r * (W + 1.0)
    to_strong_B = W - r
    B_binds = before_crossing & (to_strong_B * to_weak_A < to_strong_A * to_weak_B)
    return np.where(B_binds, to_weak_B, to_weak_A), np.where(B_binds, to_strong_B, to_strong_A)


def _at_weak_threshold(pair: ScaledPair, t: Operand, t_cross: Operand) -> Point:
    """Give the point at t that leaves the weak user just δw. Its score is x."""
    to_weak, to_strong = weak_split(pair, t, t < t_cross * ROUNDING_SLACK)
    lowest = np.where(pair.delta_weak > 0.0, alpha_of(to_weak, to_strong), 0.0)
    # On the edge of feasibility, rounding may put the lowest α above the highest.
    alpha = np.fmax(np.fmin(lowest, highest_alpha(pair, t)), 0.0)
    x = (1.0 - alpha) * pair.S / (pair.residual * alpha * pair.S + (1.0 + pair.s * t))
    return Point(alpha, t, np.where(can_serve(pair, t), x, -np.inf))


def relay_surplus(pair: ScaledPair, t: Operand, is_max_min: bool) -> Operand:
    """Give a positive multiple of z − y, at the least u that the objective would choose at t.

    That u has x = δs, or under max-min x = max(y, δs). It rises with t, so z − y changes its sign
    once, at t_end. There the crossing ends, and more relay power is of no use. The result stays
    positive at a t so high that no α is left.
    """
    S, W, d, s, delta_strong, _, residual = pair
    q = 1.0 + s * t
    to_weak, to_strong = strong_split(S, q, delta_strong, residual)
    if is_max_min:
        even_to_weak, even_to_strong = even_split(S, q, residual)
        even_binds = even_to_strong * to_weak > to_strong * even_to_weak
        to_weak = np.where(even_binds, even_to_weak, to_weak)
        to_strong = np.where(even_binds, even_to_strong, to_strong)
    else:  # relaying for a u that no float64 α can leave would be wasted
        to_strong = np.fmax(to_strong, np.where(delta_strong > 0.0, to_weak * LEAST_U, 0.0))
    total = np.fmax(to_weak, 0.0) + to_strong
    # Multiplied out, z − y is t·d·(uS + q)(uW + 1) − α·lead, with α : u as the split.
    lead = S - W * q  # by which the strong user hears the base station better
    # This is to_weak · lead, but it is negative if either is.
    deficit = np.fmin(to_weak, lead) * np.abs(np.fmax(to_weak, lead))
    return t * d * (to_strong * S + total * q) * (to_strong * W + total) - total * deficit


def ends_within_budget(pair: ScaledPair, is_max_min: bool) -> Operand:
    """Tell whether t_end lies between 0 and 1, so that it must be found by bisection."""
    at_budget = relay_surplus(pair, 0.0 * pair.S + 1.0, is_max_min)
    return (pair.S > pair.W) & (pair.d > 0.0) & (at_budget > 0.0)


def bisect_end(pair: ScaledPair, above: Operand, factor: float, is_max_min: bool) -> Operand:
    """Take one step of the bisection for t_end, and give the new upper end of its bracket.

    The upper end `above` is multiplied by `factor`, one of `BISECTION_FACTORS`, unless that would
    take it below t_end.
    """
    trial = above * factor
    return np.where(relay_surplus(pair, trial, is_max_min) > 0.0, trial, above)


def interpolate_end(pair: ScaledPair, above: Operand, is_max_min: bool) -> Operand:
    """Find t_end by linear interpolation in the bracket that the bisection has left.

    That bracket reaches down from `above` by the last factor. Rounding cannot take the result out
    of it.
    """
    below = above * BISECTION_FACTORS[-1]
    surplus_above = relay_surplus(pair, above, is_max_min)
    surplus_below = relay_surplus(pair, below, is_max_min)
    share = surplus_above / (surplus_above - surplus_below)
    return above - (above - below) * np.fmax(np.fmin(share, 1.0), 0.0)
