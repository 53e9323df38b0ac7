"""Users without names are numbered by their rows, but links may mean the numbers in some other column."""

from collections.abc import Iterable

from bench.files.array_values import labels
from bench.files.channels import Channels, numbered
from bench.files.containers.container import Container
from bench.files.limits import USERS
from bench.files.names import loosely
from bench.files.tables.grid import as_argument, shown
from bench.files.tables.header import Header, key
from bench.files.tables.table import Table, read_table
from problems.checks import BadInput

_MOST_COLUMNS = 100


def other_names(header: Header, table: Table) -> dict[str, list[str]]:
    """The columns that are not in `table` and could name the users, since no value stands twice in a sector."""
    keys, used = list(map(key, header.titles)), set(map(key, table.titles.values()))
    spare = [title for title in header.titles[:_MOST_COLUMNS] if key(title) not in used and keys.count(key(title)) == 1]
    if not spare:
        return {}
    found, sectors = {}, table.texts["sector"].tolist() if "sector" in table else [""] * len(table)
    for title, texts in read_table(header, spare, USERS, names_first=table.names_first).texts.items():
        names = list(map(loosely, texts))
        given = [entry for entry in zip(names, sectors, strict=False) if entry[0]]
        if len(set(given)) == len(given):
            found[title] = names
    return found


def other_name_arrays(file: Container, spare: Iterable[str], users: int) -> dict[str, list[str]]:
    """The same among variables. A workspace has many rows of numbers, so only whole ones count."""
    found = {}
    for name in spare:
        try:
            found[name] = list(map(loosely, labels(file, name, users, unique=True)))
        except ValueError:
            continue
    return found


def check_numbering(place: str, channels: Channels, mentioned: Iterable[str]) -> list[str]:
    """Refuses the names by which a file refers to users, if another column explains them about as well as the rows do.

    An index that pandas added is no choice of the user's, so it gets only a note.
    """
    if not channels.other_names:
        return []
    used, notes = set(map(loosely, set(mentioned))) - {""}, []
    by_row = {name: row for row, name in enumerate(channels.listed) if name in used}
    for title, names in channels.other_names.items():
        by_column = {name: row for row, name in enumerate(names) if name in used}
        from_zero = names == ["0", *numbered(len(names) - 1)]
        # A link may name somebody who is no user, and yet has the number of a row.
        fits = len(by_column) >= len(by_row) or (2 * len(by_column) > len(used) and not from_zero)
        if not (fits and by_column and by_column != by_row):
            continue
        if from_zero and key(title) in ("", "unnamed:0"):
            notes.append(
                f"{place}: its numbers are taken as the users' rows, counted from 1. If they mean the index, which "
                "counts from 0, give that column the title user."
            )
            continue
        raise BadInput(
            f"{place}: it is ambiguous whether the links mean the users' rows or their column {shown(title)}. "
            f"If that column names the users, {_remedy(title, names)}; if not, number the rows in a column user, and "
            "pass --user-column user"
        )
    return notes


def _remedy(title: str, names: list[str]) -> str:
    given = list(filter(None, names))
    distinct = "make its names differ between the sectors, in both files, and " * (len(set(given)) < len(given))
    return distinct + (f"pass --user-column {as_argument(title)}" if title else "give it the title user")
