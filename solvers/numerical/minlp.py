"""The paper's undivided MINLP: SCIP chooses the pairs, their modes and their points in one model.

A binary says that a strong user serves a weak one in a mode. Each user is in at most one such choice, and
whoever is left over is in outage. A strong user has one partner, so its α and p stand for the paper's row
of K of them.
"""

from typing import Any, NamedTuple

import numpy as np
from pyscipopt import Model, quicksum

from problems.pair import InnerProblem, in_mode, modes_tried, take
from problems.rates import capacity
from solvers.alone import lone_solution
from solvers.backend import Point, pairwise
from solvers.numerical.polish import polished
from solvers.numerical.scaled import Shares, bits_per_nat, scaled
from solvers.numerical.signomial import Link, add_link
from solvers.numerical.spatial import Limits, maximise, quiet_model
from solvers.ranking import RankedCells
from solvers.results import Plan, Solutions


class _Choice(NamedTuple):
    """`strong` and `weak` count from the foot of each half. A lone user has no link."""

    strong: int
    weak: int
    binary: Any
    link: Link | None


def solve(ranked: RankedCells, gap: float = 2e-5, node_limit: int = 100_000, time_limit: float = 120.0) -> Plan:
    """The plan of one cell. At a limit, it is the best that SCIP has found."""
    half = ranked.half
    strong, weak = np.divmod(np.arange(half * half)[None], half)
    pairs = ranked.pairs(strong + half, weak)
    grid = [[take(pairs, (0, m * half + n)) for n in range(half)] for m in range(half)]
    with quiet_model(Limits(gap, node_limit, time_limit)) as model:
        choices, objective = _formulate(model, grid, ranked.odd)
        maximise(model, objective)
        taken = [choice for choice in choices if model.getNSols() and model.getVal(choice.binary) > 0.5]
        rough = {choice.strong: choice.link.shares(model) for choice in taken if choice.link}
    partner = {choice.strong: choice.weak for choice in taken}
    spare = (n for n in range(half) if n not in partner.values())
    partners = [partner[m] if m in partner else next(spare) for m in range(half)]
    solved = [
        lone_solution(grid[m][n]) if ranked.odd and n == 0 else _finish(grid[m][n], rough.get(m))
        for m, n in enumerate(partners)
    ]
    merged = Solutions._make(np.hstack(field)[None] for field in zip(*solved, strict=True))
    strong, weak = np.arange(half, 2 * half)[None], np.array([partners])
    return ranked.plan(strong, weak, ranked.settle(ranked.pairs(strong, weak), weak, merged))


def _formulate(model: Model, grid: list[list[InnerProblem]], odd: bool) -> tuple[list[_Choice], Any]:
    """Add the variables and constraints. The objective orders plans by users served, then by sum rate."""
    real = range(odd, len(grid))
    choices, rates = [], []
    for m, row in enumerate(grid):
        if odd and (alone := lone_solution(row[0])).feasible:
            choices.append(_Choice(m, 0, model.addVar(vtype="B"), None))
            rates.append(float(alone.sum_rate) * choices[-1].binary)
        for mode in modes_tried(row[0].mode) if real else ():
            binaries = [model.addVar(vtype="B") for _ in real]
            link = add_link(model, [scaled(in_mode(row[n], mode)) for n in real], binaries)
            choices += [_Choice(m, n, binary, link) for n, binary in zip(real, binaries, strict=True)]
            rates.append(bits_per_nat(mode) * link.sum_rate)
    for rank in range(len(grid)):
        model.addCons(quicksum(choice.binary for choice in choices if choice.strong == rank) <= 1)
        model.addCons(quicksum(choice.binary for choice in choices if choice.weak == rank) <= 1)
    served = quicksum((2 if choice.link else 1) * choice.binary for choice in choices)
    above_any_sum_rate = 1.0 + sum(float(capacity(row[0].p_bs * row[0].gain_strong)) for row in grid)
    return choices, above_any_sum_rate * served + quicksum(rates)


def _finish(pair: InnerProblem, rough: Shares | None) -> Solutions:
    def propose(in_one_mode: InnerProblem) -> Point | None:
        found = polished(in_one_mode, rough)
        return found.point if found else None

    return pairwise(propose).solve(pair)
