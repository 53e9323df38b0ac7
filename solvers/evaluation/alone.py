"""A subchannel that serves one user: the odd one out, or one of a pair that falls back."""

import numpy as np

from problems.checks import Mask
from problems.models.cooperative.pair import InnerProblem
from problems.models.cooperative.rates import capacity, lone_user_served, sinr_threshold, thresholds
from problems.objectives import OBJECTIVES, Share
from solvers.results import Solutions


def lone_solution(pairs: InnerProblem, weak: bool = False) -> Solutions:
    """What each strong user, or each weak one, gets with the subchannel to itself."""
    objective = OBJECTIVES[pairs.objective]
    gain, weight = (
        (pairs.gain_weak, pairs.weight_weak) if weak else (pairs.gain_strong, pairs.weight_strong)
    )
    needed, power = thresholds(pairs)[weak], np.full(pairs.shape, pairs.p_bs)
    served = np.asarray(lone_user_served(capacity(power * gain), needed))
    if objective.chooses_p_bs:
        with np.errstate(all="ignore"):
            least = np.where(needed > 0, sinr_threshold(needed, "noma") / gain, 0.0)
        power = np.where(served, np.minimum(least, power), np.nan)
    rate = np.where(served, capacity(power * gain), 0.0)
    value = np.where(served, objective.value([Share(rate, weight)], power), 0.0)
    alpha, p_relay, nothing = (
        np.full(pairs.shape, float(weak)),
        np.zeros(pairs.shape),
        np.zeros(pairs.shape),
    )
    mode, bound = np.full(pairs.shape, "noma"), np.full(pairs.shape, np.nan)
    rates = (nothing, rate) if weak else (rate, nothing)
    return Solutions._make(
        (served, alpha, p_relay, mode, *rates, rate.copy(), served.copy(), bound, value, power)
    )


def fall_back(
    pairs: InnerProblem, solved: Solutions, in_outage: Mask
) -> tuple[Solutions, Mask, Mask]:
    """Give each pair's subchannel to its better user. Also says where that is the strong one, and the weak one."""
    sense = OBJECTIVES[pairs.objective].sense
    strong, weak = lone_solution(pairs), lone_solution(pairs, weak=True)
    to_weak = (
        in_outage & weak.feasible & (~strong.feasible | (sense * weak.value > sense * strong.value))
    )
    to_strong = in_outage & strong.feasible & ~to_weak
    return (
        solved.replaced(to_strong, strong)
        .replaced(to_weak, weak)
        ._replace(proposed=solved.proposed),
        to_strong,
        to_weak,
    )
