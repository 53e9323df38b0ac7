"""Telling a list of links from a matrix, and finding the list's three columns."""

from collections.abc import Sequence
from itertools import pairwise

from bench.files.reading import Reading
from bench.files.tables.body import columns_seen
from bench.files.tables.by_position import header_of_places, lacks_header
from bench.files.tables.grid import Grid, is_comment, listing, shown
from bench.files.tables.header import Header, find_header, key
from bench.files.tables.numerals import is_number
from bench.files.tables.source import Source
from problems.checks import BadInput

GAINS = ("gain", "gain_db", "gain_d2d", "gain_d2d_db")
_ENDS = (("from", "to"), ("src", "dst"), ("src", "dest"), ("source", "target"), ("source", "destination"), ("tx", "rx"))


def list_header(source: Source, users: list[str], reading: Reading) -> tuple[Header, dict[str, str]] | None:
    """With the titles to look for, by what they stand for. None for a matrix."""
    gains = {"gain": reading.d2d_column} if reading.d2d_column else {name: name for name in GAINS}
    if reading.d2d_ends and len(set(map(key, reading.d2d_ends))) == 1:
        raise BadInput(f"{source.path}: --d2d-ends must name two different columns")
    if header := _by_number(source, reading):
        return header, dict(zip(("from", "to"), reading.d2d_ends or (), strict=True)) | gains
    # In a matrix, such words would be the names of users.
    names = set(map(key, users))
    choices = [reading.d2d_ends] if reading.d2d_ends else [_ENDS[0], *(e for e in _ENDS[1:] if not names >= set(e))]
    rows = [
        (grid, at, list(map(key, cells[:100])))
        for grid in source.grids
        for at, (_, cells) in enumerate(grid.head)
        if not is_number(cells[0])
    ]
    for ends in choices:
        end_keys = set(map(key, ends))
        if not (candidates := [(grid, at) for grid, at, keys in rows if end_keys.issubset(keys)]):
            continue
        header = find_header(source, gains.values(), ends)
        if header is None or not end_keys <= set(map(key, header.titles)):
            titles = next((grid.head[at][1] for grid, at in candidates if _is_header(grid, at, ends)), None)
            if titles is None:
                continue
            gains = {"gain": _only_other(source, titles, end_keys, reading)}
            header = find_header(source, gains.values(), ends)
        if header:
            return header, {"from": ends[0], "to": ends[1]} | gains
    _check_no_list(source, [keys for _, _, keys in rows], reading)
    return None


def _by_number(source: Source, reading: Reading) -> Header | None:
    """For a list that has no header."""
    columns = [*(reading.d2d_ends or [""]), reading.d2d_column or ""]
    if not (all(map(str.isdecimal, columns)) and lacks_header(source)):
        return None
    header = header_of_places(source, int(columns[-1]))
    return header if header and set(columns) <= set(header.titles) else None


def _is_header(grid: Grid, at: int, ends: Sequence[str]) -> bool:
    """Not a remark above a matrix, such as "gains from row to column"."""
    cells = grid.head[at][1]
    if grid.separator != " " and not is_comment(cells):
        return True
    keys = list(filter(None, map(key, cells)))
    fits = any(len(below) == len(keys) for _, below in grid.head[at + 1 : at + 2])
    return fits and (key(ends[0]), key(ends[1])) in pairwise(keys)


def _only_other(source: Source, titles: list[str], end_keys: set[str], reading: Reading) -> str:
    """A unit that is given can only be that of the one column beside the ends."""
    others = [title for title in titles if key(title) not in ("", *end_keys)]
    if len(others) == 1 and reading.d2d_unit and not reading.d2d_column:
        return others[0]
    needed = shown(reading.d2d_column) if reading.d2d_column else "gain or gain_db"
    raise BadInput(
        f"{source.path}: beside the two ends of a link, it needs a column {needed}, but it has "
        f"{listing(others) or 'none'}; pick one with --d2d-column and --d2d-unit"
    )


def _check_no_list(source: Source, rows: list[list[str]], reading: Reading) -> None:
    has_one_end = any({"from", "to"} & set(keys) and set(map(key, GAINS)) & set(keys) for keys in rows)
    if reading.d2d_ends or reading.d2d_column or (has_one_end and find_header(source, GAINS, _ENDS[0])):
        ends = " and ".join(reading.d2d_ends or _ENDS[0])
        raise BadInput(
            f"{source.path}: a list of links needs both {ends}, but {columns_seen(source)}; "
            "pick the two with --d2d-ends, and the gains with --d2d-column"
        )
