"""Seeded families of pairs that tell solvers apart."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from problems.checks import Floats, Numbers
from problems.pair import MODES, NUMBER_FIELDS, InnerProblem
from problems.rates import sinr_threshold
from problems.scenario import Scenario, pair_fading
from problems.threshold import least_p_bs
from problems.units import from_db, power_over_noise

# Instances are drawn a whole block at a time, so that none depends on how many were asked for.
BLOCK = 4096


@dataclass(frozen=True)
class _Draw:
    rng: np.random.Generator
    scenario: Scenario
    given_r_min: float | None

    def log_uniform(self, low: float, high: float) -> Floats:
        return np.exp(self.rng.uniform(np.log(low), np.log(high), BLOCK))

    def fading(self) -> Floats:
        return self.rng.standard_exponential(BLOCK)

    def one_of(self, *values: float) -> Floats:
        return self.rng.choice(np.array(values, dtype=float), BLOCK)

    def sometimes(self, chance: float, special: Numbers, usual: Numbers) -> Floats:
        return np.where(self.rng.random(BLOCK) < chance, np.asarray(special), np.asarray(usual))

    def r_min(self, own: Floats) -> Numbers:
        return own if self.given_r_min is None else self.given_r_min

    def positive_r_min(self, family: str, own: Floats) -> Numbers:
        if self.given_r_min is not None and self.given_r_min < 1e-6:
            raise ValueError(f"the family {family} needs an r_min of at least 1e-6; choose others with --family")
        return self.r_min(own)

    def pair(
        self, first: Floats, second: Floats, d2d: Floats, si: Floats, p_bs: Numbers, budget: Numbers, r_min: Numbers
    ) -> InnerProblem:
        """The user with the higher gain is the strong one."""
        strong, weak = np.maximum(first, second), np.minimum(first, second)
        return InnerProblem(strong, weak, d2d, si, p_bs, budget, r_min, self.scenario.mode, self.scenario.relay)


def _paper(draw: _Draw) -> InnerProblem:
    return draw.scenario.pairs(pair_fading(draw.rng, BLOCK))


def _physical(draw: _Draw) -> InnerProblem:
    """A 2 GHz macro cell: path loss 128.1 + 37.6·log10(km) dB, and 148 + 40·log10(km) between users."""
    near, far, apart = (draw.rng.uniform(*km, BLOCK) for km in ((0.035, 0.3), (0.3, 1.2), (0.01, 0.2)))
    strong, weak = (from_db(-128.1 - 37.6 * np.log10(km)) * draw.fading() for km in (near, far))
    d2d = from_db(-148 - 40 * np.log10(apart)) * draw.fading()
    si = from_db(draw.rng.uniform(-130, -90, BLOCK)) * draw.fading()
    p_bs, budget = power_over_noise(30, -104), power_over_noise(20, -104)
    return draw.pair(strong, weak, d2d, si, p_bs, budget, draw.r_min(draw.one_of(0.5, 1, 2, 4)))


def _wide(draw: _Draw) -> InnerProblem:
    strong, weak, d2d, si = (draw.log_uniform(1e-6, 1e9) for _ in range(4))
    p_bs, budget = draw.log_uniform(1e-2, 1e3), draw.log_uniform(1e-2, 1e3)
    return draw.pair(strong, weak, d2d, si, p_bs, budget, draw.r_min(draw.log_uniform(0.005, 4)))


def _degenerate(draw: _Draw) -> InnerProblem:
    base = Scenario().pairs(pair_fading(draw.rng, BLOCK))
    strong = draw.sometimes(0.05, 0.0, base.gain_strong)
    weak = np.minimum(strong, draw.sometimes(0.25, 0.0, draw.sometimes(0.4, strong, base.gain_weak)))
    d2d, si = draw.sometimes(0.3, 0.0, base.gain_d2d), draw.sometimes(0.3, 0.0, base.gain_si)
    budget, r_min = draw.one_of(0, 1, 1, 1), draw.r_min(draw.one_of(0, 1, 1, 1))
    return draw.pair(strong, weak, d2d, si, base.p_bs, budget, r_min)


def _two_peak(draw: _Draw) -> InnerProblem:
    """Built backwards, in y = p·d, so that the rate falls from p = 0 and rises again up to the crossing.

    The strong user's SINR is S·u_B(y)/(1 + y/σ) with σ = d/s. It rises where σ + y > u_B/u_B′ =: h(y).
    """
    r_min = draw.positive_r_min("two-peak", draw.one_of(1, 2, 3))
    delta = sinr_threshold(r_min, "fd")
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


def _edge(draw: _Draw) -> InnerProblem:
    base = Scenario(mode=draw.scenario.mode, relay=draw.scenario.relay).pairs(pair_fading(draw.rng, BLOCK))
    base = replace(base, r_min=draw.positive_r_min("edge", draw.one_of(0.5, 1, 2)))
    return replace(base, p_bs=least_p_bs(base) * (1 + draw.one_of(-1, 1) * draw.log_uniform(1e-5, 1e-2)))


_FAMILIES: dict[str, Callable[[_Draw], InnerProblem]] = {
    "paper": _paper,
    "physical": _physical,
    "wide": _wide,
    "degenerate": _degenerate,
    "two-peak": _two_peak,
    "edge": _edge,
}
FAMILIES = tuple(_FAMILIES)
NEED_A_THRESHOLD = ("two-peak", "edge")


def draw_block(family: str, seed: int, block: int, given: dict[str, Any]) -> dict[str, np.ndarray]:
    """The nine fields of a family's instances from `block` × BLOCK on.

    `given` holds the `Scenario` fields that the user chose. All shape `paper`; `mode`, `relay` and `r_min`
    also apply to the other families. With no mode given, even instances are "fd" and odd ones "hd", except
    in `two-peak`, whose second peak needs self-interference.
    """
    modes = (given["mode"],) if "mode" in given else MODES[: 1 if family == "two-peak" else 2]
    columns = {name: np.empty(BLOCK) for name in NUMBER_FIELDS}
    for turn, mode in enumerate(modes):
        rng = np.random.default_rng([seed, zlib.crc32(family.encode()), block])
        pair = _FAMILIES[family](_Draw(rng, Scenario(**{**given, "mode": mode}), given.get("r_min")))
        for name, column in columns.items():
            column[turn :: len(modes)] = np.broadcast_to(getattr(pair, name), BLOCK)[turn :: len(modes)]
    return {**columns, "mode": np.resize(modes, BLOCK), "relay": np.full(BLOCK, pair.relay)}
