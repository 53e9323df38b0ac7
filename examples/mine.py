import numpy as np

TINY = 1e-300  # keeps a gain of 0 from dividing by 0


def solve(pair, steps=50):
    """Try a grid of relay powers, each with the least α that serves the weak user."""
    prelog, gain_si = (0.5, 0) if pair.mode == "hd" else (1, pair.gain_si)
    need = 2 ** (pair.r_min / prelog) - 1  # the SINR that gives r_min
    strong = pair.p_bs * pair.gain_strong + TINY
    weak = pair.p_bs * pair.gain_weak + TINY
    p_relay = np.linspace(pair.p_relay_max if pair.relay == "fixed" else 0, pair.p_relay_max, steps)
    noise = 1 + gain_si * p_relay
    direct = np.maximum(need - pair.gain_d2d * p_relay, 0)  # the SINR that the direct link must add
    alpha = np.maximum(
        need * (strong + noise) / (strong * (1 + need)), direct * (weak + 1) / (weak * (1 + direct))
    )
    sinr = (1 - alpha) * strong / noise  # the strong user's
    best = sinr.argmax()
    return (alpha[best], p_relay[best]) if sinr[best] >= need else None
