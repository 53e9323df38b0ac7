"""How to solve it. The names below are public; the submodules are internal."""

from solvers.cells import solve_cell
from solvers.registry import solve_inner
from solvers.results import InnerSolution, Plan

__all__ = ["InnerSolution", "Plan", "solve_cell", "solve_inner"]
