"""A file of answers to many cells: `pairs`, and perhaps a point for each pair."""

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
from problems.checks import BadInput, Floats, Mask

_POINT = ("alpha", "p_relay", "p_bs_used")
Points = NDArray[np.floating]


class AnswerFile(NamedTuple):
    """`pairs` is (cells, ⌈N/2⌉, 2), counted from 0, with −1 beside the odd one out and its bad entries left in.

    `counted_from` is how the file counted. The points are (cells, ⌈N/2⌉), in float32 if they were saved so.
    """

    pairs: Floats
    counted_from: int
    alpha: Points | None
    p_relay: Points | None
    p_bs_used: Points | None
    notes: list[str]


def read_answers(path: Path, cells: int, users: int) -> AnswerFile:
    shape = (cells, (users + 1) // 2)
    with open_container(path, BATCHES) as file:
        name = UNNAMED if UNNAMED in file else "pairs"
        if name not in file and "best_pairs" in file:
            raise BadInput(
                f"{path}: it has best_pairs but no pairs, so it holds exported cells and no answers; save your own "
                "as pairs, or score those labels by saving best_pairs under the name pairs"
            )
        if name not in file:
            raise file.lacks("pairs, and perhaps alpha and p_relay")
        given = [part for part in _POINT if part in file]
        if given and (absent := [part for part in _POINT[:2] if part not in file]):
            raise BadInput(
                f"{path}: it has {given[0]} but no {absent[0]}; save both alpha and p_relay, or pairs alone "
                "to have exact powers"
            )
        pairs = _pairs(file, name, (*shape, 2), users)
        first = _first_user(path, pairs, users)
        notes: list[str] = []
        alpha, p_relay, p_bs_used = (_points(file, part, shape, notes) if part in file else None for part in _POINT)
        unused = file.names(besides=(name, *_POINT))
    notes += [f"{path}: these variables are not used: {unused}."] if unused else []
    return AnswerFile(pairs - first, first, alpha, p_relay, p_bs_used, notes)


def _pairs(file: Container, name: str, shape: Shape, users: int) -> Floats:
    found = file.shape(name)
    if squeezed(found) != squeezed(shape):
        advice = ""
        if len(found) == 3 and found[1:] == shape[1:]:
            advice = f"; it answers {found[0]:,} cells, and there are {shape[0]:,}"
        elif squeezed(found) == squeezed((shape[0], 2 * shape[1])):
            advice = "; a row of users does not say who is paired, so give the two users of a pair the last axis"
        raise wrong_shape(file, name, shape, "(cells, pairs, 2)", advice)
    saved = file.numbers(name)
    if saved.dtype.kind == "c":
        raise BadInput(f"{file.path}: {name} is complex, but it must hold the users' numbers")
    pairs = saved.reshape(shape).astype(np.float64, order="C")
    if saved.dtype.kind == "u" and users % 2 and (largest := np.iinfo(saved.dtype).max) > users:
        pairs[saved.reshape(shape) == largest] = -1  # NumPy wraps −1 round to this
    if not any(valid.any() for valid in _valid(pairs, users)):
        _check_order(file.path, name, pairs, users)
    return pairs


def _valid(pairs: Floats, users: int) -> list[Mask]:
    """Which cells hold a pairing if users count from 0, and which if from 1. None can do both."""
    listed = np.sort(pairs.reshape(len(pairs), -1))
    return [(listed == np.arange(-(users % 2), users) + first).all(axis=1) for first in (0, 1)]


def _check_order(path: Path, name: str, pairs: Floats, users: int) -> None:
    """Axes of one length can be mixed up without a change of shape."""
    for order in permutations(range(3)):
        other = pairs.transpose(order)
        if other.shape == pairs.shape and any(valid.mean() > 0.5 for valid in _valid(other, users)):
            raise BadInput(
                f"{path}: {name} must be (cells, pairs, 2), but its axes are in another order: "
                f"{reordering(name, order)}"
            )


def _first_user(path: Path, pairs: Floats, users: int) -> int:
    from_zero, from_one = _valid(pairs, users)
    if from_zero.any() and from_one.any():
        raise BadInput(
            f"{path}: its way of counting is ambiguous, for pairs counts users from 0 in {from_zero.sum():,} of "
            f"its cells and from 1 in {from_one.sum():,}; the first of each are the rows {from_zero.argmax() + 1} "
            f"and {from_one.argmax() + 1}, counted from 1. Count one way throughout"
        )
    if not (from_zero.any() or from_one.any()):
        fitting = [first for first in (0, 1) if np.isin(pairs - first, np.arange(-(users % 2), users)).all()]
        if len(fitting) == 1:
            return fitting[0]
        odd = (", with -1 beside the odd one out", ", with 0 beside it") if users % 2 else ("", "")
        start = shorten(" ".join(f"{user:g}" for user in pairs[0].flat), 40, placeholder=" …")
        raise BadInput(
            f"{path}: its way of counting is unknown, for no cell of pairs has each user once, either from 0 to "
            f"{users - 1}{odd[0]}, or from 1 to {users}{odd[1]}; the first cell has {start}"
        )
    return int(from_one.any())


def _points(file: Container, name: str, shape: Shape, notes: list[str]) -> Points:
    if squeezed(file.shape(name)) != squeezed(shape):
        raise wrong_shape(file, name, shape, "(cells, pairs)")
    values = file.numbers(name).reshape(shape)
    if np.iscomplexobj(values) and (count := np.count_nonzero(values.imag)):
        notes.append(f"{file.path}: {name} is complex for {count:,} of the pairs, which therefore have no point.")
        values = real_or_nan(values)
    single = values.real.dtype.kind == "f" and values.real.itemsize == 4
    return np.require(values.real, np.float32 if single else np.float64, "W")
