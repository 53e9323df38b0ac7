"""The bounds that prices give, kept as cuts, and the plan that is best under all of them.

A merit is what a group adds to a plan's sum, and a share is its part of the budget. At a price λ, a
candidate's merit less λ times its share is at most U(λ). So a plan's sum of merits is at most λ
plus the sum of its candidates' U(λ), at every price that was tried.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from problems.checks import Floats, Indices
from solvers.cell.loops.users import FITS
from solvers.cell.models.contract import Arrays
from solvers.cell.selection import highs
from solvers.cell.selection.contract import Resources

# A cell's gap is scaled to this, which is far above the tolerances of HiGHS.
_SCALED_GAP = 1e-2
_LARGEST_COEFFICIENT = 1e8  # that HiGHS can still work with


@dataclass
class Cuts(Arrays):
    """J prices in each of B cells, (B, J), and the C candidates' bounds at them, (B, J, C).

    Attributes:
        least: (B, C), no candidate is served with a lower share. It is ∞ for one that is ruled out.
    """

    prices: Floats
    upper: Floats
    least: Floats

    def add(self, price: Floats, upper: Floats) -> None:
        """Keep one more price, (B,), with the bounds at it, (B, C)."""
        self.prices = np.column_stack([self.prices, price])
        self.upper = np.concatenate([self.upper, upper[:, None]], axis=1)

    def bound_at(self, price: Floats, high: Floats) -> Floats:
        """Bound each candidate at a new price, (B, C), with no search.

        The slope of U is minus a share, which lies between `least` and `high`. So from an earlier
        price, U falls by at least `least` for each unit that the price rises, and rises by at most
        `high` for each unit that it falls.
        """
        is_possible = self.least < np.inf
        if not self.prices.shape[1]:
            return np.where(is_possible, np.inf, -np.inf)
        least = np.where(is_possible, self.least, 0.0)
        rise = price[:, None] - self.prices
        share = np.where(rise[..., None] > 0, least[:, None], high[:, None])
        bound = (self.upper - rise[..., None] * share).min(axis=1)
        between = np.flatnonzero((rise > 0).any(axis=1) & (rise < 0).any(axis=1))
        bound[between] = np.fmin(bound[between], self._chord(between, rise[between]))
        return np.where(is_possible, bound, -np.inf)

    def _chord(self, cells: Indices, rise: Floats) -> Floats:
        """Interpolate U between the nearest earlier prices on both sides. It is convex, so below.

        `rise`, (cells, J), is the new price less each earlier one.
        """
        rows = np.arange(len(cells))
        below = np.where(rise > 0, rise, np.inf).argmin(axis=1)
        above = np.where(rise < 0, rise, -np.inf).argmax(axis=1)
        along = (rise[rows, below] / (rise[rows, below] - rise[rows, above]))[:, None]
        with np.errstate(invalid="ignore"):  # ∞ at one end and −∞ at the other
            return (1 - along) * self.upper[cells, below] + along * self.upper[cells, above]


class Promising(NamedTuple):
    """The candidates of the plan with the highest bound, or None, and a bound on every plan."""

    taken: Indices | None
    bound: float


def most_promising(
    cuts: Cuts,
    resources: Resources,
    sizes: Indices,
    users: int,
    to_beat: float,
    tolerance: float,
    tried: list[Indices],
) -> Promising:
    """Let HiGHS find one cell's plan whose least bound over all the prices is highest.

    Args:
        cuts: Those of this cell.
        resources, sizes: What each candidate uses, and the users that it serves.
        users: The users to serve.
        to_beat: A plan whose bound is no higher is of no interest.
        tolerance: The gap that counts as none.
        tried: Plans that are left out.
    """
    columns = np.flatnonzero(cuts.least < np.inf)
    # A price at which some candidate has no bound makes no cut.
    is_finite = np.isfinite(cuts.upper[:, columns]).all(axis=1)
    if not len(columns):
        return Promising(None, to_beat)
    if len(columns) > highs.MOST_COLUMNS or not is_finite.any():
        return Promising(None, np.inf)
    resources = resources._replace(uses=resources.uses[columns])
    program = highs.Program(resources, sizes[columns], users if resources.counts_users else None)
    program.limit(cuts.least[columns], FITS)
    upper = cuts.upper[is_finite][:, columns]
    unit = max(tolerance / _SCALED_GAP, np.abs(upper).max() / _LARGEST_COEFFICIENT) or 1.0
    # The objective is a plan's least bound, less `to_beat`, in that unit.
    for price, weights in zip(cuts.prices[is_finite], upper, strict=True):
        program.cut(weights / unit, (price - to_beat) / unit)
    program.require_objective(0.0)
    for plan in tried:  # not all of its candidates may be taken
        program.limit(np.isin(columns, plan), len(plan) - 1)
    taken, bound, _ = program.solve(gap=0.1 * _SCALED_GAP)
    return Promising(None if taken is None else columns[taken], to_beat + max(bound, 0.0) * unit)
