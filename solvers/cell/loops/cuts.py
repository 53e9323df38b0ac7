"""The bounds that prices give, kept as cuts, and the plan that is best under all of them.

At a price λ, a candidate's merit less λ times its share is at most U(λ). So a plan's sum of merits
is at most λ plus the sum of its candidates' U(λ), at every price that was tried.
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
        self.prices = np.column_stack([self.prices, price])
        self.upper = np.concatenate([self.upper, upper[:, None]], axis=1)

    def bound_at(self, price: Floats, high: Floats) -> Floats:
        """Bound each candidate at a new price, (B, C), with no search. `high` is its most share.

        U is convex, and its slope is minus a share.
        """
        is_possible = self.least < np.inf
        least = np.where(is_possible, self.least, 0.0)
        bound = np.full(least.shape, np.inf)
        if self.prices.shape[1]:
            rise = price[:, None] - self.prices
            share = np.where(rise[..., None] > 0, least[:, None], high[:, None])
            bound = (self.upper - rise[..., None] * share).min(axis=1)
            cells = np.flatnonzero((rise > 0).any(axis=1) & (rise < 0).any(axis=1))
            below = np.where(rise > 0, rise, np.inf)[cells].argmin(axis=1)
            above = np.where(rise < 0, rise, -np.inf)[cells].argmax(axis=1)
            weight = (rise[cells, below] / (rise[cells, below] - rise[cells, above]))[:, None]
            with np.errstate(invalid="ignore"):
                chord = (1 - weight) * self.upper[cells, below] + weight * self.upper[cells, above]
            bound[cells] = np.fmin(bound[cells], chord)
        return np.where(is_possible, bound, -np.inf)


class Promising(NamedTuple):
    """The candidates of the plan with the highest bound, or None, and a bound on every plan."""

    taken: Indices | None
    bound: float


def most_promising(
    cuts: Cuts,
    resources: Resources,
    sizes: Indices,
    users: int,
    needed: float,
    tolerance: float,
    tried: list[Indices],
) -> Promising:
    """Let HiGHS find the plan of one cell whose least bound is highest, if that is above `needed`.

    Args:
        cuts: Those of this cell.
        resources, sizes: What each candidate uses, and the users that it serves.
        users: The users to serve.
        needed: A plan whose bound is no higher is of no interest.
        tolerance: The gap that counts as none.
        tried: Plans that are left out.
    """
    columns = np.flatnonzero(cuts.least < np.inf)
    is_finite = np.isfinite(cuts.upper[:, columns]).all(axis=1)
    if not len(columns):
        return Promising(None, needed)
    if len(columns) > highs.MOST_COLUMNS or not is_finite.any():
        return Promising(None, np.inf)
    resources = resources._replace(uses=resources.uses[columns])
    program = highs.Program(resources, sizes[columns], users if resources.counts_users else None)
    program.limit(cuts.least[columns], FITS)
    upper = cuts.upper[is_finite][:, columns]
    unit = max(tolerance / _SCALED_GAP, 1e-8 * np.abs(upper).max()) or 1.0
    for price, weights in zip(cuts.prices[is_finite], upper, strict=True):
        program.cut(weights / unit, (price - needed) / unit)
    program.require_objective(0.0)
    for plan in tried:
        program.limit(np.isin(columns, plan), len(plan) - 1)
    taken, bound, _ = program.solve(gap=0.1 * _SCALED_GAP)
    return Promising(None if taken is None else columns[taken], needed + max(bound, 0.0) * unit)
