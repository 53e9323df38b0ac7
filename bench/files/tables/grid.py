"""Rows of text cells: what a text file and a workbook have in common."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

# A row of a table: the number of its line in the file, from 1, and its cells.
Row = tuple[int, list[str]]
# How pandas writes a missing value in a single column. Among more columns it is an empty row.
QUOTED_NOTHING = '""'
# A message quotes at most so many characters of a text, and so many names of a list.
_LONGEST_QUOTE = 40
_MOST_LISTED = 12


@dataclass(frozen=True)
class TextGrid:
    """One sheet of a workbook, or a text file as one separator splits it, without empty rows.

    Attributes:
        place: The file, and the sheet if any, as messages name them.
        separator: What parts the cells of a text file. It is "" for a sheet.
        head: The first rows, trimmed, in which to look for a header.
        rows: Given a line's number, streams all the rows from that line on.
        quoted: Whether the rows start with a quotation mark, as R's row names do.
        row_word: What messages call a row. By default "line" in a text, and "row" in a sheet.
    """

    place: str
    separator: str
    head: list[Row]
    rows: Callable[[int], Iterator[Row]]
    quoted: bool = False
    row_word: str = ""

    @property
    def is_sheet(self) -> bool:
        """Whether the grid is a workbook's sheet, and not a text file."""
        return not self.separator

    def at(self, line: int) -> str:
        """Name the place of a line, for a message."""
        row_word = self.row_word or ("row" if self.is_sheet else "line")
        return f"{self.place}, {row_word} {line}"


def trimmed(cells: list[str]) -> list[str]:
    """Remove the spaces around each cell, and the empty cells at the end."""
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_comment(cells: list[str]) -> bool:
    """Whether a row above the data is a comment. A spreadsheet's error, such as #N/A, is not."""
    first = cells[0]
    is_one_capital_word = first.isupper() and " " not in first
    is_error = first == "#N/A" or (is_one_capital_word and first.endswith(("!", "?")))
    return first.startswith(("#", "%", "//")) and not is_error


def shown(text: str) -> str:
    """Quote a user's text for a message, short and on one line."""
    return repr(text if len(text) <= _LONGEST_QUOTE else f"{text[: _LONGEST_QUOTE - 1]}…")


def as_argument(text: str) -> str:
    """Quote a text for a command line. The shell of Windows knows only double quotation marks."""
    if re.fullmatch(r"\w{1,40}", text):
        return text
    is_safe_in_quotes = re.fullmatch(r"[\w ()\[\]/.,:#-]{1,40}", text)
    return f'"{text}"' if is_safe_in_quotes else shown(text)


def listing(names: list[str]) -> str:
    """Quote the first few of these names, for a message."""
    ellipsis = ", …" if len(names) > _MOST_LISTED else ""
    return ", ".join(map(shown, names[:_MOST_LISTED])) + ellipsis
