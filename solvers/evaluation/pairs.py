"""What the model makes of a proposed point. No back-end has a say in it."""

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

LEANS_ON_RATE = (
    "leans on the rate tolerance, so it is held against the optimum at the threshold that it meets"
)
LEANS_ON_ANY = (
    "leans on a tolerance, so it is held against the optimum under the constraints that it meets"
)


class Proposal(NamedTuple):
    """A back-end's points. `proposed` is false where it has none. Without `p_bs_used`, they use the budget."""

    alpha: Numbers
    p_relay: Numbers
    proposed: bool | Mask
    upper_bound: Numbers = np.nan
    p_bs_used: Numbers | None = None


class Assessment(NamedTuple):
    """The point, clipped if it was within the bounds' tolerance, and its rates and value; NaN outside the bounds."""

    alpha: Floats
    p_relay: Floats
    rate_strong: Floats
    rate_weak: Floats
    violation: Floats
    valid: Mask
    value: Numbers
    p_bs_used: Numbers


def proposal_of(alpha: Floats, p_relay: Floats, p_bs_used: Floats | None = None) -> Proposal:
    """Points in which NaN means none."""
    missing = (
        np.isnan(alpha) | np.isnan(p_relay) | np.isnan(0.0 if p_bs_used is None else p_bs_used)
    )
    return Proposal(alpha, p_relay, ~missing, np.nan, p_bs_used)


def is_met(shortfall: Numbers) -> Mask:
    """Whether a rate that is this far below its threshold still counts. NaN does not."""
    return np.less_equal(shortfall, RATE_TOLERANCE)


def lowered(threshold: Numbers, shortfall: Numbers) -> Floats:
    """A hair below what is met, so that rounding cannot make a point infeasible at its own threshold."""
    return np.maximum((threshold - shortfall) * (1 - 1e-13), 0.0)


def assess(
    pair: InnerProblem, alpha: Numbers, p_relay: Numbers, p_bs_used: Numbers | None = None
) -> Assessment:
    """Hold points against the bounds and the rate constraints of an "fd" or "hd" pair."""
    budget, power = pair.p_relay_max, pair.p_bs
    floor = budget if pair.relay == "fixed" else 0.0
    with np.errstate(all="ignore"):
        near_alpha = np.minimum(np.maximum(alpha, 0.0), 1.0)
        near_p = np.minimum(np.maximum(p_relay, floor), budget)
        inside = (abs(alpha - near_alpha) <= BOUND_TOLERANCE) & (
            abs(p_relay - near_p) <= BOUND_TOLERANCE * budget
        )
        if p_bs_used is not None:
            power = np.minimum(np.maximum(p_bs_used, 0.0), pair.p_bs)
            inside = inside & (abs(p_bs_used - power) <= BOUND_TOLERANCE * pair.p_bs)
        strong, weak = rates(pair, np.where(inside, near_alpha, np.nan), near_p, power)
        for_strong, for_weak = thresholds(pair)
        violation = np.maximum(np.maximum(for_strong - strong, for_weak - weak), 0.0)
        value = value_at(pair, strong, weak, near_p, power)
    point = np.where(inside, near_alpha, alpha), np.where(inside, near_p, p_relay)
    power = power if p_bs_used is None else np.where(inside, power, p_bs_used)
    return Assessment(*point, strong, weak, violation, is_met(violation), value, power)


def solution_from(pair: InnerProblem, mode: str, proposal: Proposal) -> Solutions:
    """The flat solutions that `proposal` makes for `pair` in "fd", "hd" or "noma"."""
    proposed = np.full(pair.shape, proposal.proposed, dtype=bool)
    alpha, p_relay = (
        np.where(proposed, proposal.alpha, np.nan),
        np.where(proposed, proposal.p_relay, np.nan),
    )
    found = assess(in_mode(pair, mode), alpha, p_relay, proposal.p_bs_used)
    strong, weak, value = (
        np.where(found.valid, x, 0.0) for x in (found.rate_strong, found.rate_weak, found.value)
    )
    modes, bound = np.full(pair.shape, mode, dtype="U4"), np.full(pair.shape, proposal.upper_bound)
    power = np.where(
        proposed, found.p_bs_used, np.nan if OBJECTIVES[pair.objective].chooses_p_bs else pair.p_bs
    )
    fields = (
        found.valid,
        found.alpha,
        found.p_relay,
        modes,
        strong,
        weak,
        strong + weak,
        proposed,
        bound,
    )
    return Solutions._make(map(np.ravel, (*fields, value, power)))


def better_of(sense: int, first: Solutions, second: Solutions) -> Solutions:
    """A valid point beats a rejected one, which beats none. A tie goes to `first`."""
    second_wins = np.where(
        first.feasible,
        second.feasible & (sense * second.value > sense * first.value),
        second.feasible | (second.proposed & ~first.proposed),
    )
    bound = (np.maximum if sense > 0 else np.minimum)(first.upper_bound, second.upper_bound)
    return first.replaced(second_wins, second)._replace(upper_bound=bound)


def assess_in_modes(
    pairs: InnerProblem, alpha: Floats, p_relay: Floats, mode: Words, p_bs_used: Floats | None
) -> Assessment:
    power = p_bs_used if OBJECTIVES[pairs.objective].chooses_p_bs else None
    first, *others = modes_tried(pairs.mode)
    found = assess(in_mode(pairs, first), alpha, p_relay, power)
    for other in others:
        there = assess(in_mode(pairs, other), alpha, p_relay, power)
        found = Assessment(
            *(np.where(mode == other, *values) for values in zip(there, found, strict=True))
        )
    return found


def faults(pairs: InnerProblem, found: Assessment) -> Words:
    """Why each point would be rejected."""
    power = (
        "p_relay is outside [0, p_relay_max]"
        if pairs.relay == "adaptive"
        else "p_relay is not the fixed power"
    )
    strong, weak = thresholds(pairs)
    short = (
        "r_min"
        if np.all(strong == pairs.r_min) and np.all(weak == pairs.r_min)
        else "its threshold"
    )
    causes = {
        "the point is not a number": np.isnan(found.alpha)
        | np.isnan(found.p_relay)
        | np.isnan(found.p_bs_used),
        "alpha is outside [0, 1]": abs(found.alpha - np.clip(found.alpha, 0, 1)) > BOUND_TOLERANCE,
        "p_bs_used is outside [0, p_bs]": abs(
            found.p_bs_used - np.clip(found.p_bs_used, 0, pairs.p_bs)
        )
        > BOUND_TOLERANCE * pairs.p_bs,
        "p_relay is not 0 in noma" if pairs.mode == "noma" else power: np.isnan(found.violation),
        f"the strong user's rate is below {short}": strong - found.rate_strong
        > weak - found.rate_weak,
    }
    return np.select(
        np.broadcast_arrays(*causes.values()),
        list(causes),
        f"the weak user's rate is below {short}",
    )
