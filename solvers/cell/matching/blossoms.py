"""Nested blossoms, as an array of `nodes`.

The first nodes are the vertices. Each later one is a blossom, which is an odd ring of nodes, or is
unused. `top` holds each vertex's outermost node, as a float, since the vector scans read it.

Only outermost nodes have a `match`. The matching inside a blossom follows from it when the blossom
is opened, so an augmenting path never has to look inside.

An edge is two vertices packed into one number by `edge`. A node's edges have their near end in that
node.
"""

from typing import Any

import numpy as np

from solvers.jit.compiler import called, inlined

NONE = -1
_UNUSED = -2  # the parent of a node that is no blossom yet
_FIELDS = np.dtype(
    [
        ("parent", np.intp),  # the blossom around it
        ("next", np.intp),  # its neighbours in its parent's ring
        ("previous", np.intp),
        ("first", np.intp),  # its vertices run from `first` to `last`, along `next_vertex`
        ("last", np.intp),
        ("next_vertex", np.intp),
        ("link", np.int64),  # the edge from it to `next`
        ("match", np.int64),  # the edge to its mate
        ("up", np.int64),  # the edge to the node above it in the tree
        ("dual", np.float64),  # ∞ for a vertex, which can never be opened
    ],
    align=True,
)
NODE = np.dtype((np.record, _FIELDS))  # a record's fields are attributes in uncompiled code too


@inlined
def edge(near: int, far: int) -> int:
    """Pack the edge from one vertex to another into one number."""
    return near << 32 | far


@inlined
def near_end(packed: int) -> int:
    return packed >> 32


@inlined
def far_end(packed: int) -> int:
    return packed & 0xFFFFFFFF


@inlined
def reverse(packed: int) -> int:
    return edge(far_end(packed), near_end(packed))


@inlined
def clear(nodes: Any, top: Any, size: int) -> None:
    """Make each of `size` vertices an outermost node, and leave no blossom."""
    for vertex in range(size):
        node = nodes[vertex]
        node.parent = NONE
        node.first = node.last = vertex
        node.dual = np.inf
        top[vertex] = vertex
    for blossom in range(size, len(nodes)):
        nodes[blossom].parent = _UNUSED


@inlined
def join(nodes: Any, node: int, following: int, link: int) -> None:
    """Make two nodes neighbours in a ring, by the edge `link`."""
    nodes[node].next = following
    nodes[node].link = link
    nodes[following].previous = node


@inlined
def make_outermost(nodes: Any, top: Any, node: int) -> None:
    """Make a node the `top` of all its vertices."""
    vertex = nodes[node].first
    while vertex != nodes[node].last:
        top[vertex] = node
        vertex = nodes[vertex].next_vertex
    top[vertex] = node


@called
def enclose(nodes: Any, top: Any, base: int) -> int:
    """Make a blossom of the ring through `base`, and give its number.

    The ring must have been linked by `join`. The blossom takes the place of `base` in the matching
    and in the tree, and its children's lists of vertices are joined into one.
    """
    number = len(nodes) - 1
    while nodes[number].parent != _UNUSED:
        number -= 1
    blossom = nodes[number]
    child = nodes[base]
    blossom.parent = NONE
    blossom.dual = 0.0
    blossom.match = child.match
    blossom.up = child.up
    blossom.first = child.first
    while child.next != base:
        child.parent = number
        nodes[child.last].next_vertex = nodes[child.next].first
        child = nodes[child.next]
    child.parent = number
    blossom.last = child.last
    make_outermost(nodes, top, number)
    return number


@called
def open_up(nodes: Any, blossom: int) -> int:
    """Dissolve a matched blossom, and give its base: the child in which its matched edge ends.

    The base takes over that edge, and the other children are matched along the ring.
    """
    base = near_end(nodes[blossom].match)
    while nodes[base].parent != blossom:
        base = nodes[base].parent
    nodes[base].match = nodes[blossom].match
    nodes[base].parent = NONE
    nodes[blossom].parent = _UNUSED
    child = nodes[base].next
    while child != base:
        one = nodes[child]
        other = nodes[one.next]
        one.match = one.link
        other.match = reverse(one.link)
        one.parent = other.parent = NONE
        child = other.next
    return base


@inlined
def open_all(nodes: Any, size: int) -> int:
    """Dissolve all blossoms, so that each of the `size` vertices has its `match`.

    It gives the number of blossoms that lay inside another.
    """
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
