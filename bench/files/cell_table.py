"""A table with a cell in each row, as the variables that a file of arrays would hold."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from bench.files.containers.container import BATCHES, Container
from bench.files.containers.forms import UNNAMED, Form
from bench.files.containers.variable import Variable
from bench.files.gains import check_unit_above
from bench.files.reading import Reading
from bench.files.tables.grid import listing
from bench.files.tables.header import Header, columns_seen, find_body, key
from bench.files.tables.headless import header_of_places, lacks_header, pandas_titles
from bench.files.tables.limits import MB, Limit
from bench.files.tables.numerals import is_number, whole_number
from bench.files.tables.opening import TableFile, open_table
from bench.files.tables.table import TextTable, read_table
from problems.checks import BadInput

TABLE = Form("a table")
_CELLS = Limit("a table of cells", 1000 * MB, 2_000_000)
_NUMBERED = re.compile(r"(.*?)(\d{1,9})(\D*)")
_RANGE = re.compile(r"(\d{1,9})[:-](\d{1,9})")
_INDEX = re.compile(
    r"|unnamed:0|(cell|trial|sample|drop|realization|row)?(id|idx|index|no|number)?"
)
_LEAST_COUNT = 4  # fewer gains may be 1, 2, 3 by chance


@contextmanager
def open_cell_table(
    path: Path, reading: Reading, known: Collection[str], notes: list[str]
) -> Iterator[Container]:
    """Numbered columns, such as h1, h2 and h3, make one variable, h. `known` are the names that have a meaning."""
    with open_table(path, _CELLS, reading.encoding) as file:
        header, titles = _header(file)
        table = read_table(header, header.titles, _CELLS)
    picked = list(reading.picked().values())
    spelling = {key(name): name for name in (*known, *picked)}
    columns = {spelling.get(key(name), name): places for name, places in _families(titles).items()}
    for name in picked:
        if (ends := _RANGE.fullmatch(name)) and 0 < int(ends[1]) < int(ends[2]) <= len(
            header.titles
        ):
            columns[name] = header.titles[int(ends[1]) - 1 : int(ends[2])]
    gain = reading.gain_column or next(
        (name for name in ("gain", "gain_db") if name in columns), UNNAMED
    )
    if gain == UNNAMED:
        columns[gain] = _unnamed_gains(header, titles, columns, known)
        check_unit_above(header.grid, header.below[0][0], reading)
        unit = reading.gain_unit or "linear"
        which = (
            f"the columns {listing([titles[place] for place in columns[gain]])}"
            if titles
            else "its entries"
        )
        file.notes.append(
            f"{path}: each row is taken as a cell, and {which} as its users' gains, in the unit {unit}."
        )
    if gain in columns and len(columns[gain]) < 2:
        raise BadInput(
            f"{path}: its gains are one column, but a table for score has a cell in each row and a column for each "
            "user, as in gain1, gain2; pick those with --gain-column gain, or by place with --gain-column 2:7. "
            "For a table with a user in each row, use cnoma-bench solve"
        )
    notes += file.notes
    yield Container(
        path, TABLE, BATCHES, {name: _variable(table, places) for name, places in columns.items()}
    )


def _header(file: TableFile) -> tuple[Header, dict[str, str]]:
    """One that calls the columns 1, 2, 3 and so on, and by those names the titles that the file has, if any."""
    body, header = find_body(file), header_of_places(file, 1)
    if body is None or header is None or not (body.titles or lacks_header(file)):
        raise BadInput(
            f"{file.path}: it needs a row of gains for each cell, and a title for each column or for none, "
            f"but {columns_seen(file)}"
        )
    titles = body.titles[1] if body.titles else []
    first, place = header.below[0][1], header.grid.at(header.line)
    numbers_users = (
        _INDEX.fullmatch(key(first[0])) and _counts(first[1:], least=2) and len(header.below) > 1
    )
    if not titles and (numbers_users or pandas_titles(file)):
        titles, header = first, header._replace(below=header.below[1:])
        file.notes.append(f"{place}: {listing(first)} are taken as titles.")
    elif not titles and _counts(first):
        file.notes.append(f"{place}: it is taken as a cell. If it numbers the users, delete it.")
    if titles and len(titles) < len(header.titles):
        header = header._replace(
            titles=header.titles[: len(titles)]
        )  # so that a longer row is refused
    return header._replace(main=len(header.titles) - 1), dict(
        zip(header.titles, titles, strict=False)
    )


def _families(titles: dict[str, str]) -> dict[str, list[str]]:
    """The places of each variable's columns, in the order of their numbers."""
    numbered: dict[str, list[tuple[int, str]]] = {}
    for place, title in titles.items():
        if not _INDEX.fullmatch(key(title)):
            parts = _NUMBERED.fullmatch(title)
            stem = re.sub(r"[\W_]+", "_", f"{parts[1]}_{parts[3]}").strip("_") if parts else title
            numbered.setdefault(stem, []).append((int(parts[2]) if parts else 0, place))
    return {
        stem if len(members) > 1 else titles[members[0][1]]: [
            place for _, place in sorted(members, key=lambda m: m[0])
        ]
        for stem, members in numbered.items()
    }


def _unnamed_gains(
    header: Header, titles: dict[str, str], columns: dict[str, list[str]], known: Collection[str]
) -> list[str]:
    """They are taken out of `columns`: its one numbered family, or else all that has no other meaning."""
    if not titles:
        if _counts([cells[0] for _, cells in header.below]) and len(header.titles) > 1:
            raise BadInput(
                f"{header.grid.place}: its first column is ambiguous, for it may number the cells or be a user's "
                f"gains; say which with --gain-column 2:{len(header.titles)} or 1:{len(header.titles)}"
            )
        return header.titles
    spare = [name for name in columns if name not in known]
    families = [name for name in spare if len(columns[name]) > 1]
    if len(families) > 1:
        raise BadInput(
            f"{header.grid.place}: it is ambiguous, for it has numbered columns of {listing(families)}; pick the "
            "gains with --gain-column"
        )
    return [place for name in families or spare for place in columns.pop(name)]


def _counts(texts: list[str], least: int = _LEAST_COUNT) -> bool:
    numbers = list(map(whole_number, texts))
    return len(texts) >= least and any(
        numbers == list(range(first, first + len(texts))) for first in (0, 1)
    )


def _variable(table: TextTable, places: list[str]) -> Variable:
    if len(places) == 1 and not is_number(table.texts[places[0]][0]):
        return Variable(text=lambda: sorted(set(table.texts[places[0]])))
    return Variable((len(table), len(places)), partial(_numbers, table, places))


def _numbers(table: TextTable, places: list[str]) -> np.ndarray:
    columns = table.numbers(places, complex_in=set(places))
    for place, values in columns.items():
        table.check(
            place,
            np.isnan(values),
            "is a missing value, but every cell needs all its users; fill it in, or delete the row",
        )
    return np.column_stack(list(columns.values()))
