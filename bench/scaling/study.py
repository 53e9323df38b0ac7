"""`scaling`: solvers and pairings on the same cells, of growing size."""

import math
import statistics
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict
from functools import cache, partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from bench.harness.execution.jobs import CellJob
from bench.harness.execution.outcome import Failure, Measured, Outcome
from bench.harness.execution.solver_code import SolverCode
from bench.harness.judge import judge_plan
from bench.harness.plans import Score, best_score
from bench.harness.storage.writer import Row
from bench.harness.study import Study, Task
from bench.harness.timing_columns import TIMING_COLUMNS, outcome_columns
from bench.harness.verdicts import TOO_SLOW
from problems.cell import Cell
from problems.own_code.spec import parse
from problems.scenario import Scenario, cell_fading
from solvers.backend import Unsupported
from solvers.pairing import PAIRINGS
from solvers.pairing.registry import pairing_for
from solvers.registry import SOLVERS

_SIZES = (2, 4, 6, 8, 12, 16, 24, 48, 100, 200, 500, 1000, 2000)
# The best of all pairings is found outside the time limit, and past this size it can take minutes.
_MOST_USERS_FOR_BEST_PAIRING = 1000

Series = tuple[str, str]  # a solver and a pairing


def cell_sizes(most: int) -> list[int]:
    return [*(size for size in _SIZES if size <= 0.85 * most), most]


def choose_series(solvers: list[str], pairings: list[str]) -> list[Series]:
    """Each solver under each pairing. With neither: all under `hungarian`, and `exact` under all."""
    if not solvers and not pairings:
        return [*choose_series(list(SOLVERS), []), *choose_series([], list(PAIRINGS[1:]))]
    if not solvers:
        return [("scip" if pairing == "joint" else "exact", pairing) for pairing in pairings]
    series = [(s, p) for s, p in product(solvers, pairings or ["hungarian"]) if p != "joint" or parse(s).name == "scip"]
    if "joint" in pairings and not any(pairing == "joint" for _, pairing in series):
        raise ValueError("the pairing joint needs --solver scip")
    return series


class ScalingStudy(Study):
    command = "scaling"
    key = ("instance", "solver", "pairing")
    columns = (
        *("instance", "users", "repeat", "solver", "pairing", "verdict", "sum_rate", "best_sum_rate", "gap"),
        *("violation", "users_served", "best_users_served", "pairing_gap", *TIMING_COLUMNS, "message"),
    )

    def __init__(
        self,
        series: list[Series],
        scenario: Scenario,
        max_users: int,
        repeats: int,
        seed: int,
        time_limit: float,
    ) -> None:
        self._series, self._scenario, self._sizes, self._repeats = (
            series,
            scenario,
            cell_sizes(max_users),
            repeats,
        )
        self.seed, self.time_limit = seed, time_limit
        solvers, pairings = (list(dict.fromkeys(names)) for names in zip(*series, strict=True))
        self.solvers = [SolverCode.gather(text) for text in solvers]
        self.settings = {"solver": solvers, "pairing": pairings, "max_users": max_users, "repeats": repeats}
        self.settings |= {**asdict(scenario), "time_limit": time_limit}
        self.planned_rows = len(series) * len(self._sizes) * repeats
        # For each series and size, what each row so far says of its time: ∞ for a timeout, None for nothing.
        self._times: dict[tuple[Series, int], list[float | None]] = defaultdict(list)
        self._cell(self._sizes[0], 0)  # powers past the limits are refused before the run starts

    def tasks(self) -> Iterator[Task]:
        codes = {solver.text: solver for solver in self.solvers}
        for users, repeat in product(self._sizes, range(self._repeats)):
            cell = self._cell(users, repeat)
            best = cache(partial(best_score, cell, seed=self.seed))
            for solver, pairing in self._series:
                row = {"instance": f"{users}-users-{repeat}", "users": users, "repeat": repeat}
                row |= {"solver": solver, "pairing": pairing}
                keys, rows = [tuple(row[name] for name in self.key)], partial(self._rows, row, cell, best)
                if reason := self._reason_to_skip((solver, pairing), users):
                    yield Task(keys, rows, known=Outcome(Failure("skipped", reason)))
                else:
                    yield Task(keys, rows, CellJob(codes[solver], cell, pairing, self.seed))

    def see(self, earlier: pd.DataFrame) -> None:
        for row in earlier.to_dict("records"):
            self._note(row)

    def seconds_left(self, effort_left: float, seconds_per_effort: float | None) -> float | None:
        if any((series, self._sizes[0]) not in self._times for series in self._series):
            return None
        return sum(
            (self._repeats - len(self._times.get((series, users), []))) * self._expected_seconds(series, users)
            for series, users in product(self._series, self._sizes)
            if not self._reason_to_skip(series, users)
        )

    def _cell(self, users: int, repeat: int) -> Cell:
        return self._scenario.cells(cell_fading(np.random.default_rng([self.seed, users, repeat]), users))

    def _reason_to_skip(self, series: Series, users: int) -> str | None:
        try:
            pairing_for(series[1]).check(parse(series[0]).name, users)
        except Unsupported as reason:
            return str(reason)
        return TOO_SLOW if 0 < self.time_limit < self._expected_seconds(series, users) else None

    def _expected_seconds(self, series: Series, users: int) -> float:
        """From the largest smaller size that was timed, in proportion to the pairs or pairings to try."""
        for smaller in reversed(self._sizes[: self._sizes.index(users)]):
            times = [seconds for seconds in self._times.get((series, smaller), []) if seconds is not None]
            if measured := [seconds for seconds in times if seconds < math.inf]:
                return statistics.median(measured) * work(series[1], users) / work(series[1], smaller)
            if times:
                return math.inf
        return 0.0

    def _rows(self, row: Row, cell: Cell, best: Any, outcome: Outcome) -> list[Row]:
        row = row | outcome_columns(outcome)
        pairing = row["pairing"]
        if row.get("verdict") != "skipped":
            same: Score = best(pairing)
            row["best_sum_rate"] = same.sum_rate
            if cell.users <= _MOST_USERS_FOR_BEST_PAIRING or pairing == "blossom":
                row |= {
                    "best_users_served": best("blossom").users_served,
                    "pairing_gap": same.gap_to(best("blossom")),
                }
            if isinstance(outcome.result, Measured):
                row |= judge_plan(cell, outcome.result.value, same, pairing, self.seed)
        self._note(row)
        return [row]

    def _note(self, row: Row) -> None:
        seconds = math.inf if row["verdict"] == "timeout" else row.get("seconds", math.nan)
        self._times[(row["solver"], row["pairing"]), int(row["users"])].append(None if math.isnan(seconds) else seconds)


def work(pairing: str, users: int) -> float:
    """What a cell's time is taken to be proportional to, for projections."""
    half = (users + 1) // 2
    if pairing == "exhaustive":
        # Each of the pairs costs about as much as a thousand visits.
        return 1000 * half**2 + math.prod(range(1, 2 * half, 2))
    return half if pairing in ("nested", "shifted", "random") else half**2
