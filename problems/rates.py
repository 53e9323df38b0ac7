"""The model's rates, stated once. Every answer is judged by them."""

import numpy as np

from problems.checks import Numbers
from problems.pair import InnerProblem

RATE_TOLERANCE = 1e-6  # bit/s/Hz by which a valid point may fall short of r_min
BOUND_TOLERANCE = 1e-9  # share of its range by which α or p may lie outside it, and is clipped
LN2 = float(np.log(2.0))


def time_share(mode: str) -> float:
    """c: half duplex spends half of the time on relaying."""
    return 0.5 if mode == "hd" else 1.0


def sinr_threshold(r_min: Numbers, mode: str) -> Numbers:
    """δ = 2^(r_min/c) − 1. `expm1` keeps a small δ's digits, and `exp2` keeps a whole δ whole."""
    bits = r_min / time_share(mode)
    return np.where(bits < 1, np.expm1(bits * LN2), np.exp2(bits) - 1)[()]


def snrs(pair: InnerProblem) -> tuple[Numbers, Numbers, Numbers, Numbers]:
    """S, W, d·P̄ and s·P̄ of an "fd" or "hd" pair: all that its rates depend on, once p is scaled by P̄."""
    return (
        pair.p_bs * pair.gain_strong,
        pair.p_bs * pair.gain_weak,
        pair.p_relay_max * pair.gain_d2d,
        pair.p_relay_max * pair.gain_si * (pair.mode != "hd"),
    )


def sinrs(S: Numbers, W: Numbers, relayed: Numbers, leaked: Numbers, alpha: Numbers) -> tuple[Numbers, Numbers]:
    """The strong and the weak user's SINR, where `relayed` is p·d and `leaked` is p·s."""
    u = 1.0 - alpha
    q = 1.0 + leaked
    decoded_by_strong = alpha * S / (u * S + q)
    combined_by_weak = relayed + alpha * W / (u * W + 1.0)
    return u * S / q, np.minimum(decoded_by_strong, combined_by_weak)


def rates(pair: InnerProblem, alpha: Numbers, p_relay: Numbers) -> tuple[Numbers, Numbers]:
    """R_strong and R_weak, in bit/s/Hz, of an "fd" or "hd" pair at a point."""
    S, W = pair.p_bs * pair.gain_strong, pair.p_bs * pair.gain_weak
    leaked = p_relay * pair.gain_si * (pair.mode != "hd")
    strong, weak = sinrs(S, W, p_relay * pair.gain_d2d, leaked, alpha)
    c = time_share(pair.mode)
    return c * capacity(strong), c * capacity(weak)


def capacity(sinr: Numbers) -> Numbers:
    """log2(1 + SINR), which is also the rate of a user who has a subchannel alone."""
    return np.log1p(sinr) / LN2


def lone_user_served(rate: Numbers, r_min: Numbers) -> Numbers:
    """Whether a lone user's rate reaches `r_min`, rounding aside."""
    return rate >= r_min * (1.0 - 1e-14)
