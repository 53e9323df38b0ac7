"""The problem of `hungarian` as one MINLP, in which SCIP chooses the pairs and their points together."""

import math

from problems.cell import Cell
from solvers.backend import Backend
from solvers.libraries import import_part
from solvers.pairing.contract import Pairing
from solvers.pairing.nested import build as any_pairing
from solvers.ranking import RankedCells
from solvers.results import Plan, joined


def build() -> Pairing:
    return Pairing("joint", _plan, power_law=False, most_users=8, solver="scip", equal_to="hungarian")


def _plan(cell: Cell, backend: Backend, seed: int) -> Plan:
    if not (count := math.prod(cell.shape)):
        return any_pairing().plan(cell, backend, seed)
    solve = import_part("solvers.numerical.minlp").solve
    return joined((solve(RankedCells(cell, slice(at, at + 1)), **backend.options) for at in range(count)), cell.shape)
