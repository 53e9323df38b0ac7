"""What a family draws with: the random numbers, and the settings that the user chose."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from problems.checks import BadInput, Floats, Numbers
from problems.models.cooperative.pair import WIDER_NUMBERS, InnerProblem
from problems.objectives import OBJECTIVES
from problems.scenario import Scenario, pair_fading

# Instances are drawn a whole block at a time, so that none depends on how many were asked for.
BLOCK = 4096


@dataclass(frozen=True)
class Draw:
    family: str
    rng: np.random.Generator
    scenario: Scenario
    given: Mapping[str, object]

    def log_uniform(self, low: float, high: float) -> Floats:
        return np.exp(self.rng.uniform(np.log(low), np.log(high), BLOCK))

    def fading(self) -> Floats:
        return self.rng.standard_exponential(BLOCK)

    def one_of(self, *values: float) -> Floats:
        return self.rng.choice(np.array(values, dtype=float), BLOCK)

    def sometimes(self, chance: float, special: Numbers, usual: Numbers) -> Floats:
        return np.where(self.rng.random(BLOCK) < chance, np.asarray(special), np.asarray(usual))

    def setting(self, name: str, own: Numbers) -> Numbers:
        """The user's choice, or else the family's own."""
        return getattr(self.scenario, name) if name in self.given else own

    def r_min(self, own: Numbers) -> Numbers:
        return self.setting("r_min", own)

    def refuse(self, reason: str) -> NoReturn:
        raise BadInput(f"the family {self.family} {reason}; choose others with --family")

    def require_threshold(self, rate: Numbers) -> None:
        if np.min(rate) < 1e-6:
            self.refuse("needs an r_min of at least 1e-6")

    def pair(
        self, first: Numbers, second: Numbers, d2d: Numbers, si: Numbers, p_bs: Numbers, budget: Numbers,
        r_min: Numbers, objective: str | None = None, **own: Numbers,
    ) -> InnerProblem:  # fmt: skip
        """The user with the higher gain is the strong one. `own` holds the family's values for the wider fields."""
        chosen = self.scenario
        if objective and "objective" in self.given and chosen.objective != objective:
            self.refuse(f"cannot take the objective {chosen.objective}")
        objective = objective or chosen.objective
        if not OBJECTIVES[objective].takes_weights:
            if (chosen.weight_strong, chosen.weight_weak) != (1, 1):
                self.refuse("takes no weights")
            own |= {"weight_strong": 1.0, "weight_weak": 1.0}
        wider = {name: self.setting(name, own.get(name, getattr(chosen, name))) for name in WIDER_NUMBERS}
        gains = np.maximum(first, second), np.minimum(first, second), d2d, si
        return InnerProblem(*gains, p_bs, budget, r_min, chosen.mode, chosen.relay, objective=objective, **wider)

    def default_pairs(self) -> InnerProblem:
        """The paper's setting, whatever the user chose."""
        return Scenario().pairs(pair_fading(self.rng, BLOCK))
