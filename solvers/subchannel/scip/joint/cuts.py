"""Linear inequalities on one candidate's value and powers, which SCIP proves on it alone.

Without them, SCIP would branch on every group's variables anew in each branch of the other groups.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from problems.checks import Floats
from solvers.subchannel.numerical.algebra import Sum, combined, number
from solvers.subchannel.numerical.descent import descend_by_slsqp
from solvers.subchannel.numerical.multistart import Search
from solvers.subchannel.numerical.programme import Programme
from solvers.subchannel.numerical.validity import Incumbent
from solvers.subchannel.scip.group import search_globally
from solvers.subchannel.scip.joint.candidates import Candidate
from solvers.subchannel.scip.spatial import Limits

_STARTS = 3
# A point that passes SCIP's bound by this share of its size refutes it.
_REFUTES = 1e-6


class Merit(NamedTuple):
    """A weighted sum of a group's value, its power, and the base station's part in that.

    The value is negated if the model minimises. Only points whose value reaches `floor` count.
    """

    of_value: float = 0.0
    of_power: float = 0.0
    of_p_bs: float = 0.0
    floor: float = -math.inf

    @property
    def factors(self) -> Floats:
        """The factors of `BoundedCandidate.quantities`."""
        return np.array([self.of_value, self.of_power, self.of_p_bs])


class BoundedCandidate:
    """A candidate, with the bounds that are known on its merits, and its valid points.

    Attributes:
        quantities: The formulas of its value, its power and the base station's power.
        with_power: Its programme, with the terms of its power too.
        cuts: For each merit, an upper bound. It is −∞ if no valid point reaches the floor.
        gaps: For each merit, the gap to which its bound was sought.
        points: The best point under each merit that has one, in the order in which they were found.
        is_trusted: Whether SCIP proved every bound. If it cannot, the best point's merit stands in.
    """

    def __init__(self, candidate: Candidate, programme: Programme) -> None:
        self.candidate = candidate
        self.programme = programme
        last = programme.variables - 1
        share = Sum(0.0, ((last, 1.0),), programme.terms[last].range)
        power = number(0.0) if programme.power is None else programme.power
        self.quantities = [programme.objective, power, share.times(candidate.most_power)]
        self.with_power = replace(programme, also_maximised=[power.times(-1.0)])
        self.cuts: dict[Merit, float] = {}
        self.gaps: dict[Merit, float] = {}
        self.points: list[Floats] = []
        self.is_trusted = True
        self._evaluator = programme.evaluator(self.quantities)

    def quantities_at(self, point: Floats) -> Floats:
        """Evaluate the value, the power and the base station's power at a point."""
        return self._evaluator.values(point[None])[:, 0]

    def local_search(self, merit: Merit) -> Search:
        """Maximise a merit by SLSQP, from samples and from the latest point."""
        objective = combined(zip(merit.factors.tolist(), self.quantities, strict=True))
        inequalities = list(self.programme.inequalities)
        if merit.floor > -math.inf:
            inequalities.append(combined([(1.0, self.quantities[0]), (-merit.floor, number(1.0))]))
        programme = replace(self.programme, objective=objective, inequalities=inequalities)
        search = Search(programme, descend_by_slsqp, _STARTS, seed=0).run()
        for point in self.points[-1:]:
            search.search_from(point)
        return search

    def best_point(self, search: Search) -> Incumbent | None:
        """Pick a search's best valid point. Its value must be finite, whatever the merit."""
        is_finite = np.isfinite(self._evaluator.values(np.array(search.points))).all(axis=0)
        return search.incumbent(among=np.asarray(is_finite))

    def add_cut(self, merit: Merit, limits: Limits) -> None:
        """Bound a merit by SCIP, and keep the best point that is found on the way."""
        search = self.local_search(merit)
        best = self.best_point(search)
        # The merit may be near 0 as a difference, so the gap is a share of its terms' size.
        size = abs(merit.factors * self.quantities_at(best.point)).sum() if best else 0.0
        bound, point = search_globally(search.programme, best, limits, size)
        if point is not None:
            search.search_from(point)
            best = self.best_point(search)
        if best:
            self.points.append(best.point)
        reached = best.objective if best else -math.inf
        # With no point at all, the candidate is dropped, which only a bound of −∞ justifies.
        is_refuted = bound < reached - _REFUTES * size
        is_undecided = bound > -math.inf and not self.points
        if bound == math.inf or is_refuted or is_undecided:
            self.is_trusted = False
            bound = reached
        self.cuts[merit] = max(min(bound, self.cuts.get(merit, math.inf)), reached)
        self.gaps[merit] = limits.gap
