"""A cell's plan. A user's code runs in a worker, so that a crash or a hang there gets a message."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, field

from bench.harness.execution.cell_jobs import CellJob, Planned, timed_plan
from bench.harness.execution.method import Method
from bench.harness.execution.outcome import Failure, Measured
from bench.harness.execution.runner import Runner
from bench.harness.execution.worker_loop import pulse
from problems import Cell
from problems.checks import BadInput
from solvers import Plan
from solvers.evaluation.plans import rechecked


class _Job(CellJob):
    """Nothing is timed, so there is no warm-up. The limit is for each call of the user's function."""

    def load(self) -> bool:
        with _prints_to_stderr():
            return super().load()

    def warm_up(self) -> None:
        pass

    def each(self) -> Iterator[Measured]:
        self.reseed(self.instance)
        with _prints_to_stderr():
            result = timed_plan(self.method, self.cell, self.seed, pulse, limit=self.time_limit)
        yield result


@dataclass(frozen=True)
class CellPlanning:
    """`notes` gathers what the method said of limits that it reached."""

    method: Method
    seed: int
    time_limit: float
    runner: Runner
    notes: list[str] = field(default_factory=list)

    @property
    def gives_equal_shares(self) -> bool:
        """Of a shared budget. Only `exact`, `joint` and a planner choose each subchannel's power."""
        method = self.method
        return not (
            method.is_planner or method.solver.built_in == "exact" or method.traits.name == "joint"
        )

    def plan(self, cell: Cell, name: str) -> Plan:
        job = _Job(self.method, cell, seed=self.seed, instance=name)
        if isinstance(loaded := self.runner.load(job) if job.is_users else job.load(), Failure):
            loaded.raise_if_ours()
            raise BadInput(loaded.message)
        [result] = self.runner.stream(job, self.time_limit) if job.is_users else job.each()
        if isinstance(result, Failure):
            result.raise_if_ours()
            advice = "; --time-limit allows more" if result.verdict == "timeout" else ""
            raise BadInput(f"the {job.host} failed: {' '.join(result.message.split())}{advice}")
        planned: Planned = result.value
        if planned.reasons:
            raise BadInput(
                f"the {self.method.pairing} failed: {planned.reasons[0]} (users count from 0)"
            )
        self.notes.extend(filter(None, [result.note]))
        return rechecked(cell, planned.plan) if job.is_users else planned.plan


@contextmanager
def _prints_to_stderr() -> Iterator[None]:
    """Keeps standard output for the answer alone. It covers Python's `print`, compiled code and child processes."""
    stream = sys.stdout
    stream.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        stream.flush()
        # What C has buffered would otherwise come out at exit.
        ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)
        os.dup2(saved, 1)
        os.close(saved)
