"""What is to be solved. The names below are public; the submodules are internal."""

from problems.cell import Cell
from problems.models.cooperative.pair import InnerProblem
from problems.population import draw_cells

__all__ = ["Cell", "InnerProblem", "draw_cells"]
