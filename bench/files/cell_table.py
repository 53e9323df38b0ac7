"""Reads a table of many cells as the variables that a file of arrays would hold.

The columns go by their places, "1", "2" and so on, which are the titles of a header that is made
up. Here `titles` maps each place to the file's title for it, and is empty if the file has none.
"""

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
# A title with a number in it, such as h2_db: what precedes the number, the number, and the rest.
_NUMBERED = re.compile(r"(.*?)(\d{1,9})(\D*)")
# Columns that a flag picks by their places, such as 2:7.
_RANGE = re.compile(r"(\d{1,9})[:-](\d{1,9})")
# The `key` of a title above a column that only numbers the rows. It may be empty.
_INDEX = re.compile(
    r"|unnamed:0|(cell|trial|sample|drop|realization|row)?(id|idx|index|no|number)?"
)
_LEAST_COUNT = 4  # fewer gains may be 1, 2, 3 by chance
_HOW_TO_PICK = (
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
        columns = _places_by_variable(file, header, titles, spelling, reading, known)
        variables = {name: column_variable(table, name, places) for name, places in columns.items()}
    notes += file.notes
    yield Container(path, TABLE, BATCHES, variables)


def _places_by_variable(
    file: TableFile,
    header: Header,
    titles: dict[str, str],
    spelling: dict[str, str],
    reading: Reading,
    known: Collection[str],
) -> dict[str, list[str]]:
    """Find the places of each variable's columns, in a table with a cell in each row.

    If neither a flag nor a title names the gains, they are chosen here, under the name `UNNAMED`,
    and a note in `file.notes` says so.
    """
    columns = {
        spelling.get(key(name), name): places for name, places in _numbered_series(titles).items()
    }
    for name in reading.picked().values():
        ends = _RANGE.fullmatch(name)
        if ends:
            first_place, last_place = map(int, ends.groups())
            if 0 < first_place < last_place <= len(header.titles):
                columns[name] = header.titles[first_place - 1 : last_place]
    usual = (name for name in ("gain", "gain_db") if name in columns)
    gain = reading.gain_column or next(usual, UNNAMED)
    if gain == UNNAMED:
        columns[gain] = _take_unnamed_gains(header, titles, columns, known)
        first_value_line, _ = header.below[0]
        check_unit_above(header.grid, first_value_line, reading)
        which = "its entries"
        if titles:
            which = f"the columns {listing([titles[place] for place in columns[gain]])}"
        file.notes.append(
            f"{file.path}: each row is taken as a cell, and {which} as its users' gains, with "
            f"--gain-unit {reading.gain_unit or 'linear'}."
        )
    if gain in columns and len(columns[gain]) < 2:
        raise BadInput(
            f"{file.path}: its gains are one column. {_HOW_TO_PICK}. For the users of one cell, "
            "use cnoma-bench solve"
        )
    return columns


def _header(file: TableFile) -> tuple[Header, dict[str, str]]:
    """Make up a header that calls the columns by their places, and find the title at each place."""
    body = find_body(file)
    header = header_of_places(file, main=1)
    if body is None or header is None or not (body.titles or lacks_header(file)):
        raise BadInput(
            f"{file.path}: it needs a row of gains for each cell, and a title for each column or "
            f"for none, but {columns_seen(file)}"
        )
    titles = body.titles[1] if body.titles else []
    _, first_row = header.below[0]
    place = header.grid.at(header.line)
    # Such a row as "cell, 1, 2, 3" holds numbers, and yet is the titles.
    numbers_users = (
        _INDEX.fullmatch(key(first_row[0]))
        and _is_numbering(first_row[1:], least=2)
        and len(header.below) > 1
    )
    if not titles and (numbers_users or pandas_titles(file)):
        titles = first_row
        header = header._replace(below=header.below[1:])
        file.notes.append(f"{place}: {listing(first_row)} are taken as titles.")
    elif not titles and _is_numbering(first_row):
        file.notes.append(f"{place}: it is taken as a cell. If it numbers the users, delete it.")
    if titles and len(titles) < len(header.titles):
        # Then a row that is longer than the titles is refused.
        header = header._replace(titles=header.titles[: len(titles)])
    titles_by_place = dict(zip(header.titles, titles, strict=False))
    # The main column must hold numbers. The first may hold the cells' names, so take the last.
    return header._replace(main=len(header.titles) - 1), titles_by_place


def _numbered_series(titles: dict[str, str]) -> dict[str, list[str]]:
    """Group numbered titles, such as h1, h2 and h3, under their stem, h.

    The result gives each stem the places of its columns, in the order of their numbers. A
    column that is in no series keeps its title, and one that only numbers the rows is left out.
    """
    members_by_stem: dict[str, list[tuple[int, str]]] = {}
    for place, title in titles.items():
        if _INDEX.fullmatch(key(title)):
            continue
        stem = title
        number = 0
        if parts := _NUMBERED.fullmatch(title):
            before, digits, after = parts.groups()
            stem = re.sub(r"[\W_]+", "_", f"{before}_{after}").strip("_")
            number = int(digits)
        members_by_stem.setdefault(stem, []).append((number, place))
    series = {}
    for stem, members in members_by_stem.items():
        places = [place for _, place in sorted(members, key=lambda member: member[0])]
        name = stem if len(places) > 1 else titles[places[0]]
        series[name] = places
    return series


def _take_unnamed_gains(
    header: Header, titles: dict[str, str], columns: dict[str, list[str]], known: Collection[str]
) -> list[str]:
    """Choose the gains where nothing names them, and return their places.

    Without titles, they are all the columns. Otherwise they are the one numbered series that is
    not `known`, or else all the columns that are not, and they are removed from `columns`.
    """
    if not titles:
        if _is_numbering([cells[0] for _, cells in header.below]) and len(header.titles) > 1:
            raise BadInput(
                f"{header.grid.place}: its first column is ambiguous, for it may number the cells "
                f"or be a user's gains; say which with --gain-column 2:{len(header.titles)} or "
                f"1:{len(header.titles)}"
            )
        return header.titles
    spare = [name for name in columns if name not in known]
    series = [name for name in spare if len(columns[name]) > 1]
    if len(series) > 1:
        raise BadInput(
            f"{header.grid.place}: it is ambiguous, for it has numbered columns of "
            f"{listing(series)}; pick the gains with --gain-column"
        )
    gain_names = series or spare
    for name in gain_names:
        if meaning := other_meaning(name, is_numbered=bool(series)):
            raise BadInput(
                f"{header.grid.place}: the column {shown(titles[columns[name][0]])} seems to hold "
                f"{meaning}, and not a user's gain. {_HOW_TO_PICK}"
            )
    return [place for name in gain_names for place in columns.pop(name)]


def _is_numbering(texts: list[str], least: int = _LEAST_COUNT) -> bool:
    """Tell whether these texts count up from 0 or from 1, and are at `least` so many."""
    numbers = list(map(whole_number, texts))
    counts = [list(range(first, first + len(texts))) for first in (0, 1)]
    return len(texts) >= least and numbers in counts
