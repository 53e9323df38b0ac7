"""What `validate` asks of the instances that it poses, be they our own pairs or the groups of a model."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bench.harness.execution.jobs import Job, time_once
from bench.harness.execution.outcome import JobOutcome
from bench.harness.execution.user_code import Code
from bench.harness.storage.csv_text import Row
from problems.checks import Floats
from problems.families import BLOCK

# Some instances, by the columns of their rows: `instance`, `family`, the problem's fields, and any answers in a file.
Block = dict[str, np.ndarray]


class Instance(NamedTuple):
    """One row's problem, as a report shows it."""

    noun: str
    kind: str  # the class that Python makes it with
    arguments: dict[str, Any]  # those that are not at their defaults
    unit: str
    bounds: dict[str, tuple[float, float]]
    point: Floats  # the solver's, and NaN if it has none
    best_point: Floats
    value_at: Callable[[Floats], Floats]  # of points (..., V), and NaN where they are not valid


class Instances(ABC):
    size: int
    settings: dict[str, Any]
    columns: Sequence[str]

    @abstractmethod
    def blocks(self) -> Iterator[Block]: ...

    @abstractmethod
    def job(self, block: Block, solver: Code, seed: int, is_single: bool) -> Job:
        """`is_single` is for a solver that takes no batches, and a block of one."""

    @abstractmethod
    def rows(self, block: Block, solver: str, outcome: JobOutcome) -> list[Row]: ...

    @abstractmethod
    def rounded(self, row: Row, digits: int) -> Block:
        """A block of that row's instance alone, with so many significant digits. It may then pass a limit."""


def family_blocks(
    families: list[str], instances: int, draw: Callable[[str, int], Block]
) -> Iterator[Block]:
    """`draw` gives a family's block of this number."""
    for start in range(0, instances, BLOCK):
        for family in families:
            names = np.array(
                [f"{family}-{index}" for index in range(start, min(start + BLOCK, instances))]
            )
            drawn = part_of(draw(family, start // BLOCK), slice(len(names)))
            yield {"instance": names, "family": np.full(len(names), family), **drawn}


def part_of(block: Block, index: slice | np.ndarray) -> Block:
    return {name: values[index] for name, values in block.items()}


def as_rows(shared: Row, columns: Block) -> list[Row]:
    lines = zip(*(values.tolist() for values in columns.values()), strict=True)
    return [shared | dict(zip(columns, line, strict=True)) for line in lines]


def rounded_block(row: Row, names: Sequence[str], digits: int) -> Block:
    values = {name: row[name] for name in ("instance", "family", *names)}
    return {
        name: np.array([value if isinstance(value, str) else float(f"{value:.{digits}g}")])
        for name, value in values.items()
    }


def timed(propose: Callable[[Any], object], times: list[float], problem: object) -> object:
    """The library's check of the point would swamp the time of a quick function, so only the call is timed."""
    answer, seconds = time_once(partial(propose, problem))
    times.append(seconds)
    return answer
