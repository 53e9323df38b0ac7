"""The contract of a kind of cell: how its subchannels combine, and so how a plan is made and judged.

`solve_cell`, `evaluate` and `pair_values` check what they are given, and leave the rest to the cell's kind. Every
`cells` here is a flat batch of B cells, with K subchannels of M users and V variables each; so is every `Plan`.
"""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np

from problems.cell import Cell
from problems.checks import Floats, Indices, Numbers, Words
from solvers.backend import Backend
from solvers.results import Plan

if TYPE_CHECKING:
    from solvers.pairing.contract import Pairing


class CellKind(ABC):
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

    def assigned(self, cells: Cell, pairs: Indices) -> Indices:
        """The same pairs, with each in the row of the subchannel that the baselines would give it."""
        return pairs

    def gap_scale(self, cells: Cell, plan: Plan) -> Numbers:
        """What the objective's `gap` measures a loss against, where `plan` is the reference."""
        return cells.p_bs
