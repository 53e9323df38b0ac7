"""`scaling`: methods on the same cells, of growing size."""

import math
import statistics
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cache, partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bench.harness.draws import Draws
from bench.harness.execution.cell_jobs import CellJob
from bench.harness.execution.method import DEFAULT_PAIRING, Method, Series, combine
from bench.harness.execution.outcome import Failure, Measured, Outcome
from bench.harness.execution.own_code import Code
from bench.harness.storage.writer import Row
from bench.harness.study import TIMING_COLUMNS, Study, Task, outcome_columns
from bench.harness.verdicts import TOO_SLOW
from problems.cell import Cell
from problems.population import block_size
from problems.scenario import Scenario, cell_fading
from solvers.backend import Unsupported
from solvers.judging.verdicts import Score, best_score, judge_plan
from solvers.pairing import BEST_PAIRING, PAIRINGS
from solvers.pairing.registry import pairing_for
from solvers.registry import SOLVERS

_SIZES = (2, 4, 6, 8, 12, 16, 24, 48, 100, 200, 500, 1000, 2000)


def cell_sizes(most: int) -> list[int]:
    return [*(size for size in _SIZES if size <= 0.85 * most), most]


class Cells(NamedTuple):
    draws: Draws
    given: Mapping[str, Any]

    def cell(self, users: int, repeat: int) -> Cell:
        if self.draws.channel.text == "paper":  # from NumPy's generator, so that every stored run has these cells
            fading = cell_fading(np.random.default_rng([self.draws.seed, users, repeat]), users)
            return Scenario(**self.given).cells(fading)
        drawn = self.draws.population(users, self.given)
        # A user's channel draws each cell as a block of its own, so that none depends on how many there are.
        first = repeat * block_size(users) if self.draws.channel.is_users else repeat
        return drawn.cells(replace(drawn.source, end=None).sample(first, 1))[0][0]


REPEATS = 3
# By default these are measured up to the paper's 100 users, which one cell of a size keeps to a few minutes.
ALWAYS_MEASURED, MEASURED_TO_USERS, _THEIR_TIME_LIMIT = ("slsqp", "sca", "ipopt"), 100, 300.0
ONE_CELL_FROM_USERS = 16


class Effort(NamedTuple):
    """The last two say whether the first two are defaults, from which slow built-in solvers may depart."""

    repeats: int
    time_limit: float
    fewer_repeats: bool = False
    longer_limit: bool = False

    def repeats_of(self, slow: bool, users: int) -> int:
        return 1 if self.fewer_repeats and slow and users >= ONE_CELL_FROM_USERS else self.repeats

    def limit_of(self, method: Method, users: int) -> float:
        measured = method.solver.text in ALWAYS_MEASURED and users <= MEASURED_TO_USERS and not method.traits.foreign
        return _THEIR_TIME_LIMIT if self.longer_limit and measured else self.time_limit


# The best of all pairings is found outside the time limit, and past this size it can take minutes.
_MOST_USERS_FOR_BEST_PAIRING = 1000


def choose_series(solvers: list[str], pairings: list[str]) -> list[Series]:
    """Each solver under each pairing. With neither: all under `hungarian`, and `exact` under all."""
    if solvers or pairings:
        return combine(solvers, pairings)
    return [*combine(SOLVERS, []), *combine([], [name for name in PAIRINGS if name != DEFAULT_PAIRING])]


class ScalingStudy(Study):
    command = "scaling"
    key = ("instance", "solver", "pairing")
    columns = (
        *("instance", "users", "repeat", "solver", "pairing", "verdict", "sum_rate", "best_sum_rate", "gap"),
        *("violation", "users_served", "best_users_served", "pairing_gap"),
        *("objective", "value", "best_value", "p_bs_used", *TIMING_COLUMNS, "message"),
    )

    def __init__(self, methods: list[Method], cells: Cells, max_users: int, effort: Effort) -> None:
        self._methods, self._cells, self._sizes, self._effort = methods, cells, cell_sizes(max_users), effort
        self.seed = cells.draws.seed
        self.codes = [*(code for method in methods for code in method.codes), *cells.draws.codes]
        named = {
            kind: list(dict.fromkeys(code.text for code in self.codes if code.kind == kind))
            for kind in ("solver", "pairing", "planner")
        }
        self.settings = named | {"max_users": max_users} | effort._asdict() | cells.draws.settings(cells.given)
        # For each series and size, what each row so far says of its time: ∞ for a timeout, None for nothing.
        self._times: dict[tuple[Series, int], list[float | None]] = defaultdict(list)
        self._slow: list[Method] = []

    def check(self) -> set[Code]:
        batched = super().check()
        self._cells.cell(self._sizes[0], 0)  # powers past the limits are refused before the run starts
        built_in = [method for method in self._methods if not any(code.is_users for code in method.codes)]
        self._slow = [method for method in built_in if method.solver not in batched]
        self.planned_rows = sum(self._repeats(*each) for each in product(self._methods, self._sizes))
        return batched

    def tasks(self) -> Iterator[Task]:
        for users, repeat in product(self._sizes, range(self._effort.repeats)):
            cell, instance = self._cells.cell(users, repeat), f"{users}-users-{repeat}"
            best = cache(partial(best_score, cell, seed=self.seed))
            for method in (method for method in self._methods if repeat < self._repeats(method, users)):
                row: Row = {"instance": instance, "users": users, "repeat": repeat, "objective": cell.objective}
                row["solver"], row["pairing"] = _series(method)
                keys, rows = [tuple(row[name] for name in self.key)], partial(self._rows, row, cell, best)
                if reason := self._reason_to_skip(method, users):
                    yield Task(keys, rows, known=Outcome(Failure("skipped", reason)))
                else:
                    job = CellJob(method, cell, seed=self.seed, instance=instance)
                    yield Task(keys, rows, job, self._effort.limit_of(method, users))

    def see(self, earlier: pd.DataFrame) -> None:
        for row in earlier.to_dict("records"):
            self._note(row)

    def seconds_left(self, effort_left: float, seconds_per_effort: float | None) -> float | None:
        if any((_series(method), self._sizes[0]) not in self._times for method in self._methods):
            return None
        return sum(
            (self._repeats(method, users) - len(self._times.get((_series(method), users), [])))
            * self._expected_seconds(method, users)
            for method, users in product(self._methods, self._sizes)
            if not self._reason_to_skip(method, users)
        )

    def _repeats(self, method: Method, users: int) -> int:
        return self._effort.repeats_of(method in self._slow, users)

    def _reason_to_skip(self, method: Method, users: int) -> str | None:
        try:
            method.check(users)
        except Unsupported as reason:
            return str(reason)
        return TOO_SLOW if 0 < self._effort.limit_of(method, users) < self._expected_seconds(method, users) else None

    def _expected_seconds(self, method: Method, users: int) -> float:
        """From the largest smaller size that was timed, in proportion to the pairs or pairings to try."""
        for smaller in reversed(self._sizes[: self._sizes.index(users)]):
            times = [seconds for seconds in self._times.get((_series(method), smaller), []) if seconds is not None]
            if measured := [seconds for seconds in times if seconds < math.inf]:
                return statistics.median(measured) * growth(method.pairing.text, smaller, users)
            if times:
                return math.inf
        return 0.0

    def _rows(self, row: Row, cell: Cell, best: Callable[[str], Score], outcome: Outcome) -> list[Row]:
        row = row | outcome_columns(outcome)
        pairing = row["pairing"]
        if row.get("verdict") != "skipped":
            same, traits = best(pairing), pairing_for(pairing)
            if traits.heuristic and isinstance(outcome.result, Measured):
                same = best_score(cell, pairing, self.seed, outcome.result.value.plan.pairs)
            row |= {"best_sum_rate": same.sum_rate, "best_value": same.value}
            if cell.users <= _MOST_USERS_FOR_BEST_PAIRING or traits.optimal or traits.foreign:
                optimum = same if traits.foreign else best(BEST_PAIRING)
                row |= {"best_users_served": optimum.users_served, "pairing_gap": same.gap_to(optimum, cell)}
            if isinstance(outcome.result, Measured):
                plan, reasons = outcome.result.value
                judged = judge_plan(cell, plan, same, pairing, self.seed) if not reasons else {}
                said = [*reasons.values(), row["message"], judged.get("message")]
                row |= {"verdict": "invalid", **judged, "message": "; ".join(filter(None, said))}
        self._note(row)
        return [row]

    def _note(self, row: Row) -> None:
        seconds = math.inf if row["verdict"] == "timeout" else row.get("seconds", math.nan)
        self._times[(row["solver"], row["pairing"]), int(row["users"])].append(None if math.isnan(seconds) else seconds)


def growth(pairing: str, users: int, more_users: int) -> float:
    """How many times as long the larger cell is taken to need, for projections."""
    work = pairing_for(pairing).work
    return work((more_users + 1) // 2) / work((users + 1) // 2)


def _series(method: Method) -> Series:
    return method.solver.text, method.pairing.text
