"""The means of a run of `sweep` or `score`, with the settings of its points and its names."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bench import flags
from bench.harness import stored_settings
from bench.harness.storage.reader import Run
from bench.harness.stored_settings import (
    RATE_UNIT,
    ShownUnit,
    are_comparable,
    group_size_of,
    objective_of,
    rate_unit,
    shown_unit,
    subchannels_of,
)
from bench.sweep.aggregate import AT_EQUAL_SERVICE, means_from, with_margins
from bench.sweep.labels import Naming, is_option, method_labels
from bench.sweep.methods import OPTIMUM
from bench.sweep.points import NO_AXIS, Axis
from problems.models.cooperative import words
from problems.objectives import DEFAULT_OBJECTIVE, Objective
from problems.settings import Value

# One method's means at one point.
Line = dict[str, Any]

# A mean over fewer cells than this is in no figure and no sentence, unless those are all the cells.
LEAST_CELLS = 20
BEST_KNOWN = "best known"


def each_line(lines: pd.DataFrame) -> list[Line]:
    """List a table's lines. `to_dict("records")` takes ten times as long for so many columns."""
    names = list(lines.columns)
    return [dict(zip(names, row, strict=True)) for row in lines.to_numpy(object).tolist()]


@dataclass(frozen=True)
class Means:
    """All that a report knows of a run. Each part is worked out when it is first asked for.

    A point is a value `x` of the x axis in a family `by`, which is text as it is stored. A score
    has neither axis, and its one point is (0, "").

    Each table ends as a copy, since pandas selects rows far faster from one block of columns.

    Attributes:
        rows: Those that a `sweep` stores.
    """

    run: Run
    rows: pd.DataFrame

    # The points.

    @cached_property
    def over(self) -> Axis:
        return self._axis("over")

    @cached_property
    def by(self) -> Axis:
        return self._axis("by")

    @cached_property
    def points(self) -> list[dict[str, Any]]:
        """The settings of each point that has rows."""
        return [self.settings(x, by) for x, by in self.by_point]

    @cached_property
    def finding_point(self) -> tuple[float, str]:
        """The point that the finding speaks of: the setting's default, or else the middle one.

        It is in the first family. A default of 0 turns off what the sweep is about, as with channel
        errors, and so is passed over.
        """
        by = self.lines["by"].iloc[0]
        xs = list(self.lines["x"][self.lines["by"] == by].unique())
        # A run records the first of its bands, which is no default.
        usual = None if self.over.name == "bandwidth_mhz" else self.run.settings.get(self.over.name)
        return float(usual if usual and usual in xs else xs[len(xs) // 2]), by

    def varied(self, x: float, by: str) -> dict[str, Value]:
        """Give the one or two settings that make a point."""
        settings: dict[str, Value] = {}
        if self.over.name:
            settings[self.over.name] = next(value for value in self.over.values if value == x)
        if self.by.name:
            settings[self.by.name] = self.by_value(by)
        return settings

    def settings(self, x: float, by: str) -> dict[str, Any]:
        """Give all the settings of a point."""
        return self._problem_of_score | self.run.settings | self.varied(x, by)

    def by_value(self, by: str) -> Value:
        """Turn a family's text back into its value."""
        return next(value for value in self.by.values if str(value) == by)

    def typed(self, x: float, by: str) -> str:
        """Write a point as it would be typed."""
        return " ".join(
            f"{name}={flags.word(value)}" if is_option(name) else flags.typed({name: value})
            for name, value in self.varied(x, by).items()
        )

    def anywhere_not(self, name: str, usual: Value | None) -> bool:
        """Tell whether a setting departs from this value at some point."""
        return any(point.get(name, usual) != usual for point in self.points)

    # The problem.

    def objective(self, by: str) -> Objective:
        """Give what the cells of a family optimise."""
        family = {"objective": by} if self.by.name == "objective" else {}
        return objective_of(self.run.settings | family)

    def value_unit(self, x: float, by: str) -> ShownUnit:
        """Give the unit in which a point's values are shown. Its factor depends on the noise."""
        return shown_unit(self.settings(x, by))

    @property
    def other_models(self) -> dict[str, dict[str, Any]]:
        """The settings of the further models, by the names of their optima."""
        return dict(self.run.settings.get("other_models", {}))

    @property
    def has_rates(self) -> bool:
        return stored_settings.has_rates(self.run.settings)

    @cached_property
    def is_weighted(self) -> bool:
        usual: dict[str, Value] = {"weight_strong": 1.0, "weight_weak": 1.0, "weighted": False}
        return any(self.anywhere_not(name, value) for name, value in usual.items())

    @cached_property
    def value_is_sum_rate(self) -> bool:
        """Whether every value that is shown equals its sum rate, and so needs no column."""
        if self.anywhere_not("objective", DEFAULT_OBJECTIVE) or not self.has_rates:
            return False
        if not self.run.settings.get("model"):
            return not self.is_weighted
        lines = self.shown[self.shown["value"].notna()]
        return bool(np.allclose(lines["value"], lines["sum_rate"], rtol=1e-9, atol=0))

    # The means.

    @cached_property
    def table(self) -> pd.DataFrame:
        """A line for each method, point and `against`, sorted by family, x and method."""
        orders = {"by": list(map(str, self.by.values)), "method": self.run.record["methods"]}

        def place(column: pd.Series) -> pd.Series:
            """Sort families and methods as the user gave them, and x by its size."""
            return column.map(orders[column.name].index) if column.name in orders else column

        table = means_from(self.rows)
        return table.sort_values(["by", "x", "method"], key=place, ignore_index=True).copy()

    @cached_property
    def by_point(self) -> dict[tuple[float, str], list[Line]]:
        """The whole `table`, by x and family."""
        points = defaultdict(list)
        for line in each_line(self.table):
            points[line["x"], line["by"]].append(line)
        return dict(points)

    @cached_property
    def lines(self) -> pd.DataFrame:
        """The lines of summary.csv: each method against the optimum, in the stored units."""
        lines = self.table[self.table["against"] == ""].reset_index(drop=True)
        points = list(map(self.settings, lines["x"], lines["by"]))
        is_other_problem = np.array(list(map(self.solves_another_problem, lines["method"], points)))
        megahertz = np.array(list(map(_megahertz_of_a_subchannel, points)))
        lines = lines.assign(
            solves_another_problem=is_other_problem,
            throughput=lines["sum_rate"] * megahertz,
            throughput_margin=lines["sum_rate_margin"] * megahertz,
            **_at_equal_service(lines),
        )
        if self.run.record["format_version"] >= 3:  # an earlier run keeps the numbers that it had
            lines.loc[is_other_problem, with_margins("optimal")] = np.nan
        return lines.copy()

    @cached_property
    def shown(self) -> pd.DataFrame:
        """The lines of figures, tables and sentences: with no repeats, and with powers in watts.

        A further model's value is left out if its unit is not the first model's.
        """
        keys = zip(self.lines["by"], self.lines["method"], strict=True)
        lines = self.lines[[key not in self.repeats for key in keys]]
        factors = [self.value_unit(*point).factor for point in zip(lines.x, lines.by, strict=True)]
        is_comparable = list(map(self.has_comparable_value, lines["method"], lines["by"]))
        factor = np.where(is_comparable, factors, np.nan)
        values = {
            name: lines[name] * factor for name in with_margins("value", "value_equal_service")
        }
        shares = {
            name: lines[name].mask(lines["solves_another_problem"])
            for name in with_margins("optimal")
        }
        return lines.assign(**values, **shares).copy()

    @cached_property
    def shown_lines(self) -> dict[tuple[float, str, str], Line]:
        """The lines of `shown`, by x, family and method."""
        return {(line["x"], line["by"], line["method"]): line for line in each_line(self.shown)}

    def at_finding_point(self, method: str) -> Line | None:
        """Give a method's shown line at the finding's point, or None if it is left out."""
        return self.shown_lines.get((*self.finding_point, method))

    # The methods.

    @property
    def featured(self) -> list[str]:
        """The methods that the finding is about."""
        return self.run.record["featured"] or [OPTIMUM]

    @cached_property
    def repeats(self) -> dict[tuple[str, str], str]:
        """The baselines that figures leave out, since each gives another method's results.

        It maps (family, baseline) to that other method. `words.repeats` knows some such pairs, and
        the rest are found by their sums. A method that the user asked for is never left out.
        """
        baselines = set(self.run.record["baselines"]) - set(self.other_models)
        found = {}
        for by, family in self.lines.groupby("by", sort=False):
            known = words.repeats(self.settings(family["x"].iloc[0], str(by)), OPTIMUM)
            kept: dict[str, pd.DataFrame] = {}
            for method in filter(baselines.__contains__, dict.fromkeys(family["method"])):
                lines = family[family["method"] == method]
                same_as = [other for other in kept if _is_the_same(lines, kept[other])]
                if known.get(method) in self.run.record["methods"]:
                    same_as.insert(0, known[method])
                if same_as and method not in self.featured:
                    found[str(by), method] = same_as[0]
                else:
                    kept[method] = lines
        return found

    def solves_another_problem(self, method: str, settings: dict[str, Any]) -> bool:
        """Tell whether a method is a baseline that can beat the optimum of a point's problem."""
        if method not in self.run.record["baselines"]:
            return False
        return method in self.other_models or words.solves_another_problem(method, settings)

    def objective_of_method(self, method: str, by: str) -> Objective:
        """Give what a method's `value` is of. A further model may have another than the first."""
        if method not in self.other_models:
            return self.objective(by)
        family = {"objective": by} if self.by.name == "objective" else {}
        return objective_of(self.run.settings | family | {"model": self.other_models[method]})

    def has_comparable_value(self, method: str, by: str) -> bool:
        """Tell whether a method's value can share an axis with the first model's."""
        return are_comparable(self.objective(by), self.objective_of_method(method, by))

    @cached_property
    def open_searches(self) -> list[str]:
        """The optima, of the first model and of any further one, that lack a proof somewhere."""
        unproven = set(self.lines["method"][self.lines["proven"] < 1])
        return [name for name in (OPTIMUM, *self.other_models) if name in unproven]

    @property
    def is_proven(self) -> bool:
        """Whether the first model's optimum is proven in every cell."""
        return OPTIMUM not in self.open_searches

    @property
    def reference(self) -> str:
        """What the methods are held against, for a sentence."""
        words = "the optimum" if self.is_proven else f"the {BEST_KNOWN} plan"
        if not self.other_models:
            return words
        return self._users_labels.get(OPTIMUM, f"{words} of {self.model_name(OPTIMUM)}")

    def model_name(self, optimum: str) -> str:
        """Name the model that has this optimum, in a run that has several or gives it a label."""
        return str(self.run.record.get("model_names", {}).get(optimum, {}).get("text", ""))

    def name(self, method: str) -> str:
        """Name a method for a sentence or the terminal: as it is typed, unless it has a label."""
        if method in self._users_labels:
            return self._users_labels[method]
        is_open = method in self.open_searches
        return method.replace(OPTIMUM, BEST_KNOWN, 1) if is_open else method

    def label(self, method: str, x: float, by: str) -> str:
        """Name a method for a figure or a table."""
        if method in self._users_labels:
            return self._users_labels[method]
        if method != OPTIMUM and method not in self.other_models:
            return self._usual_labels[method]
        details = [
            self.model_name(method),
            words.mode_words(self.settings(x, by)),
            "true channel" if self.anywhere_not("csi_error", 0.0) else "",
        ]
        name = (BEST_KNOWN if method in self.open_searches else OPTIMUM).capitalize()
        return f"{name} ({', '.join(filter(None, details))})" if any(details) else name

    @cached_property
    def functions(self) -> set[str]:
        """The names of the methods and the channel that came as Python functions."""
        prefix = "the function in "
        code = self.run.record["code"]
        return {key.removeprefix(prefix) for key in code if key.startswith(prefix)}

    @cached_property
    def _users_labels(self) -> dict[str, str]:
        """The labels that the user gave. An optimum with no proof is marked as such."""
        models = self.run.record.get("model_names", {})
        labels = {method: each["text"] for method, each in models.items() if each["is_label"]}
        labels |= self.run.record.get("labels", {})
        for method in self.open_searches:
            if method in labels and BEST_KNOWN not in labels[method].lower():
                labels[method] += f" ({BEST_KNOWN})"
        return labels

    @cached_property
    def _usual_labels(self) -> dict[str, str]:
        """The labels of the methods that the user gave none."""
        naming = Naming(
            self.run.settings,
            self.functions,
            has_larger_groups=any(group_size_of(point) > 2 for point in self.points),
            is_proven=self.is_proven,
        )
        return method_labels(self.run.record["methods"], naming)

    @cached_property
    def _problem_of_score(self) -> dict[str, Any]:
        """What a score's settings leave out. Before format 3, only the given flags tell of it."""
        typed = self.run.settings.get("changes", "").split()
        names = [flag[2:].replace("-", "_") for flag in typed[::2]]
        given = dict(zip(names, typed[1::2], strict=False))
        return dict(self.run.record.get("problem", given))

    def _axis(self, option: str) -> Axis:
        stored = self.run.settings.get(option)
        return Axis(stored[0], stored[1:]) if stored else NO_AXIS


def _megahertz_of_a_subchannel(settings: dict[str, Any]) -> float:
    """Give the factor from a sum rate to a throughput. It is NaN unless rates are per hertz."""
    if rate_unit(settings) not in (RATE_UNIT, ""):
        return np.nan
    return float(settings.get("bandwidth_mhz", np.nan)) / subchannels_of(settings)


def _at_equal_service(lines: pd.DataFrame) -> dict[str, pd.Series]:
    """Estimate what each method would reach if it always served as many users as the optimum.

    That is the optimum's mean, times the method's ratio to it over the cells in which both serve
    equally many. A plain mean over those cells would flatter a method that keeps up only in the
    easy ones. A method that always keeps up gets its plain mean.
    """
    best = lines[["x", "by"]].merge(lines[lines["method"] == OPTIMUM], how="left")
    has_sums = lines["hopeless"].notna()  # formats 1 and 2 do not
    always_keeps_up = (lines["users_lost_squares"] == 0) & has_sums
    columns = {}
    for name in AT_EQUAL_SERVICE:
        ratio = lines[f"{name}_ratio"].where(lines["gap_trials"] >= LEAST_CELLS)
        ratio_margin = lines[f"{name}_ratio_margin"]
        margin = np.hypot(ratio * best[f"{name}_margin"], ratio_margin * best[name])
        column = f"{name}_equal_service"
        columns[column] = lines[name].where(always_keeps_up, ratio * best[name])
        columns[f"{column}_margin"] = lines[f"{name}_margin"].where(always_keeps_up, margin)
    return columns


def _is_the_same(one: pd.DataFrame, other: pd.DataFrame) -> bool:
    """Tell whether two methods agree at every point, on so many cells that it is no chance."""
    sums = ["x", "users_served_sum", "users_served_squares", "value_sum", "value_squares"]
    sums.append("sum_rate_squares")
    if len(one) != len(other):
        return False
    if not np.allclose(one[sums], other[sums], rtol=1e-12, atol=0, equal_nan=True):
        return False
    # Any two methods agree on a cell in which neither serves anyone. This bounds the other cells.
    cells_that_serve = np.minimum(one["trials"], one["users_served_sum"]).sum()
    return bool(cells_that_serve >= LEAST_CELLS)
