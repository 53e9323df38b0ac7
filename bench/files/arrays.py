"""A cell as named arrays: `gain`, `gain_d2d` and `gain_si`, or the paper's `g`, `D` and `s`."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from bench.files.array_links import with_array_links
from bench.files.array_names import Names, choose_names
from bench.files.array_values import array_gains, checker, labels, vector
from bench.files.channels import Channels, numbered
from bench.files.containers.container import Container, open_container
from bench.files.demands import DEMANDS, out_of_range, unasked_notes
from bench.files.gains import NOT_LINEAR, sign_notes, unit_beside, unit_named, unit_of
from bench.files.limits import ARRAYS
from bench.files.numbering import other_name_arrays
from bench.files.reading import Reading
from bench.files.tables.table import Mask
from problems.checks import BadInput, Floats

_NO_FLAGS = Reading()
_PATH_LOSS = re.compile(r"PL|pl(?![a-z])")


def read_arrays(
    path: Path, reading: Reading = _NO_FLAGS, with_links: bool = True, with_si: bool = True, referred_to: bool = False
) -> Channels:
    """What is not asked for is not loaded, so that another variable of the same name does no harm.

    `referred_to` says that another file will refer to these users.
    """
    with open_container(path, ARRAYS) as file:
        names = choose_names(file, reading, with_links)
        channels, keep = _users(file, names, reading)
        if with_si and names.si in file:
            channels = replace(channels, gain_si=_self_interference(file, names, keep, reading))
        if with_links and names.d2d in file:
            channels = with_array_links(channels, file, names.d2d, reading, names.papers)
        if referred_to and not reading.user_column:
            known = {names.gain, names.d2d, names.si, *reading.picked().values()}
            spare = [name for name in file.variables if name not in known]
            channels = replace(channels, other_names=other_name_arrays(file, spare, len(keep)))
        loaded = [name for name in [names.d2d] * with_links + [names.si] * with_si if name in file]
        return replace(channels, notes=(*channels.notes, *_notes(file, names, loaded, len(keep), reading)))


def _users(file: Container, names: Names, reading: Reading) -> tuple[Channels, Mask]:
    """And which of the listed users are kept."""
    name, place, picked = names.gain, f"{file.path}, variable {names.gain}", reading.picked()
    values = vector(file, name)
    keep = ~np.isnan(values) if reading.skip_missing and not names.papers else np.ones(len(values), dtype=bool)
    if not keep.any():
        raise BadInput(f"{file.path}: every gain is missing, so no user is left")
    unit = unit_of(
        place, name, reading.gain_unit, "--gain-unit", linear=not (NOT_LINEAR.search(name) or _PATH_LOSS.match(name))
    )
    notes = sign_notes(place, name, values, unit, "--gain-unit")
    gain = array_gains(file, name, values, unit, "--gain-unit", keep)
    if names.papers:
        _check_papers_form(file, values, gain)
    listed = labels(file, picked["user"], len(keep), unique=True) if "user" in picked else numbered(len(keep))
    sectors = labels(file, picked["sector"], len(keep), unique=False) if "sector" in picked else None
    if names.papers and sectors:
        raise BadInput(f"{file.path}: the paper's form is one sector; save gain, gain_d2d and gain_si")
    demands = {role: _demand(file, role, picked[role], keep) for role in DEMANDS if role in picked}
    channels = Channels(
        names=np.array(listed)[keep].tolist(),
        listed=listed,
        gain=gain[keep],
        sectors=np.array(sectors)[keep].tolist() if sectors else None,
        halves_only=names.papers,
        r_min_user=demands.get("r_min_user"),
        weight=demands.get("weight"),
        notes=tuple(notes),
    )
    return channels, keep


def _check_papers_form(file: Container, values: np.ndarray, gain: Floats) -> None:
    """`g` rises, so the weak half comes first. `D` is strong by weak, and `s` is the strong half's."""
    if len(gain) % 2:
        raise BadInput(f"{file.path}: g has {len(gain)} entries, but the paper's form needs an even number, 2K")
    rule = "g must be sorted in ascending order, or the users of D and s are ambiguous"
    checker(file, "g", values)(np.diff(gain, prepend=0.0) < 0, rule)


def _self_interference(file: Container, names: Names, keep: Mask, reading: Reading) -> Floats:
    weak = len(keep) // 2 if names.papers else 0
    values = vector(file, names.si, len(keep) - weak)
    unit = unit_beside(values, unit_named(names.si), reading)
    return np.pad(array_gains(file, names.si, values, unit, None, keep[weak:]), (weak, 0))[keep]


def _demand(file: Container, role: str, name: str, keep: Mask) -> Floats:
    values = vector(file, name, len(keep))
    bad, rule = out_of_range(role, values.real)
    checker(file, name, values)((bad | (values.imag != 0)) & keep, rule)
    return values.real[keep]


def _notes(file: Container, names: Names, loaded: list[str], users: int, reading: Reading) -> list[str]:
    """`loaded` are the gains besides the base station's."""
    known = {names.gain, *loaded, *reading.picked().values()}
    notes = [f"{file.path}: these arrays are not used: {unused}."] if (unused := file.names(besides=known)) else []
    linear = [name for name in loaded if unit_named(name) == "linear" and not (name == names.d2d and reading.d2d_unit)]
    if linear and reading.gain_unit not in (None, "linear"):
        notes.append(f"{file.path}: whatever --gain-unit says, real values in {' and '.join(linear)} are power gains.")
    spare = [name for name in file.variables if name not in known and file.has_numbers(name)]
    return notes + unasked_notes(file.path, [name for name in spare if math.prod(file.shape(name)) == users], reading)
