"""Reads a file of D2D gains: a list of links, or else a matrix.

A list has a row for each link, with its two ends, `from` and `to`, and a gain. The user at `from`
is the one who would relay.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, pairwise
from pathlib import Path

import numpy as np

from bench.files.channels import Channels, Links, matrix_links, numbered
from bench.files.containers.container import ARRAYS, open_container
from bench.files.containers.forms import holds_arrays
from bench.files.gains import to_linear, unit_beside, unit_notes, unit_of
from bench.files.link_matrix import link_variable, read_matrix, with_array_links
from bench.files.names import as_listed, check_numbering, identity
from bench.files.reading import Reading
from bench.files.tables.grid import TextGrid, is_comment, listing, shown
from bench.files.tables.header import Header, columns_seen, find_header, key
from bench.files.tables.headless import header_of_places, lacks_header
from bench.files.tables.limits import MB, Limit
from bench.files.tables.numerals import is_number, whole_number
from bench.files.tables.opening import TableFile, open_table
from bench.files.tables.table import TextTable, read_table
from problems.checks import BadInput, Floats, Indices, Mask

_ENDS = ("from", "to")
# Where an end of a link is no usable user, one of these stands in place of the user's index.
_UNKNOWN = -3  # a name that is no user's
_UNNAMED = -2  # no name at all
_SKIPPED = -1  # a user whose row was skipped
_FROM_ONE = "users without names are numbered from 1"
_GAINS = ("gain", "gain_db", "gain_d2d", "gain_d2d_db")
# Other titles that the two ends often have.
_OTHER_ENDS = (
    ("src", "dst"),
    ("src", "dest"),
    ("source", "target"),
    ("source", "destination"),
    ("tx", "rx"),
)
LINKS = Limit("a table of D2D gains", 128 * MB, rows=2_000_000)
_CELLS_SEARCHED = 100  # so much of each row is searched for the titles of the ends


def with_links(channels: Channels, path: Path, reading: Reading) -> Channels:
    """Add to these users the D2D gains of a file, which is a table or a file of arrays."""
    if holds_arrays(path):
        with open_container(path, ARRAYS) as arrays:
            name = link_variable(arrays, reading)
            side = max(arrays.shape(name), default=1)
            # Beside the paper's g, a matrix of half the users is the paper's D.
            halves = channels.halves_only and side == len(channels.listed) // 2
            return with_array_links(channels, arrays, name, reading, halves)
    with open_table(path, LINKS, reading.encoding) as file:
        if found := _list_header(file, channels.listed, reading):
            header, titles = found
            table = read_table(header, titles, LINKS)
            if not len(table):
                raise BadInput(
                    f"{header.grid.at(header.line)}: there are no links below the header"
                )
            channels = _with_listed_links(channels, table, reading, file.notes)
        else:
            channels = replace(channels, links=matrix_links(read_matrix(file, channels, reading)))
    return replace(channels, halves_only=False, notes=(*channels.notes, *file.notes))


def _with_listed_links(
    channels: Channels, table: TextTable, reading: Reading, notes: list[str]
) -> Channels:
    """Add to these users the links of a list, and add to `notes` on how it was read."""
    name = table.one_of(_GAINS, "pick one with --d2d-column") or "gain"
    title = table.titles[name]
    place = f"{table.grid.place}, column {title}"
    values = table.numbers([name], complex_in=[name])[name]
    has_usual_title = key(title) in map(key, _GAINS)
    unit = unit_of(place, title, reading.d2d_unit, "--d2d-unit", linear=has_usual_title)
    mentioned = chain(table.texts["from"], table.texts["to"])
    notes += check_numbering(table.grid.place, channels, mentioned)
    relay, other = (_users_at_end(table, end, channels, reading) for end in _ENDS)
    has_unknown = (relay == _UNKNOWN) | (other == _UNKNOWN)
    if has_unknown.any():
        notes.append(_unknown_users_note(table, relay == _UNKNOWN, other == _UNKNOWN))
    has_skipped = (relay == _SKIPPED) | (other == _SKIPPED)
    is_to_itself = (relay == other) & (relay != _UNNAMED)
    # A link that cannot be used is dropped, so a gap in its row is no error.
    needed = ~(has_unknown | has_skipped | is_to_itself)
    missing = {"from": relay == _UNNAMED, "to": other == _UNNAMED, name: np.isnan(values)}
    missing = {column: mask & needed for column, mask in missing.items()}
    complete = table.complete_rows(missing, reading.skip_missing)
    keep = complete & needed
    table = table.only(keep)
    unit = unit_beside(values, unit, reading)
    notes += unit_notes(place, title, values[keep], unit, "--d2d-unit")
    advice = "name the column gain_db, or pass --d2d-unit db"
    gain = to_linear(partial(table.check, name), values[keep], unit, advice, "--d2d-unit")
    links = _links_of_rows(table, name, relay[keep], other[keep], gain, len(channels.names))
    return replace(channels, links=links, skipped_links=int((~complete).sum()))


def _users_at_end(table: TextTable, end: str, channels: Channels, reading: Reading) -> Indices:
    """Look up the user that each link has at one `end`, which is "from" or "to".

    The result holds indices into `channels.names`, or `_SKIPPED`, `_UNNAMED` or `_UNKNOWN`. An
    unknown name is refused, unless --skip-unknown is given and some other name is known.
    """
    index = dict.fromkeys(map(identity, channels.listed), _SKIPPED) | {"": _UNNAMED}
    index |= {identity(name): user for user, name in enumerate(channels.names)}
    spelling = as_listed(channels.listed)
    users = np.array([index.get(spelling(name), _UNKNOWN) for name in table.texts[end]])
    # A text such as NA is a missing name only if no user is called so.
    if (users == _UNKNOWN).any():
        users[(users == _UNKNOWN) & table.lacks(end)] = _UNNAMED
    unknown = users == _UNKNOWN
    are_numbered_by_row = channels.listed == numbered(len(channels.listed))
    if are_numbered_by_row and unknown.any():
        # A user 0 shows that the links count from 0. If such links were skipped, all the rest
        # would be one user off.
        zeros = unknown & np.array([whole_number(name) == 0 for name in table.texts[end]])
        remedy = f"{_FROM_ONE}, so add 1 to both ends, or name the users"
        table.check(end, zeros, f"is not one of the users; {remedy}")
    if unknown.all() or not reading.skip_unknown:
        hint = f"; {_FROM_ONE}" if are_numbered_by_row else ""
        if not unknown.all():
            hint += "; correct it, or leave such links out with --skip-unknown"
        table.check(end, unknown, f"is not one of the users{hint}")
    return users


def _unknown_users_note(table: TextTable, unknown_from: Mask, unknown_to: Mask) -> str:
    """Write the note on the links that --skip-unknown leaves out."""
    names = dict.fromkeys(chain(table.texts["from"][unknown_from], table.texts["to"][unknown_to]))
    count = np.count_nonzero(unknown_from | unknown_to)
    return (
        f"{table.grid.place}: {count:,} of its links are left out, because these are not among the "
        f"users: {listing(list(names))}."
    )


def _links_of_rows(
    table: TextTable, name: str, relay: Indices, other: Indices, gain: Floats, user_count: int
) -> Links:
    """Make the links of a list. One that is given once holds both ways, and one not given is 0.

    Row i of the table is a link from the user `relay[i]` to `other[i]`, with `gain[i]`. Two rows
    that give one direction different gains are refused, at the column `name`.
    """
    # A link's place is its index in a flat matrix of all the users, which is too large to make.
    given_places = relay * user_count + other
    mirrored_places = other * user_count + relay
    # The given directions come first, so they win over the mirrored ones.
    places, first_occurrence, inverse = np.unique(
        np.concatenate([given_places, mirrored_places]), return_index=True, return_inverse=True
    )
    first_row_of_link = first_occurrence[inverse[: len(gain)]]
    clash = gain != gain[first_row_of_link]
    if clash.any():
        line = table.lines[first_row_of_link[clash.argmax()]]
        table.check(name, clash, f"is ambiguous, for line {line} gives the same link another gain")
    # The places are sorted, so the links from user u are those from starts[u] to starts[u + 1].
    relays, others = np.divmod(places, user_count)
    gains = np.tile(gain, 2)[first_occurrence]
    starts = relays.searchsorted(np.arange(user_count + 1))

    def among(users: Indices) -> Floats:
        """Make the matrix of the gains among these users, a row at a time."""
        matrix = np.empty((len(users), len(users)))
        from_relay = np.zeros(user_count)  # a row of the whole matrix, cleared after each use
        for row, user in enumerate(users):
            outgoing = slice(starts[user], starts[user + 1])
            from_relay[others[outgoing]] = gains[outgoing]
            matrix[row] = from_relay[users]
            from_relay[others[outgoing]] = 0.0
        return matrix

    return among


def _list_header(
    file: TableFile, users: list[str], reading: Reading
) -> tuple[Header, dict[str, str]] | None:
    """Find the header of a list of links. None if the table is no list, and so may be a matrix.

    With the header comes the title to read for "from", for "to" and for the gains.
    """
    gain_titles = (
        {"gain": reading.d2d_column} if reading.d2d_column else {name: name for name in _GAINS}
    )
    if reading.d2d_ends and len(set(map(key, reading.d2d_ends))) == 1:
        raise BadInput(f"{file.path}: --d2d-ends must name two different columns")
    if header := _header_by_numbers(file, reading):
        return header, dict(zip(_ENDS, reading.d2d_ends or (), strict=True)) | gain_titles
    # Each row that starts with no number: its grid, its position in the head, and its titles' keys.
    possible_headers = [
        (grid, at, list(map(key, cells[:_CELLS_SEARCHED])))
        for grid in file.grids
        for at, (_, cells) in enumerate(grid.head)
        if not is_number(cells[0])
    ]
    for ends in _possible_ends(users, reading):
        end_keys = set(map(key, ends))
        candidates = [(grid, at) for grid, at, keys in possible_headers if end_keys.issubset(keys)]
        if not candidates:
            continue
        header = find_header(file, gain_titles.values(), ends)
        if header is None or not end_keys <= set(map(key, header.titles)):
            # The ends have their titles, but the gains have another.
            headers = [grid.head[at][1] for grid, at in candidates if _is_header(grid, at, ends)]
            if not headers:
                continue
            gain_titles = {"gain": _only_other_title(file, headers[0], end_keys, reading)}
            header = find_header(file, gain_titles.values(), ends)
        if header:
            return header, {"from": ends[0], "to": ends[1]} | gain_titles
    _check_not_meant_as_list(file, [keys for _, _, keys in possible_headers], reading)
    return None


def _possible_ends(users: list[str], reading: Reading) -> list[Sequence[str]]:
    """List the titles that a link's two ends may have. In a matrix, tx and rx may be users."""
    if reading.d2d_ends:
        return [reading.d2d_ends]
    names = set(map(key, users))
    return [_ENDS, *(ends for ends in _OTHER_ENDS if not names.issuperset(ends))]


def _header_by_numbers(file: TableFile, reading: Reading) -> Header | None:
    """Make up the header of a list that has none, if flags give its columns' numbers."""
    columns = [*(reading.d2d_ends or [""]), reading.d2d_column or ""]
    if not (all(map(str.isdecimal, columns)) and lacks_header(file)):
        return None
    header = header_of_places(file, int(columns[-1]))
    return header if header and set(columns) <= set(header.titles) else None


def _is_header(grid: TextGrid, at: int, ends: Sequence[str]) -> bool:
    """Tell whether the row `head[at]` is a list's header, and no remark that names both ends.

    A remark such as "gains from row to column" may stand above a matrix. So a comment or a row of
    words counts only if it is as wide as the next row, and has the two ends side by side.
    """
    cells = grid.head[at][1]
    if grid.separator != " " and not is_comment(cells):
        return True
    keys = list(filter(None, map(key, cells)))
    fits = any(len(below) == len(keys) for _, below in grid.head[at + 1 : at + 2])
    return fits and (key(ends[0]), key(ends[1])) in pairwise(keys)


def _only_other_title(
    file: TableFile, titles: list[str], end_keys: set[str], reading: Reading
) -> str:
    """Take the one column beside the two ends as the gains, if a unit is given for them."""
    others = [title for title in titles if key(title) not in ("", *end_keys)]
    if len(others) == 1 and reading.d2d_unit and not reading.d2d_column:
        return others[0]
    needed = shown(reading.d2d_column) if reading.d2d_column else "gain or gain_db"
    raise BadInput(
        f"{file.path}: beside the two ends of a link, it needs a column {needed}, but it has "
        f"{listing(others) or 'none'}; pick one with --d2d-column and --d2d-unit"
    )


def _check_not_meant_as_list(
    file: TableFile, keys_by_row: list[list[str]], reading: Reading
) -> None:
    """Refuse a table that is meant as a list of links, but lacks the two ends."""
    end_keys = set(_ENDS)
    gain_keys = set(map(key, _GAINS))
    names_end_and_gain = any(end_keys & set(keys) and gain_keys & set(keys) for keys in keys_by_row)
    flags_ask_for_list = reading.d2d_ends or reading.d2d_column
    if flags_ask_for_list or (names_end_and_gain and find_header(file, _GAINS, _ENDS)):
        ends = " and ".join(reading.d2d_ends or _ENDS)
        raise BadInput(
            f"{file.path}: a list of links needs both {ends}, but {columns_seen(file)}; "
            "pick the two with --d2d-ends, and the gains with --d2d-column"
        )
