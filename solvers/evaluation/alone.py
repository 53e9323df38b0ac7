"""A subchannel that serves one user: the odd one out, or one of a pair that falls back.

The lone user is the strong one of each pair, or with `weak`, the weak one. It has the whole
subchannel, so at the power P its rate is log2(1 + P·gain) in every mode.
"""

from collections.abc import Callable

import numpy as np

from problems.checks import Floats, Mask, Numbers
from problems.models.cooperative.pair import InnerProblem
from problems.models.cooperative.rates import capacity, lone_user_served, sinr_threshold, thresholds
from problems.objectives import OBJECTIVES, Share
from solvers.evaluation.pairs import is_met
from solvers.results import Solutions


def lone_solution(pairs: InnerProblem, weak: bool = False) -> Solutions:
    """Give each strong user, or each weak one, the subchannel to itself, at its best power.

    That is `p_bs`, or where the objective chooses the power, the least that meets the threshold.
    """
    gain, threshold = _gain_and_threshold(pairs, weak)
    power = np.full(pairs.shape, pairs.p_bs)
    served = np.asarray(lone_user_served(capacity(power * gain), threshold))
    if OBJECTIVES[pairs.objective].chooses_p_bs:
        sinr_needed = sinr_threshold(threshold, "noma")  # that mode has all of the time
        with np.errstate(all="ignore"):
            least_power = np.where(threshold > 0, sinr_needed / gain, 0.0)
        # Rounding may put the least power of a user who is just served above the budget.
        power = np.where(served, np.minimum(least_power, power), np.nan)
    return _served_alone(pairs, weak, served, power)


def lone_solution_at_p_bs(pairs: InnerProblem, weak: bool = False) -> Solutions:
    """Give one user of each pair the subchannel at exactly `p_bs`, a power that a plan has chosen.

    Since the power is part of an answer, the rate has the same tolerance as at a pair's point.
    """
    gain, threshold = _gain_and_threshold(pairs, weak)
    power = np.full(pairs.shape, pairs.p_bs)
    with np.errstate(over="ignore"):
        rate = capacity(power * gain)
        # The tolerance must not let a rate of 0 pass for a tiny threshold.
        served = is_met(threshold - rate) & ((rate > 0) | (threshold == 0))
        return _served_alone(pairs, weak, served, power)


def _gain_and_threshold(pairs: InnerProblem, weak: bool) -> tuple[Numbers, Numbers]:
    for_strong, for_weak = thresholds(pairs)
    return (pairs.gain_weak, for_weak) if weak else (pairs.gain_strong, for_strong)


def _served_alone(pairs: InnerProblem, weak: bool, served: Mask, power: Floats) -> Solutions:
    """Write a lone user's result as a pair's: α is 0 for the strong user and 1 for the weak one."""
    gain = pairs.gain_weak if weak else pairs.gain_strong
    weight = pairs.weight_weak if weak else pairs.weight_strong
    rate = np.where(served, capacity(power * gain), 0.0)
    value = OBJECTIVES[pairs.objective].value([Share(rate, weight)], power)
    no_rate = np.zeros(pairs.shape)
    return Solutions(
        feasible=served,
        alpha=np.full(pairs.shape, float(weak)),
        p_relay=np.zeros(pairs.shape),
        mode=np.full(pairs.shape, "noma"),
        rate_strong=no_rate if weak else rate,
        rate_weak=rate if weak else no_rate,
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
    with_fallbacks = solved.replaced(to_strong, strong).replaced(to_weak, weak)
    return with_fallbacks._replace(proposed=solved.proposed), to_strong, to_weak
