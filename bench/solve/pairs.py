"""Lists a plan's pairs as a user reads them: each with its point, or the cause of its outage."""

from dataclasses import dataclass, replace

from bench.solve.outage import Outage, outages
from bench.solve.units import dbm
from problems import Cell
from problems.checks import Indices
from solvers import Plan


@dataclass(frozen=True)
class Pair:
    """One subchannel of a plan. A field that has no value, as in an outage, is None.

    Attributes:
        strong, weak: The users' indices in the file. `weak` is None for a lone user.
        served: Whether all its users are served.
        p_relay, p_bs_used: As ratios to the noise. The fields that end in dbm give them in dBm.
        cause, p_bs_dbm_needed: Those of its `Outage`, if it is not served.
        served_alone: The user who got the subchannel to itself, if the pair is not served.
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
        """Tell whether this user of the pair is served, with its partner or alone."""
        return self.served or user == self.served_alone


def pairs_of(
    cell: Cell, plan: Plan, users: Indices, noise_dbm: float, equal_shares: bool
) -> list[Pair]:
    """List the pairs of one sector's plan, with the strongest relay first.

    Args:
        cell, plan: The sector and its plan.
        users: The place of each of the sector's users in the file.
        noise_dbm: The noise that powers are ratios to.
        equal_shares: Whether the method splits a shared budget evenly.
    """
    in_outage = outages(cell, plan, noise_dbm, equal_shares)
    rows = reversed(range(cell.subchannels))
    return [_pair(plan, row, users, noise_dbm, in_outage.get(row)) for row in rows]


def _pair(plan: Plan, row: int, users: Indices, noise_dbm: float, outage: Outage | None) -> Pair:
    """Describe one row of a plan. It has a point only if it serves at least one user."""
    strong, weak = plan.pairs[row]
    has_partner = weak >= 0
    pair = Pair(
        strong=int(users[strong]),
        weak=int(users[weak]) if has_partner else None,
        served=outage is None,
        rate_strong=float(plan.rates[strong]),
        rate_weak=float(plan.rates[weak]) if has_partner else None,
        cause=outage.cause if outage else None,
        p_bs_dbm_needed=outage.p_bs_dbm_needed if outage else None,
    )
    served_users = [user for user in plan.pairs[row] if user >= 0 and plan.served[user]]
    if not served_users:
        return pair
    return replace(
        pair,
        mode=str(plan.mode[row]),
        alpha=float(plan.alpha[row]),
        p_relay=float(plan.p_relay[row]),
        p_relay_dbm=dbm(plan.p_relay[row], noise_dbm),
        p_bs_used=float(plan.p_bs_used[row]),
        p_bs_used_dbm=dbm(plan.p_bs_used[row], noise_dbm),
        served_alone=int(users[served_users[0]]) if outage else None,
    )
