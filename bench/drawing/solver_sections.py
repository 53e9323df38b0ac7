"""The sections that the reports of `validate` and `scaling` share."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bench.drawing import numbers
from bench.drawing.canvas import COLUMN_WIDTH, PAGE_WIDTH, Sheet
from bench.drawing.overview import distinct_titles, without_folders
from bench.drawing.parts import Chart, Section, Table
from bench.drawing.styles import Style, label, percent, styles_for
from bench.harness.stats import share_within
from bench.harness.storage.reader import Run
from bench.harness.summary import (
    SHIFT_SECONDS,
    groups,
    losses,
    objective_named,
    objectives_of,
    profile_ratios,
    shifted_mean_time,
    summarise,
    worst_rows,
)
from bench.harness.verdicts import TOO_SLOW, UNPROVEN, VERDICTS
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
_WEIGHTS = ("weight_strong", "weight_weak")


def verdict_table(
    run: Run,
    summary: pd.DataFrame,
    by: Sequence[str],
    hide_unseen: bool = False,
    titles: Mapping[str, str] | None = None,
) -> Table:
    """Make a table of each verdict's count. `titles` rewords a verdict whose name would mislead."""
    hidden = VERDICTS if hide_unseen else (UNPROVEN,)
    verdicts = [verdict for verdict in VERDICTS if verdict not in hidden or summary[verdict].any()]
    rows = [
        [
            *(line[name] for name in by),
            *(str(line[verdict]) for verdict in verdicts),
            *(numbers.gap(line[name]) for name in ("mean_gap", "worst_gap")),
            objective_named(line["objective"], run.settings.get("model")).gap_unit,
            numbers.duration(line["median_seconds"]),
        ]
        for line in summary.to_dict("records")
    ]
    header = [*by, *((titles or {}).get(verdict, verdict) for verdict in verdicts)]
    header += ["mean gap if valid", "worst gap if valid", "unit", "median time"]
    return Table(header, rows, range(len(by)))


def gap_section(run: Run, scope: str = "") -> Section:
    """Show how the gaps are distributed, in a run where each solver has one row an instance."""
    styles = _solver_styles(run)
    charts = [gap_chart(run, styles, objective) for objective in objectives_of(run)]
    return Section("Gap distributions", scope, charts=charts)


def timing_sections(run: Run, scope: str = "") -> list[Section]:
    """Show the performance profiles and the mean times, if there are solvers to compare."""
    styles = _solver_styles(run)
    ratios = profile_ratios(run.rows, list(styles))
    if len(ratios.columns) < 2:
        return []
    summary = summarise(run, ["solver"])
    measured = run.rows.groupby("solver")["seconds"].agg(shifted_mean_time)
    summary["sgm_seconds_measured"] = summary["solver"].map(measured)
    times = ("median_seconds", "sgm_seconds_measured", "sgm_seconds_right", "setup_seconds")
    table = Table(
        ["solver", "median", "mean of all answers", "mean of right answers", "set-up"],
        [
            [line["solver"], *(numbers.duration(line[name]) for name in times)]
            for line in summary.to_dict("records")
        ],
    )
    text = (
        f"{scope} Each time covers only the solves that ended. Set-up is importing, compiling and "
        "one warm-up solve, and no other time includes it."
    )
    return [
        Section("Performance profiles", scope, charts=[profile_chart(ratios, styles)]),
        Section("Shifted geometric mean times", text, [table], [mean_time_chart(summary, styles)]),
    ]


def _solver_styles(run: Run) -> dict[str, Style]:
    styles = styles_for([*run.settings["solver"], *run.settings.get("planner", [])])
    present = set(run.rows["solver"])
    return {name: style for name, style in styles.items() if name in present}


def worst_section(run: Run, by: list[str], details: Sequence[str]) -> Section:
    """List each method's worst rows, with the columns `details`."""
    rows = [
        [
            *names.values(),
            row["instance"],
            row["verdict"],
            *(_cell(row[name]) for name in details),
            row["message"],
        ]
        for names, part in groups(run, by)
        for row in worst_rows(part, _WORST).to_dict("records")
    ]
    if not rows:
        return Section("Worst instances", "No row of results.csv is wrong.")
    header = [*by, "instance", "verdict", *details, "message"]
    text = f"Up to {_WORST} for each method that failed. results.csv has them with every digit."
    words = [*range(len(by) + 2), len(header) - 1]
    return Section("Worst instances", text, [Table(header, rows, words)])


def reference_name(run: Run) -> str:
    return "the reference" if run.settings.get("model") else "exact"


def beaten_sentence(run: Run) -> str:
    """Say whether any row disproves the reference."""
    beating = run.rows[run.rows["verdict"] == "beats-reference"]
    if not beating.empty:
        first = beating.iloc[0]
        return (
            f"{reference_name(run).capitalize()} was BEATEN in {len(beating):,} of the rows, first "
            f"by {first['solver']} on {first['instance']}."
        )
    if run.rows["value"].isna().all():
        return "No solve gave an answer."
    has_improved = "improves" in run.rows and (run.rows["improves"] > 0).any()
    return "" if has_improved else f"Nothing beat {reference_name(run)}."


def failure_remarks(run: Run, names: pd.Series) -> list[str]:
    """Explain each method's errors, timeouts and skips. `names` has each row's method."""
    rows = run.rows
    remarks = []
    weights = [rows.get(name, run.settings.get(name, 1)) for name in _WEIGHTS]
    if run.record["format_version"] < 3 and np.any(sum(weights) != 2):
        remarks.append(
            "This old run used one tolerance whatever the weights. A new run scales it by their "
            "mean."
        )
    errors = rows["message"][rows["verdict"] == "error"]
    for name, messages in errors.groupby(names, sort=False):
        remarks.append(
            f"{name} failed in {len(messages):,} of its rows, most often with: {messages.mode()[0]}"
        )
    for name, count in names[rows["verdict"] == "timeout"].value_counts(sort=False).items():
        remarks.append(f"{name} ran out of time in {count:,} of its rows; see --time-limit.")
    skips = rows["message"][(rows["verdict"] == "skipped") & (rows["message"] != TOO_SLOW)]
    for name, messages in skips.groupby(names, sort=False):
        remarks.append(f"{name} was skipped in {len(messages):,} of its rows: {messages.iloc[0]}")
    return remarks


def _cell(value: str | float) -> str:
    return value if isinstance(value, str) else "-" if pd.isna(value) else f"{value:.4g}"


def verdict_chart(
    counts: pd.DataFrame, panel: str, titles: Mapping[str, str] | None = None
) -> Chart:
    """Draw the share of each verdict. `counts` has a line for each solver and each `panel`."""
    panels = list(counts[panel].unique())[:_MOST_PANELS]
    solvers = list(counts["solver"].unique())

    def draw(sheet: Sheet) -> None:
        from matplotlib.patches import Patch

        across = min(3, len(panels))
        down = -(-len(panels) // across)
        width = COLUMN_WIDTH if across == 1 else PAGE_WIDTH
        height = 0.3 + down * (0.4 + 0.16 * len(solvers))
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
            axes.set_yticks(range(len(solvers)), _tick_labels(list(solvers)))
            axes.xaxis.set_major_formatter(percent)
            axes.grid(False)
        for axes in grid.flat[len(panels) :]:
            axes.remove()
        sheet.legend(
            {(titles or {}).get(v, v): Patch(**fill) for v, fill in fills.items()}, most_columns=9
        )

    caption = f"The share of each verdict, by solver and {panel}."
    if counts[panel].nunique() > _MOST_PANELS:
        caption += f" Only the first {_MOST_PANELS} are drawn."
    return Chart("verdicts", draw, counts[["solver", panel, "rows", *VERDICTS]], caption)


def gap_chart(run: Run, styles: dict[str, Style], objective: Objective) -> Chart:
    """Draw, for each solver, the share of instances that it answers within each gap."""
    rows = run.rows[run.rows["objective"] == objective.name]
    rows = rows[~rows["verdict"].isin(("infeasible", "skipped"))]
    bounds = np.logspace(-12, 2, 141)
    standard = "the reference" if run.settings.get("model") else f"exact, {objective.name}"
    # A right answer has no gap where it uses the tolerance, and the reference finds no point.
    without_gap = rows["verdict"].isin(("optimal", UNPROVEN)).map({True: 0.0, False: np.inf})
    gaps = losses(rows).fillna(without_gap)
    curves = {
        name: share_within(gaps[rows["solver"] == name].to_numpy(), bounds)
        for name in styles
        if (rows["solver"] == name).any()
    }

    def draw(sheet: Sheet) -> None:
        axes = _share_curves(sheet, bounds, curves, styles)
        axes.axvline(objective.tolerance, color="0.6", linewidth=0.6, zorder=1)
        axes.set(
            xlabel=f"Gap to {standard} ({objective.gap_unit})", ylabel="Instances within the gap"
        )

    caption = (
        "The share of the instances that are answered within each gap. The vertical line is the "
        "tolerance. A failure without a valid point has an infinite gap. Instances that are "
        "skipped, or rightly found infeasible, are left out."
    )
    is_usual = objective.name in (UserObjective.name, DEFAULT_OBJECTIVE)
    name = "gaps" if is_usual else f"gaps_{objective.name}"
    return Chart(name, draw, _share_numbers(bounds, curves, "gap"), caption)


def profile_chart(ratios: pd.DataFrame, styles: dict[str, Style]) -> Chart:
    """Draw how often each solver is right within a multiple of the fastest right answer's time."""
    finite = ratios.to_numpy()[np.isfinite(ratios.to_numpy())]
    bounds = np.geomspace(1, 2 * finite.max(initial=5), 200)
    curves = {name: share_within(ratios[name].to_numpy(), bounds) for name in ratios if len(ratios)}

    def draw(sheet: Sheet) -> None:
        axes = _share_curves(sheet, bounds, curves, styles)
        axes.set(
            xlabel="Time, relative to the fastest right answer", ylabel="Instances answered rightly"
        )

    caption = (
        f"Dolan–Moré profiles on {len(ratios):,} instances. A wrong answer does not count as "
        "solved, however fast it is. Neither does a timeout or a skipped solve."
    )
    return Chart("profile", draw, _share_numbers(bounds, curves, "time_ratio"), caption)


def mean_time_chart(summary: pd.DataFrame, styles: dict[str, Style]) -> Chart:
    """Draw each solver's mean time, as it was measured."""
    columns = ["solver", "sgm_seconds_measured", "sgm_seconds_right", "setup_seconds"]
    lines = summary.loc[summary["sgm_seconds_measured"].notna(), columns]

    def draw(sheet: Sheet) -> None:
        [[axes]] = sheet.panels(COLUMN_WIDTH, 0.8 + 0.2 * len(lines))
        axes.set(
            xscale="log",
            xlabel="Shifted geometric mean time (s)",
            ylim=(max(len(lines), 1) - 0.5, -0.5),
        )
        for at, line in enumerate(lines.itertuples()):
            look: Style = styles[line.solver] | {"linestyle": "none", "markersize": 5}
            axes.plot(line.sgm_seconds_measured, at, **look)
        if lines.empty:
            axes.set_xlim(1e-6, 1)
        # Whole decades, since matplotlib crowds a shorter axis with the labels of its minor ticks.
        low, high = np.log10(axes.get_xlim())
        axes.set_xlim(10 ** np.floor(low), 10 ** np.ceil(high))
        axes.tick_params(axis="x", which="minor", labelbottom=False)
        axes.set_yticks(range(len(lines)), _tick_labels(list(lines["solver"])))

    caption = (
        f"The measured times of all answers, right or wrong, with a shift of {SHIFT_SECONDS:g} s. "
        "A solve that crashed or ran out of time has none."
    )
    return Chart("mean_times", draw, lines, caption)


def _tick_labels(solvers: list[str]) -> list[str]:
    """Name solvers along an axis, with the folders of their files only where they need them."""
    short = [without_folders(name) for name in solvers]
    return [label(name, 28) for name in distinct_titles(short, solvers)]


def _share_curves(
    sheet: Sheet, bounds: Floats, curves: dict[str, Floats], styles: dict[str, Style]
) -> "Axes":
    """Draw each solver's share of instances against a bound, on a logarithmic axis."""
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
    """Make the table behind `_share_curves`. `x` is the name of the bounds' column."""
    lines = [
        (name, float(f"{bound:.6g}"), round(share, 7))
        for name in curves
        for bound, share in zip(bounds, curves[name], strict=True)
    ]
    return pd.DataFrame(lines, columns=["solver", x, "share"])
