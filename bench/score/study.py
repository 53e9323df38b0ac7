"""`score`: every method on every one of some fixed cells, with a row for each."""

import math
import os
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from bench import flags
from bench.command import note
from bench.drawing.result import Result
from bench.files.reading import CELL_FLAGS
from bench.harness.trials import TrialStudy
from bench.launch import FilePath, Labels, checked_labels, checked_path, on_its_engine, run_study
from bench.score.answers import FILE_METHOD, FileAnswers
from bench.score.cells import Scored, cells_named, checksum, under_other_model
from bench.score.report import build
from bench.sweep.aggregate import SCORE_COLUMNS
from bench.sweep.chunks import ScoreChunk
from bench.sweep.methods import (
    Asked,
    Block,
    Conditions,
    MethodChoice,
    Methods,
    check_can_run,
    chosen_baselines,
)
from bench.sweep.models import (
    ModelChoice,
    NamedModel,
    load_models,
    model_names,
    other_model_settings,
    other_optima,
)
from problems.cell import Cell
from problems.checks import BadInput, Numbers, check_switch
from problems.models.cooperative.words import posed
from problems.models.user_model import UserModel
from problems.parameters import Band, Grouping, Parameters
from problems.population import block_size
from problems.settings import settings_of
from problems.units import watts

_SETTINGS = (*settings_of(Parameters), *settings_of(Grouping), *settings_of(Band), "selective")


@on_its_engine
def run_score(
    cells: FilePath,
    answers: FilePath | Iterable[FilePath] | None = None,
    *more_answers: FilePath,
    solver: MethodChoice = None,
    pairing: MethodChoice = None,
    planner: MethodChoice = None,
    model: ModelChoice = None,
    baselines: Iterable[str] | None = None,
    no_baselines: bool = False,
    assign_subchannels: bool = False,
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

    Each keyword is a flag of `cnoma-bench score`, whose `--help` explains it. Bad input raises
    ValueError.

    Args:
        cells: A set, such as "macro-20", or a file of your own.
        answers: A file of answers, or several.
        solver, pairing, planner: A name or a function, a list of them, or a dictionary whose keys
            are their names.
        model: Your model or its name, a list of them, or a dictionary whose keys are their labels.
            Methods run on the first. Each further one adds its own optimum, as `optimum[NAME]`.
        out: The folder to write. Without it, nothing is left on disk.
        settings: Those of the problem, such as `mode="hd"`, `subchannels=4` or
            `circuit_watts=0.2`, and those that say how to read your file.

    Example:
        >>> run = run_score("paper-10", pairing="nested", no_baselines=True)
        >>> run.summary.method.tolist()
        ['exact/nested', 'optimum']
    """
    asked = Asked.of(solver, pairing, planner)
    models = load_models(model)
    scored, block = _cells(str(checked_path("cells", cells)), models, settings)
    assign = check_switch("assign_subchannels", assign_subchannels)
    if assign and not scored.cells.subchannels_differ:
        raise BadInput(
            "--assign-subchannels is for subchannels that differ, and those of these cells are "
            "all alike"
        )
    paths = _paths(answers, more_answers)
    files = [
        FileAnswers.read(
            f"{FILE_METHOD}:{typed}" if len(paths) > 1 else FILE_METHOD, path, scored.cells, assign
        )
        for typed, path in paths.items()
    ]
    for text in (*scored.notes, *(text for each in files for text in each.file.notes)):
        note(text)
    chosen = [*files, *asked.methods(scored.cells.group_size, assign)]
    baseline_methods = chosen_baselines([scored.cells], baselines, no_baselines)
    methods = Methods.of(chosen, baseline_methods, block.under_other_models)
    named = [*chosen, *([] if baselines is None else baseline_methods)]
    check_can_run(methods, [_part(block, range(1))], [method.name for method in named])

    recorded: dict[str, Any] = scored.settings | asked.names()
    if paths:
        recorded["answers"] = ", ".join(map(checksum, paths.values()))
    if baselines is not None:
        recorded["baselines"] = [method.name for method in baseline_methods]
    if assign:
        recorded["assign_subchannels"] = True
    recorded["no_baselines"] = no_baselines
    recorded["time_limit"] = flags.checked_number("time_limit", time_limit)
    names = model_names(models)
    names["labels"] = methods.labels() | checked_labels(label, methods.record()["methods"])
    seed = flags.checked_number("seed", seed, whole=True)
    study = ScoreStudy(methods, block, seed, recorded, names)
    return run_study(study, build, out, resume, jobs, scheduler, style)


def _cells(
    name: str, models: Sequence[NamedModel], keywords: dict[str, Any]
) -> tuple[Scored, Block]:
    """Pose the cells under the first model, and make one block of them under all the models."""
    reading = {flag: keywords.pop(flag, None) for flag in CELL_FLAGS}
    given = flags.checked_settings("score", keywords, _SETTINGS)
    reading["selective"] = bool(given.pop("selective", False))
    scored = cells_named(name, given, models[0].model if models else None, **reading)
    others = {
        method: under_other_model(name, scored.cells, given, each.model, **reading)
        for method, each in other_optima(models).items()
    }
    return scored, Block(scored.cells, scored.cells, 0, others)


def _paths(
    answers: FilePath | Iterable[FilePath] | None, more: Iterable[FilePath]
) -> dict[str, Any]:
    """Gather the files of answers, by their paths as typed."""
    if answers is None or isinstance(answers, str | os.PathLike):
        answers = [] if answers is None else [answers]
    return {str(each): checked_path("answers", each) for each in (*answers, *more)}


def _part(block: Block, cells: range) -> Block:
    """Cut some cells out of the block of all."""
    part = slice(cells.start, cells.stop)
    some = block.true[part]
    others = {name: each[part] for name, each in block.under_other_models.items()}
    return Block(some, some, cells.start, others)


class ScoreStudy(TrialStudy):
    """A score.

    Args:
        block: All the cells.
        settings: Those of the cells, and the flags that chose the methods and their `time_limit`.
        names: What run.json says of the labels of methods and models.
    """

    command = "score"
    builds_on = ("sweep", "files")
    key = ("cell", "method")
    columns = SCORE_COLUMNS

    def __init__(
        self,
        methods: Methods,
        block: Block,
        seed: int,
        settings: dict[str, Any],
        names: dict[str, Any],
    ) -> None:
        self._methods = methods
        self._block = block
        self._names = names
        noise_dbm = settings["noise_dbm"]
        self._noise_watts = math.nan if noise_dbm is None else watts(noise_dbm)
        self.seed = seed
        self.codes = methods.codes
        self.models = _sized_model(block.true)
        others = {name: _sized_model(each) for name, each in block.under_other_models.items()}
        circuit = self._circuit_watts(block.true)
        self.settings = settings | other_model_settings(others)
        self.settings["circuit_watts"] = circuit if isinstance(circuit, float) else None
        self.effort = block.true.shape[0]
        self.planned_rows = block.true.shape[0] * len(methods.everyone)

    def record(self) -> dict[str, Any]:
        """Add the methods, their labels, and the `problem`, which a file may pose without flags."""
        cells = self._block.true
        problem = posed(cells)
        if cells.model is not None:
            problem |= {"subchannels": cells.subchannels, "group_size": cells.group_size}
        return super().record() | self._methods.record() | self._names | {"problem": problem}

    def chunks(self) -> Iterator[ScoreChunk]:
        """Make a job of each block of cells. It carries only those cells, and their answers."""
        size = block_size(self._block.true.users)
        every = range(self._block.true.shape[0])
        for first in every[::size]:
            trials = every[first : first + size]
            block = _part(self._block, trials)
            everyone = [method.for_cells(trials) for method in self._methods.everyone]
            circuit = self._circuit_watts(block.true)
            limit = self.settings["time_limit"]
            conditions = Conditions(self.seed, limit, self._noise_watts, circuit)
            methods = self._methods._replace(everyone=everyone)
            yield ScoreChunk(trials, methods, block, conditions, seed=self.seed)

    def _circuit_watts(self, cells: Cell) -> Numbers:
        """Turn the circuit power into watts: one number, if it is known and all cells share it."""
        power = np.ravel(cells.p_circuit * self._noise_watts)
        if (power == power[0]).all():
            return float(f"{power[0]:.14g}")  # which undoes the rounding of two conversions
        return power


def _sized_model(cells: Cell) -> list[UserModel]:
    """List the cells' model at their group size. The cooperative pair needs no record."""
    return [] if cells.model is None else [cells.model.of_size(cells.group_size)]
