"""The means of a run of `sweep` or `score`, and the words for its points."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import pandas as pd

from bench import flags
from bench.harness.storage.reader import Run
from bench.sweep.points import NO_AXIS, Axis
from bench.sweep.tally import means_from
from problems.objectives import OBJECTIVES, Objective
from problems.settings import Value
from problems.units import watts


@dataclass(frozen=True)
class Means:
    """`rows` are those that a `sweep` stores. A score has neither axis, and its one point has the x 0."""

    run: Run
    rows: pd.DataFrame

    @cached_property
    def over(self) -> Axis:
        return self._axis("over")

    @cached_property
    def by(self) -> Axis:
        return self._axis("by")

    @cached_property
    def table(self) -> pd.DataFrame:
        """In the order of the families, of x and of the methods. `by` is text, as it is stored."""
        orders = {"by": list(map(str, self.by.values)), "method": self.run.record["methods"]}

        def place(column: pd.Series) -> pd.Series:
            return column.map(orders[column.name].index) if column.name in orders else column

        return means_from(self.rows).sort_values(["by", "x", "method"], key=place).reset_index(drop=True)

    @cached_property
    def lines(self) -> pd.DataFrame:
        """Each method's own."""
        return self.table[self.table["against"] == ""]

    @cached_property
    def home(self) -> tuple[float, str]:
        """The point that the finding speaks of: in the first family, the setting's usual value or the middle one.

        A usual value of 0 turns off what the sweep is about, as with channel errors, and so is passed over.
        """
        by = self.lines["by"].iloc[0]
        xs = list(self.lines["x"][self.lines["by"] == by].unique())
        usual = self.run.settings.get(self.over.name, xs[0])
        return float(usual if usual and usual in xs else xs[len(xs) // 2]), by

    @property
    def objectives(self) -> list[Objective]:
        return list(dict.fromkeys(self.objective(str(by)) for by in self.by.values))

    def objective(self, by: str) -> Objective:
        return OBJECTIVES[by if self.by.name == "objective" else self.run.settings["objective"]]

    def varied(self, x: float, by: str) -> dict[str, Value]:
        """The settings that make a point."""
        along = {self.over.name: next(value for value in self.over.values if value == x)} if self.over.name else {}
        return along | ({self.by.name: self.by_value(by)} if self.by.name else {})

    def settings(self, x: float, by: str) -> dict[str, Value]:
        return self.run.settings | self.varied(x, by)

    def value_unit(self, x: float, by: str) -> tuple[float, str]:
        """The factor and the unit in which a value is shown: a power is in watts, if the noise is known."""
        objective, noise = self.objective(by), self.settings(x, by)["noise_dbm"]
        return (watts(float(noise)), "W") if objective.chooses_p_bs and noise is not None else (1.0, objective.unit)

    def by_value(self, by: str) -> Value:
        return next(value for value in self.by.values if str(value) == by)

    def words(self, x: float, by: str) -> str:
        return flags.typed(self.varied(x, by))

    def anywhere_not(self, name: str, usual: Value) -> bool:
        """Whether a setting departs from this value at some point."""
        return name in (self.over.name, self.by.name) or self.run.settings.get(name, usual) != usual

    @property
    def value_is_sum_rate(self) -> bool:
        return not (self._is_weighted or self.anywhere_not("objective", "sum-rate"))

    def gap_name(self, objective: Objective) -> str:
        return "weighted " * (objective.takes_weights and self._is_weighted) + objective.name

    @property
    def _is_weighted(self) -> bool:
        usual: dict[str, Value] = {"weight_strong": 1.0, "weight_weak": 1.0, "weighted": False}
        return any(self.anywhere_not(name, value) for name, value in usual.items())

    def _axis(self, option: str) -> Axis:
        stored = self.run.settings.get(option)
        return Axis(stored[0], stored[1:]) if stored else NO_AXIS


class Quantity(NamedTuple):
    """`name` is its column, and `label` depends on the objective. A share is shown in percent."""

    name: str
    title: str
    label: Callable[[Objective], str]
    meaning: str = ""
    is_share: bool = False
    is_logarithmic: Callable[[Objective], bool] = lambda _: False


def quantities(means: Means) -> list[Quantity]:
    """Users served come first, for a better plan can have a lower sum rate."""
    in_watts = means.run.settings["noise_dbm"] is not None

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
            lambda objective: f"{means.gap_name(objective)} gap ({objective.gap_unit})",
            "Over the cells in which a method serves as many as the optimum, which may be few: see the CSV.",
        ),
        Quantity("jain", "Fairness", lambda _: "Jain's index", "Over the rates of all users, served or not."),
        Quantity(
            "energy_efficiency", "Energy efficiency", lambda _: "efficiency (bit/s/Hz/W)",
            f"Each subchannel in use also draws {means.run.settings['circuit_watts']:g} W.",
        ),
        Quantity(
            "seconds", "Time", lambda _: "time for one cell (s)",
            "One call of solve_cell on one core, which also checks the answer, over the cells that got a plan. "
            "A batch's time is shared out.",
            is_logarithmic=lambda _: True,
        ),
    ]  # fmt: skip
    left_out = {"broken": not means.anywhere_not("csi_error", 0.0), "value": means.value_is_sum_rate}
    left_out["energy_efficiency"] = not in_watts
    return [each for each in listed if not left_out.get(each.name)]


def shown_lines(means: Means) -> pd.DataFrame:
    """The methods' own lines, with a power in watts."""
    lines = means.lines.copy()
    scale = [means.value_unit(x, by)[0] for x, by in zip(lines["x"], lines["by"], strict=True)]
    return lines.assign(value=lines["value"] * scale, value_margin=lines["value_margin"] * scale)
