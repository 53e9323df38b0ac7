"""The formulas in NumPy. `exact` runs this if no kernel can be built, and benchmarks time it.

Each search runs only on the pairs that need it, whose indices are called `at`. A number that all
pairs share stays one number.

t is the relay's share of its budget. A search starts at the frontier's point, where the weak user
has just its threshold, and whose score is −∞ for an infeasible pair.
"""

from typing import TypeVar

import numpy as np

from problems.checks import Floats, Indices, Numbers, Operand
from problems.models.cooperative.pair import InnerProblem
from problems.models.cooperative.rates import sinr_threshold, snrs, thresholds
from problems.models.cooperative.threshold import ScaledPair
from solvers.evaluation.pairs import Proposal, proposal_of
from solvers.subchannel.closed_form.formulas import max_min, min_power, points, sum_rate
from solvers.subchannel.closed_form.formulas.points import Point, better, frontier
from solvers.subchannel.closed_form.formulas.sum_rate import Weights

SOLVED_OBJECTIVES = ("sum-rate", "max-min", "min-power")
Columns = TypeVar("Columns", ScaledPair, Point, Weights)


def propose(pairs: InnerProblem) -> Proposal:
    """Find the best points of a flat batch of "fd" or "hd" pairs."""
    S, W, d, s = snrs(pairs)
    delta_strong, delta_weak = (sinr_threshold(rate, pairs.mode) for rate in thresholds(pairs))
    S = np.broadcast_to(S, pairs.shape)  # so that every result has the batch's shape
    pair = ScaledPair(S, W, d, s, delta_strong, delta_weak, pairs.sic_residual)
    adaptive = pairs.relay == "adaptive"
    with np.errstate(all="ignore"):
        if pairs.objective == "min-power":
            alpha, t, used = _min_power(pair, pairs.p_bs, pairs.p_relay_max, adaptive)
            return proposal_of(alpha, t * pairs.p_relay_max, used * pairs.p_bs)
        if pairs.objective == "max-min":
            alpha, t = _max_min(pair, adaptive)
        else:
            weights = sum_rate.normalised(pairs.weight_strong, pairs.weight_weak)
            alpha, t = _sum_rate(pair, weights, adaptive)
    return proposal_of(alpha, t * pairs.p_relay_max)


def _min_power(
    pair: ScaledPair, p_bs: Numbers, p_relay_max: Numbers, adaptive: bool
) -> tuple[Floats, Floats, Floats]:
    """Give α, t, and the share of the base station's budget that is used, at the least power."""
    t_meet, t = min_power.useful_range(pair, adaptive)
    used = min_power.used_at(pair, t, t_meet)
    if adaptive:
        for candidate in min_power.inner_candidates(pair, np.divide(p_relay_max, p_bs), t):
            at = np.flatnonzero(candidate > 0.0)  # it is NaN for the others
            needed = min_power.used_at(_records_at(pair, at), candidate[at], t_meet[at])
            budgets = _column_at(p_bs, at), _column_at(p_relay_max, at)
            so_far = t[at], used[at]
            t[at], used[at] = min_power.cheaper(*budgets, so_far, (candidate[at], needed))
        silent = 0.0, min_power.used_at(pair, 0.0, t_meet)
        t, used = min_power.cheaper(p_bs, p_relay_max, (t, used), silent)
    return min_power.point(pair, t, used)


def _max_min(pair: ScaledPair, adaptive: bool) -> tuple[Floats, Floats]:
    """Give the α and t that maximise the lesser rate. Both are NaN for an infeasible pair."""
    start = frontier(pair, adaptive)
    at = np.flatnonzero(start.score >= 0.0)
    feasible = _records_at(pair, at)
    t_end = _find_ends(feasible, adaptive, is_max_min=True)
    return _merged(start, at, max_min.fairest(feasible, _records_at(start, at), t_end, adaptive))


def _sum_rate(pair: ScaledPair, weights: Weights, adaptive: bool) -> tuple[Floats, Floats]:
    """Give the α and t that maximise the weighted sum rate. Both are NaN for an infeasible pair.

    From the frontier's point it tries a silent relay, the most relay power that helps, and a peak
    inside the crossing. Each step goes on with only the pairs that may still gain.
    """
    start = frontier(pair, adaptive)
    at = np.flatnonzero(sum_rate.may_leave_frontier(pair, weights, start.score))
    pair = _records_at(pair, at)
    weights = _records_at(weights, at)
    best = _records_at(start, at)
    score = sum_rate.frontier_score(weights, best.score, sum_rate.bits(pair.delta_weak))
    best = best._replace(score=score)
    if adaptive:
        best = sum_rate.without_relay(pair, weights, best)
        # This is the answer for the pairs that drop out next.
        start.alpha[at] = best.alpha
        start.t[at] = best.t
        relaying = _may_gain_by_relay(pair, weights, best.score)
        at = at[relaying]
        pair = _records_at(pair, relaying)
        weights = _records_at(weights, relaying)
        best = _records_at(best, relaying)
    t_end = _find_ends(pair, adaptive, is_max_min=False)
    best = sum_rate.with_relay(pair, weights, best, t_end)
    if adaptive and np.any(pair.s):  # a peak needs self-interference
        _move_to_peaks(pair, weights, t_end, best)
    return _merged(start, at, best)


def _may_gain_by_relay(pair: ScaledPair, weights: Weights, best_score: Floats) -> Indices:
    """Find the pairs that may beat their score by relaying, by a bound and then a tighter one."""
    strong_bits = sum_rate.bits(pair.delta_strong)
    may_gain, weak_bits = sum_rate.may_gain_by_relay(
        pair, weights, best_score, strong_bits, sum_rate.bits(pair.delta_weak), pair.delta_weak
    )
    at = np.flatnonzero(may_gain)
    weak_bits = weak_bits[at]
    may_still_gain, _ = sum_rate.may_gain_by_relay(
        _records_at(pair, at),
        _records_at(weights, at),
        best_score[at],
        _column_at(strong_bits, at),
        weak_bits,
        sum_rate.sinr_of(weak_bits),
    )
    return at[may_still_gain]


def _move_to_peaks(pair: ScaledPair, weights: Weights, t_end: Floats, best: Point) -> None:
    """Change `best` in place, wherever a peak inside the crossing beats it."""
    D_end = sum_rate.crossing_end(pair, t_end)
    at = np.flatnonzero(sum_rate.may_peak(pair, D_end))
    low, high = sum_rate.bracket_peak(_records_at(pair, at), _records_at(weights, at), D_end[at])
    has_peak = low > 0.0
    at = at[has_peak]
    low = low[has_peak]
    high = high[has_peak]
    pair = _records_at(pair, at)
    weights = _records_at(weights, at)
    for _ in range(sum_rate.HALVINGS):
        low, high = sum_rate.halve_bracket(pair, weights, low, high)
    found = better(_records_at(best, at), sum_rate.on_crossing(pair, weights, high - 1.0))
    best.alpha[at] = found.alpha
    best.t[at] = found.t


def _find_ends(pair: ScaledPair, adaptive: bool, is_max_min: bool) -> Floats:
    """Find each pair's t_end, the most relay power that can help it, up to the budget."""
    t_end = np.ones(len(pair.S))
    if adaptive and (at := np.flatnonzero(points.ends_within_budget(pair, is_max_min))).size:
        pair = _records_at(pair, at)
        above = t_end[at]
        for factor in points.BISECTION_FACTORS:
            above = points.bisect_end(pair, above, factor, is_max_min)
        t_end[at] = points.interpolate_end(pair, above, is_max_min)
    return t_end


def _merged(start: Point, at: Indices, improved: Point) -> tuple[Floats, Floats]:
    """Give α and t: those of `improved` for the pairs `at`, and NaN for an infeasible pair."""
    alpha = np.where(start.score >= 0.0, start.alpha, np.nan)
    t = np.where(start.score >= 0.0, start.t, np.nan)
    alpha[at] = improved.alpha
    t[at] = improved.t
    return alpha, t


def _records_at(columns: Columns, at: Indices) -> Columns:
    """Take the pairs `at` from each field of a named tuple."""
    return type(columns)(*(_column_at(column, at) for column in columns))


def _column_at(column: Operand, at: Indices) -> Operand:
    """Take the pairs `at` from an array. A number that all pairs share stays as it is."""
    return column[at] if np.ndim(column) else column
