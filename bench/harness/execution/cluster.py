"""Running jobs on a Dask cluster.

Each Dask thread drives a `Runner`, so time limits and crashes work as they do on one machine.
"""

import contextlib
import logging
import threading
import time
import warnings
from concurrent.futures import CancelledError
from typing import Any

import distributed

from bench.harness.execution.jobs import Job
from bench.harness.execution.outcome import Failure, JobOutcome
from bench.harness.execution.runner import Runner
from bench.harness.storage.provenance import code_digest
from problems.checks import BadInput

_CONNECT_SECONDS = 10
_CLOSE_SECONDS = 5
_IDLE_SECONDS = 10.0  # for which a runner is kept, in case its client sends another job
_SECONDS_BETWEEN_CHECKS = 1.0
_CLOSING_STATES = (distributed.Status.closing, distributed.Status.closed)

# In a Dask worker: the runners that wait for a job, each with its client. A timer ends a runner
# whose client was killed.
_idle: dict[Runner, tuple[str, threading.Timer]] = {}
_idle_lock = threading.Lock()


class ClusterPool:
    """A `Pool` on the cluster whose scheduler is at `address`."""

    def __init__(self, address: str, most_jobs: int | None) -> None:
        for name in ("distributed", "distributed.client"):  # we report a lost scheduler ourselves
            logging.getLogger(name).setLevel(logging.CRITICAL)
        self._address = address
        self._most_jobs = most_jobs
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                self._client = distributed.Client(
                    address, timeout=_CONNECT_SECONDS, set_as_default=False
                )
        except (OSError, ValueError) as error:
            raise OSError(f"no Dask scheduler answers at {address}: {error}") from None
        self._threads = 0
        self._count_threads()

    def capacity(self) -> int:
        # One more than its threads, so that a cluster that scales with its queue goes on growing.
        return self._most_jobs or self._threads + 1

    def submit(self, job: Job, limit: float) -> distributed.Future:
        self._check_connection()
        return self._client.submit(
            _execute, _OpaqueJob(job), limit, self._client.id, code_digest(), pure=False
        )

    def wait(self, futures: list[Any], seconds: float) -> list[Any]:
        self._check_connection()
        with contextlib.suppress(TimeoutError, CancelledError), self._client.as_current():
            distributed.wait(futures, seconds, "FIRST_COMPLETED")
        self._count_threads()
        return [future for future in futures if future.done()]

    def outcome(self, future: distributed.Future) -> JobOutcome:
        """Give a finished job's outcome. A lost or ill-equipped cluster raises `OSError`."""
        try:
            return future.result()
        except distributed.KilledWorker:
            return JobOutcome(Failure("error", "every Dask worker that took this solve died"))
        except CancelledError:
            raise OSError(f"the Dask scheduler at {self._address} was lost") from None
        except ModuleNotFoundError as error:
            raise OSError(f"install cnoma-bench on the cluster's workers too: {error}") from None

    def close(self) -> None:
        """End this client's idle runners on the cluster, and disconnect."""
        if self._client.status == "running":
            with contextlib.suppress(OSError):
                self._client.run(_close_idle, self._client.id, on_error="ignore")
        with contextlib.suppress(OSError):
            self._client.close(timeout=_CLOSE_SECONDS)

    def _count_threads(self) -> None:
        self._check_connection()
        self._threads = sum(self._client.nthreads().values())

    def _check_connection(self) -> None:
        if self._client.status != "running":
            raise OSError(f"the Dask scheduler at {self._address} was lost")


class _OpaqueJob:
    """Hides a job from Dask, which looks inside a dataclass for futures, and would rebuild it."""

    def __init__(self, job: Job) -> None:
        self.job = job


class _AbandonmentCheck:
    """A callable that tells whether the current Dask task is no longer wanted.

    Dask does not tell a running task that, so this asks the scheduler from time to time.
    """

    def __init__(self) -> None:
        self._worker = distributed.get_worker()
        self._task = self._worker.get_current_task()
        self._last_checked = time.monotonic()
        self.abandoned = False

    def __call__(self) -> bool:
        if self._worker.status in _CLOSING_STATES:  # as it is once it has lost its scheduler
            self.abandoned = True
        if not self.abandoned and time.monotonic() - self._last_checked > _SECONDS_BETWEEN_CHECKS:
            address = self._worker.address
            # The scheduler may be lost, or may have lost this worker.
            with contextlib.suppress(OSError, KeyError):
                wanted = distributed.get_client().processing([address])[address]
                self.abandoned = self._task not in wanted
            self._last_checked = time.monotonic()
        return self.abandoned


def _execute(opaque: _OpaqueJob, limit: float, client: str, digest: str) -> JobOutcome:
    """Run a job in a Dask worker, and then keep its runner for the same client's next job."""
    if digest != code_digest():
        raise BadInput(
            "a Dask worker has another version of cnoma-bench; install the same one everywhere"
        )
    runner = _take_idle(client) or Runner()
    check = _AbandonmentCheck()
    runner.abandoned = check
    try:
        return runner.execute(opaque.job, limit)
    finally:
        seconds_kept = 0 if check.abandoned else _IDLE_SECONDS
        timer = threading.Timer(seconds_kept, _close_if_idle, args=[runner])
        timer.daemon = True
        with _idle_lock:
            _idle[runner] = client, timer
        timer.start()


def _take_idle(client: str) -> Runner | None:
    """Take one of this client's idle runners. Another run's may hold stale user code."""
    with _idle_lock:
        runner = next((runner for runner, (owner, _) in _idle.items() if owner == client), None)
        if runner:
            _, timer = _idle.pop(runner)
            timer.cancel()
        return runner


def _close_if_idle(runner: Runner) -> None:
    """Close a runner whose timer has run out, unless a job has taken it in the meantime."""
    with _idle_lock:
        if _idle.pop(runner, None):
            runner.close()


def _close_idle(client: str) -> None:
    """Close all the idle runners of one client in this Dask worker."""
    while runner := _take_idle(client):
        runner.close()
