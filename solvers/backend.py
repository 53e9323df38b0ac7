"""The contract of an inner back-end.

A module in `solvers.inner` has a function `build(**options)` that checks its options, does the work that
can be done once, and returns a `Backend`. Most make it with `pairwise` or `batchwise`, from a function that
sees only "fd" and "hd" problems and only proposes points: the other modes, the rates and feasibility are
the library's work. A back-end may be called from several threads, and its answer to a pair must not depend
on what it solved before.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from problems.pair import InnerProblem, each_pair, in_mode, modes_tried
from solvers.assessment import Proposal, better_of, solution_from
from solvers.results import InnerSolution

Point = tuple[float, float]


class Unsupported(ValueError):
    """The method does not cover this problem. A benchmark records the solve as skipped."""


class Bounded(NamedTuple):
    """A point or none, with a proven upper bound on the sum rate: −∞ for an infeasible pair."""

    point: Point | None
    upper_bound: float


@dataclass(frozen=True)
class Backend:
    """`solve` takes any `InnerProblem` and gives flat arrays.

    `propose_one` is the function of one pair behind it. A vectorised back-end has none.
    """

    solve: Callable[[InnerProblem], InnerSolution]
    propose_one: Callable[[InnerProblem], Any] | None = None


def batchwise(propose: Callable[[InnerProblem], Proposal]) -> Backend:
    """A back-end from a function of a whole batch."""
    return Backend(partial(best_over_modes, partial(_solve_in_mode, propose)))


def pairwise(propose: Callable[[InnerProblem], Point | Bounded | None]) -> Backend:
    """A back-end from a function of one pair."""
    return Backend(batchwise(partial(_propose_each, propose)).solve, propose)


def check_count(option: str, value: object, least: int = 1) -> None:
    """For options such as `starts` and `seed`."""
    if isinstance(value, bool) or not isinstance(value, (int, np.integer)) or value < least:
        raise ValueError(f"{option} is {value!r}, but it must be a whole number of at least {least}")


def best_over_modes(solve_in_mode: Callable[[InnerProblem, str], InnerSolution], pair: InnerProblem) -> InnerSolution:
    return reduce(better_of, [solve_in_mode(pair, mode) for mode in modes_tried(pair.mode)])


def _solve_in_mode(propose: Callable[[InnerProblem], Proposal], pair: InnerProblem, mode: str) -> InnerSolution:
    return solution_from(pair, mode, propose(in_mode(pair, mode)))


def _propose_each(propose: Callable[[InnerProblem], Any], pairs: InnerProblem) -> Proposal:
    answers = []
    for pair in each_pair(pairs):
        answer, bound = propose(pair), np.nan
        if isinstance(answer, Bounded):
            answer, bound = answer
        answers.append((np.nan, np.nan, False, bound) if answer is None else (*_as_point(answer), True, bound))
    return Proposal(*np.array(answers).reshape(-1, 4).T.reshape(4, *pairs.shape))


def _as_point(answer: Any) -> Point:
    try:
        if not isinstance(answer, (tuple, list, np.ndarray)):
            raise TypeError
        alpha, p_relay = answer
        return _as_float(alpha), _as_float(p_relay)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(
            f"the solver returned {answer!r:.100}, not two real numbers (alpha, p_relay) or None"
        ) from None


def _as_float(value: Any) -> float:
    number = value if isinstance(value, float) else np.asarray(value).item()
    if isinstance(number, (str, bytes, bool)):
        raise TypeError
    return float(number)
