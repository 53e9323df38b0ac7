"""Plans a user's cell as cooperative pairs, sector by sector, beside the best pairing."""

import math
import warnings
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from bench.files.channels import Channels, equal_links
from bench.files.tables.grid import shown
from bench.solve.pairs import Pair, pairs_of
from bench.solve.planning import CellPlanning
from bench.solve.units import finite
from problems import Cell
from problems.cell import gap_tolerance, objective_of
from problems.checks import BadInput, Indices
from problems.objectives import OBJECTIVES, Objective
from problems.parameters import Parameters
from problems.units import from_db
from solvers import Plan, solve_cell
from solvers.cell.pairings import BEST_PAIRING
from solvers.evaluation.verdicts import Score
from solvers.subchannel.backend import StoppedEarly

# Matching takes cubic time, which a line that nobody asked for must not cost.
MAX_COMPARED_USERS = 1000
MAX_COMPARED_SHARING = 100
_ROUNDING = 1e-9  # for each user, in the unit of a gap


class Compared(NamedTuple):
    """A pairing's score beside the best pairing's. Unless that is better, they are the same.

    `chosen_power` and `best_power` are all that each plan draws, as a ratio to the noise.
    """

    chosen: Score
    best: Score
    chosen_power: float
    best_power: float

    @property
    def gain(self) -> Score:
        """What the best pairing adds."""
        return Score._make(
            best - chosen for chosen, best in zip(self.chosen, self.best, strict=True)
        )


@dataclass(frozen=True)
class Sector:
    """One sector's plan.

    Attributes:
        name: None if the file has no sectors.
        users, pairs, score: How many users it has, their pairs, and what those achieve.
        compared: None where the best pairing was not worked out.
        is_base: Whether the problem is the paper's, but for a shared budget.
        open_bound: If the search for the best pairing ended with no proof, it bounds the value of
            any plan that serves as many users.
        is_proven, bound: Those of this plan.
        power: All that it draws, as a ratio to the noise.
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
    power: float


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
        """The score of all sectors together."""
        return self._total([(sector.score, sector.power) for sector in self.sectors])

    @property
    def compared(self) -> Compared | None:
        """The comparison over those sectors in which it was worked out."""
        known = [sector.compared for sector in self.sectors if sector.compared]
        if not known:
            return None
        return Compared(
            chosen=self._total([(each.chosen, each.chosen_power) for each in known]),
            best=self._total([(each.best, each.best_power) for each in known]),
            chosen_power=sum(each.chosen_power for each in known),
            best_power=sum(each.best_power for each in known),
        )

    def _total(self, sectors: list[tuple[Score, float]]) -> Score:
        """Combine the sectors' scores, each given with the power that its plan draws."""
        scores, powers = zip(*sectors, strict=True)
        served, rates, values = map(np.array, zip(*scores, strict=True))
        if self.is_base:
            value = math.fsum(rates)
        elif self.objective.is_ratio:
            value = float(np.average(values, weights=powers)) if any(powers) else 0.0
        else:
            value = float(self.objective.total(values, served > 0))
        return Score(int(served.sum()), math.fsum(rates), value)


def work_out(
    channels: Channels, parameters: Parameters, margin_db: float, planning: CellPlanning
) -> CellAnswer:
    """Plan each sector of a file's users as a cell of cooperative pairs."""
    method = planning.method
    members = channels.by_sector()
    if channels.halves_only and method.traits.joins_halves:
        raise BadInput(
            f"the {method.pairing} needs the links within each half, which the paper's g, D and s "
            "lack; use hungarian, or save gain, gain_d2d and gain_si"
        )
    method.check(max(map(len, members.values())))
    sectors = []
    for name, users in members.items():
        cell = with_margin(sector_cell(name, users, channels, parameters), margin_db)
        plan = planning.plan(cell, name or "")
        compared = open_bound = None
        if not channels.halves_only:
            compared, open_bound = _compare(cell, plan, planning)
        sector = Sector(
            name=name,
            users=len(users),
            pairs=pairs_of(cell, plan, users, parameters.noise_dbm, planning.gives_equal_shares),
            score=Score.of(plan),
            compared=compared,
            is_base=replace(cell, budget="own").is_base if cell.is_coupled else cell.is_base,
            open_bound=open_bound,
            is_proven=bool(plan.proven),
            bound=finite(float(plan.bound)),
            power=_power_drawn(cell, plan),
        )
        sectors.append(sector)
    return CellAnswer(channels, parameters, margin_db, planning, sectors)


def sector_cell(
    name: str | None, users: Indices, channels: Channels, parameters: Parameters, **others: Any
) -> Cell:
    """Pose the problem for the `users` of one sector. `others` are further arguments of `Cell`.

    Gains that the file does not give are not used by the problem, and are 0.
    """
    gain_d2d = (channels.links or equal_links(0.0))(users)
    gain_si = np.zeros(len(users)) if channels.gain_si is None else channels.gain_si[users]
    for field in ("r_min_user", "weight"):
        values = getattr(channels, field)
        if values is not None:
            others[field] = values[users]
    try:
        return parameters.cell(channels.gain[users], gain_d2d, gain_si, **others)
    except BadInput as error:
        where = "" if name is None else f"in the sector {shown(name)}, "
        is_about_an_snr = " × " in str(error)
        advice = "; check the gains' unit, the powers and --noise-dbm" if is_about_an_snr else ""
        raise BadInput(f"{where}{error}{advice}") from None


def with_margin(cell: Cell, margin_db: float) -> Cell:
    """Make each link of a cell worse by the margin, and its self-interference stronger."""
    if not margin_db:
        return cell
    margin = float(from_db(margin_db))
    by_subchannel = cell.gain_subchannel
    return replace(
        cell,
        gain=cell.gain / margin,
        gain_d2d=cell.gain_d2d / margin,
        gain_si=cell.gain_si * margin,
        gain_subchannel=None if by_subchannel is None else by_subchannel / margin,
    )


def most_compared(budget: str) -> int:
    """Give the most users of a sector for whom the best pairing is worked out unasked."""
    return MAX_COMPARED_SHARING if budget == "shared" else MAX_COMPARED_USERS


def _power_drawn(cell: Cell, plan: Plan) -> float:
    return float(np.sum(plan.power + cell.p_circuit, where=plan.in_use))


def _compare(
    cell: Cell, plan: Plan, planning: CellPlanning
) -> tuple[Compared | None, float | None]:
    """Compare a plan with the best pairing's, and give the bound if that search stayed open.

    A built-in pairing is compared at exact powers, so that it is not blamed for its solver.
    """
    traits = planning.method.traits
    if not traits.is_user_code and (traits.optimal or cell.users <= 2):
        is_open = traits.optimal and planning.has_exact_powers and not plan.proven
        return _side_by_side(cell, plan, plan), float(plan.bound) if is_open else None
    if cell.users > most_compared(cell.budget):
        return None, None
    with warnings.catch_warnings(action="ignore", category=StoppedEarly):  # `proven` says so
        if not (traits.is_user_code or planning.has_exact_powers):
            pairing = planning.method.pairing.built_in
            if traits.solver:  # it cannot run with exact powers, but another pairing is its equal
                pairing = traits.equal_to or BEST_PAIRING
            plan = solve_cell(cell, pairing=pairing, seed=planning.seed)
        best = solve_cell(cell, pairing=BEST_PAIRING)
    objective = objective_of(cell)
    if best.users_served == plan.users_served:
        gap = objective.gap(plan.value, best.value, 0.0 if objective.is_ratio else cell.p_bs)
        is_searched = cell.is_coupled or objective.is_ratio
        is_better = gap > (gap_tolerance(cell) if is_searched else _ROUNDING * cell.users)
    else:
        is_better = best.users_served > plan.users_served
    open_bound = None if best.proven else float(best.bound)
    return _side_by_side(cell, plan, best if is_better else plan), open_bound


def _side_by_side(cell: Cell, chosen: Plan, best: Plan) -> Compared:
    powers = [_power_drawn(cell, plan) for plan in (chosen, best)]
    return Compared(Score.of(chosen), Score.of(best), *powers)
