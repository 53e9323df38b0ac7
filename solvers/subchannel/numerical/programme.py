"""One outcome of a model, for one group, as a non-linear programme."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from problems.checks import Floats
from problems.models.operations import operation
from solvers.subchannel.numerical.algebra import Range, Sum, Term, combined, number
from solvers.subchannel.numerical.layers import Layers

# Past this, e^x overflows.
_LARGEST_EXPONENT = 700


@dataclass(frozen=True)
class Programme:
    """Maximise `objective`, with each of `inequalities` at least 0, and each of `equations` 0.

    The first of `terms` are the variables. `levels` has the sorted values that each may take, or
    none for a real one. `objective` is the model's value, negated if that is to be minimised.
    `power` is what the group spends, if the model says so. `also_maximised` has formulas that a
    caller will put in another objective, so that `helps` covers their terms too.
    """

    levels: Sequence[Sequence[float]]
    terms: Sequence[Term]
    objective: Sum
    inequalities: Sequence[Sum]
    equations: Sequence[Sum] = ()
    power: Sum | None = None
    also_maximised: Sequence[Sum] = ()

    @property
    def variables(self) -> int:
        return len(self.levels)

    @cached_property
    def bounds(self) -> Floats:
        """(2, V): the variables' lower and upper bounds."""
        return np.reshape([term.range for term in self.terms[: self.variables]], (-1, 2)).T

    @property
    def rows(self) -> list[Sum]:
        """The objective, the equations and the inequalities, in that order."""
        return [self.objective, *self.equations, *self.inequalities]

    @cached_property
    def helps(self) -> dict[int, int]:
        """Say of each term in use, in order, which way it is best moved.

        That is 1 if raising it harms neither the objective nor a constraint, −1 if lowering it does
        not, and else 0. Only with 1 may a minimum become a variable that lies below its arguments.
        """
        found: dict[int, int] = {}

        def note(formula: Sum, direction: int) -> None:
            for term, factor in formula.parts:
                sign = direction if factor > 0 else -direction
                found[term] = sign if found.get(term, sign) == sign else 0

        for formula in (self.objective, *self.also_maximised, *self.inequalities):
            note(formula, 1)
        for formula in self.equations:
            note(formula, 0)
        for at in reversed(range(self.variables, len(self.terms))):
            if at in found:
                term = self.terms[at]
                for argument, sign in zip(term.args, _slope_signs(term), strict=True):
                    note(argument, found[at] * sign)
        return {at: found[at] for at in sorted(found) if at >= self.variables}

    def evaluator(self, formulas: Sequence[Sum]) -> Layers:
        """Prepare some of its formulas for evaluation at many points."""
        return Layers(self.terms, range(self.variables), formulas)

    def is_linear(self, formula: Sum) -> bool:
        return all(term < self.variables for term, _ in formula.parts)

    def with_linear_constraints(self) -> "Programme | None":
        """Restate all the constraints as linear ones, if there are any and they allow it."""
        forms = [form for each in self.inequalities for form in self._restated(each)]
        constraints = [*forms, *self.equations]
        if not constraints or not all(map(self.is_linear, constraints)):
            return None
        return replace(self, inequalities=forms)

    def linear_forms(self, inequality: Sum) -> list[Sum]:
        """List linear inequalities that this one implies."""
        return list(filter(self.is_linear, self._restated(inequality)))

    def _restated(self, inequality: Sum) -> Iterator[Sum]:
        """Yield inequalities that together mean the same, and are linear where they can be.

        A threshold on a rate is linear: ln A − ln B ≥ r means A − e^r·B ≥ 0. So is one on an SINR.
        """
        if self.is_linear(inequality):
            yield inequality
            return
        constant = inequality.constant
        parts = sorted(inequality.parts, key=lambda part: -part[1])  # the highest factor first
        terms = [self.terms[at] for at, _ in parts]
        ops = [term.op for term in terms]
        factor = parts[0][1]
        is_log_ratio = ops == ["log"] or (
            ops == ["log", "log"] and math.isclose(factor, -parts[1][1], rel_tol=1e-14)
        )
        if ops == ["min"] and factor > 0:
            for side in terms[0].args:
                yield from self._restated(combined([(1.0, number(constant)), (factor, side)]))
        elif ops == ["div"] and terms[0].args[1].range[0] > 0:
            top, bottom = terms[0].args
            yield from self._restated(combined([(factor, top), (constant, bottom)]))
        elif is_log_ratio and abs(constant / factor) < _LARGEST_EXPONENT:
            top = terms[0].args[0]
            bottom = terms[1].args[0] if len(terms) == 2 else number(1.0)
            sign = math.copysign(1.0, factor)
            ratio = math.exp(-constant / factor)
            yield from self._restated(combined([(sign, top), (-sign * ratio, bottom)]))
        else:
            yield inequality


def _slope_signs(term: Term) -> tuple[int, ...]:
    """Say for each argument whether the term rises with it (1), falls (−1), or may do either."""
    signs = [_sign(argument.range) for argument in term.args]
    match term.op:
        case "min":
            return (1,) * len(signs)
        case "mul":
            return signs[1], signs[0]
        case "div":
            return signs[1], -signs[0] * abs(signs[1])
        case "pow":
            base, exponent = signs
            power = term.args[1].constant
            if base > 0 or not power.is_integer():
                return exponent, 0
            # An odd power keeps its direction on both sides of 0, and an even one turns there.
            return exponent * (abs(base) if power % 2 else base), 0
    return (operation(term.op).direction,)


def _sign(within: Range) -> int:
    """Give 1 or −1 if a range keeps that sign, and else 0."""
    return 1 if within[0] >= 0 else -1 if within[1] <= 0 else 0
