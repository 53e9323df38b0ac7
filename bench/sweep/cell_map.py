"""The figure of a method's worst cell: its plan beside the optimum's."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bench.drawing.canvas import PAGE_WIDTH, Sheet
from bench.drawing.styles import BLACK, BLUE, ORANGE, RED, Style
from bench.sweep.worst import Snapshot
from problems.checks import Floats, Indices, Mask

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NUMBERED, _NUMBER_SIZE = 50, 6.5
_NUMBER_DISTANCES = (7, 9.5, 14, 20, 27, 35, 44)  # points
_DOT: Style = {"linestyle": "none", "markersize": 4}
_STRONG: Style = {"marker": "o", "color": BLUE, **_DOT}
_WEAK: Style = {"marker": "s", "color": ORANGE, "markerfacecolor": "white", **_DOT}
_OUTAGE: Style = {"marker": "x", "color": RED, **_DOT}
_WHOLE: Style = {"color": "0.35", "linewidth": 0.7}
_BROKEN: Style = {"color": RED, "linewidth": 0.7, "linestyle": ":"}
_STATION: Style = {"marker": "^", "color": BLACK, "linestyle": "none", "markersize": 6}


def cell_numbers(shot: Snapshot, side: str, method: str) -> pd.DataFrame:
    """Of the plan "own" or "best". In a group of more than two, a user's partner is the next one."""
    pairs, served = np.array(shot[side]["pairs"]), shot[side]["served"]
    partner = np.empty(
        len(served) + 1, dtype=int
    )  # the last place is for a lone user's missing partner
    partner[pairs] = np.roll(pairs, -1, axis=1)
    columns = {
        "method": method,
        "user": np.arange(len(served)),
        "partner": partner[:-1],
        "served": served,
    }
    places = (
        dict(zip(("x_m", "y_m"), np.array(shot["position"]).T, strict=True))
        if "position" in shot
        else {}
    )
    return pd.DataFrame(
        columns
        | (places or {"gain_db": shot["gain_db"]})
        | {"subchannel": _rows_of(pairs, len(served))}
    )


def draw_cell(shot: Snapshot, titles: Mapping[str, str], note: str, sheet: Sheet) -> None:
    """The plans "own" and "best" side by side: on a map, or by gain where users have no places."""
    on_map, group = "position" in shot, "Pair" if len(shot["own"]["pairs"][0]) == 2 else "Group"
    panels = sheet.panels(PAGE_WIDTH, 3.8 if on_map else 2.7, 1, 2, sharex=True, sharey=True)[0]
    drawn = []
    for axes, (side, title) in zip(panels, titles.items(), strict=True):
        pairs, served = np.array(shot[side]["pairs"]), np.array(shot[side]["served"], dtype=bool)
        places: Floats = (
            np.array(shot["position"])
            if on_map
            else np.column_stack([shot["gain_db"], _rows_of(pairs, len(served))])
        )
        _draw_plan(axes, places, pairs, served)
        drawn.append(places)
        axes.set_title(title)
        if on_map:
            axes.plot(0, 0, **_STATION)
            reach = 1.12 * np.abs(places).max() or 1.0
            axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal", xlabel="$x$ (m)")
        else:
            axes.set(
                xlabel="Gain from the base station (dB)", yticks=[], ylim=(-0.8, len(pairs) - 0.2)
            )
    panels[0].set_ylabel("$y$ (m)" if on_map else group)
    entries = {"Strong user, served": _STRONG, "Weak user, served": _WEAK, "In outage": _OUTAGE}
    entries |= {f"{group} served": _WHOLE, f"{group} not served": _BROKEN}
    sheet.note(note)
    sheet.legend(entries | ({"Base station": _STATION} if on_map else {}))
    if len(drawn[0]) <= _MOST_NUMBERED:
        sheet.settle()
        for axes, places in zip(panels, drawn, strict=True):
            _number_users(axes, places, np.zeros((1 if on_map else 0, 2)))


def _rows_of(pairs: Indices, users: int) -> Indices:
    rows = np.zeros(users + 1, dtype=np.intp)
    rows[pairs] = np.arange(len(pairs))[:, None]
    return rows[:-1]


def _draw_plan(axes: "Axes", places: Floats, pairs: Indices, served: Mask) -> None:
    is_strong = np.isin(np.arange(len(served)), pairs[:, 0])
    real = pairs[pairs[:, 1] >= 0]
    whole = served[real].all(axis=1)
    for look, chosen in ((_WHOLE, real[whole]), (_BROKEN, real[~whole])):
        ends = np.concatenate([places[chosen], np.full((len(chosen), 1, 2), np.nan)], axis=1)
        axes.plot(*ends.reshape(-1, 2).T, **look)
    for look, users in (
        (_STRONG, served & is_strong),
        (_WEAK, served & ~is_strong),
        (_OUTAGE, ~served),
    ):
        axes.plot(*places[users].T, **look)


def _number_users(axes: "Axes", places: Floats, landmarks: Floats) -> None:
    """Each number takes the nearest spot that is clear of the others and of the markers, or is left out."""
    to_points = 72 / axes.figure.dpi
    marks = axes.transData.transform(np.concatenate([places, landmarks])) * to_points
    corners = axes.bbox.get_points() * to_points
    centres, halves = marks, np.full_like(marks, 2.3)  # of the boxes that are taken
    turns = np.exp(1j * np.pi / 8 * np.r_[2, 6, 14, 10, 0:16:4, 1:16:2])  # the diagonals first
    offsets = np.concatenate(
        [reach * np.column_stack([turns.real, turns.imag]) for reach in _NUMBER_DISTANCES]
    )
    for user, place in enumerate(places):
        half = _NUMBER_SIZE * np.array([0.33 * len(str(user)) + 0.08, 0.62])
        spots = marks[user] + offsets
        is_clear = (np.abs(spots[:, None] - centres) >= half + halves).any(axis=2).all(axis=1)
        is_clear &= ((spots - half > corners[0]) & (spots + half < corners[1])).all(axis=1)
        if not is_clear.any():
            continue
        offset = offsets[is_clear.argmax()]
        look: Style = {
            "fontsize": _NUMBER_SIZE,
            "color": "0.2",
            "ha": "center",
            "va": "center",
            "in_layout": False,
        }
        look["bbox"] = {
            "facecolor": "white",
            "linewidth": 0,
            "pad": 0,
        }  # a pair's line must not strike it out
        axes.annotate(str(user), tuple(place), tuple(offset), textcoords="offset points", **look)
        if (distance := np.hypot(*offset)) > 10:  # too far to tell whose it is
            end = axes.transData.inverted().transform(
                (marks[user] + offset * (1 - 4 / distance)) / to_points
            )
            axes.plot(
                *np.column_stack([place, end]),
                color="0.6",
                linewidth=0.3,
                zorder=1,
                scalex=False,
                scaley=False,
            )
        centres, halves = np.vstack([centres, marks[user] + offset]), np.vstack([halves, half])
