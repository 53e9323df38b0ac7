"""A file that is just a column of numbers, with no header."""

import re

from bench.files.tables.grid import Grid, Row, is_comment, shown
from bench.files.tables.header import Header, several_sheets
from bench.files.tables.numerals import is_missing, is_number
from bench.files.tables.source import Source
from problems.checks import BadInput

# What pandas and R write above an index and a column that has no name.
_UNNAMED = (["", "0"], ["", "x"], ["", "V1"])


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
