"""Reads the `pairs` of a file of answers, and finds whether it counts users from 0 or from 1.

`pairs` is (cells, K, M): each cell has a row for each of its K subchannels, and a row has M places
for users. A file that counts from 0 has −1 in an empty place, and one that counts from 1 has 0.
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

_LONGEST_QUOTE = 40  # characters of a cell's users that a message shows


def read_pairing(file: Container, name: str, shape: Shape, users: int) -> tuple[Floats, int]:
    """Read the variable `name` for cells in which each user must stand exactly once.

    Returns:
        The users' numbers as the file has them, in the `shape` (cells, K, M), and whether the file
        counts from 0 or from 1. Invalid cells are left in, for the evaluation to report.
    """
    group_size = shape[2]
    has_lone_user = users % group_size > 0
    if squeezed(file.shape(name)) != squeezed(shape):
        advice = ""
        if has_lone_user:
            advice = f"{advice_on_lone_user(users, group_size)}, or 0 if users count from 1"
        raise _misshapen(file, name, shape, advice)
    pairs = _load(file, name, shape, users, has_empty_places=has_lone_user)
    from_zero, from_one = _are_pairings(pairs, users)
    if from_zero.any() or from_one.any():
        _check_one_way(file.path, from_zero, from_one)
        return pairs, int(from_one.any())
    # No cell is a valid pairing. Unless the axes are mixed up, the numbers' range may still tell.
    _check_axis_order(file.path, name, pairs, users)
    allowed = _sorted_entries(pairs, users)
    fitting = [
        counted_from for counted_from in (0, 1) if np.isin(pairs - counted_from, allowed).all()
    ]
    if len(fitting) == 1:
        return pairs, fitting[0]
    ways = f"from 0 to {users - 1}, or from 1 to {users}"
    if has_lone_user:
        ways = (
            f"from 0 to {users - 1}, with -1 beside the odd one out, or from 1 to {users}, with 0 "
            "beside it"
        )
    first_cell = " ".join(f"{user:g}" for user in pairs[0].flat)
    quoted = shorten(first_cell, _LONGEST_QUOTE, placeholder=" …")
    raise BadInput(
        f"{file.path}: its way of counting is unknown, for no cell of pairs has each user once, "
        f"either {ways}; the first cell has {quoted}"
    )


def read_groups(
    file: Container, name: str, shape: Shape, problem: Cell, notes: list[str]
) -> tuple[Floats, int]:
    """Read the variable `name` for cells whose plans may leave users out.

    The file's rows may be shorter than M, and NaN marks an empty place too.

    Returns:
        The users' numbers as the file counts them, filled up with empty places to the `shape`
        (cells, K, M), and whether the file counts from 0 or from 1.
    """
    cells, rows, group_size = shape
    saved_places = int(np.prod(file.shape(name))) // (cells * rows)
    saved_shape = (cells, rows, saved_places)
    if not 1 <= saved_places <= group_size or squeezed(file.shape(name)) != squeezed(saved_shape):
        raise _misshapen(
            file, name, shape, "; fill empty places with -1, or 0 if users count from 1"
        )
    saved = _load(file, name, saved_shape, problem.users, has_empty_places=True)
    counted_from = _infer_counted_from(file, saved, problem, notes)
    empty_place = counted_from - 1.0
    pairs = np.full(shape, empty_place)
    pairs[..., :saved_places] = np.where(np.isnan(saved), empty_place, saved)
    return pairs, counted_from


def _infer_counted_from(file: Container, pairs: Floats, problem: Cell, notes: list[str]) -> int:
    """Find whether rows that may leave users out count them from 0 or from 1.

    Of N users, only a file that counts from 0 can hold −1, and only one that counts from 1 can
    hold N. If it has neither, weaker signs decide, and a guess is added to `notes`.
    """
    has_minus_one = (pairs == -1).any(axis=(1, 2))
    has_user_n = (pairs == problem.users).any(axis=(1, 2))
    from_zero = has_minus_one & ~has_user_n
    from_one = has_user_n & ~has_minus_one
    _check_one_way(file.path, from_zero, from_one)
    if from_zero.any() or from_one.any():
        return int(from_one.any())
    if (has_minus_one & has_user_n).any():
        raise BadInput(
            f"{file.path}: its way of counting is unknown, for pairs has both -1 and "
            f"{problem.users}. Count from 0 and fill empty places with -1, or count from 1 and "
            "fill them with 0"
        )
    # User 0 could not stand twice in a row, nor in more rows than a user may hold. If most cells
    # have such zeros, they are empty places, and so the file counts from 1.
    zeros = (pairs == 0).sum(axis=2)
    has_too_many_zeros = (zeros > 1).any(axis=1) | (
        zeros.sum(axis=1) > problem.subchannels_per_user
    )
    if has_too_many_zeros.mean() > 0.5:
        return 1
    if all(np.isin(np.arange(problem.users), cell).all() for cell in pairs):
        counted_from = 0
        reason = f"since each cell has the users 0 to {problem.users - 1}"
    else:
        counted_from = 0 if file.form in (NPY, NPZ) else 1
        reason = f"as is usual in {file.form.name}"
    notes.append(
        f"{file.path}: pairs has neither -1 nor {problem.users}, which would show how it counts "
        f"the users. They are taken to count from {counted_from}, {reason}."
    )
    return counted_from


def _load(file: Container, name: str, shape: Shape, users: int, has_empty_places: bool) -> Floats:
    """Load the users' numbers as floats, so that a bad one survives for the evaluation to name."""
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
    cells, rows, group_size = shape
    if len(found) == 3 and found[1:] == shape[1:]:
        advice = f"; it answers {found[0]:,} cells, and there are {cells:,}"
    elif squeezed(found) == squeezed((cells, rows * group_size)):
        members = "two users of a pair" if group_size == 2 else "users of a group"
        advice = f"; a row of users does not say who is paired, so give the {members} the last axis"
    return wrong_shape(file, name, shape, _axis_names(shape), advice)


def _axis_names(shape: Shape) -> str:
    """Name the axes of `pairs`, for a message."""
    return "(cells, pairs, 2)" if shape[2] == 2 else f"(cells, groups, {shape[2]})"


def _sorted_entries(pairs: Floats, users: int) -> Indices:
    """List a valid pairing's entries in order: −1 if a user is alone, then the users from 0."""
    empty_places = pairs[0].size - users
    return np.arange(-empty_places, users)


def _are_pairings(pairs: Floats, users: int) -> tuple[Mask, Mask]:
    """Mark the cells that name each user once: first if users count from 0, then if from 1."""
    entries = np.sort(pairs.reshape(len(pairs), -1))
    expected = _sorted_entries(pairs, users)
    return (entries == expected).all(axis=1), (entries == expected + 1).all(axis=1)


def _check_one_way(path: Path, from_zero: Mask, from_one: Mask) -> None:
    """Refuse a file in which some cells count from 0, and others from 1."""
    if from_zero.any() and from_one.any():
        raise BadInput(
            f"{path}: its way of counting is ambiguous, for pairs counts users from 0 in "
            f"{from_zero.sum():,} of its cells and from 1 in {from_one.sum():,}; the first of each "
            f"are the rows {from_zero.argmax() + 1} and {from_one.argmax() + 1}, counted from 1. "
            "Count one way throughout"
        )


def _check_axis_order(path: Path, name: str, pairs: Floats, users: int) -> None:
    """Refuse `pairs` if exchanging axes of equal length would make most cells valid.

    The shape cannot show such a mix-up.
    """
    for order in permutations(range(3)):
        reordered = pairs.transpose(order)
        if reordered.shape != pairs.shape:
            continue
        if any(valid.mean() > 0.5 for valid in _are_pairings(reordered, users)):
            raise BadInput(
                f"{path}: {name} must be {_axis_names(pairs.shape)}, but its axes are in another "
                f"order: {reordering(name, order)}"
            )
