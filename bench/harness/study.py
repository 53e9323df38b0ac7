"""What a command wants measured."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bench.harness.execution.jobs import CodeJob, Job
from bench.harness.execution.outcome import Failure, JobOutcome
from bench.harness.execution.runner import Runner
from bench.harness.execution.user_code import Code
from bench.harness.storage.csv_text import Row, one_line
from bench.harness.storage.provenance import code_digest
from bench.harness.stored_settings import checksum_of, model_setting
from problems.checks import BadInput
from problems.models.user_model import UserModel
from solvers.subchannel.backend import Unsupported

if TYPE_CHECKING:  # workers import this module, and pandas would slow their start
    import pandas as pd

    from bench.harness.execution.pool import Pool

Key = tuple[Hashable, ...]

_NO_JOB = JobOutcome(Failure("skipped", ""))


@dataclass(frozen=True)
class Task:
    """One job of a study, and the rows that it gives.

    Attributes:
        keys: Name its rows, so that a resumed run can pass over it.
        rows: Makes those rows from the job's outcome, or from `known` if there is no job.
        effort: Its share of the study's `effort`, by which the time left is estimated.
        halves: Gives the tasks to try in its place if the job fails.
    """

    keys: list[Key]
    rows: Callable[[JobOutcome], list[Row]]
    job: Job | None = None
    time_limit: float = 0.0
    known: JobOutcome = _NO_JOB
    effort: float = 0.0
    halves: Callable[[], list["Task"]] | None = None


class Study:
    """What a command measures: its tasks, and the record that says what they are.

    Attributes:
        key: The columns that tell its rows apart.
        codes: The methods and channels that it calls.
        models: The user's model, at each setting of its options.
        builds_on: The other folders of bench whose code can change its rows, besides the harness.
    """

    command: str
    columns: Sequence[str]
    key: Sequence[str]
    seed: int
    settings: dict[str, Any]
    codes: Sequence[Code] = ()
    models: Sequence[UserModel] = ()
    builds_on: tuple[str, ...] = ()
    planned_rows: int
    effort: float = 0.0

    def check(self) -> set[Code]:
        """Load the codes before anything is stored, so that a wrong name or option costs nothing.

        Gives those that take batches.
        """
        with Runner() as runner:
            return {code for code in dict.fromkeys(self.codes) if _load(code, runner)}

    def tasks(self) -> Iterator[Task]:
        """Yield the tasks. Each is asked for when it can start, so may depend on earlier rows."""
        raise NotImplementedError

    def resume_from(self, earlier: "pd.DataFrame") -> None:
        """Take note of the rows that an earlier attempt stored."""

    def conclude(self, folder: Path, pool: "Pool") -> dict[str, Any]:
        """Do any work that follows once all rows are stored, and give what to add to the record."""
        return {}

    def seconds_left(self, effort_left: float, seconds_per_effort: float | None) -> float | None:
        """Estimate the time left, from the effort left and the pace so far if that is known."""
        return None if seconds_per_effort is None else effort_left * seconds_per_effort

    def record(self) -> dict[str, Any]:
        """Give what run.json says of the study. A run is resumed only if this is unchanged."""
        digests = {"cnoma-bench": code_digest((self.command, *self.builds_on))}
        for code in self.codes:
            digests |= {f"{name} in {code.text}": digest for name, digest in code.digests().items()}
        what = {
            "command": self.command,
            "seed": self.seed,
            "settings": self.settings,
            "code": digests,
        }
        if self.models:
            named = model_setting(self.models[0]) | {"checksum": checksum_of(self.models)}
            what["settings"] = self.settings | {"model": named}
            what["models"] = [model.record() for model in self.models]
        return what | {"key": list(self.key), "planned_rows": self.planned_rows}


def _load(code: Code, runner: Runner) -> bool:
    """Load a method or a channel, and tell whether it takes batches."""
    if not code.is_users:
        try:
            return code.load()
        except Unsupported:  # its library is missing, which its rows will say
            return False
    loaded = runner.load(CodeJob(code))
    if isinstance(loaded, Failure):
        raise BadInput(loaded.message)
    return loaded.batched


TIMING_COLUMNS = ("seconds", "setup_seconds", "yardstick_seconds")


def outcome_columns(outcome: JobOutcome, shared_by: int = 1) -> Row:
    """Give a row's times, or for a solve that gave no answer, its verdict and the reason.

    `shared_by` is the number of rows that one timed call has answered.
    """
    result = outcome.result
    row: Row = {"setup_seconds": _rounded(outcome.setup_seconds)}
    if isinstance(result, Failure):
        return row | {"verdict": result.verdict, "message": one_line(result.message)}
    return row | {
        "message": one_line(result.note),
        "seconds": _rounded(result.seconds / shared_by),
        "yardstick_seconds": _rounded(result.calibration_seconds),
    }


def _rounded(seconds: float | None) -> float | None:
    """Keep five digits of a time. More would be noise, and lengthen results.csv."""
    return None if seconds is None else float(f"{seconds:.5g}")
