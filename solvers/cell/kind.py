"""The contract of a kind of cell: how its subchannels combine, and so how a plan is made and judged.

`solve_cell`, `evaluate` and `pair_values` check what they are given, and leave the rest to the cell's kind. Every
`cells` here is a flat batch of B cells, with K subchannels of M users and V variables each; so is every `Plan`.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from problems.cell import Cell, cells_at
from problems.checks import Floats, Indices, Numbers, Words
from solvers.evaluation.assessment import lowered
from solvers.results import Plan, blank_plan, joined
from solvers.subchannel.backend import Backend, Unsupported

if TYPE_CHECKING:
    from solvers.cell.pairings.contract import Pairing

_GAINS_AT_ONCE = 2_000_000


class CellKind(ABC):
    # Whether it also takes a single cell, and batches of any shape, so that nothing need be copied for it.
    takes_any_shape = False

    @abstractmethod
    def plan(self, cells: Cell, backend: Backend, pairing: "Pairing", seed: int) -> Plan:
        """Under a built-in pairing. It raises `Unsupported` for one, or a back-end, that it cannot run."""

    @abstractmethod
    def plan_for_pairs(self, cells: Cell, pairs: Indices, backend: Backend) -> Plan:
        """`pairs`, (B, K, M), has each user once, in any order. The back-end chooses the points."""

    @abstractmethod
    def plan_at(self, cells: Cell, pairs: Indices, point: dict[str, np.ndarray]) -> Plan:
        """Judge given points: (B, K) for each variable that was given, in the precision of its author. NaN is none."""

    @abstractmethod
    def rechecked(self, cells: Cell, plan: Plan) -> Plan:
        """The same pairs and points, with rates from the model. A plan from another process may claim anything."""

    @abstractmethod
    def faults(self, cells: Cell, plan: Plan) -> Words:
        """(B, K): why each proposed point was rejected, and "" where none was."""

    @abstractmethod
    def pair_values(self, cells: Cell) -> tuple[Indices, Floats]:
        """The users served and the value of every two users."""

    def check(self, cells: Cell, pairing: "Pairing") -> None:  # noqa: B027
        """Raise `Unsupported`, without any work, if `plan` would for cells of this size."""

    def plan_by_kernel(
        self, cells: Cell, pairs: np.ndarray, point: dict[str, np.ndarray], backend: Backend
    ) -> Plan | None:
        """A quicker way to `plan_for_pairs` or `plan_at`, if there is one, from arrays that are not yet checked."""
        return None

    def assigned(self, cells: Cell, pairs: Indices) -> Indices:
        """The same pairs, with each in the row of the subchannel that the baselines would give it."""
        return pairs

    def gap_scale(self, cells: Cell, plan: Plan) -> Numbers:
        """What the objective's `gap` measures a loss against, where `plan` is the reference."""
        return cells.p_bs

    @abstractmethod
    def shortfalls(self, cells: Cell, plan: Plan) -> Floats:
        """(B, K): how far each row's point leaves a user below its threshold, and NaN where that is not known."""

    def eased(self, cells: Cell, plan: Plan) -> Cell | None:
        """The cells under the constraints that the plan really meets. None if it leans on no tolerance."""
        if not (short := np.nanmax(self.shortfalls(cells, plan), initial=0.0)):
            return None
        return replace(
            cells, r_min=lowered(cells.r_min, short), r_min_user=lowered(cells.r_min_user, short)
        )


def kind_of(cells: Cell) -> CellKind:
    if not _is_covered(cells):
        raise Unsupported("no optimum is built yet for this kind of cell")
    return _kind(cells.model is not None, cells.is_coupled)


def _is_covered(cells: Cell) -> bool:
    if cells.model is not None:
        is_simple = cells.places_everyone and not cells.is_coupled and not cells.model.order_by
        return is_simple and cells.objective == "sum-rate"
    if cells.budget != "shared":
        return cells.objective != "energy-efficiency"
    if cells.objective not in ("sum-rate", "max-min") or cells.fallback != "none":
        return False
    if cells.objective == "sum-rate" and np.any(cells.sic_residual):
        return False
    return cells.mode == "noma" or bool(np.all(cells.weight == cells.weight[..., :1]))


@cache
def _kind(has_model: bool, is_coupled: bool) -> CellKind:
    """Each is imported when it is first needed, for it builds on this contract."""
    if has_model:
        from solvers.cell.grouped.kind import Grouped

        return Grouped()
    if is_coupled:
        from solvers.cell.coupled.kind import Coupled

        return Coupled()
    from solvers.cell.independent import Independent

    return Independent()


def flat_parts(cells: Cell) -> list[slice]:
    """Of a batch in C order. They are small enough that a copy of one needs little memory."""
    count, step = math.prod(cells.shape), max(1, _GAINS_AT_ONCE // cells.users**2)
    return [slice(at, min(at + step, count)) for at in range(0, count, step)]


def flat(cells: Cell, part: slice = slice(None)) -> Cell:
    return cells_at(cells, np.arange(*part.indices(math.prod(cells.shape))))


def in_flat_parts(cells: Cell, plan_part: Callable[[Cell, slice], Plan]) -> Plan:
    """The plan of cells of any shape, from those of its `flat_parts`."""
    plans = [plan_part(flat(cells, part), part) for part in flat_parts(cells)]
    return joined(plans or [blank_plan(cells)], cells.shape)
