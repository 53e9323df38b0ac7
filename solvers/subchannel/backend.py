"""The contract of a back-end, which solves the inner problem of one subchannel.

A module in `solvers.subchannel` has a function `build(**options)` that checks its options, does the
work that can be done once, and returns a `Backend`. Most make it with `pairwise` or `batchwise`,
from a function that sees only "fd" and "hd" problems and only proposes points. The other modes, the
rates and feasibility are the library's work.

A back-end may be called from several threads, and its answer must not depend on what it solved
before.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from problems.checks import BadInput, Floats, Mask
from problems.group import Group
from problems.models.cooperative.pair import InnerProblem, each_pair, in_mode, modes_tried
from problems.objectives import OBJECTIVES
from solvers.evaluation.answers import one_point
from solvers.evaluation.pairs import Proposal, better_of, solution_from
from solvers.results import Solutions

# α and the relay's power; under "min-power" the base station's may follow.
Point = tuple[float, ...]


class Unsupported(BadInput):
    """The method does not cover this problem. A benchmark records the solve as skipped."""


class StoppedEarly(UserWarning):
    """A search reached a limit, so its answer may not be the best. A benchmark stores the text."""


class Bounded(NamedTuple):
    """A point or none, with a proven bound on the value. That is infinitely bad if infeasible."""

    point: Point | None
    upper_bound: float


class GroupProposal(NamedTuple):
    """A back-end's answers to a flat batch of a model's groups.

    Attributes:
        point: (B, V), which counts only where `proposed`.
        bound: (B,), as in `Bounded`, and NaN from a back-end that proves none.
    """

    point: Floats
    proposed: Mask
    bound: Floats


@dataclass(frozen=True)
class Backend:
    """A solver of the inner problem, with what it can do.

    Attributes:
        solve: From any batch of the cooperative pair to its solutions, as flat arrays.
        propose_one: The function of one pair behind `solve`. A vectorised back-end has none.
        propose_groups: From a flat batch of a model's groups to their points.
        propose_group: Or else from one group to its variables, a `Bounded` or None. A back-end with
            neither takes no model, unless it `is_reference`.
        fused: Whether it is the closed form, so that the cell kernels may stand in for it.
        is_reference: Whether other solvers are measured against it. For a model it then runs the
            reference's search, with its `options`.
        is_conjecture: Whether it is a claimed closed form, for which `validate` seeks failures.
        divides_budget: Whether it chooses the subchannels' shares of a budget. Otherwise they are
            equal.
        name, options: What it was built from. The registry fills them in.
    """

    solve: Callable[[InnerProblem], Solutions]
    propose_one: Callable[[InnerProblem], object] | None = None
    propose_groups: Callable[[Group], GroupProposal] | None = None
    propose_group: Callable[[Group], object] | None = None
    fused: bool = False
    is_reference: bool = False
    is_conjecture: bool = False
    divides_budget: bool = False
    name: str = ""
    options: Mapping[str, object] = field(default_factory=dict)


def batchwise(propose: Callable[[InnerProblem], Proposal]) -> Backend:
    """Make a back-end from a function of a whole batch."""
    return Backend(partial(best_over_modes, partial(_solve_in_mode, propose)))


def pairwise(propose: Callable[[InnerProblem], object]) -> Backend:
    """Make a back-end from a function of one pair to a `Point`, a `Bounded` or None."""
    solve = batchwise(partial(_propose_each, propose)).solve
    return Backend(solve, propose_one=propose)


def require_base(pair: InnerProblem) -> None:
    """Raise `Unsupported` unless all pairs pose the paper's problem."""
    if not pair.is_base:
        raise Unsupported(
            "the paper's forms cover only its own problem: the sum rate, with one threshold, no "
            "weights and perfect cancellation"
        )


def best_over_modes(
    solve_in_mode: Callable[[InnerProblem, str], Solutions], pair: InnerProblem
) -> Solutions:
    """Solve each pair in every mode that it may use, and keep the best."""
    solved = [solve_in_mode(pair, mode) for mode in modes_tried(pair.mode)]
    return reduce(partial(better_of, OBJECTIVES[pair.objective].sense), solved)


def _solve_in_mode(
    propose: Callable[[InnerProblem], Proposal], pair: InnerProblem, mode: str
) -> Solutions:
    """Ask for points on the "fd" or "hd" problem that a mode poses, and judge them."""
    return solution_from(pair, mode, propose(in_mode(pair, mode)))


def _propose_each(propose: Callable[[InnerProblem], object], pairs: InnerProblem) -> Proposal:
    """Call a solver of one pair on each pair of a batch, and gather its points and bounds."""
    count = math.prod(pairs.shape)
    points = np.full((3, count), np.nan)  # α, the relay's power and the base station's
    proposed = np.zeros(count, dtype=bool)
    bounds = np.full(count, np.nan)
    for number, pair in enumerate(each_pair(pairs)):
        answer = propose(pair)
        if isinstance(answer, Bounded):
            bounds[number] = answer.upper_bound
            answer = answer.point
        if answer is not None:
            points[:, number] = one_point(pair, answer)
            proposed[number] = True
    alpha, p_relay, p_bs = points.reshape(3, *pairs.shape)
    return Proposal(
        alpha,
        p_relay,
        proposed.reshape(pairs.shape),
        bounds.reshape(pairs.shape),
        p_bs if OBJECTIVES[pairs.objective].chooses_p_bs else None,
    )
