"""Reads the `pairs` of a file of answers, and finds whether it counts users from 0 or from 1.

A file that counts from 0 has −1 in an empty place, and one that counts from 1 has 0.
"""

from itertools import permutations
from pathlib import Path
from textwrap import shorten

import numpy as np

from bench.files.containers.container import Container, Shape, reordering, squeezed, wrong_shape
from bench.files.containers.forms import NPY, NPZ
from problems.cell import Cell
from problems.checks import BadInput, Floats, Indices, Mask
from problems.user_arrays import advice_on_lone_user


def read_pairing(file: Container, name: str, shape: Shape, users: int) -> tuple[Floats, int]:
    """Read rows in which each user must stand once: (cells, K, M), and the first user's number."""
    found = file.shape(name)
    if squeezed(found) != squeezed(shape):
        lone = advice_on_lone_user(users, shape[2])
        raise _misshapen(file, name, shape, lone and f"{lone}, or 0 if users count from 1")
    pairs = _load(file, name, shape, users, has_empty_places=users % shape[2] > 0)
    from_zero, from_one = _are_pairings(pairs, users)
    if from_zero.any() or from_one.any():
        _check_one_way(file.path, from_zero, from_one)
        return pairs, int(from_one.any())
    _check_order(file.path, name, pairs, users)
    fitting = [first for first in (0, 1) if np.isin(pairs - first, _everyone(pairs, users)).all()]
    if len(fitting) == 1:
        return pairs, fitting[0]
    ways = f"from 0 to {users - 1}, or from 1 to {users}"
    if users % shape[2]:
        ways = (
            f"from 0 to {users - 1}, with -1 beside the odd one out, or from 1 to {users}, with 0 "
            "beside it"
        )
    start = shorten(" ".join(f"{user:g}" for user in pairs[0].flat), 40, placeholder=" …")
    raise BadInput(
        f"{file.path}: its way of counting is unknown, for no cell of pairs has each user once, "
        f"either {ways}; the first cell has {start}"
    )


def read_groups(
    file: Container, name: str, shape: Shape, problem: Cell, notes: list[str]
) -> tuple[Floats, int]:
    """Read rows that may leave users out: (cells, K, M), and the first user's number.

    The rows may be shorter than M, and NaN marks an empty place too.
    """
    cells, rows, size = shape
    width = int(np.prod(file.shape(name))) // (cells * rows)
    saved_shape = (cells, rows, width)
    if not 1 <= width <= size or squeezed(file.shape(name)) != squeezed(saved_shape):
        raise _misshapen(
            file, name, shape, "; fill empty places with -1, or 0 if users count from 1"
        )
    saved = _load(file, name, saved_shape, problem.users, has_empty_places=True)
    first = _first_user(file, saved, problem, notes)
    pairs = np.full(shape, first - 1.0)
    pairs[..., :width] = np.where(np.isnan(saved), first - 1.0, saved)
    return pairs, first


def _first_user(file: Container, pairs: Floats, problem: Cell, notes: list[str]) -> int:
    """Find how rows that may leave users out count them, by what only one way can explain."""
    has_minus_one = (pairs == -1).any(axis=(1, 2))
    has_last = (pairs == problem.users).any(axis=(1, 2))
    from_zero = has_minus_one & ~has_last
    from_one = has_last & ~has_minus_one
    _check_one_way(file.path, from_zero, from_one)
    if from_zero.any() or from_one.any():
        return int(from_one.any())
    if (has_minus_one & has_last).any():
        raise BadInput(
            f"{file.path}: its way of counting is unknown, for pairs has both -1 and "
            f"{problem.users}. Count from 0 and fill empty places with -1, or count from 1 and "
            "fill them with 0"
        )
    # User 0 could not stand twice in a row, nor in more rows than a user may hold.
    zeros = (pairs == 0).sum(axis=2)
    too_many = (zeros > 1).any(axis=1) | (zeros.sum(axis=1) > problem.subchannels_per_user)
    if too_many.mean() > 0.5:
        return 1
    if all(np.isin(np.arange(problem.users), cell).all() for cell in pairs):
        first = 0
        reason = f"since each cell has the users 0 to {problem.users - 1}"
    else:
        first = 0 if file.form in (NPY, NPZ) else 1
        reason = f"as is usual in {file.form.name}"
    notes.append(
        f"{file.path}: pairs has neither -1 nor {problem.users}, which would show how it counts "
        f"the users. They are taken to count from {first}, {reason}."
    )
    return first


def _load(file: Container, name: str, shape: Shape, users: int, has_empty_places: bool) -> Floats:
    """Load the users' numbers as floats, in which bad entries survive for the judge to name."""
    saved = file.numbers(name).reshape(shape)
    if saved.dtype.kind == "c":
        raise BadInput(f"{file.path}: {name} is complex, but it must hold the users' numbers")
    pairs = saved.astype(np.float64, order="C")
    if saved.dtype.kind == "u" and has_empty_places:
        largest = np.iinfo(saved.dtype).max  # NumPy wraps −1 round to this
        if largest > users:
            pairs[saved == largest] = -1
    return pairs


def _misshapen(file: Container, name: str, shape: Shape, advice: str) -> BadInput:
    """Make the error for the wrong shape, with `advice` unless the shape shows a likelier cause."""
    found = file.shape(name)
    cells, rows, size = shape
    if len(found) == 3 and found[1:] == shape[1:]:
        advice = f"; it answers {found[0]:,} cells, and there are {cells:,}"
    elif squeezed(found) == squeezed((cells, rows * size)):
        members = "two users of a pair" if size == 2 else "users of a group"
        advice = f"; a row of users does not say who is paired, so give the {members} the last axis"
    return wrong_shape(file, name, shape, _axes(shape), advice)


def _axes(shape: Shape) -> str:
    """Name the axes of `pairs`, for a message."""
    return "(cells, pairs, 2)" if shape[2] == 2 else f"(cells, groups, {shape[2]})"


def _everyone(pairs: Floats, users: int) -> Indices:
    """List the entries of a pairing in order, from 0, and led by −1 if a user is left over."""
    return np.arange(users - pairs[0].size, users)


def _are_pairings(pairs: Floats, users: int) -> list[Mask]:
    """Mark the cells that hold a pairing if users count from 0, and those that do if from 1."""
    listed = np.sort(pairs.reshape(len(pairs), -1))
    return [(listed == _everyone(pairs, users) + first).all(axis=1) for first in (0, 1)]


def _check_one_way(path: Path, from_zero: Mask, from_one: Mask) -> None:
    """Refuse a file in which some cells count from 0, and others from 1."""
    if from_zero.any() and from_one.any():
        raise BadInput(
            f"{path}: its way of counting is ambiguous, for pairs counts users from 0 in "
            f"{from_zero.sum():,} of its cells and from 1 in {from_one.sum():,}; the first of each "
            f"are the rows {from_zero.argmax() + 1} and {from_one.argmax() + 1}, counted from 1. "
            "Count one way throughout"
        )


def _check_order(path: Path, name: str, pairs: Floats, users: int) -> None:
    """Refuse pairs whose axes of one length are mixed up, which their shape does not show."""
    for order in permutations(range(3)):
        other = pairs.transpose(order)
        if other.shape != pairs.shape:
            continue
        if any(valid.mean() > 0.5 for valid in _are_pairings(other, users)):
            raise BadInput(
                f"{path}: {name} must be {_axes(pairs.shape)}, but its axes are in another order: "
                f"{reordering(name, order)}"
            )
