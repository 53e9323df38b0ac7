"""What may be optimised, after the number of users served."""

from abc import ABC, abstractmethod
from functools import reduce
from typing import NamedTuple

import numpy as np

from problems.checks import Floats, Mask, Numbers
from problems.units import to_db


class Share(NamedTuple):
    """What one served user gets, and how much that counts."""

    rate: Numbers
    weight: Numbers


class Objective(ABC):
    name: str
    quantity: str  # a cell's value, in words
    unit = "bit/s/Hz"
    gap_unit = "bit/s/Hz"
    tolerance = 1e-4  # the largest gap that counts as optimal
    sense = 1  # 1 if higher values are better, and −1 if lower ones are
    bottleneck = False  # whether a cell's value is its worst subchannel's, and not their sum
    takes_weights = False
    chooses_p_bs = False  # whether the base station's power is a variable

    @abstractmethod
    def value(self, served: list[Share], power: Numbers) -> Numbers:
        """Of a subchannel that serves these one or two users, at this mean power over time."""

    def total(self, values: Floats, served: Mask) -> Floats:
        """A cell's value, from its subchannels' on the last axis. With nobody served it is 0."""
        if self.bottleneck:
            least = np.where(served, values, np.inf).min(axis=-1)
            return np.where(least < np.inf, least, 0.0)
        return np.where(served, values, 0.0).sum(axis=-1)

    def gap(self, value: Numbers, best: Numbers, scale: Numbers) -> Numbers:
        """What `value` loses against `best`, in `gap_unit`. It is negative if `value` is the better one.

        `scale` matters only where the gap is a ratio and `best` is near 0. For our own model it is `p_bs`.
        """
        return best - value


class MaxSumRate(Objective):
    name = "sum-rate"
    quantity = "weighted sum rate"
    takes_weights = True

    def value(self, served: list[Share], power: Numbers) -> Numbers:
        return sum(user.weight * user.rate for user in served)


class MaxMin(Objective):
    name = "max-min"
    quantity = "least rate"
    bottleneck = True

    def value(self, served: list[Share], power: Numbers) -> Numbers:
        return reduce(np.minimum, (user.rate for user in served))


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

    def gap(self, value: Numbers, best: Numbers, scale: Numbers) -> Numbers:
        floor = np.maximum(np.where(best == 0, _NO_POWER * scale, 0.0), _TINIEST)
        return to_db(np.maximum(value, floor)) - to_db(np.maximum(best, floor))


OBJECTIVES: dict[str, Objective] = {
    each.name: each for each in (MaxSumRate(), MaxMin(), MinPower())
}
DEFAULT_OBJECTIVE = MaxSumRate.name
