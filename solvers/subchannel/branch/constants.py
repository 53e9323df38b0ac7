"""The constants of a relaxation: polynomials in a graph's fixed nodes, with exact coefficients.

Fixed nodes hold no variable, but differ from group to group. So the rewriting computes with them as
symbols, and `Columns` works out the results for each group. A monomial's coefficient is called its
weight.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from problems.checks import Floats, Indices
from solvers.jit.compiler import kernel
from solvers.subchannel.branch import steps as s
from solvers.subchannel.branch.listings import HIGH, LOW, VALUE, Listing, enclose_batch
from solvers.subchannel.branch.task import outward

# A polynomial past these limits becomes one symbol, or it could double with every step of a model.
_MOST_MONOMIALS = 16
_MOST_DEGREE = 8
_MOST_BITS = 1200
# A constant is accurate if its uncertainty is within this share of it.
_ACCURATE = 1e-3


class Factor(NamedTuple):
    """The graph's fixed node `number`; or, if it `is_symbol`, that item of the `Symbols`."""

    is_symbol: bool
    number: int


Monomial = tuple[Factor, ...]
# Sorted, and without zeros, so that equal constants are equal tuples.
Constant = tuple[tuple[Monomial, Fraction], ...]

ZERO: Constant = ()
ONE: Constant = (((), Fraction(1)),)
MINUS_ONE: Constant = (((), Fraction(-1)),)


def number(value: float | Fraction) -> Constant:
    """Make a constant from a number."""
    return total([((), Fraction(value))])


def fixed_node(node: int) -> Constant:
    """Make the constant that is one of the graph's fixed nodes."""
    return (((Factor(False, node),), Fraction(1)),)


def total(terms: Iterable[tuple[Monomial, Fraction]]) -> Constant:
    """Add up monomials with their weights."""
    sums: dict[Monomial, Fraction] = {}
    for monomial, weight in terms:
        sums[monomial] = sums[monomial] + weight if monomial in sums else weight
    return tuple(sorted(term for term in sums.items() if term[1]))


def product(first: Constant, second: Constant) -> Constant:
    """Multiply two constants."""
    if second is ONE or first is ONE:  # the commonest case, and fractions are slow
        return first if second is ONE else second
    return total((tuple(sorted(a + b)), x * y) for a, x in first for b, y in second)


class Symbols:
    """Factors that stand for functions of other constants.

    `definitions` numbers them. Each is a step, or None for the constant itself, and its argument.
    """

    def __init__(self) -> None:
        self.definitions: dict[tuple[int | None, Constant], int] = {}

    def inverse(self, constant: Constant) -> Constant:
        """Give 1/constant: a number if it is one, and otherwise a symbol."""
        if len(constant) == 1 and not constant[0][0]:
            return number(1 / constant[0][1])
        return self._symbol(s.DIVIDE, constant)

    def exp(self, constant: Constant) -> Constant:
        """Give exp(constant) as a symbol, or 1 if the constant is 0."""
        return self._symbol(s.EXP, constant) if constant else ONE

    def shortened(self, constant: Constant) -> Constant:
        """Give a constant as it is, or as one symbol if it is long."""
        is_short = len(constant) <= _MOST_MONOMIALS and all(
            len(monomial) <= _MOST_DEGREE
            and weight.numerator.bit_length() + weight.denominator.bit_length() <= _MOST_BITS
            for monomial, weight in constant
        )
        return constant if is_short else self._symbol(None, constant)

    def _symbol(self, operation: int | None, argument: Constant) -> Constant:
        """Give the symbol for an operation on a constant, and define it if it is new."""
        symbol = self.definitions.setdefault((operation, argument), len(self.definitions))
        return (((Factor(True, symbol),), Fraction(1)),)


class Column(NamedTuple):
    """A constant that the kernel reads.

    It `is_infinite` if it is so in exact arithmetic, and not by overflow. It `is_limit` if it
    limits a logarithm. That holds only if all constants are accurate, and is otherwise 0: none.
    """

    constant: Constant
    is_infinite: bool = False
    is_limit: bool = False


class Columns:
    """The listing that works out a relaxation's constants for a batch of groups.

    Args:
        columns: The constants, in the order in which the kernel reads them.
        symbols: Those that the constants use.
        rows: The row of each fixed node in `FixedValues`.
    """

    def __init__(
        self, columns: Sequence[Column], symbols: Symbols, rows: Mapping[int, int]
    ) -> None:
        constants = [argument for _, argument in symbols.definitions]
        constants += [ONE, *(column.constant for column in columns)]
        terms = [term for constant in constants for term in constant]
        weights = list(dict.fromkeys([Fraction(0), *(weight for _, weight in terms)]))
        factors = sorted({each for monomial, _ in terms for each in monomial if not each.is_symbol})
        leaves: list[Fraction | Factor] = [*weights, *factors]
        self._places = {leaf: place for place, leaf in enumerate(leaves)}
        self._listing = Listing(len(self._places))
        for symbol, (operation, argument) in enumerate(symbols.definitions):
            self._places[Factor(True, symbol)] = self._define(operation, self._write(argument))
        self._wanted = np.array([self._write(column.constant) for column in columns], np.int64)
        self._steps = self._listing.steps()
        self._literals = np.array(list(map(_enclosed, weights))).T.copy()
        self._leaves = np.array([rows[each.number] for each in factors], np.int64)
        self._is_infinite = np.array([column.is_infinite for column in columns], bool)
        self._is_limit = np.array([column.is_limit for column in columns], bool)

    def __len__(self) -> int:
        return len(self._wanted)

    def values(self, fixed: Floats, groups: Indices) -> Floats:
        """Give each constant's value and uncertainty, (2, constants, len(groups)).

        `fixed` is `FixedValues.exact`. A constant that float64 cannot hold is given as 0, with an
        infinite uncertainty.
        """
        found = np.empty((3, len(self), len(groups)))
        enclose_batch(
            self._steps, self._literals, fixed, self._leaves, groups, False, self._wanted, found
        )
        if not _write_uncertainties(found):
            value, uncertainty, _ = found
            with np.errstate(all="ignore"):
                is_lost = ~np.isfinite(value + uncertainty) & ~self._is_infinite[:, None]
            # An overflow could be any number, but a true infinity is exact.
            value[is_lost] = 0.0
            uncertainty[is_lost] = np.inf
            uncertainty[self._is_infinite] = 0.0
            is_accurate = uncertainty <= _ACCURATE * np.abs(value)
            value[np.ix_(self._is_limit, ~is_accurate.all(axis=0))] = 0.0
        return found[:2]

    def _write(self, constant: Constant) -> int:
        """Add the steps of a polynomial, and give the place of its value."""
        terms = [self._write_term(monomial, weight) for monomial, weight in constant]
        return reduce(partial(self._listing.step, s.ADD), terms or [self._places[Fraction(0)]])

    def _write_term(self, monomial: Monomial, weight: Fraction) -> int:
        """Add the steps of weight·monomial, and give its place. A weight of ±1 adds no rounding."""
        factors = [self._places[each] for each in monomial]
        if abs(weight) != 1 or not factors:
            return reduce(partial(self._listing.step, s.MULTIPLY), [*factors, self._places[weight]])
        place = reduce(partial(self._listing.step, s.MULTIPLY), factors)
        return place if weight > 0 else self._listing.step(s.NEGATE, place)

    def _define(self, operation: int | None, argument: int) -> int:
        """Add the step of a symbol, whose argument is at a place, and give the symbol's place."""
        if operation == s.DIVIDE:
            return self._listing.step(s.DIVIDE, self._places[Fraction(1)], argument)
        return argument if operation is None else self._listing.step(operation, argument)


@kernel
def _write_uncertainties(found: Any) -> bool:
    """Replace each constant's lower end in `found` by the width of its enclosure.

    `found` is (3, constants, groups). The result tells whether all are finite and accurate.
    """
    inaccurate = 0
    for constant in range(found.shape[1]):
        for group in range(found.shape[2]):
            size = abs(found[VALUE, constant, group])
            uncertainty = found[HIGH, constant, group] - found[LOW, constant, group]
            if uncertainty > 0.0:  # it also covers the rounding of value ± uncertainty
                uncertainty += s.EPSILON * (size + uncertainty)
            found[LOW, constant, group] = uncertainty
            inaccurate += not uncertainty <= _ACCURATE * size < np.inf
    return inaccurate == 0


def _enclosed(weight: Fraction) -> tuple[float, float, float]:
    """Give a float next to a weight, and the ends of an interval around both."""
    low = outward(weight, -math.inf)
    high = outward(weight, math.inf)
    return 0.5 * low + 0.5 * high if low < high else low, low, high
