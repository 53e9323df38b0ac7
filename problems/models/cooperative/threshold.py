"""Where a pair can be served: the bounds on α, and the least power of the base station.

The symbols are those of docs/model.md, under "min-power". At the least power both users have just
their SINR thresholds, δs and δw. P_A is the power at which the strong user then decodes the weak
user's message, and P_B the power at which the weak user does.

The relay's power is t = p/P̄, so `d` and `s` stand for d·P̄ and s·P̄. `meeting_point` and
`power_needed` have no branches, so they compile for vector registers.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np

from problems.checks import Numbers, Operand
from problems.models.cooperative.pair import InnerProblem, in_mode, modes_tried
from problems.models.cooperative.rates import self_interference, sinr_threshold, snrs, thresholds


class ScaledPair(NamedTuple):
    """All that the rates of an "fd" or "hd" pair depend on, with each power as a share of a unit.

    Each unit is that sender's budget. Only `least_p_bs` takes 1 as the base station's unit, so that
    its S and W are the gains.
    """

    S: Operand  # the strong user's SNR from the base station
    W: Operand  # the weak user's
    d: Operand  # the SNR from the strong user to the weak one
    s: Operand  # the strong user's self-interference, over the noise
    delta_strong: Operand  # the SINR that the strong user needs
    delta_weak: Operand
    residual: Operand  # ε, the share of the weak user's signal that SIC leaves


def least_p_bs(pair: InnerProblem) -> Numbers:
    """Find the `p_bs` from which a pair is feasible. It is infinite if no power would do."""
    in_each_mode = [_least_in_mode(in_mode(pair, mode)) for mode in modes_tried(pair.mode)]
    return reduce(np.minimum, in_each_mode)


def meeting_point(pair: ScaledPair) -> Operand:
    """Find the t at which P_A = P_B. From there on, the strong user's SIC sets the power.

    It is the positive root of a·t² + b·t = c, in the form that has no cancellation. If S ≤ W, then
    c ≤ 0, and P_A is the larger from t = 0 on.
    """
    S, W, d, s, delta_strong, delta_weak, residual = pair
    ratio = W / S
    # The strong user's own signal must arrive at κ times its noise and self-interference.
    kappa = (
        delta_strong * (1.0 + residual * delta_weak) / (1.0 - residual * delta_strong * delta_weak)
    )
    lesser = np.fmin(kappa, delta_weak)  # it is taken out of both, so that no term is negative
    a = kappa * ratio * s * d
    b = lesser * ratio * (s + d) + d + ratio * ((delta_weak - lesser) * s + (kappa - lesser) * d)
    c = delta_weak * (1.0 - ratio)
    return np.where(c > 0.0, 2.0 * c / (b + np.sqrt(b * b + 4.0 * a * c)), 0.0)


def power_needed(pair: ScaledPair, t: Operand, t_meet: Operand) -> Operand:
    """Give max(P_A, P_B), the base station's least power at t, for a pair with ε·δs·δw < 1.

    From `t_meet` on, P_B is left out, since it loses its digits there.
    """
    S, W, d, s, delta_strong, delta_weak, residual = pair
    q = 1.0 + s * t  # the noise and self-interference at the strong user
    r = delta_weak - d * t  # the SINR that the weak user still needs from the base station
    e = residual * delta_strong
    # This is δs + δw + (1 + ε)·δs·δw.
    both_signals = delta_strong * (delta_weak + 2.0) + (delta_weak - delta_strong) + e * delta_weak
    P_A = both_signals * q / (S * (1.0 - e * delta_weak))
    P_B = ((1.0 + e) * r / W + delta_strong * (1.0 + r) * q / S) / (1.0 - e * r)
    return np.where((t < t_meet) & (r > 0.0) & (P_B > P_A), P_B, P_A)


def _least_in_mode(pair: InnerProblem) -> Numbers:
    """Do what `least_p_bs` does, for an "fd" or "hd" pair.

    The power is quasi-concave in t up to the meeting point, and rises past it. So it is least at
    t = 0, or at the meeting point or the relay's budget, whichever comes first.
    """
    _, _, d, s = snrs(pair)
    deltas = [sinr_threshold(rate, pair.mode) for rate in thresholds(pair)]
    fields = pair.gain_strong, pair.gain_weak, d, s, *deltas, pair.sic_residual
    scaled = ScaledPair._make(np.broadcast_to(each, pair.shape) for each in fields)
    with np.errstate(all="ignore"):
        t_meet = meeting_point(scaled)
        ends = (1.0,) if pair.relay == "fixed" else (0.0, np.fmin(t_meet, 1.0))
        least = reduce(np.minimum, (power_needed(scaled, t, t_meet) for t in ends))
    needs_nothing = scaled.delta_strong + scaled.delta_weak == 0
    # From ε·δs·δw = 1 on, what SIC leaves grows as fast as the signal, so no power is enough.
    is_unreachable = scaled.residual * scaled.delta_strong * scaled.delta_weak >= 1
    return np.where(needs_nothing, 0.0, np.where((scaled.S == 0) | is_unreachable, np.inf, least))


def alpha_bounds(pair: InnerProblem, p_relay: Numbers) -> tuple[Numbers, Numbers, Numbers]:
    """Give the paper's bounds A, B and C on α, for an "fd" or "hd" pair with positive gains.

    From A on, the strong user can decode the weak user's message. From B on, the weak user can.
    Up to C, the strong user can decode its own.
    """
    S, W, _, _ = snrs(pair)
    delta = sinr_threshold(pair.r_min, pair.mode)
    q = 1 + p_relay * self_interference(pair)
    r = np.maximum(delta - p_relay * pair.gain_d2d, 0)
    A = delta * (S + q) / (S * (1 + delta))
    B = r * (W + 1) / (W * (1 + r))
    C = 1 - delta * q / S
    return A, B, C
