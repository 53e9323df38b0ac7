"""A text file as grids, one for each separator that it might have."""

import csv
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from bench.files.tables.grid import QUOTED_NOTHING, Grid, Row, trimmed
from bench.files.tables.limits import HEAD_LINES, HEAD_SIZE, MAX_LINE, Limit, too_many_rows
from problems.checks import BadInput

# Where they fit equally well the first wins, so that a single column keeps its decimal commas.
SEPARATORS = (";", "\t", ",", "|", " ")
_KEPT_QUOTES = '""""""\n'  # which the csv module reads as the two marks


def text_grids(path: Path, encoding: str, limit: Limit) -> list[Grid]:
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
        Grid(str(path), mark, list(_head(head, mark)), partial(_rows, path, lines, mark), quoted) for mark in SEPARATORS
    ]


def _lines(path: Path, encoding: str, limit: Limit) -> Iterator[str]:
    try:
        with path.open(encoding=encoding) as file:
            for number, line in enumerate(iter(partial(file.readline, MAX_LINE), ""), 1):
                if len(line) == MAX_LINE:
                    raise BadInput(f"{path}, line {number}: it passes the limit of {MAX_LINE:,} characters")
                if number > 3 * limit.rows:  # empty lines cost time too
                    raise too_many_rows(str(path), limit)
                if "\0" in line:
                    raise BadInput(f"{path}, line {number}: it holds zero bytes, so the file is damaged")
                # Joined files have a mark in the middle, and DOS ends a file with Ctrl-Z.
                line = line.strip("\ufeff\x1a")
                yield _KEPT_QUOTES if line.rstrip() == QUOTED_NOTHING else line
    except UnicodeError:
        raise BadInput(f"{path}: it is cut short, or not all of it is {encoding} text") from None


def _reader(lines: Iterable[str], separator: str) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)


def _head(lines: list[str], separator: str) -> Iterator[Row]:
    """Each row is split afresh, so that a stray quotation mark in a title spoils only its own line."""
    at = 0
    while at < len(lines):
        reader = _reader(lines[at:], separator)
        try:
            cells, used = next(reader), reader.line_num
        except csv.Error:
            cells, used = lines[at].split(separator), 1
        if cells := trimmed(cells):
            yield at + 1, cells
        at += used


def _rows(path: Path, lines: Callable[[], Iterator[str]], separator: str, start: int) -> Iterator[Row]:
    reader = _reader(islice(lines(), start - 1, None), separator)
    line = start
    try:
        for cells in reader:
            if any(map(str.strip, cells)):
                yield line, cells
            line = start + reader.line_num
    except csv.Error as error:
        raise BadInput(
            f"{path}, line {line}: a quotation mark is not closed at the end of its cell, or the cell is "
            f"too long ({error})"
        ) from None
