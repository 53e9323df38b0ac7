"""Families of the wider problem."""

import numpy as np

from problems.checks import MAX_R_MIN, Numbers
from problems.families.draw import BLOCK, Draw
from problems.models.cooperative.pair import InnerProblem
from problems.models.cooperative.rates import capacity, sinr_threshold


def weighted(draw: Draw) -> InnerProblem:
    return _varied(draw, weight_strong=draw.log_uniform(0.25, 4), weight_weak=draw.log_uniform(0.25, 4))


def max_min(draw: Draw) -> InnerProblem:
    return _varied(draw, "max-min")


def min_power(draw: Draw) -> InnerProblem:
    return _varied(draw, "min-power")


def _varied(draw: Draw, objective: str | None = None, **own: Numbers) -> InnerProblem:
    """Own thresholds and a residual, on the paper's fading. In half of the pairs each link is scaled apart."""
    base, spread = draw.default_pairs(), draw.rng.random(BLOCK) < 0.5
    first, second, d2d, si = (
        gain * np.where(spread, draw.log_uniform(1e-2, 1e4), 1.0)
        for gain in (base.gain_strong, base.gain_weak, base.gain_d2d, base.gain_si)
    )
    own |= {name: draw.rng.uniform(0, 2, BLOCK) for name in ("r_min_strong", "r_min_weak")}
    own["sic_residual"] = draw.sometimes(0.25, 0.0, draw.log_uniform(1e-4, 0.1))
    return draw.pair(first, second, d2d, si, base.p_bs, base.p_relay_max, draw.r_min(0.25), objective, **own)


def inner_peak(draw: Draw) -> InnerProblem:
    """Built backwards, so that the optimum lies strictly inside the crossing y = z.

    W < δw rules out p = 0, and the strong user's threshold ends the crossing before the relay's budget does. With S
    large, the weak user reaches D = 1 + δ at p·d ≈ δD/(W + D), and x ≈ S/(Dq). That trade-off is concave while q
    turns from 1 to s·p, so weights that make its two ends tie put the optimum between them.
    """
    r_min, r_min_weak = draw.r_min(0.25), draw.setting("r_min_weak", draw.rng.uniform(0.5, 2, BLOCK))
    needed = np.maximum(r_min, r_min_weak)
    draw.require_threshold(needed)
    first = 1 + sinr_threshold(needed, "fd")
    last, W = first * draw.log_uniform(20, 200), (first - 1) * draw.log_uniform(0.05, 0.8)
    relayed_first, relayed_last = ((D - 1) * D / (W + D) for D in (first, last))
    leak = draw.log_uniform(0.5, 2) / np.sqrt(first * last)  # s/d
    q_first, q_last = 1 + leak * relayed_first, 1 + leak * relayed_last
    x_last = first * draw.log_uniform(20, 500)
    S, d = x_last * last * q_last, relayed_last * draw.log_uniform(1.5, 10)
    own = {
        "r_min_strong": np.minimum(capacity(x_last), MAX_R_MIN),
        "r_min_weak": r_min_weak,
        "weight_weak": 1 + np.log(q_last / q_first) / np.log(last / first),
        "sic_residual": draw.sometimes(0.5, 0.0, draw.log_uniform(1e-3, 0.1) / S),
    }
    return draw.pair(S, W, d, leak * d, 1.0, 1.0, r_min, None, **own)
