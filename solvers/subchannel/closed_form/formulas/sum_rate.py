"""The optimum under "sum-rate", with weights or imperfect SIC.

It is the best of three kinds of points, which docs/model.md derives:

- the frontier's point, at which the weak user has just its threshold;
- the best points on the lines t = 0 and t = t_end, with no relay power and the most that helps;
- a peak inside the crossing y = z. That has no known closed form, so it is searched, along
  D = 1 + δ, where δ is the weak user's SINR.

A user's bits are log2(1 + SINR), and a point's score is the weighted sum of the two users' bits.
The package's docstring lists all symbols.
"""

from functools import singledispatch
from typing import NamedTuple

import numpy as np

from problems.checks import Operand
from problems.models.cooperative.rates import LN2, capacity
from problems.models.cooperative.threshold import ScaledPair
from solvers.subchannel.closed_form.formulas.base import (
    LEAST_U,
    ROUNDING_SLACK,
    crossing,
    crossing_terms,
    weak_share,
)
from solvers.subchannel.closed_form.formulas.points import (
    Point,
    alpha_of,
    better,
    highest_alpha,
    sinrs_at,
    strong_split,
)

# The kernels' `sinr_of` takes no more than this.
_MOST_BITS = 31.0
# The scan for a peak takes steps in log D of 1, 2, … 16, … 2, 1 parts in 16² = 2⁸. They are finest
# at the ends, since a peak too narrow to be seen can beat both ends only if it is close to one.
_WIDEST_STEP = 16
_SQUARE_ROOTS = 8
# How often the bracket around a peak is then halved.
HALVINGS = 24


class Weights(NamedTuple):
    """The weights of the two users' rates."""

    strong: Operand
    weak: Operand


@singledispatch
def bits(sinr: Operand) -> Operand:
    """Give log2(1 + SINR). The kernels put a logarithm for vectors in its place."""
    return capacity(sinr)


@singledispatch
def sinr_of(rate: Operand) -> Operand:
    """Invert `bits`. The kernels replace this too."""
    return np.expm1(rate * LN2)


def normalised(strong: Operand, weak: Operand) -> Weights:
    """Scale two weights so that the larger is 1."""
    larger = np.fmax(strong, weak)
    return Weights(strong / larger, weak / larger)


def may_leave_frontier(pair: ScaledPair, weights: Weights, frontier_x: Operand) -> Operand:
    """Tell whether the pair is feasible, and a rate above the weak user's threshold might pay.

    With perfect SIC, that pays only if the weak user has the higher weight. `frontier_x` is the
    strong user's SINR at the frontier's point, or −∞ for an infeasible pair.
    """
    return (frontier_x >= 0.0) & ((pair.residual > 0.0) | (weights.weak > weights.strong))


def frontier_score(weights: Weights, frontier_x: Operand, weak_bits: Operand) -> Operand:
    """Score the frontier's point, where the weak user has just the bits that it needs."""
    return weights.strong * bits(frontier_x) + weights.weak * weak_bits


def without_relay(pair: ScaledPair, weights: Weights, best: Point) -> Point:
    """Take the better of `best` and the best point on the line t = 0."""
    return _with_line(pair, weights, best, 0.0 * pair.S)


def may_gain_by_relay(
    pair: ScaledPair,
    weights: Weights,
    best_score: Operand,
    strong_bits: Operand,
    weak_bits: Operand,
    delta: Operand,
) -> tuple[Operand, Operand]:
    """Bound what relaying can give, to spare most pairs the search.

    A point that relays and gives the weak user the SINR `delta` or more has t ≥ min(1, t×(δ)). It
    scores no more than if y were the weak user's SINR at that t. That score is convex in the weak
    user's bits, so it lies under its chord. The chord runs from `weak_bits`, which are those of
    `delta`, up to where the strong user has just the `strong_bits` that it needs.

    Returns:
        Whether the chord rises above `best_score`, and the weak user's bits at which it first
        does. From those bits on, a second call gives a tighter bound.
    """
    S, W, d, s, delta_strong, _, residual = pair
    q = 1.0 + s * np.fmin(crossing(S, W, d, s, delta), 1.0)
    to_weak, to_strong = strong_split(S, q, delta_strong, residual)
    # The chord's first end has y = `delta`, and its last end has x = δs.
    first_x = np.fmax((S - delta * q) / (residual * delta * (S + q) + (1.0 + delta) * q), 0.0)
    last_bits = bits(np.fmax(to_weak * S / (to_strong * S + (to_weak + to_strong) * q), 0.0))
    first_score = weights.strong * bits(first_x) + weights.weak * weak_bits
    last_score = weights.strong * strong_bits + weights.weak * last_bits
    first_gain = first_score * ROUNDING_SLACK - best_score
    last_gain = last_score * ROUNDING_SLACK - best_score
    # Where the chord crosses `best_score`, if it starts below that.
    break_even = weak_bits + (last_bits - weak_bits) * first_gain / (first_gain - last_gain)
    may_gain = (last_bits > weak_bits) & (np.fmax(first_gain, last_gain) > 0.0)
    return may_gain, np.fmin(np.where(first_gain < 0.0, break_even, weak_bits), _MOST_BITS)


def with_relay(pair: ScaledPair, weights: Weights, best: Point, t_end: Operand) -> Point:
    """Take the better of `best` and the best point on the line t = `t_end`.

    Besides the candidates of any line, that may be the point where the line meets the crossing.
    """
    best = _with_line(pair, weights, best, t_end)
    alpha = np.fmin(crossing_alpha(pair, t_end), highest_alpha(pair, t_end))
    return better(best, _scored(pair, weights, alpha, t_end))


def crossing_alpha(pair: ScaledPair, t: Operand) -> Operand:
    """Find the α at which y = z at t. If they do not meet there, it means nothing."""
    W = pair.W
    T = pair.S / (1.0 + pair.s * t)  # the strong user's SNR under its self-interference
    relayed = t * pair.d
    lead = T - W
    # y = z where relayed·W·T·u² + B·u = lead − relayed.
    B = relayed * (W + T) + lead
    u = 2.0 * (lead - relayed) / (B + np.sqrt(B * B + 4.0 * relayed * W * T * (lead - relayed)))
    # y = z also gives α : u as this ratio, which keeps the digits of a tiny α.
    return alpha_of(relayed * (u * T + 1.0) * (u * W + 1.0), u * lead)


def crossing_end(pair: ScaledPair, t_end: Operand) -> Operand:
    """Give the weak user's D = 1 + SINR at the end of the crossing.

    The crossing ends where the strong user is down to x = δs, or at t = 1 if that comes first.
    """
    highest = highest_alpha(pair, t_end)
    alpha = np.where(t_end < 1.0, highest, np.fmin(crossing_alpha(pair, t_end), highest))
    _, sinr_weak = sinrs_at(pair, alpha, t_end)
    return 1.0 + sinr_weak


def may_peak(pair: ScaledPair, D_end: Operand) -> Operand:
    """Tell whether the score may have a peak inside the feasible part of the crossing.

    Without self-interference it has none, since it is convex along the crossing.
    """
    return (pair.S > pair.W) & (pair.d > 0.0) & (pair.s > 0.0) & (D_end > 1.0 + pair.delta_weak)


def slope(pair: ScaledPair, weights: Weights, D: Operand) -> Operand:
    """Give a positive multiple of the score's slope along the crossing. It needs no logarithm.

    As the weak user's D grows, the score gains by that user's bits and loses by the strong user's.
    All three terms are brought to one positive denominator, which is left out.
    """
    S, W, d, s, _, _, residual = pair
    delta = D - 1.0
    t_top, t_bottom, root = crossing_terms(S, W, d, s, delta)
    t = t_top / t_bottom
    q = 1.0 + s * t
    t_rise = (S - q * W) * (D + delta - t * d)  # dt/dδ = t_rise/root
    sic_factor = 1.0 + residual * delta
    weak_gain = weights.weak * (residual * delta * (S + q) + D * q) * sic_factor
    # The strong user pays with a smaller share of the power, and with more self-interference.
    price = weights.strong * D
    share_loss = price * (residual * S + q)
    interference_loss = price * D * s * S * sic_factor * t_rise
    return (weak_gain - share_loss) * (S + q) * root - interference_loss


def bracket_peak(pair: ScaledPair, weights: Weights, D_end: Operand) -> tuple[Operand, Operand]:
    """Scan the crossing for the last two values of D between which the score turns down.

    The scan runs from the weak user's threshold to `D_end`. Both results are 0 if the score never
    turns down.
    """
    D = 1.0 + pair.delta_weak
    finest = D_end / D
    for _ in range(_SQUARE_ROOTS):
        finest = np.sqrt(finest)
    inverse = 1.0 / finest
    factor = finest  # from one D to the next; it grows up to the widest step, and then shrinks
    low = high = 0.0 * D
    before = slope(pair, weights, D)
    for step in range(1, 2 * _WIDEST_STEP):
        following = D * factor
        after = slope(pair, weights, following)
        turns = (before > 0.0) & (after <= 0.0)
        low = np.where(turns, D, low)
        high = np.where(turns, following, high)
        D = following
        before = after
        factor = factor * (finest if step < _WIDEST_STEP else inverse)
    return low, high


def halve_bracket(
    pair: ScaledPair, weights: Weights, low: Operand, high: Operand
) -> tuple[Operand, Operand]:
    """Take the half of a bracket that holds the peak. After `HALVINGS`, the peak is at `high`."""
    middle = np.sqrt(low * high)
    rises = slope(pair, weights, middle) > 0.0
    return np.where(rises, middle, low), np.where(rises, high, middle)


def on_crossing(pair: ScaledPair, weights: Weights, delta: Operand) -> Point:
    """Give the point on the crossing at which y = z = δ, with its score.

    That is t = t×(δ) and u = u_A. Both are held to the relay's budget and to the strong user's
    threshold.
    """
    delta = np.fmin(delta, 1.0 / LEAST_U)
    t = np.fmin(crossing(pair.S, pair.W, pair.d, pair.s, delta), 1.0)
    q = 1.0 + pair.s * t
    alpha = np.fmin(alpha_of(delta * (pair.S + q), pair.S - delta * q), highest_alpha(pair, t))
    return _scored(pair, weights, alpha, t)


def _with_line(pair: ScaledPair, weights: Weights, best: Point, t: Operand) -> Point:
    """Take the best of `best` and two points at t: the end x = δs, and the peak where z < y.

    Where y < z, the score has no peak.
    """
    S, W, d, s, _, _, residual = pair
    highest = highest_alpha(pair, t)
    interference = residual * S + 1.0 + s * t
    relayed = t * d / (W + 1.0)
    # The score's slope in u has the sign of A·u² − B·u + C, and A ≥ 0.
    of_relaying = weights.strong * relayed * W * interference
    A = S * W * (of_relaying + weights.weak * residual * (1.0 - residual) * S)
    imbalance = weights.weak * (1.0 - 2.0 * residual) - weights.strong * (1.0 + 2.0 * relayed)
    B = S * W * interference * imbalance
    C = interference * (weights.strong * (1.0 + relayed) * S - weights.weak * W * interference)
    # The smaller root is the only maximum. Where there is none, fmin drops the NaN.
    peak = weak_share(2.0 * C / (B + np.sqrt(B * B - 4.0 * A * C)))
    best = better(best, _scored(pair, weights, highest, t))
    return better(best, _scored(pair, weights, np.fmin(peak, highest), t))


def _scored(pair: ScaledPair, weights: Weights, alpha: Operand, t: Operand) -> Point:
    """Score a point that is known to keep x ≥ δs, unless its α is negative."""
    sinr_strong, sinr_weak = sinrs_at(pair, alpha, t)
    score = weights.strong * bits(sinr_strong) + weights.weak * bits(sinr_weak)
    is_feasible = (alpha >= 0.0) & (sinr_weak >= pair.delta_weak)
    return Point(alpha, t, np.where(is_feasible, score, -np.inf))
