"""The report of a `scaling` run."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bench.drawing import numbers
from bench.drawing.parts import Report, Section, Table
from bench.drawing.solver_charts import verdict_chart
from bench.drawing.solver_sections import (
    beaten_sentence,
    comparison_sections,
    failure_remarks,
    verdict_table,
    worst_section,
)
from bench.harness.stats import Estimate
from bench.harness.storage.reader import Run
from bench.harness.summary import exponent, groups, summarise, times_by_size
from bench.harness.verdicts import RIGHT
from bench.scaling.charts import NO_POWER_LAW, gap_growth_chart, main_pairing, time_chart

_SERIES = ["solver", "pairing"]
_KEY = (
    "Each line gives the largest cell that was measured, and the median time there. The exponent is the slope of log "
    "time against log users, with its 95% interval. Gaps are in bit/s/Hz for a whole cell: to exact under the same "
    "pairing, and from that pairing to the best of all pairings."
)


class _Standing(NamedTuple):
    """A solver at its largest size. The best sorts first, so `size` is negated."""

    wrong: bool
    size: float
    seconds: float
    solver: str
    medians: pd.Series

    def describe(self, cells: str) -> str:
        quality = "was not always right" if self.wrong else "was always right"
        return f"{cells}, {self.solver} {quality} and took {numbers.duration(self.seconds)}"


def build(run: Run) -> Report:
    summary = summarise(run, _SERIES).join(pd.DataFrame([_growth(rows) for _, rows in groups(run, _SERIES)]))
    table, main = _table(summary), main_pairing(run)
    under_main = replace(run, rows=run.rows[run.rows["pairing"] == main])
    sections = [
        Section("Time against users", _KEY, [table], [time_chart(run)]),
        Section("Gap against users", charts=[gap_growth_chart(run)]),
        Section(
            "Verdicts",
            "A cell's verdict is that of its final plan, against exact under the same pairing.",
            [verdict_table(summary, _SERIES, hide_unseen=True)],
            [verdict_chart(summarise(under_main, ["pairing", "solver"]), "pairing")],
        ),
        *comparison_sections(under_main, f"Cells of all sizes, under {main}. A cell skipped as too slow is a failure."),
        worst_section(run, _SERIES, ("users_served", "sum_rate", "best_sum_rate", "violation")),
    ]
    finding = f"{_speed_sentence(under_main)} {beaten_sentence(run.rows)}".strip()
    return Report("Solvers and pairings on whole cells", finding, table, summary, sections, _remarks(run, summary))


def _growth(rows: pd.DataFrame) -> dict[str, Any]:
    slope, sizes = exponent(rows)
    medians = times_by_size(rows)["median"]
    return {
        "largest_users": int(medians.index[-1]) if len(medians) else 0,
        "median_seconds_at_largest": medians.iloc[-1] if len(medians) else np.nan,
        "exponent": slope.value,
        "exponent_low": slope.value - slope.margin,
        "exponent_high": slope.value + slope.margin,
        "exponent_from_users": sizes[0] if sizes else 0,
        "exponent_to_users": sizes[-1] if sizes else 0,
        "worst_pairing_gap": rows["pairing_gap"].max(),
    }


def _table(summary: pd.DataFrame) -> Table:
    rows = [
        [
            *(line[name] for name in _SERIES),
            str(line["largest_users"] or "-"),
            numbers.duration(line["median_seconds_at_largest"]),
            numbers.interval(Estimate(line["exponent"], line["exponent_high"] - line["exponent"])),
            f"{sum(line[verdict] for verdict in RIGHT)}/{line['rows'] - line['skipped']}",
            str(line["skipped"]),
            *(numbers.gap(line[name]) for name in ("worst_gap", "worst_pairing_gap")),
        ]
        for line in summary.to_dict("records")
    ]
    return Table(
        [*_SERIES, "users", "time", "exponent", "right", "skipped", "worst gap", "worst pairing gap"],
        rows,
        (0, 1),
    )


def _speed_sentence(run: Run) -> str:
    """The best solver at the largest size, and then against its closest rival at that rival's largest size."""
    standings = []
    for names, rows in groups(run, ["solver"]):
        medians = times_by_size(rows)["median"]
        if len(medians):
            right = rows["verdict"][rows["users"] == medians.index[-1]].isin(RIGHT).all()
            standings.append(_Standing(not right, -medians.index[-1], medians.iloc[-1], names["solver"], medians))
    if not standings:
        return ""
    first, *others = sorted(standings, key=lambda standing: standing[:3])
    sentence = f"For {first.describe(f'{-first.size:g}-user cells')}"
    if not others or -others[0].size not in first.medians:
        return f"{sentence}."
    rival = others[0]
    own = first.medians[-rival.size]
    ratio = f"{float(f'{rival.seconds / own:.2g}'):,.10g} times"
    if rival.size == first.size:
        return f"{sentence}; for {rival.describe('the same cells')}: {ratio} as long."
    there = f"{ratio} the {numbers.duration(own)} of {first.solver} there"
    return f"{sentence}; for {rival.describe(f'{-rival.size:g}-user cells')}: {there}."


def _remarks(run: Run, summary: pd.DataFrame) -> list[str]:
    remarks = ["Right means optimal under its own pairing, or rightly infeasible.", *failure_remarks(run)]
    skipped = run.rows[run.rows["verdict"] == "skipped"]
    if len(skipped):
        limit = " With --time-limit 0, no size is left out for its time." if run.settings["time_limit"] else ""
        remarks.append(f"{len(skipped)} solves were skipped; results.csv gives each one's reason.{limit}")
    if steep := [pairing for pairing in NO_POWER_LAW if pairing in set(summary["pairing"])]:
        remarks.append(f"No power law holds for {' or '.join(steep)}: the exponent there is only a local slope.")
    return remarks
