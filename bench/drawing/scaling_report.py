"""The report of a `scaling` run."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bench.drawing import numbers
from bench.drawing.parts import Report, Section, Table
from bench.drawing.scaling_charts import NO_POWER_LAW, gap_chart, main_pairing, time_chart
from bench.drawing.solver_charts import verdict_chart
from bench.drawing.solver_sections import (
    beaten_sentence,
    comparison_sections,
    failure_remarks,
    verdict_table,
    worst_section,
)
from bench.harness.stats import Estimate
from bench.harness.stored import Run
from bench.harness.summary import exponent, groups, summarise
from bench.harness.verdicts import RIGHT

_SERIES = ["solver", "pairing"]
_KEY = (
    "Each line gives the largest cell that was measured, and the median time there. The exponent is the slope of log "
    "time against log users, with its 95% interval. Gaps are in bit/s/Hz for a whole cell: to exact under the same "
    "pairing, and from that pairing to the best of all pairings."
)


def build(run: Run) -> Report:
    summary = summarise(run, _SERIES).join(pd.DataFrame([_growth(rows) for _, rows in groups(run, _SERIES)]))
    table, main = _table(summary), main_pairing(run)
    under_main = replace(run, rows=run.rows[run.rows["pairing"] == main])
    sections = [
        Section("Time against users", _KEY, [table], [time_chart(run)]),
        Section("Gap against users", charts=[gap_chart(run)]),
        Section(
            "Verdicts",
            "A cell's verdict is that of its final plan, against exact under the same pairing.",
            [verdict_table(summary, _SERIES, hide_unseen=True)],
            [verdict_chart(summarise(under_main, ["pairing", "solver"]), "pairing")],
        ),
        *comparison_sections(under_main, f"Cells of all sizes, under {main}."),
        worst_section(run, _SERIES, ("users_served", "sum_rate", "best_sum_rate", "violation")),
    ]
    finding = f"{_speed_sentence(under_main)} {beaten_sentence(run.rows)}".strip()
    return Report("Solvers and pairings on whole cells", finding, table, summary, sections, _remarks(run, summary))


def _growth(rows: pd.DataFrame) -> dict[str, Any]:
    slope, sizes = exponent(rows)
    largest = rows["seconds"][rows["users"] == sizes[-1]].median() if sizes else np.nan
    return {
        "largest_users": sizes[-1] if sizes else 0,
        "median_seconds_at_largest": largest,
        "exponent": slope.value,
        "exponent_low": slope.value - slope.margin,
        "exponent_high": slope.value + slope.margin,
        "exponent_from_users": sizes[0] if sizes else 0,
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
    """The fastest against the rest, among those that were always right at the largest size that two reached."""
    timed = run.rows.dropna(subset="seconds").assign(right=lambda rows: rows["verdict"].isin(RIGHT))
    sizes = timed.groupby(["users", "solver"]).agg(seconds=("seconds", "median"), right=("right", "all"))
    sizes = sizes[sizes["right"]].reset_index().sort_values(["users", "seconds"], ascending=[False, True])
    if sizes.empty:
        return ""
    first = sizes.iloc[0]
    sentence = (
        f"At {first['users']:g} users, {first['solver']} gave the right answer in {numbers.duration(first['seconds'])}"
    )
    rivals = sizes[sizes["solver"] != first["solver"]]
    if rivals.empty:
        return f"{sentence}."
    rival = rivals.iloc[0]
    own = sizes["seconds"][(sizes["solver"] == first["solver"]) & (sizes["users"] == rival["users"])]
    if own.empty:
        return f"{sentence}."
    where = "" if rival["users"] == first["users"] else f"at {rival['users']:g} users "
    ratio = float(f"{rival['seconds'] / own.iloc[0]:.2g}")
    return f"{sentence}; {where}the next right solver, {rival['solver']}, took {ratio:,.10g} times as long."


def _remarks(run: Run, summary: pd.DataFrame) -> list[str]:
    remarks = failure_remarks(run)
    skipped = run.rows[run.rows["verdict"] == "skipped"]
    if len(skipped):
        limit = " With --time-limit 0, no size is left out for its time." if run.settings["time_limit"] else ""
        remarks.append(f"{len(skipped)} solves were skipped; results.csv gives each one's reason.{limit}")
    if steep := [pairing for pairing in NO_POWER_LAW if pairing in set(summary["pairing"])]:
        remarks.append(f"No power law holds for {' or '.join(steep)}: the exponent there is only a local slope.")
    return remarks
