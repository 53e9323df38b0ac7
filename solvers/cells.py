"""A cell's plan, from any inner back-end under any pairing."""

import math
from functools import cache
from types import ModuleType

import numpy as np

from problems.cell import Cell
from problems.checks import check_name
from solvers.backend import Backend, Unsupported, check_count
from solvers.pairing import PAIRINGS
from solvers.ranking import RankedCells
from solvers.registry import Solver, backend_for, import_part
from solvers.results import InnerSolution, Plan, shaped
from solvers.spec import parse

# Cells are solved in parts of about this many pairs, so that a large batch needs little extra memory.
_PAIRS_AT_ONCE = 500_000


def solve_cell(cell: Cell, solver: Solver = "exact", pairing: str = "hungarian", *, seed: int = 0) -> Plan:
    """Pair the users of a cell, or of each cell in a batch, and choose each pair's α and relay power.

    `solver` is as in `solve_inner`. `pairing` is "hungarian", "blossom", "exhaustive", "nested", "shifted",
    "random" (which uses `seed`), or, with the solver "scip", "joint".
    """
    if not isinstance(cell, Cell):
        raise ValueError(f"cell must be a Cell, not {type(cell).__name__}")
    check_name("pairing", pairing, PAIRINGS)
    check_count("seed", seed, least=0)
    if solver == "exact" and pairing == "hungarian":
        return _module("solvers.compiled.fused").plan_exactly(cell)
    backend, rule = backend_for(solver), _module(f"solvers.pairing.{pairing}")
    check_pairing(solver, pairing, cell.users)
    if solver == "exact" and hasattr(rule, "partners"):
        gain = np.broadcast_to(np.sort(cell.gain), (*cell.shape, cell.users)).reshape(-1, cell.users)
        partners = np.array(rule.partners(gain, seed), np.intp, order="C")
        return _module("solvers.compiled.fused").plan_exactly(cell, partners)
    count = math.prod(cell.shape)
    if pairing == "joint" and count:
        options = parse(str(solver)).options
        parts = [rule.solve(RankedCells(cell, slice(at, at + 1)), **options) for at in range(count)]
    elif count:
        step = max(1, _PAIRS_AT_ONCE // cell.users**2)
        starts = range(0, count, step)
        parts = [_solve_part(RankedCells(cell, slice(at, at + step)), backend, rule, seed) for at in starts]
    else:
        return solve_cell(cell)  # an empty batch has one plan, whatever the method
    fields = zip(*(vars(part).values() for part in parts), strict=True)
    return shaped(Plan(*map(np.concatenate, fields)), cell.shape)


def check_pairing(solver: Solver, pairing: str, users: int) -> None:
    """Raise `Unsupported` if `pairing` cannot run with this solver or this many users."""
    if pairing == "joint" and not (isinstance(solver, str) and parse(solver).name == "scip"):
        raise Unsupported(f"the pairing joint needs the solver scip, not {solver!r}")
    most = getattr(_module(f"solvers.pairing.{pairing}"), "MAX_USERS", users)
    if users > most:
        raise Unsupported(f"the cell has {users} users, but the limit of the pairing {pairing} is {most}")


_module = cache(import_part)


def _solve_part(ranked: RankedCells, backend: Backend, rule: ModuleType, seed: int) -> Plan:
    half = ranked.half
    if hasattr(rule, "partners"):
        weak = np.broadcast_to(rule.partners(ranked.gain, seed), (ranked.count, half))
        strong = np.broadcast_to(np.arange(half, 2 * half), weak.shape)
        return ranked.plan(strong, weak, ranked.solve(backend, strong, weak))
    strong, weak = (np.broadcast_to(ranks, (ranked.count, len(ranks))) for ranks in rule.candidates(half))
    solved = ranked.solve(backend, strong, weak)
    picks = np.array([rule.select(weights, half) for weights in ranked.weights(weak, solved)], dtype=np.intp)
    chosen = np.arange(ranked.count)[:, None], picks.reshape(ranked.count, half)
    return ranked.plan(strong[chosen], weak[chosen], InnerSolution(*(v[chosen] for v in vars(solved).values())))
