"""What a command wants measured, and the loop that measures it."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from bench.harness.execution.jobs import Job
from bench.harness.execution.outcome import Failure, Outcome
from bench.harness.execution.pool import Pool, open_pool
from bench.harness.execution.runner import Runner
from bench.harness.execution.solver_code import SolverCode
from bench.harness.storage.provenance import code_digest
from bench.harness.storage.reader import read_rows
from bench.harness.storage.writer import Row, Store, choose_folder
from solvers.registry import CLOSED_FORMS

_NO_JOB = Outcome(Failure("skipped", ""))


@dataclass(frozen=True)
class Task:
    """`rows` makes the rows named by `keys` from the job's outcome, or from `known` if there is no job.

    `effort` is the task's share of the study's `effort`, by which the time left is estimated.
    """

    keys: list[tuple[Any, ...]]
    rows: Callable[[Outcome], list[Row]]
    job: Job | None = None
    known: Outcome = _NO_JOB
    effort: float = 0.0


class Study:
    """`key` names the columns that tell rows apart."""

    command: str
    columns: Sequence[str]
    key: Sequence[str]
    seed: int
    settings: dict[str, Any]
    solvers: Sequence[SolverCode]
    time_limit: float
    planned_rows: int
    effort: float = 0.0

    def tasks(self) -> Iterator[Task]:
        """Each is asked for only when it can start, so it may depend on the rows seen so far."""
        raise NotImplementedError

    def see(self, earlier: pd.DataFrame) -> None:
        """Take note of the rows that an earlier attempt stored."""

    def seconds_left(self, effort_left: float, seconds_per_effort: float | None) -> float | None:
        return None if seconds_per_effort is None else effort_left * seconds_per_effort

    def record(self) -> dict[str, Any]:
        code = {"cnoma-bench": code_digest()}
        for solver in self.solvers:
            code |= {f"{name} in {solver.text}": digest for name, digest in solver.digests().items()}
        what = {"command": self.command, "seed": self.seed, "settings": self.settings, "code": code}
        return what | {"key": list(self.key), "planned_rows": self.planned_rows}


class Placement(NamedTuple):
    """Where a study runs and is stored. None of it changes the rows."""

    out: Path | None = None
    resume: bool = False
    jobs: int | None = None
    scheduler: str | None = None


# Rows stored, rows planned, and the seconds left if they can be estimated.
Progress = Callable[[int, int, float | None], None]


def conduct(study: Study, place: Placement, progress: Progress, finish: Callable[[Path], Any]) -> Any:
    """Run what the folder does not hold yet. Then call `finish` on it, while it is still locked."""
    check_solvers(study.solvers)
    record = study.record()
    with closing(open_pool(place.jobs, place.scheduler)) as pool:
        folder = place.out or choose_folder(record, place.resume)
        with closing(Store(folder, record, study.columns, place.resume)) as store:
            advice = f"The finished rows are in {folder}; the same command with --resume goes on from there."
            try:
                _Loop(study, store, pool, progress).run()
                pool.close()
                return finish(folder)
            except KeyboardInterrupt:
                raise KeyboardInterrupt(advice) from None
            except BrokenPipeError:
                raise
            except OSError as error:
                cause = str(error).partition("\n")[0]  # a part of this run may have added advice of its own
                raise OSError(f"{cause}\n{advice}") from None


def check_solvers(solvers: Sequence[SolverCode]) -> None:
    """Import each in a worker before anything is stored, so that a wrong name or option costs nothing."""
    with Runner() as runner:
        for solver in solvers:
            if solver.text not in CLOSED_FORMS and isinstance(result := runner.load(Job(solver)), Failure):
                raise ValueError(result.message)


class _Loop:
    def __init__(self, study: Study, store: Store, pool: Pool, progress: Progress) -> None:
        self._study, self._store, self._pool, self._progress = study, store, pool, progress
        earlier = read_rows(store.folder)
        self._done = set(zip(*(earlier[name] for name in study.key), strict=True))
        self._stored = len(self._done)
        self._effort_left, self._effort_spent, self._started = study.effort, 0.0, time.monotonic()
        self._running: dict[Any, Task] = {}
        study.see(earlier)

    def run(self) -> None:
        for task in self._study.tasks():
            if self._done and self._done.issuperset(task.keys):
                self._effort_left -= task.effort
            elif task.job is None:
                self._finish(task, task.known)
            else:
                self._running[self._pool.submit(task.job, self._study.time_limit)] = task
                while len(self._running) >= self._pool.capacity():
                    self._collect()
        while self._running:
            self._collect()

    def _collect(self) -> None:
        self._report()
        for future in self._pool.wait(list(self._running), 1.0):
            self._finish(self._running.pop(future), self._pool.outcome(future))

    def _finish(self, task: Task, outcome: Outcome) -> None:
        rows = [row for key, row in zip(task.keys, task.rows(outcome), strict=True) if key not in self._done]
        self._store.append(rows)
        self._store.note_processor(outcome.processor)
        self._stored += len(rows)
        self._effort_left -= task.effort
        self._effort_spent += task.effort
        self._report()

    def _report(self) -> None:
        # At first the time is mostly set-up, which says nothing of the pace.
        telling = self._effort_spent > 0.02 * self._effort_left or time.monotonic() - self._started > 60
        pace = (time.monotonic() - self._started) / self._effort_spent if telling and self._effort_spent else None
        self._progress(self._stored, self._study.planned_rows, self._study.seconds_left(self._effort_left, pace))
