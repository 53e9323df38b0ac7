"""Drawing a stored run, with the report that its command builds."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd

from bench.drawing.page import unfinished_notice, write_files
from bench.drawing.parts import Report, Table
from bench.drawing.terminal import print_table, printable
from bench.harness.storage.reader import Run, open_run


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
