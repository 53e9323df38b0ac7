"""Where jobs run: on this machine, or on a cluster."""

import queue
import threading
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any, Protocol

from bench.harness.execution.jobs import Job
from bench.harness.execution.outcome import JobOutcome
from bench.harness.execution.process import spare_descriptors
from bench.harness.execution.runner import RESERVED_DESCRIPTORS, Runner
from solvers.libraries import core_count, import_part

_DESCRIPTORS_PER_JOB = 2  # one for its worker, and one for a file that it may be reading


class Pool(Protocol):
    """Runs jobs side by side."""

    def capacity(self) -> int:
        """Say how many jobs should be under way at once."""

    def submit(self, job: Job, limit: float) -> Any:
        """Start a job, with `limit` seconds for each solve, and give its future."""

    def wait(self, futures: list[Any], seconds: float) -> list[Any]:
        """Wait up to `seconds` for one of the futures to finish, and list those that have."""

    def outcome(self, future: Any) -> JobOutcome:
        """Give the outcome of a finished future."""

    def close(self) -> None:
        """Give up the jobs that are under way, and end the workers."""


def open_pool(jobs: int | None, scheduler: str | None) -> Pool:
    """Connect to a Dask scheduler, or else run `jobs` at once here: by default, one a core."""
    if scheduler:
        return import_part("bench.harness.execution.cluster").ClusterPool(scheduler, jobs)
    most_jobs = (spare_descriptors() - RESERVED_DESCRIPTORS) // _DESCRIPTORS_PER_JOB
    return LocalPool(max(1, min(jobs or core_count(), most_jobs)))


class LocalPool:
    """A pool on this machine. Each thread only waits on a `Runner`, whose workers do the work."""

    def __init__(self, jobs: int) -> None:
        self._closing = threading.Event()
        self._runners = [Runner(self._closing.is_set) for _ in range(jobs)]
        # The runner that was used last is used next, since its workers are already started.
        self._idle: queue.LifoQueue[Runner] = queue.LifoQueue()
        for runner in self._runners:
            self._idle.put(runner)
        self._threads = ThreadPoolExecutor(jobs)

    def capacity(self) -> int:
        return len(self._runners)

    def submit(self, job: Job, limit: float) -> Future[JobOutcome]:
        return self._threads.submit(self._execute, job, limit)

    def wait(self, futures: list[Any], seconds: float) -> list[Any]:
        return list(wait(futures, seconds, "FIRST_COMPLETED").done)

    def outcome(self, future: Future[JobOutcome]) -> JobOutcome:
        return future.result()

    def close(self) -> None:
        self._closing.set()
        self._threads.shutdown(cancel_futures=True)
        for runner in self._runners:
            runner.close()

    def _execute(self, job: Job, limit: float) -> JobOutcome:
        runner = self._idle.get()
        try:
            return runner.execute(job, limit)
        finally:
            self._idle.put(runner)
