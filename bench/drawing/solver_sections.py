"""The sections that the reports of `validate` and `scaling` share."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bench.drawing import numbers
from bench.drawing.canvas import COLUMN_WIDTH, PAGE_WIDTH, Sheet
from bench.drawing.parts import Chart, Section, Table
from bench.drawing.styles import Style, label, percent, styles_for
from bench.harness.stats import share_within
from bench.harness.storage.reader import Run
from bench.harness.summary import (
    SHIFT_SECONDS,
    failure_charge,
    groups,
    objective_named,
    objectives_of,
    profile_ratios,
    summarise,
    worst_rows,
)
from bench.harness.verdicts import TOO_SLOW, UNPROVEN, VALID, VERDICTS
from problems.checks import Floats
from problems.models.user_model import UserObjective
from problems.objectives import DEFAULT_OBJECTIVE, Objective

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WORST = 5
# The colour and the hatching of each verdict.
_FILLS = {
    "optimal": ("#2166ac", ""),
    "infeasible": ("#c6dbef", ""),
    "suboptimal": ("#fdb863", "////"),
    "missed": ("#e08214", "...."),
    "invalid": ("#d6604d", "xxxx"),
    "beats-reference": ("#000000", ""),
    "error": ("#9970ab", "\\\\\\\\"),
    "timeout": ("#bbbbbb", "||||"),
    "skipped": ("#ffffff", ""),
    UNPROVEN: ("#a6dba0", "----"),
}
_MOST_PANELS = 15


def verdict_table(
    summary: pd.DataFrame,
    by: Sequence[str],
    hide_unseen: bool = False,
    titles: Mapping[str, str] | None = None,
) -> Table:
    """`titles` words the verdicts whose own name would mislead."""
    hidden = VERDICTS if hide_unseen else (UNPROVEN,)
    verdicts = [verdict for verdict in VERDICTS if verdict not in hidden or summary[verdict].any()]
    rows = [
        [
            *(line[name] for name in by),
            *(str(line[verdict]) for verdict in verdicts),
            *(numbers.gap(line[name]) for name in ("mean_gap", "worst_gap")),
            objective_named(line["objective"]).gap_unit,
            numbers.duration(line["median_seconds"]),
        ]
        for line in summary.to_dict("records")
    ]
    header = [*by, *((titles or {}).get(verdict, verdict) for verdict in verdicts)]
    return Table(
        [*header, "mean gap if valid", "worst gap if valid", "unit", "median time"],
        rows,
        range(len(by)),
    )


def comparison_sections(run: Run, scope: str = "") -> list[Section]:
    """Gaps, profiles and mean times, of a run in which each solver has one row an instance."""
    summary = summarise(run, ["solver"])
    styles = styles_for([*run.settings["solver"], *run.settings.get("planner", [])])
    styles = {name: style for name, style in styles.items() if name in set(summary["solver"])}
    times = ("median_seconds", "sgm_seconds_right", "sgm_seconds", "setup_seconds")
    table = Table(
        ["solver", "median", "mean of right answers", "mean with failures charged", "set-up"],
        [
            [line["solver"], *(numbers.duration(line[name]) for name in times)]
            for line in summary.to_dict("records")
        ],
    )
    return [
        Section(
            "Gap distributions",
            scope,
            charts=[
                gap_chart(run.rows, styles, objective) for objective in objectives_of(run.rows)
            ],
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
    return Section(
        "Worst instances", text, [Table(header, rows, [*range(len(by) + 2), len(header) - 1])]
    )


def beaten_sentence(rows: pd.DataFrame) -> str:
    reference = "the reference" if (rows["objective"] == UserObjective.name).any() else "exact"
    beating = rows[rows["verdict"] == "beats-reference"]
    if beating.empty:
        return (
            f"Nothing beat {reference}."
            if rows["sum_rate"].notna().any()
            else "No solve gave an answer."
        )
    first = beating.iloc[0]
    where = f"{len(beating):,} of the rows, first by {first['solver']} on {first['instance']}"
    return f"{reference.capitalize()} was BEATEN in {where}."


def failure_remarks(run: Run) -> list[str]:
    """What would otherwise take a look into the CSV: each solver's commonest error or skip, and a hopeless run."""
    best = run.rows["best_sum_rate"].dropna()
    general = []
    if (
        len(best)
        and not best.any()
        and not run.rows["verdict"].isin((*VALID, "missed", UNPROVEN)).any()
    ):
        general.append("No instance can be served at all, so finding no point counts as right.")
    if unproven := (run.rows["verdict"] == UNPROVEN).sum():
        general.append(
            f"Unproven rows: {unproven:,}. The reference reached its limit before it could tell."
        )
    weights = [
        run.rows.get(name, run.settings.get(name, 1)) for name in ("weight_strong", "weight_weak")
    ]
    if run.record["format_version"] < 3 and np.any(sum(weights) != 2):
        general.append(
            "These verdicts took one tolerance whatever the weights. A new run scales it by their mean."
        )
    is_skipped = (run.rows["verdict"] == "skipped") & (run.rows["message"] != TOO_SLOW)
    skips = run.rows[is_skipped].groupby("solver", sort=False)["message"]
    errors = run.rows[run.rows["verdict"] == "error"].groupby("solver", sort=False)["message"]
    return [
        *general,
        *(
            f"{solver} failed in {len(why):,} of its rows, most often with: {why.mode()[0]}"
            for solver, why in errors
        ),
        *(
            f"{solver} was skipped in {len(why):,} of its rows: {why.mode()[0]}"
            for solver, why in skips
        ),
    ]


def _cell(value: str | float) -> str:
    return value if isinstance(value, str) else "-" if pd.isna(value) else f"{value:.4g}"


def verdict_chart(
    counts: pd.DataFrame, panel: str, titles: Mapping[str, str] | None = None
) -> Chart:
    """`counts` has a line for each solver and each value of the column `panel`."""
    panels, solvers = list(counts[panel].unique())[:_MOST_PANELS], list(counts["solver"].unique())

    def draw(sheet: Sheet) -> None:
        from matplotlib.patches import Patch

        across = min(3, len(panels))
        down = -(-len(panels) // across)
        width, height = (
            COLUMN_WIDTH if across == 1 else PAGE_WIDTH,
            0.3 + down * (0.4 + 0.16 * len(solvers)),
        )
        grid = sheet.panels(width, height, down, across, sharey=True)
        fills: dict[str, Style] = {
            verdict: {
                "facecolor": _FILLS[verdict][0],
                "hatch": _FILLS[verdict][1],
                "edgecolor": "0.2",
                "lw": 0.4,
            }
            for verdict in VERDICTS
            if counts[verdict].any()
        }
        for axes, name in zip(grid.flat, panels, strict=False):
            lines = counts[counts[panel] == name]
            left = np.zeros(len(lines))
            for verdict, fill in fills.items():
                share = (lines[verdict] / lines["rows"]).to_numpy()
                axes.barh([solvers.index(s) for s in lines["solver"]], share, left=left, **fill)
                left = left + share
            axes.set(title=label(name, 36), xlim=(0, 1), ylim=(len(solvers) - 0.5, -0.5))
            axes.set_yticks(range(len(solvers)), [label(solver, 28) for solver in solvers])
            axes.xaxis.set_major_formatter(percent)
            axes.grid(False)
        for axes in grid.flat[len(panels) :]:
            axes.remove()
        sheet.legend(
            {(titles or {}).get(v, v): Patch(**fill) for v, fill in fills.items()}, most_columns=9
        )

    caption = f"The share of each verdict, by solver and {panel}."
    caption += (
        f" Only the first {_MOST_PANELS} are drawn."
        if counts[panel].nunique() > _MOST_PANELS
        else ""
    )
    return Chart("verdicts", draw, counts[["solver", panel, "rows", *VERDICTS]], caption)


def gap_chart(rows: pd.DataFrame, styles: dict[str, Style], objective: Objective) -> Chart:
    rows = rows[rows["objective"] == objective.name]
    bounds, is_models = np.logspace(-12, 2, 141), objective.name == UserObjective.name
    standard = "the reference" if is_models else f"exact, {objective.name}"
    judged = rows.loc[
        ~rows["verdict"].isin(("infeasible", "skipped", UNPROVEN)), ["solver", "verdict", "gap"]
    ]
    # An optimal answer has no gap where it leans on the tolerance and `exact` finds no point.
    gaps = (
        judged["gap"]
        .where(judged["verdict"].isin(VALID))
        .fillna((judged["verdict"] != "optimal").map({True: np.inf, False: 0.0}))
    )
    curves = {
        name: share_within(own.to_numpy(), bounds)
        for name in styles
        if len(own := gaps[judged["solver"] == name])
    }

    def draw(sheet: Sheet) -> None:
        axes = _share_curves(sheet, bounds, curves, styles)
        axes.axvline(objective.tolerance, color="0.6", linewidth=0.6, zorder=1)
        axes.set(
            xlabel=f"Gap to {standard} ({objective.gap_unit})", ylabel="Instances within the gap"
        )

    caption = (
        "The share of instances answered within each gap; the vertical line is the tolerance for a right answer. "
        "Instances that are skipped, unproven or rightly found infeasible are left out. No valid answer means an "
        "infinite gap."
    )
    name = "gaps" if is_models or objective.name == DEFAULT_OBJECTIVE else f"gaps_{objective.name}"
    return Chart(name, draw, _share_numbers(bounds, curves, "gap"), caption)


def profile_chart(ratios: pd.DataFrame, styles: dict[str, Style]) -> Chart:
    finite = ratios.to_numpy()[np.isfinite(ratios.to_numpy())]
    bounds = np.geomspace(1, 2 * finite.max(initial=5), 200)
    curves = {name: share_within(ratios[name].to_numpy(), bounds) for name in ratios if len(ratios)}

    def draw(sheet: Sheet) -> None:
        axes = _share_curves(sheet, bounds, curves, styles)
        axes.set(
            xlabel="Time, relative to the fastest right answer", ylabel="Instances answered rightly"
        )

    caption = (
        f"Dolan–Moré profiles on {len(ratios):,} instances. Only a right answer counts as solved, so a "
        "wrong answer is a failure however fast, and so is a timeout or a skipped solve."
    )
    return Chart("profile", draw, _share_numbers(bounds, curves, "time_ratio"), caption)


def mean_time_chart(summary: pd.DataFrame, styles: dict[str, Style], charge: float) -> Chart:
    lines = summary.loc[
        summary["sgm_seconds"].notna(),
        ["solver", "sgm_seconds", "sgm_seconds_right", "setup_seconds"],
    ]

    def draw(sheet: Sheet) -> None:
        [[axes]] = sheet.panels(COLUMN_WIDTH, 0.8 + 0.2 * len(lines))
        axes.set(
            xscale="log",
            xlabel="Shifted geometric mean time (s)",
            ylim=(max(len(lines), 1) - 0.5, -0.5),
        )
        for at, line in enumerate(lines.itertuples()):
            look: Style = styles[line.solver] | {"linestyle": "none", "markersize": 5}
            axes.plot(line.sgm_seconds_right, at, **look, markerfacecolor="white")
            axes.plot(line.sgm_seconds, at, **look)
        if lines.empty:
            axes.set_xlim(1e-6, 1)
        axes.set_yticks(range(len(lines)), [label(name, 28) for name in lines["solver"]])
        key = {"color": "0.4", "marker": "o", "linestyle": "none"}
        sheet.legend(
            {"Failures charged": key, "Right answers only": key | {"markerfacecolor": "white"}}
        )

    caption = (
        f"The shift is {SHIFT_SECONDS:g} s. A wrong answer, an error or a timeout is charged {charge:.3g} s, so a "
        "filled marker is a score and not a measured time."
    )
    return Chart("mean_times", draw, lines, caption)


def _share_curves(
    sheet: Sheet, bounds: Floats, curves: dict[str, Floats], styles: dict[str, Style]
) -> "Axes":
    [[axes]] = sheet.panels(COLUMN_WIDTH, 2.3)
    axes.set(xscale="log", xlim=(bounds[0], bounds[-1]), ylim=(-0.03, 1.03))
    axes.yaxis.set_major_formatter(percent)
    step = len(bounds) // 5
    for number, (name, shares) in enumerate(curves.items()):
        # Staggered markers keep curves that coincide visible.
        axes.plot(
            bounds, shares, **styles[name], markevery=(2 + number * step // len(curves), step)
        )
    sheet.legend({name: styles[name] for name in curves})
    return axes


def _share_numbers(bounds: Floats, curves: dict[str, Floats], x: str) -> pd.DataFrame:
    lines = [
        (name, float(f"{bound:.6g}"), round(share, 7))
        for name in curves
        for bound, share in zip(bounds, curves[name], strict=True)
    ]
    return pd.DataFrame(lines, columns=["solver", x, "share"])
