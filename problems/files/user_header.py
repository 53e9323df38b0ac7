"""Finding the column of gains in a table of users, which may have no header, or run across."""

import re

from problems.files.gains import NOT_LINEAR
from problems.files.reading import Reading
from problems.files.tables.bare_column import bare_header
from problems.files.tables.body import columns_seen, find_body
from problems.files.tables.by_position import lacks_header, numbered_header
from problems.files.tables.grid import Grid, shown
from problems.files.tables.header import Header, find_header, key
from problems.files.tables.numerals import is_number
from problems.files.tables.source import Source
from problems.files.tables.turned import lone_row, titled_rows

GAINS = ("gain", "gain_db")
_BY_NUMBER = "pick the gains' column by its number and give its unit, as in --gain-column 2 --gain-unit db"
_AS_ASCII_SAVES = re.compile(r"-?\d\.\d{7,8}e[+-]\d\d+")


def user_header(source: Source, others: list[str], reading: Reading) -> Header:
    """`others` are the titles that may stand beside the gains'."""
    picked = reading.gain_column
    gains = (picked,) if picked else GAINS
    if picked and is_number(picked):
        header = numbered_header(source, picked)
    else:
        header = find_header(titled_rows(source, gains) or source, gains, others)
    if header := header or (None if picked else _bare(source, reading)):
        return header
    body = find_body(source)
    if body and not body.titles and lacks_header(source):
        advice = _BY_NUMBER
    else:
        advice = "pick one of those" if picked else "name one so, or pick one with --gain-column and --gain-unit"
    raise ValueError(
        f"{source.path}: there is no column {shown(picked) if picked else 'gain or gain_db'}; "
        f"{columns_seen(source)}; {advice}"
    )


def is_ns3_sinr(header: Header) -> bool:
    """The LTE traces of ns-3 hold the SINR as a linear ratio."""
    keys = list(map(key, header.titles))
    return keys[header.main] == "sinr" and {"time", "cellid", "imsi"} <= set(keys)


def _bare(source: Source, reading: Reading) -> Header | None:
    if header := bare_header(source, "gain"):
        _check_titles(header.grid, header.line, reading)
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
            raise ValueError(
                f"{grid.at(line)}: it mentions {shown(word[0])}, so the unit of the numbers below is "
                "ambiguous; give it with --gain-unit"
            )
