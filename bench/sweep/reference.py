"""What a method is measured against in each cell: the optimum, or else the best known plan."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bench.harness.trials import won_and_lost_trials
from bench.sweep.methods import OPTIMUM, MethodRun
from problems import Cell
from problems.cell import gap_tolerance, objective_of
from problems.checks import Floats, Mask, Numbers
from problems.objectives import Objective
from solvers import solve_cell
from solvers.cell.pairings import BEST_PAIRING
from solvers.evaluation.diagnosis import certified_plans, gap_scale, relaxed_cells
from solvers.evaluation.service import as_planned
from solvers.results import joined

# Each holds one number for each cell. docs/runs.md says what they mean.
Metrics = dict[str, Floats]


class BestKnown(NamedTuple):
    """The best plan of each cell, and for each method the cells where it beat the search's plan."""

    run: MethodRun
    improved: dict[str, Mask]


def for_each_cell(cells: Cell, **values: Numbers | np.ndarray) -> Metrics:
    """Make metrics of arrays, or of single numbers that hold for all the cells."""
    return {name: np.full(cells.shape, value, dtype=float) for name, value in values.items()}


def loss(objective: Objective, first: Metrics, other: Metrics) -> tuple[Floats, Floats]:
    """Compare two methods cell by cell.

    Returns:
        How many fewer users the first serves; and its gap, which is NaN unless both serve the
        same, non-zero number.
    """
    fewer = other["users_served"] - first["users_served"]
    gap = objective.gap(first["value"], other["value"], other["gap_scale"])
    return fewer, np.where((fewer == 0) & (first["users_served"] > 0), gap, np.nan)


def wins_and_losses(fewer: Floats, gap: Floats, tolerance: Floats) -> tuple[Mask, Mask]:
    """Find the cells in which a `loss` is a clear gain, and those in which it is a clear loss."""
    return won_and_lost_trials(more_served=-fewer, gain=-gap / tolerance, tolerance=1.0)


def reference_metrics(cells: Cell, best: MethodRun) -> Metrics:
    """Measure what the other methods need to know of the optimum, or of the best known plan."""
    assert best.answers
    plan = best.answers.plan
    scale = gap_scale(cells, plan)
    with np.errstate(invalid="ignore"):  # a missing bound is NaN; a gap below 0 is rounding
        to_bound = np.maximum(objective_of(cells).gap(best.service.value, plan.bound, scale), 0.0)
    has_open_bound = np.isfinite(to_bound) & np.logical_not(plan.proven)
    return for_each_cell(
        cells,
        users_served=best.service.users_served,
        value=best.service.value,
        tolerance=gap_tolerance(cells),
        gap_scale=scale,
        proven=plan.proven,
        bound_gap=np.where(has_open_bound, to_bound, np.nan),
    )


def best_known(cells: Cell, runs: Mapping[str, MethodRun]) -> BestKnown:
    """Take the optimum's plans, and where one is not proven, any method's that is better.

    A longer search that the user added as a method may also bring the missing proof.
    """
    best = runs[OPTIMUM]
    assert best.answers
    improved: dict[str, Mask] = {}
    if np.all(best.answers.plan.proven):
        return BestKnown(best, improved)
    searched = reference_metrics(cells, best)
    for name, run in runs.items():
        if not (run.answers and run.solves_the_same):
            continue
        better = _wins(cells, run, searched) & (searched["proven"] == 0)
        if better.any():  # a plan that is better only by rounding must not become the reference
            better[better] = certified_plans(cells[better], run.answers.plan[better])
        improved[name] = better
        so_far = reference_metrics(cells, best)
        # An earlier method may have improved on the search by more than this one.
        taken = (better & _wins(cells, run, so_far)) | run.answers.plan.proven
        taken &= so_far["proven"] == 0
        if taken.any():
            best = _with_plans_of(cells, best, run, taken)
    return BestKnown(best, improved)


def fair_reference(cells: Cell, run: MethodRun, best: Metrics) -> tuple[Metrics, list[int]]:
    """Give the reference for one method, and the cells in which that is not the common one.

    In those, its plan beats `best` only by using a constraint's tolerance, or by rounding. A proven
    optimum is then solved again, under the constraints that the plan really meets. In any other
    case the plan counts as just as good as the reference.
    """
    changed = []
    for at in np.flatnonzero(_wins(cells, run, best)).tolist():
        assert run.answers
        one = slice(at, at + 1)
        plan = run.answers.plan[one]
        is_proven = best["proven"][at] == 1
        relaxed = relaxed_cells(cells[one], plan) if is_proven else None
        if is_proven and relaxed is None and certified_plans(cells[one], plan).all():
            continue  # it disproves the optimum, which the report must show
        best = {name: values.copy() for name, values in best.items()}
        if relaxed is not None:
            plan = solve_cell(relaxed, pairing=BEST_PAIRING)
            best["proven"][one] = plan.proven
        best["users_served"][one] = plan.users_served
        best["value"][one] = plan.value
        changed.append(at)
    return best, changed


def _wins(cells: Cell, run: MethodRun, best: Metrics) -> Mask:
    """Find the cells in which a plan for the same problem is clearly better than `best`."""
    if not (run.answers and run.solves_the_same):
        return np.zeros(cells.shape, bool)
    reached = for_each_cell(cells, users_served=run.service.users_served, value=run.service.value)
    wins, _ = wins_and_losses(*loss(objective_of(cells), reached, best), best["tolerance"])
    wins[list(run.answers.failures)] = False
    return wins


def _with_plans_of(cells: Cell, best: MethodRun, other: MethodRun, where: Mask) -> MethodRun:
    """Put another method's plans into some cells.

    A plan with no proof keeps the earlier bound, if it serves as many users as the earlier plan.
    """
    assert best.answers and other.answers
    before = best.answers.plan
    parts = [(other.answers.plan if taken else before)[at] for at, taken in enumerate(where)]
    plan = joined(parts, cells.shape)
    earlier_bound = np.where(plan.users_served == before.users_served, before.bound, np.nan)
    plan = replace(plan, bound=np.where(plan.proven, plan.bound, earlier_bound))
    is_open = np.logical_not(plan.proven)
    notes = {at: note for at, note in best.answers.notes.items() if is_open[at]}
    answers = best.answers._replace(plan=plan, notes=notes)
    return best._replace(service=as_planned(cells, plan), answers=answers)
