"""Linear expressions that get a variable each, so that a search can split their ranges.

They are found in the `arguments` of a rewriting's atoms, its operations that are not linear. A line
has plain numbers as its slopes, and a form has constants of the group.
"""

from collections import defaultdict
from fractions import Fraction
from typing import NamedTuple

from solvers.subchannel.branch import constants
from solvers.subchannel.branch.algebra import UNIT, Rewriting, Sum, common_factor
from solvers.subchannel.branch.constants import ZERO, Constant, Monomial
from solvers.subchannel.branch.lines import Line
from solvers.subchannel.branch.task import SearchTask

# Each added variable makes every box dearer.
_MOST_ADDED = 4
_LARGEST_BOUND = 1e300
# Splitting the forms pays if there are so many variables for each.
_VARIABLES_PER_FORM = 3


class Span(NamedTuple):
    """Over the variables' bounds, a form is start + length·y for some y from 0 to 1."""

    start: Constant
    length: Constant


def lines_in(rewriting: Rewriting, expression: Sum) -> dict[Monomial, Line]:
    """Give the linear part of a sum, as a line for each product of the group's numbers."""
    slopes: dict[Monomial, dict[int, Fraction]] = defaultdict(dict)
    for atom, constant in linear_part(rewriting, expression):
        for monomial, weight in constant:
            slopes[monomial][rewriting.atoms[atom].number] = weight
    offsets = dict(dict(expression).get(UNIT, ZERO))
    return {
        monomial: Line.of(each, offsets.get(monomial, Fraction(0)))
        for monomial, each in slopes.items()
    }


def linear_part(rewriting: Rewriting, expression: Sum) -> Sum:
    """Give those terms of a sum whose atoms are variables."""
    return tuple(term for term in expression if rewriting.atoms[term[0]].op == "variable")


def vanishing_lines(task: SearchTask, rewriting: Rewriting, arguments: list[Sum]) -> list[Line]:
    """Find the directions of lines like 1 − a − b, which can come to 0 in the atoms' `arguments`.

    Boxes in a and b alone would have to be as small as that sum, all along where it vanishes.
    """
    lines = (line for each in arguments for line in lines_in(rewriting, each).values())
    found: list[Line] = []
    for line in dict.fromkeys(lines):
        if len(found) < _MOST_ADDED and len(line.slopes) > 1 and line.is_moderate():
            direction = line.direction()
            is_finite = (
                max(-task.region.least(direction), task.region.greatest(direction)) < _LARGEST_BOUND
            )
            if direction not in found and is_finite and task.region.least(line) <= 0:
                found.append(direction)
    return found


def few_forms(task: SearchTask, rewriting: Rewriting, arguments: list[Sum]) -> dict[Sum, Span]:
    """Find the linear forms in the atoms' `arguments`, if they are far fewer than the variables.

    An uplink's energy efficiency has two: all received power, and all spent power. The search then
    has two dimensions, and the linear programme does the rest.
    """
    most_forms = min(len(task.bounds) // _VARIABLES_PER_FORM, _MOST_ADDED)
    spans: dict[Sum, Span] = {}
    for part in filter(None, (linear_part(rewriting, each) for each in arguments)):
        _, form = common_factor(part)
        span = spans.get(form) or _span(task, rewriting, form)
        if span is None or len(spans) + (form not in spans) > most_forms:
            return {}
        spans[form] = span
    return {form: span for form, span in spans.items() if len(form) > 1}


def _span(task: SearchTask, rewriting: Rewriting, form: Sum) -> Span | None:
    """Give a form's range over the variables' bounds, or None if a slope's sign is not known."""
    start: list[tuple[Monomial, Fraction]] = []
    length: list[tuple[Monomial, Fraction]] = []
    for atom, constant in form:
        sign = rewriting.sign(constant)
        if not sign:
            return None
        # The term is least at the variable's `first` bound, and greatest at its `last`.
        first, last = map(Fraction, task.bounds[rewriting.atoms[atom].number][::sign])
        start += constants.product(constant, constants.number(first))
        length += constants.product(constant, constants.number(last - first))
    return Span(constants.total(start), constants.total(length))
