"""Users without names are numbered by their rows, but links may mean the numbers in some other column."""

import re
from collections.abc import Iterable

from problems.files.channels import Channels, numbered
from problems.files.limits import USERS
from problems.files.names import identity
from problems.files.tables.grid import shown
from problems.files.tables.header import Header, key
from problems.files.tables.table import Table, read_table

_MOST_COLUMNS = 100
_WHOLE = re.compile(r"0*(\d+?)(?:[.,]0*)?")


def other_names(header: Header, table: Table) -> dict[str, list[str]]:
    """The columns that are not in `table` and could name the users, since no value stands in them twice."""
    keys, used = list(map(key, header.titles)), set(map(key, table.titles.values()))
    spare = [title for title in header.titles[:_MOST_COLUMNS] if key(title) not in used and keys.count(key(title)) == 1]
    if not spare:
        return {}
    found = {}
    for title, texts in read_table(header, spare, USERS, names_first=table.names_first).texts.items():
        names = list(map(_loosely, texts))
        given = list(filter(None, names))
        is_index = key(title) in ("", "unnamed:0") and names == ["0", *numbered(len(names) - 1)]
        if len(set(given)) == len(given) and not is_index:
            found[title] = names
    return found


def check_numbering(place: str, channels: Channels, labels: Iterable[str]) -> None:
    """Refuses the `labels` by which a file refers to users, if another column explains them as well as the rows do."""
    if not channels.other_names:
        return
    used = set(map(_loosely, labels)) - {""}
    by_row = {name: row for row, name in enumerate(channels.listed) if name in used}
    for title, names in channels.other_names.items():
        by_column = {name: row for row, name in enumerate(names) if name in used}
        if by_column and by_column != by_row and len(by_column) >= len(by_row):
            remedy = f"pass --user-column {shown(title)}" if title else "give it the title user"
            raise ValueError(
                f"{place}: it is ambiguous whether the links mean the users' rows or their column {shown(title)}. "
                f"If that column names the users, {remedy}; if not, add a column user"
            )


def _loosely(name: str) -> str:
    return whole[1] if (whole := _WHOLE.fullmatch(name)) else identity(name)
