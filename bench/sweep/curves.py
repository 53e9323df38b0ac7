"""Means on Axes: curves along the x axis, or at a single point a dot for each method.

A line is one method's means at one point. A family is one value of `--by`.
"""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from bench.drawing import styles
from bench.drawing.canvas import COLUMN_WIDTH, PAGE_WIDTH, Sheet
from bench.drawing.styles import Markup, Style, label
from bench.sweep.labels import axis_label, capital, is_option, setting_label
from bench.sweep.means import Means
from bench.sweep.methods import OPTIMUM
from bench.sweep.quantities import Quantity
from problems.models.cooperative import words

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HOLLOW: Style = {"markerfacecolor": "white"}
# A thin line and a ring, over all the others: a good method lies right on it, and both must show.
_RING: Style = {"markerfacecolor": "none", "markersize": 6.5, "linewidth": 0.7, "zorder": 4}
_LOOKS = {
    OPTIMUM: styles.style(styles.BLACK, "o", "-") | _RING,
    "exact/hungarian": styles.style(styles.BLUE, "s", styles.DASHED) | _HOLLOW,
    "exact/nested": styles.style(styles.GREEN, "<", styles.LONG),
    "exact/random": styles.style(styles.SKY, "d", styles.DASH_DOT),
    "exact/adjacent": styles.style("#999933", ">", styles.DASHED) | _HOLLOW,
    "exact/stable": styles.style("#882255", "p", styles.DASH_DOT) | _HOLLOW,
    "exact/best-users": styles.style("#44AA99", "h", styles.DASHED),
    "equal/optimal": styles.style("#8C510A", "D", styles.LONG) | _HOLLOW,
    "fixed/nested": styles.style(styles.ORANGE, "v", styles.DASHED) | _HOLLOW,
    words.FIXED_NO_RELAY: styles.style(styles.PINK, "^", styles.DASH_DOT) | _HOLLOW,
    words.NO_RELAY: styles.style("#332288", "+", styles.LONG) | {"markersize": 5},
    words.ORTHOGONAL: styles.style(styles.GREY, "x", styles.DASH_DOT),
}
# The optima of further models take the looks of the baselines that only the cooperative pair has.
_LOOKS_OF_MODELS = (words.NO_RELAY, words.ORTHOGONAL, words.FIXED_NO_RELAY)
_FAMILY_DASHES = (
    *("-", "--", ":", "-.", styles.LONG),
    *((0, (4, 1, 1, 1, 1, 1)), (0, (2, 3)), (0, (8, 1.5, 2, 1.5))),
)
_MOST_SHARING = len(_FAMILY_DASHES)  # curves of several families in one panel
_MOST_ACROSS = 3  # panels
_LONGEST_LINE = 34  # characters, in the label of a row or of an upright axis
PANEL_HEIGHT = 2.25  # inches
# Further lengths in inches: a row of dots with one line of label or two, and the room that an x
# axis or a y axis takes.
_ROW_HEIGHTS = (0.16, 0.29)
_X_AXIS_HEIGHT = 0.5
_Y_AXIS_WIDTH = 0.7
_DIGIT_WIDTH = 0.06
_NARROW_PANEL = 3.0  # up to this width, an x axis gets a shorter label
_WIDE_RANGE = 50  # the ratio of largest to least value from which an axis spans decades


class Curve(NamedTuple):
    label: Markup
    look: Style
    lines: pd.DataFrame


class _Panel(NamedTuple):
    title: str
    quantity: Quantity
    curves: list[Curve]

    @property
    def lines(self) -> pd.DataFrame:
        return pd.concat(curve.lines for curve in self.curves)


class _Interval(NamedTuple):
    mean: pd.Series
    low: pd.Series
    high: pd.Series


def _look(means: Means, method: str) -> Style:
    """Choose a method's look. The user's methods stand out, and lie on top."""
    of_models = zip(means.other_models, _LOOKS_OF_MODELS, strict=False)
    looks = _LOOKS | {name: _LOOKS[baseline] for name, baseline in of_models}
    if method in looks:
        return looks[method]
    number = [name for name in means.run.record["methods"] if name not in looks].index(method)
    first = styles.style(styles.RED, "*", "-") | {"markersize": 6}
    return (styles.spare_style(number - 1) if number else first) | {"linewidth": 1.3, "zorder": 3}


def method_curves(means: Means, lines: pd.DataFrame) -> list[Curve]:
    """Make a curve for each method, from the lines of one family."""
    curves: list[Curve] = []
    for method, its_lines in lines.groupby("method", sort=False):
        text = label(means.label(str(method), its_lines["x"].iloc[0], its_lines["by"].iloc[0]))
        if any(curve.label == text for curve in curves):  # a legend would merge the two
            text += f" ({len(curves) + 1})"
        curves.append(Curve(Markup(text), _look(means, str(method)), its_lines))
    return curves


def _panels(means: Means, lines: pd.DataFrame, by_family: dict[str, Quantity]) -> list[_Panel]:
    """Give all families one panel if they have few curves and one unit, and else one each."""
    apart = [
        _Panel(_family_label(means, by), quantity, method_curves(means, lines[lines["by"] == by]))
        for by, quantity in by_family.items()
    ]
    if len(apart) == 1:
        return [apart[0]._replace(title="" if len(means.by.values) == 1 else apart[0].title)]
    together = _family_curves(means, lines, apart[0].quantity)
    if len(together) <= _MOST_SHARING and len(set(by_family.values())) == 1:
        return [_Panel("", apart[0].quantity, together)]
    return list(map(_without_title_in_labels, apart))


def _without_title_in_labels(panel: _Panel) -> _Panel:
    """Turn "Optimum (FD)" into "Optimum" in the panel "FD", so that one legend serves all."""
    ending = f" ({panel.title})"
    curves = [each._replace(label=Markup(each.label.replace(ending, ""))) for each in panel.curves]
    return panel._replace(curves=curves)


def _family_curves(means: Means, lines: pd.DataFrame, quantity: Quantity) -> list[Curve]:
    """Make the curves of all families. Colour and marker tell the method, and the dash the family.

    A method that does not depend on the families' option has one curve.
    """
    families = list(lines["by"].unique())
    has_one_method = lines["method"].nunique() == 1
    curves = []
    for _, its_lines in lines.groupby("method", sort=False):
        by_family = its_lines.groupby("by", sort=False)
        its_curves = [method_curves(means, family)[0] for _, family in by_family]
        values_at_each_x = its_lines.groupby("x")[["value", quantity.column]].nunique()
        if is_option(means.by.name) and (values_at_each_x <= 1).all(axis=None):
            curves.append(its_curves[0]._replace(look=its_curves[0].look | {"linestyle": "-"}))
        else:
            curves += [_in_family(means, curve, families, has_one_method) for curve in its_curves]
    return curves


def _in_family(means: Means, curve: Curve, families: list[str], recolours: bool) -> Curve:
    """Give a method's curve the dash and the name of its family, and perhaps its colour."""
    by = curve.lines["by"].iloc[0]
    number = families.index(by)
    look = curve.look | {"linestyle": _FAMILY_DASHES[number % _MOST_SHARING]}
    if recolours:
        look["color"] = styles.PALETTE[number % _MOST_SHARING]
    if curve.look is not _LOOKS[OPTIMUM]:
        look["markerfacecolor"] = "white" if number % 2 else look["color"]
    family = _family_label(means, by)
    if f"({family}" in curve.label:  # as in "Optimum (FD)"
        return curve._replace(look=look)
    ending = f" ({family})" if means.by.name == words.MODE_SETTING else f", {family}"
    return Curve(Markup(curve.label + ending), look, curve.lines)


def _family_label(means: Means, by: str) -> str:
    return setting_label(means.by.name, means.by_value(by), means.points) if means.by.name else ""


def draw_means(
    means: Means, lines: pd.DataFrame, by_family: dict[str, Quantity], note: str, sheet: Sheet
) -> None:
    """Draw a figure of means.

    Args:
        by_family: The quantity as each family has it. Their objectives may differ.
        note: The small print above the panels.
    """
    panels = _panels(means, lines, by_family)
    has_curves = lines["x"].nunique() > 1
    has_one_unit = len(set(by_family.values())) == 1
    across = 2 if len(panels) == 4 else min(_MOST_ACROSS, len(panels))  # 2 by 2, not 3 and 1
    down = math.ceil(len(panels) / across)
    width = COLUMN_WIDTH if across == 1 else PAGE_WIDTH
    rows = list(dict.fromkeys(curve.label for panel in panels for curve in panel.curves))
    if has_curves:
        grid = sheet.panels(width, down * PANEL_HEIGHT, down, across, sharey=has_one_unit)
    else:
        one_line, two_lines = _ROW_HEIGHTS
        row_height = one_line if max(map(len, rows)) <= _LONGEST_LINE else two_lines
        height = down * (_X_AXIS_HEIGHT + row_height * len(rows))
        grid = sheet.panels(width, height, down, across, sharey=True, sharex=has_one_unit)
    drawn = list(zip(grid.flat, panels, strict=False))
    entries: dict[str, Style] = {}
    for number, (axes, panel) in enumerate(drawn):
        if has_curves:
            entries |= plot_curves(axes, panel.curves, panel.quantity, "x")
            _x_axis(axes, means, panel.lines, width / across)
            if number % across == 0 or not has_one_unit:
                axes.set_ylabel(_upright_label(panel.quantity))
        else:
            _plot_dots(axes, panel, rows)
        if panel.title:
            axes.set_title(panel.title if is_option(means.by.name) else capital(panel.title))
    for axes, panel in drawn:  # last, for shared axes take their range from all the panels
        values = (lines if has_one_unit else panel.lines)[panel.quantity.column]
        _value_axis(axes, "y" if has_curves else "x", panel.quantity, values)
    for axes in grid.flat[len(panels) :]:
        axes.remove()
    sheet.note(note)
    sheet.legend(entries)


def _upright_label(quantity: Quantity) -> str:
    """Write a y axis's label, with the unit on a second line if one would not fit the panel."""
    text = label(capital(quantity.title), most=80)
    return text.replace(" (", "\n(", 1) if len(text) > _LONGEST_LINE else text


def _interval(lines: pd.DataFrame, quantity: Quantity) -> _Interval:
    """Give the means and the ends of their intervals, within what the quantity can be."""
    mean = lines[quantity.column]
    margin = lines[f"{quantity.column}_margin"]
    least: pd.Series | float | None = 0.0
    if quantity.is_logarithmic:
        mean = mean.where(mean > 0)
        least = mean / 10  # a band that reached 0 would fill the panel to its bottom
    elif quantity.column.startswith(("gap", "users_lost", "value")):
        least = None
    most = 1 if quantity.is_share and least is not None else None
    return _Interval(mean, (mean - margin).clip(lower=least), (mean + margin).clip(upper=most))


def plot_curves(
    axes: "Axes", curves: Sequence[Curve], quantity: Quantity, x: str
) -> dict[str, Style]:
    """Draw curves against the column `x`, and give the legend's entries for those that show."""
    entries: dict[str, Style] = {}
    for curve in curves:
        mean, low, high = _interval(curve.lines, quantity)
        if mean.isna().all():
            continue
        xs = curve.lines[x]
        colour = curve.look["color"]
        axes.plot(xs, mean, **curve.look, label=curve.label)
        if quantity.column == "seconds":  # few timed calls give bands that would hide all else
            axes.vlines(xs, low, high, color=colour, alpha=0.5, linewidth=0.5)
        else:
            axes.fill_between(xs, low, high, color=colour, alpha=0.18, linewidth=0)
        entries[curve.label] = curve.look
    return entries


def _plot_dots(axes: "Axes", panel: _Panel, rows: list[Markup]) -> None:
    """Draw each method's one mean as a dot with its interval, in the row that has its label."""
    for curve in panel.curves:
        row = rows.index(curve.label)
        mean, low, high = _interval(curve.lines, panel.quantity)
        axes.hlines(row, low, high, color=curve.look["color"], linewidth=0.8)
        axes.plot(mean, [row], **curve.look, label=curve.label)
    axes.set_yticks(range(len(rows)), [styles.wrapped(text, _LONGEST_LINE) for text in rows])
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.set_xlabel(label(capital(panel.quantity.title), most=80))
    # Left to matplotlib, the ticks change with the layout, and the last may be cut off.
    axes.locator_params("x", nbins=5)


def _value_axis(axes: "Axes", side: str, quantity: Quantity, values: pd.Series) -> None:
    """Scale the axis of the values, on the `side` "x" or "y": by logarithms, percent or users."""
    axis = axes.yaxis if side == "y" else axes.xaxis
    loses_whole_users = quantity.column == "users_lost" and values.abs().max() >= 1
    if quantity.is_logarithmic:
        most = 1.1 if quantity.is_share else np.inf  # a share ends at 1, with room for its marker
        _logarithmic_axis(axes, side, values[values > 0].to_numpy(), most)
    elif quantity.is_share:
        axis.set_major_formatter(styles.percent)
    elif quantity.column == "users_served" or loses_whole_users:
        low, high = axis.get_view_interval()
        if high - low < 2:  # so that two whole numbers show
            limits = (min(low, np.ceil(low) - 1.05), max(high, np.ceil(values.max()) + 0.05))
            axes.set(**{f"{side}lim": limits})
        axes.locator_params(side, integer=True, steps=[1, 2, 5, 10])  # type: ignore[arg-type]


def _logarithmic_axis(axes: "Axes", side: str, values: np.ndarray, most: float) -> None:
    """Give positive `values` a logarithmic axis that ends on ticks, but not above `most`.

    The ticks are whole decades, or on a short axis also their multiples 2 and 5.
    """
    padding = 1.25  # so that no marker lies on the frame
    low = values.min() / padding if len(values) else 0.001
    high = values.max() * padding if len(values) else 1.0
    is_short = high < _WIDE_RANGE * low and 0.005 < low < 1000  # and its ticks can be written out
    steps = (1, 2, 5) if is_short else (1,)
    decades = range(int(np.floor(np.log10(low))), int(np.ceil(np.log10(high))) + 1)
    marks = np.array([step * 10.0**decade for decade in decades for step in steps])
    last_below = np.searchsorted(marks, low, "right") - 1
    first_above = np.searchsorted(marks, high)
    marks = marks[last_below : first_above + 1]
    axes.set(**{f"{side}lim": (marks[0], min(marks[-1], most))})
    axes.set(**{f"{side}scale": "log"})
    axis = axes.yaxis if side == "y" else axes.xaxis
    axis.set_minor_formatter("")
    if is_short:
        marks = marks[marks <= most]
        axis.set_ticks(marks, [f"{mark:g}" for mark in marks])


def _x_axis(axes: "Axes", means: Means, lines: pd.DataFrame, inches: float) -> None:
    """Label and scale the x axis of a panel so many `inches` wide, with ticks at swept values."""
    xs = np.sort(means.lines["x"].unique())
    points = [means.settings(x, by) for by in lines["by"].unique() for x in xs]
    text = axis_label(means.over.name, points)
    if inches <= _NARROW_PANEL:
        text = text.replace("Base station's", "BS").replace(" (more", "\n(more")
    axes.set_xlabel(text)
    spans_decades = xs[0] >= 0 and xs[-1] >= _WIDE_RANGE * xs[xs > 0][0]
    if spans_decades and "(dB" not in text:
        if xs[0]:
            axes.set_xscale("log")
        else:
            axes.set_xscale("symlog", linthresh=xs[1])  # which has a place for x = 0
    _ticks_at(axes, xs, inches - _Y_AXIS_WIDTH)
    axes.margins(x=0.03)


def _ticks_at(axes: "Axes", xs: np.ndarray, inches: float) -> None:
    """Put a tick at each x whose label has room, on an axis of this length."""
    places = axes.xaxis.get_transform().transform(xs)
    places = (places - places[0]) / (places[-1] - places[0]) * inches
    four_digits_differ = len({f"{x:.4g}" for x in xs}) == len(xs)
    labels = [f"{x:.4g}" if four_digits_differ and abs(x) < 1e3 else f"{x:.12g}" for x in xs]
    ticks = [0]
    for at in range(1, len(xs)):
        # Half of each label lies between the two ticks, and one more character parts them.
        characters = (len(labels[at]) + len(labels[ticks[-1]])) / 2 + 1
        room_needed = characters * _DIGIT_WIDTH
        if places[at] - places[ticks[-1]] >= room_needed:
            ticks.append(at)
    axes.set_xticks(xs[ticks], [labels[at].replace("-", "−") for at in ticks])
    axes.set_xticks([], minor=True)
