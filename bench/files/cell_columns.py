"""Makes variables of the columns of a table of cells, and tells what a title means.

Such a table's columns go by their places, "1", "2" and so on, since titles may be absent or stand
twice.
"""

import re
from collections.abc import Collection
from functools import partial

import numpy as np

from bench.files.cell_arrays import WORDS
from bench.files.containers.variable import Variable
from bench.files.names import loosely
from bench.files.reading import Reading, flag_of
from bench.files.tables.grid import listing, shown
from bench.files.tables.header import key
from bench.files.tables.numerals import is_number
from bench.files.tables.table import TextTable
from problems.checks import BadInput, Indices

# One word of a title such as txPower or TX_POWER.
_WORD = re.compile(r"[A-Z]?[^\W\d_A-Z]+|[A-Z]+(?![a-z])")
# The patterns below see a title as its words in lower case, with a space between them.
_GAIN = re.compile(r"\b(gains?|h|g|channel|si?nr|cnr|rsrp|rssi|loss|pathloss|pl)\b")
_IDENTIFIER = re.compile(
    r"(ue|user|node|device|imsi|rnti|sector|seed|run|snapshot|iteration|time|timestamp)(id|idx)?"
    r"|.*\b(id|idx|index)"
)
_QUANTITIES = {
    "a distance": re.compile(r"\b(dist|distances?|radius|metres|meters)\b|^d .| k?m$"),
    "a share": re.compile(r"\b(alpha|α|shares?|fraction|split)\b"),
    "a rate": re.compile(r"\b((sum)?rates?|throughput|capacity|[km]?bps)\b|^r ."),
    "a power": re.compile(r"\b((tx)?powers?|pwr|ptx|watts?)\b|^p .| m?w$"),
}


def other_meaning(title: str, is_numbered: bool) -> str | None:
    """Say what a title plainly means, such as "a distance". None if it may mean a gain.

    `is_numbered` says that the title is the stem of a series, as user is of user1 and user2. Such
    columns belong to users, and are no identifiers.
    """
    words = " ".join(_WORD.findall(title)).lower()
    if not is_numbered and not re.search(r"\d", title) and _IDENTIFIER.fullmatch(words):
        return "an identifier"
    if _GAIN.search(words):
        return None
    return next((name for name, pattern in _QUANTITIES.items() if pattern.search(words)), None)


def column_variable(table: TextTable, name: str, places: list[str]) -> Variable:
    """Make the variable `name` of the columns at these places, as (rows, columns).

    A column of words, such as the mode, gives its distinct words. One word means that all the
    cells agree.
    """
    if name in WORDS and len(places) == 1 and not is_number(table.texts[places[0]][0]):
        return Variable(text=lambda: sorted(set(table.texts[places[0]])))
    return Variable((len(table), len(places)), partial(_parse_columns, table, places))


def variables_by_cell(
    table: TextTable,
    titles: dict[str, str],
    spelling: dict[str, str],
    reading: Reading,
    per_cell: Collection[str],
) -> dict[str, Variable]:
    """Make a variable, (cells, users), of each column of a table that has a user in each row.

    Args:
        table: Its columns are named by their places, from "1".
        titles: The title at each place, if the table has any.
        spelling: The variable that a title stands for, by the title's `key`.
        reading: Its `cell_column` names each user's cell.
        per_cell: The variables that have one number for a whole cell, and so become (cells,).
    """
    assert reading.cell_column
    cell_place = _find_place(table, titles, reading.cell_column, "--cell-column")
    rows_by_cell = _rows_by_cell(table, cell_place)
    picked = {
        name: _find_place(table, titles, name, flag_of(role))
        for role, name in reading.picked().items()
    }
    places = {}
    for place, title in titles.items():
        if place in (cell_place, *picked.values()) or not key(title):
            continue
        if key(title) in spelling:  # `_find_place` refuses such a title if it stands twice
            places[spelling[key(title)]] = _find_place(table, titles, title, "the cells")
        else:
            places[title] = place
    variables = {}
    for name, place in (places | picked).items():
        if name in per_cell and name not in picked:
            load = partial(_one_for_each_cell, table, place, rows_by_cell)
            variables[name] = Variable((len(rows_by_cell),), load)
        elif name in WORDS and name not in picked:
            variables[name] = column_variable(table, name, [place])
        else:
            variables[name] = Variable(
                rows_by_cell.shape, partial(_for_each_user, table, place, rows_by_cell)
            )
    return variables


def _find_place(table: TextTable, titles: dict[str, str], name: str, purpose: str) -> str:
    """Find the place of the one column whose title, or else whose place, is `name`.

    `purpose` says in the error what the column is needed for.
    """
    places = [place for place, title in titles.items() if key(title) == key(name)]
    if len(places) > 1:
        raise BadInput(
            f"{table.grid.place}: columns {places[0]} and {places[1]} are both {name}; rename or "
            "remove one"
        )
    if not places and name not in table:
        raise BadInput(
            f"{table.grid.place}: there is no column {shown(name)} for {purpose}; it has "
            f"{listing(list(titles.values()) or list(table.texts))}"
        )
    return places[0] if places else name


def _rows_by_cell(table: TextTable, place: str) -> Indices:
    """Group the rows by the cell that the column at `place` names.

    The result holds the rows' indices as (cells, users), in the file's order.
    """
    table.check(place, table.lacks(place), "names no cell; fill it in, or delete the row")
    names = {text: loosely(text) for text in set(table.texts[place])}
    cells: dict[str, list[int]] = {}
    for row, text in enumerate(table.texts[place]):
        cells.setdefault(names[text], []).append(row)
    first_name, first_rows = next(iter(cells.items()))
    for name, rows in cells.items():
        if len(rows) != len(first_rows):
            raise BadInput(
                f"{table.at(place, rows[0])}: all cells need the same number of users, but "
                f"{shown(name)} has {len(rows)} and {shown(first_name)} has {len(first_rows)}; put "
                "cells of each size into a file of their own"
            )
    if len(first_rows) == 1:
        raise BadInput(
            f"{table.at(place, 0)}: no two rows name the same cell; --cell-column needs the column "
            "that a cell's users have in common"
        )
    return np.array(list(cells.values()))


def _for_each_user(table: TextTable, place: str, rows: Indices) -> np.ndarray:
    """Read a column as (cells, users). `rows` holds the index of each user's row, in that shape."""
    return _parse_columns(table, [place])[rows, 0]


def _one_for_each_cell(table: TextTable, place: str, rows: Indices) -> np.ndarray:
    """Read a column as (cells,), and refuse it if the rows of one cell disagree."""
    values = _for_each_user(table, place, rows)
    differs = np.zeros(len(table), dtype=bool)
    differs[rows] = values != values[:, :1]
    table.check(
        place,
        differs,
        "differs from the first row of its cell, which has one such value. For each user's "
        "threshold, pass --r-min-column",
    )
    return values[:, 0]


def _parse_columns(table: TextTable, places: list[str]) -> np.ndarray:
    """Parse these columns, as (rows, columns). No value may be missing."""
    columns = table.numbers(places, complex_in=set(places))
    for place, values in columns.items():
        table.check(
            place,
            np.isnan(values),
            "is a missing value, but every cell needs all its users; fill it in, or delete the "
            "cell",
        )
    return np.column_stack(list(columns.values()))
