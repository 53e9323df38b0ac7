"""Parses numbers as people write them. A missing one is NaN, and an ambiguous one an error."""

import re
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bench.files.tables.grid import QUOTED_NOTHING, shown
from problems.checks import BadInput

# An array of `numpy.dtypes.StringDType`, which takes a fraction of the memory of Python's strings.
Texts = NDArray[Any]

_DASHES = ("-", "--", "−", "–", "—")
MISSING = frozenset(
    {"", *_DASHES, "na", "n/a", "#n/a", "<na>", "nan", "null", "none", QUOTED_NOTHING}
)

_TO_ASCII = str.maketrans(
    {chr(ord(c) + 0xFEE0): c for c in "0123456789.+-eE"}  # their full-width forms
    | dict.fromkeys("−–‐‑‒", "-")
    | dict.fromkeys("\u200b\u200e\u200f\ufeff")
)
_UNGROUPED = re.compile(r"[+-]?(?:(?:\d+\.?|\d*[.,]\d+)(?:e[+-]?\d+)?|inf(?:inity)?)")
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<group>[.,'’ \xa0\u2009\u202f])\d{3}(?:(?P=group)\d{3})*"
    r"(?:(?!(?P=group))[.,]\d+)?"
)
_PART = r"(?:\d+\.?|\d*[.,]\d+)(?:e[+-]?\d+)?"
# As MATLAB, NumPy and Excel write them. Older NumPy writes a negative imaginary part with +-.
_COMPLEX = re.compile(
    rf"\(?(?:(?P<real>[+-]?{_PART}) ?(?=[+-]))?(?:\+(?=-))?(?P<imag>[+-]? ?{_PART})\*?[ij]\)?"
)
_LONGEST = 400


def is_missing(text: str) -> bool:
    return text.lower() in MISSING


def is_number(text: str) -> bool:
    return _read(text) is not None or _parts(text) is not None


def is_value(text: str) -> bool:
    """Whether the text is a number, or one of the ways to write that a number is missing."""
    return is_number(text) or is_missing(text)


def whole_number(text: str) -> int | None:
    """Parse a whole number that a float holds exactly, or give None.

    1,000 and 1.000 may be 1 or 1000, so they give None.
    """
    found = _read(text)
    if found is None or _GROUPED.fullmatch(text):
        return None
    value, _ = found
    return int(value) if value.is_integer() and abs(value) < 2**53 else None


def parse(
    columns: Sequence[Texts],
    at: Callable[[int, int], str],
    semicolons: bool,
    complex_in: Collection[int] = (),
) -> list[np.ndarray]:
    """Parse the columns of one file, which share one decimal mark.

    1,234 could be a thousand times 1.234. It is taken as a decimal only between `semicolons`, or
    beside a number such as 1,5 that can be nothing else. A column of `complex_in` is complex if a
    cell of it is. `at(column, row)` names a cell's place.
    """
    first_with: dict[str, tuple[int, int]] = {}  # each decimal mark's first column and row
    parsed = [
        _parse_column(texts, column, at, first_with, column in complex_in)
        for column, texts in enumerate(columns)
    ]

    def cell(kind: str) -> str:
        column, row = first_with[kind]
        return f"{at(column, row)}: {shown(columns[column][row])}"

    if "unsure" in first_with and "," not in first_with and ("." in first_with or not semicolons):
        raise BadInput(
            f"{cell('unsure')} is ambiguous, for its comma may mark decimals or thousands; "
            "write it with a decimal point and no grouping"
        )
    if "," in first_with and "." in first_with:
        raise BadInput(
            f"{cell('.')} is ambiguous, for it has a point, and the file also has decimal commas "
            f"({cell(',')}); use one decimal mark and no grouping"
        )
    return parsed


def _parse_column(
    texts: Texts,
    column: int,
    at: Callable[[int, int], str],
    first_with: dict[str, tuple[int, int]],
    complex_too: bool,
) -> np.ndarray:
    """Parse one column, and record in `first_with` where each decimal mark is first seen."""
    values: np.ndarray = np.full(len(texts), np.nan)
    if _parse_with_numpy(texts, values):
        points = np.strings.find(texts, ".") >= 0
        if points.any():
            first_with.setdefault(".", (column, int(points.argmax())))
        return values
    for row, text in enumerate(texts):
        if found := _read(text):
            values[row], mark = found
            first_with.setdefault(mark, (column, row))
        elif complex_too and (parts := _parts(text)):
            values = values.astype(complex, copy=False)
            values[row] = complex(parts[0][0], parts[1][0])
            for _, mark in parts:
                first_with.setdefault(mark, (column, row))
        elif not is_missing(text):
            advice = "; a formula needs its result saved with it" if text.startswith("=") else ""
            wanted = "a real number" if is_number(text) else "a number"
            raise BadInput(f"{at(column, row)}: {shown(text)} is not {wanted}{advice}")
    return values


def _parse_with_numpy(texts: Texts, values: NDArray[np.float64]) -> bool:
    """Fill `values` at once from a column that a program wrote, and say whether that worked."""
    if (np.strings.find(texts, "_") >= 0).any():  # Python would read 1_5 as 15
        return False
    given = (texts != "") & (texts != "NA")
    try:
        with np.errstate(over="ignore"):
            values[given] = texts[given].astype(np.float64)
    except ValueError:
        return False
    return True


def _parts(text: str) -> list[tuple[float, str]] | None:
    """Parse a complex number to its real and its imaginary part, each as `_read` gives it."""
    if len(text) > _LONGEST or not text.endswith(("i", "j", "I", "J", ")")):
        return None
    match = _COMPLEX.fullmatch(text.translate(_TO_ASCII).lower())
    if match is None:
        return None
    parts = [_read((match[part] or "0").replace(" ", "")) for part in ("real", "imag")]
    return [part for part in parts if part] or None


def _read(text: str) -> tuple[float, str] | None:
    """Parse a real number, and say which decimal mark it shows: ".", ",", "unsure" or none."""
    if len(text) > _LONGEST:
        return None
    text = (text if text.isascii() else text.translate(_TO_ASCII)).lower()
    grouped = _GROUPED.fullmatch(text)
    if not _UNGROUPED.fullmatch(text):
        if not grouped:
            return None
        text = text.replace(grouped["group"], "")
        grouped = None
    value = float(text.replace(",", "."))
    if "." in text:
        return value, "."
    if "," in text:
        return value, "unsure" if grouped else ","
    return value, ""


def real_or_nan(values: np.ndarray) -> np.ndarray:
    """Take the real parts, with NaN where there is an imaginary one.

    In MATLAB the root of one negative number makes a whole array complex.
    """
    return np.where(values.imag == 0, values.real, np.nan)
