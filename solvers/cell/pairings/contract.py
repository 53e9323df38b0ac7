"""The contract of a pairing.

Its `plan` is for cells whose pairs are independent; the other kinds of cell go by its `name`.
Most get their `plan` from `by_rule` or a `Search`. Ranks run from 0, the weakest, to 2K − 1.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from problems.cell import Cell
from problems.checks import MAX_USERS, Floats, Indices
from solvers.cell.fast import dispatch
from solvers.cell.pairings.table import Candidates, Edges
from solvers.cell.ranking import RankedCells, Ranks, ranked_parts
from solvers.results import Plan, joined
from solvers.subchannel.backend import Backend, Unsupported

# From a batch of cells, the back-end that chooses the powers, and a seed.
PlanFunction = Callable[[Cell, Backend, int], Plan]


@dataclass(frozen=True)
class Pairing:
    name: str
    plan: "PlanFunction | Search"
    # What a cell's time is taken to be proportional to, from its number of pairs K.
    work: Callable[[int], float] = lambda half: half**2
    # Whether that time grows as a power of K, so that it can be projected.
    power_law: bool = True
    most_users: int = MAX_USERS
    # The same, where pairs compete for one budget or for subchannels that differ.
    most_coupled_users: int = MAX_USERS
    # The only back-end that it works with, if there is one.
    solver: str | None = None
    # Whether it may join two users of the same half, and whether it finds the best of all pairings.
    joins_halves: bool = False
    optimal: bool = False
    # Whether worse points may lead it to better pairs, so that `exact` under it bounds no other back-end.
    heuristic: bool = False
    # A quicker pairing under which `exact` reaches the same value.
    equal_to: str | None = None
    # Whether the pairs come from outside the project, so that asking again need not give the same ones.
    is_user_code: bool = False

    def check(self, solver: str, users: int) -> None:
        """Raise `Unsupported` if it cannot run with the back-end of this name, or with this many users."""
        if self.solver and solver != self.solver:
            raise Unsupported(
                f"the pairing {self.name} needs the solver {self.solver}, not {solver or 'your own'!r}"
            )
        if users > self.most_users:
            raise Unsupported(
                f"the cell has {users} users, but the limit of the pairing {self.name} is {self.most_users}, "
                "or less with a shared budget, subchannels that differ or larger groups"
            )

    def check_coupled(self, users: int) -> None:
        if users > self.most_coupled_users:
            raise Unsupported(
                f"the cell has {users} users, but with a shared budget or subchannels that differ, the limit of "
                f"the pairing {self.name} is {self.most_coupled_users}; the pairing optimal takes more"
            )


def by_rule(name: str, partners: Callable[[Floats, int], Ranks]) -> Pairing:
    """A pairing that ignores the rates.

    `partners` takes the ranked gains (B, N) and the seed. It gives the weak rank of each strong rank K … 2K − 1,
    with the shape (B, K) or (1, K).
    """

    def plan(cell: Cell, backend: Backend, seed: int) -> Plan:
        if backend.fused:
            gain = np.broadcast_to(np.sort(cell.gain), (*cell.shape, cell.users)).reshape(
                -1, cell.users
            )
            if fused := dispatch.plan_by_rule(
                cell, np.array(partners(gain, seed), np.intp, order="C")
            ):
                return fused
        return joined(map(partial(part, backend, seed), ranked_parts(cell, cell.users)), cell.shape)

    def part(backend: Backend, seed: int, ranked: RankedCells) -> Plan:
        weak = np.broadcast_to(partners(ranked.gain, seed), (ranked.count, ranked.half))
        strong = np.broadcast_to(np.arange(ranked.half, 2 * ranked.half), weak.shape)
        return ranked.plan(strong, weak, ranked.solve(backend.solve, strong, weak))

    return Pairing(name, plan, work=float)


class Search(NamedTuple):
    """Solve every candidate pair, and let `select` take K of them in each cell: their rising indices, (B, K).

    `fused` does all of that in one compiled pass, for `exact`, on the cells that it covers.
    """

    candidates: Callable[[int], Edges]
    select: Callable[[Candidates], Indices]
    fused: Callable[[Cell], Plan | None] | None = None

    def __call__(self, cell: Cell, backend: Backend, seed: int) -> Plan:
        if self.fused and backend.fused and (plan := self.fused(cell)):
            return plan
        edges = self.candidates(cell.subchannels)
        return joined(
            map(partial(self._part, backend, edges), ranked_parts(cell, len(edges.strong))),
            cell.shape,
        )

    def _part(self, backend: Backend, edges: Edges, ranked: RankedCells) -> Plan:
        strong, weak = (np.broadcast_to(ranks, (ranked.count, len(ranks))) for ranks in edges)
        found = ranked.solve(backend.solve, strong, weak)
        outage = 2 - ranked.is_lone(weak) - found.served
        table = Candidates(ranked.half, found.served, outage, found.solved.value, ranked.objective)
        picks = self.select(table) if ranked.count else np.empty((0, ranked.half), dtype=np.intp)
        return ranked.plan(edges.strong[picks], edges.weak[picks], found.chosen(picks))
