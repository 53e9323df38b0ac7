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

_FULL_WIDTH_OFFSET = 0xFEE0  # from an ASCII character to its full-width form in Unicode
_TO_ASCII = str.maketrans(
    {chr(ord(c) + _FULL_WIDTH_OFFSET): c for c in "0123456789.+-eE"}
    | dict.fromkeys("−–‐‑‒", "-")
    | dict.fromkeys("\u200b\u200e\u200f\ufeff")  # invisible, and dropped
)
# A number with a decimal point or comma, such as -1,5e3.
_UNGROUPED = re.compile(r"[+-]?(?:(?:\d+\.?|\d*[.,]\d+)(?:e[+-]?\d+)?|inf(?:inity)?)")
# A number with its thousands grouped by one mark, and any decimals after another: 1.234.567,8.
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<group>[.,'’ \xa0\u2009\u202f])\d{3}(?:(?P=group)\d{3})*"
    r"(?:(?!(?P=group))[.,]\d+)?"
)
_UNSIGNED = r"(?:\d+\.?|\d*[.,]\d+)(?:e[+-]?\d+)?"
# A complex number, as MATLAB, NumPy and Excel write it. Older NumPy writes a negative imaginary
# part with +-.
_COMPLEX = re.compile(
    rf"\(?(?:(?P<real>[+-]?{_UNSIGNED}) ?(?=[+-]))?"
    rf"(?:\+(?=-))?(?P<imag>[+-]? ?{_UNSIGNED})\*?[ij]\)?"
)
_LONGEST_NUMBER = 400  # characters; a longer text is not tried as a number
_EXACT_INTEGERS = 2**53  # a float holds every whole number below it


def is_missing(text: str) -> bool:
    """Tell whether a text says that a value is missing, as "", "NA" and "-" do."""
    return text.lower() in MISSING


def is_number(text: str) -> bool:
    """Tell whether a text is a real or a complex number."""
    return _parse_real(text) is not None or _parse_complex(text) is not None


def is_value(text: str) -> bool:
    """Whether the text is a number, or one of the ways to write that a number is missing."""
    return is_number(text) or is_missing(text)


def whole_number(text: str) -> int | None:
    """Parse a whole number that a float holds exactly, or give None.

    1,000 and 1.000 may be 1 or 1000, so they give None.
    """
    found = _parse_real(text)
    if found is None or _GROUPED.fullmatch(text):
        return None
    value, _ = found
    return int(value) if value.is_integer() and abs(value) < _EXACT_INTEGERS else None


def parse(
    columns: Sequence[Texts],
    at: Callable[[int, int], str],
    semicolons: bool,
    complex_in: Collection[int] = (),
) -> list[np.ndarray]:
    """Parse the columns of one file to an array each, with NaN for a missing value.

    The columns must share one decimal mark. 1,234 could be a thousand times 1.234, so its mark is
    "unsure". It is taken as a decimal beside a number such as 1,5 that can be nothing else, or in
    a file of semicolons that has no decimal point.

    Args:
        columns: The texts of each column.
        at: Given a column and a row, names the cell's place for a message.
        semicolons: Whether semicolons part the file's columns.
        complex_in: The positions of the columns that may hold complex numbers. Such a column's
            array is complex only if one of its cells is.
    """
    first_cell_with: dict[str, tuple[int, int]] = {}  # each decimal mark's first column and row
    parsed = [
        _parse_column(texts, column, at, first_cell_with, column in complex_in)
        for column, texts in enumerate(columns)
    ]

    def quote_first(mark: str) -> str:
        column, row = first_cell_with[mark]
        return f"{at(column, row)}: {shown(columns[column][row])}"

    has_points = "." in first_cell_with
    has_commas = "," in first_cell_with
    commas_mark_decimals = has_commas or (semicolons and not has_points)
    if "unsure" in first_cell_with and not commas_mark_decimals:
        raise BadInput(
            f"{quote_first('unsure')} is ambiguous, for its comma may mark decimals or thousands; "
            "write it with a decimal point and no grouping"
        )
    if has_commas and has_points:
        raise BadInput(
            f"{quote_first('.')} is ambiguous, for it has a point, and the file also has decimal "
            f"commas ({quote_first(',')}); use one decimal mark and no grouping"
        )
    return parsed


def _parse_column(
    texts: Texts,
    column: int,
    at: Callable[[int, int], str],
    first_cell_with: dict[str, tuple[int, int]],
    may_be_complex: bool,
) -> np.ndarray:
    """Parse one column, and record in `first_cell_with` where each decimal mark is first seen."""
    values: np.ndarray = np.full(len(texts), np.nan)
    if _parse_with_numpy(texts, values):
        has_point = np.strings.find(texts, ".") >= 0
        if has_point.any():
            first_cell_with.setdefault(".", (column, int(has_point.argmax())))
        return values
    for row, text in enumerate(texts):
        if found := _parse_real(text):
            values[row], mark = found
            first_cell_with.setdefault(mark, (column, row))
        elif may_be_complex and (parts := _parse_complex(text)):
            values = values.astype(complex, copy=False)
            (real, _), (imaginary, _) = parts
            values[row] = complex(real, imaginary)
            for _, mark in parts:
                first_cell_with.setdefault(mark, (column, row))
        elif not is_missing(text):
            advice = "; a formula needs its result saved with it" if text.startswith("=") else ""
            wanted = "a real number" if is_number(text) else "a number"
            raise BadInput(f"{at(column, row)}: {shown(text)} is not {wanted}{advice}")
    return values


def _parse_with_numpy(texts: Texts, values: NDArray[np.float64]) -> bool:
    """Fill `values` with a whole column at once, and say whether that worked.

    This is the quick way, for the plain numbers that a program writes.
    """
    if (np.strings.find(texts, "_") >= 0).any():  # Python would read 1_5 as 15
        return False
    given = (texts != "") & (texts != "NA")
    try:
        with np.errstate(over="ignore"):
            values[given] = texts[given].astype(np.float64)
    except ValueError:
        return False
    return True


def _parse_complex(text: str) -> list[tuple[float, str]] | None:
    """Parse a complex number to its real and imaginary part, each with its decimal mark.

    The result is None for any other text, and for a real number too.
    """
    if len(text) > _LONGEST_NUMBER or not text.endswith(("i", "j", "I", "J", ")")):
        return None
    match = _COMPLEX.fullmatch(text.translate(_TO_ASCII).lower())
    if match is None:
        return None
    parts = [_parse_real((match[part] or "0").replace(" ", "")) for part in ("real", "imag")]
    return [part for part in parts if part] or None


def _parse_real(text: str) -> tuple[float, str] | None:
    """Parse a real number to its value and its decimal mark. None if the text is no such number.

    The mark is "." or ",", or "" if there is none. It is "unsure" for a comma that may also group
    thousands, as in 1,234, whose value is given as 1.234.
    """
    if len(text) > _LONGEST_NUMBER:
        return None
    text = (text if text.isascii() else text.translate(_TO_ASCII)).lower()
    grouped = _GROUPED.fullmatch(text)
    if not _UNGROUPED.fullmatch(text):
        if not grouped:
            return None
        # It can only be read as grouped, so any mark that is left is a decimal one.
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
