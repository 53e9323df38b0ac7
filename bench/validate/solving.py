"""Asking a solver for its answers in a worker, and making rows of them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from bench.harness.execution.jobs import CodeJob, calibration, time_in_loop, time_once
from bench.harness.execution.outcome import Failure, JobOutcome, Measured
from bench.harness.storage.csv_text import Row
from bench.harness.study import outcome_columns
from bench.validate.blocks import Block, as_rows, part_of, size_of
from bench.validate.formulations.contract import Formulation, Problems
from solvers.subchannel.backend import Unsupported

# The name under which the answers in a table are judged.
FILE_SOLVER = "file"
# How long a quick solve is repeated for its timing. Single calls are many, so each gets less.
_LOOP_SECONDS_OF_BATCHES = 0.005
_LOOP_SECONDS_OF_A_CALL = 0.0005
# The columns that do not depend on the answer. A solve that gave none has these alone.
_OF_THE_REFERENCE = ("best_", "gap_scale", "objective")


@dataclass(frozen=True)
class SolveJob(CodeJob):
    """Batches for a solver that takes them, or a batch of one for any other.

    Its value has the answers to each batch, or a `Failure` for one that the solver does not cover.
    """

    formulation: Formulation
    batches: tuple[Problems, ...]

    @property
    def kind(self) -> str:
        return self.formulation.kind(self.batches)

    @property
    def solves(self) -> int:
        return 1 if self.is_users else sum(math.prod(batch.shape) for batch in self.batches)

    def warm_up(self) -> None:
        self.reseed("warm-up")
        for problems in self.formulation.warm_up_problems(self.batches):
            _unless_unsupported(self.formulation.solve, self.code.backend(), problems)

    def run(self) -> Measured:
        """Solve the batches, and time the solver's calls."""
        function = self.formulation.function_of(self.code.backend())
        self.reseed(self.instance)
        if function is None:
            return Measured(*time_once(self._solve_batches), calibration())
        times: list[float] = []

        def timed(problem: Problems) -> object:
            """Time only the call, since reading the answer would swamp a quick function."""
            answer, seconds = time_once(partial(function, problem))
            times.append(seconds)
            return answer

        answers = [self.formulation.solve_each(timed, batch) for batch in self.batches]
        return Measured(answers, sum(times), calibration())

    def retime(self) -> float:
        """Time a very quick solve again, in a loop, and give its seconds."""
        function = self.formulation.function_of(self.code.backend())
        if function is None:
            return time_in_loop(self._solve_batches, _LOOP_SECONDS_OF_BATCHES)
        problems = self.formulation.calls_for(self.batches[0])
        return sum(
            time_in_loop(partial(function, problem), _LOOP_SECONDS_OF_A_CALL)
            for problem in problems
        )

    def _solve_batches(self) -> list[Block | Failure]:
        solve = partial(_unless_unsupported, self.formulation.solve, self.code.backend())
        return [solve(batch) for batch in self.batches]


def _unless_unsupported(solve: Callable[..., Block], *arguments: Any) -> Block | Failure:
    try:
        return solve(*arguments)
    except Unsupported as reason:
        return Failure("skipped", str(reason))


def posed_batches(formulation: Formulation, block: Block) -> tuple[Problems, ...]:
    return tuple(formulation.pose(part_of(block, index)) for index in formulation.batches(block))


def rows_of_outcome(
    formulation: Formulation, block: Block, solver: str, outcome: JobOutcome
) -> list[Row]:
    """Judge what came back from a `SolveJob` on a block."""
    batches = formulation.batches(block)
    result = outcome.result
    results = result.value if isinstance(result, Measured) else [result] * len(batches)
    solved = sum(size_of(each) for each in results if not isinstance(each, Failure))
    rows: dict[int, Row] = {}
    for index, answers in zip(batches, results, strict=True):
        part = part_of(block, index)
        if isinstance(answers, Failure):
            shared = outcome_columns(outcome._replace(result=answers))
            judged = formulation.judge(formulation.pose(part), formulation.no_answers(len(index)))
            judged = {name: judged[name] for name in judged if name.startswith(_OF_THE_REFERENCE)}
        else:
            shared = outcome_columns(outcome, solved) | {"batch_size": solved}
            judged = formulation.judge(formulation.pose(part), answers)
        for at, row in zip(index.tolist(), _rows(formulation, part, judged), strict=True):
            message = row.get("message") or shared["message"]
            rows[at] = shared | row | {"solver": solver, "message": message}
    return [rows[at] for at in range(len(rows))]


def rows_of_given_answers(
    formulation: Formulation, block: Block, solver: str, _: JobOutcome
) -> list[Row]:
    """Judge the answers that a block holds itself, as one from a file does."""
    rows: dict[int, Row] = {}
    for index in formulation.batches(block):
        part = part_of(block, index)
        answers = formulation.no_answers(len(index)) | part
        judged = formulation.judge(formulation.pose(part), answers)
        for at, row in zip(index.tolist(), _rows(formulation, part, judged), strict=True):
            rows[at] = row | {"solver": solver}
    return [rows[at] for at in range(len(rows))]


def _rows(formulation: Formulation, block: Block, judged: Block) -> list[Row]:
    posed = {name: block[name] for name in ("instance", "family", *formulation.posed)}
    return as_rows(posed | judged)
