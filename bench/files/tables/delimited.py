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
_KEPT_QUOTES = '""""""\n'  # which the csv module reads as the two marks
_DOS_END = "\x1a"
_CODE_FENCE = re.compile(r"```\w*\s*$")  # around a table that was copied from Markdown


def text_grids(path: Path, encoding: str, limit: Limit) -> list[TextGrid]:
    """Split the start of a text file by each separator. The other rows are read on demand."""
    lines = partial(_lines, path, encoding, limit)
    head: list[str] = []
    size = 0
    for line in islice(lines(), HEAD_LINES):
        head.append(line)
        size += len(line)
        if size > HEAD_SIZE:
            break
    quoted = next((line for line in reversed(head) if line.strip()), "").startswith('"')
    return [
        TextGrid(
            str(path), mark, list(_head(head, mark)), partial(_rows, path, lines, mark), quoted
        )
        for mark in SEPARATORS
    ]


def _lines(path: Path, encoding: str, limit: Limit) -> Iterator[str]:
    """Stream the lines of a text file, and refuse it once it passes a limit."""
    try:
        with path.open(encoding=encoding) as file:
            for number, line in enumerate(iter(partial(file.readline, MAX_LINE), ""), 1):
                if len(line) == MAX_LINE:
                    raise BadInput(
                        f"{path}, line {number}: it passes the limit of {MAX_LINE:,} characters"
                    )
                if number > 3 * limit.rows:  # empty lines cost time too
                    raise too_many_rows(str(path), limit)
                if "\0" in line:
                    raise BadInput(
                        f"{path}, line {number}: it holds zero bytes, so the file is damaged"
                    )
                # Some codecs let half a character through, which no array of text can hold.
                line.encode()
                # Files that were joined have a byte-order mark in the middle.
                line = line.strip(f"\ufeff{_DOS_END}")
                if _CODE_FENCE.match(line):
                    line = "\n"
                yield _KEPT_QUOTES if line.rstrip() == QUOTED_NOTHING else line
    except UnicodeError:
        raise BadInput(
            f"{path}: it is cut short, or it is neither text in {encoding} nor an xlsx workbook. "
            "If it is text in another encoding, give that as --encoding"
        ) from None


def _reader(lines: Iterable[str], separator: str) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)


def _head(lines: list[str], separator: str) -> Iterator[Row]:
    """Split the first lines into rows.

    Each row is split afresh, so that a stray quotation mark in a title spoils only its line.
    """
    at = 0
    while at < len(lines):
        reader = _reader(lines[at:], separator)
        try:
            cells = next(reader)
            used = reader.line_num
        except csv.Error:
            cells = lines[at].split(separator)
            used = 1
        if cells := trimmed(cells):
            yield at + 1, cells
        at += used


def _rows(
    path: Path, lines: Callable[[], Iterator[str]], separator: str, start: int
) -> Iterator[Row]:
    """Stream the rows that are not empty, from the line `start` on."""
    reader = _reader(islice(lines(), start - 1, None), separator)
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
    """Find a text file's encoding, and say whether that is a guess, as any code page is."""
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
    return encoding, not (content.isascii() or encoding.lower().startswith("utf"))
