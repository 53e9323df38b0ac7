"""A file of D2D gains: rows of `from`, `to` and a gain, or else a matrix."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from problems.checks import Floats
from problems.files.channels import Channels, Indices, matrix_links
from problems.files.gains import one_of, to_linear, unit_named
from problems.files.limits import LINKS
from problems.files.link_matrix import read_matrix
from problems.files.names import identity
from problems.files.tables.grid import Grid, is_comment
from problems.files.tables.header import Header, find_header, key
from problems.files.tables.source import open_source
from problems.files.tables.table import Table, read_table
from problems.files.users import Reading

_ENDS = ("from", "to")
_GAINS = ("gain", "gain_db", "gain_d2d", "gain_d2d_db")
_UNKNOWN, _SKIPPED = -2, -1


def with_links(channels: Channels, path: Path, reading: Reading) -> Channels:
    with open_source(path, LINKS, reading.encoding) as source:
        channels = replace(channels, halves_only=False, notes=(*channels.notes, *source.notes))
        header = find_header(source, _GAINS, _ENDS)
        if header is None or not _has_ends(header.titles):
            if any(_has_ends(cells) for grid in source.grids for _, cells in grid.head if _is_plain(grid, cells)):
                raise ValueError(f"{path}: beside from and to, it needs a column gain or gain_db")
            if header and len(set(map(key, header.titles)) & set(_ENDS)) == 1:
                raise ValueError(f"{header.grid.at(header.line)}: a list of links needs both from and to")
            return replace(channels, links=matrix_links(read_matrix(source, channels, reading.d2d_unit)))
        table = read_table(header, (*_ENDS, *_GAINS), LINKS)
    return _from_rows(channels, header, table, reading)


def _has_ends(titles: list[str]) -> bool:
    return set(_ENDS) <= set(map(key, titles[:100]))


def _is_plain(grid: Grid, cells: list[str]) -> bool:
    """Not a remark above a matrix, such as "gains from row to column"."""
    return grid.separator != " " and not is_comment(cells)


def _from_rows(channels: Channels, header: Header, table: Table, reading: Reading) -> Channels:
    if not len(table):
        raise ValueError(f"{header.grid.at(header.line)}: there are no links below the header")
    name = one_of(table, _GAINS) or _GAINS[0]
    if reading.d2d_unit == "linear" and unit_named(name) == "db":
        raise ValueError(f"{header.grid.at(header.line)}: {name} says dB, but --d2d-unit says linear")
    values = table.numbers([name])[name]
    relay, other = (_users(table, end, channels) for end in _ENDS)
    needed = (relay != _SKIPPED) & (other != _SKIPPED) & ((relay != other) | (relay == _UNKNOWN))
    missing = {"from": relay == _UNKNOWN, "to": other == _UNKNOWN, name: np.isnan(values)}
    complete = table.complete_rows({n: mask & needed for n, mask in missing.items()}, reading.skip_missing)
    keep = complete & needed
    table = table.only(keep)
    unit = reading.d2d_unit or unit_named(name)
    gain = to_linear(table, name, values[keep], unit, "name the column gain_db, or pass --d2d-unit db")
    matrix = _both_ways(table, name, relay[keep], other[keep], gain, len(channels.names))
    return replace(channels, links=partial(_among, matrix), skipped_links=int((~complete).sum()))


def _users(table: Table, end: str, channels: Channels) -> Indices:
    index = dict.fromkeys(map(identity, channels.listed), _SKIPPED) | {"": _UNKNOWN}
    index |= {identity(name): user for user, name in enumerate(channels.names)}
    users = np.array([index.get(identity(name), _UNKNOWN) for name in table.texts[end]])
    strangers = users == _UNKNOWN
    if strangers.any():
        hint = "; users without names are numbered from 1" * (channels.listed[0] == "1")
        table.check(end, strangers & ~table.lacks(end), f"is not one of the users{hint}")
    return users


def _both_ways(table: Table, name: str, relay: Indices, other: Indices, gain: Floats, count: int) -> Any:
    """A sparse matrix, in which a link that is given once also stands for its reverse."""
    links = np.concatenate([relay * count + other, other * count + relay])
    unique, first, inverse = np.unique(links, return_index=True, return_inverse=True)
    earlier = first[inverse[: len(gain)]]
    if (clash := gain != gain[earlier]).any():
        line = table.lines[earlier[clash.argmax()]]
        table.refuse(name, clash, f"is ambiguous, for line {line} gives the same link another gain")
    return csr_array((np.tile(gain, 2)[first], np.divmod(unique, count)), shape=(count, count))


def _among(matrix: Any, users: Indices) -> Floats:
    return matrix[users][:, users].toarray()
