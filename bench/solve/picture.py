"""Draws a plan: a row for each pair or group while names can be read, and else a point."""

import math
from typing import Any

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
from bench.solve.output import totals_line
from bench.solve.pairs import Pair
from bench.solve.sectors import CellAnswer
from problems.checks import Floats
from problems.units import to_db

MAX_ROWS = 48
MAX_PANELS = 12
_LONGEST_LABEL = 22
_STRONG: dict[str, Any] = {
    "marker": "o",
    "color": "#0072b2",
    "linestyle": "none",
    "markersize": 4.5,
}
_WEAK: dict[str, Any] = {"marker": "s", "color": "#e69f00", "linestyle": "none", "markersize": 4}
_ALONE: dict[str, Any] = {"marker": "D", "color": "0.3", "linestyle": "none", "markersize": 4}
_OUTAGE = "#c0392b"


def pairing_figure(answer: CellAnswer) -> Figure:
    """Draw a plan of cooperative pairs."""
    rows = sum(len(sector.pairs) + (sector.name is not None) for sector in answer.sectors)
    figure = blank_figure()
    if rows <= MAX_ROWS:
        _by_row(figure, answer, rows)
    else:
        _by_point(figure, answer)
    code = answer.planning.method.pairing
    problem = (
        f"{answer.parameters.mode}, shared budget"
        if answer.shares_budget
        else answer.parameters.mode
    )
    figure.suptitle(f"{label(code.text)} {code.kind}, {problem}: {totals_line(answer)}", wrap=True)
    return figure


def groups_figure(answer: ModelAnswer) -> Figure:
    """Draw a model's plan: each user's gain, or what else orders the users, on its subchannel."""
    order_by = answer.model.order_by
    labels = []
    served: list[tuple[float, int]] = []
    unserved: list[tuple[float, int]] = []
    for number, sector in enumerate(answer.sectors, 1):
        cell = sector.cell
        plan = sector.plan
        where = "" if sector.name is None else f"{_label(sector.name, number)}: "
        overall = cell.data[order_by] if order_by else _decibels(cell.gain)
        for row in np.flatnonzero(plan.in_use):
            members = plan.pairs[row][plan.pairs[row] >= 0]
            values = overall[row] if overall.ndim > 1 else overall
            if cell.gain_subchannel is not None and not order_by:
                values = _decibels(cell.gain_subchannel[row])
            served += [(values[user], len(labels)) for user in members]
            names = " + ".join(_label(sector.names[user], user + 1) for user in members)
            labels.append(where + (names if len(members) <= 4 else f"{len(members)} users"))
        if not plan.served.all():
            values = np.atleast_2d(overall).mean(axis=0)
            unserved += [(value, len(labels)) for value in values[~plan.served]]
            labels.append(f"{where}not served")
    figure = blank_figure()
    figure.set_size_inches(PAGE_WIDTH, 1.35 + 0.19 * min(len(labels), MAX_ROWS))
    axes = figure.subplots()
    if served:
        axes.plot(*zip(*served, strict=True), label="Served", **_STRONG)
    if unserved:
        axes.plot(*zip(*unserved, strict=True), "x", color=_OUTAGE, label="Not served")
    if len(labels) <= MAX_ROWS:
        axes.set_yticks(range(len(labels)), labels)
    else:
        axes.set_ylabel("Group")
    axes.set_ylim(len(labels) - 0.4, -0.6)
    axes.set_xlabel(literal(order_by) if order_by else "Gain from the base station (dB)")
    figure.legend(loc="outside lower center", ncols=2)
    figure.suptitle(literal(printable(answer.heading())), wrap=True)
    return figure


def _decibels(gain: Floats) -> Floats:
    """Convert gains to dB. A gain of 0 is put 10 dB below the lowest other one."""
    db = to_db(gain)
    return np.where(gain > 0, db, db[gain > 0].min(initial=db.max() if gain.any() else 0.0) - 10)


def _gain_label(answer: CellAnswer, whose: str) -> str:
    return (
        f"{whose} (dB)"
        if answer.channels.gain.all()
        else f"{whose} (dB)\na gain of 0 is drawn lowest"
    )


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
    """Make the legend's keys for what the rows show. None says who relays, since that may be off."""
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
            ("" if s.name is None else f"sector {_label(s.name, number)}", s.pairs)
            for number, s in enumerate(sectors, 1)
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
    kinds = (
        ("Served", ".", _STRONG["color"], [p for p in pairs if p.served and p.weak is not None]),
        (
            "Served alone",
            _ALONE["marker"],
            _ALONE["color"],
            [p for p in pairs if p.served and p.weak is None],
        ),
        ("In outage", "x", _OUTAGE, [p for p in pairs if not p.served]),
    )
    for kind, marker, color, chosen in kinds:
        weak = [db[pair.strong if pair.weak is None else pair.weak] for pair in chosen]
        strong = [db[pair.strong] for pair in chosen]
        axes.plot(weak, strong, marker=marker, color=color, linestyle="none", label=kind)
