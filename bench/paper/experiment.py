"""A Monte Carlo experiment, and the job that runs a chunk of its trials."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from bench.harness.storage.csv_text import Row
from bench.harness.study import Key
from bench.harness.trials import Chunk, sum_columns, sums, won_and_lost_trials
from bench.harness.verdicts import GAP_TOLERANCE
from bench.paper.checks import Check
from problems.checks import Floats
from problems.scenario import Fading, Scenario, cell_fading, pair_fading
from solvers import solve_cell, solve_inner

# What a row adds up over its trials; docs/runs.md says what each means.
SUMS = ("trials", *sum_columns("rate", "outage"), "wins", "losses", "full_trials", "full_wins")
KEY = ("figure", "series", "against", "x", "first_trial")
ONE_PAIR = 0  # as a number of users

_GAINS_AT_ONCE = 200_000
# How many times the work of a closed form a numerical solver takes, for the time left.
NUMERICAL_EFFORT = 1_000_000


@dataclass(frozen=True)
class Setup:
    """What one curve solves, and how. `effort` is its work beyond that of the closed form."""

    scenario: Scenario
    solver: str = "exact"
    pairing: str = "hungarian"
    effort: int = 0


@dataclass(frozen=True)
class Experiment:
    """Curves, their differences, and checks, at each of the `points` of the setting `sweep`.

    The draws depend on the seed, the figure and the number of users alone. So all curves of a
    figure share them, and an experiment with fewer trials uses the first of them.
    """

    figure: int
    users: int
    sweep: str
    points: tuple[float, ...]
    trials: int
    least_chunk: int
    curves: dict[str, Setup] = field(default_factory=dict)
    differences: tuple[tuple[str, str], ...] = ()
    checks: dict[str, tuple[Check, Scenario]] = field(default_factory=dict)

    def row_names(self) -> list[tuple[str, str, float]]:
        """Name a chunk's rows, each by its series, what that is held against, and its x."""
        names = [*((name, "") for name in (*self.curves, *self.checks)), *self.differences]
        return [(series, against, x) for x in self.points for series, against in names]

    def draws(self, seed: int, start: int, stop: int) -> Iterator[Fading]:
        """Draw some of its trials, in blocks that are small enough for the cache."""
        size = max(1, min(2000, _GAINS_AT_ONCE // max(self.users, 1) ** 2))
        for block in range(start // size, -(-stop // size)):
            rng = np.random.default_rng([seed, self.figure, self.users, block])
            fading = cell_fading(rng, self.users, (size,)) if self.users else pair_fading(rng, size)
            wanted = slice(max(start - block * size, 0), stop - block * size)
            yield Fading(*(gains[wanted] for gains in fading))


class _Trials(NamedTuple):
    """Each trial's sum rate, and its share of users in outage."""

    rate: Floats
    outage: Floats


@dataclass(frozen=True)
class FigureChunk(Chunk):
    """A row of `SUMS` for each of the experiment's `row_names`."""

    experiment: Experiment

    def keys(self) -> list[Key]:
        return [
            (str(self.experiment.figure), *name, self.trials.start)
            for name in self.experiment.row_names()
        ]

    def rows(self) -> list[Row]:
        """Run the chunk's trials, and give a row of sums for each of its keys."""
        blocks = self.experiment.draws(self.seed, self.trials.start, self.trials.stop)
        totals = sum(np.array(list(self._lines(fading)), dtype=float) for fading in blocks)
        rows = []
        for key, line in zip(self.keys(), np.asarray(totals).tolist(), strict=True):
            numbers = [int(value) if value.is_integer() else value for value in line]
            row = dict(zip((*KEY, *SUMS), (*key, *numbers), strict=True))
            rows.append(row | {"points": len(self.experiment.points)})
        return rows

    def effort(self) -> float:
        """Count its operations, roughly."""
        experiment = self.experiment
        per_point = len(experiment.checks) * (1 + experiment.users**2)
        for curve in experiment.curves.values():
            per_point += 1 + experiment.users**2 // 4 + curve.effort
        return per_point * len(experiment.points) * len(self.trials)

    def _lines(self, fading: Fading) -> Iterator[list[float]]:
        """Yield the `SUMS` over one block of trials, in the order of the `row_names`."""
        experiment = self.experiment
        for x in experiment.points:
            at: dict[str, Any] = {experiment.sweep: x}
            results = {
                name: self._solve(curve, at, fading) for name, curve in experiment.curves.items()
            }
            for rate, outage in results.values():
                yield _line(trials=len(rate), **sums(rate=rate, outage=outage))
            for check, scenario in experiment.checks.values():
                applies, contradicts = np.broadcast_arrays(*check(replace(scenario, **at), fading))
                yield _line(trials=applies.sum(), wins=(applies & contradicts).sum())
            for first, second in experiment.differences:
                yield _difference_line(results[first], results[second])

    def _solve(self, curve: Setup, at: dict[str, Any], fading: Fading) -> _Trials:
        """Solve one curve on a block of trials. `at` has the value of the swept setting."""
        scenario = replace(curve.scenario, **at)
        users = self.experiment.users
        if users == ONE_PAIR:
            best = solve_inner(scenario.pairs(fading), curve.solver)
            return _Trials(np.asarray(best.sum_rate), 1.0 - np.asarray(best.feasible))
        plan = solve_cell(scenario.cells(fading), curve.solver, curve.pairing, seed=self.seed)
        return _Trials(np.asarray(plan.sum_rate), 1 - np.asarray(plan.users_served) / users)


def _difference_line(first: _Trials, second: _Trials) -> list[float]:
    """Add up one curve minus another. The "full" trials are those where the second serves all."""
    rate = first.rate - second.rate
    outage = first.outage - second.outage
    wins, losses = won_and_lost_trials(-outage, rate, GAP_TOLERANCE)
    is_full = second.outage == 0
    return _line(
        trials=len(rate),
        **sums(rate=rate, outage=outage),
        wins=wins.sum(),
        losses=losses.sum(),
        full_trials=is_full.sum(),
        full_wins=(wins & is_full).sum(),
    )


def _line(**named: float) -> list[float]:
    """List the `SUMS`, with 0 for those that are not named."""
    return [named.get(name, 0) for name in SUMS]
