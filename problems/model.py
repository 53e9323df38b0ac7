"""All of a problem but its gains, in the units of the flags."""

from dataclasses import dataclass

import numpy as np

from problems.cell import FALLBACKS, Cell
from problems.checks import MAX_R_MIN, MAX_WEIGHT, Floats, Numbers, weights
from problems.objectives import DEFAULT_OBJECTIVE, OBJECTIVES
from problems.pair import MODES, RELAYS, WIDER_FIELDS, InnerProblem
from problems.settings import Value, number, word
from problems.units import power_over_noise

# The settings of the wider problem.
WIDER_SETTINGS = (*WIDER_FIELDS, "fallback")


@dataclass(frozen=True)
class Model:
    """The powers are those of the paper's Fig. 6, at 42 dBm."""

    p_bs_dbm: float = number(42.0, "base station's power on one subchannel")
    p_relay_dbm: float = number(30.0, "relay's budget")
    noise_dbm: float = number(30.0, "noise power")
    r_min: float = number(1.0, "least rate per user, bit/s/Hz", 0, MAX_R_MIN)
    mode: str = word("fd", "duplex mode", MODES)
    relay: str = word("adaptive", "the relay's power", RELAYS)
    r_min_strong: float = number(0.0, "own threshold of the strong half, bit/s/Hz", 0, MAX_R_MIN)
    r_min_weak: float = number(0.0, "own threshold of the weak half, bit/s/Hz", 0, MAX_R_MIN)
    weight_strong: float = number(1.0, "weight of the strong half's rates", 0, MAX_WEIGHT, open=True)
    weight_weak: float = number(1.0, "weight of the weak half's rates", 0, MAX_WEIGHT, open=True)
    sic_residual: float = number(0.0, "share of the weak user's signal that cancellation leaves", 0, 1)
    objective: str = word(DEFAULT_OBJECTIVE, "what to optimise, after the users served", OBJECTIVES)
    fallback: str = word("none", "alone: a pair in outage gives its subchannel to one user", FALLBACKS)

    def __post_init__(self) -> None:
        for name in ("weight_strong", "weight_weak"):
            weights(name, getattr(self, name), self.objective, OBJECTIVES[self.objective].takes_weights)

    def pair_fields(self) -> dict[str, Value]:
        """The arguments of an `InnerProblem`, but for the gains."""
        own = {name: getattr(self, name) for name in ("r_min", "mode", "relay", *WIDER_FIELDS)}
        return {"p_bs": self._power(self.p_bs_dbm), "p_relay_max": self._power(self.p_relay_dbm)} | own

    def pair(self, strong: Numbers, weak: Numbers, d2d: Numbers, si: Numbers) -> InnerProblem:
        return InnerProblem(strong, weak, d2d, si, **self.pair_fields())  # type: ignore[arg-type]

    def cell(self, gain: Floats, gain_d2d: Floats, gain_si: Floats) -> Cell:
        """The settings for the weak half go to the lowest ⌊N/2⌋ ranks."""
        return Cell(
            gain,
            gain_d2d,
            gain_si,
            self._power(self.p_bs_dbm),
            self._power(self.p_relay_dbm),
            self.r_min,
            self.mode,
            self.relay,
            r_min_user=_by_half(gain, self.r_min_weak, self.r_min_strong),
            weight=_by_half(gain, self.weight_weak, self.weight_strong),
            sic_residual=self.sic_residual,
            objective=self.objective,
            fallback=self.fallback,
        )

    def _power(self, dbm: float) -> float:
        return float(power_over_noise(dbm, self.noise_dbm))


def _by_half(gain: Floats, weak: float, strong: float) -> Numbers:
    if weak == strong:
        return weak
    rank = np.argsort(np.argsort(gain, kind="stable"))
    return np.where(rank < rank.shape[-1] // 2, weak, strong)
