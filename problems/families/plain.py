"""Families of the paper's problem."""

from dataclasses import replace

import numpy as np

from problems.checks import Floats
from problems.families.draw import BLOCK, Draw
from problems.models.cooperative.pair import InnerProblem
from problems.models.cooperative.rates import sinr_threshold, thresholds
from problems.models.cooperative.threshold import least_p_bs
from problems.scenario import pair_fading
from problems.units import from_db, power_over_noise


def paper(draw: Draw) -> InnerProblem:
    return draw.scenario.pairs(pair_fading(draw.rng, BLOCK))


def physical(draw: Draw) -> InnerProblem:
    """A 2 GHz macro cell: path loss 128.1 + 37.6·log10(km) dB, and 148 + 40·log10(km) between users."""
    near, far, apart = (draw.rng.uniform(*km, BLOCK) for km in ((0.035, 0.3), (0.3, 1.2), (0.01, 0.2)))
    strong, weak = (from_db(-128.1 - 37.6 * np.log10(km)) * draw.fading() for km in (near, far))
    d2d = from_db(-148 - 40 * np.log10(apart)) * draw.fading()
    si = from_db(draw.rng.uniform(-130, -90, BLOCK)) * draw.fading()
    p_bs, budget = power_over_noise(30, -104), power_over_noise(20, -104)
    return draw.pair(strong, weak, d2d, si, p_bs, budget, draw.r_min(draw.one_of(0.5, 1, 2, 4)))


def wide(draw: Draw) -> InnerProblem:
    strong, weak, d2d, si = (draw.log_uniform(1e-6, 1e9) for _ in range(4))
    p_bs, budget = draw.log_uniform(1e-2, 1e3), draw.log_uniform(1e-2, 1e3)
    return draw.pair(strong, weak, d2d, si, p_bs, budget, draw.r_min(draw.log_uniform(0.005, 4)))


def degenerate(draw: Draw) -> InnerProblem:
    base = draw.default_pairs()
    strong = draw.sometimes(0.05, 0.0, base.gain_strong)
    weak = np.minimum(strong, draw.sometimes(0.25, 0.0, draw.sometimes(0.4, strong, base.gain_weak)))
    d2d, si = draw.sometimes(0.3, 0.0, base.gain_d2d), draw.sometimes(0.3, 0.0, base.gain_si)
    budget, r_min = draw.one_of(0, 1, 1, 1), draw.r_min(draw.one_of(0, 1, 1, 1))
    return draw.pair(strong, weak, d2d, si, base.p_bs, budget, r_min)


def two_peak(draw: Draw) -> InnerProblem:
    """Built backwards, in y = p·d, so that the rate falls from p = 0 and rises again up to the crossing.

    The strong user's SINR is S·u_B(y)/(1 + y/σ) with σ = d/s. It rises where σ + y > u_B/u_B′ =: h(y).
    """
    r_min = draw.r_min(draw.one_of(1, 2, 3))
    needed = np.maximum(r_min, draw.scenario.r_min_weak)
    draw.require_threshold(needed)
    delta = sinr_threshold(needed, "fd")
    W = delta * draw.log_uniform(1.5, 6)
    u_silent = (W - delta) / (W * (1 + delta))
    # u_A = (1 − η)/(1 + δ) at the crossing. A small η keeps the whole path feasible.
    eta = draw.log_uniform(0.01, 0.5) * np.minimum(1 / (3 * (1 + delta)), delta / W)
    u_cross = (1 - eta) / (1 + delta)
    y = delta - W * (1 - u_cross) / (1 + W * u_cross)
    tie = y / (u_cross / u_silent - 1)
    highest, lowest = ((W - delta + at) * (1 + delta - at) / (W + 1) - at for at in (0, y))
    lean = draw.rng.uniform(-0.6, 0.6, BLOCK)
    sigma = tie + lean * np.where(lean > 0, highest - tie, tie - np.maximum(lowest, 0))
    d = y * draw.log_uniform(1.1, 10)
    return draw.pair(delta * (1 + y / sigma) / eta, W, d, d / sigma, 1.0, 1.0, r_min)


def edge(draw: Draw) -> InnerProblem:
    base = draw.default_pairs()
    gains = base.gain_strong, base.gain_weak, base.gain_d2d, base.gain_si
    pair = draw.pair(*gains, base.p_bs, base.p_relay_max, draw.r_min(draw.one_of(0.5, 1, 2)))
    return _near_edge(draw, pair, draw.one_of(-1, 1) * draw.log_uniform(1e-5, 1e-2))


def wide_edge(draw: Draw) -> InnerProblem:
    return _near_edge(draw, wide(draw), draw.log_uniform(1e-5, 1e-2))


def _near_edge(draw: Draw, pair: InnerProblem, margin: Floats) -> InnerProblem:
    """`pair` with that share more than its least `p_bs`. A drawn `r_min` is halved where ε leaves it no edge."""
    draw.require_threshold(np.maximum(*thresholds(pair)))
    for _ in range(0 if "r_min" in draw.given or pair.is_plain else 40):
        strong, weak = (sinr_threshold(rate, pair.mode) for rate in thresholds(pair))
        pair = replace(pair, r_min=np.where(pair.sic_residual * strong * weak > 0.9, pair.r_min / 2, pair.r_min))
    least = least_p_bs(pair)
    if np.isinf(least).any():
        draw.refuse(f"has no edge in {pair.mode}: with this sic_residual, no power reaches these thresholds")
    return replace(pair, p_bs=least * (1 + margin))
