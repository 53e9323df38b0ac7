"""The figures of the means: curves along the x axis, or at a single point a dot for each method."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from bench.drawing import styles
from bench.drawing.canvas import COLUMN_WIDTH, PAGE_WIDTH, Sheet
from bench.drawing.parts import Chart
from bench.drawing.styles import Markup, Style, label
from bench.sweep.contenders import OPTIMUM
from bench.sweep.distributions import added_counts, added_steps, rate_shares, step_means
from bench.sweep.labels import axis_in_words, axis_label, setting_in_words, setting_label
from bench.sweep.means import LEAST_CELLS, Means, is_option
from bench.sweep.quantities import Quantity, cautions, figure_quantities, quantities, unproven_words
from problems.models.cooperative.words import BASELINE_LABELS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HOLLOW: Style = {"markerfacecolor": "white"}
_LOOKS = {
    # A thin line and a ring, over all the others: a good method lies right on it, and both must show.
    OPTIMUM: styles.style(styles.BLACK, "o", "-")
    | {"markerfacecolor": "none", "markersize": 6.5, "linewidth": 0.7, "zorder": 4},
    "exact/hungarian": styles.style(styles.BLUE, "s", styles.DASHED) | _HOLLOW,
    "exact/nested": styles.style(styles.GREEN, "<", styles.LONG),
    "exact/random": styles.style(styles.SKY, "d", styles.DASH_DOT),
    "exact/adjacent": styles.style("#999933", ">", styles.DASHED) | _HOLLOW,
    "exact/stable": styles.style("#882255", "p", styles.DASH_DOT) | _HOLLOW,
    "equal/optimal": styles.style("#8C510A", "D", styles.LONG) | _HOLLOW,
    "fixed/nested": styles.style(styles.ORANGE, "v", styles.DASHED) | _HOLLOW,
    "fixed[relay=0]/nested": styles.style(styles.PINK, "^", styles.DASH_DOT) | _HOLLOW,
}
_LOOKS |= zip(
    BASELINE_LABELS,
    (styles.style("#332288", "+", styles.LONG) | {"markersize": 5}, styles.style(styles.GREY, "x", styles.DASH_DOT)),
    strict=True,
)
_FAMILY_DASHES = ("-", styles.DASHED, (0, (1, 1.2)), styles.DASH_DOT, styles.LONG, (0, (4, 1, 1, 1, 1, 1)))
_FAMILY_DASHES += ((0, (2, 2.5)), (0, (8, 1.5, 2, 1.5)))  # type: ignore[assignment]
_MOST_SHARING = len(_FAMILY_DASHES)  # curves of several families in one panel
_ACROSS = 3
_LEAST_VISIBLE = 0.01  # of a value
_PANEL_HEIGHT = 2.25  # inches


class _Curve(NamedTuple):
    label: Markup
    look: Style
    lines: pd.DataFrame


class _Panel(NamedTuple):
    title: str
    quantity: Quantity
    curves: list[_Curve]


def mean_chart(means: Means, name: str) -> Chart:
    lines, by_family = means.shown, {by: figure_quantities(means, by)[name] for by in means.shown["by"].unique()}
    notes = cautions(means, lines, list(by_family.values()), _LEAST_VISIBLE)
    if name == "gap":
        lines, left_out = _without_misleading_gaps(lines)
        notes = left_out + notes
    elif name != "seconds":
        notes += _beaten_by_another_problem(means, lines)
    if any(
        each.is_logarithmic and (lines[each.column][lines["by"] == by] == 0).any() for by, each in by_family.items()
    ):
        notes.insert(0, f"Points with {'an outage' if name == 'outage' else 'a value'} of 0 are left out.")
    columns = [name, f"{name}_margin"]
    for column in dict.fromkeys(each.column for each in by_family.values() if each.column != name):
        columns += [column, f"{column}_margin", "gap_trials"]
    if name == "gap":
        columns.append("gap_trials")
    first = next(iter(by_family.values()))
    subject = " or ".join(dict.fromkeys(each.words for each in by_family.values()))
    along = (
        f" against {axis_in_words(means.over.name, means.points)}" if lines["x"].nunique() > 1 else _where(means, False)
    )
    caption = " ".join([f"{_capital(subject)}{along}.", first.meaning, *notes])
    numbers = public_points(means, lines)[["method", "x", "by", "trials", *columns, "label"]]
    return Chart(name, partial(_draw_means, means, lines, by_family, " ".join(notes)), numbers, caption.strip())


def public_points(means: Means, lines: pd.DataFrame) -> pd.DataFrame:
    """For a CSV: with `by` as a number where it is one, no x where there is no axis, and each method's label."""
    by = pd.Series([means.by_value(by) for by in lines["by"]], lines.index, object)
    labels = list(map(means.label, lines["method"], lines["x"], lines["by"]))
    counts = dict.fromkeys(lines.columns.intersection(["trials", "failed", "gap_trials"]), int)
    return lines.assign(x=lines["x"] if means.over.name else np.nan, by=by, label=labels).astype(counts)


def _beaten_by_another_problem(means: Means, lines: pd.DataFrame) -> list[str]:
    is_ahead = (lines["users_lost"] < 0) | (lines["gap"] < 0)
    ahead = lines[lines["solves_another_problem"] & is_ahead]
    names = dict.fromkeys(label.partition(",")[0] for label in public_points(means, ahead)["label"])
    if len(names) > 1:
        return [f"{' and '.join(names)} solve other problems than the optimum."]
    return [f"{name} solves another problem than the optimum." for name in names]


def _without_misleading_gaps(lines: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    few, foreign = (lines["gap_trials"] < LEAST_CELLS) | (lines["users_served"] == 0), lines["solves_another_problem"]
    reasons = {
        f"gaps from under {LEAST_CELLS} cells": (few & ~foreign).any(),
        "baselines that solve another problem": foreign.any(),
    }
    left_out = ", and ".join(reason for reason, holds in reasons.items() if holds)
    kept = lines.assign(**{name: lines[name].mask(few | foreign) for name in ("gap", "gap_margin")})
    return kept, [f"Left out: {left_out}."] if left_out else []


def _look(means: Means, method: str) -> Style:
    """The user's own stand out, and lie on top."""
    if method in _LOOKS:
        return _LOOKS[method]
    number = [name for name in means.run.record["methods"] if name not in _LOOKS].index(method)
    first = styles.style(styles.RED, "*", "-") | {"markersize": 6}
    return (styles.spare_style(number - 1) if number else first) | {"linewidth": 1.3, "zorder": 3}


def _method_curves(means: Means, lines: pd.DataFrame) -> list[_Curve]:
    """Of one family."""
    return [
        _Curve(
            Markup(label(means.label(str(method), own["x"].iloc[0], own["by"].iloc[0]))), _look(means, str(method)), own
        )
        for method, own in lines.groupby("method", sort=False)
    ]


def _panels(means: Means, lines: pd.DataFrame, by_family: dict[str, Quantity]) -> list[_Panel]:
    """One for all the families if they have few curves and one unit, and otherwise one for each."""
    apart = [
        _Panel(_family_label(means, by), quantity, _method_curves(means, lines[lines["by"] == by]))
        for by, quantity in by_family.items()
    ]
    if len(apart) == 1:
        return [apart[0]._replace(title="" if len(means.by.values) == 1 else apart[0].title)]
    together = _family_curves(means, lines, apart[0].quantity)
    if len(together) <= _MOST_SHARING and len(set(by_family.values())) == 1:
        return [_Panel("", apart[0].quantity, together)]
    if means.by.name == "mode":  # the title has the mode, and one legend serves all the panels
        for panel in apart:
            panel.curves[:] = [
                curve._replace(label=Markup(curve.label.replace(f" ({panel.title})", ""))) for curve in panel.curves
            ]
    return apart


def _family_curves(means: Means, lines: pd.DataFrame, quantity: Quantity) -> list[_Curve]:
    """Colour and marker tell the method, and the dash the family. A method that lacks the option has one curve."""
    curves, families = [], list(lines["by"].unique())
    for _, own in lines.groupby("method", sort=False):
        each = [curve for _, family in own.groupby("by", sort=False) for curve in _method_curves(means, family)]
        if is_option(means.by.name) and (own.groupby("x")[["value", quantity.column]].nunique() <= 1).all(axis=None):
            curves.append(each[0]._replace(look=each[0].look | {"linestyle": "-"}))
            continue
        for curve in each:
            by = curve.lines["by"].iloc[0]
            family, number = _family_label(means, by), families.index(by)
            look = curve.look | {"linestyle": _FAMILY_DASHES[number % _MOST_SHARING]}
            if curve.look is not _LOOKS[OPTIMUM]:
                look["markerfacecolor"] = "white" if number % 2 else look["color"]
            text = f"{curve.label} ({family})" if means.by.name == "mode" else f"{curve.label}, {family}"
            curves.append(_Curve(curve.label if f"({family}" in curve.label else Markup(text), look, curve.lines))
    return curves


def _family_label(means: Means, by: str) -> str:
    return setting_label(means.by.name, means.by_value(by)) if means.by.name else ""


def _draw_means(means: Means, lines: pd.DataFrame, by_family: dict[str, Quantity], note: str, sheet: Sheet) -> None:
    panels, is_curve = _panels(means, lines, by_family), lines["x"].nunique() > 1
    across = 2 if len(panels) == 4 else min(_ACROSS, len(panels))
    down, alike = -(-len(panels) // across), len(set(by_family.values())) == 1
    rows = list(dict.fromkeys(curve.label for panel in panels for curve in panel.curves))
    width, height = COLUMN_WIDTH if across == 1 else PAGE_WIDTH, _PANEL_HEIGHT if is_curve else 0.5 + 0.16 * len(rows)
    sharing = {"sharey": alike} if is_curve else {"sharey": True, "sharex": alike}
    grid = sheet.panels(width, down * height, down, across, **sharing)
    entries: dict[str, Style] = {}
    for number, (axes, panel) in enumerate(zip(grid.flat, panels, strict=False)):
        if is_curve:
            entries |= _plot_curves(axes, panel.curves, panel.quantity, "x")
            _x_axis(axes, means, lines["x"].unique(), width / across)
        else:
            _plot_dots(axes, panel, rows)
        if not (is_curve and alike and number % across):
            (axes.yaxis if is_curve else axes.xaxis).set_label_text(label(_capital(panel.quantity.title)))
        if panel.title:
            axes.set_title(_capital(panel.title))
    for axes, panel in zip(grid.flat, panels, strict=False):  # last, for shared axes take their range from all
        drawn = lines if alike else pd.concat(curve.lines for curve in panel.curves)
        _value_axis(axes, "y" if is_curve else "x", panel.quantity, drawn[panel.quantity.column])
    for axes in grid.flat[len(panels) :]:
        axes.remove()
    sheet.note(note)
    sheet.legend(entries)


def _range(lines: pd.DataFrame, quantity: Quantity) -> tuple[pd.Series, pd.Series, pd.Series]:
    """The mean and the ends of its interval, within what the quantity can be."""
    mean, margin = lines[quantity.column], lines[f"{quantity.column}_margin"]
    least: pd.Series | float | None = 0.0
    if quantity.is_logarithmic:
        mean = mean.where(mean > 0)
        least = mean / 10
    elif quantity.column.startswith(("gap", "users_lost", "value")):
        least = None
    return mean, (mean - margin).clip(lower=least), (mean + margin).clip(upper=1 if quantity.is_share else None)


def _plot_curves(axes: "Axes", curves: Sequence[_Curve], quantity: Quantity, x: str) -> dict[str, Style]:
    """Gives the legend's entries: those with something to show."""
    entries: dict[str, Style] = {}
    for curve in curves:
        mean, low, high = _range(curve.lines, quantity)
        if mean.notna().any():
            axes.plot(curve.lines[x], mean, **curve.look, label=curve.label)
            if quantity.column == "seconds":  # a few timed calls give wide intervals, whose bands would hide all else
                axes.vlines(curve.lines[x], low, high, color=curve.look["color"], alpha=0.5, linewidth=0.5)
            else:
                axes.fill_between(curve.lines[x], low, high, color=curve.look["color"], alpha=0.18, linewidth=0)
            entries[curve.label] = curve.look
    return entries


def _plot_dots(axes: "Axes", panel: _Panel, rows: list[Markup]) -> None:
    for curve in panel.curves:
        at, (mean, low, high) = rows.index(curve.label), _range(curve.lines, panel.quantity)
        axes.hlines(at, low, high, color=curve.look["color"], linewidth=0.8)
        axes.plot(mean, [at], **curve.look, label=curve.label)
    axes.set_yticks(range(len(rows)), [styles.wrapped(text, 34) for text in rows])
    axes.set_ylim(len(rows) - 0.5, -0.5)


def _value_axis(axes: "Axes", side: str, quantity: Quantity, values: pd.Series) -> None:
    axis = axes.yaxis if side == "y" else axes.xaxis
    if quantity.is_logarithmic:
        _logarithmic_axis(axes, side, values[values > 0].to_numpy(), 1.1 if quantity.is_share else np.inf)
    elif quantity.is_share:
        axis.set_major_formatter(styles.percent)
    elif quantity.column == "users_served" or (quantity.column == "users_lost" and values.abs().max() >= 1):
        low, high = axis.get_view_interval()
        if high - low < 2:
            axes.set(**{f"{side}lim": (min(low, np.ceil(low) - 1.05), max(high, np.ceil(values.max()) + 0.05))})
        axes.locator_params(side, integer=True, steps=[1, 2, 5, 10])  # type: ignore[arg-type]


def _logarithmic_axis(axes: "Axes", side: str, values: np.ndarray, most: float) -> None:
    """A short one has ticks at 1, 2 and 5, if those can be written out. Any other ends on whole decades."""
    low, high = (values.min() / 1.25, values.max() * 1.25) if len(values) else (0.001, 1.0)
    axis, is_short = getattr(axes, f"{side}axis"), high < 50 * low and 0.005 < low < 1000
    steps = (1, 2, 5) if is_short else (1,)
    decades = range(int(np.floor(np.log10(low))), int(np.ceil(np.log10(high))) + 1)
    marks = np.array([step * 10.0**decade for decade in decades for step in steps])
    marks = marks[np.searchsorted(marks, low, "right") - 1 : np.searchsorted(marks, high) + 1]
    axes.set(**{f"{side}lim": (marks[0], min(marks[-1], most))})
    axes.set(**{f"{side}scale": "log"})
    axis.set_minor_formatter("")
    if is_short:
        marks = marks[marks <= most]
        axis.set_ticks(marks, [f"{mark:g}" for mark in marks])


def _x_axis(axes: "Axes", means: Means, xs: np.ndarray, inches: float) -> None:
    name, xs = means.over.name, np.sort(xs)
    text = axis_label(name, means.points)
    axes.set_xlabel(text if inches > 3 or len(text) < 48 else text.replace(" (", "\n("))
    if "(dB" not in text and xs[0] >= 0 and xs[-1] >= 50 * (least := xs[xs > 0][0]):
        axes.set_xscale("log") if xs[0] else axes.set_xscale("symlog", linthresh=least)
    places = axes.xaxis.get_transform().transform(xs)
    places = (places - places[0]) / (places[-1] - places[0]) * (inches - 0.7)
    labels = [f"{x:.4g}" if len({f"{x:.4g}" for x in xs}) == len(xs) and abs(x) < 1e3 else f"{x:.12g}" for x in xs]
    ticks = [0]
    for at in range(1, len(xs)):
        if places[at] - places[ticks[-1]] >= 0.06 + 0.03 * (len(labels[at]) + len(labels[ticks[-1]])):
            ticks.append(at)
    axes.set_xticks(xs[ticks], [labels[at].replace("-", "−") for at in ticks])
    axes.set_xticks([], minor=True)
    axes.margins(x=0.03)


def rate_chart(means: Means) -> Chart | None:
    """At the home point."""
    lines = _stored_at_home(means, "rate_counts", lambda texts: rate_shares(added_counts(texts)))
    if lines is None:
        return None
    note = _home_note(means)

    def draw(sheet: Sheet) -> None:
        [[axes]] = sheet.panels(COLUMN_WIDTH, _PANEL_HEIGHT)
        curves = _method_curves(means, lines)
        for number, curve in enumerate(curves):  # staggered markers keep curves that coincide visible
            marks = {"markevery": (0.25 * number / len(curves), 0.25)}
            axes.plot(curve.lines["rate"], curve.lines["share"], **curve.look, **marks, label=curve.label)
        reach = lines[lines["share"] >= 0.995].groupby("method")["rate"].min().max()  # a few users get far more
        axes.set(xlabel="Rate of a user (bit/s/Hz)", ylabel="Cumulative share of users")
        axes.set(xlim=(0, reach or 1.0), ylim=(0, 1.02))
        sheet.note(note)
        sheet.legend({curve.label: curve.look for curve in curves})

    caption = f"The share of all users with at most each rate. Those who are not served have the rate 0. {note}"
    return Chart("rate_cdf", draw, public_points(means, lines), caption.strip())


def convergence_chart(means: Means) -> Chart | None:
    """At the home point, of the methods that yield one answer after another."""
    lines = _stored_at_home(means, "steps", lambda texts: step_means(added_steps(texts)))
    if lines is None:
        return None
    few, note = lines["gap_trials"] < LEAST_CELLS, _home_note(means)
    lines = lines.assign(**{name: lines[name].mask(few) for name in ("gap", "gap_margin")})
    if few.any():
        note = f"{note} Gaps from under {LEAST_CELLS} cells are left out.".strip()

    def draw(sheet: Sheet) -> None:
        marks = {"markevery": max(1, lines["step"].max() // 10)}
        curves = [curve._replace(look=curve.look | marks) for curve in _method_curves(means, lines)]
        reference: Style = {"color": styles.BLACK, "linewidth": 0.7}
        grid, known = sheet.panels(COLUMN_WIDTH, 2.7, 2, sharex=True), quantities(means, means.home[1])
        for axes, quantity in zip(grid.flat, (known["users_lost"], known["gap"]), strict=True):
            _plot_curves(axes, curves, quantity, "step")
            axes.axhline(0, **reference, zorder=1)
            axes.set_ylabel(styles.wrapped(_capital(quantity.title), 22))
            axes.locator_params("x", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)
            axes.locator_params("y", nbins=5)
        grid[1, 0].set_xlabel("Step")
        sheet.figure.align_ylabels(grid[:, 0])
        sheet.note(note)
        sheet.legend({curve.label: curve.look for curve in curves} | {means.label(OPTIMUM, *means.home): reference})

    caption = (
        f"The loss against {means.reference} after each step; a cell that ends early keeps its last answer. The gap is "
        f"over the cells with no user lost, so it can rise as more of them join. {note}"
    )
    return Chart("convergence", draw, public_points(means, lines), caption.strip())


def _stored_at_home(means: Means, column: str, read: Callable[[pd.Series], pd.DataFrame]) -> pd.DataFrame | None:
    """What each method's texts in this column add up to, if any method has some."""
    (x, by), rows, frames = means.home, means.rows.sort_values("first_trial"), []
    if column not in rows:
        return None
    rows = rows[(rows["x"] == x) & (rows["by"] == by) & (rows["against"] == "")]
    for method in means.run.record["methods"]:
        texts, line = rows[column][rows["method"] == method].fillna(""), means.at_home(method)
        if line and not line["skipped"] and (texts != "").any():
            found = read(texts)
            frames.append(found.assign(method=method, x=x, by=by)[["method", "x", "by", *found.columns]])
    return pd.concat(frames, ignore_index=True) if frames else None


def _where(means: Means, with_family: bool = True) -> str:
    varied = means.varied(*means.home)
    names = [name for name in varied if with_family or name != means.by.name]
    return f" for {' and '.join(setting_in_words(name, varied[name], means.points) for name in names)}" if names else ""


def _home_note(means: Means) -> str:
    (x, by), lines, where = means.home, means.lines, _where(means).strip()
    unproven = unproven_words(means, lines[(lines["x"] == x) & (lines["by"] == by)])
    return f"{_capital(where)}. {unproven}".strip() if where else unproven


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]
