import numpy as np


def theorem_4(group):
    """Relay with the power that lets α be least, and take that α."""
    strong, weak = group.p_bs * group.gain + 1e-300
    link, leak = group.p_relay_max * group.gain_d2d[0, 1], group.p_relay_max * group.gain_si[0]
    need = 2 ** group.r_min[1] - 1  # the weak user's SINR

    def least_alphas(relay):  # for the strong user to decode, which rises, and for the weak one, which falls
        rest = max(need - link * relay, 0)
        return need * (strong + 1 + leak * relay) / (strong * (1 + need)), rest * (weak + 1) / (weak * (1 + rest))

    low, relay = 0.0, 1.0
    for _ in range(60):  # where the two meet
        middle = (low + relay) / 2
        low, relay = (middle, relay) if np.argmax(least_alphas(middle)) else (low, middle)
    alpha = max(least_alphas(relay))
    served = alpha <= 1 and np.log2(1 + (1 - alpha) * strong / (1 + leak * relay)) >= group.r_min[0]
    return (alpha, relay) if served else None
