"""`validate`: every solver on every instance, and then the search for failures."""

import math
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from bench import flags
from bench.command import note
from bench.drawing.result import Result
from bench.harness.execution.method import gather_all
from bench.harness.execution.pool import Pool
from bench.harness.execution.user_code import Code, Given
from bench.harness.study import Key, Study, Task
from bench.launch import FilePath, on_its_engine, run_study
from bench.validate.blocks import Block, part_of, size_of
from bench.validate.conclusion import Request, conclude
from bench.validate.instances import Instances, choose_instances
from bench.validate.report import build
from bench.validate.scores import Scores
from bench.validate.settings import SEARCH_DRAWS, SEARCH_SECONDS, SETTINGS, NotOptimal
from bench.validate.solving import (
    FILE_SOLVER,
    SolveJob,
    posed_batches,
    rows_of_given_answers,
    rows_of_outcome,
)
from bench.validate.table import Reading
from problems.checks import BadInput, check_switch
from problems.models.user_model import UserModel
from problems.settings import Value
from solvers.subchannel.backend import Unsupported

_MOST_SEARCHED = 10**12


@on_its_engine
def run_validate(
    *,
    solver: Given | Iterable[Given] | Mapping[str, Given] | None = None,
    model: UserModel | str | None = None,
    users: int | None = None,
    family: str | Iterable[str] | None = None,
    channel: Given | None = None,
    instances: int | None = None,
    search: int | None = None,
    input: FilePath | None = None,
    wider_columns: bool = False,
    skip_missing: bool = False,
    encoding: str | None = None,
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
    """Test solvers against the optimum of one subchannel, and find out where they fail.

    Each keyword is a flag of `cnoma-bench validate`, whose `--help` explains it. Bad input raises
    ValueError.

    Args:
        solver: A name or a function, a list of them, or a dictionary whose keys are their names.
        search: On how many further draws your solvers and "paper" are tried. The default is
            100,000, or as many as take 20 s.
        require_optimal: Solvers that get a warning unless they are always right.
        out: The folder to write. Without it, nothing is left on disk.
        settings: Those of the problem and the channel: `r_min=0.5`, `mode="hd"`.

    Returns:
        The run. Its `failures` are a table, and its `regions` say where each solver fails.

    Example:
        >>> run = run_validate(solver="paper", family="paper", mode="hd", instances=20, search=500)
        >>> sorted(set(run.rows.verdict)), len(run.failures)
        (['infeasible', 'optimal'], 0)
    """
    given = flags.checked_settings("validate", settings, SETTINGS)
    seed = flags.checked_number("seed", seed, whole=True)
    time_limit = flags.checked_number("time_limit", time_limit)
    reading = Reading(
        check_switch("skip_missing", skip_missing),
        check_switch("wider_columns", wider_columns),
        encoding,
    )
    draws = SEARCH_DRAWS if search is None else search
    draws = flags.checked_number("search", draws, 0, _MOST_SEARCHED, whole=True)
    chosen = choose_instances(
        model=model,
        users=users,
        family=family,
        channel=channel,
        count=instances,
        table=input,
        reading=reading,
        given=given,
        seed=seed,
        time_limit=time_limit,
    )
    if search and not chosen.drawn:
        note("--input runs no search, so --search is ignored")
    solvers, required = _solvers(solver, require_optimal, chosen)
    request = Request(
        instances=chosen,
        solvers=solvers,
        seed=seed,
        time_limit=time_limit,
        search_draws=draws if chosen.drawn else 0,
        search_seconds=SEARCH_SECONDS if search is None and not required else math.inf,
    )
    result = run_study(ValidateStudy(request), build, out, resume, jobs, scheduler, style)
    for objection in Scores(result.run).objections(required) if required else ():
        warnings.warn(objection, NotOptimal, stacklevel=3)
    return result


def _solvers(named: Any, must_be_right: Any, instances: Instances) -> tuple[list[Code], list[str]]:
    """Give the solvers to run, and the names of those that must be right."""
    codes = gather_all(named, "solver")
    required = gather_all(must_be_right, "solver")
    if not codes:
        usual = instances.formulation.default_solvers
        codes = gather_all([*(usual[:1] if instances.has_answers else usual), *required], "solver")
    if instances.has_answers:
        codes = gather_all([*codes, FILE_SOLVER], "solver")
    names = [code.text for code in codes]
    if FILE_SOLVER in names and not instances.has_answers:
        raise BadInput("the solver file needs an --input with the columns alpha and p_relay")
    if absent := [code.text for code in required if code.text not in names]:
        raise BadInput(
            f"--require-optimal {absent[0]}: that is not among the solvers, {', '.join(names)}"
        )
    return codes, [code.text for code in required]


class ValidateStudy(Study):
    """The rows of results.csv. The search and the regions follow in `conclude`."""

    command = "validate"
    key = ("instance", "solver")
    builds_on = ("files",)

    def __init__(self, request: Request) -> None:
        instances = request.instances
        self._request = request
        self._formulation = instances.formulation
        self._solvers = [code for code in request.solvers if code.text != FILE_SOLVER]
        self._one_by_one: list[Code] = []
        self.seed = request.seed
        self.columns = instances.formulation.columns
        self.codes = [*self._solvers, *instances.codes]
        self.models = [instances.model] if instances.model else []
        self.planned_rows = instances.size * len(request.solvers)
        self.settings = {
            "solver": [code.text for code in request.solvers],
            **instances.settings,
            **({"search": request.search_draws} if instances.drawn else {}),
            "time_limit": request.time_limit,
        }

    def record(self) -> dict[str, Any]:
        """Add what the solvers are, since a solver may have any name."""
        return super().record() | {
            "user_defined": [code.text for code in self._solvers if code.is_users],
            "references": [code.text for code in self._solvers if _declared(code).is_reference],
            "is_replay": self._request.instances.is_replay,
        }

    def check(self) -> set[Code]:
        batched = super().check()
        self._one_by_one = [solver for solver in self._solvers if solver not in batched]
        self.effort = self._request.instances.size * len(self._one_by_one or self._solvers)
        return batched

    def tasks(self) -> Iterator[Task]:
        """Yield the tasks: a whole block for a batched solver, and one instance for any other."""
        for block in self._request.instances.blocks():
            if self._request.instances.has_answers:
                rows = partial(rows_of_given_answers, self._formulation, block, FILE_SOLVER)
                yield Task(_keys(block, FILE_SOLVER), rows)
            for solver in self._solvers:
                if solver not in self._one_by_one:
                    yield self._task(block, solver)
            for index in range(size_of(block) if self._one_by_one else 0):
                one = part_of(block, slice(index, index + 1))
                yield from (self._task(one, solver) for solver in self._one_by_one)

    def conclude(self, folder: Path, pool: Pool) -> dict[str, Any]:
        """Search the user's solvers and the published closed forms, and say where solvers fail."""
        searched = [
            solver for solver in self._solvers if solver.is_users or _declared(solver).is_conjecture
        ]
        in_batches = [
            solver for solver in searched if solver.engine or solver not in self._one_by_one
        ]
        return conclude(self._request, searched, in_batches, folder, pool)

    def _task(self, block: Block, solver: Code) -> Task:
        """Make a task. A user's batch that fails is tried in halves, so a mishap costs one row."""
        size = size_of(block)

        def halves() -> list[Task]:
            parts = (slice(size // 2), slice(size // 2, None))
            return [self._task(part_of(block, part), solver) for part in parts]

        batches = posed_batches(self._formulation, block)
        first = str(block["instance"][0])
        return Task(
            _keys(block, solver.text),
            partial(rows_of_outcome, self._formulation, block, solver.text),
            SolveJob(solver, self._formulation, batches, seed=self.seed, instance=first),
            self._request.time_limit,
            effort=size if solver in self._one_by_one or not self._one_by_one else 0,
            halves=halves if solver.is_users and size > 1 else None,
        )


class _Declared(NamedTuple):
    is_reference: bool = False
    is_conjecture: bool = False


def _declared(solver: Code) -> _Declared:
    """Give what a built-in solver says of itself. One without its library says nothing."""
    if not solver.is_users:
        with suppress(Unsupported):
            backend = solver.backend()
            return _Declared(backend.is_reference, backend.is_conjecture)
    return _Declared()


def _keys(block: Block, solver: str) -> list[Key]:
    return [(instance, solver) for instance in block["instance"].tolist()]
