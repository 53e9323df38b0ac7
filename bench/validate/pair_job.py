"""A solver on pairs."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from bench.harness.execution.jobs import CodeJob, time_in_loop, time_once, yardstick
from bench.harness.execution.outcome import Failure, Measured
from problems.models.cooperative.pair import InnerProblem, in_mode, modes_tried
from solvers.backend import Backend, Unsupported, pairwise
from solvers.results import Solutions


@dataclass(frozen=True)
class PairJob(CodeJob):
    """Batches for a back-end that takes them, or one pair for any other.

    The value has flat solutions for each of the `problems`, or a failure for one that the back-end does not cover.
    """

    problems: tuple[InnerProblem, ...]

    @property
    def kind(self) -> str:
        return " ".join(self._wider_objectives())

    @property
    def solves(self) -> int:
        return 1 if self.is_users else sum(math.prod(problem.shape) for problem in self.problems)

    def warm_up(self) -> None:
        self.reseed("warm-up")
        wider = [{"sic_residual": 0.01, "objective": objective} for objective in self._wider_objectives()]
        for fields in ({}, *wider):
            _solve(self.code.backend(), InnerProblem(15, 7, 1, 4, 1, 1, 1, **fields))  # type: ignore[arg-type]

    def run(self) -> Measured:
        backend = self.code.backend()
        self.reseed(self.instance)
        if backend.propose_one is None:
            return Measured(*time_once(partial(self._solve_all, backend)), yardstick())
        # The library's check of the point would swamp the time of a quick function, so it is left out.
        times: list[float] = []
        solution = pairwise(partial(_timed, backend.propose_one, times)).solve(self.problems[0])
        return Measured([solution], sum(times), yardstick())

    def retime(self) -> float:
        backend, first = self.code.backend(), self.problems[0]
        if backend.propose_one is None:
            return time_in_loop(partial(self._solve_all, backend), 0.005)
        calls = [partial(backend.propose_one, in_mode(first, mode)) for mode in modes_tried(first.mode)]
        return sum(time_in_loop(call, 0.0005) for call in calls)

    def _solve_all(self, backend: Backend) -> list[Solutions | Failure]:
        return [_solve(backend, problem) for problem in self.problems]

    def _wider_objectives(self) -> list[str]:
        return sorted({problem.objective for problem in self.problems if not problem.is_plain})


def _solve(backend: Backend, problem: InnerProblem) -> Solutions | Failure:
    try:
        return backend.solve(problem)
    except Unsupported as reason:
        return Failure("skipped", str(reason))


def _timed(propose: Callable[[InnerProblem], object], times: list[float], pair: InnerProblem) -> object:
    answer, seconds = time_once(partial(propose, pair))
    times.append(seconds)
    return answer
