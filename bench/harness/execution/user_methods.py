"""Asking a method for the plans of a block of cells. User code runs in a separate worker."""

from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from functools import cache
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from bench.harness.execution.cell_jobs import CellsJob, Planned, timed_plan
from bench.harness.execution.method import Method
from bench.harness.execution.outcome import Failure, Measured, failure_of
from bench.harness.execution.runner import Runner
from problems.cell import Cell
from problems.checks import Floats, Indices, Numbers
from solvers import Plan
from solvers.evaluation.plans import rechecked
from solvers.results import blank_plan
from solvers.subchannel.backend import Unsupported

# After so many cells in a row have cost the worker, the rest of the block is not tried. A method
# that hangs on every cell would otherwise take hours to fail. The count starts anew in each block,
# since a worker's earlier blocks depend on how many workers there are.
_MOST_LOSSES = 16
# The built-in methods that have run in this process, each with its job's `kind`.
_warmed_up: set[tuple[Method, str]] = set()


@cache
def shared_runner() -> Runner:
    """Give the runner in which this process calls users' methods and channels."""
    return Runner()


def close_workers() -> None:
    """End the workers of `shared_runner`, so that the next study loads all user code anew."""
    if shared_runner.cache_info().currsize:
        shared_runner().close()
        shared_runner.cache_clear()


class Steps(NamedTuple):
    """What each answer that a generator yielded for one cell would have reached."""

    users_served: Indices
    value: Floats


class Answers(NamedTuple):
    """A method's answers to a flat batch. The dictionaries go by a cell's place in that batch.

    Attributes:
        plan: It means nothing in the cells that have a failure.
        seconds: Each cell's share of the call that planned it.
        notes: What the method said of a limit that it reached.
        counted_from: The number that its author gives the first user.
        call_cells: For each cell, how many cells that call planned together.
        steps: The progress of a generator.
    """

    plan: Plan
    failures: dict[int, Failure]
    seconds: Floats
    notes: dict[int, str]
    counted_from: int = 0
    call_cells: Floats | None = None
    steps: Mapping[int, Steps] = MappingProxyType({})


# From the places of some cells in the batch, and a plan for each, to users served and values.
Delivered = Callable[[Indices, Plan], tuple[int | Indices, Numbers]]


def _as_planned(index: Indices, plan: Plan) -> tuple[int | Indices, Numbers]:
    return plan.users_served, plan.value


def ask(
    method: Method,
    cells: Cell,
    first: int,
    seed: int,
    limit: float,
    delivered: Delivered = _as_planned,
) -> Answers:
    """Run a method on a flat batch. An error, a crash or a hang costs only the cell that caused it.

    Args:
        first: The trial of the first cell. A cell's trial and `seed` seed the user's generators.
        limit: The seconds for each call, or 0 for no limit.
        delivered: Scores a generator's steps, where the method sees only estimates of the cells.
    """
    job = CellsJob(method, cells, parts=(), first=first, seed=seed)
    try:
        method.check(cells.users)
        if not job.is_users and job.load():  # it is built in, and takes batches
            return _solved_here(job)
    except Unsupported as reason:
        answers = _no_answers(cells)
        answers.failures.update(dict.fromkeys(range(cells.shape[0]), failure_of(reason)))
        return answers
    return _solved_in_a_worker(job, limit, delivered)


def _solved_in_a_worker(job: CellsJob, limit: float, delivered: Delivered) -> Answers:
    """Ask for the whole batch, or cell by cell. A batch that fails is asked for again in halves."""
    cells = job.cell
    whole = range(cells.shape[0])
    runner = shared_runner()
    single_cells = (range(at, at + 1) for at in whole)
    waiting = deque([whole] if runner.takes_batches(job) else single_cells)
    answers = _no_answers(cells)
    steps: dict[int, Steps] = {}
    losses_in_a_row = 0
    while waiting:  # a stream ends early if its worker is lost, and the next one takes the rest
        for result in runner.stream(replace(job, parts=tuple(waiting)), limit):
            part = waiting.popleft()
            if isinstance(result, Measured):
                _record(answers, part, result)
                steps |= _scored_steps(cells, part, result, delivered)
                losses_in_a_row = 0
                continue
            result.raise_if_ours()
            if len(part) > 1 and not result.final:
                middle = len(part) // 2
                waiting += [part[:middle], part[middle:]]
            else:
                answers.failures.update(dict.fromkeys(part, result))
            if not result.lost:
                losses_in_a_row = 0
            elif len(part) == 1:  # a larger part may have been lost to just one of its cells
                losses_in_a_row += 1
        if isinstance(result, Failure) and losses_in_a_row >= _MOST_LOSSES:
            cause = f"not tried, after {_MOST_LOSSES} cells in a row ended so: {result.message}"
            untried = (at for part in waiting for at in part)
            answers.failures.update(dict.fromkeys(untried, Failure("error", cause)))
            break
    return answers._replace(plan=rechecked(cells, answers.plan), steps=steps)


def _solved_here(job: CellsJob) -> Answers:
    """Run a built-in method that takes batches. It cannot hang or crash, so needs no worker."""
    if (job.method, job.kind) not in _warmed_up:
        timed_plan(job.method, job.cell[:1], job.seed)
        _warmed_up.add((job.method, job.kind))
    result = timed_plan(job.method, job.cell, job.seed)
    count = job.cell.shape[0]
    return Answers(
        plan=result.value.plan,
        failures={},
        seconds=np.full(count, result.seconds / count),
        notes=_notes_by_cell(job, result) if result.note else {},
        call_cells=np.full(count, float(count)),
    )


def _notes_by_cell(job: CellsJob, result: Measured) -> dict[int, str]:
    """Find out which cells the note of a whole batch, that a search stopped early, is about.

    It is about each cell whose plan has a bound and is not proven. A plan with no bound does not
    show whether its search stopped, so that cell is solved again alone.
    """
    plan = result.value.plan
    notes = {}
    for at in np.flatnonzero(~plan.proven).tolist():
        has_the_note = job.cell.shape[0] == 1 or not np.isnan(plan.bound[at])
        of_this_cell = (
            result if has_the_note else timed_plan(job.method, job.cell[at : at + 1], job.seed)
        )
        if of_this_cell.note:
            notes[at] = of_this_cell.note
    return notes


def _scored_steps(
    cells: Cell, part: range, result: Measured, delivered: Delivered
) -> dict[int, Steps]:
    """Score a generator's steps in each cell of a part. A step that is no plan scores 0.

    A cell whose last answer is no pairing has failed, and gets no entry.
    """
    if result.steps is None:
        return {}
    plans, valid, order = result.steps  # a row for each distinct answer, a column for each cell
    steps = {}
    for column, at in enumerate(part):
        if column not in result.value.reasons:
            this_cell = np.full(len(valid), at)  # once for each distinct answer
            plan = rechecked(cells[this_cell], plans[:, column])
            users_served, value = delivered(this_cell, plan)
            is_plan = valid[:, column]
            steps[at] = Steps(
                users_served=np.where(is_plan, users_served, 0)[order],
                value=np.where(is_plan, value, 0)[order],
            )
    return steps


def _no_answers(cells: Cell) -> Answers:
    """Make the answers that `_record` fills in."""
    return Answers(
        plan=blank_plan(cells),
        failures={},
        seconds=np.full(cells.shape, np.nan),
        notes={},
        call_cells=np.full(cells.shape, np.nan),
    )


def _record(answers: Answers, part: range, result: Measured) -> None:
    """Write the result of one call into its part of the answers."""
    planned: Planned = result.value
    place = slice(part.start, part.stop)
    for each in fields(Plan):
        getattr(answers.plan, each.name)[place] = getattr(planned.plan, each.name)
    assert answers.call_cells is not None
    answers.seconds[place] = result.seconds / len(part)
    answers.call_cells[place] = len(part)
    for at, reason in planned.reasons.items():
        answers.failures[part[at]] = Failure("error", reason)
    if result.note:
        answers.notes.update(dict.fromkeys(part, result.note))
