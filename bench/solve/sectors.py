"""The answer to a user's own cell: each sector's pairs, their points and their outage."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from bench.files.channels import Channels, equal_links
from bench.files.tables.grid import shown
from bench.solve.pairs import Pair, pairs_of
from bench.solve.planning import CellPlanning
from problems import Cell
from problems.cell import gap_tolerance
from problems.checks import BadInput, Indices
from problems.objectives import OBJECTIVES, Objective
from problems.parameters import Parameters
from problems.units import from_db
from solvers import Plan
from solvers.cell.pairings import BEST_PAIRING
from solvers.evaluation.batches import flat
from solvers.evaluation.diagnosis import plan_faults
from solvers.evaluation.verdicts import Score, best_score, reference
from solvers.results import joined

# Matching takes cubic time, which a line that nobody asked for must not cost.
MAX_COMPARED_USERS = 1000
MAX_COMPARED_SHARING = 100
_ROUNDING = 1e-9  # a user, in the unit of a gap


class Compared(NamedTuple):
    """A pairing's score beside that of the best of all pairings. They are one and the same unless that is better."""

    chosen: Score
    best: Score

    @property
    def gain(self) -> Score:
        return Score._make(best - chosen for chosen, best in zip(*self, strict=True))


@dataclass(frozen=True)
class Sector:
    """One sector's plan. `is_proven` and `bound` are that plan's own.

    `compared` is None where the best pairing was not worked out. If the search for it ended with no proof,
    `open_bound` bounds the value of any plan that serves as many users. `is_base` says that, but for a shared budget,
    the problem is the paper's.
    """

    name: str | None
    users: int
    pairs: list[Pair]
    score: Score
    compared: Compared | None
    is_base: bool
    open_bound: float | None
    is_proven: bool
    bound: float | None


@dataclass(frozen=True)
class CellAnswer:
    """A file's users, what was asked for them, and each sector's result."""

    channels: Channels
    parameters: Parameters
    margin_db: float
    planning: CellPlanning
    sectors: list[Sector]

    @property
    def objective(self) -> Objective:
        return OBJECTIVES[self.parameters.objective]

    @property
    def shares_budget(self) -> bool:
        return self.parameters.budget == "shared"

    @property
    def is_base(self) -> bool:
        return all(sector.is_base for sector in self.sectors)

    @property
    def score(self) -> Score:
        return self._total([sector.score for sector in self.sectors])

    @property
    def compared(self) -> Compared | None:
        """Over the sectors in which it was worked out."""
        known = [sector.compared for sector in self.sectors if sector.compared]
        return (
            Compared(*(self._total(list(side)) for side in zip(*known, strict=True)))
            if known
            else None
        )

    def _total(self, scores: list[Score]) -> Score:
        served, rates, values = map(np.array, zip(*scores, strict=True))
        value = (
            math.fsum(rates) if self.is_base else float(self.objective.total(values, served > 0))
        )
        return Score(int(served.sum()), math.fsum(rates), value)


def work_out(
    channels: Channels, parameters: Parameters, margin_db: float, planning: CellPlanning
) -> CellAnswer:
    method, members = planning.method, channels.by_sector()
    if channels.halves_only and method.traits.joins_halves:
        raise BadInput(
            f"the {method.pairing} needs the links within each half, which the paper's g, D and s "
            "lack; use hungarian, or save gain, gain_d2d and gain_si"
        )
    method.check(max(map(len, members.values())))
    sectors = []
    for name, users in members.items():
        cell = _cell(name, users, channels, parameters, float(from_db(margin_db)))
        plan = planning.plan(cell, name or "")
        if (
            cell.budget == "shared" and method.is_planner
        ):  # one pair's fault may lie in the powers of all
            faults = plan_faults(flat(cell), joined([plan], (1,)))[0]
            planning.notes.extend(
                f"the planner's answer is rejected for a pair: {each}" for each in faults if each
            )
        compared, open_bound = (
            (None, None) if channels.halves_only else _compare(cell, plan, planning)
        )
        sector = Sector(
            name=name,
            users=len(users),
            pairs=pairs_of(cell, plan, users, parameters.noise_dbm, planning.gives_equal_shares),
            score=Score.of(plan),
            compared=compared,
            is_base=replace(cell, budget="own").is_base if cell.is_coupled else cell.is_base,
            open_bound=open_bound,
            is_proven=bool(plan.proven),
            bound=float(plan.bound) if math.isfinite(plan.bound) else None,
        )
        sectors.append(sector)
    return CellAnswer(channels, parameters, margin_db, planning, sectors)


def _cell(
    name: str | None, users: Indices, channels: Channels, parameters: Parameters, margin: float
) -> Cell:
    """Gains that are not given are ones that the mode does not use."""
    links = (channels.links or equal_links(0.0))(users)
    leaks = np.zeros(len(users)) if channels.gain_si is None else channels.gain_si[users]
    own: dict[str, Any] = {field: getattr(channels, field) for field in ("r_min_user", "weight")}
    own = {field: values[users] for field, values in own.items() if values is not None}
    try:
        return parameters.cell(channels.gain[users] / margin, links / margin, leaks * margin, **own)
    except BadInput as error:
        where = "" if name is None else f"in the sector {shown(name)}, "
        is_about_weights = str(error).startswith("weight") or "shared budget" in str(error)
        advice = "" if is_about_weights else "; check the gains' unit, the powers and --noise-dbm"
        raise BadInput(f"{where}{error}{advice}") from None


def most_compared(budget: str) -> int:
    return MAX_COMPARED_SHARING if budget == "shared" else MAX_COMPARED_USERS


def _compare(
    cell: Cell, plan: Plan, planning: CellPlanning
) -> tuple[Compared | None, float | None]:
    """And any open bound. Both sides use `exact`, so that a solver's shortfall is not put down to our pairing."""
    method, chosen = planning.method, Score.of(plan)
    if not method.traits.is_user_code and (method.traits.optimal or cell.users <= 2):
        is_open = method.traits.optimal and method.solver.built_in == "exact" and not plan.proven
        return Compared(chosen, chosen), float(plan.bound) if is_open else None
    if cell.users > most_compared(cell.budget):
        return None, None
    if not method.traits.is_user_code and method.solver.built_in != "exact":
        chosen = best_score(cell, method.pairing.built_in, planning.seed)
    best, proof = reference(cell, BEST_PAIRING)
    gap = chosen.gap_to(best, cell)
    rounding = gap_tolerance(cell) if cell.is_coupled else _ROUNDING * cell.users
    better = best.users_served > chosen.users_served if gap is None else gap > rounding
    return Compared(chosen, best if better else chosen), proof.bound if proof.is_open else None
