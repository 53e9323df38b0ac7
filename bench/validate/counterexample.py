"""The instance that refutes a solver: choosing it, and showing it in words, in Python and as a picture."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from bench.drawing.canvas import PAGE_WIDTH, Sheet
from bench.drawing.parts import Chart, Section, Table
from bench.drawing.styles import Style, label
from bench.harness.storage.csv_text import Row
from bench.harness.storage.reader import Run
from bench.validate.groups import group_of
from bench.validate.pairs import FILE_SOLVER, pair_of
from bench.validate.source import Instance
from problems.checks import Floats
from problems.models.user_model import UserModel
from solvers.subchannel.registry import BASELINE_SOLVERS, SOLVERS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The verdicts that refute a solver. The first makes the clearest example, since it has two points and two values.
_REFUTING = ("suboptimal", "missed", "invalid")
_MOST_SOLVERS, _ROWS_TO_TRY = 3, 5
_GRID = 400
_THEIRS: Style = {"marker": "X", "color": "black", "markeredgecolor": "white", "markersize": 8}
_BEST: Style = {"marker": "*", "color": "white", "markeredgecolor": "black", "markersize": 10}
_POINT: Style = {"linestyle": "none", "markeredgewidth": 0.6}
# Beside a curve, a marker's height would be read as a value, and a point that is not valid has none.
_NO_VALUE: Style = {"color": "black", "linestyle": "--", "linewidth": 1.2}


def refutations(rows: pd.DataFrame, solvers: Sequence[str]) -> list[list[Row]]:
    """For the user's solvers that are refuted, or else for the first of ours: its clearest failures, the best first."""
    failed = rows[rows["verdict"].isin(_REFUTING)]
    refuted = [name for name in solvers if (failed["solver"] == name).any()]
    users = [
        name for name in refuted if name.partition("[")[0] not in (*SOLVERS, *BASELINE_SOLVERS)
    ]
    return [
        _clearest(failed[failed["solver"] == name]) for name in users[:_MOST_SOLVERS] or refuted[:1]
    ]


def _clearest(failed: pd.DataFrame) -> list[Row]:
    """The family paper has the most homely numbers. Within a family, the largest loss is the hardest to doubt."""
    loss = failed["gap"].fillna(failed["violation"]).fillna(failed["best_value"].abs())
    keys = (
        failed["instance"],
        -loss,
        failed["family"] != "paper",
        failed["verdict"].map(_REFUTING.index),
    )
    return failed.iloc[np.lexsort(keys)[:_ROWS_TO_TRY]].to_dict("records")


class Counterexample(NamedTuple):
    solver: str
    sentence: str
    python: str
    section: Section


def counterexamples(run: Run) -> list[Counterexample]:
    """A run that is unfinished, or of an earlier format, has stored none, and shows its own rows."""
    model = UserModel.from_record(run.record["models"][0]) if "models" in run.record else None
    stored = run.record.get("counterexamples") if run.finished else None
    if stored is None:
        named = {"is_round": False, "model": model.name if model else ""}
        chosen = (failed[0] for failed in refutations(run.rows, run.settings["solver"]))
        stored = [named | {"row": row, "solver": repr(row["solver"])} for row in chosen]
    return [_shown(example, model, number) for number, example in enumerate(stored, 1)]


def _shown(example: dict[str, Any], model: UserModel | None, number: int) -> Counterexample:
    row: Row = {name: np.nan if value is None else value for name, value in example["row"].items()}
    solver, verdict = row["solver"], row["verdict"]
    instance = group_of(row, model) if model else pair_of(row)
    has_best = not np.isnan(instance.value_at(instance.best_point))
    digits = _digits_that_differ(row["value"], row["best_value"])
    own, best = (f"{row[name]:.{digits}g}" for name in ("value", "best_value"))
    theirs, other = (_in_words(instance, point) for point in (instance.point, instance.best_point))
    claim = {
        "suboptimal": f"its point {theirs} is worth {own} {instance.unit}, but {other} is worth {best}",
        "missed": f"it finds no point, but {other} is valid, and worth {best} {instance.unit}",
        "invalid": f"its point {theirs} is not valid: {row['message']}",
    }[verdict]
    where = f"the {instance.noun} {row['instance']}" + (
        ", put into round numbers" if example["is_round"] else ""
    )

    given = [f"{name}={_literal(value)}" for name, value in instance.arguments.items()]
    made = f"{instance.noun} = {instance.kind}({', '.join([example['model'], *given] if model else given)})"
    solved = [f"solve_inner({instance.noun}).value"]
    if solver != FILE_SOLVER:
        solved.insert(0, f"solve_inner({instance.noun}, {example['solver']}).value")
    imports = f"from problems import {instance.kind}; from solvers import solve_inner"
    python = f"{imports}; {made}; print({', '.join(solved)})"

    lines = [
        [solver, *_coordinates(instance.point), own if verdict == "suboptimal" else "-", verdict],
        [
            "reference",
            *_coordinates(instance.best_point),
            *([best, "valid"] if has_best else ["-", "no point"]),
        ],
    ]
    header = ["point of", *instance.bounds, f"value ({instance.unit})", "verdict"]
    tables = [
        Table(header, lines, (0, len(header) - 1)),
        Table([f"the {instance.noun}", "value"], [text.split("=", 1) for text in given], (0, 1)),
    ]
    name = "counterexample" if number == 1 else f"counterexample_{number}"
    section = Section(
        f"A counter-example to {solver}", tables=tables, charts=_picture(name, instance, solver)
    )
    return Counterexample(solver, f"{solver} is refuted: on {where}, {claim}.", python, section)


def _digits_that_differ(first: float, second: float) -> int:
    return (
        next(
            (digits for digits in range(3, 12) if f"{first:.{digits}g}" != f"{second:.{digits}g}"),
            3,
        )
        + 1
    )


def _in_words(instance: Instance, point: Floats) -> str:
    return f"({', '.join(f'{name} = {value:.6g}' for name, value in zip(instance.bounds, point, strict=True))})"


def _coordinates(point: Floats) -> list[str]:
    """With enough digits for a share that is close to 1."""
    return ["-" if np.isnan(value) else f"{value:.9g}" for value in point]


def _literal(value: object) -> str:
    """As `repr`, but a float in its shortest form that keeps every digit."""
    if isinstance(value, list):
        return f"[{', '.join(map(_literal, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{name!r}: {_literal(each)}" for name, each in value.items()) + "}"
    return (
        f"{value:g}" if isinstance(value, float) and float(f"{value:g}") == value else repr(value)
    )


def _picture(name: str, instance: Instance, solver: str) -> list[Chart]:
    """For one or two free variables: the whole box, and a closer look at the points."""
    box = np.reshape(list(instance.bounds.values()), (-1, 2))
    free = np.flatnonzero(box[:, 0] < box[:, 1])
    if len(free) not in (1, 2):
        return []
    names = [list(instance.bounds)[at] for at in free]
    marks = {solver: (instance.point, _THEIRS), "Reference": (instance.best_point, _BEST)}
    marks = {who: mark for who, mark in marks.items() if np.isfinite(mark[0]).all()}
    points = np.reshape([point for point, _ in marks.values()], (-1, len(box)))
    values = {who: float(instance.value_at(point)) for who, (point, _) in marks.items()}

    def draw(sheet: Sheet) -> None:
        from matplotlib.patches import Patch

        [panels] = sheet.panels(PAGE_WIDTH, 2.6, 1, 2)
        for axes, window, title in zip(
            panels, (box, _around(points, box)), ("Whole range", "Close up"), strict=True
        ):
            (_draw_curve if len(free) == 1 else _draw_region)(axes, instance, window, free)
            for who, (point, look) in marks.items():
                if len(free) == 2:
                    axes.plot(*point[free], **look, **_POINT, clip_on=False, zorder=5)
                elif np.isnan(values[who]):
                    axes.axvline(point[free].item(), **_NO_VALUE, zorder=5)
                else:
                    axes.plot(point[free], values[who], **look, **_POINT, clip_on=False, zorder=5)
            axes.set(
                title=title,
                xlabel=label(names[0]),
                ylabel=label(names[1] if len(free) == 2 else _axis(instance)),
            )
            axes.locator_params(axis="x", nbins=4)  # a close-up can need seven digits a tick
            axes.set_facecolor("0.88")
            axes.grid(False)
        entries: dict[str, Any] = {}
        for who, (_, look) in marks.items():
            if np.isnan(values[who]):
                entries[f"Invalid point of {who}"] = _NO_VALUE if len(free) == 1 else look | _POINT
            else:
                entries[who] = look | _POINT
        sheet.legend(entries | {"Not valid": Patch(facecolor="0.88")})

    numbers = pd.DataFrame(points, columns=list(instance.bounds))
    numbers.insert(0, "point of", list(marks), allow_duplicates=True)
    caption = f"The valid points of the {instance.noun}, and their values. A region thinner than a pixel does not show."
    return [Chart(name, draw, numbers, caption)]


def _axis(instance: Instance) -> str:
    return f"Value ({instance.unit})"


def _around(points: Floats, box: Floats) -> Floats:
    """A window on the points. Near a bound it is small, for at a high SNR that is where the valid region lies."""
    if not len(points):
        return box
    inside = np.clip(points, box[:, 0], box[:, 1])
    low, high, width = inside.min(axis=0), inside.max(axis=0), box[:, 1] - box[:, 0]
    to_bound = np.minimum(low - box[:, 0], box[:, 1] - high)
    margin = np.maximum(high - low, np.minimum(to_bound, 0.05 * width))
    margin = np.where(margin > 1e-12 * width, margin, 0.05 * width)
    return np.column_stack(
        [np.maximum(low - margin, box[:, 0]), np.minimum(high + margin, box[:, 1])]
    )


def _on_grid(
    instance: Instance, window: Floats, free: np.ndarray, steps: int
) -> tuple[list[Floats], Floats]:
    ticks = [np.linspace(window[at, 0], window[at, 1], steps) for at in free]
    points = np.broadcast_to(window[:, 0], (*(steps,) * len(free), len(window))).copy()
    points[..., free] = np.stack(np.meshgrid(*ticks), axis=-1)
    return ticks, np.concatenate([instance.value_at(part) for part in np.array_split(points, 20)])


def _range_shown(instance: Instance, values: Floats) -> tuple[float, float] | None:
    """Of nearly all values, and of both points. A pole, as of a delay at the rate 0, would flatten the rest."""
    if np.isnan(values).all():
        return None
    shown = np.r_[
        np.nanpercentile(values, [2, 98]),
        instance.value_at(np.array([instance.point, instance.best_point])),
    ]
    return np.nanmin(shown), np.nanmax(shown)


def _draw_curve(axes: "Axes", instance: Instance, window: Floats, free: np.ndarray) -> None:
    [ticks], values = _on_grid(instance, window, free, 10 * _GRID)
    axes.fill_between(
        ticks,
        0,
        1,
        ~np.isnan(values),
        color="white",
        transform=axes.get_xaxis_transform(),
        zorder=0,
    )
    axes.plot(ticks, values, color="#2166ac")
    axes.set_xlim(ticks[0], ticks[-1])
    if (shown := _range_shown(instance, values)) and shown[0] < shown[1]:
        margin = 0.05 * (shown[1] - shown[0])
        axes.set_ylim(shown[0] - margin, shown[1] + margin)


def _draw_region(axes: "Axes", instance: Instance, window: Floats, free: np.ndarray) -> None:
    _, values = _on_grid(instance, window, free, _GRID)
    extent = tuple(window[free].ravel())
    image = axes.imshow(
        values,
        origin="lower",
        extent=extent,
        aspect="auto",
        cmap="viridis",
        interpolation="nearest",
    )
    axes.set(xlim=extent[:2], ylim=extent[2:])
    if shown := _range_shown(instance, values):
        image.set_clim(*shown)
        axes.figure.colorbar(image, ax=axes, label=label(_axis(instance)))
