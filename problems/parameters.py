"""All of a problem but its gains, in the units of the flags."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from problems.cell import BUDGETS, FALLBACKS, Cell
from problems.checks import MAX_R_MIN, MAX_WEIGHT, BadInput, Floats, Numbers, weights
from problems.combinations import COOPERATIVE_DEFAULTS, check_can_share
from problems.models.cooperative.pair import MODES, RELAYS, WIDER_FIELDS, InnerProblem
from problems.objectives import DEFAULT_OBJECTIVE, OBJECTIVES
from problems.settings import Value, built, number, optional_number, word
from problems.units import power_over_noise, to_db

# The settings that go beyond the paper's problem.
WIDER_SETTINGS = (*WIDER_FIELDS, "fallback")
# The settings that give each of a `Cell`'s arguments, the noise aside.
FIELD_SETTINGS = {name: (name,) for name in ("r_min", *COOPERATIVE_DEFAULTS)} | {
    "p_bs": ("p_bs_dbm",),
    "p_relay_max": ("p_relay_dbm",),
    "r_min_user": ("r_min_strong", "r_min_weak"),
    "weight": ("weight_strong", "weight_weak"),
}


@dataclass(frozen=True)
class Parameters:
    """The powers are those of the paper's Fig. 6, at 42 dBm."""

    p_bs_dbm: float = number(
        42.0,
        "base station's power on one subchannel, or if shared, in all",
        title="base station's power",
    )
    p_relay_dbm: float = number(30.0, "relay's budget")
    noise_dbm: float = number(30.0, "noise power")
    r_min: float = number(
        1.0,
        "QoS threshold: the rate that each user needs, bit/s/Hz",
        0,
        MAX_R_MIN,
        title="least rate (bit/s/Hz)",
    )
    mode: str = word("fd", "duplex mode", MODES)
    relay: str = word("adaptive", "the relay's power", RELAYS)
    r_min_strong: float = number(
        0.0,
        "QoS threshold of the strong half, if above --r-min",
        0,
        MAX_R_MIN,
        title="own threshold of the strong half, bit/s/Hz",
    )
    r_min_weak: float = number(
        0.0,
        "QoS threshold of the weak half, if above --r-min",
        0,
        MAX_R_MIN,
        title="own threshold of the weak half, bit/s/Hz",
    )
    weight_strong: float = number(
        1.0, "weight of the strong half's rates", 0, MAX_WEIGHT, open=True
    )
    weight_weak: float = number(1.0, "weight of the weak half's rates", 0, MAX_WEIGHT, open=True)
    sic_residual: float = number(
        0.0,
        "imperfect SIC: share of the weak user's signal that is left after cancellation",
        0,
        1,
        title="residual after cancellation, ε",
    )
    objective: str = word(DEFAULT_OBJECTIVE, "what to optimise, after the users served", OBJECTIVES)
    fallback: str = word(
        "none", "alone: a pair in outage gives its subchannel to one user", FALLBACKS
    )
    budget: str = word(
        "own", "own: each subchannel has --p-bs-dbm; shared: all subchannels share it", BUDGETS
    )

    def __post_init__(self) -> None:
        for name in ("weight_strong", "weight_weak"):
            weights(
                name, getattr(self, name), self.objective, OBJECTIVES[self.objective].takes_weights
            )
        if self.budget == "shared":
            both = np.array([self.weight_strong, self.weight_weak])
            check_can_share(self.objective, self.mode, self.fallback, self.sic_residual, both)

    def pair_fields(self) -> dict[str, Value]:
        """The arguments of an `InnerProblem`, but for the gains."""
        own = {name: getattr(self, name) for name in ("r_min", "mode", "relay", *WIDER_FIELDS)}
        return {
            "p_bs": self._power(self.p_bs_dbm),
            "p_relay_max": self._power(self.p_relay_dbm),
        } | own

    def pair(self, strong: Numbers, weak: Numbers, d2d: Numbers, si: Numbers) -> InnerProblem:
        return InnerProblem(strong, weak, d2d, si, **self.pair_fields())  # type: ignore[arg-type]

    def cell(self, gain: Floats, gain_d2d: Floats, gain_si: Floats, **own: Any) -> Cell:
        """The settings for the weak half go to the lowest ⌊N/2⌋ ranks. `own` arguments overrule the settings."""
        of_cell = {
            name: value for name, value in self.pair_fields().items() if name in FIELD_SETTINGS
        }
        by_user = {
            "r_min_user": _by_half(gain, self.r_min_weak, self.r_min_strong),
            "weight": _by_half(gain, self.weight_weak, self.weight_strong),
        }
        arguments: dict[str, Any] = {
            **of_cell,
            **by_user,
            "fallback": self.fallback,
            "budget": self.budget,
            **own,
        }
        return Cell(gain, gain_d2d, gain_si, **arguments)

    def _power(self, dbm: float) -> float:
        return float(power_over_noise(dbm, self.noise_dbm))


@dataclass(frozen=True)
class Band:
    bandwidth_mhz: float | None = optional_number(
        "the whole band, split evenly over the subchannels; it sets their noise, and adds the throughput",
        0, 1e9, open=True, title="bandwidth (MHz)",
    )  # fmt: skip
    noise_dbm_hz: float = number(
        -174.0, "density of the noise in that band", title="noise density (dBm/Hz)"
    )

    def noise_dbm(self, subchannels: int) -> float:
        assert self.bandwidth_mhz
        return self.noise_dbm_hz + float(to_db(1e6 * self.bandwidth_mhz / subchannels))


def with_noise_of_band(given: Mapping[str, Value], subchannels: int) -> dict[str, Value]:
    """These settings, with the `noise_dbm` that their band gives one subchannel, if they have a band."""
    if "bandwidth_mhz" not in given:
        if "noise_dbm_hz" in given:
            raise BadInput("--noise-dbm-hz needs --bandwidth-mhz; without a band, give --noise-dbm")
        return dict(given)
    if "noise_dbm" in given:
        raise BadInput(
            "--bandwidth-mhz sets the noise, so it does not go with --noise-dbm; give --noise-dbm-hz"
        )
    return {**given, "noise_dbm": built(Band, given).noise_dbm(subchannels)}


def _by_half(gain: Floats, weak: float, strong: float) -> Numbers:
    if weak == strong:
        return weak
    rank = np.argsort(np.argsort(gain, kind="stable"))
    return np.where(rank < rank.shape[-1] // 2, weak, strong)
