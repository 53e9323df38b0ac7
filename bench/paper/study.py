"""`paper`: the experiments, cut into chunks of trials."""

from collections.abc import Iterator
from dataclasses import asdict
from functools import partial
from typing import Any

from bench.harness.execution.outcome import Failure, Outcome
from bench.harness.execution.solver_code import SolverCode
from bench.harness.storage.writer import Row
from bench.harness.study import Study, Task
from bench.paper.catalogue import experiments
from bench.paper.choices import FIG_8_FOLDER, Choices
from bench.paper.experiment import SUMS, ChunkJob
from bench.scaling.study import ScalingStudy, choose_series


class PaperStudy(Study):
    command = "paper"
    key = ("figure", "series", "against", "x", "first_trial")
    columns = (*key, *SUMS, "points")
    time_limit = 0.0

    def __init__(self, choices: Choices, seed: int) -> None:
        self._choices, self.seed, self.settings = choices, seed, asdict(choices)
        self.solvers = [SolverCode("exact")]
        self._jobs = [
            ChunkJob(self.solvers[0], experiment, seed, start, min(start + experiment.chunk, experiment.trials))
            for experiment in experiments(choices)
            for start in range(0, experiment.trials, experiment.chunk)
        ]
        self.planned_rows = sum(len(job.experiment.row_names()) for job in self._jobs)
        self.effort = sum(map(_effort, self._jobs))

    def record(self) -> dict[str, Any]:
        return super().record() | {"parts": [FIG_8_FOLDER] if 8 in self._choices.figure else []}

    def tasks(self) -> Iterator[Task]:
        # Each experiment's first chunk comes first, so that an unfinished run has a look at every figure.
        for job in sorted(self._jobs, key=lambda job: job.start / job.experiment.trials):
            keys = [(str(job.experiment.figure), *name, job.start) for name in job.experiment.row_names()]
            yield Task(keys, partial(self._rows, keys, len(job.experiment.points)), job, effort=_effort(job))

    def timing_study(self) -> ScalingStudy:
        """Fig. 8."""
        own = self._choices
        series = choose_series(["exact", "paper", "sca"], [])
        return ScalingStudy(series, own.scenario(), own.max_users, own.repeats, self.seed, own.time_limit)

    def _rows(self, keys: list[tuple[Any, ...]], points: int, outcome: Outcome) -> list[Row]:
        if isinstance(outcome.result, Failure):  # a mean over the chunks that happened to work would mislead
            raise OSError(f"trials of Fig. {keys[0][0]} failed: {outcome.result.message}")
        lines = (
            [int(value) if value.is_integer() else value for value in line]
            for line in outcome.result.value.astype(float).tolist()
        )
        return [
            dict(zip(self.columns, (*key, *line, points), strict=True)) for key, line in zip(keys, lines, strict=True)
        ]


def _effort(job: ChunkJob) -> float:
    """A rough count of operations, for the time left only."""
    experiment, per_point = job.experiment, len(job.experiment.checks) * (1 + job.experiment.users**2)
    for curve in experiment.curves.values():
        slow = 1e6 if curve.solver.startswith("slsqp") else 5e3 if curve.pairing == "blossom" else 0
        per_point += int(slow + 1 + experiment.users**2 / 4)
    return per_point * len(experiment.points) * (job.stop - job.start)
