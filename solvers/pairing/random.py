"""A seeded random assignment of the upper half to the lower.

The draw is a hash of the seed and the cell's own relative gains. So each cell of a batch gets its own
assignment, and gets the same one alone, in another batch, or in other units.
"""

import numpy as np

from problems.checks import Floats
from solvers.pairing.contract import Pairing, by_rule
from solvers.ranking import Ranks


def build() -> Pairing:
    return by_rule("random", partners)


def partners(gain: Floats, seed: int) -> Ranks:
    highest = gain[:, -1:]
    # Single precision drops the last digits, which a change of units disturbs.
    relative = (gain / np.where(highest > 0, highest, 1.0)).astype(np.float32).view(np.uint32)
    salts = np.random.SeedSequence(seed).generate_state(gain.shape[1], np.uint64)
    key = _mix(relative + salts).sum(axis=1, keepdims=True)
    return np.argsort(_mix(key + salts[: (gain.shape[1] + 1) // 2]), axis=1)


def _mix(x: np.ndarray) -> np.ndarray:
    """The output function of the SplitMix64 generator, on unsigned 64-bit integers."""
    x = (x ^ (x >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> 27)) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> 31)
