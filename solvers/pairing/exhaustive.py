"""The best of all pairings, by visiting each of the (2K − 1)!! in turn, in constant memory."""

import math

import numpy as np

from problems.checks import Floats, Indices
from solvers.libraries import kernels
from solvers.pairing.contract import Pairing, by_search
from solvers.pairing.optimising import best_above, best_pairing
from solvers.pairing.table import Table, all_pairs, edge_indices, symmetric


def build() -> Pairing:
    return Pairing(
        "exhaustive",
        by_search(all_pairs, _select),
        work=_work,
        power_law=False,
        most_users=20,
        joins_halves=True,
        optimal=True,
        equal_to="blossom",
    )


def _select(table: Table) -> Indices:
    """The bottleneck is found by visiting too, so that this checks the bisection of the other pairings."""
    if not table.objective.bottleneck:
        return best_pairing(_heaviest, table)
    outage = symmetric(table.outage.astype(float), table.half)
    value = symmetric(np.where(table.used, table.value, np.inf), table.half)
    floors = [kernels("enumeration").best_matching(-each, least)[2] for each, least in zip(outage, value, strict=True)]
    return best_above(_heaviest, table, np.where(np.isfinite(floors), floors, 0.0))


def _heaviest(weights: Floats, half: int) -> Indices:
    no_floor = np.zeros((2 * half, 2 * half))
    orders = [kernels("enumeration").best_matching(matrix, no_floor)[0] for matrix in symmetric(weights, half)]
    return edge_indices(np.reshape(orders, (-1, half, 2)))


def _work(half: int) -> float:
    """Each of the pairs costs about as much as a thousand visits."""
    return 1000 * half**2 + math.prod(range(1, 2 * half, 2))
