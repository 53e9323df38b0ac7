"""From the assignment on a symmetric matrix to a perfect matching.

The assignment's start suits users in order of rank. Most of the best pairs join an upper rank to a lower one. That
assignment is a quarter of the matrix, and its mirror image gives the lower ranks' rows for nothing. Only the rows that
it leaves, or that would rather have a column on their own side, need a search of the whole matrix. The result is
optimal for any matrix; only the time depends on it.

An assignment is a set of cycles. Its transpose is optimal too, so with the mean of a vertex's row and column
duals every edge of those cycles is tight. An even cycle falls into pairs, and an odd one is an unmatched blossom.
"""

from typing import Any

import numpy as np

from solvers.cell.matching.assignment import add_row, start_prices, workspace
from solvers.cell.matching.blossoms import NODE, NONE, clear, edge, enclose, far_end, join, open_all
from solvers.cell.matching.tree import OFF_TREE, Lines, match_root
from solvers.jit.compiler import allocating, inlined
from solvers.jit.lanes import WIDTH, aligned, lane_numbers, load, padded, smallest, spread, store


@inlined
def _least(cost: Any, row: int, price: Any, begin: int, end: int) -> float:
    """The least cost − price in a range of a row's columns."""
    best = spread(np.inf)
    for at in range(begin & -WIDTH, end, WIDTH):
        inside = (lane_numbers() >= begin - at) & (lane_numbers() < end - at)
        best = np.minimum(
            np.where(inside, load(cost, row * price.size + at) - load(price, at), np.inf), best
        )
    return smallest(best)


@inlined
def _add_rows(cost: Any, first: int, size: int, columns: int, space: Any, limit: float) -> None:
    for row in range(size - 1, first - 1, -1):
        if space[0][row] == NONE:
            add_row(cost, row, columns, space, limit)


@inlined
def _first_upper_rank(cost: Any, size: int, price: Any, worst: float) -> int:
    """The upper side is half of the users who can be served at all, less those who can serve nobody below."""
    for at in range(0, price.size, WIDTH):
        store(price, at, spread(0.0))
    servable = 0
    for at in range(0, size, WIDTH):
        best = spread(np.inf)
        for row in range(size - 1, -1, -1):
            best = np.minimum(load(cost, row * price.size + at), best)
        store(price, at, best)
    for vertex in range(size):
        servable, price[vertex] = servable + (price[vertex] < worst), 0.0
    split = size - servable // 2
    while split < size and _least(cost, split, price, 0, split) >= worst:
        split += 1
    return split


@inlined
def _mirror(cost: Any, size: int, split: int, space: Any) -> None:
    """Give each taken column's row the upper rank that took it. A vertex's price is then its row's dual too."""
    column_of, price, row_of, taken = space[0], space[1], space[2], space[5]
    for lower in range(split):
        price[lower] = price[lower] if taken[lower] else -np.inf
    for upper in range(split, size):
        lower, price[upper] = column_of[upper], -np.inf
        if lower != NONE:
            price[upper] = cost[upper * price.size + lower] - price[lower]
            column_of[lower], row_of[upper], taken[upper] = upper, lower, np.inf


@inlined
def _room(cost: Any, price: Any, begin: int, end: int, ceiling: float) -> float:
    """How far one side's prices can rise, up to `ceiling`, before a row has a better column on its own side."""
    room = np.inf
    for vertex in range(begin, end):
        if price[vertex] > -np.inf:
            room = min(
                room,
                0.5 * (_least(cost, vertex, price, begin, end) - price[vertex]),
                ceiling - price[vertex],
            )
    return room


@inlined
def _shift_sides(cost: Any, size: int, split: int, price: Any, worst: float) -> None:
    """A shift between the sides changes no edge across. It must not overfill the upper side's room.

    If lower ranks are left over, they end at half the cost of an outage, so the lower side starts as near it as it can.
    """
    shift = _room(cost, price, split, size, np.inf)
    if 2 * split > size:
        shift = min(shift, -_room(cost, price, 0, split, 0.5 * worst))
    for vertex in range(size if abs(shift) < np.inf else 0):
        price[vertex] += shift if vertex >= split else -shift


@inlined
def _pair_leftovers(cost: Any, size: int, space: Any) -> None:
    """Two free vertices that are each other's best need no search, and make no odd cycle. So it is in outage."""
    column_of, price, row_of, taken = space[0], space[1], space[2], space[5]
    waiting, its_least = NONE, 0.0
    for vertex in range(size):
        if column_of[vertex] != NONE or taken[vertex]:
            continue
        least = _least(cost, vertex, price, 0, size)
        between = cost[vertex * price.size + max(waiting, 0)]
        if (
            waiting != NONE
            and between - price[waiting] <= least
            and between - price[vertex] <= its_least
        ):
            for one, other in ((vertex, waiting), (waiting, vertex)):
                column_of[one], row_of[one], taken[one] = other, other, np.inf
            waiting = NONE
        else:
            waiting, its_least = vertex, least


@inlined
def assign_symmetric(cost: Any, size: int, space: Any, worst: float, guess_prices: bool) -> None:
    """Like `assign`. `worst` is the cost of a pair in outage, where the others cost about 0 or less."""
    column_of, price, spare, taken = space[0], space[1], space[4], space[5]
    split = _first_upper_rank(cost, size, price, worst)
    for row in range(size):
        column_of[row] = NONE
    # Columns that stay free need equal prices, so a guess does harm where many will.
    start_prices(cost, split, size, split, space, guess_prices and 4 * split <= 5 * (size - split))
    _add_rows(cost, split, size, split, space, 0.25 * worst)
    _mirror(cost, size, split, space)
    _shift_sides(cost, size, split, price, worst)
    for vertex in range(size):
        spare[vertex] = price[vertex]
        if column_of[vertex] == NONE:  # the highest price that draws no row away from its column
            spare[vertex] = min(_least(cost, vertex, price, 0, size), 0.5 * worst)
        elif vertex < split and _least(cost, vertex, price, 0, split) < price[vertex]:
            taken[column_of[vertex]], column_of[vertex] = 0.0, NONE
    for vertex in range(size):
        price[vertex] = spare[vertex]
    _pair_leftovers(cost, size, space)
    _add_rows(cost, 0, size, size, space, np.inf)


@allocating
def matching_space(size: int) -> Any:
    """What `match` needs. After it, the first array holds each vertex's mate."""
    width = padded(size)
    real = aligned(7 * width).reshape(7, width)
    for at in range(width):
        real[0, at], real[1, at], real[2, at], real[3, at], real[6, at] = (
            np.nan,
            OFF_TREE,
            NONE,
            np.inf,
            np.inf,
        )
    lines = Lines(real[0], real[1], real[2], real[3], real[4], real[5], real[6])
    return np.empty(size, np.intp), workspace(size), lines, np.empty(size + size // 2, NODE)


@inlined
def _pair_off(successor: Any, mate: Any) -> int:
    """Pair neighbours along each cycle. The last vertex of an odd one is its own mate; gives their number."""
    for vertex in range(len(mate)):
        mate[vertex] = NONE
    odd = 0
    for start in range(len(mate)):
        vertex = start
        while mate[vertex] == NONE:
            other = successor[vertex]
            if other == start:
                other, odd = vertex, odd + 1
            mate[vertex], mate[other] = other, vertex
            vertex = successor[other]
    return odd


@inlined
def _enclose_odd_cycles(successor: Any, mate: Any, nodes: Any, top: Any) -> None:
    clear(nodes, top, len(mate))
    for vertex in range(len(mate)):
        nodes[vertex].match = NONE if mate[vertex] == vertex else edge(vertex, mate[vertex])
        join(nodes, vertex, successor[vertex], edge(vertex, successor[vertex]))
    for vertex in range(len(mate)):
        if mate[vertex] == vertex:
            enclose(nodes, top, vertex)


@inlined
def match(cost: Any, size: int, space: Any, worst: float, guess_prices: bool) -> Any:
    """The cheapest perfect matching of an even number of vertices. Gives the blossoms nested, and those expanded.

    `cost` is flat, with padded rows. It is symmetric and finite, but for a diagonal of ∞.
    `worst` and `guess_prices` are hints for `assign_symmetric`.
    """
    mate, assignment, lines, nodes = space
    assign_symmetric(cost, size, assignment, worst, guess_prices)
    successor, price = assignment[0], assignment[1]
    if _pair_off(successor, mate) == 0:
        return 0, 0
    for vertex in range(size):
        column = successor[vertex]
        lines.level[vertex] = 0.5 * (
            cost[vertex * price.size + column] - price[column] + price[vertex]
        )
    _enclose_odd_cycles(successor, mate, nodes, lines.top)
    expanded = 0
    for vertex in range(size):
        node = int(lines.top[vertex])
        if nodes[node].match == NONE:
            expanded += match_root(cost, lines, nodes, size, node)
    nested = open_all(nodes, size)
    for vertex in range(size):
        mate[vertex] = far_end(nodes[vertex].match)
    return nested, expanded
