"""A table with one user a row."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from problems.checks import Floats
from problems.files.channels import Channels, numbered
from problems.files.gains import one_of, to_linear, unit_named
from problems.files.limits import USERS
from problems.files.names import check_no_total, check_users, sector_names
from problems.files.tables.bare_column import bare_header
from problems.files.tables.grid import shown
from problems.files.tables.header import Header, columns_seen, find_header, key
from problems.files.tables.source import Source, open_source
from problems.files.tables.table import Table, read_table

_GAINS, _SI, _WORDS = ("gain", "gain_db"), ("gain_si", "gain_si_db"), ("user", "sector")
_LOSS = re.compile(r"loss|^pl(db)?$")


class Reading(NamedTuple):
    """How to read a table. The fields are the flags of `solve`."""

    gain_column: str | None = None
    gain_unit: str | None = None
    d2d_unit: str | None = None
    encoding: str | None = None
    skip_missing: bool = False


def read_users(path: Path, reading: Reading, with_si: bool) -> Channels:
    """Without `with_si` the self-interference is not read, so a gap in its column costs no user."""
    gains = (reading.gain_column,) if reading.gain_column else _GAINS
    with open_source(path, USERS, reading.encoding) as source:
        header = _header(source, gains, reading)
        table = read_table(header, (*gains, *_WORDS, *(_SI if with_si else ())), USERS)
    if not len(table):
        raise ValueError(f"{header.grid.at(header.line)}: there are no users below the header")
    gain = one_of(table, gains, "pick one with --gain-column") or gains[0]
    si = one_of(table, _SI)
    numbers = table.numbers([gain, si] if si else [gain])
    missing = {name: np.isnan(values) for name, values in numbers.items()}
    if "user" in table:
        check_users(table)
        check_no_total(table, numbers[gain])
        missing["user"] = table.texts["user"] == ""  # Nan and Na are names
    if "sector" in table:
        missing["sector"] = table.lacks("sector")
    keep = table.complete_rows(missing, reading.skip_missing)
    if not keep.any():
        raise ValueError(f"{path}: every row lacks a value, so no user is left")
    listed = table.texts["user"].tolist() if "user" in table else numbered(len(table))
    table = table.only(keep)
    gain_si = to_linear(table, si, numbers[si][keep], unit_named(si), "name the column gain_si_db") if si else None
    return Channels(
        names=[name for name, kept in zip(listed, keep, strict=True) if kept],
        listed=listed,
        gain=_gains(table, gain, numbers[gain][keep], reading.gain_unit),
        gain_si=gain_si,
        sectors=sector_names(table) if "sector" in table else None,
        notes=(*source.notes, *_unused(path, header, gains)),
    )


def _header(source: Source, gains: tuple[str, ...], reading: Reading) -> Header:
    if header := find_header(source, gains, (*_SI, *_WORDS)):
        return header
    if reading.gain_column:
        raise ValueError(f"{source.path}: there is no column {shown(reading.gain_column)}; {columns_seen(source)}")
    if header := bare_header(source, "gain", reading.gain_unit is not None):
        return header
    raise ValueError(
        f"{source.path}: there is no column gain or gain_db, for {columns_seen(source)}; "
        "name one so, or pick one with --gain-column and --gain-unit. Each user needs a row: transpose a row vector"
    )


def _gains(table: Table, name: str, values: Floats, unit: str | None) -> Floats:
    title, place = key(name), f"{table.grid.place}, column {table.titles[name]}"
    in_decibels = title.endswith(("db", "dbm"))
    if unit is None and not (in_decibels or title == "gain"):
        raise ValueError(f"{place}: its unit is ambiguous; give it with --gain-unit linear, db or loss-db")
    if unit == "linear" and in_decibels:
        raise ValueError(f"{place}: its name says dB, but --gain-unit says linear")
    unit = unit or ("db" if in_decibels else "linear")
    if unit == "db" and _LOSS.search(title) and (values > 0).all():
        raise ValueError(f"{place}: a loss is a gain with the other sign; read it with --gain-unit loss-db")
    return to_linear(table, name, values, unit, "name the column gain_db, or pass --gain-unit db")


def _unused(path: Path, header: Header, gains: tuple[str, ...]) -> list[str]:
    """A misspelt `sector` or `user` would otherwise go unnoticed."""
    known = {"", "unnamed:0", *map(key, (*gains, *_SI, *_WORDS))}
    titles = [shown(title) for title in header.titles if key(title) not in known]
    more = ", …" * (len(titles) > 12)
    return [f"{path}: these columns are not used: {', '.join(titles[:12])}{more}."] if titles else []
