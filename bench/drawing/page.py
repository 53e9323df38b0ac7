"""Drawing a stored run: the page, the summary and the figures."""

import base64
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from bench.drawing.canvas import COLUMN_WIDTH, Sheet, blank_figure, house_style, save
from bench.drawing.latex import tabular
from bench.drawing.parts import Chart, Report, Section, Table, capitalised
from bench.drawing.terminal import print_table, printable
from bench.harness.storage.csv_text import csv_lines
from bench.harness.storage.reader import Run, read_run
from solvers.libraries import seldom_collecting


def unfinished_notice(run: Run) -> str:
    """Say what an unfinished run lacks. A finished one gets no words."""
    if run.finished:
        return ""
    stored = len(run.rows)
    planned = run.record["planned_rows"]
    if stored >= planned:
        return f"This run is unfinished: it lacks rows in {', '.join(run.record['parts'])}."
    return f"This run is unfinished: it has {stored:,} of its {planned:,} rows."


def report_for(run: Run, build: Callable[[Run], Report]) -> Report:
    """Build a run's report, or a stub if the run has no rows yet."""
    if run.rows.empty and not run.finished:
        title = f"A run of {run.record['command']}"
        return Report(title, "No solve has finished yet.", Table(["rows"], [["0"]]), pd.DataFrame())
    return build(run)


def draw_on(sheet: Sheet, chart: Chart, run: Run) -> None:
    chart.draw(sheet)
    if not run.finished:  # a figure is copied into a paper without its page
        sheet.stamp("unfinished run")


def write_files(run: Run, report: Report, folder: Path, style: Path | None = None) -> None:
    """Write the figures, the summary and the page. `style` is a user's .mplstyle."""
    import jinja2

    with house_style(style), seldom_collecting():
        pictures = {name: write_figure(chart, run, folder) for name, chart in report.charts.items()}
    for name, chart in report.charts.items():
        _write_csv(folder / f"{name}.csv", chart.numbers)
    _write_csv(folder / "summary.csv", report.numbers)
    _write(folder / "summary.tex", tabular(with_notice(report.summary, run)))
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("bench.drawing"),
        autoescape=True,
        trim_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    templates.filters["capitalised"] = capitalised
    sections = [*report.sections, *report.closing]
    page = templates.get_template("report.html").render(
        report=report,
        sections=sections,
        settings=_settings(run),
        pictures=pictures,
        unfinished=unfinished_notice(run),
    )
    _write(folder / "report.html", page.lstrip())


class Picture(NamedTuple):
    """A figure on the page. `pixels` is its PNG, in base 64."""

    pixels: str
    is_wide: bool


def write_figure(chart: Chart, run: Run, folder: Path) -> Picture:
    """Save a figure as PNG and PDF, and give it as the page embeds it."""
    figure = blank_figure()
    draw_on(Sheet(figure), chart, run)
    save(figure, folder / chart.name)
    pixels = base64.b64encode((folder / f"{chart.name}.png").read_bytes()).decode()
    return Picture(pixels, figure.get_figwidth() > 1.5 * COLUMN_WIDTH)


def with_notice(table: Table, run: Run) -> Table:
    return replace(table, note=f"{unfinished_notice(run)} {table.note}".strip())


def print_summary(run: Run, report: Report, folder: Path) -> None:
    """Print a run's short table, its finding and remarks, and where its page is."""
    table = report.brief or report.summary
    if table.rows:
        print_table(table.header, table.rows, table.left, wraps=report.opening is not None)
        print(printable(table.note) + "\n" if table.note else "")
    lines = [unfinished_notice(run), report.finding, *report.remarks, *report.hints]
    for line in filter(None, lines):
        print(printable(line))
    print(f"Report: {folder / 'report.html'}")


def _settings(run: Run) -> Section:
    """Make the page's last section, which lists the settings, the machine and the code."""
    record = run.record
    settings = {"command": record["command"], "seed": record["seed"], **run.settings}
    machine = {name: record.get(name, "") for name in ("started", "system", "cores")}
    machine["processor"] = run.processors
    machine |= record["versions"]
    machine |= {f"checksum of {name}": digest for name, digest in record["code"].items()}
    return Section(
        "Settings and versions",
        tables=[_listing("setting", settings), _listing("machine and code", machine)],
    )


def _listing(title: str, values: Mapping[str, object]) -> Table:
    """Make a table of names and their values."""
    rows = [
        [name, ", ".join(map(str, each)) if isinstance(each, list) else str(each)]
        for name, each in values.items()
    ]
    return Table([title, "value"], rows, left=(0, 1))


def _write_csv(path: Path, numbers: pd.DataFrame) -> None:
    _write(
        path, csv_lines([list(numbers.columns), *numbers.astype(object).itertuples(index=False)])
    )


def _write(path: Path, text: str) -> None:
    path.write_text(text, encoding="utf-8", errors="backslashreplace")


def draw(folder: Path, build: Callable[[Run], Report], style: Path | None = None) -> Run:
    """Write the run's report into its folder, and print its summary."""
    run = read_run(folder)
    report = report_for(run, build)
    write_files(run, report, folder, style)
    print_summary(run, report, folder)
    return run
