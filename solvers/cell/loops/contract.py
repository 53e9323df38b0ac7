"""What the search of a batch of cells offers to the loops around it, and what it gives back."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple, Self

from problems.checks import Floats, Indices, Mask
from solvers.cell.models.contract import Arrays, Points, Subproblem


@dataclass
class Draft(Arrays):
    """A plan for each of B cells: its slots, (B, K), which may be `NOBODY`, and their points."""

    slot: Indices
    points: Points

    def copy(self) -> "Draft":
        return Draft(self.slot.copy(), self.points.copy())


class Best(NamedTuple):
    """The best plans that were found.

    No plan that serves as many users is above `bound`, and where `serves_most`, none serves more.
    """

    draft: Draft
    bound: Floats
    serves_most: Mask


class CellSearch(ABC):
    """The search of a table of candidates, under one kind of budget."""

    @abstractmethod
    def of_cells(self, cells: Indices) -> Self:
        """Give the same search for some of its cells."""

    @abstractmethod
    def first_draft(self) -> Draft:
        """Find, at little cost, a plan that serves the most users."""

    @abstractmethod
    def retuned(self, draft: Draft, subproblem: Subproblem, gap: float) -> Draft:
        """Keep the slots of a plan, and choose their points and powers for a subproblem."""

    @abstractmethod
    def best_sum(
        self,
        subproblem: Subproblem,
        gap: float,
        start: Draft | None = None,
        enough: Floats | None = None,
    ) -> Best:
        """Find the highest sum of merits, to within the share `gap` of a plan's size.

        The search may begin from the plan `start`, and may stop once its bound is down to `enough`.
        """

    @abstractmethod
    def highest_floor(self, gap: float) -> Best:
        """Find the highest least value."""
