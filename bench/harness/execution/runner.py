"""Running jobs one at a time, each method in its worker. Any mishap becomes a `Failure`."""

import contextlib
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

from bench.harness.execution.jobs import Job
from bench.harness.execution.outcome import Failure, JobOutcome, Measured
from bench.harness.execution.process import spare_descriptors
from bench.harness.execution.user_code import Code
from bench.harness.execution.worker import SETUP_LIMIT, TimedOut, Worker, WorkerLost
from bench.harness.storage.provenance import processor
from problems.scratch import scratch_folder

_LOOP_BELOW = 0.002  # seconds; a shorter solve is timed again, in a loop
_RETIME_LIMIT = 1.0  # seconds for that loop
_GRACE = 0.1  # seconds past the limit, in which an answer that was found in time can arrive
_LEAST_WARM_UP_LIMIT = 5.0  # seconds
RESERVED_DESCRIPTORS = 12  # for starting a worker, and for the files of the run
# Repeats that are so many times as quick as a first solve of over so many seconds were looked up.
_CACHED_SPEED_UP = 100
_CACHED_ABOVE_SECONDS = 1e-4

_WorkerKey = tuple[Code, ...]


@dataclass
class _Loaded:
    """A worker that has imported its methods, and what their set-up took for each kind of job."""

    worker: Worker
    batched: bool = False
    load_seconds: float = 0.0
    warm_up_seconds: dict[str, float] = field(default_factory=dict)


class Runner:
    """Starts workers as its jobs need them, and starts them again after a crash or a time-out.

    Args:
        abandoned: Asked while a job runs. Once it is true, the job is given up.
        echo: Whether someone watches, and so sees the workers' standard error.
    """

    def __init__(self, abandoned: Callable[[], bool] = lambda: False, echo: bool = False) -> None:
        self.abandoned = abandoned
        self._echo = echo
        self._workers: dict[_WorkerKey, _Loaded] = {}
        self._missing: dict[_WorkerKey, Failure] = {}  # methods whose library is not installed
        self._skipping_warm_up: set[_WorkerKey] = set()  # methods whose warm-up has cost a worker
        self._scratch = scratch_folder()

    def __enter__(self) -> "Runner":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """End its workers, and remove their temporary files."""
        for loaded in self._workers.values():
            loaded.worker.close()
        self._scratch.cleanup()

    def load(self, job: Job) -> _Loaded | Failure:
        """Find or start a worker that has the job's methods imported, or say why there is none.

        If file descriptors run short, the oldest workers are closed first.
        """
        key = job.worker_key
        loaded = self._workers.get(key)
        if loaded and loaded.worker.alive:
            return loaded
        if loaded:
            loaded.worker.close()
        if key in self._missing:
            return self._missing[key]
        while self._workers and spare_descriptors() < RESERVED_DESCRIPTORS:
            oldest = next(iter(self._workers))
            self._workers.pop(oldest).worker.close()
        worker = Worker(lambda: self.abandoned(), self._scratch.name, self._echo)
        loaded = _Loaded(worker)
        self._workers[key] = loaded
        try:
            # A call that does nothing waits for the interpreter, whose start is no part of set-up.
            worker.call(int, limit=0)
            start = time.perf_counter()
            result = worker.call(job.load, SETUP_LIMIT)
        except WorkerLost as lost:
            cause = f"it took over {SETUP_LIMIT:g} s" if isinstance(lost, TimedOut) else lost
            return Failure("error", f"{job.label} does not import: {cause}", lost=True)
        if isinstance(result, Failure):
            worker.close()
            result.raise_if_ours()
            if result.verdict == "skipped":
                self._missing[key] = result
            return result._replace(lost=result.verdict != "skipped")
        loaded.batched = result
        loaded.load_seconds = time.perf_counter() - start
        return loaded

    def takes_batches(self, job: Job) -> bool:
        """Tell whether the job's methods load, and are best called on batches."""
        loaded = self.load(job)
        return isinstance(loaded, _Loaded) and loaded.batched

    def execute(self, job: Job, limit: float) -> JobOutcome:
        """Call `job.run` in its worker, with `limit` seconds for each solve. 0 is no limit."""
        job = replace(job, time_limit=limit)
        loaded = self._prepare(job)
        if isinstance(loaded, Failure):
            return JobOutcome(loaded)
        setup = loaded.load_seconds + loaded.warm_up_seconds.get(job.kind, 0.0)
        try:
            result = _measure(loaded.worker, job)
        except WorkerLost as lost:
            result = self._result_after_loss(lost, job, done=0)
        return JobOutcome(result, setup, processor())

    def stream(self, job: Job, limit: float) -> Iterator[Measured | Failure]:
        """Yield the results of `job.each`, each within the limit, until one costs the worker."""
        job = replace(job, time_limit=limit)
        loaded = self._prepare(job)
        if isinstance(loaded, Failure):
            yield loaded
            return
        done = 0
        try:
            for result in loaded.worker.stream(job.each, _with_grace(limit)):
                yield result
                done += 1
        except WorkerLost as lost:
            yield self._result_after_loss(lost, job, done)

    def _result_after_loss(self, lost: WorkerLost, job: Job, done: int) -> Measured | Failure:
        """Give the result of the solve that cost the worker, which `done` results came before.

        That is a failure, unless a generator had yielded answers before its time ran out. A new
        worker then judges the last of those.
        """
        if not (isinstance(lost, TimedOut) and lost.steps):
            return lost.failure(job.time_limit)
        loaded = self._prepare(job)
        if isinstance(loaded, Failure):
            return loaded
        replay = job.from_steps(lost.steps, done)
        try:
            result: Measured | Failure = loaded.worker.call(replay.run, job.time_limit + _GRACE)
        except WorkerLost as again:
            return again.failure(job.time_limit)
        return result

    def _prepare(self, job: Job) -> _Loaded | Failure:
        """Load the job's methods, and warm them up for its kind unless that has been done."""
        loaded = self.load(job)
        if isinstance(loaded, Failure) or job.kind in loaded.warm_up_seconds:
            return loaded
        warm_up_limit = SETUP_LIMIT
        if job.is_users and job.time_limit:  # one that hangs should cost little more than a row
            warm_up_limit = max(job.time_limit, _LEAST_WARM_UP_LIMIT)
        skips_warm_up = job.worker_key in self._skipping_warm_up
        start = time.perf_counter()
        try:
            loaded.worker.call(job.prepare, SETUP_LIMIT)
            if not skips_warm_up:
                loaded.worker.call(job.warm_up, warm_up_limit)
        except WorkerLost as lost:
            if skips_warm_up:
                return Failure("error", str(lost) or "the set-up did not end", lost=True)
            # The warm-up's problem is not one of the run's, so this mishap gets no row.
            self._skipping_warm_up.add(job.worker_key)
            return self._prepare(job)
        loaded.warm_up_seconds[job.kind] = time.perf_counter() - start
        return loaded


def _measure(worker: Worker, job: Job) -> Measured | Failure:
    """Run the job, time it again if it was very short, and hold it to its limit."""
    allowed = job.time_limit * job.solves
    result: Measured | Failure = worker.call(job.run, _with_grace(allowed))
    if isinstance(result, Failure) or result.is_from_generator:
        return result
    if result.seconds < _LOOP_BELOW:
        with contextlib.suppress(WorkerLost):  # the first answer and its time stand
            seconds = worker.call(job.retime, _RETIME_LIMIT)
            if isinstance(seconds, float) and not _repeats_were_cached(result.seconds, seconds):
                result = result._replace(seconds=seconds)
    if allowed and result.seconds > allowed:
        return TimedOut().failure(job.time_limit)
    return result


def _repeats_were_cached(first_seconds: float, repeat_seconds: float) -> bool:
    """Tell whether a solve's repeats were so quick that they only looked up its first answer.

    A cold start alone does not make a first solve that much slower.
    """
    is_measurable = first_seconds > _CACHED_ABOVE_SECONDS
    return is_measurable and first_seconds > _CACHED_SPEED_UP * repeat_seconds


def _with_grace(limit: float) -> float:
    """Give the deadline for a time limit. A limit of 0 is none, and stays so."""
    return limit + _GRACE if limit else 0.0
