"""The cheapest perfect matching of a symmetric matrix, starting from the assignment on it.

An assignment is a set of cycles. Its transpose is optimal too. So if a vertex's dual is the mean of
its row's and its column's, every edge of those cycles is tight. An even cycle falls into pairs, and
an odd one is an unmatched blossom, from which `tree` goes on.

The assignment's start suits users in order of rank. Most of the best pairs join an upper rank, from
`split` on, to a lower one. That assignment is a quarter of the matrix, and its mirror image gives
the lower ranks' rows for nothing. Only the rows that it leaves, or that would rather have a column
on their own side, need a search of the whole matrix. The result is optimal for any matrix: only the
time depends on the order.

Each column of the assignment has a price, which is its dual variable. A row or a column is free if
it is not assigned yet. A pair is in outage if it serves nobody, which has the highest cost.
"""

from typing import Any, NamedTuple

import numpy as np

from solvers.cell.matching.assignment import Assignment, add_row, new_assignment, start_prices
from solvers.cell.matching.blossoms import NODE, NONE, clear, edge, enclose, far_end, join, open_all
from solvers.cell.matching.tree import Vertices, match_root, new_vertices
from solvers.jit.compiler import allocating, inlined
from solvers.jit.lanes import WIDTH, lane_numbers, load, smallest, spread, store

# In the first assignment, a row stays free if its path is longer than this share of an outage.
_LONGEST_FIRST_PATH = 0.25


class Matching(NamedTuple):
    """Each vertex's `mate`, and the state of the search for those."""

    mate: Any
    assignment: Assignment
    vertices: Vertices
    nodes: Any


@allocating
def new_matching(size: int) -> Matching:
    # The vertices, and room for blossoms, of which there are always fewer than half as many.
    nodes = np.empty(size + size // 2, NODE)
    return Matching(np.empty(size, np.intp), new_assignment(size), new_vertices(size), nodes)


@inlined
def match(cost: Any, size: int, matching: Matching, outage_cost: float, guess_prices: bool) -> Any:
    """Fill `matching.mate` with the cheapest perfect matching of an even number of vertices.

    Args:
        cost: Symmetric and finite, but for a diagonal of ∞.
        outage_cost: That of a pair in outage, where other pairs cost about 0 or less.
        guess_prices: As for `start_prices`. This and `outage_cost` only make the search quicker.

    Returns:
        How many blossoms were nested, and how many were expanded.
    """
    mate, assignment, vertices, nodes = matching
    _assign_symmetric(cost, size, assignment, outage_cost, guess_prices)
    successor = assignment.column_of
    price = assignment.price
    odd_cycles = _pair_along_cycles(successor, mate)
    if odd_cycles == 0:  # the pairs cost half of the assignment, which no matching can beat
        return 0, 0
    for vertex in range(size):
        column = successor[vertex]
        row_dual = cost[vertex * price.size + column] - price[column]
        vertices.offset[vertex] = 0.5 * (row_dual + price[vertex])
    _enclose_odd_cycles(successor, mate, nodes, vertices.top)
    expanded = 0
    for vertex in range(size):
        node = int(vertices.top[vertex])
        if nodes[node].match == NONE:
            expanded += match_root(cost, vertices, nodes, size, node)
    nested = open_all(nodes, size)
    for vertex in range(size):
        mate[vertex] = far_end(nodes[vertex].match)
    return nested, expanded


@inlined
def _pair_along_cycles(successor: Any, mate: Any) -> int:
    """Fill `mate` with pairs of neighbours along each cycle, and count the odd cycles.

    `successor` has each row's column. The vertex that is left over in an odd cycle is its own mate.
    """
    for vertex in range(len(mate)):
        mate[vertex] = NONE
    odd_cycles = 0
    for start in range(len(mate)):
        vertex = start
        while mate[vertex] == NONE:
            other = successor[vertex]
            if other == start:
                other = vertex
                odd_cycles += 1
            mate[vertex] = other
            mate[other] = vertex
            vertex = successor[other]
    return odd_cycles


@inlined
def _enclose_odd_cycles(successor: Any, mate: Any, nodes: Any, top: Any) -> None:
    """Set up the nodes: each vertex with its mate, and an unmatched blossom for each odd cycle."""
    clear(nodes, top, len(mate))
    for vertex in range(len(mate)):
        nodes[vertex].match = NONE if mate[vertex] == vertex else edge(vertex, mate[vertex])
        join(nodes, vertex, successor[vertex], edge(vertex, successor[vertex]))
    for vertex in range(len(mate)):
        if mate[vertex] == vertex:
            enclose(nodes, top, vertex)


@inlined
def _assign_symmetric(
    cost: Any, size: int, assignment: Assignment, outage_cost: float, guess_prices: bool
) -> None:
    """Find the cheapest assignment of a symmetric matrix, as `assign` would, but sooner.

    It assigns the upper ranks to the lower ones, and mirrors that. It then sets the prices so that
    this part is optimal in the whole matrix. Only the rows that are still free need a full search.
    """
    split = _first_upper_rank(cost, size, assignment.price, outage_cost)
    for row in range(size):
        assignment.column_of[row] = NONE
    # Columns that stay free need equal prices, so a guess does harm where many will.
    few_stay_free = 4 * split <= 5 * (size - split)  # at most a fifth of the lower columns
    start_prices(cost, split, size, split, assignment, guess_prices and few_stay_free)
    _add_free_rows(cost, split, size, split, assignment, _LONGEST_FIRST_PATH * outage_cost)
    _mirror_assignment(cost, size, split, assignment)
    _shift_prices_between_sides(cost, size, split, assignment.price, outage_cost)
    _restore_optimality(cost, size, split, assignment, outage_cost)
    _pair_leftovers(cost, size, assignment)
    _add_free_rows(cost, 0, size, size, assignment, np.inf)


@inlined
def _first_upper_rank(cost: Any, size: int, scratch: Any, outage_cost: float) -> int:
    """Choose the `split`: the lowest rank of the upper side, whose rows are assigned first.

    The upper side is half of the users who can be served at all, less those who can serve no user
    of the lower side. `scratch` is as long as a padded row, and is left at 0 for every vertex.
    """
    for at in range(0, scratch.size, WIDTH):
        store(scratch, at, spread(0.0))
    for at in range(0, size, WIDTH):
        cheapest = spread(np.inf)
        for row in range(size - 1, -1, -1):
            cheapest = np.minimum(load(cost, row * scratch.size + at), cheapest)
        store(scratch, at, cheapest)
    servable = 0
    for vertex in range(size):
        servable += scratch[vertex] < outage_cost
        scratch[vertex] = 0.0
    split = size - servable // 2
    while split < size and _least_reduced_cost(cost, split, scratch, 0, split) >= outage_cost:
        split += 1
    return split


@inlined
def _least_reduced_cost(cost: Any, row: int, price: Any, begin: int, end: int) -> float:
    """Find the least cost − price of a row, among the columns from `begin` up to `end`."""
    least = spread(np.inf)
    for at in range(begin & -WIDTH, end, WIDTH):
        is_inside = (lane_numbers() >= begin - at) & (lane_numbers() < end - at)
        reduced = load(cost, row * price.size + at) - load(price, at)
        least = np.minimum(np.where(is_inside, reduced, np.inf), least)
    return smallest(least)


@inlined
def _add_free_rows(
    cost: Any, first_row: int, size: int, columns: int, assignment: Assignment, limit: float
) -> None:
    """Apply `add_row` to each free row from `first_row` up to `size`, the last first."""
    for row in range(size - 1, first_row - 1, -1):
        if assignment.column_of[row] == NONE:
            add_row(cost, row, columns, assignment, limit)


@inlined
def _mirror_assignment(cost: Any, size: int, split: int, assignment: Assignment) -> None:
    """Mirror each assigned pair: if upper row u has lower column l, row l gets column u.

    A vertex's price is then its row's dual too. A vertex that is in no such pair gets the price −∞,
    so that no row prefers its column.
    """
    price = assignment.price
    for lower in range(split):
        price[lower] = price[lower] if assignment.taken[lower] else -np.inf
    for upper in range(split, size):
        lower = assignment.column_of[upper]
        price[upper] = -np.inf
        if lower != NONE:
            price[upper] = cost[upper * price.size + lower] - price[lower]
            assignment.column_of[lower] = upper
            assignment.row_of[upper] = lower
            assignment.taken[upper] = np.inf


@inlined
def _shift_prices_between_sides(
    cost: Any, size: int, split: int, price: Any, outage_cost: float
) -> None:
    """Raise the upper side's prices and lower the others as much, which changes no edge across.

    They rise until an upper row would prefer an upper column. But lower ranks that are left over
    end at half the cost of an outage. If there are any, the lower side starts as near that as it
    can.
    """
    shift = _largest_rise(cost, price, split, size, np.inf)
    if 2 * split > size:  # the lower side is the larger, so some of its ranks are left over
        shift = min(shift, -_largest_rise(cost, price, 0, split, 0.5 * outage_cost))
    if abs(shift) < np.inf:
        for vertex in range(size):
            price[vertex] += shift if vertex >= split else -shift


@inlined
def _largest_rise(cost: Any, price: Any, begin: int, end: int, highest_price: float) -> float:
    """Find how far one side's prices can rise, before a row prefers a column on its own side."""
    rise = np.inf
    for vertex in range(begin, end):
        if price[vertex] > -np.inf:
            slack = _least_reduced_cost(cost, vertex, price, begin, end) - price[vertex]
            # The row's dual and the column's price both rise, so each takes half of the slack.
            rise = min(rise, 0.5 * slack, highest_price - price[vertex])
    return rise


@inlined
def _restore_optimality(
    cost: Any, size: int, split: int, assignment: Assignment, outage_cost: float
) -> None:
    """Make sure that each row that has a column has its cheapest one in the whole matrix.

    A vertex with no column gets the highest price that draws no row away from its column. A lower
    row that prefers a lower column loses the column that it has.
    """
    price = assignment.price
    column_of = assignment.column_of
    new_price = assignment.settled_distance  # no search is under way
    for vertex in range(size):
        new_price[vertex] = price[vertex]
        if column_of[vertex] == NONE:
            highest = _least_reduced_cost(cost, vertex, price, 0, size)
            new_price[vertex] = min(highest, 0.5 * outage_cost)
        elif vertex < split and _least_reduced_cost(cost, vertex, price, 0, split) < price[vertex]:
            assignment.taken[column_of[vertex]] = 0.0
            column_of[vertex] = NONE
    for vertex in range(size):
        price[vertex] = new_price[vertex]


@inlined
def _pair_leftovers(cost: Any, size: int, assignment: Assignment) -> None:
    """Pair successive free vertices that are each other's cheapest, as users in outage are.

    They need no search, and make no odd cycle.
    """
    price = assignment.price
    waiting = NONE  # the last free vertex that has found no partner
    waiting_least = 0.0  # its least reduced cost
    for vertex in range(size):
        if assignment.column_of[vertex] != NONE or assignment.taken[vertex]:
            continue
        least = _least_reduced_cost(cost, vertex, price, 0, size)
        between = cost[vertex * price.size + max(waiting, 0)]
        if (
            waiting != NONE
            and between - price[waiting] <= least
            and between - price[vertex] <= waiting_least
        ):
            for one, other in ((vertex, waiting), (waiting, vertex)):
                assignment.column_of[one] = other
                assignment.row_of[one] = other
                assignment.taken[one] = np.inf
            waiting = NONE
        else:
            waiting = vertex
            waiting_least = least
