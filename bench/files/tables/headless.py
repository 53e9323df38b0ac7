"""Reads tables with no header on top: bare columns, and tables that run across."""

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
_UNNAMED = (["", "0"], ["", "x"], ["", "V1"])
_MOST_ROWS = 50


def bare_header(file: TableFile, name: str) -> Header | None:
    """Make up a header, `name`, for a file that is one column of numbers. None for any other."""
    if not file.grids[0].separator:
        found = [header for grid in file.grids if (header := _above_column(grid, name))]
        if len(found) > 1:
            raise several_sheets([header.grid for header in found])
        return found[0] if found else None
    for grid in sorted(file.grids, key=lambda grid: grid.head[0][1] not in _UNNAMED):
        if header := _above_column(grid, name):
            _check_commas(header)
            return header
    return None


def _above_column(grid: TextGrid, name: str) -> Header | None:
    """Make up that header for one grid, if it is a column of numbers, perhaps beside an index."""
    line, cells = grid.head[0]
    if cells in _UNNAMED:
        return Header(grid, line, ["", name], grid.head[1:], 1)
    values = (at for at, (_, row) in enumerate(grid.head) if len(row) == 1 and is_value(row[0]))
    start = next(values, None)
    if start is None or not _are_captions(grid.head[:start], grid.head[start][0]):
        return None
    return Header(grid, grid.head[start][0], [name], grid.head[start:], 0)


def _are_captions(rows: list[Row], first_value: int) -> bool:
    """Whether these rows above the numbers are all comments or sentences.

    A word or two right above the numbers is the name of some other quantity, or a mistyped number.
    """
    for line, cells in rows:
        text = " ".join(cells)
        least_words = 3 if line == first_value - 1 else 2
        is_sentence = len(text.split()) >= least_words or text.startswith("sep=")
        is_caption = is_sentence and len(cells) == 1 and text[0] not in "+-−.0123456789"
        if not (is_comment(cells) or is_caption):
            return False
    return True


def _check_commas(header: Header) -> None:
    """Refuse a bare column whose commas may mark decimals, or may part two columns."""
    values = [(line, cells[0]) for line, cells in header.below if is_number(cells[0])]
    # The only value of a file may be one number with its digits grouped, or a row of them.
    several = len(values) == 1 and re.search(r"\d[, ]\d", values[0][1])
    if several or (values and all(re.fullmatch(r"[^,.]+,[^,.]+", text) for _, text in values)):
        line, text = values[0]
        apart = ", and give each a line of its own" if several else ""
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
    """Make up a header that calls the columns 1, 2, 3 and so on. `main` counts from 1."""
    body = find_body(file)
    if body is None:
        return None
    grid = body.grid
    rows = grid.head[body.start :]
    if not grid.separator and len(file.grids) > 1:
        raise several_sheets(file.grids)
    width = max(len(cells) for _, cells in rows if not is_comment(cells))
    return Header(grid, rows[0][0], [str(column + 1) for column in range(width)], rows, main - 1)


def pandas_titles(file: TableFile) -> Row | None:
    """Find the titles 0, 1, 2 and so on, which pandas writes above columns that have no names."""
    body = find_body(file)
    if body is None or body.start or len(body.grid.head) < 2:
        return None
    (line, first), *others = body.grid.head
    if _counts_columns(first) and all(len(row) == len(first) for _, row in others):
        return line, first
    return None


def _counts_columns(cells: list[str]) -> bool:
    """Whether the numbers in a row are 0, 1, 2 and so on."""
    numbers = list(filter(is_number, cells))
    has_enough = len(numbers) > 1 or cells == ["", "0"]
    return has_enough and numbers == [str(number) for number in range(len(numbers))]


def numbered_header(file: TableFile, main: str) -> Header | None:
    """Find the header for a column that is asked for by a number: its place, or else its title."""
    places = header_of_places(file, int(main) if main.isdecimal() else 0)
    if places is None:
        return None
    grid = places.grid
    rows = places.below
    line, first = rows[0]
    numbers = list(filter(is_number, first))
    is_place = main in places.titles and not _counts_columns(first)
    if main in first and not is_place:
        return Header(grid, line, first, rows[1:], first.index(main))
    if not (is_place and lacks_header(file)):
        return None
    if main in first and (len(numbers) < len(first) or first[int(main) - 1] == main):
        raise BadInput(
            f"{grid.at(line)}: {shown(main)} is ambiguous, for it may be a title or a value; "
            "give the table a header of words"
        )
    return places


def titled_rows(file: TableFile, main: Collection[str]) -> TableFile | None:
    """Transpose a table in which a row is one of the titles `main` and then numbers."""
    keys = set(map(key, main))

    def runs_across(cells: list[str]) -> bool:
        return key(cells[0]) in keys and len(cells) > 2 and all(map(is_value, cells[1:]))

    def is_upright(cells: list[str]) -> bool:
        return is_value(cells[0]) or not keys.isdisjoint(map(key, cells[1:20]))

    for grid in file.grids:
        rows = [cells for _, cells in grid.head if not is_comment(cells)]
        if not any(map(runs_across, rows[:_MOST_ROWS])) or any(map(is_upright, rows)):
            continue
        start = next(line for line, cells in grid.head if len(cells) > 2 and not is_comment(cells))
        whole = _rows_from(grid, start)
        if len(whole) <= _MOST_ROWS:
            return _turned(file, grid, whole)
    return None


def lone_row(file: TableFile, name: str) -> TableFile | None:
    """Transpose a file that is one row of numbers, to a column with the title `name`."""
    body = find_body(file)
    if body is None:
        return None
    grid = body.grid
    if body.titles and not is_comment(dict(grid.head)[body.titles[0]]):
        return None
    line, cells = grid.head[body.start]
    if not (len(cells) > 1 and all(map(is_value, cells)) and len(_rows_from(grid, line)) == 1):
        return None
    above = [
        (number, [" ".join(row)] if grid.separator == " " else row)
        for number, row in grid.head[: body.start]
    ]
    return _turned(file, grid, [[name, *cells]], first=0) if _are_captions(above, line) else None


def _rows_from(grid: TextGrid, line: int) -> list[list[str]]:
    """Read the rows from this line on, without comments, up to one more than `_MOST_ROWS`."""
    rows = (trimmed(cells) for _, cells in grid.rows(line))
    return list(islice((cells for cells in rows if not is_comment(cells)), _MOST_ROWS + 1))


def _turned(file: TableFile, grid: TextGrid, rows: list[list[str]], first: int = 1) -> TableFile:
    """Transpose these rows. `first` is the number of the entry that holds the titles."""
    if not grid.separator and len(file.grids) > 1:
        raise several_sheets(file.grids)
    entries: list[Row] = list(enumerate(map(list, zip_longest(*rows, fillvalue="")), first))
    across = TextGrid(
        grid.place,
        grid.separator,
        entries[:10],
        lambda start: iter(entries[start - first :]),
        row="entry",
    )
    return replace(file, grids=[across])
