"""The families of the built-in pair. The symbols are those of docs/model.md.

A family's numbers depend on the order of its draws, so that order must stay as it is.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, NoReturn

import numpy as np

from problems.checks import MAX_R_MIN, BadInput, Floats, Numbers
from problems.models.cooperative.pair import EXTENDED_NUMBERS, InnerProblem
from problems.models.cooperative.rates import capacity, sinr_threshold, thresholds
from problems.models.cooperative.threshold import least_p_bs
from problems.objectives import OBJECTIVES
from problems.scenario import Scenario, pair_fading
from problems.units import from_db, power_over_noise

# Instances are drawn a whole block at a time, so that none depends on how many were asked for.
BLOCK = 4096
# A threshold is halved, at most so often, until ε·δs·δw is this far below the 1 that none reaches.
_MOST_HALVINGS = 40
_MOST_SIC_PRODUCT = 0.9

# The macro cell of the family "physical": the ranges that are drawn from, and the powers.
NEAR_KM = (0.035, 0.3)
FAR_KM = (0.3, 1.2)
APART_KM = (0.01, 0.2)
SELF_INTERFERENCE_DB = (-130, -90)
PHYSICAL_R_MINS = (0.5, 1, 2, 4)
PHYSICAL_P_BS = power_over_noise(power_dbm=30, noise_dbm=-104)
PHYSICAL_P_RELAY_MAX = power_over_noise(power_dbm=20, noise_dbm=-104)

# The ranges of the family "wide", which are drawn from uniformly in the logarithm.
WIDE_GAINS = (1e-6, 1e9)
WIDE_POWERS = (1e-2, 1e3)
WIDE_R_MINS = (0.005, 4)

# The range of the share by which `p_bs` differs from the least feasible one, near the edge.
_EDGE_MARGINS = (1e-5, 1e-2)


class Gains(NamedTuple):
    """A pair's gains. Whichever of the first two is the higher belongs to the strong user."""

    first: Numbers
    second: Numbers
    d2d: Numbers
    si: Numbers


@dataclass(frozen=True)
class Draw:
    """What a family draws one block with. `given` holds the settings that the user chose."""

    family: str
    rng: np.random.Generator
    scenario: Scenario
    given: Mapping[str, object]

    def uniform(self, low: float, high: float) -> Floats:
        return self.rng.uniform(low, high, BLOCK)

    def log_uniform(self, low: float, high: float) -> Floats:
        return np.exp(self.uniform(np.log(low), np.log(high)))

    def fading(self) -> Floats:
        """Draw the power gains of Rayleigh fading, whose mean is 1."""
        return self.rng.standard_exponential(BLOCK)

    def one_of(self, *values: float) -> Floats:
        return self.rng.choice(np.array(values, dtype=float), BLOCK)

    def sometimes(self, chance: float, special: Numbers, usual: Numbers) -> Floats:
        """Give each instance the `special` value with this chance, or else the `usual` one."""
        return np.where(self.rng.random(BLOCK) < chance, np.asarray(special), np.asarray(usual))

    def setting(self, name: str, drawn: Numbers) -> Numbers:
        """Take the user's choice of a setting, or else what the family has drawn."""
        return getattr(self.scenario, name) if name in self.given else drawn

    def r_min(self, drawn: Numbers) -> Numbers:
        return self.setting("r_min", drawn)

    def refuse(self, reason: str) -> NoReturn:
        raise BadInput(f"the family {self.family} {reason}; choose others with --family")

    def require_threshold(self, rate: Numbers) -> None:
        """Refuse a threshold near 0, for a family that is built around its threshold."""
        if np.min(rate) < 1e-6:
            self.refuse("needs an r_min of at least 1e-6")

    def pair(
        self,
        gains: Gains,
        p_bs: Numbers,
        p_relay_max: Numbers,
        r_min: Numbers,
        objective: str | None = None,
        **drawn: Numbers,
    ) -> InnerProblem:
        """Pose the pairs under the user's settings, and refuse any that the family cannot take.

        `objective` is given by a family that is made for one. `drawn` has the extended fields that
        the family drew, each of which gives way to a value that the user chose.
        """
        chosen = self.scenario
        if objective and "objective" in self.given and chosen.objective != objective:
            self.refuse(f"cannot take the objective {chosen.objective}")
        objective = objective or chosen.objective
        if not OBJECTIVES[objective].takes_weights:
            if (chosen.weight_strong, chosen.weight_weak) != (1, 1):
                self.refuse("takes no weights")
            drawn |= {"weight_strong": 1.0, "weight_weak": 1.0}
        extended = {
            name: self.setting(name, drawn.get(name, getattr(chosen, name)))
            for name in EXTENDED_NUMBERS
        }
        return InnerProblem(
            gain_strong=np.maximum(gains.first, gains.second),
            gain_weak=np.minimum(gains.first, gains.second),
            gain_d2d=gains.d2d,
            gain_si=gains.si,
            p_bs=p_bs,
            p_relay_max=p_relay_max,
            r_min=r_min,
            mode=chosen.mode,
            relay=chosen.relay,
            objective=objective,
            **extended,
        )

    def default_pairs(self) -> InnerProblem:
        """Draw pairs in the paper's setting, whatever the user chose."""
        return Scenario().pairs(pair_fading(self.rng, BLOCK))


def paper(draw: Draw) -> InnerProblem:
    """Draw Rayleigh fading around the mean gains of the user's settings."""
    return draw.scenario.pairs(pair_fading(draw.rng, BLOCK))


def mean_gain_from_bs(km: Floats) -> Floats:
    """Give the gain that is left by the path loss of 3GPP TR 36.814."""
    return from_db(-128.1 - 37.6 * np.log10(km))


def mean_gain_between_users(km: Floats) -> Floats:
    """Give the gain that is left by a D2D path loss of 148 dB at 1 km, with the exponent 4."""
    return from_db(-148 - 40 * np.log10(km))


def physical(draw: Draw) -> InnerProblem:
    """Draw a near and a far user of a 2 GHz macro cell, with path loss and Rayleigh fading."""
    km_near = draw.uniform(*NEAR_KM)
    km_far = draw.uniform(*FAR_KM)
    km_apart = draw.uniform(*APART_KM)
    gains = Gains(
        first=mean_gain_from_bs(km_near) * draw.fading(),
        second=mean_gain_from_bs(km_far) * draw.fading(),
        d2d=mean_gain_between_users(km_apart) * draw.fading(),
        si=from_db(draw.uniform(*SELF_INTERFERENCE_DB)) * draw.fading(),
    )
    r_min = draw.r_min(draw.one_of(*PHYSICAL_R_MINS))
    return draw.pair(gains, PHYSICAL_P_BS, PHYSICAL_P_RELAY_MAX, r_min)


def wide(draw: Draw) -> InnerProblem:
    """Draw every number over many orders of magnitude."""
    gains = Gains._make(draw.log_uniform(*WIDE_GAINS) for _ in Gains._fields)
    p_bs = draw.log_uniform(*WIDE_POWERS)
    p_relay_max = draw.log_uniform(*WIDE_POWERS)
    return draw.pair(gains, p_bs, p_relay_max, draw.r_min(draw.log_uniform(*WIDE_R_MINS)))


def degenerate(draw: Draw) -> InnerProblem:
    """Draw the paper's setting, with gains that are equal or 0, and no budget or no threshold."""
    base = draw.default_pairs()
    strong = draw.sometimes(chance=0.05, special=0.0, usual=base.gain_strong)
    weak_or_tied = draw.sometimes(chance=0.4, special=strong, usual=base.gain_weak)
    weak = draw.sometimes(chance=0.25, special=0.0, usual=weak_or_tied)
    d2d = draw.sometimes(chance=0.3, special=0.0, usual=base.gain_d2d)
    si = draw.sometimes(chance=0.3, special=0.0, usual=base.gain_si)
    p_relay_max = draw.one_of(0, 1, 1, 1)  # 0 in a quarter of the pairs, as is the threshold
    r_min = draw.r_min(draw.one_of(0, 1, 1, 1))
    gains = Gains(strong, np.minimum(strong, weak), d2d, si)
    return draw.pair(gains, base.p_bs, p_relay_max, r_min)


def two_peak(draw: Draw) -> InnerProblem:
    """Build pairs whose sum rate falls from p = 0, and rises again up to the crossing.

    Write k = p·d and σ = d/s. Before the crossing, the strong user's SINR is S·u_B(k)/(1 + k/σ).
    That rises wherever σ > u_B/u_B′ − k. So the crossing is drawn first, and then a σ for which
    the SINR falls at k = 0 and rises at the crossing.
    """
    r_min = draw.r_min(draw.one_of(1, 2, 3))
    needed = np.maximum(r_min, draw.scenario.r_min_weak)
    draw.require_threshold(needed)
    delta = sinr_threshold(needed, "fd")  # two peaks need self-interference, and so full duplex
    W = delta * draw.log_uniform(1.5, 6)  # above δ, so that the weak user can do without the relay
    u_silent = (W - delta) / (W * (1 + delta))  # u_B at p = 0
    # u_A = (1 − η)/(1 + δ) at the crossing. A small η keeps the whole path feasible.
    eta = draw.log_uniform(0.01, 0.5) * np.minimum(1 / (3 * (1 + delta)), delta / W)
    u_cross = (1 - eta) / (1 + delta)
    k_cross = delta - W * (1 - u_cross) / (1 + W * u_cross)  # from z = δ
    # The σ at which the two peaks tie, and those at which one of them vanishes.
    tie = k_cross / (u_cross / u_silent - 1)
    highest, lowest = ((W - delta + k) * (1 + delta - k) / (W + 1) - k for k in (0, k_cross))
    # σ lies on either side of the tie, so that each peak is the optimum of some pairs.
    offset = draw.uniform(-0.6, 0.6)
    sigma = tie + offset * np.where(offset > 0, highest - tie, tie - np.maximum(lowest, 0))
    S = delta * (1 + k_cross / sigma) / eta  # since η = δq/S
    d = k_cross * draw.log_uniform(1.1, 10)  # so that the crossing is within the relay's budget
    return draw.pair(Gains(S, W, d, d / sigma), p_bs=1.0, p_relay_max=1.0, r_min=r_min)


def edge(draw: Draw) -> InnerProblem:
    """Draw the paper's setting, with a `p_bs` just above or just below the least feasible one."""
    base = draw.default_pairs()
    r_min = draw.r_min(draw.one_of(0.5, 1, 2))
    pair = draw.pair(_gains_of(base), base.p_bs, base.p_relay_max, r_min)
    side = draw.one_of(-1, 1)
    return _near_edge(draw, pair, side * draw.log_uniform(*_EDGE_MARGINS))


def wide_edge(draw: Draw) -> InnerProblem:
    """Draw the family "wide", with a `p_bs` just above the least feasible one."""
    return _near_edge(draw, wide(draw), draw.log_uniform(*_EDGE_MARGINS))


def weighted(draw: Draw) -> InnerProblem:
    """Draw extended pairs whose two rates have different weights."""
    weight_strong = draw.log_uniform(0.25, 4)
    weight_weak = draw.log_uniform(0.25, 4)
    return _extended(draw, weight_strong=weight_strong, weight_weak=weight_weak)


def max_min(draw: Draw) -> InnerProblem:
    return _extended(draw, "max-min")


def min_power(draw: Draw) -> InnerProblem:
    return _extended(draw, "min-power")


def inner_peak(draw: Draw) -> InnerProblem:
    """Build pairs whose optimum lies strictly inside the crossing y = z.

    W < δw rules out p = 0, and the strong user's threshold ends the crossing before the relay's
    budget does. With S large, the weak user reaches D = 1 + δ at p·d ≈ δD/(W + D), and x ≈ S/(Dq).
    That trade-off is concave while q turns from 1 to s·p. So weights that make the first and the
    last point of the crossing tie put the optimum between them.

    Names that end in `_first` and `_last` belong to those two points, and `relayed` is p·d.
    """
    r_min = draw.r_min(0.25)
    r_min_weak = draw.setting("r_min_weak", draw.uniform(0.5, 2))
    needed = np.maximum(r_min, r_min_weak)
    draw.require_threshold(needed)
    D_first = 1 + sinr_threshold(needed, "fd")
    D_last = D_first * draw.log_uniform(20, 200)
    W = (D_first - 1) * draw.log_uniform(0.05, 0.8)
    relayed_first, relayed_last = ((D - 1) * D / (W + D) for D in (D_first, D_last))
    # This puts s·p near 1 midway along the crossing, where q turns.
    s_over_d = draw.log_uniform(0.5, 2) / np.sqrt(D_first * D_last)
    q_first = 1 + s_over_d * relayed_first
    q_last = 1 + s_over_d * relayed_last
    x_last = D_first * draw.log_uniform(20, 500)
    S = x_last * D_last * q_last
    d = relayed_last * draw.log_uniform(1.5, 10)  # so that the relay's budget reaches the end
    return draw.pair(
        Gains(S, W, d, s_over_d * d),
        p_bs=1.0,
        p_relay_max=1.0,
        r_min=r_min,
        r_min_strong=np.minimum(capacity(x_last), MAX_R_MIN),
        r_min_weak=r_min_weak,
        # With x ≈ S/(Dq), this weight gives both ends the same log x + weight·log D.
        weight_weak=1 + np.log(q_last / q_first) / np.log(D_last / D_first),
        sic_residual=draw.sometimes(0.5, 0.0, draw.log_uniform(1e-3, 0.1) / S),
    )


def _gains_of(pair: InnerProblem) -> Gains:
    return Gains(pair.gain_strong, pair.gain_weak, pair.gain_d2d, pair.gain_si)


def _near_edge(draw: Draw, pair: InnerProblem, margin: Floats) -> InnerProblem:
    """Give the pairs their least `p_bs`, times 1 + `margin`.

    A drawn `r_min` is halved wherever imperfect SIC would let no power reach it.
    """
    draw.require_threshold(np.maximum(*thresholds(pair)))
    if "r_min" not in draw.given and not pair.is_base:
        for _ in range(_MOST_HALVINGS):
            strong, weak = (sinr_threshold(rate, pair.mode) for rate in thresholds(pair))
            is_too_high = pair.sic_residual * strong * weak > _MOST_SIC_PRODUCT
            pair = replace(pair, r_min=np.where(is_too_high, pair.r_min / 2, pair.r_min))
    least = least_p_bs(pair)
    if np.isinf(least).any():
        draw.refuse(
            f"has no edge in {pair.mode}: with this sic_residual, no power reaches these thresholds"
        )
    return replace(pair, p_bs=least * (1 + margin))


def _extended(draw: Draw, objective: str | None = None, **drawn: Numbers) -> InnerProblem:
    """Draw the paper's fading, with per-user thresholds and imperfect SIC.

    In half of the pairs, each link is also scaled by a factor of its own.
    """
    base = draw.default_pairs()
    is_scaled = draw.rng.random(BLOCK) < 0.5
    gains = Gains._make(
        gain * np.where(is_scaled, draw.log_uniform(1e-2, 1e4), 1.0) for gain in _gains_of(base)
    )
    drawn |= {name: draw.uniform(0, 2) for name in ("r_min_strong", "r_min_weak")}
    drawn["sic_residual"] = draw.sometimes(0.25, 0.0, draw.log_uniform(1e-4, 0.1))
    return draw.pair(gains, base.p_bs, base.p_relay_max, draw.r_min(0.25), objective, **drawn)
