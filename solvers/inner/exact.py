"""The exact solution, on the compiled kernels, or in NumPy if they cannot be built."""

from functools import partial

import numpy as np

from problems.models.cooperative.pair import InnerProblem, in_mode, plain_pairs, take
from problems.objectives import DEFAULT_OBJECTIVE
from solvers.backend import Backend, Unsupported, best_over_modes
from solvers.compiled import front
from solvers.formulas import vectorised
from solvers.judging.assessment import solution_from
from solvers.results import Solutions


def build() -> Backend:
    return Backend(partial(best_over_modes, _solve), fused=True)


def _solve(pairs: InnerProblem, mode: str) -> Solutions:
    if pairs.objective not in vectorised.SOLVED_OBJECTIVES:
        raise Unsupported(f"no exact solution is known for the objective {pairs.objective}")
    return _compiled(pairs, mode) or _in_numpy(pairs, mode)


def _compiled(pairs: InnerProblem, mode: str) -> Solutions | None:
    plain = pairs.objective == DEFAULT_OBJECTIVE and plain_pairs(pairs)
    if plain is True or (plain is not False and np.all(plain)):
        return front.solve_paper_pairs(pairs, mode)
    wider = front.solve_wider_pairs(pairs, mode)
    if not (wider and np.any(plain)):
        return wider
    # A pair's answer must not depend on its batch, even in the last digit.
    paper = front.solve_paper_pairs(pairs, mode)
    return paper and wider.replaced(np.broadcast_to(plain, pairs.shape).ravel(), paper)


def _in_numpy(pairs: InnerProblem, mode: str) -> Solutions:
    flat = take(pairs, np.ones(pairs.shape, dtype=bool))
    return solution_from(flat, mode, vectorised.propose(in_mode(flat, mode)))
