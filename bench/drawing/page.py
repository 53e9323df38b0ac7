"""Drawing a stored run: the page, the summary and the figures."""

import base64
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import pandas as pd

from bench.drawing.canvas import COLUMN_WIDTH, Sheet, blank_figure, house_style, save
from bench.drawing.latex import tabular
from bench.drawing.parts import Chart, Report, Section, Table
from bench.drawing.terminal import print_table, printable
from bench.harness.storage.csv_text import csv_lines
from bench.harness.storage.reader import Run, open_run


def unfinished_notice(run: Run) -> str:
    if run.finished:
        return ""
    if len(run.rows) >= run.record["planned_rows"]:
        return f"This run is unfinished: it lacks rows in {', '.join(run.record['parts'])}."
    return f"This run is unfinished: it has {len(run.rows):,} of its {run.record['planned_rows']:,} rows."


def report_for(run: Run, build: Callable[[Run], Report]) -> Report:
    if run.rows.empty and not run.finished:
        title = f"A run of {run.record['command']}"
        return Report(title, "No solve has finished yet.", Table(["rows"], [["0"]]), pd.DataFrame())
    return build(run)


def draw_on(sheet: Sheet, chart: Chart, run: Run) -> None:
    chart.draw(sheet)
    if not run.finished:  # a figure is copied into a paper without its page
        sheet.stamp("unfinished run")


def write_files(run: Run, report: Report, folder: Path, style: Path | None = None) -> None:
    """The figures, the summary and the page. `style` is a user's .mplstyle."""
    import jinja2

    notice, pictures = unfinished_notice(run), {}
    with house_style(style):
        for name, chart in report.charts.items():
            figure = blank_figure()
            draw_on(Sheet(figure), chart, run)
            save(figure, folder / name)
            _write_csv(folder / f"{name}.csv", chart.numbers)
            pixels = base64.b64encode((folder / f"{name}.png").read_bytes()).decode()
            pictures[name] = {"pixels": pixels, "is_wide": figure.get_figwidth() > 1.5 * COLUMN_WIDTH}
    _write_csv(folder / "summary.csv", report.numbers)
    _write(folder / "summary.tex", tabular(with_notice(report.summary, run)))
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("bench.drawing"),
        autoescape=True,
        trim_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    sections = [*report.sections, *report.closing]
    page = templates.get_template("report.html").render(
        report=report, sections=sections, settings=_settings(run), pictures=pictures, unfinished=notice
    )
    _write(folder / "report.html", page.lstrip())


def with_notice(table: Table, run: Run) -> Table:
    return replace(table, note=f"{unfinished_notice(run)} {table.note}".strip())


def print_summary(run: Run, report: Report, folder: Path) -> None:
    if (table := report.brief or report.summary).rows:
        print_table(table.header, table.rows, table.left)
        print(printable(table.note) + "\n" if table.note else "")
    for line in filter(None, (unfinished_notice(run), report.finding, *report.remarks, *report.hints)):
        print(printable(line))
    print(f"Report: {folder / 'report.html'}")


def _settings(run: Run) -> Section:
    record = run.record
    settings = {"command": record["command"], "seed": record["seed"], **run.settings}
    machine = {name: record.get(name, "") for name in ("started", "system", "cores")} | {"processor": run.processors}
    machine |= record["versions"] | {f"checksum of {name}": digest for name, digest in record["code"].items()}
    tables = [
        Table(
            [title, "value"],
            [[k, ", ".join(map(str, v)) if isinstance(v, list) else str(v)] for k, v in part.items()],
            (0, 1),
        )
        for title, part in (("setting", settings), ("machine and code", machine))
    ]
    return Section("Settings and versions", tables=tables)


def _write_csv(path: Path, numbers: pd.DataFrame) -> None:
    _write(path, csv_lines([list(numbers.columns), *numbers.astype(object).itertuples(index=False)]))


def _write(path: Path, text: str) -> None:
    path.write_text(text, encoding="utf-8", errors="backslashreplace")


def draw(folder: Path, build: Callable[[Run], Report], style: Path | None = None) -> Run:
    """Write the run's report into its folder, and print its summary."""
    run = open_run(folder)
    report = report_for(run, build)
    write_files(run, report, folder, style)
    print_summary(run, report, folder)
    return run
