"""The families of our own pair, and what a family draws with."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NoReturn

import numpy as np

from problems.checks import MAX_R_MIN, BadInput, Floats, Numbers
from problems.models.cooperative.pair import WIDER_NUMBERS, InnerProblem
from problems.models.cooperative.rates import capacity, sinr_threshold, thresholds
from problems.models.cooperative.threshold import least_p_bs
from problems.objectives import OBJECTIVES
from problems.scenario import Scenario, pair_fading
from problems.units import from_db, power_over_noise

# Instances are drawn a whole block at a time, so that none depends on how many were asked for.
BLOCK = 4096
_MOST_HALVINGS = 40


@dataclass(frozen=True)
class Draw:
    """What a family draws one block with. `given` holds the settings that the user chose."""

    family: str
    rng: np.random.Generator
    scenario: Scenario
    given: Mapping[str, object]

    def log_uniform(self, low: float, high: float) -> Floats:
        return np.exp(self.rng.uniform(np.log(low), np.log(high), BLOCK))

    def fading(self) -> Floats:
        return self.rng.standard_exponential(BLOCK)

    def one_of(self, *values: float) -> Floats:
        return self.rng.choice(np.array(values, dtype=float), BLOCK)

    def sometimes(self, chance: float, special: Numbers, usual: Numbers) -> Floats:
        return np.where(self.rng.random(BLOCK) < chance, np.asarray(special), np.asarray(usual))

    def setting(self, name: str, own: Numbers) -> Numbers:
        """The user's choice, or else the family's own."""
        return getattr(self.scenario, name) if name in self.given else own

    def r_min(self, own: Numbers) -> Numbers:
        return self.setting("r_min", own)

    def refuse(self, reason: str) -> NoReturn:
        raise BadInput(f"the family {self.family} {reason}; choose others with --family")

    def require_threshold(self, rate: Numbers) -> None:
        if np.min(rate) < 1e-6:
            self.refuse("needs an r_min of at least 1e-6")

    def pair(
        self, first: Numbers, second: Numbers, d2d: Numbers, si: Numbers, p_bs: Numbers, budget: Numbers,
        r_min: Numbers, objective: str | None = None, **own: Numbers,
    ) -> InnerProblem:  # fmt: skip
        """The user with the higher gain is the strong one. `own` holds the family's values for the wider fields."""
        chosen = self.scenario
        if objective and "objective" in self.given and chosen.objective != objective:
            self.refuse(f"cannot take the objective {chosen.objective}")
        objective = objective or chosen.objective
        if not OBJECTIVES[objective].takes_weights:
            if (chosen.weight_strong, chosen.weight_weak) != (1, 1):
                self.refuse("takes no weights")
            own |= {"weight_strong": 1.0, "weight_weak": 1.0}
        wider = {
            name: self.setting(name, own.get(name, getattr(chosen, name))) for name in WIDER_NUMBERS
        }
        gains = np.maximum(first, second), np.minimum(first, second), d2d, si
        return InnerProblem(
            *gains, p_bs, budget, r_min, chosen.mode, chosen.relay, objective=objective, **wider
        )

    def default_pairs(self) -> InnerProblem:
        """The paper's setting, whatever the user chose."""
        return Scenario().pairs(pair_fading(self.rng, BLOCK))


def paper(draw: Draw) -> InnerProblem:
    return draw.scenario.pairs(pair_fading(draw.rng, BLOCK))


def physical(draw: Draw) -> InnerProblem:
    """A 2 GHz macro cell: path loss 128.1 + 37.6·log10(km) dB, and 148 + 40·log10(km) between users."""
    near, far, apart = (
        draw.rng.uniform(*km, BLOCK) for km in ((0.035, 0.3), (0.3, 1.2), (0.01, 0.2))
    )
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
    weak = np.minimum(
        strong, draw.sometimes(0.25, 0.0, draw.sometimes(0.4, strong, base.gain_weak))
    )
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
    if "r_min" not in draw.given and not pair.is_base:
        for _ in range(_MOST_HALVINGS):
            strong, weak = (sinr_threshold(rate, pair.mode) for rate in thresholds(pair))
            pair = replace(
                pair,
                r_min=np.where(pair.sic_residual * strong * weak > 0.9, pair.r_min / 2, pair.r_min),
            )
    least = least_p_bs(pair)
    if np.isinf(least).any():
        draw.refuse(
            f"has no edge in {pair.mode}: with this sic_residual, no power reaches these thresholds"
        )
    return replace(pair, p_bs=least * (1 + margin))


def weighted(draw: Draw) -> InnerProblem:
    return _varied(
        draw, weight_strong=draw.log_uniform(0.25, 4), weight_weak=draw.log_uniform(0.25, 4)
    )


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
    return draw.pair(
        first, second, d2d, si, base.p_bs, base.p_relay_max, draw.r_min(0.25), objective, **own
    )


def inner_peak(draw: Draw) -> InnerProblem:
    """Built backwards, so that the optimum lies strictly inside the crossing y = z.

    W < δw rules out p = 0, and the strong user's threshold ends the crossing before the relay's budget does. With S
    large, the weak user reaches D = 1 + δ at p·d ≈ δD/(W + D), and x ≈ S/(Dq). That trade-off is concave while q
    turns from 1 to s·p, so weights that make its two ends tie put the optimum between them.
    """
    r_min, r_min_weak = (
        draw.r_min(0.25),
        draw.setting("r_min_weak", draw.rng.uniform(0.5, 2, BLOCK)),
    )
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
