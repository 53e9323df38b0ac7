"""Where a table's numbers begin, for a file in which no known title shows the way."""

from typing import NamedTuple

from bench.files.tables.grid import Grid, Row, is_comment, listing
from bench.files.tables.numerals import is_missing, is_number
from bench.files.tables.source import Source

_SAMPLE_ROWS, _SAMPLE_CELLS = 50, 100


class Body(NamedTuple):
    """`start` is the position in the grid's head of the first row of data. `titles` is a row above that fits it."""

    grid: Grid
    start: int
    titles: Row | None


def find_body(source: Source) -> Body | None:
    """Under the separator that leaves the most numbers."""
    grid = max(source.grids, key=_numbers_found)
    start = next((at for at, (_, cells) in enumerate(grid.head) if _is_data(cells)), None)
    if start is None:
        return None
    above = sorted(grid.head[:start], key=lambda row: is_comment(row[1]))
    named = [(line, [cells[0].lstrip("#%/ "), *cells[1:]]) for line, cells in above]
    if grid.separator == " ":
        named = [(line, list(filter(None, cells))) for line, cells in named]
    width = len(grid.head[start][1])
    fitting = (row for row in named if len(row[1]) == width and not any(map(is_number, row[1])))
    return Body(grid, start, next(fitting, None))


def columns_seen(source: Source) -> str:
    """For a message: the row most like a header."""
    body = find_body(source)
    if body and body.titles:
        line, titles = body.titles
        return f"line {line} has {listing(titles)}"
    grids = [grid for grid in source.grids if grid.separator != " "] or source.grids
    end = body.grid.head[body.start][0] if body else grids[0].head[:_SAMPLE_ROWS][-1][0] + 1
    rows = [row for grid in grids for row in grid.head if row[0] < end and not is_comment(row[1])]
    if not rows:
        return "it has no header"
    line, titles = max(rows, key=lambda row: (len(row[1]), -row[0]))
    return f"line {line} has {listing(titles)}"


def _is_data(cells: list[str]) -> bool:
    return not is_comment(cells) and (any(map(is_number, cells)) or all(map(is_missing, cells)))


def _numbers_found(grid: Grid) -> tuple[int, int]:
    rows = [cells for _, cells in grid.head if not is_comment(cells)][:_SAMPLE_ROWS]
    cells = [cell for row in rows for cell in row[:_SAMPLE_CELLS]]
    return sum(map(is_number, cells)), -len(cells)
