"""The highest least rate among the users served."""

from functools import reduce

import numpy as np

from problems.checks import Numbers
from problems.objectives_ import Objective, Share


class MaxMin(Objective):
    name = "max-min"
    quantity = "least rate"
    bottleneck = True

    def value(self, served: list[Share], power: Numbers) -> Numbers:
        return reduce(np.minimum, (user.rate for user in served))
