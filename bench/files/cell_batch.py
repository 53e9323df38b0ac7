"""A file of many cells: `Cell`'s arguments, with one leading axis on the gains."""

import math
import re
from collections.abc import Collection, Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bench.files.arrays import picked_variables
from bench.files.cell_table import TABLE, open_cell_table
from bench.files.channels import Channels, numbered
from bench.files.containers.container import (
    BATCHES,
    Container,
    Shape,
    open_container,
    reordering,
    squeezed,
    wrong_shape,
)
from bench.files.containers.forms import ASCII, form_by_suffix, holds_arrays
from bench.files.gains import (
    NO_GAIN,
    UNIT_FLAGS,
    is_linked,
    linear_notes,
    load_gains,
    power_gains,
    triangle_notes,
    unit_notes,
    zero_notes,
)
from bench.files.link_matrix import link_variable
from bench.files.links import with_links
from bench.files.reading import Reading
from bench.files.tables.grid import listing
from bench.files.tables.header import key
from problems.checks import MAX_USERS, BadInput, Floats, Numbers
from problems.units import from_db

_GAINS = ("gain", "gain_subchannel", "gain_d2d", "gain_si")
_OF_A_USER = ("gain_si", "r_min_user", "weight")
_OF_A_CELL = ("p_bs", "p_relay_max", "r_min", "sic_residual")
_WORDS = ("mode", "relay", "objective", "fallback", "budget")
_ARGUMENTS = (*_GAINS, *_OF_A_USER, *_OF_A_CELL, *_WORDS)
# Older files may mean something else by these names, so a flag must ask for them, unless export wrote the file.
_ON_REQUEST = {"budget": "--budget shared", "gain_subchannel": "--selective"}
# The flags that give a gain in place of the file.
_GAIN_FLAGS = {"d2d": "gain_d2d", "d2d_db": "gain_d2d", "si_db": "gain_si"}


class CellFile(NamedTuple):
    """`arguments` are those of `Cell` that the file holds. `position` is (cells, N, 2), in metres.

    `model` names the one under which `export` labelled the cells, if any.
    """

    arguments: dict[str, Any]
    position: Floats | None
    notes: list[str]
    model: str = ""


def read_cells(
    path: Path,
    given: Mapping[str, Any] | None = None,
    asked: Collection[str] = (),
    data: Collection[str] = (),
) -> CellFile:
    """`given` has those of `CELL_FLAGS` that were given. Limits such as the largest SNR are left to `Cell`.

    `asked` says which of `budget` and `gain_subchannel` a flag asks for, and `data` which names a model reads.
    """
    given = given or {}
    reading, without = (
        Reading.of(given),
        [role for flag, role in _GAIN_FLAGS.items() if flag in given],
    )
    notes: list[str] = []
    with _opened(path, reading, data, notes) as file:
        names = _names(file, reading, asked, without, notes)
        cells, users = _count(file, names, bool(reading.cell_column), notes)
        arguments: dict[str, Any] = {
            role: _argument(file, name, role, cells, users, reading, notes)
            for role, name in names.items()
        }
        if "gain" not in arguments:
            arguments["gain"] = arguments["gain_subchannel"].mean(axis=1)
        if data:
            arguments["data"] = {name: _data(file, name, cells, users) for name in data}
        known = {*names.values(), *without, *data, *_ON_REQUEST}
        spare = [name for name in file.variables if name not in known]
        if unused := [name for name in spare if file.form is TABLE or _seems_meant(name)]:
            notes.append(
                f"{path}: these are not used: {listing(unused)}. Names must be Cell's, and powers "
                "linear."
            )
        notes += linear_notes(file, names, reading)
        position = _position(file, cells, users, notes)
        model = (
            file.words("best_model", 1)[0] if "best_model" in file and "best_point" in file else ""
        )
    if "d2d" in given:
        arguments["gain_d2d"] = _links_from(Path(given["d2d"]), cells, users, reading, notes)
    if "d2d_db" in given:
        arguments["gain_d2d"] = np.full((users, users), from_db(given["d2d_db"]))
    if "si_db" in given:
        arguments["gain_si"] = np.full(users, from_db(given["si_db"]))
    return CellFile(arguments, position, notes, model)


def _links_from(path: Path, cells: int, users: int, reading: Reading, notes: list[str]) -> Floats:
    """From a file of their own: an array for each cell, or an array or a table for all."""
    if holds_arrays(path):
        with open_container(path, BATCHES) as file:
            return _links(file, link_variable(file, reading), cells, users, reading, notes)
    channels = with_links(
        Channels(numbered(users), numbered(users), np.zeros(users)), path, reading
    )
    notes += [*channels.notes, f"{path}: all the cells share its D2D gains."]
    assert channels.links is not None
    return channels.links(np.arange(users))


def _opened(
    path: Path, reading: Reading, data: Collection[str], notes: list[str]
) -> AbstractContextManager[Container]:
    # The rows of an -ascii file may be those of several variables.
    if holds_arrays(path) or form_by_suffix(path) is ASCII:
        if reading.cell_column:
            raise BadInput(
                f"{path}: --cell-column is for a table; give each array a row for each cell"
            )
        return open_container(path, BATCHES)
    return open_cell_table(path, reading, (*_ARGUMENTS, *data, "gain_db", "gain_si_db"), notes)


def _names(
    file: Container,
    reading: Reading,
    asked: Collection[str],
    without: Collection[str],
    notes: list[str],
) -> dict[str, str]:
    """The variable for each argument that is to be read."""
    picked = picked_variables(file, reading, "gain_d2d" not in without)
    beside = picked.get("gain", "")
    usual = {
        role: file.find([role, f"{role}_db"] if role in _GAINS else [role], beside)
        for role in _ARGUMENTS
    }
    names = {role: name for role, name in usual.items() if name and role not in without}
    if reading.cell_column:  # a column r_min that a flag picks is each user's, and not the cell's
        names = {role: name for role, name in names.items() if name not in picked.values()}
    if "gain" not in names and (only := file.only_name()):
        names["gain"] = only
    names |= {role: name for role, name in picked.items() if role not in without}
    if (
        "gain_subchannel" in asked
        and "gain" in names
        and len(squeezed(file.shape(names["gain"]))) == 3
    ):
        names["gain_subchannel"] = names.pop("gain")
    is_exported = "best_pairs" in file and "best_bound" in file
    for role, flag in _ON_REQUEST.items():
        if role in names and not (role in asked or is_exported):
            notes.append(
                f"{file.path}: {names.pop(role)} is not used; {flag} would take it into account."
            )
    if file.has_numbers(names.get("budget", "")):
        notes.append(
            f"{file.path}: {names.pop('budget')} is not used, for it is no word; the power goes in "
            "p_bs."
        )
    if "gain_subchannel" in asked and "gain_subchannel" not in names:
        raise file.lacks("gain_subchannel, (cells, subchannels, users), for --selective")
    if "gain" not in names and "gain_subchannel" not in names:
        advice = (
            "pass --selective"
            if usual["gain_subchannel"]
            else "pick the gains with --gain-column and --gain-unit"
        )
        raise file.lacks("gain, with a row for each cell", f"; {advice}")
    return names


def _seems_meant(name: str) -> bool:
    """Such as `p_bs_dbm` or `Rmin`, in place of which a flag's default would silently be taken."""
    known = (*_ARGUMENTS, "noise", "weights")
    title = key(name.rpartition("/")[2])
    return re.sub("dbm?$", "", title) in map(key, known) or title == "prelaydbm"


def _count(
    file: Container, names: dict[str, str], by_cell_column: bool, notes: list[str]
) -> tuple[int, int]:
    """The cells, and the users in each."""
    name = names.get("gain") or names["gain_subchannel"]
    shape = file.shape(name)
    file.check_order(name)
    if "gain" not in names:
        if 0 in shape or len(shape) not in (2, 3):
            raise BadInput(
                f"{file.path}: {name} has the shape {shape}, but it must be (cells, subchannels, "
                "users)"
            )
        return math.prod(shape[:-2]), shape[-1]
    if 0 in shape or len(squeezed(shape)) > 2:
        raise BadInput(
            f"{file.path}: {name} has the shape {shape}, but it must be (cells, users), and not "
            "empty"
        )
    cells, users = (1, 1, *squeezed(shape))[-2:]
    # A column is one cell, unless the links show it to be many cells of one user.
    is_column = cells == 1 and shape[-1:] == (1,)
    if is_column and "gain_d2d" in names and squeezed(file.shape(names["gain_d2d"])) == (users,):
        return users, 1
    turned = "if the cells lie along its columns, save it transposed"
    if users > MAX_USERS:
        raise BadInput(
            f"{file.path}: {name} has the shape {shape}, but it must be (cells, users), and the "
            f"limit is {MAX_USERS} users; {turned}"
        )
    if users > cells > 1 and name != "gain" and "gain_d2d" not in names and not by_cell_column:
        notes.append(
            f"{file.at(name)}: it is read as {cells:,} cells of {users:,} users; {turned}."
        )
    return cells, users


def _shape(file: Container, name: str, role: str, cells: int, users: int) -> Shape:
    """With the axes of length 1 that the variable may lack."""
    found = squeezed(file.shape(name))
    if role == "gain":
        return cells, users
    if role == "gain_subchannel":
        if found != squeezed(wanted := (cells, (users + 1) // 2, users)):
            raise wrong_shape(file, name, wanted, "(cells, subchannels, users)")
        return wanted
    if role in _OF_A_CELL:
        if found not in ((), (cells,)):
            advice = (
                "; each user's own threshold goes in r_min_user"
                if role == "r_min" and users in found
                else ""
            )
            raise wrong_shape(file, name, (cells,), "one number, or one for each cell", advice)
        return found
    # In a table, one column has a value for each cell, and not for each user.
    for shape in [(cells, users)] if file.form is TABLE else [(), (users,), (cells, users)]:
        if found == squeezed(shape):
            return shape
    raise wrong_shape(file, name, (cells, users), "one row for all the cells, or (cells, users)")


def _argument(
    file: Container,
    name: str,
    role: str,
    cells: int,
    users: int,
    reading: Reading,
    notes: list[str],
) -> Numbers | str:
    if role in _WORDS:
        return file.words(name, 1)[0].lower()
    if role == "gain_d2d":
        return _links(file, name, cells, users, reading, notes)
    shape = _shape(file, name, role, cells, users)
    values, unit = (
        load_gains(file, name, role, reading) if role in _GAINS else (file.numbers(name), "linear")
    )
    if role in UNIT_FLAGS:
        notes += unit_notes(file.at(name), name, values, unit, UNIT_FLAGS[role])
    else:
        notes += zero_notes(file.at(name), values, unit)
    values = _checked(file, name, role, _linear(file, name, role, values.reshape(shape), unit))
    if role in _OF_A_CELL:
        return values if shape else float(values)
    if role != "gain_si":
        return np.broadcast_to(values, shape or (users,))
    if len(shape) < 2 and cells > 1:
        notes.append(f"{file.path}: it has one {name}, which all {cells:,} cells share.")
    return np.broadcast_to(values, (cells, users))


def _data(file: Container, name: str, cells: int, users: int) -> Floats:
    found = file.find([name, f"data/{name}"])
    if found is None:
        raise file.lacks(f"{name}, (cells, users), which the model reads in its data")
    shape = _shape(file, found, "data", cells, users)
    return np.broadcast_to(
        _linear(file, found, "data", file.numbers(found).reshape(shape), "linear"), shape or users
    )


def _links(
    file: Container, name: str, cells: int, users: int, reading: Reading, notes: list[str]
) -> Floats:
    """One matrix for all the cells stays one, since a copy for each may not fit into memory."""
    found, wanted = squeezed(file.shape(name)), (cells, users, users)
    file.check_order(name)
    cells_last = (
        f"{file.path}: the cells lie along the last axis, but they must lie along the first; "
    )
    cells_last += f"{reordering(name, (2, 0, 1))}, and give gain and gain_si a row for each cell"
    if found not in (squeezed(wanted), squeezed(wanted[1:])):
        if found == (cells, cells, users):
            raise BadInput(cells_last)
        raise wrong_shape(file, name, wanted, "(cells, users, users)")
    values, unit = load_gains(file, name, "gain_d2d", reading)
    values = values.reshape(wanted if found == squeezed(wanted) else wanted[1:])
    linked, own, others = is_linked(values, unit), np.arange(users), ~np.eye(users, dtype=bool)
    # With as many cells as users, only the place of the empty diagonal shows the order of the axes.
    if values.shape == (users,) * 3 and not linked[own, own].any() and linked[:, own, own].any():
        raise BadInput(cells_last)
    if values.ndim == 2:
        notes.append(f"{file.path}: it has one {name}, which all {cells:,} cells share.")
    notes += triangle_notes(file.at(name), np.max(linked.reshape(-1, users, users), axis=0), others)
    if unit in NO_GAIN:
        notes += unit_notes(
            file.at(name), name, values[..., others], unit, "--d2d-unit", matrix=True
        )
    links = _linear(file, name, "gain_d2d", values, unit)
    links[..., own, own] = 0.0
    return _checked(file, name, "gain_d2d", links)


def _linear(file: Container, name: str, role: str, values: np.ndarray, unit: str) -> Floats:
    if np.iscomplexobj(values) and unit != "amplitude":
        flag = UNIT_FLAGS.get(role, "--gain-unit")
        advice = f"; save the power gain |h|², or pass {flag} amplitude" if role in _GAINS else ""
        raise BadInput(f"{file.path}: {name} is complex, but it must be real{advice}")
    return np.require(values if unit == "linear" else power_gains(values, unit), np.float64, "W")


def _checked(file: Container, name: str, role: str, values: Floats) -> Floats:
    if role.startswith(("gain", "p_")):
        advice = f", or pass {UNIT_FLAGS[role]} db" if role in UNIT_FLAGS else ""
        file.check(
            name, values, values < 0, f"a negative value suggests dB; save 10^(dB/10){advice}"
        )
    file.check(
        name, values, ~((values >= 0) & (values < np.inf)), "it must be finite and not negative"
    )
    return values


def _position(file: Container, cells: int, users: int, notes: list[str]) -> Floats | None:
    shape = (cells, users, 2)
    if file.has_numbers("position") and squeezed(file.shape("position")) == squeezed(shape):
        return _linear(
            file, "position", "position", file.numbers("position").reshape(shape), "linear"
        )
    if "position" in file:
        notes.append(f"{file.path}: position is not used, for it is no array of the shape {shape}.")
    return None
