"""The report of a `score`: that of a `sweep` with one point, led by a line that a paper can quote."""

import pandas as pd

from bench.drawing.parts import Report
from bench.harness.storage.reader import Run
from bench.sweep import worst
from bench.sweep.contenders import OPTIMUM
from bench.sweep.contest import MEASURES
from bench.sweep.finding import against_baseline, standing
from bench.sweep.means import Means
from bench.sweep.report import report_of
from bench.sweep.tally import reasons_text, row_names, tally
from problems.objectives import OBJECTIVES
from problems.settings import Value


def build(run: Run) -> Report:
    means, settings = means_of(run), run.settings
    cells = settings["cells"] + (f" with {settings['changes']}" if settings["changes"] else "")
    scored, featured = int(means.lines["trials"].max()), run.record["featured"] or [OPTIMUM]
    part = (
        f"{scored:,} cell{'s' * (scored != 1)}"
        if run.finished
        else f"only {scored:,} of its {settings['trials']:,} cells"
    )
    quotes = [f"{cells}, {part}, 95% intervals: {standing(means, name)}" for name in featured]
    rivals = [text.replace(", it ", f", {name} ", 1) for name in featured if (text := against_baseline(means, name))]
    return report_of(means, f"Score on {cells}", quotes[0], _recall, (*quotes[1:], *rivals))


def means_of(run: Run) -> Means:
    """The rows that a sweep would have stored, of the cells that every method has."""
    record, rows = run.record, run.rows.sort_values("cell")
    rows = rows[rows.groupby("cell")["method"].transform("size") == rows.groupby("cell").size().max()]
    by_method = {str(name): own for name, own in rows.groupby("method")}
    measures = {method: {name: own[name].to_numpy() for name in MEASURES} for method, own in by_method.items()}
    sums = []
    for method, against in row_names(record["methods"], record["featured"], record["baselines"]):
        if method in measures and (against or method) in measures:
            own = by_method[method]
            row = tally(OBJECTIVES[run.settings["objective"]], measures, method, against)
            row["message"] = reasons_text((1, text) for text in own["message"] if text)
            row["worst"] = "" if against else worst.as_text(worst.worst_of(map(worst.from_text, own["worst"])))
            sums.append({"method": method, "against": against, "x": 0.0, "by": "", "first_trial": 0, **row})
    return Means(run, pd.DataFrame(sums))


def _recall(settings: dict[str, Value], cell: int) -> str:
    if "set" not in settings:
        return f"That is row {cell} of the file's arrays, counted from 0."
    command = f"cnoma-bench export {settings['set']} cells.npz {settings['changes']}".strip()
    return f"That is row {cell}, counted from 0, of what `{command}` writes."
