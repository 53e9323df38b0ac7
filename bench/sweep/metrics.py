"""What is measured of every method, in each cell of a block."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bench.harness.execution.user_methods import Answers
from bench.harness.stored_settings import are_comparable
from bench.sweep.distributions import rate_counts, step_sums
from bench.sweep.methods import OPTIMUM, Block, Conditions, MethodRun
from bench.sweep.reference import (
    Metrics,
    best_known,
    fair_reference,
    for_each_cell,
    loss,
    reference_metrics,
    wins_and_losses,
)
from bench.sweep.worst import Snapshot, take_snapshot
from problems import Cell
from problems.cell import objective_of
from problems.checks import Floats
from solvers.evaluation.diagnosis import plan_faults

# In the order of the stored columns, to which each format has added at the end.
METRICS = (
    *("users_served", "outage", "sum_rate", "value", "optimal", "users_lost", "gap", "rejected"),
    *("failed", "skipped", "jain", "energy_efficiency", "planned", "broken", "p_bs", "p_bs_used"),
    "seconds",
)
METRICS_OF_FORMAT_3 = (
    *("call_cells", "users_at_zero", "tolerance"),
    *("gap_scale", "proven", "bound_gap"),
)
METRICS_OF_FORMAT_4 = ("improves",)

# How the message of a rejected point starts.
REJECTED = "the point of users"
_USES_TOLERANCE = (
    "its plan looks better than the reference only through a constraint's tolerance or rounding, "
    "so that gain is not counted"
)
_NO_RATE = 1e-6  # as much as a rate may fall short by
_MOST_REJECTIONS = 3  # that are worded, in one cell


class BlockResult(NamedTuple):
    """How one method did on a block.

    Attributes:
        messages: By cell, counted within the block.
        worst: Its worst cell, if it is a featured method.
        rate_counts, steps: The texts of `distributions`.
    """

    metrics: Metrics
    messages: dict[int, str]
    worst: Snapshot | None
    rate_counts: str
    steps: str


def measure(
    runs: Mapping[str, MethodRun], featured: Sequence[str], block: Block, conditions: Conditions
) -> dict[str, BlockResult]:
    """Measure each method's run on a block against the optimum, or the best known plans.

    Args:
        runs: By the methods' names. The optimum's is among them.
        featured: The methods that the user asked for. Only those get their worst cell, and
            messages for their rejected points.
    """
    cells = block.true
    best, improved = best_known(cells, runs)
    common = reference_metrics(cells, best)
    results = {}
    for name, run in {**runs, OPTIMUM: best}.items():
        solved = cells if run.other_cells is None else run.other_cells
        reference, uses_tolerance = fair_reference(cells, run, common)
        metrics = _absolute_metrics(solved, run, conditions)
        metrics |= _against(cells, run, metrics, reference)
        metrics |= for_each_cell(cells, improves=improved.get(name, 0.0))
        messages = dict.fromkeys(uses_tolerance, _USES_TOLERANCE)
        worst = None
        steps = ""
        if run.answers:
            if name in featured:
                worst = take_snapshot(block, metrics, run, best)
            if name in featured and run.service.rejected.any():
                messages = _rejections(block.estimated, run.answers) | messages
            messages |= run.answers.notes
            messages |= {at: failure.message for at, failure in run.answers.failures.items()}
            if run.answers.steps:
                by_step = _by_step(run.answers, metrics)
                steps = step_sums(*loss(objective_of(cells), by_step, reference))
        counts = rate_counts(run.service.rates, _NO_RATE) if _has_rates(solved) else ""
        results[name] = BlockResult(metrics, messages, worst, counts, steps)
    return results


def _absolute_metrics(cells: Cell, run: MethodRun, conditions: Conditions) -> Metrics:
    """Measure what needs no reference: users served, rates, fairness, efficiency and time.

    Jain's index of N rates r is (Σr)² / (N·Σr²).
    """
    service = run.service
    sum_rate = service.rates.sum(axis=1)
    squares = np.einsum("ij,ij->i", service.rates, service.rates)
    watts = service.power * conditions.noise_watts + service.subchannels * conditions.circuit_watts
    users_with_a_rate = (service.rates > _NO_RATE).sum(axis=1)
    # A lone user of the cooperative pair has no point that could be rejected.
    groups = cells.subchannels if cells.model else max(cells.users // 2, 1)
    call_cells = run.answers.call_cells if run.answers else None
    metrics = for_each_cell(
        cells,
        users_served=service.users_served,
        value=service.value,
        planned=service.planned,
        broken=service.broken,
        p_bs_used=service.p_bs_used,
        outage=1 - service.users_served / cells.users,
        sum_rate=sum_rate,
        rejected=service.rejected / groups,
        failed=0.0,
        skipped=0.0,
        jain=_ratio_or_zero(sum_rate**2, cells.users * squares),
        energy_efficiency=_ratio_or_zero(sum_rate, watts),
        p_bs=cells.p_bs,
        seconds=run.seconds,
        call_cells=len(sum_rate) if call_cells is None else call_cells,
        users_at_zero=np.maximum(service.users_served - users_with_a_rate, 0),
    )
    if not _has_rates(cells):
        of_rates = ("sum_rate", "jain", "energy_efficiency", "users_at_zero")
        metrics |= for_each_cell(cells, **dict.fromkeys(of_rates, np.nan))
    for at, failure in run.answers.failures.items() if run.answers else ():
        metrics["skipped" if failure.verdict == "skipped" else "failed"][at] = 1
    return metrics


def _has_rates(cells: Cell) -> bool:
    return cells.model is None or cells.model.has_rates


def _ratio_or_zero(top: Floats, bottom: Floats) -> Floats:
    """Divide, and give 0 for a cell that serves nobody, whose `bottom` is 0."""
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom != 0)


def _against(cells: Cell, run: MethodRun, absolute: Metrics, reference: Metrics) -> Metrics:
    """Measure a method's loss, and keep what a report must know of the reference.

    The optimum of a further model keeps the proof and the bound of its search.
    """
    objective = objective_of(cells)
    fewer, gap = loss(objective, absolute, reference)
    proof = reference
    if run.other_cells is not None:
        proof = reference_metrics(run.other_cells, run)
        if not are_comparable(objective, objective_of(run.other_cells)):
            gap = np.full_like(gap, np.nan)
    _, loses = wins_and_losses(fewer, gap, reference["tolerance"])
    has_plan = absolute["failed"] + absolute["skipped"] == 0
    return {
        "users_lost": fewer,
        "gap": gap,
        "optimal": (has_plan & ~loses).astype(float),
        "tolerance": reference["tolerance"],
        "gap_scale": reference["gap_scale"],
        "proven": proof["proven"],
        "bound_gap": proof["bound_gap"],
    }


def _by_step(answers: Answers, last: Metrics) -> Metrics:
    """Give an iterative method's users served and value, (steps, cells).

    A cell that ends early keeps its last answer, and one with no steps has its result in all.
    """
    count = max(len(steps.value) for steps in answers.steps.values())
    by_step = {name: np.tile(last[name], (count, 1)) for name in ("users_served", "value")}
    for at, steps in answers.steps.items():
        for name, values in by_step.items():
            values[:, at] = np.pad(getattr(steps, name), (0, count - len(steps.value)), "edge")
    return by_step


def _rejections(cells: Cell, answers: Answers) -> dict[int, str]:
    """Say, for each cell that has rejected points, whose they are and why."""
    causes = plan_faults(cells, answers.plan)
    is_rejected = causes != ""

    def words(cell: int, row: int) -> str:
        """Say whose point a row has, with the users counted as the method's author counts."""
        members = answers.plan.pairs[cell, row]
        names = [str(user + answers.counted_from) for user in members if user >= 0]
        users = " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
        return f"{REJECTED} {users} is rejected: {causes[cell, row]}"

    messages = {}
    for cell in np.flatnonzero(is_rejected.any(axis=1)).tolist():
        rows = np.flatnonzero(is_rejected[cell])[:_MOST_REJECTIONS].tolist()
        messages[cell] = "; ".join(words(cell, row) for row in rows)
    return messages
