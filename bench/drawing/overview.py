"""The first screen of `validate` and `scaling`: one short table, and gap against time."""

import math
import re
from collections.abc import Sequence
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from bench.drawing import numbers
from bench.drawing.canvas import Sheet
from bench.drawing.parts import Chart, Table
from bench.drawing.styles import Style, label, wrapped
from problems.checks import Floats
from problems.objectives import Objective

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.transforms import Bbox

_SOLVER_TITLES = {
    "exact": "Closed form",
    "paper": "The paper's closed form, repaired",
    "paper-printed": "The paper's closed form, as printed",
    "slsqp": "Multi-start SLSQP",
    "sca": "SCA",
    "ipopt": "Ipopt",
    "scip": "SCIP",
    "branch": "Branch and bound",
    "fixed": "Fixed powers",
    "ftpa": "Fractional power allocation",
    "equal": "Equal shares of the budget",
    "file": "The file's answers",
}
_TITLES_UNDER_A_MODEL = {"exact": "Branch and bound"}
_NAMED_IN_THEIR_TITLES = ("slsqp", "sca", "ipopt", "scip", "fixed", "equal")
_FOLDERS_OF_A_FILE = re.compile(r"^.*[/\\](?=[^/\\]+\.(py:\w+|m)$)")
_FIGURE_SIZE = (4.7, 3.0)  # inches
# Gaps up to this share of the tolerance are rounding, and are all drawn at the lowest tick.
_NO_GAP = 1e-4
_LABEL: Style = {"fontsize": 7.5, "linespacing": 1.0}
_LEADER: Style = {"arrowstyle": "-", "color": "0.5", "linewidth": 0.4, "shrinkA": 0, "shrinkB": 4}
_LABEL_ROUNDS = 4
_COST_OF_A_CLASH = 1000  # in points of distance, so that any clear spot is better
_GAPLESS_DECADES = 2  # above the largest gap, where answers without a gap are drawn
_LABEL_STEPS = (7, 15, 26, 38, 52, 68, 86)  # points from a marker
_LABEL_SIDES = (
    (1, 0),
    (0, 1),
    (-1, 0),
    (0, -1),
    (0.7, 0.7),
    (-0.7, 0.7),
    (0.7, -0.7),
    (-0.7, -0.7),
)


class MethodLine(NamedTuple):
    """How one method did.

    Attributes:
        right: Its answers that are right, or as good as the best known.
        tried: The instances that it was given.
        worst_gap: Over its valid answers, or NaN if it has none.
        without_gap: Its wrong answers that have no gap, as they are invalid or serve too few.
        seconds: Its median time on what the table compares, or NaN if it did not get that far.
        fastest_seconds: That of the fastest method, on the same.
        time_text: What to write for its time, if `seconds` does not say it all.
    """

    title: str
    style: Style
    objective: Objective
    right: int
    tried: int
    worst_gap: float
    without_gap: int
    seconds: float
    fastest_seconds: float = math.nan
    time_text: str = ""


def solver_title(name: str, has_model: bool, is_user_defined: bool = False) -> str:
    """Call a solver what the literature does, with our name in brackets if that differs.

    A user's solver keeps its name, without the folders of its file.
    """
    base = name.partition("[")[0]
    titles = _SOLVER_TITLES | (_TITLES_UNDER_A_MODEL if has_model else {})
    if is_user_defined or base not in titles:
        return without_folders(name)
    return titles[base] if name in _NAMED_IN_THEIR_TITLES else f"{titles[base]} ({name})"


def without_folders(name: str) -> str:
    """Shorten `examples/mine.py:solve[steps=9]` to `mine.py:solve[steps=9]`."""
    base, bracket, options = name.partition("[")
    return _FOLDERS_OF_A_FILE.sub("", base) + bracket + options


def distinct_titles(titles: Sequence[str], names: Sequence[str]) -> list[str]:
    """Go back to their full names for methods whose titles are the same."""
    return [
        name if titles.count(title) > 1 else title
        for title, name in zip(titles, names, strict=True)
    ]


def overview_table(
    lines: Sequence[MethodLine], time_title: str, gapless: str, noun: str, note: str
) -> Table:
    """Make the table.

    `gapless` says what is wrong with the answers that have no gap, and `noun` what one is for.
    """
    units = {line.objective.gap_unit for line in lines}
    gap_title = f"Worst gap ({min(units)})" if len(units) == 1 else "Worst gap"
    rows = [
        [
            line.title,
            f"{line.right:,} of {line.tried:,}" if line.tried else "skipped",
            _gap_text(line, gapless, noun, with_unit=len(units) > 1),
            line.time_text or numbers.duration(line.seconds),
            times_as_long(line.seconds / line.fastest_seconds, "×"),
        ]
        for line in lines
    ]
    return Table(["Method", "Right", gap_title, time_title, "Against the fastest"], rows, note=note)


def times_as_long(ratio: float, suffix: str = "") -> str:
    """Write a ratio of times with two digits."""
    return f"{float(f'{ratio:.2g}'):,.15g}{suffix}" if math.isfinite(ratio) else "-"


def _gap_text(line: MethodLine, gapless: str, noun: str, with_unit: bool) -> str:
    """Write a method's worst gap, and how many of its wrong answers have none."""
    text = numbers.gap(line.worst_gap)
    if with_unit and not math.isnan(line.worst_gap):
        text += f" {line.objective.gap_unit}"
    if not line.without_gap:
        return text
    lost = f"{gapless} in {numbers.counted(line.without_gap, noun)}"
    return lost if math.isnan(line.worst_gap) else f"{text}; {lost}"


def overview_chart(
    lines: Sequence[MethodLine],
    time_title: str,
    gap_title: str,
    gapless: str,
    note: str = "",
) -> list[Chart]:
    """Draw each method at its time and its worst gap. There is no figure if none was timed.

    Args:
        lines: Those of one objective.
        gapless: What is wrong with the answers that have no gap, which are drawn at the top.
        note: Small print that stands in the figure.
    """
    shown = [line for line in lines if line.seconds > 0]
    if not shown:
        return []
    objective = shown[0].objective
    scale = _GapScale.of(shown)

    def draw(sheet: Sheet) -> None:
        [[axes]] = sheet.panels(*_FIGURE_SIZE)
        seconds = [line.seconds for line in shown]
        # Room for labels at each end, as a factor: a sixth of the range, or about a decade.
        margin = max(8.0, (max(seconds) / min(seconds)) ** 0.16)
        axes.set(xscale="log", xlim=(min(seconds) / margin, max(seconds) * margin))
        axes.set(xlabel=time_title, ylabel=f"{gap_title} ({objective.gap_unit})")
        _time_ticks(axes)
        scale.apply(axes, objective.tolerance, gapless)
        places = [(line.seconds, scale.height(line)) for line in shown]
        for line, place in zip(shown, places, strict=True):
            axes.plot(*place, **line.style | {"linestyle": "none", "markersize": 6}, zorder=4)
        sheet.note(note)
        sheet.settle()
        texts = [_marker_text(line) for line in shown]
        spots = _label_spots(axes, places, texts)
        for line, place, text, spot in zip(shown, places, texts, spots, strict=True):
            _annotate(axes, place, text, spot, line.style["color"])

    columns = ("right", "tried", "worst_gap", "without_gap", "seconds")
    table = pd.DataFrame(
        [[line.title, *(getattr(line, name) for name in columns)] for line in shown],
        columns=["method", *columns],
    )
    caption = "Each method's time, and its worst gap. The lower left is best."
    return [Chart("gap_against_time", draw, table, caption)]


def _marker_text(line: MethodLine) -> str:
    text = f"{label(line.title)}: {numbers.duration(line.seconds)}"
    if line.right < line.tried:
        text += f"\nRight in {line.right:,} of {line.tried:,}"
    return text


class _GapScale(NamedTuple):
    """A logarithmic axis of gaps, with a place above it for answers that have no gap."""

    lowest: int  # the powers of ten at which its logarithmic part ends
    highest: int
    has_gapless: bool

    @classmethod
    def of(cls, lines: Sequence[MethodLine]) -> "_GapScale":
        """Fit the axis to the lines' gaps, from far below the tolerance to well above it."""
        tolerance = lines[0].objective.tolerance
        gaps = [line.worst_gap for line in lines]
        largest = max([gap for gap in gaps if math.isfinite(gap)] + [100 * tolerance])
        return cls(
            math.floor(math.log10(_NO_GAP * tolerance)),
            math.ceil(math.log10(largest)),
            any(line.without_gap for line in lines),
        )

    def height(self, line: MethodLine) -> float:
        """Give a method's place on the axis, as a power of ten."""
        if line.without_gap:
            return self.highest + _GAPLESS_DECADES
        return math.log10(line.worst_gap) if line.worst_gap > 10**self.lowest else self.lowest

    def apply(self, axes: "Axes", tolerance: float, gapless: str) -> None:
        """Set the ticks and the limits, and shade the gaps that are within the tolerance."""
        step = 2 if self.highest - self.lowest < 13 else 4
        powers = range(self.lowest + step, self.highest + 1, step)
        ticks: dict[float, str] = {self.lowest: f"$\\leq 10^{{{self.lowest}}}$"}
        ticks |= {power: f"$10^{{{power}}}$" if power else "1" for power in powers}
        if self.has_gapless:
            ticks[self.highest + _GAPLESS_DECADES] = wrapped(gapless.capitalize(), 8)
        axes.set_yticks(list(ticks), list(ticks.values()))
        bottom = self.lowest - 1.6
        top = max(*ticks, self.highest) + 1.4
        axes.set_ylim(bottom, top)
        if self.has_gapless:  # shaded, so that a place there is not read as a number
            end_of_scale = self.highest + _GAPLESS_DECADES / 3
            axes.axhspan(end_of_scale, top, color="#D55E00", alpha=0.09, linewidth=0, zorder=0)
        edge = math.log10(tolerance)
        axes.axhspan(bottom, edge, color="#009E73", alpha=0.09, linewidth=0, zorder=0)
        axes.annotate(
            "Within the tolerance",
            (0.01, edge),
            (0, -2),
            xycoords=axes.get_yaxis_transform(),
            textcoords="offset points",
            va="top",
            color="#006B4E",
            fontsize="small",
            style="italic",
        )


def _time_ticks(axes: "Axes") -> None:
    """Label the time axis at each power of ten, or on a long axis at each unit: ms, s."""
    low, high = np.log10(axes.get_xlim())
    step = 1 if high - low < 9.5 else 3
    ticks = [
        10.0**power for power in range(math.ceil(low), math.floor(high) + 1) if power % step == 0
    ]
    axes.set_xticks(ticks, [numbers.duration(tick) for tick in ticks])
    axes.set_xticks([], minor=True)


class _Spot(NamedTuple):
    """Where a label could stand, in pixels.

    Attributes:
        step: Its distance from the marker, in points.
        side: Its direction from the marker.
        leader: Some points of the line to the marker.
    """

    step: int
    side: tuple[float, float]
    box: "Bbox"
    leader: Floats


def _label_spots(axes: "Axes", places: list[tuple[float, float]], texts: list[str]) -> list[_Spot]:
    """Find each label a spot near its marker, where it hides no marker, line or other label."""
    from matplotlib.transforms import Bbox

    centres = axes.transData.transform(places)
    markers = [Bbox([centre, centre]).padded(3.5 * axes.figure.dpi / 72) for centre in centres]
    fixed = [*markers, *(text.get_window_extent() for text in axes.texts)]
    options = [_spots(axes, centre, text) for centre, text in zip(centres, texts, strict=True)]
    chosen: dict[int, _Spot] = {}

    def cost(spot: _Spot, at: int) -> float:
        others = [other for number, other in chosen.items() if number != at]
        boxes = [*fixed, *(other.box for other in others)]
        clashes = spot.box.count_overlaps(boxes)
        clashes += sum(spot.box.count_contains(other.leader) > 0 for other in others)
        clashes += sum(box.count_contains(spot.leader) > 0 for box in boxes)
        sticks_out = axes.bbox.count_contains(spot.box.corners()) < 4
        clashes += 10 * sticks_out  # which is worse than any overlap
        return _COST_OF_A_CLASH * clashes + spot.step

    for _ in range(_LABEL_ROUNDS):  # a later label may need the place that an earlier one took
        for at, spots in enumerate(options):
            chosen[at] = min(spots, key=partial(cost, at=at))
        if all(cost(spot, at) < _COST_OF_A_CLASH for at, spot in chosen.items()):
            break
    return list(chosen.values())


def _spots(axes: "Axes", centre: Floats, text: str) -> list[_Spot]:
    """List the spots for the label of a marker at `centre`."""
    from matplotlib.transforms import Bbox

    trial = axes.text(0, 0, text, **_LABEL)
    size = np.array(trial.get_window_extent().size)
    trial.remove()
    per_point = axes.figure.dpi / 72
    spots = []
    for step, side in product(_LABEL_STEPS, _LABEL_SIDES):
        direction = per_point * np.array(side)
        anchor = centre + step * direction
        corner = anchor + size * (np.sign(side) - 1) / 2
        leader = np.linspace(centre + 6 * direction, anchor, 12)
        spots.append(_Spot(step, side, Bbox([corner, corner + size]).padded(per_point), leader))
    return spots


def _annotate(
    axes: "Axes", place: tuple[float, float], text: str, spot: _Spot, colour: str
) -> None:
    """Write a label, in a darker shade of its marker's colour."""
    from matplotlib.colors import to_rgb

    across, up = np.sign(spot.side).astype(int)
    line = _LEADER | {"relpos": ((1 - across) / 2, (1 - up) / 2)}
    axes.annotate(
        text,
        place,
        (spot.step * spot.side[0], spot.step * spot.side[1]),
        textcoords="offset points",
        ha=("center", "left", "right")[across],
        va=("center", "bottom", "top")[up],
        arrowprops=line if spot.step > _LABEL_STEPS[0] else None,
        color=0.7 * np.array(to_rgb(colour)),
        in_layout=False,
        **_LABEL,
    )
