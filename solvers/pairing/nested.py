"""The paper's baseline 1: the weakest with the strongest, and so on inwards."""

import numpy as np

from problems.checks import Floats
from solvers.pairing.contract import Pairing, by_rule
from solvers.ranking import Ranks


def build() -> Pairing:
    return by_rule("nested", partners)


def partners(gain: Floats, seed: int) -> Ranks:
    return np.arange((gain.shape[1] - 1) // 2, -1, -1)[None]
