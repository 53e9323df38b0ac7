"""Draws a plan: a row for each pair or group, or if there are too many pairs, a point for each."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.lines import Line2D

from bench.drawing.canvas import PAGE_WIDTH, blank_figure
from bench.drawing.styles import label, literal
from bench.drawing.terminal import printable
from bench.solve.group_output import ModelAnswer
from bench.solve.groups import GroupedSector
from bench.solve.output import totals_line
from bench.solve.pairs import Pair
from bench.solve.sectors import CellAnswer
from problems.checks import Floats
from problems.units import to_db

MAX_ROWS = 48  # with more, the rows' names could not be read
MAX_PANELS = 12  # more sectors share one panel
_LONGEST_LABEL = 22  # characters
_ROOM_FOR_NUMBER = 6  # characters that a shortened label leaves for "… [12]"
_MOST_NAMED = 4  # a larger group is labelled with its number of users
_ZERO_GAIN_OFFSET_DB = 10  # a gain of 0 is drawn so far below the lowest other gain

# Heights in inches. A margin holds a figure's title, legend and axis labels.
_ROW_HEIGHT = 0.19
_PAIRS_MARGIN = 1.35
_GROUPS_MARGIN = 1.5
_PANEL_HEIGHT = 1.9
_PANELS_MARGIN = 1
_LEAST_PANELS_HEIGHT = 3.4
_STRONG: dict[str, Any] = {
    "marker": "o",
    "color": "#0072b2",
    "linestyle": "none",
    "markersize": 4.5,
}
_WEAK: dict[str, Any] = {"marker": "s", "color": "#e69f00", "linestyle": "none", "markersize": 4}
_ALONE: dict[str, Any] = {"marker": "D", "color": "0.3", "linestyle": "none", "markersize": 4}
_OUTAGE_COLOR = "#c0392b"
_UNSERVED: dict[str, Any] = {"marker": "x", "color": _OUTAGE_COLOR, "linestyle": "none"}


def pairing_figure(answer: CellAnswer) -> Figure:
    """Draw a plan of cooperative pairs."""
    # A sector that has a name takes one more row, for its heading.
    rows = sum(len(sector.pairs) + (sector.name is not None) for sector in answer.sectors)
    figure = blank_figure()
    if rows <= MAX_ROWS:
        _draw_pairs_as_rows(figure, answer, rows)
    else:
        _draw_pairs_as_points(figure, answer)
    pairing = answer.planning.method.pairing
    problem = answer.parameters.mode + (", shared budget" if answer.shares_budget else "")
    figure.suptitle(
        f"{label(pairing.text)} {pairing.kind}, {problem}: {totals_line(answer)}", wrap=True
    )
    return figure


class _GroupRow(NamedTuple):
    """A row of a model's picture: a group, or a sector's users who are not served.

    `values` holds what is drawn for each of its users, such as the gain in dB.
    """

    label: str
    values: Floats
    is_served: bool


def groups_figure(answer: ModelAnswer) -> Figure:
    """Draw a model's plan, with a row for each group and a mark for each user.

    A mark stands at the user's gain, or at the data by which the model orders its users.
    """
    order_by = answer.model.order_by
    rows = [
        row
        for number, sector in enumerate(answer.sectors, 1)
        for row in _group_rows(sector, number, order_by)
    ]
    figure = blank_figure()
    figure.set_size_inches(PAGE_WIDTH, _GROUPS_MARGIN + _ROW_HEIGHT * min(len(rows), MAX_ROWS))
    axes = figure.subplots()
    kinds = (
        (True, "User in a group", _STRONG),
        (False, answer.sectors[0].left_out_title, _UNSERVED),
    )
    for is_served, name, look in kinds:
        points = [
            (value, height)
            for height, row in enumerate(rows)
            if row.is_served == is_served
            for value in row.values
        ]
        if points:
            axes.plot(*zip(*points, strict=True), label=name, **look)
    if len(rows) <= MAX_ROWS:
        axes.set_yticks(range(len(rows)), [row.label for row in rows])
    else:
        axes.set_ylabel("Group")
    axes.set_ylim(_downward_limits(len(rows)))
    axes.set_xlabel(literal(order_by) if order_by else "Gain from the base station (dB)")
    figure.legend(loc="outside lower center", ncols=2)
    figure.suptitle("\n".join(literal(printable(line)) for line in answer.heading()), wrap=True)
    return figure


def _group_rows(sector: GroupedSector, number: int, order_by: str | None) -> Iterator[_GroupRow]:
    """Yield a sector's rows: one for each served group, and one for all who are left out.

    `number` counts the sector from 1. `order_by` names the data to draw in place of the gains.
    """
    cell = sector.cell
    plan = sector.plan
    where = "" if sector.name is None else f"{_name_label(sector.name, number)}: "
    if order_by:
        values = cell.data[order_by]
    else:
        values = _decibels(cell.gain if cell.gain_subchannel is None else cell.gain_subchannel)
    by_subchannel = np.broadcast_to(values, (cell.subchannels, cell.users))
    for row in np.flatnonzero(plan.in_use):
        members = plan.pairs[row][plan.pairs[row] >= 0]
        names = " + ".join(_name_label(sector.names[user], user + 1) for user in members)
        if len(members) > _MOST_NAMED:
            names = f"{len(members)} users"
        yield _GroupRow(where + names, by_subchannel[row, members], is_served=True)
    # A user who is left out has no subchannel, so it is drawn at its mean over them all.
    left_out = by_subchannel.mean(axis=0)[sector.left_out()]
    if left_out.size:
        yield _GroupRow(where + sector.left_out_title.lower(), left_out, is_served=False)


def _downward_limits(rows: int) -> tuple[float, float]:
    """Give the limits of a y-axis that has row 0 on top, and 0.6 of a row spare at each end."""
    return rows - 0.4, -0.6


def _decibels(gain: Floats) -> Floats:
    """Convert gains to dB. A gain of 0, which would be −∞, is put below all the others."""
    db = to_db(gain)
    lowest = db[gain > 0].min() if gain.any() else 0.0
    return np.where(gain > 0, db, lowest - _ZERO_GAIN_OFFSET_DB)


def _gain_label(answer: CellAnswer, whose: str) -> str:
    """Label an axis of gains in dB, with a remark if a gain of 0 had to be moved onto it."""
    remark = "" if answer.channels.gain.all() else "\na gain of 0 is drawn lowest"
    return f"{whose} (dB){remark}"


def _name_label(name: str, number: int) -> str:
    """Make the label for a user's or a sector's name.

    A long name is cut short, and a character that the fonts lack becomes "?". Such labels might
    look alike, so they also get the `number`.
    """
    families = rcParams["font.family"]
    fonts = [get_font(findfont(FontProperties(family=[family]))) for family in families]

    def can_draw(character: str) -> bool:
        return any(font.get_char_index(ord(character)) for font in fonts)

    text = printable(name)
    drawn = "".join(character if can_draw(character) else "?" for character in text)
    if len(drawn) > _LONGEST_LABEL:
        drawn = f"{drawn[: _LONGEST_LABEL - _ROOM_FOR_NUMBER]}…"
    return literal(text if drawn == text else f"{drawn} [{number}]")


def _draw_pairs_as_rows(figure: Figure, answer: CellAnswer, rows: int) -> None:
    """Draw a row for each pair: its users' gains on the left, and their rates on the right."""
    figure.set_size_inches(PAGE_WIDTH, _PAIRS_MARGIN + _ROW_HEIGHT * rows)
    gain_axes, rate_axes = figure.subplots(1, 2, sharey=True, width_ratios=(3, 2))
    gains_db = _decibels(answer.channels.gain)
    names = answer.channels.names
    labels: list[str] = []
    heading_rows = []
    for number, sector in enumerate(answer.sectors, 1):
        if sector.name is not None:
            heading_rows.append(len(labels))
            labels.append(f"sector {_name_label(sector.name, number)}")
        for pair in sector.pairs:
            _draw_row(gain_axes, rate_axes, len(labels), pair, gains_db, answer.shares_budget)
            users = [
                _name_label(names[user], user + 1)
                for user in (pair.strong, pair.weak)
                if user is not None
            ]
            labels.append(f"{users[0]} (alone)" if pair.weak is None else " + ".join(users))
    gain_axes.set_yticks(range(rows), labels)
    for row in heading_rows:
        gain_axes.get_yticklabels()[row].set_fontweight("bold")
    gain_axes.set(
        ylim=_downward_limits(rows), xlabel=_gain_label(answer, "Gain from the base station")
    )
    # The text after each bar needs room, and more where it gives the power too. The axis spans at
    # least 1 bit/s/Hz, so that it keeps a sensible scale if nobody is served.
    room_for_text = 1.4 if answer.shares_budget else 1.15
    _, rate_limit = rate_axes.get_xlim()
    rate_axes.set(xlim=(0, max(rate_limit, 1) * room_for_text), xlabel="Rate (bit/s/Hz)")
    for axes in (gain_axes, rate_axes):
        axes.tick_params(axis="y", length=0)
        axes.grid(False, axis="y")
    keys = _legend_keys([pair for sector in answer.sectors for pair in sector.pairs])
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys))


def _legend_keys(pairs: list[Pair]) -> list[Line2D]:
    """Make the legend's keys. They call nobody a relay, since relaying may be off."""
    of_two = [pair for pair in pairs if pair.weak is not None]
    keys = []
    if of_two:
        keys += [
            Line2D([], [], label="Strong user", **_STRONG),
            Line2D([], [], label="Weak user", **_WEAK),
        ]
    if len(of_two) < len(pairs):
        keys.append(Line2D([], [], label="User with no partner", **_ALONE))
    if not all(pair.served for pair in of_two):
        keys.append(Line2D([], [], label="Pair in outage", color=_OUTAGE_COLOR, linestyle=":"))
    return keys


def _draw_row(
    gain_axes: Axes, rate_axes: Axes, row: int, pair: Pair, gains_db: Floats, with_power: bool
) -> None:
    """Draw one pair: its users' gains, their rates as one stacked bar, and its mode after the bar.

    `gains_db` has every user's gain. `with_power` adds the base station's power to the mode.
    """
    if pair.weak is not None:
        line: dict[str, Any] = (
            {"color": "0.4"} if pair.served else {"color": _OUTAGE_COLOR, "linestyle": ":"}
        )
        gain_axes.plot(gains_db[[pair.weak, pair.strong]], [row, row], **line)
        gain_axes.plot(gains_db[pair.weak], row, **_WEAK)
    look = _ALONE if pair.weak is None else _STRONG
    gain_axes.plot(gains_db[pair.strong], row, **look)
    widths = [pair.rate_weak or 0.0, pair.rate_strong]
    rate_axes.barh(
        row, widths, height=0.6, left=[0, widths[0]], color=[_WEAK["color"], look["color"]]
    )
    text = (pair.mode or "outage") if pair.served_alone is None else "one alone"
    if with_power and pair.p_bs_used_dbm is not None:
        text += f", {pair.p_bs_used_dbm:.1f} dBm"
    rate_axes.annotate(
        text,
        xy=(sum(widths), row),
        xytext=(3, 0),
        textcoords="offset points",
        va="center",
        fontsize=7,
        color="0.25" if pair.served else _OUTAGE_COLOR,
    )


def _draw_pairs_as_points(figure: Figure, answer: CellAnswer) -> None:
    """Draw a panel for each sector, with a point for each pair at its two gains."""
    sectors = answer.sectors
    gains_db = _decibels(answer.channels.gain)
    if len(sectors) > MAX_PANELS:
        panels = [
            (f"all {len(sectors)} sectors", [pair for sector in sectors for pair in sector.pairs])
        ]
    else:
        panels = []
        for number, sector in enumerate(sectors, 1):
            title = "" if sector.name is None else f"sector {_name_label(sector.name, number)}"
            panels.append((title, sector.pairs))
    columns = 2 if len(panels) == 4 else min(len(panels), 3)  # three across, but four as a square
    rows = math.ceil(len(panels) / columns)
    figure.set_size_inches(
        PAGE_WIDTH, max(_LEAST_PANELS_HEIGHT, _PANELS_MARGIN + _PANEL_HEIGHT * rows)
    )
    grid = figure.subplots(rows, columns, squeeze=False).ravel()
    for axes, (title, pairs) in zip(grid, panels, strict=False):
        axes.set_title(title)
        _draw_points(axes, pairs, gains_db)
    for axes in grid[len(panels) :]:
        axes.remove()
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside right center")
    figure.supxlabel(_gain_label(answer, "Weak user's gain"), fontsize="medium")
    figure.supylabel("Strong user's gain (dB)", fontsize="medium")


def _draw_points(axes: Axes, pairs: list[Pair], gains_db: Floats) -> None:
    """Draw each pair as a point. A lone user stands where a pair of two such users would."""
    served = [pair for pair in pairs if pair.served]
    kinds = (
        ("Served", ".", _STRONG["color"], [pair for pair in served if pair.weak is not None]),
        ("Served alone", "D", _ALONE["color"], [pair for pair in served if pair.weak is None]),
        ("In outage", "x", _OUTAGE_COLOR, [pair for pair in pairs if not pair.served]),
    )
    for kind, marker, color, chosen in kinds:
        weak = [gains_db[pair.strong if pair.weak is None else pair.weak] for pair in chosen]
        strong = [gains_db[pair.strong] for pair in chosen]
        axes.plot(weak, strong, marker=marker, color=color, linestyle="none", label=kind)
