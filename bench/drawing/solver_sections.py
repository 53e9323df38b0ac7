"""The sections that the reports of `validate` and `scaling` share."""

from collections.abc import Mapping, Sequence

import pandas as pd

from bench.drawing import numbers
from bench.drawing.parts import Section, Table
from bench.drawing.solver_charts import gap_chart, mean_time_chart, profile_chart
from bench.drawing.styles import styles_for
from bench.harness.storage.reader import Run
from bench.harness.summary import failure_charge, groups, objectives_of, profile_ratios, summarise, worst_rows
from bench.harness.verdicts import TOO_SLOW, VERDICTS
from problems.objectives import OBJECTIVES

_WORST = 5


def verdict_table(
    summary: pd.DataFrame, by: Sequence[str], hide_unseen: bool = False, titles: Mapping[str, str] | None = None
) -> Table:
    """`titles` words the verdicts whose own name would mislead."""
    verdicts = [verdict for verdict in VERDICTS if not hide_unseen or summary[verdict].any()]
    rows = [
        [
            *(line[name] for name in by),
            *(str(line[verdict]) for verdict in verdicts),
            *(numbers.gap(line[name]) for name in ("mean_gap", "worst_gap")),
            OBJECTIVES[line["objective"]].gap_unit,
            numbers.duration(line["median_seconds"]),
        ]
        for line in summary.to_dict("records")
    ]
    header = [*by, *((titles or {}).get(verdict, verdict) for verdict in verdicts)]
    return Table([*header, "mean gap", "worst gap", "unit", "median time"], rows, range(len(by)))


def comparison_sections(run: Run, scope: str = "") -> list[Section]:
    """Gaps, profiles and mean times, of a run in which each solver has one row an instance."""
    styles, summary = (
        styles_for([*run.settings["solver"], *run.settings.get("planner", [])]),
        summarise(run, ["solver"]),
    )
    styles = {name: style for name, style in styles.items() if name in set(summary["solver"])}
    times = ("median_seconds", "sgm_seconds_right", "sgm_seconds", "setup_seconds")
    table = Table(
        ["solver", "median", "mean of right answers", "mean with failures charged", "set-up"],
        [[line["solver"], *(numbers.duration(line[name]) for name in times)] for line in summary.to_dict("records")],
    )
    return [
        Section(
            "Gap distributions",
            scope,
            charts=[gap_chart(run.rows, styles, objective) for objective in objectives_of(run.rows)],
        ),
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
        return Section("Worst instances", "Every solve that ran was right.")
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
    """What would otherwise take a look into the CSV: each solver's commonest error or skip, and a hopeless run."""
    best = run.rows["best_sum_rate"].dropna()
    skips = run.rows[(run.rows["verdict"] == "skipped") & (run.rows["message"] != TOO_SLOW)].groupby(
        "solver", sort=False
    )
    hopeless = ["No instance can be served at all, so finding no point counts as right."] * bool(
        len(best) and not best.any()
    )
    errors = run.rows[run.rows["verdict"] == "error"].groupby("solver", sort=False)["message"]
    return [
        *hopeless,
        *(f"{solver} failed in {len(why):,} of its rows, most often with: {why.mode()[0]}" for solver, why in errors),
        *(f"{solver} was skipped in {len(why):,} of its rows: {why.mode()[0]}" for solver, why in skips["message"]),
    ]


def _cell(value: str | float) -> str:
    return value if isinstance(value, str) else "-" if pd.isna(value) else f"{value:.4g}"
