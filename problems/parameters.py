"""All of a problem but its gains, in the units of the flags."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from problems.cell import FALLBACKS, Cell
from problems.checks import MAX_R_MIN, MAX_WEIGHT, Floats, Numbers, weights
from problems.models.cooperative.pair import MODES, RELAYS, WIDER_FIELDS, InnerProblem
from problems.objectives import DEFAULT_OBJECTIVE, OBJECTIVES
from problems.settings import Value, number, word
from problems.units import power_over_noise

# The settings of the wider problem.
WIDER_SETTINGS = (*WIDER_FIELDS, "fallback")
# The settings that give each of a `Cell`'s arguments, the noise aside.
FIELD_SETTINGS = {name: (name,) for name in ("r_min", "mode", "relay", "sic_residual", "objective", "fallback")} | {
    "p_bs": ("p_bs_dbm",),
    "p_relay_max": ("p_relay_dbm",),
    "r_min_user": ("r_min_strong", "r_min_weak"),
    "weight": ("weight_strong", "weight_weak"),
}


@dataclass(frozen=True)
class Parameters:
    """The powers are those of the paper's Fig. 6, at 42 dBm."""

    p_bs_dbm: float = number(42.0, "base station's power on one subchannel", title="base station's power")
    p_relay_dbm: float = number(30.0, "relay's budget")
    noise_dbm: float = number(30.0, "noise power")
    r_min: float = number(1.0, "least rate per user, bit/s/Hz", 0, MAX_R_MIN, title="least rate (bit/s/Hz)")
    mode: str = word("fd", "duplex mode", MODES)
    relay: str = word("adaptive", "the relay's power", RELAYS)
    r_min_strong: float = number(0.0, "own threshold of the strong half, bit/s/Hz", 0, MAX_R_MIN)
    r_min_weak: float = number(0.0, "own threshold of the weak half, bit/s/Hz", 0, MAX_R_MIN)
    weight_strong: float = number(1.0, "weight of the strong half's rates", 0, MAX_WEIGHT, open=True)
    weight_weak: float = number(1.0, "weight of the weak half's rates", 0, MAX_WEIGHT, open=True)
    sic_residual: float = number(
        0.0, "share of the weak user's signal that cancellation leaves", 0, 1, title="residual after cancellation, ε"
    )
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

    def cell(self, gain: Floats, gain_d2d: Floats, gain_si: Floats, **own: Any) -> Cell:
        """The settings for the weak half go to the lowest ⌊N/2⌋ ranks. `own` arguments overrule the model's."""
        shared = {name: value for name, value in self.pair_fields().items() if name in FIELD_SETTINGS}
        by_user = {
            "r_min_user": _by_half(gain, self.r_min_weak, self.r_min_strong),
            "weight": _by_half(gain, self.weight_weak, self.weight_strong),
        }
        arguments: dict[str, Any] = {**shared, **by_user, "fallback": self.fallback, **own}
        return Cell(gain, gain_d2d, gain_si, **arguments)

    def _power(self, dbm: float) -> float:
        return float(power_over_noise(dbm, self.noise_dbm))


def _by_half(gain: Floats, weak: float, strong: float) -> Numbers:
    if weak == strong:
        return weak
    rank = np.argsort(np.argsort(gain, kind="stable"))
    return np.where(rank < rank.shape[-1] // 2, weak, strong)
