"""What is to be solved. The names below are public; the submodules are internal."""

from problems.cell import Cell
from problems.group import Group
from problems.models.calling import Outcome
from problems.models.cooperative.pair import InnerProblem
from problems.models.layout import Array
from problems.models.user_model import model
from problems.population import draw_cells

__all__ = ["Array", "Cell", "Group", "InnerProblem", "Outcome", "draw_cells", "model"]
