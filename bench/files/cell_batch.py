"""Reads a file of many cells, whose variables are `Cell`'s arguments.

A role is the argument of `Cell` that a variable stands for. Here `names` maps each role to the name
of its variable in the file, such as "gain" to "gain_db".
"""

import json
import math
import re
from collections.abc import Collection, Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bench.files.arrays import picked_variables
from bench.files.cell_arrays import COUNTS, GAINS, OF_A_CELL, OF_A_USER, WORDS, CellArrays
from bench.files.cell_table import open_cell_table
from bench.files.channels import Channels, numbered
from bench.files.containers.container import BATCHES, Container, open_container, squeezed
from bench.files.containers.forms import ASCII, TABLE, form_by_suffix, holds_arrays
from bench.files.gains import linear_notes
from bench.files.link_matrix import link_variable
from bench.files.links import with_links
from bench.files.reading import Reading
from bench.files.tables.grid import listing
from bench.files.tables.header import key
from bench.files.tables.limits import damage_reported
from problems.checks import MAX_USERS, BadInput, Floats
from problems.combinations import places_for
from problems.models.user_model import UserModel
from problems.units import from_db

# `export` names a model in the first of these variables, and stores its graphs in the second.
MODEL_NAME = "best_model"
MODEL_GRAPHS = "best_model_graphs"

_ARGUMENTS = (*GAINS, *OF_A_USER, *OF_A_CELL, *WORDS)
# Other programs' files may mean something else by these names, so a flag must ask for them.
_ON_REQUEST = {"budget": "--budget shared", "gain_subchannel": "--selective"}
# The flags that give a gain in place of the file.
_GAIN_FLAGS = {"d2d": "gain_d2d", "d2d_db": "gain_d2d", "si_db": "gain_si"}


class CellFile(NamedTuple):
    """What a file of cells holds.

    Attributes:
        arguments: Those of `Cell`.
        position: (cells, N, 2), in metres.
        notes: What the user should know of how it was read.
        model: The name of the model under which `export` labelled the cells, or "".
    """

    arguments: dict[str, Any]
    position: Floats | None
    notes: list[str]
    model: str = ""


def read_cells(
    path: Path,
    file_flags: Mapping[str, Any] | None = None,
    asked: Collection[str] = (),
    model: UserModel | None = None,
    counts: Mapping[str, int] | None = None,
) -> CellFile:
    """Read a file of arrays or a table. Limits such as the largest SNR are left to `Cell`.

    Args:
        path: The file.
        file_flags: Those of `CELL_FLAGS` that were given.
        asked: Which of `budget` and `gain_subchannel` to read, if `export` did not write the file.
        model: A user-defined model, if any. Its data is read too, and so are the `COUNTS`.
        counts: Values of `COUNTS` that replace the file's.
    """
    file_flags = file_flags or {}
    counts = counts or {}
    reading = Reading.of(file_flags)
    given_by_flags = [*counts, *(role for flag, role in _GAIN_FLAGS.items() if flag in file_flags)]
    roles = [*_ARGUMENTS, *(COUNTS if model else ())]
    roles = [role for role in roles if role not in given_by_flags]
    notes: list[str] = []
    with _opened(path, reading, model, notes) as file:
        names = _find_variables(file, roles, reading)
        _drop_unrequested(file, names, asked, notes)
        cells, users = _count_cells_and_users(file, names, reading, model, notes)
        arrays = CellArrays(file, cells, users, reading, notes, model)
        arguments: dict[str, Any] = {role: arrays.argument(names[role], role) for role in names}
        arguments |= counts
        if "gain" not in arguments:
            # `Cell` needs a gain: take the mean over the subchannels, or 0 if the model reads none.
            no_gains = np.zeros((cells, 1, users))
            arguments["gain"] = arguments.get("gain_subchannel", no_gains).mean(axis=1)
        if model and model.data_names:
            arguments["data"] = _model_data(arrays, model, arguments)
        notes += _unused_notes(file, [*names.values(), *given_by_flags, *arguments.get("data", ())])
        notes += linear_notes(file, names, reading)
        position = arrays.position()
        is_labelled = MODEL_NAME in file and "best_point" in file
        model_name = file.words(MODEL_NAME, 1)[0] if is_labelled else ""
    if "d2d" in file_flags:
        arguments["gain_d2d"] = _read_links_file(
            Path(file_flags["d2d"]), cells, users, reading, notes
        )
    if "d2d_db" in file_flags:
        arguments["gain_d2d"] = np.full((users, users), from_db(file_flags["d2d_db"]))
    if "si_db" in file_flags:
        arguments["gain_si"] = np.full(users, from_db(file_flags["si_db"]))
    return CellFile(arguments, position, notes, model_name)


def stored_model(path: Path) -> UserModel | None:
    """Read the model that `export` stored in a file, if any. It has graphs, and no code."""
    if not holds_arrays(path):
        return None
    with open_container(path, BATCHES) as file:
        if MODEL_GRAPHS in file:
            with damage_reported(path, "a file that export wrote"):
                records = json.loads(file.numbers(MODEL_GRAPHS).astype(np.uint8).tobytes())
                return UserModel.from_record(*records)
        if MODEL_NAME in file and "best_point" in file:
            raise BadInput(
                f"{path} was exported for the model {file.words(MODEL_NAME, 1)[0]}, which it does "
                "not hold; give that as model="
            )
    return None


def _opened(
    path: Path, reading: Reading, model: UserModel | None, notes: list[str]
) -> AbstractContextManager[Container]:
    """Open a file of arrays, or a table as if it were one."""
    # `open_container` refuses an -ascii file, whose rows may be those of several variables.
    if holds_arrays(path) or form_by_suffix(path) is ASCII:
        if reading.cell_column:
            raise BadInput(
                f"{path}: --cell-column is for a table; give each array a row for each cell"
            )
        return open_container(path, BATCHES)
    data_shapes = model.data_shapes if model else {}
    known = [*_ARGUMENTS, *(COUNTS if model else ()), *data_shapes, "gain_db", "gain_si_db"]
    per_cell = [*OF_A_CELL, *(name for name, shape in data_shapes.items() if not shape.axes)]
    return open_cell_table(path, reading, known, per_cell, notes)


def _find_variables(file: Container, roles: Collection[str], reading: Reading) -> dict[str, str]:
    """Find the variable for each of these arguments of `Cell` that the file has."""
    picked = picked_variables(file, reading, with_links="gain_d2d" in roles)
    names = {}
    for role in roles:
        spellings = [role, f"{role}_db"] if role in GAINS else [role]
        name = file.find(spellings, beside=picked.get("gain", ""))
        # A column r_min that a flag picks holds each user's threshold, and not the cell's.
        if name and not (reading.cell_column and name in picked.values()):
            names[role] = name
    # A file that is one bare array holds the gains.
    only_name = file.only_name()
    if only_name:
        names.setdefault("gain", only_name)
    return names | {role: name for role, name in picked.items() if role in roles}


def _drop_unrequested(
    file: Container, names: dict[str, str], asked: Collection[str], notes: list[str]
) -> None:
    """Remove from `names` the roles of `_ON_REQUEST` that were not `asked` for, and note them.

    In a file that `export` wrote they are sure to mean ours, and stay. If gains by subchannel are
    asked for, a `gain` of three axes is taken as those, and a file that has none is refused.
    """
    is_selective = "gain_subchannel" in asked
    if is_selective and "gain" in names and len(squeezed(file.shape(names["gain"]))) == 3:
        names["gain_subchannel"] = names.pop("gain")
    is_exported = "best_pairs" in file and "best_bound" in file
    for role, flag in _ON_REQUEST.items():
        if role in names and not (role in asked or is_exported):
            name = names.pop(role)
            notes.append(f"{file.path}: {name} is not used; {flag} would take it into account.")
    if file.has_numbers(names.get("budget", "")):
        name = names.pop("budget")
        notes.append(
            f"{file.path}: {name} is not used, because it is no word; the power goes in p_bs."
        )
    if is_selective and "gain_subchannel" not in names:
        raise file.lacks("gain_subchannel, (cells, subchannels, users), for --selective")


def _count_cells_and_users(
    file: Container,
    names: dict[str, str],
    reading: Reading,
    model: UserModel | None,
    notes: list[str],
) -> tuple[int, int]:
    """Count the cells, and the users in each, by the shape of the gains.

    For a model that reads no gains, the data by which it orders the users serves instead.
    """
    if "gain" not in names and "gain_subchannel" in names:
        return _count_by_subchannel(file, names["gain_subchannel"])
    name = names.get("gain")
    if name is None and model and not model.needs_gain:
        name = file.find([f"{model.order_by}", f"data/{model.order_by}"])
    if name is None:
        advice = "pick the gains with --gain-column and --gain-unit"
        if file.find(["gain_subchannel", "gain_subchannel_db"]):
            advice = "pass --selective"
        raise file.lacks("gain, with a row for each cell", f"; {advice}")
    shape = file.shape(name)
    file.check_order(name)
    wrong = f"{file.path}: {name} has the shape {shape}, but it must be (cells, users)"
    if 0 in shape or len(squeezed(shape)) > 2:
        raise BadInput(f"{wrong}, and not empty")
    cells, users = (1, 1, *squeezed(shape))[-2:]  # an axis that is absent has the length 1
    # A column is one cell, unless the links show it to be many cells of one user.
    is_column = cells == 1 and shape[-1:] == (1,)
    if is_column and "gain_d2d" in names and squeezed(file.shape(names["gain_d2d"])) == (users,):
        return users, 1
    if_turned = "if the cells lie along its columns, save it transposed"
    if users > MAX_USERS:
        raise BadInput(f"{wrong}, and the limit is {MAX_USERS} users; {if_turned}")
    # More users than cells may mean a transposed array, unless its name or the file vouches for it.
    axes_are_known = name == "gain" or "gain_d2d" in names or reading.cell_column
    if users > cells > 1 and not axes_are_known:
        notes.append(
            f"{file.at(name)}: it is read as {cells:,} cells of {users:,} users; {if_turned}."
        )
    return cells, users


def _count_by_subchannel(file: Container, name: str) -> tuple[int, int]:
    """Count the cells and their users by the gains on each subchannel."""
    shape = file.shape(name)
    file.check_order(name)
    if 0 in shape or len(shape) not in (2, 3):
        raise BadInput(
            f"{file.path}: {name} has the shape {shape}, but it must be (cells, subchannels, users)"
        )
    return math.prod(shape[:-2]), shape[-1]


def _model_data(
    arrays: CellArrays, model: UserModel, arguments: Mapping[str, Any]
) -> dict[str, Floats]:
    """Load all the data that a model reads. Its shapes may depend on the number of subchannels."""
    subchannels = arguments.get("subchannels")
    if "gain_subchannel" in arguments:
        subchannels = arguments["gain_subchannel"].shape[1]
    places = places_for(arrays.users, model, arguments.get("group_size"), subchannels)
    shapes = model.data_shapes
    return {name: arrays.data(name, shapes[name], places.subchannels) for name in shapes}


def _unused_notes(file: Container, used: Collection[str]) -> list[str]:
    """Write the note on what is not used.

    It names every such column of a table. A file of arrays may be a whole workspace, so there it
    names only the variables that resemble an argument of `Cell`.
    """
    spare = [name for name in file.variables if name not in used and name not in _ON_REQUEST]
    unused = [name for name in spare if file.form is TABLE or _resembles_argument(name)]
    if not unused:
        return []
    return [
        f"{file.path}: these are not used: {listing(unused)}. Only the arguments of Cell are read, "
        "with powers as linear ratios to the noise."
    ]


def _resembles_argument(name: str) -> bool:
    """Tell whether a name, such as `p_bs_dbm` or `Rmin`, seems meant as an argument of `Cell`."""
    known = (*_ARGUMENTS, "noise", "weights")
    title = key(name.rpartition("/")[2])
    without_unit = re.sub("dbm?$", "", title)
    # The flag --p-relay-dbm is not spelt as its argument, p_relay_max.
    return without_unit in map(key, known) or title == "prelaydbm"


def _read_links_file(
    path: Path, cells: int, users: int, reading: Reading, notes: list[str]
) -> Floats:
    """Read the D2D gains of `--d2d`: an array for each cell, or an array or a table for all."""
    if holds_arrays(path):
        with open_container(path, BATCHES) as file:
            arrays = CellArrays(file, cells, users, reading, notes)
            return arrays.links(link_variable(file, reading))
    # The reader of a table of links needs users to refer to. Their gains do not matter.
    unnamed = Channels(names=numbered(users), listed=numbered(users), gain=np.zeros(users))
    channels = with_links(unnamed, path, reading)
    notes += [*channels.notes, f"{path}: all the cells share its D2D gains."]
    assert channels.links is not None
    return channels.links(np.arange(users))
