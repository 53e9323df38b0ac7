"""Whether rows of users are a pairing, and if not, why."""

from collections import Counter

import numpy as np

from problems.cell import Cell
from problems.checks import BadInput, Indices, Mask
from problems.subchannels import NOBODY
from solvers.evaluation.answers import Reals
from solvers.results import Plan, some_pairing


class NoPairing(BadInput):
    """The rows of some cells are no pairing.

    Attributes:
        reasons: One for each such cell, by its number in C order.
        plan: The plan of all the cells. It means nothing in those.
    """

    def __init__(
        self, message: str, reasons: dict[int, str] | None = None, plan: Plan | None = None
    ) -> None:
        super().__init__(message)
        self.reasons = reasons or {}
        self.plan = plan


def mended(pairs: Reals, cells: Cell, counted_from: int = 0) -> tuple[Indices, dict[int, str]]:
    """Turn flat `pairs`, (B, K, M), into indices, with some pairing in place of each that is none.

    Also gives the reasons for those. A reason numbers the users from `counted_from`.
    """
    is_bad = _misses_someone(pairs, cells) if cells.places_everyone else _overuses(pairs, cells)
    reasons = {
        int(at): _reason(pairs[at].tolist(), cells, counted_from) for at in np.flatnonzero(is_bad)
    }
    return np.where(is_bad[:, None, None], some_pairing(cells), pairs).astype(np.intp), reasons


def refusal(reasons: dict[int, str], shape: tuple[int, ...], plan: Plan) -> NoPairing:
    """Make the error that names the first of the cells whose rows are no pairing."""
    first = min(reasons)
    where = f" in cell {', '.join(map(str, np.unravel_index(first, shape)))}" if shape else ""
    return NoPairing(f"pairs is no pairing{where}: {reasons[first]}", reasons, plan)


def _entries(pairs: Reals) -> Reals:
    """(B, K·M), sorted."""
    return np.sort(pairs.reshape(len(pairs), pairs.shape[1] * pairs.shape[2]), axis=1)


def _misses_someone(pairs: Reals, cells: Cell) -> Mask:
    """Mark the cells in which the users do not each stand once, with −1 beside an odd one."""
    places = cells.subchannels * cells.group_size
    return (_entries(pairs) != np.arange(cells.users - places, cells.users)).any(axis=1)


def _overuses(pairs: Reals, cells: Cell) -> Mask:
    """Mark the cells with an entry that is no user, or with a user who stands too often."""
    entries = _entries(pairs)
    is_known = np.isin(entries, np.arange(NOBODY, cells.users))
    most = cells.subchannels_per_user
    too_often = (entries[:, most:] == entries[:, :-most]) & (entries[:, most:] != NOBODY)
    rows = np.sort(pairs, axis=2)
    twice_in_a_row = (rows[..., 1:] == rows[..., :-1]) & (rows[..., 1:] != NOBODY)
    return ~is_known.all(axis=1) | too_often.any(axis=1) | twice_in_a_row.any(axis=(1, 2))


def _reason(rows: list[list[float]], cells: Cell, shift: int) -> str:
    """Say why one cell's rows are no pairing. `shift` is added to each user's number."""
    entries = [entry for row in rows for entry in row]
    has_blanks = not cells.places_everyone or len(entries) > cells.users
    known = set(range(NOBODY if has_blanks else 0, cells.users))
    for entry in entries:
        if entry not in known:
            use = "stands beside the odd one out" if cells.model is None else "fills an empty place"
            blank = f", and {shift - 1} {use}" if has_blanks else ""
            last = cells.users - 1 + shift
            return f"there is no user {entry + shift:.15g}; they run from {shift} to {last}{blank}"
    if cells.places_everyone:
        return _who_is_missing(entries, known, shift)
    for row in rows:
        for user, count in Counter(row).items():
            if count > 1 and user != NOBODY:
                return f"user {user + shift:g} appears more than once on one subchannel"
    user, count = Counter(entry for entry in entries if entry != NOBODY).most_common(1)[0]
    return (
        f"user {user + shift:g} appears on {count} subchannels, but subchannels_per_user is "
        f"{cells.subchannels_per_user}"
    )


def _who_is_missing(entries: list[float], known: set[int], shift: int) -> str:
    """Name a user who stands twice, and one who is left out for that."""
    missing = min(known.difference(entries))
    if missing == NOBODY:
        lacking = f"the odd one out needs the partner {shift - 1}"
    else:
        lacking = f"user {missing + shift} is left out"
    seen = set()
    for repeated in entries:
        if repeated in seen:
            break
        seen.add(repeated)
    if repeated == NOBODY:
        return f"two users are alone, and {lacking}"
    return f"user {repeated + shift:g} appears more than once, and {lacking}"
