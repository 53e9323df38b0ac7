"""Verdicts, from a solver's points and the model's rates alone. A solver's own rates are never read."""

from dataclasses import replace
from typing import Any

import numpy as np

from bench.harness.plans import Score, best_score, inner_problems
from bench.harness.verdicts import GAP_TOLERANCE
from problems.cell import Cell
from problems.checks import Floats, Numbers
from problems.pair import InnerProblem, in_mode, modes_tried
from problems.rates import BOUND_TOLERANCE, capacity, lone_user_served
from solvers import Plan, solve_inner
from solvers.assessment import Assessment, assess

Columns = dict[str, Any]


def judge_pairs(pairs: InnerProblem, alpha: Floats, p_relay: Floats, mode: Any, proposed: Any) -> Columns:
    """The judgement of a flat batch's points, as columns."""
    found = _assess_in_modes(pairs, alpha, p_relay, mode)
    valid = found.valid & proposed
    total = np.where(valid, found.rate_strong + found.rate_weak, 0.0)
    best = solve_inner(pairs)
    standard = best.sum_rate
    leans = valid & (found.violation > 0) & (~best.feasible | (total > standard + GAP_TOLERANCE))
    if leans.any():
        met = _threshold_met(np.where(leans, pairs.r_min - found.violation, pairs.r_min))
        standard = np.where(leans, solve_inner(replace(pairs, r_min=met)).sum_rate, standard)
    verdict = np.select(
        [
            ~proposed & best.feasible,
            ~proposed,
            ~valid,
            total > standard + GAP_TOLERANCE,
            total < standard - GAP_TOLERANCE,
        ],
        ["missed", "infeasible", "invalid", "beats-reference", "suboptimal"],
        "optimal",
    )
    message = np.where(leans, _LEANS, "").astype(object)
    message[verdict == "invalid"] = _faults(pairs, found)[verdict == "invalid"]
    return {
        "verdict": verdict,
        "sum_rate": total,
        "best_sum_rate": best.sum_rate,
        "gap": np.where(valid == best.feasible, best.sum_rate - total, np.nan),
        "violation": np.where(proposed, found.violation, np.nan),
        "message": message,
        "alpha": np.where(proposed, found.alpha, np.nan),
        "p_relay": np.where(proposed, found.p_relay, np.nan),
        "chosen_mode": np.where(proposed, mode, ""),
    }


def judge_plan(cell: Cell, plan: Plan, best: Score, pairing: str, seed: int) -> Columns:
    """The judgement of one cell's plan, where `best` is `best_score` under the same pairing."""
    if not _pairs_everyone(cell, plan.pairs):
        return {
            "verdict": "invalid",
            "message": "the plan does not pair each user once, the stronger as relay",
        }
    real = plan.pairs[:, 1] >= 0
    pairs = inner_problems(cell, plan.pairs[real])
    found = _assess_in_modes(pairs, plan.alpha[real], plan.p_relay[real], plan.mode[real])
    valid, rejected = found.valid & plan.proposed[real], ~found.valid & plan.proposed[real]
    alone = capacity(cell.p_bs * cell.gain[plan.pairs[~real, 0]])
    rates = np.r_[found.rate_strong[valid], found.rate_weak[valid], alone[lone_user_served(alone, cell.r_min)]]
    score = Score(len(rates), float(rates.sum()))

    message, beats = "", score.beats(best)
    if beats and rates.min() < cell.r_min:
        message = _LEANS
        beats = score.beats(best_score(replace(cell, r_min=_threshold_met(rates.min())), pairing, seed))
    if rejected.any():
        verdict = "invalid"
        message = f"{rejected.sum()} of the plan's pairs have a rejected point: {_faults(pairs, found)[rejected][0]}"
    elif beats:
        verdict = "beats-reference"
    elif score.users_served == 0:
        verdict = "missed" if best.users_served else "infeasible"
    else:
        verdict = "suboptimal" if best.beats(score) else "optimal"
    shortfalls = found.violation[plan.proposed[real] & ~np.isnan(found.violation)]
    violation = float(shortfalls.max(initial=0.0))
    if not shortfalls.size and (rejected.any() or not len(rates)):  # no point within the bounds
        violation = np.nan
    return {
        "verdict": verdict,
        **score._asdict(),
        "gap": score.gap_to(best),
        "violation": violation,
        "message": message,
    }


_LEANS = "leans on the rate tolerance, so it is held against the optimum at the threshold that it meets"


def _threshold_met(rate: Numbers) -> Numbers:
    """A hair below the rate, so that rounding cannot make the point infeasible at its own threshold."""
    return np.maximum(rate * (1 - 1e-13), 0.0)


def _assess_in_modes(pairs: InnerProblem, alpha: Floats, p_relay: Floats, mode: Any) -> Assessment:
    first, *others = modes_tried(pairs.mode)
    found = assess(in_mode(pairs, first), alpha, p_relay)
    for other in others:
        there = assess(in_mode(pairs, other), alpha, p_relay)
        found = Assessment(*(np.where(mode == other, *values) for values in zip(there, found, strict=True)))
    return found


def _faults(pairs: InnerProblem, found: Assessment) -> Any:
    """Why each point would be rejected."""
    power = "p_relay is outside [0, p_relay_max]" if pairs.relay == "adaptive" else "p_relay is not the fixed power"
    faults = {
        "the point is not a number": np.isnan(found.alpha) | np.isnan(found.p_relay),
        "alpha is outside [0, 1]": abs(found.alpha - np.clip(found.alpha, 0, 1)) > BOUND_TOLERANCE,
        "p_relay is not 0 in noma" if pairs.mode == "noma" else power: np.isnan(found.violation),
        "the strong user's rate is below r_min": found.rate_strong < found.rate_weak,
    }
    return np.select(list(faults.values()), list(faults), "the weak user's rate is below r_min")


def _pairs_everyone(cell: Cell, pairs: Any) -> bool:
    if not np.array_equal(np.sort(pairs, axis=None), np.arange(-(cell.users % 2), cell.users)):
        return False
    return bool(np.all((pairs[:, 0] >= 0) & ((pairs[:, 1] < 0) | (cell.gain[pairs[:, 0]] >= cell.gain[pairs[:, 1]]))))
