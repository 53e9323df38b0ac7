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
    """One solver's part in the search. Its chunks are taken in in order, whenever they end."""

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
        since = 0.0 if self._began is None else time.monotonic() - self._began
        return self._seconds_before + since

    def _judged(self) -> int:
        return sum(solver.findings.aggregate.draws for solver in self._solvers)

    def _seconds_left(self, planned: int) -> float | None:
        done = self._judged() - self._judged_before
        allowed = self._plan.seconds - self._seconds()
        if done < 100:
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
            plan = self._plan
            stop = max(self._next_stop(solver), solver.handed_out + 1)  # time may just have run out
            allowance = Allowance(
                plan.time_limit,
                plan.seconds - self._seconds(),
                MOST_LOSSES - solver.findings.aggregate.losses,
                plan.seconds_in_batch.get(solver.code.text, 0.0),
            )
            job = ChunkJob(
                solver.code,
                plan.formulation,
                plan.source,
                plan.first,
                solver.handed_out,
                stop,
                allowance,
                seed=plan.seed,
            )
            solver.chunks.append(_Chunk(stop, self._pool.submit(job, 0.0)))
            solver.handed_out = stop

    def _next_stop(self, solver: _Solver) -> int:
        """Say where the solver's next chunk would end, which is where it starts if there is none.

        The ends do not depend on the workers, so neither do the answers of a solver that draws at
        random. Only the last seconds of a search with a time limit cut a chunk short.
        """
        plan = self._plan
        start = solver.handed_out
        left = plan.seconds - self._seconds()
        is_crowded = len(solver.chunks) >= 2 * self._pool.capacity()
        if solver.findings.aggregate.losses >= MOST_LOSSES or left <= 0 or is_crowded:
            return start
        largest = 2 * plan.source.block_size
        end = _chunk_end(start, largest)
        aggregate = solver.findings.aggregate
        passed_over = aggregate.position - aggregate.draws
        stop = min(end, plan.draws + passed_over)
        # A second worker pays for its start only once chunks are large, or take a while.
        is_small = start < largest and (solver.seconds_a_draw or 0.0) * (stop - start) < 0.5
        if solver.chunks and is_small:
            return start
        if solver.seconds_a_draw is None:
            return start if solver.chunks else stop
        return int(min(stop, start + max(left / solver.seconds_a_draw, 1)))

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
        assert chunk.result
        judged: Judged = chunk.result.value
        aggregate = solver.findings.aggregate
        solver.seconds_a_draw = max(chunk.result.seconds / (chunk.stop - aggregate.position), 1e-9)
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
        end = end * _GROWTH if end < largest else start + largest - (start - end) % largest
    return end
