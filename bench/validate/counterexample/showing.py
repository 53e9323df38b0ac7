"""Showing a counter-example: in a sentence, in tables, and as a line of Python."""

from typing import Any, NamedTuple

import numpy as np

from bench.drawing.parts import AsTyped, Section, Table
from bench.harness.storage.csv_text import Row
from bench.validate.counterexample.picture import picture
from bench.validate.formulations.contract import Formulation, Instance
from bench.validate.solving import FILE_SOLVER
from problems.checks import Floats

_MOST_VARIABLES_SHOWN = 6
_LONGEST_INPUT = 400  # characters of an array in the table; the line of Python has them all


class Counterexample(NamedTuple):
    """A counter-example as a report shows it. `python` is a line that brings it back."""

    solver: str
    sentence: str
    python: str
    section: Section


def shown(stored: dict[str, Any], formulation: Formulation, figure: str) -> Counterexample:
    """Show what `counterexample_of` chose. `figure` is the name of its picture."""
    row: Row = {name: np.nan if value is None else value for name, value in stored["row"].items()}
    solver = row["solver"]
    instance = formulation.instance(row)
    where = f"the {formulation.noun} {row['instance']}"
    if stored["is_round"]:
        where += ", put into round numbers"
    inputs = [[name, _shortened(_literal(value))] for name, value in instance.inputs.items()]
    sentence = f"On {where}, {_claim(row, instance)}."
    python = _python(stored, formulation, instance)
    section = Section(
        f"A counter-example to {solver}",
        sentence,
        [
            _points_table(row, instance),
            Table(["input", "value"], inputs, (0, 1)),
            Table(["in Python"], [[python]]),
        ],
        picture(figure, instance, solver),
    )
    return Counterexample(solver, sentence, python, section)


def _claim(row: Row, instance: Instance) -> str:
    """Say what is wrong with the solver's answer, as the end of a sentence."""
    value, best_value = _values(row)
    point = f"its point {_in_words(instance, instance.point)}".strip()
    best_point = _in_words(instance, instance.best_point) or "another point"
    unit = f" {instance.unit}".rstrip()
    if row["verdict"] == "suboptimal":
        return f"{point} gives {value}{unit}, but {best_point} gives {best_value}"
    if row["verdict"] == "missed":
        best_point = _in_words(instance, instance.best_point) or "the reference's point"
        return f"it finds no point, but {best_point} is valid and gives {best_value}{unit}"
    reason = row["message"]
    if row["violation"] > 0 and ", by " not in reason:
        reason += f", by {row['violation']:.3g}"
    return f"{point} is not valid: {reason}"


def _python(stored: dict[str, Any], formulation: Formulation, instance: Instance) -> str:
    """Write a line that poses the instance again, and prints the solver's value and the best."""
    noun = formulation.noun
    arguments = [f"{name}={_literal(value)}" for name, value in instance.arguments.items()]
    made = f"{formulation.class_name}({', '.join(filter(None, [stored['model'], *arguments]))})"
    values = [f"solve_inner({noun}).value"]
    if stored["row"]["solver"] != FILE_SOLVER:
        values.insert(0, f"solve_inner({noun}, {stored['solver']}).value")
    imports = f"from problems import {formulation.class_name}; from solvers import solve_inner"
    return f"{imports}; {noun} = {made}; print({', '.join(values)})"


def _points_table(row: Row, instance: Instance) -> Table:
    """Set the two points side by side. Of many variables, it shows those that differ most."""
    width = np.ptp(np.reshape(list(instance.bounds.values()), (-1, 2)), axis=1)
    apart = np.nan_to_num(np.abs(instance.point - instance.best_point) / np.where(width, width, 1))
    chosen = np.sort(np.argsort(-apart, kind="stable")[:_MOST_VARIABLES_SHOWN])
    value, best_value = _values(row)
    if row["verdict"] != "suboptimal":
        value = "-"
    has_best = not np.isnan(instance.value_at(instance.best_point))
    lines = [
        [row["solver"], *_coordinates(instance.point[chosen]), value, row["verdict"]],
        [
            "reference",
            *_coordinates(instance.best_point[chosen]),
            *([best_value, "valid"] if has_best else ["-", "no point"]),
        ],
    ]
    names = [AsTyped(list(instance.bounds)[at]) for at in chosen]
    header = ["point of", *names, instance.value_title, "verdict"]
    note = ""
    if len(chosen) < len(width):
        note = f"These are the {len(chosen)} of {len(width)} variables that differ most."
    return Table(header, lines, (0, len(header) - 1), note)


def _values(row: Row) -> tuple[str, str]:
    """Write the solver's value and the best one, with enough digits to tell them apart."""
    value = row["value"]
    best = row["best_value"]
    differing = (digits for digits in range(3, 12) if f"{value:.{digits}g}" != f"{best:.{digits}g}")
    digits = next(differing, 3) + 1
    return f"{value:.{digits}g}", f"{best:.{digits}g}"


def _in_words(instance: Instance, point: Floats) -> str:
    """Write a point for a sentence, or give "" if it has no variables or too many."""
    if not 0 < len(point) <= _MOST_VARIABLES_SHOWN:
        return ""
    named = zip(instance.bounds, point, strict=True)
    return f"({', '.join(f'{name} = {value:.6g}' for name, value in named)})"


def _coordinates(point: Floats) -> list[str]:
    """Write a point's numbers, with enough digits for a share that is close to 1."""
    return ["-" if np.isnan(value) else f"{value:.9g}" for value in point]


def _literal(value: object) -> str:
    """Write a value as Python would, with each float in its shortest exact form."""
    if isinstance(value, list):
        return f"[{', '.join(map(_literal, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{name!r}: {_literal(each)}" for name, each in value.items()) + "}"
    if isinstance(value, float) and float(f"{value:g}") == value:
        return f"{value:g}"
    return repr(value)


def _shortened(text: str) -> str:
    if len(text) <= _LONGEST_INPUT:
        return text
    return f"{text[:_LONGEST_INPUT].rpartition(',')[0]}, …"
