"""A plan's pairs as a user reads them: each with its point, or with the cause of its outage."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from problems import Cell
from problems.checks import Floats, Indices, Mask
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


@dataclass(frozen=True)
class Pair:
    """`strong` and `weak` index the users; `weak` is None for a lone user. None stands for no value.

    A pair that is not `served` may have given its subchannel to one of its users, who is then `served_alone`.
    """

    strong: int
    weak: int | None
    served: bool
    rate_strong: float
    rate_weak: float | None
    mode: str | None = None
    alpha: float | None = None
    p_relay: float | None = None
    p_relay_dbm: float | None = None
    cause: str | None = None
    p_bs_dbm_needed: float | None = None
    p_bs_used: float | None = None
    p_bs_used_dbm: float | None = None
    served_alone: int | None = None

    def serves(self, user: int) -> bool:
        return self.served or user == self.served_alone


def pairs_of(
    cell: Cell, plan: Plan, users: Indices, noise_dbm: float, equal_shares: bool
) -> list[Pair]:
    """The strongest relay comes first. `equal_shares` says that the method splits a shared budget evenly."""
    faults = _faults(cell, plan, noise_dbm, equal_shares)
    pairs = []
    for at, (strong, weak) in enumerate(plan.pairs):
        details = dict(faults.get(at, {}))
        if served := [user for user in (strong, weak) if user >= 0 and plan.served[user]]:
            details |= {"mode": str(plan.mode[at]), "alpha": float(plan.alpha[at])}
            for name, power in (("p_relay", plan.p_relay[at]), ("p_bs_used", plan.p_bs_used[at])):
                details |= {
                    name: float(power),
                    f"{name}_dbm": _finite(float(to_db(power)) + noise_dbm),
                }
            details["served_alone"] = int(users[served[0]]) if at in faults else None
        partner, rate_weak = (
            (None, None) if weak < 0 else (int(users[weak]), float(plan.rates[weak]))
        )
        rate_strong = float(plan.rates[strong])
        pairs.append(
            Pair(int(users[strong]), partner, at not in faults, rate_strong, rate_weak, **details)
        )
    return pairs[::-1]


def _faults(
    cell: Cell, plan: Plan, noise_dbm: float, equal_shares: bool
) -> dict[int, dict[str, Any]]:
    """Under a shared budget, the power that a pair needs is a total, which also keeps the others served."""
    unserved = ~plan.served[plan.pairs[:, 0]] | fell_back(plan)
    if not unserved.any():
        return {}
    pairs, lone = inner_problems(cell, plan.pairs), plan.pairs[:, 1] < 0
    with np.errstate(all="ignore"):
        alone = np.nan_to_num(
            sinr_threshold(thresholds(pairs)[0], "noma") / pairs.gain_strong, posinf=np.inf
        )
    least = needed = np.where(lone, alone, least_p_bs(pairs))
    if cell.budget == "shared" and equal_shares:
        pairs, needed = replace(pairs, p_bs=cell.p_bs / cell.subchannels), least * cell.subchannels
    elif cell.budget == "shared":
        needed = least + least[~unserved].sum()
    causes = _causes(pairs, lone, plan.proposed, least, needed > cell.p_bs)
    # Rounded up to 0.01 dB, so that the value is enough when it is typed back in.
    needed_dbm = np.ceil(100 * (to_db(needed) + noise_dbm) + 1e-7) / 100
    return {
        int(at): {"cause": causes[at], "p_bs_dbm_needed": _finite(needed_dbm[at])}
        for at in np.flatnonzero(unserved)
    }


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _causes(
    pairs: InnerProblem, lone: Mask, proposed: Mask, least: Floats, too_dear: Mask
) -> list[str]:
    """The first of `REASONS` that would hold, for each pair of a flat batch, if a solver did not serve it."""
    servable = np.where(lone, least <= pairs.p_bs, solve_inner(pairs).feasible)
    # With a partner as good as itself, the strong user is all that can hold a pair back.
    twins = replace(pairs, gain_weak=pairs.gain_strong)
    holds = {
        "no-signal": (pairs.gain_strong == 0) & (np.maximum(*thresholds(pairs)) > 0),
        "alone": lone & ~servable,
        "budget": (least <= pairs.p_bs) & too_dear,
        "invalid": servable & proposed,
        "missed": servable,
        "strong-user": least_p_bs(replace(twins, gain_si=0.0, sic_residual=0.0)) > pairs.p_bs,
        "residual": least_p_bs(replace(twins, gain_si=0.0)) > pairs.p_bs,
        "self-interference": least_p_bs(twins) > pairs.p_bs,
        "weak-user": np.full(pairs.shape, pairs.mode != "noma"),
    }
    return np.select(list(holds.values()), list(holds), "weak-user-unaided").tolist()
