"""Reads the named columns of a table, for every command."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from bench.files.tables import numerals
from bench.files.tables.grid import QUOTED_NOTHING, Row, TextGrid, is_comment, shown, trimmed
from bench.files.tables.header import Header, has_number_at, key
from bench.files.tables.limits import Limit, too_many_rows
from bench.files.tables.numerals import Texts, is_missing, is_number
from problems.checks import BadInput, Mask

TEXT = np.dtypes.StringDType()

_CELLS_AT_ONCE = 100_000  # so many are held as Python's strings before they go into arrays
# A name may start with #, so among names a comment needs a space after it.
_COMMENT = re.compile(r"(?:#+|%+|//)(?:\s|$)")
# A line that marks the end of the data, such as "EOF" or "--- end of file ---".
_END_MARK = re.compile(r"[-=*<\[( ]*(?:eof|end(?: of \w+)?)[-=*>\]). ]*", re.IGNORECASE)
# What a comment or an end mark can start with. Other rows need no closer look, which saves time.
_REMARK_STARTS = frozenset("#%/=*<[(eE-")
# The line with which Octave's text format begins a variable.
_NEXT_VARIABLE = re.compile(r"[#%] name: (\w+)")


@dataclass(frozen=True)
class TextTable:
    """A table's wanted columns as text. Each goes by the name under which it was asked for.

    Attributes:
        lines: The number of each row's line in the file.
        texts: The cells of each wanted column that the file has.
        titles: The title of each of those columns in the file.
        semicolons: Whether semicolons part the columns, so that a comma likely marks decimals.
        names_first: Whether the first column holds names, which may look like comments.
    """

    grid: TextGrid
    lines: NDArray[np.int64]
    texts: dict[str, Texts]
    titles: dict[str, str]
    semicolons: bool
    names_first: bool

    def __contains__(self, name: str) -> bool:
        return name in self.texts

    def __len__(self) -> int:
        return len(self.lines)

    def at(self, name: str, row: int) -> str:
        """Name the place of a cell, for a message."""
        return f"{self.grid.at(self.lines[row])}, column {self.titles[name]}"

    def check(self, name: str, bad: Mask, cause: str) -> None:
        """Raise for the first row that `bad` marks; `cause` follows the cell's text."""
        if bad.any():
            row = int(bad.argmax())
            raise BadInput(f"{self.at(name, row)}: {shown(self.texts[name][row])} {cause}")

    def numbers(
        self, names: Sequence[str], complex_in: Collection[str] = ()
    ) -> dict[str, np.ndarray]:
        """Parse the named columns to an array of floats each, with NaN for a missing value.

        The columns that `complex_in` names may hold complex numbers, and become complex arrays
        if they do. In any other column, a complex number is an error.
        """

        def place_of_cell(column: int, row: int) -> str:
            return self.at(names[column], row)

        columns = [self.texts[name] for name in names]
        complex_columns = [column for column, name in enumerate(names) if name in complex_in]
        parsed = numerals.parse(columns, place_of_cell, self.semicolons, complex_columns)
        return dict(zip(names, parsed, strict=True))

    def one_of(self, names: Sequence[str], advice: str = "remove one") -> str | None:
        """Find which of several columns for the same thing the table has. Two are an error."""
        present = [name for name in names if name in self]
        if len(present) > 1:
            titles = " and ".join(self.titles[name] for name in present)
            raise BadInput(
                f"{self.grid.place}: it is ambiguous, for it has the columns {titles}; {advice}"
            )
        return present[0] if present else None

    def lacks(self, name: str) -> Mask:
        """Mark the rows in which a column of words has no value."""
        return np.fromiter(map(is_missing, self.texts[name]), dtype=bool, count=len(self))

    def complete_rows(self, missing: dict[str, Mask], skip_missing: bool) -> Mask:
        """Mark the rows that have every needed value.

        `missing` marks, for each needed column, the rows that lack its value. Such a row is an
        error, unless `skip_missing` is set.
        """
        incomplete = np.any(list(missing.values()), axis=0)
        if incomplete.any() and not skip_missing:
            row = int(incomplete.argmax())
            name = next(name for name, mask in missing.items() if mask[row])
            text = self.texts[name][row]
            raise BadInput(
                f"{self.at(name, row)}: the value is missing ({shown(text) if text else 'empty'}); "
                "fill it in, or leave such rows out with --skip-missing"
            )
        return ~incomplete

    def only(self, rows: Mask) -> "TextTable":
        """Keep only the marked rows."""
        if rows.all():
            return self
        texts = {name: column[rows] for name, column in self.texts.items()}
        return replace(self, lines=self.lines[rows], texts=texts)


def read_table(
    header: Header, wanted: Collection[str], limit: Limit, names_first: bool | None = None
) -> TextTable:
    """Read the `wanted` columns below a header. The others are dropped as the rows stream by.

    Args:
        header: It also tells the grid to read.
        wanted: The titles to look for, or a mapping from the caller's name for a column to its
            title. A title that the header lacks is no error.
        limit: Bounds the number of rows.
        names_first: Whether the first column holds names. By default it does if it is wanted, and
            is not the main column of numbers.
    """
    grid = header.grid
    positions = _positions(header, wanted)
    if names_first is None:
        names_first = header.main > 0 and 0 in positions.values()
    lines: list[int] = []
    chunks_of: dict[str, list[Texts]] = {name: [np.array([], dtype=TEXT)] for name in positions}
    rows = _data_rows(header, names_first)
    rows_at_once = max(1, _CELLS_AT_ONCE // len(header.titles))
    while chunk := list(islice(rows, rows_at_once)):
        lines += [line for line, _ in chunk]
        if len(lines) > limit.rows:
            raise too_many_rows(grid.place, limit)
        for name, column in positions.items():
            chunks_of[name].append(
                np.array([cells[column].strip() for _, cells in chunk], dtype=TEXT)
            )
    texts = {name: np.concatenate(chunks_of.pop(name)) for name in positions}
    titles = {name: " ".join(header.titles[column].split()) for name, column in positions.items()}
    semicolons = grid.separator == ";" and len(header.titles) > 1
    return TextTable(grid, np.array(lines, dtype=np.int64), texts, titles, semicolons, names_first)


def _positions(header: Header, wanted: Collection[str]) -> dict[str, int]:
    """Find the column of each wanted title that the header has."""
    by_key: dict[str, list[int]] = {}
    for column, title in enumerate(header.titles):
        by_key.setdefault(key(title), []).append(column)
    positions = {}
    for name in wanted:
        title = wanted[name] if isinstance(wanted, Mapping) else name
        columns = by_key.get(key(title), [])
        if len(columns) > 1:
            raise BadInput(
                f"{header.grid.at(header.line)}: columns {columns[0] + 1} and {columns[1] + 1} are "
                f"both {title}; rename or remove one"
            )
        if columns:
            positions[name] = columns[0]
    return positions


def _data_rows(header: Header, names_first: bool) -> Iterator[Row]:
    """Stream the rows below the header, each at its width, without remarks or repeated headers."""
    grid = header.grid
    width = len(header.titles)
    start = header.below[0][0] if header.below else None  # the line of the first row below it
    rows = grid.rows(start) if start else islice(grid.rows(header.line), 1, None)
    # Files that were joined repeat their header, unless they have none and we made one up.
    made_up = start == header.line
    main_title = None if made_up else header.titles[header.main]
    for line, cells in rows:
        if cells[0][:1] in _REMARK_STARTS and _is_remark(header, line, cells, names_first):
            continue
        if len(cells) != width:
            if cells == [QUOTED_NOTHING]:
                continue
            cells = _fitted(header, line, cells)
        repeats_header = cells[header.main] == main_title and trimmed(cells) == header.titles
        if not repeats_header:
            yield line, cells


def _fitted(header: Header, line: int, cells: list[str]) -> list[str]:
    """Pad or cut a row to the header's width, unless its cells may be in the wrong columns."""
    grid = header.grid
    width = len(header.titles)
    count = len(trimmed(cells))
    # In a sheet no cell can slip into the next column. Between spaces an empty cell is not seen.
    if (count > width and not grid.is_sheet) or (count < width and grid.separator == " "):
        advice = ""
        if grid.separator == ",":
            advice = "; a decimal comma, or a comma in a name, needs quotation marks"
        raise BadInput(
            f"{grid.at(line)}, column {min(count, width) + 1}: the row has {count} cells, "
            f"but the header has {width}{advice}"
        )
    return cells[:width] + [""] * (width - len(cells))


def _is_remark(header: Header, line: int, row: list[str], names_first: bool) -> bool:
    """Tell whether a row among the data is a comment or an end mark. An ambiguous one is refused.

    `names_first` says that the first column holds names, which may look like anything.
    """
    first_cell = row[0]
    if _COMMENT.match(first_cell):
        _check_comment(header, line, trimmed(row))
        return True
    may_be_name = names_first and len(row) > 1
    without_mark = first_cell.lstrip("#%/")
    # Among names, a bare word such as "End" is one more name.
    if _END_MARK.fullmatch(without_mark) and not (may_be_name and first_cell[0].isalpha()):
        has_other_cells = any(map(str.strip, row[1:]))
        return not has_other_cells
    if may_be_name:
        return False
    # What is left is a mark with no space after it. A number, as in "#3", makes the row data.
    if not is_comment(row) or is_number(without_mark):
        return False
    return not has_number_at(trimmed(row), header.main)


def _check_comment(header: Header, line: int, cells: list[str]) -> None:
    """Refuse a comment that may be a row of data, or that begins another variable."""
    place = header.grid.at(line)
    if variable := _NEXT_VARIABLE.fullmatch(" ".join(cells)):
        raise BadInput(
            f"{place}: another of Octave's variables, {variable[1]}, begins here; save them with "
            "save -v7"
        )
    # The mark may begin a name, if the row fits the header and has a number where one belongs.
    fits_header = len(cells) <= len(header.titles)
    if header.main > 0 and fits_header and has_number_at(cells, header.main):
        raise BadInput(
            f"{place}, column 1: {shown(cells[0])} is ambiguous, for the row may be data or "
            "a comment; delete the row, or the mark at its start"
        )
