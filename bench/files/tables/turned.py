"""A table that runs across: a lone row of numbers, or rows that each begin with their title."""

from collections.abc import Collection
from dataclasses import replace
from itertools import islice, zip_longest

from bench.files.tables.bare_column import are_titles
from bench.files.tables.body import find_body
from bench.files.tables.grid import Grid, Row, is_comment, trimmed
from bench.files.tables.header import key, several_sheets
from bench.files.tables.numerals import is_missing, is_number
from bench.files.tables.source import Source

_MOST_ROWS = 50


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
