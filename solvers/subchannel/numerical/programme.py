"""One outcome of a user's model, for one group, as a programme: maximise a formula while others are at least 0."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from problems.checks import Floats
from problems.models.cooperative.rates import RATE_TOLERANCE
from problems.models.graph import INEQUALITY_TOLERANCE, Choice, Graph
from problems.models.operations import OPERATIONS
from solvers.subchannel.numerical.algebra import Algebra, Intractable, Range, Sum, Term, number

# Numbers, arrays, or a solver's expressions.
Value = TypeVar("Value")


@dataclass(frozen=True)
class Programme:
    """The first `variables` of `terms` are the model's. `aim` is its value, negated if that is to be minimised."""

    variables: int
    terms: Sequence[Term]
    aim: Sum
    margins: Sequence[Sum]

    @cached_property
    def helps(self) -> dict[int, int]:
        """For each term in use, in order: 1 if raising it harms neither the aim nor a margin, −1 if lowering it does
        not, and else 0. Only with 1 may a minimum become a variable that lies below both of its terms.
        """
        found: dict[int, int] = {}

        def note(formula: Sum, sign: int) -> None:
            for term, factor in formula.parts:
                own = sign if factor > 0 else -sign
                found[term] = own if found.get(term, own) == own else 0

        for formula in (self.aim, *self.margins):
            note(formula, 1)
        for at in reversed(range(len(self.terms))):
            if at in found:
                for argument, sign in zip(
                    self.terms[at].args, _slope_signs(self.terms[at]), strict=True
                ):
                    note(argument, found[at] * sign)
        return {at: found[at] for at in sorted(found) if at >= self.variables}

    def walk(
        self, variables: Sequence[Value], apply: Callable[[int, list[Value]], Value]
    ) -> Callable[[Sum], Value]:
        """What gives any formula's value. `apply` gives a term's, from its number and its arguments' values."""
        values = dict(enumerate(variables))

        def value_of(formula: Sum) -> Value:
            return sum((factor * values[term] for term, factor in formula.parts), formula.constant)  # type: ignore[operator, return-value]

        for at in self.helps:
            values[at] = apply(at, [value_of(argument) for argument in self.terms[at].args])
        return value_of

    def at(self, points: Floats, formulas: Sequence[Sum]) -> Floats:
        """(formulas, P), at `points`, (P, V)."""
        values = np.empty((len(formulas), len(points)))
        with np.errstate(all="ignore"):
            value_of = self.walk(
                list(points.T), lambda at, args: OPERATIONS[self.terms[at].op](*args)
            )
            for row, formula in enumerate(formulas):
                values[row] = value_of(formula)
        return values


def programmes(graph: Graph, inputs: Floats) -> list[Programme]:
    """One for each outcome that is not plainly invalid at every point. It may raise `Intractable`."""
    fixed = [number(each) for each in graph.fixed_values(inputs).tolist()]
    try:
        with np.errstate(all="ignore"):
            return [
                found for outcome in graph.outcomes if (found := _programme(graph, fixed, outcome))
            ]
    except (OverflowError, ZeroDivisionError):
        raise Intractable from None


def _programme(
    graph: Graph, fixed: list[Sum], outcome: Choice, known: Sequence[Sum] = ()
) -> Programme | None:
    algebra = Algebra(graph.bounds, known)
    formulas = dict(enumerate([*fixed, *algebra.variables]))
    # What uses a rate may count on its threshold, as a delay does for its denominator. The rate's margin may not.
    r_min, as_used = (
        {rate: fixed[user].constant for user, rate in enumerate(outcome.rates)},
        dict(formulas),
    )
    for node in _needed(graph, outcome):
        op, args, _ = graph.nodes[node]
        as_used[node] = formulas[node] = algebra.apply(op, *(as_used[each] for each in args))
        if node in r_min and formulas[node].parts:
            as_used[node] = formulas[node].within((r_min[node], math.inf))
    sides = [(user, rate, RATE_TOLERANCE) for user, rate in enumerate(outcome.rates)]
    for each in outcome.require:
        low, high, terms = each.low, each.high, each.terms
        sides.append(
            (
                low,
                high,
                INEQUALITY_TOLERANCE * max(abs(end) for at in terms for end in formulas[at].range),
            )
        )
    aim, margins = formulas[outcome.value], list(known)
    for low, high, tolerance in sides:
        margin = algebra.apply("sub", formulas[high], formulas[low])
        if not math.isfinite(margin.constant + aim.constant) or (
            not margin.parts and margin.constant < -tolerance
        ):
            return None
        if margin.parts and margin.range[0] < 0:
            margins.append(margin)
    # Shares that add up to at most 1 keep what is left of a budget positive, and with it an SINR's denominator.
    if not known and (
        linear := [each for each in margins if algebra.is_linear(each) and len(each.parts) > 1]
    ):
        return _programme(graph, fixed, outcome, linear)
    # A root or a fractional power has a value at the edge of its domain, so the optimum may lie there.
    for term in algebra.terms:
        if (
            term.op == "pow"
            and not term.args[1].constant.is_integer()
            and term.args[0].range[0] < 0
        ):
            margins.append(term.args[0])
    return Programme(
        len(graph.variables), algebra.terms, aim.times(-1.0 if graph.minimize else 1.0), margins
    )


def _needed(graph: Graph, outcome: Choice) -> list[int]:
    """The steps on which an outcome depends, in order."""
    needed = {outcome.value, *outcome.rates}
    for each in outcome.require:
        low, high, terms = each.low, each.high, each.terms
        needed |= {low, high, *terms}
    steps = range(graph.fixed + len(graph.variables), len(graph.nodes))
    for node in reversed(steps):
        if node in needed:
            needed.update(graph.nodes[node].args)
    return [node for node in steps if node in needed]


def _slope_signs(term: Term) -> tuple[int, ...]:
    """For each argument, 1 if the term never falls as that rises, −1 if it never rises, and else 0."""
    signs = [_sign(argument.range) for argument in term.args]
    if term.op == "mul":
        return signs[1], signs[0]
    if term.op == "div":
        return signs[1], -signs[0] * abs(signs[1])
    if term.op == "pow":
        exponent = term.args[1].constant
        if signs[0] > 0 or not exponent.is_integer():
            return signs[1], 0
        return (signs[1] * abs(signs[0]) if exponent % 2 else signs[1] * signs[0]), 0
    return (1,) * len(signs)


def _sign(within: Range) -> int:
    return 1 if within[0] >= 0 else -1 if within[1] <= 0 else 0
