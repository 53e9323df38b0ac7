"""What may be optimised, after the number of users served. Each objective is one file, and one entry here."""

from problems.objectives.max_min import MaxMin
from problems.objectives.min_power import MinPower
from problems.objectives.sum_rate import SumRate
from problems.objectives_ import Objective

OBJECTIVES: dict[str, Objective] = {each.name: each for each in (SumRate(), MaxMin(), MinPower())}
DEFAULT_OBJECTIVE = SumRate.name
