"""Random numbers that are the same on every machine, and that can be entered at any cell.

NumPy keeps the raw output of PCG64 and of `SeedSequence` from release to release, but not the
distributions of `Generator`. So every draw here is a formula of raw words, and each cell takes a
fixed number of them.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from problems.channels.contract import Gains
from problems.checks import Floats


class Split(IntEnum):
    """Which cells a stream is for: a study's draws, or a named set's test or training cells.

    The split is part of a stream's key, so no seed turns one into another. The named sets rest on
    these numbers.
    """

    DRAWN = 0
    TEST = 1
    TRAIN = 2


class Stream(NamedTuple):
    """An endless sequence of random numbers. Another `key` gives an independent one."""

    seed: int
    key: tuple[int, ...]

    def uniforms(self, first: int, count: int, width: int) -> Floats:
        """Draw (count, width) numbers strictly within (0, 1), for the cells from `first` on."""
        words = np.random.PCG64(np.random.SeedSequence(self.seed, spawn_key=self.key))
        words.advance(first * width)
        top_52_bits = words.random_raw(count * width) >> np.uint64(12)
        # The middle of one of 2⁵² equal steps is never 0 or 1, so its logarithm is safe.
        return ((top_52_bits + 0.5) * 2.0**-52).reshape(count, width)

    def part(self, number: int) -> "Stream":
        """Derive an independent stream."""
        return Stream(self.seed, (*self.key, number))

    def on_links(self, first: int, count: int, users: int) -> Gains:
        """Draw one uniform number for each link of each cell."""
        draws = self.uniforms(first, count, width=users + users**2 + users)
        return Gains(
            direct=draws[:, :users],
            d2d=draws[:, users:-users].reshape(count, users, users),
            si=draws[:, -users:],
        )
