"""Explains each pair's outage: its cause, and the base station's power that would end it."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from problems import Cell
from problems.checks import Floats, Mask
from problems.models.cooperative.pair import InnerProblem
from problems.models.cooperative.rates import sinr_threshold, thresholds
from problems.models.cooperative.threshold import least_p_bs
from problems.units import to_db
from solvers import Plan, solve_inner
from solvers.evaluation.pair_plans import fell_back, inner_problems

REASONS = {
    "no-signal": "the gain from the base station is 0",
    "alone": "it falls short of r_min even with the subchannel to itself",
    "budget": "the shared budget is too small for this subchannel as well as those that are served",
    "invalid": "the solver's point breaks a constraint, though a valid one exists",
    "missed": "the solver found no point, though one exists",
    "strong-user": "the strong user's gain is too low to decode both messages at r_min",
    "residual": "what cancellation leaves of the weak user's signal drowns the strong user",
    "self-interference": "relaying at the fixed power drowns the strong user in self-interference",
    "weak-user": "the weak user's gain is too low, and relaying does not make up for it",
    "weak-user-unaided": "the weak user's gain is too low, and nobody relays in this mode",
}
SOLVER_FAULTS = ("invalid", "missed")
_STEPS_PER_DB = 100  # a needed power is shown to 0.01 dB
# In such steps. It lifts a power that lies on a step to the next, since rounding could leave the
# step itself just short.
_ROUNDING_MARGIN = 1e-7


class Outage(NamedTuple):
    """Why a pair is not served.

    Attributes:
        cause: A key of `REASONS`.
        p_bs_dbm_needed: The least budget that would serve it, or None if none would.
    """

    cause: str
    p_bs_dbm_needed: float | None


def outages(cell: Cell, plan: Plan, noise_dbm: float, equal_shares: bool) -> dict[int, Outage]:
    """Explain each row of a plan that is in outage, by the row's number.

    A row that gave its subchannel to one of its two users is in outage too. `equal_shares` says
    that the method splits a shared budget evenly.
    """
    is_strong_served = plan.served[plan.pairs[:, 0]]
    in_outage = ~is_strong_served | fell_back(plan)
    if not in_outage.any():
        return {}
    pairs = inner_problems(cell, plan.pairs)
    is_lone = plan.pairs[:, 1] < 0
    strong_alone, weak_alone = _least_powers_alone(pairs)
    least_power = np.where(is_lone, strong_alone, least_p_bs(pairs))

    if cell.budget != "shared":
        budget_needed = least_power
    elif equal_shares:  # each of K subchannels gets 1/K of the budget
        budget_needed = least_power * cell.subchannels
        pairs = replace(pairs, p_bs=cell.equal_share)
    else:
        # The budget must also go on serving those who are served on the other subchannels.
        # A row needs its pair's least power, that of the one user who has it alone, or none.
        one_alone = np.where(is_strong_served, strong_alone, weak_alone)
        committed = np.select([~in_outage, fell_back(plan)], [least_power, one_alone], default=0.0)
        committed_to_others = committed.sum() - committed
        budget_needed = least_power + committed_to_others

    causes = _causes(pairs, is_lone, plan.proposed, least_power, budget_needed > cell.p_bs)
    return {
        int(row): Outage(causes[row], _rounded_up(float(to_db(budget_needed[row])) + noise_dbm))
        for row in np.flatnonzero(in_outage)
    }


def _least_powers_alone(pairs: InnerProblem) -> list[Floats]:
    """Find the power that each strong user, and each weak one, needs with no partner.

    That is δ / gain, where δ is the SINR at which the user reaches its threshold.
    """
    gains = (pairs.gain_strong, pairs.gain_weak)
    with np.errstate(all="ignore"):  # 0/0 is a user who has no gain and needs no rate
        return [
            np.nan_to_num(np.divide(sinr_threshold(rate, "noma"), gain), posinf=np.inf)
            for rate, gain in zip(thresholds(pairs), gains, strict=True)
        ]


def _rounded_up(dbm: float) -> float | None:
    """Round a power up, so that it is enough when it is typed back in. None if it is not finite."""
    if not math.isfinite(dbm):
        return None
    return math.ceil(_STEPS_PER_DB * dbm + _ROUNDING_MARGIN) / _STEPS_PER_DB


def _causes(
    pairs: InnerProblem, is_lone: Mask, proposed: Mask, least_power: Floats, is_over_budget: Mask
) -> list[str]:
    """Find for each pair the first key of `REASONS` that would explain its outage.

    Args:
        pairs: A flat batch, each with the most power that it could get.
        is_lone: Which are one user with no partner.
        proposed: Which got a point from the solver.
        least_power: The base station's power that each needs.
        is_over_budget: For which the cell's budget is too small.
    """
    has_power = least_power <= pairs.p_bs
    is_servable = np.where(is_lone, has_power, solve_inner(pairs).feasible)
    # With a partner as good as itself, the strong user is all that can hold a pair back. The
    # residual of cancellation and the self-interference are then put back one at a time.
    twins = replace(pairs, gain_weak=pairs.gain_strong)
    applies = {
        "no-signal": (pairs.gain_strong == 0) & (np.maximum(*thresholds(pairs)) > 0),
        "alone": is_lone & ~is_servable,
        "budget": has_power & is_over_budget,
        "invalid": is_servable & proposed,
        "missed": is_servable,
        "strong-user": least_p_bs(replace(twins, gain_si=0.0, sic_residual=0.0)) > pairs.p_bs,
        "residual": least_p_bs(replace(twins, gain_si=0.0)) > pairs.p_bs,
        "self-interference": least_p_bs(twins) > pairs.p_bs,
        "weak-user": np.full(pairs.shape, pairs.mode != "noma"),
    }
    return np.select(list(applies.values()), list(applies), default="weak-user-unaided").tolist()
