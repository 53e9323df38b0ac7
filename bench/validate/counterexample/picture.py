"""The picture of a counter-example: the value around the solver's point and the reference's."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from bench.drawing.canvas import PAGE_WIDTH, Sheet
from bench.drawing.parts import Chart
from bench.drawing.styles import Style, label
from bench.validate.formulations.contract import Instance
from problems.checks import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CURVE_STEPS = 4000
_MOST_PIXELS = 400  # along each axis
_MOST_NUMBERS = 1_000_000  # in all the points of a plane
_POINT: Style = {"linestyle": "none", "markeredgewidth": 0.6}
_SOLVERS: Style = {"marker": "X", "color": "black", "markeredgecolor": "white", "markersize": 8}
_BEST: Style = {"marker": "*", "color": "white", "markeredgecolor": "black", "markersize": 10}
# Beside a curve, a marker's height would be read as a value, and an invalid point has none.
_NO_VALUE: Style = {"color": "black", "linestyle": "--", "linewidth": 1.2}
_NOT_VALID = "0.88"
_USUAL_MARGIN = 0.05
_GRID_PARTS = 20  # a grid is evaluated in parts, to bound the memory


class _Slice(NamedTuple):
    """A line or a plane through the variables' box. It has D coordinates, which is 1 or 2.

    Attributes:
        box: (D, 2), the range of each coordinate.
        points_at: From coordinates (..., D) to points (..., V).
        place_of: From a point that lies in it to its coordinates.
        margin: Around the points in the close-up, as a multiple of their distance.
    """

    names: list[str]
    box: Floats
    points_at: Callable[[Floats], Floats]
    place_of: Callable[[Floats], Floats]
    caption: str = ""
    margin: float = 1.0


class _Mark(NamedTuple):
    """One of the two points. Its `value` is NaN if it is not valid."""

    name: str
    point: Floats
    value: float
    look: Style


def picture(name: str, instance: Instance, solver: str) -> list[Chart]:
    """Draw the whole range and a close-up. There is no picture if nothing can vary."""
    both = ((solver, instance.point, _SOLVERS), ("Reference", instance.best_point, _BEST))
    marks = [
        _Mark(whose, point, float(instance.value_at(point)), look | _POINT)
        for whose, point, look in both
        if np.isfinite(point).all()
    ]
    cut = _slice_through(instance, [mark.point for mark in marks], solver)
    if cut is None:
        return []
    places = np.reshape([cut.place_of(mark.point) for mark in marks], (-1, len(cut.names)))

    def draw(sheet: Sheet) -> None:
        from matplotlib.patches import Patch

        [panels] = sheet.panels(PAGE_WIDTH, 2.6, 1, 2)
        windows = {"Whole range": cut.box, "Close up": _around(places, cut.box, cut.margin)}
        entries: dict[str, Any] = {}
        for axes, (title, window) in zip(panels, windows.items(), strict=True):
            (_draw_curve if len(cut.names) == 1 else _draw_plane)(axes, instance, cut, window)
            for mark, place in zip(marks, places, strict=True):
                entry, look = _draw_mark(axes, mark, place)
                entries[entry] = look
            across, up, *_ = *cut.names, instance.value_title
            axes.set(title=title, xlabel=label(across, 80), ylabel=label(up), facecolor=_NOT_VALID)
            axes.locator_params(axis="x", nbins=4)  # a close-up can need seven digits a tick
            axes.grid(False)
        sheet.legend(entries | {"Not valid": Patch(facecolor=_NOT_VALID)})

    numbers = pd.DataFrame([mark.point for mark in marks], columns=list(instance.bounds))
    numbers.insert(0, "point of", [mark.name for mark in marks], allow_duplicates=True)
    caption = (
        f"The valid points, and their values. {cut.caption}A valid strip that is thinner than a "
        "pixel does not show."
    )
    return [Chart(name, draw, numbers, caption)]


def _slice_through(instance: Instance, points: list[Floats], solver: str) -> _Slice | None:
    """Choose what to draw: the variables themselves if there are two at most, or else a slice."""
    box = np.reshape(list(instance.bounds.values()), (-1, 2))
    free = np.flatnonzero(box[:, 0] < box[:, 1])
    if len(free) > 2 and len(points) == 2 and (points[0] != points[1]).any():
        return _line_through(points[0], points[1], box, solver)
    if not len(free) or (len(free) > 2 and not points):
        return None
    drawn = free[:2]
    base = points[0] if len(free) > 2 else box[:, 0]

    def points_at(places: Floats) -> Floats:
        whole = np.broadcast_to(base, (*places.shape[:-1], len(base))).copy()
        whole[..., drawn] = places
        return whole

    names = [list(instance.bounds)[at] for at in drawn]
    caption = "The other variables are as at the marked point. " if len(free) > 2 else ""
    return _Slice(names, box[drawn], points_at, lambda point: point[drawn], caption)


def _line_through(start: Floats, end: Floats, box: Floats, solver: str) -> _Slice:
    """Give the line that is at `start` at 0 and at `end` at 1, as far as it stays in the box."""
    step = end - start
    moving = step != 0
    # For each variable that moves, the two coordinates at which it reaches its bounds.
    at_bounds = np.sort((box[moving] - start[moving, None]) / step[moving, None], axis=1)
    low = min(at_bounds[:, 0].max(), 0.0)
    high = max(at_bounds[:, 1].min(), 1.0)
    return _Slice(
        [f"Along the line from {label(solver, 24)} (0) to the reference (1)"],
        np.array([[low, high]]),
        lambda places: start + places * step,
        lambda point: np.array([0.0 if np.array_equal(point, start) else 1.0]),
        f"This is the slice of the {len(box)} variables that runs through both points. ",
        margin=0.1,
    )


def _draw_mark(axes: "Axes", mark: _Mark, place: Floats) -> tuple[str, Style]:
    """Draw a point, and give its entry in the legend."""
    is_valid = not np.isnan(mark.value)
    name = mark.name if is_valid else f"Invalid point of {mark.name}"
    if len(place) == 1 and not is_valid:
        axes.axvline(place[0], **_NO_VALUE, zorder=5)
        return name, _NO_VALUE
    height = place[1] if len(place) == 2 else mark.value
    axes.plot(place[0], height, **mark.look, clip_on=False, zorder=5)
    return name, mark.look


def _around(places: Floats, box: Floats, distances: float) -> Floats:
    """Give the close-up's window, (D, 2), around the places of the points.

    Its margin is `distances` times the points' distance, and at least `_USUAL_MARGIN` of the box.
    Near a bound it is less, because at a high SNR the valid set is a thin strip there.
    """
    if not len(places):
        return box
    inside = np.clip(places, box[:, 0], box[:, 1])
    low = inside.min(axis=0)
    high = inside.max(axis=0)
    width = box[:, 1] - box[:, 0]
    to_bound = np.minimum(low - box[:, 0], box[:, 1] - high)
    margin = np.maximum(distances * (high - low), np.minimum(to_bound, _USUAL_MARGIN * width))
    # Two equal points on a bound would leave no window at all.
    margin = np.where(margin > 1e-12 * width, margin, _USUAL_MARGIN * width)
    return np.column_stack(
        [np.maximum(low - margin, box[:, 0]), np.minimum(high + margin, box[:, 1])]
    )


def _values_on_grid(instance: Instance, cut: _Slice, window: Floats, steps: int) -> Floats:
    """Evaluate a window of a slice. A discrete variable takes its nearest level."""
    ticks = [np.linspace(low, high, steps) for low, high in window]
    points = cut.points_at(np.stack(np.meshgrid(*ticks), axis=-1))
    for name, levels in instance.levels.items():
        at = list(instance.bounds).index(name)
        ordered = np.sort(levels)
        points[..., at] = ordered[
            np.searchsorted((ordered[1:] + ordered[:-1]) / 2, points[..., at])
        ]
    return np.concatenate([instance.value_at(part) for part in np.array_split(points, _GRID_PARTS)])


def _range_shown(instance: Instance, values: Floats) -> tuple[float, float] | None:
    """Give the range of both points and of nearly all values. A pole would flatten the rest."""
    if np.isnan(values).all():
        return None
    at_points = instance.value_at(np.array([instance.point, instance.best_point]))
    shown = np.r_[np.nanpercentile(values, [2, 98]), at_points]
    return np.nanmin(shown), np.nanmax(shown)


def _draw_curve(axes: "Axes", instance: Instance, cut: _Slice, window: Floats) -> None:
    """Draw the value along a line, on white where the points are valid."""
    values = _values_on_grid(instance, cut, window, _CURVE_STEPS)
    ticks = np.linspace(window[0, 0], window[0, 1], _CURVE_STEPS)
    whole_height = axes.get_xaxis_transform()
    axes.fill_between(
        ticks, 0, 1, ~np.isnan(values), color="white", transform=whole_height, zorder=0
    )
    axes.plot(ticks, values, color="#2166ac")
    axes.set_xlim(ticks[0], ticks[-1])
    if (shown := _range_shown(instance, values)) and shown[0] < shown[1]:
        margin = 0.05 * (shown[1] - shown[0])
        axes.set_ylim(shown[0] - margin, shown[1] + margin)


def _draw_plane(axes: "Axes", instance: Instance, cut: _Slice, window: Floats) -> None:
    """Draw the value over a plane in colour, and leave the invalid points blank."""
    steps = min(_MOST_PIXELS, int((_MOST_NUMBERS / len(instance.bounds)) ** 0.5))
    values = _values_on_grid(instance, cut, window, steps)
    left, right, bottom, top = window.ravel()
    image = axes.imshow(
        values,
        origin="lower",
        extent=(left, right, bottom, top),
        aspect="auto",
        cmap="viridis",
        interpolation="nearest",
    )
    axes.set(xlim=(left, right), ylim=(bottom, top))
    if shown := _range_shown(instance, values):
        image.set_clim(*shown)
        axes.figure.colorbar(image, ax=axes, label=label(instance.value_title))
