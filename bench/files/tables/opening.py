"""Opens a table, whatever its suffix says. Its first bytes tell a workbook from text."""

import codecs
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import partial
from itertools import islice, takewhile
from pathlib import Path
from typing import Any

from bench.files.tables.delimited import detect_encoding, text_grids
from bench.files.tables.grid import Row, TextGrid, shown, trimmed
from bench.files.tables.limits import (
    HEAD_LINES,
    MB,
    Limit,
    check_exists,
    check_size,
    damage_reported,
)
from problems.checks import BadInput

# The first bytes of files that are no tables, and what to tell the user of each.
_OTHER_FORMS = {
    b"\xd0\xcf\x11\xe0": "it is an old or password-protected Excel file; save it as xlsx or CSV",
    b"\x1f\x8b": "it is compressed with gzip; unpack it first",
    b"MATLAB 5.0 MAT": "it is a MATLAB file, but a table (CSV, TSV or xlsx) is needed here",
    b"MATLAB 7.3 MAT": "it is a MATLAB file, but a table (CSV, TSV or xlsx) is needed here",
    b"Octave-1-": "it is an Octave -binary file, but a table (CSV, TSV or xlsx) is needed here",
    b"\x89HDF": "it is an HDF5 file, but a table (CSV, TSV or xlsx) is needed here",
    b"\x93NUMPY": "it is a NumPy array, but a table (CSV, TSV or xlsx) is needed here",
}
_BYTE_ORDER_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_WORKBOOK = "an xlsx workbook"
_ZIP_SIGNATURES = (b"PK\x03\x04", b"PK\x05\x06")  # of an archive with members, and of an empty one
_SIGNATURE_BYTES = 16  # enough for any of the marks above
_LAST_ROW = 2**20  # of a sheet in Excel
# Real sheets pack about tenfold. The XML of one row is held whole, at many times its size.
_MAX_PACKING = 100
_SMALL_PART = 4 * MB  # which may pack as well as it likes
_HEAD_CELLS = 200_000  # a sheet's head ends after so many cells, if not after `HEAD_LINES` rows


@dataclass(frozen=True)
class TableFile:
    """An open table.

    Attributes:
        grids: One for each visible sheet of a workbook, or for each separator that a text might
            have. Readers choose among them.
        notes: Collects what the user should know about how the table was read.
    """

    path: Path
    grids: list[TextGrid]
    notes: list[str] = field(default_factory=list)


@contextmanager
def open_table(path: Path, limit: Limit, encoding: str | None = None) -> Iterator[TableFile]:
    """Open a text file or a workbook. Without an `encoding`, that of a text is detected."""
    check_size(path, check_exists(path), limit, "is")
    with path.open("rb") as file:
        start = file.read(_SIGNATURE_BYTES)
    for mark, cause in _OTHER_FORMS.items():
        if start.startswith(mark):
            raise BadInput(f"{path}: {cause}")
    if start.startswith(_ZIP_SIGNATURES):
        with _sheet_grids(path, limit) as grids:
            yield _table_file(path, grids, notes=[])
    else:
        notes = []
        # One --encoding serves all of a command's files, and some of them may state their own.
        if encoding is None or start.startswith(_BYTE_ORDER_MARKS):
            encoding, is_guess = detect_encoding(path)
            if is_guess:
                notes.append(
                    f"{path} is not Unicode, so its encoding was guessed to be {encoding}. If "
                    "names look wrong, save it as UTF-8, or give its --encoding."
                )
        yield _table_file(path, text_grids(path, encoding, limit), notes)


def _table_file(path: Path, grids: list[TextGrid], notes: list[str]) -> TableFile:
    """Make the open table from the grids that have rows, and refuse a file that has none."""
    grids = [grid for grid in grids if grid.head]
    if not grids:
        raise BadInput(f"{path}: the file is empty")
    return TableFile(path, grids, notes)


@contextmanager
def _sheet_grids(path: Path, limit: Limit) -> Iterator[list[TextGrid]]:
    """Open a grid for each visible sheet of an xlsx workbook."""
    with ExitStack() as stack:
        with damage_reported(path, _WORKBOOK):
            _check_parts(path, limit)
            book = _open_workbook(path, stack, values=False)
            grids = []
            for sheet in book.worksheets:
                if sheet.sheet_state == "visible":
                    rows = partial(_rows, path, sheet, stack)
                    place = f"{path}, sheet {shown(sheet.title)}"
                    grids.append(TextGrid(place, separator="", head=_head(rows(1)), rows=rows))
        yield grids


def _check_parts(path: Path, limit: Limit) -> None:
    """Refuse a zip archive that is no workbook, or that unpacks to too much.

    `zipfile` reads no more than the size that a part declares, so the declared sizes are enough.
    """
    with zipfile.ZipFile(path) as archive:
        parts = archive.infolist()
    names = [part.filename for part in parts]
    if not any(name.startswith("xl/") and name.endswith(".xml") for name in names):
        raise BadInput(
            f"{path}: it is a zip archive, but not {_WORKBOOK}; save the table as xlsx or CSV"
        )
    check_size(path, sum(part.file_size for part in parts), limit)
    if any(part.file_size > max(_SMALL_PART, _MAX_PACKING * part.compress_size) for part in parts):
        raise BadInput(
            f"{path}: it unpacks to over {_MAX_PACKING} times its size, which is the limit"
        )


def _open_workbook(path: Path, stack: ExitStack, values: bool) -> Any:
    """Open a workbook, with the stored `values` of its formulas or with the formulas themselves."""
    from openpyxl import load_workbook

    # Given a path, openpyxl would judge the file by its suffix.
    file = stack.enter_context(path.open("rb"))
    return load_workbook(file, read_only=True, data_only=values, keep_links=False)


def _head(rows: Iterator[Row]) -> list[Row]:
    """Take the first rows of a sheet, among which its header must lie."""
    head = []
    cell_count = 0
    for line, row in islice(rows, HEAD_LINES):
        head.append((line, trimmed(row)))
        cell_count += len(row)
        if cell_count > _HEAD_CELLS:
            break
    return head


def _numbered_cells(sheet: Any, start: int) -> Iterator[tuple[int, Any]]:
    """Stream the rows of a sheet from the row `start` on: its number, and openpyxl's cells."""
    sheet.reset_dimensions()  # some writers state too few rows, and the rest would be lost
    rows = enumerate(sheet.iter_rows(min_row=start), start)
    return takewhile(lambda row: row[0] <= _LAST_ROW, rows)


def _rows(path: Path, sheet: Any, stack: ExitStack, start: int) -> Iterator[Row]:
    """Stream a sheet's rows that are not empty as text, from the row `start` on.

    A formula gives its stored result. openpyxl shows either the formulas or their results, so the
    workbook is opened a second time at the first formula. A formula with no result stays as typed.
    """
    results = None
    rows = _numbered_cells(sheet, start)
    while True:
        with damage_reported(path, _WORKBOOK):
            line, cells = next(rows, (0, ()))  # line 0 marks the end
            has_formula = any(cell.data_type == "f" for cell in cells)
            if has_formula:
                if results is None:
                    sheet_of_results = _open_workbook(path, stack, values=True)[sheet.title]
                    results = _numbered_cells(sheet_of_results, line)
                stored = next(row for number, row in results if number == line)
                # openpyxl gives a result that was never stored as an empty cell of numeric type.
                cells = [
                    typed if result.value is None and result.data_type == "n" else result
                    for typed, result in zip(cells, stored, strict=True)
                ]
        if not line:
            return
        texts = ["" if cell.value is None else str(cell.value) for cell in cells]
        if any(map(str.strip, texts)):
            yield line, texts
