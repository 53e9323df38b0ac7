"""Monte Carlo studies: trials in chunks, each chunk's sums as rows, and the means of those."""

import math
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from bench.harness.execution.jobs import Job, time_once
from bench.harness.execution.outcome import Failure, JobOutcome, Measured
from bench.harness.stats import mean_from_sums
from bench.harness.storage.csv_text import Row
from bench.harness.study import Key, Study, Task
from problems.checks import BadInput, Floats, Mask

if TYPE_CHECKING:  # workers import this module, and pandas would slow their start
    import pandas as pd

# So that the stored rows do not grow with the trials.
MOST_CHUNKS = 40
# For one point. They take hours, and give intervals of a ten-thousandth of a standard deviation.
MOST_TRIALS = 100_000_000


def chunks_of(
    trials: int, least: int, multiple_of: int = 1, most: int = sys.maxsize
) -> list[range]:
    """Cut the trials into about `MOST_CHUNKS` ranges.

    All but the last have the same size: from `least` to `most`, and a multiple of `multiple_of`.
    """
    multiples_needed = math.ceil(trials / (MOST_CHUNKS * multiple_of))
    size = max(least, multiple_of * min(multiples_needed, most // multiple_of))
    return [range(start, min(start + size, trials)) for start in range(0, trials, size)]


@dataclass(frozen=True)
class Chunk(Job):
    """A job of some trials, which depend only on the seed and their numbers. It gives rows."""

    trials: range

    def keys(self) -> list[Key]:
        raise NotImplementedError

    def rows(self) -> list[Row]:
        """Run the trials, in the worker, and give one row for each key."""
        raise NotImplementedError

    def effort(self) -> float:
        """Estimate its work, for the time left."""
        return len(self.trials)

    def run(self) -> Measured:
        return Measured(*time_once(self.rows), np.nan)


class TrialStudy(Study):
    """A study whose tasks are chunks of trials."""

    def chunks(self) -> Iterable[Chunk]:
        """Yield the chunks, early trials first, so that an unfinished run has every point."""
        raise NotImplementedError

    def tasks(self) -> Iterator[Task]:
        for chunk in self.chunks():
            yield Task(chunk.keys(), _rows, chunk, effort=chunk.effort())


def _rows(outcome: JobOutcome) -> list[Row]:
    """Give a chunk's rows. A failure ends the run: a mean over the other chunks would mislead."""
    if isinstance(outcome.result, Failure):
        error = OSError if outcome.result.lost else BadInput
        raise error(f"a chunk of trials failed: {outcome.result.message}")
    rows: list[Row] = outcome.result.value
    return rows


def sum_columns(*quantities: str) -> list[str]:
    return [f"{name}_{part}" for name in quantities for part in ("sum", "squares")]


def sums(**quantities: Floats) -> dict[str, float]:
    """Sum each quantity's values and their squares, under the names of `sum_columns`."""
    totals = [
        total for values in quantities.values() for total in (values.sum(), (values * values).sum())
    ]
    return dict(zip(sum_columns(*quantities), map(float, totals), strict=True))


def won_and_lost_trials(more_served: Floats, gain: Floats, tolerance: float) -> tuple[Mask, Mask]:
    """Find the trials that a method wins and those that it loses, against another on its draws.

    It wins by serving more users, or as many with a `gain` above the tolerance.
    """
    serves_as_many = more_served == 0
    wins = (more_served > 0) | (serves_as_many & (gain > tolerance))
    losses = (more_served < 0) | (serves_as_many & (gain < -tolerance))
    return wins, losses


def added(
    rows: "pd.DataFrame", key: Sequence[str], by: Sequence[str], columns: Sequence[str]
) -> "pd.DataFrame":
    """Add up some `columns` of the chunks' rows, for each value of the columns `by`.

    The rows are first sorted by their `key`, so that no digit depends on which chunk ended first.
    """
    return (
        rows.sort_values(list(key))
        .groupby(list(by))[list(columns)]
        .sum(min_count=1)
        .astype(float)
        .reset_index()
    )


def with_means(table: "pd.DataFrame", *quantities: str) -> "pd.DataFrame":
    """Add each quantity's mean and `NAME_margin`: over `NAME_trials`, or else over `trials`."""
    means = {}
    for name in quantities:
        count = table.get(f"{name}_trials", table["trials"])
        means[name], means[f"{name}_margin"] = mean_from_sums(
            count, *(table[column] for column in sum_columns(name))
        )
    return table.assign(**means)
