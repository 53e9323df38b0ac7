"""The report of a `sweep`, which a `score` shares."""

from collections.abc import Callable, Iterator, Sequence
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
from bench.sweep.aggregate import AT_EQUAL_SERVICE, MEANS
from bench.sweep.cell_map import cell_numbers, draw_cell
from bench.sweep.charts import convergence_chart, mean_chart, public_points, rate_chart
from bench.sweep.finding import finding, remarks
from bench.sweep.labels import column_title
from bench.sweep.means import Means
from bench.sweep.methods import OPTIMUM
from bench.sweep.quantities import (
    cells_in_words,
    figure_quantities,
    quantities,
    table_of,
    unproven_words,
    usual_columns,
    value_words,
)
from problems.channels import CHANNELS
from problems.checks import BadInput
from problems.population import block_size, settings_for
from problems.user_code.spec import parse

# From a point's settings and a trial's number, the sentence that says how to get that cell.
Recall = Callable[[dict[str, Any], int], str]

_NOT_IN_BRIEF = ("outage", "jain", "energy_efficiency")


def build(run: Run) -> Report:
    means = Means(run, run.rows)
    along = column_title(means.over.name, means.points).partition(" (")[0]
    title = f"Methods on the channel {run.settings['channel']}, by {along}"
    return report_of(means, title, finding(means), partial(_python_line, means))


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
    )
    columns = [
        "method",
        "x",
        "by",
        "trials",
        *with_margins(*MEANS, "broken"),
        "failed",
        "gap_trials",
    ]
    columns += [
        "objective",
        "value_unit",
        "gap_unit",
        "label",
        *with_margins("throughput"),
        "proven",
        "bound_gap",
    ]
    return lines[
        [
            *columns,
            "users_at_zero",
            *with_margins(*(f"{name}_equal_service" for name in AT_EQUAL_SERVICE)),
        ]
    ]


def _tabulate(means: Means, columns: Sequence[str], x: float | None) -> Table:
    lines, known = means.shown, quantities(means, means.home[1])
    # A table has its intervals, and the names of its rows, anyway.
    wanted = [
        name.removesuffix("_margin")
        for name in columns
        if name not in ("method", "label", "x", "by")
    ]
    if unknown := [name for name in wanted if name not in known]:
        raise BadInput(
            f"a table has no column {unknown[0]!r}; it takes {', '.join(known)}, each with its interval"
        )
    if "throughput" in wanted and lines["throughput"].isna().all():
        raise BadInput("this run has no throughput; that needs bandwidth_mhz")
    if x is not None:
        if not means.over.name:
            raise BadInput(f"x is {x!r}, but a score has no x; leave it out")
        if (
            not isinstance(x, Real)
            or not (here := np.isclose(lines["x"], float(x), 1e-12, 0)).any()
        ):
            raise BadInput(
                f"x is {x!r}, but the run has only {', '.join(map(flags.word, lines['x'].unique()))}"
            )
        lines = lines[here]
    if "value" in wanted and (drawn := figure_quantities(means, means.home[1]).get("value")):
        wanted.insert(
            wanted.index("value") + 1, drawn.column
        )  # so that the table has what the figure shows
    return table_of(
        means, lines, wanted or usual_columns(means, _NOT_IN_BRIEF), as_drawn=not wanted
    )


def _worst_cells(means: Means, recall: Recall) -> Iterator[Section]:
    rows = means.rows[means.rows["worst"] != ""].sort_values(["by", "x", "first_trial"])
    for number, method in enumerate(means.run.record["featured"], 1):
        own = rows[rows["method"] == method].to_dict("records")
        shot = worst.worst_of(
            (worst.from_text(row["worst"]) or {}) | {"point": (row["x"], row["by"])} for row in own
        )
        if shot is None:
            continue
        (x, by), name = shot["point"], means.name(method)
        if (shot["users_lost"], shot["gap"]) <= (
            0,
            shot.get("tolerance", means.objective(by).tolerance),
        ):
            continue
        where = f" at {means.typed(x, by)}" if means.over.name else ""
        text = f"{name} did worst in cell {shot['trial']}{where}. {recall(means.settings(x, by), shot['trial'])}"
        chart = _cell_chart(
            means, "worst_cell" if number == 1 else f"worst_cell_{number}", method, shot
        )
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
    numbers = pd.concat(cell_numbers(shot, side, whose) for side, whose in sides.items())
    caption = "Of the cells with a plan: the most users lost, and then the largest gap. Users count from 0."
    return Chart(name, partial(draw_cell, shot, titles, note), numbers, f"{caption} {note}".strip())


def _python_line(means: Means, settings: dict[str, Any], trial: int) -> str:
    record, channel, users = means.run.record, settings["channel"], int(settings["users"])
    is_built_in = channel in CHANNELS and channel not in means.functions
    first, count = trial, 1
    if not is_built_in:  # it draws a block at a time
        first = trial - trial % block_size(users)
        count = min(block_size(users), int(settings["trials"]) - first)
    chosen = {*record.get("given", settings), means.over.name, means.by.name}
    keywords = {"users": users, "count": count, "seed": record["seed"], "first": first}
    keywords |= {
        name: settings[name]
        for name in settings_for(channel if is_built_in else None)
        if name in chosen
    }
    arguments = [
        _channel_in_python(means, settings),
        *(f"{name}={value!r}" for name, value in keywords.items()),
    ]
    if "model" in settings:
        arguments.append(f"model={_model_in_python(record, settings)}")
    told = (
        "It was handed this cell, whose true gains come without csi_error"
        if settings["csi_error"]
        else "In Python"
    )
    return f"{told}: from problems import draw_cells; cell = draw_cells({', '.join(arguments)})[{trial - first}]"


def _channel_in_python(means: Means, settings: dict[str, Any]) -> str:
    """A function that came from Python is called by its name, which the reader's session knows."""
    channel, options = settings["channel"], _options_of("channel", settings)
    if channel not in means.functions:
        return _typed_with(channel, options)
    name = channel if channel.isidentifier() else "channel"
    return f"lambda *draw: {name}(*draw, {_listed(options)})" if options else name


def _model_in_python(record: dict[str, Any], settings: dict[str, Any]) -> str:
    options = _options_of("model", settings)
    if "typed_model" in record:
        return _typed_with(record["typed_model"], options)
    texts = record["models"][0]["options"] | {name: repr(value) for name, value in options.items()}
    listed = ", ".join(f"{name}={text}" for name, text in texts.items())
    return f"{settings['model']['name']}.options({listed})" if listed else settings["model"]["name"]


def _options_of(owner: str, settings: dict[str, Any]) -> dict[str, Any]:
    """Those that an axis sets."""
    return {
        name.removeprefix(f"{owner}."): value
        for name, value in settings.items()
        if name.startswith(f"{owner}.")
    }


def _typed_with(text: str, options: dict[str, Any]) -> str:
    name, own = parse(text)
    return repr(f"{name}[{_listed(own | options)}]" if options else text)


def _listed(options: dict[str, Any]) -> str:
    return ", ".join(f"{name}={value!r}" for name, value in options.items())
