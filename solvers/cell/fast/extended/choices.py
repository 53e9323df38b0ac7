"""Each cell's best pairing under any objective, from its table. `pairing.optimising` does the same in NumPy."""

from typing import Any, NamedTuple

import numpy as np

from solvers.cell.fast.base.inputs import CELLS, HD, PAIRS, Cells
from solvers.cell.fast.extended.demands import DEMANDS, Demands, alone, weak_is_better
from solvers.cell.fast.extended.tables import TABLES, Tables
from solvers.cell.matching.assignment import assign, workspace
from solvers.cell.matching.perfect import match, matching_space
from solvers.cell.selection.contract import TIE
from solvers.jit.compiler import RANGE, allocating, called, entry, inlined
from solvers.jit.lanes import (
    WIDTH,
    aligned,
    item,
    lane_numbers,
    load,
    multiply_add,
    padded,
    smallest,
    spread,
    store,
)

# A sum that is this many times below the largest candidate has lost digits to it.
SWAMPED = 1e3

# Values are scaled up to this, as if they were sum rates, which the matching's starting prices suit.
_SPAN = 16.0


class PairTable(NamedTuple):
    """Symmetric matrices over the ranks, flat and with padded rows. A pair that serves nobody has the value 0."""

    served: Any
    value: Any
    cost: Any
    members: Any  # for each rank: 1, or 0 for the virtual user, or ∞ for padding
    best: Any  # scratch, three times for each rank
    matching: Any
    assignment: Any
    across: bool  # whether only an upper rank may pair with a lower one


@allocating
def _table_space(size: int, odd: int, across: bool) -> PairTable:
    width = padded(size)
    served, value, members = aligned(size * width), aligned(size * width), aligned(width)
    for at in range(size * width):
        served[at] = value[at] = 0.0
    for at in range(width):
        members[at] = 1.0 if at < size else np.inf
    members[0] = 1 - odd
    spaces = matching_space(size), workspace(size // 2)
    return PairTable(
        served,
        value,
        aligned(size * width),
        members,
        aligned(3 * width),
        spaces[0],
        spaces[1],
        across,
    )


@called
def _match_above(table: PairTable, floor: float, slope: float, guess_prices: bool) -> Any:
    """Serve the most users at values from `floor` up, and then for the highest sum of `slope` times the values.

    Gives the number so served, and the least and the sum of their values.
    """
    served, value, cost, members, _, matching, assignment, across = table
    mate, width = matching[0], members.size
    size, half = len(mate), len(mate) // 2
    per_user = 1.0 + half * _SPAN
    lowest, stride = (half, padded(half)) if across else (0, width)
    for row in range(lowest, size):
        for at in range(0, stride, WIDTH):
            worth, both = load(value, row * width + at), load(members, at) + item(members, row)
            kept = multiply_add(both - load(served, row * width + at), per_user, worth * -slope)
            store(
                cost, (row - lowest) * stride + at, np.where(worth >= floor, kept, both * per_user)
            )
    if across:
        assign(cost, half, assignment, guess_prices)
        for row in range(half):
            mate[half + row], mate[assignment[0][row]] = assignment[0][row], half + row
    else:
        for row in range(size):
            cost[row * width + row] = np.inf
        match(cost, size, matching, 2 * per_user, guess_prices)
    count, least, total = 0.0, np.inf, 0.0
    for row in range(size):
        at = row * width + item(mate, row)
        if item(served, at) > 0.0 and item(value, at) >= floor:
            count, least, total = (
                count + item(served, at),
                min(least, item(value, at)),
                total + item(value, at),
            )
    return count / 2, least, total / 2


@called
def _highest_below(value: Any, limit: float) -> float:
    lowest = spread(0.0)
    for at in range(0, value.size, WIDTH):
        lowest = np.minimum(np.where(load(value, at) < limit, 0.0 - load(value, at), 0.0), lowest)
    return -smallest(lowest)


@called
def _reached_by(levels: Any, count: float) -> float:
    """The highest of the levels that `count` of them reach, or 0."""
    highest = spread(0.0)
    for at in range(0, levels.size, WIDTH):
        level, reached = load(levels, at), spread(0.0)
        for other in levels:
            reached = reached + np.where(other >= level, 1.0, 0.0)
        highest = np.fmax(np.where(reached >= count, level, 0.0), highest)
    return -smallest(0.0 - highest)


@inlined
def _ceiling(table: PairTable, count: float) -> float:
    """Serving `count` users takes as many who reach the floor, and half as many strong users and weak ones who do."""
    value, width = table.value, table.members.size
    as_strong, as_weak, as_either = (
        table.best[:width],
        table.best[width : 2 * width],
        table.best[2 * width :],
    )
    for at in range(0, width, WIDTH):
        strong = weak = spread(0.0)
        for partner in range(value.size // width):
            found, is_below = load(value, partner * width + at), lane_numbers() > partner - at
            strong = np.fmax(np.where(is_below, found, 0.0), strong)
            weak = np.fmax(np.where(is_below, 0.0, found), weak)
        store(as_strong, at, strong)
        store(as_weak, at, weak)
        store(as_either, at, np.where(load(table.members, at) == 1.0, np.fmax(strong, weak), 0.0))
    return min(
        _reached_by(as_either, count),
        _reached_by(as_strong, count / 2),
        _reached_by(as_weak, count / 2),
    )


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
def _pair_up(table: PairTable, sense: int, bottleneck: bool, guess_prices: bool) -> None:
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
            store(
                value,
                at,
                np.where(load(value, at) > limit, 0.0 if sense > 0 else 2 * total, load(value, at)),
            )


@inlined
def _fill_table(worths: Any, lone: Any, demands: Demands, table: PairTable) -> None:
    """`lone` has a row for each rank, of whether it is served alone and its value."""
    size, served, value = len(lone), table.served, table.value
    odd, width, half = size - len(worths), padded(size), size // 2
    for strong in range(half if table.across else 1, size):
        if odd:
            served[strong * width] = served[strong] = lone[strong, 0]
            value[strong * width] = value[strong] = lone[strong, 1]
        row = worths[strong - odd]
        for weak in range(odd, half if table.across else strong):
            worth = item(row, weak - odd)
            count, worth = (2.0, abs(worth)) if worth > -np.inf else (0.0, 0.0)
            if demands.falls_back and count == 0.0:
                to_weak = weak_is_better(
                    lone[strong, 0] > 0,
                    lone[strong, 1],
                    lone[weak, 0] > 0,
                    lone[weak, 1],
                    demands.sense,
                )
                one = weak if to_weak else strong
                count, worth = lone[one, 0], lone[one, 1]
            below, above = np.uintp(strong * width + weak), np.uintp(weak * width + strong)
            served[below], served[above], value[below], value[above] = count, count, worth, worth


@entry(CELLS, DEMANDS, TABLES, PAIRS, *RANGE)
def choose_pairs(
    cells: Cells, demands: Demands, tables: Tables, pairs: Any, first: int, last: int
) -> None:
    """Write each cell's [strong, weak] users, by rising rank of the strong one."""
    odd = cells.users % 2
    size = cells.users + odd
    table, lone = _table_space(size, odd, tables.across), np.empty((size, 2))
    mate = table.matching[0]
    for number in range(first, last):
        user_at, out = tables.user_at[number - first], number * size // 2
        for at in range(odd, size if odd or demands.falls_back else 0):
            found = alone(cells, demands, number, user_at[at], False)
            lone[at, 0], lone[at, 1] = found.strong_served, found.value
        _fill_table(tables.worth[number - first], lone, demands, table)
        _pair_up(table, demands.sense, demands.bottleneck, cells.mode != HD)
        for strong in range(
            size
        ):  # a weak rank's row is written over, which is quicker than a branch
            pairs[out, 0], pairs[out, 1] = user_at[strong], user_at[mate[strong]]
            out += mate[strong] < strong
