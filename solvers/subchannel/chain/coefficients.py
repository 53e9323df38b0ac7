"""The values of symbolic coefficients for a batch of groups, each with a bound on its error."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from problems.checks import Floats
from problems.models.graph import Graph
from problems.models.intervals import Interval
from problems.models.operations import operation
from solvers.subchannel.chain.expressions import MOST_FACTORS, Coefficient, Monomial, Symbol

# Twice the most that one step of float64 arithmetic can lose, as a share of its result.
ROUNDING = 2.0**-52
# A symbol that is not 0 lies within this factor of 1, or its group is left to `branch`. A monomial
# then lies between 1e-280 and 1e280, well inside the range of float64.
_LARGEST_SYMBOL = 10.0 ** (280 // MOST_FACTORS)
# A symbol is known to this share of itself, so that first-order estimates of errors hold.
_MOST_RELATIVE_ERROR = 1e-9


class Rounded(NamedTuple):
    """Numbers, each within `error` of its exact value. Either is NaN where that is not known."""

    value: Floats
    error: Floats


class Coefficients:
    """Evaluates a list of coefficients, which are the columns of its results."""

    def __init__(self, graph: Graph, symbols: list[Symbol], columns: list[Coefficient]) -> None:
        self._graph = graph
        self._numbers = np.array([symbol.number for symbol in symbols])
        # A symbol is a number, an input, a node computed from inputs, or an exponential. Each dict
        # below has the symbols of one kind, by their place in the list.
        nodes = {place: each.node for place, each in enumerate(symbols) if each.node is not None}
        self._input_nodes = {
            place: node for place, node in nodes.items() if node < len(graph.inputs)
        }
        self._computed_nodes = {
            place: node for place, node in nodes.items() if place not in self._input_nodes
        }
        exponents = {
            place: dict(symbol.exponent)
            for place, symbol in enumerate(symbols)
            if symbol.exponent is not None
        }
        self._exponentials = list(exponents)
        self._exponents = _Polynomials(list(exponents.values()))
        self._columns = _Polynomials(columns)

    def at(self, inputs: Floats) -> Rounded:
        """Evaluate the coefficients, (B, columns), from the graph's inputs, (B, I).

        The symbols come first, with the exponentials last, since their exponents are made of the
        others.
        """
        value = np.tile(self._numbers[:, None], len(inputs))
        error = np.zeros_like(value)
        symbols = Rounded(value, error)
        value[list(self._input_nodes)] = inputs.T[list(self._input_nodes.values())]
        with np.errstate(all="ignore"):
            enclosures = _enclosures(self._graph, inputs, list(self._computed_nodes.values()))
            for place, node in self._computed_nodes.items():
                value[place] = enclosures[node].low
                error[place] = enclosures[node].high - enclosures[node].low
            exponent = self._exponents.at(symbols)
            value[self._exponentials] = np.exp(exponent.value)
            # An error e in the exponent is a factor of exp(e), and np.exp adds its rounding.
            relative_error = np.expm1(exponent.error) + 4 * ROUNDING
            error[self._exponentials] = value[self._exponentials] * relative_error
            # An exponential of 0 has underflowed, so its relative error is unknown.
            value[self._exponentials] += np.where(value[self._exponentials] == 0, np.nan, 0.0)
            found = self._columns.at(symbols)
        return Rounded(np.ascontiguousarray(found.value.T), np.ascontiguousarray(found.error.T))


class _Polynomials:
    """Coefficients as a sparse matrix over their monomials."""

    def __init__(self, coefficients: list[Coefficient]) -> None:
        numbers: dict[Monomial, int] = {}
        rows, columns, weights = [], [], []
        for row, coefficient in enumerate(coefficients):
            for monomial, weight in coefficient.items():
                rows.append(row)
                columns.append(numbers.setdefault(monomial, len(numbers)))
                weights.append(float(weight))
        self._weights = csr_array((weights, (rows, columns)), (len(coefficients), len(numbers)))
        self._absolute_weights = abs(self._weights)
        self._additions = np.array([max(len(each) - 1, 0) for each in coefficients])[:, None]
        # A factor indexes the table of `at`. Shorter monomials are filled with 0, the number 1.
        degree = max(map(len, numbers), default=0)
        filled = [monomial + (0,) * (degree - len(monomial)) for monomial in numbers]
        self._factors = np.array(filled, dtype=np.intp).reshape(len(numbers), degree).T

    def at(self, symbols: Rounded) -> Rounded:
        """Evaluate the coefficients, (coefficients, B), from the symbols' numbers, (symbols, B).

        A symbol that is too large, too small or too uncertain makes its coefficients NaN.
        """
        magnitude = np.abs(symbols.value)
        is_in_range = (magnitude > 1 / _LARGEST_SYMBOL) & (magnitude < _LARGEST_SYMBOL)
        is_moderate = (magnitude == 0) | is_in_range
        is_usable = is_moderate & (symbols.error <= _MOST_RELATIVE_ERROR * magnitude)
        value = np.where(is_usable, symbols.value, np.nan)
        relative_error = np.where(magnitude > 0, symbols.error / magnitude, 0.0) + 2 * ROUNDING
        one = np.ones((1, value.shape[1]))
        # Row s + 1 of this table is symbol s, and row −(s + 1) is its inverse, as in a `Monomial`.
        values = np.concatenate([one, value, 1 / value[::-1]])
        relative_errors = np.concatenate([0 * one, relative_error, relative_error[::-1]])
        monomials = values[self._factors].prod(axis=0)
        magnitudes = np.abs(monomials)
        # In a product, relative errors add up to first order. The margin covers the higher orders.
        margin = 1 + 100 * _MOST_RELATIVE_ERROR
        monomial_errors = magnitudes * relative_errors[self._factors].sum(axis=0) * margin
        from_monomials = self._absolute_weights @ monomial_errors
        from_additions = ROUNDING * self._additions * (self._absolute_weights @ magnitudes)
        return Rounded(self._weights @ monomials, from_monomials + from_additions)


def _enclosures(graph: Graph, inputs: Floats, nodes: list[int]) -> dict[int, Interval]:
    """Enclose some nodes that hold no variable, and all that they are made of."""
    needed = set(nodes)
    # A node's arguments come before it, so one pass backwards finds them all.
    for node in range(max(nodes, default=0), 0, -1):
        if node in needed:
            needed.update(graph.nodes[node].args)
    enclosures: dict[int, Interval] = {}
    for node in sorted(needed):
        op, arguments, number = graph.nodes[node]
        if arguments and not operation(op).takes_variables:
            # Such an operation has no enclosure. Its float64 result counts as an input.
            exact = graph.fixed_values(inputs)[node]
            enclosures[node] = Interval(exact, exact)
        elif arguments:
            enclosures[node] = operation(op).enclose(*(enclosures[each] for each in arguments))
        else:
            exact = inputs[:, node] if op == "input" else np.full(len(inputs), number)
            enclosures[node] = Interval(exact, exact)
    return enclosures
