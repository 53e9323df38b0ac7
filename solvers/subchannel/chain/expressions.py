"""A graph's nodes as sums of variables and logarithms, with coefficients that hold no variable.

All that happens here is exact, and holds for every group: the group's numbers are only symbols.
"""

from collections import Counter
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from problems.models.graph import Graph

# A product of symbols, sorted. Symbol number s stands in it as s + 1, and its inverse as −(s + 1).
Monomial = tuple[int, ...]
# A whole number for each monomial.
Coefficient = dict[Monomial, int]
# A whole number for each product of a monomial and a term. A term is `UNIT`, the number of a
# variable, or the number of variables plus that of a logarithm.
Sum = dict[tuple[Monomial, int], int]

UNIT = -1
ONE: Sum = {((), UNIT): 1}
# The most symbols in a monomial, so that its value can neither overflow nor underflow.
MOST_FACTORS = 7
# A node whose sum is longer than this is given up.
_MOST_TERMS = 1000


class Symbol(NamedTuple):
    """A `node` of the graph that holds no variable, e to an `exponent`, or else a `number`."""

    node: int | None = None
    exponent: tuple[tuple[Monomial, int], ...] | None = None
    number: float = 0.0


class Ratio(NamedTuple):
    """A sum, over a denominator that holds no logarithm."""

    numerator: Sum
    denominator: Sum


class NoSuchSum(Exception):
    """A node or a graph does not have the form that a chain needs."""


class Expressions:
    """Translates the nodes of one graph.

    Attributes:
        symbols: What the monomials are products of.
        logarithms: The argument of each logarithm, which is linear in the variables.
        positive: Linear sums that a translation took to be positive all over the box.
    """

    def __init__(self, graph: Graph) -> None:
        self.symbols: list[Symbol] = []
        self.logarithms: list[Sum] = []
        self.positive: list[Sum] = []
        self._graph = graph
        self._variables = len(graph.variables)
        self._symbol_numbers: dict[Symbol, int] = {}
        self._logarithm_numbers: dict[frozenset[object], int] = {}
        self._translated: dict[int, Ratio | None] = {}

    def of(self, node: int) -> Ratio:
        """Translate a node into a ratio of sums, or raise `NoSuchSum`.

        Its arguments are translated first. They wait on a list, since a graph can be deeper than
        Python's limit on recursion.
        """
        waiting = [node]
        while waiting:
            current = waiting[-1]
            arguments = self._arguments(current)
            missing = [each for each in arguments if each not in self._translated]
            if missing and not self._has_failed(arguments):
                waiting.append(missing[0])
                continue
            waiting.pop()
            if current not in self._translated:
                self._translated[current] = self._try_to_translate(current)
        translated = self._translated[node]
        if translated is None:
            raise NoSuchSum
        return translated

    def constant(self, symbol: Symbol) -> Sum:
        """Make the sum that is one symbol. −1, 0 and 1 need no symbol, so they can cancel."""
        if symbol.node is None and symbol.exponent is None and symbol.number in (-1, 0, 1):
            return total([(((), UNIT), int(symbol.number))])
        if symbol not in self._symbol_numbers:
            self._symbol_numbers[symbol] = len(self.symbols)
            self.symbols.append(symbol)
        return {((self._symbol_numbers[symbol] + 1,), UNIT): 1}

    def is_logarithm(self, term: int) -> bool:
        return term >= self._variables

    def argument_of(self, logarithm: int) -> Sum:
        """Give the argument of a term that is a logarithm."""
        return self.logarithms[logarithm - self._variables]

    def linear_slack(self, low: int, high: int) -> Sum:
        """Find a linear sum that is at least 0 wherever node `low` is at most node `high`.

        That is high − low, or for a threshold on a rate, the same constraint on the SINR. Whatever
        must be positive for this to hold is added to `positive`. It raises `NoSuchSum` for any
        other form.
        """
        slack = _difference(self.of(high), self.of(low)).numerator
        logarithms = {key: weight for key, weight in slack.items() if self.is_logarithm(key[1])}
        if not logarithms:
            return slack
        # c·log a − c·log b + rest ≥ 0 is a − exp(−rest / c)·b ≥ 0, if c is positive.
        rest = {key: weight for key, weight in slack.items() if key not in logarithms}
        factors = {monomial for monomial, _ in logarithms}
        argument_by_sign = {
            weight: self.argument_of(term) for (_, term), weight in logarithms.items()
        }
        has_one_per_sign = len(argument_by_sign) == len(logarithms)
        if len(factors) > 1 or not has_one_per_sign or not set(argument_by_sign) <= {-1, 1}:
            raise NoSuchSum
        factor: Sum = {(factors.pop(), UNIT): 1}
        exponent = negated(product(rest, _inverse(factor)))
        # `Coefficients` works out all exponentials in one step, so none may hold another.
        if not is_constant(exponent) or self._holds_an_exponential(exponent):
            raise NoSuchSum
        self.positive.append(factor)
        ratio = self.constant(Symbol(exponent=tuple(sorted(coefficient_of(exponent).items()))))
        a = argument_by_sign.get(1, ONE)
        b = argument_by_sign.get(-1, ONE)
        return added(a, negated(product(ratio, b)))

    def _holds_an_exponential(self, expression: Sum) -> bool:
        used = {abs(factor) - 1 for monomial, _ in expression for factor in monomial}
        return any(self.symbols[each].exponent is not None for each in used)

    def _arguments(self, node: int) -> tuple[int, ...]:
        """List the nodes to translate before this one.

        A node without a variable is one symbol, and needs none. But a product, a quotient or a
        negation is taken apart, so that equal factors can cancel.
        """
        op, arguments, _ = self._graph.nodes[node]
        is_symbol = node < self._graph.fixed and op not in ("mul", "div", "neg")
        return () if is_symbol else arguments

    def _has_failed(self, nodes: tuple[int, ...]) -> bool:
        """Tell whether any of these nodes has been tried, and has no translation."""
        return any(self._translated.get(each, ONE) is None for each in nodes)

    def _try_to_translate(self, node: int) -> Ratio | None:
        """Translate a node whose arguments have been tried, or give None if that fails."""
        if self._has_failed(self._arguments(node)):
            return None
        try:
            translated = self._translate(node)
        except NoSuchSum:
            return None
        return translated if len(translated.numerator) <= _MOST_TERMS else None

    def _translate(self, node: int) -> Ratio:
        """Apply a node's operation to the translations of its arguments, or raise `NoSuchSum`."""
        op, _, number = self._graph.nodes[node]
        arguments = [self.of(each) for each in self._arguments(node)]
        if op == "variable":
            return Ratio({((), node - self._graph.fixed): 1}, ONE)
        if not arguments:
            symbol = Symbol(number=number) if op == "constant" else Symbol(node=node)
            return Ratio(self.constant(symbol), ONE)
        first = arguments[0]
        second = arguments[-1]
        match op:
            case "add":
                return _sum(first, second)
            case "sub":
                return _difference(first, second)
            case "neg":
                return Ratio(negated(first.numerator), first.denominator)
            case "mul":
                return Ratio(
                    product(first.numerator, second.numerator),
                    product(first.denominator, second.denominator),
                )
            case "div" if second.denominator == ONE:
                return self._quotient(first, second.numerator)
            case "log":
                return self._logarithm_of_ratio(first)
            case "log1p":
                return self._logarithm_of_ratio(_sum(first, Ratio(ONE, ONE)))
        raise NoSuchSum

    def _quotient(self, dividend: Ratio, divisor: Sum) -> Ratio:
        """Divide by a sum. One with a variable becomes the denominator, and must be positive."""
        if is_constant(divisor):
            return Ratio(product(dividend.numerator, _inverse(divisor)), dividend.denominator)
        if dividend.denominator != ONE or self._holds_a_logarithm(divisor):
            raise NoSuchSum
        self.positive.append(divisor)
        return Ratio(dividend.numerator, divisor)

    def _logarithm_of_ratio(self, ratio: Ratio) -> Ratio:
        """Write log(a/b) as log a − log b, so that successive users' logarithms can be joined."""
        top = self._logarithm(ratio.numerator)
        bottom = self._logarithm(ratio.denominator)
        return Ratio(added(top, negated(bottom)), ONE)

    def _logarithm(self, argument: Sum) -> Sum:
        """Make the sum that is the logarithm of a linear sum. Equal arguments share one term."""
        if argument == ONE:
            return {}
        if self._holds_a_logarithm(argument):
            raise NoSuchSum
        key: frozenset[object] = frozenset(argument.items())
        if key not in self._logarithm_numbers:
            self._logarithm_numbers[key] = len(self.logarithms)
            self.logarithms.append(argument)
        return {((), self._variables + self._logarithm_numbers[key]): 1}

    def _holds_a_logarithm(self, expression: Sum) -> bool:
        return any(self.is_logarithm(term) for _, term in expression)


def total(terms: Iterable[tuple[tuple[Monomial, int], int]]) -> Sum:
    """Add up like terms, and drop those that cancel."""
    sums: Sum = {}
    for key, weight in terms:
        sums[key] = sums.get(key, 0) + weight
    return {key: weight for key, weight in sums.items() if weight}


def added(first: Sum, second: Sum) -> Sum:
    return total([*first.items(), *second.items()])


def negated(expression: Sum) -> Sum:
    return {key: -weight for key, weight in expression.items()}


def is_constant(expression: Sum) -> bool:
    return all(term == UNIT for _, term in expression)


def coefficient_of(expression: Sum, term: int = UNIT) -> Coefficient:
    """Collect what multiplies one term."""
    return {monomial: weight for (monomial, each), weight in expression.items() if each == term}


def product(first: Sum, second: Sum) -> Sum:
    """Multiply two sums, of which one must hold no variable."""
    if not is_constant(second):
        first, second = second, first
    if not is_constant(second):
        raise NoSuchSum
    return total(
        ((_monomial_product(monomial, factor), term), weight * times)
        for (monomial, term), weight in first.items()
        for (factor, _), times in second.items()
    )


def _sum(first: Ratio, second: Ratio) -> Ratio:
    """Add two ratios: a/b + c/d = (a·d + c·b)/(b·d), or (a + c)/b if the denominators are equal."""
    if first.denominator == second.denominator:
        return Ratio(added(first.numerator, second.numerator), first.denominator)
    numerator = added(
        product(first.numerator, second.denominator),
        product(second.numerator, first.denominator),
    )
    return Ratio(numerator, product(first.denominator, second.denominator))


def _difference(first: Ratio, second: Ratio) -> Ratio:
    return _sum(first, Ratio(negated(second.numerator), second.denominator))


def _inverse(constant: Sum) -> Sum:
    """Give 1/constant, for a constant that is plus or minus one monomial. No other has a `Sum`."""
    if len(constant) != 1:
        raise NoSuchSum
    [((monomial, _), weight)] = constant.items()
    if abs(weight) != 1:
        raise NoSuchSum
    return {(tuple(sorted(-factor for factor in monomial)), UNIT): weight}


@lru_cache(maxsize=4096)
def _monomial_product(first: Monomial, second: Monomial) -> Monomial:
    """Multiply two monomials, and cancel each symbol against its inverse."""
    counts = Counter(first + second)
    inverses = Counter({-factor: count for factor, count in counts.items()})
    uncancelled = counts - inverses  # a Counter drops the counts that are not positive
    factors = tuple(sorted(uncancelled.elements()))
    if len(factors) > MOST_FACTORS:
        raise NoSuchSum
    return factors
