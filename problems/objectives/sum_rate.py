"""The highest weighted sum of the rates."""

from problems.checks import Numbers
from problems.objectives_ import Objective, Share


class SumRate(Objective):
    name = "sum-rate"
    quantity = "weighted sum rate"
    takes_weights = True

    def value(self, served: list[Share], power: Numbers) -> Numbers:
        return sum(user.weight * user.rate for user in served)
