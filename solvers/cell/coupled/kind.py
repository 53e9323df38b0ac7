"""Cells whose pairs compete: for one budget, for subchannels that differ, or for both."""

import numpy as np

from problems.cell import Cell, cells_at
from problems.checks import Floats, Indices, Words
from solvers.cell.coupled import baselines, judging, optimum
from solvers.cell.coupled.placed import uncoupled
from solvers.cell.kind import CellKind
from solvers.cell.pairings.contract import Pairing, Search
from solvers.evaluation.plans import pair_values
from solvers.libraries import import_part
from solvers.results import Plan
from solvers.subchannel.backend import Backend
from solvers.subchannel.registry import backend_for


class Coupled(CellKind):
    def plan(self, cells: Cell, backend: Backend, pairing: Pairing, seed: int) -> Plan:
        pairing.check_coupled(cells.users)
        selective, try_all = cells.gain_subchannel is not None, pairing.name == "exhaustive"
        if pairing.name == "joint":
            return self._plan_jointly(cells, backend)
        if pairing.optimal and _divides_budget(cells, backend):
            return optimum.under_one_budget(cells, try_all)
        if pairing.optimal and selective:
            return optimum.at_fixed_powers(cells, backend, try_all)
        if pairing.name == "stable" and selective:
            return self.plan_for_pairs(cells, baselines.stable_pairs(cells), backend)
        if not selective and not _divides_budget(cells, backend):
            return judging.without_idle_power(cells, pairing.plan(uncoupled(cells), backend, seed))
        # Only the pairs are kept. A rule gives the same ones under any solver, so a slow one need not be waited for.
        chooser = backend if isinstance(pairing.plan, Search) else backend_for("exact")
        pairs = pairing.plan(uncoupled(cells), chooser, seed).pairs
        return self.plan_for_pairs(cells, self.assigned(cells, pairs), backend)

    def plan_for_pairs(self, cells: Cell, pairs: Indices, backend: Backend) -> Plan:
        if _divides_budget(cells, backend):
            return optimum.for_given_pairs(cells, pairs)
        return judging.plan_by(cells, pairs, backend)

    def plan_at(self, cells: Cell, pairs: Indices, point: dict[str, np.ndarray]) -> Plan:
        return judging.plan_at(cells, pairs, point)

    def rechecked(self, cells: Cell, plan: Plan) -> Plan:
        return judging.rechecked(cells, plan)

    def faults(self, cells: Cell, plan: Plan) -> Words:
        return judging.faults(cells, plan)

    def shortfalls(self, cells: Cell, plan: Plan) -> Floats:
        return np.where(
            plan.proposed & (plan.pairs[..., 1] >= 0),
            judging.assessed(cells, plan)[1].violation,
            np.nan,
        )

    def pair_values(self, cells: Cell) -> tuple[Indices, Floats]:
        if cells.gain_subchannel is None:
            return pair_values(uncoupled(cells))
        return baselines.values_by_subchannel(cells)

    def assigned(self, cells: Cell, pairs: Indices) -> Indices:
        return pairs if cells.gain_subchannel is None else baselines.assigned(cells, pairs)

    def _plan_jointly(self, cells: Cell, backend: Backend) -> Plan:
        solve = import_part("solvers.subchannel.scip.joint.pair").solve_coupled
        answers = [solve(cells_at(cells, at), **backend.options) for at in range(cells.shape[0])]
        pairs, points = zip(*answers, strict=True)
        return self.plan_at(
            cells,
            np.array(pairs),
            {name: np.array([p[name] for p in points]) for name in points[0]},
        )


def _divides_budget(cells: Cell, backend: Backend) -> bool:
    """Any other solver gets each pair with an equal share."""
    return cells.budget == "shared" and backend.name == "exact"
