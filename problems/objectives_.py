"""All that the rest of the project may ask of an objective."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from problems.checks import Floats, Mask, Numbers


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

    def gap(self, value: Numbers, best: Numbers, p_bs: Numbers) -> Numbers:
        """What `value` loses against `best`, in `gap_unit`. It is negative if `value` is the better one."""
        return best - value
