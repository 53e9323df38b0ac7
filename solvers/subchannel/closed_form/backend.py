"""The solver `exact`: the closed form on the compiled kernels, or in NumPy if none can be built."""

from functools import partial

import numpy as np

from problems.models.cooperative.pair import InnerProblem, in_mode, take
from solvers.evaluation.pairs import solution_from
from solvers.results import Solutions
from solvers.subchannel.backend import Backend, Unsupported, best_over_modes
from solvers.subchannel.closed_form.formulas import vectorised


def build() -> Backend:
    return Backend(
        partial(best_over_modes, _solve), fused=True, is_reference=True, divides_budget=True
    )


def _solve(pairs: InnerProblem, mode: str) -> Solutions:
    """Solve a batch in the mode "fd", "hd" or "noma". The solutions are flat."""
    if pairs.objective not in vectorised.SOLVED_OBJECTIVES:
        raise Unsupported(f"no exact solution is known for the objective {pairs.objective}")
    if solved := _solve_compiled(pairs, mode):
        return solved
    flat = take(pairs, np.ones(pairs.shape, dtype=bool))  # a mask of all pairs flattens the batch
    return solution_from(flat, mode, vectorised.propose(in_mode(flat, mode)))


def _solve_compiled(pairs: InnerProblem, mode: str) -> Solutions | None:
    """Run the kernel for the pairs' problem, or give None if it cannot be compiled.

    Importing a kernel loads numba, which is slow, so that waits until one is needed.
    """
    if pairs.is_base:
        from solvers.subchannel.closed_form.kernels.base import solve
    else:
        from solvers.subchannel.closed_form.kernels.extended import solve
    return solve(pairs, mode)
