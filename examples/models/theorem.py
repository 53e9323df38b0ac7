import numpy as np


def theorem_4(group):
    """Relay with the power that lets α be least, and take that α."""
    strong, weak = group.p_bs * group.gain + 1e-300  # so that a gain of 0 can divide
    d2d = group.p_relay_max * group.gain_d2d[0, 1]
    si = group.p_relay_max * group.gain_si[0]
    need = 2 ** group.r_min[1] - 1  # the weak user's SINR

    def alpha_for_sic(relay):  # rises with the relay's power
        return need * (strong + 1 + si * relay) / (strong * (1 + need))

    def alpha_for_weak(relay):  # falls with it
        direct = max(need - d2d * relay, 0)
        return direct * (weak + 1) / (weak * (1 + direct))

    low, relay = 0.0, 1.0
    for _ in range(60):  # bisect to where the two meet
        middle = (low + relay) / 2
        if alpha_for_weak(middle) > alpha_for_sic(middle):
            low = middle
        else:
            relay = middle
    alpha = max(alpha_for_sic(relay), alpha_for_weak(relay))
    served = alpha <= 1 and np.log2(1 + (1 - alpha) * strong / (1 + si * relay)) >= group.r_min[0]
    return (alpha, relay) if served else None
