"""`validate`: every solver on every pair."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from bench.harness.execution.outcome import Failure, Measured, Outcome
from bench.harness.execution.own_code import Code
from bench.harness.judge import judge_pairs
from bench.harness.storage.writer import Row
from bench.harness.study import TIMING_COLUMNS, Key, Study, Task, outcome_columns
from bench.validate.pairs import ALL_FIELDS, Block, PairJob, Source, batches, part_of
from problems.models.cooperative.pair import FIELDS, WIDER_FIELDS, InnerProblem, take
from solvers import solve_inner
from solvers.results import Solutions

FILE_SOLVER = "file"


class ValidateStudy(Study):
    command = "validate"
    key = ("instance", "solver")
    columns = (
        *("instance", "family", "solver", "verdict", "sum_rate", "best_sum_rate", "gap", "violation"),
        *("alpha", "p_relay", "chosen_mode", "upper_bound", *FIELDS, *WIDER_FIELDS, "value", "best_value"),
        *("p_bs_used", *TIMING_COLUMNS, "batch_size", "message"),
    )

    def __init__(self, source: Source, solvers: list[str], seed: int, time_limit: float) -> None:
        self._source, self._names, self.seed, self._time_limit = source, solvers, seed, time_limit
        self.codes = [Code.gather(text) for text in solvers if text != FILE_SOLVER]
        self.settings = {"solver": solvers, **source.settings, "time_limit": time_limit}
        self.planned_rows = source.size * len(solvers)
        self._one_by_one: list[Code] = []

    def check(self) -> set[Code]:
        batched = super().check()
        self._one_by_one = [solver for solver in self.codes if solver not in batched]
        self.effort = self._source.size * (len(self._one_by_one) or len(self.codes))
        return batched

    def tasks(self) -> Iterator[Task]:
        for block in self._source.blocks():
            if FILE_SOLVER in self._names:
                yield Task(_keys(block, FILE_SOLVER), partial(_file_rows, block))
            for solver in self.codes:
                if solver not in self._one_by_one:
                    yield self._batch(block, solver)
            for index in range(len(block["instance"]) if self._one_by_one else 0):
                one = part_of(block, slice(index, index + 1))
                [(_, pairs)] = batches(one)
                for solver in self._one_by_one:
                    yield self._task(one, solver, (take(pairs, 0),), effort=1)

    def _batch(self, block: Block, solver: Code) -> Task:
        """A user's batch that fails is tried again in halves, so that a mishap costs one row."""
        size, problems = len(block["instance"]), tuple(pairs for _, pairs in batches(block))

        def halves() -> list[Task]:
            return [self._batch(part_of(block, half), solver) for half in (slice(size // 2), slice(size // 2, None))]

        effort = 0 if self._one_by_one else size
        return self._task(block, solver, problems, effort, halves if solver.is_users and size > 1 else None)

    def _task(
        self,
        block: Block,
        solver: Code,
        problems: tuple[InnerProblem, ...],
        effort: int,
        halves: Callable[[], list[Task]] | None = None,
    ) -> Task:
        job = PairJob(solver, problems, seed=self.seed, instance=str(block["instance"][0]))
        rows = partial(_solver_rows, block, solver.text)
        return Task(_keys(block, solver.text), rows, job, self._time_limit, effort=effort, halves=halves)


def _keys(block: Block, solver: str) -> list[Key]:
    return [(instance, solver) for instance in block["instance"].tolist()]


def _solver_rows(block: Block, solver: str, outcome: Outcome) -> list[Row]:
    groups, result = list(batches(block)), outcome.result
    answers: list[Solutions | Failure] = result.value if isinstance(result, Measured) else [result] * len(groups)
    solved = sum(len(found.alpha) for found in answers if isinstance(found, Solutions))
    rows: dict[int, Row] = {}
    for (index, pairs), found in zip(groups, answers, strict=True):
        if isinstance(found, Failure):
            best, shared = solve_inner(pairs), outcome_columns(outcome._replace(result=found))
            columns = {"best_sum_rate": np.asarray(best.sum_rate), "best_value": np.asarray(best.value)}
        else:
            shared = outcome_columns(outcome, solved) | {"batch_size": solved}
            columns = judge_pairs(pairs, found.alpha, found.p_relay, found.mode, found.proposed, found.p_bs_used)
            columns["upper_bound"] = found.upper_bound
        rows |= _rows(block, index, {"solver": solver, **shared}, columns)
    return [rows[at] for at in range(len(rows))]


def _file_rows(block: Block, _: Outcome) -> list[Row]:
    rows: dict[int, Row] = {}
    for index, pairs in batches(block):
        alpha, p_relay, mode, proposed = (
            block[name][index] for name in ("alpha", "p_relay", "chosen_mode", "proposed")
        )
        power = block.get("p_bs_used", block["p_bs"])[index]
        columns = judge_pairs(pairs, alpha, p_relay, mode, proposed, np.where(np.isnan(power), pairs.p_bs, power))
        rows |= _rows(block, index, {"solver": FILE_SOLVER}, columns)
    return [rows[at] for at in range(len(rows))]


def _rows(block: Block, index: np.ndarray, shared: Row, judged: Block) -> dict[int, Row]:
    columns = {name: block[name][index] for name in ("instance", "family", *ALL_FIELDS)} | judged
    lines = zip(*(values.tolist() for values in columns.values()), strict=True)
    return {at: shared | dict(zip(columns, line, strict=True)) for at, line in zip(index.tolist(), lines, strict=True)}
