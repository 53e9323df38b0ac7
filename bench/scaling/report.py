"""The report of a `scaling` run."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bench.drawing import numbers
from bench.drawing.canvas import Sheet
from bench.drawing.parts import Chart, Report, Section, Table
from bench.drawing.solver_sections import (
    failure_remarks,
    gap_section,
    timing_sections,
    verdict_chart,
    verdict_table,
    worst_section,
)
from bench.harness.stats import Estimate
from bench.harness.storage.reader import Run
from bench.harness.summary import (
    against_best_known,
    exponent,
    groups,
    objectives_of,
    summarise,
    times_by_size,
)
from bench.harness.verdicts import RIGHT, STOPPED_EARLY, TOO_SLOW, UNPROVEN
from bench.scaling.charts import (
    gap_growth_chart,
    group_size,
    main_pairing,
    series_name,
    time_chart,
    traits_of,
)
from bench.scaling.first_screen import FirstScreen, gaps_to_optimum

_SERIES = ["solver", "pairing"]
_MOST_LIMIT_REMARKS = 4
_KEY = (
    "Each line gives the largest cell that was measured, and the median time there. The exponent "
    "is the slope of log time against log users, with its 95% interval. The first gap is to exact "
    "under the same pairing. The pairing gap is from there to the best of all pairings."
)
# A verdict is given under the row's pairing, so "optimal" would be read as more than it says.
_TITLES = {"optimal": "right", "suboptimal": "falls short"}
_RIGHT = (
    "Here, right means as good as exact under the same pairing, however poor that pairing is. "
    "Your own pairing or planner is held against the optimum."
)


def build(stored: Run) -> Report:
    """Make the report. Whatever shows an optimum that is not proven carries a caveat."""
    run = against_best_known(_with_later_columns(stored))
    summary = _summary(run)
    caveat = _caveat(run)
    main = main_pairing(run)
    under_main = replace(run, rows=run.rows[run.rows["pairing"] == main])
    common = _common_cells(under_main)
    scope = f"These are the cells that all solvers got, under the pairing {main}."
    table = _table(run, summary)
    verdicts = verdict_table(run, summary, _SERIES, hide_unseen=True, titles=_TITLES)
    sections = [
        Section("Time against users", _time_key(run), [table], [time_chart(run)]),
        Section("Gap against users", charts=[gap_growth_chart(run)]),
        *_bound_sections(run),
        Section("Verdicts", _RIGHT, [verdicts], [_verdict_chart(under_main, main)]),
        gap_section(common, scope),
        worst_section(run, _SERIES, ("users_served", "value", "best_value", "violation")),
    ]
    first_screen = FirstScreen(run)
    opening = first_screen.section()
    return Report(
        title=_title(run),
        finding=first_screen.headline(caveat),
        summary=replace(table, note=caveat),
        numbers=summary,
        sections=[_with_caveat(section, caveat) for section in sections],
        remarks=_remarks(run, summary),
        closing=[_with_caveat(section, caveat) for section in timing_sections(common, scope)],
        brief=opening.tables[0],
        opening=opening,
    )


def _title(run: Run) -> str:
    model = run.settings.get("model")
    of_model = f", on the model {model['name']}" if model else ""
    return f"Gap and time against the number of users{of_model}"


def _time_key(run: Run) -> str:
    steep = [name for name in run.rows["pairing"].unique() if not traits_of(run, name).power_law]
    if not steep:
        return _KEY
    return f"{_KEY} No power law holds for {' or '.join(steep)}, so that exponent is a local slope."


def _with_later_columns(run: Run) -> Run:
    """Add what an earlier format lacks. Up to format 2, every optimum was the closed form's."""
    added = {"proven": np.where(run.rows["best_users_served"].isna(), np.nan, 1.0), "improves": 0.0}
    missing = {name: values for name, values in added.items() if name not in run.rows}
    return replace(run, rows=run.rows.assign(**missing))


def _summary(run: Run) -> pd.DataFrame:
    """Make summary.csv, in which the columns of later formats stand last."""
    parts = [rows for _, rows in groups(run, _SERIES)]
    more = pd.DataFrame(_growth(run, rows) | _against_optimum(run, rows) for rows in parts)
    summary = summarise(run, _SERIES).join(more)
    summary[UNPROVEN] = summary.pop(UNPROVEN)
    summary["proven"] = [rows["proven"].mean() for rows in parts]
    return summary


def _verdict_chart(run: Run, pairing: str) -> Chart:
    chart = verdict_chart(summarise(run, ["pairing", "solver"]), "pairing", _TITLES)
    counts = chart.numbers.assign(verdicts_against=_standard(run, pairing))
    counts[UNPROVEN] = counts.pop(UNPROVEN)  # the columns of later formats stand last
    return replace(chart, numbers=counts)


def _optima(run: Run) -> pd.DataFrame:
    """Give a row for each cell whose optimum was sought."""
    return run.rows.dropna(subset="proven").drop_duplicates("instance")


def _caveat(run: Run) -> str:
    """Say in which cells the optimum is not proven, and how far away its bound is."""
    cells = _optima(run)
    unproven = cells[cells["proven"] == 0]
    if unproven.empty:
        return ""
    [objective] = objectives_of(run)
    gaps = unproven["bound_gap"][np.isfinite(unproven["bound_gap"])]
    sentences = [
        f"In {len(unproven)} of {len(cells)} cells, from {unproven['users'].min():g} users on, the "
        "best known plan is not proven to be the optimum."
    ]
    if len(gaps):
        sentences.append(
            f"Its bound is up to {numbers.gap(gaps.max())} away ({objective.gap_unit})."
        )
    if len(gaps) < len(unproven):
        sentences.append(f"In {len(unproven) - len(gaps)} of those cells, no bound was found.")
    return " ".join(sentences)


def _with_caveat(section: Section, caveat: str) -> Section:
    """Put the caveat on each table and figure, for they are copied without the page."""

    def draw(chart: Chart, sheet: Sheet) -> None:
        chart.draw(sheet)
        sheet.note(caveat)

    tables = [replace(table, note=f"{table.note} {caveat}".strip()) for table in section.tables]
    return replace(
        section,
        tables=tables,
        charts=[replace(each, draw=partial(draw, each)) for each in section.charts],
    )


def _bound_sections(run: Run) -> list[Section]:
    """Show the optimum's bound at each size, if the optimum comes from a search."""
    cells = _optima(run)
    [objective] = objectives_of(run)
    is_searched = run.settings.keys() & {"model", "budget", "selective"} or objective.is_ratio
    if not is_searched or cells.empty:
        return []
    rows = [
        [
            f"{users:g}",
            f"{part['best_users_served'].mean():.4g}",
            *(f"{part[name].mean():.6g}" for name in ("optimum_value", "best_bound")),
            numbers.gap(part["bound_gap"].max()),
            f"{part['proven'].sum():g}/{len(part)}",
        ]
        for users, part in cells.groupby("users")
    ]
    value = f"value ({objective.unit})" if objective.unit else "value"
    header = ["users", "served", value, "bound", f"largest gap ({objective.gap_unit})", "proven"]
    text = (
        "The best known plan of any pairing, as a mean over the cells of each size. No plan that "
        "serves as many users is better than the bound. A plan is proven if none serves more, and "
        "it is within the tolerance of its bound."
    )
    return [Section("The optimum and its bound", text, [Table(header, rows, ())])]


def _common_cells(run: Run) -> Run:
    """Keep the cells that all solvers got. A mean without the large ones would flatter the slow."""
    solvers = run.rows.groupby("instance")["solver"].transform("nunique")
    return replace(run, rows=run.rows[solvers == solvers.max()])


def _against_optimum(run: Run, rows: pd.DataFrame) -> dict[str, Any]:
    """Count the cells in which one method reaches a proven optimum."""
    [objective] = objectives_of(run)
    is_proven = rows["proven"] == 1
    reaches_it = gaps_to_optimum(rows, objective) <= objective.tolerance
    return {
        "objective": objective.name,
        "verdicts_against": _standard(run, rows["pairing"].iloc[0]),
        "cells_at_optimum": int((is_proven & reaches_it).sum()),
        "cells_with_known_optimum": int(is_proven.sum()),
    }


def _growth(run: Run, rows: pd.DataFrame) -> dict[str, Any]:
    """Give one method's time at its largest size, and how that grows."""
    is_user_code = traits_of(run, rows["pairing"].iloc[0]).is_user_code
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
        "worst_pairing_gap": np.nan if is_user_code else rows["pairing_gap"].max(),
    }


def _table(run: Run, summary: pd.DataFrame) -> Table:
    """Make the table of summary.tex, with a line for each method."""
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
    [objective] = objectives_of(run)
    header = [
        *(*_SERIES, "users", "time", "exponent", "right for its pairing", "at the optimum"),
        *("skipped", f"worst {objective.name} gap ({objective.gap_unit})", "worst pairing gap"),
    ]
    note = "A plan that serves too few users has no gap, and shows only in the counts."
    return Table(header, rows, (0, 1), note)


def _remarks(run: Run, summary: pd.DataFrame) -> list[str]:
    """List the remarks: how the pairings compare, and what failed, was skipped or stopped early."""
    rows = run.rows
    main = main_pairing(run)
    names = pd.Series(map(series_name, rows["solver"], rows["pairing"]), rows.index)
    if rows["pairing"].nunique() == 1 and not traits_of(run, main).is_user_code:
        names = rows["solver"]
    # A skip is named for its cause, which outside the main pairing is the pairing.
    causes = rows["solver"].where(rows["pairing"] == main, "The pairing " + rows["pairing"])
    remarks = [
        _optimum_remark(summary),
        *failure_remarks(run, names.mask(rows["verdict"] == "skipped", causes)),
        *_limit_remarks(rows, names),
    ]
    largest = rows["users"].max()
    has_room = largest + group_size(run) <= run.settings["max_users"]
    if "model" in run.settings and run.finished and has_room:
        remarks.append(
            f"The sizes end at {largest:g} users: beyond that, the optimum would need a search "
            "over too many groups."
        )
    is_unassigned = run.settings.get("selective") and "assign_subchannels" not in run.settings
    if is_unassigned and any(traits_of(run, each).is_user_code for each in run.settings["pairing"]):
        remarks.append(
            "Your pairs got their subchannels by the order of their rows; see --assign-subchannels."
        )
    return list(filter(None, remarks))


def _limit_remarks(rows: pd.DataFrame, names: pd.Series) -> list[str]:
    """Say which searches stopped at a limit, and which methods were too slow to go on."""
    remarks = []
    is_early = rows["message"].str.contains(STOPPED_EARLY)
    for why, part in rows[is_early].groupby(rows["message"].str.partition(STOPPED_EARLY)[2]):
        by_reference = part["message"].str.contains(f"the reference {STOPPED_EARLY}")
        who = dict.fromkeys(names[part.index].mask(by_reference, "the reference"))
        cells = part["instance"].nunique()
        remarks.append(f"In {cells} of the cells, {' and '.join(who)} {STOPPED_EARLY}{why}")
    too_slow = rows["users"][rows["message"] == TOO_SLOW].groupby(names, sort=False).min()
    if len(too_slow):
        listed = ", ".join(f"{name} from {users:g} users" for name, users in too_slow.items())
        remarks.append(f"Skipped as too slow: {listed}. --time-limit 0 leaves no size out.")
    return remarks[-_MOST_LIMIT_REMARKS:]


def _standard(run: Run, pairing: str) -> str:
    """Say what a verdict under this pairing is against."""
    return "the optimum" if traits_of(run, pairing).is_user_code else "exact under the same pairing"


def _optimum_remark(summary: pd.DataFrame) -> str:
    """Compare the pairings, each with the first of its solvers."""
    lines = summary[summary["cells_with_known_optimum"] > 0].drop_duplicates("pairing")
    counts = [
        f"{series_name(line['solver'], line['pairing'])} in {line['cells_at_optimum']} of "
        f"{line['cells_with_known_optimum']}"
        for line in lines.to_dict("records")
    ]
    if len(counts) < 2:
        return ""
    return f"The cells in which each pairing reaches the optimum: {'; '.join(counts)}."
