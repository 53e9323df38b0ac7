"""Best-first searches of several groups at once, one in each lane of the vector registers.

In a round, each lane gets the best waiting box of its search, `boxes.examine` works on all lanes,
and what is left of each box goes back into its queue. A search that grows long takes all the lanes
until it ends. That happens after a fixed number of its boxes, so no answer depends on the rest of
the batch. An item is a group's position in `Batch.groups`.
"""

from typing import Any, NamedTuple

import numpy as np

from solvers.jit.compiler import inlined, kernel
from solvers.jit.lanes import WIDTH, spread
from solvers.subchannel.branch import boxes, levels, queues, stopping
from solvers.subchannel.branch import records as r
from solvers.subchannel.branch.boxes import Program, Workspace, examine, new_workspace
from solvers.subchannel.branch.points import DEFERRED
from solvers.subchannel.branch.queues import SIZE, Queues
from solvers.subchannel.branch.reasons import Reason
from solvers.subchannel.branch.records import prune_level
from solvers.subchannel.branch.steps import put

# In place of an item or a search: none.
IDLE = -1
# A side within this share of an end of its variable's bounds is halved in decibels, though no part
# gets less than an eighth of the distance from that end.
_NEAR_AN_END = 0.26
_LEAST_PART = 1 / 8
# With more variables than this, a lopsided split wastes too many boxes. A side that is wider than
# `_WIDE` of its bounds is then split at `_SKEW` of its width, since low powers matter the most.
_FEW_VARIABLES = 3
_WIDE = 0.03
_SKEW = 0.35
# A search that deferred its certification took the value as exact. The error that certifying then
# finds must be within this share of the gap, for which `boxes` has left room.
_SHARE_FOR_ERROR = 0.1


class Settings(NamedTuple):
    """How all the searches of one call go.

    Attributes:
        narrowest: A box is given up if the side to split is narrower than this share of its
            variable's bounds. Otherwise one singular point could take all of the boxes.
        narrowest_singular: The same, for a box that holds a pole or the edge of a domain.
        strict_boxes: For so many boxes, a point must meet its constraints in exact arithmetic,
            and the gap is a share of the value alone, and not of its terms.
        defers_certification: Whether the points of those boxes are certified only at the end.
        patience: As in `stopping`.
        boxes_in_one_lane: After so many boxes, a search takes all the lanes.
        rounds: The most rounds in one call, for Ctrl-C is seen only between calls.
    """

    narrowest: float
    narrowest_singular: float
    strict_boxes: int
    defers_certification: bool
    patience: int
    boxes_in_one_lane: int
    rounds: int


class Batch(NamedTuple):
    """The groups that are searched, among the B of a block.

    Attributes:
        groups: Their numbers in the block.
        constants: (2, constants, len(groups)), each constant of the relaxation and its uncertainty.
        fixed: (3, nodes, B), the value and the enclosure of each node that holds no variable.
        records: (B, `records.COLUMNS`).
        points: (B, V), the best points so far.
        open_boxes: (B, 2, V), which gets the box whose bound keeps a search open.
    """

    groups: Any
    constants: Any
    fixed: Any
    records: Any
    points: Any
    open_boxes: Any


@kernel
def search_groups(
    program: Program,
    settings: Settings,
    batch: Batch,
    waiting: Queues,
    items: Any,
    start: int,
    stop: int,
) -> bool:
    """Go on with the searches of `batch.groups[start:stop]`, and tell whether all have ended.

    `waiting` and `items` carry the state from call to call. `items` has each search's item, or
    `IDLE`, and last the next item to begin. A group whose CERTAIN is still `DEFERRED` at the end
    has a point that failed its certification.
    """
    space = new_workspace(program, batch.constants.shape[1])
    by_lane = np.full((2, WIDTH), IDLE, np.int64)
    have_ended = _do_rounds(
        program, settings, batch, waiting, items, stop, space, by_lane[0], by_lane[1]
    )
    if have_ended and settings.defers_certification:
        _certify_deferred(program, batch, start, stop, space, by_lane[0])
    return have_ended


@inlined
def _do_rounds(
    program: Program,
    settings: Settings,
    batch: Batch,
    waiting: Queues,
    items: Any,
    stop: int,
    space: Workspace,
    lane_items: Any,
    lane_searches: Any,
) -> bool:
    """Do up to `settings.rounds` rounds, and tell whether all searches have ended.

    `lane_items` tells whose constants each lane holds, and `lane_searches` whose box.
    """
    records = batch.records
    searches = len(items) - 1
    for _ in range(settings.rounds):
        long_search = IDLE
        is_busy = False
        for search in range(searches):
            if items[search] != IDLE and _end_if_due(
                settings, batch, items[search], waiting, search
            ):
                items[search] = IDLE
            if items[search] == IDLE and items[-1] < stop:
                items[search] = items[-1]
                items[-1] += 1
                _begin(program, settings, records, batch.groups[items[search]], waiting, search)
            if items[search] != IDLE:
                is_busy = True
                used = records[batch.groups[items[search]], r.BOXES_USED]
                if long_search == IDLE and used >= settings.boxes_in_one_lane:
                    long_search = search
        if not is_busy:
            return True
        for lane in range(WIDTH):
            search = lane if long_search == IDLE else long_search
            lane_searches[lane] = IDLE
            if search < searches and _may_take_a_box(batch, items[search], waiting, search):
                lane_searches[lane] = search
                if lane_items[lane] != items[search]:
                    lane_items[lane] = items[search]
                    _load_item(program, batch, items[search], space, lane)
                group = batch.groups[items[search]]
                _hand_out_box(settings, records, group, waiting, search, space, lane)
            else:
                # With these, an idle lane asks for no pivots and no certification.
                space.lanes[0, boxes.BOUND, lane] = -np.inf
                space.lanes[0, boxes.EXACT_LOW, lane] = np.inf
        # Most models have two variables. In the first of these copies the compiler knows that, so
        # it unrolls the short loops, which is much faster.
        if boxes.has_variables(space, 2):
            examine(program, space)
        else:
            examine(program, space)
        for lane in range(WIDTH):
            search = lane_searches[lane]
            if search != IDLE:
                group = batch.groups[items[search]]
                _keep_point(batch, group, space, lane)
                _take_back_box(program, settings, batch, group, waiting, search, space, lane)
    return False


@inlined
def _begin(
    program: Program, settings: Settings, records: Any, group: int, waiting: Queues, search: int
) -> None:
    """Begin a group's search, with the variables' bounds as its one box."""
    records[group, r.BOUND] = -np.inf
    records[group, r.BOXES_USED] = 0.0
    records[group, r.NEXT_CHECK] = stopping.scaled_patience(settings.patience, records, group)
    slot = queues.push(waiting, search, np.inf)
    for end in range(2):
        for variable in range(program.bounds.shape[1]):
            waiting.ends[search, slot, end, variable] = program.bounds[end, variable]


@inlined
def _end_if_due(settings: Settings, batch: Batch, item: int, waiting: Queues, search: int) -> bool:
    """End a search if it is closed or must give up, and tell whether it did.

    Ending writes the reason, the bound and its box to the batch, and empties the search's queue.
    """
    records = batch.records
    group = batch.groups[item]
    queue = waiting.counts[SIZE, search]
    best_waiting = waiting.bounds[search, 1] if queue > 0 else -np.inf
    level = prune_level(records, group)
    # A search that keeps away from singularities gives up boxes by design, and is after a point.
    seeks_a_bound = settings.narrowest_singular == settings.narrowest
    if best_waiting <= level:
        # Only a box that was given up as too narrow can still be above the level.
        ending = Reason.CLOSED if records[group, r.BOUND] <= level else Reason.PRECISION
    elif records[group, r.BOXES_USED] >= records[group, r.BOX_LIMIT]:
        ending = Reason.BOXES
    elif queues.is_full(waiting, search):
        ending = Reason.TOO_LARGE
    elif seeks_a_bound and stopping.cannot_improve_bound(
        settings.patience, records, group, best_waiting
    ):
        ending = Reason.PRECISION
    elif stopping.stalls(settings.patience, records, group, best_waiting, queue):
        ending = Reason.STALLED
    else:
        return False
    records[group, r.ENDING] = ending.value
    records[group, r.BOXES_LEFT] -= records[group, r.BOXES_USED]
    if best_waiting > max(records[group, r.BOUND], level):
        records[group, r.BOUND] = best_waiting
        slot = waiting.slots[search, 1]
        for end in range(2):
            for variable in range(batch.open_boxes.shape[2]):
                batch.open_boxes[group, end, variable] = waiting.ends[search, slot, end, variable]
    waiting.counts[SIZE, search] = 0
    return True


@inlined
def _may_take_a_box(batch: Batch, item: int, waiting: Queues, search: int) -> bool:
    """Tell whether a search has a waiting box, and is still under its limit of boxes."""
    if waiting.counts[SIZE, search] == 0:
        return False
    group = batch.groups[item]
    return batch.records[group, r.BOXES_USED] < batch.records[group, r.BOX_LIMIT]


@inlined
def _load_item(program: Program, batch: Batch, item: int, space: Workspace, lane: int) -> None:
    """Copy a group's numbers into a lane: those for its bounds, and those for its points."""
    for row in range(len(batch.constants)):
        for constant in range(batch.constants.shape[1]):
            space.constants[row, constant, lane] = batch.constants[row, constant, item]
    _load_for_points(program, batch, batch.groups[item], space, lane)


@inlined
def _load_for_points(
    program: Program, batch: Batch, group: int, space: Workspace, lane: int
) -> None:
    """Copy into a lane what trying a point needs of a group: its fixed nodes, and its gaps."""
    checks = program.checks
    variables = len(checks.is_real)
    for row in range(len(batch.fixed)):
        for leaf in range(len(checks.leaves)):
            number = batch.fixed[row, checks.leaves[leaf], group]
            space.point_table[row, variables + leaf, lane] = number
    space.lanes[0, boxes.GAP, lane] = batch.records[group, r.GAP]
    space.lanes[0, boxes.WIDEST_GAP, lane] = batch.records[group, r.WIDEST_GAP]


@inlined
def _hand_out_box(
    settings: Settings,
    records: Any,
    group: int,
    waiting: Queues,
    search: int,
    space: Workspace,
    lane: int,
) -> None:
    """Move a search's best waiting box into a lane, with what it must beat, and count it."""
    lanes = space.lanes
    records[group, r.BOXES_USED] += 1.0
    if records[group, r.BOXES_USED] > settings.strict_boxes:
        loose = records[group, r.LOOSE_CLOSING_BOUND]
        records[group, r.CLOSING_BOUND] = max(records[group, r.CLOSING_BOUND], loose)
        lanes[0, boxes.SCRUTINY, lane] = boxes.LENIENT
    elif settings.defers_certification:
        lanes[0, boxes.SCRUTINY, lane] = boxes.DEFERRING
    else:
        lanes[0, boxes.SCRUTINY, lane] = boxes.STRICT
    lanes[0, boxes.PRUNE_LEVEL, lane] = prune_level(records, group)
    lanes[0, boxes.VALUE, lane] = records[group, r.VALUE]
    lanes[0, boxes.EXACT_LOW, lane] = records[group, r.EXACT_LOW]
    lanes[0, boxes.SCALE, lane] = records[group, r.SCALE]
    lanes[0, boxes.BOUND, lane] = waiting.bounds[search, 1]
    slot = queues.pop(waiting, search)
    for variable in range(space.box.shape[1]):
        space.box[0, variable, lane] = waiting.ends[search, slot, 0, variable]
        space.box[1, variable, lane] = waiting.ends[search, slot, 1, variable]


@inlined
def _keep_point(batch: Batch, group: int, space: Workspace, lane: int) -> None:
    """Record a lane's point if it was accepted, unless another lane has just found a better one."""
    records = batch.records
    lanes = space.lanes
    if np.isnan(lanes[0, boxes.VALUE, lane]):
        return
    # The lane has pruned its box by this bound, so it counts even if the point does not.
    closing = lanes[0, boxes.CLOSING_BOUND, lane]
    records[group, r.CLOSING_BOUND] = max(records[group, r.CLOSING_BOUND], closing)
    if lanes[0, boxes.EXACT_LOW, lane] < records[group, r.EXACT_LOW]:
        return
    records[group, r.VALUE] = lanes[0, boxes.VALUE, lane]
    records[group, r.EXACT_LOW] = lanes[0, boxes.EXACT_LOW, lane]
    records[group, r.SCALE] = lanes[0, boxes.SCALE, lane]
    records[group, r.CERTAIN] = lanes[0, boxes.CERTAIN, lane]
    records[group, r.LOOSE_CLOSING_BOUND] = lanes[0, boxes.LOOSE_CLOSING_BOUND, lane]
    for variable in range(space.point.shape[1]):
        batch.points[group, variable] = space.point[0, variable, lane]


@inlined
def _take_back_box(
    program: Program,
    settings: Settings,
    batch: Batch,
    group: int,
    waiting: Queues,
    search: int,
    space: Workspace,
    lane: int,
) -> None:
    """Queue what is left of a lane's box: whole if it shrank much, and otherwise in two parts.

    A box that was pruned is dropped, and one that is too narrow to split is given up.
    """
    split = space.lanes[0, boxes.SPLIT, lane]
    if space.lanes[0, boxes.BOUND, lane] == -np.inf:
        return
    if split == boxes.SHRANK:
        _queue_copy(waiting, search, space, lane)
        return
    if split == boxes.TOO_SMALL:
        _give_up_box(batch, group, space, lane)
        return
    variable = int(split)
    low = space.box[0, variable, lane]
    high = space.box[1, variable, lane]
    is_singular = space.lanes[0, boxes.IS_SINGULAR, lane] > 0.0
    narrowest = settings.narrowest_singular if is_singular else settings.narrowest
    if high - low < narrowest * (program.bounds[1, variable] - program.bounds[0, variable]):
        _give_up_box(batch, group, space, lane)
        return
    lower_part_end = upper_part_start = _split_place(program.bounds, variable, low, high)
    if levels.is_discrete(program.levels, variable):
        lower_part_end, upper_part_start = levels.neighbours(
            program.levels, variable, lower_part_end
        )
    lower_part = _queue_copy(waiting, search, space, lane)
    waiting.ends[search, lower_part, 1, variable] = lower_part_end
    upper_part = _queue_copy(waiting, search, space, lane)
    waiting.ends[search, upper_part, 0, variable] = upper_part_start


@inlined
def _queue_copy(waiting: Queues, search: int, space: Workspace, lane: int) -> int:
    """Put a copy of a lane's box into a search's queue, and give the slot of the copy."""
    slot = queues.push(waiting, search, space.lanes[0, boxes.BOUND, lane])
    for variable in range(space.box.shape[1]):
        waiting.ends[search, slot, 0, variable] = space.box[0, variable, lane]
        waiting.ends[search, slot, 1, variable] = space.box[1, variable, lane]
    return slot


@inlined
def _give_up_box(batch: Batch, group: int, space: Workspace, lane: int) -> None:
    """Stop working on a lane's box. The group's bound must still cover it, so it is recorded."""
    if space.lanes[0, boxes.BOUND, lane] > batch.records[group, r.BOUND]:
        batch.records[group, r.BOUND] = space.lanes[0, boxes.BOUND, lane]
        for end in range(2):
            for variable in range(batch.open_boxes.shape[2]):
                batch.open_boxes[group, end, variable] = space.box[end, variable, lane]


@inlined
def _split_place(bounds: Any, variable: int, low: float, high: float) -> float:
    """Choose where to split the side from `low` to `high` of a variable with these `bounds`.

    Near an end of the bounds, the place is the geometric mean of the distances from that end,
    since a share of 1e-9 may be the best one.
    """
    least = bounds[0, variable]
    greatest = bounds[1, variable]
    extent = greatest - least
    middle = 0.5 * low + 0.5 * high
    if bounds.shape[1] > _FEW_VARIABLES and high - low > _WIDE * extent:
        place = low + _SKEW * (high - low)
    elif high - least <= _NEAR_AN_END * extent:
        place = least + _geometric_mean(low - least, high - least)
    elif greatest - low <= _NEAR_AN_END * extent:
        place = greatest - _geometric_mean(greatest - high, greatest - low)
    else:
        place = middle
    # In a side of a few floats, rounding can put the place on an end.
    return float(place if low < place < high else middle)


@inlined
def _geometric_mean(near: float, far: float) -> float:
    """Give √(near·far), but at least `_LEAST_PART` of `far`, since `near` is often 0."""
    return max(np.sqrt(near * far), _LEAST_PART * far)


@inlined
def _certify_deferred(
    program: Program, batch: Batch, start: int, stop: int, space: Workspace, lane_groups: Any
) -> None:
    """Certify the best points that were accepted in float64 alone, a lane for each.

    A point that passes gets its CERTAIN and EXACT_LOW. `lane_groups` is scratch space.
    """
    records = batch.records
    lanes = space.lanes
    filled = 0
    for item in range(start, stop):
        group = batch.groups[item]
        if records[group, r.CERTAIN] == DEFERRED:
            lane_groups[filled] = group
            _load_for_points(program, batch, group, space, filled)
            for variable in range(space.point.shape[1]):
                space.point[0, variable, filled] = batch.points[group, variable]
            filled += 1
        if filled < WIDTH and item < stop - 1:
            continue
        # Each point is tried again, strictly, and as if there were no point to beat.
        put(lanes, 0, boxes.SCRUTINY, spread(boxes.STRICT))
        put(lanes, 0, boxes.VALUE, spread(-np.inf))
        put(lanes, 0, boxes.EXACT_LOW, spread(-np.inf))
        boxes.try_point(program, space, spread(0.0) > 0.0)
        for lane in range(filled):
            exact_low = lanes[0, boxes.EXACT_LOW, lane]
            error = lanes[0, boxes.VALUE, lane] - exact_low  # NaN if the point was refused
            gap = lanes[0, boxes.CLOSING_BOUND, lane] - exact_low
            if error <= _SHARE_FOR_ERROR * gap:
                records[lane_groups[lane], r.EXACT_LOW] = exact_low
                records[lane_groups[lane], r.CERTAIN] = lanes[0, boxes.CERTAIN, lane]
        filled = 0
