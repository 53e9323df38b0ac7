"""The mixed-integer programme of a cell: find a plan that reaches a target.

Each candidate has a binary that takes it, and its own copy of the model's variables. One that is
not taken is pinned to a valid point, and counts for nothing, so no constraint needs switching off.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pyscipopt import Expr, quicksum

from problems.cell import Cell, objective_of
from problems.checks import Floats
from solvers.subchannel.scip.joint.cuts import BoundedCandidate, Merit
from solvers.subchannel.scip.posing import Posed
from solvers.subchannel.scip.spatial import Scip

# SCIP cannot use a constraint whose numbers span more than this.
_WIDEST_SPAN = 1e9


class Target(NamedTuple):
    """What a plan is to reach: so many users, and then a value, negated if lower is better.

    A `value` of −∞ asks only for the users, and for as many as can be. `unit` is the value's size.
    """

    users: int
    value: float = -math.inf
    unit: float = 1.0


class Taken(NamedTuple):
    """A candidate in SCIP's plan. It has a point only if the models were posed."""

    bounded: BoundedCandidate
    point: Floats | None


def merit_for(cell: Cell, target: Target, price: float) -> Merit:
    """Choose the `Merit` whose bounds on the groups can together rule out a target.

    More users, or a higher least value under a shared budget, are ruled out by the power that each
    group needs. Any other target is ruled out by each group's part in the objective, less `price`
    for each unit of the shared budget that it uses.
    """
    objective = objective_of(cell)
    if target.value == -math.inf:
        return Merit(of_p_bs=-1.0)
    if objective.is_ratio:
        return Merit(of_value=1.0, of_power=-target.value, of_p_bs=-price)
    if objective.chooses_p_bs:
        return Merit(of_power=-1.0, of_p_bs=-price)
    if objective.bottleneck and cell.budget == "shared":
        return Merit(of_p_bs=-1.0, floor=target.value)
    return Merit(of_value=1.0, of_p_bs=-price)


class _Decision:
    """One candidate in SCIP: its binary, and its value and powers, which are 0 unless taken."""

    def __init__(self, scip: Scip, bounded: BoundedCandidate) -> None:
        self.bounded = bounded
        self.binary = scip.addVar(vtype="B")
        self.posed: Posed | None = None
        self._scip = scip
        # SCIP's tolerances are absolute, so each quantity is counted in units of its known size.
        known = np.array([bounded.quantities_at(each) for each in bounded.points])
        sizes = abs(known).max(axis=0)
        _, self.least_known_power, _ = known.min(axis=0).tolist()
        self._units = np.where(sizes > 0, sizes, [each.size or 1.0 for each in bounded.quantities])
        self._counted = [scip.addVar(lb=None) for _ in self._units]
        self.value, self.power, self.p_bs = map(Expr.__mul__, self._counted, self._units.tolist())
        for factors, formula in zip(np.eye(3), bounded.quantities, strict=True):
            self._add_at_most(factors, formula.range[1])
            self._add_at_most(-factors, -formula.range[0])
        for merit, bound in bounded.cuts.items():
            self._add_at_most(merit.factors, bound)

    def add_model(self) -> None:
        """Add the model's variables and constraints, and tie the value and the powers to them."""
        scip = self._scip
        bounded = self.bounded
        resting = bounded.points[-1]
        self.posed = Posed(scip, bounded.with_power, resting)
        ranges = zip(
            self.posed.variables, resting.tolist(), bounded.programme.bounds.T.tolist(), strict=True
        )
        for variable, at, (low, high) in ranges:
            if low < high:  # it may leave its resting value only if the binary is 1
                scip.addCons((variable - at - (high - at) * self.binary) / (high - low) <= 0)
                scip.addCons((variable - at - (low - at) * self.binary) / (high - low) >= 0)
        # A candidate that is not taken is at rest, so taking that away leaves 0.
        at_rest = bounded.quantities_at(resting).tolist()
        for at, unit in enumerate(self._units.tolist()):
            actual = self.posed.expression(bounded.quantities[at]) - at_rest[at] * (1 - self.binary)
            scip.addCons(self._counted[at] == actual / unit)

    def _add_at_most(self, factors: Floats, bound: float) -> None:
        """Bound a weighted sum of the value and the powers, if the candidate is taken."""
        scaled = factors * self._units
        size = abs(scaled).max()
        if bound == -math.inf:
            self._scip.addCons(self.binary <= 0)
        elif abs(bound) < _WIDEST_SPAN * size:
            weighted = quicksum(map(Expr.__mul__, self._counted, (scaled / size).tolist()))
            self._scip.addCons(weighted <= float(bound / size) * self.binary)


class CellProgramme:
    """Poses a cell's plans that reach `target` in `scip`. `objective` is then to be maximised.

    Until `add_models` is called, only the cuts bound the groups' values, so it is a relaxation.
    """

    def __init__(
        self, scip: Scip, cell: Cell, candidates: Sequence[BoundedCandidate], target: Target
    ) -> None:
        self._scip = scip
        self._cell = cell
        self._decisions = [_Decision(scip, each) for each in candidates]
        self._add_places()
        if cell.budget == "shared":
            scip.addCons(self._unspent() >= 0)
        users = quicksum(
            len(each.bounded.candidate.members) * each.binary for each in self._decisions
        )
        scip.addCons(users >= target.users)
        self.objective = users if target.value == -math.inf else self._add_target(target)

    def add_models(self) -> None:
        """Add every candidate's model, which makes the programme exact and non-linear."""
        for decision in self._decisions:
            decision.add_model()

    def exclude(self, plan: frozenset[BoundedCandidate]) -> None:
        """Rule out one choice of candidates, but not those that add others to it."""
        signed = [each.binary if each.bounded in plan else -each.binary for each in self._decisions]
        self._scip.addCons(quicksum(signed) <= len(plan) - 1)

    def taken(self) -> list[Taken]:
        """Read the plan of SCIP's best solution."""
        return [
            Taken(each.bounded, each.posed.best_point() if each.posed else None)
            for each in self._decisions
            if self._scip.getVal(each.binary) > 0.5
        ]

    def _add_places(self) -> None:
        """Let each subchannel hold one group, and each user no more subchannels than it may."""
        cell = self._cell
        uses = [(each.bounded.candidate, each.binary) for each in self._decisions]

        def at_most(count: int, binaries: list[Expr]) -> None:
            if len(binaries) > count:
                self._scip.addCons(quicksum(binaries) <= count)

        at_most(cell.subchannels, [binary for _, binary in uses])
        for subchannel in range(cell.subchannels):
            at_most(1, [binary for use, binary in uses if use.subchannel == subchannel])
        for user in range(cell.users):
            at_most(
                cell.subchannels_per_user, [binary for use, binary in uses if user in use.members]
            )
        if cell.model is None and cell.fallback == "none":  # only the odd user may be alone
            at_most(1, [binary for use, binary in uses if len(use.members) == 1])

    def _add_target(self, target: Target) -> Expr:
        """Require the cell's value to reach the target, and return by how much it passes that."""
        objective = objective_of(self._cell)
        decisions = self._decisions
        value = quicksum(each.value for each in decisions)
        power = quicksum(each.power for each in decisions)
        if objective.bottleneck:
            return self._add_floor(target)
        if objective.is_ratio:  # value/drawn ≥ target is linear as value − target·drawn ≥ 0
            p_circuit = np.asarray(self._cell.p_circuit).item()
            drawn = power + p_circuit * quicksum(each.binary for each in decisions)
            least_drawn = p_circuit + min(each.least_known_power for each in decisions)
            excess = (value - target.value * drawn) / float(target.unit * least_drawn or 1.0)
        else:
            excess = ((-power if objective.chooses_p_bs else value) - target.value) / target.unit
        largest_factor = max(map(abs, excess.terms.values()))
        excess /= max(1.0, largest_factor / _WIDEST_SPAN)
        self._scip.addCons(excess >= 0)
        return excess

    def _add_floor(self, target: Target) -> Expr:
        """Require each group's value to reach the target, and return what is left to spare.

        That is the power of a shared budget, or else the least excess, up to the target's size.
        """
        least = self._scip.addVar(lb=0.0, ub=1.0)
        for each in self._decisions:
            excess = (each.value - target.value * each.binary) / target.unit
            self._scip.addCons(excess >= 0)
            self._scip.addCons(least <= excess + 1 - each.binary)
        return self._unspent() if self._cell.budget == "shared" else least

    def _unspent(self) -> Expr:
        """Give the share of a shared budget that the plan leaves."""
        budget = np.asarray(self._cell.p_bs).item() or 1.0
        return 1 - quicksum(each.p_bs for each in self._decisions) / budget
