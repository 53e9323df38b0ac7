"""Several runs on a caller's Axes: each curve keeps a look and a name that no other has."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import chain
from typing import TYPE_CHECKING, Any, NamedTuple

from bench.drawing.styles import DASH_DOT, DASHED, LONG, Style, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

# What has been drawn is kept on the first Axes itself, so that it ends with the figure.
_LAYERS = "_cnoma_layers"
_DASHES = ("--", ":", "-.", LONG, DASHED, DASH_DOT)
_MARKERS = "sD^vP<>XphHd*"
_MOST_DIFFERENCES = 2  # settings that a legend names; with more, it numbers the runs


class _Layer(NamedTuple):
    """One run's curves on the Axes, and its legend's entries by their names."""

    settings: Mapping[str, Any]
    entries: dict[str, Any]
    lines: list[tuple["Line2D", str]]


@contextmanager
def overlaid(axes: Sequence["Axes"], settings: Mapping[str, Any]) -> Iterator[None]:
    """Let the block draw a run on Axes that may already show others.

    Afterwards the limits hold all the runs, no new curve looks like an earlier one, and one legend
    has every curve. It names each run by the `settings` in which it differs from the others.
    """
    first = axes[0]
    layers = [layer for layer in getattr(first, _LAYERS, []) if _is_still_drawn(layer)]
    earlier_lines = [line for each in axes for line in each.get_lines()]
    earlier_legend = first.get_legend()
    earlier_limits = [(each, each.get_xlim(), each.get_ylim()) for each in axes if layers]
    callers_entries = _callers_entries(first, layers)
    yield
    lines = [line for each in axes for line in each.get_lines() if line not in earlier_lines]
    entries = {} if first.get_legend() is earlier_legend else _legend_entries(first)
    if layers:
        _set_apart([*lines, *entries.values()], earlier_lines)
    layers.append(_Layer(settings, entries, [(line, str(line.get_label())) for line in lines]))
    setattr(first, _LAYERS, layers)
    for each, x_limits, y_limits in earlier_limits:
        each.set_xlim(_spanning(each.get_xlim(), x_limits))
        each.set_ylim(_spanning(each.get_ylim(), y_limits))
    if len(layers) > 1 or (callers_entries and entries):
        _draw_legend(first, layers, callers_entries)


def _is_still_drawn(layer: _Layer) -> bool:
    """Tell whether a run's curves are still there. The caller may have cleared the Axes."""
    return any(line.axes is not None for line, _ in layer.lines)


def _legend_entries(axes: "Axes") -> dict[str, Any]:
    """Give the handles of an Axes' legend, by their texts."""
    legend = axes.get_legend()
    if legend is None:
        return {}
    names = [text.get_text() for text in legend.get_texts()]
    return dict(zip(names, legend.legend_handles, strict=True))


def _callers_entries(axes: "Axes", layers: list[_Layer]) -> dict[str, Any]:
    """Give the labelled lines that the caller drew."""
    ours = [line for layer in layers for line, _ in layer.lines]
    labelled = {str(line.get_label()): line for line in axes.get_lines() if line not in ours}
    return {name: line for name, line in labelled.items() if not name.startswith("_")}


def _set_apart(artists: list[Any], earlier: list["Line2D"]) -> None:
    """Give another dash and marker to each new line that has the colour of an earlier one."""
    from matplotlib.colors import to_hex
    from matplotlib.lines import Line2D

    def look_of(line: "Line2D") -> tuple[str, str, str]:
        return to_hex(line.get_color()), str(line.get_marker()), str(line.get_linestyle())

    lines = [each for each in artists if isinstance(each, Line2D)]
    earlier_looks = set(map(look_of, earlier))
    taken = earlier_looks | set(map(look_of, lines))
    changes: dict[tuple[str, str, str], Style] = {}
    for line in lines:
        look = look_of(line)
        colour, marker, dash = look
        if look not in changes and any(other[0] == colour for other in earlier_looks):
            alike = [other for other in taken if other[0] == colour]
            new_marker = _first_free(_MARKERS, [other[1] for other in alike])
            new_dash = _first_free(_DASHES, [other[2] for other in alike])
            changes[look] = {
                "marker": marker if marker == "None" else new_marker,
                "linestyle": dash if dash == "None" else new_dash,
            }
            taken.add((colour, new_marker, str(new_dash)))
        line.set(**changes.get(look, {}))


def _first_free(choices: Sequence[Any], taken: list[str]) -> Any:
    """Pick the first marker or dash that is not taken. If all are, they are used again in turn."""
    free = (choice for choice in choices if str(choice) not in taken)
    return next(free, choices[len(taken) % len(choices)])


def _spanning(limits: tuple[float, float], others: tuple[float, float]) -> tuple[float, float]:
    """Give limits that hold both, in the direction of the first."""
    low = min(*limits, *others)
    high = max(*limits, *others)
    return (low, high) if limits[0] <= limits[1] else (high, low)


def _draw_legend(axes: "Axes", layers: list[_Layer], callers_entries: dict[str, Any]) -> None:
    """Draw one legend for the caller's lines and all runs, whose labels get their runs' names."""
    entries = dict(callers_entries)
    endings = [f", {name}" for name in _run_names(layers)] if len(layers) > 1 else [""]
    for layer, ending in zip(layers, endings, strict=True):
        labelled = [(line, name) for line, name in layer.lines if not name.startswith("_")]
        for line, name in labelled:
            line.set_label(name + ending)
        # A figure of dots names its rows on the axis, and has no legend.
        handles = layer.entries or {name: line for line, name in labelled}
        entries |= {name + ending: handle for name, handle in handles.items()}
    if entries:
        axes.legend(list(entries.values()), list(entries))


def _run_names(layers: list[_Layer]) -> list[str]:
    """Name each run by the few settings that tell it from the others, or else by its number."""
    described = [_short_settings(layer.settings) for layer in layers]
    differing = [
        name
        for name in dict.fromkeys(chain(*described))
        if len({settings.get(name) for settings in described}) > 1
    ]
    names = [
        literal(", ".join(f"{name}={each[name]}" for name in differing if name in each))
        for each in described
    ]
    if len(differing) <= _MOST_DIFFERENCES and all(names) and len(set(names)) == len(names):
        return names
    return [f"run {number}" for number in range(1, len(layers) + 1)]


def _short_settings(settings: Mapping[str, Any]) -> dict[str, str]:
    """Give the settings that are one word or one number, and the model's name, as text."""
    named = {**settings, "model": (settings.get("model") or {}).get("name")}
    return {
        name: f"{value:g}" if isinstance(value, float) else str(value)
        for name, value in named.items()
        if isinstance(value, str | int | float)
    }
