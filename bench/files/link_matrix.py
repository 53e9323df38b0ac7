"""Reads a matrix of D2D gains, from the row's user to the column's, as a table or an array.

The matrix spans the listed users, which are all those of the users' file, even any that were
skipped. A table may have labels for its rows, for its columns, for both or for neither.
"""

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
_LIST_COLUMNS = 3  # of a list of links: from, to and gain
_SAMPLE_ROWS = 5  # a separator is judged by so many rows from the end of the head


class _MatrixRow(NamedTuple):
    """A row of the table, with the number of its line."""

    number: int
    cells: Texts


def read_matrix(file: TableFile, channels: Channels, reading: Reading) -> Floats:
    """Read a table that covers every listed user.

    The result follows `channels.names`, and has a diagonal of 0.
    """
    listed = list(map(identity, channels.listed))
    _check_user_limit(file.path, len(listed))
    grid = _choose_grid(file, len(listed))
    header, body = _header_and_body(grid, listed)
    starts_with_names = not any(is_value(line.cells[0]) for line in body)
    has_extra_column = any(len(line.cells) > len(listed) for line in body)
    labelled_rows = body if starts_with_names or has_extra_column else []
    first_column = 1 if labelled_rows else 0
    labels = [line.cells[0] for line in labelled_rows] + (header.cells.tolist() if header else [])
    if labels:
        file.notes.extend(check_numbering(grid.place, channels, labels))
    else:
        file.notes.extend(_list_notes(grid, body, listed))
    rows, columns = _rows_and_columns(grid, header, labelled_rows, listed)
    kept = channels.kept()
    sector = channels.sector_numbers()
    # From here on, the rows and the columns are in the order of the users who were not skipped.
    rows = rows[kept]
    columns = columns[kept] + first_column
    texts = [_padded(body[row].cells, len(listed) + first_column)[columns] for row in rows]
    # The diagonal and the links between sectors are never used, so they may be left empty.
    for user, row_texts in enumerate(texts):
        row_texts[user] = "0"
        row_texts[sector != sector[user]] = "0"

    def at(relay: int, other: int) -> str:
        return f"{grid.at(body[rows[relay]].number)}, column {columns[other] + 1}"

    def check(bad: np.ndarray, cause: str) -> None:
        if bad.any():
            relay, other = divmod(int(bad.argmax()), len(kept))
            raise BadInput(f"{at(relay, other)}: {shown(texts[relay][other])} {cause}")

    # Each row of the matrix is one column to `parse`, and any of them may be complex.
    parsed = numerals.parse(
        texts, at, semicolons=grid.separator == ";", complex_in=range(len(texts))
    )
    values = np.array(parsed)
    unit = unit_beside(values, reading.d2d_unit or "linear", reading)
    no_link = NO_GAIN.get(unit, 0)
    check(np.isnan(values), f"is a missing value; where there is no link, write {no_link}")
    used = (sector[:, None] == sector) & ~np.eye(len(kept), dtype=bool)
    # A triangle is one in the file's order of the rows, which may differ from that of the users.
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
    """Add to these users the D2D gains in the variable `name`.

    The matrix spans all the listed users. With `halves` it is the paper's D instead, which has a
    row for each user of the strong half and a column for each of the weak half.
    """
    users = len(channels.listed)
    kept = channels.kept()
    side = users // 2 if halves else users
    who = f"the {users} users of g" if halves else f"{users} users"
    if squeezed(file.shape(name)) != squeezed((side, side)):
        raise BadInput(
            f"{file.path}: {name} has the shape {file.shape(name)}, but {who} need ({side}, {side})"
        )
    _check_user_limit(file.path, side)
    values, unit = load_gains(file, name, "gain_d2d", reading)
    values = values.reshape(side, side)
    if halves:
        used = np.ones(values.shape, dtype=bool)
        notes = []
    else:
        sector = np.full(users, -1)  # a skipped user is in no sector
        sector[kept] = channels.sector_numbers()
        used = (sector[:, None] == sector) & (sector >= 0) & ~np.eye(users, dtype=bool)
        notes = triangle_notes(file.at(name), is_linked(values, unit), used)
    notes += unit_notes(file.at(name), name, values[used], unit, "--d2d-unit", matrix=True)
    gains = array_gains(file, name, "gain_d2d", values, unit, used)
    # The weak half comes first among the users, so D is the lower left quarter of the whole.
    matrix = np.pad(gains, ((side, 0), (0, side))) if halves else gains[np.ix_(kept, kept)]
    return replace(
        channels, links=matrix_links(matrix), halves_only=halves, notes=(*channels.notes, *notes)
    )


def _check_user_limit(path: Path, users: int) -> None:
    """Refuse a matrix that would span more users than a cell may have."""
    if users > MAX_USERS:
        raise BadInput(
            f"{path}: a matrix may span {MAX_USERS} users; give rows of from, to and gain"
        )


def _choose_grid(file: TableFile, users: int) -> TextGrid:
    """Choose the one sheet that is wide enough, or else the grid with the most numbers."""

    def count_numbers(grid: TextGrid, last_rows: int) -> int:
        return sum(is_number(cell) for _, cells in grid.head[-last_rows:] for cell in cells)

    if file.grids[0].is_sheet:
        # A row may have one number too few, since the diagonal may be left empty.
        wide = [grid for grid in file.grids if count_numbers(grid, last_rows=1) >= users - 1]
        if len(wide) > 1:
            raise several_sheets(wide)
        if wide:
            return wide[0]
    return max(file.grids, key=lambda grid: count_numbers(grid, _SAMPLE_ROWS))


def _header_and_body(
    grid: TextGrid, listed: list[str]
) -> tuple[_MatrixRow | None, list[_MatrixRow]]:
    """Split a table into its row of column labels, if there is one, and a row for each user."""
    users = len(listed)
    names = set(listed)

    def is_content(cells: list[str]) -> bool:
        """Tell whether a row is no comment and not empty. A user's name may look like a comment."""
        return identity(cells[0]) in names or not (is_comment(cells) or cells == [QUOTED_NOTHING])

    def is_caption(cells: list[str]) -> bool:
        """Tell whether a row is too short for the matrix, and has neither a value nor a user."""
        has_entries = any(is_value(cell) or identity(cell) in names for cell in cells)
        return len(cells) < max(2, users) and not has_entries

    matrix_lines = (
        line for line, cells in grid.head if is_content(cells) and not is_caption(cells)
    )
    start = next(matrix_lines, 1)
    rows: list[_MatrixRow] = []
    for number, row in grid.rows(start):
        cells = trimmed(row)
        if is_content(cells):
            # There may be one more column and one more row than users, for the labels.
            if len(cells) > users + 1 or len(rows) > users:
                raise _wrong_size_error(grid.at(number), users, "it has more")
            rows.append(_MatrixRow(number, np.array(cells, dtype=TEXT)))
    if len(rows) < users:
        found = "it has 1 row" if len(rows) == 1 else f"it has {len(rows)} rows"
        raise _wrong_size_error(grid.place, users, found)
    return (rows[0], rows[1:]) if len(rows) > users else (None, rows)


def _list_notes(grid: TextGrid, body: list[_MatrixRow], listed: list[str]) -> list[str]:
    """Note or refuse a list of links with no header that happens to have a row for each user."""
    name_of = as_listed(listed)
    names = set(listed)

    def looks_like_link(cells: Texts) -> bool:
        users_at_ends = names.intersection(map(name_of, cells[:2]))
        return len(cells) == _LIST_COLUMNS and len(users_at_ends) == 2

    if not all(looks_like_link(line.cells) for line in body):
        return []
    if len(listed) > _LIST_COLUMNS:  # then it is too narrow to be a matrix
        raise _wrong_size_error(grid.place, len(listed), "it has 3 columns")
    return [f"{grid.place}: it is read as a matrix. If its rows are links, pass {_BY_NUMBER}."]


def _rows_and_columns(
    grid: TextGrid, header: _MatrixRow | None, labelled_rows: list[_MatrixRow], listed: list[str]
) -> tuple[Indices, Indices]:
    """Find each listed user's row and column of the matrix, from 0 and without the labels.

    `labelled_rows` is empty if the rows have no labels. An axis without names follows the other
    axis, or else the order of the users' file.
    """
    users = len(listed)
    row_labels = [line.cells[0] for line in labelled_rows]
    rows = (
        _positions(row_labels, listed, f"{grid.at(labelled_rows[0].number)}, column 1")
        if labelled_rows
        else None
    )
    columns = None
    if header:
        labels = header.cells.tolist()
        if labelled_rows and len(labels) > users:
            del labels[0]  # the corner, above the rows' labels
        columns = _positions(labels, listed, grid.at(header.number))
        # If both axes merely count, the rows' numbers are no names, even if they match the users'.
        if columns is None and _is_numbering(row_labels):
            rows = None
    by_row = next(order for order in (rows, columns, np.arange(users)) if order is not None)
    return by_row, by_row if columns is None else columns


def _positions(labels: list[str], listed: list[str], place: str) -> Indices | None:
    """Find the position of each listed user among the labels. None if the labels merely count.

    Case is ignored only if the exact spellings do not match. Any other labels are refused.
    """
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
    # Numbers that neither name nor count the users are no labels, but a row or a column too many.
    if all(map(is_number, labels)):
        raise _wrong_size_error(place, len(listed), "it has more")
    raise BadInput(f"{place}: read as a matrix, {cause}; {_AS_A_LIST}")


def _is_numbering(labels: list[str]) -> bool:
    """Whether these labels count up from 0 or from 1, as in V1, V2, V3."""
    matches = [_COUNTER.fullmatch(loosely(label)) for label in labels]
    numbers = [int(match[1]) if match else -1 for match in matches]
    return any(numbers == list(range(first, first + len(labels))) for first in (0, 1))


def _padded(cells: Texts, width: int) -> Texts:
    """Fill a row up with empty cells."""
    return np.concatenate([cells, np.full(width - len(cells), "", dtype=TEXT)])


def _wrong_size_error(place: str, users: int, found: str) -> BadInput:
    """Make the error for a table that is no square of so many users. `found` says what it is."""
    return BadInput(
        f"{place}: {users} users need a matrix of {users} rows and {users} columns, but {found}; "
        f"{_AS_A_LIST}. Without a header, give the columns' numbers, as in {_BY_NUMBER}"
    )
