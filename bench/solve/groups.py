"""Plans the cell of a file under a user-defined model, sector by sector."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bench import flags
from bench.files.cell_arrays import COUNTS
from bench.files.cell_problem import pose_cells
from bench.files.channels import numbered
from bench.files.containers.forms import holds_arrays
from bench.files.reading import CELL_FLAGS, Reading
from bench.files.sectors import read_channels
from bench.solve.planning import CellPlanning
from bench.solve.sectors import sector_cell, with_margin
from problems import Cell
from problems.checks import BadInput, Indices
from problems.models.user_model import UserModel
from problems.parameters import Parameters
from solvers import Plan
from solvers.cell.pairings import BEST_PAIRING
from solvers.evaluation.verdicts import Proof, Score, reference
from solvers.subchannel.backend import StoppedEarly

_ONLY_FOR_TABLES = ("user_column", "sector_column", "d2d_ends", "skip_missing", "skip_unknown")


class NamedCell(NamedTuple):
    """One sector, which has no name if it is the only one, with the names of its users."""

    sector: str | None
    names: list[str]
    cell: Cell


class ModelCells(NamedTuple):
    """The cells that a file and the flags give.

    Attributes:
        sectors: A cell for each sector.
        noise_dbm: The noise that powers are ratios to, or None if nothing tells it.
        notes: What the user should know of how the file was read.
        skipped: How many rows were left out for a missing value.
    """

    sectors: list[NamedCell]
    noise_dbm: float | None
    notes: list[str]
    skipped: int = 0


class Group(NamedTuple):
    """One subchannel of a plan.

    Attributes:
        subchannel: Its number, from 1.
        users: Their names, in the model's order.
        served: Whether the group is served.
        rates: Each user's, over all the subchannels that it holds. None if the model has none.
        point: Each variable's value, as a number or as nested lists. Empty if there is no point.
        p_bs_used: The base station's power, as a ratio to the noise.
    """

    subchannel: int
    users: list[str]
    served: bool
    rates: list[float] | None
    point: dict[str, Any]
    p_bs_used: float


@dataclass(frozen=True)
class GroupedSector:
    """One sector's plan, beside the best plan.

    Attributes:
        name: The sector's. None if the file has no sectors.
        names: Those of its users.
        best: The best plan's score, or None if the cell is too large to search for it.
        proof: The bound on that score, and whether the search for it is still open.
    """

    name: str | None
    names: list[str]
    cell: Cell
    plan: Plan
    best: Score | None
    proof: Proof

    @property
    def score(self) -> Score:
        return Score.of(self.plan)

    @property
    def is_beaten(self) -> bool:
        """Whether a better plan is known."""
        return self.best is not None and self.best.beats(self.score, self.cell, self.proof.scale)

    @property
    def is_proven(self) -> bool:
        """Whether this plan is as good as one that is proven optimal."""
        return self.best is not None and not (self.is_beaten or self.proof.is_open)

    @property
    def left_out_title(self) -> str:
        """The title for the users of `left_out`.

        Where a user may hold several subchannels, even one that holds none counts as served.
        """
        return "Not served" if self.cell.subchannels_per_user == 1 else "Without a subchannel"

    def left_out(self) -> Indices:
        """List the users who are in no group that is served."""
        return np.setdiff1d(np.arange(self.cell.users), self.plan.pairs[self.plan.in_use])

    def groups(self) -> list[Group]:
        """List the subchannels that hold any user."""
        cell = self.cell
        plan = self.plan
        assert cell.model
        full_layout = cell.model.of_size(cell.group_size).layout
        groups = []
        for row, members in enumerate(plan.pairs):
            members = members[members >= 0]  # −1 is an empty place
            if not len(members):
                continue
            point = {}
            if plan.in_use[row]:
                # A point is laid out for a full group. A smaller group uses only some of it.
                layout = cell.model.of_size(len(members)).layout
                values = layout.split(plan.point[row, layout.positions_in(full_layout)])
                point = {name: np.asarray(value).tolist() for name, value in values.items()}
            group = Group(
                subchannel=row + 1,
                users=[self.names[user] for user in members],
                served=bool(plan.in_use[row]),
                rates=plan.rates[members].tolist() if cell.model.has_rates else None,
                point=point,
                p_bs_used=float(plan.p_bs_used[row]),
            )
            groups.append(group)
        return groups


def read_model_cells(path: Path, model: UserModel, arguments: Mapping[str, Any]) -> ModelCells:
    """Read a table of users, or a file of arrays that holds one cell, with the parsed flags."""
    given = {name: arguments[name] for name in flags.SETTINGS if arguments.get(name) is not None}
    selective = bool(given.pop("selective", False))
    if holds_arrays(path):
        return _read_from_arrays(path, model, given, selective, arguments)
    if selective:
        raise BadInput(f"{path}: --selective needs gain_subchannel, (K, N), in an .npz or a .mat")
    counts = {name: given.pop(name) for name in COUNTS if name in given}
    parameters = Parameters(**given)
    d2d = arguments["d2d"] or arguments["d2d_db"]
    channels = read_channels(path, model, Reading.of(arguments), d2d, arguments["si_db"])
    sectors = []
    for name, users in channels.by_sector().items():
        data = {key: values[users] for key, values in channels.data.items()}
        cell = sector_cell(name, users, channels, parameters, model=model, data=data, **counts)
        sectors.append(NamedCell(name, [channels.names[user] for user in users], cell))
    return ModelCells(sectors, parameters.noise_dbm, list(channels.notes), channels.skipped)


def _read_from_arrays(
    path: Path,
    model: UserModel,
    given: Mapping[str, Any],
    selective: bool,
    arguments: Mapping[str, Any],
) -> ModelCells:
    """Read a file of arrays as `score` would, so that it may hold any of `Cell`'s arguments."""
    for name in _ONLY_FOR_TABLES:
        if arguments[name]:
            raise BadInput(f"{path}: beside --model, {flags.flag(name)} is for a table of users")
    file_flags = {name: arguments[name] for name in CELL_FLAGS if arguments.get(name) is not None}
    posed = pose_cells(path, given, file_flags, model, selective, band={})
    if posed.cells.shape != (1,):
        raise BadInput(
            f"{path} holds {posed.cells.shape[0]:,} cells, but solve takes one: use cnoma-bench "
            "score"
        )
    cell = posed.cells[0]
    return ModelCells([NamedCell(None, numbered(cell.users), cell)], posed.noise_dbm, posed.notes)


def plan_sector(named: NamedCell, margin_db: float, planning: CellPlanning) -> GroupedSector:
    """Plan one sector, and find the best plan too, unless the method has sought that itself."""
    cell = with_margin(named.cell, margin_db)
    plan = planning.plan(cell, named.sector or "")
    sector = GroupedSector(named.sector, named.names, cell, plan, best=None, proof=Proof())
    has_sought_optimum = plan.proven or not np.isnan(plan.bound)
    if has_sought_optimum:
        proof = Proof(bound=float(plan.bound), is_open=not plan.proven)
        return replace(sector, best=sector.score, proof=proof)
    try:
        with warnings.catch_warnings(action="ignore", category=StoppedEarly):  # `proof` reports it
            best, proof = reference(cell, BEST_PAIRING)
    except BadInput as error:  # the cell is too large for that search
        planning.notes.append(f"the plan is not compared with the optimum: {error}")
        return sector
    return replace(sector, best=best, proof=proof)
