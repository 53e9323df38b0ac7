"""How to solve it. The names below are public; the submodules are internal."""

from solvers import finds_problems  # noqa: F401

# isort: split
from problems.own_code.functions import batched
from solvers.cells import solve_cell
from solvers.evaluation import evaluate, pair_values
from solvers.registry import solve_inner
from solvers.results import InnerSolution, Plan

__all__ = ["InnerSolution", "Plan", "batched", "evaluate", "pair_values", "solve_cell", "solve_inner"]
