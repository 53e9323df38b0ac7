"""The paper's proposed method: a greedy choice of relays and subchannels."""

import numpy as np

from solvers import batched


@batched
def two_hop_greedy(cells):
    """Pair the users of each cell. Row k of a cell's pairs is on subchannel k."""
    return [pair_cell(cells[at]) for at in range(cells.shape[0])]


def pair_cell(cell):
    """Let each far user take the free relay and subchannel with the best two-hop gain.

    The user whose best choice is the worst goes first. The cell has an even number of users.
    """
    far, near = np.split(np.argsort(cell.gain), 2)
    # two_hop[k, i, j] is for subchannel k, the relay near[i], and the user far[j].
    two_hop = cell.gain_subchannel[:, near, None] * cell.gain_d2d[np.ix_(near, far)]
    pairs = np.empty((cell.subchannels, 2), int)
    waiting = list(range(len(far)))
    while waiting:
        j = min(waiting, key=lambda user: two_hop[:, :, user].max())
        k, i = np.unravel_index(two_hop[:, :, j].argmax(), two_hop.shape[:2])
        pairs[k] = near[i], far[j]
        two_hop[k] = -1
        two_hop[:, i] = -1
        waiting.remove(j)
    return pairs
