import numpy as np
from scipy.optimize import linear_sum_assignment


def plan(cell):
    """For an even number of users: assign subchannels to each half, and share out what serving them leaves."""
    gains, A, k = cell.gain_subchannel, 2**cell.r_min, np.arange(cell.users // 2)
    weak, strong = np.split(np.argsort(cell.gain), 2)
    strong = strong[linear_sum_assignment(-np.log(gains[:, strong]))[1]]
    weak = weak[linear_sum_assignment(1 / gains[:, weak])[1]]
    gw, gs = np.sort([gains[k, weak], gains[k, strong]], axis=0)

    least = A * (A - 1) / gs + (A - 1) / gw  # the power that serves both users without a relay
    kept = np.argsort(least)[np.sort(least).cumsum() <= cell.p_bs]
    power = np.zeros(len(k))
    power[kept] = least[kept] + (cell.p_bs - least[kept].sum()) / max(len(kept), 1)
    return np.stack([strong, weak], axis=1), None, None, power  # row k is on subchannel k
