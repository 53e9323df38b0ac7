"""The highest weighted sum of the rates, among the candidates of docs/model.md.

A maximum inside the crossing has no known closed form, and is searched. The crossing is followed by the weak user's
D = 1 + δ. The sign of the sum's slope needs no logarithm.
"""

from functools import singledispatch
from typing import NamedTuple

import numpy as np

from problems.checks import Operand
from problems.models.cooperative.rates import LN2, capacity
from solvers.subchannel.closed_form.formulas.closed_form import (
    EDGE,
    crossing,
    crossing_terms,
    weak_share,
)
from solvers.subchannel.closed_form.formulas.points import (
    LEAST_U,
    Candidate,
    Scaled,
    better,
    highest_share,
    share,
    sinrs_at,
    strong_split,
)


class Weights(NamedTuple):
    """ws and ww, over the larger of the two."""

    strong: Operand
    weak: Operand


_MOST_BITS = 31.0  # that the kernels' `sinr_of` takes


def relative(strong: Operand, weak: Operand) -> Weights:
    larger = np.fmax(strong, weak)
    return Weights(strong / larger, weak / larger)


def may_leave_frontier(pair: Scaled, weights: Weights, start: Candidate) -> Operand:
    """Whether the pair is feasible, and a rate above the weak user's threshold might pay."""
    return (start.merit >= 0.0) & ((pair.residual > 0.0) | (weights.weak > weights.strong))


def start_merit(weights: Weights, x: Operand, weak_bits: Operand) -> Operand:
    """Of the frontier's point, where the weak user has just its threshold."""
    return weights.strong * bits(x) + weights.weak * weak_bits


def without_relay(pair: Scaled, weights: Weights, best: Candidate) -> Candidate:
    """The better of `best` and of the line t = 0."""
    return _with_line(pair, weights, best, 0.0 * pair.S)


def may_gain_by_relay(
    pair: Scaled,
    weights: Weights,
    merit: Operand,
    strong_bits: Operand,
    level: Operand,
    delta: Operand,
) -> tuple[Operand, Operand]:
    """Whether relaying might beat `merit` where the weak user has at least `level` bits, or the SINR `delta`.

    Such a point has t ≥ min(1, t×(δ)), and is worth no more than if y bound at that t. There the sum is convex in the
    weak user's bits, so it stays under its chord, from this level up to where the strong user has just its threshold,
    `strong_bits`. Also gives the level up to which that chord is below `merit`, from which to ask again.
    """
    S, W, d, s, strong, _, residual = pair
    q = 1.0 + s * np.fmin(crossing(S, W, d, s, delta), 1.0)
    a, b = strong_split(S, q, strong, residual)
    x = np.fmax((S - delta * q) / (residual * delta * (S + q) + (1.0 + delta) * q), 0.0)
    highest = bits(np.fmax(a * S / (b * S + (a + b) * q), 0.0))
    low = (weights.strong * bits(x) + weights.weak * level) * EDGE - merit
    high = (weights.strong * strong_bits + weights.weak * highest) * EDGE - merit
    cleared = np.where(low < 0.0, level + (highest - level) * low / (low - high), level)
    return (highest > level) & (np.fmax(low, high) > 0.0), np.fmin(cleared, _MOST_BITS)


def with_relay(pair: Scaled, weights: Weights, best: Candidate, t_end: Operand) -> Candidate:
    """The better of `best` and of the line t = `t_end`."""
    best = _with_line(pair, weights, best, t_end)
    alpha = np.fmin(crossing_share(pair, t_end), highest_share(pair, t_end))
    return better(best, _judged(pair, weights, alpha, t_end))


def on_crossing(pair: Scaled, weights: Weights, delta: Operand) -> Candidate:
    """The point at which y = z = δ."""
    delta = np.fmin(delta, 1.0 / LEAST_U)
    t = np.fmin(crossing(pair.S, pair.W, pair.d, pair.s, delta), 1.0)
    q = 1.0 + pair.s * t
    alpha = np.fmin(share(delta * (pair.S + q), pair.S - delta * q), highest_share(pair, t))
    return _judged(pair, weights, alpha, t)


def crossing_share(pair: Scaled, t: Operand) -> Operand:
    """The α at which y = z. If they do not meet, it is of no use."""
    T, W, k = pair.S / (1.0 + pair.s * t), pair.W, t * pair.d
    g = T - W
    b = k * (W + T) + g
    u = 2.0 * (g - k) / (b + np.sqrt(b * b + 4.0 * k * W * T * (g - k)))
    return share(k * (u * T + 1.0) * (u * W + 1.0), u * g)


def _with_line(pair: Scaled, weights: Weights, best: Candidate, t: Operand) -> Candidate:
    """Try the end x = δs, and the one maximum that the sum can have where z binds. Where y binds it has none."""
    S, W, d, s, _, _, residual = pair
    highest = highest_share(pair, t)
    # The sum's slope in u has the sign of A·u² − B·u + C, with A ≥ 0.
    E, j = residual * S + 1.0 + s * t, t * d / (W + 1.0)
    A = S * W * (weights.strong * j * W * E + weights.weak * residual * (1.0 - residual) * S)
    B = S * W * E * (weights.weak * (1.0 - 2.0 * residual) - weights.strong * (1.0 + 2.0 * j))
    C = E * (weights.strong * (1.0 + j) * S - weights.weak * W * E)
    turn = weak_share(2.0 * C / (B + np.sqrt(B * B - 4.0 * A * C)))
    best = better(best, _judged(pair, weights, highest, t))
    return better(best, _judged(pair, weights, np.fmin(turn, highest), t))


def _judged(pair: Scaled, weights: Weights, alpha: Operand, t: Operand) -> Candidate:
    """A point that is known to keep x ≥ δs, if its α is not negative."""
    x, relayed = sinrs_at(pair, alpha, t)
    return Candidate(
        alpha,
        t,
        np.where((alpha >= 0.0) & (relayed >= pair.weak), _merit(weights, x, relayed), -np.inf),
    )


def _merit(weights: Weights, x: Operand, relayed: Operand) -> Operand:
    return weights.strong * bits(x) + weights.weak * bits(relayed)


@singledispatch
def bits(sinr: Operand) -> Operand:
    """log2(1 + SINR). The kernels put their own logarithm in its place."""
    return capacity(sinr)


@singledispatch
def sinr_of(level: Operand) -> Operand:
    """The inverse of `bits`, which the kernels replace too."""
    return np.expm1(level * LN2)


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
    t_top, t_bottom, root = crossing_terms(S, W, d, s, delta)
    t = t_top / t_bottom
    q, kept = 1.0 + s * t, 1.0 + residual * delta
    rise = (S - q * W) * (D + delta - t * d)  # dt/dδ = rise/root
    gained = weights.weak * (residual * delta * (S + q) + D * q) * kept
    price = weights.strong * D
    return (gained - price * (residual * S + q)) * (S + q) * root - price * D * s * S * kept * rise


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


def halved(pair: Scaled, weights: Weights, low: Operand, high: Operand) -> tuple[Operand, Operand]:
    """The half of a bracket that holds the maximum. After `HALVINGS` of these, D is its upper end."""
    middle = np.sqrt(low * high)
    rises = slope(pair, weights, middle) > 0.0
    return np.where(rises, middle, low), np.where(rises, high, middle)
