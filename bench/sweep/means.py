"""The means of a run of `sweep` or `score`, its points, and which of its methods may be compared where."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bench import flags
from bench.harness.storage.reader import Run
from bench.harness.summary import objective_of
from bench.sweep.aggregate import AT_EQUAL_SERVICE, means_from
from bench.sweep.labels import method_labels
from bench.sweep.methods import OPTIMUM
from bench.sweep.points import NO_AXIS, USERS, Axis
from problems.models.cooperative import words
from problems.objectives import Objective
from problems.parameters import Band, with_noise_of_band
from problems.settings import Value, settings_of
from problems.units import watts

# One method's means at one point.
Line = dict[str, Any]

# A mean over fewer cells than this is in no figure and no sentence, unless those are all the cells.
LEAST_CELLS = 20


def each_line(lines: pd.DataFrame) -> list[Line]:
    """As `to_dict("records")`, which takes ten times as long for so many columns."""
    names = list(lines.columns)
    return [dict(zip(names, row, strict=True)) for row in lines.to_numpy(object).tolist()]


def is_option(axis: str) -> bool:
    """Whether an axis is an option of a method, a channel or a model, and no flag."""
    return axis not in (USERS, *flags.SETTINGS)


@dataclass(frozen=True)
class Means:
    """`rows` are those that a `sweep` stores. A score has neither axis, and its one point has the x 0.

    Each table ends as a copy, which has its columns in one block: pandas selects rows from that far faster.
    """

    run: Run
    rows: pd.DataFrame

    @cached_property
    def over(self) -> Axis:
        return self._axis("over")

    @cached_property
    def by(self) -> Axis:
        return self._axis("by")

    @property
    def featured(self) -> list[str]:
        return self.run.record["featured"] or [OPTIMUM]

    @cached_property
    def table(self) -> pd.DataFrame:
        """In the order of the families, of x and of the methods. `by` is text, as it is stored."""
        orders = {"by": list(map(str, self.by.values)), "method": self.run.record["methods"]}

        def place(column: pd.Series) -> pd.Series:
            return column.map(orders[column.name].index) if column.name in orders else column

        return (
            means_from(self.rows)
            .sort_values(["by", "x", "method"], key=place, ignore_index=True)
            .copy()
        )

    @cached_property
    def lines(self) -> pd.DataFrame:
        """Each method's own."""
        lines = self.table[self.table["against"] == ""].reset_index(drop=True)
        points = [self.settings(x, by) for x, by in zip(lines["x"], lines["by"], strict=True)]
        foreign = np.array(list(map(self._solves_another_problem, lines["method"], points)))
        megahertz = np.array(
            [point.get("bandwidth_mhz", np.nan) / _subchannels(point) for point in points]
        )
        lines = lines.assign(
            solves_another_problem=foreign,
            throughput=lines["sum_rate"] * megahertz,
            throughput_margin=lines["sum_rate_margin"] * megahertz,
            **_at_equal_service(lines),
        )
        if self.run.record["format_version"] >= 3:
            lines.loc[foreign, ["optimal", "optimal_margin"]] = np.nan
        return lines.copy()

    @cached_property
    def repeats(self) -> dict[tuple[str, str], str]:
        """For a family and a baseline, the method that it only repeats there."""
        found = {}
        for by, family in self.lines.groupby("by", sort=False):
            known = words.repeats(self.settings(family["x"].iloc[0], str(by)), OPTIMUM)
            kept: dict[str, pd.DataFrame] = {}
            for method in dict.fromkeys(family["method"]):
                own = family[family["method"] == method]
                if method not in self.run.record["baselines"]:
                    continue
                twins = [other for other, lines in kept.items() if _is_the_same(own, lines)]
                if known.get(method) in self.run.record["methods"]:
                    twins.insert(0, known[method])
                if twins and method not in self.featured:
                    found[str(by), method] = twins[0]
                else:
                    kept[method] = own
        return found

    @cached_property
    def shown(self) -> pd.DataFrame:
        """The lines of figures, tables and sentences: with no repeats, and a power in watts."""
        lines = self.lines[
            [
                key not in self.repeats
                for key in zip(self.lines["by"], self.lines["method"], strict=True)
            ]
        ]
        scale = np.array(
            [self.value_unit(x, by)[0] for x, by in zip(lines["x"], lines["by"], strict=True)]
        )
        values = [
            f"{name}{end}" for name in ("value", "value_equal_service") for end in ("", "_margin")
        ]
        shares = {
            name: lines[name].mask(lines["solves_another_problem"])
            for name in ("optimal", "optimal_margin")
        }
        return lines.assign(**{name: lines[name] * scale for name in values}, **shares).copy()

    @cached_property
    def home(self) -> tuple[float, str]:
        """The point that the finding speaks of: in the first family, the setting's usual value or the middle one.

        A usual value of 0 turns off what the sweep is about, as with channel errors, and so is passed over.
        """
        by = self.lines["by"].iloc[0]
        xs = list(self.lines["x"][self.lines["by"] == by].unique())
        # A run records the first of its bands, which is no usual value.
        usual = None if self.over.name == "bandwidth_mhz" else self.run.settings.get(self.over.name)
        return float(usual if usual and usual in xs else xs[len(xs) // 2]), by

    def at_home(self, method: str) -> Line | None:
        return self.shown_lines.get((*self.home, method))

    @cached_property
    def shown_lines(self) -> dict[tuple[float, str, str], Line]:
        """By x, family and method."""
        return {(line["x"], line["by"], line["method"]): line for line in each_line(self.shown)}

    @cached_property
    def by_point(self) -> dict[tuple[float, str], list[Line]]:
        """The whole `table`, by x and family."""
        points = defaultdict(list)
        for line in each_line(self.table):
            points[line["x"], line["by"]].append(line)
        return dict(points)

    @cached_property
    def points(self) -> list[dict[str, Any]]:
        """The settings of each."""
        return [
            self.settings(x, by)
            for x, by in dict.fromkeys(zip(self.lines["x"], self.lines["by"], strict=True))
        ]

    def objective(self, by: str) -> Objective:
        return objective_of(
            self.run.settings | ({"objective": by} if self.by.name == "objective" else {})
        )

    def varied(self, x: float, by: str) -> dict[str, Value]:
        """The settings that make a point."""
        along = (
            {self.over.name: next(value for value in self.over.values if value == x)}
            if self.over.name
            else {}
        )
        return along | ({self.by.name: self.by_value(by)} if self.by.name else {})

    def settings(self, x: float, by: str) -> dict[str, Any]:
        return self._problem | self.run.settings | self.varied(x, by)

    def value_unit(self, x: float, by: str) -> tuple[float, str]:
        """The factor and the unit in which a value is shown: a power is in watts, if the noise is known."""
        objective, settings = self.objective(by), self.settings(x, by)
        if not objective.chooses_p_bs or settings["noise_dbm"] is None:
            return 1.0, objective.unit
        if band := {
            name: settings[name] for name in settings_of(Band) if settings.get(name) is not None
        }:
            settings = with_noise_of_band(band, _subchannels(settings))
        return watts(float(settings["noise_dbm"])), "W"

    def by_value(self, by: str) -> Value:
        return next(value for value in self.by.values if str(value) == by)

    def typed(self, x: float, by: str) -> str:
        """A point, as flags."""
        return " ".join(
            f"{name}={flags.word(value)}" if is_option(name) else flags.typed({name: value})
            for name, value in self.varied(x, by).items()
        )

    def anywhere_not(self, name: str, usual: Value | None) -> bool:
        """Whether a setting departs from this value at some point."""
        return any(point.get(name, usual) != usual for point in self.points)

    @cached_property
    def is_weighted(self) -> bool:
        usual: dict[str, Value] = {"weight_strong": 1.0, "weight_weak": 1.0, "weighted": False}
        return any(self.anywhere_not(name, value) for name, value in usual.items())

    @cached_property
    def value_is_sum_rate(self) -> bool:
        if self.run.settings.get("model"):
            return bool(
                np.allclose(self.lines["value"], self.lines["sum_rate"], 1e-9, 0, equal_nan=True)
            )
        return not (self.is_weighted or self.anywhere_not("objective", "sum-rate"))

    @cached_property
    def is_proven(self) -> bool:
        return bool((self.lines["proven"] == 1).all())

    @property
    def reference(self) -> str:
        """What the methods are held against, for a sentence."""
        return "the optimum" if self.is_proven else "the best plan known"

    def name(self, method: str) -> str:
        """For a sentence: as it is typed, unless the user gave it a label."""
        return self.run.record.get("labels", {}).get(method, method)

    def label(self, method: str, x: float, by: str) -> str:
        """For a figure or a table."""
        if method != OPTIMUM or method in self.run.record.get("labels", {}):
            return self._labels[method]
        settings = self.settings(x, by)
        details = [
            words.mode_words(settings),
            "true channel" if self.anywhere_not("csi_error", 0.0) else "",
        ]
        name = "Optimum" if self.is_proven else "Best known"
        return f"{name} ({', '.join(filter(None, details))})" if any(details) else name

    @cached_property
    def functions(self) -> set[str]:
        """The names of the methods and the channel that came as Python functions. One may be that of a built-in."""
        return {
            key.partition(" in ")[2]
            for key in self.run.record["code"]
            if key.startswith("the function in ")
        }

    @cached_property
    def _labels(self) -> dict[str, str]:
        record = self.run.record
        return method_labels(record["methods"], self.run.settings, self.functions) | record.get(
            "labels", {}
        )

    @cached_property
    def _problem(self) -> dict[str, Any]:
        """What a score's settings leave out. Before format 3, only the flags that were given tell of it."""
        typed = self.run.settings.get("changes", "").split()
        given = {
            flag[2:].replace("-", "_"): value
            for flag, value in zip(typed[::2], typed[1::2], strict=False)
        }
        return self.run.record.get("problem", given)

    def _solves_another_problem(self, method: str, settings: dict[str, Any]) -> bool:
        return method in self.run.record["baselines"] and words.solves_another_problem(
            method, settings
        )

    def _axis(self, option: str) -> Axis:
        stored = self.run.settings.get(option)
        return Axis(stored[0], stored[1:]) if stored else NO_AXIS


def _subchannels(settings: Mapping[str, Any]) -> int:
    group_size = settings["model"]["users"] if settings.get("model") else 2
    return -(-settings[USERS] // group_size)


def _at_equal_service(lines: pd.DataFrame) -> dict[str, pd.Series]:
    """The optimum's mean, times a method's ratio to it over the cells in which both serve equally many.

    A plain mean over those cells would flatter a method that keeps up only in the easy ones. For a method that always
    keeps up, this is its own mean.
    """
    best = lines[["x", "by"]].merge(lines[lines["method"] == OPTIMUM], how="left")
    always_level = (lines["users_lost_squares"] == 0) & lines["hopeless"].notna()
    columns = {}
    for name in AT_EQUAL_SERVICE:
        ratio = lines[f"{name}_ratio"].where(lines["gap_trials"] >= LEAST_CELLS)
        margin = np.hypot(
            ratio * best[f"{name}_margin"], lines[f"{name}_ratio_margin"] * best[name]
        )
        columns[f"{name}_equal_service"] = lines[name].where(always_level, ratio * best[name])
        columns[f"{name}_equal_service_margin"] = lines[f"{name}_margin"].where(
            always_level, margin
        )
    return columns


def _is_the_same(one: pd.DataFrame, other: pd.DataFrame) -> bool:
    """Whether two methods agree at every point, on so many cells in which they serve someone that it is no chance."""
    sums = [
        "x",
        "users_served_sum",
        "users_served_squares",
        "value_sum",
        "value_squares",
        "sum_rate_squares",
    ]
    agree = (np.allclose(one[name].to_numpy(), other[name].to_numpy(), 1e-12, 0) for name in sums)
    if len(one) != len(other) or not all(agree):
        return False
    return bool(np.minimum(one["trials"], one["users_served_sum"]).sum() >= LEAST_CELLS)
