"""The model's rates, stated once. Every answer is judged by them.

The symbols are those of docs/model.md. "fd" is full duplex, and "hd" is half duplex.
"""

import numpy as np

from problems.checks import Floats, Numbers, Operand, Words
from problems.models.cooperative.pair import InnerProblem
from problems.objectives import OBJECTIVES, Share

# A valid point may fall short of a threshold by so many bit/s/Hz.
RATE_TOLERANCE = 1e-6
# α or a power that lies outside its range by this share of the range is clipped.
BOUND_TOLERANCE = 1e-9
# A lone user's rate may fall short of its threshold by this share, which is only rounding.
_LONE_ROUNDING = 1e-14
LN2 = float(np.log(2.0))


def time_share(mode: str) -> float:
    """Give c, the share of the time in which the base station sends. It is ½ in half duplex."""
    return 0.5 if mode == "hd" else 1.0


def sinr_threshold(r_min: Numbers, mode: str) -> Numbers:
    """Give δ = 2^(r_min/c) − 1, the SINR at which a rate is reached.

    `expm1` keeps a small δ's digits, and `exp2` keeps a whole δ whole.
    """
    bits = r_min / time_share(mode)
    return np.where(bits < 1, np.expm1(bits * LN2), np.exp2(bits) - 1)[()]


def self_interference(pair: InnerProblem) -> Numbers:
    """Give s of an "fd" or "hd" pair. In half duplex the relay never listens while it sends."""
    return 0.0 * pair.gain_si if pair.mode == "hd" else pair.gain_si  # zeros of the same shape


def snrs(pair: InnerProblem) -> tuple[Numbers, Numbers, Numbers, Numbers]:
    """Give S, W, d·P̄ and s·P̄ of an "fd" or "hd" pair: each link's SNR at full power."""
    return (
        pair.p_bs * pair.gain_strong,
        pair.p_bs * pair.gain_weak,
        pair.p_relay_max * pair.gain_d2d,
        pair.p_relay_max * self_interference(pair),
    )


def thresholds(pair: InnerProblem) -> tuple[Numbers, Numbers]:
    """Give the rates that the strong and the weak user need."""
    return np.maximum(pair.r_min, pair.r_min_strong), np.maximum(pair.r_min, pair.r_min_weak)


def sinrs(
    S: Numbers,
    W: Numbers,
    relayed: Numbers,
    leaked: Numbers,
    alpha: Numbers,
    residual: Numbers | None = None,
) -> tuple[Numbers, Numbers]:
    """Give the strong user's SINR x, and the weak user's min(y, z), as docs/model.md has them.

    Args:
        S, W: The two users' SNRs from the base station.
        relayed: p·d, the SNR of the relayed signal at the weak user.
        leaked: p·s, the strong user's self-interference over the noise.
        alpha: The weak user's share of the base station's power.
        residual: ε, the share of the weak user's signal that SIC leaves. None saves its steps.
    """
    u = 1.0 - alpha  # the strong user's share
    q = 1.0 + leaked  # its noise and self-interference
    decoded_by_strong = alpha * S / (u * S + q)  # y
    combined_by_weak = relayed + alpha * W / (u * W + 1.0)  # z, by maximal-ratio combining
    after_cancelling = q if residual is None else residual * alpha * S + q
    return u * S / after_cancelling, np.minimum(decoded_by_strong, combined_by_weak)


def rates(
    pair: InnerProblem, alpha: Numbers, p_relay: Numbers, p_bs: Numbers | None = None
) -> tuple[Floats, Floats]:
    """Give both users' rates in an "fd" or "hd" pair. `p_bs` is the budget unless it is given."""
    power = pair.p_bs if p_bs is None else p_bs
    S = power * pair.gain_strong
    W = power * pair.gain_weak
    leaked = p_relay * self_interference(pair)
    strong, weak = sinrs(S, W, p_relay * pair.gain_d2d, leaked, alpha, pair.sic_residual)
    c = time_share(pair.mode)
    return c * capacity(strong), c * capacity(weak)


def value_at(
    pair: InnerProblem, strong: Numbers, weak: Numbers, p_relay: Numbers, p_bs: Numbers
) -> Numbers:
    """Give the objective's value for an "fd" or "hd" pair, served at these rates and powers."""
    served = [Share(strong, pair.weight_strong), Share(weak, pair.weight_weak)]
    return OBJECTIVES[pair.objective].value(served, time_share(pair.mode) * (p_bs + p_relay))


def mean_power(mode: Words, p_bs: Numbers, p_relay: Numbers) -> Floats:
    """Give c·(p_bs + p_relay), the mean power over time, for an array of modes."""
    with np.errstate(over="ignore", invalid="ignore"):
        return np.where(mode == "hd", time_share("hd"), 1.0) * (p_bs + p_relay)


def capacity(sinr: Numbers) -> Floats:
    """Give log2(1 + SINR), which is also the rate of a user who has a subchannel alone."""
    return np.log1p(sinr) / LN2


def lone_user_served(rate: Operand, r_min: Operand) -> Operand:
    """Tell whether a lone user's rate reaches `r_min`, rounding aside."""
    return rate >= r_min * (1.0 - _LONE_ROUNDING)
