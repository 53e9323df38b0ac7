"""Best-first searches, one in each lane. A search that grows long takes all the lanes until it ends.

That happens after a fixed number of its own boxes, so no answer depends on the rest of the batch.
"""

from typing import Any

import numpy as np

from problems.models.graph import INEQUALITY_TOLERANCE
from solvers.jit.compiler import inlined, kernel
from solvers.jit.lanes import WIDTH
from solvers.subchannel.branch import boxes
from solvers.subchannel.branch.boxes import Program, Space, examine, make_space

# The columns of a group's record. The caller gives the first six, and what earlier searches found of the best point.
# LIMIT is in boxes, FINEST and STRICT are those of `solve._Attempt`, and the gaps and reaches are as in `boxes`.
GAP, WIDEST_GAP, CUTOFF, LIMIT, FINEST, STRICT, VALUE, REACH, FAR_REACH, BOUND, USED, POINT = range(
    12
)

_LONG = 256  # boxes
_MOST_WAITING = 2**19  # boxes of one search, which bounds its memory
_NEAR_AN_END = 0.26  # of a variable's bounds
_IDLE = -1


@kernel
def search_groups(program: Program, constants: Any, records: Any, start: int, stop: int) -> None:
    """Search the groups from `start` to `stop`, whose constants are the columns of `constants`.

    BOUND gets the best bound among the boxes that are left, or −∞ if none can beat CUTOFF or REACH.
    """
    variables = program.bounds.shape[1]
    space = make_space(program, len(constants), records.shape[1] - POINT)
    room = 0
    for group in range(start, stop):
        room = max(room, int(min(records[group, LIMIT], _MOST_WAITING)))
    # A waiting box is its bound, its lower ends and its upper ends. Place 0 of a heap is for the box on its way in.
    heaps = np.empty((min(WIDTH, stop - start), room + 2 * WIDTH + 2, 1 + 2 * variables))
    tally = np.empty((4, WIDTH), np.int64)
    sizes, groups, loaded, owners = tally[0], tally[1], tally[2], tally[3]
    for lane in range(WIDTH):
        sizes[lane], groups[lane], loaded[lane] = 0, _IDLE, _IDLE
    _run(program, constants, records, start, stop, space, heaps, sizes, groups, loaded, owners)


@inlined
def _run(
    program: Program, constants: Any, records: Any, waiting: int, stop: int,
    space: Space, heaps: Any, sizes: Any, groups: Any, loaded: Any, owners: Any,
) -> None:  # fmt: skip
    while True:
        long, busy = _IDLE, False
        for search in range(len(heaps)):
            if groups[search] != _IDLE and not _goes_on(
                records, groups[search], heaps, sizes, search
            ):
                if sizes[search] > 0:
                    records[groups[search], BOUND] = max(
                        records[groups[search], BOUND], heaps[search, 1, 0]
                    )
                groups[search], sizes[search] = _IDLE, 0
            if groups[search] == _IDLE and waiting < stop:
                groups[search], waiting = waiting, waiting + 1
                _begin(program, records, groups[search], heaps, sizes, search)
            if groups[search] != _IDLE:
                busy = True
                if long == _IDLE and records[groups[search], USED] >= _LONG:
                    long = search
        if not busy:
            return
        for lane in range(WIDTH):
            search = lane if long == _IDLE else long
            group, owners[lane] = groups[search], _IDLE
            if sizes[search] > 0 and records[group, USED] < records[group, LIMIT]:
                if loaded[lane] != group:
                    loaded[lane] = group
                    for place in range(len(constants)):
                        space.constants[0, place, lane] = constants[place, group]
                owners[lane] = search
                _hand_out(records, group, heaps, sizes, search, space, lane)
            else:
                space.lanes[boxes.BOUND, 0, lane] = -np.inf
        examine(program, space)
        for lane in range(WIDTH):
            if owners[lane] != _IDLE:
                _take_back(
                    program, records, groups[owners[lane]], heaps, sizes, owners[lane], space, lane
                )


@inlined
def _begin(program: Program, records: Any, group: int, heaps: Any, sizes: Any, search: int) -> None:
    variables = program.bounds.shape[1]
    records[group, BOUND], records[group, USED] = -np.inf, 0.0
    heaps[search, 1, 0], sizes[search] = np.inf, 1
    for variable in range(variables):
        heaps[search, 1, 1 + variable] = program.bounds[0, variable]
        heaps[search, 1, 1 + variables + variable] = program.bounds[1, variable]


@inlined
def _goes_on(records: Any, group: int, heaps: Any, sizes: Any, search: int) -> bool:
    if sizes[search] > 0 and heaps[search, 1, 0] <= max(
        records[group, REACH], records[group, CUTOFF]
    ):
        sizes[search] = 0
    return bool(0 < sizes[search] <= _MOST_WAITING and records[group, USED] < records[group, LIMIT])


@inlined
def _hand_out(
    records: Any, group: int, heaps: Any, sizes: Any, search: int, space: Space, lane: int
) -> None:
    """Move the box with the best bound into a lane."""
    lanes, variables = space.lanes, space.box.shape[1]
    records[group, USED] += 1.0
    lanes[boxes.GAP, 0, lane], lanes[boxes.WIDEST_GAP, 0, lane] = (
        records[group, GAP],
        records[group, WIDEST_GAP],
    )
    is_strict = records[group, USED] <= records[group, STRICT]
    lanes[boxes.TOLERANCE, 0, lane] = 0.0 if is_strict else 0.5 * INEQUALITY_TOLERANCE
    if not is_strict:
        records[group, REACH] = max(records[group, REACH], records[group, FAR_REACH])
    lanes[boxes.CUT, 0, lane] = max(records[group, REACH], records[group, CUTOFF])
    lanes[boxes.BOUND, 0, lane] = heaps[search, 1, 0]
    for variable in range(variables):
        space.box[0, variable, lane] = heaps[search, 1, 1 + variable]
        space.box[1, variable, lane] = heaps[search, 1, 1 + variables + variable]
    last, hole = sizes[search], 1
    sizes[search] -= 1
    while 2 * hole < last:
        child = 2 * hole + (heaps[search, 2 * hole + 1, 0] > heaps[search, 2 * hole, 0])
        if heaps[search, child, 0] <= heaps[search, last, 0]:
            break
        _move(heaps, search, child, hole)
        hole = child
    _move(heaps, search, last, hole)


@inlined
def _take_back(
    program: Program,
    records: Any,
    group: int,
    heaps: Any,
    sizes: Any,
    search: int,
    space: Space,
    lane: int,
) -> None:
    """Keep a lane's point if it is the best so far, and let what is left of its box wait."""
    lanes, variables = space.lanes, space.box.shape[1]
    if lanes[boxes.REACH, 0, lane] > records[group, REACH]:
        records[group, REACH] = lanes[boxes.REACH, 0, lane]
    value, far = lanes[boxes.VALUE, 0, lane], lanes[boxes.FAR_REACH, 0, lane]
    is_as_good = value == records[group, VALUE] and far > records[group, FAR_REACH]
    if value > records[group, VALUE] or is_as_good:
        records[group, VALUE], records[group, FAR_REACH] = value, far
        for variable in range(records.shape[1] - POINT):
            records[group, POINT + variable] = space.values[0, 1 + variable, lane]
    bound, split = lanes[boxes.BOUND, 0, lane], lanes[boxes.SPLIT, 0, lane]
    if bound == -np.inf:
        return
    if split == boxes.TOO_SMALL or (
        split >= 0 and _share(program, space, int(split), lane) < records[group, FINEST]
    ):
        records[group, BOUND] = max(records[group, BOUND], bound)
        return
    heaps[search, 0, 0] = bound
    for variable in range(variables):
        heaps[search, 0, 1 + variable] = space.box[0, variable, lane]
        heaps[search, 0, 1 + variables + variable] = space.box[1, variable, lane]
    if split != boxes.SHRANK:
        variable = int(split)
        low, high = space.box[0, variable, lane], space.box[1, variable, lane]
        middle = _middle(low, high, program.bounds[0, variable], program.bounds[1, variable])
        heaps[search, 0, 1 + variables + variable] = middle
        _push(heaps, sizes, search)
        heaps[search, 0, 1 + variable], heaps[search, 0, 1 + variables + variable] = middle, high
    _push(heaps, sizes, search)


@inlined
def _share(program: Program, space: Space, variable: int, lane: int) -> float:
    """A box's width, over that of the variable's bounds."""
    width = space.box[1, variable, lane] - space.box[0, variable, lane]
    return float(width / (program.bounds[1, variable] - program.bounds[0, variable]))


@inlined
def _middle(low: float, high: float, first: float, last: float) -> float:
    """Near an end of its bounds a variable is halved in decibels, since a share of 1e-9 may be the best one."""
    middle = 0.5 * low + 0.5 * high
    if high - first <= _NEAR_AN_END * (last - first):
        place = first + max(np.sqrt((low - first) * (high - first)), (high - first) / 8)
    elif last - low <= _NEAR_AN_END * (last - first):
        place = last - max(np.sqrt((last - low) * (last - high)), (last - low) / 8)
    else:
        place = middle
    return float(place if low < place < high else middle)


@inlined
def _push(heaps: Any, sizes: Any, search: int) -> None:
    sizes[search] += 1
    hole = sizes[search]
    while hole > 1 and heaps[search, hole // 2, 0] < heaps[search, 0, 0]:
        _move(heaps, search, hole // 2, hole)
        hole //= 2
    _move(heaps, search, 0, hole)


@inlined
def _move(heaps: Any, search: int, source: int, target: int) -> None:
    for column in range(heaps.shape[2]):
        heaps[search, target, column] = heaps[search, source, column]
