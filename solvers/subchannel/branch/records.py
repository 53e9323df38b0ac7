"""A group's record: the row of numbers in which its searches keep their limits and their results.

Values and bounds are negated for a model that minimises, so that higher is always better.
"""

from typing import Any

from solvers.jit.compiler import inlined

# The caller gives these columns. The first three are the arguments of `solve.find`. BOX_BUDGET is
# the group's boxes in all, BOXES_LEFT those not yet used, and BOX_LIMIT the most for one search.
GAP, WIDEST_GAP, CUTOFF, BOX_BUDGET, BOXES_LEFT, BOX_LIMIT = range(6)
# These describe the best point so far, and carry over from one search to the next. The first four
# are the fields of a `points.Incumbent`. A bound of at most CLOSING_BOUND is within the gap of it.
# LOOSE_CLOSING_BOUND takes the gap as a share of the value's terms, which matters if they cancel.
VALUE, EXACT_LOW, SCALE, CERTAIN, CLOSING_BOUND, LOOSE_CLOSING_BOUND = range(6, 12)
INCUMBENT = slice(VALUE, LOOSE_CLOSING_BOUND + 1)
# One search gives these. BOUND is the best bound of the boxes that it left, or −∞ if it pruned them
# all. ENDING is a `Reason`.
BOUND, BOXES_USED, ENDING = range(12, 15)
# The count of boxes at which progress is next checked, and the gap and the queue at the last check.
NEXT_CHECK, CHECKED_GAP, CHECKED_QUEUE = range(15, 18)
COLUMNS = 18


@inlined
def prune_level(records: Any, group: int) -> float:
    """Give the level that a box's bound must exceed, or the box is dropped."""
    return max(records[group, CLOSING_BOUND], records[group, CUTOFF])
