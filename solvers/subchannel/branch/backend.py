"""The back-end `branch`, which proves its answers for any model. See docs/branch.md."""

from dataclasses import replace
from functools import partial
from numbers import Real

from problems.checks import BadInput, check_count
from solvers.subchannel.backend import Backend, batchwise
from solvers.subchannel.branch import BOXES, GAP, pair


def build(gap: float = GAP, boxes: int = BOXES) -> Backend:
    """Make the back-end, which stops at a relative `gap` or after so many `boxes` of a group."""
    check_count("boxes", boxes)
    if isinstance(gap, bool) or not isinstance(gap, Real) or not 0 < float(gap) < 1:
        raise BadInput(
            f"gap is {gap!r}, but it is a share of the value, so it must be above 0 and below 1"
        )
    return replace(
        batchwise(partial(pair.propose, gap=gap, boxes=boxes)),
        is_reference=True,
    )
