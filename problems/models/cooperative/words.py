"""What a report says of our own model: its modes, its relay, and the baselines that do without them.

`settings` are those of one point of a run, by the names of the flags.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from problems.cell import Cell

Settings = Mapping[str, Any]

MODE_SETTING = "mode"
_MODES = {"fd": "FD", "hd": "HD", "hybrid": "hybrid", "noma": "no relay"}
NO_RELAY, ORTHOGONAL, FIXED_NO_RELAY = "noma", "oma", "fixed[relay=0]/nested"

BASELINE_LABELS = {NO_RELAY: "NOMA, no relay, optimal pairing", ORTHOGONAL: "OMA"}
SOLVER_LABELS = {"fixed": "Fixed split", "fixed[relay=0]": "Fixed, no relay"}
# For each setting of the model that can be an axis: its name in words, and its symbol.
AXES = {
    "p_relay_dbm": ("Relay's power budget", r"$P_\mathrm{R}$"),
    "sic_residual": ("Residual after cancellation", r"$\varepsilon$"),
    "mean_si_db": ("Mean self-interference gain", r"$\lambda_\mathrm{SI}$"),
    "mean_d2d_db": ("Mean gain between users", r"$\lambda_d$"),
    "mean_strong_db": ("Mean gain of the strong half", r"$\lambda_s$"),
    "mean_weak_db": ("Mean gain of the weak half", r"$\lambda_w$"),
}
# In a user's model, the same flag need not power a relay.
AXES_OF_A_MODEL = {"p_relay_dbm": ("Power budget of each user", r"$P_\mathrm{U}$")}


def posed(cells: Cell) -> dict[str, Any]:
    """The settings that reports ask about, for cells that came from no flags. Of a number, its largest value."""
    return {
        "mode": cells.mode,
        "relay": cells.relay,
        "sic_residual": float(np.max(cells.sic_residual)),
        "r_min": float(max(np.max(cells.r_min), np.max(cells.r_min_user))),
        "budget": cells.budget,
        "selective": cells.gain_subchannel is not None,
    }


def mode_words(settings: Settings) -> str:
    """As in "Optimum (FD)". There are none for a user's model."""
    return "" if settings.get("model") else _MODES.get(settings.get("mode", ""), "")


def choice_words(name: str, value: str) -> str:
    """Of a setting that is a word, for a legend."""
    if name == MODE_SETTING:
        return _MODES[value]
    return f"{value} {name}" if name in ("relay", "budget") else value


def solves_another_problem(method: str, settings: Settings) -> bool:
    """Whether a baseline's plans are not among those of the problem as posed, so that it can beat the optimum."""
    if method != NO_RELAY:
        return method == ORTHOGONAL
    mode = settings.get("mode", "fd")
    return mode == "hd" or (mode != "noma" and settings.get("relay") == "fixed")


def repeats(settings: Settings, optimum: str) -> dict[str, str]:
    """The baselines that are another method under a second name."""
    found = {}
    if settings.get("budget") != "shared":
        found["equal/optimal"] = optimum
    if settings.get("mode") == "noma":
        found |= {NO_RELAY: optimum, FIXED_NO_RELAY: "fixed/nested"}
    return found


def searched_step(settings: Settings, is_weighted: bool) -> str:
    """The one part of our optimum that has no closed form, if it is in use."""
    in_full_duplex = (
        settings.get("mode", "fd") in ("fd", "hybrid") and settings.get("relay") != "fixed"
    )
    if settings.get("model") or settings["objective"] != "sum-rate" or not in_full_duplex:
        return ""
    if not is_weighted and not settings.get("sic_residual"):
        return ""
    return (
        "With weights or imperfect cancellation in full duplex, one step of each pair's optimum is a search, which is "
        "tested but not proven (docs/model.md)."
    )
