"""The formulas in NumPy: what `exact` runs if the kernels cannot be built, and the rival that they are timed against.

Each search runs only on the pairs that need it, and a number that all pairs share stays one number.
"""

from typing import TypeVar

import numpy as np

from problems.checks import Floats, Indices, Numbers, Operand
from problems.models.cooperative.pair import InnerProblem
from problems.models.cooperative.rates import sinr_threshold, snrs, thresholds
from solvers.evaluation.pairs import Proposal, proposal_of
from solvers.subchannel.closed_form.formulas import max_min, min_power, points, sum_rate
from solvers.subchannel.closed_form.formulas.points import Candidate, Scaled, better, frontier

SOLVED_OBJECTIVES = ("sum-rate", "max-min", "min-power")
Columns = TypeVar("Columns", Scaled, Candidate, sum_rate.Weights)


def propose(pairs: InnerProblem) -> Proposal:
    """The best points of a flat batch of "fd" or "hd" pairs."""
    S, *links = snrs(pairs)
    needs = (sinr_threshold(rate, pairs.mode) for rate in thresholds(pairs))
    pair = Scaled._make((np.broadcast_to(S, pairs.shape), *links, *needs, pairs.sic_residual))
    adaptive = pairs.relay == "adaptive"
    with np.errstate(all="ignore"):
        if pairs.objective == "min-power":
            alpha, t, used = _min_power(pair, pairs.p_bs, pairs.p_relay_max, adaptive)
            return proposal_of(alpha, t * pairs.p_relay_max, used * pairs.p_bs)
        if pairs.objective == "max-min":
            alpha, t = _max_min(pair, adaptive)
        else:
            alpha, t = _sum_rate(
                pair, sum_rate.relative(pairs.weight_strong, pairs.weight_weak), adaptive
            )
    return proposal_of(alpha, t * pairs.p_relay_max)


def _min_power(
    pair: Scaled, p_bs: Numbers, budget: Numbers, adaptive: bool
) -> tuple[Floats, Floats, Floats]:
    meet, t = min_power.far_end(pair, adaptive)
    used = min_power.used_at(pair, t, meet)
    if adaptive:
        for trial in min_power.inner_candidates(pair, np.divide(budget, p_bs), t):
            at = np.flatnonzero(trial > 0.0)
            needed = min_power.used_at(_taken(pair, at), trial[at], meet[at])
            t[at], used[at] = min_power.cheaper(
                _some(p_bs, at), _some(budget, at), t[at], used[at], trial[at], needed
            )
        t, used = min_power.cheaper(p_bs, budget, t, used, 0.0, min_power.used_at(pair, 0.0, meet))
    return min_power.point(pair, t, used)


def _max_min(pair: Scaled, adaptive: bool) -> tuple[Floats, Floats]:
    best = frontier(pair, adaptive)
    at = np.flatnonzero(best.merit >= 0.0)
    pair = _taken(pair, at)
    return _merged(
        best, at, max_min.fairest(pair, _taken(best, at), _end(pair, adaptive, True), adaptive)
    )


def _sum_rate(pair: Scaled, weights: sum_rate.Weights, adaptive: bool) -> tuple[Floats, Floats]:
    start = frontier(pair, adaptive)
    at = np.flatnonzero(sum_rate.may_leave_frontier(pair, weights, start))
    pair, weights = _taken(pair, at), _taken(weights, at)
    best = _taken(start, at)
    best = best._replace(merit=sum_rate.start_merit(weights, best.merit, sum_rate.bits(pair.weak)))
    if adaptive:
        best = sum_rate.without_relay(pair, weights, best)
        start.alpha[at], start.t[at] = best.alpha, best.t
        left = _relaying(pair, weights, best.merit)
        at, pair, weights, best = (
            at[left],
            _taken(pair, left),
            _taken(weights, left),
            _taken(best, left),
        )
    t_end = _end(pair, adaptive, False)
    best = sum_rate.with_relay(pair, weights, best, t_end)
    if adaptive and np.any(pair.s):
        last = sum_rate.last_level(pair, t_end)
        scanned = np.flatnonzero(sum_rate.may_peak(pair, last))
        low, high = sum_rate.bracket(_taken(pair, scanned), _taken(weights, scanned), last[scanned])
        peaks = scanned[low > 0.0]
        pair, weights = _taken(pair, peaks), _taken(weights, peaks)
        low, high = low[low > 0.0], high[low > 0.0]
        for _ in range(sum_rate.HALVINGS):
            low, high = sum_rate.halved(pair, weights, low, high)
        delta = high - 1.0
        best.alpha[peaks], best.t[peaks], _ = better(
            _taken(best, peaks), sum_rate.on_crossing(pair, weights, delta)
        )
    return _merged(start, at, best)


def _relaying(pair: Scaled, weights: sum_rate.Weights, merit: Floats) -> Indices:
    """The pairs that may gain by it, after two bounds."""
    needs = sum_rate.bits(pair.strong)
    may_gain, level = sum_rate.may_gain_by_relay(
        pair, weights, merit, needs, sum_rate.bits(pair.weak), pair.weak
    )
    at = np.flatnonzero(may_gain)
    pair, weights, level = _taken(pair, at), _taken(weights, at), level[at]
    return at[
        sum_rate.may_gain_by_relay(
            pair, weights, merit[at], _some(needs, at), level, sum_rate.sinr_of(level)
        )[0]
    ]


def _end(pair: Scaled, adaptive: bool, balanced: bool) -> Floats:
    t_end = np.ones(len(pair.S))
    if adaptive and (at := np.flatnonzero(points.is_inside(pair, balanced))).size:
        pair, above = _taken(pair, at), t_end[at]
        for factor in points.FACTORS:
            above = points.narrowed(pair, above, factor, balanced)
        t_end[at] = points.interpolated(pair, above, balanced)
    return t_end


def _merged(start: Candidate, at: Indices, improved: Candidate) -> tuple[Floats, Floats]:
    alpha, t = (np.where(start.merit >= 0.0, part, np.nan) for part in start[:2])
    alpha[at], t[at] = improved.alpha, improved.t
    return alpha, t


def _taken(columns: Columns, at: Indices) -> Columns:
    return type(columns)(*(_some(column, at) for column in columns))


def _some(column: Operand, at: Indices) -> Operand:
    return column[at] if np.ndim(column) else column
