"""Why a search ended, and which step of the model is to blame if its bound stayed open."""

from enum import IntEnum

import numpy as np

from problems.checks import Floats, Indices
from problems.models.enclosures import enclose
from problems.models.graph import Graph
from problems.models.intervals import Interval
from problems.models.operations import operation

NO_NODE = -1
# A singularity is blamed for a finite bound only if some side of the open box is this narrow.
_NARROW = 1e-4
_BLOCK = 2_000_000  # nodes times boxes, so that memory does not grow with the batch


class Reason(IntEnum):
    """How a group's search ended. Only the last four come with a node."""

    CLOSED = 0  # the bound is within the gap of the point, or at the cutoff, or nothing is feasible
    BOXES = 1  # they ran out, and more may close it
    STALLED = 2  # at its pace, not even several times the boxes would close it
    PRECISION = 3  # float64 has too few digits to split the last boxes, or to certify a point
    TOO_LARGE = 4  # the model, or the queue of boxes, needs too much memory
    POLE = 5  # a divisor, or the argument of a logarithm or of a negative power, comes to 0
    ZERO_OVER_ZERO = 6  # a divisor comes to 0, and its dividend does too
    OVERFLOW = 7  # a number leaves the range of float64, at either end
    UNKNOWN_OPERATION = 8  # the kernel has no step for it


def diagnose(
    graph: Graph, inputs: Floats, bounds: Floats, endings: Indices, boxes: Floats
) -> tuple[Indices, Indices]:
    """Look for a pole, a 0/0 or an overflow in the boxes that kept some searches open.

    A wide box may seem singular only because intervals overestimate. So a box is examined only if
    it is narrow, or if its bound is infinite though boxes were left.

    Args:
        inputs: (B, I), the graph's inputs.
        bounds, endings, boxes: The fields of an `attempts.Ended`.

    Returns:
        Each group's `Reason`, which is its ending if nothing is found, and the node at fault.
    """
    reasons = endings.copy()
    nodes = np.full(len(inputs), NO_NODE)
    low, high = graph.box
    # It is 0 for a discrete variable, whose side is narrow at any level.
    near = _NARROW * (high - low) * [not levels for levels in graph.levels]
    suspects = np.flatnonzero((endings != Reason.CLOSED) & (endings != Reason.TOO_LARGE))
    widths = boxes[suspects, 1] - boxes[suspects, 0]
    is_narrow = (widths < near).any(axis=1)
    is_unbounded = (bounds == np.inf) & (endings != Reason.BOXES)
    suspects = suspects[is_narrow | is_unbounded[suspects]]
    block = max(_BLOCK // len(graph.nodes), 1)
    for start in range(0, len(suspects), block):
        groups = suspects[start : start + block]
        # A search that is drawn to a singularity at a bound runs out of digits before it arrives.
        first = np.where(boxes[groups, 1] - low < near, low, boxes[groups, 0])
        last = np.where(high - boxes[groups, 0] < near, high, boxes[groups, 1])
        ends = enclose(graph, inputs[groups], first, last, uncertain=False)
        found, blamed = _first_singularity(graph, ends)
        reasons[groups] = np.where(blamed == NO_NODE, endings[groups], found)
        nodes[groups] = blamed
    return reasons, nodes


def _first_singularity(graph: Graph, ends: Interval) -> tuple[Indices, Indices]:
    """Give, for each box, the `Reason` and the number of its first singular node.

    That node is unbounded though its arguments are not. `ends` encloses all nodes, as (nodes,
    boxes).
    """
    is_bounded = np.isfinite(ends.low) & np.isfinite(ends.high)
    reasons = np.zeros(is_bounded.shape[1], int)
    nodes = np.full(is_bounded.shape[1], NO_NODE)
    for node in np.flatnonzero(~is_bounded.all(axis=1)).tolist():
        op, args, _ = graph.nodes[node]
        if not args or not operation(op).takes_variables:
            continue
        found = _kind_of_singularity(graph, node, ends)
        is_first = (nodes == NO_NODE) & ~is_bounded[node] & is_bounded[list(args)].all(axis=0)
        is_first &= found != Reason.CLOSED
        reasons[is_first] = found[is_first]
        nodes[is_first] = node
    return reasons, nodes


def _kind_of_singularity(graph: Graph, node: int, ends: Interval) -> Indices:
    """Give the `Reason` for each box, supposing that a node is unbounded or undefined there.

    It is `CLOSED` if the box only crosses the edge of the node's domain, which is no singularity.
    """

    def holds(place: int, number: float) -> np.ndarray:
        return (ends.low[place] <= number) & (number <= ends.high[place])

    op, args, _ = graph.nodes[node]
    reasons = np.where(np.isnan(ends.low[node]), Reason.CLOSED, Reason.OVERFLOW)
    if op not in ("div", "pow", "log", "log1p", "exp1"):
        return reasons
    argument = args[1] if op == "div" else args[0]
    is_pole = holds(argument, -1.0 if op == "log1p" else 0.0)
    if op == "pow":
        is_pole &= ends.low[args[1]] < 0
    reasons[is_pole] = Reason.POLE
    if op == "div":
        reasons[is_pole & holds(args[0], 0.0)] = Reason.ZERO_OVER_ZERO
    if graph.nodes[argument].op in ("exp", "erfc", "exp1"):  # these come to 0 only by underflow
        reasons[is_pole] = Reason.OVERFLOW
    return reasons
