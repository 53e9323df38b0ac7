"""Running jobs one at a time, each solver in a worker of its own, and turning every mishap into an outcome."""

import contextlib
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from bench.harness.execution.jobs import Job
from bench.harness.execution.outcome import Failure, Measured, Outcome
from bench.harness.execution.worker import Crashed, TimedOut, Worker, WorkerLost
from bench.harness.storage.provenance import processor

_LOOP_BELOW = 0.002  # seconds; a shorter solve is timed again, in a loop
_GRACE = 0.1  # seconds past the limit, in which an answer that was found in time can arrive
_SETUP_LIMIT = 120.0


@dataclass
class _Host:
    worker: Worker
    load_seconds: float = 0.0
    warm_up_seconds: dict[str, float] = field(default_factory=dict)


class Runner:
    def __init__(self, abandoned: Callable[[], bool] = lambda: False) -> None:
        self.abandoned = abandoned
        self._hosts: dict[str, _Host] = {}
        self._never_warm: set[str] = set()
        self._scratch = tempfile.TemporaryDirectory(prefix="cnoma-", ignore_cleanup_errors=True)

    def __enter__(self) -> "Runner":
        return self

    def __exit__(self, *_: Any) -> None:
        self.close()

    def close(self) -> None:
        for host in self._hosts.values():
            host.worker.close()
        self._scratch.cleanup()

    def load(self, job: Job) -> _Host | Failure:
        """Have a live worker with the job's solver imported."""
        host = self._hosts.get(job.solver.text)
        if host and host.worker.alive:
            return host
        if host:
            host.worker.close()
        host = self._hosts[job.solver.text] = _Host(Worker(lambda: self.abandoned(), self._scratch.name))
        try:
            host.worker.call(int, 0)  # the interpreter's own start is no part of a solver's set-up
            start = time.perf_counter()
            failure = host.worker.call(job.load, _SETUP_LIMIT)
        except WorkerLost as lost:
            cause = f"it took over {_SETUP_LIMIT:g} s" if isinstance(lost, TimedOut) else lost
            return Failure("error", f"solver {job.solver.text} does not import: {cause}")
        if failure:
            host.worker.close()
            return failure
        host.load_seconds = time.perf_counter() - start
        return host

    def execute(self, job: Job, limit: float) -> Outcome:
        host = self._prepare(job, limit)
        if isinstance(host, Failure):
            return Outcome(host)
        setup = host.load_seconds + host.warm_up_seconds.get(job.kind, 0.0)
        return Outcome(_measure(host.worker, job, limit), setup, processor())

    def _prepare(self, job: Job, limit: float) -> _Host | Failure:
        host = self.load(job)
        if isinstance(host, Failure) or job.kind in host.warm_up_seconds:
            return host
        # Ours may be compiling for the first time. A user's, if it hangs, should cost little more than a row.
        patience = max(limit, 5.0) if job.solver.files and limit else _SETUP_LIMIT
        start = time.perf_counter()
        try:
            host.worker.call(job.prepare, _SETUP_LIMIT)
            if job.solver.text not in self._never_warm:
                host.worker.call(job.warm_up, patience)
        except WorkerLost as lost:  # the warm-up problem is not one of the run's, so it earns no row
            if job.solver.text in self._never_warm:
                return Failure("error", str(lost) or "the set-up did not end")
            self._never_warm.add(job.solver.text)
            return self._prepare(job, limit)
        host.warm_up_seconds[job.kind] = time.perf_counter() - start
        return host


def _measure(worker: Worker, job: Job, limit: float) -> Measured | Failure:
    late = Failure("timeout", f"stopped at the time limit of {limit:g} s")
    allowed = limit * job.solves
    try:
        result = worker.call(job.run, allowed and allowed + _GRACE)
    except TimedOut:
        return late
    except Crashed as crash:
        return Failure("error", str(crash))
    if isinstance(result, Failure):
        return result
    if result.seconds < _LOOP_BELOW:
        with contextlib.suppress(WorkerLost):  # the first answer and its time stand
            seconds = worker.call(job.retime, 1.0)
            if isinstance(seconds, float) and not _remembered(result.seconds, seconds):
                result = result._replace(seconds=seconds)
    return late if allowed and result.seconds > allowed else result


def _remembered(first: float, repeated: float) -> bool:
    """Whether the repeats only looked up the first answer. A cold start alone explains no such difference."""
    return first > 1e-4 and first > 100 * repeated
