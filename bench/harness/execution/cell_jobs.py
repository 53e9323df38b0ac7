"""A method on cells: timing it, and following a generator of answers."""

import pickle
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain, groupby
from typing import Any, NamedTuple

import numpy as np

from bench.harness.execution.jobs import Job, seed_for, time_in_loop, yardstick
from bench.harness.execution.method import Method
from bench.harness.execution.outcome import Failure, Measured, failure_of, raised_by_us
from bench.harness.execution.user_code import Code
from bench.harness.execution.worker_loop import (
    MOST_STEPS,
    Message,
    keep_step,
    paused,
    pulse,
    tell_parent,
)
from bench.harness.verdicts import STOPPED_EARLY
from problems.cell import Cell, first_users
from problems.checks import Indices, Mask
from problems.population import block_size
from problems.user_code.clock import clock
from problems.user_code.functions import UserFunction, batched
from problems.user_code.matlab.function import MatlabFunction, Reply
from solvers import Plan, evaluate, solve_cell
from solvers.cell.pairings.user_defined import Answer, copied, is_row
from solvers.evaluation.pairing_checks import NoPairing
from solvers.jit.notice import Uncompiled
from solvers.results import blank_plan, joined
from solvers.subchannel.backend import StoppedEarly

_WARM_UP_SECONDS = 0.1  # for a generator, which may never end


class JudgedSteps(NamedTuple):
    """The plans of a generator's U different answers to B cells, (U, B); which are plans at all; and each step's."""

    plans: Plan
    valid: Mask
    order: Indices


class Planned(NamedTuple):
    """`reasons` names the cells, counted within the batch, whose pairs are no pairing."""

    plan: Plan
    reasons: dict[int, str]


class _Followed(UserFunction):
    """A pairing or a planner. If it yields answers, they are pickled into `steps`, and the last is its answer."""

    def __init__(self, own: UserFunction, kind: str, limit: float) -> None:
        super().__init__(own.function, own.options, own.neighbours)
        self._kind, self._limit = kind, limit
        self.steps: list[bytes] = []
        self.met_limit = False

    def __call__(self, *arguments: Any) -> object:
        start = clock.now()
        returned = super().__call__(*arguments)
        return (
            self._last(returned, arguments[0], start)
            if isinstance(returned, Iterator)
            else returned
        )

    def _last(self, items: Iterator[object], cells: Cell, start: float) -> object:
        last, copying = None, 0.0
        for item in items:
            if last is None and is_row(item):
                return chain([item], items)
            self.met_limit = 0 < self._limit < clock.now() - start + copying
            if self.met_limit and last is not None:
                break
            # Copying is never timed. Past the steps that are judged it counts against the limit, or a million quick
            # ones would outlast that many times.
            before, is_free = time.perf_counter(), len(self.steps) < MOST_STEPS
            with paused() if is_free else clock.stopped():
                last = copied(item, self._kind, cells)
                keep_step(self.steps, content := pickle.dumps(last))
                tell_parent(Message.STEP, content)  # in case the next step never ends
            if not is_free:
                copying += time.perf_counter() - before
        if last is None:
            return items
        pulse()
        return last


def timed_plan(
    method: Method,
    cell: Cell,
    seed: int,
    before_each_pair: Callable[[], None] | None = None,
    *,
    limit: float = 0.0,
    stand_in: Callable[[Cell], object] | None = None,
    with_steps: bool = False,
) -> Measured:
    """The value is `Planned`. A generator is stopped at the `limit`.

    `stand_in` is called in place of the user's pairing or planner.
    """
    followed = None
    if method.pairing.is_users:
        followed = _Followed(
            UserFunction(stand_in, {}) if stand_in else method.pairing.function(),
            method.pairing.kind,
            limit,
        )
    call = method.call(cell, seed, before_each_pair, followed)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", StoppedEarly)
        start = clock.now()
        try:
            planned = Planned(call(), {})
        except NoPairing as error:
            if not (
                raised_by_us(error) and error.plan
            ):  # a method may call `evaluate` on cells of its own
                raise
            planned = Planned(
                error.plan, {at: f"pairs is no pairing: {why}" for at, why in error.reasons.items()}
            )
        seconds = clock.now() - start
    for each in said:
        if each.category is Uncompiled:
            warnings.warn(each.message, stacklevel=1)
    note = next(
        (STOPPED_EARLY + str(each.message) for each in said if each.category is StoppedEarly), ""
    )
    if not (followed and followed.steps):
        return Measured(planned, seconds, np.nan, note)
    steps = None
    if with_steps:
        # Only a user's solver can hang, so only under that does the limit hold, for each step.
        with nullcontext() if method.solver.is_users and not method.is_planner else paused():
            steps = _judged(method, cell, seed, followed.steps[:MOST_STEPS])
    if followed.met_limit:
        seconds, note = max(seconds, limit), _limit_note(limit)
    return Measured(planned, seconds, np.nan, note, is_from_generator=True, steps=steps)


def _limit_note(limit: float) -> str:
    return f"{STOPPED_EARLY}its last answer within the time limit of {limit:g} s counts"


def _judged(method: Method, cells: Cell, seed: int, steps: list[bytes]) -> JudgedSteps:
    number_of = {step: number for number, step in enumerate(dict.fromkeys(steps))}
    count, parts = cells.shape[0], []
    at_once = (
        1
        if method.solver.is_users and not method.is_planner
        else max(1, block_size(cells.users) // count)
    )
    for _, alike in groupby(map(pickle.loads, number_of), _form_of):
        answers = list(alike)
        for first in range(0, len(answers), at_once):
            pulse()
            parts.append(_judged_together(method, cells, seed, answers[first : first + at_once]))
    plans = joined([plan for plan, _ in parts], (len(number_of), count))
    valid = np.concatenate([valid for _, valid in parts]).reshape(-1, count)
    return JudgedSteps(plans, valid, np.array([number_of[step] for step in steps]))


def _form_of(answer: Answer) -> object:
    return answer.is_set, {name: part.dtype for name, part in answer.parts.items()}


def _judged_together(
    method: Method, cells: Cell, seed: int, answers: list[Answer]
) -> tuple[Plan, Mask]:
    repeated = cells[np.tile(np.arange(cells.shape[0]), len(answers))]
    join = np.concatenate if answers[0].pairs.ndim == 3 else np.stack
    parts = {name: join([each.parts[name] for each in answers]) for name in answers[0].parts}
    whole = Answer(join([each.pairs for each in answers]), parts, answers[0].is_set)
    try:
        plan, reasons = timed_plan(method, repeated, seed, stand_in=batched(lambda _: whole)).value
    except (
        Exception
    ) as error:  # only the last answer counts, so an earlier one may be beyond the user's solver
        failure = failure_of(error)
        if failure.trace or failure.lost:
            raise
        return blank_plan(repeated), np.zeros(repeated.shape, bool)
    return plan, ~np.isin(np.arange(repeated.shape[0]), list(reasons))


@dataclass(frozen=True)
class CellJob(Job):
    """One call of `solve_cell`. The value is `Planned`.

    `yielded` has the answers of a generator that hung, which stand in for it.
    """

    method: Method
    cell: Cell
    yielded: Sequence[bytes] = field(default=(), kw_only=True)

    with_steps = False

    @property
    def codes(self) -> tuple[Code, ...]:
        return self.method.codes

    @property
    def kind(self) -> str:
        cell, pairing = self.cell, self.method.pairing
        # A trained model may take only one number of users, and load another for each.
        size = cell.users if pairing.is_users else None
        coupling = cell.budget, cell.gain_subchannel is not None
        problem = cell.objective, cell.is_base, coupling, cell.model and cell.model.name
        return str((self.method.solver.built_in, pairing.built_in, size, problem))

    def prepare(self) -> None:
        if not self.is_users:
            return
        small = self._small_cell()
        plan = solve_cell(small, lambda pair: None, self.method.pairing.built_in or "nested")
        if self.method.pairing.is_users:
            evaluate(small, plan.pairs)
            evaluate(small, plan.pairs, point=plan.point)

    def warm_up(self) -> None:
        self.reseed("warm-up")
        cell = _like_the_first(self.cell) if self.method.pairing.is_users else self._small_cell()
        timed_plan(self.method, cell, self.seed, limit=_WARM_UP_SECONDS)

    def run(self) -> Measured:
        self.reseed(self.instance)
        if not self.yielded:
            result = timed_plan(self.method, self.cell, self.seed, limit=self.time_limit)
            return result._replace(yardstick_seconds=yardstick())
        replay: Callable[[Cell], object] = partial(_replay, self.yielded)
        if self.method.pairing.function().is_batched:
            replay = batched(replay)
        result = timed_plan(
            self.method, self.cell, self.seed, stand_in=replay, with_steps=self.with_steps
        )
        return result._replace(
            seconds=self.time_limit,
            yardstick_seconds=yardstick(),
            note=_limit_note(self.time_limit),
        )

    def from_steps(self, steps: Sequence[bytes], done: int) -> Job:
        return replace(self, yielded=steps)

    def retime(self) -> float:
        return time_in_loop(self.method.call(self.cell, self.seed), 0.02)

    def _small_cell(self) -> Cell:
        return _like_the_first(
            first_users(self.cell, min(self.cell.users, 2 * self.cell.group_size))
        )


def _like_the_first(cells: Cell) -> Cell:
    """But not the same, so that no answer is remembered."""
    first = cells[(0,) * len(cells.shape)] if cells.shape else cells
    by_subchannel = None if first.gain_subchannel is None else 0.99 * first.gain_subchannel
    return replace(first, gain=0.99 * first.gain, gain_subchannel=by_subchannel)


def _replay(steps: Sequence[bytes], cells: Cell) -> Iterator[Answer]:
    return map(pickle.loads, steps)


@dataclass(frozen=True)
class CellsJob(CellJob):
    """One call for each part of a flat batch, whose first cell is the trial `first`."""

    parts: tuple[range, ...]
    first: int

    with_steps = True

    def each(self) -> Iterator[Measured | Failure]:
        replies = self._replies() if self.method.pairing.engine else None
        for part in self.parts:
            self.reseed(self._instance(part))
            cells = self.cell[part.start : part.stop]
            try:
                if replies:
                    result = self._judged_reply(cells, next(replies))
                else:
                    result = timed_plan(
                        self.method, cells, self.seed, limit=self.time_limit, with_steps=True
                    )
            except BaseException as error:
                # A method may not leave out the cells that it dislikes by declaring them unsupported.
                failure = failure_of(error)
                yield failure if raised_by_us(error) else failure._replace(verdict="error")
            else:
                yield result

    def from_steps(self, steps: Sequence[bytes], done: int) -> Job:
        part = self.parts[done]
        return replace(
            self,
            cell=self.cell[part.start : part.stop],
            instance=self._instance(part),
            yielded=steps,
        )

    def _instance(self, part: range) -> str:
        return f"trial-{self.first + part.start}"

    def _replies(self) -> Iterator[Reply]:
        """A `.m` function is handed all the cells at once, and answers for one after another."""
        own = self.method.pairing.function()
        assert isinstance(own.function, MatlabFunction)
        seeds = [seed_for(self.seed, self._instance(part)) for part in self.parts]
        return own.function.replies(
            self.cell[[part.start for part in self.parts]], own.options, seeds
        )

    def _judged_reply(self, cells: Cell, reply: Reply) -> Measured:
        if reply.error:
            raise reply.error
        result = timed_plan(self.method, cells, self.seed, stand_in=batched(lambda _: reply.answer))
        return result._replace(seconds=result.seconds + reply.seconds)
