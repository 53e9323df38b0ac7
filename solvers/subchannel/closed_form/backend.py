"""The exact solution, on the compiled kernels, or in NumPy if they cannot be built."""

from functools import partial

import numpy as np

from problems.models.cooperative.pair import InnerProblem, in_mode, take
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
    solve = front.solve_paper_pairs if pairs.is_plain else front.solve_wider_pairs
    if solved := solve(pairs, mode):
        return solved
    flat = take(pairs, np.ones(pairs.shape, dtype=bool))
    return solution_from(flat, mode, vectorised.propose(in_mode(flat, mode)))
