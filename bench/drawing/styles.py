"""One colour, marker and dash pattern for each solver and pairing. Any two differ in grey too."""

import re
import textwrap
from collections.abc import Sequence
from typing import Any

Style = dict[str, Any]

# Okabe and Ito's palette, which colour-blind readers can tell apart.
PALETTE = ("#000000", "#E69F00", "#56B4E9", "#009E73", "#0072B2", "#D55E00", "#CC79A7", "#777777")
BLACK, ORANGE, SKY, GREEN, BLUE, RED, PINK, GREY = PALETTE
# Dots are kept for projections.
DASHED = (0, (4, 1.5))
DASH_DOT = (0, (5, 1.2, 1.2, 1.2))
LONG = (0, (8, 2))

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
    """Give the style of a built-in solver or pairing."""
    return style(*_KNOWN[name]) | ({"markersize": 6} if name == "blossom" else {})


def spare_style(number: int) -> Style:
    """Give the style of the method with this number, among those that have no fixed style."""
    colour = _SPARE_COLOURS[number % len(_SPARE_COLOURS)]
    marker = _SPARE_MARKERS[number % len(_SPARE_MARKERS)]
    return style(colour, marker, ("-", DASHED, DASH_DOT)[number % 3]) | {"markersize": 5.5}


def styles_for(names: Sequence[str]) -> dict[str, Style]:
    """Give each built-in method its fixed style, and the others spare ones in turn."""
    others = [name for name in names if name not in _KNOWN]
    return {
        name: spare_style(others.index(name)) if name in others else style_of(name)
        for name in names
    }


class Markup(str):
    """A label that is ready for matplotlib, and may hold mathematics."""


def wrapped(text: str, characters: int) -> str:
    """Break a text into lines, but never within a word, which may be mathematics."""
    return textwrap.fill(text, characters, break_long_words=False, break_on_hyphens=False)


def literal(text: str) -> str:
    """Escape a user's text: matplotlib reads $…$ as mathematics, and hides a label like _this."""
    return re.sub("^_", "\u200b_", text).replace("$", r"\$")


def label(name: str, most: int = 56) -> str:
    """Escape a name for matplotlib, and cut out its middle if it is long."""
    if isinstance(name, Markup):
        return name
    if len(name) > most:  # the end of a path or of some options says more than the start
        name = f"{name[: most // 3]}…{name[-(2 * most // 3) :]}"
    return literal(name)


def percent(share: float, _position: float | None = None) -> str:
    """Write the tick of a share as a percentage."""
    return f"{100 * share:z.6g}%"
