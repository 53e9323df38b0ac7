"""The pairing `joint`: SCIP chooses the groups and their points together, as one programme."""

import numpy as np

from problems.cell import Cell, cells_at, objective_of
from solvers.cell.ranking import RankedCells
from solvers.evaluation.batches import in_flat_parts
from solvers.evaluation.plans import evaluate_answer
from solvers.libraries import import_part
from solvers.results import Plan, joined
from solvers.subchannel.backend import Backend, Unsupported


def check(cells: Cell, backend: Backend) -> None:
    """Refuse the cells for which no programme is written."""
    if cells.model is not None:
        raise Unsupported("the pairing joint takes no model")
    if objective_of(cells).is_ratio:
        raise Unsupported(f"the pairing joint does not take the objective {cells.objective}")


def plan(cells: Cell, backend: Backend, seed: int) -> Plan:
    """Solve each cell's programme."""
    return in_flat_parts(cells, lambda some, _: _plan_flat(some, backend))


def _plan_flat(cells: Cell, backend: Backend) -> Plan:
    joint = import_part("solvers.subchannel.scip.joint.pair")
    every = range(cells.shape[0])
    if not cells.is_coupled:
        ranked = (RankedCells(cells, slice(at, at + 1)) for at in every)
        return joined([joint.solve(each, **backend.options) for each in ranked], cells.shape)
    answers = [joint.solve_coupled(cells_at(cells, at), **backend.options) for at in every]
    pairs, points = zip(*answers, strict=True)
    point = {name: np.array([each[name] for each in points]) for name in points[0]}
    return evaluate_answer(cells, np.array(pairs), point, backend)
