"""The names of users and sectors."""

import unicodedata

import numpy as np

from problems.files.grid import shown
from problems.files.limits import MAX_NAME
from problems.files.table import Table


def identity(name: str) -> str:
    """Names that differ only in how an accent is stored are one name."""
    return unicodedata.normalize("NFC", name)


def check_users(table: Table) -> None:
    _check_length(table, "user")
    first: dict[str, int] = {}
    for row, name in enumerate(table.texts["user"]):
        if name and (earlier := first.setdefault(identity(name), row)) != row:
            raise ValueError(
                f"{table.at('user', row)}: {shown(name)} is a duplicate of the name on line "
                f"{table.lines[earlier]}; each user needs a name of its own"
            )


def sector_names(table: Table) -> list[str]:
    """Two spellings of one name would silently split a sector, so they are an error."""
    _check_length(table, "sector")
    first: dict[str, str] = {}
    names = []
    for row, name in enumerate(table.texts["sector"]):
        earlier = first.setdefault(" ".join(identity(name).casefold().split()).removesuffix(".0"), name)
        if identity(earlier) != identity(name):
            raise ValueError(
                f"{table.at('sector', row)}: {shown(name)} is ambiguous, for there is also a sector "
                f"{shown(earlier)}; spell them alike, or more differently"
            )
        names.append(earlier)
    return names


def _check_length(table: Table, column: str) -> None:
    table.check(column, np.strings.str_len(table.texts[column]) > MAX_NAME, f"is over {MAX_NAME} characters")
