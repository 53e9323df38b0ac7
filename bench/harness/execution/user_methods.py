"""Users' code, called from a process that draws or judges: each method and channel gets a worker of its own."""

from collections import deque
from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass, field, fields, replace
from functools import cache
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from bench.harness.execution.cell_jobs import CellsJob, Planned, timed_plan
from bench.harness.execution.jobs import CodeJob
from bench.harness.execution.method import Method
from bench.harness.execution.outcome import Failure, Measured, failure_of
from bench.harness.execution.runner import Runner
from bench.harness.execution.user_code import Code
from problems.cell import Cell
from problems.channels.contract import call_channel
from problems.checks import BadInput, Floats, Indices, Numbers
from solvers import Plan
from solvers.evaluation.plans import rechecked
from solvers.results import blank_plan
from solvers.subchannel.backend import Unsupported

# A method that hangs on every cell would otherwise take hours to fail. The count starts anew in each block, since a
# worker's earlier blocks depend on how many workers there are.
_MOST_LOSSES = 16
_warm: set[tuple[Method, str]] = set()
_repeatable: set[Code] = set()

_runner = cache(Runner)


def dismiss() -> None:
    if _runner.cache_info().currsize:
        _runner().close()
        _runner.cache_clear()


class Steps(NamedTuple):
    """What each answer that a generator yielded for one cell would have reached."""

    users_served: Indices
    value: Floats


class Answers(NamedTuple):
    """A flat batch's plan, which means nothing in the cells that have a failure.

    A cell's `seconds` are its share of a call that was timed for `call_cells` cells together.
    """

    plan: Plan
    failures: dict[int, Failure]
    seconds: Floats
    notes: dict[int, str]
    counted_from: int = 0  # how its author numbers the users
    call_cells: Floats | None = None
    steps: Mapping[int, Steps] = MappingProxyType({})


# From the numbers of some cells of the batch, and a plan for each of those, to the users served and the value.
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
    """A mishap costs its own cell: a batch that fails is asked for again in halves.

    `delivered` scores the steps of a generator, where the true cells are not those that the method is handed.
    """
    job = CellsJob(method, cells, (), first, seed=seed)
    try:
        method.check(cells.users)
        if not job.is_users and job.load():
            return _solved_here(job)
    except Unsupported as reason:
        answers = _no_answers(cells)
        answers.failures.update(dict.fromkeys(range(cells.shape[0]), failure_of(reason)))
        return answers
    return _solved_in_a_worker(job, limit, delivered)


def _solved_in_a_worker(job: CellsJob, limit: float, delivered: Delivered) -> Answers:
    cells, count = job.cell, job.cell.shape[0]
    answers, losses = _no_answers(cells), 0
    steps: dict[int, Steps] = {}
    waiting = deque(
        [range(count)]
        if _runner().takes_batches(job)
        else (range(at, at + 1) for at in range(count))
    )
    while waiting:
        for result in _runner().stream(replace(job, parts=tuple(waiting)), limit):
            part = waiting.popleft()
            if isinstance(result, Measured):
                _record(answers, part, result)
                steps |= _steps(cells, part, result, delivered)
                losses = 0
                continue
            result.raise_if_ours()
            if len(part) > 1 and not result.final:
                waiting += [part[: len(part) // 2], part[len(part) // 2 :]]
            else:
                answers.failures.update(dict.fromkeys(part, result))
            if not result.lost:
                losses = 0
            elif len(part) == 1:
                losses += 1
        if isinstance(result, Failure) and losses >= _MOST_LOSSES:
            cause = f"not tried, after {_MOST_LOSSES} cells in a row ended so: {result.message}"
            answers.failures.update(
                {at: Failure("error", cause) for part in waiting for at in part}
            )
            break
    return answers._replace(plan=rechecked(cells, answers.plan), steps=steps)


def _solved_here(job: CellsJob) -> Answers:
    """A built-in method that takes batches neither hangs nor crashes, and so needs no worker of its own."""
    if (job.method, job.kind) not in _warm:
        timed_plan(job.method, job.cell[:1], job.seed)
        _warm.add((job.method, job.kind))
    result, count = timed_plan(job.method, job.cell, job.seed), job.cell.shape[0]
    plan, notes = result.value.plan, {}
    if result.note:  # which does not say of which cells
        for at in np.flatnonzero(~plan.proven).tolist():
            is_open = count == 1 or np.isfinite(plan.bound[at])
            notes[at] = (
                result.note
                if is_open
                else timed_plan(job.method, job.cell[at : at + 1], job.seed).note
            )
    notes = {at: note for at, note in notes.items() if note}
    return Answers(
        plan,
        {},
        np.full(count, result.seconds / count),
        notes,
        call_cells=np.full(count, float(count)),
    )


def _steps(cells: Cell, part: range, result: Measured, delivered: Delivered) -> dict[int, Steps]:
    if result.steps is None:
        return {}
    plans, valid, order = result.steps
    steps = {}
    for column, at in enumerate(part):
        if column not in result.value.reasons:
            index = np.full(len(valid), at)
            scores = delivered(index, rechecked(cells[index], plans[:, column]))
            steps[at] = Steps(*(np.where(valid[:, column], score, 0)[order] for score in scores))
    return steps


def _no_answers(cells: Cell) -> Answers:
    return Answers(
        blank_plan(cells),
        {},
        np.full(cells.shape, np.nan),
        {},
        call_cells=np.full(cells.shape, np.nan),
    )


def _record(answers: Answers, part: range, result: Measured) -> None:
    planned: Planned = result.value
    for name in (each.name for each in fields(Plan)):
        getattr(answers.plan, name)[part.start : part.stop] = getattr(planned.plan, name)
    answers.seconds[part.start : part.stop] = result.seconds / len(part)
    assert answers.call_cells is not None
    answers.call_cells[part.start : part.stop] = len(part)
    answers.failures.update(
        {part[at]: Failure("error", reason) for at, reason in planned.reasons.items()}
    )
    answers.notes.update(dict.fromkeys(part if result.note else (), result.note))


@dataclass(frozen=True)
class GuestChannel(CodeJob):
    """A user's channel as a function that draws in a worker. As a job, it is one such draw."""

    limit: float = 0.0
    arguments: tuple[np.random.Generator, int, int] | None = field(default=None, compare=False)

    def __call__(self, rng: np.random.Generator, users: int, count: int) -> dict[str, Floats]:
        state = str(rng.bit_generator.state["state"])
        job = GuestChannel(self.code, arguments=(rng, users, count), seed=self.seed, instance=state)
        result = _runner().execute(job, self.limit * count).result
        if isinstance(result, Failure):
            result.raise_if_ours()
            named = result.message.startswith(str(self.code))
            raise BadInput(result.message if named else f"the {self.code} failed: {result.message}")
        gains: dict[str, Floats] = result.value
        return gains

    def run(self) -> Measured:
        assert self.arguments
        rng, untouched = self.arguments[0], deepcopy(self.arguments[0])
        gains = self._draw(rng)
        if (
            rng.bit_generator.state == untouched.bit_generator.state
            and self.code not in _repeatable
        ):
            again = self._draw(untouched)
            if not all(
                np.array_equal(part, again.get(name, ()), equal_nan=True)
                for name, part in gains.items()
            ):
                raise BadInput(
                    "asked again, it gives other gains, so the points would share no draws; draw from rng"
                )
            _repeatable.add(self.code)
        return Measured(gains, 0.0, np.nan)

    def _draw(self, rng: np.random.Generator) -> dict[str, Floats]:
        assert self.arguments
        self.reseed(self.instance)
        return call_channel(self.code.function(), rng, *self.arguments[1:])
