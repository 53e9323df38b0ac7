"""Running jobs one at a time, each method in a worker of its own, and turning every mishap into an outcome."""

import contextlib
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from bench.harness.execution.jobs import Job
from bench.harness.execution.outcome import Failure, JobOutcome, Measured
from bench.harness.execution.process import spare_descriptors
from bench.harness.execution.user_code import Code
from bench.harness.execution.worker import TimedOut, Worker, WorkerLost
from bench.harness.storage.provenance import processor

_LOOP_BELOW = 0.002  # seconds; a shorter solve is timed again, in a loop
_GRACE = 0.1  # seconds past the limit, in which an answer that was found in time can arrive
_SETUP_LIMIT = 120.0
RESERVED_DESCRIPTORS = 12  # for starting a worker, and for the files of the run


@dataclass
class _Host:
    worker: Worker
    batched: bool = False
    load_seconds: float = 0.0
    warm_up_seconds: dict[str, float] = field(default_factory=dict)


class Runner:
    def __init__(self, abandoned: Callable[[], bool] = lambda: False, echo: bool = False) -> None:
        self.abandoned, self._echo = abandoned, echo
        self._hosts: dict[tuple[Code, ...], _Host] = {}
        self._missing: dict[tuple[Code, ...], Failure] = {}
        self._never_warm: set[tuple[Code, ...]] = set()
        self._scratch = tempfile.TemporaryDirectory(prefix="cnoma-", ignore_cleanup_errors=True)

    def __enter__(self) -> "Runner":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        for host in self._hosts.values():
            host.worker.close()
        self._scratch.cleanup()

    def load(self, job: Job) -> _Host | Failure:
        """Have a live worker with the job's methods imported."""
        host = self._hosts.get(job.guests)
        if host and host.worker.alive:
            return host
        if host:
            host.worker.close()
        if job.guests in self._missing:
            return self._missing[job.guests]
        while self._hosts and spare_descriptors() < RESERVED_DESCRIPTORS:
            self._hosts.pop(next(iter(self._hosts))).worker.close()
        host = self._hosts[job.guests] = _Host(
            Worker(lambda: self.abandoned(), self._scratch.name, self._echo)
        )
        try:
            host.worker.call(int, 0)  # the interpreter's own start is no part of a method's set-up
            start = time.perf_counter()
            loaded = host.worker.call(job.load, _SETUP_LIMIT)
        except WorkerLost as lost:
            cause = f"it took over {_SETUP_LIMIT:g} s" if isinstance(lost, TimedOut) else lost
            return Failure("error", f"{job.host} does not import: {cause}", lost=True)
        if isinstance(loaded, Failure):
            host.worker.close()
            loaded.raise_if_ours()
            if loaded.verdict == "skipped":
                self._missing[job.guests] = loaded
            return loaded._replace(lost=loaded.verdict != "skipped")
        host.batched, host.load_seconds = loaded, time.perf_counter() - start
        return host

    def call(self, function: Callable[[], Any]) -> Any:
        """Its result or a `Failure`, from a worker that does nothing else."""
        with contextlib.closing(Worker(self.abandoned, self._scratch.name)) as worker:
            try:
                return worker.call(function, _SETUP_LIMIT)
            except WorkerLost as lost:
                return _failure_of_loss(lost, _SETUP_LIMIT)

    def takes_batches(self, job: Job) -> bool:
        host = self.load(job)
        return isinstance(host, _Host) and host.batched

    def execute(self, job: Job, limit: float) -> JobOutcome:
        job = replace(job, time_limit=limit)
        host = self._prepare(job)
        if isinstance(host, Failure):
            return JobOutcome(host)
        setup = host.load_seconds + host.warm_up_seconds.get(job.kind, 0.0)
        try:
            result = _measure(host.worker, job)
        except WorkerLost as lost:
            result = self._after_loss(lost, job, 0)
        return JobOutcome(result, setup, processor())

    def stream(self, job: Job, limit: float) -> Iterator[Measured | Failure]:
        """The results of `job.each`, each within the limit. They end early with one that cost the worker."""
        job, done = replace(job, time_limit=limit), 0
        host = self._prepare(job)
        if isinstance(host, Failure):
            yield host
            return
        try:
            for result in host.worker.stream(job.each, limit and limit + _GRACE):
                yield result
                done += 1
        except WorkerLost as lost:
            yield self._after_loss(lost, job, done)

    def _after_loss(self, lost: WorkerLost, job: Job, done: int) -> Measured | Failure:
        """If a generator ran into the limit, a new worker judges its last answer."""
        if not (isinstance(lost, TimedOut) and lost.steps):
            return _failure_of_loss(lost, job.time_limit)
        host = self._prepare(job)
        if isinstance(host, Failure):
            return host
        try:
            result: Measured | Failure = host.worker.call(
                job.from_steps(lost.steps, done).run, job.time_limit + _GRACE
            )
        except WorkerLost as again:
            return _failure_of_loss(again, job.time_limit)
        return result

    def _prepare(self, job: Job) -> _Host | Failure:
        host = self.load(job)
        if isinstance(host, Failure) or job.kind in host.warm_up_seconds:
            return host
        # A user's method, if it hangs, should cost little more than a row.
        patience = max(job.time_limit, 5.0) if job.is_users and job.time_limit else _SETUP_LIMIT
        start = time.perf_counter()
        try:
            host.worker.call(job.prepare, _SETUP_LIMIT)
            if job.guests not in self._never_warm:
                host.worker.call(job.warm_up, patience)
        except (
            WorkerLost
        ) as lost:  # the warm-up problem is not one of the run's, so it earns no row
            if job.guests in self._never_warm:
                return Failure("error", str(lost) or "the set-up did not end", lost=True)
            self._never_warm.add(job.guests)
            return self._prepare(job)
        host.warm_up_seconds[job.kind] = time.perf_counter() - start
        return host


def _measure(worker: Worker, job: Job) -> Measured | Failure:
    allowed = job.time_limit * job.solves
    result: Measured | Failure = worker.call(job.run, allowed and allowed + _GRACE)
    if isinstance(result, Failure) or result.is_from_generator:
        return result
    if result.seconds < _LOOP_BELOW:
        with contextlib.suppress(WorkerLost):  # the first answer and its time stand
            seconds = worker.call(job.retime, 1.0)
            if isinstance(seconds, float) and not _remembered(result.seconds, seconds):
                result = result._replace(seconds=seconds)
    return (
        _failure_of_loss(TimedOut(), job.time_limit)
        if allowed and result.seconds > allowed
        else result
    )


def _failure_of_loss(lost: WorkerLost, limit: float) -> Failure:
    if isinstance(lost, TimedOut):
        return Failure("timeout", f"stopped at the time limit of {limit:g} s", lost=True)
    return Failure("error", str(lost), lost=True)


def _remembered(first: float, repeated: float) -> bool:
    """Whether the repeats only looked up the first answer. A cold start alone explains no such difference."""
    return first > 1e-4 and first > 100 * repeated
