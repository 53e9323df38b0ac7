"""CSV lines in which users' text stays text."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import Any

from bench.files.tables.formulas import guard

# One line of results.csv, by column.
Row = dict[str, Any]


def unguard(text: str) -> str:
    return text.removeprefix("'")


def one_line(text: str) -> str:
    """A stored row is one line, so that a torn row is a torn line."""
    return " ".join(text.replace("\0", " ").split())


def csv_lines(rows: Iterable[Sequence[Any]]) -> str:
    """Strings are guarded, None and NaN are empty, and floats keep every digit."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerows(
        [guard(v) if isinstance(v, str) else v if v == v else None for v in row] for row in rows
    )
    return buffer.getvalue()
