"""One figure for each quantity: curves along the x axis, or at a single point a dot for each method."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullFormatter, PercentFormatter

from bench import flags
from bench.drawing.canvas import COLUMN_WIDTH, PAGE_WIDTH, Sheet
from bench.drawing.parts import Chart
from bench.drawing.styles import (
    BLACK,
    BLUE,
    DASH_DOT,
    DASHED,
    GREY,
    LONG,
    ORANGE,
    PINK,
    RED,
    Style,
    label,
    spare_style,
    style,
    style_of,
)
from bench.sweep.contenders import OPTIMUM
from bench.sweep.means import Means, Quantity
from bench.sweep.points import USERS

_HOLLOW: Style = {"markerfacecolor": "white"}
_KNOWN = {
    OPTIMUM: style(BLACK, "o", "-"),
    "exact/hungarian": style(BLUE, "s", DASHED),
    "exact/nested": style_of("nested"),
    "exact/random": style_of("random"),
    "fixed/nested": style(ORANGE, "v", DASHED) | _HOLLOW,
    "fixed[relay=0]/nested": style(PINK, "^", DASH_DOT) | _HOLLOW,
    "noma": style("#332288", "P", LONG),
    "oma": style(GREY, "X", DASH_DOT),
}
_UNITS = {"db": " (dB)", "dbm": " (dBm)", "m": " (m)"}
_ACROSS = 3


def styles_of(methods: list[str]) -> dict[str, Style]:
    """The user's own stand out, and lie on top."""
    own = [name for name in methods if name not in _KNOWN]
    looks = [style(RED, "*", "-") | {"markersize": 6.5}, *map(spare_style, range(len(own)))]
    return {name: _KNOWN.get(name) or looks[own.index(name)] | {"linewidth": 1.4, "zorder": 3} for name in methods}


def _draw(means: Means, lines: pd.DataFrame, quantity: Quantity, sheet: Sheet) -> None:
    """A panel for each family."""
    name, families = quantity.name, list(lines.groupby("by", sort=False))
    styles = styles_of([method for method in means.run.record["methods"] if method in set(lines["method"])])
    across, is_curve = min(_ACROSS, len(families)), lines["x"].nunique() > 1
    down = -(-len(families) // across)
    height = 2.2 * down + 0.2 if is_curve else down * (0.6 + 0.16 * len(styles))
    alike = len(means.objectives) == 1 or name not in ("value", "gap")
    grid = sheet.panels(
        COLUMN_WIDTH if across == 1 else PAGE_WIDTH,
        height,
        down,
        across,
        sharey=alike or not is_curve,
        sharex=alike and not is_curve,
    )
    for number, (axes, (by, own)) in enumerate(zip(grid.flat, families, strict=False)):
        objective = means.objective(str(by))
        logarithmic = quantity.is_logarithmic(objective) and bool((own[name] > 0).any())
        if is_curve:
            _curves(axes, means, own, quantity, styles, logarithmic)
        else:
            _dots(axes, own, quantity, styles, logarithmic)
        along = axes.yaxis if is_curve else axes.xaxis
        along.set_label_text(quantity.label(objective) if not (is_curve and alike and number % across) else "")
        if quantity.is_share:
            along.set_major_formatter(PercentFormatter(1))
        if means.by.name:
            axes.set_title(flags.typed({means.by.name: means.by_value(str(by))})[2:])
    for axes in grid.flat[len(families) :]:
        axes.remove()
    if is_curve:
        sheet.legend(styles)


def chart(means: Means, lines: pd.DataFrame, quantity: Quantity) -> Chart:
    name, is_curve = quantity.name, lines["x"].nunique() > 1
    intervals = "bands, which may be thinner than the lines" if is_curve else "bars"
    caption = f"Means over {lines['trials'].max():,.0f} cells on shared draws, with 95% {intervals}. {quantity.meaning}"
    numbers = public_points(means, lines)[
        ["method", "x", "by", "trials", name, f"{name}_margin", *["gap_trials"] * (name == "gap")]
    ]
    return Chart(name, partial(_draw, means, lines, quantity), numbers, caption.strip())


def public_points(means: Means, lines: pd.DataFrame) -> pd.DataFrame:
    """With `by` as a number where it is one, and no x where there is no axis."""
    by = pd.Series([means.by_value(by) for by in lines["by"]], lines.index, object)
    return lines.assign(x=lines["x"] if means.over.name else np.nan, by=by).astype(
        dict.fromkeys(("trials", "failed", "gap_trials"), int)
    )


def _range(lines: pd.DataFrame, quantity: Quantity, logarithmic: bool) -> tuple[pd.Series, pd.Series, pd.Series]:
    """The mean and the ends of its interval, within what the quantity can be."""
    mean, margin = lines[quantity.name], lines[f"{quantity.name}_margin"]
    mean = mean.where(mean > 0) if logarithmic else mean
    least = mean / 10 if logarithmic else None if quantity.name in ("gap", "users_lost") else 0
    return mean, (mean - margin).clip(lower=least), (mean + margin).clip(upper=1 if quantity.is_share else None)


def _curves(
    axes: Axes, means: Means, lines: pd.DataFrame, quantity: Quantity, styles: dict[str, Style], logarithmic: bool
) -> None:
    for method, own in lines.groupby("method", sort=False):
        mean, low, high = _range(own, quantity, logarithmic)
        axes.plot(own["x"], mean, **styles[str(method)])
        # An interval from a cell or two can be vast, and must not set the axis's range.
        limits = axes.dataLim.frozen()
        axes.fill_between(own["x"], low, high, color=styles[str(method)]["color"], alpha=0.2, linewidth=0)
        if quantity.name == "gap":
            axes.dataLim.set(limits)
    name, x = means.over.name, lines["x"]
    unit = _UNITS.get(name.rpartition("_")[2], "")
    axes.set(xlabel=name if name == USERS else flags.SETTINGS[name].title + unit)
    if not unit.startswith(" (dB") and x.min() >= 0 and x.max() >= 50 * x[x > 0].min():
        axes.set_xscale(*(["log"] if x.min() else ["symlog"]), **({} if x.min() else {"linthresh": x[x > 0].min()}))
    elif name == USERS:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(yscale="log" if logarithmic else "linear")  # last, or x would keep the margins of a linear axis


def _dots(axes: Axes, lines: pd.DataFrame, quantity: Quantity, styles: dict[str, Style], logarithmic: bool) -> None:
    for method, mean, low, high in zip(lines["method"], *_range(lines, quantity, logarithmic), strict=True):
        at, look = list(styles).index(method), styles[method]
        axes.plot([low, high], [at, at], color=look["color"], linewidth=0.8)
        axes.plot(mean, at, **look)
    axes.set_yticks(range(len(styles)), [label(method, 28) for method in styles])
    axes.set(ylim=(len(styles) - 0.5, -0.5), xscale="log" if logarithmic else "linear")
    if logarithmic:  # whole decades, for the labels between them would overlap
        low, high = np.log10(axes.get_xlim())
        axes.set_xlim(10 ** np.floor(low), 10 ** np.ceil(high))
        axes.xaxis.set_minor_formatter(NullFormatter())
