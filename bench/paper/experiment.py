"""A Monte Carlo experiment, and the job that runs a chunk of its trials."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

import numpy as np

from bench.harness.storage.csv_text import Row
from bench.harness.study import Key
from bench.harness.trials import Chunk, duel, sum_columns, sums
from bench.harness.verdicts import GAP_TOLERANCE
from problems.checks import Floats, Mask
from problems.scenario import Fading, Scenario, cell_fading, pair_fading
from solvers import solve_cell, solve_inner

# What a row adds up over its trials; docs/runs.md says what each means.
SUMS = ("trials", *sum_columns("rate", "outage"), "wins", "losses", "full_trials", "full_wins")
KEY = ("figure", "series", "against", "x", "first_trial")
ONE_PAIR = 0  # as a number of users

_GAINS_AT_ONCE = 200_000

# From a scenario and its draws: the trials to which a statement applies, and those that contradict it.
Check = Callable[[Scenario, Fading], tuple[Mask | bool, Mask | bool]]


@dataclass(frozen=True)
class Setup:
    scenario: Scenario
    solver: str = "exact"
    pairing: str = "hungarian"


@dataclass(frozen=True)
class Experiment:
    """Curves, differences between curves, and checks, at each value of the scenario's field `sweep`.

    The draws depend on the seed, the figure and the number of users alone. So all curves of a figure share
    them, and an experiment with fewer trials uses the first of them.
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
        """The series, what it is held against, and x, of a chunk's rows."""
        names = [*((name, "") for name in (*self.curves, *self.checks)), *self.differences]
        return [(series, against, x) for x in self.points for series, against in names]

    def draws(self, seed: int, start: int, stop: int) -> Iterator[Fading]:
        """Those trials, in blocks that are small enough for the cache."""
        size = max(1, min(2000, _GAINS_AT_ONCE // max(self.users, 1) ** 2))
        for block in range(start // size, -(-stop // size)):
            rng = np.random.default_rng([seed, self.figure, self.users, block])
            fading = cell_fading(rng, self.users, (size,)) if self.users else pair_fading(rng, size)
            wanted = slice(max(start - block * size, 0), stop - block * size)
            yield Fading(*(gains[wanted] for gains in fading))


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
        blocks = self.experiment.draws(self.seed, self.trials.start, self.trials.stop)
        totals = reduce(
            np.add, (np.array(list(self._lines(fading)), dtype=float) for fading in blocks)
        )
        lines = (
            [int(value) if value.is_integer() else value for value in line]
            for line in totals.tolist()
        )
        return [
            dict(zip((*KEY, *SUMS), (*key, *line), strict=True), points=len(self.experiment.points))
            for key, line in zip(self.keys(), lines, strict=True)
        ]

    def effort(self) -> float:
        """A rough count of operations."""
        experiment, per_point = (
            self.experiment,
            len(self.experiment.checks) * (1 + self.experiment.users**2),
        )
        for curve in experiment.curves.values():
            per_point += (
                1
                + experiment.users**2 // 4
                + (1_000_000 if curve.solver.startswith("slsqp") else 0)
            )
        return per_point * len(experiment.points) * len(self.trials)

    def _lines(self, fading: Fading) -> Iterator[list[float]]:
        experiment = self.experiment
        for x in experiment.points:
            at: dict[str, Any] = {experiment.sweep: x}
            results = {
                name: self._solve(curve, at, fading) for name, curve in experiment.curves.items()
            }
            for rate, outage in results.values():
                yield [*_moments(rate, outage), 0, 0, 0, 0]
            for check, scenario in experiment.checks.values():
                applies, contradicts = np.broadcast_arrays(*check(replace(scenario, **at), fading))
                yield [applies.sum(), 0, 0, 0, 0, (applies & contradicts).sum(), 0, 0, 0]
            for first, second in experiment.differences:
                rate, outage = results[first] - results[second]
                wins, losses = duel(-outage, rate, GAP_TOLERANCE)
                full = results[second][1] == 0
                yield [
                    *_moments(rate, outage),
                    wins.sum(),
                    losses.sum(),
                    full.sum(),
                    (wins & full).sum(),
                ]

    def _solve(self, curve: Setup, at: dict[str, Any], fading: Fading) -> Floats:
        """Each trial's sum rate, and its share of users in outage."""
        scenario, users = replace(curve.scenario, **at), self.experiment.users
        if users == ONE_PAIR:
            best = solve_inner(scenario.pairs(fading), curve.solver)
            return np.array([best.sum_rate, np.logical_not(best.feasible)])
        plan = solve_cell(scenario.cells(fading), curve.solver, curve.pairing, seed=self.seed)
        return np.array([plan.sum_rate, 1 - plan.users_served / users])


def _moments(rate: Floats, outage: Floats) -> list[float]:
    return [len(rate), *sums(rate=rate, outage=outage).values()]
