"""One alternating tree, grown from an unmatched node until it reaches another.

A vertex's dual includes those of the blossoms around it, so an edge between two outermost nodes has the slack
cost − dual − dual. As time passes, outer duals rise and inner ones fall: a dual is `level` + `sign` · time, and
nothing has to be updated until a sign changes. The same holds for an outermost blossom's own dual.
"""

from typing import Any, NamedTuple

import numpy as np

from solvers.cell.matching.blossoms import (
    NONE,
    edge,
    enclose,
    far_end,
    join,
    make_outermost,
    near_end,
    open_up,
    reverse,
)
from solvers.jit.compiler import called, inlined
from solvers.jit.lanes import WIDTH, first_where, lane_numbers, load, smallest, spread, store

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
        back = np.where(
            outer, np.where(load(top, at) == own_top, np.inf, costs - load(level, at)), np.inf
        )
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


@inlined
def _across(top: Any, joined: int) -> int:
    """The outermost node at an edge's far end."""
    return int(top[far_end(joined)])


@inlined
def _depth(nodes: Any, top: Any, node: int) -> int:
    depth = 0
    while nodes[node].up != NONE:
        node, depth = _across(top, nodes[node].up), depth + 1
    return depth


@called
def _grow(cost: Any, lines: Lines, nodes: Any, node: int, up: int, now: float) -> int:
    """Hang a node on the tree by the edge `up`, and its mate, which is returned, below it."""
    mate = _across(lines.top, nodes[node].match)
    nodes[node].up, nodes[mate].up = up, nodes[mate].match
    set_sign(cost, lines, nodes, node, INNER, now)
    set_sign(cost, lines, nodes, mate, OUTER, now)
    return mate


@inlined
def _shrink(cost: Any, lines: Lines, nodes: Any, closing: int, now: float) -> None:
    """An edge between two outer nodes closes an odd ring, which becomes one outer node."""
    top = lines.top
    left, right = int(top[near_end(closing)]), _across(top, closing)
    join(nodes, left, right, closing)
    lead = _depth(nodes, top, left) - _depth(nodes, top, right)
    while left != right:
        if lead > 0:
            above = _across(top, nodes[left].up)
            join(nodes, above, left, reverse(nodes[left].up))
            left, lead = above, lead - 1
        else:
            above = _across(top, nodes[right].up)
            join(nodes, right, above, nodes[right].up)
            right, lead = above, lead + 1
    nodes[enclose(nodes, top, left)].dual = -now
    while True:
        if lines.sign[nodes[left].first] == INNER:
            set_sign(cost, lines, nodes, left, OUTER, now)
        nodes[left].dual += now  # it is no longer outermost, so its own dual stops here
        left = nodes[left].next
        if left == right:
            return


@inlined
def _expand(cost: Any, lines: Lines, nodes: Any, blossom: int, now: float) -> None:
    """Open an inner blossom whose dual has run out. The even way round its ring stays in the tree."""
    set_sign(cost, lines, nodes, blossom, OFF_TREE, now)
    up = nodes[blossom].up
    base = child = open_up(nodes, blossom)
    while True:
        make_outermost(nodes, lines.top, child)
        child = nodes[child].next
        if child == base:
            break
    child = int(lines.top[near_end(up)])
    forwards = nodes[child].match == nodes[child].link
    while child != base:
        mate = nodes[_grow(cost, lines, nodes, child, up, now)]
        child = mate.next if forwards else mate.previous
        up = reverse(mate.link) if forwards else nodes[child].link
    nodes[base].up = up
    set_sign(cost, lines, nodes, base, INNER, now)


@inlined
def _augment(nodes: Any, top: Any, joined: int) -> None:
    """Swap matched and unmatched edges, from an edge into the tree up to the root."""
    while True:
        outer = nodes[_across(top, joined)]
        nodes[int(top[near_end(joined)])].match, outer.match = joined, reverse(joined)
        if outer.up == NONE:
            return
        joined = nodes[_across(top, outer.up)].up


@inlined
def match_root(cost: Any, lines: Lines, nodes: Any, size: int, root: int) -> int:
    """Match an unmatched outermost node, and one more. Gives the number of blossoms expanded on the way."""
    top = lines.top
    for vertex in range(size):
        free = nodes[int(top[vertex])].match == NONE and top[vertex] != root
        lines.key[vertex], lines.taken[vertex] = np.inf, 0.0 if free else np.inf
    nodes[root].up, now, expanded = NONE, 0.0, 0
    set_sign(cost, lines, nodes, root, OUTER, now)
    while True:
        time, vertex = next_event(lines)
        node, tight, now = int(top[vertex]), edge(vertex, int(lines.via[vertex])), max(now, time)
        if lines.sign[vertex] == INNER:
            _expand(cost, lines, nodes, node, now)
            expanded += 1
        elif lines.sign[vertex] == OFF_TREE:
            if nodes[node].match == NONE:
                break
            _grow(cost, lines, nodes, node, tight, now)
        elif _across(top, tight) != node:
            _shrink(cost, lines, nodes, tight, now)
        else:  # its best edge has since been enclosed
            scan(cost, lines, vertex)
    _augment(nodes, top, tight)
    settle(lines, nodes, size, now)
    return expanded
