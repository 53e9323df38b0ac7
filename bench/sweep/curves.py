"""Means on Axes: curves along the x axis, or at a single point a dot for each method."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from bench.drawing import styles
from bench.drawing.canvas import COLUMN_WIDTH, PAGE_WIDTH, Sheet
from bench.drawing.styles import Markup, Style, label
from bench.sweep.labels import axis_label, setting_label
from bench.sweep.means import Means, is_option
from bench.sweep.methods import OPTIMUM
from bench.sweep.quantities import Quantity
from problems.models.cooperative import words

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
    words.FIXED_NO_RELAY: styles.style(styles.PINK, "^", styles.DASH_DOT) | _HOLLOW,
    words.NO_RELAY: styles.style("#332288", "+", styles.LONG) | {"markersize": 5},
    words.ORTHOGONAL: styles.style(styles.GREY, "x", styles.DASH_DOT),
}
_FAMILY_DASHES = (
    "-",
    "--",
    ":",
    "-.",
    styles.LONG,
    (0, (4, 1, 1, 1, 1, 1)),
    (0, (2, 3)),
    (0, (8, 1.5, 2, 1.5)),
)
_MOST_SHARING = len(_FAMILY_DASHES)  # curves of several families in one panel
_ACROSS = 3
_ROW_LABEL = 34  # characters in a line
PANEL_HEIGHT = 2.25  # inches


class Curve(NamedTuple):
    label: Markup
    look: Style
    lines: pd.DataFrame


class _Panel(NamedTuple):
    title: str
    quantity: Quantity
    curves: list[Curve]


def _look(means: Means, method: str) -> Style:
    """The user's own stand out, and lie on top."""
    if method in _LOOKS:
        return _LOOKS[method]
    number = [name for name in means.run.record["methods"] if name not in _LOOKS].index(method)
    first = styles.style(styles.RED, "*", "-") | {"markersize": 6}
    return (styles.spare_style(number - 1) if number else first) | {"linewidth": 1.3, "zorder": 3}


def method_curves(means: Means, lines: pd.DataFrame) -> list[Curve]:
    """Of one family."""
    curves: list[Curve] = []
    for method, own in lines.groupby("method", sort=False):
        text = label(means.label(str(method), own["x"].iloc[0], own["by"].iloc[0]))
        if any(
            curve.label == text for curve in curves
        ):  # a legend would have one entry for the two
            text += f" ({len(curves) + 1})"
        curves.append(Curve(Markup(text), _look(means, str(method)), own))
    return curves


def _panels(means: Means, lines: pd.DataFrame, by_family: dict[str, Quantity]) -> list[_Panel]:
    """One for all the families if they have few curves and one unit, and otherwise one for each."""
    apart = [
        _Panel(_family_label(means, by), quantity, method_curves(means, lines[lines["by"] == by]))
        for by, quantity in by_family.items()
    ]
    if len(apart) == 1:
        return [apart[0]._replace(title="" if len(means.by.values) == 1 else apart[0].title)]
    together = _family_curves(means, lines, apart[0].quantity)
    if len(together) <= _MOST_SHARING and len(set(by_family.values())) == 1:
        return [_Panel("", apart[0].quantity, together)]
    if (
        means.by.name == words.MODE_SETTING
    ):  # the title has the mode, and one legend serves all the panels
        for panel in apart:
            panel.curves[:] = [
                curve._replace(label=Markup(curve.label.replace(f" ({panel.title})", "")))
                for curve in panel.curves
            ]
    return apart


def _family_curves(means: Means, lines: pd.DataFrame, quantity: Quantity) -> list[Curve]:
    """Colour and marker tell the method, and the dash the family. A method that lacks the option has one curve."""
    curves, families = [], list(lines["by"].unique())
    for _, own in lines.groupby("method", sort=False):
        each = [
            curve
            for _, family in own.groupby("by", sort=False)
            for curve in method_curves(means, family)
        ]
        if is_option(means.by.name) and (
            own.groupby("x")[["value", quantity.column]].nunique() <= 1
        ).all(axis=None):
            curves.append(each[0]._replace(look=each[0].look | {"linestyle": "-"}))
            continue
        for curve in each:
            by = curve.lines["by"].iloc[0]
            family, number = _family_label(means, by), families.index(by)
            look = curve.look | {"linestyle": _FAMILY_DASHES[number % _MOST_SHARING]}
            if lines["method"].nunique() == 1:
                look["color"] = styles.PALETTE[number % _MOST_SHARING]
            if curve.look is not _LOOKS[OPTIMUM]:
                look["markerfacecolor"] = "white" if number % 2 else look["color"]
            text = (
                f"{curve.label} ({family})"
                if means.by.name == words.MODE_SETTING
                else f"{curve.label}, {family}"
            )
            curves.append(
                Curve(
                    curve.label if f"({family}" in curve.label else Markup(text), look, curve.lines
                )
            )
    return curves


def _family_label(means: Means, by: str) -> str:
    return setting_label(means.by.name, means.by_value(by), means.points) if means.by.name else ""


def draw_means(
    means: Means, lines: pd.DataFrame, by_family: dict[str, Quantity], note: str, sheet: Sheet
) -> None:
    panels, is_curve = _panels(means, lines, by_family), lines["x"].nunique() > 1
    across = 2 if len(panels) == 4 else min(_ACROSS, len(panels))
    down, alike = -(-len(panels) // across), len(set(by_family.values())) == 1
    rows = list(dict.fromkeys(curve.label for panel in panels for curve in panel.curves))
    row_height = 0.16 if max(map(len, rows)) <= _ROW_LABEL else 0.29
    width = COLUMN_WIDTH if across == 1 else PAGE_WIDTH
    height = PANEL_HEIGHT if is_curve else 0.5 + row_height * len(rows)
    sharing = {"sharey": alike} if is_curve else {"sharey": True, "sharex": alike}
    grid = sheet.panels(width, down * height, down, across, **sharing)
    entries: dict[str, Style] = {}
    for number, (axes, panel) in enumerate(zip(grid.flat, panels, strict=False)):
        if is_curve:
            entries |= plot_curves(axes, panel.curves, panel.quantity, "x")
            _x_axis(axes, means, pd.concat(curve.lines for curve in panel.curves), width / across)
        else:
            _plot_dots(axes, panel, rows)
        if not (is_curve and alike and number % across):
            (axes.yaxis if is_curve else axes.xaxis).set_label_text(
                _value_label(panel.quantity, is_curve)
            )
        if panel.title:
            axes.set_title(capital(panel.title))
    for axes, panel in zip(
        grid.flat, panels, strict=False
    ):  # last, for shared axes take their range from all
        drawn = lines if alike else pd.concat(curve.lines for curve in panel.curves)
        _value_axis(axes, "y" if is_curve else "x", panel.quantity, drawn[panel.quantity.column])
    for axes in grid.flat[len(panels) :]:
        axes.remove()
    sheet.note(note)
    sheet.legend(entries)


def _value_label(quantity: Quantity, is_upright: bool) -> str:
    """With the unit on a line of its own, if it would be longer than a panel is high."""
    text = label(capital(quantity.title))
    return text.replace(" (", "\n(", 1) if is_upright and len(text) > 34 else text


def _range(lines: pd.DataFrame, quantity: Quantity) -> tuple[pd.Series, pd.Series, pd.Series]:
    """The mean and the ends of its interval, within what the quantity can be."""
    mean, margin = lines[quantity.column], lines[f"{quantity.column}_margin"]
    least: pd.Series | float | None = 0.0
    if quantity.is_logarithmic:
        mean = mean.where(mean > 0)
        least = mean / 10
    elif quantity.column.startswith(("gap", "users_lost", "value")):
        least = None
    return (
        mean,
        (mean - margin).clip(lower=least),
        (mean + margin).clip(upper=1 if quantity.is_share else None),
    )


def plot_curves(
    axes: "Axes", curves: Sequence[Curve], quantity: Quantity, x: str
) -> dict[str, Style]:
    """Gives the legend's entries: those with something to show."""
    entries: dict[str, Style] = {}
    for curve in curves:
        mean, low, high = _range(curve.lines, quantity)
        if mean.notna().any():
            axes.plot(curve.lines[x], mean, **curve.look, label=curve.label)
            if (
                quantity.column == "seconds"
            ):  # a few timed calls give wide intervals, whose bands would hide all else
                axes.vlines(
                    curve.lines[x], low, high, color=curve.look["color"], alpha=0.5, linewidth=0.5
                )
            else:
                axes.fill_between(
                    curve.lines[x], low, high, color=curve.look["color"], alpha=0.18, linewidth=0
                )
            entries[curve.label] = curve.look
    return entries


def _plot_dots(axes: "Axes", panel: _Panel, rows: list[Markup]) -> None:
    for curve in panel.curves:
        at, (mean, low, high) = rows.index(curve.label), _range(curve.lines, panel.quantity)
        axes.hlines(at, low, high, color=curve.look["color"], linewidth=0.8)
        axes.plot(mean, [at], **curve.look, label=curve.label)
    axes.set_yticks(range(len(rows)), [styles.wrapped(text, _ROW_LABEL) for text in rows])
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.locator_params(
        "x", nbins=5
    )  # left to matplotlib, they change with the layout, and the last may be cut off


def _value_axis(axes: "Axes", side: str, quantity: Quantity, values: pd.Series) -> None:
    axis = axes.yaxis if side == "y" else axes.xaxis
    if quantity.is_logarithmic:
        _logarithmic_axis(
            axes, side, values[values > 0].to_numpy(), 1.1 if quantity.is_share else np.inf
        )
    elif quantity.is_share:
        axis.set_major_formatter(styles.percent)
    elif quantity.column == "users_served" or (
        quantity.column == "users_lost" and values.abs().max() >= 1
    ):
        low, high = axis.get_view_interval()
        if high - low < 2:
            axes.set(
                **{
                    f"{side}lim": (
                        min(low, np.ceil(low) - 1.05),
                        max(high, np.ceil(values.max()) + 0.05),
                    )
                }
            )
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


def _x_axis(axes: "Axes", means: Means, lines: pd.DataFrame, inches: float) -> None:
    xs = np.sort(means.lines["x"].unique())
    text = axis_label(means.over.name, [means.settings(xs[0], by) for by in lines["by"].unique()])
    axes.set_xlabel(
        text if inches > 3 else text.replace("Base station's", "BS").replace(" (more", "\n(more")
    )
    if "(dB" not in text and xs[0] >= 0 and xs[-1] >= 50 * (least := xs[xs > 0][0]):
        if xs[0]:
            axes.set_xscale("log")
        else:
            axes.set_xscale("symlog", linthresh=least)
    places = axes.xaxis.get_transform().transform(xs)
    places = (places - places[0]) / (places[-1] - places[0]) * (inches - 0.7)
    labels = [
        f"{x:.4g}" if len({f"{x:.4g}" for x in xs}) == len(xs) and abs(x) < 1e3 else f"{x:.12g}"
        for x in xs
    ]
    ticks = [0]
    for at in range(1, len(xs)):
        if places[at] - places[ticks[-1]] >= 0.06 + 0.03 * (
            len(labels[at]) + len(labels[ticks[-1]])
        ):
            ticks.append(at)
    axes.set_xticks(xs[ticks], [labels[at].replace("-", "−") for at in ticks])
    axes.set_xticks([], minor=True)
    axes.margins(x=0.03)


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]
