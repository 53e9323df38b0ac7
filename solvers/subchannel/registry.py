"""The inner back-ends by name. Each one's libraries load when it is first used."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from problems.checks import BadInput, check_name
from problems.group import Group
from problems.models.cooperative.pair import ALL_NUMBERS, WORD_FIELDS, InnerProblem, unchecked
from problems.objectives import OBJECTIVES
from problems.user_code.functions import UserFunction, check_options, user_method
from problems.user_code.spec import parse
from solvers.evaluation.answers import batch_points
from solvers.evaluation.pairs import Proposal, proposal_of
from solvers.libraries import import_part
from solvers.results import InnerSolution, PowerSolution, shaped
from solvers.subchannel.backend import Backend, GroupProposal, batchwise, pairwise

Solver = str | Callable[[InnerProblem], object] | Backend

# The module in `solvers.subchannel` whose `build(**options)` makes each back-end.
MODULES = {
    "exact": "closed_form.backend",
    "paper": "paper",
    "paper-printed": "paper_printed",
    "slsqp": "slsqp",
    "sca": "sca",
    "ipopt": "ipopt",
    "scip": "scip",
    "branch": "branch.backend",
    "fixed": "fixed",
    "ftpa": "ftpa",
    "equal": "equal",
}
# A study runs the first by default, and the second only if they are named.
SOLVERS = ("exact", "paper", "paper-printed", "slsqp", "sca", "ipopt", "scip")
BASELINE_SOLVERS = ("branch", "fixed", "ftpa", "equal")


def solve_inner(pair: InnerProblem | Group, solver: Solver = "exact") -> InnerSolution:
    """Solve one subchannel, or each of a batch.

    For the cooperative pair, that is to choose α and the relay's power. For a `Group`, it is to
    choose the model's variables. A solver only proposes a point: the model says whether it is
    feasible, and what its rates are.

    Args:
        pair: An `InnerProblem` or a `Group`, of any shape.
        solver: "exact", which for a `Group` stands for "branch"; the numerical "branch", "slsqp",
            "sca", "ipopt" and "scip"; or "paper", "paper-printed", "fixed", "ftpa" and "equal".
            Options go in brackets, as in "slsqp[starts=100]".

            Or your function, or its name, as in "mine.py:solve". It gets one "fd" or "hd" pair, and
            returns `(alpha, p_relay)` or None. Under "min-power" it may return the base station's
            power last. For a `Group` it returns the variables in their order.

    Returns:
        An `InnerSolution` of the pair's shape. Powers are ratios to the noise, and rates are in
        bit/s/Hz.

    Example:
        >>> from problems import InnerProblem
        >>> pair = InnerProblem(
        ...     gain_strong=15, gain_weak=7, gain_d2d=1, gain_si=4, p_bs=1, p_relay_max=1, r_min=1
        ... )
        >>> round(solve_inner(pair).sum_rate, 3)
        3.893
        >>> round(solve_inner(pair, solver="paper").sum_rate, 3)
        3.596
    """
    if isinstance(pair, Group):
        return import_part("solvers.subchannel.groups").solve_groups(pair, backend_for(solver))
    if not isinstance(pair, InnerProblem):
        raise BadInput(f"pair must be an InnerProblem or a Group, not {type(pair).__name__}")
    kind = PowerSolution if OBJECTIVES[pair.objective].chooses_p_bs else InnerSolution
    return shaped(kind, backend_for(solver).solve(pair), pair.shape)


def backend_for(solver: Solver) -> Backend:
    """Make the back-end that a name or a user's function stands for."""
    if isinstance(solver, str):
        if built_in := _built_in(solver):
            return built_in
        return replace(_users_backend(user_method(solver, "solver")), name=parse(solver).name)
    if callable(solver):
        return _users_backend(user_method(solver, "solver"))
    if not isinstance(solver, Backend):
        check_name("solver", solver, SOLVERS)  # it is no text, so this raises and lists the names
    return solver


def builder_of(name: str) -> Callable[..., Backend]:
    """Import a built-in solver, and return the function that builds it from its options."""
    return import_part(f"solvers.subchannel.{MODULES[name]}").build


@lru_cache(maxsize=64)
def _built_in(text: str) -> Backend | None:
    """Build a built-in solver from its name and options, once for each text.

    A user's solver gives None. It must not be cached, as its file may change.
    """
    spec = parse(text)
    if spec.is_users:
        return None
    check_name("solver", spec.name, (*SOLVERS, *BASELINE_SOLVERS, "FILE.py:FUNCTION"))
    build = builder_of(spec.name)
    check_options(f"solver {text}", build, spec.options)
    return replace(build(**spec.options), name=spec.name, options=spec.options)


def _users_backend(function: UserFunction) -> Backend:
    """Wrap a user's function, which may be given pairs or a model's groups."""
    if not function.is_batched:
        return replace(pairwise(function), propose_group=function)

    def propose_groups(groups: Group) -> GroupProposal:
        return import_part("solvers.subchannel.group_answers").propose_batch(function, groups)

    return replace(batchwise(partial(_propose_batch, function)), propose_groups=propose_groups)


def _propose_batch(function: UserFunction, pairs: InnerProblem) -> Proposal:
    """Call a user's batched solver on the pairs as a flat batch, in which every number is an array.

    The solver gets copies, so that nothing which it writes into them can change the problem.
    """
    count = math.prod(pairs.shape)
    no_points = Proposal(alpha=np.nan, p_relay=np.nan, proposed=False)
    if not count:
        return no_points
    words = {name: getattr(pairs, name) for name in WORD_FIELDS}
    numbers = {
        name: np.broadcast_to(getattr(pairs, name), pairs.shape).ravel() for name in ALL_NUMBERS
    }
    copies = {name: part.copy() for name, part in numbers.items()}
    answer = function(unchecked(**copies, **words, shape=(count,)))
    if answer is None:
        return no_points
    points = batch_points(unchecked(**numbers, **words, shape=(count,)), answer)
    return proposal_of(
        *(np.broadcast_to(part, count).reshape(pairs.shape) for part in points if part is not None)
    )
