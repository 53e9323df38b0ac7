"""Every contender on one block of cells, and what is measured in each cell."""

from typing import NamedTuple

import numpy as np

from bench.harness.faults import assess_in_modes, faults
from bench.harness.plans import fell_back, inner_problems, served_in_pairs
from bench.harness.trials import duel
from bench.sweep.contenders import OPTIMUM, Block, Field, Played, Rules
from bench.sweep.service import Service
from bench.sweep.worst import Snapshot, snapshot
from problems import Cell
from problems.checks import Floats
from problems.objectives import OBJECTIVES, Objective
from solvers import Plan

# Each holds one number for each cell. docs/runs.md says what they mean.
Measures = dict[str, Floats]
MEASURES = (
    *("users_served", "outage", "sum_rate", "value", "optimal", "users_lost", "gap", "rejected", "failed", "skipped"),
    *("jain", "energy_efficiency", "planned", "broken", "p_bs", "p_bs_used", "seconds"),
)

_ROUNDING = 1e-3  # bit/s/Hz


class Result(NamedTuple):
    """`messages` are by cell, counted within the block."""

    measures: Measures
    messages: dict[int, str]
    worst: Snapshot | None


def contest(field: Field, block: Block, rules: Rules) -> dict[str, Result]:
    outcomes = {each.name: each.play(block, rules) for each in field.contenders}
    best, results = outcomes[OPTIMUM], {}
    for name, outcome in outcomes.items():
        measures, messages, worst = _measures(block.true, outcome, best.service, rules), {}, None
        if answers := outcome.answers:
            if name in field.featured:
                messages = (
                    _rejections(block.handed, answers.plan, answers.counted_from)
                    if outcome.service.rejected.any()
                    else {}
                )
                worst = snapshot(block, measures, outcome, best)
            messages |= answers.notes | {at: failure.message for at, failure in answers.failures.items()}
        results[name] = Result(measures, messages, worst)
    return results


def loss(objective: Objective, own: Measures, other: Measures) -> tuple[Floats, Floats]:
    """The users that one serves fewer than the other, and where there are none, the gap between their values."""
    fewer = other["users_served"] - own["users_served"]
    return fewer, np.where(fewer == 0, objective.gap(own["value"], other["value"], own["p_bs"]), np.nan)


def _measures(cells: Cell, outcome: Played, best: Service, rules: Rules) -> Measures:
    objective, service = OBJECTIVES[cells.objective], outcome.service
    total, squares = service.rates.sum(axis=1), np.einsum("ij,ij->i", service.rates, service.rates)
    watts = service.power * rules.noise_watts + service.subchannels * rules.circuit_watts
    measured = {name: getattr(service, name) for name in ("users_served", "value", "planned", "broken", "p_bs_used")}
    measured |= {
        "outage": 1 - service.users_served / cells.users,
        "sum_rate": total,
        "rejected": service.rejected / max(cells.users // 2, 1),
        "failed": 0.0,
        "skipped": 0.0,
        "jain": np.divide(total**2, cells.users * squares, out=np.zeros_like(total), where=squares > 0),
        "energy_efficiency": np.divide(total, watts, out=np.zeros_like(total), where=watts != 0),
        "p_bs": cells.p_bs,
        "seconds": outcome.seconds,
    }
    measures = {name: np.full(cells.shape, values, dtype=float) for name, values in measured.items()}
    for at, failure in outcome.answers.failures.items() if outcome.answers else ():
        measures["skipped" if failure.verdict == "skipped" else "failed"][at] = 1
    fewer, gap = loss(objective, measures, {"users_served": best.users_served.astype(float), "value": best.value})
    _, loses = duel(-fewer, -gap, objective.tolerance)
    return measures | {"users_lost": fewer, "gap": gap, "optimal": np.where(loses, 0.0, 1.0)}


def _rejections(cells: Cell, plan: Plan, counted_from: int) -> dict[int, str]:
    pairs = inner_problems(cells, plan.pairs)
    found = assess_in_modes(pairs, plan.alpha, plan.p_relay, plan.mode, plan.p_bs_used)
    causes = faults(pairs, found)
    causes = np.where(fell_back(plan), "it breaks a constraint, and one user was served alone", causes)
    rejected = plan.proposed & ~np.logical_and(*served_in_pairs(plan)) & (plan.pairs[..., 1] >= 0)

    def words(cell: int, row: int) -> str:
        strong, weak = plan.pairs[cell, row] + counted_from
        short = found.violation[cell, row]
        rounding = f", by only {short:.1e}, which in float32 may be rounding" * bool(short < _ROUNDING)
        return f"the point of users {strong} and {weak} is rejected: {causes[cell, row]}{rounding}"

    return {
        cell: "; ".join(words(cell, row) for row in np.flatnonzero(rejected[cell])[:3].tolist())
        for cell in np.flatnonzero(rejected.any(axis=1)).tolist()
    }
