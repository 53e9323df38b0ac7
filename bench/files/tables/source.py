"""Opening a table, whatever its suffix says: its first bytes tell a workbook from text."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from bench.files.tables.delimited import text_grids
from bench.files.tables.encoding import detect
from bench.files.tables.grid import Grid
from bench.files.tables.limits import Limit, check_exists, check_size
from bench.files.tables.workbook import sheet_grids
from problems.checks import BadInput

_OTHER_FORMS = {
    b"\xd0\xcf\x11\xe0": "it is an old or password-protected Excel file; save it as plain xlsx or CSV",
    b"\x1f\x8b": "it is compressed with gzip; unpack it first",
    b"MATLAB 5.0 MAT": "it is a MATLAB file, but a table (CSV, TSV or xlsx) is needed here",
    b"MATLAB 7.3 MAT": "it is a MATLAB file, but a table (CSV, TSV or xlsx) is needed here",
    b"Octave-1-": "it is an Octave -binary file, but a table (CSV, TSV or xlsx) is needed here",
    b"\x89HDF": "it is an HDF5 file, but a table (CSV, TSV or xlsx) is needed here",
    b"\x93NUMPY": "it is a NumPy array, but a table (CSV, TSV or xlsx) is needed here",
}
_ADVICE = "If they look wrong, save it as UTF-8, or give solve its --encoding."


@dataclass(frozen=True)
class Source:
    """`notes` collects what the user should know about how the file was read."""

    path: Path
    limit: Limit
    grids: list[Grid]
    notes: list[str] = field(default_factory=list)


@contextmanager
def open_source(path: Path, limit: Limit, encoding: str | None = None) -> Iterator[Source]:
    check_size(path, check_exists(path), limit, "is")
    with path.open("rb") as file:
        start = file.read(16)
    for mark, cause in _OTHER_FORMS.items():
        if start.startswith(mark):
            raise BadInput(f"{path}: {cause}")
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        with sheet_grids(path, limit) as grids:
            yield _source(path, limit, grids, [])
    else:
        encoding, certain = detect(path, encoding)
        notes = [] if certain else [f"{path} is not Unicode, so its names were read as {encoding}. {_ADVICE}"]
        yield _source(path, limit, text_grids(path, encoding, limit), notes)


def _source(path: Path, limit: Limit, grids: list[Grid], notes: list[str]) -> Source:
    grids = [grid for grid in grids if grid.head]
    if not grids:
        raise BadInput(f"{path}: the file is empty")
    return Source(path, limit, grids, notes)
