"""The report of a `score`: that of a `sweep` with one point, led by a line for a paper."""

from typing import Any

import numpy as np
import pandas as pd

from bench.drawing.parts import Report, Table
from bench.harness.storage.reader import Run
from bench.harness.stored_settings import objective_of
from bench.sweep import worst
from bench.sweep.aggregate import row_names, sweep_row
from bench.sweep.finding import against_baseline, nobody_served, standing
from bench.sweep.means import Means
from bench.sweep.metrics import METRICS, METRICS_OF_FORMAT_3, METRICS_OF_FORMAT_4, BlockResult
from bench.sweep.quantities import cell_count
from bench.sweep.report import report_of
from problems.population import block_size

_ONLY_POINT = {"x": 0.0, "by": "", "first_trial": 0}


def build(run: Run) -> Report:
    """Make the report of a stored score, from the cells that every method has finished."""
    methods_done = run.rows.groupby("cell")["method"].transform("size")
    finished = run.rows[methods_done == len(run.record["methods"])]
    if finished.empty:
        no_cells = Table(["cells"], [["0"]])
        return Report("A run of score", "No cell has finished yet.", no_cells, pd.DataFrame())
    means = Means(run, _as_sweep_rows(run, finished.sort_values("cell")))
    cells = " with ".join(filter(None, [run.settings["cells"], run.settings["changes"]]))
    scored = int(means.lines["trials"].max())
    count = cell_count(scored)
    if not run.finished:
        count = f"only {scored:,} of its {cell_count(run.settings['trials'])}"
    if nobody := nobody_served(means):
        paragraphs = [f"{nobody} ({cells}, {count}.)"]
    else:
        start = f"{cells}, {count}, 95% intervals: "
        paragraphs = [start + standing(means, name) for name in means.featured]
        paragraphs += [against_baseline(means, name, means.name(name)) for name in means.featured]
        paragraphs += [standing(means, name) for name in means.other_models]
    return report_of(means, f"Score on {cells}", list(filter(None, paragraphs)), _recall)


def _as_sweep_rows(run: Run, rows: pd.DataFrame) -> pd.DataFrame:
    """Sum a score's rows into those that a sweep would have stored."""
    objective = objective_of(run.settings)
    if "call_cells" not in rows:  # format 2 took these for granted
        rows = rows.assign(
            call_cells=1.0,
            tolerance=objective.tolerance,
            gap_scale=rows["p_bs"],
            proven=1.0,
            improves=0.0,
            users_at_zero=np.nan,
            bound_gap=np.nan,
            rate_counts="",
            steps="",
        )
    # What is of a whole block is stored in the row of its first cell.
    block_numbers = rows["cell"] // block_size(run.settings["users"])
    blocks = [
        {str(method): _block_result(of_method) for method, of_method in block.groupby("method")}
        for _, block in rows.groupby(block_numbers)
    ]
    record = run.record
    sums = [
        {"method": method, "against": against, **_ONLY_POINT, "message": "", "worst": ""}
        | sweep_row(objective, blocks, method, against)
        for method, against in row_names(record["methods"], record["featured"], record["baselines"])
    ]
    return pd.DataFrame(sums)


def _block_result(rows: pd.DataFrame) -> BlockResult:
    """Read back how one method did on one block."""
    names = (*METRICS, *METRICS_OF_FORMAT_3, *METRICS_OF_FORMAT_4)
    return BlockResult(
        metrics={name: rows[name].to_numpy() for name in names},
        messages={at: text for at, text in enumerate(rows["message"]) if text},
        worst=worst.worst_of(map(worst.from_text, rows["worst"])),
        rate_counts=rows["rate_counts"].iloc[0],
        steps=rows["steps"].iloc[0],
    )


def _recall(settings: dict[str, Any], cell: int) -> str:
    """Say where a user finds one of the cells."""
    if "set" not in settings:
        return f"That is row {cell} of the file's arrays, counted from 0."
    command = f"cnoma-bench export {settings['set']} cells.npz {settings['changes']}".strip()
    under = " under the same --model" if "model" in settings else ""
    return f"That is row {cell}, counted from 0, of what `{command}` writes{under}."
