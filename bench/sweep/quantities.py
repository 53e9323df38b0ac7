"""What a report shows of the means, with the words and the unit of each."""

from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from bench.sweep.evidence import Evidence
from problems.objectives import Objective


class Quantity(NamedTuple):
    """`name` is its column, and `label` depends on the objective. A share is shown in percent."""

    name: str
    title: str
    label: Callable[[Objective], str]
    meaning: str = ""
    is_share: bool = False
    is_logarithmic: Callable[[Objective], bool] = lambda _: False


def quantities(evidence: Evidence) -> list[Quantity]:
    """Users served come first, for a better plan can have a lower sum rate."""
    in_watts = evidence.run.settings["noise_dbm"] is not None

    def value_label(objective: Objective) -> str:
        return f"{objective.quantity} ({'W' if objective.chooses_p_bs and in_watts else objective.unit})"

    listed = [
        Quantity("users_served", "Users served", lambda _: "users served"),
        Quantity("outage", "Outage", lambda _: "users in outage", is_share=True),
        Quantity(
            "broken", "Broken pairs", lambda _: "planned pairs broken",
            "The share of planned pairs in which a user falls short on the true channel.", is_share=True,
        ),
        Quantity("sum_rate", "Sum rate", lambda _: "sum rate (bit/s/Hz)", "Serving more users can lower it."),
        Quantity(
            "value", "The objective", value_label, "It counts only the users served, so read it with their number.",
            is_logarithmic=lambda objective: objective.chooses_p_bs,
        ),
        Quantity("users_lost", "Users lost against the optimum", lambda _: "users lost"),
        Quantity(
            "gap", "Gap to the optimum",
            lambda objective: f"{evidence.gap_name(objective)} gap ({objective.gap_unit})",
            "Over the cells in which a method serves as many as the optimum, which may be few: see the CSV.",
        ),
        Quantity("jain", "Fairness", lambda _: "Jain's index", "Over the rates of all users, served or not."),
        Quantity(
            "energy_efficiency", "Energy efficiency", lambda _: "efficiency (bit/s/Hz/W)",
            f"Each subchannel in use also draws {evidence.run.settings['circuit_watts']:g} W.",
        ),
        Quantity(
            "seconds", "Time", lambda _: "time for one cell (s)",
            "One call of solve_cell on one core, which also checks the answer, over the cells that got a plan. "
            "A batch's time is shared out.",
            is_logarithmic=lambda _: True,
        ),
    ]  # fmt: skip
    left_out = {"broken": not evidence.anywhere_not("csi_error", 0.0), "value": evidence.value_is_sum_rate}
    left_out["energy_efficiency"] = not in_watts
    return [each for each in listed if not left_out.get(each.name)]


def shown_lines(evidence: Evidence) -> pd.DataFrame:
    """The methods' own lines, with a power in watts."""
    lines = evidence.lines.copy()
    scale = [evidence.value_unit(x, by)[0] for x, by in zip(lines["x"], lines["by"], strict=True)]
    return lines.assign(value=lines["value"] * scale, value_margin=lines["value_margin"] * scale)
