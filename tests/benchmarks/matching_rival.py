"""The rival of `blossom`: the closed form in NumPy for many cells at once, and then rustworkx.

Pairs in outage are left out of the graph. Users who get no partner in it are paired off afterwards.
"""

import numpy as np
import rustworkx

from tests.benchmarks.rival import BLOCK, candidates, joined, plans_of, points_of, threshold_of

_UNIT = 2.0**-44  # rustworkx takes whole numbers


def _mates(weights):
    """Match on the upper triangle. A matrix makes a graph faster than a list of edges does."""
    graph = rustworkx.PyGraph.from_adjacency_matrix(weights)
    mate = [-1] * len(weights)
    for one, other in rustworkx.max_weight_matching(graph, max_cardinality=True, weight_fn=int):
        mate[one] = other
        mate[other] = one
    left = [rank for rank, other in enumerate(mate) if other < 0]
    for one, other in zip(left[::2], left[1::2], strict=True):
        mate[one] = other
        mate[other] = one
    return mate


def solve_batch(cells):
    """Find the best of all pairings of each cell."""
    c, delta = threshold_of(cells)
    users = cells.users
    upper, lower = np.tril_indices(users, -1)  # the two ranks of each pair
    step = max(1, BLOCK // len(upper))
    parts = []
    for start in range(0, len(cells.gain), step):
        gain = cells.gain[start : start + step]
        cell = np.arange(len(gain))[:, None]
        order = np.argsort(gain, kind="stable")
        snr = cells.p_bs * gain[cell, order]
        s = cells.gain_si[start + cell, order][:, upper] if cells.mode == "fd" else None
        links_start = ((start + cell) * users + order[:, upper]) * users
        d = cells.gain_d2d.take(links_start + order[:, lower])
        found = candidates(snr[:, upper], snr[:, lower], d, s, delta, cells.p_relay_max)
        x = found.best_x()
        weights = np.zeros((len(gain), users, users))
        weights[:, lower, upper] = np.log2(1 + x * (x >= delta)) / _UNIT
        mate = np.array([_mates(matrix) for matrix in weights])
        strong = np.nonzero(mate < np.arange(users))[1].reshape(-1, users // 2)
        weak = mate[cell, strong]
        chosen = found.taken(cell * len(upper) + strong * (strong - 1) // 2 + weak)
        points = points_of(snr[cell, strong], chosen, delta, c, cells.r_min)
        parts.append(plans_of(order[cell, strong], order[cell, weak], points))
    return joined(parts)
