"""Best-first searches, one in each lane. One that grows long takes all the lanes until it ends.

That happens after a fixed number of its boxes, so no answer depends on the rest of the batch.
"""

from typing import Any, NamedTuple

import numpy as np

from solvers.jit.compiler import inlined, kernel
from solvers.jit.lanes import WIDTH, spread
from solvers.subchannel.branch import BOXES, boxes, levels, queues
from solvers.subchannel.branch.boxes import Program, Space, examine, new_space
from solvers.subchannel.branch.points import TRUSTED
from solvers.subchannel.branch.queues import SIZE, Queues
from solvers.subchannel.branch.reasons import Reason
from solvers.subchannel.branch.steps import put

# The columns of a group's record. These the caller gives. BUDGET is the group's boxes in all, LEFT
# those that no search has used yet, and LIMIT the most for this search.
GAP, WIDEST_GAP, CUTOFF, BUDGET, LEFT, LIMIT = range(6)
# These describe the incumbent as in `boxes`, and carry over from one search to the next.
VALUE, ASSURED, SCALE, CERTAIN, REACH, FAR_REACH = range(6, 12)
# These the search gives. BOUND is the best among the boxes that are left, or −∞ if none can beat
# CUTOFF or REACH. USED counts the boxes, and ENDING is a `Reason`.
BOUND, USED, ENDING = range(12, 15)
# The count of boxes at which progress is next noted, and what was noted last.
_CHECKPOINT, _NOTED_GAP, _NOTED_SIZE = range(15, 18)
COLUMNS = 18

IDLE = -1
_NEAR_AN_END = 0.26  # of a variable's bounds
# With more variables than this, a wasted split costs too much to halve a wide side in decibels.
_FEW_VARIABLES = 3
_WIDE = 0.03  # of a variable's bounds
_SKEW = 0.35
# Without a point or a cutoff progress has no measure, and a search gets so many times its patience.
_BLIND_PATIENCE = 64
_BETTER_PACE = 1.5
# A bound may stand still while its boxes are used up. So within this many times its patience, a
# search stalls only if its queue also grows nearly as fast as the count of boxes.
_EARLY = 16
_EARLY_GROWTH = 1.6


class Style(NamedTuple):
    """How all the searches of one call go.

    Attributes:
        finest: A box is set aside where it would be split at this share of a variable's bounds,
            so that a singular point cannot take all of the boxes.
        finest_singular: The same for a box that is known to meet a singularity.
        strict: For so many boxes a point must meet its constraints for certain, and no gap is a
            share of the value's terms.
        trusts: Whether such a point is certified only at the end, if it is still the best.
        patience: After so many boxes progress is first noted, or later with a larger budget.
        long: After so many boxes a search takes all the lanes.
        rounds: The most rounds in one call, for Ctrl-C is seen only between calls.
    """

    finest: float
    finest_singular: float
    strict: int
    trusts: bool
    patience: int
    long: int
    rounds: int


class Batch(NamedTuple):
    """The groups that are searched, among the B of a block.

    Attributes:
        groups: Their numbers.
        constants: (2, constants, len(groups)), those of the relaxation.
        fixed: (3, nodes, B), the fixed nodes as leaves of a listing.
        records: (B, COLUMNS).
        points: (B, V), the incumbents.
        open_boxes: (B, 2, V), which gets the box of BOUND.
    """

    groups: Any
    constants: Any
    fixed: Any
    records: Any
    points: Any
    open_boxes: Any


@kernel
def search_groups(
    program: Program, style: Style, batch: Batch, waiting: Queues, items: Any, start: int, stop: int
) -> bool:
    """Go on with the searches of `batch.groups[start:stop]`, and tell whether all have ended.

    `items` has each search's place in `batch.groups`, or `IDLE`, and last the next place to begin.
    A group whose CERTAIN is left at `TRUSTED` has an incumbent that failed its certification.
    """
    space = new_space(program, batch.constants.shape[1])
    lanes = np.full((2, WIDTH), IDLE, np.int64)
    have_ended = _run(program, style, batch, waiting, items, stop, space, lanes[0], lanes[1])
    if have_ended and style.trusts:
        _certify_trusted(program, batch, start, stop, space, lanes[0])
    return have_ended


@inlined
def _certify_trusted(
    program: Program, batch: Batch, start: int, stop: int, space: Space, groups: Any
) -> None:
    """Certify the incumbents that were taken on trust. `groups` is room for those in the lanes."""
    records = batch.records
    lanes = space.lanes
    filled = 0
    for item in range(start, stop):
        if records[batch.groups[item], CERTAIN] == TRUSTED:
            groups[filled] = batch.groups[item]
            _load_group(program, batch, groups[filled], space, filled)
            for variable in range(space.point.shape[1]):
                space.point[0, variable, filled] = batch.points[groups[filled], variable]
            filled += 1
        if filled < WIDTH and item < stop - 1:
            continue
        put(lanes, 0, boxes.SCRUTINY, spread(boxes.STRICT))
        put(lanes, 0, boxes.VALUE, spread(-np.inf))
        put(lanes, 0, boxes.ASSURED, spread(-np.inf))
        boxes.try_point(program, space, spread(0.0) > 0.0)
        for lane in range(filled):
            assured = lanes[0, boxes.ASSURED, lane]
            # The search took the value to be exact, so its error must fit into the rest of the gap.
            if lanes[0, boxes.VALUE, lane] - assured <= 0.1 * (
                lanes[0, boxes.REACH, lane] - assured
            ):
                records[groups[lane], ASSURED] = assured
                records[groups[lane], CERTAIN] = lanes[0, boxes.CERTAIN, lane]
        filled = 0


@inlined
def _run(
    program: Program,
    style: Style,
    batch: Batch,
    waiting: Queues,
    items: Any,
    stop: int,
    space: Space,
    loaded: Any,
    owners: Any,
) -> bool:
    """Do the rounds. A lane has the constants of the item `loaded`, and a box of its owner."""
    for _ in range(style.rounds):
        long = IDLE
        is_busy = False
        for search in range(len(items) - 1):
            if items[search] != IDLE and _ends(style, batch, items[search], waiting, search):
                items[search] = IDLE
            if items[search] == IDLE and items[-1] < stop:
                items[search] = items[-1]
                items[-1] += 1
                _begin(program, style, batch.records, batch.groups[items[search]], waiting, search)
            if items[search] != IDLE:
                is_busy = True
                if long == IDLE and batch.records[batch.groups[items[search]], USED] >= style.long:
                    long = search
        if not is_busy:
            return True
        for lane in range(WIDTH):
            search = lane if long == IDLE else long
            owners[lane] = IDLE
            if search < len(items) - 1 and _has_work(batch, items[search], waiting, search):
                owners[lane] = search
                if loaded[lane] != items[search]:
                    loaded[lane] = items[search]
                    _load(program, batch, items[search], space, lane)
                group = batch.groups[items[search]]
                _hand_out(style, batch.records, group, waiting, search, space, lane)
            else:
                space.lanes[0, boxes.BOUND, lane] = -np.inf
                space.lanes[0, boxes.ASSURED, lane] = np.inf
        # Most models have two variables. A copy in which the compiler knows that has no short
        # loops, and is much faster.
        if boxes.is_for(space, 2):
            examine(program, space)
        else:
            examine(program, space)
        for lane in range(WIDTH):
            if owners[lane] != IDLE:
                group = batch.groups[items[owners[lane]]]
                _keep_point(batch, group, space, lane)
                _take_back(program, style, batch, group, waiting, owners[lane], space, lane)
    return False


@inlined
def _begin(
    program: Program, style: Style, records: Any, group: int, waiting: Queues, search: int
) -> None:
    """Begin a group's search, with the whole of its bounds as one box."""
    records[group, BOUND] = -np.inf
    records[group, USED] = 0.0
    records[group, _CHECKPOINT] = _patience(style, records, group)
    slot = queues.push(waiting, search, np.inf)
    for end in range(2):
        for variable in range(program.bounds.shape[1]):
            waiting.ends[search, slot, end, variable] = program.bounds[end, variable]


@inlined
def _cut(records: Any, group: int) -> float:
    """Give what a box must beat to matter."""
    return max(records[group, REACH], records[group, CUTOFF])


@inlined
def _ends(style: Style, batch: Batch, item: int, waiting: Queues, search: int) -> bool:
    """Tell whether a search ends now. If so, record why and what is left, and empty its queue."""
    records = batch.records
    group = batch.groups[item]
    size = waiting.counts[SIZE, search]
    top = waiting.bounds[search, 1] if size > 0 else -np.inf
    if top <= _cut(records, group):
        is_closed = records[group, BOUND] <= _cut(records, group)
        ending = Reason.CLOSED if is_closed else Reason.PRECISION
    elif records[group, USED] >= records[group, LIMIT]:
        ending = Reason.BOXES
    elif queues.is_full(waiting, search):
        ending = Reason.TOO_LARGE
    elif _only_polishes(style, records, group, top):
        ending = Reason.PRECISION
    elif _stalls(style, records, group, top, size):
        ending = Reason.STALLED
    else:
        return False
    records[group, ENDING] = ending.value
    records[group, LEFT] -= records[group, USED]
    if top > max(records[group, BOUND], _cut(records, group)):
        records[group, BOUND] = top
        slot = waiting.slots[search, 1]
        for end in range(2):
            for variable in range(batch.open_boxes.shape[2]):
                batch.open_boxes[group, end, variable] = waiting.ends[search, slot, end, variable]
    waiting.counts[SIZE, search] = 0
    return True


@inlined
def _patience(style: Style, records: Any, group: int) -> float:
    """Count the boxes after which a group's progress is first noted."""
    return style.patience * max(records[group, BUDGET] / BOXES, 1.0)


@inlined
def _only_polishes(style: Style, records: Any, group: int, top: float) -> bool:
    """Tell whether a box that was set aside fixes the bound, and the point has had its time."""
    is_fixed = records[group, BOUND] >= top and style.finest_singular == style.finest
    has_point = records[group, VALUE] > -np.inf
    return is_fixed and has_point and records[group, USED] >= style.patience // 4


@inlined
def _stalls(style: Style, records: Any, group: int, top: float, size: int) -> bool:
    """Note the progress whenever the boxes have doubled, and tell whether it is too slow to matter.

    It is if the queue grows, and a better pace would not close the gap with four times the boxes.
    """
    used = records[group, USED]
    if used < records[group, _CHECKPOINT]:
        return False
    gap = top - _cut(records, group)
    gain = records[group, _NOTED_GAP] - gap
    is_first = records[group, _CHECKPOINT] == _patience(style, records, group)
    is_early = used < _EARLY * _patience(style, records, group)
    is_growing = size >= records[group, _NOTED_SIZE] * (_EARLY_GROWTH if is_early else 1.0)
    records[group, _CHECKPOINT] *= 2.0
    records[group, _NOTED_GAP] = gap
    records[group, _NOTED_SIZE] = size
    if is_first or not is_growing:
        return False
    if _cut(records, group) == -np.inf:
        return used >= _BLIND_PATIENCE * _patience(style, records, group)
    doublings = np.log2(4.0 * records[group, LEFT] / used)
    return not _BETTER_PACE * gain * doublings >= gap


@inlined
def _has_work(batch: Batch, item: int, waiting: Queues, search: int) -> bool:
    if waiting.counts[SIZE, search] == 0:
        return False
    return batch.records[batch.groups[item], USED] < batch.records[batch.groups[item], LIMIT]


@inlined
def _load(program: Program, batch: Batch, item: int, space: Space, lane: int) -> None:
    """Copy all that a search reads of its group into a lane."""
    for row in range(2):
        for place in range(batch.constants.shape[1]):
            space.constants[row, place, lane] = batch.constants[row, place, item]
    _load_group(program, batch, batch.groups[item], space, lane)


@inlined
def _load_group(program: Program, batch: Batch, group: int, space: Space, lane: int) -> None:
    """Copy what a trial point needs of its group into a lane."""
    checks = program.checks
    for row in range(3):
        for leaf in range(len(checks.leaves)):
            number = batch.fixed[row, checks.leaves[leaf], group]
            space.listed[row, len(checks.moves) + leaf, lane] = number
    space.lanes[0, boxes.GAP, lane] = batch.records[group, GAP]
    space.lanes[0, boxes.WIDEST_GAP, lane] = batch.records[group, WIDEST_GAP]


@inlined
def _hand_out(
    style: Style, records: Any, group: int, waiting: Queues, search: int, space: Space, lane: int
) -> None:
    """Move the box with the best bound into a lane."""
    lanes = space.lanes
    records[group, USED] += 1.0
    if records[group, USED] > style.strict:
        records[group, REACH] = max(records[group, REACH], records[group, FAR_REACH])
        lanes[0, boxes.SCRUTINY, lane] = boxes.LENIENT
    else:
        lanes[0, boxes.SCRUTINY, lane] = boxes.TRUSTING if style.trusts else boxes.STRICT
    lanes[0, boxes.CUT, lane] = _cut(records, group)
    lanes[0, boxes.VALUE, lane] = records[group, VALUE]
    lanes[0, boxes.ASSURED, lane] = records[group, ASSURED]
    lanes[0, boxes.SCALE, lane] = records[group, SCALE]
    lanes[0, boxes.BOUND, lane] = waiting.bounds[search, 1]
    slot = queues.pop(waiting, search)
    for variable in range(space.box.shape[1]):
        space.box[0, variable, lane] = waiting.ends[search, slot, 0, variable]
        space.box[1, variable, lane] = waiting.ends[search, slot, 1, variable]


@inlined
def _keep_point(batch: Batch, group: int, space: Space, lane: int) -> None:
    """Keep a lane's point if it is a new incumbent, and no other lane has found a better one."""
    records = batch.records
    lanes = space.lanes
    if np.isnan(lanes[0, boxes.VALUE, lane]):
        return
    records[group, REACH] = max(records[group, REACH], lanes[0, boxes.REACH, lane])
    if lanes[0, boxes.ASSURED, lane] < records[group, ASSURED]:
        return
    records[group, VALUE] = lanes[0, boxes.VALUE, lane]
    records[group, ASSURED] = lanes[0, boxes.ASSURED, lane]
    records[group, SCALE] = lanes[0, boxes.SCALE, lane]
    records[group, CERTAIN] = lanes[0, boxes.CERTAIN, lane]
    records[group, FAR_REACH] = lanes[0, boxes.FAR_REACH, lane]
    for variable in range(space.point.shape[1]):
        batch.points[group, variable] = space.point[0, variable, lane]


@inlined
def _take_back(
    program: Program,
    style: Style,
    batch: Batch,
    group: int,
    waiting: Queues,
    search: int,
    space: Space,
    lane: int,
) -> None:
    """Let what is left of a lane's box wait: whole if it shrank, and otherwise in two parts."""
    bound = space.lanes[0, boxes.BOUND, lane]
    split = space.lanes[0, boxes.SPLIT, lane]
    if bound == -np.inf:
        return
    if split == boxes.SHRANK:
        _push(waiting, search, space, lane)
        return
    if split == boxes.TOO_SMALL:
        _set_aside(batch, group, space, lane)
        return
    variable = int(split)
    low = space.box[0, variable, lane]
    high = space.box[1, variable, lane]
    is_singular = space.lanes[0, boxes.IS_SINGULAR, lane] > 0.0
    finest = style.finest_singular if is_singular else style.finest
    if high - low < finest * (program.bounds[1, variable] - program.bounds[0, variable]):
        _set_aside(batch, group, space, lane)
        return
    below = above = _split_place(program.bounds, variable, low, high)
    if levels.is_discrete(program.levels, variable):
        below, above = levels.neighbours(program.levels, variable, below)
    waiting.ends[search, _push(waiting, search, space, lane), 1, variable] = below
    waiting.ends[search, _push(waiting, search, space, lane), 0, variable] = above


@inlined
def _push(waiting: Queues, search: int, space: Space, lane: int) -> int:
    """Let a copy of a lane's box wait, and give its slot."""
    slot = queues.push(waiting, search, space.lanes[0, boxes.BOUND, lane])
    for variable in range(space.box.shape[1]):
        waiting.ends[search, slot, 0, variable] = space.box[0, variable, lane]
        waiting.ends[search, slot, 1, variable] = space.box[1, variable, lane]
    return slot


@inlined
def _set_aside(batch: Batch, group: int, space: Space, lane: int) -> None:
    """Give up a lane's box, whose bound then stays."""
    if space.lanes[0, boxes.BOUND, lane] > batch.records[group, BOUND]:
        batch.records[group, BOUND] = space.lanes[0, boxes.BOUND, lane]
        for end in range(2):
            for variable in range(batch.open_boxes.shape[2]):
                batch.open_boxes[group, end, variable] = space.box[end, variable, lane]


@inlined
def _split_place(bounds: Any, variable: int, low: float, high: float) -> float:
    """Choose where to split a side.

    Near an end of its bounds it is halved in decibels, since a share of 1e-9 may be the best one.
    """
    first = bounds[0, variable]
    last = bounds[1, variable]
    middle = 0.5 * low + 0.5 * high
    if bounds.shape[1] > _FEW_VARIABLES and high - low > _WIDE * (last - first):
        place = low + _SKEW * (high - low)
    elif high - first <= _NEAR_AN_END * (last - first):
        place = first + max(np.sqrt((low - first) * (high - first)), (high - first) / 8)
    elif last - low <= _NEAR_AN_END * (last - first):
        place = last - max(np.sqrt((last - low) * (last - high)), (last - low) / 8)
    else:
        place = middle
    return float(place if low < place < high else middle)
