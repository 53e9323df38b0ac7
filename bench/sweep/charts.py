"""The figures of a `sweep` or a `score`: what each shows, and what it says that it leaves out.

A line is one method's means at one point. A family is one value of `--by`.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from bench.drawing import styles
from bench.drawing.canvas import COLUMN_WIDTH, Sheet
from bench.drawing.parts import Chart
from bench.drawing.styles import Style
from bench.harness.stored_settings import rate_unit
from bench.sweep.aggregate import with_margins
from bench.sweep.cautions import cautions, unproven_words
from bench.sweep.curves import PANEL_HEIGHT, draw_means, method_curves, plot_curves
from bench.sweep.distributions import Columns, added_counts, added_steps, rate_shares, step_means
from bench.sweep.labels import axis_in_words, capital, setting_in_words
from bench.sweep.means import LEAST_CELLS, Means
from bench.sweep.methods import OPTIMUM
from bench.sweep.quantities import Quantity, quantities
from bench.sweep.tables import listed, public_points

_LEAST_VISIBLE = 0.01  # of a value


def mean_chart(means: Means, name: str) -> Chart:
    """Make the figure of one column of summary.csv."""
    lines = means.shown
    by_family = {by: quantities(means, by)[name] for by in lines["by"].unique()}
    notes = cautions(means, lines, list(by_family.values()), _LEAST_VISIBLE)
    if name == "gap":
        lines, left_out = _without_misleading_gaps(lines)
        notes = left_out + notes
    elif name != "seconds":
        notes += _beaten_by_another_problem(means, lines)
    is_logarithmic = lines["by"].map(lambda by: by_family[by].is_logarithmic)
    if (lines[name][is_logarithmic] == 0).any():
        what = "an outage" if name == "outage" else "a value"
        notes.insert(0, f"Points with {what} of 0 are left out.")
    subject = " or ".join(dict.fromkeys(each.words for each in by_family.values()))
    along = _finding_point_in_words(means, with_family=False)
    if lines["x"].nunique() > 1:
        along = f" against {axis_in_words(means.over.name, means.points)}"
    meaning = next(iter(by_family.values())).meaning
    caption = " ".join(filter(None, [f"{capital(subject)}{along}.", meaning, *notes]))
    columns = ["method", "x", "by", "trials", *with_margins(name)]
    if name == "gap" or name.endswith("equal_service"):
        columns.append("gap_trials")
    numbers = public_points(means, lines)[[*columns, "label"]]
    draw = partial(draw_means, means, lines, by_family, " ".join(notes))
    return Chart(name, draw, numbers, caption)


def _beaten_by_another_problem(means: Means, lines: pd.DataFrame) -> list[str]:
    """Explain a curve that lies above the optimum's because it is of another problem."""
    is_ahead = (lines["users_lost"] < 0) | (lines["gap"] < 0)
    ahead = lines[lines["solves_another_problem"] & is_ahead]
    labels = map(means.label, ahead["method"], ahead["x"], ahead["by"])
    names = list(dict.fromkeys(_first_words(label) for label in labels))
    if not names:
        return []
    verb = "each solve" if len(names) > 1 else "solves"
    return [f"{listed(names)} {verb} another problem, and so can beat {means.reference}."]


def _first_words(label: str) -> str:
    """Shorten a label such as "NOMA, no relay". A comma within brackets does not end it."""
    start = label.partition(",")[0]
    return label if "(" in start or "[" in start else start


def _without_misleading_gaps(lines: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Blank the gaps from few cells and those of other problems, and give a note that says so."""
    has_few_cells = (lines["gap_trials"] < LEAST_CELLS) | (lines["users_served"] == 0)
    is_other_problem = lines["solves_another_problem"]
    reasons = []
    if (has_few_cells & ~is_other_problem).any():
        reasons.append(f"gaps from under {LEAST_CELLS} cells")
    if is_other_problem.any():
        reasons.append("baselines that solve another problem")
    kept = _without_gaps(lines, has_few_cells | is_other_problem)
    return kept, [f"Left out: {', and '.join(reasons)}."] if reasons else []


def _without_gaps(lines: pd.DataFrame, where: pd.Series) -> pd.DataFrame:
    return lines.assign(**{name: lines[name].mask(where) for name in with_margins("gap")})


def rate_chart(means: Means) -> Chart | None:
    """Make the figure of the users' rates at the finding's point, if the run has them."""
    lines = _added_up_at_finding_point(
        means, "rate_counts", lambda texts: rate_shares(added_counts(texts))
    )
    if lines is None or not means.has_rates:
        return None
    note = _finding_point_note(means)
    rate = Quantity("rate", "Rate of a user", rate_unit(means.run.settings))

    def draw(sheet: Sheet) -> None:
        [[axes]] = sheet.panels(COLUMN_WIDTH, PANEL_HEIGHT)
        curves = method_curves(means, lines)
        for number, curve in enumerate(curves):
            # Staggered markers keep curves that coincide visible.
            look = curve.look | {"markevery": (0.25 * number / len(curves), 0.25)}
            axes.plot(curve.lines["rate"], curve.lines["share"], **look, label=curve.label)
        # The last few users get far more, and would squeeze all the others to the left.
        reach = lines[lines["share"] >= 0.995].groupby("method")["rate"].min().max()
        axes.set(xlabel=styles.literal(rate.title), ylabel="Cumulative share of users")
        axes.set(xlim=(0, reach or 1.0), ylim=(0, 1.02))
        sheet.note(note)
        sheet.legend({curve.label: curve.look for curve in curves})

    caption = (
        "The share of all users with at most each rate. A user who is not served has the rate 0. "
        + note
    )
    return Chart("rate_cdf", draw, public_points(means, lines), caption.strip())


def convergence_chart(means: Means) -> Chart | None:
    """Make the figure of the iterative methods' steps at the finding's point, if there are any."""
    steps = _added_up_at_finding_point(means, "steps", lambda texts: step_means(added_steps(texts)))
    if steps is None:
        return None
    has_few_cells = steps["gap_trials"] < LEAST_CELLS
    lines = _without_gaps(steps, has_few_cells)
    note = _finding_point_note(means)
    if has_few_cells.any():
        note = f"{note} Gaps from under {LEAST_CELLS} cells are left out.".strip()

    def draw(sheet: Sheet) -> None:
        marks = {"markevery": max(1, lines["step"].max() // 10)}
        curves = [curve._replace(look=curve.look | marks) for curve in method_curves(means, lines)]
        reference: Style = {"color": styles.BLACK, "linewidth": 0.7}
        grid = sheet.panels(COLUMN_WIDTH, 2.7, 2, sharex=True)
        known = quantities(means, means.finding_point[1])
        for axes, quantity in zip(grid.flat, (known["users_lost"], known["gap"]), strict=True):
            plot_curves(axes, curves, quantity, "step")
            axes.axhline(0, **reference, zorder=1)
            axes.set_ylabel(styles.wrapped(capital(quantity.title), 22))
            axes.locator_params("x", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)
            axes.locator_params("y", nbins=5)
            if quantity.is_share:
                axes.yaxis.set_major_formatter(styles.percent)
        grid[1, 0].set_xlabel("Step")
        sheet.figure.align_ylabels(grid[:, 0])
        sheet.note(note)
        entries = {curve.label: curve.look for curve in curves}
        sheet.legend(entries | {means.label(OPTIMUM, *means.finding_point): reference})

    caption = (
        f"The loss against {means.reference} after each step. A cell that ends early keeps its "
        "last answer. The gap is over the cells with no user lost, so it can rise as more of them "
        f"join. {note}"
    )
    return Chart("convergence", draw, public_points(means, lines), caption.strip())


def _added_up_at_finding_point(
    means: Means, column: str, read: Callable[[pd.Series], Columns]
) -> pd.DataFrame | None:
    """Add up each method's texts in a column, at the finding's point. None means no texts."""
    if column not in means.rows:
        return None
    x, by = means.finding_point
    rows = means.rows.sort_values("first_trial")
    rows = rows[(rows["x"] == x) & (rows["by"] == by) & (rows["against"] == "")]
    frames = []
    for method in means.run.record["methods"]:
        texts = rows[column][rows["method"] == method].fillna("")
        line = means.at_finding_point(method)
        if line and not line["skipped"] and np.any(texts != ""):
            frames.append(pd.DataFrame({"method": method, "x": x, "by": by, **read(texts)}))
    return pd.concat(frames, ignore_index=True) if frames else None


def _finding_point_in_words(means: Means, with_family: bool = True) -> str:
    """Write the finding's point as " for 30 dBm per subchannel". A score's has no words."""
    settings = [
        setting_in_words(name, value, means.points)
        for name, value in means.varied(*means.finding_point).items()
        if with_family or name != means.by.name
    ]
    return f" for {' and '.join(settings)}" if settings else ""


def _finding_point_note(means: Means) -> str:
    """Write the small print of a figure that shows only the finding's point."""
    x, by = means.finding_point
    where = _finding_point_in_words(means).strip()
    unproven = unproven_words(means, pd.DataFrame({"x": [x], "by": [by]}))
    return f"{capital(where)}. {unproven}".strip() if where else unproven
