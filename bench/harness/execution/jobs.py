"""The solves that are sent to a worker. Their methods run there."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from bench.harness.execution.outcome import Measured
from bench.harness.execution.solver_code import SolverCode
from bench.harness.execution.stopwatch import time_in_loop, time_once, yardstick
from problems.cell import Cell
from problems.pair import InnerProblem, in_mode, modes_tried
from problems.scenario import Scenario, cell_fading
from solvers.backend import pairwise
from solvers.cells import solve_cell


@dataclass(frozen=True)
class Job:
    """Each solver has its own worker. Set-up is `load`, and for each `kind`, `prepare` and `warm_up`."""

    solver: SolverCode

    @property
    def kind(self) -> str:
        return ""

    @property
    def solves(self) -> int:
        """The time limit is for each of them."""
        return 1

    def load(self) -> None:
        self.solver.load()

    def prepare(self) -> None:
        """Load what the library needs for this kind of job, without calling the solver."""

    def warm_up(self) -> None:
        """Solve a small problem, so that whatever compiles on first use has done so."""

    def run(self) -> Measured:
        raise NotImplementedError

    def retime(self) -> float | None:
        """A better time for a solve that `run` found to be very short, if there is one."""
        return None


@dataclass(frozen=True)
class PairJob(Job):
    """A batch for a vectorised back-end, or one pair for any other. The value is a list of flat solutions.

    It has one problem for each mode and relay setting among its pairs.
    """

    problems: tuple[InnerProblem, ...]

    @property
    def solves(self) -> int:
        return sum(int(np.prod(problem.shape)) for problem in self.problems)

    def warm_up(self) -> None:
        self.solver.load().solve(InnerProblem(15, 7, 1, 4, 1, 1, 1))

    def run(self) -> Measured:
        backend = self.solver.load()
        if backend.propose_one is None:
            solutions, seconds = time_once(lambda: [backend.solve(problem) for problem in self.problems])
            return Measured(solutions, seconds, yardstick())
        # The library's check of the point would swamp the time of a quick function, so it is left out.
        times: list[float] = []
        solution = pairwise(partial(_timed, backend.propose_one, times)).solve(self.problems[0])
        return Measured([solution], sum(times), yardstick())

    def retime(self) -> float:
        backend, first = self.solver.load(), self.problems[0]
        if backend.propose_one is None:
            return time_in_loop(lambda: [backend.solve(problem) for problem in self.problems], 0.005)
        calls = [partial(backend.propose_one, in_mode(first, mode)) for mode in modes_tried(first.mode)]
        return sum(time_in_loop(call, 0.0005) for call in calls)


@dataclass(frozen=True)
class CellJob(Job):
    """One call of `solve_cell`. The value is its plan."""

    cell: Cell
    pairing: str
    seed: int

    @property
    def kind(self) -> str:
        return self.pairing

    def prepare(self) -> None:
        if self.solver.files:
            solve_cell(_small_cell(), lambda pair: None, self.pairing)

    def warm_up(self) -> None:
        replace(self, cell=_small_cell()).run()

    def run(self) -> Measured:
        return Measured(*time_once(self._call()), yardstick())

    def retime(self) -> float:
        return time_in_loop(self._call(), 0.02)

    def _call(self) -> Callable[[], Any]:
        return partial(solve_cell, self.cell, self.solver.local_name(), self.pairing, seed=self.seed)


def _small_cell() -> Cell:
    return Scenario().cells(cell_fading(np.random.default_rng(0), 4))


def _timed(propose: Callable[[InnerProblem], Any], times: list[float], pair: InnerProblem) -> Any:
    answer, seconds = time_once(partial(propose, pair))
    times.append(seconds)
    return answer
