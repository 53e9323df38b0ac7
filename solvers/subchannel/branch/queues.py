"""The boxes that wait, in one heap for each search, with the best bound on top."""

from typing import Any, NamedTuple

import numpy as np

from solvers.jit.compiler import inlined
from solvers.jit.lanes import WIDTH

# Of one search. Together they bound its memory.
_MOST_BOXES = 2**19
_MOST_NUMBERS = 2**22
# The rows of `counts`: how many boxes wait, and how many slots have been handed out.
SIZE, _SLOTS = range(2)


class Queues(NamedTuple):
    """Heaps that begin at place 1. A box stays in its slot while its entry moves.

    Attributes:
        bounds, slots: (searches, places). Past a heap's end, `slots` lists those that are free.
        ends: (searches, slots, 2, variables).
        counts: (2, searches).
    """

    bounds: Any
    slots: Any
    ends: Any
    counts: Any


def new_queues(searches: int, variables: int, boxes: float) -> Queues:
    """Make the queues of so many searches, each with room for so many `boxes`, within the limits.

    A round may add two boxes for each lane beyond that.
    """
    room = int(min(boxes, _MOST_BOXES, _MOST_NUMBERS // (1 + variables))) + 2 * WIDTH + 2
    return Queues(
        bounds=np.empty((searches, room)),
        slots=np.empty((searches, room), np.int64),
        ends=np.empty((searches, room, 2, variables)),
        counts=np.zeros((2, searches), np.int64),
    )


@inlined
def is_full(queues: Queues, search: int) -> bool:
    """Tell whether another round of splits might not fit."""
    return queues.counts[SIZE, search] + 2 * WIDTH >= queues.bounds.shape[1]


@inlined
def push(queues: Queues, search: int, bound: float) -> int:
    """Enter a box, and give the slot into which the caller writes its ends."""
    queues.counts[SIZE, search] += 1
    hole = queues.counts[SIZE, search]
    if hole > queues.counts[_SLOTS, search]:
        queues.counts[_SLOTS, search] = hole
        queues.slots[search, hole] = hole
    slot = queues.slots[search, hole]
    while hole > 1 and queues.bounds[search, hole // 2] < bound:
        _move(queues, search, hole // 2, hole)
        hole //= 2
    queues.bounds[search, hole] = bound
    queues.slots[search, hole] = slot
    return slot


@inlined
def pop(queues: Queues, search: int) -> int:
    """Remove the top box, and give its slot, which holds it until the next push."""
    bounds = queues.bounds
    slot = queues.slots[search, 1]
    last = queues.counts[SIZE, search]
    queues.counts[SIZE, search] -= 1
    hole = 1
    while 2 * hole < last:
        child = 2 * hole + (bounds[search, 2 * hole + 1] > bounds[search, 2 * hole])
        if bounds[search, child] <= bounds[search, last]:
            break
        _move(queues, search, child, hole)
        hole = child
    _move(queues, search, last, hole)
    queues.slots[search, last] = slot
    return slot


@inlined
def _move(queues: Queues, search: int, source: int, target: int) -> None:
    """Copy an entry of a heap from one place to another."""
    queues.bounds[search, target] = queues.bounds[search, source]
    queues.slots[search, target] = queues.slots[search, source]
