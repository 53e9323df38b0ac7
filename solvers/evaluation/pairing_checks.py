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
    """Check the rows of a flat batch, (B, K, M), and turn them into indices that are safe to use.

    Returns:
        The indices, in which an arbitrary pairing stands in for each cell's rows that are none; and
            for each such cell, by its index, the reason. That numbers the users from
            `counted_from`.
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


def _sorted_entries(pairs: Reals) -> Reals:
    """Sort all the entries of each cell's rows together, into (B, K·M)."""
    return np.sort(pairs.reshape(len(pairs), pairs.shape[1] * pairs.shape[2]), axis=1)


def _misses_someone(pairs: Reals, cells: Cell) -> Mask:
    """Mark the cells whose rows do not name each user once, with −1 beside an odd one."""
    places = cells.subchannels * cells.group_size
    expected = np.arange(cells.users - places, cells.users)  # it starts at −1 if a place is spare
    return (_sorted_entries(pairs) != expected).any(axis=1)


def _overuses(pairs: Reals, cells: Cell) -> Mask:
    """Mark the cells whose rows name an unknown user, or one too often, or one twice in a row."""
    entries = _sorted_entries(pairs)
    is_known = np.isin(entries, np.arange(NOBODY, cells.users))
    too_often = _repeats_beyond(entries, cells.subchannels_per_user)
    twice_in_a_row = _repeats_beyond(np.sort(pairs, axis=2), limit=1)
    return ~is_known.all(axis=1) | too_often | twice_in_a_row.any(axis=1)


def _repeats_beyond(sorted_users: Reals, limit: int) -> Mask:
    """Tell whether some user appears more than `limit` times along the last axis, which is sorted.

    An entry then equals the one that is `limit` places before it.
    """
    later = sorted_users[..., limit:]
    earlier = sorted_users[..., :-limit]
    return np.asarray(((later == earlier) & (later != NOBODY)).any(axis=-1))


def _reason(rows: list[list[float]], cells: Cell, counted_from: int) -> str:
    """Say why one cell's rows are no pairing, with the users numbered from `counted_from`."""
    entries = [entry for row in rows for entry in row]
    has_blanks = not cells.places_everyone or len(entries) > cells.users
    known = set(range(NOBODY if has_blanks else 0, cells.users))
    for entry in entries:
        if entry not in known:
            use = "stands beside the odd one out" if cells.model is None else "fills an empty place"
            blank = f", and {counted_from - 1} {use}" if has_blanks else ""
            last_user = cells.users - 1 + counted_from
            return (
                f"there is no user {entry + counted_from:.15g}; they run from {counted_from} to "
                f"{last_user}{blank}"
            )
    if cells.places_everyone:
        return _who_is_missing(entries, known, counted_from)
    for row in rows:
        for user, count in Counter(row).items():
            if count > 1 and user != NOBODY:
                return f"user {user + counted_from:g} appears more than once on one subchannel"
    user, count = Counter(entry for entry in entries if entry != NOBODY).most_common(1)[0]
    return (
        f"user {user + counted_from:g} appears on {count} subchannels, but subchannels_per_user "
        f"is {cells.subchannels_per_user}"
    )


def _who_is_missing(entries: list[float], known: set[int], counted_from: int) -> str:
    """Name a user who appears twice, and one who is left out.

    There are as many entries as `known` values, so a missing one means that another is repeated.
    """
    missing = min(known.difference(entries))
    if missing == NOBODY:
        lacking = f"the odd one out needs the partner {counted_from - 1}"
    else:
        lacking = f"user {missing + counted_from} is left out"
    seen = set()
    for repeated in entries:
        if repeated in seen:
            break
        seen.add(repeated)
    if repeated == NOBODY:
        return f"two users are alone, and {lacking}"
    return f"user {repeated + counted_from:g} appears more than once, and {lacking}"
