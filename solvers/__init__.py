"""How to solve it. The names below are public; the submodules are internal."""

from solvers import finds_problems  # noqa: F401

# isort: split
from problems.user_code.functions import batched
from solvers.cell.solve import solve_cell
from solvers.evaluation.plans import evaluate, pair_values
from solvers.results import InnerSolution, Plan
from solvers.subchannel.registry import solve_inner

__all__ = [
    "InnerSolution",
    "Plan",
    "batched",
    "evaluate",
    "pair_values",
    "solve_cell",
    "solve_inner",
]
