"""Reads a table with one user in each row. It may have no header, or have a user in each column.

A role is what a column stands for, such as "gain_db" or "sector". The columns that are read go by
their roles, whatever their titles.
"""

import math
import re
from functools import partial
from pathlib import Path

import numpy as np

from bench.files.channels import Channels, numbered
from bench.files.containers.forms import ASCII
from bench.files.gains import (
    check_unit_above,
    to_linear,
    unit_beside,
    unit_named,
    unit_notes,
    unit_of,
    zero_notes,
)
from bench.files.names import check_no_total, check_users, loosely, sector_names
from bench.files.reading import DEMANDS, Reading, flag_of, out_of_range, unasked_notes
from bench.files.tables.grid import is_comment, listing, shown
from bench.files.tables.header import Body, Header, columns_seen, find_body, find_header, key
from bench.files.tables.headless import (
    bare_header,
    lacks_header,
    lone_row,
    numbered_header,
    pandas_titles,
    titled_rows,
)
from bench.files.tables.limits import MB, Limit
from bench.files.tables.numerals import is_number, is_value
from bench.files.tables.opening import TableFile, open_table
from bench.files.tables.table import TextTable, read_table
from problems.checks import MAX_R_MIN, BadInput, Floats
from problems.models.layout import DataShape
from problems.models.user_model import UserModel

_SI_ROLES = ("gain_si", "gain_si_db")
_NAME_ROLES = ("user", "sector")
_GAIN_ROLES = ("gain", "gain_db")
_BY_NUMBER = (
    "pick the gains' column by its number and give its unit, as in --gain-column 2 --gain-unit db"
)
# A number as `save -ascii` of MATLAB or Octave writes it, with or without -double.
_AS_ASCII_SAVES = re.compile(r"-?\d\.(?:\d{7,8}|\d{15,16})e[+-]\d\d+")
USERS = Limit("a table of users", 32 * MB, rows=100_000)
_MOST_COLUMNS = 100  # so many are searched for other names of the users


def read_users(
    path: Path,
    reading: Reading,
    with_si: bool,
    referred_to: bool = False,
    model: UserModel | None = None,
) -> Channels:
    """Read the users of a table.

    Args:
        path: The table.
        reading: The flags that pick columns and units.
        with_si: Whether to read the self-interference. If not, a gap in its column costs no user.
        referred_to: Whether a file of links will refer to these users.
        model: A user-defined model, if any. Its data are further columns, and its thresholds have
            no upper limit.
    """
    data_names = _data_columns(path, model) if model else ()
    # The prefix keeps a model's data apart from a built-in role of the same name, such as weight.
    data_roles = {name: f"data/{name}" for name in data_names}
    titles = _titles_by_role(reading) | {data_roles[name]: name for name in data_names}
    with open_table(path, USERS, reading.encoding) as file:
        header = _find_header(file, list(titles.values()), reading)
        _check_picked(header, reading)
        wanted = {role: title for role, title in titles.items() if with_si or role not in _SI_ROLES}
        table = read_table(header, wanted, USERS)
        # The index that pandas adds, under either of these titles, is not reported as unused.
        known = {"", "unnamed:0", *map(key, titles.values())}
        unused = [title for title in header.titles if key(title) not in known]
        other_names = _other_names(header, table) if referred_to and "user" not in table else {}
    if not len(table):
        raise BadInput(f"{header.grid.at(header.line)}: there are no users below the header")
    for name in data_names:
        if data_roles[name] not in table:
            raise BadInput(f"{path}: there is no column {shown(name)}, which the model reads")
    gain_role = table.one_of(_GAIN_ROLES, "pick one with --gain-column") or "gain"
    si_role = table.one_of(_SI_ROLES)
    number_roles = (gain_role, si_role, *DEMANDS, *data_roles.values())
    present = [role for role in number_roles if role and role in table]
    numbers = table.numbers(present, complex_in=(*_GAIN_ROLES, *_SI_ROLES))
    keep = table.complete_rows(_missing_values(table, numbers, gain_role), reading.skip_missing)
    if not keep.any():
        raise BadInput(f"{path}: every row lacks a value, so no user is left")
    listed = table.texts["user"].tolist() if "user" in table else numbered(len(table))
    table = table.only(keep)
    numbers = {name: values[keep] for name, values in numbers.items()}
    for name in (name for name in DEMANDS if name in table):
        bad, rule = out_of_range(name, numbers[name], math.inf if model else MAX_R_MIN)
        table.check(name, bad, f"is out of range: {rule}")
    notes = [
        *file.notes,
        *_unused_notes(path, unused, table),
        *unasked_notes(path, unused, reading),
    ]
    gain = _linear_gains(header, table, gain_role, numbers[gain_role], reading, notes)
    gain_si = None
    if si_role:
        gain_si = _self_interference(table, si_role, numbers[si_role], reading, notes)
    return Channels(
        names=[name for name, kept in zip(listed, keep, strict=True) if kept],
        listed=listed,
        gain=gain,
        gain_si=gain_si,
        sectors=sector_names(table) if "sector" in table else None,
        r_min_user=numbers.get("r_min_user"),
        weight=numbers.get("weight"),
        other_names=other_names,
        data={name: numbers[data_roles[name]] for name in data_names},
        notes=tuple(notes),
    )


def _data_columns(path: Path, model: UserModel) -> tuple[str, ...]:
    """Name the columns that a model reads. A table can hold only one number for each user."""
    for name, shape in model.data_shapes.items():
        if shape != DataShape():
            raise BadInput(
                f"{path}: the model {model.name} reads {name}, which is not one number for each "
                "user; save the cell as an .npz or a .mat"
            )
    return model.data_names


def _titles_by_role(reading: Reading) -> dict[str, str]:
    """Give the title to look for, for each role: the role's name, unless a flag picks another."""
    picked = reading.picked()
    # A column called user or sector loses that meaning if a flag picks it for something else.
    taken = set(map(key, picked.values()))
    usual = [role for role in _NAME_ROLES if role not in taken]
    # A flag that picks a gain displaces both of its usual titles, the linear one and that in dB.
    for linear_role, db_role in (_GAIN_ROLES, _SI_ROLES):
        if linear_role not in picked:
            usual += [linear_role, db_role]
    return {role: role for role in usual} | picked


def _check_picked(header: Header, reading: Reading) -> None:
    """Refuse a flag that names a column which the table lacks."""
    for role, title in reading.picked().items():
        if key(title) not in map(key, header.titles):
            raise BadInput(
                f"{header.grid.at(header.line)}: there is no column {shown(title)} for "
                f"{flag_of(role)}; it has {listing(header.titles)}"
            )


def _missing_values(
    table: TextTable, numbers: dict[str, np.ndarray], gain_role: str
) -> dict[str, np.ndarray]:
    """Mark the rows that lack a value, for each column. Bad names of users are refused first."""
    missing = {name: np.isnan(values) for name, values in numbers.items()}
    if "user" in table:
        check_users(table)
        check_no_total(table, numbers[gain_role])
        missing["user"] = table.texts["user"] == ""  # a person may be called Nan or Na
    if "sector" in table:
        missing["sector"] = table.lacks("sector")
    return missing


def _linear_gains(
    header: Header,
    table: TextTable,
    name: str,
    values: np.ndarray,
    reading: Reading,
    notes: list[str],
) -> Floats:
    """Convert the gains from the base station to linear ones, and add to `notes` on their unit."""
    title = table.titles[name]
    given = reading.gain_unit
    place = f"{table.grid.place}, column {title}"
    if given is None and _is_ns3_sinr(header):
        given = "linear"
        notes.append(
            f"{place}: it is taken as linear, as ns-3 writes it; --gain-unit gives another unit."
        )
    if _is_ns3_sinr(header) and "user" not in table:
        notes.append(
            f"{place}: each row is taken as a user, so a trace must be cut down to one moment."
        )
    unit = unit_of(place, title, given, "--gain-unit", linear=key(title) == "gain")
    notes += unit_notes(place, title, values, unit, "--gain-unit")
    advice = "name the column gain_db, or pass --gain-unit db"
    return to_linear(partial(table.check, name), values, unit, advice)


def _self_interference(
    table: TextTable, name: str, values: np.ndarray, reading: Reading, notes: list[str]
) -> Floats:
    """Convert the self-interference gains to linear ones, and add to `notes` on their unit."""
    unit = unit_beside(values, unit_named(table.titles[name]), reading)
    notes += zero_notes(f"{table.grid.place}, column {table.titles[name]}", values, unit)
    return to_linear(partial(table.check, name), values, unit, "name the column gain_si_db")


def _unused_notes(path: Path, unused: list[str], table: TextTable) -> list[str]:
    """Name the unused columns, so that a misspelt `sector` or `user` is noticed."""
    flags = " or ".join(flag_of(word) for word in _NAME_ROLES if word not in table)
    advice = f" {flags} picks one." if flags else ""
    return [f"{path}: these columns are not used: {listing(unused)}.{advice}"] if unused else []


def _find_header(file: TableFile, others: list[str], reading: Reading) -> Header:
    """Find or make up the header above the gains. `others` are titles that may stand in it too."""
    picked = reading.gain_column
    gains = (picked,) if picked else _GAIN_ROLES
    if picked and is_number(picked):
        header = numbered_header(file, picked)
    else:
        header = find_header(titled_rows(file, gains) or file, gains, others)
    if header:
        return header
    _check_pandas_titles(file, picked)
    header = None if picked else _header_for_bare_gains(file, reading)
    if header:
        return header
    body = find_body(file)
    if body and not body.titles and lacks_header(file):
        _check_has_columns(body)
        advice = f"{_BY_NUMBER}; if each row is a cell, use cnoma-bench score"
    elif picked:
        advice = "pick one of those"
    else:
        advice = "name one so, or pick one with --gain-column and --gain-unit"
    raise BadInput(f"{_no_column_message(file, picked)}; {columns_seen(file)}; {advice}")


def _is_ns3_sinr(header: Header) -> bool:
    """Whether this is an LTE trace of ns-3, which holds the SINR as a linear ratio."""
    keys = list(map(key, header.titles))
    return keys[header.main] == "sinr" and {"time", "cellid", "imsi"} <= set(keys)


def _no_column_message(file: TableFile, picked: str | None) -> str:
    """Begin the error for a table that lacks the column of gains, `picked` or usual."""
    return f"{file.path}: there is no column {shown(picked) if picked else 'gain or gain_db'}"


def _check_pandas_titles(file: TableFile, picked: str | None) -> None:
    """Refuse a first row of 0, 1, 2 and so on, which is not to be taken as gains."""
    line, titles = pandas_titles(file) or (0, [])
    # One column beside an index can only be the gains, so `bare_header` reads it.
    if titles and (picked or titles != ["", "0"]):
        raise BadInput(
            f"{_no_column_message(file, picked)}; line {line} has "
            f"{listing(list(filter(None, titles)))}, which pandas writes as titles. Pick one and "
            f"give its unit, as in --gain-column {titles[-1]} --gain-unit db. If that line is "
            "data, add a header; if the users run across, save the table transposed"
        )


def _check_first_zero(header: Header, notes: list[str]) -> None:
    """Refuse or note a bare column that begins with 0, the title that pandas gives a column.

    If no other value is written as a whole number, the 0 is likely to be that title, and is
    refused. Otherwise it is taken as a gain, with a note.
    """
    values = [cells[0] for _, cells in header.below if is_number(cells[0])]
    _, first_row = header.grid.head[0]
    if header.titles != ["gain"] or len(values) < 2 or first_row != ["0"]:
        return
    place = header.grid.at(header.line)
    as_title = "write gain in its place"
    if not any(text.lstrip("-").isdecimal() for text in values[1:]):
        raise BadInput(
            f"{place}: '0' is ambiguous, for it may be a gain, or the title that pandas writes. If "
            f"it is a title, {as_title}; if it is a gain, add a line gain above it"
        )
    notes.append(
        f"{place}: '0' is taken as a user's gain. If it is the title that pandas writes, "
        f"{as_title}."
    )


def _check_has_columns(body: Body) -> None:
    """Refuse a file that has no columns, where the advice to pick one would not work.

    That is several variables that `save -ascii` has run together, or one row with a word in it.
    """
    rows = [(line, cells) for line, cells in body.grid.head[body.start :] if not is_comment(cells)]
    (line, first_row), *later_rows = rows
    is_ragged = any(len(cells) != len(first_row) for _, cells in later_rows)
    if is_ragged and _AS_ASCII_SAVES.fullmatch(first_row[0]):
        raise BadInput(f"{body.grid.place}: it is {ASCII.name}; {ASCII.remedy}")
    word_column = next((at for at, cell in enumerate(first_row) if not is_value(cell)), None)
    if not later_rows and word_column is not None and len(first_row) > 2:
        raise BadInput(
            f"{body.grid.at(line)}, column {word_column + 1}: there is no column gain or gain_db, "
            f"and it is no row of gains either, for {shown(first_row[word_column])} is not a "
            "number; correct that, or add a header"
        )


def _header_for_bare_gains(file: TableFile, reading: Reading) -> Header | None:
    """Make up the header of a file that is one column or one row of gains. None for any other.

    What had to be assumed is added to `file.notes`.
    """
    if header := bare_header(file, "gain"):
        check_unit_above(header.grid, header.line, reading)
        _check_first_zero(header, file.notes)
    elif (across := lone_row(file, "gain")) and (body := find_body(file)):
        first_value_line, _ = body.grid.head[body.start]
        check_unit_above(body.grid, first_value_line, reading)
        header = find_header(across, main=["gain"], others=())
        file.notes.append(
            f"{file.path}: it is one row of numbers, so each is taken as a user's gain."
        )
    if header is None or not header.below:
        return header
    _, first_row = header.below[0]
    if _AS_ASCII_SAVES.fullmatch(first_row[0]):
        file.notes.append(
            f"{file.path}: every number is taken as a user's gain. If save -ascii wrote it, check "
            "that it was given one variable, for it runs them together."
        )
    return header


def _other_names(header: Header, table: TextTable) -> dict[str, list[str]]:
    """Find the unused columns that could name the users: no value stands twice in a sector."""
    keys = list(map(key, header.titles))
    used = set(map(key, table.titles.values()))
    spare = [
        title
        for title in header.titles[:_MOST_COLUMNS]
        if key(title) not in used and keys.count(key(title)) == 1
    ]
    if not spare:
        return {}
    sectors = table.texts["sector"].tolist() if "sector" in table else [""] * len(table)
    columns = read_table(header, spare, USERS, names_first=table.names_first)
    found = {}
    for title, texts in columns.texts.items():
        names = list(map(loosely, texts))
        given = [(name, sector) for name, sector in zip(names, sectors, strict=False) if name]
        if len(set(given)) == len(given):
            found[title] = names
    return found
