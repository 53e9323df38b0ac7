"""The report of a `sweep`, which a `score` shares."""

from collections.abc import Callable, Iterator
from dataclasses import asdict

import pandas as pd

from bench import flags
from bench.drawing import numbers
from bench.drawing.parts import Report, Section, Table
from bench.harness.storage.reader import Run
from bench.sweep import worst
from bench.sweep.cell_map import cell_chart
from bench.sweep.charts import chart, public_points
from bench.sweep.evidence import Evidence
from bench.sweep.finding import finding, remarks, shown_mean
from bench.sweep.quantities import Quantity, quantities, shown_lines
from bench.sweep.tally import MEANS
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
    evidence = Evidence(run, run.rows)
    title = f"Methods on the channel {run.settings['channel']}, against {flags.flag(evidence.over.name)[2:]}"
    lead, *more = finding(evidence)
    more += ["The report and summary.csv have every point."] * (len(evidence.over.values) > 1)
    return report_of(evidence, title, lead, lambda *cell: _python_line(run.record["seed"], *cell), tuple(more))


def report_of(evidence: Evidence, title: str, lead: str, recall: Recall, more: tuple[str, ...] = ()) -> Report:
    lines, shown = shown_lines(evidence), quantities(evidence)
    table, worst_cells = _table(evidence, lines, shown), list(_worst_sections(evidence, recall))
    figures = [
        Section(each.title, charts=[chart(evidence, lines, each)]) for each in shown if lines[each.name].notna().any()
    ]
    sections = [*figures[:1], *worst_cells, *figures[1:], Section("All means", _KEY, [table])]
    said = [*more, *remarks(evidence), *(section.text for section in worst_cells if evidence.over.name)]
    brief = _table(
        evidence, lines[lines["x"] == evidence.home[0]], [each for each in shown if each.name not in _NOT_PRINTED]
    )
    return Report(title, lead, table, _summary(evidence), sections, said, brief=brief)


def _summary(evidence: Evidence) -> pd.DataFrame:
    lines = public_points(evidence, evidence.lines)
    objectives = [evidence.objective(by) for by in evidence.lines["by"]]
    columns = [f"{name}{end}" for name in (*MEANS, "broken") for end in ("", "_margin")]
    units = {"value_unit": [each.unit for each in objectives], "gap_unit": [each.gap_unit for each in objectives]}
    return lines[["method", "x", "by", "trials", *columns, "failed", "gap_trials"]].assign(
        objective=[each.name for each in objectives], **units
    )


def _table(evidence: Evidence, lines: pd.DataFrame, shown: list[Quantity]) -> Table:
    axes = [axis.name for axis in (evidence.by, evidence.over) if axis.name]
    columns = list(shown)
    columns.insert(
        [each.name for each in columns].index("users_lost"), Quantity("optimal", "", lambda _: "optimal", is_share=True)
    )
    header = [
        " or ".join(dict.fromkeys(map(each.label, evidence.objectives))) + " (%)" * each.is_share for each in columns
    ]

    def cell(line: dict[str, float], quantity: Quantity) -> str:
        if quantity.name == "seconds":
            return numbers.duration(line["seconds"])
        return shown_mean(line, quantity.name, quantity.is_share)

    any_failed = bool(lines["failed"].any())
    rows = [
        [
            *(flags.word(evidence.varied(line["x"], line["by"])[name]) for name in axes),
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


def _worst_sections(evidence: Evidence, recall: Recall) -> Iterator[Section]:
    rows = evidence.rows[evidence.rows["worst"] != ""].sort_values(["by", "x", "first_trial"])
    for number, method in enumerate(evidence.run.record["featured"], 1):
        own = rows[rows["method"] == method].to_dict("records")
        shot = worst.worst_of((worst.from_text(row["worst"]) or {}) | {"point": (row["x"], row["by"])} for row in own)
        if shot is None:
            continue
        settings, objective = evidence.settings(*shot["point"]), evidence.objective(shot["point"][1])
        if (shot["users_lost"], shot["gap"]) <= (0, objective.tolerance):
            continue
        scale, unit = evidence.value_unit(*shot["point"])
        quantity = "sum rate" if evidence.value_is_sum_rate else objective.quantity
        values = {side: f"{quantity} {scale * shot[side]['value']:.4g} {unit}" for side in ("own", "best")}
        where = f" at {evidence.words(*shot['point'])}" if evidence.over.name else ""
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
