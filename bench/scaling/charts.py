"""The curves of a `scaling` run: time and gap against the number of users."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from bench.drawing import numbers
from bench.drawing.canvas import COLUMN_WIDTH, Sheet
from bench.drawing.parts import Chart
from bench.drawing.styles import Style, label, spare_style, styles_for
from bench.harness.execution.method import DEFAULT_PAIRING
from bench.harness.storage.reader import Run
from bench.harness.summary import (
    FITTED_SIZES,
    exponent,
    groups,
    losses,
    objectives_of,
    times_by_size,
)
from bench.harness.verdicts import TOO_SLOW
from bench.scaling.design import growth
from solvers.cell.pairings.contract import Pairing
from solvers.cell.pairings.registry import pairing_for
from solvers.cell.pairings.user_defined import user_pairing

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class MethodCurve(NamedTuple):
    solver: str
    pairing: str
    label: str
    style: Style
    rows: pd.DataFrame


def traits_of(run: Run, pairing: str) -> Pairing:
    """Of a pairing or a planner, by its name in the run. Up to format 2 that was the name as typed."""
    built_in = run.record.get("built_in", {}).get(pairing, pairing)
    return pairing_for(built_in) if built_in else user_pairing(pairing)


def main_pairing(run: Run) -> str:
    """The one under which the solvers are compared."""
    present = set(run.rows["pairing"])
    return next(
        name
        for name in (DEFAULT_PAIRING, *run.settings["pairing"], *run.settings["planner"])
        if name in present
    )


def series_name(solver: str, pairing: str) -> str:
    """A planner stands in both columns."""
    return solver if solver == pairing else f"{solver} / {pairing}"


def panels(run: Run) -> dict[str, list[MethodCurve]]:
    """The solvers under the main pairing; and if there are other pairings, those beside it."""
    main, solvers = main_pairing(run), [*run.settings["solver"], *run.settings["planner"]]
    styles, inner = styles_for([*solvers, *run.settings["pairing"]]), []
    outer: list[MethodCurve] = []
    for names, rows in groups(run, ["solver", "pairing"]):
        solver, pairing = names.values()
        if pairing == main:
            inner.append(MethodCurve(solver, pairing, solver, styles[solver], rows))
        else:
            own = solver in (solvers[0], pairing) or traits_of(run, pairing).solver
            look = styles[pairing] if own else spare_style(len(styles) + len(outer))
            outer.append(MethodCurve(solver, pairing, series_name(solver, pairing), look, rows))
    first = inner[0]._replace(label=series_name(inner[0].solver, main))
    title = "Planner" if inner[0].solver == main else f"Solvers, under {label(main, 40)}"
    return {title: inner} | ({"Pairings": [first, *outer]} if outer else {})


_PROJECTED: Style = {"linestyle": (0, (1, 1.8)), "markerfacecolor": "white"}
_LEAST_GAP = 1e-9


def time_points(run: Run, curve: MethodCurve) -> pd.DataFrame:
    """A line for each size that was measured, and one for each larger size that the time limit ruled out."""
    rows = curve.rows
    measured = times_by_size(rows)
    points = measured.add_suffix("_seconds").assign(kind="measured", projected_seconds=np.nan)
    traits, group_size = (
        traits_of(run, curve.pairing),
        run.settings.get("model", {}).get("users", 2),
    )
    if len(measured) and traits.power_law:
        last = measured.index[-1]
        late = rows["users"][
            (rows["users"] > last)
            & ((rows["verdict"] == "timeout") | (rows["message"] == TOO_SLOW))
        ]
        sizes = pd.Index(sorted(late.unique()), name="users")
        factors = [growth(traits, group_size, int(last), int(size)) for size in sizes]
        ahead = {
            "kind": "projected",
            "projected_seconds": measured["median"].iloc[-1] * np.array(factors),
        }
        points = pd.concat([points, pd.DataFrame(ahead, index=sizes)]) if len(sizes) else points
    return points.reset_index().assign(solver=curve.solver, pairing=curve.pairing)


def time_chart(run: Run, name: str = "time") -> Chart:
    parts = panels(run)

    def draw(sheet: Sheet) -> None:
        [row] = sheet.panels(COLUMN_WIDTH * len(parts), 2.4, 1, len(parts))
        for axes, (title, members) in zip(row, parts.items(), strict=True):
            _users_axis(axes, run)
            entries = dict(_plot_times(axes, run, curve) for curve in members)
            if any(line.get_markevery() for line in axes.lines):
                entries["Projected, not measured"] = {"color": "0.3", "marker": "o"} | _PROJECTED
            if not any(curve.rows["seconds"].notna().any() for curve in members):
                axes.set_ylim(1e-6, 1)
            axes.set(title=title, yscale="log", ylabel="Time for one cell (s)")
            sheet.legend(entries, under=axes)

    lines = [time_points(run, curve) for members in parts.values() for curve in members]
    key = ["solver", "pairing", "users"]
    columns = [*key, "kind", "median_seconds", "min_seconds", "max_seconds", "projected_seconds"]
    caption = (
        "Median time, with a band from the fastest cell to the slowest. In brackets, the exponent of a power law "
        f"fitted to the {FITTED_SIZES} largest sizes measured. Dotted lines with hollow markers, if any, are "
        "projections: the last measured time, in proportion to the number of pairs to solve."
    )
    return Chart(name, draw, pd.concat(lines)[columns].drop_duplicates(key), caption)


def _plot_times(axes: "Axes", run: Run, curve: MethodCurve) -> tuple[str, Style]:
    """It gives the curve's entry in the legend."""
    points = time_points(run, curve)
    known, ahead = points[points["kind"] == "measured"], points[points["kind"] == "projected"]
    axes.plot(known["users"], known["median_seconds"], **curve.style)
    band = known["min_seconds"], known["max_seconds"]
    axes.fill_between(known["users"], *band, color=curve.style["color"], alpha=0.2, lw=0)
    if len(ahead):
        users = [known["users"].iloc[-1], *ahead["users"]]
        seconds = [known["median_seconds"].iloc[-1], *ahead["projected_seconds"]]
        axes.plot(users, seconds, **curve.style | _PROJECTED, markevery=slice(1, None))
    slope = exponent(curve.rows)[0].value
    return f"{curve.label} ({slope:z.1f})" if np.isfinite(slope) else curve.label, curve.style


def gap_growth_chart(run: Run) -> Chart:
    parts, [objective], foreign = (
        panels(run),
        objectives_of(run.rows),
        traits_of(run, main_pairing(run)).is_user_code,
    )
    best = (
        "the best plan known"
        if "proven" in run.rows and (run.rows["proven"] == 0).any()
        else "the optimum"
    )
    unit = (
        objective.gap_unit if "model" in run.settings else f"{objective.name}, {objective.gap_unit}"
    )

    def draw(sheet: Sheet) -> None:
        grid = sheet.panels(
            COLUMN_WIDTH * len(parts), 3.2, 2, len(parts), sharex=True, height_ratios=(3, 2)
        )
        for number, ((top, bottom), (title, members)) in enumerate(
            zip(grid.T, parts.items(), strict=True)
        ):
            _users_axis(bottom, run)
            for curve in members:
                points = _gap_points(run, curve)
                gaps = points["mean_pairing_gap" if number else "mean_gap"]
                top.plot(points["users"], gaps.clip(lower=_LEAST_GAP), **curve.style)
                bottom.plot(points["users"], points["mean_users_unserved"], **curve.style)
            standard = best if number or foreign else "exact, same pairing"
            top.axhline(objective.tolerance, color="0.6", linewidth=0.6, zorder=1)
            top.set(title=title, yscale="log", ylabel=f"Gap to {standard}\n({unit})")
            top.set_ylim(_LEAST_GAP / 4, max(1.0, 3 * top.dataLim.y1))
            most = max(1, bottom.dataLim.y1)
            bottom.set(ylabel="Users in outage", ylim=(-0.06 * most, 1.1 * most))
            bottom.locator_params(axis="y", nbins=4, integer=True)
            sheet.legend({curve.label: curve.style for curve in members}, under=bottom)

    lines = [_gap_points(run, curve) for members in parts.values() for curve in members]
    caption = (
        f"Means over the cells of each size. A gap is the whole cell's, and is drawn as {numbers.gap(_LEAST_GAP)} "
        "if it is less; the horizontal line is the tolerance for a right answer. A gap exists only between valid plans "
        "that serve equally many users, so read it with the outage below."
    )
    return Chart(
        "gap_by_users",
        draw,
        pd.concat(lines).drop_duplicates(["solver", "pairing", "users"]),
        caption,
    )


def _gap_points(run: Run, curve: MethodCurve) -> pd.DataFrame:
    rows = curve.rows.dropna(subset="users_served")
    values = {
        "mean_gap": losses(rows),
        "mean_pairing_gap": losses(rows)
        if traits_of(run, curve.pairing).is_user_code
        else rows["pairing_gap"],
        "mean_users_unserved": rows["users"] - rows["users_served"],
    }
    points = pd.DataFrame(values).groupby(rows["users"]).mean().reset_index()
    return points.assign(solver=curve.solver, pairing=curve.pairing)[
        ["solver", "pairing", *points.columns]
    ]


def _users_axis(axes: "Axes", run: Run) -> None:
    sizes = sorted(run.rows["users"].unique())
    ticks = [sizes[-1]]
    for size in reversed(sizes):
        if size <= ticks[-1] / (1.9 if len(sizes) > 9 else 1.3):
            ticks.append(size)
    axes.set(xscale="log", xlabel="Users", xlim=(sizes[0] / 1.15, sizes[-1] * 1.15))
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.set_xticks([], minor=True)
