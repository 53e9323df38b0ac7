"""Reads a text file as grids, one for each separator that it might have."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from bench.files.tables.grid import QUOTED_NOTHING, Row, TextGrid, trimmed
from bench.files.tables.limits import HEAD_LINES, HEAD_SIZE, MAX_LINE, Limit, too_many_rows
from problems.checks import BadInput

# Where they fit equally well the first wins, so that a single column keeps its decimal commas.
SEPARATORS = (";", "\t", ",", "|", " ")
# The csv module would read a line of "" as an empty cell. It reads this line as the text "".
_ESCAPED_QUOTED_NOTHING = '""""""\n'
_DOS_END = "\x1a"  # Ctrl-Z, with which DOS ends a file
_MOST_LINES_PER_ROW = 3  # empty lines are no rows, but they cost time too
_CODE_FENCE = re.compile(r"```\w*\s*$")  # around a table that was copied from Markdown


def text_grids(path: Path, encoding: str, limit: Limit) -> list[TextGrid]:
    """Make a grid of a text file for each of the `SEPARATORS`.

    Only the head of the file is read now. A grid reads the other rows on demand.
    """
    read_lines = partial(_lines, path, encoding, limit)
    head_lines: list[str] = []
    characters = 0
    for line in islice(read_lines(), HEAD_LINES):
        head_lines.append(line)
        characters += len(line)
        if characters > HEAD_SIZE:
            break
    # The last line stands for the rows of data, since the first ones may be titles or comments.
    last_line = next((line for line in reversed(head_lines) if line.strip()), "")
    return [
        TextGrid(
            place=str(path),
            separator=separator,
            head=list(_head(head_lines, separator)),
            rows=partial(_rows, path, read_lines, separator),
            quoted=last_line.startswith('"'),
        )
        for separator in SEPARATORS
    ]


def _lines(path: Path, encoding: str, limit: Limit) -> Iterator[str]:
    """Stream the lines of a text file, without the marks that are no part of a table.

    A file that passes a limit, or that is no text in this encoding, is refused.
    """
    try:
        with path.open(encoding=encoding) as file:
            bounded_lines = iter(partial(file.readline, MAX_LINE), "")
            for number, line in enumerate(bounded_lines, start=1):
                if len(line) == MAX_LINE:
                    raise BadInput(
                        f"{path}, line {number}: it passes the limit of {MAX_LINE:,} characters"
                    )
                if number > _MOST_LINES_PER_ROW * limit.rows:
                    raise too_many_rows(str(path), limit)
                if "\0" in line:
                    raise BadInput(
                        f"{path}, line {number}: it holds zero bytes, so the file is damaged"
                    )
                # Some codecs let half a character through, which no array of text can hold.
                # Encoding the line raises a UnicodeError for it.
                line.encode()
                # Files that were joined have a byte-order mark in the middle.
                line = line.strip(f"\ufeff{_DOS_END}")
                if _CODE_FENCE.match(line):
                    line = "\n"
                yield _ESCAPED_QUOTED_NOTHING if line.rstrip() == QUOTED_NOTHING else line
    except UnicodeError:
        raise BadInput(
            f"{path}: it is cut short, or it is neither text in {encoding} nor an xlsx workbook. "
            "If it is text in another encoding, give that as --encoding"
        ) from None


def _reader(lines: Iterable[str], separator: str) -> Any:
    """Make a csv reader that raises at a stray quotation mark, and does not guess."""
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)


def _head(lines: list[str], separator: str) -> Iterator[Row]:
    """Split the first lines into rows.

    Each row is split afresh, so that a stray quotation mark in a title spoils only its line.
    """
    lines_done = 0
    while lines_done < len(lines):
        reader = _reader(lines[lines_done:], separator)
        try:
            cells = next(reader)
            lines_of_row = reader.line_num
        except csv.Error:
            cells = lines[lines_done].split(separator)
            lines_of_row = 1
        if cells := trimmed(cells):
            yield lines_done + 1, cells
        lines_done += lines_of_row


def _rows(
    path: Path, read_lines: Callable[[], Iterator[str]], separator: str, start: int
) -> Iterator[Row]:
    """Stream the rows that are not empty, from the line `start` on."""
    reader = _reader(islice(read_lines(), start - 1, None), separator)
    line = start
    try:
        for cells in reader:
            if any(map(str.strip, cells)):
                yield line, cells
            line = start + reader.line_num
    except csv.Error as error:
        raise BadInput(
            f"{path}, line {line}: a quotation mark is not closed at the end of its cell, or the "
            f"cell is too long ({error})"
        ) from None


def detect_encoding(path: Path) -> tuple[str, bool]:
    """Find a text file's encoding, and say whether it is a guess. Only ASCII and UTF are sure."""
    import chardet  # slow to import, and not needed for arrays

    content = path.read_bytes().removesuffix(_DOS_END.encode())
    detected = chardet.detect(
        content,
        max_bytes=len(content) + 1,
        encoding_era=chardet.EncodingEra.MODERN_WEB,
        prefer_superset=True,
        exclude_encodings=["cp1257"],  # a short list of Western names passes for Baltic
    )
    encoding = detected["encoding"] or "utf-8"  # chardet names none if it sees control characters
    is_sure = content.isascii() or encoding.lower().startswith("utf")
    return encoding, not is_sure
