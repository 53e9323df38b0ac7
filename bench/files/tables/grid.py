"""Rows of text cells: what a text file and a workbook have in common."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

# The number of its line, and its cells.
Row = tuple[int, list[str]]
# Alone on a line, this is how pandas writes a missing value in a single column. Elsewhere it is an empty row.
QUOTED_NOTHING = '""'


@dataclass(frozen=True)
class TextGrid:
    """One sheet of a workbook, or a text file as one separator splits it. Empty rows are left out.

    `head` holds the first rows, trimmed, to look for a header in. `rows(line)` streams all from that line on.
    `separator` is "" for a sheet. `quoted` says that rows start with a quotation mark, as R's row names do.
    `row` is what messages call a row, if not a line or a row.
    """

    place: str
    separator: str
    head: list[Row]
    rows: Callable[[int], Iterator[Row]]
    quoted: bool = False
    row: str = ""

    def at(self, line: int) -> str:
        return f"{self.place}, {self.row or ('line' if self.separator else 'row')} {line}"


def trimmed(cells: list[str]) -> list[str]:
    """Without the spaces around each cell, and without the empty cells at the end."""
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_comment(cells: list[str]) -> bool:
    """For rows above the data. A spreadsheet's errors, such as #N/A and #DIV/0!, are values."""
    first = cells[0]
    is_error = (
        first.isupper() and " " not in first and (first == "#N/A" or first.endswith(("!", "?")))
    )
    return first.startswith(("#", "%", "//")) and not is_error


def shown(text: str) -> str:
    """Users' text, short and on one line, for a message."""
    return repr(text if len(text) <= 40 else f"{text[:39]}…")


def as_argument(text: str) -> str:
    """For a command line. The shell of Windows knows only double quotation marks."""
    if re.fullmatch(r"\w{1,40}", text):
        return text
    return f'"{text}"' if re.fullmatch(r"[\w ()\[\]/.,:#-]{1,40}", text) else shown(text)


def listing(names: list[str]) -> str:
    return ", ".join(map(shown, names[:12])) + (", …" if len(names) > 12 else "")
