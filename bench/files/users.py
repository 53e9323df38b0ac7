"""A table with one user a row."""

from functools import partial
from pathlib import Path

import numpy as np

from bench.files.channels import Channels, numbered
from bench.files.demands import DEMANDS, out_of_range, unasked_notes
from bench.files.gains import one_of, sign_notes, to_linear, unit_beside, unit_named, unit_of
from bench.files.limits import USERS
from bench.files.names import check_no_total, check_users, sector_names
from bench.files.numbering import other_names
from bench.files.reading import Reading, flag_of
from bench.files.tables.grid import listing, shown
from bench.files.tables.header import Header, key
from bench.files.tables.source import open_source
from bench.files.tables.table import Table, read_table
from bench.files.user_header import GAINS, is_ns3_sinr, user_header
from problems.checks import BadInput, Floats

_SI, _WORDS = ("gain_si", "gain_si_db"), ("user", "sector")


def read_users(path: Path, reading: Reading, with_si: bool, referred_to: bool = False) -> Channels:
    """Without `with_si` the self-interference is not read, so a gap in its column costs no user.

    `referred_to` says that another file will refer to these users.
    """
    titles = _titles(reading)
    with open_source(path, USERS, reading.encoding) as source:
        header = user_header(source, list(titles.values()), reading)
        _check_picked(header, reading)
        table = read_table(header, {n: title for n, title in titles.items() if with_si or n not in _SI}, USERS)
        known = {"", "unnamed:0", *map(key, titles.values())}
        unused = [title for title in header.titles if key(title) not in known]
        rivals = other_names(header, table) if referred_to and "user" not in table else {}
    if not len(table):
        raise BadInput(f"{header.grid.at(header.line)}: there are no users below the header")
    gain = one_of(table, GAINS, "pick one with --gain-column") or "gain"
    si = one_of(table, _SI)
    numbers = table.numbers([name for name in (gain, si, *DEMANDS) if name and name in table], (*GAINS, *_SI))
    keep = table.complete_rows(_missing(table, numbers, gain), reading.skip_missing)
    if not keep.any():
        raise BadInput(f"{path}: every row lacks a value, so no user is left")
    listed = table.texts["user"].tolist() if "user" in table else numbered(len(table))
    table, numbers = table.only(keep), {name: values[keep] for name, values in numbers.items()}
    for name in filter(table.__contains__, DEMANDS):
        bad, rule = out_of_range(name, numbers[name])
        table.check(name, bad, f"is out of range: {rule}")
    notes = [*source.notes, *_unused_notes(path, unused, table), *unasked_notes(path, unused, reading)]
    return Channels(
        names=[name for name, kept in zip(listed, keep, strict=True) if kept],
        listed=listed,
        gain=_gains(header, table, gain, numbers[gain], reading, notes),
        gain_si=_self_interference(table, si, numbers[si], reading) if si else None,
        sectors=sector_names(table) if "sector" in table else None,
        r_min_user=numbers.get("r_min_user"),
        weight=numbers.get("weight"),
        other_names=rivals,
        notes=tuple(notes),
    )


def _titles(reading: Reading) -> dict[str, str]:
    """The title to look for, by what its column stands for. One that a flag picks displaces the usual ones."""
    picked = reading.picked()
    taken = set(map(key, picked.values()))
    usual = [word for word in _WORDS if word not in taken]
    usual += [name for names in (GAINS, _SI) if names[0] not in picked for name in names]
    return {name: name for name in usual} | picked


def _check_picked(header: Header, reading: Reading) -> None:
    for role, title in reading.picked().items():
        if key(title) not in map(key, header.titles):
            raise BadInput(
                f"{header.grid.at(header.line)}: there is no column {shown(title)} for {flag_of(role)}; "
                f"it has {listing(header.titles)}"
            )


def _missing(table: Table, numbers: dict[str, np.ndarray], gain: str) -> dict[str, np.ndarray]:
    missing = {name: np.isnan(values) for name, values in numbers.items()}
    if "user" in table:
        check_users(table)
        check_no_total(table, numbers[gain])
        missing["user"] = table.texts["user"] == ""  # Nan and Na are names
    if "sector" in table:
        missing["sector"] = table.lacks("sector")
    return missing


def _gains(header: Header, table: Table, name: str, values: np.ndarray, reading: Reading, notes: list[str]) -> Floats:
    title, given = table.titles[name], reading.gain_unit
    place = f"{table.grid.place}, column {title}"
    if given is None and is_ns3_sinr(header):
        given = "linear"
        notes.append(f"{place}: it is taken as linear, as ns-3 writes it; --gain-unit gives another unit.")
    if is_ns3_sinr(header) and "user" not in table:
        notes.append(f"{place}: each row is taken as a user, so a trace must be cut down to one moment.")
    unit = unit_of(place, title, given, "--gain-unit", linear=key(title) == "gain")
    notes += sign_notes(place, title, values, unit, "--gain-unit")
    return to_linear(partial(table.check, name), values, unit, "name the column gain_db, or pass --gain-unit db")


def _self_interference(table: Table, name: str, values: np.ndarray, reading: Reading) -> Floats:
    unit = unit_beside(values, unit_named(table.titles[name]), reading)
    return to_linear(partial(table.check, name), values, unit, "name the column gain_si_db")


def _unused_notes(path: Path, unused: list[str], table: Table) -> list[str]:
    """A misspelt `sector` or `user` would otherwise go unnoticed."""
    flags = " or ".join(flag_of(word) for word in _WORDS if word not in table)
    advice = f" {flags} picks one." * bool(flags)
    return [f"{path}: these columns are not used: {listing(unused)}.{advice}"] if unused else []
