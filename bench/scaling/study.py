"""`scaling`: methods on the same cells, of growing size."""

import math
import statistics
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cache, partial
from itertools import product
from typing import Any, NamedTuple

import pandas as pd

from bench import flags
from bench.drawing.result import Result
from bench.harness.draws import Draws
from bench.harness.execution.cell_jobs import CellJob, Planned
from bench.harness.execution.method import Method, Series, gather_all, methods_of
from bench.harness.execution.outcome import Failure, JobOutcome, Measured
from bench.harness.execution.user_code import Code, Given
from bench.harness.storage.csv_text import Row, one_line
from bench.harness.study import TIMING_COLUMNS, Study, Task, outcome_columns
from bench.harness.verdicts import STOPPED_EARLY, TOO_SLOW, UNPROVEN
from bench.launch import FilePath, on_its_engine, run_study
from bench.scaling.design import REPEATS, CellSource, Effort, choose_series, growth
from bench.scaling.report import build
from problems.cell import Cell, objective_of
from problems.channels.errors import Errors
from problems.checks import MAX_USERS, BadInput, Indices, check_switch
from problems.models.user_model import UserModel
from problems.parameters import Band
from problems.settings import Value, settings_of
from solvers.cell.pairings import BEST_PAIRING
from solvers.evaluation.verdicts import (
    Proof,
    Score,
    is_led_by_solver,
    plan_verdict,
    reference,
    seeks_optimum,
)
from solvers.subchannel.backend import StoppedEarly, Unsupported

Methods = Given | Iterable[Given] | Mapping[str, Given] | None

_SETTINGS = [name for name in flags.SETTINGS if name not in settings_of(Errors) | settings_of(Band)]
_MOST_REPEATS = 100_000
# The best of all pairings is found outside the time limit, and past this size it can take minutes.
_MOST_USERS_FOR_BEST_PAIRING = 1000


@on_its_engine
def run_scaling(
    *,
    solver: Methods = None,
    pairing: Methods = None,
    planner: Methods = None,
    max_users: int = 100,
    repeats: int | None = None,
    channel: Given = "paper",
    model: UserModel | str | None = None,
    assign_subchannels: bool = False,
    style: FilePath | None = None,
    engine: str | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    jobs: int | None = 1,
    scheduler: str | None = None,
    resume: bool = False,
    out: FilePath | None = None,
    **settings: Value | None,
) -> Result:
    """Measure time, and the gap to the optimum, against the number of users.

    Each keyword is a flag of `cnoma-bench scaling`, whose `--help` explains it. Bad input raises
    ValueError.

    Args:
        solver, pairing, planner: A name or a function, a list of them, or a dictionary whose keys
            are their names.
        out: The folder to write. Without it, nothing is left on disk.
        settings: Those of the problem and the channel: `r_min=0.5`, `budget="shared"`,
            `selective=True`, `group_size=3`.

    Example:
        >>> run = run_scaling(pairing="nested", max_users=6, repeats=1)
        >>> run.rows.users.tolist()
        [2.0, 4.0, 6.0]
    """
    given = flags.checked_settings("scaling", settings, _SETTINGS)
    seed = flags.checked_number("seed", seed, whole=True)
    max_users = flags.checked_number("max_users", max_users, 1, MAX_USERS, whole=True)
    count = REPEATS if repeats is None else repeats
    count = flags.checked_number("repeats", count, 1, _MOST_REPEATS, whole=True)
    limit = flags.TIME_LIMIT if time_limit is None else time_limit
    limit = flags.checked_number("time_limit", limit)
    draws = Draws.of(channel, seed, count, limit, model)
    flags.check_channel_takes(draws.channel.built_in or f"{draws.channel.text} of your own", given)
    cells = CellSource(draws, given)
    if check_switch("assign_subchannels", assign_subchannels) and not given.get("selective"):
        raise BadInput(
            "--assign-subchannels is for --selective; without it, all subchannels are alike"
        )
    solvers = gather_all(solver, "solver")
    pairings = gather_all(pairing, "pairing")
    planners = gather_all(planner, "planner")
    has_series = solvers or pairings or not planners
    series = choose_series(solvers, pairings, cells, max_users) if has_series else []
    methods = [replace(each, assign=assign_subchannels) for each in methods_of(series, planners)]
    effort = Effort(
        repeats=count,
        time_limit=limit,
        fewer_repeats=repeats is None,
        longer_limit=time_limit is None and cells.has_independent_pairs,
    )
    study = ScalingStudy(methods, cells, max_users, effort)
    return run_study(study, build, out, resume, 1 if jobs is None else jobs, scheduler, style)


class _Reference(NamedTuple):
    """What a plan is held against. `why_open` is what its search said of a limit, if anything."""

    score: Score
    proof: Proof
    why_open: str


class ScalingStudy(Study):
    """Each method on the same cells of each size. A size that would take too long is skipped."""

    command = "scaling"
    key = ("instance", "solver", "pairing")
    columns = (
        *("instance", "users", "repeat", "solver", "pairing", "verdict", "sum_rate"),
        *("best_sum_rate", "gap", "violation", "users_served", "best_users_served", "pairing_gap"),
        *("objective", "value", "best_value", "p_bs_used", *TIMING_COLUMNS, "message"),
        *("optimum_value", "best_bound", "bound_gap", "proven", "improves"),
    )

    def __init__(
        self, methods: list[Method], cells: CellSource, max_users: int, effort: Effort
    ) -> None:
        if len(set(map(_series, methods))) < len(methods):
            raise BadInput(
                "two methods have one name: give them as a dictionary, whose keys are then their "
                "names"
            )
        self._methods = methods
        self._cells = cells
        self._sizes = cells.sizes(max_users)
        self._effort = effort
        self.seed = cells.draws.seed
        self.models = [cells.draws.model] if cells.draws.model else []
        self.codes = [*(code for method in methods for code in method.codes), *cells.draws.codes]
        named = {
            kind: list(dict.fromkeys(code.text for code in self.codes if code.kind == kind))
            for kind in ("solver", "pairing", "planner")
        }
        self.settings = {
            **named,
            "max_users": max_users,
            **effort._asdict(),
            **cells.draws.settings(cells.given, self._sizes[-1]),
        }
        if any(method.assign for method in methods):
            self.settings["assign_subchannels"] = True
        # The seconds of each series at each size so far: ∞ for a timeout, and None if unknown.
        self._times: dict[tuple[Series, int], list[float | None]] = defaultdict(list)
        self._slow: list[Method] = []

    def record(self) -> dict[str, Any]:
        """Add what the methods are, since they may have any name. A user's pairing is ""."""
        solvers = {each.solver.text: each.solver for each in self._methods}
        return super().record() | {
            "built_in": {each.pairing.text: each.pairing.built_in for each in self._methods},
            "user_defined": [name for name, code in solvers.items() if code.is_users],
        }

    def check(self) -> set[Code]:
        """Load the methods and try the cells, and then count the rows that are planned."""
        batched = super().check()
        # Refuse now any powers or sizes past the limits, and a channel that seeds itself.
        self._cells.cell(self._sizes[0], 0)
        self._cells.draws.population(self._sizes[-1], self._cells.given)
        self._cells.draws.population(self._sizes[0], self._cells.given).source.check_draws_anew()
        built_in = [
            method for method in self._methods if not any(code.is_users for code in method.codes)
        ]
        self._slow = [method for method in built_in if method.solver not in batched]
        self.planned_rows = sum(
            self._repeats(*each) for each in product(self._methods, self._sizes)
        )
        return batched

    def tasks(self) -> Iterator[Task]:
        """Yield the solves by rising size, so that each size's times can rule out the next."""
        for users, repeat in product(self._sizes, range(self._effort.repeats)):
            cell = self._cells.cell(users, repeat)
            reference_under = cache(partial(_reference, cell, self.seed))
            for method in self._methods:
                if repeat < self._repeats(method, users):
                    yield self._task(method, cell, repeat, reference_under)

    def _task(
        self, method: Method, cell: Cell, repeat: int, reference_under: Callable[[str], _Reference]
    ) -> Task:
        """Make the task of one method on one cell, or of its row if it is skipped.

        `reference_under` gives the cell's reference under a pairing, and works each out once.
        """
        row: Row = {
            "instance": f"{cell.users}-users-{repeat}",
            "users": cell.users,
            "repeat": repeat,
            "solver": method.solver.text,
            "pairing": method.pairing.text,
            "objective": objective_of(cell).name,
        }
        keys = [tuple(row[name] for name in self.key)]
        rows = partial(self._rows, row, method, cell, reference_under)
        if reason := self._reason_to_skip(method, cell.users):
            return Task(keys, rows, known=JobOutcome(Failure("skipped", reason)))
        job = CellJob(method, cell, seed=self.seed, instance=row["instance"])
        return Task(keys, rows, job, self._effort.limit_of(method, cell.users))

    def resume_from(self, earlier: pd.DataFrame) -> None:
        for row in earlier.to_dict("records"):
            self._note(row)

    def seconds_left(self, effort_left: float, seconds_per_effort: float | None) -> float | None:
        """Project the time of the solves that remain, once every method has one time."""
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
        """Say why a method is not run at a size: its pairing's limit, or its projected time."""
        try:
            if self._cells.is_coupled and not self.models:
                method.traits.check_coupled(users)
            method.check(users)
        except Unsupported as reason:
            return str(reason)
        limit = self._effort.limit_of(method, users)
        return TOO_SLOW if 0 < limit < self._expected_seconds(method, users) else None

    def _expected_seconds(self, method: Method, users: int) -> float:
        """Project a cell's time from the largest smaller size that was timed."""
        for smaller in reversed(self._sizes[: self._sizes.index(users)]):
            noted = self._times.get((_series(method), smaller), [])
            times = [seconds for seconds in noted if seconds is not None]
            if measured := [seconds for seconds in times if seconds < math.inf]:
                factor = growth(method.traits, self._cells.group_size, smaller, users)
                return statistics.median(measured) * factor
            if times:
                return math.inf
        return 0.0

    def _rows(
        self,
        row: Row,
        method: Method,
        cell: Cell,
        reference_under: Callable[[str], _Reference],
        outcome: JobOutcome,
    ) -> list[Row]:
        """Judge a solve against the reference, note its time, and give its one row."""
        row = row | outcome_columns(outcome)
        if row.get("verdict") != "skipped":
            planned = outcome.result.value if isinstance(outcome.result, Measured) else None
            pairing = BEST_PAIRING if seeks_optimum(method.traits, cell) else method.traits.name
            # A solver whose answers lead it to its pairs is held against the best on those pairs.
            if planned and is_led_by_solver(method.traits, cell):
                best = _reference(cell, self.seed, pairing, planned.plan.pairs)
            else:
                best = reference_under(pairing)
            row |= {"best_sum_rate": best.score.sum_rate, "best_value": best.score.value}
            if cell.users <= _MOST_USERS_FOR_BEST_PAIRING or pairing == BEST_PAIRING:
                row |= _optimum_columns(cell, best.score, reference_under(BEST_PAIRING))
            if planned:
                row |= self._verdict_columns(cell, planned, pairing, best, row["message"])
        self._note(row)
        return [row]

    def _verdict_columns(
        self, cell: Cell, planned: Planned, pairing: str, best: _Reference, note: str
    ) -> Row:
        """Judge a plan. `note` is what its method said of a limit that it reached."""
        judged = {"verdict": "invalid"}
        if not planned.reasons:
            judged = plan_verdict(cell, planned.plan, best.score, pairing, self.seed, best.proof)
        messages = [*planned.reasons.values(), judged.get("message"), note]
        if judged["verdict"] == UNPROVEN and best.why_open and best.why_open not in note:
            messages.append(f"the reference {STOPPED_EARLY}{best.why_open}")
        return judged | {"message": "; ".join(filter(None, messages))}

    def _note(self, row: Row) -> None:
        seconds = math.inf if row["verdict"] == "timeout" else row.get("seconds", math.nan)
        times = self._times[(row["solver"], row["pairing"]), int(row["users"])]
        times.append(None if math.isnan(seconds) else seconds)


def _reference(cell: Cell, seed: int, pairing: str, pairs: Indices | None = None) -> _Reference:
    """Find a cell's reference. A warning that its search stopped early goes into the result."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", StoppedEarly)
        score, proof = reference(cell, pairing, seed, pairs)
    said = [str(each.message) for each in caught if issubclass(each.category, StoppedEarly)]
    return _Reference(score, proof, one_line(said[0]) if said else "")


def _optimum_columns(cell: Cell, same_pairing: Score, optimum: _Reference) -> Row:
    """Give the best known plan of any pairing, and how far its bound is from it."""
    score, proof, _ = optimum
    scale = cell.p_bs if proof.scale is None else proof.scale
    return {
        "best_users_served": score.users_served,
        "pairing_gap": same_pairing.gap_to(score, cell, proof.scale),
        "optimum_value": score.value,
        "best_bound": proof.bound,
        "bound_gap": float(objective_of(cell).gap(score.value, proof.bound, scale)),
        "proven": int(not proof.is_open),
    }


def _series(method: Method) -> Series:
    return method.solver.text, method.pairing.text
