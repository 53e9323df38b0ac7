"""Finds a table's header, or where its numbers begin, and so its separator or its sheet."""

import re
import unicodedata
from collections.abc import Collection
from typing import NamedTuple

from bench.files.tables.grid import Row, TextGrid, is_comment, listing
from bench.files.tables.numerals import is_missing, is_number, is_value
from bench.files.tables.opening import TableFile
from problems.checks import BadInput

_IGNORED = re.compile(r"^(?:[#%]+|//)|[\s_\-.()\[\]\"'\ufeff\u200b]")
_SAMPLE_ROWS = 50
_SAMPLE_CELLS = 100


class Header(NamedTuple):
    """A table's row of titles.

    `titles` are as typed. `below` are the rows of the grid's head that follow. `main` is the
    position of a column that holds a number in every row.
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
    """Find the row that names one of the number columns `main`, and the most of the `others`."""
    main_keys = set(map(key, main))
    known = main_keys | set(map(key, others))
    found = [header for grid in file.grids if (header := _search(grid, main_keys, known))]
    if not found:
        return None
    if not found[0].grid.separator:
        if len(found) > 1:
            raise several_sheets([header.grid for header in found])
        return found[0]
    # Any sentence splits at its spaces, so they count only when nothing else does.
    likely = [header for header in found if header.grid.separator != " " or _has_row_names(header)]
    found = likely or found
    return max(found, key=lambda header: (_rank(header.titles, known), _numbers_below(header)))


def several_sheets(grids: list[TextGrid]) -> BadInput:
    """Make the error for a workbook in which more than one sheet would do."""
    other = grids[1].place.rpartition(", sheet ")[2]
    return BadInput(
        f"{grids[0].place}: the sheet {other} holds such a table too; hide all but one, or save it "
        "by itself"
    )


def _search(grid: TextGrid, main_keys: set[str], known: set[str]) -> Header | None:
    """Find the best row of titles above the data of one grid."""
    best = None
    for at, (line, cells) in enumerate(grid.head):
        if best and not is_comment(cells) and any(map(is_number, cells[best.main : best.main + 1])):
            break  # the data have begun
        main = next((column for column, title in enumerate(cells) if key(title) in main_keys), None)
        if main is None or (best and _rank(cells, known) < _rank(best.titles, known)):
            continue
        header = _with_row_names(Header(grid, line, cells, grid.head[at + 1 :], main))
        if _fits(header) or not (is_comment(cells) or grid.separator == " "):
            best = header
    return best


def _rank(titles: list[str], known: set[str]) -> tuple[bool, int]:
    """Rank a row as a header: first by not being a comment, then by the titles that are known.

    NumPy writes its header as a comment, so one may count. A lone # is a title.
    """
    return titles[0] == "#" or not is_comment(titles), len(known.intersection(map(key, titles)))


def _fits(header: Header) -> bool:
    """Whether the first row of data has a cell for each title, and a value in the main column."""
    first = next((cells for _, cells in header.below if not is_comment(cells)), [])
    return len(first) == len(header.titles) and is_value(first[header.main])


def _has_row_names(header: Header) -> bool:
    """Whether the first column has no title, as when R or pandas has numbered the rows."""
    return len(header.titles) > 1 and not header.titles[0] and _fits(header)


def _numbers_below(header: Header) -> int:
    """Count the numbers in the main column of the first rows."""
    return sum(
        is_number(cells[header.main]) for _, cells in header.below if len(cells) > header.main
    )


def _with_row_names(header: Header) -> Header:
    """Line the titles up with the columns.

    R's write.table gives its column of row numbers no title, and NumPy puts `# ` before the titles.
    """
    grid = header.grid
    rows = [cells for _, cells in header.below]
    if grid.separator == " " and header.titles[0] in ("#", "%"):
        return header._replace(titles=header.titles[1:], main=header.main - 1)
    has_extra_cell = all(len(cells) == len(header.titles) + 1 for cells in rows)
    if not (rows and grid.separator and has_extra_cell):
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
    """Find the first row of data, under the separator that leaves the most numbers."""
    grid = max(file.grids, key=_numbers_found)
    start = next((at for at, (_, cells) in enumerate(grid.head) if _is_data(cells)), None)
    if start is None:
        return None
    # The titles are a row of the data's width without numbers. A comment is the last resort.
    above = sorted(grid.head[:start], key=lambda row: is_comment(row[1]))
    named = [(line, [cells[0].lstrip("#%/ "), *cells[1:]]) for line, cells in above]
    if grid.separator == " ":
        named = [(line, list(filter(None, cells))) for line, cells in named]
    width = len(grid.head[start][1])
    fitting = (row for row in named if len(row[1]) == width and not any(map(is_number, row[1])))
    return Body(grid, start, next(fitting, None))


def columns_seen(file: TableFile) -> str:
    """Quote the row that is most like a header, for a message."""
    body = find_body(file)
    if body and body.titles:
        line, titles = body.titles
        return f"line {line} has {listing(titles)}"
    grids = [grid for grid in file.grids if grid.separator != " "] or file.grids
    if body:
        end, _ = body.grid.head[body.start]
    else:
        last_line, _ = grids[0].head[:_SAMPLE_ROWS][-1]
        end = last_line + 1
    rows = [row for grid in grids for row in grid.head if row[0] < end and not is_comment(row[1])]
    if not rows:
        return "it has no header"
    line, titles = max(rows, key=lambda row: (len(row[1]), -row[0]))
    return f"line {line} has {listing(titles)}"


def _is_data(cells: list[str]) -> bool:
    """Whether a row has a number, or nothing but missing values."""
    return not is_comment(cells) and (any(map(is_number, cells)) or all(map(is_missing, cells)))


def _numbers_found(grid: TextGrid) -> tuple[int, int]:
    """Rank a grid: by the numbers in its first rows, and then by having few cells."""
    rows = [cells for _, cells in grid.head if not is_comment(cells)][:_SAMPLE_ROWS]
    cells = [cell for row in rows for cell in row[:_SAMPLE_CELLS]]
    return sum(map(is_number, cells)), -len(cells)
