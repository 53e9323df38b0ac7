"""Reads a cell from arrays: `gain`, `gain_d2d` and `gain_si`, or the paper's `g`, `D` and `s`.

In the paper's form, `g` has the gains of 2K users in ascending order, so the weak half comes first.
`D` is K by K, from the strong half to the weak, and `s` is the strong half's self-interference.

A role is what a variable stands for, such as "gain_si" or "user". Here `names` maps each role to
the name of its variable in the file, and `keep` marks the users who are not skipped.
"""

import math
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from bench.files.channels import Channels, numbered
from bench.files.containers.container import ARRAYS, Container, open_container, squeezed
from bench.files.gains import array_gains, linear_notes, load_gains, unit_notes, zero_notes
from bench.files.link_matrix import with_array_links
from bench.files.names import loosely
from bench.files.reading import DEMANDS, Reading, flag_of, out_of_range, unasked_notes
from problems.checks import MAX_USERS, BadInput, Floats, Mask

_NO_FLAGS = Reading()


def read_arrays(
    path: Path,
    reading: Reading = _NO_FLAGS,
    with_links: bool = True,
    with_si: bool = True,
    referred_to: bool = False,
) -> Channels:
    """Read the users of one file of arrays.

    The D2D and self-interference gains are loaded only `with_links` and `with_si`, so that another
    variable of the same name does no harm. `referred_to` says that another file will refer to these
    users.
    """
    with open_container(path, ARRAYS) as file:
        names = picked_variables(file, reading, with_links)
        gain_name = names.get("gain") or _find_gain_variable(file)
        names["gain"] = gain_name
        papers_form = _has_papers_form(file, gain_name, reading)
        for role, name_in_paper in (("gain_d2d", "D"), ("gain_si", "s")):
            spellings = [name_in_paper] if papers_form else [role, f"{role}_db"]
            if name := file.find(spellings, beside=gain_name):
                names.setdefault(role, name)
        channels, keep = _read_users(file, names, papers_form, reading)
        if referred_to and not reading.user_column:
            channels = replace(channels, other_names=_other_names(file, names, len(keep)))
        if with_si and "gain_si" in names:
            channels = _with_self_interference(channels, file, names["gain_si"], keep, reading)
        if with_links and "gain_d2d" in names:
            channels = with_array_links(channels, file, names["gain_d2d"], reading, papers_form)
        wanted = {"gain_d2d": with_links, "gain_si": with_si}
        used = {role: name for role, name in names.items() if wanted.get(role, True)}
        return replace(channels, notes=(*channels.notes, *_notes(file, used, len(keep), reading)))


def picked_variables(file: Container, reading: Reading, with_links: bool) -> dict[str, str]:
    """Find the variables that flags name, by their roles.

    `with_links` says that the D2D gains are in this file, so that --d2d-column refers to it.
    """
    names = {role: file.picked(name, flag_of(role)) for role, name in reading.picked().items()}
    if with_links and reading.d2d_column:
        names["gain_d2d"] = file.picked(reading.d2d_column, "--d2d-column")
    return names


def _find_gain_variable(file: Container) -> str:
    """Find the variable with the gains from the base station, when no flag names it."""
    # A single number called g, or called gain beside an array g, need not be the users' gains.
    has_g = file.has_numbers("g") and math.prod(file.shape("g")) > 1
    if has_g and file.has_numbers("gain"):
        if file.has_numbers("D") or math.prod(file.shape("gain")) == 1:
            raise BadInput(
                f"{file.path}: it is ambiguous, for it holds both gain and g; pick one with "
                "--gain-column"
            )
        return "gain"
    if name := file.only_name() or file.find(["g"] if has_g else ["gain", "gain_db", "g"]):
        return name
    raise file.lacks(
        "gain, gain_d2d and gain_si, or the paper's g, D and s",
        "; pick the gains with --gain-column",
    )


def _has_papers_form(file: Container, gain_name: str, reading: Reading) -> bool:
    """Tell whether the variable with the gains is the paper's g.

    The name g means nothing special if a flag picks it and there is no D, or if it is the only
    variable in Octave's text.
    """
    if gain_name.rpartition("/")[2] != "g":
        return False
    if reading.gain_column:
        return bool(file.find(["D"], beside=gain_name))
    return not file.only_name()


def _read_users(
    file: Container, names: dict[str, str], papers_form: bool, reading: Reading
) -> tuple[Channels, Mask]:
    """Read the users and their gains from the base station, and mark those who are not skipped."""
    name = names["gain"]
    users = _count_users(file, name)
    values, unit = load_gains(file, name, "gain", reading)
    values = values.ravel()
    keep = np.ones(users, dtype=bool)
    # In the paper's form, a skipped user would shift the two halves.
    if reading.skip_missing and not papers_form:
        keep = ~np.isnan(values)
    if not keep.any():
        raise BadInput(f"{file.path}: every gain is missing, so no user is left")
    notes = unit_notes(file.at(name), name, values, unit, "--gain-unit")
    gain = array_gains(file, name, "gain", values, unit, keep)
    if papers_form:
        if users % 2:
            raise BadInput(
                f"{file.path}: g has {users} entries, but the paper's form needs an even number, 2K"
            )
        if "sector" in names:
            raise BadInput(
                f"{file.path}: the paper's form is one sector; save gain, gain_d2d and gain_si"
            )
        rule = "g must be sorted in ascending order, or the users of D and s are ambiguous"
        is_below_previous = np.diff(gain, prepend=0.0) < 0
        file.check(name, values, is_below_previous, rule)
    listed = numbered(users)
    if "user" in names:
        listed = _read_labels(file, names["user"], users, unique=True)
    sectors = (
        _read_labels(file, names["sector"], users, unique=False) if "sector" in names else None
    )
    demands = {
        role: _read_demand(file, role, names[role], keep) for role in DEMANDS if role in names
    }
    channels = Channels(
        names=np.array(listed)[keep].tolist(),
        listed=listed,
        gain=gain[keep],
        sectors=np.array(sectors)[keep].tolist() if sectors else None,
        halves_only=papers_form,
        r_min_user=demands.get("r_min_user"),
        weight=demands.get("weight"),
        notes=tuple(notes),
    )
    return channels, keep


def _count_users(file: Container, name: str) -> int:
    """Count the entries of the gains, which must be a row or a column."""
    shape = file.shape(name)
    extents = squeezed(shape) or (1,)
    if 0 in shape:
        raise BadInput(f"{file.path}: {name} is empty")
    # Of a matrix, either axis may be the users', so only the shorter one proves too many.
    if min(extents) > MAX_USERS:
        raise BadInput(
            f"{file.path}: {name} has the shape {shape}, but the limit is {MAX_USERS} users"
        )
    if len(extents) > 1:
        raise BadInput(
            f"{file.path}: {name} has the shape {shape}, so it holds many cells: use cnoma-bench "
            "score. For solve, it must be a row or a column"
        )
    return extents[0]


def _with_self_interference(
    channels: Channels, file: Container, name: str, keep: Mask, reading: Reading
) -> Channels:
    """Add the self-interference gains. In the paper's form, only the strong half has them."""
    users_without_si = len(keep) // 2 if channels.halves_only else 0
    _check_length(file, name, len(keep) - users_without_si)
    values, unit = load_gains(file, name, "gain_si", reading)
    gains = array_gains(file, name, "gain_si", values.ravel(), unit, keep[users_without_si:])
    notes = (*channels.notes, *zero_notes(file.at(name), values, unit))
    of_all_users = np.pad(gains, (users_without_si, 0))
    return replace(channels, gain_si=of_all_users[keep], notes=notes)


def _read_demand(file: Container, role: str, name: str, keep: Mask) -> Floats:
    """Read the QoS threshold or the weight, as `role` says, of each user who is not skipped."""
    _check_length(file, name, len(keep))
    values = file.numbers(name).ravel() + 0.0  # whole numbers become floats
    bad, rule = out_of_range(role, values.real)
    file.check(name, values, (bad | (values.imag != 0)) & keep, rule)
    return values.real[keep].astype(float)


def _read_labels(file: Container, name: str, length: int, unique: bool) -> list[str]:
    """Read the names of users or sectors, which are whole numbers or words, as text."""
    if file.has_numbers(name):
        _check_length(file, name, length)
        values = file.numbers(name).ravel()
        whole = np.isfinite(values) & (values == np.floor(values.real))
        file.check(name, values, ~whole, "it must hold whole numbers, or words")
        words = np.array([str(int(value)) for value in values.real])
    else:
        words = np.array(file.words(name, length))
    file.check(name, words, words == "", "it must not be empty")
    if unique:
        repeated = np.ones(length, dtype=bool)
        _, first_occurrences = np.unique(words, return_index=True)
        repeated[first_occurrences] = False
        file.check(name, words, repeated, "each user needs a name of its own")
    return words.tolist()


def _check_length(file: Container, name: str, length: int) -> None:
    """Refuse a variable that is not a row or a column of `length` entries."""
    if squeezed(shape := file.shape(name)) != squeezed((length,)):
        raise BadInput(
            f"{file.path}: {name} has the shape {shape}, but it must be a row or a column of "
            f"{length} entries"
        )


def _other_names(file: Container, names: dict[str, str], users: int) -> dict[str, list[str]]:
    """Find the unused variables that could name the users: distinct words or whole numbers."""
    found = {}
    for name in (name for name in file.variables if name not in names.values()):
        with suppress(BadInput):  # a variable that cannot be read as names is no candidate
            found[name] = list(map(loosely, _read_labels(file, name, users, unique=True)))
    return found


def _notes(file: Container, used: dict[str, str], users: int, reading: Reading) -> list[str]:
    """Write the notes on the variables that were not used, and on units."""
    unused = file.names(besides=used.values())
    notes = [f"{file.path}: these arrays are not used: {unused}."] if unused else []
    spare = [
        name for name in file.variables if name not in used.values() and file.has_numbers(name)
    ]
    one_for_each_user = [name for name in spare if math.prod(file.shape(name)) == users]
    notes += linear_notes(file, used, reading)
    return notes + unasked_notes(file.path, one_for_each_user, reading)
