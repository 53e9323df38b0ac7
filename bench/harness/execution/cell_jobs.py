"""A method on cells: timing it, and judging each answer of a generator.

A user's pairing or planner may be a generator that yields one answer after another. Each answer is
a step, and the last one within the time limit counts.
"""

import pickle
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np

from bench.harness.execution.generators import Recorded
from bench.harness.execution.jobs import Job, calibration, seed_for, time_in_loop
from bench.harness.execution.method import Method
from bench.harness.execution.outcome import Failure, Measured, failure_of, raised_by_us
from bench.harness.execution.user_code import Code
from bench.harness.execution.worker_loop import MOST_STEPS, paused, pulse
from bench.harness.verdicts import STOPPED_EARLY
from problems.cell import Cell, first_users
from problems.checks import Indices, Mask
from problems.population import block_size
from problems.user_code.clock import clock
from problems.user_code.functions import UserFunction, batched
from problems.user_code.matlab.function import MatlabFunction, Reply
from solvers import Plan, evaluate, solve_cell
from solvers.cell.pairings.user_defined import Answer
from solvers.evaluation.pairing_checks import NoPairing
from solvers.jit.notice import Uncompiled
from solvers.results import blank_plan, joined, some_pairing
from solvers.subchannel.backend import StoppedEarly

_WARM_UP_SECONDS = 0.1  # for a generator, which may never end
_RETIME_SECONDS = 0.02  # for the loop in which a very short solve is timed again
_WARM_UP_GAIN_FACTOR = 0.99  # makes the warm-up's cell differ from every cell that is timed


class JudgedSteps(NamedTuple):
    """The U different answers that a generator yielded for B cells.

    Attributes:
        plans: (U, B).
        valid: (U, B), whether each is a plan at all.
        order: For each step, which of the U answers it gave.
    """

    plans: Plan
    valid: Mask
    order: Indices


class Planned(NamedTuple):
    """A batch's plan. `reasons` says, by a cell's index, why its rows are no pairing, if so."""

    plan: Plan
    reasons: dict[int, str]


def timed_plan(
    method: Method,
    cell: Cell,
    seed: int,
    before_each_pair: Callable[[], None] | None = None,
    *,
    limit: float = 0.0,
    substitute: Callable[[Cell], object] | None = None,
    with_steps: bool = False,
) -> Measured:
    """Run a method on cells, in this process. The result's value is `Planned`.

    Args:
        before_each_pair: Called between the groups, if the solver takes one at a time.
        limit: The seconds after which a generator is stopped, or 0 for no limit.
        substitute: Called in place of the user's pairing or planner.
        with_steps: Whether to judge all the answers of a generator, and not only its last.
    """
    recorded = None
    if method.pairing.is_users:
        function = UserFunction(substitute, {}) if substitute else method.pairing.function()
        recorded = Recorded(function, method.pairing.kind, limit)
    call = method.call(cell, seed, before_each_pair, recorded)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", StoppedEarly)
        start = clock.now()
        planned = _planned(call)
        seconds = clock.now() - start
    note = _note_from_warnings(caught)
    result = Measured(planned, seconds, calibration_seconds=np.nan, note=note)
    if not (recorded and recorded.steps):
        return result
    if with_steps:
        # Only a user's solver can hang. Under one, the limit holds for judging each step.
        with nullcontext() if method.has_user_solver else paused():
            steps = _judged_steps(method, cell, seed, recorded.steps[:MOST_STEPS])
        result = result._replace(steps=steps)
    if recorded.met_limit:
        result = result._replace(seconds=max(seconds, limit), note=_limit_note(limit))
    return result._replace(is_from_generator=True)


def _planned(call: Callable[[], Plan]) -> Planned:
    """Make the call. If some cells' rows are no pairing, keep the plan of the other cells."""
    try:
        return Planned(call(), {})
    except NoPairing as error:
        if not (raised_by_us(error) and error.plan):  # the method may have called `evaluate` itself
            raise
        reasons = {at: f"pairs is no pairing: {why}" for at, why in error.reasons.items()}
        return Planned(error.plan, reasons)


def _note_from_warnings(caught: list[warnings.WarningMessage]) -> str:
    """Give the first `StoppedEarly` warning as a note, or "". Warn again of uncompiled kernels."""
    for each in caught:
        if each.category is Uncompiled:
            warnings.warn(each.message, stacklevel=1)
    stops = (STOPPED_EARLY + str(each.message) for each in caught if each.category is StoppedEarly)
    return next(stops, "")


def _limit_note(limit: float) -> str:
    return f"{STOPPED_EARLY}its last answer within the time limit of {limit:g} s counts"


def _judged_steps(method: Method, cells: Cell, seed: int, steps: list[bytes]) -> JudgedSteps:
    """Judge a generator's pickled answers to a flat batch. One that repeats is judged once."""
    number_of = {step: number for number, step in enumerate(dict.fromkeys(steps))}
    distinct_answers = map(pickle.loads, number_of)
    cell_count = cells.shape[0]
    # A user's solver has the time limit for each step, and may fail on one, so it gets them singly.
    at_once = 1 if method.has_user_solver else max(1, block_size(cells.users) // cell_count)
    parts = []
    for _, joinable in groupby(distinct_answers, _joining_key):
        answers = list(joinable)
        for first in range(0, len(answers), at_once):
            pulse()  # starts the time limit anew
            parts.append(_judged_together(method, cells, seed, answers[first : first + at_once]))
    plans = joined([plan for plan, _ in parts], (len(number_of), cell_count))
    valid = np.concatenate([valid for _, valid in parts]).reshape(-1, cell_count)
    return JudgedSteps(plans, valid, order=np.array([number_of[step] for step in steps]))


def _joining_key(answer: Answer) -> object:
    """Give what answers must share to be judged as one batch: their parts and precisions."""
    return answer.is_set, {name: part.dtype for name, part in answer.parts.items()}


def _judged_together(
    method: Method, cells: Cell, seed: int, answers: list[Answer]
) -> tuple[Plan, Mask]:
    """Judge several answers to the same cells as one batch, and say which of them are plans."""
    repeated = cells[np.tile(np.arange(cells.shape[0]), len(answers))]
    is_batched = answers[0].pairs.ndim == 3  # (B, K, M), where one cell's answer is (K, M)
    join = np.concatenate if is_batched else np.stack
    parts = {name: join([each.parts[name] for each in answers]) for name in answers[0].parts}
    whole = Answer(join([each.pairs for each in answers]), parts, answers[0].is_set)
    try:
        plan, reasons = timed_plan(method, repeated, seed, substitute=_returning(whole)).value
    except Exception as error:
        # Only the last answer counts, so a user's solver may fail on an earlier one.
        failure = failure_of(error)
        if failure.trace or failure.lost:  # the fault is ours, or the worker cannot go on
            raise
        return blank_plan(repeated), np.zeros(repeated.shape, bool)
    return plan, ~np.isin(np.arange(repeated.shape[0]), list(reasons))


def _returning(answer: object) -> Callable[[Cell], object]:
    """Make a batched pairing or planner that gives this answer."""
    return batched(lambda _: answer)


@dataclass(frozen=True)
class CellJob(Job):
    """One call of `solve_cell`. The result's value is `Planned`.

    If a generator has hung, `yielded` has its answers, which are then replayed in its place.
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
        """A text of all that decides what is compiled or loaded for this job."""
        cell = self.cell
        pairing = self.method.pairing
        # A trained network may take only one number of users, and load another for each.
        size = (cell.users, cell.subchannels) if pairing.is_users else None
        model = (cell.model.name, cell.group_size) if cell.model else None
        coupling = (cell.budget, cell.subchannels_differ, cell.subchannels_per_user)
        problem = (cell.objective, cell.is_base, coupling, model)
        return str((self.method.solver.built_in, pairing.built_in, size, problem))

    def prepare(self) -> None:
        """Run our half of a user's method on a small cell, so that its code is loaded.

        That is our pairing around a user's solver, or our judge after a user's pairing or planner.
        """
        if not self.is_users:
            return
        small = self._small_cell()
        if not self.method.pairing.is_users:
            solve_cell(small, lambda pair: None, self.method.pairing.built_in)
            return
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", StoppedEarly)
            plan = evaluate(small, some_pairing(small))
        evaluate(small, plan.pairs, point=plan.point)

    def warm_up(self) -> None:
        """Solve one cell: a small one, but at full size for a user's pairing or planner."""
        self.reseed("warm-up")
        if self.method.pairing.is_users:  # a trained network may take no other number of users
            cell = _perturbed_first_cell(self.cell)
        else:
            cell = self._small_cell()
        timed_plan(self.method, cell, self.seed, limit=_WARM_UP_SECONDS)

    def run(self) -> Measured:
        self.reseed(self.instance)
        if self.yielded:
            result = self._replayed()
        else:
            result = timed_plan(self.method, self.cell, self.seed, limit=self.time_limit)
        return result._replace(calibration_seconds=calibration())

    def from_steps(self, steps: Sequence[bytes], done: int) -> Job:
        return replace(self, yielded=steps)

    def retime(self) -> float:
        return time_in_loop(self.method.call(self.cell, self.seed), _RETIME_SECONDS)

    def _replayed(self) -> Measured:
        """Judge the answers of the generator that hung, and charge it the whole time limit."""
        replay: Callable[[Cell], object] = partial(_replay, self.yielded)
        if self.method.pairing.function().is_batched:
            replay = batched(replay)
        result = timed_plan(
            self.method, self.cell, self.seed, substitute=replay, with_steps=self.with_steps
        )
        return result._replace(seconds=self.time_limit, note=_limit_note(self.time_limit))

    def _small_cell(self) -> Cell:
        """Make a cell of the same kind, with at most two subchannels."""
        users = min(self.cell.users, 2 * self.cell.group_size)
        return _perturbed_first_cell(first_users(self.cell, users))


def _perturbed_first_cell(cells: Cell) -> Cell:
    """Copy the first cell with slightly other gains, so that no method can remember its answer."""
    first = cells[(0,) * len(cells.shape)] if cells.shape else cells
    by_subchannel = (
        None if first.gain_subchannel is None else _WARM_UP_GAIN_FACTOR * first.gain_subchannel
    )
    return replace(first, gain=_WARM_UP_GAIN_FACTOR * first.gain, gain_subchannel=by_subchannel)


def _replay(steps: Sequence[bytes], cells: Cell) -> Iterator[Answer]:
    """Stand in for a generator, by yielding again the answers that it had yielded."""
    return map(pickle.loads, steps)


@dataclass(frozen=True)
class CellsJob(CellJob):
    """One call of `solve_cell` for each part of a flat batch.

    Attributes:
        parts: The indices, in the batch, of each call's cells.
        first: The number of the trial that the batch's first cell is.
    """

    parts: tuple[range, ...]
    first: int

    with_steps = True

    def each(self) -> Iterator[Measured | Failure]:
        """Yield each part's result, or its `Failure`, and go on to the next part either way."""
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
                # A method may not leave out the cells that it dislikes by calling them unsupported.
                failure = failure_of(error)
                yield failure if raised_by_us(error) else failure._replace(verdict="error")
            else:
                yield result

    def from_steps(self, steps: Sequence[bytes], done: int) -> Job:
        part = self.parts[done]
        cells = self.cell[part.start : part.stop]
        return replace(self, cell=cells, instance=self._instance(part), yielded=steps)

    def _instance(self, part: range) -> str:
        """Name a part by its first trial. The user's random generators are seeded by that name."""
        return f"trial-{self.first + part.start}"

    def _replies(self) -> Iterator[Reply]:
        """Send all the cells to a `.m` function at once. It answers for one after another."""
        loaded = self.method.pairing.function()
        assert isinstance(loaded.function, MatlabFunction)
        seeds = [seed_for(self.seed, self._instance(part)) for part in self.parts]
        cells = self.cell[[part.start for part in self.parts]]
        return loaded.function.replies(cells, loaded.options, seeds)

    def _judged_reply(self, cells: Cell, reply: Reply) -> Measured:
        """Judge a `.m` function's answer, and add the time that it took to find it."""
        if reply.error:
            raise reply.error
        result = timed_plan(self.method, cells, self.seed, substitute=_returning(reply.answer))
        return result._replace(seconds=result.seconds + reply.seconds)
