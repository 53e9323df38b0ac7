"""A `Programme` as SCIP's variables and constraints, with a variable for each of its terms."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from pyscipopt import Expr, cos, exp, log, quicksum, sin

from problems.checks import Floats
from solvers.subchannel.backend import Unsupported
from solvers.subchannel.numerical.algebra import Range, Sum, Term
from solvers.subchannel.numerical.axes import Axes
from solvers.subchannel.numerical.programme import Programme
from solvers.subchannel.scip.spatial import Scip

# SCIP takes a number under 1e-9 for 0. Where a formula's numbers span more than this, it can cut
# off the optimum.
_WIDEST_SPAN = 1e7
# Nor can it follow a formula that still changes nearer than this to an end of a variable's range.
_FINEST_SHARE = 0.05 / _WIDEST_SPAN
# A bound beyond this is left out, since it would only harm the LP solver.
_LARGEST_BOUND = 1e15
# Each constraint is relaxed by this share of its largest number.
RELAXATION = 2e-9
_FUNCTIONS: dict[str, Callable[..., Any]] = {"exp": exp, "sin": sin, "cos": cos}
_POSED = {"min", "mul", "div", "pow", "log", "tanh", *_FUNCTIONS}


def check_operations(programme: Programme) -> None:
    """Raise `Unsupported` if the programme uses a function that SCIP lacks."""
    lacking = {programme.terms[at].op for at in programme.helps} - _POSED
    if lacking:
        also = ", of which ndtr and the Q-function are made" if "erfc" in lacking else ""
        raise Unsupported(
            f"SCIP has no function {' or '.join(sorted(lacking))}{also}, and the model applies it "
            "to a variable. The solvers branch, slsqp, sca and ipopt take it"
        )


def is_within_reach(programme: Programme, point: Floats | None) -> bool:
    """Say whether SCIP can tell apart the numbers that matter.

    Those are in the formulas, near the variables' bounds, and at the best `point` that is known.
    """
    terms = [programme.terms[at] for at in programme.helps]
    if any(each.size > _WIDEST_SPAN for term in terms for each in term.args):
        return False
    if programme.variables and Axes(programme).finest < _FINEST_SHARE:
        return False
    # A tanh is posed through e^(−2·|x|) if x has one sign, and else through one that can be large.
    ranges = [term.args[0].range for term in terms if term.op == "tanh"]
    nearer_ends = [min(-low, high) for low, high in ranges]
    if 2 * max(nearer_ends, default=0.0) > math.log(_WIDEST_SPAN):
        return False
    if point is None:
        return True
    singular_at_0 = [term.args[-1] for term in terms if term.op in ("log", "div")]
    distances = abs(programme.evaluator(singular_at_0).values(point[None]))
    return not (distances < 1 / _WIDEST_SPAN).any()


def may_seek_a_pole(programme: Programme) -> bool:
    """Say whether a term can be infinite in a way that helps the objective.

    SCIP does not look closely enough at such a pole, so its bound would not hold.
    """
    for at, helps in programme.helps.items():
        low, high = programme.terms[at].range
        if (helps >= 0 and high == math.inf) or (helps <= 0 and low == -math.inf):
            return True
    return False


class Posed:
    """Adds a programme's terms and constraints to `scip`, and gives its formulas' expressions.

    Args:
        scip: The problem that is being built.
        programme: What is added to it. Its objective is left to the caller.
        likely: A point near which the optimum is expected, if one is known. It sets the units.
    """

    def __init__(self, scip: Scip, programme: Programme, likely: Floats | None) -> None:
        self._scip = scip
        self._programme = programme
        self._usual = self._usual_sizes(likely)
        self._arguments: dict[object, tuple[Expr, float]] = {}
        bounds = programme.bounds.T.tolist()
        self.variables = list(map(self._model_variable, bounds, programme.levels))
        self._terms = dict(enumerate(self.variables))
        for at, helps in programme.helps.items():
            self._terms[at] = self._term(programme.terms[at], helps)
        # A threshold's linear form adds nothing in theory, but much to SCIP's relaxation.
        for inequality in programme.inequalities:
            implied = () if programme.is_linear(inequality) else programme.linear_forms(inequality)
            for each in (inequality, *implied):
                if each.parts:
                    scip.addCons(self.expression(each) / each.size >= -RELAXATION)
        for equation in programme.equations:
            scip.addCons(self.expression(equation) / equation.size == 0)

    def expression(self, formula: Sum) -> Expr:
        """Write a formula in SCIP's variables."""
        return quicksum(factor * self._terms[at] for at, factor in formula.parts) + formula.constant

    def best_point(self) -> Floats:
        """Read the variables in SCIP's best solution."""
        return np.clip(
            [self._scip.getVal(each) for each in self.variables], *self._programme.bounds
        )

    def _usual_sizes(self, likely: Floats | None) -> dict[object, float]:
        """Estimate the size of each argument of a term, at the optimum."""
        programme = self._programme
        arguments = [each for at in programme.helps for each in programme.terms[at].args]
        if likely is None:
            sizes = [math.sqrt(each.size) for each in arguments]  # midway on a log scale
        else:
            sizes = abs(programme.evaluator(arguments).values(likely[None])).ravel().tolist()
        return {_key(each): size for each, size in zip(arguments, sizes, strict=True)}

    def _variable(self, within: Range) -> Expr:
        low, high = (end if abs(end) < _LARGEST_BOUND else None for end in within)
        return self._scip.addVar(lb=low, ub=high)

    def _model_variable(self, bounds: Range, levels: Sequence[float]) -> Expr:
        """Pose one of the model's variables. A real one's share of its range is of order 1."""
        scip = self._scip
        if isinstance(levels, range):
            return levels.start + levels.step * scip.addVar(vtype="I", lb=0, ub=len(levels) - 1)
        if levels:
            chosen = [scip.addVar(vtype="B") for _ in levels]
            scip.addCons(quicksum(chosen) == 1)
            return quicksum(level * each for level, each in zip(levels, chosen, strict=True))
        low, high = bounds
        return low + (high - low) * self._variable((0.0, 1.0))

    def _argument(self, formula: Sum) -> tuple[Expr, float]:
        """Give an argument a variable, on which SCIP can branch, and return it with its unit.

        The LP solver ignores slopes under 1e-7, so the variable must be of order 1 where the
        optimum is likely.
        """
        key = _key(formula)
        if key not in self._arguments:
            usual = self._usual[key]
            unit = min(usual, formula.size) if usual > 1 and formula.size > 1 else 1.0
            variable = self._variable(formula.times(1 / unit).range)
            self._scip.addCons(variable == self.expression(formula) / unit)
            self._arguments[key] = variable, unit
        return self._arguments[key]

    def _term(self, term: Term, helps: int) -> Expr:
        """Give a term a variable, and tie that to its arguments. `helps` is as in `Programme`."""
        if term.op == "min":
            return self._minimum(term, helps)
        add = self._scip.addCons
        value = self._variable(term.range)
        a, unit = self._argument(term.args[0])
        match term.op:
            case "mul":
                b, unit_of_b = self._argument(term.args[1])
                add(value == unit * unit_of_b * a * b)
            case "div":
                b, unit_of_b = self._argument(term.args[1])
                add(value * b == unit / unit_of_b * a)
            case "log":
                add(value == log(a) + math.log(unit))
            case "pow" if 0 < term.args[1].constant < 1:
                # SCIP keeps a root's argument a little away from 0. The inverse cuts off nothing.
                add(value ** (1 / term.args[1].constant) == unit * a)
            case "pow":
                add(value == unit ** term.args[1].constant * a ** term.args[1].constant)
            case "tanh":
                sign = math.copysign(1.0, sum(term.range))
                add(sign * value == 2 / (1 + exp(-2 * sign * unit * a)) - 1)
            case _:
                add(value == _FUNCTIONS[term.op](unit * a))
        return value

    def _minimum(self, term: Term, helps: int) -> Expr:
        """Pose a minimum. If a higher one only helps, it is enough that it lies below each side."""
        sides = [self.expression(each) for each in term.args]
        if helps > 0:
            least = self._variable(term.range)
            for side in sides:
                self._scip.addCons(least <= side)
            return least
        # Otherwise it is exact, two sides at a time: min(a, b) = (a + b − |a − b|)/2.
        least = sides[0]
        high = term.args[0].range[1]
        for side, formula in zip(sides[1:], term.args[1:], strict=True):
            high = min(high, formula.range[1])
            lower = self._variable((term.range[0], high))
            self._scip.addCons(lower <= least)
            self._scip.addCons(lower <= side)
            self._scip.addCons(2 * lower >= least + side - abs(least - side))
            least = lower
        return least


def _key(formula: Sum) -> object:
    return formula.constant, formula.parts
