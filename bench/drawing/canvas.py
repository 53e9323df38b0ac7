"""Figures fit for a two-column paper: their size, their type, and their files."""

import io
import warnings
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from PIL import Image

COLUMN_WIDTH, PAGE_WIDTH = 3.5, 7.16  # inches, as in the IEEE template

_SETTINGS: Any = {
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 7,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "legend.frameon": False,
    "lines.linewidth": 1.0,
    "lines.markersize": 3.5,
    "lines.markeredgewidth": 0.7,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "0.9",
    "grid.linewidth": 0.5,
    "hatch.linewidth": 0.5,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
}


def new_figure(width: float, height: float) -> Figure:
    matplotlib.rcdefaults()  # a user's matplotlibrc must not change the figures, or send names to TeX
    matplotlib.rcParams.update(_SETTINGS)
    return Figure(figsize=(width, height), layout="constrained")


def literal(text: str) -> str:
    """Users' text as a label: matplotlib reads $…$ as mathematics, and drops a label that starts with _."""
    return ("\u200b" if text.startswith("_") else "") + text.replace("$", r"\$")


def save(figure: Figure, stem: Path) -> None:
    """Write `stem`.pdf, and `stem`.png at 300 dpi with a palette, which makes it far smaller."""
    pixels = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(pixels, format="png", dpi=300, pil_kwargs={"compress_level": 0})
        figure.set_layout_engine("none")
        figure.savefig(f"{stem}.pdf", metadata={"CreationDate": None})
    image = Image.open(pixels).convert("RGB").quantize(96, Image.Quantize.MEDIANCUT, dither=Image.Dither.NONE)
    image.save(f"{stem}.png", dpi=(300, 300), optimize=True)
