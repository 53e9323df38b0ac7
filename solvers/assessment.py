"""What the model makes of a proposed point. No back-end has a say in it."""

from typing import NamedTuple

import numpy as np

from problems.checks import Numbers
from problems.pair import InnerProblem, in_mode
from problems.rates import BOUND_TOLERANCE, RATE_TOLERANCE, rates
from solvers.results import InnerSolution


class Proposal(NamedTuple):
    """A back-end's points. `proposed` is false where it has none."""

    alpha: Numbers
    p_relay: Numbers
    proposed: Numbers
    upper_bound: Numbers = np.nan


class Assessment(NamedTuple):
    """The point, clipped if it was within the bounds' tolerance, and its rates; NaN outside the bounds."""

    alpha: Numbers
    p_relay: Numbers
    rate_strong: Numbers
    rate_weak: Numbers
    violation: Numbers
    valid: Numbers


def assess(pair: InnerProblem, alpha: Numbers, p_relay: Numbers) -> Assessment:
    """Hold points against the bounds and the rate constraints of an "fd" or "hd" pair."""
    budget = pair.p_relay_max
    floor = budget if pair.relay == "fixed" else 0.0
    with np.errstate(all="ignore"):
        near_alpha = np.minimum(np.maximum(alpha, 0.0), 1.0)
        near_p = np.minimum(np.maximum(p_relay, floor), budget)
        inside = (abs(alpha - near_alpha) <= BOUND_TOLERANCE) & (abs(p_relay - near_p) <= BOUND_TOLERANCE * budget)
        strong, weak = rates(pair, np.where(inside, near_alpha, np.nan), near_p)
        violation = np.maximum(pair.r_min - np.minimum(strong, weak), 0.0)
    alpha, p_relay = np.where(inside, near_alpha, alpha), np.where(inside, near_p, p_relay)
    return Assessment(alpha, p_relay, strong, weak, violation, violation <= RATE_TOLERANCE)


def solution_from(pair: InnerProblem, mode: str, proposal: Proposal) -> InnerSolution:
    """The solution, as flat arrays, that `proposal` makes for `pair` in "fd", "hd" or "noma"."""
    proposed = np.full(pair.shape, proposal.proposed, dtype=bool)
    alpha, p_relay = np.where(proposed, proposal.alpha, np.nan), np.where(proposed, proposal.p_relay, np.nan)
    found = assess(in_mode(pair, mode), alpha, p_relay)
    strong, weak = np.where(found.valid, found.rate_strong, 0.0), np.where(found.valid, found.rate_weak, 0.0)
    modes, bound = np.full(pair.shape, mode, dtype="U4"), np.full(pair.shape, proposal.upper_bound)
    fields = (found.valid, found.alpha, found.p_relay, modes, strong, weak, strong + weak, proposed, bound)
    return InnerSolution(*map(np.ravel, fields))


def better_of(first: InnerSolution, second: InnerSolution) -> InnerSolution:
    """A valid point beats a rejected one, which beats none. A tie goes to `first`."""
    second_wins = np.where(
        first.feasible,
        second.sum_rate > first.sum_rate,
        second.feasible | (second.proposed & ~first.proposed),
    )
    fields = {name: np.where(second_wins, getattr(second, name), value) for name, value in vars(first).items()}
    return InnerSolution(**{**fields, "upper_bound": np.maximum(first.upper_bound, second.upper_bound)})
