import numpy as np


def solve(pair, steps=50):
    """Try a grid of relay powers, each with the least α that serves the weak user."""
    c, si = (0.5, 0) if pair.mode == "hd" else (1, pair.gain_si)
    need = 2 ** (pair.r_min / c) - 1  # the SINR that gives r_min
    S, W = pair.p_bs * pair.gain_strong + 1e-300, pair.p_bs * pair.gain_weak + 1e-300
    p = np.linspace(pair.p_relay_max if pair.relay == "fixed" else 0, pair.p_relay_max, steps)
    noise, rest = 1 + si * p, np.maximum(need - pair.gain_d2d * p, 0)
    alpha = np.maximum(need * (S + noise) / (S * (1 + need)), rest * (W + 1) / (W * (1 + rest)))
    sinr = (1 - alpha) * S / noise  # the strong user's
    best = sinr.argmax()
    return (alpha[best], p[best]) if sinr[best] >= need else None
