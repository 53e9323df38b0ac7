"""Plans a cell. A user's code runs in a worker, so that a crash or a hang gets a message."""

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
from solvers.evaluation.batches import flat
from solvers.evaluation.diagnosis import plan_faults
from solvers.evaluation.plans import rechecked
from solvers.results import joined

_STDOUT = 1  # file descriptors
_STDERR = 2


class _Job(CellJob):
    """A job with no warm-up, since nothing is timed. Its limit is for each call of user code.

    What the code prints goes to standard error, so that it cannot spoil the table or the JSON.
    """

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
    """A method, ready to plan cells. `notes` gathers what the user should know of its plans."""

    method: Method
    seed: int
    time_limit: float
    runner: Runner
    notes: list[str] = field(default_factory=list)

    @property
    def description(self) -> str:
        """The method, in words."""
        method = self.method
        if method.is_planner:
            return f"Planner {method.name}"
        return f"Pairing {method.pairing.text}, solver {method.solver.text}"

    @property
    def has_exact_powers(self) -> bool:
        """Whether the solver is the closed form, whose powers are the best for its pairs."""
        solver = self.method.solver
        if solver.is_users:
            return False
        backend = solver.backend()
        return backend.fused and backend.divides_budget

    @property
    def gives_equal_shares(self) -> bool:
        """Whether a shared budget is split evenly, since no part of the method divides it."""
        method = self.method
        # A pairing that needs one solver has it choose the pairs and all the powers at once.
        if method.is_planner or method.traits.solver:
            return False
        return method.solver.is_users or not method.solver.backend().divides_budget

    def plan(self, cell: Cell, name: str) -> Plan:
        """Plan the cell of the sector `name`, and add to `notes` what the user should know.

        User code runs in a worker, and its failure is raised as bad input. Built-in methods run in
        this process.
        """
        job = _Job(self.method, cell, seed=self.seed, instance=name)
        loaded = self.runner.load(job) if job.is_users else job.load()
        if isinstance(loaded, Failure):
            loaded.raise_if_ours()
            raise BadInput(loaded.message)
        [result] = self.runner.stream(job, self.time_limit) if job.is_users else job.each()
        if isinstance(result, Failure):
            result.raise_if_ours()
            advice = "; --time-limit allows more" if result.verdict == "timeout" else ""
            raise BadInput(f"the {job.label} failed: {' '.join(result.message.split())}{advice}")
        planned: Planned = result.value
        if planned.reasons:
            raise BadInput(
                f"the {self.method.pairing} failed: {planned.reasons[0]} (users count from 0)"
            )
        if result.note:
            self.notes.append(result.note)
        if not job.is_users:
            return planned.plan
        # A plan from the process that ran the user's code may claim anything.
        plan = rechecked(cell, planned.plan)
        if cell.model or (cell.budget == "shared" and self.method.is_planner):
            # No cause of outage would explain these rejections: a model's groups are given none,
            # and under a shared budget a row's fault may lie in the powers of all the rows.
            batch_of_one = joined([plan], (1,))
            faults = plan_faults(flat(cell), batch_of_one)[0]
            what = "group" if cell.model else "pair"
            self.notes.extend(
                f"the {self.method.solver.kind}'s answer is rejected for a {what}: {fault}"
                for fault in faults
                if fault
            )
        return plan


@contextmanager
def _prints_to_stderr() -> Iterator[None]:
    """Send all printing to standard error, that of compiled code and child processes too."""
    stream = sys.stdout
    stream.flush()
    saved_stdout = os.dup(_STDOUT)
    os.dup2(_STDERR, _STDOUT)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        stream.flush()
        # What the C library has buffered would otherwise come out at exit, on standard output.
        c_library = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
        c_library.fflush(None)
        os.dup2(saved_stdout, _STDOUT)
        os.close(saved_stdout)
