"""SLSQP on all the groups of one plan together. SCIP meets constraints only to its tolerance."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from problems.cell import Cell, objective_of
from problems.checks import Floats
from solvers.subchannel.numerical.algebra import ANYTHING, Sum, Term, combined, number
from solvers.subchannel.numerical.descent import descend_by_slsqp
from solvers.subchannel.numerical.multistart import Search
from solvers.subchannel.numerical.programme import Programme
from solvers.subchannel.numerical.validity import Incumbent
from solvers.subchannel.scip.joint.cuts import BoundedCandidate

# The price of the budget is measured by adding this share to it.
_NUDGE = 1e-3


class Polished(NamedTuple):
    """Each group's point, and what a unit more of a shared budget would add to the cell's value."""

    points: list[Floats]
    price: float


def polished(
    cell: Cell, groups: Sequence[BoundedCandidate], starts: Sequence[list[Floats]]
) -> Polished:
    """Search from each start, which has a point for each group. The result may be invalid."""
    together = _JoinedGroups(groups)
    programme = together.programme(cell)
    # Where each group's variables end, in a point of the whole programme.
    ends = np.cumsum([each.programme.variables for each in groups])[:-1]
    joined = [np.concatenate(each) for each in starts]
    if cell.budget != "shared":
        return Polished(np.split(_search(programme, joined).point, ends), price=0.0)
    budget = np.asarray(cell.p_bs).item()
    point, value = _search(together.within(programme, budget), joined)
    _, with_more = _search(together.within(programme, budget * (1 + _NUDGE)), [point])
    price = (with_more - value) / (budget * _NUDGE or 1.0)
    if objective_of(cell).is_ratio:  # the cuts need a price on the ratio's numerator
        price *= programme.evaluator([together.drawn(cell)]).values(point[None]).item()
    return Polished(np.split(point, ends), max(price, 0.0) if math.isfinite(price) else 0.0)


def _search(programme: Programme, starts: list[Floats]) -> Incumbent:
    """Find the best valid point that the starts lead to. Without one, the objective is −∞."""
    search = Search(programme, descend_by_slsqp, starts=1, seed=0)
    for start in starts:
        search.search_from(start)
    return search.incumbent() or Incumbent(starts[0], -math.inf)


class _JoinedGroups:
    """Several groups' programmes in one list of terms, which begins with all their variables."""

    def __init__(self, groups: Sequence[BoundedCandidate]) -> None:
        self._levels = [levels for each in groups for levels in each.programme.levels]
        self._inequalities: list[Sum] = []
        self._equations: list[Sum] = []
        variables: list[Term] = []
        others: list[Term] = []
        quantities = []
        for group in groups:
            programme = group.programme
            count = programme.variables
            first_other = len(self._levels) + len(others)
            # The new number of each of this group's terms.
            places = [
                *range(len(variables), len(variables) + count),
                *range(first_other, first_other + len(programme.terms) - count),
            ]
            variables += programme.terms[:count]
            others += [
                term._replace(args=tuple(_moved(term.args, places)))
                for term in programme.terms[count:]
            ]
            self._inequalities += _moved(programme.inequalities, places)
            self._equations += _moved(programme.equations, places)
            quantities.append(_moved(group.quantities, places))
        self._terms = variables + others
        self._values, self._powers, self._p_bs = zip(*quantities, strict=True)

    def programme(self, cell: Cell) -> Programme:
        """Pose the cell's objective under the groups' constraints."""
        objective = objective_of(cell)
        terms = self._terms
        value = _total(self._values)
        if objective.is_ratio or objective.bottleneck:
            ratio = Term("div", (value, self.drawn(cell)), ANYTHING)
            terms = [*terms, ratio if objective.is_ratio else Term("min", self._values, ANYTHING)]
            value = Sum(0.0, ((len(terms) - 1, 1.0),), ANYTHING)
        elif objective.chooses_p_bs:
            value = _total(self._powers).times(-1.0)
        return Programme(self._levels, terms, value, self._inequalities, self._equations)

    def drawn(self, cell: Cell) -> Sum:
        """Add up the groups' powers and their circuits'."""
        circuits = number(len(self._powers) * np.asarray(cell.p_circuit).item())
        return _total([*self._powers, circuits])

    def within(self, programme: Programme, budget: float) -> Programme:
        """Add the constraint of a shared budget."""
        left = combined([(1.0, number(budget)), (-1.0, _total(self._p_bs))])
        return replace(programme, inequalities=[*programme.inequalities, left])


def _total(formulas: Sequence[Sum]) -> Sum:
    return combined((1.0, each) for each in formulas)


def _moved(formulas: Sequence[Sum], places: Sequence[int]) -> list[Sum]:
    """Renumber the terms of formulas."""
    return [
        each._replace(parts=tuple((places[term], factor) for term, factor in each.parts))
        for each in formulas
    ]
