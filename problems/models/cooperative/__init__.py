"""The built-in model: the cooperative pair of docs/model.md."""

from functools import cache

from problems.models.contract import Model
from problems.objectives import OBJECTIVES


class CooperativePair(Model):
    """The built-in pair under one objective.

    The base station's power is a third variable if the objective chooses it, or if the subchannels
    share one budget.
    """

    name = "cooperative pair"
    users = 2

    def __init__(self, objective: str, shares_budget: bool) -> None:
        self.objective = OBJECTIVES[objective]
        chooses_p_bs = self.objective.chooses_p_bs or shares_budget
        self.variables = ("alpha", "p_relay", "p_bs_used") if chooses_p_bs else ("alpha", "p_relay")

    def reads(self, field: str) -> bool:
        return field in ("gain", "gain_d2d", "gain_si", "p_bs", "p_relay_max", "r_min", "weight")


cooperative_pair = cache(CooperativePair)
