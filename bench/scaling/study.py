"""`scaling`: methods on the same cells, of growing size."""

import math
import statistics
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache, partial
from itertools import product
from typing import Any

import pandas as pd

from bench import flags
from bench.drawing.result import Result
from bench.harness.draws import Draws
from bench.harness.execution.cell_jobs import CellJob
from bench.harness.execution.method import Method, Series, gather_all, methods_of
from bench.harness.execution.outcome import Failure, JobOutcome, Measured
from bench.harness.execution.user_code import Code, Given
from bench.harness.storage.csv_text import Row
from bench.harness.study import TIMING_COLUMNS, Study, Task, outcome_columns
from bench.harness.verdicts import TOO_SLOW
from bench.launch import FilePath, on_its_engine, run_study
from bench.scaling.design import REPEATS, CellSource, Effort, choose_series, growth
from bench.scaling.report import build
from problems.cell import Cell, model_of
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

    Each keyword is a flag of `cnoma-bench scaling`, whose `--help` explains it. Bad input raises ValueError.

    Args:
        solver, pairing, planner: A name or a function, a list of them, or a dictionary whose keys are their names.
        out: The folder to write. Without it, nothing is left on disk.
        settings: Those of the problem and the channel: `r_min=0.5`, `budget="shared"`, `selective=True`.

    Example:
        >>> run = run_scaling(pairing="nested", max_users=6, repeats=1)
        >>> run.rows.users.tolist()
        [2.0, 4.0, 6.0]
    """
    given = flags.checked_settings("scaling", settings, _SETTINGS)
    count = flags.checked_number(
        "repeats", REPEATS if repeats is None else repeats, 1, _MOST_REPEATS, whole=True
    )
    limit = flags.checked_number(
        "time_limit", flags.TIME_LIMIT if time_limit is None else time_limit
    )
    cells = CellSource(
        Draws.of(channel, flags.checked_number("seed", seed, whole=True), count, limit, model),
        given,
    )
    flags.check_channel_takes(
        cells.draws.channel.built_in or f"{cells.draws.channel.text} of your own", given
    )
    if check_switch("assign_subchannels", assign_subchannels) and not given.get("selective"):
        raise BadInput(
            "--assign-subchannels is for --selective; without it, all subchannels are alike"
        )
    solvers, pairings = gather_all(solver, "solver"), gather_all(pairing, "pairing")
    planners = gather_all(planner, "planner")
    series = choose_series(solvers, pairings, cells) if solvers or pairings or not planners else []
    methods = [
        Method(each.solver, each.pairing, assign_subchannels)
        for each in methods_of(series, planners)
    ]
    # Only the paper's own cells are worth minutes for one solve.
    effort = Effort(
        count, limit, repeats is None, time_limit is None and model is None and not cells.is_coupled
    )
    study = ScalingStudy(
        methods,
        cells,
        flags.checked_number("max_users", max_users, 1, MAX_USERS, whole=True),
        effort,
    )
    return run_study(study, build, out, resume, 1 if jobs is None else jobs, scheduler, style)


class ScalingStudy(Study):
    command = "scaling"
    key = ("instance", "solver", "pairing")
    columns = (
        *(
            "instance",
            "users",
            "repeat",
            "solver",
            "pairing",
            "verdict",
            "sum_rate",
            "best_sum_rate",
            "gap",
        ),
        *("violation", "users_served", "best_users_served", "pairing_gap"),
        *("objective", "value", "best_value", "p_bs_used", *TIMING_COLUMNS, "message"),
        *("optimum_value", "best_bound", "bound_gap", "proven"),
    )

    def __init__(
        self, methods: list[Method], cells: CellSource, max_users: int, effort: Effort
    ) -> None:
        self._methods, self._cells, self._sizes, self._effort = (
            methods,
            cells,
            cells.sizes(max_users),
            effort,
        )
        if len(set(map(_series, methods))) < len(methods):
            raise BadInput(
                "two methods have one name: give them as a dictionary, whose keys are then their names"
            )
        self.seed, self.models = cells.draws.seed, [cells.draws.model] if cells.draws.model else []
        self.codes = [*(code for method in methods for code in method.codes), *cells.draws.codes]
        named = {
            kind: list(dict.fromkeys(code.text for code in self.codes if code.kind == kind))
            for kind in ("solver", "pairing", "planner")
        }
        self.settings = (
            named | {"max_users": max_users} | effort._asdict() | cells.draws.settings(cells.given)
        )
        if any(method.assign for method in methods):
            self.settings["assign_subchannels"] = True
        # For each series and size, what each row so far says of its time: ∞ for a timeout, None for nothing.
        self._times: dict[tuple[Series, int], list[float | None]] = defaultdict(list)
        self._slow: list[Method] = []

    def record(self) -> dict[str, Any]:
        """A pairing may have any name, so the record says which of ours each is, and "" for a user's."""
        return super().record() | {
            "built_in": {each.pairing.text: each.pairing.built_in for each in self._methods}
        }

    def check(self) -> set[Code]:
        batched = super().check()
        # Powers or sizes past the limits, and a channel that seeds itself, are refused before the run starts.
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
        for users, repeat in product(self._sizes, range(self._effort.repeats)):
            cell, instance = self._cells.cell(users, repeat), f"{users}-users-{repeat}"
            best = cache(partial(_reference, cell, self.seed))
            for method in (
                method for method in self._methods if repeat < self._repeats(method, users)
            ):
                row: Row = {"instance": instance, "users": users, "repeat": repeat}
                row["solver"], row["pairing"], row["objective"] = (
                    *_series(method),
                    model_of(cell).objective.name,
                )
                keys, rows = (
                    [tuple(row[name] for name in self.key)],
                    partial(self._rows, row, method, cell, best),
                )
                if reason := self._reason_to_skip(method, users):
                    yield Task(keys, rows, known=JobOutcome(Failure("skipped", reason)))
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
            if self._cells.is_coupled:
                method.traits.check_coupled(users)
            method.check(users)
        except Unsupported as reason:
            return str(reason)
        return (
            TOO_SLOW
            if 0 < self._effort.limit_of(method, users) < self._expected_seconds(method, users)
            else None
        )

    def _expected_seconds(self, method: Method, users: int) -> float:
        """From the largest smaller size that was timed, in proportion to the pairs or pairings to try."""
        for smaller in reversed(self._sizes[: self._sizes.index(users)]):
            times = [
                seconds
                for seconds in self._times.get((_series(method), smaller), [])
                if seconds is not None
            ]
            if measured := [seconds for seconds in times if seconds < math.inf]:
                return statistics.median(measured) * growth(
                    method.traits, self._cells.draws.group_size, smaller, users
                )
            if times:
                return math.inf
        return 0.0

    def _rows(
        self,
        row: Row,
        method: Method,
        cell: Cell,
        best: Callable[[str], tuple[Score, Proof]],
        outcome: JobOutcome,
    ) -> list[Row]:
        row, traits = row | outcome_columns(outcome), method.traits
        if row.get("verdict") != "skipped":
            pairing = BEST_PAIRING if seeks_optimum(traits, cell) else traits.name
            # Where a solver's own answers lead it to its pairs, it is held against the best that those pairs allow.
            if is_led_by_solver(traits, cell) and isinstance(outcome.result, Measured):
                same, proof = _reference(cell, self.seed, pairing, outcome.result.value.plan.pairs)
            else:
                same, proof = best(pairing)
            row |= {"best_sum_rate": same.sum_rate, "best_value": same.value}
            if cell.users <= _MOST_USERS_FOR_BEST_PAIRING or pairing == BEST_PAIRING:
                row |= _optimum_columns(cell, same, *best(BEST_PAIRING))
            if isinstance(outcome.result, Measured):
                plan, reasons = outcome.result.value
                judged = (
                    plan_verdict(cell, plan, same, pairing, self.seed, proof) if not reasons else {}
                )
                said = [*reasons.values(), row["message"], judged.get("message")]
                row |= {"verdict": "invalid", **judged, "message": "; ".join(filter(None, said))}
        self._note(row)
        return [row]

    def _note(self, row: Row) -> None:
        seconds = math.inf if row["verdict"] == "timeout" else row.get("seconds", math.nan)
        self._times[(row["solver"], row["pairing"]), int(row["users"])].append(
            None if math.isnan(seconds) else seconds
        )


def _reference(
    cell: Cell, seed: int, pairing: str, pairs: Indices | None = None
) -> tuple[Score, Proof]:
    """Its proof says whether its search was cut short, so no warning has to."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", StoppedEarly)
        return reference(cell, pairing, seed, pairs)


def _optimum_columns(cell: Cell, same: Score, optimum: Score, proof: Proof) -> Row:
    """The best plan that is known, of any pairing, and how far its bound is from it."""
    scale = cell.p_bs if proof.scale is None else proof.scale
    return {
        "best_users_served": optimum.users_served,
        "pairing_gap": same.gap_to(optimum, cell, proof.scale),
        "optimum_value": optimum.value,
        "best_bound": proof.bound,
        "bound_gap": float(model_of(cell).objective.gap(optimum.value, proof.bound, scale)),
        "proven": int(not proof.is_open),
    }


def _series(method: Method) -> Series:
    return method.solver.text, method.pairing.text
