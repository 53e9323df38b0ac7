"""How each search chooses K pairs from a table of candidates. Each gives their rising indices, (B, K)."""

import numpy as np

from problems.checks import Floats, Indices
from solvers.cell.fast import dispatch
from solvers.cell.pairings.optimising import TIE, best_above, best_pairing
from solvers.cell.pairings.table import Candidates, edge_indices, symmetric


def heaviest_assignment(weights: Floats, half: int) -> Indices:
    """Of the upper half to the lower."""
    return np.arange(half) * half + dispatch.best_columns(weights.reshape(-1, half, half))


def heaviest_matching(weights: Floats, half: int) -> Indices:
    mates = dispatch.best_mates(weights, 2 * half)
    strong = np.nonzero(mates < np.arange(2 * half))[1].reshape(-1, half)
    return edge_indices(np.stack([strong, np.take_along_axis(mates, strong, axis=1)], axis=-1))


def exhaustive(table: Candidates) -> Indices:
    """Visit each of the (2K − 1)!! pairings. A bottleneck is found so too, which checks the others' bisection."""
    if not table.objective.bottleneck:
        return best_pairing(_heaviest_of_all, table)
    outage = symmetric(table.outage.astype(float), table.half)
    value = symmetric(np.where(table.used, table.value, np.inf), table.half)
    floors = [
        dispatch.best_matching(-each, least)[2] for each, least in zip(outage, value, strict=True)
    ]
    return best_above(_heaviest_of_all, table, np.where(np.isfinite(floors), floors, 0.0))


def _heaviest_of_all(weights: Floats, half: int) -> Indices:
    no_floor = np.zeros((2 * half, 2 * half))
    orders = [dispatch.best_matching(matrix, no_floor)[0] for matrix in symmetric(weights, half)]
    return edge_indices(np.reshape(orders, (-1, half, 2)))


def greedy(table: Candidates) -> Indices:
    """Take the best pair that is left, again and again: it serves the most users, and then has the best value."""
    order = np.lexsort((-table.objective.sense * table.value, -table.served), axis=1)
    return dispatch.take_in_order(order, table.half)


def swap(table: Candidates) -> Indices:
    """From `nested`, let two pairs exchange users while that improves the plan."""
    # Where every subchannel has the same floor, the sum alone decides. Floors are rounded, and not compared
    # with a tolerance, so that exchanges cannot go round in a circle.
    floor = np.where(table.used & table.objective.bottleneck, np.rint(table.value / TIE), np.inf)
    parts = (table.served.astype(float), floor, table.objective.sense * table.value)
    return edge_indices(dispatch.exchange(*(symmetric(part, table.half) for part in parts)))
