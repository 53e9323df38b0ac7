"""The linear assignment problem, by shortest augmenting paths with a vectorised scan.

Each column has a price, its dual variable, and cost − price is a reduced cost. Rows join one at a
time. For each, Dijkstra's search over the reduced costs finds the nearest free column. The prices
are then moved, so that each row's column is again its cheapest. Costs must be finite.
"""

from typing import Any, NamedTuple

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

# In bit/s/Hz. These caps keep pairs in outage from swamping the others in the starting prices.
_MOST_REGRET = 0.3
_MOST_PRICE_STEP = 2.0
# The diagonal gives the starting prices if this share of it is in order.
_ORDERED_SHARE = 0.75


class Assignment(NamedTuple):
    """An assignment while it is being made. The arrays of floats are padded as a row is."""

    column_of: Any  # for each row
    row_of: Any  # for each column
    price: Any
    taken: Any  # 0 for a free column, and ∞ for the others
    # The rest is the state of one search.
    distance: Any  # to each column; NaN, which no comparison picks, if it is settled or padding
    via: Any  # the row before each column on its shortest path
    settled: Any  # the columns whose distance is final, in order
    settled_distance: Any


@allocating
def new_assignment(size: int) -> Assignment:
    width = padded(size)
    indices = np.empty((3, size), np.intp)
    reals = aligned(5 * width).reshape(5, width)
    return Assignment(
        column_of=indices[0],
        row_of=indices[1],
        price=reals[0],
        taken=reals[2],
        distance=reals[3],
        via=reals[4],
        settled=indices[2],
        settled_distance=reals[1],
    )


@inlined
def assign(cost: Any, size: int, assignment: Assignment, guess_prices: bool) -> None:
    """Fill `assignment` with the cheapest assignment of `size` rows to as many columns.

    `cost` is flat, with padded rows. `guess_prices` changes only the time, as `start_prices` says.
    """
    start_prices(cost, 0, size, size, assignment, guess_prices)
    # The strongest users go first. Those who cannot be served then take what is left, in one step.
    for row in range(size - 1, -1, -1):
        add_row(cost, row, size, assignment, np.inf)


@inlined
def start_prices(
    cost: Any, first_row: int, size: int, columns: int, assignment: Assignment, guess: bool
) -> None:
    """Free all columns, and price them for the rows from `first_row` up to `size`.

    Any prices lead to the optimum, but good ones shorten the searches. A pair's sum rate is nearly
    a term of its row plus a term of its column, so at equal prices every row asks for the same
    column. The `guess` suits such costs, with users in order of rank. It would spoil the exact ties
    of half duplex.
    """
    price = assignment.price
    for at in range(0, price.size, WIDTH):
        store(price, at, spread(0.0))
        store(assignment.taken, at, spread(0.0))
    if guess and first_row < size:
        is_good_guess = _price_along_diagonal(cost, first_row, size, columns, price)
        if not is_good_guess:
            _price_by_regret(cost, first_row, size, columns, price)


@inlined
def _price_along_diagonal(cost: Any, first_row: int, size: int, columns: int, price: Any) -> bool:
    """Guess the prices from the diagonal, and tell whether the guess is likely to be good.

    A row's loss is what it pays more for the column just below its place on the diagonal. Each
    column is priced as the next one, plus that loss. Without relaying, a stronger row loses more.
    The diagonal is then optimal, and these prices prove it. So the guess counts as good if the
    losses rise with the row on enough of the diagonal.

    The median of three rows' losses is taken, which passes over a single pair that relays.
    """
    width = price.size
    total = 0.0
    in_order = 0
    for column in range(columns - 2, -1, -1):
        row = max(size - columns + column + 1, first_row)
        below = max(row - 1, first_row) * width + column
        above = min(row + 1, size - 1) * width + column
        loss_below = item(cost, below) - item(cost, below + 1)
        loss_above = item(cost, above) - item(cost, above + 1)
        loss = item(cost, row * width + column) - item(cost, row * width + column + 1)
        in_order += (loss_below <= loss) & (loss <= loss_above)
        median = max(min(loss_below, loss_above), min(max(loss_below, loss_above), loss), 0.0)
        total += min(median, _MOST_PRICE_STEP)
        put(price, column, total)
    return in_order >= _ORDERED_SHARE * (columns - 1)


@inlined
def _price_by_regret(cost: Any, first_row: int, size: int, columns: int, price: Any) -> None:
    """Price each column at half its mean regret: what a row loses against its cheapest column."""
    for row in range(first_row, size):
        start = row * price.size
        cheapest = spread(np.inf)
        for at in range(0, columns, WIDTH):
            costs = np.where(lane_numbers() < columns - at, load(cost, start + at), np.inf)
            cheapest = np.minimum(costs, cheapest)
        least = smallest(cheapest)
        for at in range(0, columns, WIDTH):
            regret = np.minimum(load(cost, start + at) - least, _MOST_REGRET)
            so_far = load(price, at) if row > first_row else spread(0.0)
            store(price, at, multiply_add(regret, 0.5 / (size - first_row), so_far))


@inlined
def add_row(cost: Any, new_row: int, columns: int, assignment: Assignment, limit: float) -> None:
    """Give `new_row` one of the first `columns`, of which one must be free.

    Dijkstra's search finds the shortest path to a free column, on which each row moves on to the
    next column. The row gets none, and the assignment stays as it is, if that path is longer than
    `limit`.
    """
    price = assignment.price
    distance = assignment.distance
    for at in range(0, columns, WIDTH):
        store(distance, at, np.where(lane_numbers() + at < columns, np.inf, np.nan))
    row = new_row
    offset = 0.0
    count = 0
    while True:
        least, column, reaches_free = _scan_row(cost, row, columns, offset, assignment)
        if least > limit:
            return
        if reaches_free:  # ties are the rule in half duplex, and a free column ends the search
            break
        assignment.settled[count] = column
        assignment.settled_distance[count] = least
        count += 1
        _set_in_vector(distance, column, np.nan)
        row = item(assignment.row_of, column)
        # The search goes on from the row that has this column, which is reached at no further cost.
        offset = least - (item(cost, row * price.size + column) - item(price, column))
    # Lower the settled columns' prices, so that each row will again have its cheapest column.
    for each in range(count):
        price[np.uintp(assignment.settled[each])] -= least - assignment.settled_distance[each]
    column = _free_column_at(least, columns, assignment)
    _set_in_vector(assignment.taken, column, np.inf)
    while True:  # each row on the path takes the column after it, and frees the one before
        row = int(item(assignment.via, column))
        freed = item(assignment.column_of, row)
        put(assignment.row_of, column, row)
        put(assignment.column_of, row, column)
        column = freed
        if row == new_row:
            break


@inlined
def _scan_row(cost: Any, row: int, columns: int, offset: float, assignment: Assignment) -> Any:
    """Shorten the paths that can go through a row, whose reduced costs count from `offset`.

    It gives the least distance, its column, and whether a free column is as near.
    """
    nearest = nearest_free = spread(np.inf)
    column = nearest_column = lane_numbers()
    start = row * assignment.price.size
    for at in range(0, columns, WIDTH):
        distance = load(assignment.distance, at)
        through = load(cost, start + at) - load(assignment.price, at) + offset
        store(assignment.via, at, np.where(through < distance, row, load(assignment.via, at)))
        distance = np.minimum(through, distance)
        store(assignment.distance, at, distance)
        nearest_column = np.where(distance < nearest, column, nearest_column)
        nearest = np.minimum(distance, nearest)
        nearest_free = np.minimum(distance + load(assignment.taken, at), nearest_free)
        column = column + WIDTH
    least = smallest(nearest)
    return least, int(first_where(nearest == least, nearest_column)), any_of(nearest_free <= least)


@inlined
def _free_column_at(distance: float, columns: int, assignment: Assignment) -> int:
    """Find a free column at this distance. There must be one."""
    found = spread(-1.0)
    for at in range(0, columns, WIDTH):
        is_there = load(assignment.distance, at) + load(assignment.taken, at) == distance
        found = np.where(is_there, lane_numbers() + at, found)
    found = np.fmax(found, four_apart(found))  # so that ties go the same way at any `WIDTH`
    return int(smallest(np.where(found >= 0.0, found, np.inf)))


@inlined
def _set_in_vector(values: Any, index: int, value: float) -> None:
    """Set one item by storing its whole vector. A single store would stall the next scan's load."""
    at = index & -WIDTH  # rounded down to a multiple of WIDTH
    store(values, at, np.where(lane_numbers() == index - at, value, load(values, at)))
