"""The best assignment of the upper half to the lower: the paper's Algorithm 1."""

from functools import partial

import numpy as np

from problems.cell import Cell
from problems.checks import Floats, Indices
from solvers.libraries import kernels
from solvers.pairing.contract import Pairing, by_search
from solvers.pairing.optimising import best_pairing
from solvers.pairing.table import between_halves
from solvers.results import Plan


def build() -> Pairing:
    return Pairing("hungarian", by_search(between_halves, partial(best_pairing, heaviest), _fused))


def heaviest(weights: Floats, half: int) -> Indices:
    return np.arange(half) * half + kernels("matching.batch").best_columns(weights.reshape(-1, half, half))


def _fused(cell: Cell) -> Plan:
    return kernels("fused").plan_hungarian(cell)
