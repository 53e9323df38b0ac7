"""The pairing `joint`: the paper's undivided MINLP, with the pairs, their modes and their points in one problem.

A binary says that a strong user serves a weak one in a mode, or that one of the two has their subchannel alone.
Each user is in at most one such choice, and whoever is left over is in outage. A strong user has one partner, so
for the rates its α and p stand for the paper's row of K of them.
"""

import math
import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from pyscipopt import Expr, quicksum

from problems.models.cooperative.pair import InnerProblem, in_mode, modes_tried, take
from problems.models.cooperative.rates import capacity
from solvers.backend import Point, StoppedEarly, pairwise
from solvers.judging.alone import lone_solution
from solvers.numerical.scaled import MAX_MIN, MIN_POWER, Shares, bits_per_nat, scaled, top_weight
from solvers.numerical.signomial import add_link, add_power_link, constant_cost, log_power
from solvers.numerical.smooth import polished
from solvers.numerical.spatial import Limits, Link, Scip, maximise, quiet_scip
from solvers.ranking import RankedCells
from solvers.results import Plan, Solutions

# The pair of each strong user and each weak one, both counted from the foot of their half.
Grid = list[list[InnerProblem]]


class Choice(NamedTuple):
    """A user who is alone has no link."""

    strong: int
    weak: int
    binary: Expr
    link: Link | None


class CellProblem:
    """`aims` are to be maximised in turn, each without loss in those before it. Rates are over `unit_weight`."""

    def __init__(self, scip: Scip, ranked: RankedCells, grid: Grid) -> None:
        self.scip, self.ranked, self.grid = scip, ranked, grid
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
                binaries = [self.scip.addVar(vtype="B") for _ in self._partners]
                pairs = [scaled(in_mode(row[n], mode), self.unit_weight) for n in self._partners]
                link, value = add_link(self.scip, pairs, binaries)
                self.choices += [Choice(m, n, b, link) for n, b in zip(self._partners, binaries, strict=True)]
                parts.append(bits_per_nat(mode) * value)
            values.append(quicksum(parts))
            used.append(quicksum(choice.binary for choice in self.choices if choice.strong == m))
        served = self._match()
        # A weak user's gain is no higher than the strong one's.
        ceilings = [float(capacity(row[0].p_bs * row[0].gain_strong)) for row in self.grid]
        if self.ranked.cell.objective != MAX_MIN:
            return [(1.0 + sum(ceilings)) * served + quicksum(values)]
        least = self.scip.addVar(lb=-1.0, ub=max(ceilings))
        for value, in_use in zip(values, used, strict=True):
            self.scip.addCons(least <= value + max(ceilings) * (1 - in_use))
        return [served, least, quicksum(values)]

    def _least_power(self) -> list[Expr]:
        costs = []
        for m, row in enumerate(self.grid):
            costs += [constant_cost(power, binary) for power, binary in self._add_alone(m)]
            for n in self._partners:
                for mode in self._modes:
                    binary = self.scip.addVar(vtype="B")
                    link, cost = add_power_link(self.scip, in_mode(row[n], mode), binary)
                    self.choices.append(Choice(m, n, binary, link))
                    costs.append(cost)
        return [self._match(), -log_power(self.scip, costs)]

    def _add_alone(self, m: int) -> list[tuple[float, Expr]]:
        """The value and the binary of each way for this strong user's subchannel to serve one user.

        A pair that could be served both ways is never worth less together, for users count first.
        """
        added, sense = [], self.ranked.objective.sense
        for n, pair in enumerate(self.grid[m]):
            sides = (False, True) if self.ranked.cell.fallback == "alone" else ()
            solutions = [lone_solution(pair, weak) for weak in (sides if n in self._partners else (False,))]
            if values := [float(np.asarray(each.value)) for each in solutions if each.feasible]:
                self.choices.append(Choice(m, n, self.scip.addVar(vtype="B"), None))
                added.append((max(values) if sense > 0 else min(values), self.choices[-1].binary))
        return added

    def _match(self) -> Expr:
        """Put each user in at most one choice, and count those served."""
        for rank in range(self.ranked.half):
            self.scip.addCons(quicksum(choice.binary for choice in self.choices if choice.strong == rank) <= 1)
            self.scip.addCons(quicksum(choice.binary for choice in self.choices if choice.weak == rank) <= 1)
        return quicksum((2 if choice.link else 1) * choice.binary for choice in self.choices)


# What a later aim may cost an earlier one: room for SCIP's tolerances.
_YIELD = 1e-6
_OPTIONS = {"totalnodelimit": "node_limit", "timelimit": "time_limit"}

# For each strong user that SCIP serves, its partner and, unless one of them is alone, their point.
Taken = dict[int, tuple[int, Shares | None]]


def solve(ranked: RankedCells, gap: float = 2e-5, node_limit: int = 100_000, time_limit: float = 120.0) -> Plan:
    """The plan of one cell. At a limit it is the best that SCIP has found, with a warning."""
    half, limits = ranked.half, Limits(gap, node_limit, time_limit)
    strong, weak = np.divmod(np.arange(half * half)[None], half)
    pairs = ranked.pairs(strong + half, weak)
    grid = [[take(pairs, (0, m * half + n)) for n in range(half)] for m in range(half)]
    with quiet_scip() as scip:
        taken, stop = _search(CellProblem(scip, ranked, grid), limits)
    if stop:
        warnings.warn(_stopped(stop, limits), StoppedEarly, stacklevel=2)
    spare = (n for n in range(half) if n not in {partner for partner, _ in taken.values()})
    partners, rough = zip(*(taken[m] if m in taken else (next(spare), None) for m in range(half)), strict=True)
    solved = [
        lone_solution(grid[m][n]) if ranked.odd and n == 0 else _finish(grid[m][n], rough[m])
        for m, n in enumerate(partners)
    ]
    merged = Solutions._make(np.hstack(field)[None] for field in zip(*solved, strict=True))
    strong, weak = np.arange(half, 2 * half)[None], np.array([partners])
    return ranked.plan(strong, weak, ranked.settle(ranked.pairs(strong, weak), weak, merged))


def _search(cell: CellProblem, limits: Limits) -> tuple[Taken, str | None]:
    """The best choices, and SCIP's status if it stopped early. The aims share the limits."""
    scip, left = cell.scip, limits.for_weights_over(cell.unit_weight)
    taken: Taken = {}
    for aim in cell.aims:
        failed = maximise(scip, aim, left) == math.inf
        if scip.getNSols():
            chosen = (choice for choice in cell.choices if scip.getVal(choice.binary) > 0.5)
            taken = {each.strong: (each.weak, each.link.shares(scip) if each.link else None) for each in chosen}
        if (status := scip.getStatus()) not in ("optimal", "gaplimit") or failed:
            return taken, status
        nodes, seconds = left.node_limit - scip.getNTotalNodes(), left.time_limit - scip.getSolvingTime()
        left, reached = replace(left, node_limit=max(nodes, 1), time_limit=max(seconds, 1e-9)), scip.getObjVal()
        if aim is not cell.aims[-1]:
            scip.freeTransform()
            scip.addCons(aim >= reached - _YIELD)
    return taken, None


def _stopped(status: str, limits: Limits) -> str:
    if option := _OPTIONS.get(status):
        value = getattr(limits, option)
        return (
            f"joint stopped at {option}={value}, so its plan may not be the best. "
            f"Raise the limit, as in scip[{option}={max(10 * value, 100)}]"
        )
    return "joint stopped on numerical trouble in SCIP, so its plan may not be the best. Use the pairing hungarian"


def _finish(pair: InnerProblem, rough: Shares | None) -> Solutions:
    def propose(in_one_mode: InnerProblem) -> Point | None:
        found = polished(in_one_mode, rough)
        return found.point if found else None

    return pairwise(propose).solve(pair)
