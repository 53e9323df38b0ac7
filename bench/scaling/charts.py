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
from bench.harness.stored_settings import group_size_of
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


_PROJECTED: Style = {"linestyle": (0, (1, 1.8)), "markerfacecolor": "white"}
_LEAST_GAP = 1e-9


class MethodCurve(NamedTuple):
    """One solver under one pairing, with its look and its rows."""

    solver: str
    pairing: str
    label: str
    style: Style
    rows: pd.DataFrame


def traits_of(run: Run, pairing: str) -> Pairing:
    """Look up a pairing or a planner by its name in the run, which up to format 2 was as typed."""
    built_in = run.record.get("built_in", {}).get(pairing, pairing)
    return pairing_for(built_in) if built_in else user_pairing(pairing)


def main_pairing(run: Run) -> str:
    """Name the pairing under which the solvers are compared."""
    present = set(run.rows["pairing"])
    return next(
        name
        for name in (DEFAULT_PAIRING, *run.settings["pairing"], *run.settings["planner"])
        if name in present
    )


def series_name(solver: str, pairing: str) -> str:
    """Name a solver under a pairing. A planner stands in both columns, and is named once."""
    return solver if solver == pairing else f"{solver} / {pairing}"


def method_curves(run: Run) -> list[MethodCurve]:
    """Give a curve for each method. Under the main pairing it is named for its solver alone."""
    main = main_pairing(run)
    solvers = [*run.settings["solver"], *run.settings["planner"]]
    styles = styles_for([*solvers, *run.settings["pairing"]])
    curves: list[MethodCurve] = []
    for names, rows in groups(run, ["solver", "pairing"]):
        solver, pairing = names.values()
        if pairing == main:
            curves.append(MethodCurve(solver, pairing, solver, styles[solver], rows))
            continue
        is_pairings_first = solver in (solvers[0], pairing) or traits_of(run, pairing).solver
        look = styles[pairing] if is_pairings_first else spare_style(len(styles) + len(curves))
        curves.append(MethodCurve(solver, pairing, series_name(solver, pairing), look, rows))
    return curves


def panels(run: Run) -> dict[str, list[MethodCurve]]:
    """Sort the curves into panels: the solvers under the main pairing, and any other pairings."""
    main = main_pairing(run)
    curves = method_curves(run)
    solvers = [curve for curve in curves if curve.pairing == main]
    pairings = [curve for curve in curves if curve.pairing != main]
    first = solvers[0]._replace(label=series_name(solvers[0].solver, main))
    title = "Planner" if first.solver == main else f"Solvers, under the pairing {label(main, 40)}"
    return {title: solvers} | ({"Pairings": [first, *pairings]} if pairings else {})


def group_size(run: Run) -> int:
    """Give the most users on a subchannel, in the run's largest cells."""
    return group_size_of({**run.settings, "users": run.settings["max_users"]})


def time_points(run: Run, curve: MethodCurve) -> pd.DataFrame:
    """List the times at the measured sizes, and projections for those that were too slow."""
    rows = curve.rows
    measured = times_by_size(rows)
    points = measured.add_suffix("_seconds").assign(kind="measured", projected_seconds=np.nan)
    traits = traits_of(run, curve.pairing)
    if len(measured) and traits.power_law:
        last = measured.index[-1]
        is_late = (rows["verdict"] == "timeout") | (rows["message"] == TOO_SLOW)
        sizes = pd.Index(sorted(set(rows["users"][is_late & (rows["users"] > last)])), name="users")
        factors = [growth(traits, group_size(run), int(last), int(size)) for size in sizes]
        seconds = measured["median"].iloc[-1] * np.array(factors)
        projected = pd.DataFrame({"kind": "projected", "projected_seconds": seconds}, index=sizes)
        points = pd.concat([points, projected]) if len(sizes) else points
    return points.reset_index().assign(solver=curve.solver, pairing=curve.pairing)


def time_chart(run: Run, name: str = "time") -> Chart:
    """Draw each method's time against the number of users."""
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
        "The median time, with a band from the fastest cell to the slowest. In brackets is the "
        f"exponent of a power law, fitted to the {FITTED_SIZES} largest sizes that were measured. "
        "Any dotted line with hollow markers is a projection, and was not measured."
    )
    return Chart(name, draw, pd.concat(lines)[columns].drop_duplicates(key), caption)


def _plot_times(axes: "Axes", run: Run, curve: MethodCurve) -> tuple[str, Style]:
    """Draw one curve, and give its entry in the legend."""
    points = time_points(run, curve)
    known = points[points["kind"] == "measured"]
    ahead = points[points["kind"] == "projected"]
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
    """Draw each method's gap, and the users that it leaves out, against the number of users."""
    parts = panels(run)
    [objective] = objectives_of(run)
    main = traits_of(run, main_pairing(run))
    best = "the best known plan" if (run.rows["proven"] == 0).any() else "the optimum"
    unit = objective.gap_unit
    if "model" not in run.settings:
        unit = f"{objective.name}, {unit}"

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
            standard = (
                best if number or main.is_user_code or main.optimal else "exact, same pairing"
            )
            top.axhline(objective.tolerance, color="0.6", linewidth=0.6, zorder=1)
            top.set(title=title, yscale="log", ylabel=f"Gap to {standard}\n({unit})")
            top.set_ylim(_LEAST_GAP / 4, max(1.0, 3 * top.dataLim.y1))
            most = max(1, bottom.dataLim.y1)
            bottom.set(ylabel="Users in outage", ylim=(-0.06 * most, 1.1 * most))
            bottom.locator_params(axis="y", nbins=4, integer=True)
            sheet.legend({curve.label: curve.style for curve in members}, under=bottom)

    lines = [_gap_points(run, curve) for members in parts.values() for curve in members]
    caption = (
        "Means over the cells of each size. The horizontal line is the tolerance, and a gap under "
        f"{numbers.gap(_LEAST_GAP)} is drawn as that. Only plans that serve equally many users "
        "have a gap, so read it together with the outage below."
    )
    return Chart(
        "gap_by_users",
        draw,
        pd.concat(lines).drop_duplicates(["solver", "pairing", "users"]),
        caption,
    )


def _gap_points(run: Run, curve: MethodCurve) -> pd.DataFrame:
    """Give a method's mean gaps, and its mean number of unserved users, at each size."""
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
    """Make a logarithmic axis of users, with ticks at sizes that are far enough apart to read."""
    sizes = sorted(run.rows["users"].unique())
    ticks = [sizes[-1]]
    for size in reversed(sizes):
        if size <= ticks[-1] / (1.9 if len(sizes) > 9 else 1.3):
            ticks.append(size)
    axes.set(xscale="log", xlabel="Users", xlim=(sizes[0] / 1.15, sizes[-1] * 1.15))
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.set_xticks([], minor=True)
