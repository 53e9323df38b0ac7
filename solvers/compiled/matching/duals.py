"""The dual variables while a tree grows, and the time at which each vertex next needs attention.

A vertex's dual includes those of the blossoms around it, so an edge between two outermost nodes has the slack
cost − dual − dual. As time passes, outer duals rise and inner ones fall: a dual is `level` + `sign` · time, and
nothing has to be updated until a sign changes. The same holds for an outermost blossom's own dual.
"""

from typing import Any, NamedTuple

import numpy as np

from solvers.compiled.calls import called
from solvers.compiled.jit import inlined
from solvers.compiled.lanes import WIDTH, first_where, lane_numbers, load, smallest, spread, store
from solvers.compiled.matching.blossoms import NONE

OUTER, OFF_TREE, INNER = 1.0, 0.0, -1.0


class Lines(NamedTuple):
    """A value for each vertex, padded. Padding has the `level` NaN, which no comparison picks."""

    level: Any
    sign: Any
    top: Any
    key: Any  # the least cost − level over outer vertices in other nodes
    via: Any  # the vertex that gives it
    expiry: Any  # for an inner vertex, when its blossom's dual reaches 0
    taken: Any  # 0 where an augmenting path can end, and ∞ elsewhere


@called
def scan(cost: Any, lines: Lines, vertex: int) -> None:
    """Take note of an outer vertex's edges. Of those to other outer vertices it keeps the best as its own key."""
    level, sign, top, key, via = lines.level, lines.sign, lines.top, lines.key, lines.via
    start, own_level, own_top = vertex * level.size, level[vertex], top[vertex]
    best, best_other = spread(np.inf), lane_numbers()
    for at in range(0, level.size, WIDTH):
        costs, outer, known = load(cost, start + at), load(sign, at) > 0.0, load(key, at)
        through = np.where(outer, np.inf, costs - own_level)
        store(via, at, np.where(through < known, vertex, load(via, at)))
        store(key, at, np.minimum(through, known))
        back = np.where(outer, np.where(load(top, at) == own_top, np.inf, costs - load(level, at)), np.inf)
        best_other = np.where(back < best, lane_numbers() + at, best_other)
        best = np.minimum(back, best)
    key[vertex] = smallest(best)
    via[vertex] = first_where(best == key[vertex], best_other)


@inlined
def next_event(lines: Lines) -> Any:
    """The earliest time at which a vertex's best edge is tight or its blossom expires, and that vertex.

    Among ties, which are the rule where pairs are in outage, one that ends the search goes first.
    """
    first = first_free = spread(np.inf)
    vertex = free_vertex = lane_numbers()
    for at in range(0, lines.level.size, WIDTH):
        sign, gap = load(lines.sign, at), load(lines.key, at) - load(lines.level, at)
        time = np.where(sign < 0.0, load(lines.expiry, at), np.where(sign > 0.0, 0.5 * gap, gap))
        free_time = time + load(lines.taken, at)
        vertex = np.where(time < first, lane_numbers() + at, vertex)
        free_vertex = np.where(free_time < first_free, lane_numbers() + at, free_vertex)
        first, first_free = np.minimum(time, first), np.minimum(free_time, first_free)
    least = smallest(first)
    if smallest(first_free) <= least:
        return least, int(first_where(first_free == least, free_vertex))
    return least, int(first_where(first == least, vertex))


@called
def set_sign(cost: Any, lines: Lines, nodes: Any, node: int, sign: float, now: float) -> None:
    """Change the way in which a node's duals move, from `now` on."""
    vertex = nodes[node].first
    shift = (lines.sign[vertex] - sign) * now
    nodes[node].dual += shift
    while True:
        lines.level[vertex] += shift
        lines.sign[vertex], lines.expiry[vertex] = sign, nodes[node].dual
        if sign == OUTER:
            scan(cost, lines, vertex)
        if vertex == nodes[node].last:
            return
        vertex = nodes[vertex].next_vertex


@inlined
def settle(lines: Lines, nodes: Any, size: int, now: float) -> None:
    """Stop all duals where they are, which takes the tree down."""
    for blossom in range(size, len(nodes)):
        if nodes[blossom].parent == NONE:
            nodes[blossom].dual += lines.sign[nodes[blossom].first] * now
    for at in range(0, lines.level.size, WIDTH):
        store(lines.level, at, load(lines.level, at) + load(lines.sign, at) * now)
        store(lines.sign, at, spread(OFF_TREE))
