"""Compares a plan of cooperative pairs with the best pairing's, unless that would take long."""

import warnings
from typing import NamedTuple

import numpy as np

from bench.solve.planning import CellPlanning
from problems import Cell
from problems.cell import gap_tolerance, objective_of
from solvers import Plan, solve_cell
from solvers.cell.pairings import BEST_PAIRING
from solvers.evaluation.verdicts import Score
from solvers.subchannel.backend import StoppedEarly

# Nobody asks for the comparison, so it must be quick. Matching takes cubic time in the users.
MAX_COMPARED_USERS = 1000
MAX_COMPARED_SEARCH = 100  # where the optimum takes many matchings
# The gap between two equally good plans that rounding may cause, for each user.
_ROUNDING_PER_USER = 1e-9


class Achieved(NamedTuple):
    """A plan's score, and all the power that it draws, as a ratio to the noise."""

    score: Score
    power: float

    @classmethod
    def by(cls, cell: Cell, plan: Plan) -> "Achieved":
        """Measure a plan. Only the subchannels in use draw power, that of their circuits too."""
        power = np.sum(plan.power + cell.p_circuit, where=plan.in_use)
        return cls(Score.of(plan), float(power))


class Comparison(NamedTuple):
    """What the chosen pairing achieves, beside the best pairing.

    Attributes:
        chosen, best: They are the same unless the best pairing is better.
        open_bound: None if `best` is proven. Otherwise `best` is only the best known, and this
            bounds the value of any plan that serves as many users.
    """

    chosen: Achieved
    best: Achieved
    open_bound: float | None = None

    @property
    def is_beaten(self) -> bool:
        """Whether the best pairing does better than the chosen one."""
        return self.best != self.chosen

    @property
    def gain(self) -> Score:
        """What the best pairing adds to each part of the score."""
        parts = zip(self.chosen.score, self.best.score, strict=True)
        return Score._make(best - chosen for chosen, best in parts)


def most_compared(cell: Cell) -> int:
    """Give the most users for whom the best pairing of such a cell is worked out unasked."""
    return MAX_COMPARED_SEARCH if needs_search(cell) else MAX_COMPARED_USERS


def needs_search(cell: Cell) -> bool:
    """Tell whether the optimum is found by a search with a tolerance, and not by one matching."""
    return cell.is_coupled or objective_of(cell).is_ratio


def compare(cell: Cell, plan: Plan, planning: CellPlanning) -> Comparison | None:
    """Compare the plan that `planning` gave with the best pairing's. None if the cell is too large.

    A built-in pairing is compared at exact powers, so that it is not blamed for its solver.
    """
    pairing = planning.method.traits
    # An optimal pairing needs no comparison, and two users can be paired in only one way.
    if not pairing.is_user_code and (pairing.optimal or cell.users <= 2):
        achieved = Achieved.by(cell, plan)
        is_open = pairing.optimal and planning.has_exact_powers and not plan.proven
        return Comparison(achieved, achieved, float(plan.bound) if is_open else None)
    if cell.users > most_compared(cell):
        return None
    with warnings.catch_warnings(action="ignore", category=StoppedEarly):  # `proven` reports it
        if not (pairing.is_user_code or planning.has_exact_powers):
            plan = _at_exact_powers(cell, planning)
        best = solve_cell(cell, pairing=BEST_PAIRING)
    return Comparison(
        chosen=Achieved.by(cell, plan),
        best=Achieved.by(cell, best if _is_better(best, plan, cell) else plan),
        open_bound=None if best.proven else float(best.bound),
    )


def _at_exact_powers(cell: Cell, planning: CellPlanning) -> Plan:
    """Plan the cell by the same built-in pairing, but with the solver `exact`."""
    pairing = planning.method.traits
    if pairing.solver:  # it runs with that solver alone, so an equivalent one takes its place
        return solve_cell(cell, pairing=pairing.equal_to or BEST_PAIRING)
    return solve_cell(cell, pairing=pairing, seed=planning.seed)


def _is_better(plan: Plan, other: Plan, cell: Cell) -> bool:
    """Tell whether a plan serves more, or has a value that is better beyond the solvers' error."""
    if plan.users_served != other.users_served:
        return bool(plan.users_served > other.users_served)
    gap = Score.of(other).gap_to(Score.of(plan), cell)
    assert gap is not None
    tolerance = gap_tolerance(cell) if needs_search(cell) else _ROUNDING_PER_USER * cell.users
    return bool(gap > tolerance)
