"""The figure of a method's worst cell: its plan beside the optimum's."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bench.drawing.canvas import PAGE_WIDTH, Sheet
from bench.drawing.styles import BLACK, BLUE, ORANGE, RED, Style
from bench.sweep.worst import Snapshot
from problems.checks import Floats
from problems.subchannels import NOBODY

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NUMBERED = 50  # markers in a panel
_NUMBER_SIZE = 6.5  # points
_NUMBER_DISTANCES = (7, 9.5, 14, 20, 27, 35, 44)  # points
_LONGEST_WITHOUT_LEADER = 10  # points; further off, nobody could tell whose a number is
_MARKER_RADIUS = 2.3  # points
# Half the width and height of a number's box, in ems: for each digit, and besides.
_HALF_DIGIT = np.array([0.33, 0.0])
_HALF_BOX = np.array([0.08, 0.62])
_DOT: Style = {"linestyle": "none", "markersize": 4}
_STRONG: Style = {"marker": "o", "color": BLUE, **_DOT}
_WEAK: Style = {"marker": "s", "color": ORANGE, "markerfacecolor": "white", **_DOT}
_OUTAGE: Style = {"marker": "x", "color": RED, **_DOT}
_WHOLE: Style = {"color": "0.35", "linewidth": 0.7}
_BROKEN: Style = {"color": RED, "linewidth": 0.7, "linestyle": ":"}
_STATION: Style = {"marker": "^", "color": BLACK, "linestyle": "none", "markersize": 6}
_NUMBER: Style = {
    "fontsize": _NUMBER_SIZE,
    "color": "0.2",
    "ha": "center",
    "va": "center",
    "in_layout": False,
    "bbox": {"facecolor": "white", "linewidth": 0, "pad": 0},  # no line may strike it out
}
_LEADER: Style = {"color": "0.6", "linewidth": 0.3, "zorder": 1, "scalex": False, "scaley": False}


def _seats(plan: Mapping[str, Any]) -> pd.DataFrame:
    """List a plan's seats, in the order of its rows. A seat is one user on one subchannel.

    `partner` is the next user of the row. It is −1 for a lone user, and so is the `subchannel` of
    a user who is left out.
    """
    seats = []
    for subchannel, row in enumerate(plan["pairs"]):
        members = [user for user in row if user != NOBODY]
        partners = np.roll(members, -1) if len(members) > 1 else [NOBODY]
        for place, user in enumerate(members):
            seats.append((user, partners[place], subchannel, place == 0))
    left_out = set(range(len(plan["served"]))) - {seat[0] for seat in seats}
    seats += [(user, NOBODY, NOBODY, False) for user in sorted(left_out)]
    table = pd.DataFrame(seats, columns=["user", "partner", "subchannel", "is_first"])
    return table.assign(served=np.array(plan["served"])[table["user"]])


def cell_numbers(snapshot: Snapshot, side: str, method: str) -> pd.DataFrame:
    """Make the figure's CSV for one `side` of a snapshot, "own" or "best"."""
    seats = _seats(snapshot[side]).sort_values(["user", "subchannel"]).assign(method=method)
    if "position" in snapshot:
        x, y = np.array(snapshot["position"])[seats["user"]].T
        places = {"x_m": x, "y_m": y}
    else:
        places = {"gain_db": np.array(snapshot["gain_db"])[seats["user"]]}
    return seats.assign(**places)[["method", "user", "partner", "served", *places, "subchannel"]]


def draw_cell(snapshot: Snapshot, titles: Mapping[str, str], note: str, sheet: Sheet) -> None:
    """Draw both plans side by side: on a map, or by gain where the users have no positions."""
    is_map = "position" in snapshot
    rows, group_size = np.shape(snapshot["own"]["pairs"])
    group = "Pair" if group_size == 2 else "Group"
    panels = sheet.panels(PAGE_WIDTH, 3.8 if is_map else 2.7, 1, 2, sharex=True, sharey=True)[0]
    all_seats = [_with_places(snapshot, _seats(snapshot[side])) for side in titles]
    lowest_row = min(seats["subchannel"].min() for seats in all_seats)
    for axes, seats, title in zip(panels, all_seats, titles.values(), strict=True):
        _draw_plan(axes, seats)
        axes.set_title(title)
        if is_map:
            axes.plot(0, 0, **_STATION)
            reach = 1.12 * np.abs(snapshot["position"]).max() or 1.0
            axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal", xlabel="$x$ (m)")
        else:
            axes.set(xlabel="Gain from the base station (dB)", ylim=(lowest_row - 0.8, rows - 0.2))
            axes.set_yticks([])
            if lowest_row == NOBODY:  # the row of the users who are left out
                axes.set_yticks([NOBODY], ["none"])
    panels[0].set_ylabel("$y$ (m)" if is_map else group)
    strong, weak = ("Strong", "Weak") if group_size == 2 else ("Strongest", "Other")
    entries = {f"{strong} user, served": _STRONG, f"{weak} user, served": _WEAK}
    entries |= {"In outage": _OUTAGE, f"{group} served": _WHOLE, f"{group} not served": _BROKEN}
    sheet.note(note)
    sheet.legend(entries | ({"Base station": _STATION} if is_map else {}))
    marked = [seats.drop_duplicates(["user", "x", "y"]).sort_values("user") for seats in all_seats]
    if max(map(len, marked)) <= _MOST_NUMBERED:
        sheet.settle()
        for axes, seats in zip(panels, marked, strict=True):
            _number_users(axes, seats, landmarks=np.zeros((int(is_map), 2)))


def _with_places(snapshot: Snapshot, seats: pd.DataFrame) -> pd.DataFrame:
    """Add where each seat is drawn: at its user's position, or else at its gain and its row."""
    if "position" in snapshot:
        x, y = np.array(snapshot["position"])[seats["user"]].T
        return seats.assign(x=x, y=y)
    return seats.assign(x=np.array(snapshot["gain_db"])[seats["user"]], y=seats["subchannel"])


def _draw_plan(axes: "Axes", seats: pd.DataFrame) -> None:
    """Join the users of each subchannel by a line, and mark each user by its role."""
    for _, group in seats[seats["partner"] != NOBODY].groupby("subchannel"):
        axes.plot(group["x"], group["y"], **(_WHOLE if group["served"].all() else _BROKEN))
    is_served = seats["served"] == 1
    roles = [
        (_STRONG, is_served & seats["is_first"]),
        (_WEAK, is_served & ~seats["is_first"]),
        (_OUTAGE, ~is_served),
    ]
    for look, has_role in roles:
        axes.plot(seats["x"][has_role], seats["y"][has_role], **look)


def _number_users(axes: "Axes", seats: pd.DataFrame, landmarks: Floats) -> None:
    """Write each user's number at the nearest spot that is clear, or else leave it out.

    Lengths are in points. What is taken is kept as boxes, by their centres and half sizes.
    """
    to_points = 72 / axes.figure.dpi  # from pixels; an inch has 72 points
    places = seats[["x", "y"]].to_numpy(float)
    marks = axes.transData.transform(np.concatenate([places, landmarks])) * to_points
    lower_corner, upper_corner = axes.bbox.get_points() * to_points
    centres = marks
    half_sizes = np.full_like(marks, _MARKER_RADIUS)
    offsets = _offsets()
    for user, place, mark in zip(seats["user"], places, marks, strict=False):
        half = _NUMBER_SIZE * (len(str(user)) * _HALF_DIGIT + _HALF_BOX)
        spots = mark + offsets
        is_clear = (np.abs(spots[:, None] - centres) >= half + half_sizes).any(axis=2).all(axis=1)
        is_clear &= ((spots - half > lower_corner) & (spots + half < upper_corner)).all(axis=1)
        if not is_clear.any():
            continue
        offset = offsets[is_clear.argmax()]
        axes.annotate(str(user), tuple(place), tuple(offset), textcoords="offset points", **_NUMBER)
        distance = np.hypot(*offset)
        if distance > _LONGEST_WITHOUT_LEADER:
            end = (mark + offset * (1 - 4 / distance)) / to_points  # 4 points short of the number
            ends = np.column_stack([place, axes.transData.inverted().transform(end)])
            axes.plot(*ends, **_LEADER)
        centres = np.vstack([centres, mark + offset])
        half_sizes = np.vstack([half_sizes, half])


def _offsets() -> Floats:
    """List the spots around a marker in the order of preference: near ones, and diagonals first."""
    sixteenths = np.r_[2, 6, 14, 10, 0:16:4, 1:16:2]
    angles = np.pi / 8 * sixteenths
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    return np.concatenate([distance * directions for distance in _NUMBER_DISTANCES])
