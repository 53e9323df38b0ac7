"""A graph's fixed nodes, which hold no variable: their enclosures and kinds for a batch of groups.

A node's kind is its sign in exact arithmetic, as a `Known`. Groups whose nodes have the same kinds
share their programs.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from problems.checks import Floats, Indices, Mask
from problems.models.graph import Graph
from problems.models.operations import operation
from solvers.subchannel.branch.listings import LOW, VALUE, Listing, enclose_batch
from solvers.subchannel.branch.signs import Known

# Fields that are often 0 for some users, in a pattern that changes from group to group.
_OFTEN_ZERO = ("r_min", "gain_d2d", "gain_si", "data")
_NO_LITERALS = np.empty((3, 0))


class FixedValues(NamedTuple):
    """The nodes that a search reads, for B groups.

    Attributes:
        exact: (3, nodes, B), each one's float64 value, and the ends of its exact one.
        uncertain: The same, if the last digits of the inputs and constants are in doubt.
        kinds: (nodes, B), each one's `Known`.
    """

    exact: Floats
    uncertain: Floats
    kinds: np.ndarray

    def by_kinds(self) -> Iterator[tuple[bytes, Indices]]:
        """Yield the kinds that occur, each with its groups, which so share their programs."""
        kinds = self.kinds
        if (kinds == kinds[:, :1]).all():
            yield kinds[:, 0].tobytes(), np.arange(kinds.shape[1])
            return
        order = np.lexsort(kinds)
        for alike in np.split(order, 1 + np.flatnonzero(np.diff(kinds[:, order]).any(axis=0))):
            yield kinds[:, alike[0]].tobytes(), alike


class FixedNodes:
    """The prepared evaluation of a graph's fixed nodes.

    `rows` gives the row in `FixedValues` of each node that a search reads.
    """

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        read = _read_nodes(graph)
        self.rows = {node: row for row, node in enumerate(read)}
        leaves = [node for node in range(graph.fixed) if not _is_computed(graph, node)]
        places = {node: place for place, node in enumerate(leaves)}
        listing = Listing(len(leaves))
        listing.copy(graph, range(graph.fixed), places)
        self._steps = listing.steps()
        self._leaves = np.array(leaves, np.int64)
        self._places = np.array([places[node] for node in range(graph.fixed)], np.int64)
        self._read = np.array(read, np.int64)
        self._read_places = self._places[self._read]
        exponents = {args[1] for op, args, _ in graph.nodes[graph.fixed :] if op == "pow"}
        self._exponents = np.flatnonzero([node in exponents for node in read])
        factors = _factors_often_zero(graph)
        self._factors = np.flatnonzero([node in factors for node in read])

    def values(self, inputs: Floats) -> FixedValues:
        """Enclose and classify the nodes that are read, from the graph's inputs, (B, I)."""
        floats = self._graph.fixed_values(inputs)
        exact = self._enclosed(floats, self._read_places, uncertain=False)
        uncertain = self._enclosed(floats, self._read_places, uncertain=True)
        is_finite = np.isfinite(exact).all(axis=0)
        if not is_finite.all():
            # Nothing is known of a number that float64 makes NaN, as by ∞/∞ after an overflow.
            exact[LOW:, np.isnan(exact).any(axis=0)] = [[-np.inf], [np.inf]]
        _, low, high = exact
        # The count of these tests that hold is the `Known`, from NEGATIVE (0) to POSITIVE (4).
        kinds = (high >= 0).view(np.int8) + (low >= 0) + (low > 0) + ((low >= 0) & (high > 0))
        kinds[self._factors] = np.where(
            low[self._factors] >= 0, np.int8(Known.NOT_NEGATIVE), kinds[self._factors]
        )
        if len(self._exponents):
            kinds[self._exponents] = _exponent_kinds(
                exact[VALUE, self._exponents], kinds[self._exponents]
            )
        if not is_finite.all():
            groups = np.flatnonzero(~is_finite.all(axis=0))
            is_true = self._is_truly_not_finite(np.ascontiguousarray(floats[:, groups]))[self._read]
            special = np.where(np.isnan(exact[VALUE][:, groups]), Known.UNDEFINED, Known.INFINITE)
            kinds[:, groups] = np.where(is_true, special, kinds[:, groups])
        return FixedValues(exact, uncertain, kinds)

    def _enclosed(self, floats: Floats, places: Indices, uncertain: bool) -> Floats:
        """Enclose some places of the listing, (3, places, B), from all fixed nodes in float64."""
        groups = np.arange(floats.shape[1])
        found = np.empty((3, len(places), len(groups)))
        enclose_batch(
            self._steps, _NO_LITERALS, floats[None], self._leaves, groups, uncertain, places, found
        )
        return found

    def _is_truly_not_finite(self, floats: Floats) -> Mask:
        """Tell which fixed nodes are infinite or undefined in exact arithmetic, as 1/0 is.

        One that overflowed is not, nor is one whose argument may be 0 only by rounding. `floats`
        and the result are (fixed nodes, groups).
        """
        _, low, high = self._enclosed(floats, self._places, uncertain=False)
        is_true = ~np.isfinite(floats)
        is_zero = (low == 0) & (high == 0)
        has_sign = ~is_true & ((low > 0) | (high < 0) | is_zero)
        for node in np.flatnonzero(is_true.any(axis=1)).tolist():
            op, args, _ = self._graph.nodes[node]
            if op == "where":
                is_true[node] = np.where(floats[args[0]], is_true[args[1]], is_true[args[2]])
            elif _is_computed(self._graph, node):
                places = list(args)
                # Its cause is an infinite or a zero argument, or one outside the domain.
                has_cause = (is_true[places] | is_zero[places]).any(axis=0) | np.isnan(floats[node])
                if op == "log1p":
                    has_cause = is_true[args[0]] | (high[args[0]] <= -1)
                is_true[node] &= has_cause & (is_true[places] | has_sign[places]).all(axis=0)
        return is_true


def _is_computed(graph: Graph, node: int) -> bool:
    """Tell whether a node has an exact value. A comparison, say, counts as one more input."""
    op, args, _ = graph.nodes[node]
    return bool(args) and (op == "where" or operation(op).takes_variables)


def _read_nodes(graph: Graph) -> list[int]:
    """List the fixed nodes that an outcome or a varying node reads."""
    read = set(range(graph.users))
    for choice in graph.outcomes:
        read.update(choice.rates, choice.terms, [choice.value])
        read.update(() if choice.power is None else [choice.power])
        for each in choice.require:
            read.update(each.terms, [each.low, each.high])
    for node in graph.nodes[graph.fixed :]:
        read.update(node.args)
    return sorted(node for node in read if node < graph.fixed)


def _factors_often_zero(graph: Graph) -> set[int]:
    """Find the fixed nodes that only multiply, and come from fields such as `gain_d2d`.

    Their kind does not tell 0 from a positive number. Otherwise each pattern of dead links between
    users would need new programs.
    """
    is_often_zero = [each.field in _OFTEN_ZERO for each in graph.inputs]
    for node in graph.nodes[len(is_often_zero) : graph.fixed]:
        is_often_zero.append(any(is_often_zero[arg] for arg in node.args))
    not_only_factors = set(range(graph.users))
    for op, args, _ in graph.nodes[graph.fixed :]:
        not_only_factors.update(() if op == "mul" else args)
    return {node for node in range(graph.fixed) if is_often_zero[node]} - not_only_factors


def _exponent_kinds(values: Floats, kinds: np.ndarray) -> np.ndarray:
    """Refine the kinds of exponents: one that is whole and not 0 becomes even or odd."""
    with np.errstate(invalid="ignore"):
        is_whole = (values % 1 == 0) & ((kinds == Known.POSITIVE) | (kinds == Known.NEGATIVE))
        # `Known` goes on with ODD, NEGATIVE_EVEN and NEGATIVE_ODD.
        return np.where(is_whole, Known.EVEN + values % 2 + 2 * (values < 0), kinds)
