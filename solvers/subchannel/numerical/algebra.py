"""A model's formulas for one group, with its numbers put in and multiplied out.

A gain of 1e-13 then meets its power of 1e13 before any solver sees either. Each formula is a `Sum`
of terms, and knows a range that holds its values, from which signs and monotonicity follow.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from problems.models.operations import operation

Range = tuple[float, float]
ANYTHING = (-math.inf, math.inf)
# A product of polynomials is multiplied out if it has no more parts than this.
_MOST_PARTS = 12
# What is left of a difference, below this share, is rounding.
_ROUNDING = 4e-15
# A known inequality with more variables than this is tried at one multiple only.
_FEW_VARIABLES = 6
# A lower bound under this share of a formula's size is too small to serve as its unit.
_LEAST_UNIT = 1e-40
# This stands for an infinite end of a range, so that arithmetic on it keeps its sign.
_HUGE = 1e300


class Intractable(ArithmeticError):
    """A formula's numbers overflow, or it is infinite with a sign that depends on the variables."""


class Sum(NamedTuple):
    """`constant` + Σ factor·term, within `range`. `parts` has each term's index and its factor."""

    constant: float
    parts: tuple[tuple[int, float], ...]
    range: Range

    def times(self, factor: float) -> "Sum":
        """Multiply the formula by a number."""
        if not factor:
            return number(0.0)
        parts = tuple([(term, factor * each) for term, each in self.parts])
        low = factor * self.range[0]
        high = factor * self.range[1]
        return Sum(factor * self.constant, parts, (low, high) if factor > 0 else (high, low))

    def within(self, other: Range) -> "Sum":
        """Narrow the formula's range to what is also in `other`."""
        low = max(self.range[0], other[0])
        high = min(self.range[1], other[1])
        return Sum(self.constant, self.parts, (low, max(low, high)))

    @property
    def size(self) -> float:
        """The largest magnitude among its constant and its factors."""
        return max([abs(self.constant), *(abs(factor) for _, factor in self.parts)])


class Term(NamedTuple):
    """A "variable", or an operation on `args`.

    That is "mul", "div", "pow" with a number for its exponent, "min" of two or more, or one of the
    graph's smooth functions of one argument.
    """

    op: str
    args: tuple[Sum, ...]
    range: Range
    polynomial: bool = False


def number(value: float) -> Sum:
    """Make the formula of a constant."""
    return Sum(value, (), (value, value))


def combined(weighted: Iterable[tuple[float, Sum]]) -> Sum:
    """Add up factor·formula over `weighted`, and drop the parts that cancel."""
    constant = low = high = 0.0
    factors: dict[int, float] = {}
    for weight, formula in weighted:
        if not weight:
            continue
        constant += weight * formula.constant
        ends = formula.range if weight > 0 else formula.range[::-1]
        low += weight * ends[0]
        high += weight * ends[1]
        for term, factor in formula.parts:
            added = weight * factor
            both = factors.get(term, 0.0) + added
            factors[term] = 0.0 if abs(both) < _ROUNDING * abs(added) else both
    parts = tuple(sorted(part for part in factors.items() if part[1]))
    return Sum(constant, parts, (low, high)) if parts else number(constant)


class Algebra:
    """Builds formulas, and keeps the `terms` that they share. The first terms are the variables.

    Args:
        bounds: Each variable's range.
        known: Formulas that are linear in the variables, and at least 0 at every valid point.
    """

    def __init__(self, bounds: Iterable[Range], known: Iterable[Sum] = ()) -> None:
        self.terms = [Term("variable", (), each, polynomial=True) for each in bounds]
        self.variables = [self._as_formula(at) for at in range(len(self.terms))]
        self._known = list(known)
        self._index_of: dict[object, int] = {}

    def apply(self, op: str, *args: Sum) -> Sum:
        """Apply one of the graph's operations."""
        a = args[0]
        b = args[-1]
        if op == "where":  # its condition holds no variable
            return args[1] if a.constant else b
        constants = [each.constant for each in args if not each.parts]
        if len(constants) == len(args):
            return number(float(operation(op).value(*constants)))
        if not all(map(math.isfinite, constants)) or (op == "div" and not b.size):
            return self._with_infinity(op, a, b)
        match op:
            case "add" | "sub":
                return self.total([(1.0, a), (1.0 if op == "add" else -1.0, b)])
            case "neg":
                return a.times(-1.0)
            case "mul":
                return self._multiply(a, b)
            case "div":
                return self._divide(a, b)
            case "min":
                return self.least(args)
            case "max":
                return self.greatest(args)
            case "abs":
                return self.greatest([a, a.times(-1.0)])
            case "pow":
                return self._power(a, b.constant)
            case "square":
                return self._power(a, 2.0)
            case "sqrt":
                return self._power(a, 0.5)
            case "log":
                return self._log(a)
            case "log1p":
                return self._log(self._shifted(a, 1.0))
            case "expm1":
                return self._shifted(self._function("exp", a), -1.0)
        return self._function(op, a)

    def total(self, weighted: Sequence[tuple[float, Sum]]) -> Sum:
        """Add up factor·formula over `weighted`, with as narrow a range as can be shown."""
        total = combined(weighted)
        if not all(math.isfinite(each.constant) for _, each in weighted if not each.parts):
            return number(total.constant)
        if not math.isfinite(total.size):
            raise Intractable
        if not total.parts:
            return total
        return total.within((self._lower_bound(total), -self._lower_bound(total.times(-1.0))))

    def least(self, formulas: Sequence[Sum]) -> Sum:
        """Take the minimum, without the formulas that are never the least."""
        if any(math.isnan(each.constant) for each in formulas):
            return number(math.nan)
        lowest = min(formulas, key=lambda each: each.range[1])
        high = lowest.range[1]
        kept = [each for each in formulas if each is lowest or each.range[0] < high]
        kept = list({(each.constant, each.parts): each for each in kept}.values())
        if len(kept) == 1:
            return lowest
        low = min(each.range[0] for each in kept)
        # The term's numbers are kept near 1, whatever the formulas' scale is.
        unit = min(each.size for each in kept if each.size)
        args = tuple(each.times(1 / unit) for each in kept)
        return self._term("min", args, (low / unit, high / unit)).times(unit)

    def greatest(self, formulas: Sequence[Sum]) -> Sum:
        """Take the maximum, as minus a minimum."""
        return self.least([each.times(-1.0) for each in formulas]).times(-1.0)

    def _shifted(self, formula: Sum, constant: float) -> Sum:
        return self.total([(1.0, formula), (1.0, number(constant))])

    def _lower_bound(self, formula: Sum) -> float:
        """Bound a formula from below by its terms' ranges.

        Taking away a multiple of something that is known to be at least 0 can raise that bound.
        """
        factors = dict(formula.parts)
        bound = self._bound_by_ranges(formula.constant, factors)
        for known in self._known:
            # Each of these multiples cancels one variable of the formula.
            multiples = {factors.get(term, 0.0) / factor for term, factor in known.parts}
            if len(known.parts) > _FEW_VARIABLES:
                multiples = {max(multiples)}
            for multiple in (each for each in multiples if each > 0):
                rest = {
                    term: factors.get(term, 0.0) - multiple * factor for term, factor in known.parts
                }
                constant = formula.constant - multiple * known.constant
                bound = max(bound, self._bound_by_ranges(constant, factors | rest))
        return 0.0 if abs(bound) < _ROUNDING * abs(formula.constant) else bound

    def _bound_by_ranges(self, constant: float, factors: dict[int, float]) -> float:
        """Bound constant + Σ factor·term from below, with each term at the worse end."""
        terms = self.terms
        return constant + sum(
            [factor * terms[term].range[factor < 0] for term, factor in factors.items() if factor]
        )

    def _term(self, op: str, args: tuple[Sum, ...], within: Range) -> Sum:
        """Find this term among those that exist, or add it."""
        at = self._index_of.setdefault((op, *map(_key, args)), len(self.terms))
        if at == len(self.terms):
            polynomial = op == "mul" and all(map(self._is_polynomial, args))
            self.terms.append(Term(op, args, within, polynomial))
        return self._as_formula(at)

    def _is_polynomial(self, formula: Sum) -> bool:
        return all(self.terms[term].polynomial for term, _ in formula.parts)

    def _as_formula(self, term: int) -> Sum:
        """Make the formula that is one term."""
        return Sum(0.0, ((term, 1.0),), self.terms[term].range)

    def _multiply(self, a: Sum, b: Sum) -> Sum:
        """Multiply. Short polynomials are multiplied out, so that α·g + (1 − α)·g becomes g."""
        if not a.parts or not b.parts:
            return a.times(b.constant) if a.parts else b.times(a.constant)
        is_short = len(a.parts) * len(b.parts) <= _MOST_PARTS
        if not (is_short and self._is_polynomial(a) and self._is_polynomial(b)):
            return self._product_term(_normalised(a), _normalised(b)).times(a.size * b.size)
        # (a₀ + Σaᵢ)·(b₀ + Σbⱼ) = b₀·a + a₀·Σbⱼ + ΣΣaᵢ·bⱼ
        weighted = [(b.constant, a), (a.constant, Sum(0.0, b.parts, ANYTHING))]
        for first, of_first in a.parts:
            for second, of_second in b.parts:
                both = self._product_term(self._as_formula(first), self._as_formula(second))
                weighted.append((of_first * of_second, both))
        return self.total(weighted).within(_product_range(a.range, b.range))

    def _product_term(self, a: Sum, b: Sum) -> Sum:
        """Make the term a·b, with its arguments in a fixed order, so that b·a is the same term."""
        return self._term("mul", (min(a, b), max(a, b)), _product_range(a.range, b.range))

    def _divide(self, a: Sum, b: Sum) -> Sum:
        """Make a/b. The term's numerator has a size of 1, and its denominator stays clear of 0."""
        if not a.size or not b.parts:
            return a.times(1.0 / b.size if b.parts else 1.0 / b.constant)
        unit = _safe_unit(b)
        top = _normalised(a)
        bottom = b.times(1.0 / unit)
        within = _product_range(top.range, _power_range(bottom.range, -1.0))
        return self._term("div", (top, bottom), within).times(a.size / unit)

    def _power(self, a: Sum, exponent: float) -> Sum:
        """Make a^exponent, with the base scaled to a size near 1."""
        if exponent in (0.0, 1.0):
            return a if exponent else number(1.0)
        unit = _safe_unit(a) if exponent < 0 else a.size
        base = a.times(1.0 / unit)
        term = self._term("pow", (base, number(exponent)), _power_range(base.range, exponent))
        return term.times(unit**exponent)

    def _function(self, op: str, a: Sum) -> Sum:
        """Apply a smooth function of one argument, as the graph's table of operations states it."""
        function = operation(op)
        if not function.direction:
            return self._term(op, (a,), function.image)
        low, high = sorted(function.value(np.clip(a.range, *function.domain)).tolist())
        return self._term(op, (a,), (low, high))

    def _log(self, a: Sum) -> Sum:
        """Take the logarithm, in the form that solvers handle best.

        The logarithm of a minimum of SINRs becomes a minimum of rates, and ln(1 + signal/noise)
        becomes a difference of two logarithms.
        """
        if not a.parts:
            return self.apply("log", a)
        last, factor = a.parts[-1]
        if self.terms[last].op == "min" and len(a.parts) == 1:
            sides = [self._shifted(arg.times(factor), a.constant) for arg in self.terms[last].args]
            if factor > 0:
                return self.least([self._log(side) for side in sides])
            # The greatest may be positive though another is not.
            if all(side.range[0] > 0 for side in sides):
                return self.greatest([self._log(side) for side in sides])
        for at, factor in a.parts:
            if self.terms[at].op != "div":
                continue
            signal, noise = self.terms[at].args
            others = tuple(part for part in a.parts if part[0] != at)
            rest = self.total([(1.0, Sum(a.constant, others, ANYTHING))])
            # ln(rest + factor·signal/noise) = ln(rest·noise + factor·signal) − ln(noise)
            if noise.range[0] > 0 and self._is_polynomial(rest):
                heard = self.total([(1.0, self._multiply(rest, noise)), (factor, signal)])
                heard = heard.within(_product_range(a.range, noise.range))
                return self.apply("sub", self._log(heard), self._log(noise))
        unit = _safe_unit(a)
        return self._shifted(self._function("log", a.times(1.0 / unit)), math.log(unit))

    def _with_infinity(self, op: str, a: Sum, b: Sum) -> Sum:
        """Apply an operation of which one argument is NaN, infinite, or a denominator of 0."""
        formula = a if a.parts else b
        constant = b.constant if a.parts else a.constant
        if (op, constant) in (("min", math.inf), ("max", -math.inf)):
            return formula
        ends = np.clip(formula.range, -_HUGE, _HUGE)
        values = operation(op).value(*((ends, constant) if a.parts else (constant, ends)))
        # The result is a constant only if both ends of the formula's range give the same.
        found = set(values[~np.isnan(values)].tolist())
        if len(found) > 1 or op == "pow":
            raise Intractable
        return number(found.pop() if found else math.nan)


def _normalised(formula: Sum) -> Sum:
    """Scale a formula so that its largest number is 1."""
    return formula.times(1.0 / formula.size)


def _safe_unit(formula: Sum) -> float:
    """Find the unit in which a denominator, or a logarithm's argument, stays clear of 0."""
    size = formula.size
    return formula.range[0] if formula.range[0] > _LEAST_UNIT * size else size


def _key(formula: Sum) -> tuple[object, ...]:
    """Make a key of 14 digits, so that two routes to one formula agree despite rounding."""
    numbers = [formula.constant, formula.range[0], *(factor for _, factor in formula.parts)]
    terms = tuple([term for term, _ in formula.parts])
    return terms, *[f"{each + 0.0:.13e}" for each in numbers]


def _product_range(a: Range, b: Range) -> Range:
    """Find the range of a product, in which 0 times an infinite end is 0."""
    corners = [x * y if x and y else 0.0 for x in a for y in b]
    return min(corners), max(corners)


def _power_range(base: Range, exponent: float) -> Range:
    """Find the range of a power. A root is defined only where its base is not negative."""
    low, high = base if exponent.is_integer() else (max(base[0], 0.0), max(base[1], 0.0))
    if exponent < 0 and low < 0 <= high:
        return ANYTHING
    nearest_to_0 = min(max(0.0, low), high)
    ends = np.power([low + 0.0, high + 0.0, nearest_to_0], exponent)  # + 0.0 turns −0 into 0
    return float(ends.min()), float(ends.max())
