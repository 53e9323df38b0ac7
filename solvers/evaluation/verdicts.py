"""Verdicts, from a solver's points and the model's rates alone. A solver's own rates are never read."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from problems.cell import Cell, gap_tolerance, model_of
from problems.checks import Floats, Mask, Numbers, Words
from problems.models.cooperative.pair import InnerProblem
from problems.objectives import OBJECTIVES
from solvers.cell.kind import flat, kind_of
from solvers.cell.pairings import BEST_PAIRING
from solvers.cell.pairings.contract import Pairing
from solvers.cell.pairings.registry import pairing_for
from solvers.cell.solve import solve_cell
from solvers.evaluation.assessment import (
    LEANS_ON_ANY,
    LEANS_ON_RATE,
    assess_in_modes,
    faults,
    lowered,
)
from solvers.evaluation.pairing_checks import mended
from solvers.evaluation.plans import evaluate, rechecked
from solvers.evaluation.service import mean_p_bs
from solvers.results import Plan, joined
from solvers.subchannel.registry import solve_inner

# For an answer that lies between a model's optimum and its bound.
_CLOSER_REFERENCE = "branch[gap=1e-7]"


class Score(NamedTuple):
    """Plans are compared by users served, and then by the objective's value. `scale` is the cell's `gap_scale`."""

    users_served: int
    sum_rate: float
    value: float

    @classmethod
    def of(cls, plan: Plan) -> "Score":
        return cls(int(plan.users_served), float(plan.sum_rate), float(plan.value))

    def gap_to(self, best: "Score", cell: Cell, scale: float | None = None) -> float | None:
        """There is one only between plans that serve equally many."""
        gap = model_of(cell).objective.gap(
            self.value, best.value, cell.p_bs if scale is None else scale
        )
        return float(gap) if best.users_served == self.users_served else None

    def beats(self, other: "Score", cell: Cell, scale: float | None = None) -> bool:
        gap = other.gap_to(self, cell, scale)
        return (
            self.users_served > other.users_served
            if gap is None
            else bool(gap > gap_tolerance(cell))
        )


class Proof(NamedTuple):
    """What is known of a reference. It `is_open` if it sought the optimum, and its search ended without a proof."""

    bound: float = math.nan
    is_open: bool = False
    scale: float | None = None


_PROVEN = Proof()


def seeks_optimum(pairing: Pairing, cell: Cell) -> bool:
    """Whether its plans are held against the best of all pairings. In a coupled cell, `joint` may pair any two."""
    return pairing.is_user_code or pairing.optimal or (cell.is_coupled and pairing.name == "joint")


def is_led_by_solver(pairing: Pairing, cell: Cell) -> bool:
    """Whether a worse solver may lead it to better pairs. In a coupled cell, pairs are chosen at equal shares."""
    return (pairing.heuristic or cell.is_coupled) and not seeks_optimum(pairing, cell)


def reference(
    cell: Cell, pairing: str, seed: int = 0, pairs: np.ndarray | None = None, solver: str = "exact"
) -> tuple[Score, Proof]:
    """What `exact` reaches under a pairing, or for a user's own, under the best of all.

    Where the pairing `is_led_by_solver`, it is what `exact` reaches on the `pairs` of that solver, if they are given.
    """
    traits = pairing_for(pairing)
    is_optimal = seeks_optimum(traits, cell)
    if pairs is not None and is_led_by_solver(traits, cell):
        plan = evaluate(cell, pairs)
    else:
        plan = solve_cell(
            cell, solver, BEST_PAIRING if is_optimal else traits.equal_to or pairing, seed=seed
        )
    scale = float(np.ravel(kind_of(cell).gap_scale(flat(cell), joined([plan], (1,))))[0])
    return Score.of(plan), Proof(float(plan.bound), is_optimal and not plan.proven, scale)


def best_score(cell: Cell, pairing: str, seed: int = 0) -> Score:
    return reference(cell, pairing, seed)[0]


def judge_pairs(
    pairs: InnerProblem,
    alpha: Floats,
    p_relay: Floats,
    mode: Words,
    proposed: Mask,
    p_bs_used: Floats | None = None,
) -> dict[str, np.ndarray]:
    """The judgement of a flat batch's points, as columns."""
    objective, found = (
        OBJECTIVES[pairs.objective],
        assess_in_modes(pairs, alpha, p_relay, mode, p_bs_used),
    )
    valid = found.valid & proposed
    value, best = np.where(valid, found.value, 0.0), solve_inner(pairs)

    def gap_to(feasible: bool | Mask, standard: Numbers) -> Floats:
        """Where no point exists, any power at all is a gain."""
        return np.asarray(
            objective.gap(
                value, np.where(feasible | (objective.sense > 0), standard, np.inf), pairs.p_bs
            )
        )

    gap = gap_to(best.feasible, best.value)
    tolerance = objective.tolerance * (pairs.weight_strong + pairs.weight_weak) / 2
    leans = valid & (found.violation > 0) & (np.logical_not(best.feasible) | (gap < -tolerance))
    if leans.any():
        short = np.where(leans, found.violation, 0.0)
        met = {
            name: lowered(getattr(pairs, name), short)
            for name in ("r_min", "r_min_strong", "r_min_weak")
        }
        easier = solve_inner(replace(pairs, **met))  # type: ignore[arg-type]
        gap = np.where(leans, gap_to(easier.feasible, easier.value), gap)
    verdict = np.select(
        [~proposed & best.feasible, ~proposed, ~valid, gap < -tolerance, gap > tolerance],
        ["missed", "infeasible", "invalid", "beats-reference", "suboptimal"],
        "optimal",
    )
    message = np.where(leans, LEANS_ON_RATE, "").astype(object)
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


def judge_plan(
    cell: Cell, plan: Plan, best: Score, pairing: str, seed: int, proof: Proof = _PROVEN
) -> dict[str, Any]:
    """The judgement of one cell's plan, where `best` and `proof` are the `reference` under the same pairing."""
    if not _pairs_everyone(cell, plan.pairs):
        return {
            "verdict": "invalid",
            "message": "the plan does not pair each user once, the stronger as relay",
        }
    kind, checked = kind_of(cell), rechecked(cell, plan)
    as_batch = flat(cell), joined([checked], (1,))
    causes, shortfalls = (
        [str(each) for each in kind.faults(*as_batch)[0] if each],
        kind.shortfalls(*as_batch)[0],
    )
    score, message = Score.of(checked), ""
    if (
        cell.model
        and not (proof.is_open or best.beats(score, cell, proof.scale))
        and _is_short(score, proof, cell)
    ):
        best, proof = reference(cell, pairing, seed, solver=_CLOSER_REFERENCE)
    beats = _passes_bound(score, best, proof, cell)
    if beats and (easier := kind.eased(*as_batch)) is not None:
        beats = _passes_bound(score, *reference(easier[0], pairing, seed, plan.pairs), cell)
        message = LEANS_ON_ANY if cell.model else LEANS_ON_RATE
    if (
        beats and cell.model and math.isnan(proof.bound)
    ):  # under this pairing, a search may have stopped at its limit
        beats, proof = (
            _passes_bound(score, *reference(cell, BEST_PAIRING), cell),
            proof._replace(is_open=True),
        )
    if causes:
        verdict, message = (
            "invalid",
            f"{len(causes)} of the plan's pairs have a rejected point: {causes[0]}",
        )
    elif beats:
        verdict = "beats-reference"
    elif best.beats(score, cell, proof.scale):
        verdict = "suboptimal" if score.users_served else "missed"
    elif proof.is_open or (
        score.users_served == best.users_served and cell.model and _is_short(score, proof, cell)
    ):
        verdict = "unproven"
    else:
        verdict = "optimal" if score.users_served else "infeasible"
    has_no_point = np.isnan(shortfalls).all() and (
        causes or not score.users_served
    )  # none within the bounds
    return {
        "verdict": verdict,
        "users_served": score.users_served,
        "sum_rate": score.sum_rate,
        "value": score.value,
        "gap": score.gap_to(best, cell, proof.scale),
        "violation": np.nan if has_no_point else float(np.nanmax(shortfalls, initial=0.0)),
        "p_bs_used": float(mean_p_bs(cell, checked)),
        "message": message,
    }


def _is_short(score: Score, proof: Proof, cell: Cell) -> bool:
    """Whether the bound leaves room for a better plan. A missing bound leaves none."""
    return score._replace(value=proof.bound).beats(score, cell, proof.scale)


def _passes_bound(score: Score, best: Score, proof: Proof, cell: Cell) -> bool:
    """Doing better than a reference that is not proven is no contradiction, unless it passes the bound too."""
    if proof.is_open and score.users_served != best.users_served:
        return False
    return score.beats(
        best._replace(value=proof.bound) if proof.is_open else best, cell, proof.scale
    )


def _pairs_everyone(cell: Cell, pairs: np.ndarray) -> bool:
    if pairs.shape != (cell.subchannels, cell.group_size) or mended(pairs[None], cell.users)[1]:
        return False
    by_row = cell.gain if cell.gain_subchannel is None else cell.gain_subchannel
    gains = np.take_along_axis(np.broadcast_to(by_row, (len(pairs), cell.users)), pairs, axis=1)
    return bool(np.all(np.diff(np.where(pairs < 0, -1.0, gains), axis=1) <= 0))
