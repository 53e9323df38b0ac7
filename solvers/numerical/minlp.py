"""The search of the pairing `joint` through a `CellModel`, and the plan that it leads to."""

import math
import warnings
from dataclasses import replace

import numpy as np

from problems.models.cooperative.pair import InnerProblem, take
from solvers.backend import Point, StoppedEarly, pairwise
from solvers.judging.alone import lone_solution
from solvers.numerical.cell_model import CellModel
from solvers.numerical.polish import polished
from solvers.numerical.scaled import Shares
from solvers.numerical.spatial import Limits, maximise, quiet_model
from solvers.ranking import RankedCells
from solvers.results import Plan, Solutions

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
    with quiet_model() as model:
        taken, stop = _search(CellModel(model, ranked, grid), limits)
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


def _search(cell: CellModel, limits: Limits) -> tuple[Taken, str | None]:
    """The best choices, and SCIP's status if it stopped early. The aims share the limits."""
    model, left = cell.model, limits.for_weights_over(cell.unit_weight)
    taken: Taken = {}
    for aim in cell.aims:
        failed = maximise(model, aim, left) == math.inf
        if model.getNSols():
            chosen = (choice for choice in cell.choices if model.getVal(choice.binary) > 0.5)
            taken = {each.strong: (each.weak, each.link.shares(model) if each.link else None) for each in chosen}
        if (status := model.getStatus()) not in ("optimal", "gaplimit") or failed:
            return taken, status
        nodes, seconds = left.node_limit - model.getNTotalNodes(), left.time_limit - model.getSolvingTime()
        left, reached = replace(left, node_limit=max(nodes, 1), time_limit=max(seconds, 1e-9)), model.getObjVal()
        if aim is not cell.aims[-1]:
            model.freeTransform()
            model.addCons(aim >= reached - _YIELD)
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
