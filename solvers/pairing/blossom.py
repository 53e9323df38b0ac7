"""The best of all pairings, by maximum-weight matching on the edges that can matter.

A pairing is a symmetric assignment, so the assignment problem's duals give each user a value y, with
slack(i, j) = y_i + y_j − weight(i, j) ≥ 0. Every pairing weighs Σy less its slacks. Once one pairing is
known, a better one can therefore use only edges whose slack is below that pairing's total.
"""

from functools import partial

import numpy as np
import rustworkx

from problems.checks import Floats, Indices
from solvers.libraries import kernels
from solvers.pairing.contract import Pairing, by_search
from solvers.pairing.optimising import best_pairing
from solvers.pairing.table import all_pairs, edge_indices, symmetric
from solvers.ranking import Ranks

_NEAREST = 4  # edges a user in the first, sparse matching
_ROUNDING = 1e-11  # bit/s/Hz


def build() -> Pairing:
    return Pairing("blossom", by_search(all_pairs, partial(best_pairing, heaviest)), joins_halves=True, optimal=True)


def heaviest(weights: Floats, half: int) -> Indices:
    return np.array([select(each, half) for each in weights])


def select(weights: Floats, half: int) -> Ranks:
    cost = -symmetric(weights, half)
    np.fill_diagonal(cost, 2 * half * (1 + np.abs(weights).max()))
    users = np.arange(2 * half)
    partner, price = kernels("assignment").cheapest_assignment(cost)
    value = (cost[users, partner] - price[partner] + price) / 2
    slack = cost - value - value[:, None]

    # The assignment's cycles, and neighbours in rank, so that a full pairing surely exists.
    likely = np.zeros(slack.shape, dtype=bool)
    likely[users, partner] = likely[users, users ^ 1] = True
    nearest = min(_NEAREST, 2 * half - 1)
    likely[users[:, None], np.argpartition(slack, nearest, axis=1)[:, :nearest]] = True
    pairs = _least_slack(slack, likely)
    total = slack[pairs[:, 0], pairs[:, 1]].sum()
    if total > _ROUNDING:
        pairs = _least_slack(slack, slack <= total + 2 * half * max(_ROUNDING, -slack.min()))
    return edge_indices(pairs)


def _least_slack(slack: Floats, allowed: np.ndarray) -> Ranks:
    strong, weak = np.nonzero(np.tril(allowed | allowed.T, -1))
    merit = slack[strong, weak].max() - slack[strong, weak]
    # rustworkx takes integers. Sixty bits keep all that a float64 holds.
    whole = np.rint(merit * (2.0**60 / max(merit.max(), 1.0))).astype(np.int64) + 1
    graph = rustworkx.PyGraph()
    graph.extend_from_weighted_edge_list(list(zip(strong.tolist(), weak.tolist(), whole.tolist(), strict=True)))
    return np.array(list(rustworkx.max_weight_matching(graph, max_cardinality=True, weight_fn=int)))
