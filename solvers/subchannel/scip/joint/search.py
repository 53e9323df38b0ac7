"""`joint` for any model in any cell: ask SCIP for a better plan, until it proves that none exists.

The cell's programme is first solved without the models, in which form it is linear. A plan that
this proposes is polished by SLSQP, and its groups get more cuts. Once that gains nothing, SCIP
gets the whole programme. A cut bounds a `Merit`, which is a weighted sum of one group's value and
powers. Every `cell` here is a flat batch of one.
"""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from problems.cell import Cell, objective_of
from problems.checks import Floats
from solvers.results import Plan
from solvers.subchannel.backend import Unsupported
from solvers.subchannel.numerical.algebra import Intractable
from solvers.subchannel.scip.joint.candidates import Candidate, all_candidates
from solvers.subchannel.scip.joint.cuts import BoundedCandidate, Merit
from solvers.subchannel.scip.joint.polishing import polished
from solvers.subchannel.scip.joint.programme import CellProgramme, Taken, Target, merit_for
from solvers.subchannel.scip.joint.rows import judged, warn_of_stop
from solvers.subchannel.scip.posing import check_operations
from solvers.subchannel.scip.spatial import NO_TIME, Limits, Scip, maximise, quiet_scip

# A cut is proven to this share of the cell's gap, within so many nodes and this share of the time.
_CUT_GAP = 0.2
_CUT_NODES = 20_000
_CUT_TIME = 0.1
# A plan is better only if it gains this share of the gap, so that rounding cannot prolong a search.
_LEAST_GAIN = 0.01
# This gap is enough for a group that is in no proposed plan.
_ROUGH_GAP = 1e-2
# After so many proposals whose groups lacked one cut, it is quicker to give it to all groups.
_LAZY_ROUNDS = 8
# The linear programme may propose one plan so many times before the models are added to it.
_PROPOSALS = 3
# Even past the time limit, the linear programme gets these seconds, so that there is a plan.
_LEAST_SECONDS = 1.0


def best_plan(cell: Cell, limits: Limits) -> Plan:
    """Find the plan that serves the most users, and then has the best value."""
    with quiet_scip() as clock:
        search = _CellSearch(cell, limits, clock)
        if cell.subchannels_per_user == 1:
            search.improve(search.more_users)
        if search.best.users_served[0]:  # type: ignore[index]
            search.improve(search.more_value)
    if search.trouble:
        warn_of_stop(search.trouble, limits)
    return search.best


class _CellSearch:
    """The candidates of a cell, and its `best` plan so far.

    `trouble` is empty while all is proven, and otherwise the status with which SCIP stopped.
    `clock` is an empty problem, whose age is the time that the search has taken.
    """

    def __init__(self, cell: Cell, limits: Limits, clock: Scip) -> None:
        self.best = judged(cell, [])
        self.trouble = ""
        self._cell = cell
        self._limits = limits
        self._clock = clock
        self._nodes = 0
        self._price = 0.0
        self._has_polished = False
        self._sense = objective_of(cell).sense
        posed = map(self._with_first_cut, all_candidates(cell))
        self._candidates = [each for each in posed if each and each.points]

    def more_users(self) -> Target:
        """Ask for one user more than the best plan serves."""
        return Target(np.asarray(self.best.users_served).item() + 1)

    def more_value(self) -> Target:
        """Ask for as many users as the best plan serves, and a value better by the gap."""
        value = self._sense * np.asarray(self.best.value).item()
        unit = abs(value) or self._unit_at_zero()
        # With several subchannels for a user, all count as served, and one group is enough.
        served = np.asarray(self.best.users_served).item()
        users = served if self._cell.subchannels_per_user == 1 else 1
        return Target(users, value + self._limits.gap * unit, unit)

    def improve(self, next_target: Callable[[], Target]) -> None:
        """Reach one target after another, until SCIP rules one out or stops at a limit.

        Each plan that the linear programme proposes first gets the cuts that it lacks. If it is
        still proposed, it is polished, and cut at its own price. If that does not dismiss it
        either, SCIP gets the models too.
        """
        proposals: Counter[frozenset[BoundedCandidate]] = Counter()
        rounds_of_cuts: Counter[Merit] = Counter()
        excluded: list[frozenset[BoundedCandidate]] = []
        while self._candidates and not (self._has_polished and self._is_at_a_limit()):
            target = next_target()
            taken = self._solve(target, excluded, with_models=False)
            if not taken:
                return
            groups = [each.bounded for each in taken]
            merit = merit_for(self._cell, target, self._price)
            # Until a plan has been polished, the price is 0, and a cut at that would be wasted.
            needs_a_price = merit.of_value and not self._has_polished
            if not needs_a_price and self._add_cuts(groups, merit):
                rounds_of_cuts[merit] += 1
                if rounds_of_cuts[merit] == _LAZY_ROUNDS:
                    self._add_cuts(self._candidates, merit, rough=True)
                continue
            proposals[frozenset(groups)] += 1
            if proposals[frozenset(groups)] <= _PROPOSALS:
                _, price = self._polish(taken)
                self._add_cuts(groups, merit_for(self._cell, next_target(), price))
                continue
            taken = self._solve(target, excluded, with_models=True)
            if not taken:
                return
            is_better, _ = self._polish(taken)
            if not is_better:  # SCIP's plan was better only within its tolerances
                self.trouble = self.trouble or "tolerance"
                excluded.append(frozenset(each.bounded for each in taken))

    def _with_first_cut(self, candidate: Candidate) -> BoundedCandidate | None:
        """Pose a candidate with its first cut, unless it is plainly invalid."""
        objective = objective_of(self._cell)
        seeks_least_power = objective.chooses_p_bs and not objective.is_ratio
        merit = Merit(of_power=-1.0) if seeks_least_power else Merit(of_value=1.0)
        bounded = _posed(candidate)
        model = self._cell.model
        if bounded and seeks_least_power and model and not model.gives_power:
            bounded = _near_least_power(bounded)
        if bounded:
            self._add_cuts([bounded], merit, rough=True)
        return bounded

    def _add_cuts(self, groups: list[BoundedCandidate], merit: Merit, rough: bool = False) -> bool:
        """Bound a merit of each group, and say whether any of those bounds is new or tighter."""
        counts_only_p_bs = not (merit.of_value or merit.of_power)
        if counts_only_p_bs and self._cell.budget != "shared":  # then no group limits another
            return False
        gap = max(_CUT_GAP * self._limits.gap, _ROUGH_GAP if rough else 0.0)
        lacking = [each for each in groups if each.gaps.get(merit, math.inf) > gap]
        for group in lacking:
            nodes = min(self._limits.node_limit, _CUT_NODES)
            seconds = max(_CUT_TIME * self._seconds_left(), NO_TIME)
            group.add_cut(merit, Limits(gap, nodes, seconds))
            if not group.is_trusted and not self._is_at_a_limit():
                self.trouble = self.trouble or "untrusted"
        return bool(lacking)

    def _solve(
        self, target: Target, excluded: list[frozenset[BoundedCandidate]], with_models: bool
    ) -> list[Taken]:
        """Ask SCIP for a plan that reaches the target. The list is empty if it finds none."""
        nodes = max(self._limits.node_limit - self._nodes, 1)
        seconds = max(self._seconds_left(), _LEAST_SECONDS)
        with quiet_scip() as scip:
            programme = CellProgramme(scip, self._cell, self._candidates, target)
            for plan in excluded:
                programme.exclude(plan)
            if with_models:
                programme.add_models()
                scip.setParam("limits/solutions", 1)
            maximise(
                scip,
                programme.objective,
                replace(self._limits, node_limit=nodes, time_limit=seconds),
            )
            self._nodes += scip.getNTotalNodes()
            if scip.getNSols():
                return programme.taken()
            if scip.getStatus() != "infeasible":
                self.trouble = scip.getStatus()
        return []

    def _polish(self, taken: list[Taken]) -> tuple[bool, float]:
        """Find good points for a plan. Say whether it is the new best, and give its price."""
        self._has_polished = True
        groups = [each.bounded for each in taken]
        given = [group.points[-1] if point is None else point for group, point in taken]
        starts = [given]
        if self._cell.budget == "shared":  # also from each group's first point, at equal shares
            starts.append([np.append(each.points[0][:-1], 1 / len(groups)) for each in groups])
        points, price = polished(self._cell, groups, starts)
        is_better = self._keep_if_better(groups, points) or self._keep_if_better(groups, given)
        if is_better:
            self._price = price
        return is_better, price

    def _keep_if_better(self, groups: list[BoundedCandidate], points: list[Floats]) -> bool:
        """Judge the plan of these groups at these points. If it is better, keep it and say so."""
        rows = [each.candidate.row(self._cell, at) for each, at in zip(groups, points, strict=True)]
        plan = judged(self._cell, rows)
        more_users = np.subtract(plan.users_served, self.best.users_served).item()
        more_value = self._sense * np.subtract(plan.value, self.best.value).item()
        least_gain = _LEAST_GAIN * self._limits.gap * np.abs(self.best.value).item()
        is_better = (more_users, more_value) > (0, least_gain)
        if is_better:
            self.best = plan
        return bool(is_better)

    def _unit_at_zero(self) -> float:
        """Choose the size of which the gap is a share, if the best plan's value is 0.

        It is the largest that any one candidate is known to have.
        """
        found = np.array([each.quantities_at(each.points[0]) for each in self._candidates])
        value, power, _ = abs(found).max(axis=0).tolist()
        objective = objective_of(self._cell)
        if objective.is_ratio:
            return value / (power + np.asarray(self._cell.p_circuit).item() or 1.0) or 1.0
        return (power if objective.chooses_p_bs else value) or 1.0

    def _seconds_left(self) -> float:
        return float(self._limits.time_limit - self._clock.getTotalTime())

    def _is_at_a_limit(self) -> bool:
        """Say whether the time or the nodes are used up, and if so note that as the trouble."""
        if self._seconds_left() <= 0:
            self.trouble = "timelimit"
        elif self._nodes >= self._limits.node_limit:
            self.trouble = "totalnodelimit"
        return self.trouble in ("timelimit", "totalnodelimit")


def _posed(candidate: Candidate) -> BoundedCandidate | None:
    """Pose a candidate, unless it is plainly invalid. This may raise `Unsupported`."""
    try:
        programme = candidate.programme()
    except Intractable:
        raise Unsupported(
            f"joint cannot pose the group of the users {candidate.members}, for its formulas "
            "overflow or are infinite. Use the pairing optimal"
        ) from None
    if programme is None:
        return None
    bounded = BoundedCandidate(candidate, programme)
    check_operations(bounded.with_power)
    return bounded


def _near_least_power(bounded: BoundedCandidate) -> BoundedCandidate | None:
    """Pose a candidate again, up to twice a power that is known to be enough.

    SCIP's tolerances are shares of a variable's range, of which the least power may be a tiny part.
    """
    best = bounded.best_point(bounded.local_search(Merit(of_power=-1.0)))
    if best is None or not 0 < best.point[-1] < 0.5:
        return bounded
    candidate = bounded.candidate
    return _posed(candidate.up_to(2 * best.point.item(-1) * candidate.most_power))
