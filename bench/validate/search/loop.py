"""The loop that hands the search's chunks to the workers, and takes in what they find."""

import math
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from bench.harness.execution.outcome import Failure, Measured
from bench.harness.execution.pool import Pool
from bench.harness.execution.user_code import Code
from bench.harness.running import Progress
from bench.validate.draws import DrawnSource
from bench.validate.formulations.contract import Formulation
from bench.validate.search.asking import Allowance
from bench.validate.search.chunk import ChunkJob, Judged
from bench.validate.search.findings import Findings
from problems.checks import BadInput

# A solver that hangs or crashes so often is searched no further, since each costs a new worker.
MOST_LOSSES = 100

# Chunks grow from the first size, so that a slow solver shows before it is given thousands.
_FIRST_CHUNK = 4
_GROWTH = 4
_SECONDS_BETWEEN_SAVES = 5.0
_DRAWS_FOR_A_PACE = 100  # with fewer, the time left is not estimated
# A solver's quicker chunks go out one at a time, since a second worker would take longer to start.
_SECONDS_OF_A_LONG_CHUNK = 0.5
# Chunks that end early wait in memory for their turn, so a solver may have only so many a worker.
_CHUNKS_FOR_A_WORKER = 2


class Plan(NamedTuple):
    """What to search.

    Attributes:
        first: The instance of each family at which the search's draws begin.
        draws: How many each solver gets.
        seconds: After how long it stops, or infinity.
        time_limit: For one draw.
        seconds_in_batch: What a draw usually takes, for each solver that answers whole batches.
    """

    formulation: Formulation
    source: DrawnSource
    seed: int
    first: int
    draws: int
    seconds: float
    time_limit: float
    seconds_in_batch: dict[str, float]


@dataclass
class _Chunk:
    """A job that was handed out. It ends before the draw `stop`."""

    stop: int
    future: Any
    result: Measured | None = None


@dataclass
class _Solver:
    """One solver's part in the search. Its chunks are recorded in order, whenever they end.

    Attributes:
        handed_out: The draw at which its next chunk starts.
        seconds_a_draw: In its latest chunk.
    """

    code: Code
    findings: Findings
    handed_out: int
    chunks: deque[_Chunk] = field(default_factory=deque)
    seconds_a_draw: float | None = None
    seconds_spent: float = 0.0


class Search:
    """Adds to the solvers' findings, from where each has come to."""

    def __init__(self, plan: Plan, findings: dict[Code, Findings], pool: Pool) -> None:
        self._plan = plan
        self._pool = pool
        self._solvers = [
            _Solver(code, found, found.aggregate.position) for code, found in findings.items()
        ]
        self._seconds_before = max(found.aggregate.seconds for found in findings.values())
        # The clock starts once the first chunk is back, for that one waits for workers and kernels.
        self._began: float | None = None
        self._judged_before = self._judged()

    def run(self, progress: Progress, save: Callable[[], None]) -> None:
        """Search until all draws are judged or time is up. `save` is called now and then."""
        saved = time.monotonic()
        planned = self._plan.draws * len(self._solvers)
        try:
            while True:
                self._hand_out()
                if not self._running():
                    break
                self._take_in()
                progress(self._judged(), planned, self._seconds_left(planned))
                if time.monotonic() - saved > _SECONDS_BETWEEN_SAVES:
                    save()
                    saved = time.monotonic()
        except BaseException:
            save()
            raise

    def _seconds(self) -> float:
        """Give how long the search has run, with earlier attempts."""
        since = 0.0 if self._began is None else time.monotonic() - self._began
        return self._seconds_before + since

    def _judged(self) -> int:
        """Count the judged draws of all solvers."""
        return sum(solver.findings.aggregate.draws for solver in self._solvers)

    def _seconds_left(self, planned: int) -> float | None:
        """Estimate the time for the rest of the `planned` draws, up to the search's limit."""
        done = self._judged() - self._judged_before
        allowed = self._plan.seconds - self._seconds()
        if done < _DRAWS_FOR_A_PACE:
            return max(allowed, 0.0) if allowed < math.inf else None
        needed = (planned - self._judged()) * (self._seconds() - self._seconds_before) / done
        return max(min(allowed, needed), 0.0)

    def _running(self) -> list[_Chunk]:
        return [each for solver in self._solvers for each in solver.chunks if each.result is None]

    def _hand_out(self) -> None:
        """Fill the pool. The solver that has had the least time goes first."""
        while len(self._running()) < self._pool.capacity():
            ready = [each for each in self._solvers if self._next_stop(each) > each.handed_out]
            if not ready:
                return
            solver = min(ready, key=lambda each: (len(each.chunks), each.seconds_spent))
            stop = max(self._next_stop(solver), solver.handed_out + 1)  # time may just have run out
            # The job has no time limit, for it holds the solver to the limit of each draw itself.
            future = self._pool.submit(self._job(solver, stop), 0.0)
            solver.chunks.append(_Chunk(stop, future))
            solver.handed_out = stop

    def _job(self, solver: _Solver, stop: int) -> ChunkJob:
        """Make the job for a solver's next draws, up to the draw `stop`."""
        plan = self._plan
        allowance = Allowance(
            time_limit=plan.time_limit,
            seconds=plan.seconds - self._seconds(),
            losses=MOST_LOSSES - solver.findings.aggregate.losses,
            seconds_in_batch=plan.seconds_in_batch.get(solver.code.text, 0.0),
        )
        return ChunkJob(
            solver=solver.code,
            formulation=plan.formulation,
            source=plan.source,
            first=plan.first,
            start=solver.handed_out,
            stop=stop,
            allowance=allowance,
            seed=plan.seed,
        )

    def _next_stop(self, solver: _Solver) -> int:
        """Say where the solver's next chunk would end, which is where it starts if there is none.

        The ends do not depend on the workers, so neither do the answers of a solver that draws at
        random. Only the last seconds of a search with a time limit cut a chunk short.
        """
        plan = self._plan
        start = solver.handed_out
        aggregate = solver.findings.aggregate
        seconds_left = plan.seconds - self._seconds()
        is_crowded = len(solver.chunks) >= _CHUNKS_FOR_A_WORKER * self._pool.capacity()
        if aggregate.losses >= MOST_LOSSES or seconds_left <= 0 or is_crowded:
            return start
        largest_chunk = 2 * plan.source.block_size
        # Draws that an earlier attempt had no time for are made up by further ones.
        passed_over = aggregate.position - aggregate.draws
        stop = min(_chunk_end(start, largest_chunk), plan.draws + passed_over)
        if solver.seconds_a_draw is None:  # its first chunk goes alone, and shows its pace
            return start if solver.chunks else stop
        is_quick = solver.seconds_a_draw * (stop - start) < _SECONDS_OF_A_LONG_CHUNK
        if solver.chunks and start < largest_chunk and is_quick:
            return start
        draws_in_time = max(seconds_left / solver.seconds_a_draw, 1)
        return int(min(stop, start + draws_in_time))

    def _take_in(self) -> None:
        """Wait a second for chunks to end, and record those whose turn it is."""
        running = {chunk.future: chunk for chunk in self._running()}
        for future in self._pool.wait(list(running), 1.0):
            result = self._pool.outcome(future).result
            if isinstance(result, Failure):
                result.raise_if_ours()
                raise BadInput(f"the search cannot go on: {result.message}")
            running[future].result = result
            self._began = self._began or time.monotonic()
        for solver in self._solvers:
            while solver.chunks and solver.chunks[0].result:
                self._record(solver, solver.chunks.popleft())

    def _record(self, solver: _Solver, chunk: _Chunk) -> None:
        """Add a finished chunk to a solver's findings, and note its pace."""
        assert chunk.result
        judged: Judged = chunk.result.value
        aggregate = solver.findings.aggregate
        seconds = max(chunk.result.seconds, 1e-6)  # a coarse clock may give 0, and the pace divides
        solver.seconds_a_draw = seconds / (chunk.stop - aggregate.position)
        solver.seconds_spent += chunk.result.seconds
        solver.findings.keep(judged)
        aggregate.add(judged)
        aggregate.position = chunk.stop
        aggregate.losses += judged.losses
        aggregate.seconds = round(self._seconds(), 3)


def _chunk_end(start: int, largest: int) -> int:
    """Give the first of the ends 4, 16, 64, … past `start`. From `largest` on, steps are equal."""
    end = _FIRST_CHUNK
    while end <= start:
        if end < largest:
            end *= _GROWTH
        else:
            end += largest * ((start - end) // largest + 1)
    return end
