"""Among the pairs of an upper and a lower rank, take the best that is left, again and again."""

import numpy as np

from problems.checks import Indices
from solvers.libraries import kernels
from solvers.pairing.contract import Pairing, by_search
from solvers.pairing.table import Table, between_halves


def build() -> Pairing:
    return Pairing("greedy", by_search(between_halves, _select), heuristic=True)


def _select(table: Table) -> Indices:
    """The best pair serves the most users, and then has the best value."""
    order = np.lexsort((-table.objective.sense * table.value, -table.served), axis=1)
    return kernels("local_search").take_in_order(order, table.half)
