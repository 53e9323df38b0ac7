"""The loop that measures a study, and stores its rows."""

import math
import time
from collections import deque
from collections.abc import Callable, Hashable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple, TypeVar

from bench.harness.execution.outcome import Failure, JobOutcome
from bench.harness.execution.pool import Pool, open_pool
from bench.harness.storage.reader import read_rows
from bench.harness.storage.writer import Store, choose_folder
from bench.harness.study import Study, Task
from solvers.jit import notice

Finished = TypeVar("Finished")

_SECONDS_BETWEEN_REPORTS = 1.0
# A pace is believed once it covers this share of the effort that is left, or so many seconds.
_TELLING_SHARE = 0.02
_TELLING_SECONDS = 60.0
_LONG_JOB_SECONDS = 10.0  # beside which the start of a worker does not count


class Placement(NamedTuple):
    """Where a study runs and is stored. None of it changes the rows."""

    out: Path | None = None
    resume: bool = False
    jobs: int | None = None
    scheduler: str | None = None
    is_kept: bool = True  # or else `out` is deleted afterwards


# Rows stored, rows planned, and the seconds left if they can be estimated.
Progress = Callable[[int, int, float | None], None]


def run_and_store(
    study: Study, place: Placement, progress: Progress, finish: Callable[[Path], Finished]
) -> Finished:
    """Run what the folder does not hold yet. Then call `finish` on the folder, still locked."""
    study.check()
    record = study.record()
    with closing(open_pool(place.jobs, place.scheduler)) as pool:
        folder = place.out or choose_folder(record, place.resume)
        with closing(Store(folder, record, study.columns, place.resume)) as store:
            advice = (
                f"The finished rows are in {folder}. To go on, repeat the command with --resume."
            )
            if not place.is_kept:
                advice = "With out=, a run is kept, and can be resumed."
            try:
                _Loop(study, store, pool, progress).run()
                store.extend_record(study.conclude(folder, pool))
                pool.close()
                return finish(folder)
            except KeyboardInterrupt:
                raise KeyboardInterrupt(advice) from None
            except BrokenPipeError:  # our output's reader has left, which needs no advice
                raise
            except OSError as error:
                # A part of this run may have added advice of its own.
                cause = str(error).partition("\n")[0]
                raise OSError(f"{cause}\n{advice}") from None


class _Pace:
    """How fast effort is spent, from which the time left is estimated.

    Effort is a study's estimate of a task's work, in any unit.
    It is measured anew after each job that ran while something was set up: while a kernel was
    compiled, or until the first job ended, for that one also had to start its worker.
    """

    def __init__(self) -> None:
        self._since = time.monotonic()
        self._spent = 0.0
        self._last_set_up = -math.inf
        self._started_at: dict[Hashable, float] = {}

    def note_set_up(self) -> None:
        """Mark the jobs that are running now as slowed down by setting up."""
        self._last_set_up = time.monotonic()

    def start(self, job: Hashable, at: float) -> None:
        self._started_at[job] = at

    def end(self, job: Hashable, effort: float) -> None:
        """Count a finished job's effort, or start measuring anew if setting up slowed it down."""
        now = time.monotonic()
        started = self._started_at.pop(job)
        is_first = self._last_set_up == -math.inf and not self._spent
        if is_first and now - started < _LONG_JOB_SECONDS:
            self.note_set_up()
        if started < self._last_set_up:
            self._since = now
            self._spent = 0.0
        else:
            self._spent += effort

    def seconds_per_effort(self, effort_left: float) -> float | None:
        """Give the measured pace, or None while too little has been measured to trust it."""
        seconds = time.monotonic() - self._since
        is_setting_up = any(started < self._last_set_up for started in self._started_at.values())
        is_telling = self._spent > _TELLING_SHARE * effort_left or seconds > _TELLING_SECONDS
        return seconds / self._spent if self._spent and is_telling and not is_setting_up else None


@contextmanager
def _told_of_compiling(listener: Callable[[], None]) -> Iterator[None]:
    """Call the listener too whenever a kernel starts to compile, which may be in any thread."""

    def tell_both() -> None:
        listener()
        usual()

    usual = notice.on_compiling
    notice.on_compiling = tell_both
    try:
        yield
    finally:
        notice.on_compiling = usual


class _Loop:
    """Keeps the pool busy with a study's tasks, and stores their rows as they come.

    If the store already has rows, the study is told of them, and their tasks are passed over.
    """

    def __init__(self, study: Study, store: Store, pool: Pool, progress: Progress) -> None:
        self._study = study
        self._store = store
        self._pool = pool
        self._progress = progress
        earlier_rows = read_rows(store.folder)
        key_columns = [earlier_rows[name] for name in study.key]
        self._earlier_keys = set(zip(*key_columns, strict=True))
        self._stored_rows = len(self._earlier_keys)
        self._effort_left = study.effort
        self._pace = _Pace()
        self._running: dict[Hashable, Task] = {}  # by the pool's handles of their jobs
        self._retries: deque[Task] = deque()  # the halves of failed tasks, which start next
        study.resume_from(earlier_rows)

    def run(self) -> None:
        """Start tasks while the pool has room, and collect jobs until all have ended."""
        tasks = self._study.tasks()
        with _told_of_compiling(self._pace.note_set_up):
            while True:
                task = self._retries.popleft() if self._retries else next(tasks, None)
                if not task and not self._running:
                    return
                if task:
                    self._start(task)
                while self._running and (not task or len(self._running) >= self._pool.capacity()):
                    if self._collect():
                        break

    def _start(self, task: Task) -> None:
        """Pass over a task whose rows are stored, finish one that needs no job, or submit it."""
        if self._earlier_keys and self._earlier_keys.issuperset(task.keys):
            self._effort_left -= task.effort
        elif task.job is None:
            self._finish(task, task.known)
        else:
            now = time.monotonic()
            future = self._pool.submit(task.job, task.time_limit)
            self._running[future] = task
            self._pace.start(future, now)

    def _collect(self) -> bool:
        """Wait a little for jobs to end, and store or retry them. Tell whether there is room."""
        self._report()
        ended = self._pool.wait(list(self._running), _SECONDS_BETWEEN_REPORTS)
        for future in ended:
            task = self._running.pop(future)
            outcome = self._pool.outcome(future)
            if isinstance(outcome.result, Failure):
                outcome.result.raise_if_ours()
            if task.halves and isinstance(outcome.result, Failure) and not outcome.result.final:
                self._pace.end(future, 0.0)
                self._retries += task.halves()
            else:
                self._pace.end(future, task.effort)
                self._finish(task, outcome)
        return bool(ended) and len(self._running) < self._pool.capacity()

    def _finish(self, task: Task, outcome: JobOutcome) -> None:
        """Store a task's rows, but for those that an interrupted attempt has stored already."""
        rows = [
            row
            for key, row in zip(task.keys, task.rows(outcome), strict=True)
            if key not in self._earlier_keys
        ]
        self._store.append(rows)
        self._store.note_processor(outcome.processor)
        self._stored_rows += len(rows)
        self._effort_left -= task.effort
        self._report()

    def _report(self) -> None:
        """Tell the progress line the rows stored, and the time left."""
        pace = self._pace.seconds_per_effort(self._effort_left)
        self._progress(
            self._stored_rows,
            self._study.planned_rows,
            self._study.seconds_left(self._effort_left, pace),
        )
