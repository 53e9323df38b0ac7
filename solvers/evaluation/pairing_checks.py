"""Whether rows of users are a pairing, and if not, why."""

import numpy as np

from problems.checks import BadInput, Indices
from solvers.evaluation.answers import Reals
from solvers.results import Plan


class NoPairing(BadInput):
    """`reasons` has one for each bad cell, counted in C order. `plan` is whole, but means nothing in those cells."""

    def __init__(
        self, message: str, reasons: dict[int, str] | None = None, plan: Plan | None = None
    ) -> None:
        super().__init__(message)
        self.reasons, self.plan = reasons or {}, plan


def mended(pairs: Reals, users: int, counted_from: int = 0) -> tuple[Indices, dict[int, str]]:
    """Flat `pairs` (B, K, M) as indices, with some pairing in place of each that is none, and the reasons for those.

    A reason names users as the one who counts from `counted_from` would.
    """
    everyone = np.arange(
        users - pairs.shape[1] * pairs.shape[2], users
    )  # −1 is the partner of the odd one out
    flat = pairs.reshape(len(pairs), everyone.size)
    bad = (np.sort(flat, axis=1) != everyone).any(axis=1)
    reasons = {
        int(at): _reason(flat[at].tolist(), users, counted_from) for at in np.flatnonzero(bad)
    }
    return np.where(bad[:, None], everyone, flat).astype(np.intp).reshape(pairs.shape), reasons


def refusal(reasons: dict[int, str], shape: tuple[int, ...], plan: Plan) -> NoPairing:
    first = min(reasons)
    where = f" in cell {', '.join(map(str, np.unravel_index(first, shape)))}" if shape else ""
    return NoPairing(f"pairs is no pairing{where}: {reasons[first]}", reasons, plan)


def _reason(entries: list[float], users: int, shift: int) -> str:
    known, seen = set(range(users - len(entries), users)), set()
    for entry in entries:
        if entry not in known:
            odd = f", and {shift - 1} stands beside the odd one out" if -1 in known else ""
            return f"there is no user {entry + shift:.15g}; they run from {shift} to {users - 1 + shift}{odd}"
    missing = min(user for user in known.difference(entries)) + shift
    lacking = (
        f"user {missing} is left out"
        if missing >= shift
        else f"the odd one out needs the partner {shift - 1}"
    )
    for entry in entries:
        if entry in seen:
            break
        seen.add(entry)
    return (
        f"user {entry + shift:g} appears more than once, and {lacking}"
        if entry >= 0
        else f"two users are alone, and {lacking}"
    )
