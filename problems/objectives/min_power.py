"""The lowest mean power over time, of the base station and the relays together."""

import numpy as np

from problems.checks import Numbers
from problems.objectives_ import Objective, Share
from problems.units import to_db

# No ratio to an optimum of 0 exists, so a power under this share of the budget counts as none.
_NO_POWER = 1e-9
_TINIEST = 1e-300


class MinPower(Objective):
    name = "min-power"
    quantity = "power"
    unit = "ratio to the noise"
    gap_unit = "dB"
    tolerance = 1e-3
    sense = -1
    chooses_p_bs = True

    def value(self, served: list[Share], power: Numbers) -> Numbers:
        return power

    def gap(self, value: Numbers, best: Numbers, p_bs: Numbers) -> Numbers:
        floor = np.maximum(np.where(best == 0, _NO_POWER * p_bs, 0.0), _TINIEST)
        return to_db(np.maximum(value, floor)) - to_db(np.maximum(best, floor))
