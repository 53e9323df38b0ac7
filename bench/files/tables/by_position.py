"""A table with no header, whose columns are called 1, 2, 3 and so on."""

from bench.files.tables.body import find_body
from bench.files.tables.grid import Row, is_comment, shown
from bench.files.tables.header import Header, several_sheets
from bench.files.tables.numerals import is_number
from bench.files.tables.source import Source
from problems.checks import BadInput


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
