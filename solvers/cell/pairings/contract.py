"""What a pairing is, and what it declares that it can do.

Most are made by `rules.by_rule` or `searches.by_search`, and then take our pair and any model.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from problems.cell import Cell
from problems.checks import MAX_USERS
from solvers.results import Plan
from solvers.subchannel.backend import Backend, Unsupported

# From cells of any shape, the back-end that chooses the points, and a seed.
PlanFunction = Callable[[Cell, Backend, int], Plan]


def one_for_each_row(users: int, size: int) -> int:
    """Count the groups that a rule solves."""
    return -(-users // size)


@dataclass(frozen=True)
class Pairing:
    """A way to choose the groups of a cell.

    Attributes:
        limits: Raises `Unsupported`, with no work, for cells that `plan` does not take. It is not
            asked about the paper's problem.
        candidates: The groups that it solves for a cell, from N and M.
        work: What a cell's time is taken to be proportional to, from its number of pairs K.
        power_law: Whether that time grows as a power of K, so that it can be projected.
        most_users: Its limit on N, for our pair. `limits` states those for a model.
        most_coupled_users: The same, with one budget or subchannels that differ.
        solver: The only back-end that it works with, if there is one.
        joins_halves: Whether it may join two users of the same half.
        optimal: Whether it always finds the best of all plans.
        optimal_for: If not, tells for which cells it does.
        heuristic: Whether worse points may lead it to better pairs, so that `exact` under it
            bounds no other back-end.
        equal_to: A quicker pairing under which `exact` reaches the same value.
        is_user_code: Whether it comes from outside the project, so that asking again need not
            give the same pairs.
    """

    name: str
    plan: PlanFunction
    limits: Callable[[Cell, Backend], None] | None = None
    candidates: Callable[[int, int], int] = math.comb
    work: Callable[[int], float] = lambda pair_count: pair_count**2
    power_law: bool = True
    most_users: int = MAX_USERS
    most_coupled_users: int = MAX_USERS
    solver: str | None = None
    joins_halves: bool = False
    optimal: bool = False
    optimal_for: Callable[[Cell], bool] | None = None
    heuristic: bool = False
    equal_to: str | None = None
    is_user_code: bool = False

    def is_optimal_for(self, cells: Cell) -> bool:
        """Tell whether it seeks the best of all plans of these cells."""
        return self.optimal or bool(self.optimal_for and self.optimal_for(cells))

    def check_cells(self, cells: Cell, backend: Backend) -> None:
        """Raise `Unsupported`, with no work, if it cannot plan these cells with this back-end."""
        self.check(backend.name, cells.users if cells.model is None else 0)
        if cells.is_base:
            return
        if cells.is_coupled and cells.model is None:
            self.check_coupled(cells.users)
        if self.limits:
            self.limits(cells, backend)

    def check(self, solver: str, users: int) -> None:
        """Raise `Unsupported` if it cannot run with the back-end of this name, or so many users."""
        if self.solver and solver != self.solver:
            raise Unsupported(
                f"the pairing {self.name} needs the solver {self.solver}, not "
                f"{solver or 'your own'!r}"
            )
        if users > self.most_users:
            raise Unsupported(
                f"the cell has {users} users, but the limit of the pairing {self.name} is "
                f"{self.most_users}, or less with a shared budget or subchannels that differ"
            )

    def check_coupled(self, users: int) -> None:
        """Do the same for cells with one budget, or with subchannels that differ."""
        if users > self.most_coupled_users:
            raise Unsupported(
                f"the cell has {users} users, but with a shared budget or subchannels that differ, "
                f"the limit of the pairing {self.name} is {self.most_coupled_users}; the pairing "
                "optimal takes more"
            )
