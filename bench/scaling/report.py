"""The report of a `scaling` run."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bench.drawing import numbers
from bench.drawing.parts import Report, Section, Table
from bench.drawing.solver_sections import (
    beaten_sentence,
    comparison_sections,
    failure_remarks,
    verdict_chart,
    verdict_table,
    worst_section,
)
from bench.harness.stats import Estimate
from bench.harness.storage.reader import Run
from bench.harness.summary import exponent, groups, objectives_of, summarise, times_by_size
from bench.harness.verdicts import RIGHT, STOPPED_EARLY, TOO_SLOW
from bench.scaling.charts import gap_growth_chart, main_pairing, series_name, time_chart
from problems.objectives import OBJECTIVES
from solvers.pairing.registry import pairing_for

_SERIES = ["solver", "pairing"]
_KEY = (
    "Each line gives the largest cell that was measured, and the median time there. The exponent is the slope of log "
    "time against log users, with its 95% interval. Gaps are for a whole cell: to exact under the same pairing, and "
    "from that pairing to the best of all pairings."
)
# A verdict is given under the row's own pairing, so "optimal" would be read as more than it says.
_TITLES = {"optimal": "right", "suboptimal": "falls short"}
_RIGHT = (
    "Right means as good as exact under the same pairing, which says nothing of that pairing; a pairing or planner "
    "of your own is held against the optimum."
)


def build(run: Run) -> Report:
    more = pd.DataFrame([_growth(rows) | _against_optimum(rows) for _, rows in groups(run, _SERIES)])
    summary = summarise(run, _SERIES).join(more)
    table, main = _table(summary), main_pairing(run)
    under_main = replace(run, rows=run.rows[run.rows["pairing"] == main])
    verdicts = verdict_chart(summarise(under_main, ["pairing", "solver"]), "pairing", _TITLES)
    verdicts = replace(verdicts, numbers=verdicts.numbers.assign(verdicts_against=standard(main)))
    scope = (
        f"The cells that all solvers got, under {main}, against {standard(main)}. A cell too slow to try is a failure."
    )
    sections = [
        Section("Time against users", _KEY, [table], [time_chart(run)]),
        Section("Gap against users", charts=[gap_growth_chart(run)]),
        Section("Verdicts", _RIGHT, [verdict_table(summary, _SERIES, hide_unseen=True, titles=_TITLES)], [verdicts]),
        *comparison_sections(_common_cells(under_main), scope),
        worst_section(run, _SERIES, ("users_served", "value", "best_value", "violation")),
    ]
    return Report(
        "Solvers and pairings on whole cells",
        finding(run, under_main, summary),
        table,
        summary,
        sections,
        _remarks(run, summary),
    )


def _common_cells(run: Run) -> Run:
    """Slow solvers get fewer of the large cells, and a mean over others would flatter them."""
    solvers = run.rows.groupby("instance")["solver"].transform("nunique")
    return replace(run, rows=run.rows[solvers == solvers.max()])


def _against_optimum(rows: pd.DataFrame) -> dict[str, Any]:
    [objective], known = objectives_of(rows), rows["best_users_served"].notna()
    level = (rows["users_served"] == rows["best_users_served"]) & (
        rows["gap"] + rows["pairing_gap"] <= objective.tolerance
    )
    return {
        "objective": objective.name,
        "verdicts_against": standard(rows["pairing"].iloc[0]),
        "cells_at_optimum": int((level | (rows["users_served"] > rows["best_users_served"])).sum()),
        "cells_with_known_optimum": int(known.sum()),
    }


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
        "worst_pairing_gap": np.nan if pairing_for(rows["pairing"].iloc[0]).foreign else rows["pairing_gap"].max(),
    }


def _table(summary: pd.DataFrame) -> Table:
    rows = [
        [
            *(line[name] for name in _SERIES),
            str(line["largest_users"] or "-"),
            numbers.duration(line["median_seconds_at_largest"]),
            numbers.interval(Estimate(line["exponent"], line["exponent_high"] - line["exponent"])),
            f"{sum(line[verdict] for verdict in RIGHT)}/{line['rows'] - line['skipped']}",
            f"{line['cells_at_optimum']}/{line['cells_with_known_optimum']}",
            str(line["skipped"]),
            *(numbers.gap(line[name]) for name in ("worst_gap", "worst_pairing_gap")),
        ]
        for line in summary.to_dict("records")
    ]
    objective = OBJECTIVES[summary["objective"].iloc[0]]
    gaps = [f"worst {objective.name} gap ({objective.gap_unit})", "worst pairing gap"]
    return Table(
        [*_SERIES, "users", "time", "exponent", "right for its pairing", "at the optimum", "skipped", *gaps],
        rows,
        (0, 1),
    )


def _remarks(run: Run, summary: pd.DataFrame) -> list[str]:
    remarks = failure_remarks(run)
    early = run.rows[run.rows["message"].str.contains(STOPPED_EARLY)]
    for (solver, pairing), said in early.groupby(_SERIES, sort=False)["message"]:
        remarks.append(f"{series_name(solver, pairing)}, in {len(said)} of its cells: {said.iloc[0]}")
    skipped = run.rows[run.rows["message"] == TOO_SLOW]
    if len(skipped):
        remarks.append(f"{len(skipped)} solves were skipped as too slow. With --time-limit 0, no size is left out.")
    if steep := [pairing for pairing in summary["pairing"].unique() if not pairing_for(pairing).power_law]:
        remarks.append(f"No power law holds for {' or '.join(steep)}: the exponent there is only a local slope.")
    return remarks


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


def finding(run: Run, under_main: Run, summary: pd.DataFrame) -> str:
    speed, main = _speed_sentence(under_main), main_pairing(run)
    basis = f"Under {main}, right means as good as {standard(main)}." if speed else ""
    return " ".join(filter(None, [basis, speed, _optimum_sentence(summary), beaten_sentence(run.rows)]))


def standard(pairing: str) -> str:
    """What a verdict under this pairing is against."""
    return "the optimum" if pairing_for(pairing).foreign else "exact under the same pairing"


def _optimum_sentence(summary: pd.DataFrame) -> str:
    """For each pairing, with the first of its solvers."""
    lines = summary[summary["cells_with_known_optimum"] > 0].drop_duplicates("pairing").to_dict("records")
    counts = (
        "{} in {cells_at_optimum} of {cells_with_known_optimum}".format(
            series_name(line["solver"], line["pairing"]), **line
        )
        for line in lines
    )
    return f"Cells planned as well as the best of all pairings does: {'; '.join(counts)}." if lines else ""


def _speed_sentence(run: Run) -> str:
    """The best solver at the largest size, and then against its closest rival at that rival's largest size."""
    standings = []
    for names, rows in groups(run, ["solver", "pairing"]):
        name = series_name(*names.values()) if pairing_for(names["pairing"]).foreign else names["solver"]
        medians = times_by_size(rows)["median"]
        if len(medians):
            right = rows["verdict"][rows["users"] == medians.index[-1]].isin(RIGHT).all()
            standings.append(_Standing(not right, -medians.index[-1], medians.iloc[-1], name, medians))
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
