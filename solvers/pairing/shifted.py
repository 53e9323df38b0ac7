"""The paper's baseline 2: the k-th of the lower half with the k-th of the upper."""

import numpy as np

from problems.checks import Floats
from solvers.pairing.contract import Pairing, by_rule
from solvers.ranking import Ranks


def build() -> Pairing:
    return by_rule("shifted", partners)


def partners(gain: Floats, seed: int) -> Ranks:
    return np.arange((gain.shape[1] + 1) // 2)[None]
