"""Draws a plan: a row for each pair or group while names can be read, and else a point."""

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

MAX_ROWS = 48
MAX_PANELS = 12
_LONGEST_LABEL = 22
_MOST_NAMED = 4  # users of a group
_STRONG: dict[str, Any] = {
    "marker": "o",
    "color": "#0072b2",
    "linestyle": "none",
    "markersize": 4.5,
}
_WEAK: dict[str, Any] = {"marker": "s", "color": "#e69f00", "linestyle": "none", "markersize": 4}
_ALONE: dict[str, Any] = {"marker": "D", "color": "0.3", "linestyle": "none", "markersize": 4}
_OUTAGE = "#c0392b"
_UNSERVED: dict[str, Any] = {"marker": "x", "color": _OUTAGE, "linestyle": "none"}


def pairing_figure(answer: CellAnswer) -> Figure:
    """Draw a plan of cooperative pairs."""
    rows = sum(len(sector.pairs) + (sector.name is not None) for sector in answer.sectors)
    figure = blank_figure()
    if rows <= MAX_ROWS:
        _by_row(figure, answer, rows)
    else:
        _by_point(figure, answer)
    code = answer.planning.method.pairing
    problem = answer.parameters.mode + (", shared budget" if answer.shares_budget else "")
    figure.suptitle(f"{label(code.text)} {code.kind}, {problem}: {totals_line(answer)}", wrap=True)
    return figure


class _GroupRow(NamedTuple):
    """A row of a model's picture: a group, or a sector's users who are not served."""

    label: str
    values: Floats
    is_served: bool


def groups_figure(answer: ModelAnswer) -> Figure:
    """Draw a model's plan: a row for each group, with its users' gains or what else orders them."""
    order_by = answer.model.order_by
    rows = [
        row
        for number, sector in enumerate(answer.sectors, 1)
        for row in _group_rows(sector, number, order_by)
    ]
    figure = blank_figure()
    figure.set_size_inches(PAGE_WIDTH, 1.5 + 0.19 * min(len(rows), MAX_ROWS))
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
    axes.set_ylim(len(rows) - 0.4, -0.6)
    axes.set_xlabel(literal(order_by) if order_by else "Gain from the base station (dB)")
    figure.legend(loc="outside lower center", ncols=2)
    figure.suptitle("\n".join(literal(printable(line)) for line in answer.heading()), wrap=True)
    return figure


def _group_rows(sector: GroupedSector, number: int, order_by: str | None) -> Iterator[_GroupRow]:
    """Yield the rows of the sector that has this `number`."""
    cell = sector.cell
    plan = sector.plan
    where = "" if sector.name is None else f"{_label(sector.name, number)}: "
    if order_by:
        overall = cell.data[order_by]
    else:
        overall = _decibels(cell.gain if cell.gain_subchannel is None else cell.gain_subchannel)
    by_subchannel = np.broadcast_to(overall, (cell.subchannels, cell.users))
    for row in np.flatnonzero(plan.in_use):
        members = plan.pairs[row][plan.pairs[row] >= 0]
        names = " + ".join(_label(sector.names[user], user + 1) for user in members)
        if len(members) > _MOST_NAMED:
            names = f"{len(members)} users"
        yield _GroupRow(where + names, by_subchannel[row, members], is_served=True)
    left_out = by_subchannel.mean(axis=0)[sector.left_out()]
    if left_out.size:
        yield _GroupRow(where + sector.left_out_title.lower(), left_out, is_served=False)


def _decibels(gain: Floats) -> Floats:
    """Convert gains to dB. A gain of 0 is put 10 dB below the lowest other one."""
    db = to_db(gain)
    lowest = db[gain > 0].min() if gain.any() else 0.0
    return np.where(gain > 0, db, lowest - 10)


def _gain_label(answer: CellAnswer, whose: str) -> str:
    remark = "" if answer.channels.gain.all() else "\na gain of 0 is drawn lowest"
    return f"{whose} (dB){remark}"


def _label(name: str, number: int) -> str:
    """Make a name's label. One that is cut short, or that the font lacks, also gets its number."""
    fonts = [get_font(findfont(FontProperties(family=[each]))) for each in rcParams["font.family"]]
    text = printable(name)
    short = "".join(c if any(font.get_char_index(ord(c)) for font in fonts) else "?" for c in text)
    if len(short) > _LONGEST_LABEL:
        short = f"{short[: _LONGEST_LABEL - 6]}…"
    return literal(text if short == text else f"{short} [{number}]")


def _by_row(figure: Figure, answer: CellAnswer, rows: int) -> None:
    """Draw a row for each pair: its users' gains on the left, and their rates on the right."""
    figure.set_size_inches(PAGE_WIDTH, 1.35 + 0.19 * rows)
    gains, rates = figure.subplots(1, 2, sharey=True, width_ratios=(3, 2))
    db = _decibels(answer.channels.gain)
    names = answer.channels.names
    labels: list[str] = []
    headings = []
    for number, sector in enumerate(answer.sectors, 1):
        if sector.name is not None:
            headings.append(len(labels))
            labels.append(f"sector {_label(sector.name, number)}")
        for pair in sector.pairs:
            _draw_row(gains, rates, len(labels), pair, db, answer.shares_budget)
            users = [
                _label(names[user], user + 1)
                for user in (pair.strong, pair.weak)
                if user is not None
            ]
            labels.append(f"{users[0]} (alone)" if pair.weak is None else " + ".join(users))
    gains.set_yticks(range(rows), labels)
    for row in headings:
        gains.get_yticklabels()[row].set_fontweight("bold")
    gains.set(ylim=(rows - 0.4, -0.6), xlabel=_gain_label(answer, "Gain from the base station"))
    room_for_text = 1.4 if answer.shares_budget else 1.15
    rates.set(xlim=(0, max(rates.get_xlim()[1], 1) * room_for_text), xlabel="Rate (bit/s/Hz)")
    for axes in (gains, rates):
        axes.tick_params(axis="y", length=0)
        axes.grid(False, axis="y")
    keys = _keys([pair for sector in answer.sectors for pair in sector.pairs])
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys))


def _keys(pairs: list[Pair]) -> list[Line2D]:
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
        keys.append(Line2D([], [], label="Pair in outage", color=_OUTAGE, linestyle=":"))
    return keys


def _draw_row(gains: Axes, rates: Axes, row: int, pair: Pair, db: Floats, with_power: bool) -> None:
    """Draw one pair. `db` has every user's gain, and `with_power` adds the base station's power."""
    if pair.weak is not None:
        line: dict[str, Any] = (
            {"color": "0.4"} if pair.served else {"color": _OUTAGE, "linestyle": ":"}
        )
        gains.plot(db[[pair.weak, pair.strong]], [row, row], **line)
        gains.plot(db[pair.weak], row, **_WEAK)
    look = _ALONE if pair.weak is None else _STRONG
    gains.plot(db[pair.strong], row, **look)
    widths = [pair.rate_weak or 0.0, pair.rate_strong]
    rates.barh(row, widths, 0.6, left=[0, widths[0]], color=[_WEAK["color"], look["color"]])
    text = (pair.mode or "outage") if pair.served_alone is None else "one alone"
    if with_power and pair.p_bs_used_dbm is not None:
        text += f", {pair.p_bs_used_dbm:.1f} dBm"
    rates.annotate(
        text,
        (sum(widths), row),
        (3, 0),
        textcoords="offset points",
        va="center",
        fontsize=7,
        color="0.25" if pair.served else _OUTAGE,
    )


def _by_point(figure: Figure, answer: CellAnswer) -> None:
    """Draw a panel for each sector, with a point for each pair at its two gains."""
    sectors = answer.sectors
    db = _decibels(answer.channels.gain)
    if len(sectors) > MAX_PANELS:
        panels = [
            (f"all {len(sectors)} sectors", [pair for sector in sectors for pair in sector.pairs])
        ]
    else:
        panels = [
            ("" if each.name is None else f"sector {_label(each.name, number)}", each.pairs)
            for number, each in enumerate(sectors, 1)
        ]
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    rows = math.ceil(len(panels) / columns)
    figure.set_size_inches(PAGE_WIDTH, max(3.4, 1 + 1.9 * rows))
    grid = figure.subplots(rows, columns, squeeze=False).ravel()
    for axes, (title, pairs) in zip(grid, panels, strict=False):
        axes.set_title(title)
        _draw_points(axes, pairs, db)
    for axes in grid[len(panels) :]:
        axes.remove()
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside right center")
    figure.supxlabel(_gain_label(answer, "Weak user's gain"), fontsize="medium")
    figure.supylabel("Strong user's gain (dB)", fontsize="medium")


def _draw_points(axes: Axes, pairs: list[Pair], db: Floats) -> None:
    """Draw each pair as a point. A lone user stands where a pair of two such users would."""
    served = [pair for pair in pairs if pair.served]
    kinds = (
        ("Served", ".", _STRONG["color"], [pair for pair in served if pair.weak is not None]),
        ("Served alone", "D", _ALONE["color"], [pair for pair in served if pair.weak is None]),
        ("In outage", "x", _OUTAGE, [pair for pair in pairs if not pair.served]),
    )
    for kind, marker, color, chosen in kinds:
        weak = [db[pair.strong if pair.weak is None else pair.weak] for pair in chosen]
        strong = [db[pair.strong] for pair in chosen]
        axes.plot(weak, strong, marker=marker, color=color, linestyle="none", label=kind)
