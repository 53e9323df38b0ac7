"""The report of a `sweep`, which a `score` shares."""

from collections.abc import Callable, Iterator
from dataclasses import asdict

import pandas as pd

from bench import flags
from bench.drawing import numbers
from bench.drawing.parts import Report, Section, Table
from bench.harness.storage.reader import Run
from bench.sweep import worst
from bench.sweep.charts import chart, public_points
from bench.sweep.finding import finding, remarks, shown_mean
from bench.sweep.means import Means, Quantity, quantities, shown_lines
from bench.sweep.tally import MEANS
from bench.sweep.worst import cell_chart
from problems.channels import CHANNELS
from problems.channels.errors import Errors
from problems.parameters import Parameters
from problems.population import block_size, population
from problems.settings import Value

_KEY = (
    "Each ± is a 95% interval; losses are paired, cell by cell. The optimum is exact under blossom. A better plan can "
    "have a lower sum rate, so users served come first. noma and oma solve other problems, and may beat the optimum."
)
_NOT_PRINTED = ("outage", "jain", "energy_efficiency")
_SHORT = {"time for one cell (s)": "time", "Jain's index": "Jain"}

# From a point's settings and a trial's number, the sentence that says how to get that cell.
Recall = Callable[[dict[str, Value], int], str]


def build(run: Run) -> Report:
    means = Means(run, run.rows)
    title = f"Methods on the channel {run.settings['channel']}, against {flags.flag(means.over.name)[2:]}"
    lead, *more = finding(means)
    more += ["The report and summary.csv have every point."] * (len(means.over.values) > 1)
    return report_of(means, title, lead, lambda *cell: _python_line(run.record["seed"], *cell), tuple(more))


def report_of(means: Means, title: str, lead: str, recall: Recall, more: tuple[str, ...] = ()) -> Report:
    lines, shown = shown_lines(means), quantities(means)
    table, worst_cells = _table(means, lines, shown), list(_worst_sections(means, recall))
    figures = [
        Section(each.title, charts=[chart(means, lines, each)]) for each in shown if lines[each.name].notna().any()
    ]
    sections = [*figures[:1], *worst_cells, *figures[1:], Section("All means", _KEY, [table])]
    said = [*more, *remarks(means), *(section.text for section in worst_cells if means.over.name)]
    brief = _table(means, lines[lines["x"] == means.home[0]], [each for each in shown if each.name not in _NOT_PRINTED])
    return Report(title, lead, table, _summary(means), sections, said, brief=brief)


def _summary(means: Means) -> pd.DataFrame:
    lines = public_points(means, means.lines)
    objectives = [means.objective(by) for by in means.lines["by"]]
    columns = [f"{name}{end}" for name in (*MEANS, "broken") for end in ("", "_margin")]
    units = {"value_unit": [each.unit for each in objectives], "gap_unit": [each.gap_unit for each in objectives]}
    return lines[["method", "x", "by", "trials", *columns, "failed", "gap_trials"]].assign(
        objective=[each.name for each in objectives], **units
    )


def _table(means: Means, lines: pd.DataFrame, shown: list[Quantity]) -> Table:
    axes = [axis.name for axis in (means.by, means.over) if axis.name]
    columns = list(shown)
    columns.insert(
        [each.name for each in columns].index("users_lost"), Quantity("optimal", "", lambda _: "optimal", is_share=True)
    )
    header = [
        " or ".join(dict.fromkeys(map(each.label, means.objectives))) + " (%)" * each.is_share for each in columns
    ]

    def cell(line: dict[str, float], quantity: Quantity) -> str:
        if quantity.name == "seconds":
            return numbers.duration(line["seconds"])
        return shown_mean(line, quantity.name, quantity.is_share)

    any_failed = bool(lines["failed"].any())
    rows = [
        [
            *(flags.word(means.varied(line["x"], line["by"])[name]) for name in axes),
            line["method"],
            *(cell(line, each) for each in columns),
            *[f"{line['failed']:.0f}"] * any_failed,
        ]
        for line in lines.to_dict("records")
    ]
    short = [_SHORT.get(title, title) for title in header]
    return Table(
        [*(flags.flag(name)[2:] for name in axes), "method", *short, *["no plan"] * any_failed],
        rows,
        range(len(axes) + 1),
    )


def _worst_sections(means: Means, recall: Recall) -> Iterator[Section]:
    rows = means.rows[means.rows["worst"] != ""].sort_values(["by", "x", "first_trial"])
    for number, method in enumerate(means.run.record["featured"], 1):
        own = rows[rows["method"] == method].to_dict("records")
        shot = worst.worst_of((worst.from_text(row["worst"]) or {}) | {"point": (row["x"], row["by"])} for row in own)
        if shot is None:
            continue
        settings, objective = means.settings(*shot["point"]), means.objective(shot["point"][1])
        if (shot["users_lost"], shot["gap"]) <= (0, objective.tolerance):
            continue
        scale, unit = means.value_unit(*shot["point"])
        quantity = "sum rate" if means.value_is_sum_rate else objective.quantity
        values = {side: f"{quantity} {scale * shot[side]['value']:.4g} {unit}" for side in ("own", "best")}
        where = f" at {means.words(*shot['point'])}" if means.over.name else ""
        text = f"{method} did worst in cell {shot['trial']}{where}. {recall(settings, shot['trial'])}"
        caption = "Of the cells with a plan: the most users lost, and then the largest gap. Users count from 0."
        picture = cell_chart("worst_cell" + f"_{number}" * (number > 1), method, shot, values, caption)
        yield Section(f"The worst cell of {method}", text, charts=[picture])


def _python_line(seed: int, settings: dict[str, Value], trial: int) -> str:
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
        for name, value in (keywords | {n: settings[n] for n in usual if settings[n] != usual[n]}).items()
    )
    told = "It was handed this cell, whose true gains come without csi_error" if settings["csi_error"] else "In Python"
    return f"{told}: from problems import draw_cells; cell = draw_cells({channel!r}, {listed})[{trial - first}]"
