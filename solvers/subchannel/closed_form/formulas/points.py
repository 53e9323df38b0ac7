"""A pair in scaled form, and the points of it that the objectives share: the frontier's, and the crossing's end.

A split of the power is kept as a ratio a : b = α : u, so that either part may be tiny and keep its digits.
"""

from typing import NamedTuple

import numpy as np

from problems.checks import Operand
from problems.models.cooperative.rates import sinrs
from solvers.subchannel.closed_form.formulas.closed_form import EDGE, crossing, weak_share

# The least positive u that a float64 α can leave. Relaying for a smaller one would be wasted.
LEAST_U = 2.0**-53


class Scaled(NamedTuple):
    """S, W, d·P̄, s·P̄, δs, δw and ε."""

    S: Operand
    W: Operand
    d: Operand
    s: Operand
    strong: Operand
    weak: Operand
    residual: Operand


class Candidate(NamedTuple):
    """A point, and how good it is. A merit of −∞ means that there is none."""

    alpha: Operand
    t: Operand
    merit: Operand


def better(first: Candidate, second: Candidate) -> Candidate:
    """A tie, rounding aside, goes to `first`. No merit but −∞ is negative."""
    wins = second.merit > first.merit * (1.0 + 1e-14)
    alpha, t = np.where(wins, second.alpha, first.alpha), np.where(wins, second.t, first.t)
    return Candidate(alpha, t, np.where(wins, second.merit, first.merit))


def share(a: Operand, b: Operand) -> Operand:
    """α from α : u."""
    smaller = np.fmin(a, b) / (a + b)
    return np.where(a < b, smaller, weak_share(smaller))


def sinrs_at(pair: Scaled, alpha: Operand, t: Operand) -> tuple[Operand, Operand]:
    return sinrs(pair.S, pair.W, t * pair.d, t * pair.s, alpha, pair.residual)


def strong_split(
    S: Operand, q: Operand, delta: Operand, residual: Operand
) -> tuple[Operand, Operand]:
    """Where x = δ. With δ = 0 that is u = 0, even if S = 0."""
    return np.where(delta > 0.0, S - delta * q, 1.0), delta * (residual * S + q)


def highest_share(pair: Scaled, t: Operand) -> Operand:
    """The α that leaves the strong user just its threshold; negative if none does."""
    a, b = strong_split(pair.S, 1.0 + pair.s * t, pair.strong, pair.residual)
    return share(a, b)


def can_serve(pair: Scaled, t: Operand) -> Operand:
    """Whether some α serves both users at t: whether y and z reach δw where x = δs."""
    S, W, d, s, strong, weak, residual = pair
    q, needed = 1.0 + s * t, weak * EDGE
    a, b = strong_split(S, q, strong * EDGE, residual)
    decoded = a * S >= needed * (b * S + (a + b) * q)
    combined = a * W >= (needed - t * d) * (b * W + (a + b))
    return (a >= 0.0) & decoded & combined & (residual * strong * weak < 1.0)


def frontier(pair: Scaled, adaptive: bool) -> Candidate:
    """The point of the highest x, which is its merit, at which the weak user has δw."""
    t_cross = crossing(pair.S, pair.W, pair.d, pair.s, pair.weak)
    relaying = _at_weak_threshold(
        pair, np.fmin(t_cross, 1.0) if adaptive else 0.0 * pair.S + 1.0, t_cross
    )
    return (
        better(_at_weak_threshold(pair, 0.0 * pair.S, t_cross), relaying) if adaptive else relaying
    )


def _at_weak_threshold(pair: Scaled, t: Operand, t_cross: Operand) -> Candidate:
    """u = min(u_A, u_B). From t× on it is u_A, for u_B cancels badly there when W is small."""
    S, W, d, s, _, delta, residual = pair
    q, r = 1.0 + s * t, delta - t * d
    a_A, b_A, a_B, b_B = delta * (S + q), S - delta * q, r * (W + 1.0), W - r
    use_b = (t < t_cross * EDGE) & (b_B * a_A < b_A * a_B)
    lowest = np.where(delta > 0.0, share(np.where(use_b, a_B, a_A), np.where(use_b, b_B, b_A)), 0.0)
    alpha = np.fmax(np.fmin(lowest, highest_share(pair, t)), 0.0)
    x = (1.0 - alpha) * S / (residual * alpha * S + q)
    return Candidate(alpha, t, np.where(can_serve(pair, t), x, -np.inf))


# The crossing y = z ends where it meets x = δs or, if `balanced`, x = max(y, δs). No more relay power than that helps.
# Along x = δs and along x = y, u rises with t, so z − y changes its sign once. Bisection in log t finds the place.
# From t = 1 these reach down to 2⁻²⁵⁶, and leave a bracket of 7e-7 of t, whose chord is true to 1e-13.
FACTORS = tuple(2.0 ** -(2.0**power) for power in range(7, -21, -1))


def surplus(pair: Scaled, t: Operand, balanced: bool) -> Operand:
    """A positive multiple of z − y on that curve, which stays positive past its end at α = 0."""
    S, W, d, s, strong, _, residual = pair
    q = 1.0 + s * t
    a, b = strong_split(S, q, strong, residual)
    if balanced:
        a_even, b_even = even_split(S, q, residual)
        even = b_even * a > b * a_even
        a, b = np.where(even, a_even, a), np.where(even, b_even, b)
    else:
        b = np.fmax(b, np.where(strong > 0.0, a * LEAST_U, 0.0))
    whole, lead = np.fmax(a, 0.0) + b, S - W * q
    deficit = np.fmin(a, lead) * np.abs(np.fmax(a, lead))
    return t * d * (b * S + whole * q) * (b * W + whole) - whole * deficit


def even_split(S: Operand, q: Operand, residual: Operand) -> tuple[Operand, Operand]:
    """Where x = y: α : u = √(S + q) : √(εS + q)."""
    return S + q, np.sqrt((S + q) * (residual * S + q))


def is_inside(pair: Scaled, balanced: bool) -> Operand:
    """Whether the place lies between t = 0 and t = 1."""
    return (pair.S > pair.W) & (pair.d > 0.0) & (surplus(pair, 0.0 * pair.S + 1.0, balanced) > 0.0)


def narrowed(pair: Scaled, above: Operand, factor: float, balanced: bool) -> Operand:
    """One step of the bisection, for each of `FACTORS` in turn, from `above` = 1."""
    trial = above * factor
    return np.where(surplus(pair, trial, balanced) > 0.0, trial, above)


def interpolated(pair: Scaled, above: Operand, balanced: bool) -> Operand:
    """The place, from the end of the bisection."""
    below = above * FACTORS[-1]
    over, under = surplus(pair, above, balanced), surplus(pair, below, balanced)
    return above - (above - below) * np.fmax(np.fmin(over / (over - under), 1.0), 0.0)
