"""A cell as named arrays: `gain`, `gain_d2d` and `gain_si`, or the paper's `g`, `D` and `s`."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bench.files.channels import Channels, matrix_links, numbered
from bench.files.containers.container import ARRAYS, Container, open_container, squeezed
from bench.files.containers.forms import NPY, OCTAVE_TEXT
from bench.files.gains import NOT_LINEAR, power_gains, sign_notes, unit_beside, unit_named, unit_of
from bench.files.names import loosely
from bench.files.reading import DEMANDS, Reading, flag_of, out_of_range, unasked_notes
from problems.checks import MAX_USERS, BadInput, Floats, Mask, reject

_NO_FLAGS = Reading()
_PATH_LOSS = re.compile(r"PL|pl(?![a-z])")


class _Names(NamedTuple):
    """The file may lack `d2d` and `si`. `papers` says that they are in the paper's form."""

    gain: str
    d2d: str
    si: str
    papers: bool


def read_arrays(
    path: Path, reading: Reading = _NO_FLAGS, with_links: bool = True, with_si: bool = True, referred_to: bool = False
) -> Channels:
    """What is not asked for is not loaded, so that another variable of the same name does no harm.

    `referred_to` says that another file will refer to these users.
    """
    with open_container(path, ARRAYS) as file:
        names = _choose_names(file, reading, with_links)
        channels, keep = _users(file, names, reading)
        if with_si and names.si in file:
            channels = replace(channels, gain_si=_self_interference(file, names, keep, reading))
        if with_links and names.d2d in file:
            channels = with_array_links(channels, file, names.d2d, reading, names.papers)
        if referred_to and not reading.user_column:
            known = {names.gain, names.d2d, names.si, *reading.picked().values()}
            spare = [name for name in file.variables if name not in known]
            channels = replace(channels, other_names=_other_name_arrays(file, spare, len(keep)))
        loaded = [name for name, asked in ((names.d2d, with_links), (names.si, with_si)) if asked and name in file]
        return replace(channels, notes=(*channels.notes, *_notes(file, names, loaded, len(keep), reading)))


def _users(file: Container, names: _Names, reading: Reading) -> tuple[Channels, Mask]:
    """And which of the listed users are kept."""
    name, place, picked = names.gain, f"{file.path}, variable {names.gain}", reading.picked()
    values = _vector(file, name)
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
    listed = _labels(file, picked["user"], len(keep), unique=True) if "user" in picked else numbered(len(keep))
    sectors = _labels(file, picked["sector"], len(keep), unique=False) if "sector" in picked else None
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
    _checker(file, "g", values)(np.diff(gain, prepend=0.0) < 0, rule)


def _self_interference(file: Container, names: _Names, keep: Mask, reading: Reading) -> Floats:
    weak = len(keep) // 2 if names.papers else 0
    values = _vector(file, names.si, len(keep) - weak)
    unit = unit_beside(values, unit_named(names.si), reading)
    return np.pad(array_gains(file, names.si, values, unit, None, keep[weak:]), (weak, 0))[keep]


def _demand(file: Container, role: str, name: str, keep: Mask) -> Floats:
    values = _vector(file, name, len(keep))
    bad, rule = out_of_range(role, values.real)
    _checker(file, name, values)((bad | (values.imag != 0)) & keep, rule)
    return values.real[keep]


def _notes(file: Container, names: _Names, loaded: list[str], users: int, reading: Reading) -> list[str]:
    """`loaded` are the gains besides the base station's."""
    known = {names.gain, *loaded, *reading.picked().values()}
    notes = [f"{file.path}: these arrays are not used: {unused}."] if (unused := file.names(besides=known)) else []
    linear = [name for name in loaded if unit_named(name) == "linear" and not (name == names.d2d and reading.d2d_unit)]
    if linear and reading.gain_unit not in (None, "linear"):
        notes.append(f"{file.path}: whatever --gain-unit says, real values in {' and '.join(linear)} are power gains.")
    spare = [name for name in file.variables if name not in known and file.has_numbers(name)]
    return notes + unasked_notes(file.path, [name for name in spare if math.prod(file.shape(name)) == users], reading)


def _other_name_arrays(file: Container, spare: Iterable[str], users: int) -> dict[str, list[str]]:
    """The same among variables. A workspace has many rows of numbers, so only whole ones count."""
    found = {}
    for name in spare:
        try:
            found[name] = list(map(loosely, _labels(file, name, users, unique=True)))
        except BadInput:
            continue
    return found


def _choose_names(file: Container, reading: Reading, own_links: bool) -> _Names:
    """`own_links` says that no flag gives the D2D gains."""
    d2d = reading.d2d_column if own_links else None
    flagged = {flag_of(role): name for role, name in reading.picked().items()} | ({"--d2d-column": d2d} if d2d else {})
    for flag, name in flagged.items():
        if name not in file:
            raise file.lacks(f"{name}, which {flag} names")
    gain = reading.gain_column or _gain(file)
    # Alone in Octave's text, or picked without its D, g is a name like any other.
    papers = gain == "g" and ("D" in file if reading.gain_column else not _is_bare(file))
    usual = ("D", "s") if papers else ("gain_d2d", "gain_si")
    return _Names(gain, d2d or usual[0], reading.si_column or usual[1], papers)


def _gain(file: Container) -> str:
    if _is_bare(file):
        return next(iter(file.variables))
    has_g = file.has_numbers("g") and math.prod(file.shape("g")) > 1
    if has_g and file.has_numbers("gain"):
        if file.has_numbers("D") or math.prod(file.shape("gain")) == 1:
            raise BadInput(f"{file.path}: it is ambiguous, for it holds both gain and g; pick one with --gain-column")
        return "gain"
    for name in ("g", "gain") if has_g else ("gain", "gain_db", "g"):
        if name in file:
            return name
    raise file.lacks("gain, gain_d2d and gain_si, or the paper's g, D and s", "; pick the gains with --gain-column")


def _is_bare(file: Container) -> bool:
    """Such a file is a bare column of numbers."""
    return file.form in (NPY, OCTAVE_TEXT) and len(file.variables) == 1


def link_variable(file: Container, reading: Reading) -> str:
    """In a file that is given for its links."""
    names = [reading.d2d_column] if reading.d2d_column else ["gain_d2d", "gain_d2d_db", "D"]
    if len(file.variables) == 1 and not reading.d2d_column:
        names += file.variables
    for name in names:
        if name in file:
            return name
    raise file.lacks(names[0], "; pick the matrix with --d2d-column")


def with_array_links(channels: Channels, file: Container, name: str, reading: Reading, halves: bool) -> Channels:
    """With `halves` the matrix is the paper's, strong by weak. Otherwise it spans every listed user."""
    users, place = len(channels.listed), f"{file.path}, variable {name}"
    if halves:
        values = _square(file, name, users // 2, f"the {users} users of g")
        used = np.ones(values.shape, dtype=bool)
    else:
        values = _square(file, name, users, f"{users} users")
        kept = channels.kept()
        sector = np.full(users, -1)
        sector[kept] = channels.sector_numbers()
        used = (sector[:, None] == sector) & (sector >= 0)
        np.fill_diagonal(used, False)
    unit = unit_beside(values, unit_of(place, name, reading.d2d_unit, "--d2d-unit", linear=True), reading)
    notes = sign_notes(place, name, values[used], unit, "--d2d-unit")
    gains = array_gains(file, name, values, unit, "--d2d-unit", used)
    matrix = np.pad(gains, ((users // 2, 0), (0, users // 2))) if halves else gains[np.ix_(kept, kept)]
    return replace(channels, links=matrix_links(matrix), halves_only=halves, notes=(*channels.notes, *notes))


def _vector(file: Container, name: str, length: int | None = None) -> np.ndarray:
    shape = _shape(file, name)
    if len(squeezed(shape)) > 1 or length not in (None, math.prod(shape)):
        entries = f" of {length} entries" if length else "; a file holds one cell"
        raise BadInput(f"{file.path}: {name} has the shape {shape}, but it must be a row or a column{entries}")
    return _doubles(file, name).ravel()


def _square(file: Container, name: str, side: int, who: str) -> np.ndarray:
    if squeezed(shape := _shape(file, name)) != squeezed((side, side)):
        raise BadInput(f"{file.path}: {name} has the shape {shape}, but {who} need ({side}, {side})")
    return _doubles(file, name).reshape(side, side)


def _labels(file: Container, name: str, length: int, unique: bool) -> list[str]:
    """Whole numbers or words, as text."""
    if file.has_numbers(name):
        values = _vector(file, name, length)
        whole = np.isfinite(values) & (values == np.floor(values.real))
        _checker(file, name, values)(~whole, "it must hold whole numbers, or words")
        words = np.array([str(int(value)) for value in values.real])
    else:
        words = np.array(file.words(name, length))
    check = _checker(file, name, words)
    check(words == "", "it must not be empty")
    if unique:
        repeated = np.ones(length, dtype=bool)
        repeated[np.unique(words, return_index=True)[1]] = False
        check(repeated, "each user needs a name of its own")
    return words.tolist()


def _checker(file: Container, name: str, values: np.ndarray) -> Callable[[np.ndarray, str], None]:
    """Raises for the first of the values that a mask marks, with the rule that it breaks."""

    def check(bad: np.ndarray, rule: str) -> None:
        if bad.any():
            reject(f"{file.path}: {name}", values, bad, rule)

    return check


def array_gains(
    file: Container, name: str, values: np.ndarray, unit: str, flag: str | None, used: np.ndarray | bool = True
) -> Floats:
    """Linear, and 0 where they are not `used`. `flag` is the one that gives their unit, if there is one."""
    check = _checker(file, name, values)
    if unit != "amplitude":
        remedy = f"pass the power gain |h|², or {flag or '--gain-unit'} amplitude"
        check((values.imag != 0) & used, f"it must be real, not complex: {remedy}")
    gains = np.where(used, power_gains(values, unit), 0.0)
    check(gains < 0, "a negative gain suggests dB; save 10^(dB/10)" + (f", or pass {flag} db" if flag else ""))
    check(~np.isfinite(gains), "a gain must be finite")
    return gains


def _shape(file: Container, name: str) -> tuple[int, ...]:
    shape = file.shape(name)
    if 0 in shape:
        raise BadInput(f"{file.path}: {name} is empty")
    if max(shape, default=0) > MAX_USERS:
        raise BadInput(f"{file.path}: {name} has the shape {shape}, but the limit is {MAX_USERS} users")
    return shape


def _doubles(file: Container, name: str) -> np.ndarray:
    values = file.numbers(name)
    return values.astype(complex if np.iscomplexobj(values) else float, copy=False)
