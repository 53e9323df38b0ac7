"""The tables of a `sweep` or a `score`.

A line is one method's means at one point. A family is one value of `--by`.
"""

from collections.abc import Sequence
from numbers import Real

import numpy as np
import pandas as pd

from bench import flags
from bench.drawing import numbers
from bench.drawing.parts import Table
from bench.sweep.aggregate import AT_EQUAL_SERVICE, MEANS, with_margins
from bench.sweep.cautions import cautions
from bench.sweep.labels import column_title, power_scope, setting_in_words
from bench.sweep.means import LEAST_CELLS, Line, Means, each_line
from bench.sweep.quantities import (
    COUNTS,
    OF_RATES,
    Quantity,
    cell_count,
    figure_names,
    quantities,
    shown_mean,
    value_is_efficiency,
)
from problems.checks import BadInput

_NOT_IN_BRIEF = ("outage", "jain", "energy_efficiency", "energy_efficiency_equal_service")
_SUMMARY_COLUMNS = (
    *("method", "x", "by", "trials", *with_margins(*MEANS, "broken"), "failed", "gap_trials"),
    *("objective", "value_unit", "gap_unit", "label", *with_margins("throughput")),
    *("proven", "bound_gap", "users_at_zero"),
    *with_margins(*(f"{name}_equal_service" for name in AT_EQUAL_SERVICE)),
)


def summary_numbers(means: Means) -> pd.DataFrame:
    """Make the table of summary.csv."""
    objectives = list(map(means.objective_of_method, means.lines["method"], means.lines["by"]))
    lines = public_points(means, means.lines).assign(
        objective=[each.name for each in objectives],
        value_unit=[each.unit.strip() for each in objectives],
        gap_unit=[each.gap_unit for each in objectives],
    )
    return lines[list(_SUMMARY_COLUMNS)]


def public_points(means: Means, lines: pd.DataFrame) -> pd.DataFrame:
    """Prepare lines for a CSV: `by` as a number where it is one, counts as integers, and labels."""
    counts = {name: lines[name].astype(int) for name in COUNTS if name in lines}
    return lines.assign(
        x=lines["x"] if means.over.name else np.nan,
        by=pd.Series(list(map(means.by_value, lines["by"])), lines.index, object),
        label=list(map(means.label, lines["method"], lines["x"], lines["by"])),
        **counts,
    )


def full_table(means: Means) -> Table:
    """Make the table of every mean that has a figure, at every point."""
    return _table(means, means.shown, _usual_columns(means), counts_cells=True)


def brief_table(means: Means, as_typed: bool = False) -> Table:
    """Make the table of summary.tex, at the x of the finding."""
    lines = means.shown[means.shown["x"] == means.finding_point[0]]
    columns = _usual_columns(means, _NOT_IN_BRIEF)
    return _table(means, lines, columns, counts_cells=True, as_typed=as_typed)


def chosen_table(means: Means, columns: Sequence[str], x: float | None) -> Table:
    """Make the table that `latex` asks for: of some columns, at one x or at all."""
    lines = means.shown
    known = quantities(means, means.finding_point[1])
    # A table has its intervals, and the names of its rows, anyway.
    numeric = [name for name in columns if name not in ("method", "label", "x", "by")]
    wanted = [name.removesuffix("_margin") for name in numeric]
    for name in wanted:
        if name in OF_RATES and not means.has_rates:
            raise BadInput(f"this run has no {name}, since its model gives no rates")
        if name not in known:
            raise BadInput(
                f"a table has no column {name!r}; it takes {', '.join(known)}, each with its "
                "interval"
            )
    if "throughput" in wanted and lines["throughput"].isna().all():
        raise BadInput("this run has no throughput; that needs bandwidth_mhz, and rates per hertz")
    if x is not None:
        lines = _lines_at(means, x)
    columns = wanted or _usual_columns(means, _NOT_IN_BRIEF)
    return _table(means, lines, columns, counts_cells=not wanted)


def _lines_at(means: Means, x: object) -> pd.DataFrame:
    """Pick the shown lines at the x that a user asked for, or say which there are."""
    lines = means.shown
    if not means.over.name:
        raise BadInput(f"x is {x!r}, but a score has no x; leave it out")
    is_here = isinstance(x, Real) and np.isclose(lines["x"], float(x), rtol=1e-12, atol=0)
    if not np.any(is_here):
        xs = ", ".join(map(flags.word, lines["x"].unique()))
        raise BadInput(f"x is {x!r}, but the run has only {xs}")
    return lines[is_here]


def _usual_columns(means: Means, left_out: Sequence[str] = ()) -> list[str]:
    """List the columns that have a figure, and the share of optimal cells."""
    if value_is_efficiency(means):  # the column `value` has it
        left_out = [*left_out, "energy_efficiency"]
    if not means.shown["users_lost_squares"].any():  # service is equal, and needs no estimate
        left_out = [*left_out, *(f"{name}_equal_service" for name in AT_EQUAL_SERVICE)]
    names = [name for name in figure_names(means) if name not in left_out]
    first_loss = next(name for name in ("users_lost", "gap") if name in names)
    names.insert(names.index(first_loss), "optimal")
    return names


def _table(
    means: Means,
    lines: pd.DataFrame,
    columns: Sequence[str],
    counts_cells: bool,
    as_typed: bool = False,
) -> Table:
    """Make a table of some lines, with the notes that its columns need.

    Args:
        counts_cells: Whether a gap comes with its number of cells, even where that is large.
        as_typed: Whether methods and axes are named as a command names them, for the terminal.
    """
    columns = _with_counts(lines, columns, counts_cells)
    families = {by: quantities(means, by) for by in lines["by"].unique()}
    shown = {by: [known[name] for name in columns] for by, known in families.items()}
    axes = [
        axis.name
        for axis, column in ((means.by, "by"), (means.over, "x"))
        if axis.name and lines[column].nunique() > 1
    ]
    header = [flags.flag(name)[2:] if as_typed else _axis_title(means, name) for name in axes]
    header.append("method")
    for alike in zip(*shown.values(), strict=True):  # families may have other objectives
        header.append(" or ".join(dict.fromkeys(map(_header, alike))))
    rows = []
    for line in each_line(lines):
        point = (line["x"], line["by"])
        name = means.name(line["method"]) if as_typed else means.label(line["method"], *point)
        mark = " †" if line["solves_another_problem"] and not as_typed else ""
        along = [flags.word(means.varied(*point)[axis]) for axis in axes]
        rows.append([*along, name + mark, *(_entry(line, each) for each in shown[line["by"]])])
    notes = [
        _scope(means, lines, axes),
        _another_problem(means, lines, as_typed),
        _cells_compared(means, lines, columns),
        *cautions(means, lines, [each for family in shown.values() for each in family]),
    ]
    return Table(header, rows, range(len(axes) + 1), " ".join(filter(None, notes)))


def _with_counts(lines: pd.DataFrame, columns: Sequence[str], always: bool) -> list[str]:
    """Add the cells behind a gap where they are few, and the cells that got no plan if any did."""
    names = list(columns)
    if "gap" in names and (always or _has_uncertain_gap(lines)):
        names.insert(names.index("gap") + 1, "gap_trials")
    if lines["failed"].any():
        names.append("failed")
    return list(dict.fromkeys(names))


def _has_uncertain_gap(lines: pd.DataFrame) -> bool:
    return bool(lines["gap_trials"].between(1, LEAST_CELLS - 1).any())


def _axis_title(means: Means, name: str) -> str:
    if name == "p_bs_dbm":
        return f"power {power_scope(means.points)} (dBm)"
    return column_title(name, means.points)


def _header(quantity: Quantity) -> str:
    if quantity.column == "seconds":  # each entry has its unit
        return quantity.words
    return f"{quantity.words} (%)" if quantity.is_share else quantity.title


def _entry(line: Line, quantity: Quantity) -> str:
    """Write one entry of a table: a time, a count, or a mean with its interval."""
    if quantity.column == "seconds":
        return numbers.duration(line["seconds"])
    if quantity.column in COUNTS:
        return "-" if line["skipped"] else f"{line[quantity.column]:,.0f}"
    if quantity.sense < 0 and line["users_served"] == 0:
        return "-"  # serving nobody costs nothing, and would look best
    return shown_mean(line, quantity.column, quantity.is_share)


def cells_in_words(lines: pd.DataFrame) -> str:
    """Say how many cells each mean is over. In an unfinished run, that differs by point."""
    trials = lines["trials"][lines["trials"] > 0]
    if trials.nunique() > 1:
        return f"{trials.min():,.0f} to {cell_count(trials.max())}"
    return cell_count(lines["trials"].max())


def _scope(means: Means, lines: pd.DataFrame, axes: Sequence[str]) -> str:
    """Say what the means are over, with the swept settings that have no column."""
    varied = means.varied(lines["x"].iloc[0], lines["by"].iloc[0])
    fixed = [
        setting_in_words(name, value, means.points)
        for name, value in varied.items()
        if name not in axes
    ]
    where = f", for {' and '.join(fixed)}" if fixed else ""
    return f"Means over {cells_in_words(lines)}, with 95% intervals{where}."


def _cells_compared(means: Means, lines: pd.DataFrame, columns: Sequence[str]) -> str:
    """Explain the column "cells compared", if the table has it."""
    if "gap_trials" not in columns:
        return ""
    text = f"The gap is over the cells in which a method serves as many users as {means.reference}."
    if "gap" in columns and _has_uncertain_gap(lines):
        text += f" A gap from under {LEAST_CELLS} cells is too uncertain to quote."
    return text


def _another_problem(means: Means, lines: pd.DataFrame, as_typed: bool) -> str:
    """Write the note on baselines that can beat the optimum. In print, a † marks their rows."""
    names = list(map(means.name, lines["method"][lines["solves_another_problem"]].unique()))
    if not names:
        return ""
    subject = "†Solves"
    if as_typed:
        subject = f"{listed(names)} {'each solve' if len(names) > 1 else 'solves'}"
    return f"{subject} another problem, and so can beat {means.reference}."


def listed(names: Sequence[str]) -> str:
    """Join names as a sentence does: "a, b and c"."""
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
