"""Where a pair can be served: the bounds on α, and the least power of the base station.

At that power both users sit at their thresholds δs and δw. The relay power is scaled, t = p/P̄, so `d` and `s` stand
for d·P̄ and s·P̄. Its two formulas have no branches, for `exact` compiles them for vector registers.
"""

from functools import reduce

import numpy as np

from problems.checks import Numbers
from problems.models.cooperative.pair import InnerProblem, in_mode, modes_tried
from problems.models.cooperative.rates import self_interference, sinr_threshold, snrs, thresholds


def least_p_bs(pair: InnerProblem) -> Numbers:
    """The `p_bs` from which `pair` is feasible, whatever its own; infinite if no power would do."""
    return reduce(
        np.minimum, (_least_in_mode(in_mode(pair, mode)) for mode in modes_tried(pair.mode))
    )


def meeting_point(
    gs: Numbers,
    gw: Numbers,
    d: Numbers,
    s: Numbers,
    strong: Numbers,
    weak: Numbers,
    residual: Numbers,
) -> Numbers:
    """The t from which the strong user, and no longer the weak one, sets the power: where v_A = v_B."""
    ratio, kappa = gw / gs, strong * (1.0 + residual * weak) / (1.0 - residual * strong * weak)
    both = np.fmin(kappa, weak)
    a, c = kappa * ratio * s * d, weak * (1.0 - ratio)
    b = both * ratio * (s + d) + d + ratio * ((weak - both) * s + (kappa - both) * d)
    return np.where(c > 0.0, 2.0 * c / (b + np.sqrt(b * b + 4.0 * a * c)), 0.0)


def power_needed(
    gs: Numbers, gw: Numbers, d: Numbers, s: Numbers, strong: Numbers, weak: Numbers, residual: Numbers,
    t: Numbers, meet: Numbers,
) -> Numbers:  # fmt: skip
    """P at t, if εδsδw < 1. From `meet` on the weak user's own need is left out, for it cancels badly there."""
    q, r, e = 1.0 + s * t, weak - d * t, residual * strong
    for_strong = (strong * (weak + 2.0) + (weak - strong) + e * weak) * q / (gs * (1.0 - e * weak))
    for_weak = ((1.0 + e) * r / gw + strong * (1.0 + r) * q / gs) / (1.0 - e * r)
    return np.where((t < meet) & (r > 0.0) & (for_weak > for_strong), for_weak, for_strong)


def _least_in_mode(pair: InnerProblem) -> Numbers:
    """P rises past the meeting point, and is quasi-concave before it, so it is least at t = 0 or at min(1, meet)."""
    needs = (sinr_threshold(rate, pair.mode) for rate in thresholds(pair))
    gs, gw, d, s, strong, weak, residual, _ = np.broadcast_arrays(
        pair.gain_strong,
        pair.gain_weak,
        *snrs(pair)[2:],
        *needs,
        pair.sic_residual,
        np.empty(pair.shape),
    )
    with np.errstate(all="ignore"):
        meet = meeting_point(gs, gw, d, s, strong, weak, residual)
        ends = (1.0,) if pair.relay == "fixed" else (0.0, np.fmin(meet, 1.0))
        least = reduce(
            np.minimum, (power_needed(gs, gw, d, s, strong, weak, residual, t, meet) for t in ends)
        )
    return np.where(
        strong + weak == 0,
        0.0,
        np.where((gs == 0) | (residual * strong * weak >= 1), np.inf, least),
    )


def alpha_bounds(pair: InnerProblem, p_relay: Numbers) -> tuple[Numbers, Numbers, Numbers]:
    """A, B and C of an "fd" or "hd" pair with positive gains, at a relay power.

    From A on, the strong user can decode the weak user's message; from B on, the weak user can; and up to C,
    the strong user can decode its own.
    """
    S, W, _, _ = snrs(pair)
    delta = sinr_threshold(pair.r_min, pair.mode)
    q = 1 + p_relay * self_interference(pair)
    r = np.maximum(delta - p_relay * pair.gain_d2d, 0)
    return delta * (S + q) / (S * (1 + delta)), r * (W + 1) / (W * (1 + r)), 1 - delta * q / S
