"""What a report says of the built-in model: its modes, its relay, and its baselines.

`settings` are those of one point of a run, by the names of the flags.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from problems.cell import Cell
from problems.objectives import DEFAULT_OBJECTIVE, OBJECTIVES

Settings = Mapping[str, Any]

MODE_SETTING = "mode"
_MODES = {"fd": "FD", "hd": "HD", "hybrid": "hybrid", "noma": "no relay"}
# The names of baselines.
NO_RELAY = "noma"
ORTHOGONAL = "oma"
FIXED_NO_RELAY = "fixed[relay=0]/nested"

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
    """Read the settings of cells that came from no flags. Of an array, it takes the maximum."""
    return {
        "mode": cells.mode,
        "relay": cells.relay,
        "sic_residual": float(np.max(cells.sic_residual)),
        "r_min": float(max(np.max(cells.r_min), np.max(cells.r_min_user))),
        "budget": cells.budget,
        "selective": cells.gain_subchannel is not None,
    }


def mode_words(settings: Settings) -> str:
    """Name the mode, as in "Optimum (FD)". A user's model has none."""
    return "" if settings.get("model") else _MODES.get(settings.get("mode", ""), "")


def choice_words(name: str, value: str) -> str:
    """Label one value of a setting that is a word, for a legend."""
    if name == MODE_SETTING:
        return _MODES[value]
    return f"{value} {name}" if name in ("relay", "budget") else value


def solves_another_problem(method: str, settings: Settings) -> bool:
    """Tell whether a baseline can beat the optimum, by plans that the posed problem lacks.

    OMA always can. NOMA without a relay can if the problem forces half duplex, or a fixed relay
    power.
    """
    if method != NO_RELAY:
        return method == ORTHOGONAL
    mode = settings.get("mode", "fd")
    return mode == "hd" or (mode != "noma" and settings.get("relay") == "fixed")


def repeats(settings: Settings, optimum: str) -> dict[str, str]:
    """Map each baseline that equals another method under these settings to that method's name.

    Equal powers are optimal where each subchannel uses a whole budget. In the mode "noma", a
    baseline without a relay is no different from the method with one.
    """
    found = {}
    objective = OBJECTIVES[settings.get("objective", DEFAULT_OBJECTIVE)]
    if settings.get("budget") != "shared" and not objective.chooses_p_bs:
        found["equal/optimal"] = optimum
    if settings.get("mode") == "noma":
        found |= {NO_RELAY: optimum, FIXED_NO_RELAY: "fixed/nested"}
    return found


def searched_step(settings: Settings, is_weighted: bool) -> str:
    """Word a note on the one step of the optimum that has no closed form, or "" if it is unused.

    That step is the search for a peak on the crossing, in docs/model.md under "sum-rate".
    """
    adapts_in_full_duplex = (
        settings.get("mode", "fd") in ("fd", "hybrid") and settings.get("relay") != "fixed"
    )
    if settings.get("model") or settings["objective"] != "sum-rate" or not adapts_in_full_duplex:
        return ""
    if not is_weighted and not settings.get("sic_residual"):
        return ""
    return (
        "With weights or imperfect cancellation in full duplex, one step of each pair's optimum "
        "is a search, which is tested but not proven (docs/model.md)."
    )
