"""What is to be solved. `Cell` and `InnerProblem` are public; the submodules are internal."""

from problems.cell import Cell
from problems.pair import InnerProblem

__all__ = ["Cell", "InnerProblem"]
