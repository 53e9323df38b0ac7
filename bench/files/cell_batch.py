"""A file of many cells: `Cell`'s arguments by name, with one leading axis on the gains."""

import re
from dataclasses import fields
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bench.files.containers.container import (
    BATCHES,
    Container,
    Shape,
    open_container,
    reordering,
    squeezed,
    wrong_shape,
)
from bench.files.tables.grid import listing
from bench.files.tables.header import key
from problems.cell import USER_AXES, Cell
from problems.checks import MAX_USERS, BadInput, Floats, check_range, reject

_OF_A_CELL = [name for name, axes in USER_AXES.items() if axes == 0]
_OF_A_USER = [name for name, axes in USER_AXES.items() if axes == 1 and name != "gain"]
_WORDS = [each.name for each in fields(Cell) if each.init and each.name not in USER_AXES]


class CellFile(NamedTuple):
    """`arguments` are those of `Cell` that the file holds. `position` is (cells, N, 2), in metres."""

    arguments: dict[str, Floats | float | str]
    position: Floats | None
    notes: list[str]


def read_cells(path: Path) -> CellFile:
    """The gains always have the leading axis. The limits of the model are left to `Cell`."""
    with open_container(path, BATCHES) as file:
        if "gain" not in file:
            raise file.lacks("gain, with a row for each cell")
        cells, users = _count(file)
        notes: list[str] = []
        numbers: dict[str, Floats] = {"gain": _real(file, "gain", (cells, users))}
        if "gain_d2d" in file:
            numbers["gain_d2d"] = _links(file, cells, users)
        numbers |= {name: _of_users(file, name, cells, users) for name in _OF_A_USER if name in file}
        numbers |= {name: _of_cells(file, name, cells, users) for name in _OF_A_CELL if name in file}
        for name, values in numbers.items():
            _check(path, name, values)
        for name, shape in (("gain_d2d", (cells, users, users)), ("gain_si", (cells, users))):
            if name in numbers and numbers[name].shape != shape:
                numbers[name] = np.broadcast_to(numbers[name], shape)
                notes += [f"{path}: it has one {name}, which all {cells:,} cells share."] * (cells > 1)
        arguments: dict[str, Floats | float | str] = {n: v if v.ndim else float(v) for n, v in numbers.items()}
        arguments |= {name: file.words(name, 1)[0].lower() for name in _WORDS if name in file}
        if near := [name for name in file.variables if name not in arguments and _seems_meant(name)]:
            notes.append(f"{path}: these are not used: {listing(near)}. Names must be Cell's, and values linear.")
        return CellFile(arguments, _position(file, cells, users, notes), notes)


def _seems_meant(name: str) -> bool:
    """Such as `p_bs_dbm` or `Rmin`, in place of which a flag's default would silently be taken."""
    known = (*USER_AXES, *_WORDS, "noise", "weights")
    return re.sub("dbm?$", "", key(name)) in map(key, known) or key(name) == "prelaydbm"


def _count(file: Container) -> tuple[int, int]:
    shape = file.shape("gain")
    if 0 in shape or len(squeezed(shape)) > 2:
        raise BadInput(f"{file.path}: gain has the shape {shape}, but it must be (cells, users), and not empty")
    cells, users = (1, 1, *squeezed(shape))[-2:]
    # A column is one cell, unless the links show it to be many cells of one user.
    if cells == 1 and shape[-1:] == (1,) and "gain_d2d" in file and squeezed(file.shape("gain_d2d")) == (users,):
        return users, 1
    if users > MAX_USERS:
        raise BadInput(
            f"{file.path}: gain has the shape {shape}, but it must be (cells, users), and the limit is "
            f"{MAX_USERS} users"
        )
    return cells, users


def _links(file: Container, cells: int, users: int) -> Floats:
    found, wanted = squeezed(file.shape("gain_d2d")), (cells, users, users)
    cells_last = f"{file.path}: the cells lie along the last axis, but they must lie along the first; "
    cells_last += f"{reordering('gain_d2d', (2, 0, 1))}, and give gain and gain_si a row for each cell"
    if found not in (squeezed(wanted), squeezed(wanted[1:])):
        if found == (cells, cells, users):
            raise BadInput(cells_last)
        raise wrong_shape(file, "gain_d2d", wanted, "(cells, users, users)")
    links = _real(file, "gain_d2d", wanted if found == squeezed(wanted) else wanted[1:])
    own = np.arange(users)
    # With as many cells as users, only the place of the empty diagonal shows the order of the axes.
    if links.shape == (users,) * 3 and not links[own, own].any() and links[:, own, own].any():
        raise BadInput(cells_last)
    links[..., own, own] = 0.0
    return links


def _of_users(file: Container, name: str, cells: int, users: int) -> Floats:
    found = squeezed(file.shape(name))
    if not found:
        return np.full(users, _real(file, name, ()))
    shapes: tuple[Shape, ...] = ((users,), (cells, users))
    for shape in shapes:
        if found == squeezed(shape):
            return _real(file, name, shape)
    raise wrong_shape(file, name, (cells, users), "one row for all the cells, or (cells, users)")


def _of_cells(file: Container, name: str, cells: int, users: int) -> Floats:
    found = squeezed(file.shape(name))
    if found not in ((), (cells,)):
        advice = "; each user's own threshold goes in r_min_user" if name == "r_min" and users in found else ""
        raise wrong_shape(file, name, (cells,), "one number, or one for each cell", advice)
    return _real(file, name, found)


def _check(path: Path, name: str, values: Floats) -> None:
    try:
        if name.startswith(("gain", "p_")) and values.min() < 0:
            reject(name, values, values < 0, "a negative value suggests dB; it must be linear: 10^(dB/10)")
        check_range(name, values)
    except BadInput as error:
        raise BadInput(f"{path}: {error} (indices count from 0)") from None


def _position(file: Container, cells: int, users: int, notes: list[str]) -> Floats | None:
    shape = (cells, users, 2)
    if file.has_numbers("position") and squeezed(file.shape("position")) == squeezed(shape):
        return _real(file, "position", shape)
    if "position" in file:
        notes.append(f"{file.path}: position is not used, for it is no array of the shape {shape}.")
    return None


def _real(file: Container, name: str, shape: Shape) -> np.ndarray:
    """As float64. `shape` has the variable's size."""
    values = file.numbers(name)
    if values.dtype.kind == "c":
        raise BadInput(f"{file.path}: {name} is complex, but it must be real; a gain is the power gain |h|²")
    return np.require(values.reshape(shape), np.float64, "W")
