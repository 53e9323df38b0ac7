"""Why a search for a model's optimum stays open, in words for the model's author."""

from problems.checks import Floats
from problems.models.graph import Graph


def explain(graph: Graph, inputs: Floats, gap: float, boxes: int) -> str:
    """Say why the first of some groups that stays open does so, and what would close it."""
    return (
        f"The search reached its limit of {boxes:,} boxes. Allow more, as in "
        f"branch[boxes={10 * boxes}], or a larger gap."
    )
