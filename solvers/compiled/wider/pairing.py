"""One cell's best pairing under any objective, from its table of pairs. `pairing.optimising` does the same in NumPy."""

from typing import Any, NamedTuple

import numpy as np

from solvers.compiled.jit import allocating, called, inlined
from solvers.compiled.lanes import WIDTH, aligned, item, load, multiply_add, padded, smallest, spread, store
from solvers.compiled.matching.perfect import match, matching_space
from solvers.pairing.optimising import SWAMPED, TIE

# Values are scaled up to this, as if they were sum rates, which the matching's starting prices suit.
_SPAN = 16.0


class PairTable(NamedTuple):
    """Symmetric matrices over the ranks, flat and with padded rows. A pair that serves nobody has the value 0."""

    served: Any
    value: Any
    cost: Any
    members: Any  # for each rank: 1, or 0 for the virtual user, or ∞ for padding
    best: Any  # scratch, for each rank
    matching: Any


@allocating
def table_space(size: int, odd: int) -> PairTable:
    width = padded(size)
    served, value, members = aligned(size * width), aligned(size * width), aligned(width)
    for at in range(size * width):
        served[at] = value[at] = 0.0
    for at in range(width):
        members[at] = 1.0 if at < size else np.inf
    members[0] = 1 - odd
    return PairTable(served, value, aligned(size * width), members, aligned(width), matching_space(size))


@called
def _match_above(table: PairTable, floor: float, slope: float, guess_prices: bool) -> Any:
    """Serve the most users at values from `floor` up, and then for the highest sum of `slope` times the values.

    Gives the number so served, and the least and the sum of their values.
    """
    served, value, cost, members, _, matching = table
    mate, width = matching[0], members.size
    size = len(mate)
    per_user = 1.0 + size // 2 * _SPAN
    for row in range(size):
        for at in range(0, width, WIDTH):
            worth, both = load(value, row * width + at), load(members, at) + item(members, row)
            kept = multiply_add(both - load(served, row * width + at), per_user, worth * -slope)
            store(cost, row * width + at, np.where(worth >= floor, kept, both * per_user))
        cost[row * width + row] = np.inf
    match(cost, size, matching, 2 * per_user, guess_prices)
    count, least, total = 0.0, np.inf, 0.0
    for row in range(size):
        at = row * width + item(mate, row)
        if item(served, at) > 0.0 and item(value, at) >= floor:
            count, least, total = count + item(served, at), min(least, item(value, at)), total + item(value, at)
    return count / 2, least, total / 2


@called
def _highest_below(value: Any, limit: float) -> float:
    lowest = spread(0.0)
    for at in range(0, value.size, WIDTH):
        lowest = np.minimum(np.where(load(value, at) < limit, 0.0 - load(value, at), 0.0), lowest)
    return -smallest(lowest)


@inlined
def _ceiling(table: PairTable, count: float) -> float:
    """No floor is higher than the best value that `count` users can each have."""
    value, best, members = table.value, table.best, table.members
    for at in range(0, best.size, WIDTH):
        most = spread(0.0)
        for start in range(at, value.size, best.size):
            most = np.fmax(load(value, start), most)
        store(best, at, np.where(load(members, at) == 1.0, most, -1.0))
    ceiling = 0.0
    for level in best:
        reached = 0
        for other in best:
            reached += other >= level
        ceiling = max(ceiling, level) if reached >= count else ceiling
    return ceiling


@inlined
def _highest_floor(table: PairTable) -> float:
    """Bisection on the outage alone. Each end moves to a value in the table, so the two meet."""
    most, low, _ = _match_above(table, 0.0, 0.0, False)
    level = high = _ceiling(table, most)
    while low < high:
        count, least, _ = _match_above(table, level, 0.0, False)
        if count == most:
            low = least
        else:
            high = _highest_below(table.value, level)
        middle = 0.5 * (low + high)
        level = middle if middle > low else high
    return low


@inlined
def pair_up(table: PairTable, sense: int, bottleneck: bool, guess_prices: bool) -> None:
    """Leave the mates in `table.matching`. Values that swamp the best sum are in no best pairing, and are cut."""
    value, floor = table.value, _highest_floor(table) - TIE if bottleneck else 0.0
    while True:
        top = _highest_below(value, np.inf)
        total = _match_above(table, floor, sense * _SPAN / max(top, 1e-300), guess_prices)[2]
        # A gain is known to be in no such pairing only if it stands clear of the rounding.
        limit = max(SWAMPED * total, top / SWAMPED) if sense > 0 else SWAMPED * total
        if bottleneck or top <= limit or limit == 0.0:
            return
        for at in range(0, value.size, WIDTH):
            store(value, at, np.where(load(value, at) > limit, 0.0 if sense > 0 else 2 * total, load(value, at)))
