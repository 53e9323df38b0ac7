"""`paper`: the experiments, cut into chunks of trials."""

from dataclasses import asdict
from typing import Any

from bench.harness.draws import Draws
from bench.harness.execution.method import combine, methods_of
from bench.harness.trials import TrialStudy, chunks_of
from bench.paper.catalogue import experiments
from bench.paper.choices import FIG_8_FOLDER, Choices
from bench.paper.experiment import KEY, SUMS, FigureChunk
from bench.scaling.cells import Cells
from bench.scaling.effort import Effort
from bench.scaling.study import ScalingStudy


class PaperStudy(TrialStudy):
    command = "paper"
    key = KEY
    columns = (*KEY, *SUMS, "points")

    def __init__(self, choices: Choices, seed: int) -> None:
        self._choices, self.seed, self.settings = choices, seed, asdict(choices)
        self._chunks = [
            FigureChunk(trials, experiment, seed=seed)
            for experiment in experiments(choices)
            for trials in chunks_of(experiment.trials, experiment.least_chunk)
        ]
        self.planned_rows = sum(len(chunk.keys()) for chunk in self._chunks)
        self.effort = sum(chunk.effort() for chunk in self._chunks)

    def record(self) -> dict[str, Any]:
        return super().record() | {"parts": [FIG_8_FOLDER] if 8 in self._choices.figure else []}

    def chunks(self) -> list[FigureChunk]:
        return sorted(self._chunks, key=lambda chunk: chunk.trials.start / chunk.experiment.trials)

    def timing_study(self) -> ScalingStudy:
        """Fig. 8."""
        own, methods = self._choices, methods_of(combine(["exact", "paper", "sca"], []))
        cells = Cells(Draws.of("paper", self.seed, own.repeats, own.time_limit), asdict(own.scenario()))
        return ScalingStudy(methods, cells, own.max_users, Effort(own.repeats, own.time_limit))
