"""When a search gives up before its boxes run out. Its state is in its group's `records`.

A search's patience is the count of boxes at which its progress is first checked.
"""

from typing import Any

import numpy as np

from solvers.jit.compiler import inlined
from solvers.subchannel.branch import BOXES
from solvers.subchannel.branch import records as r
from solvers.subchannel.branch.records import prune_level

# A search stalls if it would not close even so much faster, and with so many times its boxes.
_FASTER = 1.5
_MORE_BOXES = 4.0
# A bound may stand still while its boxes are being used up. So until this multiple of its patience,
# a search stalls only if its queue grew by this factor while the count of boxes doubled.
_EARLY_PATIENCES = 16
_EARLY_QUEUE_GROWTH = 1.6
# Without a point or a cutoff the gap is infinite, and a search gets this multiple of its patience.
_PATIENCES_WITHOUT_A_POINT = 64
# Once the bound cannot improve, the point gets this share of the patience.
_PATIENCE_FOR_THE_POINT = 0.25


@inlined
def scaled_patience(patience: int, records: Any, group: int) -> float:
    """Give a group's patience, which grows if the user allows more boxes than the default."""
    return patience * max(records[group, r.BOX_BUDGET] / BOXES, 1.0)


@inlined
def cannot_improve_bound(patience: int, records: Any, group: int, best_waiting: float) -> bool:
    """Tell whether to stop because a box that was given up bounds higher than all that wait.

    More boxes could then only improve the point, so the search ends soon after it has one.
    """
    is_bound_final = records[group, r.BOUND] >= best_waiting
    has_point = records[group, r.VALUE] > -np.inf
    has_had_time = records[group, r.BOXES_USED] >= _PATIENCE_FOR_THE_POINT * patience
    return is_bound_final and has_point and has_had_time


@inlined
def stalls(patience: int, records: Any, group: int, best_waiting: float, queue: int) -> bool:
    """Tell whether the gap shrinks too slowly to close. `queue` counts the boxes that wait.

    It is checked whenever the count of boxes has doubled, and each check is written to the record.
    The gap is taken to go on shrinking by the same amount with each doubling.
    """
    used = records[group, r.BOXES_USED]
    if used < records[group, r.NEXT_CHECK]:
        return False
    first_check = scaled_patience(patience, records, group)
    has_earlier_check = records[group, r.NEXT_CHECK] > first_check
    gap = best_waiting - prune_level(records, group)
    shrinkage = records[group, r.CHECKED_GAP] - gap
    growth = _EARLY_QUEUE_GROWTH if used < _EARLY_PATIENCES * first_check else 1.0
    is_queue_growing = queue >= growth * records[group, r.CHECKED_QUEUE]
    records[group, r.NEXT_CHECK] *= 2.0
    records[group, r.CHECKED_GAP] = gap
    records[group, r.CHECKED_QUEUE] = queue
    if not (has_earlier_check and is_queue_growing):
        return False
    if prune_level(records, group) == -np.inf:
        return used >= _PATIENCES_WITHOUT_A_POINT * first_check
    doublings = np.log2(_MORE_BOXES * records[group, r.BOXES_LEFT] / used)
    # A bound that stays infinite makes the shrinkage NaN, and that stalls too.
    return not _FASTER * shrinkage * doublings >= gap
