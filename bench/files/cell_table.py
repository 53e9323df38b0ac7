"""Reads a table of many cells as the variables that a file of arrays would hold."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from bench.files.cell_columns import column_variable, other_meaning, variables_by_cell
from bench.files.containers.container import BATCHES, Container
from bench.files.containers.forms import TABLE, UNNAMED
from bench.files.gains import check_unit_above
from bench.files.reading import Reading
from bench.files.tables.grid import listing, shown
from bench.files.tables.header import Header, columns_seen, find_body, key
from bench.files.tables.headless import header_of_places, lacks_header, pandas_titles
from bench.files.tables.limits import MB, Limit
from bench.files.tables.numerals import whole_number
from bench.files.tables.opening import TableFile, open_table
from bench.files.tables.table import read_table
from problems.checks import BadInput

_CELLS = Limit("a table of cells", 1000 * MB, 2_000_000)
_NUMBERED = re.compile(r"(.*?)(\d{1,9})(\D*)")
_RANGE = re.compile(r"(\d{1,9})[:-](\d{1,9})")
_INDEX = re.compile(
    r"|unnamed:0|(cell|trial|sample|drop|realization|row)?(id|idx|index|no|number)?"
)
_LEAST_COUNT = 4  # fewer gains may be 1, 2, 3 by chance
_PICK = (
    "If each row is a cell, pick the gains with --gain-column, by a name as in --gain-column h "
    "for h1, h2, or by place as in --gain-column 2:7. If each row is a user, name its columns "
    "with --gain-column and --cell-column"
)


@contextmanager
def open_cell_table(
    path: Path,
    reading: Reading,
    known: Collection[str],
    per_cell: Collection[str],
    notes: list[str],
) -> Iterator[Container]:
    """Open a table as if it were a file of arrays.

    Args:
        path: The table. Each row is a cell, or with `reading.cell_column`, a user.
        reading: The flags that pick columns.
        known: The names of variables that have a meaning, to which titles are matched.
        per_cell: Those of them that have one number for a whole cell.
        notes: What the user should know of the reading is added to these.
    """
    with open_table(path, _CELLS, reading.encoding) as file:
        header, titles = _header(file)
        table = read_table(header, header.titles, _CELLS)
    spelling = {key(name): name for name in (*known, *reading.picked().values())}
    if reading.cell_column:
        variables = variables_by_cell(table, titles, spelling, reading, per_cell)
    else:
        columns = _columns(file, header, titles, spelling, reading, known)
        variables = {name: column_variable(table, name, places) for name, places in columns.items()}
    notes += file.notes
    yield Container(path, TABLE, BATCHES, variables)


def _columns(
    file: TableFile,
    header: Header,
    titles: dict[str, str],
    spelling: dict[str, str],
    reading: Reading,
    known: Collection[str],
) -> dict[str, list[str]]:
    """Find the places of each variable's columns, in a table with a cell in each row."""
    columns = {spelling.get(key(name), name): places for name, places in _families(titles).items()}
    for name in reading.picked().values():
        ends = _RANGE.fullmatch(name)
        if ends and 0 < int(ends[1]) < int(ends[2]) <= len(header.titles):
            columns[name] = header.titles[int(ends[1]) - 1 : int(ends[2])]
    usual = (name for name in ("gain", "gain_db") if name in columns)
    gain = reading.gain_column or next(usual, UNNAMED)
    if gain == UNNAMED:
        columns[gain] = _unnamed_gains(header, titles, columns, known)
        check_unit_above(header.grid, header.below[0][0], reading)
        which = "its entries"
        if titles:
            which = f"the columns {listing([titles[place] for place in columns[gain]])}"
        file.notes.append(
            f"{file.path}: each row is taken as a cell, and {which} as its users' gains, with "
            f"--gain-unit {reading.gain_unit or 'linear'}."
        )
    if gain in columns and len(columns[gain]) < 2:
        raise BadInput(
            f"{file.path}: its gains are one column. {_PICK}. For the users of one cell, use "
            "cnoma-bench solve"
        )
    return columns


def _header(file: TableFile) -> tuple[Header, dict[str, str]]:
    """Make up a header that calls the columns 1, 2, 3 and so on, and find each one's title."""
    body = find_body(file)
    header = header_of_places(file, 1)
    if body is None or header is None or not (body.titles or lacks_header(file)):
        raise BadInput(
            f"{file.path}: it needs a row of gains for each cell, and a title for each column or "
            f"for none, but {columns_seen(file)}"
        )
    titles = body.titles[1] if body.titles else []
    first = header.below[0][1]
    place = header.grid.at(header.line)
    # Such a row as "cell, 1, 2, 3" holds numbers, and yet is the titles.
    numbers_users = _INDEX.fullmatch(key(first[0])) and _is_numbering(first[1:], least=2)
    numbers_users = numbers_users and len(header.below) > 1
    if not titles and (numbers_users or pandas_titles(file)):
        titles = first
        header = header._replace(below=header.below[1:])
        file.notes.append(f"{place}: {listing(first)} are taken as titles.")
    elif not titles and _is_numbering(first):
        file.notes.append(f"{place}: it is taken as a cell. If it numbers the users, delete it.")
    if titles and len(titles) < len(header.titles):
        # Then a row that is longer than the titles is refused.
        header = header._replace(titles=header.titles[: len(titles)])
    titles_by_place = dict(zip(header.titles, titles, strict=False))
    return header._replace(main=len(header.titles) - 1), titles_by_place


def _families(titles: dict[str, str]) -> dict[str, list[str]]:
    """Group numbered titles, such as h1, h2 and h3, into one variable, h, with their places."""
    numbered: dict[str, list[tuple[int, str]]] = {}
    for place, title in titles.items():
        if not _INDEX.fullmatch(key(title)):
            parts = _NUMBERED.fullmatch(title)
            stem = re.sub(r"[\W_]+", "_", f"{parts[1]}_{parts[3]}").strip("_") if parts else title
            numbered.setdefault(stem, []).append((int(parts[2]) if parts else 0, place))
    families = {}
    for stem, members in numbered.items():
        places = [place for _, place in sorted(members, key=lambda member: member[0])]
        families[stem if len(places) > 1 else titles[places[0]]] = places
    return families


def _unnamed_gains(
    header: Header, titles: dict[str, str], columns: dict[str, list[str]], known: Collection[str]
) -> list[str]:
    """Take the gains out of `columns`: its one numbered family, or else all that is not `known`."""
    if not titles:
        if _is_numbering([cells[0] for _, cells in header.below]) and len(header.titles) > 1:
            raise BadInput(
                f"{header.grid.place}: its first column is ambiguous, for it may number the cells "
                f"or be a user's gains; say which with --gain-column 2:{len(header.titles)} or "
                f"1:{len(header.titles)}"
            )
        return header.titles
    spare = [name for name in columns if name not in known]
    families = [name for name in spare if len(columns[name]) > 1]
    if len(families) > 1:
        raise BadInput(
            f"{header.grid.place}: it is ambiguous, for it has numbered columns of "
            f"{listing(families)}; pick the gains with --gain-column"
        )
    for name in families or spare:
        if meaning := other_meaning(name, is_numbered=bool(families)):
            raise BadInput(
                f"{header.grid.place}: the column {shown(titles[columns[name][0]])} seems to hold "
                f"{meaning}, and not a user's gain. {_PICK}"
            )
    return [place for name in families or spare for place in columns.pop(name)]


def _is_numbering(texts: list[str], least: int = _LEAST_COUNT) -> bool:
    """Whether these texts count up from 0 or from 1."""
    numbers = list(map(whole_number, texts))
    counts = [list(range(first, first + len(texts))) for first in (0, 1)]
    return len(texts) >= least and numbers in counts
