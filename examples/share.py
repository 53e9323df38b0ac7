"""A planner for a shared budget on subchannels that differ, and an even number of users.

cnoma-bench score selective-10 --planner examples/share.py:plan
"""

import numpy as np
from scipy.optimize import linear_sum_assignment


def plan(cell):
    """Pair strong with weak users, serve the cheapest pairs, and split the rest equally."""
    gains = cell.gain_subchannel  # (subchannels, users)
    subchannels = np.arange(cell.users // 2)
    weak, strong = np.split(np.argsort(cell.gain), 2)
    # The strong users bring the sum rate, which grows with log gain.
    # The weak ones cost power, as 1/gain.
    strong = strong[linear_sum_assignment(-np.log(gains[:, strong]))[1]]
    weak = weak[linear_sum_assignment(1 / gains[:, weak])[1]]
    lower, higher = np.sort([gains[subchannels, weak], gains[subchannels, strong]], axis=0)

    need = 2**cell.r_min - 1  # the SINR that gives r_min
    least = (
        1 + need
    ) * need / higher + need / lower  # the power that serves both users without a relay
    served = np.argsort(least)[np.sort(least).cumsum() <= cell.p_bs]
    power = np.zeros(len(subchannels))
    power[served] = least[served] + (cell.p_bs - least[served].sum()) / max(len(served), 1)
    # Row k is on subchannel k, and None asks for the best α and relay power.
    return np.stack([strong, weak], axis=1), None, None, power
