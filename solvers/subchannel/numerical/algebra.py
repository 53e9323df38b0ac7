"""A model's formulas for one group, with its numbers put in and multiplied out.

A gain of 1e-13 then meets its power of 1e13 before any solver sees either. Each formula is a `Sum` of terms, and
knows a range that holds its values, from which signs and monotonicity follow.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from problems.models.operations import OPERATIONS

Range = tuple[float, float]
_ANYTHING = (-math.inf, math.inf)
# A product of polynomials is multiplied out if it has no more parts than this, so that α·g + (1 − α)·g is g.
_MOST_PARTS = 12
# What is left of a difference, below this share, is rounding.
_ROUNDING = 4e-15


class Intractable(ArithmeticError):
    """A formula's numbers overflow, or it is infinite with a sign that depends on the variables."""


class Sum(NamedTuple):
    """`constant` + Σ factor·term, where `parts` has each term's number and its factor. It lies in `range`."""

    constant: float
    parts: tuple[tuple[int, float], ...]
    range: Range

    def times(self, factor: float) -> "Sum":
        if not factor:
            return number(0.0)
        parts = tuple((term, factor * own) for term, own in self.parts)
        return Sum(factor * self.constant, parts, _product(self.range, (factor, factor)))

    def within(self, other: Range) -> "Sum":
        low, high = max(self.range[0], other[0]), min(self.range[1], other[1])
        return self._replace(range=(low, max(low, high)))

    @property
    def size(self) -> float:
        """Its largest number."""
        return max([abs(self.constant), *(abs(factor) for _, factor in self.parts)])


class Term(NamedTuple):
    """A "variable", or "mul", "div", "log", "exp", "pow" or "min" of `args`. The exponent of "pow" is a number."""

    op: str
    args: tuple[Sum, ...]
    range: Range
    polynomial: bool = False


def number(value: float) -> Sum:
    return Sum(value, (), (value, value))


class Algebra:
    """The first terms are the variables. `known` are linear in those, and at least 0 at every valid point."""

    def __init__(self, bounds: Iterable[Range], known: Iterable[Sum] = ()) -> None:
        self.terms = [Term("variable", (), each, polynomial=True) for each in bounds]
        self.variables = [Sum(0.0, ((at, 1.0),), term.range) for at, term in enumerate(self.terms)]
        self._known = list(known)
        self._numbers: dict[object, int] = {}

    def apply(self, op: str, *args: Sum) -> Sum:
        """One of the graph's operations."""
        a, b = args[0], args[-1]
        if op == "where":
            return args[1] if a.constant else b
        constants = [each.constant for each in args if not each.parts]
        if len(constants) == len(args):
            return number(float(OPERATIONS[op](*constants)))
        if not all(map(math.isfinite, constants)) or (op == "div" and not b.size):
            return self._with_infinity(op, a, b)
        one = number(1.0)
        formulas = {
            "add": lambda: self.add(a, b),
            "sub": lambda: self.add(a, b.times(-1.0)),
            "neg": lambda: a.times(-1.0),
            "mul": lambda: self._multiply(a, b),
            "div": lambda: self._divide(a, b),
            "min": lambda: self._least(a, b),
            "max": lambda: self._greatest(a, b),
            "abs": lambda: self._greatest(a, a.times(-1.0)),
            "pow": lambda: self._power(a, b.constant),
            "square": lambda: self._power(a, 2.0),
            "sqrt": lambda: self._power(a, 0.5),
            "log": lambda: self._log(a),
            "log1p": lambda: self._log(self.add(one, a)),
            "exp": lambda: self._exp(a),
            "expm1": lambda: self.add(self._exp(a), number(-1.0)),
        }
        return formulas[op]()

    def add(self, a: Sum, b: Sum) -> Sum:
        low, high = a.range[0] + b.range[0], a.range[1] + b.range[1]
        return self._sum(a.constant + b.constant, [*a.parts, *b.parts], (low, high))

    def is_linear(self, formula: Sum) -> bool:
        return all(term < len(self.variables) for term, _ in formula.parts)

    def _sum(self, constant: float, parts: Iterable[tuple[int, float]], within: Range) -> Sum:
        factors: dict[int, float] = {}
        for term, factor in parts:
            both = factors.get(term, 0.0) + factor
            factors[term] = 0.0 if abs(both) < _ROUNDING * abs(factor) else both
        total = Sum(constant, tuple(sorted(part for part in factors.items() if part[1])), within)
        if not math.isfinite(total.size):
            raise Intractable
        if not total.parts:
            return number(constant)
        return total.within((self._floor(total), -self._floor(total.times(-1.0))))

    def _floor(self, formula: Sum) -> float:
        """From its terms' ranges. Taking away a multiple of something that is known to be positive can raise it."""
        factors = dict(formula.parts)
        tries = [(formula.constant, factors)]
        for known in self._known:
            for multiple in {factors.get(term, 0.0) / factor for term, factor in known.parts}:
                if multiple > 0:
                    rest = {
                        term: factors.get(term, 0.0) - multiple * factor
                        for term, factor in known.parts
                    }
                    tries.append((formula.constant - multiple * known.constant, factors | rest))
        floor = max(
            constant
            + sum(
                factor * self.terms[term].range[factor < 0]
                for term, factor in parts.items()
                if factor
            )
            for constant, parts in tries
        )
        return 0.0 if abs(floor) < _ROUNDING * abs(formula.constant) else floor

    def _term(self, op: str, args: tuple[Sum, ...], within: Range) -> Sum:
        at = self._numbers.setdefault((op, *map(_rounded, args)), len(self.terms))
        if at == len(self.terms):
            self.terms.append(
                Term(op, args, within, op == "mul" and all(map(self._is_polynomial, args)))
            )
        return Sum(0.0, ((at, 1.0),), self.terms[at].range)

    def _is_polynomial(self, formula: Sum) -> bool:
        return all(self.terms[term].polynomial for term, _ in formula.parts)

    def _alone(self, term: int) -> Sum:
        return Sum(0.0, ((term, 1.0),), self.terms[term].range)

    def _multiply(self, a: Sum, b: Sum) -> Sum:
        if not a.parts or not b.parts:
            return a.times(b.constant) if a.parts else b.times(a.constant)
        if (
            not (self._is_polynomial(a) and self._is_polynomial(b))
            or len(a.parts) * len(b.parts) > _MOST_PARTS
        ):
            return self._product_term(_unit(a), _unit(b)).times(a.size * b.size)
        parts = [*a.times(b.constant).parts, *b.times(a.constant).parts]
        for first, of_first in a.parts:
            for second, of_second in b.parts:
                both = self._product_term(self._alone(first), self._alone(second))
                parts += both.times(of_first * of_second).parts
        return self._sum(a.constant * b.constant, parts, _product(a.range, b.range))

    def _product_term(self, a: Sum, b: Sum) -> Sum:
        return self._term("mul", (min(a, b), max(a, b)), _product(a.range, b.range))

    def _divide(self, a: Sum, b: Sum) -> Sum:
        if not a.size or not b.parts:
            return a.times(1.0 / b.size if b.parts else 1.0 / b.constant)
        unit = _least_value(b)
        top, bottom = _unit(a), b.times(1.0 / unit)
        return self._term(
            "div", (top, bottom), _product(top.range, _raised(bottom.range, -1.0))
        ).times(a.size / unit)

    def _least(self, a: Sum, b: Sum) -> Sum:
        if a.range[1] <= b.range[0] or b.range[1] <= a.range[0] or a[:2] == b[:2]:
            return a if a.range[1] <= b.range[1] else b
        low, high = min(a.range[0], b.range[0]), min(a.range[1], b.range[1])
        unit = min(each.size for each in (a, b) if each.size)
        return self._term(
            "min", (a.times(1 / unit), b.times(1 / unit)), (low / unit, high / unit)
        ).times(unit)

    def _greatest(self, a: Sum, b: Sum) -> Sum:
        return self._least(a.times(-1.0), b.times(-1.0)).times(-1.0)

    def _power(self, a: Sum, exponent: float) -> Sum:
        if exponent in (0.0, 1.0):
            return a if exponent else number(1.0)
        base = _unit(a)
        return self._term("pow", (base, number(exponent)), _raised(base.range, exponent)).times(
            a.size**exponent
        )

    def _exp(self, a: Sum) -> Sum:
        low, high = np.exp(a.range).tolist()
        return self._term("exp", (a,), (low, high))

    def _log(self, a: Sum) -> Sum:
        """A minimum moves out of it, from SINRs to rates, and ln(1 + signal/noise) becomes a difference."""
        if not a.parts:
            return self.apply("log", a)
        last, factor = a.parts[-1]
        term = self.terms[last]
        if term.op == "min" and len(a.parts) == 1:
            sides = [self.add(number(a.constant), each.times(factor)) for each in term.args]
            # A greatest one may be positive though the other is not.
            if factor > 0 or all(side.range[0] > 0 for side in sides):
                return self.apply("min" if factor > 0 else "max", *map(self._log, sides))
        for at, factor in a.parts:
            rest = self._sum(a.constant, [part for part in a.parts if part[0] != at], _ANYTHING)
            if (
                self.terms[at].op == "div"
                and self.terms[at].args[1].range[0] > 0
                and self._is_polynomial(rest)
            ):
                signal, noise = self.terms[at].args
                total = self.add(self._multiply(rest, noise), signal.times(factor))
                return self.apply(
                    "sub", self._log(total.within(_product(a.range, noise.range))), self._log(noise)
                )
        unit = _least_value(a)
        scaled = a.times(1.0 / unit)
        low, high = np.log(np.maximum(scaled.range, 0.0)).tolist()
        return self.add(self._term("log", (scaled,), (low, high)), number(math.log(unit)))

    def _with_infinity(self, op: str, a: Sum, b: Sum) -> Sum:
        """One of the two is NaN, infinite, or a denominator of 0."""
        formula, constant = (a, b.constant) if a.parts else (b, a.constant)
        if (op, constant) in (("min", math.inf), ("max", -math.inf)):
            return formula
        ends = np.clip(formula.range, -1e300, 1e300)
        values = OPERATIONS[op](ends, constant) if a.parts else OPERATIONS[op](constant, ends)
        found = set(values[~np.isnan(values)].tolist())
        if len(found) > 1 or op == "pow":
            raise Intractable
        return number(found.pop() if found else math.nan)


def _unit(formula: Sum) -> Sum:
    return formula.times(1.0 / formula.size)


def _least_value(formula: Sum) -> float:
    """In this unit a denominator, or what a logarithm is taken of, stays clear of a solver's tolerances."""
    return formula.range[0] if formula.range[0] > 1e-40 * formula.size else formula.size


def _rounded(formula: Sum) -> tuple[object, ...]:
    """The same for two routes to one formula."""
    terms, factors = zip(*formula.parts, strict=True) if formula.parts else ((), ())
    return terms, *(f"{each + 0.0:.13e}" for each in (formula.constant, formula.range[0], *factors))


def _product(a: Range, b: Range) -> Range:
    corners = [x * y if x and y else 0.0 for x in a for y in b]
    return min(corners), max(corners)


def _raised(base: Range, exponent: float) -> Range:
    low, high = base if exponent.is_integer() else (max(base[0], 0.0), max(base[1], 0.0))
    if exponent < 0 and low < 0 <= high:
        return _ANYTHING
    ends = np.power(
        [low or 0.0, high or 0.0, min(max(0.0, low), high)], exponent
    )  # `or` turns −0 into 0
    return float(ends.min()), float(ends.max())
