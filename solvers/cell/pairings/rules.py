"""The pairings that look only at the ranks. `partners` gives the weak rank of each strong rank K … 2K − 1."""

import numpy as np

from problems.cell import Cell
from problems.checks import Floats
from solvers.cell.ranking import Ranks
from solvers.evaluation.plans import evaluate_answer
from solvers.results import Plan
from solvers.subchannel.backend import Backend


def nested(gain: Floats, seed: int) -> Ranks:
    """The paper's baseline 1: the weakest with the strongest, and so on inwards."""
    return np.arange((gain.shape[1] - 1) // 2, -1, -1)[None]


def shifted(gain: Floats, seed: int) -> Ranks:
    """The paper's baseline 2: the k-th of the lower half with the k-th of the upper."""
    return np.arange((gain.shape[1] + 1) // 2)[None]


def random(gain: Floats, seed: int) -> Ranks:
    """The draw is a hash of the seed and the cell's own relative gains.

    So each cell of a batch gets its own assignment, and gets the same one alone, in another batch, or in other units.
    """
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


def plan_adjacent(cell: Cell, backend: Backend, seed: int) -> Plan:
    """Consecutive ranks, which are no match of the two halves. The weakest is the odd one out."""
    order = np.argsort(cell.gain, kind="stable")
    if cell.users % 2:
        order = np.concatenate([np.full((*order.shape[:-1], 1), -1), order], axis=-1)
    return evaluate_answer(cell, order.reshape(*order.shape[:-1], cell.subchannels, 2), {}, backend)
