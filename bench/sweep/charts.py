"""The figures of a `sweep` or a `score`: what each shows, what it leaves out, and what it says of that."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from bench.drawing import styles
from bench.drawing.canvas import COLUMN_WIDTH, Sheet
from bench.drawing.parts import Chart
from bench.drawing.styles import Style
from bench.sweep.curves import PANEL_HEIGHT, capital, draw_means, method_curves, plot_curves
from bench.sweep.distributions import Columns, added_counts, added_steps, rate_shares, step_means
from bench.sweep.labels import axis_in_words, setting_in_words
from bench.sweep.means import LEAST_CELLS, Means
from bench.sweep.methods import OPTIMUM
from bench.sweep.quantities import cautions, figure_quantities, quantities, unproven_words

_LEAST_VISIBLE = 0.01  # of a value


def mean_chart(means: Means, name: str) -> Chart:
    lines, by_family = (
        means.shown,
        {by: figure_quantities(means, by)[name] for by in means.shown["by"].unique()},
    )
    notes = cautions(means, lines, list(by_family.values()), _LEAST_VISIBLE)
    if name == "gap":
        lines, left_out = _without_misleading_gaps(lines)
        notes = left_out + notes
    elif name != "seconds":
        notes += _beaten_by_another_problem(means, lines)
    logarithmic = [
        lines[each.column][lines["by"] == by]
        for by, each in by_family.items()
        if each.is_logarithmic
    ]
    if any((values == 0).any() for values in logarithmic):
        notes.insert(
            0, f"Points with {'an outage' if name == 'outage' else 'a value'} of 0 are left out."
        )
    columns = [name, f"{name}_margin"]
    for column in dict.fromkeys(each.column for each in by_family.values() if each.column != name):
        columns += [column, f"{column}_margin", "gap_trials"]
    if name == "gap":
        columns.append("gap_trials")
    first = next(iter(by_family.values()))
    subject = " or ".join(dict.fromkeys(each.words for each in by_family.values()))
    along = _where(means, with_family=False)
    if lines["x"].nunique() > 1:
        along = f" against {axis_in_words(means.over.name, means.points)}"
    caption = " ".join([f"{capital(subject)}{along}.", first.meaning, *notes])
    numbers = public_points(means, lines)[["method", "x", "by", "trials", *columns, "label"]]
    return Chart(
        name,
        partial(draw_means, means, lines, by_family, " ".join(notes)),
        numbers,
        caption.strip(),
    )


def public_points(means: Means, lines: pd.DataFrame) -> pd.DataFrame:
    """For a CSV: with `by` as a number where it is one, no x where there is no axis, and each method's label."""
    by = pd.Series([means.by_value(by) for by in lines["by"]], lines.index, object)
    counts = {
        name: lines[name].astype(int)
        for name in ("trials", "failed", "gap_trials")
        if name in lines
    }
    return lines.assign(
        x=lines["x"] if means.over.name else np.nan, by=by, label=_labels(means, lines), **counts
    )


def _labels(means: Means, lines: pd.DataFrame) -> list[str]:
    return list(map(means.label, lines["method"], lines["x"], lines["by"]))


def _beaten_by_another_problem(means: Means, lines: pd.DataFrame) -> list[str]:
    is_ahead = (lines["users_lost"] < 0) | (lines["gap"] < 0)
    ahead = lines[lines["solves_another_problem"] & is_ahead]
    names = dict.fromkeys(label.partition(",")[0] for label in _labels(means, ahead))
    if len(names) > 1:
        return [f"{' and '.join(names)} solve other problems than the optimum."]
    return [f"{name} solves another problem than the optimum." for name in names]


def _without_misleading_gaps(lines: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    few, foreign = (
        (lines["gap_trials"] < LEAST_CELLS) | (lines["users_served"] == 0),
        lines["solves_another_problem"],
    )
    reasons = {
        f"gaps from under {LEAST_CELLS} cells": (few & ~foreign).any(),
        "baselines that solve another problem": foreign.any(),
    }
    left_out = ", and ".join(reason for reason, holds in reasons.items() if holds)
    kept = lines.assign(**{name: lines[name].mask(few | foreign) for name in ("gap", "gap_margin")})
    return kept, [f"Left out: {left_out}."] if left_out else []


def rate_chart(means: Means) -> Chart | None:
    """At the home point."""
    lines = _stored_at_home(means, "rate_counts", lambda texts: rate_shares(added_counts(texts)))
    if lines is None:
        return None
    note = _home_note(means)

    def draw(sheet: Sheet) -> None:
        [[axes]] = sheet.panels(COLUMN_WIDTH, PANEL_HEIGHT)
        curves = method_curves(means, lines)
        for number, curve in enumerate(
            curves
        ):  # staggered markers keep curves that coincide visible
            marks = {"markevery": (0.25 * number / len(curves), 0.25)}
            axes.plot(
                curve.lines["rate"], curve.lines["share"], **curve.look, **marks, label=curve.label
            )
        reach = (
            lines[lines["share"] >= 0.995].groupby("method")["rate"].min().max()
        )  # a few users get far more
        axes.set(xlabel="Rate of a user (bit/s/Hz)", ylabel="Cumulative share of users")
        axes.set(xlim=(0, reach or 1.0), ylim=(0, 1.02))
        sheet.note(note)
        sheet.legend({curve.label: curve.look for curve in curves})

    caption = f"The share of all users with at most each rate. Those who are not served have the rate 0. {note}"
    return Chart("rate_cdf", draw, public_points(means, lines), caption.strip())


def convergence_chart(means: Means) -> Chart | None:
    """At the home point, of the methods that yield one answer after another."""
    lines = _stored_at_home(means, "steps", lambda texts: step_means(added_steps(texts)))
    if lines is None:
        return None
    few, note = lines["gap_trials"] < LEAST_CELLS, _home_note(means)
    lines = lines.assign(**{name: lines[name].mask(few) for name in ("gap", "gap_margin")})
    if few.any():
        note = f"{note} Gaps from under {LEAST_CELLS} cells are left out.".strip()

    def draw(sheet: Sheet) -> None:
        marks = {"markevery": max(1, lines["step"].max() // 10)}
        curves = [curve._replace(look=curve.look | marks) for curve in method_curves(means, lines)]
        reference: Style = {"color": styles.BLACK, "linewidth": 0.7}
        grid, known = (
            sheet.panels(COLUMN_WIDTH, 2.7, 2, sharex=True),
            quantities(means, means.home[1]),
        )
        for axes, quantity in zip(grid.flat, (known["users_lost"], known["gap"]), strict=True):
            plot_curves(axes, curves, quantity, "step")
            axes.axhline(0, **reference, zorder=1)
            axes.set_ylabel(styles.wrapped(capital(quantity.title), 22))
            axes.locator_params("x", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)
            axes.locator_params("y", nbins=5)
        grid[1, 0].set_xlabel("Step")
        sheet.figure.align_ylabels(grid[:, 0])
        sheet.note(note)
        sheet.legend(
            {curve.label: curve.look for curve in curves}
            | {means.label(OPTIMUM, *means.home): reference}
        )

    caption = (
        f"The loss against {means.reference} after each step; a cell that ends early keeps its last answer. The gap is "
        f"over the cells with no user lost, so it can rise as more of them join. {note}"
    )
    return Chart("convergence", draw, public_points(means, lines), caption.strip())


def _stored_at_home(
    means: Means, column: str, read: Callable[[pd.Series], Columns]
) -> pd.DataFrame | None:
    """What each method's texts in this column add up to, if any method has some."""
    (x, by), rows, frames = means.home, means.rows.sort_values("first_trial"), []
    if column not in rows:
        return None
    rows = rows[(rows["x"] == x) & (rows["by"] == by) & (rows["against"] == "")]
    for method in means.run.record["methods"]:
        texts, line = rows[column][rows["method"] == method].fillna(""), means.at_home(method)
        if line and not line["skipped"] and (texts != "").any():
            found = pd.DataFrame(read(texts))
            frames.append(
                found.assign(method=method, x=x, by=by)[["method", "x", "by", *found.columns]]
            )
    return pd.concat(frames, ignore_index=True) if frames else None


def _where(means: Means, with_family: bool = True) -> str:
    varied = means.varied(*means.home)
    names = [name for name in varied if with_family or name != means.by.name]
    return (
        f" for {' and '.join(setting_in_words(name, varied[name], means.points) for name in names)}"
        if names
        else ""
    )


def _home_note(means: Means) -> str:
    (x, by), lines, where = means.home, means.lines, _where(means).strip()
    unproven = unproven_words(means, lines[(lines["x"] == x) & (lines["by"] == by)])
    return f"{capital(where)}. {unproven}".strip() if where else unproven
