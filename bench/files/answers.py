"""Reads a file of answers to many cells: `pairs`, and perhaps a point and a power for each row."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bench.files.answer_pairs import read_groups, read_pairing
from bench.files.containers.container import (
    BATCHES,
    Container,
    Shape,
    open_container,
    squeezed,
    wrong_shape,
)
from bench.files.containers.forms import UNNAMED
from bench.files.tables.numerals import real_or_nan
from problems.cell import Cell, model_of
from problems.checks import BadInput, Floats

# What an answer may give for each cooperative pair, besides who its users are.
_PAIR_VARIABLES = ("alpha", "p_relay", "p_bs_used")
Points = NDArray[np.floating]


class AnswerFile(NamedTuple):
    """A file's answers. Points and powers are in float32 if they were saved so.

    A cell has K subchannels, each with M places for users. A point has V variables.

    Attributes:
        pairs: (cells, K, M), counted from 0, with −1 in an empty place. Bad entries are left in.
        counted_from: 0 or 1, as the file counts the users.
        notes: What the user should know of how it was read.
        alpha, p_relay, p_bs_used: (cells, K).
        point: (cells, K, V).
    """

    pairs: Floats
    counted_from: int
    notes: list[str]
    alpha: Points | None = None
    p_relay: Points | None = None
    p_bs_used: Points | None = None
    point: Points | None = None

    def variables(self) -> dict[str, Points]:
        """Give the points and powers that it has, as keywords of `evaluate`."""
        found = {name: getattr(self, name) for name in (*_PAIR_VARIABLES, "point")}
        return {name: values for name, values in found.items() if values is not None}

    def part(self, cells: slice) -> "AnswerFile":
        """Take the answers to some of the cells."""
        variables = {name: values[cells] for name, values in self.variables().items()}
        return AnswerFile(self.pairs[cells], self.counted_from, self.notes, **variables)


def read_answers(path: Path, cells: int, users: int, problem: Cell | None = None) -> AnswerFile:
    """Read the answers to so many `cells` of so many `users`.

    `problem` is one of those cells. Without it, they are taken to pose the paper's problem.
    """
    rows_shape = (cells, problem.subchannels if problem else (users + 1) // 2)
    notes: list[str] = []
    with open_container(path, BATCHES) as file:
        name = _name_of_pairs(file, problem)
        if problem and problem.model:
            shapes = _shapes_for_model(file, rows_shape, problem)
        else:
            shapes = _shapes_for_pair(file, rows_shape, problem)
        shape = (*rows_shape, problem.group_size if problem else 2)
        if problem and not problem.places_everyone:
            pairs, counted_from = read_groups(file, name, shape, problem, notes)
        else:
            pairs, counted_from = read_pairing(file, name, shape, users)
        variables = {
            variable: _load_points(file, variable, shapes[variable], notes) for variable in shapes
        }
        unused = file.names(besides=(name, *variables))
        if unused:
            notes.append(f"{path}: these variables are not used: {unused}.")
    return AnswerFile(pairs - counted_from, counted_from, notes, **variables)


def _name_of_pairs(file: Container, problem: Cell | None) -> str:
    """Find the variable with the pairs. `problem` only words the error."""
    name = file.find([UNNAMED, "pairs"])
    if name:
        return name
    if "best_pairs" in file:
        raise BadInput(
            f"{file.path}: it has best_pairs but no pairs, so it holds exported cells and no "
            "answers; save your own as pairs, or score those labels by saving best_pairs under "
            "the name pairs"
        )
    point = "point" if problem and problem.model else "alpha and p_relay"
    raise file.lacks(f"pairs, and perhaps {point}")


def _shapes_for_model(file: Container, rows_shape: Shape, problem: Cell) -> dict[str, Shape]:
    """Choose the variables to read for a user-defined model, and give the shape of each.

    `rows_shape` is (cells, K). The model's variables must come together, in `point`.
    """
    assert problem.model
    layout = problem.model.of_size(problem.group_size).layout
    shapes = {"p_bs_used": rows_shape} if problem.chooses_power and "p_bs_used" in file else {}
    if not layout.size:
        return shapes
    shape = (*rows_shape, layout.size)
    if "point" in file:
        return shapes | {"point": shape}
    separate_variable = file.find([*layout.names, "alpha", "p_relay"])
    if separate_variable:
        raise BadInput(
            f"{file.path}: it has {separate_variable} but no point; save the model's "
            f"{', '.join(layout.names)} along the last axis of point, {shape}, or pairs alone to "
            "have the best points"
        )
    return shapes


def _shapes_for_pair(file: Container, rows_shape: Shape, problem: Cell | None) -> dict[str, Shape]:
    """Choose the variables to read for the cooperative pair, and give the shape of each.

    `rows_shape` is (cells, K). The file gives `alpha` and `p_relay`, or `point`, or neither.
    """
    given = [name for name in _PAIR_VARIABLES if name in file]
    # A variable `point` that is too small for two numbers a pair means something else.
    point_size = math.prod(file.shape("point")) if file.has_numbers("point") else 0
    numbers_per_pair = point_size / math.prod(rows_shape)
    if not given and numbers_per_pair >= 2:
        width = len(model_of(problem).variables) if problem and numbers_per_pair > 2 else 2
        return {"point": (*rows_shape, width)}
    # Under a shared budget, an answer may give only the power that each pair gets of it.
    splits_budget = given == ["p_bs_used"] and problem is not None and problem.budget == "shared"
    absent = [name for name in ("alpha", "p_relay") if name not in file]
    if given and absent and not splits_budget:
        raise BadInput(
            f"{file.path}: it has {given[0]} but no {absent[0]}; save both alpha and p_relay, or "
            "pairs alone to have exact powers"
        )
    return dict.fromkeys(given, rows_shape)


def _load_points(file: Container, name: str, shape: Shape, notes: list[str]) -> Points:
    """Load a variable that has a number or a point for each row. A complex entry becomes NaN.

    Single precision is kept. A note counts the rows that have a complex entry.
    """
    if squeezed(file.shape(name)) != squeezed(shape):
        meaning = "(cells, pairs, variables)" if name == "point" else "(cells, pairs)"
        raise wrong_shape(file, name, shape, meaning)
    values = file.numbers(name).reshape(shape)
    if np.iscomplexobj(values):
        is_complex_row = values.imag.reshape(*shape[:2], -1).any(axis=2)
        count = is_complex_row.sum()
        if count:
            notes.append(
                f"{file.path}: {name} is complex for {count:,} of the pairs, which therefore have "
                "no point."
            )
        values = real_or_nan(values)
    is_single = values.dtype.kind == "f" and values.itemsize == 4
    return np.require(values, np.float32 if is_single else np.float64, requirements=["WRITEABLE"])
