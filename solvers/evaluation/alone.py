"""A subchannel that serves one user: the odd one out, or one of a pair that falls back."""

from collections.abc import Callable

import numpy as np

from problems.checks import Floats, Mask
from problems.models.cooperative.pair import InnerProblem
from problems.models.cooperative.rates import capacity, lone_user_served, sinr_threshold, thresholds
from problems.objectives import OBJECTIVES, Share
from solvers.evaluation.pairs import is_met
from solvers.results import Solutions


def lone_solution(pairs: InnerProblem, weak: bool = False) -> Solutions:
    """Give each strong user, or each weak one, the subchannel to itself, at its best power."""
    gain = pairs.gain_weak if weak else pairs.gain_strong
    needed = thresholds(pairs)[weak]
    power = np.full(pairs.shape, pairs.p_bs)
    served = np.asarray(lone_user_served(capacity(power * gain), needed))
    if OBJECTIVES[pairs.objective].chooses_p_bs:
        with np.errstate(all="ignore"):
            least = np.where(needed > 0, sinr_threshold(needed, "noma") / gain, 0.0)
        power = np.where(served, np.minimum(least, power), np.nan)
    return _served_alone(pairs, weak, served, power)


def lone_solution_at_p_bs(pairs: InnerProblem, weak: bool = False) -> Solutions:
    """Do the same at exactly `p_bs`, where a plan has chosen that power.

    Being a choice, the power has the same tolerance as a pair's point.
    """
    gain = pairs.gain_weak if weak else pairs.gain_strong
    needed = thresholds(pairs)[weak]
    power = np.full(pairs.shape, pairs.p_bs)
    with np.errstate(over="ignore"):
        rate = capacity(power * gain)
        served = is_met(needed - rate) & ((rate > 0) | (needed == 0))
        return _served_alone(pairs, weak, served, power)


def _served_alone(pairs: InnerProblem, weak: bool, served: Mask, power: Floats) -> Solutions:
    gain = pairs.gain_weak if weak else pairs.gain_strong
    weight = pairs.weight_weak if weak else pairs.weight_strong
    rate = np.where(served, capacity(power * gain), 0.0)
    value = OBJECTIVES[pairs.objective].value([Share(rate, weight)], power)
    nothing = np.zeros(pairs.shape)
    return Solutions(
        feasible=served,
        alpha=np.full(pairs.shape, float(weak)),
        p_relay=np.zeros(pairs.shape),
        mode=np.full(pairs.shape, "noma"),
        rate_strong=nothing if weak else rate,
        rate_weak=rate if weak else nothing,
        sum_rate=rate.copy(),
        proposed=served.copy(),
        upper_bound=np.full(pairs.shape, np.nan),
        value=np.where(served, value, 0.0),
        p_bs_used=power,
    )


def fall_back(
    pairs: InnerProblem,
    solved: Solutions,
    in_outage: Mask,
    alone: Callable[[InnerProblem, bool], Solutions] = lone_solution,
) -> tuple[Solutions, Mask, Mask]:
    """Give the subchannel of each pair in outage to the user who does better `alone`.

    Returns:
        The solutions, where the strong user got the subchannel, and where the weak one did.
    """
    sense = OBJECTIVES[pairs.objective].sense
    strong = alone(pairs, False)
    weak = alone(pairs, True)
    weak_is_better = ~strong.feasible | (sense * weak.value > sense * strong.value)
    to_weak = in_outage & weak.feasible & weak_is_better
    to_strong = in_outage & strong.feasible & ~to_weak
    settled = solved.replaced(to_strong, strong).replaced(to_weak, weak)
    return settled._replace(proposed=solved.proposed), to_strong, to_weak
