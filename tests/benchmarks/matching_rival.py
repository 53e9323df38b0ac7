"""The rival of `blossom`: the closed form in NumPy for all pairs of many cells at once, then rustworkx for each cell.

Pairs in outage are left out of the graph, and users who get no partner in it are paired off afterwards.
"""

import numpy as np
import rustworkx

from tests.benchmarks.rival import point_of, strong_sinr, threshold_of

_UNIT = 2.0**-44  # rustworkx takes whole numbers


def _mates(weights):
    """From the upper triangle. A matrix makes a graph several times as fast as a list of edges does."""
    graph, mate = rustworkx.PyGraph.from_adjacency_matrix(weights), [-1] * len(weights)
    for one, other in rustworkx.max_weight_matching(graph, max_cardinality=True, weight_fn=int):
        mate[one], mate[other] = other, one
    left = [rank for rank, other in enumerate(mate) if other < 0]
    for one, other in zip(left[::2], left[1::2], strict=True):
        mate[one], mate[other] = other, one
    return mate


def solve_batch(cells):
    c, delta = threshold_of(cells)
    users, half = cells.users, cells.users // 2
    upper, lower = np.tril_indices(users, -1)
    block, parts = max(1, 16384 // len(upper)), []
    for start in range(0, len(cells.gain), block):
        gain = cells.gain[start : start + block]
        cell, order = np.arange(len(gain))[:, None], np.argsort(gain, kind="stable")
        snr, relay = cells.p_bs * gain[cell, order], order[:, upper]
        s = cells.gain_si[start + cell, order][:, upper] if cells.mode == "fd" else None
        d = cells.gain_d2d.take(((start + cell) * users + relay) * users + order[:, lower])
        x, p, q, silent = strong_sinr(snr[:, upper], snr[:, lower], d, s, delta, cells.p_relay_max)
        best = x if silent is None else np.maximum(x, silent)
        weights = np.zeros((len(gain), users, users))
        weights[:, lower, upper] = np.log2(1 + best * (best >= delta)) / _UNIT
        mate = np.array([_mates(matrix) for matrix in weights])
        strong = np.nonzero(mate < np.arange(users))[1].reshape(-1, half)
        weak = mate[cell, strong]
        at = cell, strong * (strong - 1) // 2 + weak
        chosen = (x[at], p[at], *((q, None) if s is None else (q[at], silent[at])))
        feasible, alpha, p, rate_strong, rate_weak = point_of(
            snr[cell, strong], *chosen, delta, c, cells.r_min
        )
        strong, weak, rates = order[cell, strong], order[cell, weak], np.empty(gain.shape)
        rates[cell, strong], rates[cell, weak] = rate_strong, rate_weak
        parts.append(
            (
                np.stack([strong, weak], -1),
                alpha,
                p,
                rates,
                rates > 0,
                2 * feasible.sum(1),
                rates.sum(1),
            )
        )
    return [np.concatenate(field) for field in zip(*parts, strict=True)]
