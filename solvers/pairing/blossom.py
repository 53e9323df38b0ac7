"""The best of all pairings, by maximum-weight perfect matching."""

from functools import partial

import numpy as np

from problems.cell import Cell
from problems.checks import Floats, Indices
from solvers.libraries import kernels
from solvers.pairing.contract import Pairing, by_search
from solvers.pairing.optimising import best_pairing
from solvers.pairing.table import all_pairs, edge_indices
from solvers.results import Plan


def build() -> Pairing:
    plan = by_search(all_pairs, partial(best_pairing, heaviest), _fused)
    return Pairing("blossom", plan, joins_halves=True, optimal=True)


def heaviest(weights: Floats, half: int) -> Indices:
    mates = kernels("matching.batch").best_mates(weights, 2 * half)
    strong = np.nonzero(mates < np.arange(2 * half))[1].reshape(-1, half)
    return edge_indices(np.stack([strong, np.take_along_axis(mates, strong, axis=1)], axis=-1))


def _fused(cell: Cell) -> Plan:
    return kernels("fused").plan_blossom(cell)
