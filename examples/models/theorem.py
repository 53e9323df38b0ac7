import numpy as np


def theorem_4(group):
    """Relay with the power that lets α be least, and take that α."""
    strong, weak = group.p_bs * group.gain + 1e-300
    need = 2 ** group.r_min[1] - 1  # the weak user's SINR
    link, leak = group.p_relay_max * group.gain_d2d[0, 1], group.p_relay_max * group.gain_si[0]
    # The α that the strong user needs to decode rises with the relay's power, and the weak user's falls.
    low, high = 0.0, 1.0
    for _ in range(60):
        relay = (low + high) / 2
        rest = max(need - link * relay, 0)
        to_decode = need * (strong + 1 + leak * relay) / (strong * (1 + need))
        to_combine = rest * (weak + 1) / (weak * (1 + rest))
        low, high = (relay, high) if to_combine > to_decode else (low, relay)
    alpha = max(to_decode, to_combine)
    if alpha > 1 or np.log2(1 + (1 - alpha) * strong / (1 + leak * relay)) < group.r_min[0]:
        return None
    return alpha, relay
