"""Drawing a stored run: the page, the summary and the figures."""

import base64
from collections.abc import Callable
from pathlib import Path

import jinja2
import pandas as pd

from bench.drawing.canvas import save
from bench.drawing.latex import tabular
from bench.drawing.parts import Report, Section, Table
from bench.drawing.terminal import print_table, printable
from bench.harness.storage.csv_text import csv_lines
from bench.harness.storage.reader import Run, open_run


def unfinished_notice(run: Run) -> str:
    if run.finished:
        return ""
    if len(run.rows) >= run.record["planned_rows"]:
        return f"This run is unfinished: it lacks rows in {', '.join(run.record['parts'])}."
    return f"This run is unfinished: it has {len(run.rows):,} of its {run.record['planned_rows']:,} rows."


def write_files(run: Run, report: Report) -> None:
    folder, notice = run.folder, unfinished_notice(run)
    sections = [*report.sections, _settings(run), *report.closing]
    pictures = {}
    for chart in (chart for section in sections for chart in section.charts):
        if notice:  # a figure is copied into a paper without its page
            chart.figure.text(0.5, 0.55, "unfinished run", ha="center", rotation=20, size=20, color="0.5", alpha=0.3)
        save(chart.figure, folder / chart.name)
        _write_csv(folder / f"{chart.name}.csv", chart.numbers)
        pictures[chart.name] = base64.b64encode((folder / f"{chart.name}.png").read_bytes()).decode()
    _write_csv(folder / "summary.csv", report.numbers)
    _write(folder / "summary.tex", (f"% {notice}\n" if notice else "") + tabular(report.summary))
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("bench.drawing"),
        autoescape=True,
        trim_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    page = templates.get_template("report.html")
    _write(
        folder / "report.html",
        page.render(report=report, sections=sections, pictures=pictures, unfinished=notice).lstrip(),
    )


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


def draw(folder: Path, build: Callable[[Run], Report]) -> Run:
    """Write the run's report into its folder, and print its summary."""
    run = open_run(folder)
    command = run.record["command"]
    if run.rows.empty and not run.finished:
        report = Report(f"A run of {command}", "No solve has finished yet.", Table(["rows"], [["0"]]), pd.DataFrame())
    else:
        report = build(run)
    write_files(run, report)
    if (table := report.brief or report.summary).rows:
        print_table(table.header, table.rows, table.left)
        print()
    for line in filter(None, (unfinished_notice(run), report.finding, *report.remarks)):
        print(printable(line))
    print(f"Report: {folder / 'report.html'}")
    return run
