"""Nested blossoms. The first nodes are the vertices; each later one is an odd ring of nodes, or unused.

Only outermost nodes have a `match`. The matching inside a blossom follows from it when the blossom is opened,
so an augmenting path never has to look inside. `top` holds each vertex's outermost node, as a float for the scans.
"""

from typing import Any

import numpy as np

from solvers.jit.compiler import called, inlined

NONE, _UNUSED = -1, -2
_FIELDS = np.dtype(
    [
        ("parent", np.intp),  # the blossom around it
        ("next", np.intp),  # its neighbours in its parent's ring
        ("previous", np.intp),
        ("first", np.intp),  # its vertices run from `first` to `last`, along `next_vertex`
        ("last", np.intp),
        ("next_vertex", np.intp),
        (
            "link",
            np.int64,
        ),  # the edges from it to `next`, to its mate, and to its parent in the tree
        ("match", np.int64),
        ("up", np.int64),
        ("dual", np.float64),  # ∞ for a vertex, which can never be opened
    ],
    align=True,
)
NODE = np.dtype((np.record, _FIELDS))  # whose fields are attributes in plain Python too


@inlined
def edge(near: int, far: int) -> int:
    """Two vertices in one number."""
    return near << 32 | far


@inlined
def near_end(joined: int) -> int:
    return joined >> 32


@inlined
def far_end(joined: int) -> int:
    return joined & 0xFFFFFFFF


@inlined
def reverse(joined: int) -> int:
    return edge(far_end(joined), near_end(joined))


@inlined
def clear(nodes: Any, top: Any, size: int) -> None:
    for vertex in range(size):
        node = nodes[vertex]
        node.parent, node.first, node.last, node.dual, top[vertex] = (
            NONE,
            vertex,
            vertex,
            np.inf,
            vertex,
        )
    for blossom in range(size, len(nodes)):
        nodes[blossom].parent = _UNUSED


@inlined
def join(nodes: Any, node: int, following: int, link: int) -> None:
    """Make two nodes neighbours in a ring."""
    nodes[node].next, nodes[node].link, nodes[following].previous = following, link, node


@inlined
def make_outermost(nodes: Any, top: Any, node: int) -> None:
    vertex = nodes[node].first
    while vertex != nodes[node].last:
        top[vertex], vertex = node, nodes[vertex].next_vertex
    top[vertex] = node


@called
def enclose(nodes: Any, top: Any, base: int) -> int:
    """A new blossom around the ring of `base`, whose place it takes in the matching and in the tree."""
    number = len(nodes) - 1
    while nodes[number].parent != _UNUSED:
        number -= 1
    blossom, child = nodes[number], nodes[base]
    blossom.parent, blossom.dual = NONE, 0.0
    blossom.match, blossom.up, blossom.first = child.match, child.up, child.first
    while child.next != base:
        child.parent, nodes[child.last].next_vertex = number, nodes[child.next].first
        child = nodes[child.next]
    child.parent, blossom.last = number, child.last
    make_outermost(nodes, top, number)
    return number


@called
def open_up(nodes: Any, blossom: int) -> int:
    """Hand a matched blossom's match to the child that it ends in, which is returned, and pair off the others."""
    base = near_end(nodes[blossom].match)
    while nodes[base].parent != blossom:
        base = nodes[base].parent
    nodes[base].match, nodes[base].parent, nodes[blossom].parent = (
        nodes[blossom].match,
        NONE,
        _UNUSED,
    )
    child = nodes[base].next
    while child != base:
        one, other = nodes[child], nodes[nodes[child].next]
        one.match, other.match, one.parent, other.parent = one.link, reverse(one.link), NONE, NONE
        child = other.next
    return base


@inlined
def open_all(nodes: Any, size: int) -> int:
    """Leave only vertices, each with its match. Gives the number of blossoms that lay inside another."""
    nested = 0
    for blossom in range(size, len(nodes)):
        nested += nodes[blossom].parent >= 0
    for vertex in range(size):
        while nodes[vertex].parent != NONE:
            outermost = vertex
            while nodes[outermost].parent != NONE:
                outermost = nodes[outermost].parent
            open_up(nodes, outermost)
    return nested
