"""The exact solution, on the compiled kernels, or in NumPy if they cannot be built."""

from functools import partial

import numpy as np

from problems.models.cooperative.pair import InnerProblem, in_mode, take
from solvers.cell.fast import dispatch
from solvers.evaluation.pairs import solution_from
from solvers.results import Solutions
from solvers.subchannel.backend import Backend, Unsupported, best_over_modes
from solvers.subchannel.closed_form.formulas import vectorised


def build() -> Backend:
    return Backend(
        partial(best_over_modes, _solve), fused=True, is_reference=True, divides_budget=True
    )


def _solve(pairs: InnerProblem, mode: str) -> Solutions:
    if pairs.objective not in vectorised.SOLVED_OBJECTIVES:
        raise Unsupported(f"no exact solution is known for the objective {pairs.objective}")
    solve = dispatch.solve_paper_pairs if pairs.is_base else dispatch.solve_wider_pairs
    if solved := solve(pairs, mode):
        return solved
    flat = take(pairs, np.ones(pairs.shape, dtype=bool))
    return solution_from(flat, mode, vectorised.propose(in_mode(flat, mode)))
