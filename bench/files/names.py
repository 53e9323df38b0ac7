"""Checks and matches the names of users and sectors."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable
from functools import cache

import numpy as np

from bench.files.channels import Channels, numbered
from bench.files.tables.grid import as_argument, shown
from bench.files.tables.header import key
from bench.files.tables.limits import MAX_NAME
from bench.files.tables.numerals import whole_number
from bench.files.tables.table import TextTable
from problems.checks import BadInput, Floats

_TOTAL = re.compile(r"(grand )?total:?|(sum|mean|average):?", re.IGNORECASE)
_TOTAL_RTOL = 0.01  # a total may have been rounded


def identity(name: str) -> str:
    """Normalise a name, so that two which differ only in how an accent is stored are equal."""
    return unicodedata.normalize("NFC", name)


def loosely(name: str) -> str:
    """Normalise a name, and a whole number too: MATLAB and pandas may write user 3 as 3.0."""
    number = whole_number(name)
    return identity(name) if number is None else str(number)


def as_listed(listed: list[str]) -> Callable[[str], str]:
    """Make a function that spells a name as the users' file does, such as 3 for 3.0."""
    exact = set(map(identity, listed))
    counts = Counter(map(loosely, listed))
    # If two users differ only as 3 and 3.0 do, a third spelling can stand for neither.
    by_number = {loosely(name): identity(name) for name in listed if counts[loosely(name)] == 1}

    @cache
    def spelling(name: str) -> str:
        if identity(name) in exact:
            return identity(name)
        return by_number.get(loosely(name), identity(name))

    return spelling


def check_users(table: TextTable) -> None:
    """Refuse names of users that are too long, or that stand twice."""
    _check_length(table, "user")
    first_row_of: dict[str, int] = {}
    for row, name in enumerate(table.texts["user"]):
        earlier = first_row_of.setdefault(identity(name), row)
        if name and earlier != row:
            raise BadInput(
                f"{table.at('user', row)}: {shown(name)} is a duplicate of the name on line "
                f"{table.lines[earlier]}; each user needs a name of its own"
            )


def check_no_total(table: TextTable, gains: Floats) -> None:
    """Refuse a last row that sums up the others, which would pass for one more user."""
    name = table.texts["user"][-1]
    others = gains[:-1][np.isfinite(gains[:-1])]
    if _TOTAL.fullmatch(name) and others.size > 1:
        with np.errstate(over="ignore"):
            summaries = [others.sum(), others.mean()]
        if np.isclose(gains[-1], summaries, rtol=_TOTAL_RTOL, atol=0).any():
            raise BadInput(
                f"{table.at('user', len(table) - 1)}: {shown(name)} is ambiguous, for the row "
                "seems to sum up the others; delete it, or rename the user"
            )


def sector_names(table: TextTable) -> list[str]:
    """Read the sectors. Two spellings of one name would split a sector, so they are an error."""
    _check_length(table, "sector")
    first_spelling: dict[str, str] = {}
    names = []
    for row, name in enumerate(table.texts["sector"]):
        # Spellings that differ only in case, spaces, a final ".0" or punctuation are one name.
        normalised = " ".join(unicodedata.normalize("NFKC", name).casefold().split())
        earlier = first_spelling.setdefault(normalised.removesuffix(".0").rstrip(".,;:"), name)
        if identity(earlier) != identity(name):
            raise BadInput(
                f"{table.at('sector', row)}: {shown(name)} is ambiguous, for there is also a "
                f"sector {shown(earlier)}; spell them alike, or more differently"
            )
        names.append(earlier)
    return names


def _check_length(table: TextTable, column: str) -> None:
    """Refuse a name in this column that is longer than `MAX_NAME`."""
    is_too_long = np.strings.str_len(table.texts[column]) > MAX_NAME
    table.check(column, is_too_long, f"is over {MAX_NAME} characters")


def check_numbering(place: str, channels: Channels, mentioned: Iterable[str]) -> list[str]:
    """Refuse links whose numbers may mean another column of the users' file, and not its rows.

    Users without names are numbered by their rows. If their file has an unused column, such as an
    identifier, that fits the links as well and picks other users, the links are ambiguous. An index
    that pandas added is no choice of the user's, so it gets only a note.

    Args:
        place: Names the file of links in messages.
        channels: The users. Their `other_names` are the columns in question.
        mentioned: The names or numbers by which the links refer to users.

    Returns:
        The notes for the user.
    """
    if not channels.other_names:
        return []
    used = set(map(loosely, set(mentioned))) - {""}
    notes = []
    # The row that each mentioned name would mean: as a row's number, and below, as a column's name.
    by_row = {name: row for row, name in enumerate(channels.listed) if name in used}
    for title, names in channels.other_names.items():
        by_column = {name: row for row, name in enumerate(names) if name in used}
        from_zero = names == ["0", *numbered(len(names) - 1)]
        # A link may name somebody who is no user, and yet has the number of a row. So a column
        # fits too if it explains most of the names, though fewer than the rows do.
        explains_most = 2 * len(by_column) > len(used)
        fits = len(by_column) >= len(by_row) or (explains_most and not from_zero)
        if not (fits and by_column and by_column != by_row):
            continue
        if from_zero and key(title) in ("", "unnamed:0"):
            notes.append(
                f"{place}: its numbers are taken as the users' rows, counted from 1. If they mean "
                "the index, which counts from 0, give that column the title user."
            )
            continue
        raise BadInput(
            f"{place}: it is ambiguous whether the links mean the users' rows or their column "
            f"{shown(title)}. If that column names the users, {_remedy(title, names)}; if not, "
            "number the rows in a column user, and pass --user-column user"
        )
    return notes


def _remedy(title: str, names: list[str]) -> str:
    """Say how to make this column name the users."""
    given = list(filter(None, names))
    pick = f"pass --user-column {as_argument(title)}" if title else "give it the title user"
    if len(set(given)) < len(given):
        return f"make its names differ between the sectors, in both files, and {pick}"
    return pick
