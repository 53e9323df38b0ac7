"""A plan's pairs as a user reads them: each with its point, or with the cause of its outage."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bench.files.channels import Indices
from bench.harness.plans import fell_back, inner_problems
from bench.solve import outage
from problems import Cell
from problems.units import to_db
from solvers import Plan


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


def pairs_of(cell: Cell, plan: Plan, users: Indices, noise_dbm: float) -> list[Pair]:
    """The strongest relay comes first."""
    faults = _faults(cell, plan, noise_dbm)
    pairs = []
    for at, (strong, weak) in enumerate(plan.pairs):
        details = dict(faults.get(at, {}))
        if served := [user for user in (strong, weak) if user >= 0 and plan.served[user]]:
            details |= {"mode": str(plan.mode[at]), "alpha": float(plan.alpha[at])}
            for name, power in (("p_relay", plan.p_relay[at]), ("p_bs_used", plan.p_bs_used[at])):
                details |= {name: float(power), f"{name}_dbm": _finite(float(to_db(power)) + noise_dbm)}
            details["served_alone"] = int(users[served[0]]) if at in faults else None
        partner, rate_weak = (None, None) if weak < 0 else (int(users[weak]), float(plan.rates[weak]))
        rate_strong = float(plan.rates[strong])
        pairs.append(Pair(int(users[strong]), partner, at not in faults, rate_strong, rate_weak, **details))
    return pairs[::-1]


def _faults(cell: Cell, plan: Plan, noise_dbm: float) -> dict[int, dict[str, Any]]:
    unserved = np.flatnonzero(~plan.served[plan.pairs[:, 0]] | fell_back(plan))
    if not unserved.size:
        return {}
    pairs, lone = inner_problems(cell, plan.pairs[unserved]), plan.pairs[unserved, 1] < 0
    causes = outage.causes(pairs, lone, plan.proposed[unserved])
    needed = outage.needed_dbm(pairs, lone, noise_dbm)
    return {
        int(at): {"cause": cause, "p_bs_dbm_needed": _finite(dbm)}
        for at, cause, dbm in zip(unserved, causes, needed, strict=True)
    }


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
