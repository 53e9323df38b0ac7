"""Our own branch and bound, which proves its answers for any model. docs/branch.md has the method."""

from dataclasses import replace
from functools import partial
from numbers import Real

from problems.checks import BadInput, check_count
from problems.group import Group, input_matrix
from solvers.backend import Backend, GroupProposal, batchwise
from solvers.branch import pair
from solvers.branch.solve import BOXES, GAP, search


def build(gap: float = GAP, boxes: int = BOXES) -> Backend:
    check_count("boxes", boxes)
    if isinstance(gap, bool) or not isinstance(gap, Real) or not 0 < float(gap) < 1:
        raise BadInput(f"gap is {gap!r}, but it is a share of the value, so it must be above 0 and below 1")

    def propose_groups(groups: Group) -> GroupProposal:
        return search(groups.model.graph, input_matrix(groups), gap, boxes=boxes)

    return replace(batchwise(partial(pair.propose, gap=gap, boxes=boxes)), propose_groups=propose_groups)
