"""A cell of our pair in SCIP: the pairs, their modes and their points, in one programme.

A binary says that a strong user serves a weak one in a mode, or that a user has a subchannel alone.
Each user is in at most one such choice, and whoever is left over is in outage. A strong user has
one partner, so for the rates it has one α and one relay power, and under a shared budget one share.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from pyscipopt import Expr, quicksum

from problems.cell import Cell
from problems.models.cooperative.pair import InnerProblem, in_mode, modes_tried
from problems.models.cooperative.rates import capacity
from problems.objectives import OBJECTIVES
from solvers.evaluation.alone import lone_solution
from solvers.subchannel.numerical.pair.scaled import (
    MAX_MIN,
    MIN_POWER,
    Shares,
    bits_per_nat,
    scaled,
    top_weight,
)
from solvers.subchannel.scip.pair_power import LogSum, add_least_power, at_most_one, log_total
from solvers.subchannel.scip.pair_rates import PosedPoint, add_lone_user, add_rates
from solvers.subchannel.scip.spatial import Scip


class Offer(NamedTuple):
    """A use of a subchannel, which is None where any will do. `members` may hold `NOBODY`.

    It serves both users of `pair`, unless `alone` lists those of whom it serves the better one.
    There, False is the strong user and True is the weak one.
    """

    pair: InnerProblem
    members: tuple[int, ...]
    subchannel: int | None = None
    alone: tuple[bool, ...] = ()


class Taken(NamedTuple):
    """An offer in SCIP's best plan.

    `rough_point` meets the thresholds only to SCIP's tolerance, and a lone user may have none.
    `budget` is the offer's share of `p_bs`.
    """

    offer: Offer
    rough_point: Shares | None
    budget: float


class _Decision(NamedTuple):
    """An offer with the binary that takes it. A lone user whose power is known has no `point`."""

    offer: Offer
    binary: Expr
    point: PosedPoint | None


class _LoneUser(NamedTuple):
    """The value of a user alone at its best power, and the binary that serves it."""

    value: float
    binary: Expr


class PairProgramme:
    """Poses a cell in `scip`. Each list of `offers` has one strong user and one subchannel.

    Attributes:
        objectives: These are to be maximised in turn, each without loss in those before it.
        unit_weight: The largest weight, by which the others are divided.
    """

    def __init__(self, scip: Scip, cell: Cell, offers: list[list[Offer]]) -> None:
        self._scip = scip
        self._cell = cell
        self._offers = offers
        self._is_shared = cell.budget == "shared"
        self._decisions: list[_Decision] = []
        self._budgets: list[Expr | float] = []
        self.unit_weight = max(top_weight(offer.pair) for each in offers for offer in each)
        self.objectives = (
            self._pose_least_power() if cell.objective == MIN_POWER else self._pose_rates()
        )

    def taken(self) -> list[Taken]:
        """Read the plan of SCIP's best solution."""
        scip = self._scip
        taken = []
        for offer, binary, point in self._decisions:
            if scip.getVal(binary) < 0.5:
                continue
            if point is None:
                taken.append(Taken(offer, None, _lone_share(offer)))
            elif self._cell.objective == MIN_POWER:
                rough_point = point.shares(scip)
                taken.append(Taken(offer, rough_point, budget=sum(rough_point[:2])))
            else:
                taken.append(Taken(offer, point.shares(scip), point.budget_share(scip)))
        return taken

    def _pose_rates(self) -> list[Expr]:
        """Add every offer under "sum-rate" or "max-min", and list the objectives."""
        values = []
        in_use = []
        for offers in self._offers:
            first = len(self._decisions)
            values.append(self._add_strong_user(offers))
            in_use.append(quicksum(each.binary for each in self._decisions[first:]))
        if self._is_shared:
            self._scip.addCons(quicksum(self._budgets) <= 1)
        served = self._add_places()
        # A weak user's gain is no higher than the strong one's.
        pairs = [offers[0].pair for offers in self._offers]
        upper_bounds = sorted(float(capacity(pair.p_bs * pair.gain_strong)) for pair in pairs)
        if self._cell.objective != MAX_MIN:
            # One more user is to outweigh any sum of rates.
            reward = 1.0 + sum(upper_bounds[-self._cell.subchannels :])
            return [reward * served + quicksum(values)]
        # Under separate budgets, a tie in the least rate goes to the higher sum.
        least = self._scip.addVar(lb=-1.0, ub=upper_bounds[-1])
        for value, used in zip(values, in_use, strict=True):
            self._scip.addCons(least <= value + upper_bounds[-1] * (1 - used))
        return [served, least] if self._is_shared else [served, least, quicksum(values)]

    def _add_strong_user(self, offers: list[Offer]) -> Expr:
        """Add one strong user's offers on one subchannel, and return the value of the one taken."""
        values = [self._add_lone_rate(offer) for offer in offers if offer.alone]
        together = [offer for offer in offers if not offer.alone]
        for mode in modes_tried(self._cell.mode) if together else ():
            binaries = [self._scip.addVar(vtype="B") for _ in together]
            pairs = [scaled(in_mode(offer.pair, mode), self.unit_weight) for offer in together]
            point, value = add_rates(self._scip, pairs, binaries, self._is_shared)
            for offer, binary in zip(together, binaries, strict=True):
                self._decisions.append(_Decision(offer, binary, point))
            self._budgets.append(point.budget)
            values.append(bits_per_nat(mode) * value)
        return quicksum(values)

    def _add_lone_rate(self, offer: Offer) -> Expr | float:
        """Add an offer to a lone user, and return its weighted rate if it is taken, or 0."""
        if not self._is_shared:
            added = self._add_alone(offer)
            return added.value / self.unit_weight * added.binary if added else 0.0
        binary = self._scip.addVar(vtype="B")
        pair = scaled(in_mode(offer.pair, "noma"), self.unit_weight)
        point, value = add_lone_user(self._scip, pair, binary)
        self._decisions.append(_Decision(offer, binary, point))
        self._budgets.append(point.budget)
        return bits_per_nat("noma") * value

    def _pose_least_power(self) -> list[Expr]:
        """Add every offer under "min-power", and list the objectives: users, then −ln(power)."""
        powers = []
        shares = []
        for offer in (offer for offers in self._offers for offer in offers):
            if offer.alone and (added := self._add_alone(offer)):
                powers.append(LogSum.constant(*added))
                shares.append(LogSum.constant(_lone_share(offer), added.binary))
            for mode in () if offer.alone else modes_tried(self._cell.mode):
                binary = self._scip.addVar(vtype="B")
                posed = add_least_power(self._scip, in_mode(offer.pair, mode), binary)
                self._decisions.append(_Decision(offer, binary, posed.point))
                powers.append(posed.power)
                shares.append(posed.share)
        if self._is_shared:
            at_most_one(self._scip, shares)
        return [self._add_places(), -log_total(self._scip, powers)]

    def _add_alone(self, offer: Offer) -> _LoneUser | None:
        """Add a lone user at its best power. It returns None if the user cannot be served.

        A pair that could be served together is never taken so, because users count first.
        """
        solutions = [lone_solution(offer.pair, weak) for weak in offer.alone]
        values = [float(np.asarray(each.value)) for each in solutions if each.feasible]
        if not values:
            return None
        binary = self._scip.addVar(vtype="B")
        self._decisions.append(_Decision(offer, binary, None))
        best = max if OBJECTIVES[self._cell.objective].sense > 0 else min
        return _LoneUser(best(values), binary)

    def _add_places(self) -> Expr:
        """Put each user and each subchannel in at most one choice, and count the users served."""
        by_user = defaultdict(list)
        by_subchannel = defaultdict(list)
        for offer, binary, _ in self._decisions:
            by_subchannel[offer.subchannel].append(binary)
            for user in offer.members:
                by_user[user].append(binary)
        for user in sorted(by_user):
            self._scip.addCons(quicksum(by_user[user]) <= 1)
        for subchannel, binaries in by_subchannel.items():
            room = self._cell.subchannels if subchannel is None else 1
            self._scip.addCons(quicksum(binaries) <= room)
        return quicksum((1 if each.offer.alone else 2) * each.binary for each in self._decisions)


def _lone_share(offer: Offer) -> float:
    """Find the share of `p_bs` that the offer's strong user takes alone, at its best power."""
    power = np.nan_to_num(lone_solution(offer.pair).p_bs_used).item()
    return float(power / (offer.pair.p_bs or 1.0))
