"""The pairs that `validate` solves, in blocks of columns, and the job of a solver on them."""

import hashlib
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bench.harness.execution.jobs import CodeJob, time_in_loop, time_once, yardstick
from bench.harness.execution.outcome import Failure, Measured
from bench.harness.storage.csv_text import one_line
from problems.checks import Indices
from problems.families import BLOCK, draw_block
from problems.models.cooperative.pair import (
    ALL_NUMBERS,
    WIDER_NUMBERS,
    WORD_FIELDS,
    InnerProblem,
    in_mode,
    modes_tried,
    plain_pairs,
    unchecked,
)
from solvers.backend import Backend, Unsupported, pairwise
from solvers.results import Solutions

ALL_FIELDS = (*ALL_NUMBERS, *WORD_FIELDS)

# `instance`, `family`, the fields of a pair, and perhaps a file's answers.
Block = dict[str, np.ndarray]


class Source(NamedTuple):
    size: int
    blocks: Callable[[], Iterator[Block]]
    settings: dict[str, Any]


def from_families(families: list[str], instances: int, seed: int, given: dict[str, Any]) -> Source:
    def blocks() -> Iterator[Block]:
        for start in range(0, instances, BLOCK):
            for family in families:
                names = np.array([f"{family}-{index}" for index in range(start, min(start + BLOCK, instances))])
                drawn = part_of(draw_block(family, seed, start // BLOCK, given), slice(len(names)))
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
            block = part_of(columns, slice(start, start + BLOCK))
            names = [f"row-{start + 1 + index}" for index in range(len(block["family"]))]
            yield block | {"instance": np.array(names), "family": np.array(list(map(one_line, block["family"])))}

    return Source(count, blocks, {"input": f"{name} (checksum {digest})"})


def part_of(block: Block, index: slice) -> Block:
    return {name: values[index] for name, values in block.items()}


def batches(block: Block) -> Iterator[tuple[Indices, InnerProblem]]:
    """The rows that share their words, and of which all or none pose the paper's problem, which some solvers need."""
    words = [block[name].tolist() for name in WORD_FIELDS]
    for shared in sorted(set(zip(*words, strict=True))):
        named = dict(zip(WORD_FIELDS, shared, strict=True))
        alike = np.logical_and.reduce([block[name] == word for name, word in named.items()])
        plain = plain_pairs(unchecked(**block | named))
        for index in map(np.flatnonzero, (alike & plain, alike & np.logical_not(plain))):
            if index.size:
                yield index, InnerProblem(**{name: _numbers(name, block[name][index]) for name in ALL_NUMBERS}, **named)


def _numbers(name: str, values: np.ndarray) -> Any:
    """A wider field that all share is passed as one number, as a user would pass it."""
    return float(values[0]) if name in WIDER_NUMBERS and (values == values[0]).all() else values


@dataclass(frozen=True)
class PairJob(CodeJob):
    """Batches for a back-end that takes them, or one pair for any other.

    The value has flat solutions for each of the `problems`, or a failure for one that the back-end does not cover.
    """

    problems: tuple[InnerProblem, ...]

    @property
    def kind(self) -> str:
        return " ".join(self._wider_objectives())

    @property
    def solves(self) -> int:
        return 1 if self.is_users else sum(math.prod(problem.shape) for problem in self.problems)

    def warm_up(self) -> None:
        self.reseed("warm-up")
        wider = [{"sic_residual": 0.01, "objective": objective} for objective in self._wider_objectives()]
        for fields in ({}, *wider):
            _solve(self.code.backend(), InnerProblem(15, 7, 1, 4, 1, 1, 1, **fields))  # type: ignore[arg-type]

    def run(self) -> Measured:
        backend = self.code.backend()
        self.reseed(self.instance)
        if backend.propose_one is None:
            return Measured(*time_once(partial(self._solve_all, backend)), yardstick())
        # The library's check of the point would swamp the time of a quick function, so it is left out.
        times: list[float] = []
        solution = pairwise(partial(_timed, backend.propose_one, times)).solve(self.problems[0])
        return Measured([solution], sum(times), yardstick())

    def retime(self) -> float:
        backend, first = self.code.backend(), self.problems[0]
        if backend.propose_one is None:
            return time_in_loop(partial(self._solve_all, backend), 0.005)
        calls = [partial(backend.propose_one, in_mode(first, mode)) for mode in modes_tried(first.mode)]
        return sum(time_in_loop(call, 0.0005) for call in calls)

    def _solve_all(self, backend: Backend) -> list[Solutions | Failure]:
        return [_solve(backend, problem) for problem in self.problems]

    def _wider_objectives(self) -> list[str]:
        return sorted({problem.objective for problem in self.problems if not problem.is_plain})


def _solve(backend: Backend, problem: InnerProblem) -> Solutions | Failure:
    try:
        return backend.solve(problem)
    except Unsupported as reason:
        return Failure("skipped", str(reason))


def _timed(propose: Callable[[InnerProblem], object], times: list[float], pair: InnerProblem) -> object:
    answer, seconds = time_once(partial(propose, pair))
    times.append(seconds)
    return answer
