"""Verdicts on the cooperative pair's points, and on any plan.

The rates that a solver claims are never read. Its answer is judged again, and compared with the
reference, which is what the solver `exact` reaches. A gap is a loss, so a negative one is a gain.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from problems.cell import Cell, gap_tolerance, objective_of
from problems.checks import Floats, Mask, Words
from problems.models.cooperative.pair import InnerProblem
from problems.objectives import OBJECTIVES
from problems.subchannels import NOBODY
from solvers.cell.pairings import BEST_PAIRING
from solvers.cell.pairings.contract import Pairing
from solvers.cell.pairings.registry import pairing_for
from solvers.cell.solve import solve_cell
from solvers.evaluation.batches import flat
from solvers.evaluation.diagnosis import (
    certified_plans,
    gap_scale,
    plan_faults,
    plan_shortfalls,
    relaxed_cells,
)
from solvers.evaluation.pairing_checks import mended
from solvers.evaluation.pairs import (
    USES_A_TOLERANCE,
    USES_RATE_TOLERANCE,
    faults,
    judge_in_modes,
    lowered,
)
from solvers.evaluation.plans import evaluate, rechecked
from solvers.evaluation.rows import with_members_in_order
from solvers.evaluation.service import mean_p_bs
from solvers.results import InnerSolution, Plan, joined
from solvers.subchannel.registry import solve_inner

# For an answer that lies between a model's optimum and its bound.
_CLOSER_REFERENCE = "branch[gap=1e-7]"

_NOT_CERTIFIED = "it beats the reference only by rounding or a tolerance, which refutes nobody"
_BEATS_BEST_KNOWN = "it is better than the best known plan"
_MATCHES_BEST_KNOWN = "it is as good as the best known plan, which is not proven optimal"


class Score(NamedTuple):
    """What plans are compared by: the users served, and then the objective's value.

    In its methods, `scale` is the reference's `gap_scale`.
    """

    users_served: int
    sum_rate: float
    value: float

    @classmethod
    def of(cls, plan: Plan) -> "Score":
        return cls(int(plan.users_served), float(plan.sum_rate), float(plan.value))

    def gap_to(self, best: "Score", cell: Cell, scale: float | None = None) -> float | None:
        """Measure its loss against `best`, or give None unless both serve equally many users."""
        if best.users_served != self.users_served:
            return None
        objective = objective_of(cell)
        if scale is None:  # a gap in dB needs the budget, to tell which powers count as none
            scale = float(cell.p_bs) if objective.chooses_p_bs and not objective.is_ratio else 0.0
        return float(objective.gap(self.value, best.value, scale))

    def beats(self, other: "Score", cell: Cell, scale: float | None = None) -> bool:
        """Tell whether it serves more users, or as many and is better by over the tolerance."""
        gap = other.gap_to(self, cell, scale)
        if gap is None:
            return self.users_served > other.users_served
        return bool(gap > gap_tolerance(cell))


class Proof(NamedTuple):
    """What is known of a reference, beside its score.

    Attributes:
        bound: No plan that serves as many users has a better value. It is NaN if none was sought.
        is_open: Whether the reference sought the optimum and ended without a proof. It is then only
            the best known.
        scale: The reference's `gap_scale`.
    """

    bound: float = math.nan
    is_open: bool = False
    scale: float | None = None


_PROVEN = Proof()


def seeks_optimum(pairing: Pairing, cell: Cell) -> bool:
    """Tell whether a pairing's plans are compared with the best of all pairings."""
    return pairing.is_user_code or pairing.is_optimal_for(cell)


def is_led_by_solver(pairing: Pairing, cell: Cell) -> bool:
    """Tell whether a worse solver's points may lead a pairing to better pairs than `exact`'s do.

    That holds for a heuristic pairing. It holds for any in a coupled cell, where the pairs are
    chosen at equal shares. It does not for one that `seeks_optimum`.
    """
    return (pairing.heuristic or cell.is_coupled) and not seeks_optimum(pairing, cell)


def reference(
    cell: Cell, pairing: str, seed: int = 0, pairs: np.ndarray | None = None, solver: str = "exact"
) -> tuple[Score, Proof]:
    """Find the score that a method's plan is compared with, and what is proven of that score.

    It is what `solver` reaches under the same pairing, or under the best of all if the pairing
    `seeks_optimum`. If the pairing `is_led_by_solver` and the method's `pairs` are given, it is the
    best that those pairs can reach.
    """
    traits = pairing_for(pairing)
    is_optimal = seeks_optimum(traits, cell)
    if pairs is not None and is_led_by_solver(traits, cell):
        plan = evaluate(cell, pairs)
    else:
        rule = BEST_PAIRING if is_optimal else traits.equal_to or pairing
        plan = solve_cell(cell, solver, rule, seed=seed)
    scale = float(np.ravel(gap_scale(flat(cell), _as_batch_of_one(plan)))[0])
    is_open = is_optimal and not plan.proven
    return Score.of(plan), Proof(float(plan.bound), is_open, scale)


def _as_batch_of_one(plan: Plan) -> Plan:
    return joined([plan], shape=(1,))


def pair_verdicts(
    pairs: InnerProblem,
    alpha: Floats,
    p_relay: Floats,
    mode: Words,
    proposed: Mask,
    p_bs_used: Floats | None = None,
) -> dict[str, np.ndarray]:
    """Give the verdicts on a flat batch's points, as columns of a table."""
    objective = OBJECTIVES[pairs.objective]
    found = judge_in_modes(pairs, alpha, p_relay, mode, p_bs_used)
    valid = found.valid & proposed
    value = np.where(valid, found.value, 0.0)
    best = solve_inner(pairs)

    def gap_to(optimum: InnerSolution) -> Floats:
        """Measure each point's loss. An infeasible pair counts as a rate of 0, or a power of ∞."""
        is_maximised = objective.sense > 0
        optimal_value = np.where(optimum.feasible | is_maximised, optimum.value, np.inf)
        return np.asarray(objective.gap(value, optimal_value, pairs.p_bs))

    gap = gap_to(best)
    # A gap in weighted rates grows with the weights, so the tolerance is scaled by their mean.
    tolerance = objective.tolerance * (pairs.weight_strong + pairs.weight_weak) / 2
    # A point that is just short of a threshold may beat the optimum, or serve an infeasible pair.
    # It is then compared with the optimum at the thresholds that it does meet.
    seems_better = np.logical_not(best.feasible) | (gap < -tolerance)
    uses_tolerance = valid & (found.violation > 0) & seems_better
    if uses_tolerance.any():
        shortfall = np.where(uses_tolerance, found.violation, 0.0)
        thresholds_met = {
            name: lowered(getattr(pairs, name), shortfall)
            for name in ("r_min", "r_min_strong", "r_min_weak")
        }
        relaxed = replace(pairs, **thresholds_met)  # type: ignore[arg-type]
        gap = np.where(uses_tolerance, gap_to(solve_inner(relaxed)), gap)
    cases = {  # the first that holds is the verdict
        "missed": ~proposed & best.feasible,
        "infeasible": ~proposed,
        "invalid": ~valid,
        "beats-reference": gap < -tolerance,
        "suboptimal": gap > tolerance,
    }
    verdict = np.select(list(cases.values()), list(cases), default="optimal")
    message = np.where(uses_tolerance, USES_RATE_TOLERANCE, "").astype(object)
    message[verdict == "invalid"] = faults(pairs, found)[verdict == "invalid"]
    return {
        "verdict": verdict,
        "sum_rate": np.where(valid, found.rate_strong + found.rate_weak, 0.0),
        "best_sum_rate": np.asarray(best.sum_rate),
        "value": value,
        "best_value": np.asarray(best.value),
        "gap": np.where(
            valid == best.feasible, objective.gap(value, best.value, pairs.p_bs), np.nan
        ),
        "violation": np.where(proposed, found.violation, np.nan),
        "message": message,
        "alpha": np.where(proposed, found.alpha, np.nan),
        "p_relay": np.where(proposed, found.p_relay, np.nan),
        "p_bs_used": np.where(proposed, found.p_bs_used, np.nan),
        "chosen_mode": np.where(proposed, mode, ""),
    }


def plan_verdict(
    cell: Cell, plan: Plan, best: Score, pairing: str, seed: int, proof: Proof = _PROVEN
) -> dict[str, Any]:
    """Give the verdict on one cell's plan, as columns of a table.

    `best` and `proof` are the `reference` under the same pairing. The column `improves` is 1 for a
    certified plan that beats the best known, within its bound.
    """
    if not _is_pairing_in_order(cell, plan.pairs):
        message = "the plan's rows are no pairing, with the strongest user of each first"
        return {"verdict": "invalid", "message": message}
    checked = rechecked(cell, plan)
    score = Score.of(checked)
    cells = flat(cell)
    plans = _as_batch_of_one(checked)
    causes = [str(each) for each in plan_faults(cells, plans)[0] if each]

    # A model's plan may match the reference's value and yet fall short of its bound. A reference
    # with a narrower gap can then decide, unless this one did not even close.
    may_be_optimal = not (proof.is_open or best.beats(score, cell, proof.scale))
    if cell.model is not None and may_be_optimal and _is_short_of_bound(score, proof, cell):
        best, proof = reference(cell, pairing, seed, solver=_CLOSER_REFERENCE)
    if causes:
        verdict = "invalid"
        message = f"{len(causes)} of the plan's pairs have a rejected point: {causes[0]}"
    else:
        verdict, message = _verdict_on_valid(cell, checked, best, proof, pairing, seed)

    shortfalls = plan_shortfalls(cells, plans)[0]
    has_no_point_in_bounds = np.isnan(shortfalls).all() and (causes or not score.users_served)
    violation = np.nan if has_no_point_in_bounds else float(np.nanmax(shortfalls, initial=0.0))
    return {
        "verdict": verdict,
        "users_served": score.users_served,
        "sum_rate": score.sum_rate,
        "value": score.value,
        "gap": score.gap_to(best, cell, proof.scale),
        "violation": violation,
        "p_bs_used": float(mean_p_bs(cell, checked)),
        "message": message,
        "improves": int(message == _BEATS_BEST_KNOWN),
    }


def _verdict_on_valid(
    cell: Cell, plan: Plan, best: Score, proof: Proof, pairing: str, seed: int
) -> tuple[str, str]:
    """Give the verdict and the message of a judged plan in which no point was rejected.

    One that seems to refute the reference must still do so under the constraints that it really
    meets, and in exact arithmetic.
    """
    score = Score.of(plan)
    cells = flat(cell)
    plans = _as_batch_of_one(plan)
    has_model = cell.model is not None
    message = ""
    refutes = _refutes_reference(score, best, proof, cell)
    relaxed = relaxed_cells(cells, plans) if refutes else None
    if relaxed is not None:
        relaxed_best, relaxed_proof = reference(relaxed[0], pairing, seed, plan.pairs)
        refutes = _refutes_reference(score, relaxed_best, relaxed_proof, cell)
        message = USES_A_TOLERANCE if has_model else USES_RATE_TOLERANCE
    if refutes and has_model and math.isnan(proof.bound):
        # This pairing gives no bound, and a search under it may have stopped at its limit. So
        # only a plan that also passes the best of all pairings refutes anything.
        overall_best, overall_proof = reference(cell, BEST_PAIRING)
        refutes = _refutes_reference(score, overall_best, overall_proof, cell)
        proof = proof._replace(is_open=True)
    improves = refutes or (proof.is_open and score.beats(best, cell, proof.scale))

    if improves and not certified_plans(cells, plans)[0]:
        return "unproven", _NOT_CERTIFIED
    if refutes:
        return "beats-reference", message
    if best.beats(score, cell, proof.scale):
        return "suboptimal" if score.users_served else "missed", message
    if proof.is_open:
        return "unproven", message or (_BEATS_BEST_KNOWN if improves else _MATCHES_BEST_KNOWN)
    serves_as_many = score.users_served == best.users_served
    if has_model and serves_as_many and _is_short_of_bound(score, proof, cell):
        return "unproven", message
    return "optimal" if score.users_served else "infeasible", message


def _is_short_of_bound(score: Score, proof: Proof, cell: Cell) -> bool:
    """Tell whether the bound leaves room for a better plan. A missing bound leaves none."""
    return score._replace(value=proof.bound).beats(score, cell, proof.scale)


def _refutes_reference(score: Score, best: Score, proof: Proof, cell: Cell) -> bool:
    """Tell whether a score is better than the reference has proven possible.

    A closed reference is refuted by any better score. An open one has proven only its bound, and
    only for plans that serve as many users.
    """
    if not proof.is_open:
        return score.beats(best, cell, proof.scale)
    if score.users_served != best.users_served:
        return False
    return score.beats(best._replace(value=proof.bound), cell, proof.scale)


def _is_pairing_in_order(cell: Cell, pairs: np.ndarray) -> bool:
    """Tell whether rows are a pairing, each with its strongest user first."""
    if pairs.shape != (cell.subchannels, cell.group_size):
        return False
    _, reasons_against = mended(pairs[None], cell)
    if reasons_against:
        return False
    if cell.model is not None:
        return bool(np.array_equal(with_members_in_order(flat(cell), pairs[None])[0], pairs))
    # The cooperative pair may have two users of equal gain in either order.
    by_row = cell.gain if cell.gain_subchannel is None else cell.gain_subchannel
    gains = np.take_along_axis(np.broadcast_to(by_row, (len(pairs), cell.users)), pairs, axis=1)
    gains = np.where(pairs == NOBODY, -1.0, gains)  # an empty place ranks below any user
    return bool(np.all(np.diff(gains, axis=1) <= 0))
