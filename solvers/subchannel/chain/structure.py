"""Whether a graph is a chain, and if so, where each of its coefficients stands.

A link is one partial sum of the variables. A line is offset + slope·t in one partial sum t. A
constraint is kept as its slack, a linear sum that is at least 0 where the constraint holds.
"""

import math
from collections import defaultdict
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from problems.checks import Floats, Indices
from problems.models.graph import Graph
from solvers.subchannel.chain.coefficients import ROUNDING, Coefficients
from solvers.subchannel.chain.expressions import (
    ONE,
    UNIT,
    Coefficient,
    Expressions,
    Monomial,
    NoSuchSum,
    Sum,
    Symbol,
    added,
    coefficient_of,
    negated,
)
from solvers.subchannel.chain.kernel import Layout

# With fewer, `branch` closes such a model as quickly.
_FEWEST_VARIABLES = 5
# Limits on the whole numbers in a sum, and in the inverse of the partial sums. Within them, the
# products of the two are exact in float64.
_LARGEST_MULTIPLE = 2**20
_LARGEST_INVERSE_ENTRY = 2**10

# The whole numbers by which a partial sum multiplies each variable.
PartialSum = tuple[int, ...]


class Lines(NamedTuple):
    """Lines in one partial sum each: their coefficients' columns, and the range of that sum."""

    offset: Indices
    slope: Indices
    low: Floats
    high: Floats


class Chain(NamedTuple):
    """A model as a chain whose value is maximised. A column is one of `coefficients`.

    Attributes:
        layout: The columns of the value's numerator, and of the constraints.
        to_variables: (n, n), which turns the partial sums into the variables.
        positive: Lines that must be positive all over their range, for the chain to be the model.
        denominator: The value's one line, or None if the value is no ratio.
        denominator_link: The partial sum of that line.
    """

    layout: Layout
    coefficients: Coefficients
    to_variables: Floats
    positive: Lines
    denominator: Lines | None
    denominator_link: int


class _Line(NamedTuple):
    """offset + slope·t, where t is the partial sum `of`. That is None if there is no slope."""

    offset: Coefficient
    slope: Coefficient
    of: PartialSum | None


@lru_cache(maxsize=256)
def chains_of(graph: Graph) -> tuple[Chain, ...]:
    """Read a graph as a chain, once from each end. The result is empty if it is no chain.

    A constraint that does not fit is left out. That only raises the bound, and a point that breaks
    it is not certified.
    """
    if len(graph.outcomes) > 1 or len(graph.variables) < _FEWEST_VARIABLES or graph.is_discrete:
        return ()
    expressions = Expressions(graph)
    try:
        value, denominator = expressions.of(graph.outcomes[0].value)
        slacks = _linear_slacks(graph, expressions)
        sums = _partial_sums(graph, expressions)
        value = negated(value) if graph.minimize else value
        return tuple(
            _Builder(graph, expressions, order).chain(value, denominator, slacks)
            for order in (sums, sums[::-1])
        )
    except NoSuchSum:
        return ()


def _linear_slacks(graph: Graph, expressions: Expressions) -> list[Sum]:
    """List the slacks of the thresholds, the constraints and the bounds, where they are linear."""
    [outcome] = graph.outcomes
    sides = list(enumerate(outcome.rates))  # node k is user k's threshold
    for inequality in outcome.require:
        sides.append((inequality.low, inequality.high))
        if inequality.equation:
            sides.append((inequality.high, inequality.low))
    slacks = []
    for low, high in sides:
        with suppress(NoSuchSum):
            slacks.append(expressions.linear_slack(low, high))
    for variable, (least, most) in enumerate(graph.bounds):
        slacks += _between(expressions, {((), variable): 1}, least, most)
    return slacks


def _between(expressions: Expressions, linear: Sum, low: float, high: float) -> list[Sum]:
    """Write low ≤ `linear` ≤ high as two sums that are at least 0."""
    return [
        added(linear, expressions.constant(Symbol(number=-low))),
        added(negated(linear), expressions.constant(Symbol(number=high))),
    ]


def _partial_sums(graph: Graph, expressions: Expressions) -> list[PartialSum]:
    """Find the sums of variables that stand in the logarithms, the shortest first."""
    variables = len(graph.variables)
    found = {_as_line(argument, variables).of for argument in expressions.logarithms}
    sums = [each for each in found if each is not None]
    if len(sums) != variables:  # they are to replace the variables, one for one
        raise NoSuchSum
    return sorted(sums, key=lambda each: (np.count_nonzero(each), each))


def _multiples_by_monomial(linear: Sum, variables: int) -> dict[Monomial, Indices]:
    """Collect, for each monomial, the whole numbers by which it multiplies the variables."""
    vectors: dict[Monomial, Indices] = defaultdict(lambda: np.zeros(variables, dtype=np.intp))
    for (monomial, term), weight in linear.items():
        if abs(weight) > _LARGEST_MULTIPLE:
            raise NoSuchSum
        if 0 <= term < variables:
            vectors[monomial][term] = weight
    return vectors


def _as_line(linear: Sum, variables: int) -> _Line:
    """Write a linear sum as offset + slope·t for one partial sum t, or raise `NoSuchSum`.

    t is scaled so that its whole numbers have no common divisor and the first is positive. So 2x +
    2y and −x − y have the same t.
    """
    slope: Coefficient = {}
    sums = set()
    for monomial, vector in _multiples_by_monomial(linear, variables).items():
        sign = np.sign(vector[np.flatnonzero(vector)[0]])
        multiple = int(sign * np.gcd.reduce(vector))
        slope[monomial] = multiple
        sums.add(tuple((vector // multiple).tolist()))
    if len(sums) > 1:
        raise NoSuchSum
    return _Line(coefficient_of(linear), slope, sums.pop() if sums else None)


class _Builder:
    """Lays out a chain whose links are the partial sums in one order."""

    def __init__(self, graph: Graph, expressions: Expressions, order: list[PartialSum]) -> None:
        self._graph = graph
        self._expressions = expressions
        self._order = order
        self._count = len(order)
        self._link_of = {each: link for link, each in enumerate(order)}
        self._columns: list[Coefficient] = []
        matrix = np.array(order, dtype=float)
        # The variables must be whole multiples of the partial sums, so that the change is exact.
        self._to_variables = np.rint(np.linalg.pinv(matrix))
        is_inverse = np.array_equal(matrix @ self._to_variables, np.eye(self._count))
        if not is_inverse or np.abs(self._to_variables).max() > _LARGEST_INVERSE_ENTRY:
            raise NoSuchSum
        self._ranges = [self._range(each) for each in order]

    def chain(self, value: Sum, denominator: Sum, slacks: list[Sum]) -> Chain:
        """Lay out the chain that maximises `value` / `denominator` while no slack is negative."""
        logarithms, first_logarithm = _by_link(self._logarithms(value))
        constraints, first_constraint = _by_link(self._constraints(slacks))
        slopes = self._in_links(value)
        layout = Layout(
            logarithms=logarithms,
            first_logarithm=first_logarithm,
            constraints=constraints,
            first_constraint=first_constraint,
            slopes=np.array([self._column(slopes.get(link, {})) for link in range(self._count)]),
            constant=self._column(coefficient_of(value)),
        )
        positive = self._lines(self._expressions.positive)
        denominator_line = None if denominator == ONE else self._lines([denominator])
        return Chain(
            layout=layout,
            coefficients=Coefficients(self._graph, self._expressions.symbols, self._columns),
            to_variables=self._to_variables,
            positive=positive,
            denominator=denominator_line,
            denominator_link=self._link(_as_line(denominator, self._count)),
        )

    def _column(self, coefficient: Coefficient) -> int:
        """Add a coefficient to those that are evaluated for each group, and give its column."""
        self._columns.append(coefficient)
        return len(self._columns) - 1

    def _link(self, line: _Line) -> int:
        """Find the link that a line depends on. A constant line is counted to the first."""
        if line.of is None:
            return 0
        if line.of not in self._link_of:
            raise NoSuchSum
        return self._link_of[line.of]

    def _range(self, partial_sum: PartialSum) -> tuple[float, float]:
        """Enclose a partial sum over the box of the variables, with a margin for rounding."""
        ends = np.array(partial_sum)[:, None] * np.array(self._graph.bounds)
        lows = ends.min(axis=1)
        highs = ends.max(axis=1)
        return (
            math.fsum(lows) - ROUNDING * np.abs(lows).sum(),
            math.fsum(highs) + ROUNDING * np.abs(highs).sum(),
        )

    def _lines(self, sums: list[Sum]) -> Lines:
        """Write each linear sum as a line in one link, and give its coefficients their columns."""
        lines = [_as_line(each, self._count) for each in sums]
        ranges = np.reshape([self._ranges[self._link(line)] for line in lines], (-1, 2))
        return Lines(
            offset=np.array([self._column(line.offset) for line in lines], dtype=np.intp),
            slope=np.array([self._column(line.slope) for line in lines], dtype=np.intp),
            low=ranges[:, 0],
            high=ranges[:, 1],
        )

    def _in_links(self, linear: Sum) -> dict[int, Coefficient]:
        """Rewrite the linear part of a sum in the partial sums, as each link's nonzero slope."""
        slopes: dict[int, Coefficient] = defaultdict(dict)
        for monomial, vector in _multiples_by_monomial(linear, self._count).items():
            weights = vector @ self._to_variables
            for link in np.flatnonzero(weights).tolist():
                slopes[link][monomial] = int(weights[link])
        return slopes

    def _logarithms(self, value: Sum) -> list[list[tuple[int, int, int]]]:
        """List each link's logarithms, as the columns of their weight, offset and slope."""
        by_link: list[list[tuple[int, int, int]]] = [[] for _ in self._order]
        for term in sorted({term for _, term in value if term != UNIT}):
            if not self._expressions.is_logarithm(term):
                continue
            line = _as_line(self._expressions.argument_of(term), self._count)
            weight = self._column(coefficient_of(value, term))
            by_link[self._link(line)].append(
                (weight, self._column(line.offset), self._column(line.slope))
            )
        return by_link

    def _constraints(self, slacks: list[Sum]) -> list[list[tuple[int, int, int]]]:
        """List each link's constraints, current·tₖ + previous·tₖ₋₁ + offset ≥ 0, as three columns.

        A slack that involves any other links is left out.
        """
        # The kernel needs a lower limit on the first link, and an upper limit on the last.
        for link in (0, self._count - 1):
            partial_sum: Sum = {
                ((), variable): weight
                for variable, weight in enumerate(self._order[link])
                if weight
            }
            slacks = slacks + _between(self._expressions, partial_sum, *self._ranges[link])
        by_link: list[list[tuple[int, int, int]]] = [[] for _ in self._order]
        for slack in slacks:
            slopes = self._in_links(slack)
            link = max(slopes, default=0)
            if set(slopes) <= {link, link - 1}:
                parts = (slopes.get(link, {}), slopes.get(link - 1, {}), coefficient_of(slack))
                current, previous, offset = map(self._column, parts)
                by_link[link].append((current, previous, offset))
        return by_link


def _by_link(rows: list[list[tuple[int, int, int]]]) -> tuple[Indices, Indices]:
    """Stack the rows of all links, as (rows, 3), and say where each link's rows begin."""
    stacked = np.array([row for link in rows for row in link], dtype=np.intp).reshape(-1, 3)
    first = np.cumsum([0, *map(len, rows)], dtype=np.intp)
    return stacked, first
