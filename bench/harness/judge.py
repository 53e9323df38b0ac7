"""Verdicts, from a solver's points and the model's rates alone. A solver's own rates are never read."""

from dataclasses import replace

import numpy as np

from bench.harness.faults import assess_in_modes, faults
from bench.harness.plans import Score, best_score, fell_back, inner_problems, mean_p_bs, rechecked
from bench.harness.storage.writer import Row
from problems.cell import Cell
from problems.checks import Floats, Indices, Mask, Numbers, Words
from problems.models.cooperative.pair import InnerProblem
from problems.objectives import OBJECTIVES
from solvers import Plan, solve_inner

_LEANS = "leans on the rate tolerance, so it is held against the optimum at the threshold that it meets"


def judge_pairs(
    pairs: InnerProblem, alpha: Floats, p_relay: Floats, mode: Words, proposed: Mask, p_bs_used: Floats | None = None
) -> dict[str, np.ndarray]:
    """The judgement of a flat batch's points, as columns."""
    objective, found = OBJECTIVES[pairs.objective], assess_in_modes(pairs, alpha, p_relay, mode, p_bs_used)
    valid = found.valid & proposed
    value, best = np.where(valid, found.value, 0.0), solve_inner(pairs)

    def gap_to(feasible: bool | Mask, standard: Numbers) -> Floats:
        """Where no point exists, any power at all is a gain."""
        return np.asarray(
            objective.gap(value, np.where(feasible | (objective.sense > 0), standard, np.inf), pairs.p_bs)
        )

    gap = gap_to(best.feasible, best.value)
    leans = valid & (found.violation > 0) & (np.logical_not(best.feasible) | (gap < -objective.tolerance))
    if leans.any():
        short = np.where(leans, found.violation, 0.0)
        met = {name: _lowered(getattr(pairs, name), short) for name in ("r_min", "r_min_strong", "r_min_weak")}
        easier = solve_inner(replace(pairs, **met))  # type: ignore[arg-type]
        gap = np.where(leans, gap_to(easier.feasible, easier.value), gap)
    verdict = np.select(
        [~proposed & best.feasible, ~proposed, ~valid, gap < -objective.tolerance, gap > objective.tolerance],
        ["missed", "infeasible", "invalid", "beats-reference", "suboptimal"],
        "optimal",
    )
    message = np.where(leans, _LEANS, "").astype(object)
    message[verdict == "invalid"] = faults(pairs, found)[verdict == "invalid"]
    return {
        "verdict": verdict,
        "sum_rate": np.where(valid, found.rate_strong + found.rate_weak, 0.0),
        "best_sum_rate": np.asarray(best.sum_rate),
        "value": value,
        "best_value": np.asarray(best.value),
        "gap": np.where(valid == best.feasible, objective.gap(value, best.value, pairs.p_bs), np.nan),
        "violation": np.where(proposed, found.violation, np.nan),
        "message": message,
        "alpha": np.where(proposed, found.alpha, np.nan),
        "p_relay": np.where(proposed, found.p_relay, np.nan),
        "p_bs_used": np.where(proposed, found.p_bs_used, np.nan),
        "chosen_mode": np.where(proposed, mode, ""),
    }


def judge_plan(cell: Cell, plan: Plan, best: Score, pairing: str, seed: int) -> Row:
    """The judgement of one cell's plan, where `best` is `best_score` under the same pairing."""
    if not _pairs_everyone(cell, plan.pairs):
        return {"verdict": "invalid", "message": "the plan does not pair each user once, the stronger as relay"}
    real, checked = plan.pairs[:, 1] >= 0, rechecked(cell, plan)
    pairs, alpha = inner_problems(cell, plan.pairs[real]), np.where(fell_back(plan), np.nan, plan.alpha)
    found = assess_in_modes(pairs, alpha[real], plan.p_relay[real], plan.mode[real], plan.p_bs_used[real])
    rejected = ~found.valid & plan.proposed[real]
    by_role = np.r_[plan.pairs[real].T.ravel(), plan.pairs[~real, 0]]
    served = by_role[checked.served[by_role]]
    sum_rate = float(checked.rates[served].sum())
    score = Score(len(served), sum_rate, sum_rate if cell.is_plain else float(checked.value))
    shortfalls = found.violation[plan.proposed[real] & ~np.isnan(found.violation)]
    violation = float(shortfalls.max(initial=0.0))

    message, beats = "", score.beats(best, cell)
    if beats and (short := found.violation[found.valid & plan.proposed[real]].max(initial=0.0)):
        easier = replace(cell, r_min=_lowered(cell.r_min, short), r_min_user=_lowered(cell.r_min_user, short))
        message, beats = _LEANS, score.beats(best_score(easier, pairing, seed, plan.pairs), cell)
    if rejected.any():
        cause = np.where(fell_back(plan)[real], "it served one user alone instead", faults(pairs, found))[rejected][0]
        verdict, message = "invalid", f"{rejected.sum()} of the plan's pairs have a rejected point: {cause}"
    elif beats:
        verdict = "beats-reference"
    elif score.users_served == 0:
        verdict = "missed" if best.users_served else "infeasible"
    else:
        verdict = "suboptimal" if best.beats(score, cell) else "optimal"
    if not shortfalls.size and (rejected.any() or not len(served)):  # no point within the bounds
        violation = np.nan
    found_out = {"gap": score.gap_to(best, cell), "violation": violation, "p_bs_used": float(mean_p_bs(cell, checked))}
    return {"verdict": verdict, **score._asdict(), **found_out, "message": message}


def _lowered(threshold: Numbers, shortfall: Numbers) -> Floats:
    """A hair below what is met, so that rounding cannot make a point infeasible at its own threshold."""
    return np.maximum((threshold - shortfall) * (1 - 1e-13), 0.0)


def _pairs_everyone(cell: Cell, pairs: Indices) -> bool:
    if not np.array_equal(np.sort(pairs, axis=None), np.arange(-(cell.users % 2), cell.users)):
        return False
    return bool(np.all((pairs[:, 0] >= 0) & ((pairs[:, 1] < 0) | (cell.gain[pairs[:, 0]] >= cell.gain[pairs[:, 1]]))))
