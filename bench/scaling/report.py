"""The report of a `scaling` run."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bench.drawing import numbers
from bench.drawing.canvas import Sheet
from bench.drawing.parts import Chart, Report, Section, Table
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
from bench.harness.summary import (
    exponent,
    groups,
    objective_named,
    objectives_of,
    summarise,
    times_by_size,
)
from bench.harness.verdicts import RIGHT, STOPPED_EARLY, TOO_SLOW, UNPROVEN
from bench.scaling.charts import gap_growth_chart, main_pairing, series_name, time_chart, traits_of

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
    if (
        "proven" not in run.rows
    ):  # up to format 2, every optimum that was found was the closed form's
        run = replace(
            run,
            rows=run.rows.assign(
                proven=np.where(run.rows["best_users_served"].isna(), np.nan, 1.0)
            ),
        )
    parts = [rows for _, rows in groups(run, _SERIES)]
    summary = summarise(run, _SERIES).join(
        pd.DataFrame(_growth(run, rows) | _against_optimum(run, rows) for rows in parts)
    )
    summary[UNPROVEN], summary["proven"] = (
        summary.pop(UNPROVEN),
        [rows["proven"].mean() for rows in parts],
    )
    table, main, caveat = _table(summary), main_pairing(run), _caveat(run)
    under_main, against = (
        replace(run, rows=run.rows[run.rows["pairing"] == main]),
        _standard(run, main),
    )
    verdicts = verdict_chart(summarise(under_main, ["pairing", "solver"]), "pairing", _TITLES)
    counts = verdicts.numbers.assign(verdicts_against=against)
    verdicts = replace(
        verdicts, numbers=counts.assign(**{UNPROVEN: counts.pop(UNPROVEN)})
    )  # new columns go last
    scope = f"The cells that all solvers got, under {main}, against {against}. A cell too slow to try is a failure."
    sections = [
        Section("Time against users", _KEY, [table], [time_chart(run)]),
        Section("Gap against users", charts=[gap_growth_chart(run)]),
        *_bound_sections(run),
        Section(
            "Verdicts",
            _RIGHT,
            [verdict_table(summary, _SERIES, hide_unseen=True, titles=_TITLES)],
            [verdicts],
        ),
        *comparison_sections(_common_cells(under_main), scope),
        worst_section(run, _SERIES, ("users_served", "value", "best_value", "violation")),
    ]
    return Report(
        "Solvers and pairings on whole cells",
        _finding(run, under_main, summary),
        replace(table, note=caveat),
        summary,
        [_with_caveat(section, caveat) for section in sections] if caveat else sections,
        _remarks(run, summary),
    )


def _optima(run: Run) -> pd.DataFrame:
    """A row for each cell whose optimum was sought."""
    return run.rows.dropna(subset="proven").drop_duplicates("instance")


def _caveat(run: Run) -> str:
    cells, [objective] = _optima(run), objectives_of(run.rows)
    if (unproven := cells[cells["proven"] == 0]).empty:
        return ""
    gaps = unproven["bound_gap"][np.isfinite(unproven["bound_gap"])]
    sentences = [
        f"In {len(unproven)} of {len(cells)} cells, from {unproven['users'].min():g} users on, the best plan known is "
        "not proven to be the optimum."
    ]
    if len(gaps):
        widest = f"{numbers.gap(gaps.max())} ({objective.gap_unit})"
        sentences.append(f"Its bound is up to {widest} away, for plans that serve as many users.")
    if len(gaps) < len(unproven):
        sentences.append(f"In {len(unproven) - len(gaps)} of those cells, no bound was found.")
    return " ".join(sentences)


def _with_caveat(section: Section, caveat: str) -> Section:
    def draw(chart: Chart, sheet: Sheet) -> None:
        chart.draw(sheet)
        sheet.note(caveat)

    tables = [replace(table, note=f"{table.note} {caveat}".strip()) for table in section.tables]
    return replace(
        section,
        tables=tables,
        charts=[replace(each, draw=partial(draw, each)) for each in section.charts],
    )


def _bounds_by_size(run: Run) -> Table | None:
    """For the runs whose optimum comes from a search. That of the paper's cell needs no bound."""
    if not run.settings.keys() & {"model", "budget", "selective"} or (cells := _optima(run)).empty:
        return None
    [objective] = objectives_of(run.rows, run.settings.get("model"))
    rows = [
        [
            f"{own['users'].iloc[0]:g}",
            f"{own['best_users_served'].mean():.4g}",
            *(f"{own[name].mean():.6g}" for name in ("optimum_value", "best_bound")),
            numbers.gap(own["bound_gap"].max()),
            f"{own['proven'].sum():g}/{len(own)}",
        ]
        for _, own in cells.groupby("users")
    ]
    header = [
        "users",
        "served",
        f"value ({objective.unit})",
        "bound",
        f"largest gap ({objective.gap_unit})",
        "proven",
    ]
    return Table(header, rows, ())


def _bound_sections(run: Run) -> list[Section]:
    text = (
        "The best plan known, of any pairing, as a mean over the cells of each size. No plan that serves as many users "
        "is better than the bound. A plan is proven if none serves more, and its gap to the bound counts as none."
    )
    return (
        [Section("The optimum and its bound", text, [table])]
        if (table := _bounds_by_size(run))
        else []
    )


def _common_cells(run: Run) -> Run:
    """Slow solvers get fewer of the large cells, and a mean over others would flatter them."""
    solvers = run.rows.groupby("instance")["solver"].transform("nunique")
    return replace(run, rows=run.rows[solvers == solvers.max()])


def _against_optimum(run: Run, rows: pd.DataFrame) -> dict[str, Any]:
    [objective], known = objectives_of(rows), rows["proven"] == 1
    # A right verdict allows for the weights, which widen the tolerance.
    gap = (
        rows["gap"].mask(rows["verdict"].isin(RIGHT) & (rows["gap"] > objective.tolerance), 0.0)
        + rows["pairing_gap"]
    )
    level = (rows["users_served"] == rows["best_users_served"]) & (gap <= objective.tolerance)
    return {
        "objective": objective.name,
        "verdicts_against": _standard(run, rows["pairing"].iloc[0]),
        "cells_at_optimum": int(
            (known & (level | (rows["users_served"] > rows["best_users_served"]))).sum()
        ),
        "cells_with_known_optimum": int(known.sum()),
    }


def _growth(run: Run, rows: pd.DataFrame) -> dict[str, Any]:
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
        "worst_pairing_gap": np.nan
        if traits_of(run, rows["pairing"].iloc[0]).is_user_code
        else rows["pairing_gap"].max(),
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
    objective = objective_named(summary["objective"].iloc[0])
    gaps = [f"worst {objective.name} gap ({objective.gap_unit})", "worst pairing gap"]
    return Table(
        [
            *_SERIES,
            "users",
            "time",
            "exponent",
            "right for its pairing",
            "at the optimum",
            "skipped",
            *gaps,
        ],
        rows,
        (0, 1),
        "A gap is between plans that serve equally many, so a plan that serves fewer shows only under the counts.",
    )


def _remarks(run: Run, summary: pd.DataFrame) -> list[str]:
    remarks = failure_remarks(run)
    if bounds := _bounds_by_size(run):
        sizes = (f"{users}: {value} and {bound}" for users, _, value, bound, *_ in bounds.rows)
        remarks.append(f"The best known value and its bound, by users. {'; '.join(sizes)}.")
    model, largest = run.settings.get("model"), run.rows["users"].max()
    if model and run.finished and largest + model["users"] <= run.settings["max_users"]:
        remarks.append(
            f"The sizes end at {largest:g} users: more would need a search over too many groups."
        )
    unassigned = run.settings.get("selective") and "assign_subchannels" not in run.settings
    if unassigned and any(
        traits_of(run, pairing).is_user_code for pairing in run.settings["pairing"]
    ):
        remarks.append(
            "Your pairs got their subchannels by the order of their rows; see --assign-subchannels."
        )
    early = run.rows[run.rows["message"].str.contains(STOPPED_EARLY)]
    for (solver, pairing), said in early.groupby(_SERIES, sort=False)["message"]:
        remarks.append(
            f"{series_name(solver, pairing)}, in {len(said)} of its cells: {said.iloc[0]}"
        )
    skipped = run.rows[run.rows["message"] == TOO_SLOW]
    if len(skipped):
        remarks.append(
            f"{len(skipped)} solves were skipped as too slow. With --time-limit 0, no size is left out."
        )
    if steep := [
        pairing for pairing in summary["pairing"].unique() if not traits_of(run, pairing).power_law
    ]:
        remarks.append(
            f"No power law holds for {' or '.join(steep)}: the exponent there is only a local slope."
        )
    return remarks


class _Standing(NamedTuple):
    """A solver at its largest size."""

    wrong: bool
    size: float
    seconds: float
    solver: str
    medians: pd.Series
    unproven: bool

    def describe(self, cells: str) -> str:
        quality = "was not always right" if self.wrong else "was always right"
        if self.unproven and not self.wrong:
            quality = "did as well as the best plan known"
        return f"{cells}, {self.solver} {quality} and took {numbers.duration(self.seconds)}"


def _finding(run: Run, under_main: Run, summary: pd.DataFrame) -> str:
    speed, main = _speed_sentence(under_main), main_pairing(run)
    basis = f"Under {main}, right means as good as {_standard(run, main)}." if speed else ""
    if speed and run.settings.get("budget") == "shared" and len(run.settings["solver"]) > 1:
        basis += " Only exact divides the budget, so any other solver's gap includes what equal shares lose."
    return " ".join(
        filter(
            None,
            [basis, speed, _optimum_sentence(summary), _caveat(run), _beaten_sentence(run.rows)],
        )
    )


def _beaten_sentence(rows: pd.DataFrame) -> str:
    """To do better than a plan that is not proven is no error."""
    [objective], open_rows = objectives_of(rows), rows[rows["verdict"] == UNPROVEN]
    better = open_rows[
        (open_rows["gap"] < -objective.tolerance)
        | (open_rows["users_served"] > open_rows["best_users_served"])
    ]
    if better.empty or (rows["verdict"] == "beats-reference").any():
        return beaten_sentence(rows)
    names = dict.fromkeys(map(series_name, better["solver"], better["pairing"]))
    return f"In {better['instance'].nunique()} of those cells, {' and '.join(names)} did better than that plan."


def _standard(run: Run, pairing: str) -> str:
    """What a verdict under this pairing is against."""
    return "the optimum" if traits_of(run, pairing).is_user_code else "exact under the same pairing"


def _optimum_sentence(summary: pd.DataFrame) -> str:
    """For each pairing, with the first of its solvers."""
    lines = (
        summary[summary["cells_with_known_optimum"] > 0]
        .drop_duplicates("pairing")
        .to_dict("records")
    )
    counts = (
        "{} in {cells_at_optimum} of {cells_with_known_optimum}".format(
            series_name(line["solver"], line["pairing"]), **line
        )
        for line in lines
    )
    return (
        f"Cells planned as well as the best of all pairings does: {'; '.join(counts)}."
        if lines
        else ""
    )


def _speed_sentence(run: Run) -> str:
    """The best solver at the largest size, and then against its closest rival at that rival's largest size."""
    standings = []
    for names, rows in groups(run, ["solver", "pairing"]):
        name = (
            series_name(*names.values())
            if traits_of(run, names["pairing"]).is_user_code
            else names["solver"]
        )
        medians = times_by_size(rows)["median"]
        if len(medians):
            verdicts = rows["verdict"][rows["users"] == medians.index[-1]]
            wrong, unproven = (
                not verdicts.isin((*RIGHT, UNPROVEN)).all(),
                bool((verdicts == UNPROVEN).any()),
            )
            standings.append(
                _Standing(wrong, medians.index[-1], medians.iloc[-1], name, medians, unproven)
            )
    if not standings:
        return ""
    first, *others = sorted(
        standings, key=lambda standing: (standing.wrong, -standing.size, standing.seconds)
    )
    sentence = f"For {first.describe(f'{first.size:g}-user cells')}"
    if not others or others[0].size not in first.medians:
        return f"{sentence}."
    rival = others[0]
    own = first.medians[rival.size]
    ratio = f"{float(f'{rival.seconds / own:.2g}'):,.10g} times"
    if rival.size == first.size:
        return f"{sentence}; for {rival.describe('the same cells')}: {ratio} as long."
    there = f"{ratio} the {numbers.duration(own)} of {first.solver} there"
    return f"{sentence}; for {rival.describe(f'{rival.size:g}-user cells')}: {there}."
