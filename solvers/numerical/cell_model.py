"""The paper's undivided MINLP: the pairs, their modes and their points in one SCIP model.

A binary says that a strong user serves a weak one in a mode, or that one of the two has their subchannel alone.
Each user is in at most one such choice, and whoever is left over is in outage. A strong user has one partner, so
for the rates its α and p stand for the paper's row of K of them.
"""

from typing import NamedTuple

import numpy as np
from pyscipopt import Expr, Model, quicksum

from problems.models.cooperative.pair import InnerProblem, in_mode, modes_tried
from problems.models.cooperative.rates import capacity
from solvers.judging.alone import lone_solution
from solvers.numerical.power_signomial import add_power_link, constant_cost, log_power
from solvers.numerical.scaled import MAX_MIN, MIN_POWER, bits_per_nat, scaled, top_weight
from solvers.numerical.signomial import add_link
from solvers.numerical.spatial import Link
from solvers.ranking import RankedCells

# The pair of each strong user and each weak one, both counted from the foot of their half.
Grid = list[list[InnerProblem]]


class Choice(NamedTuple):
    """A user who is alone has no link."""

    strong: int
    weak: int
    binary: Expr
    link: Link | None


class CellModel:
    """`aims` are to be maximised in turn, each without loss in those before it. Rates are over `unit_weight`."""

    def __init__(self, model: Model, ranked: RankedCells, grid: Grid) -> None:
        self.model, self.ranked, self.grid = model, ranked, grid
        self.choices: list[Choice] = []
        self.unit_weight = max(top_weight(pair) for row in grid for pair in row)
        self._partners = range(ranked.odd, ranked.half)
        self._modes = modes_tried(ranked.cell.mode) if self._partners else ()
        self.aims = self._least_power() if ranked.cell.objective == MIN_POWER else self._best_rates()

    def _best_rates(self) -> list[Expr]:
        # For each strong user, its subchannel's value and whether it is in use.
        values, used = [], []
        for m, row in enumerate(self.grid):
            parts = [value / self.unit_weight * binary for value, binary in self._add_alone(m)]
            for mode in self._modes:
                binaries = [self.model.addVar(vtype="B") for _ in self._partners]
                pairs = [scaled(in_mode(row[n], mode), self.unit_weight) for n in self._partners]
                link, value = add_link(self.model, pairs, binaries)
                self.choices += [Choice(m, n, b, link) for n, b in zip(self._partners, binaries, strict=True)]
                parts.append(bits_per_nat(mode) * value)
            values.append(quicksum(parts))
            used.append(quicksum(choice.binary for choice in self.choices if choice.strong == m))
        served = self._match()
        # A weak user's gain is no higher than the strong one's.
        ceilings = [float(capacity(row[0].p_bs * row[0].gain_strong)) for row in self.grid]
        if self.ranked.cell.objective != MAX_MIN:
            return [(1.0 + sum(ceilings)) * served + quicksum(values)]
        least = self.model.addVar(lb=-1.0, ub=max(ceilings))
        for value, in_use in zip(values, used, strict=True):
            self.model.addCons(least <= value + max(ceilings) * (1 - in_use))
        return [served, least, quicksum(values)]

    def _least_power(self) -> list[Expr]:
        costs = []
        for m, row in enumerate(self.grid):
            costs += [constant_cost(power, binary) for power, binary in self._add_alone(m)]
            for n in self._partners:
                for mode in self._modes:
                    binary = self.model.addVar(vtype="B")
                    link, cost = add_power_link(self.model, in_mode(row[n], mode), binary)
                    self.choices.append(Choice(m, n, binary, link))
                    costs.append(cost)
        return [self._match(), -log_power(self.model, costs)]

    def _add_alone(self, m: int) -> list[tuple[float, Expr]]:
        """The value and the binary of each way for this strong user's subchannel to serve one user.

        A pair that could be served both ways is never worth less together, for users count first.
        """
        added, sense = [], self.ranked.objective.sense
        for n, pair in enumerate(self.grid[m]):
            sides = (False, True) if self.ranked.cell.fallback == "alone" else ()
            solutions = [lone_solution(pair, weak) for weak in (sides if n in self._partners else (False,))]
            if values := [float(np.asarray(each.value)) for each in solutions if each.feasible]:
                self.choices.append(Choice(m, n, self.model.addVar(vtype="B"), None))
                added.append((max(values) if sense > 0 else min(values), self.choices[-1].binary))
        return added

    def _match(self) -> Expr:
        """Put each user in at most one choice, and count those served."""
        for rank in range(self.ranked.half):
            self.model.addCons(quicksum(choice.binary for choice in self.choices if choice.strong == rank) <= 1)
            self.model.addCons(quicksum(choice.binary for choice in self.choices if choice.weak == rank) <= 1)
        return quicksum((2 if choice.link else 1) * choice.binary for choice in self.choices)
