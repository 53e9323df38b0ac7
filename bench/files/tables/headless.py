"""Reads tables with no header on top: bare columns, and tables that run across.

A table runs across if each quantity is a row, and not a column. It is read transposed.
"""

import re
from collections.abc import Collection
from dataclasses import replace
from itertools import islice, zip_longest

from bench.files.tables.grid import Row, TextGrid, is_comment, shown, trimmed
from bench.files.tables.header import Header, find_body, key, several_sheets
from bench.files.tables.numerals import is_number, is_value
from bench.files.tables.opening import TableFile
from problems.checks import BadInput

# What pandas and R write above an index and a column that has no name.
_DEFAULT_TITLES = (["", "0"], ["", "x"], ["", "V1"])
_MOST_ROWS_ACROSS = 50  # a table with more rows is not taken to run across
_CELLS_SEARCHED = 20  # so much of each row is searched for a title
_TRANSPOSED_HEAD_ROWS = 10  # few are needed, since the first row is the header


def bare_header(file: TableFile, name: str) -> Header | None:
    """Make up a header, `name`, for a file that is one column of numbers. None for any other."""
    if file.grids[0].is_sheet:
        found = [header for grid in file.grids if (header := _header_above_column(grid, name))]
        if len(found) > 1:
            raise several_sheets([header.grid for header in found])
        return found[0] if found else None
    # A separator that reveals the default titles is tried first.
    grids = sorted(file.grids, key=lambda grid: grid.head[0][1] not in _DEFAULT_TITLES)
    for grid in grids:
        if header := _header_above_column(grid, name):
            _check_commas(header)
            return header
    return None


def _header_above_column(grid: TextGrid, name: str) -> Header | None:
    """Make up the header `name` for a grid that is a column of numbers, perhaps beside an index."""
    line, cells = grid.head[0]
    if cells in _DEFAULT_TITLES:
        return Header(grid, line, titles=["", name], below=grid.head[1:], main=1)
    lone_values = (
        at for at, (_, row) in enumerate(grid.head) if len(row) == 1 and is_value(row[0])
    )
    start = next(lone_values, None)
    if start is None:
        return None
    first_value_line, _ = grid.head[start]
    if not _are_captions(grid.head[:start], first_value_line):
        return None
    return Header(grid, first_value_line, titles=[name], below=grid.head[start:], main=0)


def _are_captions(rows: list[Row], first_value_line: int) -> bool:
    """Whether these rows above the numbers are all comments or sentences.

    A word or two right above the numbers is the name of some other quantity, or a mistyped number.
    """
    for line, cells in rows:
        text = " ".join(cells)
        least_words = 3 if line == first_value_line - 1 else 2
        # A line such as "sep=;" tells Excel the separator.
        is_sentence = len(text.split()) >= least_words or text.startswith("sep=")
        starts_like_number = text.startswith(tuple("+-−.0123456789"))
        is_caption = is_sentence and len(cells) == 1 and not starts_like_number
        if not (is_comment(cells) or is_caption):
            return False
    return True


def _check_commas(header: Header) -> None:
    """Refuse a bare column whose commas may mark decimals, or may part two columns."""
    values = [(line, cells[0]) for line, cells in header.below if is_number(cells[0])]
    # The only value of a file may be one number with its digits grouped, or a row of them.
    may_be_row = len(values) == 1 and re.search(r"\d[, ]\d", values[0][1])
    each_has_one_comma = all(re.fullmatch(r"[^,.]+,[^,.]+", text) for _, text in values)
    if may_be_row or (values and each_has_one_comma):
        line, text = values[0]
        apart = ", and give each a line of its own" if may_be_row else ""
        raise BadInput(
            f"{header.grid.at(line)}, column 1: {shown(text)} is ambiguous, for it may be one "
            "number or several; add a header line in which the numbers' column is "
            f"{header.titles[-1]}{apart}"
        )


def lacks_header(file: TableFile) -> bool:
    """Whether the file has data, and nothing above them but comments and captions."""
    body = find_body(file)
    return body is not None and all(
        is_comment(cells) or len(cells) == 1 for _, cells in body.grid.head[: body.start]
    )


def header_of_places(file: TableFile, main: int) -> Header | None:
    """Make up a header that calls the columns by their places: "1", "2", "3" and so on.

    `main` is the place of the main column, from 1. The result is None if the file has no data.
    """
    body = find_body(file)
    if body is None:
        return None
    grid = body.grid
    rows = grid.head[body.start :]
    if grid.is_sheet and len(file.grids) > 1:
        raise several_sheets(file.grids)
    width = max(len(cells) for _, cells in rows if not is_comment(cells))
    titles = [str(column + 1) for column in range(width)]
    first_line, _ = rows[0]
    return Header(grid, first_line, titles, below=rows, main=main - 1)


def pandas_titles(file: TableFile) -> Row | None:
    """Find the titles 0, 1, 2 and so on, which pandas writes above columns that have no names."""
    body = find_body(file)
    if body is None or body.start > 0 or len(body.grid.head) < 2:
        return None
    (line, first_row), *others = body.grid.head
    if _counts_columns(first_row) and all(len(row) == len(first_row) for _, row in others):
        return line, first_row
    return None


def _counts_columns(cells: list[str]) -> bool:
    """Whether the numbers in a row are 0, 1, 2 and so on."""
    numbers = list(filter(is_number, cells))
    # A lone 0 may well be a value, unless it stands beside the empty title of an index.
    has_enough = len(numbers) > 1 or cells == ["", "0"]
    return has_enough and numbers == [str(number) for number in range(len(numbers))]


def numbered_header(file: TableFile, main: str) -> Header | None:
    """Find the header for a main column that is asked for by a number, such as "2".

    The number is the column's place if it can be one. Otherwise it is a title in the first row
    that has numbers. The result is None if it is neither.
    """
    by_place = header_of_places(file, int(main) if main.isdecimal() else 0)
    if by_place is None:
        return None
    grid = by_place.grid
    rows = by_place.below
    line, first_row = rows[0]
    # Under the titles 0, 1, 2 that pandas writes, a number means the title.
    is_place = main in by_place.titles and not _counts_columns(first_row)
    if main in first_row and not is_place:
        return Header(grid, line, first_row, below=rows[1:], main=first_row.index(main))
    if not (is_place and lacks_header(file)):
        return None
    # The first row may be titles if it has words too, or if the number stands at its own place.
    has_words = not all(map(is_number, first_row))
    if main in first_row and (has_words or first_row[int(main) - 1] == main):
        raise BadInput(
            f"{grid.at(line)}: {shown(main)} is ambiguous, for it may be a title or a value; "
            "give the table a header of words"
        )
    return by_place


def titled_rows(file: TableFile, main: Collection[str]) -> TableFile | None:
    """Transpose a table that runs across, and give None for any other.

    It runs across if a row is one of the titles `main` and then numbers, and no row is upright.
    """
    keys = set(map(key, main))

    def runs_across(cells: list[str]) -> bool:
        return key(cells[0]) in keys and len(cells) > 2 and all(map(is_value, cells[1:]))

    def is_upright(cells: list[str]) -> bool:
        """Tell whether a row belongs to a table with titles on top, as its data or its header."""
        return is_value(cells[0]) or not keys.isdisjoint(map(key, cells[1:_CELLS_SEARCHED]))

    for grid in file.grids:
        rows = [cells for _, cells in grid.head if not is_comment(cells)]
        if not any(map(runs_across, rows[:_MOST_ROWS_ACROSS])) or any(map(is_upright, rows)):
            continue
        start = next(line for line, cells in grid.head if len(cells) > 2 and not is_comment(cells))
        all_rows = _rows_from(grid, start)
        if len(all_rows) <= _MOST_ROWS_ACROSS:
            return _transposed(file, grid, all_rows)
    return None


def lone_row(file: TableFile, name: str) -> TableFile | None:
    """Transpose a file that is one row of numbers, to a column with the title `name`.

    The result is None for any other file, such as one with titles above its row.
    """
    body = find_body(file)
    if body is None:
        return None
    grid = body.grid
    if body.titles:
        titles_line, _ = body.titles
        as_typed = dict(grid.head)[titles_line]  # `body.titles` has lost any comment mark
        if not is_comment(as_typed):
            return None
    line, cells = grid.head[body.start]
    is_row_of_values = len(cells) > 1 and all(map(is_value, cells))
    if not is_row_of_values or len(_rows_from(grid, line)) != 1:
        return None
    # A caption is one cell, so one that was split at its spaces is joined again.
    above = [
        (number, [" ".join(row)] if grid.separator == " " else row)
        for number, row in grid.head[: body.start]
    ]
    if not _are_captions(above, line):
        return None
    return _transposed(file, grid, [[name, *cells]], titles_entry=0)


def _rows_from(grid: TextGrid, line: int) -> list[list[str]]:
    """Read the rows from this line on, but no comments. Stop once past `_MOST_ROWS_ACROSS`."""
    rows = (trimmed(cells) for _, cells in grid.rows(line))
    return list(islice((cells for cells in rows if not is_comment(cells)), _MOST_ROWS_ACROSS + 1))


def _transposed(
    file: TableFile, grid: TextGrid, rows: list[list[str]], titles_entry: int = 1
) -> TableFile:
    """Make a file whose one grid has these rows as its columns.

    Messages call each new row an entry, and count so that the titles are entry `titles_entry`.
    That is 0 for a title that we made up, so that the count matches the user's file.
    """
    if grid.is_sheet and len(file.grids) > 1:
        raise several_sheets(file.grids)
    columns = map(list, zip_longest(*rows, fillvalue=""))
    entries: list[Row] = list(enumerate(columns, titles_entry))
    transposed = TextGrid(
        grid.place,
        grid.separator,
        head=entries[:_TRANSPOSED_HEAD_ROWS],
        rows=lambda start: iter(entries[start - titles_entry :]),
        row_word="entry",
    )
    return replace(file, grids=[transposed])
