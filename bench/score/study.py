"""`score`: every contender on every cell, with a row for each."""

import math
import os
from collections.abc import Iterable, Iterator
from typing import Any

from bench import flags
from bench.command import note
from bench.drawing.result import Result
from bench.files.reading import CELL_FLAGS
from bench.harness.trials import TrialStudy
from bench.launch import FilePath, Labels, checked_labels, checked_path, on_its_engine, run_study
from bench.score.answers import FILE_METHOD, FileAnswers
from bench.score.cells import Scored, cells_named, checksum
from bench.score.report import build
from bench.sweep.aggregate import SCORE_COLUMNS
from bench.sweep.chunks import CellChunk
from bench.sweep.command import CIRCUIT_WATTS
from bench.sweep.methods import Asked, Block, Field, Methods, Rules, chosen_baselines
from problems.checks import BadInput, check_switch
from problems.models.cooperative.words import posed
from problems.models.user_model import UserModel, load_model
from problems.parameters import Band, Parameters
from problems.population import block_size
from problems.settings import settings_of
from problems.units import watts


@on_its_engine
def run_score(
    cells: FilePath,
    answers: FilePath | Iterable[FilePath] | None = None,
    *more_answers: FilePath,
    solver: Methods = None,
    pairing: Methods = None,
    planner: Methods = None,
    model: UserModel | str | None = None,
    baselines: Iterable[str] | None = None,
    no_baselines: bool = False,
    assign_subchannels: bool = False,
    circuit_watts: float = CIRCUIT_WATTS,
    label: Labels | None = None,
    style: FilePath | None = None,
    engine: str | None = None,
    seed: int = 0,
    time_limit: float = flags.TIME_LIMIT,
    jobs: int | None = None,
    scheduler: str | None = None,
    resume: bool = False,
    out: FilePath | None = None,
    **settings: Any,
) -> Result:
    """Score methods, or files of answers, on a fixed set of cells.

    Each keyword is a flag of `cnoma-bench score`, whose `--help` explains it. Bad input raises ValueError.

    Args:
        cells: A set, such as "macro-20", or a file of your own.
        answers: A file of answers, or several.
        solver, pairing, planner: A name or a function, a list of them, or a dictionary whose keys are their names.
        out: The folder to write. Without it, nothing is left on disk.
        settings: Those of the problem, such as `mode="hd"`, and those that say how to read your file.

    Example:
        >>> run = run_score("paper-10", pairing="nested", no_baselines=True)
        >>> run.summary.method.tolist()
        ['exact/nested', 'optimum']
    """
    asked, own = Asked.of(solver, pairing, planner), None if model is None else load_model(model)
    scored = _cells(str(checked_path("cells", cells)), own, settings)
    if (
        check_switch("assign_subchannels", assign_subchannels)
        and scored.cells.gain_subchannel is None
    ):
        raise BadInput(
            "--assign-subchannels is for subchannels that differ, and these cells' are all alike"
        )
    listed = (
        [] if answers is None else [answers] if isinstance(answers, str | os.PathLike) else answers
    )
    paths = {str(each): checked_path("answers", each) for each in (*listed, *more_answers)}
    files = [
        FileAnswers.read(
            f"{FILE_METHOD}:{typed}" if len(paths) > 1 else FILE_METHOD,
            path,
            scored.cells,
            assign_subchannels,
        )
        for typed, path in paths.items()
    ]
    for text in (*scored.notes, *(text for each in files for text in each.file.notes)):
        note(text)
    contenders = [*files, *asked.contenders(scored.cells.group_size, assign_subchannels)]
    field = Field.of(contenders, chosen_baselines([scored.cells], baselines, no_baselines))
    chosen: dict[str, Any] = {
        "answers": ", ".join(map(checksum, paths.values())),
        "baselines": None if baselines is None else field.baselines,
        "assign_subchannels": assign_subchannels,
    }
    recorded = asked.names() | {
        name: value for name, value in chosen.items() if value or value == []
    }
    recorded |= {
        "no_baselines": no_baselines,
        "circuit_watts": flags.checked_number("circuit_watts", circuit_watts),
        "time_limit": flags.checked_number("time_limit", time_limit),
    }
    labels = field.own_labels() | checked_labels(label, field.record()["methods"])
    study = ScoreStudy(
        field, scored, flags.checked_number("seed", seed, whole=True), recorded, labels
    )
    return run_study(study, build, out, resume, jobs, scheduler, style)


def _cells(name: str, model: UserModel | None, keywords: dict[str, Any]) -> Scored:
    reading = {flag: keywords.pop(flag, None) for flag in CELL_FLAGS}
    given = flags.checked_settings(
        "score", keywords, [*settings_of(Parameters), *settings_of(Band), "selective"]
    )
    selective = bool(given.pop("selective", False))
    return cells_named(name, given, model, selective, **reading)


class ScoreStudy(TrialStudy):
    command = "score"
    builds_on = ("sweep", "files")
    key = ("cell", "method")
    columns = SCORE_COLUMNS

    def __init__(
        self,
        field: Field,
        scored: Scored,
        seed: int,
        settings: dict[str, Any],
        labels: dict[str, str],
    ) -> None:
        """`settings` has the flags that chose the field, `time_limit` and `circuit_watts`."""
        self._field, self._cells, self._labels, self.seed, self.codes = (
            field,
            scored.cells,
            labels,
            seed,
            field.codes,
        )
        self.settings = scored.settings | settings
        self.models = [scored.cells.model] if scored.cells.model else []
        self.effort = scored.cells.shape[0]
        self.planned_rows = scored.cells.shape[0] * len(field.contenders)

    def record(self) -> dict[str, Any]:
        return (
            super().record()
            | self._field.record()
            | {"labels": self._labels, "problem": posed(self._cells)}
        )

    def chunks(self) -> Iterator[CellChunk]:
        own, size, every = self.settings, block_size(self._cells.users), range(self._cells.shape[0])
        noise = math.nan if own["noise_dbm"] is None else watts(own["noise_dbm"])
        rules = Rules(self.seed, own["time_limit"], noise, own["circuit_watts"])
        for first in every[::size]:
            trials, some = every[first : first + size], self._cells[first : first + size]
            field = self._field._replace(
                contenders=[each.for_cells(trials) for each in self._field.contenders]
            )
            yield CellChunk(trials, field, Block(some, some, first), rules, seed=self.seed)
