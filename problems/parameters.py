"""All of a problem but its gains, in the units of the flags."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from problems.cell import BUDGETS, FALLBACKS, Cell
from problems.checks import MAX_R_MIN, MAX_USERS, MAX_WEIGHT, BadInput, Floats, Numbers, weights
from problems.combinations import COOPERATIVE_DEFAULTS, Places, places_for
from problems.models.cooperative.pair import EXTENDED_FIELDS, MODES, RELAYS, InnerProblem
from problems.models.user_model import UserModel
from problems.objectives import DEFAULT_OBJECTIVE, OBJECTIVES
from problems.settings import Value, built, count, number, optional_number, word
from problems.units import power_over_noise, to_db, watts

_THRESHOLDS = ("r_min", "r_min_strong", "r_min_weak")
_MAX_THRESHOLD = 1e30  # in a model's unit; `check_fits_pair` has the cooperative pair's limit
# The settings that go beyond the paper's problem.
EXTENDED_SETTINGS = (*EXTENDED_FIELDS, "fallback")
# For each of a `Cell`'s arguments, the settings that it comes from. Powers need `noise_dbm` too.
FIELD_SETTINGS = {name: (name,) for name in ("r_min", *COOPERATIVE_DEFAULTS)} | {
    "p_bs": ("p_bs_dbm",),
    "p_relay_max": ("p_relay_dbm",),
    "r_min_user": ("r_min_strong", "r_min_weak"),
    "weight": ("weight_strong", "weight_weak"),
}


@dataclass(frozen=True)
class Parameters:
    """The settings of a problem. The default powers are those of the paper's Fig. 6, at 42 dBm."""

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
        _MAX_THRESHOLD,
        title="least rate (bit/s/Hz)",
    )
    mode: str = word("fd", "duplex mode", MODES)
    relay: str = word("adaptive", "the relay's power", RELAYS)
    r_min_strong: float = number(
        0.0,
        "QoS threshold of the strong half, if above --r-min",
        0,
        _MAX_THRESHOLD,
        title="threshold of the strong half, bit/s/Hz",
    )
    r_min_weak: float = number(
        0.0,
        "QoS threshold of the weak half, if above --r-min",
        0,
        _MAX_THRESHOLD,
        title="threshold of the weak half, bit/s/Hz",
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
    circuit_watts: float = number(
        0.1,
        "power drawn by each subchannel in use, for the energy efficiency, in watts",
        0,
        1e30,
        title="circuit power (W)",
    )

    def check_fits_pair(self) -> None:
        """Refuse thresholds and weights that only a user's model takes."""
        for name in _THRESHOLDS:
            if getattr(self, name) > MAX_R_MIN:
                raise BadInput(
                    f"{name} is {getattr(self, name):g}, but it must be at most {MAX_R_MIN:g}"
                )
        takes_weights = OBJECTIVES[self.objective].takes_weights
        for name in ("weight_strong", "weight_weak"):
            weights(name, getattr(self, name), self.objective, takes_weights)

    @property
    def p_circuit(self) -> float:
        """`circuit_watts` as a ratio to the noise."""
        return self.circuit_watts / watts(self.noise_dbm)

    def pair_fields(self) -> dict[str, Value]:
        """Give the arguments of an `InnerProblem`, but for the gains."""
        powers = {
            "p_bs": self._over_noise(self.p_bs_dbm),
            "p_relay_max": self._over_noise(self.p_relay_dbm),
        }
        others = {
            name: getattr(self, name) for name in ("r_min", "mode", "relay", *EXTENDED_FIELDS)
        }
        return powers | others

    def pair(self, strong: Numbers, weak: Numbers, d2d: Numbers, si: Numbers) -> InnerProblem:
        """Pose the problem on the four gains of a pair."""
        return InnerProblem(strong, weak, d2d, si, **self.pair_fields())  # type: ignore[arg-type]

    def cell(self, gain: Floats, gain_d2d: Floats, gain_si: Floats, **overrides: Any) -> Cell:
        """Pose the problem on a cell's gains. `overrides` are arguments of `Cell`, and win.

        The settings for the weak half go to the lowest ⌊N/2⌋ ranks.
        """
        if overrides.get("model") is None:
            self.check_fits_pair()
        arguments: dict[str, Any] = {
            name: value for name, value in self.pair_fields().items() if name in FIELD_SETTINGS
        }
        arguments.update(
            r_min_user=_per_user_by_half(gain, self.r_min_weak, self.r_min_strong),
            weight=_per_user_by_half(gain, self.weight_weak, self.weight_strong),
            fallback=self.fallback,
            budget=self.budget,
            p_circuit=self.p_circuit,
        )
        return Cell(gain, gain_d2d, gain_si, **arguments | overrides)

    def _over_noise(self, dbm: float) -> float:
        """Convert a power in dBm to a linear ratio to the noise."""
        return float(power_over_noise(dbm, self.noise_dbm))


@dataclass(frozen=True)
class Grouping:
    """How the users of a model share the subchannels. Each setting is an argument of `Cell`."""

    group_size: int | None = count(
        None, "for a model: the most users on a subchannel", MAX_USERS, "users on a subchannel"
    )
    subchannels: int | None = count(
        None, "for a model: the number of subchannels", MAX_USERS, "subchannels"
    )
    subchannels_per_user: int = count(
        1, "for a model: the most subchannels that a user may hold", MAX_USERS, "subchannels a user"
    )

    def places(self, users: int, model: UserModel | None) -> Places:
        """Give K and M for a cell of so many users."""
        return places_for(users, model, self.group_size, self.subchannels)


@dataclass(frozen=True)
class Band:
    """The radio band, from which the noise of a subchannel follows."""

    bandwidth_mhz: float | None = optional_number(
        "the whole band, split evenly over the subchannels; it sets their noise, and adds the "
        "throughput",
        0,
        1e9,
        open=True,
        title="bandwidth (MHz)",
    )
    noise_dbm_hz: float = number(
        -174.0, "density of the noise in that band", title="noise density (dBm/Hz)"
    )

    def noise_dbm(self, subchannels: int) -> float:
        """Give the noise power in one of so many equal subchannels: its density times its width."""
        assert self.bandwidth_mhz
        width_hz = 1e6 * self.bandwidth_mhz / subchannels
        return self.noise_dbm_hz + float(to_db(width_hz))


def with_noise_of_band(given: Mapping[str, Value], subchannels: int) -> dict[str, Value]:
    """Add the `noise_dbm` of one subchannel to settings that have a band."""
    if "bandwidth_mhz" not in given:
        if "noise_dbm_hz" in given:
            raise BadInput("--noise-dbm-hz needs --bandwidth-mhz; without a band, give --noise-dbm")
        return dict(given)
    if "noise_dbm" in given:
        raise BadInput(
            "--bandwidth-mhz sets the noise, so it does not go with --noise-dbm; give "
            "--noise-dbm-hz"
        )
    return {**given, "noise_dbm": built(Band, given).noise_dbm(subchannels)}


def _per_user_by_half(gain: Floats, weak: float, strong: float) -> Numbers:
    """Give the ⌊N/2⌋ users of the lowest gains the value `weak`, and the others `strong`.

    The result is (..., N), or one number if the two values are equal.
    """
    if weak == strong:
        return weak
    rank = np.argsort(np.argsort(gain, kind="stable"))
    return np.where(rank < rank.shape[-1] // 2, weak, strong)
