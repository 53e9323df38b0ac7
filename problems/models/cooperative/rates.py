"""The model's rates, stated once. Every answer is judged by them."""

import numpy as np

from problems.checks import Floats, Numbers, Operand, Words
from problems.models.cooperative.pair import InnerProblem
from problems.objectives import OBJECTIVES, Share

RATE_TOLERANCE = 1e-6  # bit/s/Hz by which a valid point may fall short of a threshold
BOUND_TOLERANCE = (
    1e-9  # share of its range by which α or a power may lie outside it, and is clipped
)
LN2 = float(np.log(2.0))


def time_share(mode: str) -> float:
    """c: half duplex spends half of the time on relaying."""
    return 0.5 if mode == "hd" else 1.0


def sinr_threshold(r_min: Numbers, mode: str) -> Numbers:
    """δ = 2^(r_min/c) − 1. `expm1` keeps a small δ's digits, and `exp2` keeps a whole δ whole."""
    bits = r_min / time_share(mode)
    return np.where(bits < 1, np.expm1(bits * LN2), np.exp2(bits) - 1)[()]


def self_interference(pair: InnerProblem) -> Numbers:
    """s of an "fd" or "hd" pair. In half duplex the relay never listens while it sends."""
    return 0.0 * pair.gain_si if pair.mode == "hd" else pair.gain_si


def snrs(pair: InnerProblem) -> tuple[Numbers, Numbers, Numbers, Numbers]:
    """S, W, d·P̄ and s·P̄ of an "fd" or "hd" pair: all that its rates depend on, once p is scaled by P̄."""
    return (
        pair.p_bs * pair.gain_strong,
        pair.p_bs * pair.gain_weak,
        pair.p_relay_max * pair.gain_d2d,
        pair.p_relay_max * self_interference(pair),
    )


def thresholds(pair: InnerProblem) -> tuple[Numbers, Numbers]:
    """The rates that the strong and the weak user need."""
    return np.maximum(pair.r_min, pair.r_min_strong), np.maximum(pair.r_min, pair.r_min_weak)


def sinrs(
    S: Numbers,
    W: Numbers,
    relayed: Numbers,
    leaked: Numbers,
    alpha: Numbers,
    residual: Numbers | None = None,
) -> tuple[Numbers, Numbers]:
    """The strong and the weak user's SINR, where `relayed` is p·d, `leaked` is p·s and `residual` is ε."""
    u = 1.0 - alpha
    q = 1.0 + leaked
    decoded_by_strong = alpha * S / (u * S + q)
    combined_by_weak = relayed + alpha * W / (u * W + 1.0)
    after_cancelling = q if residual is None else residual * alpha * S + q
    return u * S / after_cancelling, np.minimum(decoded_by_strong, combined_by_weak)


def rates(
    pair: InnerProblem, alpha: Numbers, p_relay: Numbers, p_bs: Numbers | None = None
) -> tuple[Floats, Floats]:
    """R_strong and R_weak, in bit/s/Hz, of an "fd" or "hd" pair at a point. `p_bs` is the budget unless given."""
    power = pair.p_bs if p_bs is None else p_bs
    S, W = power * pair.gain_strong, power * pair.gain_weak
    leaked = p_relay * self_interference(pair)
    strong, weak = sinrs(S, W, p_relay * pair.gain_d2d, leaked, alpha, pair.sic_residual)
    c = time_share(pair.mode)
    return c * capacity(strong), c * capacity(weak)


def value_at(
    pair: InnerProblem, strong: Numbers, weak: Numbers, p_relay: Numbers, p_bs: Numbers
) -> Numbers:
    """The objective's value for an "fd" or "hd" pair that is served at these rates and powers."""
    served = [Share(strong, pair.weight_strong), Share(weak, pair.weight_weak)]
    return OBJECTIVES[pair.objective].value(served, time_share(pair.mode) * (p_bs + p_relay))


def mean_power(mode: Words, p_bs: Numbers, p_relay: Numbers) -> Floats:
    """Give the mean over time of all that pairs in these modes send."""
    with np.errstate(over="ignore", invalid="ignore"):
        return np.where(mode == "hd", time_share("hd"), 1.0) * (p_bs + p_relay)


def capacity(sinr: Numbers) -> Floats:
    """log2(1 + SINR), which is also the rate of a user who has a subchannel alone."""
    return np.log1p(sinr) / LN2


def lone_user_served(rate: Operand, r_min: Operand) -> Operand:
    """Whether a lone user's rate reaches `r_min`, rounding aside."""
    return rate >= r_min * (1.0 - 1e-14)
