"""The paper's proposed method: assign relays and subchannels in turn, for the least power."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from solvers import batched

ROUNDS = 3


@batched
def alternating_assignment(cells):
    """Pair the users of each cell. Row k of a cell's pairs is on subchannel k."""
    return [pair_cell(cells[at]) for at in range(cells.shape[0])]


def pair_cell(cell):
    """Give each subchannel one relay and one far user. The cell has an even number of users."""
    far, near = np.split(np.argsort(cell.gain), 2)
    # cost[k, i, j] is about proportional to the power with which subchannel k and the relay
    # near[i] serve the user far[j].
    relayed = cell.gain_subchannel[:, near, None] * cell.gain_d2d[np.ix_(near, far)]
    cost = 1 / (cell.options["eta"] * relayed + cell.gain_subchannel[:, None, far])
    subchannel = np.arange(cell.subchannels)
    relay = np.arange(len(near))  # on each subchannel
    user = np.arange(len(far))
    for _ in range(ROUNDS):
        user = best_assignment(cost[subchannel, relay, :])
        relay = best_assignment(cost[subchannel, :, user])
        moved = best_assignment(cost[:, relay, user])
        relay = relay[moved]
        user = user[moved]
    return np.column_stack([near[relay], far[user]])


def best_assignment(cost):
    """Give each row its column, at the least sum of costs."""
    _, columns = linear_sum_assignment(cost)
    return columns
