"""The users of a file and their channels, whichever form the file had."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from problems.checks import Floats, Indices
from problems.models.user_model import UserModel

# Given some users, makes the matrix of the D2D gains among them. It is called for one sector at a
# time, so no matrix has to span all the users of a file.
Links = Callable[[Indices], Floats]


@dataclass(frozen=True, eq=False)
class Channels:
    """A file's users. Gains are linear, and None where they are not given.

    Attributes:
        names: The users who were not skipped. The arrays and `sectors` follow these.
        listed: Every user, in the file's order.
        gain, gain_si: Each user's gain from the base station, and its self-interference gain.
        links: Makes the matrix of D2D gains among some users.
        sectors: The name of each user's sector. None if all the users share one.
        halves_only: Whether only the links from the strong half of the users to the weak half are
            known, as in the paper's form.
        skipped_links: How many links were left out for a missing value.
        notes: What the user should know of how the file was read.
        r_min_user, weight: Each user's QoS threshold and weight. None unless a flag asked for them.
        other_names: The unused columns that could name the listed users, by their titles.
        data: The columns that a user-defined model reads.
    """

    names: list[str]
    listed: list[str]
    gain: Floats
    gain_si: Floats | None = None
    links: Links | None = None
    sectors: list[str] | None = None
    halves_only: bool = False
    skipped_links: int = 0
    notes: tuple[str, ...] = ()
    r_min_user: Floats | None = None
    weight: Floats | None = None
    other_names: dict[str, list[str]] = field(default_factory=dict)
    data: dict[str, Floats] = field(default_factory=dict)

    @property
    def skipped(self) -> int:
        """The rows of users and of links that were left out for a missing value."""
        return len(self.listed) - len(self.names) + self.skipped_links

    def kept(self) -> Indices:
        """Find where the users of `names` stand in `listed`."""
        names = set(self.names)
        return np.array([user for user, name in enumerate(self.listed) if name in names])

    def sector_numbers(self) -> Indices:
        """Give each user the number of its sector."""
        sectors = self.sectors or [""] * len(self.names)
        _, numbers = np.unique(sectors, return_inverse=True)
        return numbers

    def by_sector(self) -> dict[str | None, Indices]:
        """List each sector's users, in the order in which the file first names the sectors."""
        members: dict[str | None, list[int]] = {}
        for user in range(len(self.names)):
            members.setdefault(self.sectors[user] if self.sectors else None, []).append(user)
        return {sector: np.array(users) for sector, users in members.items()}


def gains_needed(problem: str | UserModel) -> list[str]:
    """Name the gains that a duplex mode or a model needs, besides those from the base station."""
    if isinstance(problem, UserModel):
        return list(filter(problem.reads, ["gain_d2d", "gain_si"]))
    return {"noma": [], "hd": ["gain_d2d"]}.get(problem, ["gain_d2d", "gain_si"])


def numbered(count: int) -> list[str]:
    """Name users who have no names by their numbers, from 1."""
    return [str(number) for number in range(1, count + 1)]


def matrix_links(matrix: Floats) -> Links:
    """Make the links of a matrix of D2D gains."""
    return lambda users: matrix[np.ix_(users, users)]


def equal_links(gain: float) -> Links:
    """Make links that all have one gain."""
    return lambda users: np.broadcast_to(gain, (len(users), len(users)))
