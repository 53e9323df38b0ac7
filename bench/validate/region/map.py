"""The map of a region: the share of failures over its two main quantities, with its edge."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bench.drawing.canvas import COLUMN_WIDTH, Sheet
from bench.drawing.parts import Chart
from bench.drawing.styles import Markup, Style, literal, percent, wrapped
from bench.validate.blocks import Quantity
from bench.validate.region.cuts import Sample
from bench.validate.region.rule import Condition, Product, Region
from problems.checks import Floats, Mask

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TILES_ACROSS = 14
_TICKS = 5
_THINNEST_TILE = 0.3  # as a share of the usual number of draws in a row of tiles
_NEXT_TO_ZERO = 1e-300  # an edge just above 0 is labelled 0
_EDGE: Style = {"color": "#0072B2", "linewidth": 1.6}
_NO_DRAWS = "0.8"


def count_map(region: Region, sample: Sample, quantities: list[Quantity]) -> dict[str, Any]:
    """Count the draws and the failures in each tile of the map, for JSON.

    Each axis has its `edges`, and for each of its conditions, in which tiles that `holds`.
    The tiles are about equally full, and a threshold is always a tile's edge. The map shows the
    draws that the region's other conditions leave undecided.
    """
    products = _axes_of(region, quantities)
    others = [each for each in region.conditions if each.product not in products]
    shown = np.ones(len(sample.marked), dtype=bool)
    for condition in others:
        # A draw is undecided if it meets the others under "and", or fails them under "or".
        shown &= condition.holds(sample.block) != region.is_union
    for product in products:
        shown &= np.isfinite(product.values(sample.block))
    sample = sample.part(shown)
    if not products or not shown.any():
        return {}

    axes: list[dict[str, Any]] = []
    tile = np.zeros(len(sample.marked), dtype=int)
    for product in products:
        values = product.values(sample.block)
        conditions = [each for each in region.conditions if each.product == product]
        edges = _edges(values, conditions)
        along_axis = np.searchsorted(edges[1:-1], values, side="right")
        tile = tile * (len(edges) - 1) + along_axis  # the tiles are numbered in C order
        # A tile that holds only the value 0 must have 0 as its middle, and not its upper edge.
        middles = edges[:-1] / 2 + np.nextafter(edges[1:], -np.inf) / 2
        holds = [each.holds_at(middles).tolist() for each in conditions]
        axes.append({"name": str(product), "edges": edges.tolist(), "holds": holds})
    shape = [len(axis["edges"]) - 1 for axis in axes]
    failures = sample.weight * np.bincount(tile[sample.marked], minlength=np.prod(shape))
    draws = failures + np.bincount(tile[~sample.marked], minlength=np.prod(shape))
    given = (" and not " if region.is_union else " and ").join(map(str, others))
    return {
        "axes": axes,
        "given": f"not {given}" if given and region.is_union else given,
        "draws": draws.round(3).tolist(),
        "failures": failures.round(3).tolist(),
    }


def _axes_of(region: Region, quantities: list[Quantity]) -> list[Product]:
    """Choose the rule's first two products. With only one, the second is some other input."""
    products = [each.product for each in region.conditions if not each.product.word]
    factors = [each for product in products for each in product.factors]
    inputs = [Product((each,)) for each in (*factors, *quantities) if not each.word]
    return list(dict.fromkeys([*products, *inputs]))[:2]


def _edges(values: Floats, conditions: list[Condition]) -> Floats:
    """Give the edges of an axis's tiles: its quantiles and its thresholds.

    A tile includes its lower edge, and not its upper one.
    """
    # Where a threshold itself belongs with the lower values, the edge lies just above it.
    thresholds = [
        np.nextafter(each.number, np.inf) if each.relation in (">", "<=", "=") else each.number
        for each in conditions
    ]
    inner = np.quantile(values, np.arange(1, _TILES_ACROSS) / _TILES_ACROSS, method="lower")
    for threshold in thresholds:  # a sliver beside a threshold would be nearly empty
        share = np.mean(values < threshold)
        ranks = np.searchsorted(np.sort(values), inner) / len(values)
        inner = inner[np.abs(ranks - share) > _THINNEST_TILE / _TILES_ACROSS]
    ends = [values.min(), np.nextafter(values.max(), np.inf)]
    return np.unique(np.concatenate([ends, inner, thresholds]))


def map_chart(name: str, solver: str, region: Region, counted: dict[str, Any]) -> Chart:
    """Draw what `count_map` counted."""
    across, *rest = counted["axes"]
    down: dict[str, Any] = rest[0] if rest else {"name": "", "edges": [0.0, 1.0], "holds": []}
    shape = len(across["edges"]) - 1, len(down["edges"]) - 1
    draws = np.reshape(counted["draws"], shape)
    with np.errstate(invalid="ignore"):
        shares = np.reshape(counted["failures"], shape) / draws
    holds = [np.array(each)[:, None] for each in across["holds"]]
    holds += [np.array(each)[None, :] for each in down["holds"]]
    inside = np.full(shape, not region.is_union)
    for each in holds:
        inside = inside | each if region.is_union else inside & each

    def draw(sheet: Sheet) -> None:
        from matplotlib.patches import Patch

        [[axes]] = sheet.panels(COLUMN_WIDTH, 2.7)
        mesh = axes.pcolormesh(shares.T, cmap="OrRd", vmin=0, vmax=1)
        colours = axes.figure.colorbar(mesh, ax=axes, label="Draws on which it fails")
        colours.ax.yaxis.set_major_formatter(percent)
        _draw_edge(axes, inside)
        axes.set_xticks(*_ticks(across))
        axes.set_yticks(*(_ticks(down) if rest else ([], [])))
        axes.set(xlabel=_title(across["name"]), ylabel=_title(down["name"]), facecolor=_NO_DRAWS)
        axes.minorticks_off()
        axes.grid(False)
        entries: dict[str, Any] = {"Edge of the fitted rule": _EDGE}
        if not draws.all():
            entries["No draws"] = Patch(facecolor=_NO_DRAWS)
        sheet.legend(entries)
        sheet.note(f"Draws where {counted['given']}" if counted["given"] else "")

    columns, rows = np.indices(shape).reshape(2, -1)
    numbers = pd.DataFrame(
        {
            "x_from": np.take(across["edges"], columns),
            "x_to": np.take(across["edges"], columns + 1),
            "y_from": np.take(down["edges"], rows),
            "y_to": np.take(down["edges"], rows + 1),
            "draws": draws.ravel(),
            "share_failed": shares.ravel(),
        }
    )
    caption = (
        f"Where {solver} fails. The axes are stretched so that the draws spread evenly, but a tile "
        "beside the edge may hold far fewer. Draws that it rightly finds infeasible are left out."
    )
    return Chart(name, draw, numbers, caption)


def _draw_edge(axes: "Axes", inside: Mask) -> None:
    """Draw a line wherever a tile inside the region meets one outside it."""
    for column, row in np.argwhere(inside[1:] != inside[:-1]):
        axes.plot([column + 1, column + 1], [row, row + 1], **_EDGE)
    for column, row in np.argwhere(inside[:, 1:] != inside[:, :-1]):
        axes.plot([column, column + 1], [row + 1, row + 1], **_EDGE)


def _ticks(axis: dict[str, Any]) -> tuple[list[int], list[str]]:
    """Give an axis's ticks and their labels: the thresholds, and edges far enough from those."""
    edges = axis["edges"]
    # A threshold is an edge at which a condition starts or stops holding.
    places = [int(at) + 1 for holds in axis["holds"] for at in np.flatnonzero(np.diff(holds))]
    thresholds = sorted(set(places))
    for place in range(len(edges)):
        if all(abs(place - other) >= len(edges) / _TICKS for other in places):
            places.append(place)
    texts = {}
    for place in sorted(places):
        digits = 4 if place in thresholds else 2
        texts[place] = f"{edges[place]:.{digits}g}" if abs(edges[place]) > _NEXT_TO_ZERO else "0"
    if len(thresholds) == 2 and thresholds[1] - thresholds[0] == 1:
        # The labels of a band of one tile would overlap, so spaces push them apart.
        low, high = thresholds
        texts[low] += "  " * len(texts[low])
        texts[high] = "  " * len(texts[high]) + texts[high]
    return list(texts), list(texts.values())


def _title(name: str) -> str:
    return Markup(wrapped(literal(name), 44))
