"""CSV lines in which users' text stays text."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import Any

from bench.files.tables.formulas import guard

# One line of results.csv, by column.
Row = dict[str, Any]


def unguard(text: str) -> str:
    """Remove the apostrophe that kept a spreadsheet from taking the text for a formula."""
    return text.removeprefix("'")


def one_line(text: str) -> str:
    """Put a text on one line, so that a row whose writing was cut short is a torn line."""
    return " ".join(text.replace("\0", " ").split())


def csv_lines(rows: Iterable[Sequence[Any]]) -> str:
    """Write rows as CSV: no text can be a formula, None and NaN are empty, and no digit is lost."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerows(map(_field, row) for row in rows)
    return buffer.getvalue()


def _field(value: Any) -> Any:
    if isinstance(value, str):
        return guard(value)
    return value if value == value else None  # only NaN differs from itself
