"""Finds a table's header, or where its numbers begin, and so its separator or its sheet.

A file comes as several grids: one for each sheet, or for each separator that its text might have.
The main column is the one that the caller cannot do without, and has a number in every row of data.
"""

import re
import unicodedata
from collections.abc import Collection
from typing import NamedTuple

from bench.files.tables.grid import Row, TextGrid, is_comment, listing
from bench.files.tables.numerals import is_missing, is_number, is_value
from bench.files.tables.opening import TableFile
from problems.checks import BadInput

# What titles may differ in: a leading comment mark, spaces, punctuation and invisible characters.
_IGNORED = re.compile(r"^(?:[#%]+|//)|[\s_\-.()\[\]\"'\ufeff\u200b]")
# A grid is judged by so many rows, and by so many cells of each.
_SAMPLE_ROWS = 50
_SAMPLE_CELLS = 100


class Header(NamedTuple):
    """A table's row of titles.

    Attributes:
        line: The number of its line.
        titles: As the user typed them.
        below: The rows of the grid's head that follow it.
        main: The position of the main column, from 0.
    """

    grid: TextGrid
    line: int
    titles: list[str]
    below: list[Row]
    main: int


def key(title: str) -> str:
    """Reduce a title to what is compared, so that `Size (mm)` matches `size_mm`."""
    return _IGNORED.sub("", unicodedata.normalize("NFKC", title).casefold())


def find_header(file: TableFile, main: Collection[str], others: Collection[str]) -> Header | None:
    """Find the header among all the grids of a file. None if no row has a title of `main`.

    `main` are the titles that the main column may have, and `others` those of further columns. The
    row with the most of these titles wins.
    """
    main_keys = set(map(key, main))
    known_keys = main_keys | set(map(key, others))
    headers = [
        header for grid in file.grids if (header := _header_in_grid(grid, main_keys, known_keys))
    ]
    if not headers:
        return None
    if headers[0].grid.is_sheet:
        if len(headers) > 1:
            raise several_sheets([header.grid for header in headers])
        return headers[0]
    # Any sentence splits at its spaces, so spaces are the separator only when nothing else is.
    likely = [
        header for header in headers if header.grid.separator != " " or _has_row_names(header)
    ]
    return max(
        likely or headers,
        key=lambda header: (_rank(header.titles, known_keys), _count_numbers_below(header)),
    )


def several_sheets(grids: list[TextGrid]) -> BadInput:
    """Make the error for a workbook in which more than one sheet would do."""
    second_sheet = grids[1].place.rpartition(", sheet ")[2]
    return BadInput(
        f"{grids[0].place}: the sheet {second_sheet} holds such a table too; hide all but one, or "
        "save it by itself"
    )


def _header_in_grid(grid: TextGrid, main_keys: set[str], known_keys: set[str]) -> Header | None:
    """Find the best row of titles above the data of one grid. Of equally good rows, the last wins.

    The keys are titles as `key` reduces them: those of the main column, and all that are known.
    """
    best = None
    for position, (line, cells) in enumerate(grid.head):
        if best and not is_comment(cells) and has_number_at(cells, best.main):
            break  # the data have begun
        main = next((column for column, title in enumerate(cells) if key(title) in main_keys), None)
        if main is None or (best and _rank(cells, known_keys) < _rank(best.titles, known_keys)):
            continue
        header = _aligned_with_data(Header(grid, line, cells, grid.head[position + 1 :], main))
        # A comment or a sentence may mention a title, so it counts only if the data fit below it.
        may_be_prose = is_comment(cells) or grid.separator == " "
        if _fits_first_row(header) or not may_be_prose:
            best = header
    return best


def has_number_at(cells: list[str], column: int) -> bool:
    """Tell whether a row reaches this column, and has a number there."""
    return any(map(is_number, cells[column : column + 1]))


def _rank(titles: list[str], known_keys: set[str]) -> tuple[bool, int]:
    """Rank a row as a header: first by not being a comment, then by the titles that are known.

    NumPy writes its header as a comment, so one may count. A lone # is a title.
    """
    is_uncommented = titles[0] == "#" or not is_comment(titles)
    known_titles = known_keys.intersection(map(key, titles))
    return is_uncommented, len(known_titles)


def _fits_first_row(header: Header) -> bool:
    """Whether the first row of data has a cell for each title, and a value in the main column."""
    first_row = next((cells for _, cells in header.below if not is_comment(cells)), [])
    return len(first_row) == len(header.titles) and is_value(first_row[header.main])


def _has_row_names(header: Header) -> bool:
    """Whether the first column has no title, as when R or pandas has numbered the rows."""
    return len(header.titles) > 1 and not header.titles[0] and _fits_first_row(header)


def _count_numbers_below(header: Header) -> int:
    """Count the numbers in the main column of the first rows."""
    return sum(
        is_number(cells[header.main]) for _, cells in header.below if len(cells) > header.main
    )


def _aligned_with_data(header: Header) -> Header:
    """Line the titles up with the columns.

    R's write.table gives its column of row numbers no title, and NumPy puts `# ` before the titles.
    """
    grid = header.grid
    rows = [cells for _, cells in header.below]
    if grid.separator == " " and header.titles[0] in ("#", "%"):
        return header._replace(titles=header.titles[1:], main=header.main - 1)
    has_extra_cell = all(len(cells) == len(header.titles) + 1 for cells in rows)
    if not rows or grid.is_sheet or not has_extra_cell:
        return header
    is_counted = all(cells[0] == str(number) for number, cells in enumerate(rows, 1))
    has_quoted_numbers = grid.quoted and all(cells[0].isdecimal() for cells in rows)
    # Without quotation marks, the extra cell might be the digits after a decimal comma.
    if has_quoted_numbers or (is_counted and grid.separator != ","):
        return header._replace(titles=["", *header.titles], main=header.main + 1)
    return header


class Body(NamedTuple):
    """Where a table's data begin.

    `start` is the position of the first row of data in the grid's head. `titles` is a row above it
    of the same width, if there is one.
    """

    grid: TextGrid
    start: int
    titles: Row | None


def find_body(file: TableFile) -> Body | None:
    """Find the first row of data, in the grid that has the most numbers. None if it has no data."""
    grid = max(file.grids, key=_rank_by_numbers)
    start = next((at for at, (_, cells) in enumerate(grid.head) if _is_data(cells)), None)
    if start is None:
        return None
    return Body(grid, start, _titles_above(grid, start))


def _titles_above(grid: TextGrid, start: int) -> Row | None:
    """Find a row that has no numbers and the width of the data, which begin at `head[start]`."""
    _, first_data = grid.head[start]
    comments_last = sorted(grid.head[:start], key=lambda row: is_comment(row[1]))
    for line, cells in comments_last:
        titles = [cells[0].lstrip("#%/ "), *cells[1:]]
        if grid.separator == " ":  # a comment mark was a cell by itself, which is now empty
            titles = list(filter(None, titles))
        if len(titles) == len(first_data) and not any(map(is_number, titles)):
            return line, titles
    return None


def columns_seen(file: TableFile) -> str:
    """Quote the row that is most like a header, for a message."""
    body = find_body(file)
    if body and body.titles:
        line, titles = body.titles
        return f"line {line} has {listing(titles)}"
    # No row has the data's width. Quote the widest one above the data, and of those the first.
    grids = [grid for grid in file.grids if grid.separator != " "] or file.grids
    if body:
        end_line, _ = body.grid.head[body.start]
    else:
        last_line, _ = grids[0].head[:_SAMPLE_ROWS][-1]
        end_line = last_line + 1
    rows = [
        (line, cells)
        for grid in grids
        for line, cells in grid.head
        if line < end_line and not is_comment(cells)
    ]
    if not rows:
        return "it has no header"
    line, titles = max(rows, key=lambda row: (len(row[1]), -row[0]))
    return f"line {line} has {listing(titles)}"


def _is_data(cells: list[str]) -> bool:
    """Whether a row has a number, or nothing but missing values."""
    return not is_comment(cells) and (any(map(is_number, cells)) or all(map(is_missing, cells)))


def _rank_by_numbers(grid: TextGrid) -> tuple[int, int]:
    """Rank a grid: by the numbers in its first rows, and then by having few cells."""
    rows = [cells for _, cells in grid.head if not is_comment(cells)][:_SAMPLE_ROWS]
    cells = [cell for row in rows for cell in row[:_SAMPLE_CELLS]]
    return sum(map(is_number, cells)), -len(cells)
