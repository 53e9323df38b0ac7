"""The report of a `score`: that of a `sweep` with one point, led by a line that a paper can quote."""

from typing import Any

import numpy as np
import pandas as pd

from bench.drawing.parts import Report, Table
from bench.harness.storage.reader import Run
from bench.harness.summary import objective_of
from bench.sweep import worst
from bench.sweep.aggregate import row_names, sweep_row
from bench.sweep.finding import against_baseline, nobody_served, standing
from bench.sweep.means import Means
from bench.sweep.metrics import MEASURES, MEASURES_OF_FORMAT_3, Showing
from bench.sweep.report import report_of


def build(run: Run) -> Report:
    whole = run.rows[
        run.rows.groupby("cell")["method"].transform("size") == len(run.record["methods"])
    ]
    if whole.empty:
        return Report(
            "A run of score", "No cell has finished yet.", Table(["cells"], [["0"]]), pd.DataFrame()
        )
    means, settings = Means(run, _as_sweep_rows(run, whole.sort_values("cell"))), run.settings
    cells = (
        f"{settings['cells']} with {settings['changes']}"
        if settings["changes"]
        else settings["cells"]
    )
    scored = int(means.lines["trials"].max())
    if not run.finished:
        part = f"only {scored:,} of its {settings['trials']:,} cells"
    else:
        part = "1 cell" if scored == 1 else f"{scored:,} cells"
    quotes = [f"{cells}, {part}, 95% intervals: {standing(means, name)}" for name in means.featured]
    rivals = [against_baseline(means, name, means.name(name)) for name in means.featured]
    if hopeless := nobody_served(means):
        quotes, rivals = [f"{hopeless} ({cells}, {part}.)"], []
    return report_of(means, f"Score on {cells}", [*quotes, *filter(None, rivals)], _recall)


def _as_sweep_rows(run: Run, rows: pd.DataFrame) -> pd.DataFrame:
    """The rows that a sweep would have stored, from those of a score."""
    record, objective = run.record, objective_of(run.settings)
    if "call_cells" not in rows:  # as the earlier formats had it
        usual = {
            "call_cells": 1.0,
            "tolerance": objective.tolerance,
            "gap_scale": rows["p_bs"],
            "proven": 1.0,
        }
        rows = rows.assign(
            **usual, users_at_zero=np.nan, bound_gap=np.nan, rate_counts="", steps=""
        )
    block_numbers = (rows["rate_counts"] != "").groupby(rows["method"]).cumsum()
    blocks = [
        {str(method): _showing(own) for method, own in block.groupby("method")}
        for _, block in rows.groupby(block_numbers)
    ]
    sums = [
        {
            "method": method,
            "against": against,
            "x": 0.0,
            "by": "",
            "first_trial": 0,
            "message": "",
            "worst": "",
        }
        | sweep_row(objective, blocks, method, against)
        for method, against in row_names(record["methods"], record["featured"], record["baselines"])
    ]
    return pd.DataFrame(sums)


def _showing(rows: pd.DataFrame) -> Showing:
    """Of one method's rows in one block."""
    measures = {name: rows[name].to_numpy() for name in (*MEASURES, *MEASURES_OF_FORMAT_3)}
    messages = {at: text for at, text in enumerate(rows["message"]) if text}
    shot = worst.worst_of(map(worst.from_text, rows["worst"]))
    return Showing(measures, messages, shot, rows["rate_counts"].iloc[0], rows["steps"].iloc[0])


def _recall(settings: dict[str, Any], cell: int) -> str:
    if "set" not in settings:
        return f"That is row {cell} of the file's arrays, counted from 0."
    command = f"cnoma-bench export {settings['set']} cells.npz {settings['changes']}".strip()
    under = " under the same --model" if "model" in settings else ""
    return f"That is row {cell}, counted from 0, of what `{command}` writes{under}."
