"""`validate`: every solver on every instance."""

import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any

import pandas as pd

from bench import flags
from bench.drawing.result import Result
from bench.harness.draws import Draws
from bench.harness.execution.method import gather_all
from bench.harness.execution.runner import Runner
from bench.harness.execution.user_code import Code, Given
from bench.harness.storage.csv_text import Row
from bench.harness.study import Key, Study, Task
from bench.harness.trials import MOST_TRIALS
from bench.harness.verdicts import RIGHT
from bench.launch import FilePath, checked_path, on_its_engine, run_study
from bench.validate import groups, pairs
from bench.validate.command import INSTANCES, MODEL_SOLVERS, SETTINGS, NotOptimal
from bench.validate.counterexample import refutations
from bench.validate.pairs import FILE_SOLVER
from bench.validate.report import build
from bench.validate.source import Block, Instances, part_of
from problems.checks import BadInput, check_switch
from problems.models.user_model import UserModel, load_model
from problems.settings import Value
from solvers.subchannel.registry import SOLVERS


@on_its_engine
def run_validate(
    *,
    solver: Given | Iterable[Given] | Mapping[str, Given] | None = None,
    model: UserModel | str | None = None,
    family: str | Iterable[str] | None = None,
    channel: Given | None = None,
    instances: int | None = None,
    input: FilePath | None = None,
    wider_columns: bool = False,
    skip_missing: bool = False,
    require_optimal: Given | Iterable[Given] | None = None,
    style: FilePath | None = None,
    engine: str | None = None,
    seed: int = 0,
    time_limit: float = flags.TIME_LIMIT,
    jobs: int | None = None,
    scheduler: str | None = None,
    resume: bool = False,
    out: FilePath | None = None,
    **settings: Value | None,
) -> Result:
    """Hold solvers against the optimum, pair by pair, or for a model, group by group.

    Each keyword is a flag of `cnoma-bench validate`, whose `--help` explains it. Bad input raises ValueError.

    Args:
        solver: A name or a function, a list of them, or a dictionary whose keys are their names.
        require_optimal: Solvers that get a warning unless all their rows are optimal or infeasible.
        out: The folder to write. Without it, nothing is left on disk.
        settings: Those of the problem and the channel: `r_min=0.5`, `mode="hd"`.

    Example:
        >>> run = run_validate(solver="paper", family="paper", mode="hd", instances=20)
        >>> sorted(set(run.rows.verdict))
        ['infeasible', 'optimal']
    """
    given = flags.checked_settings("validate", settings, SETTINGS)
    seed, limit = (
        flags.checked_number("seed", seed, whole=True),
        flags.checked_number("time_limit", time_limit),
    )
    count = flags.checked_number(
        "instances", INSTANCES if instances is None else instances, 1, MOST_TRIALS, whole=True
    )
    families = _distinct_names(family)
    own, has_answers = None if model is None else load_model(model), False
    draws = None if channel is None else Draws.of(channel, seed, count, limit, own)
    flags.check_channel_takes(
        "paper" if draws is None else draws.channel.built_in or "of your own", given
    )

    source: Instances
    if input is not None:
        if own or draws or families or instances:
            raise BadInput(
                "--input brings its own pairs, so it does not go with --family, --instances, --model or --channel"
            )
        switches = (
            check_switch("skip_missing", skip_missing),
            check_switch("wider_columns", wider_columns),
        )
        source, has_answers = pairs.from_file(checked_path("input", input), given, *switches)
    elif wider_columns:
        raise BadInput("--wider-columns is for the file of --input")
    elif draws:
        if not own or families:
            raise BadInput("--channel draws the groups of a --model, in place of any --family")
        source = groups.from_channel(draws, given)
    elif "rician_k_db" in given:
        raise BadInput("--rician-k-db is for a --channel; the families have Rayleigh fading")
    elif own:
        source = groups.from_families(own, families, count, seed, given)
    else:
        source = pairs.from_families(families, count, seed, given)

    solvers, required = _solvers(
        solver, require_optimal, MODEL_SOLVERS if own else SOLVERS, has_answers
    )
    study = ValidateStudy(source, solvers, seed, limit)
    study.codes = [*study.codes, *(draws.codes if draws else ())]
    if own:
        study.models, study.model_in_python = (
            [own],
            repr(model) if isinstance(model, str) else _in_python(own),
        )
    result = run_study(study, build, out, resume, jobs, scheduler, style)
    for failure in not_optimal(result, required):
        warnings.warn(failure, NotOptimal, stacklevel=3)
    return result


def not_optimal(result: Result, solvers: list[str]) -> list[str]:
    """A sentence for each of these solvers that has a row which is not known to be right."""
    rows, sentences = result.run.rows, []
    for name in solvers:
        verdicts = rows["verdict"][rows["solver"] == name]
        if wrong := int((~verdicts.isin(RIGHT)).sum()):
            sentences.append(
                f"{wrong:,} of the {len(verdicts):,} rows of {name} are neither optimal nor infeasible."
            )
    return sentences


def _distinct_names(given: str | Iterable[str] | None) -> list[str]:
    if given is None:
        return []
    is_one = isinstance(given, str) or not isinstance(given, Iterable)
    return [str(given)] if is_one else flags.distinct(map(str, given))


def _solvers(
    asked: Any, must: Any, usual: Iterable[str], has_answers: bool
) -> tuple[list[Code], list[str]]:
    """Those to run, and the names of those that must be right. One of these may be given by its function."""
    codes, required = gather_all(asked, "solver"), gather_all(must, "solver")
    if not codes:
        codes = gather_all([*(["exact"] if has_answers else usual), *required], "solver")
    if has_answers:
        codes = gather_all([*codes, FILE_SOLVER], "solver")
    names = [code.text for code in codes]
    if FILE_SOLVER in names and not has_answers:
        raise BadInput("the solver file needs an --input with the columns alpha and p_relay")
    if absent := [code.text for code in required if code.text not in names]:
        raise BadInput(
            f"--require-optimal {absent[0]}: that is not among the solvers, {', '.join(names)}"
        )
    return codes, [code.text for code in required]


def _in_python(model: UserModel) -> str:
    options = ", ".join(f"{name}={value!r}" for name, value in model.settings.items())
    return f"{model.name}.options({options})" if options else model.name


class ValidateStudy(Study):
    command = "validate"
    key = ("instance", "solver")
    builds_on = ("files",)
    model_in_python = ""

    def __init__(
        self, source: Instances, solvers: list[Code], seed: int, time_limit: float
    ) -> None:
        self._source, self.seed, self._time_limit, self.columns = (
            source,
            seed,
            time_limit,
            source.columns,
        )
        self.codes = self._solvers = [code for code in solvers if code.text != FILE_SOLVER]
        self.settings = {
            "solver": [code.text for code in solvers],
            **source.settings,
            "time_limit": time_limit,
        }
        self.planned_rows = source.size * len(solvers)
        self._one_by_one: list[Code] = []

    def check(self) -> set[Code]:
        batched = super().check()
        self._one_by_one = [solver for solver in self._solvers if solver not in batched]
        self.effort = self._source.size * (len(self._one_by_one) or len(self._solvers))
        return batched

    def tasks(self) -> Iterator[Task]:
        for block in self._source.blocks():
            if FILE_SOLVER in self.settings["solver"]:
                yield Task(_keys(block, FILE_SOLVER), partial(pairs.file_rows, block))
            for solver in self._solvers:
                if solver not in self._one_by_one:
                    yield self._task(block, solver)
            for index in range(len(block["instance"]) if self._one_by_one else 0):
                one = part_of(block, slice(index, index + 1))
                yield from (self._task(one, solver) for solver in self._one_by_one)

    def conclude(self, rows: Callable[[], pd.DataFrame]) -> dict[str, Any]:
        """For each solver that the report refutes, its counter-example: in round numbers, if such a one fails too."""
        solvers, examples = {code.text: code for code in self._solvers}, []
        with Runner() as runner:
            for failed in refutations(rows(), self.settings["solver"]):
                code = solvers.get(str(failed[0]["solver"]))
                row = self._failing_when_rounded(failed, code, runner) if code else None
                example = {
                    "row": {name: _for_json(value) for name, value in (row or failed[0]).items()}
                }
                in_python = repr(code.typed) if code and code.typed else failed[0]["solver"]
                examples.append(
                    example
                    | {"is_round": bool(row), "model": self.model_in_python, "solver": in_python}
                )
        return {"counterexamples": examples}

    def _failing_when_rounded(self, failed: list[Row], solver: Code, runner: Runner) -> Row | None:
        for digits in (1, 2, 3):
            for original in failed:
                try:
                    task = self._task(self._source.rounded(original, digits), solver)
                except BadInput:  # rounding has taken a number past its limit
                    continue
                assert task.job
                [row] = task.rows(runner.execute(task.job, task.time_limit))
                if row["verdict"] == original["verdict"]:
                    return row
                if row["verdict"] == "timeout":
                    return None
        return None

    def _task(self, block: Block, solver: Code) -> Task:
        """A user's batch that fails is tried again in halves, so that a mishap costs one row."""
        size, is_single = len(block["instance"]), solver in self._one_by_one

        def halves() -> list[Task]:
            return [
                self._task(part_of(block, half), solver)
                for half in (slice(size // 2), slice(size // 2, None))
            ]

        return Task(
            _keys(block, solver.text),
            partial(self._source.rows, block, solver.text),
            self._source.job(block, solver, self.seed, is_single),
            self._time_limit,
            effort=size if is_single or not self._one_by_one else 0,
            halves=halves if solver.is_users and size > 1 else None,
        )


def _keys(block: Block, solver: str) -> list[Key]:
    return [(instance, solver) for instance in block["instance"].tolist()]


def _for_json(value: object) -> object:
    return None if isinstance(value, float) and not math.isfinite(value) else value
