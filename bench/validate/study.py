"""`validate`: every solver on every pair."""

import hashlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bench.harness.execution.jobs import PairJob
from bench.harness.execution.outcome import Measured, Outcome
from bench.harness.execution.solver_code import SolverCode
from bench.harness.judge import judge_pairs
from bench.harness.storage.csv_text import one_line
from bench.harness.storage.writer import Row
from bench.harness.study import Study, Task
from bench.harness.timing_columns import TIMING_COLUMNS, outcome_columns
from problems.families import BLOCK, draw_block
from problems.pair import FIELDS, NUMBER_FIELDS, InnerProblem
from solvers import solve_inner
from solvers.registry import CLOSED_FORMS

FILE_SOLVER = "file"

Block = dict[str, np.ndarray]


class Source(NamedTuple):
    """Pairs, in blocks of columns: `instance`, `family`, the nine fields, and perhaps a file's answers."""

    size: int
    blocks: Callable[[], Iterator[Block]]
    settings: dict[str, Any]


def from_families(families: list[str], instances: int, seed: int, given: dict[str, Any]) -> Source:
    def blocks() -> Iterator[Block]:
        for start in range(0, instances, BLOCK):
            for family in families:
                names = np.array([f"{family}-{index}" for index in range(start, min(start + BLOCK, instances))])
                drawn = _part(draw_block(family, seed, start // BLOCK, given), slice(len(names)))
                yield {"instance": names, "family": np.full(len(names), family), **drawn}

    for family in families:  # a setting that a family cannot take is refused before the run starts
        draw_block(family, seed, 0, given)
    return Source(instances * len(families), blocks, {"family": families, "instances": instances, **given})


def from_file(name: str, columns: Block) -> Source:
    count = len(columns["family"])
    columns = {field: values for field, values in columns.items() if field != "line"}
    digest = hashlib.sha256(repr([values.tolist() for values in columns.values()]).encode()).hexdigest()[:16]

    def blocks() -> Iterator[Block]:
        for start in range(0, count, BLOCK):
            block = _part(columns, slice(start, start + BLOCK))
            names = [f"row-{start + 1 + index}" for index in range(len(block["family"]))]
            yield block | {
                "instance": np.array(names),
                "family": np.array(list(map(one_line, block["family"]))),
            }

    return Source(count, blocks, {"input": f"{name} (checksum {digest})"})


class ValidateStudy(Study):
    command = "validate"
    key = ("instance", "solver")
    columns = (
        *("instance", "family", "solver", "verdict", "sum_rate", "best_sum_rate", "gap", "violation"),
        *(
            "alpha",
            "p_relay",
            "chosen_mode",
            "upper_bound",
            *FIELDS,
            *TIMING_COLUMNS,
            "batch_size",
            "message",
        ),
    )

    def __init__(self, source: Source, solvers: list[str], seed: int, time_limit: float) -> None:
        self._source, self._names = source, solvers
        self.seed, self.time_limit = seed, time_limit
        self.solvers = [SolverCode.gather(text) for text in solvers if text != FILE_SOLVER]
        self.settings = {"solver": solvers, **source.settings, "time_limit": time_limit}
        self.planned_rows = source.size * len(solvers)
        self._one_by_one = [solver for solver in self.solvers if solver.text not in CLOSED_FORMS]
        self.effort = source.size * (len(self._one_by_one) or len(self.solvers))

    def tasks(self) -> Iterator[Task]:
        for block in self._source.blocks():
            size = len(block["instance"])
            if FILE_SOLVER in self._names:
                yield Task(_keys(block, FILE_SOLVER), partial(_file_rows, block))
            for solver in self.solvers:
                if solver not in self._one_by_one:
                    yield from self._batches(block, solver)
            for index in range(size if self._one_by_one else 0):
                one = _part(block, slice(index, index + 1))
                pair = InnerProblem(*(one[name].item() for name in FIELDS))
                for solver in self._one_by_one:
                    yield _task(one, PairJob(solver, (pair,)), effort=1)

    def _batches(self, block: Block, solver: SolverCode) -> Iterator[Task]:
        # `paper-printed` refuses fixed relay power, which must not cost it the other rows of a mixed file.
        apart = solver.text == "paper-printed"
        for part in (
            [_part(block, block["relay"] == relay) for relay in np.unique(block["relay"])] if apart else [block]
        ):
            job = PairJob(solver, tuple(problem for _, problem in _groups(part)))
            yield _task(part, job, effort=0 if self._one_by_one else job.solves)


def _task(block: Block, job: PairJob, effort: int) -> Task:
    return Task(_keys(block, job.solver.text), partial(_solver_rows, block, job.solver.text), job, effort=effort)


def _keys(block: Block, solver: str) -> list[tuple[Any, ...]]:
    return [(instance, solver) for instance in block["instance"].tolist()]


def _part(block: Block, index: Any) -> Block:
    return {name: values[index] for name, values in block.items()}


def _groups(block: Block) -> Iterator[tuple[np.ndarray, InnerProblem]]:
    """The block's rows by mode and relay, which a batch shares."""
    for mode, relay in sorted(set(zip(block["mode"].tolist(), block["relay"].tolist(), strict=True))):
        index = np.flatnonzero((block["mode"] == mode) & (block["relay"] == relay))
        yield (
            index,
            InnerProblem(*(block[name][index] for name in NUMBER_FIELDS), mode, relay),  # type: ignore[call-arg, arg-type]
        )


def _solver_rows(block: Block, solver: str, outcome: Outcome) -> list[Row]:
    size = len(block["instance"])
    shared = {"solver": solver, **outcome_columns(outcome, size)}
    if not isinstance(outcome.result, Measured):
        return _rows(block, shared, lambda _, pairs: {"best_sum_rate": np.asarray(solve_inner(pairs).sum_rate)})
    solutions = iter(outcome.result.value)

    def judge(_: np.ndarray, pairs: InnerProblem) -> Block:
        found = next(solutions)
        judged = judge_pairs(pairs, found.alpha, found.p_relay, found.mode, found.proposed)
        return judged | {"upper_bound": found.upper_bound}

    return _rows(block, shared | {"batch_size": size}, judge)


def _file_rows(block: Block, _: Outcome) -> list[Row]:
    def judge(index: np.ndarray, pairs: InnerProblem) -> Block:
        return judge_pairs(pairs, *(block[name][index] for name in ("alpha", "p_relay", "chosen_mode", "proposed")))

    return _rows(block, {"solver": FILE_SOLVER}, judge)


def _rows(block: Block, shared: Row, judge: Callable[[np.ndarray, InnerProblem], Block]) -> list[Row]:
    rows: list[Row] = [shared] * len(block["instance"])
    for index, pairs in _groups(block):
        columns = {name: block[name][index] for name in ("instance", "family", *FIELDS)} | judge(index, pairs)
        for at, *values in zip(index.tolist(), *(values.tolist() for values in columns.values()), strict=True):
            rows[at] = shared | dict(zip(columns, values, strict=True))
    return rows
