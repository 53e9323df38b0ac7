"""The pairing `joint`: the undivided MINLP, with the pairs, their modes and their points in one problem for SCIP.

A binary says that a strong user serves a weak one in a mode, or that a user has a subchannel alone. Each user is in
at most one such choice, and whoever is left over is in outage. A strong user has one partner, so for the rates its
α and p stand for the paper's row of K of them. Under a shared budget, its share of that is a third variable.
"""

import math
import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from pyscipopt import Expr, quicksum

from problems.cell import Cell
from problems.checks import Floats, Indices
from problems.models.cooperative.pair import InnerProblem, in_mode, modes_tried, take
from problems.models.cooperative.rates import capacity
from problems.objectives import OBJECTIVES
from solvers.cell.ranking import RankedCells
from solvers.evaluation.alone import lone_solution
from solvers.results import Plan, Solutions
from solvers.subchannel.backend import Point, StoppedEarly, pairwise
from solvers.subchannel.numerical.pair.scaled import (
    MAX_MIN,
    MIN_POWER,
    Shares,
    bits_per_nat,
    scaled,
    top_weight,
)
from solvers.subchannel.numerical.pair.smooth import polished
from solvers.subchannel.scip.pair import (
    Link,
    add_link,
    add_lone_user,
    add_power_link,
    constant_cost,
    log_power,
)
from solvers.subchannel.scip.spatial import Limits, Scip, maximise, quiet_scip

# What a later aim may cost an earlier one: room for SCIP's tolerances.
_YIELD = 1e-6
_OPTIONS = {"totalnodelimit": "node_limit", "timelimit": "time_limit"}
# SCIP's share of the budget can leave a pair just short. It is raised by each of these in turn, at the others' cost.
_TOP_UPS = (1e-7, 1e-6, 1e-5, 1e-4)
_NOBODY = -1


class Offer(NamedTuple):
    """A use of a subchannel. No two that are taken have one of their `places` in common: a user, or a subchannel.

    It serves both users of `pair`, unless `alone` lists those of whom it serves the better: True is the weak one.
    """

    pair: InnerProblem
    places: tuple[int, ...]
    alone: tuple[bool, ...] = ()


class Decision(NamedTuple):
    """A lone user with a budget of its own has no link."""

    offer: Offer
    binary: Expr
    link: Link | None


class Taken(NamedTuple):
    """An offer in SCIP's best plan, with its point and its share of the budget."""

    offer: Offer
    rough: Shares | None
    budget: float


class CellProblem:
    """The offers in each of `rows` have one strong user and one subchannel.

    `aims` are to be maximised in turn, each without loss in those before it. Rates are over `unit_weight`.
    """

    def __init__(self, scip: Scip, cell: Cell, rows: list[list[Offer]]) -> None:
        self.scip, self.cell, self.rows, self.shared = scip, cell, rows, cell.budget == "shared"
        self.decisions: list[Decision] = []
        self.unit_weight = max(top_weight(offer.pair) for row in rows for offer in row)
        self.aims = self._least_power() if cell.objective == MIN_POWER else self._best_rates()

    def _best_rates(self) -> list[Expr]:
        # For each row, its value and whether it is in use.
        values, used, links = [], [], []
        for row in self.rows:
            first, parts = len(self.decisions), []
            for offer in (offer for offer in row if offer.alone):
                if self.shared:
                    binary = self.scip.addVar(vtype="B")
                    link, value = add_lone_user(
                        self.scip, scaled(in_mode(offer.pair, "noma"), self.unit_weight), binary
                    )
                    self.decisions.append(Decision(offer, binary, link))
                    parts.append(bits_per_nat("noma") * value)
                    links.append(link)
                elif added := self._add_alone(offer):
                    parts.append(added[0] / self.unit_weight * added[1])
            together = [offer for offer in row if not offer.alone]
            for mode in modes_tried(self.cell.mode) if together else ():
                binaries = [self.scip.addVar(vtype="B") for _ in together]
                pairs = [scaled(in_mode(offer.pair, mode), self.unit_weight) for offer in together]
                link, value = add_link(self.scip, pairs, binaries, self.shared)
                self.decisions += [
                    Decision(offer, binary, link)
                    for offer, binary in zip(together, binaries, strict=True)
                ]
                parts.append(bits_per_nat(mode) * value)
                links.append(link)
            values.append(quicksum(parts))
            used.append(quicksum(each.binary for each in self.decisions[first:]))
        if self.shared:
            self.scip.addCons(quicksum(link.budget for link in links) <= 1)
        served = self._match()
        # A weak user's gain is no higher than the strong one's.
        ceilings = [
            float(capacity(row[0].pair.p_bs * row[0].pair.gain_strong)) for row in self.rows
        ]
        if self.cell.objective != MAX_MIN:
            return [
                (1.0 + sum(sorted(ceilings)[-self.cell.subchannels :])) * served + quicksum(values)
            ]
        least = self.scip.addVar(lb=-1.0, ub=max(ceilings))
        for value, in_use in zip(values, used, strict=True):
            self.scip.addCons(least <= value + max(ceilings) * (1 - in_use))
        return [served, least] if self.shared else [served, least, quicksum(values)]

    def _least_power(self) -> list[Expr]:
        costs = []
        for offer in (offer for row in self.rows for offer in row):
            if offer.alone and (added := self._add_alone(offer)):
                costs.append(constant_cost(*added))
            for mode in () if offer.alone else modes_tried(self.cell.mode):
                binary = self.scip.addVar(vtype="B")
                link, cost = add_power_link(self.scip, in_mode(offer.pair, mode), binary)
                self.decisions.append(Decision(offer, binary, link))
                costs.append(cost)
        return [self._match(), -log_power(self.scip, costs)]

    def _add_alone(self, offer: Offer) -> tuple[float, Expr] | None:
        """Its value and its binary, if it serves a user.

        A pair that could be served both ways is never worth less together, for users count first.
        """
        solutions = [lone_solution(offer.pair, weak) for weak in offer.alone]
        if not (values := [float(np.asarray(each.value)) for each in solutions if each.feasible]):
            return None
        self.decisions.append(Decision(offer, self.scip.addVar(vtype="B"), None))
        return max(values) if OBJECTIVES[self.cell.objective].sense > 0 else min(
            values
        ), self.decisions[-1].binary

    def _match(self) -> Expr:
        """Put each place in at most one choice, and count the users served."""
        for place in sorted({place for each in self.decisions for place in each.offer.places}):
            self.scip.addCons(
                quicksum(each.binary for each in self.decisions if place in each.offer.places) <= 1
            )
        return quicksum((1 if each.offer.alone else 2) * each.binary for each in self.decisions)


def solve(
    ranked: RankedCells, gap: float = 2e-5, node_limit: int = 100_000, time_limit: float = 120.0
) -> Plan:
    """The plan of one cell, strong half by weak half. At a limit it is the best that SCIP has found, with a warning."""
    half = ranked.half
    strong, weak = np.divmod(np.arange(half * half)[None], half)
    pairs = ranked.pairs(strong + half, weak)
    grid = [[take(pairs, (0, m * half + n)) for n in range(half)] for m in range(half)]
    rows: list[list[Offer]] = [[] for _ in grid]
    for m, n in np.ndindex(half, half):
        offer = Offer(grid[m][n], (half + m, n))
        if ranked.odd and n == 0:
            rows[m].append(offer._replace(alone=(False,)))
        else:
            rows[m] += (
                [offer, offer._replace(alone=(False, True))]
                if ranked.cell.fallback == "alone"
                else [offer]
            )
    found = _search(ranked.cell, rows, Limits(gap, node_limit, time_limit))
    taken = {each.offer.places[0] - half: (each.offer.places[1], each.rough) for each in found}
    spare = (n for n in range(half) if n not in {partner for partner, _ in taken.values()})
    partners, rough = zip(
        *(taken[m] if m in taken else (next(spare), None) for m in range(half)), strict=True
    )
    solved = [
        lone_solution(grid[m][n]) if ranked.odd and n == 0 else _finish(grid[m][n], rough[m])
        for m, n in enumerate(partners)
    ]
    merged = Solutions._make(np.hstack(field)[None] for field in zip(*solved, strict=True))
    strong, weak = np.arange(half, 2 * half)[None], np.array([partners])
    return ranked.plan(strong, weak, ranked.settle(ranked.pairs(strong, weak), weak, merged))


def solve_coupled(
    cell: Cell, gap: float = 2e-5, node_limit: int = 100_000, time_limit: float = 120.0
) -> tuple[Indices, dict[str, Floats]]:
    """The pairs of one coupled cell, in which any two users may pair, and their points, as a planner gives them."""
    taken = _search(cell, _coupled_offers(cell), Limits(gap, node_limit, time_limit))
    pairs, points = np.full((cell.subchannels, 2), cell.users), np.zeros((3, cell.subchannels))
    points[:2] = np.nan
    finished = (
        _finish_sharing(taken) if cell.budget == "shared" else [_point(each, 1.0) for each in taken]
    )
    for number, (each, point) in enumerate(zip(taken, finished, strict=True)):
        seated = [place for place in each.offer.places if place < cell.users]
        row = number if cell.gain_subchannel is None else max(each.offer.places) - cell.users
        pairs[row, : len(seated)], points[:, row] = seated, point
    everyone = [*range(cell.users), *([_NOBODY] if cell.users % 2 else [])]
    pairs[pairs == cell.users] = [user for user in everyone if user not in pairs]
    named = dict(zip(("alpha", "p_relay", "p_bs_used"), points, strict=True))
    if cell.budget != "shared" and cell.objective != MIN_POWER:
        del named["p_bs_used"]
    return pairs, named


def _coupled_offers(cell: Cell) -> list[list[Offer]]:
    """An offer's places are its users, the strong one first, and then N + k for a subchannel k that differs."""
    ranked, rows = RankedCells(cell), []
    by_rank = np.argsort(cell.gain, kind="stable")
    for k, gains in enumerate(
        [cell.gain] if cell.gain_subchannel is None else cell.gain_subchannel
    ):
        on = () if cell.gain_subchannel is None else (cell.users + k,)
        order = by_rank[np.argsort(gains[by_rank], kind="stable")].tolist()
        for place, strong in enumerate(order):
            row = []
            for weak in order[: place + 1]:
                pair = take(ranked.pairs_of_users(np.array([[strong]]), np.array([[weak]])), (0, 0))
                pair = replace(pair, gain_strong=gains[strong], gain_weak=gains[weak])
                if weak != strong:
                    row.append(Offer(pair, (strong, weak, *on)))
                elif cell.fallback == "alone":  # beside any user who is left over
                    row.append(Offer(pair, (strong, *on), alone=(False,)))
                elif cell.users % 2:
                    row.append(Offer(pair, (strong, _NOBODY, *on), alone=(False,)))
            rows.append(row)
    return [row for row in rows if row]


def _search(cell: Cell, rows: list[list[Offer]], limits: Limits) -> list[Taken]:
    """The best choices, with a warning if SCIP stopped early. The aims share the limits."""
    with quiet_scip() as scip:
        problem = CellProblem(scip, cell, rows)
        left = limits.for_weights_over(problem.unit_weight)
        taken: list[Taken] = []
        for aim in problem.aims:
            failed = maximise(scip, aim, left) == math.inf
            if scip.getNSols():
                taken = [
                    Taken(offer, link.shares(scip), link.budget_share(scip))
                    if link
                    else Taken(offer, None, 1.0)
                    for offer, binary, link in problem.decisions
                    if scip.getVal(binary) > 0.5
                ]
            if (status := scip.getStatus()) not in ("optimal", "gaplimit") or failed:
                warnings.warn(_stopped(status, limits), StoppedEarly, stacklevel=3)
                break
            nodes, seconds = (
                left.node_limit - scip.getNTotalNodes(),
                left.time_limit - scip.getSolvingTime(),
            )
            left, reached = (
                replace(left, node_limit=max(nodes, 1), time_limit=max(seconds, 1e-9)),
                scip.getObjVal(),
            )
            if aim is not problem.aims[-1]:
                scip.freeTransform()
                scip.addCons(aim >= reached - _YIELD)
    return taken


def _stopped(status: str, limits: Limits) -> str:
    if option := _OPTIONS.get(status):
        value = getattr(limits, option)
        return (
            f"joint stopped at {option}={value}, so its plan may not be the best. "
            f"Raise the limit, as in scip[{option}={max(10 * value, 100)}]"
        )
    return "joint stopped on numerical trouble in SCIP, so its plan may not be the best. Use the pairing optimal"


def _finish(pair: InnerProblem, rough: Shares | None) -> Solutions:
    def propose(in_one_mode: InnerProblem) -> Point | None:
        found = polished(in_one_mode, rough)
        return found.point if found else None

    return pairwise(propose).solve(pair)


def _finish_sharing(taken: list[Taken]) -> list[Point]:
    """The points, at shares that add up to the budget. If it only just fits, SCIP's own may have to stand."""
    shares = np.array([each.budget for each in taken])
    shares /= shares.sum() or 1.0
    first = points = list(map(_point, taken, shares))
    raised = np.zeros(len(taken), dtype=bool)
    for top_up in _TOP_UPS:
        short = np.isnan([point[0] for point in points])
        if not short.any() or (raised := raised | short).all():
            break
        shares[short] *= 1 + top_up
        shares[~raised] *= max(1 - shares[raised].sum(), 0.0) / shares[~raised].sum()
        points = list(map(_point, taken, shares))
    if not np.isnan(points).any():
        return points
    return [
        _as_found(each, point[2]) if np.isnan(point[0]) else point
        for each, point in zip(taken, first, strict=True)
    ]


def _point(taken: Taken, share: float) -> Point:
    """α, the relay's power and the base station's, at this share of the budget. α is NaN if that serves nobody."""
    pair = replace(taken.offer.pair, p_bs=taken.offer.pair.p_bs * min(share, 1.0))
    found = lone_solution(pair) if taken.offer.alone else _finish(pair, taken.rough)
    if not np.all(found.feasible):
        return math.nan, math.nan, float(pair.p_bs)
    return found.alpha.item(), found.p_relay.item(), found.p_bs_used.item()


def _as_found(taken: Taken, power: float) -> Point:
    u, t = np.clip(taken.rough or (1.0, 0.0), 0.0, 1.0).tolist()
    relays = not taken.offer.alone and taken.offer.pair.mode != "noma"
    return 1.0 - u, t * float(taken.offer.pair.p_relay_max) if relays else 0.0, power
