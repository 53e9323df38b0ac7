"""The sections that the reports of `validate` and `scaling` share."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from bench.drawing import numbers
from bench.drawing.parts import Section, Table
from bench.drawing.solver_charts import gap_chart, mean_time_chart, profile_chart
from bench.drawing.styles import solver_styles
from bench.harness.storage.reader import Run
from bench.harness.summary import failure_charge, groups, profile_ratios, summarise, worst_rows
from bench.harness.verdicts import VERDICTS

_WORST = 5


def verdict_table(summary: pd.DataFrame, by: Sequence[str], hide_unseen: bool = False) -> Table:
    verdicts = [verdict for verdict in VERDICTS if not hide_unseen or summary[verdict].any()]
    rows = [
        [
            *(line[name] for name in by),
            *(str(line[verdict]) for verdict in verdicts),
            *(numbers.gap(line[name]) for name in ("mean_gap", "worst_gap")),
            numbers.duration(line["median_seconds"]),
        ]
        for line in summary.to_dict("records")
    ]
    return Table([*by, *verdicts, "mean gap", "worst gap", "median time"], rows, range(len(by)))


def comparison_sections(run: Run, scope: str = "") -> list[Section]:
    """Gaps, profiles and mean times, of a run in which each solver has one row an instance."""
    styles, summary = solver_styles(run.settings["solver"]), summarise(run, ["solver"])
    times = ("median_seconds", "sgm_seconds_right", "sgm_seconds", "setup_seconds")
    table = Table(
        ["solver", "median", "mean of right answers", "mean with failures charged", "set-up"],
        [[line["solver"], *(numbers.duration(line[name]) for name in times)] for line in summary.to_dict("records")],
    )
    return [
        Section("Gap distributions", scope, charts=[gap_chart(run.rows, styles)]),
        Section(
            "Performance profiles",
            scope,
            charts=[profile_chart(profile_ratios(run.rows, list(styles)), styles)],
        ),
        Section(
            "Shifted geometric mean times",
            f"{scope} The median and the mean of right answers cover only what each solver ran. "
            "Set-up is import, compilation, model building and one warm-up solve; no other time includes it.",
            [table],
            [mean_time_chart(summary, styles, failure_charge(run))],
        ),
    ]


def worst_section(run: Run, by: list[str], details: Sequence[str]) -> Section:
    rows = [
        [
            *names.values(),
            row["instance"],
            row["verdict"],
            *(_cell(row[name]) for name in details),
            row["message"],
        ]
        for names, own in groups(run, by)
        for row in worst_rows(own, _WORST).to_dict("records")
    ]
    if not rows:
        return Section("Worst instances", "Every solve that ran was optimal or rightly infeasible.")
    header = [*by, "instance", "verdict", *details, "message"]
    text = f"Up to {_WORST} for each solver that was not always right. results.csv has the same rows with every digit."
    return Section("Worst instances", text, [Table(header, rows, [*range(len(by) + 2), len(header) - 1])])


def beaten_sentence(rows: pd.DataFrame) -> str:
    beating = rows[rows["verdict"] == "beats-reference"]
    if beating.empty:
        return "Nothing beat exact." if rows["sum_rate"].notna().any() else "No solve gave an answer."
    first = beating.iloc[0]
    return f"Exact was BEATEN in {len(beating):,} of the rows, first by {first['solver']} on {first['instance']}."


def failure_remarks(run: Run) -> list[str]:
    """What would otherwise take a look into the CSV: each solver's commonest error, and a run with no service."""
    best = run.rows["best_sum_rate"].dropna()
    hopeless = ["No instance can be served at all, so finding no point counts as right."] * bool(
        len(best) and not best.any()
    )
    errors = run.rows[run.rows["verdict"] == "error"].groupby("solver", sort=False)["message"]
    return hopeless + [
        f"{solver} failed in {len(why):,} of its rows, most often with: {why.mode()[0]}" for solver, why in errors
    ]


def _cell(value: Any) -> str:
    return value if isinstance(value, str) else "-" if pd.isna(value) else f"{value:.4g}"
