"""The report of a `sweep`, which a `score` shares."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bench import flags
from bench.drawing.parts import Chart, Report, Section, Table
from bench.drawing.styles import label
from bench.harness.storage.reader import Run
from bench.sweep import worst
from bench.sweep.charts import convergence_chart, mean_chart, public_points, rate_chart
from bench.sweep.contenders import OPTIMUM
from bench.sweep.finding import finding, remarks
from bench.sweep.labels import column_title
from bench.sweep.means import Means
from bench.sweep.quantities import (
    cells_in_words,
    figure_quantities,
    quantities,
    table_of,
    unproven_words,
    usual_columns,
    value_words,
)
from bench.sweep.tally import AT_EQUAL_SERVICE, MEANS
from problems.channels import CHANNELS
from problems.channels.errors import Errors
from problems.checks import BadInput
from problems.parameters import Parameters
from problems.population import block_size, population

# From a point's settings and a trial's number, the sentence that says how to get that cell.
Recall = Callable[[dict[str, Any], int], str]

_NOT_IN_BRIEF = ("outage", "jain", "energy_efficiency")


def build(run: Run) -> Report:
    means = Means(run, run.rows)
    along = column_title(means.over.name).partition(" (")[0]
    title = f"Methods on the channel {run.settings['channel']}, by {along}"
    return report_of(means, title, finding(means), partial(_python_line, run.record["seed"]))


def report_of(means: Means, title: str, findings: Sequence[str], recall: Recall) -> Report:
    """The first of the `findings` leads."""
    lines, worst_cells = means.shown, list(_worst_cells(means, recall))
    at_home, brief_columns = lines[lines["x"] == means.home[0]], usual_columns(means, _NOT_IN_BRIEF)
    charts = [
        mean_chart(means, name)
        for name in figure_quantities(means, means.home[1])
        if name == "gap" or lines[name].notna().any()
    ]
    charts += filter(None, (rate_chart(means), convergence_chart(means)))
    key = (
        f"Means over {cells_in_words(lines)}, which every method gets alike, with 95% intervals that may be thinner "
        "than the lines. Plans are compared by users served first, so a better plan can have a lower sum rate."
    )
    sections = [
        Section("Figures", key, charts=charts),
        *worst_cells,
        Section("All means", tables=[table_of(means, lines, usual_columns(means), as_drawn=True)]),
    ]
    return Report(
        title,
        findings[0],
        table_of(means, at_home, brief_columns, as_drawn=True),
        _summary(means),
        sections,
        [*findings[1:], *remarks(means)],
        brief=table_of(means, at_home, brief_columns, as_drawn=True, as_typed=True),
        tabulate=partial(_tabulate, means),
        hints=[section.text for section in worst_cells if means.over.name],
    )


def _summary(means: Means) -> pd.DataFrame:
    def with_margins(*names: str) -> list[str]:
        return [f"{name}{end}" for name in names for end in ("", "_margin")]

    objectives = [means.objective(by) for by in means.lines["by"]]
    lines = public_points(means, means.lines).assign(
        objective=[each.name for each in objectives],
        value_unit=[each.unit for each in objectives],
        gap_unit=[each.gap_unit for each in objectives],
        bound_gap=means.lines["bound_gap_sum"] / means.lines["bound_gap_trials"],
    )
    columns = ["method", "x", "by", "trials", *with_margins(*MEANS, "broken"), "failed", "gap_trials"]
    columns += ["objective", "value_unit", "gap_unit", "label", *with_margins("throughput"), "proven", "bound_gap"]
    return lines[[*columns, "users_at_zero", *with_margins(*(f"{name}_equal_service" for name in AT_EQUAL_SERVICE))]]


def _tabulate(means: Means, columns: Sequence[str], x: float | None) -> Table:
    lines, known = means.shown, quantities(means, means.home[1])
    wanted = [name for name in columns if name not in ("method", "label", "x", "by")]  # a table has those anyway
    if unknown := [name for name in wanted if name not in known]:
        raise BadInput(f"a table has no column {unknown[0]!r}; it takes {', '.join(known)}, each with its interval")
    if "throughput" in wanted and lines["throughput"].isna().all():
        raise BadInput("this run has no throughput; that needs bandwidth_mhz")
    if x is not None:
        if not means.over.name:
            raise BadInput(f"x is {x!r}, but a score has no x; leave it out")
        if not isinstance(x, Real) or not (here := np.isclose(lines["x"], float(x), 1e-12, 0)).any():
            raise BadInput(f"x is {x!r}, but the run has only {', '.join(map(flags.word, lines['x'].unique()))}")
        lines = lines[here]
    return table_of(means, lines, wanted or usual_columns(means, _NOT_IN_BRIEF), as_drawn=not wanted)


def _worst_cells(means: Means, recall: Recall) -> Iterator[Section]:
    rows = means.rows[means.rows["worst"] != ""].sort_values(["by", "x", "first_trial"])
    for number, method in enumerate(means.run.record["featured"], 1):
        own = rows[rows["method"] == method].to_dict("records")
        shot = worst.worst_of((worst.from_text(row["worst"]) or {}) | {"point": (row["x"], row["by"])} for row in own)
        if shot is None:
            continue
        (x, by), name = shot["point"], means.name(method)
        if (shot["users_lost"], shot["gap"]) <= (0, shot.get("tolerance", means.objective(by).tolerance)):
            continue
        where = f" at {means.typed(x, by)}" if means.over.name else ""
        text = f"{name} did worst in cell {shot['trial']}{where}. {recall(means.settings(x, by), shot['trial'])}"
        chart = _cell_chart(means, "worst_cell" if number == 1 else f"worst_cell_{number}", method, shot)
        yield Section(f"The worst cell of {name}", text, charts=[chart])


def _cell_chart(means: Means, name: str, method: str, shot: worst.Snapshot) -> Chart:
    (x, by), sides = shot["point"], {"own": method, "best": OPTIMUM}
    (scale, unit), quantity = means.value_unit(x, by), value_words(means, means.objective(by))
    titles = {
        side: f"{label(means.label(whose, x, by), 44)}\n{shot[side]['users_served']} of {len(shot[side]['served'])} "
        + label(f"served; {quantity} {scale * shot[side]['value']:.4g} {unit}")
        for side, whose in sides.items()
    }
    note = unproven_words(means, means.lines[(means.lines["x"] == x) & (means.lines["by"] == by)])
    numbers = pd.concat(worst.cell_numbers(shot, side, whose) for side, whose in sides.items())
    caption = "Of the cells with a plan: the most users lost, and then the largest gap. Users count from 0."
    return Chart(name, partial(worst.draw_cell, shot, titles, note), numbers, f"{caption} {note}".strip())


def _python_line(seed: int, settings: dict[str, Any], trial: int) -> str:
    channel, users = str(settings["channel"]), int(settings["users"])
    if channel in CHANNELS:
        source, model = population(channel, users, seed, {})
        assert source.channel
        usual, first, count = asdict(model) | asdict(source.channel) | asdict(Errors()), trial, 1
    else:  # it draws a block at a time
        first = trial - trial % block_size(users)
        usual, count = asdict(Parameters()), min(block_size(users), int(settings["trials"]) - first)
    keywords = {"users": users, "count": count, "seed": seed, "first": first}
    listed = ", ".join(
        f"{name}={value!r}"
        for name, value in (keywords | {n: settings[n] for n in usual if settings.get(n, usual[n]) != usual[n]}).items()
    )
    told = "It was handed this cell, whose true gains come without csi_error" if settings["csi_error"] else "In Python"
    return f"{told}: from problems import draw_cells; cell = draw_cells({channel!r}, {listed})[{trial - first}]"
