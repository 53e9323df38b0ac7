"""Rows of text cells: what a text file and a workbook have in common."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

# The number of its line, and its cells.
Row = tuple[int, list[str]]
# How pandas writes a missing value in a single column. In a wider table it is an empty row.
QUOTED_NOTHING = '""'


@dataclass(frozen=True)
class TextGrid:
    """One sheet of a workbook, or a text file as one separator splits it, without empty rows.

    `head` holds the first rows, trimmed, to look for a header in. `rows(line)` streams all from
    that line on. `separator` is "" for a sheet. `quoted` says that rows start with a quotation
    mark, as R's row names do. `row` is what messages call a row, if not a line or a row.
    """

    place: str
    separator: str
    head: list[Row]
    rows: Callable[[int], Iterator[Row]]
    quoted: bool = False
    row: str = ""

    def at(self, line: int) -> str:
        """Name the place of a line, for a message."""
        return f"{self.place}, {self.row or ('line' if self.separator else 'row')} {line}"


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
    return repr(text if len(text) <= 40 else f"{text[:39]}…")


def as_argument(text: str) -> str:
    """Quote a text for a command line. The shell of Windows knows only double quotation marks."""
    if re.fullmatch(r"\w{1,40}", text):
        return text
    return f'"{text}"' if re.fullmatch(r"[\w ()\[\]/.,:#-]{1,40}", text) else shown(text)


def listing(names: list[str]) -> str:
    """Quote the first few of these names, for a message."""
    return ", ".join(map(shown, names[:12])) + (", …" if len(names) > 12 else "")
