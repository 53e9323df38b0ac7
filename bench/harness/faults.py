"""Points held against the model in the modes that their solver chose, and the words for a rejected one."""

import numpy as np

from problems.checks import Floats, Words
from problems.models.cooperative.pair import InnerProblem, in_mode, modes_tried
from problems.models.cooperative.rates import BOUND_TOLERANCE, thresholds
from problems.objectives import OBJECTIVES
from solvers.judging.assessment import Assessment, assess


def assess_in_modes(
    pairs: InnerProblem, alpha: Floats, p_relay: Floats, mode: Words, p_bs_used: Floats | None
) -> Assessment:
    power = p_bs_used if OBJECTIVES[pairs.objective].chooses_p_bs else None
    first, *others = modes_tried(pairs.mode)
    found = assess(in_mode(pairs, first), alpha, p_relay, power)
    for other in others:
        there = assess(in_mode(pairs, other), alpha, p_relay, power)
        found = Assessment(*(np.where(mode == other, *values) for values in zip(there, found, strict=True)))
    return found


def faults(pairs: InnerProblem, found: Assessment) -> Words:
    """Why each point would be rejected."""
    power = "p_relay is outside [0, p_relay_max]" if pairs.relay == "adaptive" else "p_relay is not the fixed power"
    strong, weak = thresholds(pairs)
    short = "r_min" if np.all(strong == pairs.r_min) and np.all(weak == pairs.r_min) else "its threshold"
    causes = {
        "the point is not a number": np.isnan(found.alpha) | np.isnan(found.p_relay) | np.isnan(found.p_bs_used),
        "alpha is outside [0, 1]": abs(found.alpha - np.clip(found.alpha, 0, 1)) > BOUND_TOLERANCE,
        "p_bs_used is outside [0, p_bs]": abs(found.p_bs_used - np.clip(found.p_bs_used, 0, pairs.p_bs))
        > BOUND_TOLERANCE * pairs.p_bs,
        "p_relay is not 0 in noma" if pairs.mode == "noma" else power: np.isnan(found.violation),
        f"the strong user's rate is below {short}": strong - found.rate_strong > weak - found.rate_weak,
    }
    return np.select(np.broadcast_arrays(*causes.values()), list(causes), f"the weak user's rate is below {short}")
