"""One alternating tree, grown from an unmatched node until it reaches another."""

from typing import Any

import numpy as np

from solvers.compiled.calls import called
from solvers.compiled.jit import inlined
from solvers.compiled.matching.blossoms import (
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
from solvers.compiled.matching.duals import INNER, OFF_TREE, OUTER, Lines, next_event, scan, set_sign, settle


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
