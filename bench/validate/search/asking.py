"""Asking a solver for thousands of answers at once, so that a mishap still costs only its draw.

The solver runs in a separate worker. Before each call it writes that draw's place into a file
that both processes have mapped. So if it hangs or crashes, its parent can see where. A solver
that takes batches, as a `.m` file does, is asked again for ever smaller ones.
"""

import math
import mmap
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bench.harness.execution.outcome import Failure, Measured, failure_of
from bench.harness.execution.runner import Runner
from bench.harness.execution.user_code import Code
from bench.harness.execution.worker_loop import pulse
from bench.validate.blocks import Block, part_of, size_of
from bench.validate.formulations.contract import Formulation, Problems, ProposeOne
from bench.validate.solving import SolveJob
from problems.checks import Indices, Mask
from problems.scratch import scratch_folder
from problems.user_code.functions import UserFunction
from solvers.subchannel.backend import Unsupported

_NOWHERE = -1  # the place before any call, and of a solver that takes batches
# A pulse starts the time limit anew. One for every call would cost more than a quick solver does.
_SECONDS_BETWEEN_PULSES = 0.02
# A batch that fails is asked for again in parts. Halves would wait for one hang 11 times, not 3.
_PARTS = 32
_LARGEST_BATCH = _PARTS**2
# A batch may take so many times as long as usual before it counts as hung.
_PATIENCE = 3

_runner = cache(Runner)


def close_workers() -> None:
    """End the solvers' workers, if this process has started any."""
    if _runner.cache_info().currsize:
        _runner().close()
        _runner.cache_clear()


class Asked(NamedTuple):
    """A solver's answers to a batch.

    Attributes:
        failures: By their place, the draws that got no answer.
        tried: Which draws it came to.
        losses: How often the solver hung or crashed.
    """

    answers: Block
    failures: dict[int, Failure]
    tried: Mask
    losses: int = 0


class Allowance(NamedTuple):
    """What asking may cost.

    Attributes:
        time_limit: The seconds for one draw, or 0 for no limit.
        seconds: Those for all draws together.
        losses: How often the solver may still hang or crash.
        seconds_in_batch: What a draw usually takes, if the solver answers a batch in one call.
    """

    time_limit: float
    seconds: float
    losses: int
    seconds_in_batch: float = 0.0

    def limit_for(self, count: int) -> float:
        """Give the time limit of one call, in a batch of so many draws."""
        return self.time_limit and self.time_limit + _PATIENCE * self.seconds_in_batch * (count - 1)


def ask(
    solver: Code, formulation: Formulation, block: Block, seed: int, allowance: Allowance
) -> Asked:
    """Ask for the answers to a block that can be posed as one batch.

    If a job fails, the draw that it was at gets the failure, and the others are asked for again. If
    that draw is unknown, the job is narrowed down by asking for smaller parts.
    """
    count = size_of(block)
    answers = formulation.no_answers(count)
    failures: dict[int, Failure] = {}
    tried = np.zeros(count, dtype=bool)
    losses = 0
    deadline = time.monotonic() + allowance.seconds
    is_narrowing_down = False
    waiting = deque(np.split(np.arange(count), range(_LARGEST_BATCH, count, _LARGEST_BATCH)))
    with scratch_folder() as scratch:
        marker = Path(scratch) / "place"
        marker.write_bytes(np.int64(_NOWHERE).tobytes())
        while waiting:
            index = waiting.popleft()
            # Past the deadline, it still finds the draw that is to blame, and tries at least one.
            is_late = time.monotonic() > deadline and tried.any() and not is_narrowing_down
            if is_late or losses >= allowance.losses:
                break
            job = AskingJob(
                solver,
                formulation,
                (formulation.pose(part_of(block, index)),),
                str(marker),
                deadline - time.monotonic(),
                seed=seed,
                instance=str(block["instance"][index[0]]),
            )
            result, place = _execute(job, allowance.limit_for(len(index)))
            if isinstance(result, Measured):
                asked: Asked = result.value
                for name, values in answers.items():
                    values[index] = asked.answers[name]
                failures |= {int(index[at]): failure for at, failure in asked.failures.items()}
                tried[index] = asked.tried
                continue
            blamed, again = _blame(index, result, place)
            failures |= dict.fromkeys(blamed.tolist(), result)
            tried[blamed] = True
            is_narrowing_down = len(blamed) == 0
            losses += result.lost and not is_narrowing_down
            waiting.extendleft(reversed(again))
    return Asked(answers, failures, tried, losses)


def _execute(job: "AskingJob", time_limit: float) -> tuple[Measured | Failure, int]:
    """Run the job, and give the place in its batch that it came to."""
    with _mapped(job.marker) as place:
        place[0] = _NOWHERE
        # A built-in formula neither hangs nor crashes, and needs no worker.
        result = _runner().execute(job, time_limit).result if job.is_users else job.run()
        if isinstance(result, Failure):
            result.raise_if_ours()
        return result, place[0]


def _blame(index: Indices, failure: Failure, place: int) -> tuple[Indices, list[Indices]]:
    """Split the draws of a failed job into those that are at fault, and parts to ask for again."""
    if place != _NOWHERE:
        others = [index[:place], index[place + 1 :]]
        return index[place : place + 1], [part for part in others if len(part)]
    if len(index) == 1 or failure.final:
        return index, []
    return index[:0], np.array_split(index, min(_PARTS, len(index)))


@contextmanager
def _mapped(path: str) -> Iterator[memoryview]:
    """Map a file of one 64-bit integer into memory, where two processes can share it."""
    with (
        Path(path).open("r+b") as file,
        mmap.mmap(file.fileno(), 0) as memory,
        memoryview(memory) as raw,
        raw.cast("q") as numbers,
    ):
        yield numbers


@dataclass(frozen=True)
class AskingJob(SolveJob):
    """One batch, with a time limit for each call, up to `seconds` in all. Its value is `Asked`."""

    marker: str
    seconds: float = math.inf

    def run(self) -> Measured:
        """Call the solver on the batch, and keep the marker's file at the draw that it is on."""
        [problems] = self.batches
        self.reseed(self.instance)
        with _mapped(self.marker) as place:
            calls = _Calls(self, problems.shape[0], place)
            answers = self._answers(problems, calls)
        # Its time is of no interest, and must not be held against the limit for one call.
        return Measured(Asked(answers, calls.failures, calls.tried), 0.0, math.nan)

    def retime(self) -> None:  # type: ignore[override]
        return None

    def _answers(self, problems: Problems, calls: "_Calls") -> Block:
        """Get the solver's answers: one watched call for each draw, or one call for all."""
        backend = self.code.backend()
        function = self.formulation.function_of(backend)
        if isinstance(function, UserFunction) and function.neighbours:
            # Entering its folder's modules for each call would cost more than a closed form does.
            with function.neighbours:
                bare = UserFunction(function.function, function.options)
                return self.formulation.solve_each(calls.watching(bare), problems)
        if function is not None:
            return self.formulation.solve_each(calls.watching(function), problems)
        try:
            return self.formulation.solve(backend, problems)
        except Unsupported as reason:
            calls.failures |= dict.fromkeys(range(problems.shape[0]), failure_of(reason))
            return self.formulation.no_answers(problems.shape[0])


class _Calls:
    """Keeps track of a solver's calls on a batch, which it may go through more than once."""

    def __init__(self, job: AskingJob, count: int, place: memoryview) -> None:
        self.failures: dict[int, Failure] = {}
        self.tried = np.ones(count, dtype=bool)
        self._job = job
        self._count = count
        self._place = place
        self._at = _NOWHERE
        self._deadline = time.monotonic() + job.seconds
        self._next_pulse = 0.0
        self._end = count  # the place at which time ran out

    def watching(self, function: ProposeOne) -> ProposeOne:
        """Wrap a function of one problem, so that an exception counts against that draw alone."""

        def watched(problem: Problems) -> object:
            if not self._advance():
                return None
            try:
                return function(problem)
            except Exception as error:
                self.failures[self._at] = failure_of(error, self._job.run)
                return None

        return watched

    def _advance(self) -> bool:
        """Go on to the next draw, and say whether there is time for it.

        This also moves the marker, and now and then tells the parent that the solver has not hung.
        """
        self._at = (self._at + 1) % self._count  # a hybrid batch is gone through twice
        self._place[0] = self._at
        now = time.monotonic()
        if now > self._next_pulse:
            self._next_pulse = now + _SECONDS_BETWEEN_PULSES
            pulse()
            if now > self._deadline and 0 < self._at < self._end:
                self._end = self._at
                self.tried[self._at :] = False
        return self._at < self._end
