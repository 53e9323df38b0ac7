"""Figures fit for a two-column paper: their size, their type, their legends and their files.

Importing matplotlib takes as long as a small study, so it waits until a figure is asked for.
"""

import io
import math
import textwrap
import warnings
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bench.drawing.styles import Style, label, literal
from problems.checks import BadInput

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.legend import Legend

# In inches, as in the IEEE template.
COLUMN_WIDTH = 3.5
PAGE_WIDTH = 7.16
_OUR_STYLE = Path(__file__).with_name("templates") / "ieee.mplstyle"
_PNG_DPI = 300
_PNG_COLOURS = 96
# Small print: its characters in an inch, and in a line on a caller's Axes; and a line's inches.
_NOTE_CHARACTERS_PER_INCH = 24
_NOTE_CHARACTERS_ON_AXES = 60
_NOTE_LINE_HEIGHT = 0.13
# The least inches that a legend's column needs: for its marker, and for each character.
_LEGEND_MARKER_WIDTH = 0.3
_LEGEND_CHARACTER_WIDTH = 0.034
_LEGEND_SHARE = 0.195  # of a figure's height, at most
_LEGEND_TYPE = 7 / 8  # of the size of the rest, as in our own style
_BELOW_LABELS = 0.36  # inches from a panel's lower edge to under its axis label


@contextmanager
def house_style(users_style: Path | None = None) -> Iterator[None]:
    """Apply our settings, and over them a user's .mplstyle. A matplotlibrc has no say meanwhile."""
    import matplotlib.style

    sheets: list[Any] = ["default", _OUR_STYLE]
    if users_style:
        sheets.append(read_style(users_style))
    with matplotlib.style.context(sheets), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def read_style(path: Path) -> dict[Any, Any]:
    """Read a .mplstyle, and refuse a wrong line, which matplotlib itself would only log."""
    import matplotlib

    try:
        lines = Path(path).read_text(encoding="utf-8-sig").splitlines()
    except (OSError, UnicodeError) as error:
        raise BadInput(f"--style {path} cannot be read as a .mplstyle file: {error}") from None
    for number, line in enumerate(lines, 1):
        name, colon, _ = line.partition("#")[0].partition(":")
        if name.strip() and (not colon or name.strip() not in matplotlib.rcParams):
            raise BadInput(
                f"--style {path}, line {number}: it needs one of matplotlib's settings, "
                "as in font.size: 9"
            )
    try:
        read = matplotlib.rc_params_from_file(path, fail_on_error=True, use_default_template=False)
    except (ValueError, KeyError) as error:
        raise BadInput(f"--style {path}: {error}") from None
    settings: dict[Any, Any] = dict(read.items())
    if settings.get("text.usetex"):
        raise BadInput(
            f"--style {path}: text.usetex would send methods' names to TeX as code; "
            "leave that line out"
        )
    if "font.size" in settings:
        settings.setdefault("legend.fontsize", _LEGEND_TYPE * settings["font.size"])
    return settings


class Sheet:
    """Where a chart draws: on a figure of ours, whose size it sets, or on a caller's Axes."""

    def __init__(self, figure: "Figure", given: Sequence["Axes"] = ()) -> None:
        self.figure = figure
        self.caller_axes = list(given)
        self.axes: list[Axes] = []
        self._legend_inches = 0.0

    def panels(
        self, width: float, height: float, down: int = 1, across: int = 1, **options: Any
    ) -> np.ndarray:
        """Make a grid of Axes, (down, across).

        The size is in inches, without the legend. The `options` are those of `subplots`.
        """
        if self.caller_axes:
            grid = self._on_given(down, across, options)
        else:
            self.figure.set_size_inches(width, height)
            grid = self.figure.subplots(down, across, squeeze=False, **options)
        self.axes = list(grid.flat)
        return grid

    def legend(
        self, entries: Mapping[str, Any], under: "Axes | None" = None, most_columns: int = 6
    ) -> None:
        """Put a legend where it hides no data: below the figure, or `under` one panel.

        An entry is a `Style`, or an artist. The legend gets as many columns as fit, and the figure
        grows by its height, so that the panels keep theirs.
        """
        from matplotlib.lines import Line2D

        handles = [
            Line2D([], [], **entry) if isinstance(entry, dict) else entry
            for entry in entries.values()
        ]
        labels = [label(name) for name in entries]
        if not entries:
            return
        if self.caller_axes:
            (under or self.axes[0]).legend(handles, labels)
            return
        room = self.figure.bbox.width / (under.get_gridspec().ncols if under else 1)  # type: ignore[union-attr]
        for columns in _column_counts(labels, most_columns, room / self.figure.dpi):
            legend = self._place(handles, labels, columns, under)
            if columns == 1 or legend.get_window_extent().width <= 0.98 * room:
                break
            legend.remove()
        inches = max(legend.get_window_extent().height / self.figure.dpi, self._legend_inches)
        without_legend = self.figure.get_figheight() - self._legend_inches
        self.figure.set_figheight(max(without_legend + inches, inches / _LEGEND_SHARE))
        self._legend_inches = inches

    def note(self, text: str) -> None:
        """Put small print above the panels, for what a reader must know without the caption."""
        if not text:
            return
        look: Style = {"fontsize": "small", "color": "0.25"}
        if self.caller_axes:
            earlier = self.axes[0].get_title(loc="right")  # of another run on these Axes
            note = textwrap.fill(literal(text), _NOTE_CHARACTERS_ON_AXES)
            if note not in earlier:
                self.axes[0].set_title(f"{earlier}\n{note}".strip(), loc="right", **look)
        else:
            characters = int(_NOTE_CHARACTERS_PER_INCH * self.figure.get_figwidth())
            lines = textwrap.wrap(literal(text), characters)
            self.figure.suptitle("\n".join(lines), x=0.99, ha="right", **look)
            self.figure.set_figheight(self.figure.get_figheight() + _NOTE_LINE_HEIGHT * len(lines))

    def settle(self) -> None:
        """Lay the panels out now, for a chart that places things by distances on the page."""
        if engine := self.figure.get_layout_engine():
            engine.execute(self.figure)
        for axes in self.axes:
            axes.get_xlim()  # which is when matplotlib fits the limits to the data
            axes.apply_aspect()

    def stamp(self, text: str) -> None:
        """Write a pale warning across the first panel."""
        axes = self.axes[0]
        look: Style = {
            "ha": "center",
            "rotation": 20,
            "size": 20,
            "color": "0.5",
            "in_layout": False,
        }
        axes.text(0.5, 0.4, text, transform=axes.transAxes, alpha=0.3, **look)

    def _place(
        self, handles: list[Any], labels: list[str], columns: int, under: "Axes | None"
    ) -> "Legend":
        """Draw a legend of so many columns, below the whole figure or `under` one panel."""
        from matplotlib.transforms import ScaledTranslation

        if under is None:
            return self.figure.legend(handles, labels, loc="outside lower center", ncols=columns)
        anchor = under.transAxes + ScaledTranslation(0, -_BELOW_LABELS, self.figure.dpi_scale_trans)
        place: Style = {
            "loc": "upper center",
            "bbox_to_anchor": (0.45, 0),
            "bbox_transform": anchor,
        }
        return under.legend(handles, labels, ncols=columns, **place)

    def _on_given(self, down: int, across: int, options: dict[str, Any]) -> np.ndarray:
        """Arrange the caller's Axes as a grid of panels, (down, across).

        If there is one Axes for several panels, it shrinks to the first, and new Axes fill the rest
        of its room.
        """
        axes = self.caller_axes
        if len(axes) == 1 and down * across > 1:
            [first] = axes
            room = first.get_subplotspec()
            if room is None:
                box = first.get_position()
                room = self.figure.add_gridspec(
                    left=box.x0, right=box.x1, bottom=box.y0, top=box.y1
                )[0]
            ratios = {name: value for name, value in options.items() if name.endswith("_ratios")}
            places = room.subgridspec(down, across, **ratios)
            first.set_subplotspec(places[0])
            axes = [
                first,
                *(first.figure.add_subplot(places[at]) for at in range(1, down * across)),
            ]
        if len(axes) != down * across:
            raise BadInput(
                f"ax holds {len(axes)} Axes, but this figure has {down * across} panels; "
                "give one, or all"
            )
        for other in axes[1:]:
            has_same_x = other.get_shared_x_axes().joined(other, axes[0])
            has_same_y = other.get_shared_y_axes().joined(other, axes[0])
            if options.get("sharex") is True and not has_same_x:
                other.sharex(axes[0])
            if options.get("sharey") is True and not has_same_y:
                other.sharey(axes[0])
        return np.array(axes, dtype=object).reshape(down, across)


def _column_counts(labels: list[str], most: int, inches: float) -> list[int]:
    """List the numbers of columns that may fit a legend into this width, the most first.

    Measuring a legend is slow, so those that clearly cannot fit are left out.
    """
    lengths = [len(text) for text in labels]

    def least_width(columns: int) -> float:
        longest = [part.max() for part in np.array_split(lengths, columns)]
        return columns * _LEGEND_MARKER_WIDTH + _LEGEND_CHARACTER_WIDTH * float(sum(longest))

    # Of the counts that give the same number of rows, only the least is worth a try.
    counts = range(min(most, len(labels)), 0, -1)
    by_rows = {math.ceil(len(labels) / columns): columns for columns in counts}
    return [
        columns for columns in by_rows.values() if columns == 1 or least_width(columns) < inches
    ]


def blank_figure() -> "Figure":
    """Make a figure that no window shows. Call it, and draw on it, under `house_style`."""
    from matplotlib.figure import Figure

    return Figure(layout="constrained")


def shown_figure(users_style: Path | None) -> "Figure":
    """Make a figure of pyplot's, which a notebook shows. It is always saved under our settings."""
    from matplotlib import pyplot

    # A notebook's back-end changes settings as it starts, and those must outlast ours.
    pyplot.get_backend()
    with house_style(users_style):
        figure = pyplot.figure(layout="constrained")
    figure.savefig = house_style(users_style)(figure.savefig)  # type: ignore[method-assign]
    return figure


def save(figure: "Figure", stem: Path) -> None:
    """Write `stem`.pdf and `stem`.png. A thread packs the PNG while the PDF is drawn."""
    import matplotlib
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    no_default_engine = matplotlib.rc_context(
        {"figure.autolayout": False, "figure.constrained_layout.use": False}
    )
    with no_default_engine, warnings.catch_warnings(), ThreadPoolExecutor(1) as thread:
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        canvas = FigureCanvasAgg(figure)
        figure.set_dpi(_PNG_DPI)
        if engine := figure.get_layout_engine():
            engine.execute(figure)
        # With any engine, even "none", each `savefig` would draw the figure twice.
        figure.set_layout_engine(None)
        figure.savefig(io.BytesIO(), format="raw", dpi=_PNG_DPI)  # which fills the canvas
        packing = thread.submit(_save_png, np.array(canvas.buffer_rgba()), f"{stem}.png")
        figure.savefig(f"{stem}.pdf", metadata={"CreationDate": None})
        packing.result()


def _save_png(pixels: np.ndarray, path: str) -> None:
    """Write a PNG with a palette, which makes it far smaller."""
    from PIL import Image

    image = (
        Image.fromarray(pixels)
        .convert("RGB")
        .quantize(_PNG_COLOURS, Image.Quantize.MEDIANCUT, dither=Image.Dither.NONE)
    )
    image.save(path, dpi=(_PNG_DPI, _PNG_DPI), optimize=True)
