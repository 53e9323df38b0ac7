"""A file that is just a column of numbers, with no header."""

import re
from collections.abc import Collection
from dataclasses import replace
from itertools import islice, zip_longest

from bench.files.tables.grid import Grid, Row, is_comment, shown, trimmed
from bench.files.tables.header import Header, find_body, key, several_sheets
from bench.files.tables.numerals import is_missing, is_number
from bench.files.tables.source import Source
from problems.checks import BadInput

# What pandas and R write above an index and a column that has no name.
_UNNAMED = (["", "0"], ["", "x"], ["", "V1"])
_MOST_ROWS = 50


def bare_header(source: Source, name: str) -> Header | None:
    """A header to stand above the numbers, which calls them `name`. None if the file is not of this form."""
    if not source.grids[0].separator:
        found = [header for grid in source.grids if (header := _header(grid, name))]
        if len(found) > 1:
            raise several_sheets([header.grid for header in found])
        return found[0] if found else None
    for grid in sorted(source.grids, key=lambda grid: grid.head[0][1] not in _UNNAMED):
        if header := _header(grid, name):
            _check_commas(header)
            return header
    return None


def _header(grid: Grid, name: str) -> Header | None:
    line, cells = grid.head[0]
    if cells in _UNNAMED:
        return Header(grid, line, ["", name], grid.head[1:], 1)
    start = next((at for at, (_, cells) in enumerate(grid.head) if _is_value(cells)), None)
    if start is None or not are_titles(grid.head[:start], grid.head[start][0]):
        return None
    return Header(grid, grid.head[start][0], [name], grid.head[start:], 0)


def _is_value(cells: list[str]) -> bool:
    return len(cells) == 1 and (is_number(cells[0]) or is_missing(cells[0]))


def are_titles(rows: list[Row], first_value: int) -> bool:
    """A word or two right above the numbers is the name of some other quantity, or a mistyped number."""
    for line, cells in rows:
        text = " ".join(cells)
        is_title = len(text.split()) > (2 if line == first_value - 1 else 1) or text.startswith("sep=")
        if not (is_comment(cells) or (is_title and len(cells) == 1 and text[0] not in "+-−.0123456789")):
            return False
    return True


def _check_commas(header: Header) -> None:
    values = [(line, cells[0]) for line, cells in header.below if is_number(cells[0])]
    several = len(values) == 1 and re.search(r"\d[, ]\d", values[0][1])  # one grouped number, or a row
    if several or (values and all(re.fullmatch(r"[^,.]+,[^,.]+", text) for _, text in values)):
        line, text = values[0]
        raise BadInput(
            f"{header.grid.at(line)}, column 1: {shown(text)} is ambiguous, for it may be one number or "
            f"several; add a header line in which the numbers' column is {header.titles[-1]}"
            + ", and give each a line of its own"
            * bool(several)
        )


def lacks_header(source: Source) -> bool:
    body = find_body(source)
    return body is not None and all(is_comment(cells) or len(cells) == 1 for _, cells in body.grid.head[: body.start])


def header_of_places(source: Source, main: int) -> Header | None:
    """Made up, to stand above the first row with numbers. `main` counts from 1."""
    body = find_body(source)
    if body is None:
        return None
    grid, rows = body.grid, body.grid.head[body.start :]
    if not grid.separator and len(source.grids) > 1:
        raise several_sheets(source.grids)
    width = max(len(cells) for _, cells in rows if not is_comment(cells))
    return Header(grid, rows[0][0], [str(column + 1) for column in range(width)], rows, main - 1)


def pandas_titles(source: Source) -> Row | None:
    """The first row, if it is what pandas writes above columns that have no names: 0, 1, 2 and so on."""
    body = find_body(source)
    if body is None or body.start or len(body.grid.head) < 2:
        return None
    (line, first), *others = body.grid.head
    return (line, first) if _counts_columns(first) and all(len(row) == len(first) for _, row in others) else None


def _counts_columns(cells: list[str]) -> bool:
    numbers = list(filter(is_number, cells))
    return (len(numbers) > 1 or cells == ["", "0"]) and numbers == list(map(str, range(len(numbers))))


def numbered_header(source: Source, main: str) -> Header | None:
    """For a column that is asked for by a number: its place, or else its title in the first row with numbers."""
    places = header_of_places(source, int(main) if main.isdecimal() else 0)
    if places is None:
        return None
    grid, rows = places.grid, places.below
    line, first = rows[0]
    numbers = list(filter(is_number, first))
    is_place = main in places.titles and not _counts_columns(first)
    if main in first and not is_place:
        return Header(grid, line, first, rows[1:], first.index(main))
    if not (is_place and lacks_header(source)):
        return None
    if main in first and (len(numbers) < len(first) or first[int(main) - 1] == main):
        raise BadInput(
            f"{grid.at(line)}: {shown(main)} is ambiguous, for it may be a title or a value; "
            "give the table a header of words"
        )
    return places


def titled_rows(source: Source, main: Collection[str]) -> Source | None:
    """Turned, if a row is one of the titles `main` and then numbers."""
    keys = set(map(key, main))
    for grid in source.grids:
        rows = [cells for _, cells in grid.head if not is_comment(cells)]
        if not any(key(cells[0]) in keys and len(cells) > 2 and _are_values(cells[1:]) for cells in rows[:_MOST_ROWS]):
            continue
        upright = any(_are_values(cells[:1]) or keys.intersection(map(key, cells[1:20])) for cells in rows)
        start = next(line for line, cells in grid.head if len(cells) > 2 and not is_comment(cells))
        if not upright and len(whole := _rows_from(grid, start)) <= _MOST_ROWS:
            return _turned(source, grid, whole)
    return None


def lone_row(source: Source, name: str) -> Source | None:
    """Turned, and under the title `name`, if the file is one row of numbers."""
    body = find_body(source)
    if body is None or (body.titles and not is_comment(dict(body.grid.head)[body.titles[0]])):
        return None
    grid, (line, cells) = body.grid, body.grid.head[body.start]
    if not (len(cells) > 1 and _are_values(cells) and len(_rows_from(grid, line)) == 1):
        return None
    above = [(number, [" ".join(row)] if grid.separator == " " else row) for number, row in grid.head[: body.start]]
    return _turned(source, grid, [[name, *cells]], first=0) if are_titles(above, line) else None


def _are_values(cells: list[str]) -> bool:
    return all(is_number(cell) or is_missing(cell) for cell in cells)


def _rows_from(grid: Grid, line: int) -> list[list[str]]:
    rows = (trimmed(cells) for _, cells in grid.rows(line))
    return list(islice((cells for cells in rows if not is_comment(cells)), _MOST_ROWS + 1))


def _turned(source: Source, grid: Grid, rows: list[list[str]], first: int = 1) -> Source:
    """`first` is the number of the entry that holds the titles."""
    if not grid.separator and len(source.grids) > 1:
        raise several_sheets(source.grids)
    entries: list[Row] = list(enumerate(map(list, zip_longest(*rows, fillvalue="")), first))
    across = Grid(grid.place, grid.separator, entries[:10], lambda start: iter(entries[start - first :]), row="entry")
    return replace(source, grids=[across])
