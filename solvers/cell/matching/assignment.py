"""The linear assignment problem, by shortest augmenting paths with a vectorised scan.

Rows join one at a time. For each, Dijkstra's search over the reduced costs finds the nearest free column,
and the column prices are then moved so that no reduced cost is negative. Matrices are flat, with rows padded
to a multiple of `WIDTH`; their values must be finite.
"""

from typing import Any

import numpy as np

from solvers.jit.compiler import allocating, inlined
from solvers.jit.lanes import (
    WIDTH,
    aligned,
    any_of,
    first_where,
    four_apart,
    item,
    lane_numbers,
    load,
    multiply_add,
    padded,
    put,
    smallest,
    spread,
    store,
)

# Any starting prices lead to the optimum, but good ones shorten the searches. Ours suit costs in bit/s/Hz in order of
# rank. Those are nearly a row term plus a column term, so that without prices every row would ask for the same column.
# The caps keep pairs in outage from swamping the others.
_REGRET_CAP, _STEP_CAP = 0.3, 2.0
_ORDERLY = 0.75  # the share of the diagonal that must be in order


@inlined
def _along_the_diagonal(cost: Any, first: int, size: int, columns: int, price: Any) -> bool:
    """Each column's price is the next one's, plus what the row on the diagonal loses by the step down to it.

    Without relaying, a stronger row loses more, the diagonal is optimal, and these prices prove it. The median of three
    rows passes over the odd pair that relays. Gives whether enough of the diagonal is like that.
    """
    total, in_order = 0.0, 0
    for column in range(columns - 2, -1, -1):
        row = max(size - columns + column + 1, first)
        below, above = (
            max(row - 1, first) * price.size + column,
            min(row + 1, size - 1) * price.size + column,
        )
        low, high = (
            item(cost, below) - item(cost, below + 1),
            item(cost, above) - item(cost, above + 1),
        )
        own = item(cost, row * price.size + column) - item(cost, row * price.size + column + 1)
        in_order += (low <= own) & (own <= high)
        total += min(max(min(low, high), min(max(low, high), own), 0.0), _STEP_CAP)
        put(price, column, total)
    return in_order >= _ORDERLY * (columns - 1)


@inlined
def _by_regret(cost: Any, first: int, size: int, columns: int, price: Any) -> None:
    """Half of each column's mean regret: what a row loses by taking it."""
    for row in range(first, size):
        start, best = row * price.size, spread(np.inf)
        for at in range(0, columns, WIDTH):
            best = np.minimum(
                np.where(lane_numbers() < columns - at, load(cost, start + at), np.inf), best
            )
        least = smallest(best)
        for at in range(0, columns, WIDTH):
            regret = np.minimum(load(cost, start + at) - least, _REGRET_CAP)
            known = load(price, at) if row > first else spread(0.0)
            store(price, at, multiply_add(regret, 0.5 / (size - first), known))


@inlined
def start_prices(cost: Any, first: int, size: int, columns: int, space: Any, guess: bool) -> None:
    """Free all columns, for the rows from `first` up to `size`. A guess would spoil the exact ties of half duplex."""
    price, taken = space[1], space[5]
    for at in range(0, price.size, WIDTH):
        store(price, at, spread(0.0))
        store(taken, at, spread(0.0))  # 0 for a free column and ∞ for the others
    if guess and first < size and not _along_the_diagonal(cost, first, size, columns, price):
        _by_regret(cost, first, size, columns, price)


@allocating
def workspace(size: int) -> Any:
    """What `assign` needs. After it, the first array holds each row's column and the second the prices."""
    width = padded(size)
    whole, real = np.empty((3, size), np.intp), aligned(5 * width).reshape(5, width)
    return whole[0], real[0], whole[1], whole[2], real[1], real[2], real[3], real[4]


@inlined
def _scan(
    cost: Any,
    row: int,
    columns: int,
    offset: float,
    price: Any,
    taken: Any,
    distance: Any,
    via: Any,
) -> Any:
    """Shorten the distances through `row`. Gives the least, its column, and whether a free column is as near.

    A column that is settled, or is padding, has the distance NaN, which no comparison picks.
    """
    nearest = nearest_free = spread(np.inf)
    column = nearest_column = lane_numbers()
    start = row * price.size
    for at in range(0, columns, WIDTH):
        known = load(distance, at)
        through = load(cost, start + at) - load(price, at) + offset
        store(via, at, np.where(through < known, row, load(via, at)))
        known = np.minimum(through, known)
        store(distance, at, known)
        nearest_column = np.where(known < nearest, column, nearest_column)
        nearest = np.minimum(known, nearest)
        nearest_free = np.minimum(known + load(taken, at), nearest_free)
        column = column + WIDTH
    least = smallest(nearest)
    return least, int(first_where(nearest == least, nearest_column)), any_of(nearest_free <= least)


@inlined
def _free_column_at(least: float, columns: int, taken: Any, distance: Any) -> int:
    found, column = spread(-1.0), lane_numbers()
    for at in range(0, columns, WIDTH):
        found = np.where(load(distance, at) + load(taken, at) == least, column + at, found)
    found = np.fmax(found, four_apart(found))  # so that ties go the same way at any `WIDTH`
    return int(smallest(np.where(found >= 0.0, found, np.inf)))


@inlined
def add_row(cost: Any, new_row: int, columns: int, space: Any, limit: float) -> None:
    """Give a row one of the first `columns`, of which one must be free, unless its dual would pass `limit`."""
    column_of, price, row_of, settled, settled_at, taken, distance, via = space
    for at in range(0, columns, WIDTH):
        store(distance, at, np.where(lane_numbers() + at < columns, np.inf, np.nan))
    row, offset, count = new_row, 0.0, 0
    while True:
        least, column, is_free = _scan(cost, row, columns, offset, price, taken, distance, via)
        if least > limit:
            return
        if is_free:  # ties are the rule in half duplex, and a free column ends the search
            break
        settled[count], settled_at[count] = column, least
        count += 1
        # A whole vector is stored, because the next scan could not read a single value without a stall.
        at = column & -WIDTH
        store(distance, at, np.where(lane_numbers() == column - at, np.nan, load(distance, at)))
        row = item(row_of, column)
        offset = least - (item(cost, row * price.size + column) - item(price, column))
    for each in range(count):
        price[np.uintp(settled[each])] -= least - settled_at[each]
    column = _free_column_at(least, columns, taken, distance)
    at = column & -WIDTH
    store(taken, at, np.where(lane_numbers() == column - at, np.inf, load(taken, at)))
    while True:
        row = int(item(via, column))
        put(row_of, column, row)
        column, column_of[np.uintp(row)] = item(column_of, row), column
        if row == new_row:
            break


@inlined
def assign(cost: Any, size: int, space: Any, guess_prices: bool) -> None:
    """The cheapest assignment of `size` rows to as many columns."""
    start_prices(cost, 0, size, size, space, guess_prices)
    # The strongest users go first: the rows of those who cannot be served then take what is left in one step.
    for row in range(size - 1, -1, -1):
        add_row(cost, row, size, space, np.inf)
