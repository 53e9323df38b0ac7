"""Reads the named columns of a table, for every command."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from bench.files.tables import numerals
from bench.files.tables.grid import QUOTED_NOTHING, Row, TextGrid, is_comment, shown, trimmed
from bench.files.tables.header import Header, key
from bench.files.tables.limits import Limit, too_many_rows
from bench.files.tables.numerals import Texts, is_missing, is_number
from problems.checks import BadInput, Mask

TEXT = np.dtypes.StringDType()

_CELLS_AT_ONCE = 100_000
# A name may start with #, so among names a comment needs a space after it.
_COMMENT = re.compile(r"(?:#+|%+|//)(?:\s|$)")
_END = re.compile(r"[-=*<\[( ]*(?:eof|end(?: of \w+)?)[-=*>\]). ]*", re.IGNORECASE)
# What a remark can start with, so that nearly every row is passed at a glance.
_REMARK_STARTS = frozenset("#%/=*<[(eE-")
_NEXT_VARIABLE = re.compile(r"[#%] name: (\w+)")


@dataclass(frozen=True)
class TextTable:
    """A table's columns as text, with the line of each row.

    Attributes:
        texts, titles: The wanted columns that the file has, by the names that were asked for.
        semicolons: Whether those part the columns, so that a comma is likely to mark decimals.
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
        """Parse these columns to floats. One of `complex_in` is complex if a cell of it is."""
        columns = [self.texts[name] for name in names]
        allowed = [column for column, name in enumerate(names) if name in complex_in]
        parsed = numerals.parse(
            columns, lambda column, row: self.at(names[column], row), self.semicolons, allowed
        )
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
        """Mark the rows that lack no needed value. Any other is an error, unless it is skipped."""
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

    `wanted` holds titles, or maps a name to each. `names_first` says whether the first column holds
    names, which it does by default if it is wanted.
    """
    grid = header.grid
    positions = _positions(header, wanted)
    if names_first is None:
        names_first = header.main > 0 and 0 in positions.values()
    lines: list[int] = []
    parts: dict[str, list[Texts]] = {name: [np.array([], dtype=TEXT)] for name in positions}
    rows = _data_rows(header, names_first)
    while chunk := list(islice(rows, max(1, _CELLS_AT_ONCE // len(header.titles)))):
        lines += [line for line, _ in chunk]
        if len(lines) > limit.rows:
            raise too_many_rows(grid.place, limit)
        for name, column in positions.items():
            parts[name].append(np.array([cells[column].strip() for _, cells in chunk], dtype=TEXT))
    texts = {name: np.concatenate(parts.pop(name)) for name in positions}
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
    """Stream the rows of data below the header, each as wide as it."""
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
        if cells[header.main] != main_title or trimmed(cells) != header.titles:
            yield line, cells


def _fitted(header: Header, line: int, cells: list[str]) -> list[str]:
    """Pad or cut a row to the header's width, unless its cells may be in the wrong columns."""
    grid = header.grid
    width = len(header.titles)
    count = len(trimmed(cells))
    # In a sheet no cell can slip into the next column. Between spaces an empty cell is not seen.
    if (count > width and grid.separator) or (count < width and grid.separator == " "):
        advice = ""
        if grid.separator == ",":
            advice = "; a decimal comma, or a comma in a name, needs quotation marks"
        raise BadInput(
            f"{grid.at(line)}, column {min(count, width) + 1}: the row has {count} cells, "
            f"but the header has {width}{advice}"
        )
    return cells[:width] + [""] * (width - len(cells))


def _is_remark(header: Header, line: int, row: list[str], names_first: bool) -> bool:
    """Whether a row among the data is a comment or an end mark.

    `names_first` says that the first column holds names, which may look like anything.
    """
    first = row[0]
    if _COMMENT.match(first):
        _check_comment(header, line, trimmed(row))
        return True
    may_be_name = names_first and len(row) > 1
    if _END.fullmatch(first.lstrip("#%/")) and not (may_be_name and first[0].isalpha()):
        return not any(map(str.strip, row[1:]))
    if may_be_name:
        return False
    if not is_comment(row) or is_number(first.lstrip("#%/")):
        return False
    return not any(map(is_number, trimmed(row)[header.main : header.main + 1]))


def _check_comment(header: Header, line: int, cells: list[str]) -> None:
    """Refuse a comment that may be a row of data, or that begins another variable."""
    place = header.grid.at(line)
    if variable := _NEXT_VARIABLE.fullmatch(" ".join(cells)):
        raise BadInput(
            f"{place}: another of Octave's variables, {variable[1]}, begins here; save them with "
            "save -v7"
        )
    if 0 < header.main < len(cells) <= len(header.titles) and is_number(cells[header.main]):
        raise BadInput(
            f"{place}, column 1: {shown(cells[0])} is ambiguous, for the row may be data or "
            "a comment; delete the row, or the mark at its start"
        )
