"""A user's model in SCIP: one search for each outcome, with a variable for each term of its `Programme`."""

import math
from dataclasses import replace

import numpy as np
from pyscipopt import Expr, exp, log

from problems.checks import Floats
from problems.group import Group, input_matrix
from solvers.subchannel.backend import Bounded
from solvers.subchannel.numerical.algebra import Intractable, Range, Sum
from solvers.subchannel.numerical.local import Axes
from solvers.subchannel.numerical.multistart import descend_by_slsqp, search, search_group
from solvers.subchannel.numerical.pair.candidates import Found, best_in_group
from solvers.subchannel.numerical.programme import Programme, programmes
from solvers.subchannel.scip.spatial import Limits, Scip, maximise, quiet_scip

_STARTS = 10
# SCIP takes a number under 1e-9 for 0. Where a formula's numbers span more than this, it can cut off the optimum.
_WIDEST_SPAN = 1e7
# Each margin is eased by this share of its largest number, and the bound is raised by as much of the aim's.
_EASING = 2e-9
# SCIP looks only at points that are within this share of the best known value, or better.
_CUTOFF = 1e-3


def propose(limits: Limits, group: Group) -> Bounded:
    sense, variables = group.model.objective.sense, len(group.model.variables)
    try:
        outcomes = programmes(group.model.graph, input_matrix(group))
    except Intractable:
        return Bounded(search_group(descend_by_slsqp, _STARTS, 0, group), sense * math.inf)
    points = [
        np.empty((0, variables)),
        *(search(programme, descend_by_slsqp, _STARTS, 0) for programme in outcomes),
    ]
    found = best_in_group(group, np.vstack(points))
    if not variables:
        return Bounded(found.point, found.value) if found else Bounded(None, -sense * math.inf)
    bound, each = -math.inf, replace(limits, time_limit=limits.time_limit / max(len(outcomes), 1))
    for programme in outcomes:
        if not _is_within_reach(programme, found):
            bound = math.inf
            continue
        own, rough = _bound(programme, found, sense, each)
        points.append(search(programme, descend_by_slsqp, 0, 0, rough))
        bound = math.inf if _may_seek_a_pole(programme) else max(bound, own)
    if (found := best_in_group(group, np.vstack(points))) is None:
        return Bounded(None, sense * bound)
    # A valid point that is better than the bound refutes the search, and then nothing is proven.
    if sense * found.value - bound > 1e-7 * abs(found.value):
        bound = math.inf
    return Bounded(found.point, sense * max(bound, sense * found.value))


def _is_within_reach(programme: Programme, found: Found | None) -> bool:
    """Whether SCIP can tell apart the numbers that matter: in the formulas, near the bounds and at the best point."""
    terms = [programme.terms[at] for at in programme.helps]
    sizes = [each.size for term in terms for each in term.args]
    if max(sizes, default=1.0) > _WIDEST_SPAN or Axes(programme).finest < 0.05 / _WIDEST_SPAN:
        return False
    singular_at_0 = [term.args[-1] for term in terms if term.op in ("log", "div")]
    return (
        not found
        or not (abs(programme.at(np.array([found.point]), singular_at_0)) < 1 / _WIDEST_SPAN).any()
    )


def _may_seek_a_pole(programme: Programme) -> bool:
    """Whether a term can be infinite to the aim's or a margin's gain. SCIP does not look closely at such places."""
    ranges = ((programme.terms[at].range, helps) for at, helps in programme.helps.items())
    return any(
        (helps >= 0 and high == math.inf) or (helps <= 0 and low == -math.inf)
        for (low, high), helps in ranges
    )


def _bound(
    programme: Programme, found: Found | None, sense: int, limits: Limits
) -> tuple[float, list[Floats]]:
    """A bound on the aim, if that can come near what was `found`, and SCIP's best point, if it has one."""
    known = sense * found.value if found else None
    largest = max((abs(factor) for _, factor in programme.aim.parts), default=0.0)
    unit = max(abs(known or largest), 1e-4 * largest) or 1.0
    with quiet_scip() as scip:
        scip.setParam("misc/usesymmetry", 0)  # SCIP 10 can crash as it looks for symmetry
        variables, aim = _pose(scip, programme, found)
        if known is not None:
            scip.addCons(aim / unit >= known / unit - _CUTOFF)
        bound = unit * maximise(scip, aim / unit, limits) + _EASING * largest
        return bound, [
            np.array([scip.getVal(each) for each in variables])
        ] if scip.getNSols() else []


def _pose(scip: Scip, programme: Programme, found: Found | None) -> tuple[list[Expr], Expr]:
    """The model's variables and the aim."""

    def variable(within: Range) -> Expr:
        low, high = (end if abs(end) < 1e15 else None for end in within)
        return scip.addVar(lb=low, ub=high)

    def named(expression: Expr, formula: Sum) -> tuple[Expr, float]:
        """A variable for it, on which SCIP can branch, and its unit.

        The LP solver ignores slopes under 1e-7, so the variable must be of order 1 where the optimum is likely.
        """
        if formula[:2] not in arguments:
            usual = (
                abs(programme.at(np.array([found.point]), [formula]).item())
                if found
                else math.sqrt(formula.size)
            )
            unit = min(usual, formula.size) if usual > 1 and formula.size > 1 else 1.0
            arguments[formula[:2]] = variable(formula.times(1 / unit).range), unit
            scip.addCons(arguments[formula[:2]][0] == expression / unit)
        return arguments[formula[:2]]

    def apply(at: int, args: list[Expr]) -> Expr:
        term, helps = programme.terms[at], programme.helps[at]
        value = variable(term.range)
        if term.op == "min":
            scip.addCons(value <= args[0])
            scip.addCons(value <= args[1])
            if helps <= 0:
                scip.addCons(2 * value >= args[0] + args[1] - abs(args[0] - args[1]))
            return value
        a, unit = named(args[0], term.args[0])
        b, second_unit = named(args[1], term.args[1]) if term.op in ("mul", "div") else (a, unit)
        if term.op == "mul":
            scip.addCons(value == unit * second_unit * a * b)
        elif term.op == "div":
            scip.addCons(value * b == unit / second_unit * a)
        elif term.op == "exp":
            scip.addCons(value == exp(unit * a))
        elif term.op == "log":
            scip.addCons(value == log(a) + math.log(unit))
        else:
            # SCIP keeps a root's argument a little away from 0. The inverse cuts off nothing there.
            power = term.args[1].constant
            scip.addCons(
                value ** (1 / power) == unit * a
                if 0 < power < 1
                else value == unit**power * a**power
            )
        return value

    # A variable's share of its range is of order 1, whatever its unit.
    ranges = [term.range for term in programme.terms[: programme.variables]]
    variables = [low + (high - low) * variable((0.0, 1.0)) for low, high in ranges]
    arguments: dict[object, tuple[Expr, float]] = {}
    value_of = programme.walk(variables, apply)
    for margin in programme.margins:
        scip.addCons(value_of(margin) / margin.size >= -_EASING)
    return variables, Expr() + value_of(programme.aim)
