"""Monte Carlo studies: trials in chunks, each chunk's sums as rows, and the means that those add up to."""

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
# Of one point. They would take hours, and give intervals of a ten-thousandth of a standard deviation.
MOST_TRIALS = 100_000_000


def chunks_of(
    trials: int, least: int, multiple_of: int = 1, most: int = sys.maxsize
) -> list[range]:
    size = max(
        least, min(-(-trials // (MOST_CHUNKS * multiple_of)), most // multiple_of) * multiple_of
    )
    return [range(start, min(start + size, trials)) for start in range(0, trials, size)]


@dataclass(frozen=True)
class Chunk(Job):
    """Some trials, which depend on nothing but the seed and their numbers. The value is their rows."""

    trials: range

    def keys(self) -> list[Key]:
        raise NotImplementedError

    def rows(self) -> list[Row]:
        """One for each key, in the worker."""
        raise NotImplementedError

    def effort(self) -> float:
        """For the time left only."""
        return len(self.trials)

    def run(self) -> Measured:
        return Measured(*time_once(self.rows), np.nan)


class TrialStudy(Study):
    def chunks(self) -> Iterable[Chunk]:
        """Early trials first, so that an unfinished run has a look at everything."""
        raise NotImplementedError

    def tasks(self) -> Iterator[Task]:
        for chunk in self.chunks():
            yield Task(chunk.keys(), _rows, chunk, effort=chunk.effort())


def _rows(outcome: JobOutcome) -> list[Row]:
    if isinstance(
        outcome.result, Failure
    ):  # a mean over the chunks that happened to work would mislead
        raise (OSError if outcome.result.lost else BadInput)(
            f"a chunk of trials failed: {outcome.result.message}"
        )
    rows: list[Row] = outcome.result.value
    return rows


def sum_columns(*quantities: str) -> list[str]:
    return [f"{name}_{part}" for name in quantities for part in ("sum", "squares")]


def sums(**quantities: Floats) -> dict[str, float]:
    """The `sum_columns` of each quantity's values in some trials."""
    totals = [
        total for values in quantities.values() for total in (values.sum(), (values * values).sum())
    ]
    return dict(zip(sum_columns(*quantities), map(float, totals), strict=True))


def duel(more_served: Floats, gain: Floats, tolerance: float) -> tuple[Mask, Mask]:
    """The trials that a method wins, and those that it loses, from its differences to another on the same draws."""
    level = more_served == 0
    return (more_served > 0) | (level & (gain > tolerance)), (more_served < 0) | (
        level & (gain < -tolerance)
    )


def added(
    rows: "pd.DataFrame", key: Sequence[str], by: Sequence[str], columns: Sequence[str]
) -> "pd.DataFrame":
    """Chunks are added in a fixed order, so that the last digits do not depend on which finished first."""
    return (
        rows.sort_values(list(key))
        .groupby(list(by))[list(columns)]
        .sum(min_count=1)
        .astype(float)
        .reset_index()
    )


def with_means(table: "pd.DataFrame", *quantities: str) -> "pd.DataFrame":
    """Each quantity's mean and `NAME_margin`, over `NAME_trials` if that is a column, and else over all `trials`."""
    means = {}
    for name in quantities:
        count = table.get(f"{name}_trials", table["trials"])
        means[name], means[f"{name}_margin"] = mean_from_sums(
            count, *(table[column] for column in sum_columns(name))
        )
    return table.assign(**means)
