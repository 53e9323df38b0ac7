"""The names of users and sectors."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable
from functools import cache

import numpy as np

from bench.files.tables.grid import shown
from bench.files.tables.limits import MAX_NAME
from bench.files.tables.numerals import whole_number
from bench.files.tables.table import Table
from problems.checks import BadInput, Floats

_TOTAL = re.compile(r"(grand )?total:?|(sum|mean|average):?", re.IGNORECASE)


def identity(name: str) -> str:
    """Names that differ only in how an accent is stored are one name."""
    return unicodedata.normalize("NFC", name)


def loosely(name: str) -> str:
    """MATLAB, NumPy and pandas write user 3 as 3.0 or 3e+00 once it shares an array with gains."""
    number = whole_number(name)
    return identity(name) if number is None else str(number)


def as_listed(listed: list[str]) -> Callable[[str], str]:
    """Gives a name's identity, or that of the one listed user who has the same number in another spelling."""
    exact, counts = set(map(identity, listed)), Counter(map(loosely, listed))
    by_number = {loose: identity(name) for name in listed if counts[loose := loosely(name)] == 1}

    @cache
    def spelling(name: str) -> str:
        return identity(name) if identity(name) in exact else by_number.get(loosely(name), identity(name))

    return spelling


def check_users(table: Table) -> None:
    _check_length(table, "user")
    first: dict[str, int] = {}
    for row, name in enumerate(table.texts["user"]):
        if name and (earlier := first.setdefault(identity(name), row)) != row:
            raise BadInput(
                f"{table.at('user', row)}: {shown(name)} is a duplicate of the name on line "
                f"{table.lines[earlier]}; each user needs a name of its own"
            )


def check_no_total(table: Table, gains: Floats) -> None:
    """A spreadsheet's last row may sum up the others, and would pass for one more user."""
    name, others = table.texts["user"][-1], gains[:-1][np.isfinite(gains[:-1])]
    if _TOTAL.fullmatch(name) and others.size > 1:
        with np.errstate(over="ignore"):
            summaries = [others.sum(), others.mean()]
        if np.isclose(gains[-1], summaries, rtol=0.01, atol=0).any():
            raise BadInput(
                f"{table.at('user', len(table) - 1)}: {shown(name)} is ambiguous, for the row seems to sum "
                "up the others; delete it, or rename the user"
            )


def sector_names(table: Table) -> list[str]:
    """Two spellings of one name would silently split a sector, so they are an error."""
    _check_length(table, "sector")
    first: dict[str, str] = {}
    names = []
    for row, name in enumerate(table.texts["sector"]):
        loose = " ".join(unicodedata.normalize("NFKC", name).casefold().split())
        earlier = first.setdefault(loose.removesuffix(".0").rstrip(".,;:"), name)
        if identity(earlier) != identity(name):
            raise BadInput(
                f"{table.at('sector', row)}: {shown(name)} is ambiguous, for there is also a sector "
                f"{shown(earlier)}; spell them alike, or more differently"
            )
        names.append(earlier)
    return names


def _check_length(table: Table, column: str) -> None:
    table.check(column, np.strings.str_len(table.texts[column]) > MAX_NAME, f"is over {MAX_NAME} characters")
