"""The contract of an inner back-end.

A module in `solvers.subchannel` has a function `build(**options)` that checks its options, does the work that
can be done once, and returns a `Backend`. Most make it with `pairwise` or `batchwise`, from a function that
sees only "fd" and "hd" problems and only proposes points: the other modes, the rates and feasibility are
the library's work. A back-end may be called from several threads, and its answer to a pair must not depend
on what it solved before.
"""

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
from solvers.evaluation.assessment import Proposal, better_of, solution_from
from solvers.results import Solutions

# α and the relay's power; under "min-power" the base station's may follow.
Point = tuple[float, ...]


class Unsupported(BadInput):
    """The method does not cover this problem. A benchmark records the solve as skipped."""


class StoppedEarly(UserWarning):
    """A search reached a limit, so its answer may not be the best. A benchmark stores the text beside it."""


class Bounded(NamedTuple):
    """A point or none, with a proven bound on how good the value can be: infinitely bad for an infeasible pair."""

    point: Point | None
    upper_bound: float


class GroupProposal(NamedTuple):
    """A back-end's points for a flat batch of a model's groups: (B, V), and (B,) twice. `bound` is as in `Bounded`."""

    point: Floats
    proposed: Mask
    bound: Floats


@dataclass(frozen=True)
class Backend:
    """`solve` takes any `InnerProblem` and gives flat arrays.

    `propose_one` is the function of one pair behind it; a vectorised back-end has none. If it is `fused`, a pairing
    may leave it out, and call the cell kernels, which hold the same solution. The registry fills in the
    `name` and the `options` that it was built from.
    """

    solve: Callable[[InnerProblem], Solutions]
    propose_one: Callable[[InnerProblem], object] | None = None
    fused: bool = False
    name: str = ""
    options: Mapping[str, object] = field(default_factory=dict)
    # For users' models: from a flat batch of groups, or else from one, to its variables, a `Bounded` or None.
    propose_groups: Callable[[Group], GroupProposal] | None = None
    propose_group: Callable[[Group], object] | None = None


def batchwise(propose: Callable[[InnerProblem], Proposal]) -> Backend:
    """A back-end from a function of a whole batch."""
    return Backend(partial(best_over_modes, partial(_solve_in_mode, propose)))


def pairwise(propose: Callable[[InnerProblem], object]) -> Backend:
    """A back-end from a function of one pair, which returns a `Point`, a `Bounded` or None."""
    return Backend(batchwise(partial(_propose_each, propose)).solve, propose)


def require_base(pair: InnerProblem) -> None:
    if not pair.is_base:
        raise Unsupported(
            "the paper's forms cover only its own problem: the sum rate, with one threshold, no weights and "
            "perfect cancellation"
        )


def best_over_modes(
    solve_in_mode: Callable[[InnerProblem, str], Solutions], pair: InnerProblem
) -> Solutions:
    solved = [solve_in_mode(pair, mode) for mode in modes_tried(pair.mode)]
    return reduce(partial(better_of, OBJECTIVES[pair.objective].sense), solved)


def _solve_in_mode(
    propose: Callable[[InnerProblem], Proposal], pair: InnerProblem, mode: str
) -> Solutions:
    return solution_from(pair, mode, propose(in_mode(pair, mode)))


def _propose_each(propose: Callable[[InnerProblem], object], pairs: InnerProblem) -> Proposal:
    answers = []
    for pair in each_pair(pairs):
        answer, bound = propose(pair), np.nan
        if isinstance(answer, Bounded):
            answer, bound = answer
        answers.append(
            (np.nan,) * 3 + (False, bound)
            if answer is None
            else (*one_point(pair, answer), True, bound)
        )
    alpha, p_relay, p_bs, proposed, bounds = (
        np.array(answers).reshape(-1, 5).T.reshape(5, *pairs.shape)
    )
    return Proposal(
        alpha,
        p_relay,
        proposed > 0,
        bounds,
        p_bs if OBJECTIVES[pairs.objective].chooses_p_bs else None,
    )
