"""What a report shows of the means: the words and unit of each quantity, the cautions that go with it, and tables."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bench import flags
from bench.drawing import numbers
from bench.drawing.parts import Table
from bench.harness.stats import Estimate
from bench.sweep.labels import column_title, power_scope, setting_in_words
from bench.sweep.means import LEAST_CELLS, Line, Means, each_line
from bench.sweep.methods import OPTIMUM
from problems.objectives import Objective
from problems.population import MORE_IF_SHARED_DB

_EQUAL_SERVICE = (
    "Equal service: the optimum's mean, times each method's ratio to it in the cells where both serve equally many, "
    f"if {LEAST_CELLS} or more."
)
_COUNTS = ("trials", "failed", "gap_trials")


class Quantity(NamedTuple):
    """`column` is that of summary.csv.

    `sense` is 1 or −1 where serving fewer users can flatter it, upwards or downwards.
    """

    column: str
    words: str
    unit: str = ""
    meaning: str = ""
    is_share: bool = False
    is_logarithmic: bool = False
    sense: int = 0

    @property
    def title(self) -> str:
        return f"{self.words} ({self.unit})" if self.unit else self.words


def quantities(means: Means, by: str) -> dict[str, Quantity]:
    """By column, as they are in one family."""
    objective, unit = means.objective(by), means.value_unit(means.home[0], by)[1]
    value = Quantity(
        "value", value_words(means, objective), unit, is_logarithmic=objective.chooses_p_bs
    )
    circuit = f"Each subchannel in use also draws {means.run.settings['circuit_watts']:g} W."
    efficiency = Quantity("energy_efficiency", "energy efficiency", "bit/s/Hz/W", circuit)
    listed = [
        Quantity("users_served", "users served"),
        Quantity("outage", "outage probability", meaning="It is the share of users who are not served.",
                 is_share=True, is_logarithmic=True),
        Quantity("broken", "planned pairs broken", meaning="In those, a user falls short on the true channel.",
                 is_share=True),
        Quantity("sum_rate", "sum rate", "bit/s/Hz", "It adds up the subchannels, each over its own band.", sense=1),
        Quantity("throughput", "throughput", "Mbit/s", "The band is split evenly over the subchannels.", sense=1),
        value._replace(sense=objective.sense, meaning="It counts only the users who are served."),
        value._replace(column="value_equal_service", words=f"equal-service {value.words}"),
        Quantity("optimal", "optimal" if means.is_proven else "as good as the best known", is_share=True),
        Quantity("users_lost", "users lost", meaning=f"That is against {means.reference}, cell by cell."),
        Quantity("gap", f"{gap_words(means, objective)} gap", gap_unit(means, objective),
                 f"It is the loss against {means.reference}, in the cells where both serve the same, non-zero number "
                 "of users."),
        Quantity("jain", "Jain's fairness index", meaning="It is over all users, served or not.", sense=1),
        efficiency._replace(sense=1),
        efficiency._replace(column="energy_efficiency_equal_service", words="equal-service efficiency"),
        Quantity("seconds", "time per cell", "s", "That is on one core, with the check of the answer, over the cells "
                 "that got a plan. A call for many cells shares its time out.",
                 is_logarithmic=True),
        Quantity("rejected", "points rejected", is_share=True),
        Quantity("users_at_zero", "users served at the rate 0"),
        Quantity("bound_gap", "gap to the bound", gap_unit(means, objective)),
        Quantity("proven", "optimum proven", is_share=True),
        *map(Quantity, _COUNTS, ("cells", "no plan", "cells compared")),
    ]  # fmt: skip
    return {each.column: each for each in listed}


def figure_quantities(means: Means, by: str) -> dict[str, Quantity]:
    """By the name of the figure. Users served come first, for a better plan can have a lower sum rate."""
    known, objective = quantities(means, by), means.objective(by)
    names = [
        *("users_served", "outage", "broken", "sum_rate", "throughput", "value"),
        *("users_lost", "gap", "jain", "energy_efficiency", "seconds"),
    ]
    wanted = {
        "broken": means.anywhere_not("csi_error", 0.0),
        "throughput": means.lines["throughput"].notna().any(),
        "value": not means.value_is_sum_rate,
        "energy_efficiency": means.run.settings["noise_dbm"] is not None
        and not means.run.settings.get("model"),
    }
    shown = {name: known[name] for name in names if wanted.get(name, True)}
    if (
        means.lines["hopeless"].isna().all()
    ):  # an earlier format, which has no sums at equal service
        return shown
    users_cost = objective.sense < 0 or objective.bottleneck or (means.lines["value"] < 0).any()
    for name in ("value", "energy_efficiency") if users_cost else ("energy_efficiency",):
        if name in shown:
            shown[name] = known[f"{name}_equal_service"]
    return shown


def value_words(means: Means, objective: Objective) -> str:
    if means.run.settings.get("model"):
        return "sum rate" if means.value_is_sum_rate else objective.quantity
    return objective.quantity if means.is_weighted else objective.quantity.removeprefix("weighted ")


def gap_words(means: Means, objective: Objective) -> str:
    if means.run.settings.get("model"):
        return "relative"
    return (
        f"weighted {objective.name}"
        if objective.takes_weights and means.is_weighted
        else objective.name
    )


def gap_unit(means: Means, objective: Objective) -> str:
    return "" if means.run.settings.get("model") else objective.gap_unit


def cautions(
    means: Means, lines: pd.DataFrame, shown: Sequence[Quantity], least_visible: float = 1e-9
) -> list[str]:
    """What must stand beside these quantities wherever they go, in a figure or a table.

    A reader cannot see a difference of under `least_visible` of a value.
    """
    columns, found = [each.column for each in shown], []
    if any(column.endswith("equal_service") for column in columns):
        found.append(_EQUAL_SERVICE)
    if any(column.startswith("energy_efficiency") for column in columns):
        found.append("The optimum is not that of efficiency.")
    if any(_is_flattered(means, lines, each, least_visible) for each in shown if each.sense):
        found.append("A method can look better than the optimum here by serving fewer users.")
    if {"users_served", "outage"} & set(columns) and (lines["users_at_zero"] > 0).any():
        found.append("A user whose least rate is 0 counts as served, even at the rate 0.")
    is_batched = (lines["calls"] < lines["seconds_trials"])[lines["seconds_trials"] > 0]
    if "seconds" in columns and is_batched.nunique() > 1:
        alone = each_line(lines.loc[is_batched.index[~is_batched]].drop_duplicates("method"))
        names = ", ".join(means.label(line["method"], line["x"], line["by"]) for line in alone)
        found.append(f"Timed cell by cell, with more overhead than the others' batches: {names}.")
    if means.by.name == "budget" and means.over.name != "p_bs_dbm":
        own = means.run.settings["p_bs_dbm"]
        total = own if "p_bs_dbm" in means.run.record["given"] else own + MORE_IF_SHARED_DB
        found.append(
            f"Own budgets are {own:g} dBm on each subchannel; the shared one is {total:g} dBm in all."
        )
    return list(dict.fromkeys(filter(None, [*found, unproven_words(means, lines)])))


def _is_flattered(
    means: Means, lines: pd.DataFrame, quantity: Quantity, least_visible: float
) -> bool:
    """Whether a method looks better than the optimum at some point where it serves fewer users."""
    points = zip(lines["x"], lines["by"], strict=True)
    best = np.array(
        [
            means.shown_lines.get((*point, OPTIMUM), {}).get(quantity.column, np.nan)
            for point in points
        ]
    )
    ahead = quantity.sense * (lines[quantity.column] - best) > least_visible * np.abs(best)
    return bool((ahead & (lines["users_lost"] > 0)).any())


def unproven_words(means: Means, lines: pd.DataFrame) -> str:
    if means.is_proven:
        return ""
    points = lines[lines["trials"] > 0].drop_duplicates(["x", "by"])
    trials, proven, bounded = (
        points[name].sum() for name in ("trials", "proven_sum", "bound_gap_trials")
    )
    if (points["proven"] == 1).all():
        return ""
    share = f"only {numbers.share(proven, trials)}" if proven else "none"
    text = f"The optimum is proven in {share} of the cells."
    if bounded:
        gap, objective = (
            points["bound_gap_sum"].sum() / bounded,
            means.objective(points["by"].iloc[0]),
        )
        distance = f"{gap:.2g} {gap_unit(means, objective) or 'of the value'}"
        text += f" In the rest, the bound for as many users lies {distance} beyond the best plan known, on average."
    if unbounded := trials - proven - bounded:
        text += f" No bound is known for {unbounded:,.0f} of the {trials:,.0f} cells."
    return text


def shown_mean(line: Line, name: str, is_share: bool = False, sign: int = 1) -> str:
    """With enough digits that a small loss, or a share near 0% or 100%, never reads as none."""
    found = Estimate(sign * line[name], line.get(f"{name}_margin", math.nan))
    if is_share:
        nearest = min(found.value, 1 - found.value) * 100
        digits = max(1, -math.floor(math.log10(nearest))) if nearest > 1e-9 else 1
        return numbers.interval(Estimate(100 * found.value, 100 * found.margin), digits)
    if name == "gap" and is_rounding(line):
        return numbers.interval(Estimate(0.0, found.margin))
    return numbers.fine_interval(found, 1 if name.startswith("users") else 2)


def is_rounding(line: Line) -> bool:
    """Whether a gap is so far below the tolerance that it is the rounding of a point, as to single precision."""
    return abs(line["gap"]) < (line["tolerance"] / 100 if line["tolerance"] > 0 else 1e-6)


def usual_columns(means: Means, left_out: Sequence[str] = ()) -> list[str]:
    """Those of a table, by the names of their figures."""
    names = [name for name in figure_quantities(means, means.home[1]) if name not in left_out]
    names.insert(names.index("users_lost"), "optimal")
    return names


def table_of(
    means: Means,
    lines: pd.DataFrame,
    columns: Sequence[str],
    as_drawn: bool,
    as_typed: bool = False,
) -> Table:
    """`as_drawn` has each quantity as its figure has it, and `as_typed` names methods and axes as a command does."""
    columns = _with_counts(lines, columns, as_drawn)
    shown = {}
    for by in lines["by"].unique():
        known = quantities(means, by) | (figure_quantities(means, by) if as_drawn else {})
        shown[by] = [known[name] for name in columns]
    axes = [
        axis.name
        for axis, column in ((means.by, "by"), (means.over, "x"))
        if axis.name and lines[column].nunique() > 1
    ]
    header = [flags.flag(name)[2:] if as_typed else _axis_title(means, name) for name in axes]
    header += [
        "method",
        *(
            " or ".join(dict.fromkeys(map(_header, alike)))
            for alike in zip(*shown.values(), strict=True)
        ),
    ]
    rows = []
    for line in each_line(lines):
        method, point = line["method"], (line["x"], line["by"])
        name = means.name(method) if as_typed else means.label(method, *point)
        mark = " †" if line["solves_another_problem"] and not as_typed else ""
        along = [flags.word(means.varied(*point)[axis]) for axis in axes]
        rows.append([*along, name + mark, *(_cell(line, each) for each in shown[line["by"]])])
    notes = [
        _scope(means, lines, axes),
        _another_problem(lines, as_typed),
        _cells_compared(means, lines, columns),
    ]
    notes += cautions(means, lines, [each for family in shown.values() for each in family])
    return Table(header, rows, range(len(axes) + 1), " ".join(filter(None, notes)))


def _with_counts(lines: pd.DataFrame, columns: Sequence[str], always: bool) -> list[str]:
    """A gap comes with its number of cells where that is small, and any mean with the cells that got no plan."""
    names = list(columns)
    if "gap" in names and (always or lines["gap_trials"].between(1, LEAST_CELLS - 1).any()):
        names.insert(names.index("gap") + 1, "gap_trials")
    if lines["failed"].any():
        names.append("failed")
    return list(dict.fromkeys(names))


def _axis_title(means: Means, name: str) -> str:
    return (
        f"power {power_scope(means.points)} (dBm)"
        if name == "p_bs_dbm"
        else column_title(name, means.points)
    )


def _header(quantity: Quantity) -> str:
    if quantity.column == "seconds":
        return quantity.words
    return f"{quantity.words} (%)" if quantity.is_share else quantity.title


def _cell(line: Line, quantity: Quantity) -> str:
    if quantity.column == "seconds":
        return numbers.duration(line["seconds"])
    if quantity.column in _COUNTS:
        return "-" if line["skipped"] else f"{line[quantity.column]:,.0f}"
    if (
        quantity.sense < 0 and line["users_served"] == 0
    ):  # serving nobody costs nothing, and would look best
        return "-"
    return shown_mean(line, quantity.column, quantity.is_share)


def cells_in_words(lines: pd.DataFrame) -> str:
    trials = lines["trials"][lines["trials"] > 0]
    if trials.nunique() > 1:
        return f"{trials.min():,.0f} to {trials.max():,.0f} cells"
    return "1 cell" if trials.max() == 1 else f"{lines['trials'].max():,.0f} cells"


def _scope(means: Means, lines: pd.DataFrame, axes: Sequence[str]) -> str:
    """With the settings of the point, where no column has them."""
    varied = means.varied(lines["x"].iloc[0], lines["by"].iloc[0])
    fixed = [
        setting_in_words(name, value, means.points)
        for name, value in varied.items()
        if name not in axes
    ]
    where = f", for {' and '.join(fixed)}" if fixed else ""
    return f"Means over {cells_in_words(lines)}, with 95% intervals{where}."


def _cells_compared(means: Means, lines: pd.DataFrame, columns: Sequence[str]) -> str:
    if "gap_trials" not in columns:
        return ""
    text = (
        "The gap is over the cells compared: those in which a method serves someone, "
        f"and as many as {means.reference}."
    )
    if "gap" in columns and lines["gap_trials"].between(1, LEAST_CELLS - 1).any():
        text += f" From under {LEAST_CELLS} it is too uncertain to quote."
    return text


def _another_problem(lines: pd.DataFrame, as_typed: bool) -> str:
    methods = lines["method"][lines["solves_another_problem"]].unique()
    if not len(methods):
        return ""
    subject = (
        f"Each of {' and '.join(methods)} solves" if len(methods) > 1 else f"{methods[0]} solves"
    )
    return f"{subject if as_typed else '† Solves'} another problem, and so can beat the optimum."
