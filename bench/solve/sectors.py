"""Plans a user's cell as cooperative pairs, sector by sector, beside the best pairing."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bench.files.channels import Channels, equal_links
from bench.files.tables.grid import shown
from bench.solve.comparison import Achieved, Comparison, compare, most_compared
from bench.solve.pairs import Pair, pairs_of
from bench.solve.planning import CellPlanning
from problems import Cell
from problems.checks import BadInput, Indices
from problems.objectives import OBJECTIVES, Objective
from problems.parameters import Parameters
from problems.units import from_db
from solvers.evaluation.verdicts import Score


@dataclass(frozen=True)
class Sector:
    """One sector's plan.

    Attributes:
        name: None if the file has no sectors.
        users: How many it has.
        pairs, achieved: Their pairs, and what those achieve.
        proven, bound: As in `Plan`.
        comparison: None where the best pairing was not worked out.
        most_compared: The most users for whom it would be.
        is_base: Whether the problem is the paper's, but for a shared budget.
    """

    name: str | None
    users: int
    pairs: list[Pair]
    achieved: Achieved
    proven: bool
    bound: float
    comparison: Comparison | None
    most_compared: int
    is_base: bool

    @property
    def score(self) -> Score:
        return self.achieved.score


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
        """Whether every sector's problem is the paper's, so that its value is the sum rate."""
        return all(sector.is_base for sector in self.sectors)

    @property
    def score(self) -> Score:
        """The score of all sectors together."""
        return self._total([sector.achieved for sector in self.sectors]).score

    @property
    def comparison(self) -> Comparison | None:
        """The comparison with the best pairing, over the sectors in which it was worked out."""
        known = [sector.comparison for sector in self.sectors if sector.comparison]
        if not known:
            return None
        return Comparison(
            chosen=self._total([each.chosen for each in known]),
            best=self._total([each.best for each in known]),
        )

    def _total(self, sectors: list[Achieved]) -> Achieved:
        """Combine what the sectors achieve, as the objective combines a cell's subchannels."""
        served = np.array([each.score.users_served for each in sectors])
        values = np.array([each.score.value for each in sectors])
        powers = [each.power for each in sectors]
        sum_rate = math.fsum(each.score.sum_rate for each in sectors)
        if self.is_base:
            value = sum_rate
        elif self.objective.is_ratio:
            # Σ rate / Σ power is the mean of the sectors' ratios, weighted by their powers.
            value = float(np.average(values, weights=powers)) if any(powers) else 0.0
        else:
            value = float(self.objective.total(values, served > 0))
        return Achieved(Score(int(served.sum()), sum_rate, value), math.fsum(powers))


def plan_sectors(
    channels: Channels, parameters: Parameters, margin_db: float, planning: CellPlanning
) -> CellAnswer:
    """Plan each sector of a file's users as a cell of cooperative pairs."""
    method = planning.method
    members = channels.by_sector()
    if channels.halves_only and method.traits.joins_halves:  # it may pair two users of one half
        raise BadInput(
            f"the {method.pairing} needs the links within each half, which the paper's g, D and s "
            "lack; use hungarian, or save gain, gain_d2d and gain_si"
        )
    most_users = max(map(len, members.values()))
    method.check(most_users)
    sectors = []
    for name, users in members.items():
        cell = with_margin(sector_cell(name, users, channels, parameters), margin_db)
        plan = planning.plan(cell, name or "")
        sector = Sector(
            name=name,
            users=len(users),
            pairs=pairs_of(cell, plan, users, parameters.noise_dbm, planning.gives_equal_shares),
            achieved=Achieved.by(cell, plan),
            proven=bool(plan.proven),
            bound=float(plan.bound),
            comparison=None if channels.halves_only else compare(cell, plan, planning),
            most_compared=most_compared(cell),
            is_base=replace(cell, budget="own").is_base if cell.is_coupled else cell.is_base,
        )
        sectors.append(sector)
    return CellAnswer(channels, parameters, margin_db, planning, sectors)


def sector_cell(
    name: str | None, users: Indices, channels: Channels, parameters: Parameters, **others: Any
) -> Cell:
    """Pose the problem for the `users` of one sector. `others` are further arguments of `Cell`.

    Gains that the file does not give are not used by the problem, and are 0.
    """
    links_among = channels.links or equal_links(0.0)
    gain_d2d = links_among(users)
    gain_si = np.zeros(len(users)) if channels.gain_si is None else channels.gain_si[users]
    for field in ("r_min_user", "weight"):
        values = getattr(channels, field)
        if values is not None:
            others[field] = values[users]
    try:
        return parameters.cell(channels.gain[users], gain_d2d, gain_si, **others)
    except BadInput as error:
        where = "" if name is None else f"in the sector {shown(name)}, "
        is_about_an_snr = " × " in str(error)  # such an error names a power × a gain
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
