"""The formulas in NumPy: the plain statement of what the kernels do, and the rival that they are timed against.

Each search runs only on the pairs that need it, and a batch goes in parts that fit the processor's cache.
"""

import math
from typing import TypeVar

import numpy as np

from problems.checks import Floats, Indices, Numbers
from problems.pair import InnerProblem
from problems.rates import sinr_threshold, snrs, thresholds
from solvers.assessment import Proposal, proposal_of
from solvers.formulas import crossing_end, crossing_peak, max_min, min_power, sum_rate
from solvers.formulas.points import Candidate, Scaled, better, frontier

_PART = 16_384

Columns = TypeVar("Columns", Scaled, Candidate, sum_rate.Weights)


def propose(pairs: InnerProblem) -> Proposal:
    """The best points of "fd" or "hd" pairs."""
    needs = (sinr_threshold(rate, pairs.mode) for rate in thresholds(pairs))
    own = (
        (pairs.p_bs, pairs.p_relay_max) if pairs.objective == "min-power" else (pairs.weight_strong, pairs.weight_weak)
    )
    columns = [_flat(value, pairs.shape) for value in (*snrs(pairs), *needs, pairs.sic_residual, *own)]
    solve, found = _SOLVERS[pairs.objective], np.empty((3, math.prod(pairs.shape)))
    with np.errstate(all="ignore"):
        for start in range(0, found.shape[1], _PART):
            *scaled, first, second = (column[start : start + _PART] for column in columns)
            for row, part in zip(found, solve(Scaled(*scaled), first, second, pairs.relay == "adaptive"), strict=False):
                row[start : start + _PART] = part
    alpha, t, used = found.reshape(3, *pairs.shape)
    return proposal_of(alpha, t * pairs.p_relay_max, used * pairs.p_bs if pairs.objective == "min-power" else None)


def _max_min(pair: Scaled, _strong: Floats, _weak: Floats, adaptive: bool) -> tuple[Floats, Floats]:
    best = frontier(pair, adaptive)
    at = np.flatnonzero(best.merit >= 0.0)
    pair = _taken(pair, at)
    return _merged(best, at, max_min.fairest(pair, _taken(best, at), _end(pair, adaptive, True), adaptive))


def _sum_rate(pair: Scaled, strong: Floats, weak: Floats, adaptive: bool) -> tuple[Floats, Floats]:
    start, weights = frontier(pair, adaptive), sum_rate.relative(strong, weak)
    at = np.flatnonzero(sum_rate.may_leave_frontier(pair, weights, start))
    pair, weights = _taken(pair, at), _taken(weights, at)
    t_end = _end(pair, adaptive, False)
    best = sum_rate.best_on_lines(pair, weights, _taken(start, at), t_end, adaptive)
    if adaptive:
        last = crossing_peak.last_level(pair, t_end)
        scanned = np.flatnonzero(crossing_peak.may_peak(pair, last))
        low, high = crossing_peak.bracket(_taken(pair, scanned), _taken(weights, scanned), last[scanned])
        peaks = scanned[low > 0.0]
        pair, weights = _taken(pair, peaks), _taken(weights, peaks)
        delta = crossing_peak.peak(pair, weights, low[low > 0.0], high[low > 0.0])
        best.alpha[peaks], best.t[peaks], _ = better(_taken(best, peaks), sum_rate.on_crossing(pair, weights, delta))
    return _merged(start, at, best)


def _end(pair: Scaled, adaptive: bool, balanced: bool) -> Floats:
    t_end = np.ones(len(pair.S))
    if adaptive and (at := np.flatnonzero(crossing_end.is_inside(pair, balanced))).size:
        pair, above = _taken(pair, at), t_end[at]
        for factor in crossing_end.FACTORS:
            above = crossing_end.narrowed(pair, above, factor, balanced)
        t_end[at] = crossing_end.interpolated(pair, above, balanced)
    return t_end


def _merged(start: Candidate, at: Indices, improved: Candidate) -> tuple[Floats, Floats]:
    alpha, t = (np.where(start.merit >= 0.0, part, np.nan) for part in start[:2])
    alpha[at], t[at] = improved.alpha, improved.t
    return alpha, t


def _taken(columns: Columns, at: Indices) -> Columns:
    return type(columns)(*(column[at] for column in columns))


def _flat(value: Numbers, shape: tuple[int, ...]) -> Floats:
    return np.broadcast_to(value, shape).reshape(-1)


_SOLVERS = {"sum-rate": _sum_rate, "max-min": _max_min, "min-power": min_power.cheapest}
