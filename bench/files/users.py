"""Reads a table with one user in each row. It may have no header, or run across."""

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

_SI = ("gain_si", "gain_si_db")
_WORDS = ("user", "sector")
_GAINS = ("gain", "gain_db")
_BY_NUMBER = (
    "pick the gains' column by its number and give its unit, as in --gain-column 2 --gain-unit db"
)
_AS_ASCII_SAVES = re.compile(r"-?\d\.(?:\d{7,8}|\d{15,16})e[+-]\d\d+")
USERS = Limit("a table of users", 32 * MB, 100_000)
_MOST_COLUMNS = 100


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
        model: The user's, if any. Its data are further columns, and its thresholds have no limit.
    """
    data = _data_columns(path, model) if model else ()
    data_keys = {name: f"data/{name}" for name in data}  # apart from the roles, such as weight
    titles = _titles(reading) | {data_keys[name]: name for name in data}
    with open_table(path, USERS, reading.encoding) as file:
        header = _find_gains(file, list(titles.values()), reading)
        _check_picked(header, reading)
        wanted = {role: title for role, title in titles.items() if with_si or role not in _SI}
        table = read_table(header, wanted, USERS)
        known = {"", "unnamed:0", *map(key, titles.values())}
        unused = [title for title in header.titles if key(title) not in known]
        other_names = _other_names(header, table) if referred_to and "user" not in table else {}
    if not len(table):
        raise BadInput(f"{header.grid.at(header.line)}: there are no users below the header")
    for name in data:
        if data_keys[name] not in table:
            raise BadInput(f"{path}: there is no column {shown(name)}, which the model reads")
    gain = table.one_of(_GAINS, "pick one with --gain-column") or "gain"
    si = table.one_of(_SI)
    numeric = [name for name in (gain, si, *DEMANDS, *data_keys.values()) if name and name in table]
    numbers = table.numbers(numeric, complex_in=(*_GAINS, *_SI))
    keep = table.complete_rows(_missing(table, numbers, gain), reading.skip_missing)
    if not keep.any():
        raise BadInput(f"{path}: every row lacks a value, so no user is left")
    listed = table.texts["user"].tolist() if "user" in table else numbered(len(table))
    table = table.only(keep)
    numbers = {name: values[keep] for name, values in numbers.items()}
    for name in filter(table.__contains__, DEMANDS):
        bad, rule = out_of_range(name, numbers[name], math.inf if model else MAX_R_MIN)
        table.check(name, bad, f"is out of range: {rule}")
    notes = [
        *file.notes,
        *_unused_notes(path, unused, table),
        *unasked_notes(path, unused, reading),
    ]
    return Channels(
        names=[name for name, kept in zip(listed, keep, strict=True) if kept],
        listed=listed,
        gain=_gains(header, table, gain, numbers[gain], reading, notes),
        gain_si=_self_interference(table, si, numbers[si], reading, notes) if si else None,
        sectors=sector_names(table) if "sector" in table else None,
        r_min_user=numbers.get("r_min_user"),
        weight=numbers.get("weight"),
        other_names=other_names,
        data={name: numbers[data_keys[name]] for name in data},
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


def _titles(reading: Reading) -> dict[str, str]:
    """List the title to look for, for each role. One that a flag picks displaces the usual ones."""
    picked = reading.picked()
    taken = set(map(key, picked.values()))
    usual = [word for word in _WORDS if word not in taken]
    usual += [name for names in (_GAINS, _SI) if names[0] not in picked for name in names]
    return {name: name for name in usual} | picked


def _check_picked(header: Header, reading: Reading) -> None:
    """Refuse a flag that names a column which the table lacks."""
    for role, title in reading.picked().items():
        if key(title) not in map(key, header.titles):
            raise BadInput(
                f"{header.grid.at(header.line)}: there is no column {shown(title)} for "
                f"{flag_of(role)}; it has {listing(header.titles)}"
            )


def _missing(table: TextTable, numbers: dict[str, np.ndarray], gain: str) -> dict[str, np.ndarray]:
    """Mark the missing values of each column, once the users' names have been checked."""
    missing = {name: np.isnan(values) for name, values in numbers.items()}
    if "user" in table:
        check_users(table)
        check_no_total(table, numbers[gain])
        missing["user"] = table.texts["user"] == ""  # Nan and Na are names
    if "sector" in table:
        missing["sector"] = table.lacks("sector")
    return missing


def _gains(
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
    flags = " or ".join(flag_of(word) for word in _WORDS if word not in table)
    advice = f" {flags} picks one." if flags else ""
    return [f"{path}: these columns are not used: {listing(unused)}.{advice}"] if unused else []


def _find_gains(file: TableFile, others: list[str], reading: Reading) -> Header:
    """Find or make up the header above the gains. `others` are titles that may stand in it too."""
    picked = reading.gain_column
    gains = (picked,) if picked else _GAINS
    if picked and is_number(picked):
        header = numbered_header(file, picked)
    else:
        header = find_header(titled_rows(file, gains) or file, gains, others)
    if header:
        return header
    _check_pandas_titles(file, picked)
    header = None if picked else _bare(file, reading)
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
    raise BadInput(f"{_no_column(file, picked)}; {columns_seen(file)}; {advice}")


def _is_ns3_sinr(header: Header) -> bool:
    """Whether this is an LTE trace of ns-3, which holds the SINR as a linear ratio."""
    keys = list(map(key, header.titles))
    return keys[header.main] == "sinr" and {"time", "cellid", "imsi"} <= set(keys)


def _no_column(file: TableFile, picked: str | None) -> str:
    return f"{file.path}: there is no column {shown(picked) if picked else 'gain or gain_db'}"


def _check_pandas_titles(file: TableFile, picked: str | None) -> None:
    """Refuse a first row of 0, 1, 2 and so on, which is not to be taken as gains."""
    line, titles = pandas_titles(file) or (0, [])
    if titles and (picked or titles != ["", "0"]):
        raise BadInput(
            f"{_no_column(file, picked)}; line {line} has {listing(list(filter(None, titles)))}, "
            "which pandas writes as titles. Pick one and give its unit, as in --gain-column "
            f"{titles[-1]} --gain-unit db. If that line is data, add a header; if the users run "
            "across, save the table transposed"
        )


def _check_first_zero(header: Header, notes: list[str]) -> None:
    """Refuse or note a bare column that begins with 0, the title that pandas gives a column.

    pandas would write a gain of zero as 0.0.
    """
    values = [cells[0] for _, cells in header.below if is_number(cells[0])]
    if header.titles != ["gain"] or len(values) < 2 or header.grid.head[0][1] != ["0"]:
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
    """Refuse a file that has no columns, where the advice to pick one would not work."""
    (line, first), *others = (row for row in body.grid.head[body.start :] if not is_comment(row[1]))
    if _AS_ASCII_SAVES.fullmatch(first[0]) and any(len(cells) != len(first) for _, cells in others):
        raise BadInput(f"{body.grid.place}: it is {ASCII.name}; {ASCII.remedy}")
    odd = next((at for at, cell in enumerate(first) if not is_value(cell)), None)
    if not others and odd is not None and len(first) > 2:
        raise BadInput(
            f"{body.grid.at(line)}, column {odd + 1}: there is no column gain or gain_db, and it "
            f"is no row of gains either, for {shown(first[odd])} is not a number; correct that, or "
            "add a header"
        )


def _bare(file: TableFile, reading: Reading) -> Header | None:
    """Make up the header of a file that is one column or one row of gains."""
    if header := bare_header(file, "gain"):
        check_unit_above(header.grid, header.line, reading)
        _check_first_zero(header, file.notes)
    elif (across := lone_row(file, "gain")) and (body := find_body(file)):
        check_unit_above(body.grid, body.grid.head[body.start][0], reading)
        header = find_header(across, ["gain"], ())
        file.notes.append(
            f"{file.path}: it is one row of numbers, so each is taken as a user's gain."
        )
    if header and header.below and _AS_ASCII_SAVES.fullmatch(header.below[0][1][0]):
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
        given = [entry for entry in zip(names, sectors, strict=False) if entry[0]]
        if len(set(given)) == len(given):
            found[title] = names
    return found
