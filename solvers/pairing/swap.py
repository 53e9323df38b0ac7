"""From `nested`, let two pairs exchange users while that improves the plan."""

import numpy as np

from problems.checks import Indices
from solvers.libraries import kernels
from solvers.pairing.contract import Pairing, by_search
from solvers.pairing.optimising import TIE
from solvers.pairing.table import Table, all_pairs, edge_indices, symmetric


def build() -> Pairing:
    return Pairing("swap", by_search(all_pairs, _select), joins_halves=True, heuristic=True)


def _select(table: Table) -> Indices:
    # Where every subchannel has the same floor, the sum alone decides. Floors are rounded, and not compared
    # with a tolerance, so that exchanges cannot go round in a circle.
    floor = np.where(table.used & table.objective.bottleneck, np.rint(table.value / TIE), np.inf)
    parts = (table.served.astype(float), floor, table.objective.sense * table.value)
    return edge_indices(kernels("local_search").exchange(*(symmetric(part, table.half) for part in parts)))
