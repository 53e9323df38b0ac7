"""The best point of each group in a batch, and a bound on its value."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from problems.checks import Floats, Indices, Mask
from problems.models.graph import Graph
from solvers.subchannel.backend import GroupProposal
from solvers.subchannel.branch import BOXES, GAP
from solvers.subchannel.branch import records as r
from solvers.subchannel.branch.attempts import Searches
from solvers.subchannel.branch.programs import fixed_nodes_of, outcomes_of, unknown_node
from solvers.subchannel.branch.reasons import NO_NODE, Reason, diagnose

# A block has at most so many groups, and so many nodes in all. Memory does not grow with the batch.
_BLOCK = 4000  # rows of a power of two would collide in the cache
_BLOCK_NODES = 4_000_000


class Found(NamedTuple):
    """What the searches of B groups found.

    Attributes:
        point: (B, V), which counts only where `proposed`.
        bound: What no point beats in exact arithmetic. It is a lower one if the model minimises.
        certain: Whether the point meets its constraints in exact arithmetic, and its value is right
            to 1e-6 of itself.
        reason: The `Reason` why the search ended.
        node: The graph's node that is to blame for an open bound, or `NO_NODE`.
        value: The point's, or NaN.
    """

    point: Floats
    proposed: Mask
    bound: Floats
    certain: Mask
    reason: Indices
    node: Indices
    value: Floats


def search(
    graph: Graph,
    inputs: Floats,
    gap: ArrayLike = GAP,
    cutoff: ArrayLike | None = None,
    boxes: ArrayLike = BOXES,
    widest_gap: ArrayLike = np.inf,
) -> GroupProposal:
    """Give only the points and the bounds that `find` finds."""
    records = _records(graph, inputs, gap, cutoff, boxes, widest_gap)
    found = _search(graph, inputs, records, diagnoses=False)
    return GroupProposal(found.point, found.proposed, found.bound)


def find(
    graph: Graph,
    inputs: Floats,
    gap: ArrayLike = GAP,
    cutoff: ArrayLike | None = None,
    boxes: ArrayLike = BOXES,
    widest_gap: ArrayLike = np.inf,
) -> Found:
    """Search each group until its bound is within `gap` of a point's value, or it has no point.

    Args:
        graph: The model.
        inputs: (B, I), the graph's inputs. Each of the following is one number, or B of them.
        gap: A share of the value, under 1.
        cutoff: A value that is of no interest unless it is beaten. A group that cannot beat it gets
            it as its bound.
        boxes: The most that a group may take. If they run out, the bound stays open.
        widest_gap: A limit on the gap in the value's unit, down to 1e-9 of the value.
    """
    records = _records(graph, inputs, gap, cutoff, boxes, widest_gap)
    return _search(graph, inputs, records, diagnoses=True)


def _records(
    graph: Graph,
    inputs: Floats,
    gap: ArrayLike,
    cutoff: ArrayLike | None,
    boxes: ArrayLike,
    widest_gap: ArrayLike,
) -> Floats:
    """Make the groups' `records`, (B, columns), from `find`'s arguments, with no points yet."""
    records = np.full((len(inputs), r.COLUMNS), -np.inf)
    records[:, r.GAP] = gap
    records[:, r.WIDEST_GAP] = widest_gap
    records[:, r.BOX_BUDGET] = boxes
    records[:, r.BOXES_LEFT] = boxes
    if cutoff is not None:  # a NaN among them stands for none
        records[:, r.CUTOFF] = np.fmax(_sense(graph) * np.asarray(cutoff), -np.inf)
    return records


def _sense(graph: Graph) -> float:
    """Give the sign that makes a model's value one to be maximised."""
    return -1.0 if graph.minimize else 1.0


def _search(graph: Graph, inputs: Floats, records: Floats, diagnoses: bool) -> Found:
    """Search the groups a block at a time, and fill in their `records`.

    If it `diagnoses`, the box that keeps a search open is examined for a pole or an overflow.
    """
    count = len(inputs)
    points = np.full((count, len(graph.variables)), np.nan)
    bounds = np.full(count, np.inf)
    reasons = np.full(count, Reason.UNKNOWN_OPERATION.value)
    # A group has its nodes, and an open box for each outcome.
    numbers_per_group = len(graph.nodes) + len(graph.outcomes) * graph.box.size
    step = min(max(_BLOCK_NODES // numbers_per_group, 1), _BLOCK)
    unknown = unknown_node(graph)
    nodes = np.full(count, NO_NODE if unknown is None else unknown)
    # With an unknown operation nothing is searched, and every bound stays infinite.
    for start in range(0, count if unknown is None else 0, step):
        block = slice(start, start + step)
        fixed = fixed_nodes_of(graph).values(inputs[block])
        searches = Searches(graph.box, fixed, records[block], points[block])
        for kinds, alike in fixed.by_kinds():
            ended = searches.search(outcomes_of(graph, kinds), alike)
            groups = start + alike
            bounds[groups] = ended.bound
            reasons[groups] = ended.ending
            if diagnoses and ended.ending.any():
                reasons[groups], nodes[groups] = diagnose(graph, inputs[groups], *ended)
    values = records[:, r.VALUE]
    proposed = values > -np.inf
    return Found(
        point=points,
        proposed=proposed,
        # A float64 value may exceed the exact one, which is all that the bound covers.
        bound=_sense(graph) * np.maximum(bounds, values),
        certain=records[:, r.CERTAIN] > 0,
        reason=reasons,
        node=nodes,
        value=np.where(proposed, _sense(graph) * values, np.nan),
    )
