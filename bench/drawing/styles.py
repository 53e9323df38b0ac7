"""One colour, marker and dash pattern for each solver and pairing. Any two differ in grey too."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.figure import Figure, SubFigure

Style = dict[str, Any]

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLACK, ORANGE, SKY, GREEN, BLUE, RED, PINK, GREY = (
    "#000000", "#E69F00", "#56B4E9", "#009E73", "#0072B2", "#D55E00", "#CC79A7", "#777777",
)  # fmt: skip
# Dots are kept for projections.
DASHED, DASH_DOT, LONG = (0, (4, 1.5)), (0, (5, 1.2, 1.2, 1.2)), (0, (8, 2))

_KNOWN = {
    "exact": (BLACK, "o", "-"),
    "paper": (ORANGE, "s", DASHED),
    "paper-printed": (GREY, "X", DASH_DOT),
    "slsqp": (BLUE, "^", "-"),
    "sca": (RED, "D", DASHED),
    "ipopt": (GREEN, "v", DASH_DOT),
    "scip": (PINK, "P", LONG),
    "hungarian": (BLACK, "o", "-"),
    "blossom": ("#332288", "*", DASHED),
    "exhaustive": ("#882255", "h", DASH_DOT),
    "nested": ("#44AA99", "<", LONG),
    "shifted": ("#999933", ">", DASHED),
    "random": (SKY, "d", DASH_DOT),
    "greedy": ("#117733", "v", DASH_DOT),
    "swap": ("#CC6677", "P", DASHED),
    "joint": ("#AA4499", "p", "-"),
}
_SPARE_COLOURS = ("#6A3D9A", "#8C510A", "#01858F", "#C51B7D", "#4D9221")
_SPARE_MARKERS = ((4, 1, 0), (6, 1, 0), (3, 1, 0), "8", "H", (4, 1, 45), "x")


def style(colour: str, marker: Any, dashes: Any) -> Style:
    return {"color": colour, "marker": marker, "linestyle": dashes}


def style_of(name: str) -> Style:
    """Of a built-in solver or pairing."""
    return style(*_KNOWN[name]) | ({"markersize": 6} if name == "blossom" else {})


def spare_style(number: int) -> Style:
    colour, marker = (
        _SPARE_COLOURS[number % len(_SPARE_COLOURS)],
        _SPARE_MARKERS[number % len(_SPARE_MARKERS)],
    )
    return style(colour, marker, ("-", DASHED, DASH_DOT)[number % 3]) | {"markersize": 5.5}


def styles_for(names: Sequence[str]) -> dict[str, Style]:
    others = [name for name in names if name not in _KNOWN]
    return {name: spare_style(others.index(name)) if name in others else style_of(name) for name in names}


def literal(text: str) -> str:
    """Users' text as a label: matplotlib reads $…$ as mathematics, and drops a label that starts with _."""
    return re.sub("^_", "\u200b_", text).replace("$", r"\$")


def label(name: str, most: int = 56) -> str:
    """A name as literal text, cut in the middle if it is long."""
    return literal(name if len(name) <= most else f"{name[: most // 3]}…{name[-(2 * most // 3) :]}")


def percent(share: float, _position: int | None = None) -> str:
    """A formatter for the ticks of a share."""
    return f"{100 * share:z.6g}%"


def legend_below(figure: "Figure | SubFigure", entries: dict[str, Style], columns: int) -> int:
    """Under the figure, where it hides no data. Long names get fewer columns. Gives the number of rows."""
    from matplotlib.lines import Line2D

    labels = [label(name) for name in entries]
    while columns > 1 and _legend_inches(labels, columns) > figure.bbox.width / figure.dpi:
        columns -= 1
    handles = [Line2D([], [], **entry) for entry in entries.values()]
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, handlelength=2.8, columnspacing=1.0)
    return -(-len(labels) // columns)


def _legend_inches(labels: list[str], columns: int) -> float:
    lengths = np.array_split([len(text) for text in labels], columns)
    return sum(0.45 + 0.05 * int(column.max()) for column in lengths if column.size)
