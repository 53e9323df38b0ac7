"""The judge of the cooperative pair's points. No back-end has a say in it."""

from typing import NamedTuple

import numpy as np

from problems.checks import Floats, Mask, Numbers, Words
from problems.models.cooperative.pair import InnerProblem, in_mode, modes_tried
from problems.models.cooperative.rates import (
    BOUND_TOLERANCE,
    RATE_TOLERANCE,
    rates,
    thresholds,
    value_at,
)
from problems.objectives import OBJECTIVES
from solvers.results import Solutions

USES_RATE_TOLERANCE = (
    "uses the rate tolerance, so it is held against the optimum at the threshold that it meets"
)
USES_A_TOLERANCE = (
    "uses a tolerance, so it is held against the optimum under the constraints that it meets"
)

# A lowered threshold falls by this share more, so that rounding cannot shut its point out.
_THRESHOLD_MARGIN = 1e-13


class Proposal(NamedTuple):
    """A back-end's points.

    Attributes:
        proposed: False where it has none.
        upper_bound: A proven bound on the value, or NaN.
        p_bs_used: The base station's power. None stands for its budget.
    """

    alpha: Numbers
    p_relay: Numbers
    proposed: bool | Mask
    upper_bound: Numbers = np.nan
    p_bs_used: Numbers | None = None


class JudgedPair(NamedTuple):
    """Points, with what they give. Outside the bounds, the rates and the value are NaN.

    Attributes:
        alpha, p_relay, p_bs_used: The point. One that is within the bounds' tolerance is clipped.
        violation: The most by which a rate misses its threshold.
    """

    alpha: Floats
    p_relay: Floats
    rate_strong: Floats
    rate_weak: Floats
    violation: Floats
    valid: Mask
    value: Numbers
    p_bs_used: Numbers


def proposal_of(alpha: Floats, p_relay: Floats, p_bs_used: Floats | None = None) -> Proposal:
    """Make a proposal of points in which NaN means none."""
    missing = np.isnan(alpha) | np.isnan(p_relay)
    if p_bs_used is not None:
        missing = missing | np.isnan(p_bs_used)
    return Proposal(alpha, p_relay, ~missing, p_bs_used=p_bs_used)


def is_met(shortfall: Numbers) -> Mask:
    """Tell whether a rate that is this far below its threshold still counts. NaN does not."""
    return np.less_equal(shortfall, RATE_TOLERANCE)


def lowered(threshold: Numbers, shortfall: Numbers) -> Floats:
    """Lower a threshold to just below the rate that was reached, with room for rounding."""
    return np.maximum((threshold - shortfall) * (1 - _THRESHOLD_MARGIN), 0.0)


def judge_pair(
    pair: InnerProblem, alpha: Numbers, p_relay: Numbers, p_bs_used: Numbers | None = None
) -> JudgedPair:
    """Check points against the bounds and the thresholds of an "fd" or "hd" pair.

    `p_bs_used` is the base station's power if the point has one, and otherwise `p_bs` is sent.
    """
    relay_high = pair.p_relay_max
    relay_low = relay_high if pair.relay == "fixed" else 0.0
    power = pair.p_bs
    with np.errstate(all="ignore"):
        clipped_alpha = np.minimum(np.maximum(alpha, 0.0), 1.0)
        clipped_relay = np.minimum(np.maximum(p_relay, relay_low), relay_high)
        inside = abs(alpha - clipped_alpha) <= BOUND_TOLERANCE
        inside = inside & (abs(p_relay - clipped_relay) <= BOUND_TOLERANCE * relay_high)
        if p_bs_used is not None:
            power = np.minimum(np.maximum(p_bs_used, 0.0), pair.p_bs)
            inside = inside & (abs(p_bs_used - power) <= BOUND_TOLERANCE * pair.p_bs)
        # Outside the bounds, a NaN runs on through the rates and the violation, and is not valid.
        strong, weak = rates(pair, np.where(inside, clipped_alpha, np.nan), clipped_relay, power)
        for_strong, for_weak = thresholds(pair)
        violation = np.maximum(np.maximum(for_strong - strong, for_weak - weak), 0.0)
        value = value_at(pair, strong, weak, clipped_relay, power)
    return JudgedPair(
        alpha=np.where(inside, clipped_alpha, alpha),
        p_relay=np.where(inside, clipped_relay, p_relay),
        rate_strong=strong,
        rate_weak=weak,
        violation=violation,
        valid=is_met(violation),
        value=value,
        p_bs_used=power if p_bs_used is None else np.where(inside, power, p_bs_used),
    )


def judge_in_modes(
    pairs: InnerProblem, alpha: Floats, p_relay: Floats, mode: Words, p_bs_used: Floats | None
) -> JudgedPair:
    """Judge the points of pairs of any mode. Under "hybrid", `mode` says which each pair takes."""
    power = p_bs_used if OBJECTIVES[pairs.objective].chooses_p_bs else None
    first, *others = modes_tried(pairs.mode)
    found = judge_pair(in_mode(pairs, first), alpha, p_relay, power)
    for other in others:
        in_other_mode = judge_pair(in_mode(pairs, other), alpha, p_relay, power)
        found = JudgedPair._make(
            np.where(mode == other, new, old) for new, old in zip(in_other_mode, found, strict=True)
        )
    return found


def solution_from(pair: InnerProblem, mode: str, proposal: Proposal) -> Solutions:
    """Judge a proposal in "fd", "hd" or "noma", and give the flat solutions that it makes."""
    proposed = np.full(pair.shape, proposal.proposed, dtype=bool)
    alpha = np.where(proposed, proposal.alpha, np.nan)
    p_relay = np.where(proposed, proposal.p_relay, np.nan)
    found = judge_pair(in_mode(pair, mode), alpha, p_relay, proposal.p_bs_used)
    strong = np.where(found.valid, found.rate_strong, 0.0)
    weak = np.where(found.valid, found.rate_weak, 0.0)
    power_without_point = np.nan if OBJECTIVES[pair.objective].chooses_p_bs else pair.p_bs
    solutions = Solutions(
        feasible=found.valid,
        alpha=found.alpha,
        p_relay=found.p_relay,
        mode=np.full(pair.shape, mode, dtype="U4"),
        rate_strong=strong,
        rate_weak=weak,
        sum_rate=strong + weak,
        proposed=proposed,
        upper_bound=np.full(pair.shape, proposal.upper_bound),
        value=np.where(found.valid, found.value, 0.0),
        p_bs_used=np.where(proposed, found.p_bs_used, power_without_point),
    )
    return Solutions._make(map(np.ravel, solutions))


def better_of(sense: int, first: Solutions, second: Solutions) -> Solutions:
    """Take the better solution of each pair, and the looser bound, which holds for both.

    A valid point beats a rejected one, which beats none. A tie goes to `first`. `sense` is 1 if
    higher values are better, and −1 if lower ones are.
    """
    second_wins = np.where(
        first.feasible,
        second.feasible & (sense * second.value > sense * first.value),
        second.feasible | (second.proposed & ~first.proposed),
    )
    looser = np.maximum if sense > 0 else np.minimum
    bound = looser(first.upper_bound, second.upper_bound)
    return first.replaced(second_wins, second)._replace(upper_bound=bound)


def faults(pairs: InnerProblem, found: JudgedPair) -> Words:
    """Say why each point would be rejected. For a valid point the text means nothing."""
    if pairs.mode == "noma":
        relay_fault = "p_relay is not 0 in noma"
    elif pairs.relay == "adaptive":
        relay_fault = "p_relay is outside [0, p_relay_max]"
    else:
        relay_fault = "p_relay is not the fixed power"
    strong, weak = thresholds(pairs)
    is_common = np.all(strong == pairs.r_min) and np.all(weak == pairs.r_min)
    threshold = "r_min" if is_common else "its threshold"
    is_nan = np.isnan(found.alpha) | np.isnan(found.p_relay) | np.isnan(found.p_bs_used)
    alpha_excess = abs(found.alpha - np.clip(found.alpha, 0, 1))
    power_excess = abs(found.p_bs_used - np.clip(found.p_bs_used, 0, pairs.p_bs))
    strong_misses_more = strong - found.rate_strong > weak - found.rate_weak
    causes = {  # the first that holds is given
        "the point is not a number": is_nan,
        "alpha is outside [0, 1]": alpha_excess > BOUND_TOLERANCE,
        "p_bs_used is outside [0, p_bs]": power_excess > BOUND_TOLERANCE * pairs.p_bs,
        relay_fault: np.isnan(found.violation),  # a bound is broken, and only this one is left
        f"the strong user's rate is below {threshold}": strong_misses_more,
    }
    otherwise = f"the weak user's rate is below {threshold}"
    return np.select(np.broadcast_arrays(*causes.values()), list(causes), otherwise)
