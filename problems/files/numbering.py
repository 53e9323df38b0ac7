"""Users without names are numbered by their rows, but links may mean the numbers in some other column."""

from collections.abc import Iterable

from problems.files.array_values import labels
from problems.files.channels import Channels, numbered
from problems.files.containers.container import Container
from problems.files.limits import USERS
from problems.files.names import loosely
from problems.files.tables.grid import as_argument, shown
from problems.files.tables.header import Header, key
from problems.files.tables.table import Table, read_table

_MOST_COLUMNS = 100


def other_names(header: Header, table: Table) -> dict[str, list[str]]:
    """The columns that are not in `table` and could name the users, since no value stands in them twice."""
    keys, used = list(map(key, header.titles)), set(map(key, table.titles.values()))
    spare = [title for title in header.titles[:_MOST_COLUMNS] if key(title) not in used and keys.count(key(title)) == 1]
    if not spare:
        return {}
    found = {}
    for title, texts in read_table(header, spare, USERS, names_first=table.names_first).texts.items():
        names = list(map(loosely, texts))
        given = list(filter(None, names))
        is_index = key(title) in ("", "unnamed:0") and names == ["0", *numbered(len(names) - 1)]
        if len(set(given)) == len(given) and not is_index:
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


def check_numbering(place: str, channels: Channels, mentioned: Iterable[str]) -> None:
    """Refuses the names by which a file refers to users, if another column explains them as well as the rows do."""
    if not channels.other_names:
        return
    used = set(map(loosely, set(mentioned))) - {""}
    by_row = {name: row for row, name in enumerate(channels.listed) if name in used}
    for title, names in channels.other_names.items():
        by_column = {name: row for row, name in enumerate(names) if name in used}
        if by_column and by_column != by_row and len(by_column) >= len(by_row):
            remedy = f"pass --user-column {as_argument(title)}" if title else "give it the title user"
            raise ValueError(
                f"{place}: it is ambiguous whether the links mean the users' rows or their column {shown(title)}. "
                f"If that column names the users, {remedy}; if not, number the rows in a column user, and pass "
                "--user-column user"
            )
