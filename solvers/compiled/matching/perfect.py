"""From the assignment on a symmetric matrix to a perfect matching.

An assignment is a set of cycles. Its transpose is optimal too, so with the mean of a vertex's row and column
duals every edge of those cycles is tight. An even cycle falls into pairs, and an odd one is an unmatched blossom.
"""

from typing import Any

import numpy as np

from solvers.compiled.assignment import workspace
from solvers.compiled.jit import allocating, inlined
from solvers.compiled.lanes import aligned, padded
from solvers.compiled.matching.blossoms import NODE, NONE, clear, edge, enclose, far_end, join, open_all
from solvers.compiled.matching.duals import OFF_TREE, Lines
from solvers.compiled.matching.symmetric import assign_symmetric
from solvers.compiled.matching.tree import match_root


@allocating
def matching_space(size: int) -> Any:
    """What `match` needs. After it, the first array holds each vertex's mate."""
    width = padded(size)
    real = aligned(7 * width).reshape(7, width)
    for at in range(width):
        real[0, at], real[1, at], real[2, at], real[3, at], real[6, at] = np.nan, OFF_TREE, NONE, np.inf, np.inf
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
        lines.level[vertex] = 0.5 * (cost[vertex * price.size + column] - price[column] + price[vertex])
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
