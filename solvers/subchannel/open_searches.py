"""Why a search for a model's optimum stays open, in words for the model's author."""

from functools import lru_cache

import numpy as np

from problems.checks import Floats
from problems.models.graph import Graph
from solvers.evaluation.groups import quoted
from solvers.subchannel import reference
from solvers.subchannel.branch.reasons import NO_NODE, Reason

_MOVE_THE_BOUND = (
    "Keep it away from 0: move the variable's bound in, say from 0 to 1e-6, or require a margin."
)
# The cause, and then the remedy.
_EXPLANATIONS = {
    Reason.BOXES: (
        "The search reached its limit of {boxes:,} boxes. Allow more, as in "
        "branch[boxes={more_boxes}], or a larger gap."
    ),
    Reason.STALLED: (
        "The search stopped early, since more boxes hardly narrowed the gap. Narrower bounds on "
        "the variables, fewer of them, or a larger gap, as in branch[gap=0.01], may close it."
    ),
    Reason.PRECISION: (
        "float64 has too few digits to tell the best points apart{line}. Write a difference that "
        "cancels with np.expm1 or np.log1p, move the variables' bounds away from it, or ask for a "
        "larger gap."
    ),
    Reason.TOO_LARGE: (
        "The search would need too much memory. Fewer variables, or fewer terms, would help."
    ),
    Reason.POLE: (
        "The model has a pole, where a divisor or the argument of a logarithm comes to 0{line}. "
        + _MOVE_THE_BOUND
    ),
    Reason.ZERO_OVER_ZERO: (
        "The model divides 0 by 0 where a divisor comes to 0{line}. " + _MOVE_THE_BOUND
    ),
    Reason.OVERFLOW: (
        "A number leaves the range of float64{line}. Narrow the variables' bounds, or write the "
        "formula so that it stays in range, as np.tanh and np.logaddexp do."
    ),
    Reason.UNKNOWN_OPERATION: (
        "The search cannot bound one of the model's functions{line}. Write it with other ones."
    ),
}


def explain(graph: Graph, inputs: Floats, gap: float, boxes: int) -> str:
    """Say why a search stays open and what would close it, for the first such group in `inputs`.

    The text is empty if the search closes on all of them.
    """
    for of_one_group in inputs:
        reason, node = _why_search_ends(graph, tuple(of_one_group.tolist()), gap, boxes)
        if reason != Reason.CLOSED:
            line = "" if node == NO_NODE else quoted(graph.line_of(node))
            suggested_boxes = 10 * boxes
            return _EXPLANATIONS[reason].format(line=line, boxes=boxes, more_boxes=suggested_boxes)
    return ""


@lru_cache(maxsize=256)
def _why_search_ends(
    graph: Graph, inputs: tuple[float, ...], gap: float, boxes: int
) -> tuple[Reason, int]:
    """Search one group again. Give the reason why that ends, and the graph's node that is to blame.

    The result is cached, since a run asks the same for each of its solvers.
    """
    found = reference.find(graph, np.array([inputs]), gap, boxes=boxes)
    return Reason(found.reason[0]), int(found.node[0])
