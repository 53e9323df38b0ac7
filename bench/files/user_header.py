"""Finding the column of gains in a table of users, which may have no header, or run across."""

import re

from bench.files.containers.forms import ASCII
from bench.files.gains import NOT_LINEAR
from bench.files.reading import Reading
from bench.files.tables.bare_column import bare_header
from bench.files.tables.body import Body, columns_seen, find_body
from bench.files.tables.by_position import lacks_header, numbered_header, pandas_titles
from bench.files.tables.grid import Grid, is_comment, listing, shown
from bench.files.tables.header import Header, find_header, key
from bench.files.tables.numerals import is_missing, is_number
from bench.files.tables.source import Source
from bench.files.tables.turned import lone_row, titled_rows
from problems.checks import BadInput

GAINS = ("gain", "gain_db")
_BY_NUMBER = "pick the gains' column by its number and give its unit, as in --gain-column 2 --gain-unit db"
_AS_ASCII_SAVES = re.compile(r"-?\d\.(?:\d{7,8}|\d{15,16})e[+-]\d\d+")


def user_header(source: Source, others: list[str], reading: Reading) -> Header:
    """`others` are the titles that may stand beside the gains'."""
    picked = reading.gain_column
    gains = (picked,) if picked else GAINS
    if picked and is_number(picked):
        header = numbered_header(source, picked)
    else:
        header = find_header(titled_rows(source, gains) or source, gains, others)
    if header:
        return header
    _check_pandas_titles(source, picked)
    if not picked and (header := _bare(source, reading)):
        return header
    body = find_body(source)
    if body and not body.titles and lacks_header(source):
        _check_has_columns(body)
        advice = _BY_NUMBER
    else:
        advice = "pick one of those" if picked else "name one so, or pick one with --gain-column and --gain-unit"
    raise BadInput(f"{_no_column(source, picked)}; {columns_seen(source)}; {advice}")


def is_ns3_sinr(header: Header) -> bool:
    """The LTE traces of ns-3 hold the SINR as a linear ratio."""
    keys = list(map(key, header.titles))
    return keys[header.main] == "sinr" and {"time", "cellid", "imsi"} <= set(keys)


def _no_column(source: Source, picked: str | None) -> str:
    return f"{source.path}: there is no column {shown(picked) if picked else 'gain or gain_db'}"


def _check_pandas_titles(source: Source, picked: str | None) -> None:
    line, titles = pandas_titles(source) or (0, [])
    if titles and (picked or titles != ["", "0"]):
        raise BadInput(
            f"{_no_column(source, picked)}; line {line} has "
            f"{listing(list(filter(None, titles)))}, which pandas writes as titles. Pick one and give its unit, as in "
            f"--gain-column {titles[-1]} --gain-unit db. If that line is data, add a header; if the users run across, "
            "save the table transposed"
        )


def _check_first_zero(header: Header, notes: list[str]) -> None:
    """pandas calls a column that has no name 0, and would write a gain of zero as 0.0."""
    values = [cells[0] for _, cells in header.below if is_number(cells[0])]
    if header.titles != ["gain"] or len(values) < 2 or header.grid.head[0][1] != ["0"]:
        return
    place, as_title = header.grid.at(header.line), "write gain in its place"
    if not any(text.lstrip("-").isdecimal() for text in values[1:]):
        raise BadInput(
            f"{place}: '0' is ambiguous, for it may be a gain, or the title that pandas writes. If it is a title, "
            f"{as_title}; if it is a gain, add a line gain above it"
        )
    notes.append(f"{place}: '0' is taken as a user's gain. If it is the title that pandas writes, {as_title}.")


def _check_has_columns(body: Body) -> None:
    """Where it has none, the advice to pick one would not work."""
    (line, first), *others = (row for row in body.grid.head[body.start :] if not is_comment(row[1]))
    if _AS_ASCII_SAVES.fullmatch(first[0]) and any(len(cells) != len(first) for _, cells in others):
        raise BadInput(f"{body.grid.place}: it is {ASCII.name}; {ASCII.remedy}")
    odd = next((at for at, cell in enumerate(first) if not (is_number(cell) or is_missing(cell))), None)
    if not others and odd is not None and len(first) > 2:
        raise BadInput(
            f"{body.grid.at(line)}, column {odd + 1}: there is no column gain or gain_db, and it is no row of gains "
            f"either, for {shown(first[odd])} is not a number; correct that, or add a header"
        )


def _bare(source: Source, reading: Reading) -> Header | None:
    if header := bare_header(source, "gain"):
        _check_titles(header.grid, header.line, reading)
        _check_first_zero(header, source.notes)
    elif (across := lone_row(source, "gain")) and (body := find_body(source)):
        _check_titles(body.grid, body.grid.head[body.start][0], reading)
        header = find_header(across, ["gain"], ())
        source.notes.append(f"{source.path}: it is one row of numbers, so each is taken as a user's gain.")
    if header and header.below and _AS_ASCII_SAVES.fullmatch(header.below[0][1][0]):
        source.notes.append(
            f"{source.path}: every number is taken as a user's gain. If save -ascii wrote it, check that it "
            "was given one variable, for it runs them together."
        )
    return header


def _check_titles(grid: Grid, first_value: int, reading: Reading) -> None:
    for line, cells in grid.head:
        if line < first_value and not reading.gain_unit and (word := NOT_LINEAR.search(" ".join(cells))):
            raise BadInput(
                f"{grid.at(line)}: it mentions {shown(word[0])}, so the unit of the numbers below is "
                "ambiguous; give it with --gain-unit"
            )
