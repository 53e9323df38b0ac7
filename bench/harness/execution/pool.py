"""Where jobs run: on this machine, or on a cluster."""

from typing import Any, Protocol

from bench.harness.execution.jobs import Job
from bench.harness.execution.local import LocalPool
from bench.harness.execution.outcome import Outcome
from solvers.cores import core_count
from solvers.libraries import import_part


class Pool(Protocol):
    """`capacity` is how many jobs should be under way at once."""

    def capacity(self) -> int: ...
    def submit(self, job: Job, limit: float) -> Any: ...
    def wait(self, futures: list[Any], seconds: float) -> list[Any]: ...
    def outcome(self, future: Any) -> Outcome: ...
    def close(self) -> None: ...


def open_pool(jobs: int | None, scheduler: str | None) -> Pool:
    if scheduler:
        return import_part("bench.harness.execution.cluster").ClusterPool(scheduler, jobs)
    return LocalPool(jobs or core_count())
