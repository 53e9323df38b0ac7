"""The report of a `sweep`, which a `score` shares."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import pandas as pd

from bench.drawing.parts import Chart, Report, Section
from bench.drawing.styles import label
from bench.harness.storage.reader import Run
from bench.sweep import tables, worst
from bench.sweep.cautions import unproven_words
from bench.sweep.cell_map import cell_numbers, draw_cell
from bench.sweep.charts import convergence_chart, mean_chart, rate_chart
from bench.sweep.finding import findings
from bench.sweep.labels import column_title
from bench.sweep.means import Means
from bench.sweep.methods import OPTIMUM
from bench.sweep.quantities import figure_names, value_words
from bench.sweep.recall import python_line
from bench.sweep.remarks import remarks

# From a point's settings and a trial's number, the sentence that says how to get that cell.
Recall = Callable[[dict[str, Any], int], str]


def build(run: Run) -> Report:
    """Make the report of a stored sweep."""
    means = Means(run, run.rows)
    along = column_title(means.over.name, means.points).partition(" (")[0]
    title = f"Methods on the channel {run.settings['channel']}, by {along}"
    return report_of(means, title, findings(means), partial(python_line, means))


def report_of(means: Means, title: str, paragraphs: Sequence[str], recall: Recall) -> Report:
    """Put a report together. The first of the `paragraphs` is its finding."""
    charts = [mean_chart(means, name) for name in figure_names(means)]
    charts += filter(None, (rate_chart(means), convergence_chart(means)))
    objective = means.objective(means.finding_point[1])
    key = (
        f"Every method gets the same {tables.cells_in_words(means.shown)}. Bands show 95% "
        "intervals, and may be thinner than the lines. Plans are compared by users served first, "
        f"so a better plan can have a worse {value_words(means, objective)}."
    )
    worst_cells = list(_worst_cells(means, recall))
    sections = [
        Section("Figures", key, charts=charts),
        *worst_cells,
        Section("All means", tables=[tables.full_table(means)]),
    ]
    return Report(
        title,
        finding=paragraphs[0],
        summary=tables.brief_table(means),
        numbers=tables.summary_numbers(means),
        sections=sections,
        remarks=[*paragraphs[1:], *remarks(means)],
        brief=tables.brief_table(means, as_typed=True),
        tabulate=partial(tables.chosen_table, means),
        hints=[section.text for section in worst_cells if means.over.name],
    )


def _worst_cells(means: Means, recall: Recall) -> Iterator[Section]:
    """Show the worst cell of each featured method that lost in any."""
    rows = means.rows[means.rows["worst"] != ""].sort_values(["by", "x", "first_trial"])
    for number, method in enumerate(means.run.record["featured"], 1):
        snapshots = [
            (worst.from_text(row["worst"]) or {}) | {"point": (row["x"], row["by"])}
            for row in rows[rows["method"] == method].to_dict("records")
        ]
        snapshot = worst.worst_of(snapshots)
        if snapshot is None:
            continue
        x, by = snapshot["point"]
        tolerance = snapshot.get("tolerance", means.objective(by).tolerance)
        if (snapshot["users_lost"], snapshot["gap"]) <= (0, tolerance):  # it was always optimal
            continue
        name = means.name(method)
        where = f" at {means.typed(x, by)}" if means.over.name else ""
        how_to_get_it = recall(means.settings(x, by), snapshot["trial"])
        text = f"{name} did worst in cell {snapshot['trial']}{where}. {how_to_get_it}"
        figure = "worst_cell" if number == 1 else f"worst_cell_{number}"
        chart = _cell_chart(means, figure, method, snapshot)
        yield Section(f"The worst cell of {name}", text, charts=[chart])


def _cell_chart(means: Means, name: str, method: str, snapshot: worst.Snapshot) -> Chart:
    """Make the figure of a method's plan beside the optimum's, in one cell."""
    x, by = snapshot["point"]
    unit = means.value_unit(x, by)
    words = value_words(means, means.objective(by))
    sides = {"own": method, "best": OPTIMUM}
    titles = {}
    for side, whose in sides.items():
        plan = snapshot[side]
        served = f"{plan['users_served']} of {len(plan['served'])} served"
        value = f"{words} {unit.factor * plan['value']:.4g} {unit.name}"
        titles[side] = f"{label(means.label(whose, x, by), 44)}\n{served}; {label(value)}"
    note = unproven_words(means, pd.DataFrame({"x": [x], "by": [by]}))
    numbers = pd.concat(cell_numbers(snapshot, side, whose) for side, whose in sides.items())
    caption = (
        "The cell in which the method lost the most users, and then had the largest gap. Users "
        f"count from 0. {note}"
    )
    return Chart(name, partial(draw_cell, snapshot, titles, note), numbers, caption.strip())
