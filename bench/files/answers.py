"""A file of answers to many cells: `pairs`, and perhaps a point for each row of them."""

import math
from itertools import permutations
from pathlib import Path
from textwrap import shorten
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bench.files.containers.container import (
    BATCHES,
    Container,
    Shape,
    open_container,
    reordering,
    squeezed,
    wrong_shape,
)
from bench.files.containers.forms import UNNAMED
from bench.files.tables.numerals import real_or_nan
from problems.cell import Cell, model_of
from problems.checks import BadInput, Floats, Indices, Mask
from problems.user_arrays import advice_on_lone_user

_PARTS = ("alpha", "p_relay", "p_bs_used")
Points = NDArray[np.floating]


class AnswerFile(NamedTuple):
    """`pairs` is (cells, K, M), counted from 0, with −1 beside the odd one out and its bad entries left in.

    `counted_from` is how the file counted. The variables are (cells, K), or all in `point`, (cells, K, V). They are
    in float32 if they were saved so.
    """

    pairs: Floats
    counted_from: int
    notes: list[str]
    alpha: Points | None = None
    p_relay: Points | None = None
    p_bs_used: Points | None = None
    point: Points | None = None

    def variables(self) -> dict[str, Points]:
        """Those that it has, as keywords of `evaluate`."""
        return {
            name: values
            for name in (*_PARTS, "point")
            if (values := getattr(self, name)) is not None
        }

    def part(self, cells: slice) -> "AnswerFile":
        variables = {name: values[cells] for name, values in self.variables().items()}
        return AnswerFile(self.pairs[cells], self.counted_from, self.notes, **variables)


def read_answers(path: Path, cells: int, users: int, problem: Cell | None = None) -> AnswerFile:
    """`problem` is one of the cells, if they may have a model of the user's or a shared budget."""
    size = problem.group_size if problem else 2
    rows = (cells, -(-users // size))
    with open_container(path, BATCHES) as file:
        name = file.find([UNNAMED, "pairs"])
        if name is None and "best_pairs" in file:
            raise BadInput(
                f"{path}: it has best_pairs but no pairs, so it holds exported cells and no "
                "answers; save your own as pairs, or score those labels by saving best_pairs "
                "under the name pairs"
            )
        if name is None:
            raise file.lacks(
                "pairs, and perhaps "
                f"{'point' if problem and problem.model else 'alpha and p_relay'}"
            )
        if problem and problem.model:
            shapes = _shapes_for_model(file, rows, problem.model.variables)
        else:
            shapes = _shapes_for_pairs(file, rows, problem)
        pairs = _pairs(file, name, (*rows, size), users)
        first = _first_user(path, pairs, users)
        notes: list[str] = []
        variables = {part: _points(file, part, shape, notes) for part, shape in shapes.items()}
        if unused := file.names(besides=(name, *variables)):
            notes.append(f"{path}: these variables are not used: {unused}.")
    return AnswerFile(pairs - first, first, notes, **variables)


def _shapes_for_model(file: Container, rows: Shape, variables: tuple[str, ...]) -> dict[str, Shape]:
    """Of the variables to be read, by their names."""
    if "point" in file and variables:
        return {"point": (*rows, len(variables))}
    if variables and (apart := file.find([*variables, *_PARTS])):
        raise BadInput(
            f"{file.path}: it has {apart} but no point; save the model's {', '.join(variables)} "
            f"along the last axis of point, {(*rows, len(variables))}, or pairs alone to have the "
            "best points"
        )
    return {}


def _shapes_for_pairs(file: Container, rows: Shape, problem: Cell | None) -> dict[str, Shape]:
    given = [part for part in _PARTS if part in file]
    # Older files may have a point that means something else, and that has no entries for each pair.
    numbers_a_pair = (
        math.prod(file.shape("point")) / math.prod(rows) if file.has_numbers("point") else 0
    )
    if not given and numbers_a_pair >= 2:
        return {
            "point": (
                *rows,
                len(model_of(problem).variables) if problem and numbers_a_pair > 2 else 2,
            )
        }
    splits_budget = given == ["p_bs_used"] and problem is not None and problem.budget == "shared"
    if (
        given
        and not splits_budget
        and (absent := [part for part in _PARTS[:2] if part not in file])
    ):
        raise BadInput(
            f"{file.path}: it has {given[0]} but no {absent[0]}; save both alpha and p_relay, or "
            "pairs alone to have exact powers"
        )
    return dict.fromkeys(given, rows)


def _pairs(file: Container, name: str, shape: Shape, users: int) -> Floats:
    found = file.shape(name)
    if squeezed(found) != squeezed(shape):
        advice = ""
        if len(found) == 3 and found[1:] == shape[1:]:
            advice = f"; it answers {found[0]:,} cells, and there are {shape[0]:,}"
        elif squeezed(found) == squeezed((shape[0], shape[1] * shape[2])):
            members = "two users of a pair" if shape[2] == 2 else "users of a group"
            advice = (
                f"; a row of users does not say who is paired, so give the {members} the last axis"
            )
        elif lone := advice_on_lone_user(users, shape[2]):
            advice = f"{lone}, or 0 if users count from 1"
        raise wrong_shape(file, name, shape, _axes(shape), advice)
    saved = file.numbers(name)
    if saved.dtype.kind == "c":
        raise BadInput(f"{file.path}: {name} is complex, but it must hold the users' numbers")
    pairs = saved.reshape(shape).astype(np.float64, order="C")
    if (
        saved.dtype.kind == "u"
        and users % shape[2]
        and (largest := np.iinfo(saved.dtype).max) > users
    ):
        pairs[saved.reshape(shape) == largest] = -1  # NumPy wraps −1 round to this
    if not any(valid.any() for valid in _valid(pairs, users)):
        _check_order(file.path, name, pairs, users)
    return pairs


def _axes(shape: Shape) -> str:
    return "(cells, pairs, 2)" if shape[2] == 2 else f"(cells, groups, {shape[2]})"


def _everyone(pairs: Floats, users: int) -> Indices:
    """The entries of one cell's pairing in order, counted from 0, and so led by −1 if a user is left over."""
    return np.arange(users - pairs[0].size, users)


def _valid(pairs: Floats, users: int) -> list[Mask]:
    """Which cells hold a pairing if users count from 0, and which if from 1. None can do both."""
    listed = np.sort(pairs.reshape(len(pairs), -1))
    return [(listed == _everyone(pairs, users) + first).all(axis=1) for first in (0, 1)]


def _check_order(path: Path, name: str, pairs: Floats, users: int) -> None:
    """Axes of one length can be mixed up without a change of shape."""
    for order in permutations(range(3)):
        other = pairs.transpose(order)
        if other.shape == pairs.shape and any(valid.mean() > 0.5 for valid in _valid(other, users)):
            raise BadInput(
                f"{path}: {name} must be {_axes(pairs.shape)}, but its axes are in another order: "
                f"{reordering(name, order)}"
            )


def _first_user(path: Path, pairs: Floats, users: int) -> int:
    """Whether the file counts from 0 or from 1."""
    from_zero, from_one = _valid(pairs, users)
    if from_zero.any() and from_one.any():
        raise BadInput(
            f"{path}: its way of counting is ambiguous, for pairs counts users from 0 in "
            f"{from_zero.sum():,} of its cells and from 1 in {from_one.sum():,}; the first of each "
            f"are the rows {from_zero.argmax() + 1} and {from_one.argmax() + 1}, counted from 1. "
            "Count one way throughout"
        )
    if not (from_zero.any() or from_one.any()):
        fitting = [
            first for first in (0, 1) if np.isin(pairs - first, _everyone(pairs, users)).all()
        ]
        if len(fitting) == 1:
            return fitting[0]
        odd = (
            (", with -1 beside the odd one out", ", with 0 beside it")
            if users % pairs.shape[2]
            else ("", "")
        )
        start = shorten(" ".join(f"{user:g}" for user in pairs[0].flat), 40, placeholder=" …")
        raise BadInput(
            f"{path}: its way of counting is unknown, for no cell of pairs has each user once, "
            f"either from 0 to {users - 1}{odd[0]}, or from 1 to {users}{odd[1]}; the first cell "
            f"has {start}"
        )
    return int(from_one.any())


def _points(file: Container, name: str, shape: Shape, notes: list[str]) -> Points:
    if squeezed(file.shape(name)) != squeezed(shape):
        raise wrong_shape(
            file, name, shape, "(cells, pairs, variables)" if name == "point" else "(cells, pairs)"
        )
    values = file.numbers(name).reshape(shape)
    if np.iscomplexobj(values) and (count := values.imag.reshape(*shape[:2], -1).any(axis=2).sum()):
        notes.append(
            f"{file.path}: {name} is complex for {count:,} of the pairs, which therefore have no "
            "point."
        )
        values = real_or_nan(values)
    single = values.real.dtype.kind == "f" and values.real.itemsize == 4
    return np.require(values.real, np.float32 if single else np.float64, "W")
