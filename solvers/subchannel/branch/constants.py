"""Constants that are worked out for each group before its search: polynomials in the graph's fixed nodes."""

import sys
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from problems.checks import Floats, Numbers


class Factor(NamedTuple):
    """A "fixed" `node`, the "inverse" or the "exp" of the constant `of`, or "noise": 0, give or take a rounding."""

    op: str
    node: int = 0
    of: "Constant" = ()


Monomial = tuple[Factor, ...]
# Sorted, and without zeros, so that equal constants are equal tuples.
Constant = tuple[tuple[Monomial, Fraction], ...]

ZERO: Constant = ()
_ROUNDING = 2.0**-52


def number(value: float | Fraction) -> Constant:
    return total([((), Fraction(value))])


def symbol(factor: Factor) -> Constant:
    return (((factor,), Fraction(1)),)


ONE, MINUS_ONE = (((), Fraction(1)),), (((), Fraction(-1)),)


def total(terms: Iterable[tuple[Monomial, Fraction]]) -> Constant:
    sums: dict[Monomial, Fraction] = {}
    for monomial, weight in terms:
        sums[monomial] = sums[monomial] + weight if monomial in sums else weight
    return tuple(sorted(term for term in sums.items() if term[1]))


def product(first: Constant, second: Constant) -> Constant:
    return total((tuple(sorted(a + b)), x * y) for a, x in first for b, y in second)


def inverse(constant: Constant) -> Constant:
    if len(constant) == 1 and not constant[0][0]:
        return number(1 / constant[0][1])
    return symbol(Factor("inverse", of=constant))


class Column(NamedTuple):
    """What the kernel reads at one place: a constant, or a bound on its error in a step that uses it."""

    constant: Constant
    is_error: bool = False


class Columns:
    """The columns that a program reads. They are prepared once, for a `Fraction` is slow to hash and to convert."""

    def __init__(self, columns: Iterable[Column]) -> None:
        self._known: dict[Constant | Factor, int] = {}
        # A factor's op, with its node or the place of its argument; or "sum", with each term's weight and factors.
        self._recipes: list[tuple[str, int, list[tuple[float, list[int]]]]] = []
        self._columns = [(self._place(constant), is_error) for constant, is_error in columns]

    def _place(self, item: Constant | Factor) -> int:
        if item not in self._known:
            if isinstance(item, Factor):
                self._recipes.append(
                    (item.op, item.node if item.op == "fixed" else self._place(item.of), [])
                )
            else:
                terms = [
                    (_rounded(weight), [self._place(each) for each in monomial])
                    for monomial, weight in item
                ]
                self._recipes.append(("sum", 0, terms))
            self._known[item] = len(self._recipes) - 1
        return self._known[item]

    def values(self, fixed: Floats) -> Floats:
        """(columns, B), from the fixed nodes, (fixed, B)."""
        found: list[tuple[Numbers, Numbers]] = []
        with np.errstate(all="ignore"):
            for op, place, terms in self._recipes:
                found.append(
                    (fixed[place], 0.0) if op == "fixed" else _worked_out(op, place, terms, found)
                )
        table = np.empty((len(self._columns), fixed.shape[1]))
        for row, (place, is_error) in zip(table, self._columns, strict=True):
            row[:] = found[place][is_error]
        return table


def _rounded(weight: Fraction) -> float:
    """NaN where float64 has no room for it, so that no bound rests on it."""
    if abs(weight) > sys.float_info.max:
        return np.nan
    return float(weight) if abs(weight) > 1e-300 or float(weight) == weight else np.nan


def _worked_out(
    op: str, place: int, terms: list[tuple[float, list[int]]], found: list[tuple[Numbers, Numbers]]
) -> tuple[Numbers, Numbers]:
    """A value, and a bound on its error. That of a sum also covers the roundings of the step that uses it."""
    if op == "noise":
        return 0.0, 2 * _ROUNDING
    if op == "inverse":
        value, error = found[place]
        return np.divide(1.0, value), np.divide(
            error, np.abs(value) * np.maximum(np.abs(value) - error, 0.0)
        )
    if op == "exp":
        value, error = found[place]
        return np.exp(value), np.exp(value) * (np.expm1(error) + _ROUNDING)
    value, error = 0.0, 0.0
    for weight, factors in terms:
        term: Numbers = weight
        doubt: Numbers = abs(weight) * _ROUNDING * (2 + (len(factors) + len(terms)) / 2)
        for factor, factor_error in (found[each] for each in factors):
            doubt = doubt * np.abs(factor) + (
                (np.abs(term) + doubt) * factor_error if np.any(factor_error) else 0.0
            )
            term = term * factor
        value, error = value + term, error + doubt
    return value, error
