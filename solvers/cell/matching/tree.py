"""One alternating tree, grown from an unmatched node until it reaches another.

The root is outer, and each path from it goes through inner and outer nodes in turn. A vertex's dual
includes those of the blossoms around it, so an edge between two outermost nodes has the slack
cost − dual − dual. An edge with no slack is tight, and only such edges may be used.

As time passes, outer duals rise and inner ones fall. A dual is kept as `offset` + `sign` · time, so
nothing has to be updated until a sign changes. The same holds for an outermost blossom's own dual.

A node is a vertex or a blossom, as `blossoms` keeps them. A node that is not in the tree is
`OFF_TREE`, and its dual stands still.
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
from solvers.jit.compiler import allocating, called, inlined
from solvers.jit.lanes import (
    WIDTH,
    aligned,
    first_where,
    lane_numbers,
    load,
    padded,
    smallest,
    spread,
    store,
)

# The signs with which duals move.
OUTER = 1.0
OFF_TREE = 0.0
INNER = -1.0


class Vertices(NamedTuple):
    """An array of floats for each of a vertex's numbers, padded as a row of the matrix is."""

    offset: Any  # the dual at time 0; NaN, which no comparison picks, for padding
    sign: Any
    top: Any  # its outermost node
    key: Any  # the least cost − offset of an edge to an outer vertex in another node
    via: Any  # that outer vertex
    expiry: Any  # for an inner vertex, the time at which its blossom's dual reaches 0
    taken: Any  # 0 where an augmenting path can end, and ∞ elsewhere


@allocating
def new_vertices(size: int) -> Vertices:
    width = padded(size)
    rows = aligned(7 * width).reshape(7, width)
    vertices = Vertices(rows[0], rows[1], rows[2], rows[3], rows[4], rows[5], rows[6])
    for at in range(width):
        vertices.offset[at] = np.nan
        vertices.sign[at] = OFF_TREE
        vertices.top[at] = NONE
        vertices.key[at] = np.inf
        vertices.taken[at] = np.inf
    return vertices


@inlined
def match_root(cost: Any, vertices: Vertices, nodes: Any, size: int, root: int) -> int:
    """Grow a tree from the unmatched outermost node `root`, until it and one more are matched.

    Each turn of the loop handles the next event. An inner blossom whose dual has run out is
    expanded. A tight edge to a matched node grows the tree, and one between two outer nodes closes
    a new blossom. A tight edge to an unmatched node ends the search.

    It gives the number of blossoms that it expanded.
    """
    top = vertices.top
    for vertex in range(size):
        is_free = nodes[int(top[vertex])].match == NONE and top[vertex] != root
        vertices.key[vertex] = np.inf
        vertices.taken[vertex] = 0.0 if is_free else np.inf
    nodes[root].up = NONE
    now = 0.0
    expanded = 0
    _set_sign(cost, vertices, nodes, root, OUTER, now)
    while True:
        time, vertex = _next_event(vertices)
        now = max(now, time)
        node = int(top[vertex])
        tight = edge(vertex, int(vertices.via[vertex]))
        if vertices.sign[vertex] == INNER:
            _expand(cost, vertices, nodes, node, now)
            expanded += 1
        elif vertices.sign[vertex] == OFF_TREE:
            if nodes[node].match == NONE:
                break
            _grow(cost, vertices, nodes, node, tight, now)
        elif _far_node(top, tight) != node:
            _shrink(cost, vertices, nodes, tight, now)
        else:  # its best edge has since come to lie inside its blossom
            _scan_edges(cost, vertices, vertex)
    _augment(nodes, top, tight)
    _end_tree(vertices, nodes, size, now)
    return expanded


@called
def _scan_edges(cost: Any, vertices: Vertices, vertex: int) -> None:
    """Update the keys, each vertex's best edge to an outer vertex, for a vertex that is outer.

    A vertex that is not outer takes its edge to this one, if that is better than its key. This
    vertex's key becomes its best edge to an outer vertex of another node.
    """
    start = vertex * vertices.offset.size
    its_offset = vertices.offset[vertex]
    its_top = vertices.top[vertex]
    best = spread(np.inf)
    best_other = lane_numbers()
    for at in range(0, vertices.offset.size, WIDTH):
        costs = load(cost, start + at)
        is_outer = load(vertices.sign, at) > 0.0
        key = load(vertices.key, at)
        offered = np.where(is_outer, np.inf, costs - its_offset)
        store(vertices.via, at, np.where(offered < key, vertex, load(vertices.via, at)))
        store(vertices.key, at, np.minimum(offered, key))
        in_same_node = load(vertices.top, at) == its_top
        to_other_node = np.where(in_same_node, np.inf, costs - load(vertices.offset, at))
        to_outer = np.where(is_outer, to_other_node, np.inf)
        best_other = np.where(to_outer < best, lane_numbers() + at, best_other)
        best = np.minimum(to_outer, best)
    least = smallest(best)
    vertices.key[vertex] = least
    vertices.via[vertex] = first_where(best == least, best_other)


@inlined
def _next_event(vertices: Vertices) -> Any:
    """Give the time of the next event, and its vertex.

    The event is that the vertex's best edge becomes tight, or for an inner vertex, that its
    blossom's dual reaches 0. Ties are the rule where pairs are in outage. Of those, one that ends
    the search goes first.
    """
    earliest = earliest_free = spread(np.inf)
    vertex = free_vertex = lane_numbers()
    for at in range(0, vertices.offset.size, WIDTH):
        sign = load(vertices.sign, at)
        slack = load(vertices.key, at) - load(vertices.offset, at)
        tight_time = np.where(sign > 0.0, 0.5 * slack, slack)  # two outer duals both rise
        time = np.where(sign < 0.0, load(vertices.expiry, at), tight_time)
        free_time = time + load(vertices.taken, at)
        vertex = np.where(time < earliest, lane_numbers() + at, vertex)
        free_vertex = np.where(free_time < earliest_free, lane_numbers() + at, free_vertex)
        earliest = np.minimum(time, earliest)
        earliest_free = np.minimum(free_time, earliest_free)
    least = smallest(earliest)
    if smallest(earliest_free) <= least:
        return least, int(first_where(earliest_free == least, free_vertex))
    return least, int(first_where(earliest == least, vertex))


@called
def _set_sign(
    cost: Any, vertices: Vertices, nodes: Any, node: int, sign: float, now: float
) -> None:
    """Make a node `OUTER`, `INNER` or `OFF_TREE` from the time `now` on.

    The offsets shift so that no dual jumps. The edges of each vertex that becomes outer are
    scanned.
    """
    vertex = nodes[node].first
    shift = (vertices.sign[vertex] - sign) * now
    nodes[node].dual += shift
    while True:
        vertices.offset[vertex] += shift
        vertices.sign[vertex] = sign
        vertices.expiry[vertex] = nodes[node].dual
        if sign == OUTER:
            _scan_edges(cost, vertices, vertex)
        if vertex == nodes[node].last:
            return
        vertex = nodes[vertex].next_vertex


@inlined
def _end_tree(vertices: Vertices, nodes: Any, size: int, now: float) -> None:
    """End the tree: stop all duals at the values that they have `now`."""
    for blossom in range(size, len(nodes)):
        if nodes[blossom].parent == NONE:
            nodes[blossom].dual += vertices.sign[nodes[blossom].first] * now
    for at in range(0, vertices.offset.size, WIDTH):
        store(vertices.offset, at, load(vertices.offset, at) + load(vertices.sign, at) * now)
        store(vertices.sign, at, spread(OFF_TREE))


@inlined
def _far_node(top: Any, packed: int) -> int:
    """Find the outermost node at an edge's far end."""
    return int(top[far_end(packed)])


@inlined
def _depth(nodes: Any, top: Any, node: int) -> int:
    """Count the edges from a node up to the root."""
    depth = 0
    while nodes[node].up != NONE:
        node = _far_node(top, nodes[node].up)
        depth += 1
    return depth


@called
def _grow(cost: Any, vertices: Vertices, nodes: Any, node: int, up: int, now: float) -> int:
    """Hang a node on the tree by the edge `up`, and its mate below it. It gives the mate."""
    mate = _far_node(vertices.top, nodes[node].match)
    nodes[node].up = up
    nodes[mate].up = nodes[mate].match
    _set_sign(cost, vertices, nodes, node, INNER, now)
    _set_sign(cost, vertices, nodes, mate, OUTER, now)
    return mate


@inlined
def _shrink(cost: Any, vertices: Vertices, nodes: Any, closing: int, now: float) -> None:
    """Make an outer blossom of the odd ring that an edge between two outer nodes closes."""
    top = vertices.top
    left = int(top[near_end(closing)])
    right = _far_node(top, closing)
    join(nodes, left, right, closing)
    left_is_deeper_by = _depth(nodes, top, left) - _depth(nodes, top, right)
    while left != right:  # climb on both sides until they meet, at the blossom's base
        if left_is_deeper_by > 0:
            above = _far_node(top, nodes[left].up)
            join(nodes, above, left, reverse(nodes[left].up))
            left = above
            left_is_deeper_by -= 1
        else:
            above = _far_node(top, nodes[right].up)
            join(nodes, right, above, nodes[right].up)
            right = above
            left_is_deeper_by += 1
    base = child = left
    blossom = enclose(nodes, top, base)
    nodes[blossom].dual = -now  # so that it is 0 now, and rises
    while True:
        if vertices.sign[nodes[child].first] == INNER:
            _set_sign(cost, vertices, nodes, child, OUTER, now)
        nodes[child].dual += now  # it is no longer outermost, so its dual stops here
        child = nodes[child].next
        if child == base:
            return


@inlined
def _expand(cost: Any, vertices: Vertices, nodes: Any, blossom: int, now: float) -> None:
    """Open an inner blossom whose dual has run out.

    Two ways lead round its ring, from the child where the tree's edge enters to the base. The one
    with an even number of edges stays in the tree, and the other children leave it.
    """
    _set_sign(cost, vertices, nodes, blossom, OFF_TREE, now)
    up = nodes[blossom].up
    base = child = open_up(nodes, blossom)
    while True:
        make_outermost(nodes, vertices.top, child)
        child = nodes[child].next
        if child == base:
            break
    child = int(vertices.top[near_end(up)])
    # The even way begins with the child's matched edge.
    forwards = nodes[child].match == nodes[child].link
    while child != base:
        mate = nodes[_grow(cost, vertices, nodes, child, up, now)]
        child = mate.next if forwards else mate.previous
        up = reverse(mate.link) if forwards else nodes[child].link
    nodes[base].up = up
    _set_sign(cost, vertices, nodes, base, INNER, now)


@inlined
def _augment(nodes: Any, top: Any, into_tree: int) -> None:
    """Swap the matched and the unmatched edges, from an edge into the tree up to the root."""
    while True:
        outer = nodes[_far_node(top, into_tree)]
        nodes[int(top[near_end(into_tree)])].match = into_tree
        outer.match = reverse(into_tree)
        if outer.up == NONE:
            return
        into_tree = nodes[_far_node(top, outer.up)].up
