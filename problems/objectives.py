"""What a cell optimises, after the number of users served."""

from abc import ABC, abstractmethod
from functools import reduce
from typing import NamedTuple

import numpy as np

from problems.checks import BadInput, Floats, Mask, Numbers
from problems.units import to_db

# The largest gap that counts as none, where a gap is a share of the value.
RELATIVE_TOLERANCE = 2e-5


class Share(NamedTuple):
    """One served user's rate, and its weight in the objective."""

    rate: Numbers
    weight: Numbers


class Objective(ABC):
    """How the subchannels' values make a cell's, and how two values are compared.

    To add one, subclass this and list it in `OBJECTIVES`. `value` states it for the cooperative
    pair, and `for_model` for a user's model. One that sums a function of each subchannel's value
    and power, such as a logarithm, gives that as `term`.
    """

    name: str
    quantity: str  # a cell's value, in words
    unit = "bit/s/Hz"
    gap_unit = "bit/s/Hz"
    tolerance = 1e-4  # the largest gap that counts as optimal
    sense = 1  # 1 if higher values are better, and −1 if lower ones are
    bottleneck = False  # whether a cell's value is its worst subchannel's, and not their sum
    is_ratio = False  # whether a cell's value is divided by its power
    takes_weights = False
    chooses_p_bs = False  # whether the base station's power is a variable

    @abstractmethod
    def value(self, served: list[Share], power: Numbers) -> Numbers:
        """Give the value of a subchannel that serves one or two users at this mean power."""

    @staticmethod
    def term(value: Numbers, power: Numbers) -> Numbers:
        """Give what a subchannel of this value and power adds to the total, under any model."""
        return value

    def total(self, values: Floats, served: Mask) -> Floats:
        """Combine the subchannels' values, on the last axis. With nobody served it is 0."""
        if self.bottleneck:
            # Times `sense`, higher is better, so the worst served subchannel is the minimum.
            worst = np.where(served, self.sense * values, np.inf).min(axis=-1)
            return np.where(worst < np.inf, self.sense * worst, 0.0)
        return np.where(served, values, 0.0).sum(axis=-1)

    def cell_value(self, values: Floats, power: Floats, served: Mask, p_circuit: Numbers) -> Floats:
        """Give a cell's value under any model.

        Args:
            values, power, served: (..., K), each subchannel's value and power, and whether it
                serves anyone.
            p_circuit: (...), what each subchannel that serves someone draws besides.
        """
        with np.errstate(all="ignore"):  # a row that serves nobody may have no term
            return self.total(np.asarray(self.term(values, power)), served)

    def gap(self, value: Numbers, best: Numbers, scale: Numbers) -> Numbers:
        """Measure what `value` loses against `best`, in `gap_unit`. A gain is negative.

        `scale` matters only where the gap is a ratio and `best` is near 0.
        """
        return best - value

    def for_model(self, stated: "Objective") -> "Objective":
        """Adapt this objective to a cell under a user's model, or raise `BadInput` if it cannot be.

        `stated` is the objective that the model states for one group.
        """
        raise BadInput(f"the objective {self.name} is for the cooperative pair, and takes no model")


def relative_gap(sense: int, value: Numbers, best: Numbers, scale: Numbers) -> Numbers:
    """Measure a loss as a share of the largest of |value|, |best| and `scale`.

    Against an infinite bound it is infinite.
    """
    loss = sense * np.subtract(best, value)
    magnitude = np.fmax(np.maximum(np.abs(value), np.abs(best)), scale)
    with np.errstate(invalid="ignore"):  # 0/0 and ∞/∞ are not used
        return np.where((loss == 0) | np.isinf(loss), loss, loss / magnitude)[()]


class MaxSumRate(Objective):
    """The highest sum of weighted rates. Under a user's model, the best sum of its values."""

    name = "sum-rate"
    quantity = "weighted sum rate"
    takes_weights = True

    def value(self, served: list[Share], power: Numbers) -> Numbers:
        return sum(user.weight * user.rate for user in served)

    def for_model(self, stated: Objective) -> Objective:
        return stated


class MaxMin(Objective):
    """The highest rate for the worst-off of the users who are served."""

    name = "max-min"
    quantity = "least rate"
    bottleneck = True

    def value(self, served: list[Share], power: Numbers) -> Numbers:
        return reduce(np.minimum, (user.rate for user in served))

    def for_model(self, stated: Objective) -> Objective:
        return WorstGroup(stated)


class WorstGroup(MaxMin):
    """`max-min` under a user's model: the value of the worst group that is served."""

    gap_unit = "share of the value"
    tolerance = RELATIVE_TOLERANCE

    def __init__(self, stated: Objective) -> None:
        self.sense = stated.sense
        self.unit = stated.unit
        self.quantity = "least value" if stated.sense > 0 else "greatest value"

    def gap(self, value: Numbers, best: Numbers, scale: Numbers) -> Numbers:
        return relative_gap(self.sense, value, best, scale)


# No ratio to an optimum of 0 exists, so a power under this share of the budget counts as none.
_NO_POWER = 1e-9
_LEAST_POSITIVE_POWER = 1e-300  # keeps the decibels of a power of 0 finite


class MinPower(Objective):
    """The least total power that meets the served users' thresholds. Its gap is in dB."""

    name = "min-power"
    quantity = "power"
    unit = "ratio to the noise"
    gap_unit = "dB"
    tolerance = 1e-3
    sense = -1
    chooses_p_bs = True

    def value(self, served: list[Share], power: Numbers) -> Numbers:
        return power

    def cell_value(self, values: Floats, power: Floats, served: Mask, p_circuit: Numbers) -> Floats:
        return self.total(power, served)

    def gap(self, value: Numbers, best: Numbers, scale: Numbers) -> Numbers:
        """Give the excess of `value` over `best` in dB. `scale` is the power budget."""
        floor = np.maximum(np.where(best == 0, _NO_POWER * scale, 0.0), _LEAST_POSITIVE_POWER)
        return to_db(np.maximum(value, floor)) - to_db(np.maximum(best, floor))

    def for_model(self, stated: Objective) -> Objective:
        return self


class EnergyEfficiency(MaxSumRate):
    """The sum of the values, divided by all the power that is drawn. Only a whole cell has it."""

    name = "energy-efficiency"
    quantity = "energy efficiency"
    gap_unit = "share of the value"
    tolerance = RELATIVE_TOLERANCE
    is_ratio = True
    chooses_p_bs = True

    def __init__(self, unit_of_value: str = "bit/s/Hz") -> None:
        self.unit_of_value = unit_of_value
        self.unit = f"{unit_of_value} per noise power"

    def total(self, values: Floats, served: Mask) -> Floats:
        raise TypeError("an energy efficiency needs the powers too; call cell_value")

    def cell_value(self, values: Floats, power: Floats, served: Mask, p_circuit: Numbers) -> Floats:
        return per_power(np.where(served, values, 0.0).sum(axis=-1), power, served, p_circuit)

    def gap(self, value: Numbers, best: Numbers, scale: Numbers) -> Numbers:
        return relative_gap(self.sense, value, best, scale)

    def for_model(self, stated: Objective) -> Objective:
        if stated.sense < 0:
            raise BadInput(
                "energy-efficiency maximises a value per power, but this model minimises its "
                "value; use the objective sum-rate, max-min or min-power"
            )
        return EnergyEfficiency(stated.unit)


def per_power(amount: Numbers, power: Floats, served: Mask, p_circuit: Numbers) -> Floats:
    """Divide a cell's `amount` by the power that it draws: Σ (power + p_circuit) where `served`.

    An amount of 0 gives 0, even if no power is drawn.
    """
    drawn = np.where(served, power + np.expand_dims(p_circuit, -1), 0.0).sum(axis=-1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(amount == 0, 0.0, amount / drawn)


OBJECTIVES: dict[str, Objective] = {
    each.name: each for each in (MaxSumRate(), MaxMin(), MinPower(), EnergyEfficiency())
}
# The objectives that a single pair can have. An energy efficiency needs the whole cell.
PAIR_OBJECTIVES = {name: each for name, each in OBJECTIVES.items() if not each.is_ratio}
DEFAULT_OBJECTIVE = MaxSumRate.name
