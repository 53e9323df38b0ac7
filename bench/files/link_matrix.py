"""Reads a matrix of D2D gains, from the row's user to the column's, as a table or an array."""

import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bench.files.channels import Channels, matrix_links
from bench.files.containers.container import Container, squeezed
from bench.files.gains import (
    NO_GAIN,
    array_gains,
    is_linked,
    load_gains,
    to_linear,
    triangle_notes,
    unit_beside,
    unit_notes,
)
from bench.files.names import as_listed, check_numbering, identity, loosely
from bench.files.reading import Reading
from bench.files.tables import numerals
from bench.files.tables.grid import QUOTED_NOTHING, TextGrid, is_comment, shown, trimmed
from bench.files.tables.header import several_sheets
from bench.files.tables.numerals import Texts, is_number, is_value
from bench.files.tables.opening import TableFile
from bench.files.tables.table import TEXT
from problems.checks import MAX_USERS, BadInput, Floats, Indices

# How pandas, R and MATLAB number the rows and columns that have no names.
_COUNTER = re.compile(r"(?:V|X|Var|\w+_)?(\d{1,9})")
_AS_A_LIST = "a list of links needs the header from, to, gain, or --d2d-ends and --d2d-column"
_BY_NUMBER = "--d2d-ends 1 2 --d2d-column 3 --d2d-unit linear"


class _MatrixRow(NamedTuple):
    """A row of the table, with the number of its line."""

    number: int
    cells: Texts


def read_matrix(file: TableFile, channels: Channels, reading: Reading) -> Floats:
    """Read a table that covers every listed user.

    The result follows `channels.names`, and has a diagonal of 0.
    """
    listed = list(map(identity, channels.listed))
    _check_side(file.path, len(listed))
    grid = _grid(file, len(listed))
    header, body = _split(grid, listed)
    starts_with_names = not any(is_value(line.cells[0]) for line in body)
    has_extra_column = any(len(line.cells) > len(listed) for line in body)
    labelled_rows = body if starts_with_names or has_extra_column else []
    first_column = 1 if labelled_rows else 0
    labels = [line.cells[0] for line in labelled_rows] + (header.cells.tolist() if header else [])
    if labels:
        file.notes.extend(check_numbering(grid.place, channels, labels))
    else:
        file.notes.extend(_list_notes(grid, body, listed))
    rows, columns = _orders(grid, header, labelled_rows, listed)
    kept = channels.kept()
    sector = channels.sector_numbers()
    rows = rows[kept]
    columns = columns[kept] + first_column
    texts = [_padded(body[row].cells, len(listed) + first_column)[columns] for row in rows]
    for user, row_texts in enumerate(texts):  # what is never used may be left empty
        row_texts[user] = row_texts[sector != sector[user]] = "0"

    def at(relay: int, other: int) -> str:
        return f"{grid.at(body[rows[relay]].number)}, column {columns[other] + 1}"

    def check(bad: np.ndarray, cause: str) -> None:
        if bad.any():
            relay, other = divmod(int(bad.argmax()), len(kept))
            raise BadInput(f"{at(relay, other)}: {shown(texts[relay][other])} {cause}")

    values = np.array(numerals.parse(texts, at, grid.separator == ";", range(len(texts))))
    unit = unit_beside(values, reading.d2d_unit or "linear", reading)
    no_link = NO_GAIN.get(unit, 0)
    check(np.isnan(values), f"is a missing value; where there is no link, write {no_link}")
    used = (sector[:, None] == sector) & ~np.eye(len(kept), dtype=bool)
    as_saved = np.ix_(rows.argsort(), rows.argsort())
    file.notes.extend(unit_notes(grid.place, "", values[used], unit, "--d2d-unit", matrix=True))
    file.notes.extend(triangle_notes(grid.place, is_linked(values, unit)[as_saved], used[as_saved]))
    return to_linear(check, values, unit, "pass --d2d-unit db", "--d2d-unit") * used


def link_variable(file: Container, reading: Reading) -> str:
    """Find the matrix in a file of arrays that is given for its links."""
    if reading.d2d_column:
        return file.picked(reading.d2d_column, "--d2d-column")
    if len(file.variables) == 1:
        return next(iter(file.variables))
    if name := file.find(["gain_d2d", "gain_d2d_db", "D"], beside=reading.gain_column or ""):
        return name
    raise file.lacks("gain_d2d", "; pick the matrix with --d2d-column")


def with_array_links(
    channels: Channels, file: Container, name: str, reading: Reading, halves: bool
) -> Channels:
    """Add the links of an array, which spans all users, or with `halves` is strong by weak."""
    users = len(channels.listed)
    kept = channels.kept()
    side = users // 2 if halves else users
    who = f"the {users} users of g" if halves else f"{users} users"
    if squeezed(file.shape(name)) != squeezed((side, side)):
        raise BadInput(
            f"{file.path}: {name} has the shape {file.shape(name)}, but {who} need ({side}, {side})"
        )
    _check_side(file.path, side)
    values, unit = load_gains(file, name, "gain_d2d", reading)
    values = values.reshape(side, side)
    if halves:
        used = np.ones(values.shape, dtype=bool)
        notes = []
    else:
        sector = np.full(users, -1)
        sector[kept] = channels.sector_numbers()
        used = (sector[:, None] == sector) & (sector >= 0) & ~np.eye(users, dtype=bool)
        notes = triangle_notes(file.at(name), is_linked(values, unit), used)
    notes += unit_notes(file.at(name), name, values[used], unit, "--d2d-unit", matrix=True)
    gains = array_gains(file, name, "gain_d2d", values, unit, used)
    matrix = np.pad(gains, ((side, 0), (0, side))) if halves else gains[np.ix_(kept, kept)]
    return replace(
        channels, links=matrix_links(matrix), halves_only=halves, notes=(*channels.notes, *notes)
    )


def _check_side(path: Path, users: int) -> None:
    if users > MAX_USERS:
        raise BadInput(
            f"{path}: a matrix may span {MAX_USERS} users; give rows of from, to and gain"
        )


def _grid(file: TableFile, users: int) -> TextGrid:
    """Choose the separator that leaves the most numbers, or the one sheet that has enough."""
    counts = [sum(sum(map(is_number, cells)) for _, cells in grid.head[-5:]) for grid in file.grids]
    if not file.grids[0].separator:
        wide = [grid for grid in file.grids if sum(map(is_number, grid.head[-1][1])) >= users - 1]
        if len(wide) > 1:
            raise several_sheets(wide)
        if wide:
            return wide[0]
    return file.grids[counts.index(max(counts))]


def _split(grid: TextGrid, listed: list[str]) -> tuple[_MatrixRow | None, list[_MatrixRow]]:
    """Split a table into its row of column labels, if there is one, and a row for each user."""
    users = len(listed)
    names = set(listed)

    def is_content(cells: list[str]) -> bool:
        return identity(cells[0]) in names or not (is_comment(cells) or cells == [QUOTED_NOTHING])

    def is_title(cells: list[str]) -> bool:
        has_entries = any(is_value(cell) or identity(cell) in names for cell in cells)
        return len(cells) < max(2, users) and not has_entries

    of_matrix = (line for line, cells in grid.head if is_content(cells) and not is_title(cells))
    start = next(of_matrix, 1)
    lines: list[_MatrixRow] = []
    for number, row in grid.rows(start):
        cells = trimmed(row)
        if is_content(cells):
            if len(cells) > users + 1 or len(lines) > users:
                raise _wrong_size(grid.at(number), users, "it has more")
            lines.append(_MatrixRow(number, np.array(cells, dtype=TEXT)))
    if len(lines) < users:
        found = "it has 1 row" if len(lines) == 1 else f"it has {len(lines)} rows"
        raise _wrong_size(grid.place, users, found)
    return (lines[0], lines[1:]) if len(lines) > users else (None, lines)


def _list_notes(grid: TextGrid, body: list[_MatrixRow], listed: list[str]) -> list[str]:
    """Note or refuse a list of links with no header that happens to have a row for each user."""
    name_of = as_listed(listed)
    names = set(listed)
    if not all(
        len(line.cells) == 3 and len(names.intersection(map(name_of, line.cells[:2]))) == 2
        for line in body
    ):
        return []
    if len(listed) > 3:
        raise _wrong_size(grid.place, len(listed), "it has 3 columns")
    return [f"{grid.place}: it is read as a matrix. If its rows are links, pass {_BY_NUMBER}."]


def _orders(
    grid: TextGrid, header: _MatrixRow | None, body: list[_MatrixRow], listed: list[str]
) -> tuple[Indices, Indices]:
    """Find each listed user's row and column.

    An axis without names follows the other axis, or else the users' file.
    """
    users = len(listed)
    row_labels = [line.cells[0] for line in body]
    rows = _positions(row_labels, listed, f"{grid.at(body[0].number)}, column 1") if body else None
    columns = None
    if header:
        labels = header.cells.tolist()
        if body and len(labels) > users:
            del labels[0]  # the corner, above the rows' labels
        columns = _positions(labels, listed, grid.at(header.number))
        if columns is None and _is_numbering(row_labels):
            rows = None
    by_row = next(order for order in (rows, columns, np.arange(users)) if order is not None)
    return by_row, by_row if columns is None else columns


def _positions(labels: list[str], listed: list[str], place: str) -> Indices | None:
    """Find each listed user among the labels. None if the labels merely count."""
    name_of = as_listed(listed)
    for spelling in (str, str.casefold):
        position = {spelling(name_of(label)): at for at, label in enumerate(labels)}
        has_each_once = len(labels) == len(position) == len(listed)
        if has_each_once and position.keys() == set(map(spelling, listed)):
            return np.array([position[spelling(name)] for name in listed])
    if len(labels) == len(listed) and _is_numbering(labels):
        return None
    names = set(listed)
    unknown = next((label for label in labels if name_of(label) not in names), None)
    cause = "its labels do not name each user once"
    if unknown is not None:
        cause = f"{shown(unknown)} is not a user"
    if all(map(is_number, labels)):
        raise _wrong_size(place, len(listed), "it has more")
    raise BadInput(f"{place}: read as a matrix, {cause}; {_AS_A_LIST}")


def _is_numbering(labels: list[str]) -> bool:
    """Whether these labels count up from 0 or from 1, as in V1, V2, V3."""
    matches = [_COUNTER.fullmatch(loosely(label)) for label in labels]
    numbers = [int(match[1]) if match else -1 for match in matches]
    return any(numbers == list(range(first, first + len(labels))) for first in (0, 1))


def _padded(cells: Texts, width: int) -> Texts:
    """Fill a row up with empty cells."""
    return np.concatenate([cells, np.full(width - len(cells), "", dtype=TEXT)])


def _wrong_size(place: str, users: int, found: str) -> BadInput:
    return BadInput(
        f"{place}: {users} users need a matrix of {users} rows and {users} columns, but {found}; "
        f"{_AS_A_LIST}. Without a header, give the columns' numbers, as in {_BY_NUMBER}"
    )
